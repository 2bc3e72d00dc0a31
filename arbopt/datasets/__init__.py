"""The standard sets of public instances, and what is known of their optima.

The instances are other people's data and are not part of arbopt. Each is downloaded when it is first asked
for, from a pinned commit of a public mirror, and is kept only if its SHA-256 is right. If the variable
ARBOPT_DATA names a folder, they are read from there and nothing is downloaded.
"""

from pathlib import Path

from arbopt.datasets import _download, _index
from arbopt.datasets._index import Dataset
from arbopt.errors import InputError, unknown
from arbopt.problems.base import Problem

__all__ = ["Dataset", "available", "fetch", "load", "table"]


def available() -> dict[str, Dataset]:
    """Describe the sets. Nothing is downloaded.

    Returns:
        Each set by its name.

    Examples:
        >>> import arbopt as ao
        >>> jmp = ao.datasets.available()["jmp"]
        >>> len(jmp.files), jmp.makers
        (34, 'Johnson, Minkoff, Phillips')
    """
    return _index.datasets()


def fetch(*names: str) -> list[Path]:
    """The files of whole sets or of single instances, downloaded if need be.

    Args:
        *names: Sets such as "jmp", or instances such as "jmp/K100", with or without the extension.

    Returns:
        Their paths, each once. `arbopt.validate` takes the list.

    Raises:
        InputError: If a name is unknown, a download fails or is damaged, the folder ARBOPT_DATA lacks a
            file, or a set has no public mirror. Files that did arrive are kept.

    Examples:
        >>> import arbopt as ao
        >>> len(ao.datasets.fetch("jmp", "crr/C01-A"))  # doctest: +SKIP
        35
    """
    if not names:
        raise InputError(f"name a data set: {', '.join(available())}")
    return _download.paths(list(dict.fromkeys(source for name in names for source in _index.sources(name))))


def load(name: str) -> Problem:
    """Read one public instance, downloaded if need be.

    Args:
        name: Its set and file, such as "jmp/K100".

    Returns:
        The problem.

    Raises:
        InputError: If the name is that of a whole set, or for the reasons that `fetch` gives.

    Examples:
        >>> import arbopt as ao
        >>> ao.solve(ao.datasets.load("jmp/K100")).objective  # doctest: +SKIP
        135511.0
    """
    from arbopt.formats import read

    first = _index.sources(name)[0]
    if name in available():
        raise InputError(f"{name!r} is a whole set; name one instance, such as {first.file!r}, or use fetch")
    return read(*fetch(name))


def table(name: str = "optima.csv") -> Path:
    """One of the tables of facts that come with arbopt. Nothing is downloaded.

    Args:
        name: The table's file name. "optima.csv" has the optima and best known values, in the form that
            `arbopt.validate` takes as its `reference`.

    Returns:
        Its path.

    Raises:
        InputError: If there is no such table.

    Examples:
        >>> import arbopt as ao
        >>> "jmp/K100.stp,135511,yes," in ao.datasets.table().read_text().splitlines()
        True
    """
    names = sorted(path.name for path in _index.TABLES.iterdir() if path.suffix in (".csv", ".json"))
    if name not in names:
        raise unknown("table", name, names)
    return _index.TABLES / name
