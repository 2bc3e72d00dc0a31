"""Files in and out. Internal; use `arbopt.read` and `arbopt.write`.

A format is a module with ``parse(text) -> Problem`` and ``render(problem) -> str``.
"""

from pathlib import Path

from arbopt._files import PathLike, plain_suffix, write_atomically
from arbopt._tables import load
from arbopt.errors import InputError
from arbopt.formats.solutions import read_solution, write_solution
from arbopt.formats.text import naming, read_text
from arbopt.problems.base import Problem, require_problem, set_name

__all__ = ["FORMATS", "read", "read_solution", "write", "write_solution"]

FORMATS = {
    ".json": "formats.instance_json",
    ".stp": "formats.stp",
    ".gr": "formats.stp",
    ".dow": "formats.dow",
}
_KNOWN = ", ".join(FORMATS)


def read(path: PathLike, *, encoding: str | None = None) -> Problem:
    """Read a problem from a file, which may be gzipped. Its extension, or else its content, tells the format.

    UTF-8 and UTF-16 are recognised. `encoding` names any other, where labels depend on it.
    A problem that has no name in its file takes the file's.
    """
    with naming(path):
        suffix = plain_suffix(path)
        if suffix in (".csv", ".tsv"):
            raise InputError("a table does not say which problem it states; use read_tables, or --problem")
        labelled = FORMATS.get(suffix) in (None, FORMATS[".json"])
        text = read_text(path, encoding, guess=not labelled)
        if not text.strip():
            raise InputError("the file is empty")
        problem = load(f"{FORMATS.get(suffix) or _sniff(text)}:parse")(text)
    if not problem.name:
        name = Path(path).name
        set_name(problem, Path(name[:-3] if name.lower().endswith(".gz") else name).stem)
    return problem


def write(problem: Problem, path: PathLike) -> None:
    """Write a problem, whole or not at all, in the format of the extension; add ``.gz`` to compress it."""
    require_problem(problem)
    with naming(path):
        if plain_suffix(path) not in FORMATS:
            raise InputError(f"the extension must be one of {_KNOWN}")
        text = load(f"{FORMATS[plain_suffix(path)]}:render")(problem)
    write_atomically(path, text)


def _sniff(text: str) -> str:
    head = text[:4096].lstrip().lower()
    if head.startswith("{"):
        return FORMATS[".json"]
    if head.startswith("33d32945") or "section" in head:
        return FORMATS[".stp"]
    raise InputError(f"cannot tell the format; the known extensions are {_KNOWN}")
