"""From a file's source to a path on this machine: in the folder ARBOPT_DATA, or among the downloads."""

import gzip
import hashlib
import logging
import os
import warnings
import zlib
from pathlib import Path

from arbopt.datasets._index import Source
from arbopt.errors import InputError

_GITHUB = "https://raw.githubusercontent.com"
#: How long a server may stay silent, in seconds, before the download counts as failed.
_PATIENCE = 30


def paths(sources: list[Source]) -> list[Path]:
    if folder := os.environ.get("ARBOPT_DATA"):
        return [_offline(source, Path(folder).expanduser()) for source in sources]
    for source in sources:
        if not source.repository:
            raise InputError(
                f"{source.file} cannot be downloaded: the set {source.dataset} was converted from another "
                f"format and has no public mirror. {_offline_route(source)}"
            )
    folder = os.environ.get("ARBOPT_DOWNLOADS") or _user_cache()
    targets = {source: Path(folder).expanduser().absolute() / source.file for source in sources}
    missing = [source for source, path in targets.items() if not _is_intact(path, source)]
    if missing:
        count = f"{len(missing)} file{'s' * (len(missing) > 1)}"
        logging.getLogger("arbopt").info("Downloading %s to %s.", count, folder)
    for source in missing:
        _download(source, targets[source])
    return list(targets.values())


def _user_cache() -> str:
    import pooch

    return str(pooch.os_cache("arbopt") / "datasets")


def _url(source: Source) -> str:
    mirror = os.environ.get("ARBOPT_MIRROR") or _GITHUB
    return f"{mirror.rstrip('/')}/{source.repository}/{source.commit}/{source.path}"


def _offline_route(source: Source) -> str:
    return f"To work offline, set ARBOPT_DATA to a folder that holds the file as {source.file}."


def _is_intact(path: Path, source: Source) -> bool:
    try:
        data = path.read_bytes()
        return (
            hashlib.sha256(gzip.decompress(data) if path.suffix == ".gz" else data).hexdigest()
            == source.sha256
        )
    except (OSError, EOFError, zlib.error):
        return False


def _offline(source: Source, folder: Path) -> Path:
    """A copy from elsewhere may hold the same instance in other bytes, so a mismatch is only a warning."""
    for path in (folder / source.file, folder / f"{source.file}.gz"):
        if os.path.isfile(path):
            if source.sha256 and not _is_intact(path, source):
                warnings.warn(
                    f"{path} differs from the published file, so its known optimum may not hold", stacklevel=5
                )
            return path
    advice = (
        f"Save {_url(source)} there, or unset ARBOPT_DATA to download it."
        if source.repository
        else f"The set {source.dataset} was converted from another format and has no public mirror."
    )
    raise InputError(f"ARBOPT_DATA names the folder {folder}, which lacks {source.file}. {advice}")


def _download(source: Source, target: Path) -> None:
    """pooch writes to a temporary file, which takes the target's name only if its checksum is right."""
    import pooch
    import requests

    logger, url = pooch.get_logger(), _url(source)
    was_disabled, logger.disabled = logger.disabled, True
    try:
        downloader = pooch.HTTPDownloader(timeout=_PATIENCE)
        pooch.retrieve(url, f"sha256:{source.sha256}", target.name, target.parent, downloader=downloader)
        return
    except requests.HTTPError as error:
        reason = f"the server answered {getattr(error.response, 'status_code', 'with an error')}"
    except requests.exceptions.ChunkedEncodingError:
        reason = "the download was cut off"
    except (requests.ConnectionError, requests.Timeout):
        reason = "the server cannot be reached, or stopped answering"
    except requests.RequestException as error:
        reason = str(error)
    except ValueError:
        reason = "what arrived is damaged or cut off, for its SHA-256 is not the published file's"
    except OSError as error:
        reason = f"{target.parent} cannot be written ({error.strerror or error}); set ARBOPT_DOWNLOADS"
    finally:
        logger.disabled = was_disabled
    raise InputError(f"cannot download {source.file} from {url}: {reason}. {_offline_route(source)}")
