"""Stamps that tell whether what a run loaded is still what it was.

A run's *parts* are named ``kind:name``, and each has a stamp:

- ``arbopt:module``: a module of ours, by its code without comments and docstrings;
- ``library:name``: Python, or a library that arbopt depends on, by its version;
- ``module:name``: any other module, wherever it is found now, by its file;
- ``file:path``: a shared library, a program, or a module that cannot be found by name;
- ``auto:``: the solvers that ``solver="auto"`` chooses.
"""

import ast
import hashlib
import importlib.machinery
import importlib.util
import os
import platform
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from arbopt import __version__
from arbopt.errors import SolverError

PACKAGE = Path(__file__).resolve().parents[2]
LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "networkx", "pyscipopt", "highspy", "pulp", "gurobipy")
AUTO = "auto:"
#: A larger file counts by its size and date: reading it would delay every worker's start.
_HASHED_BYTES = 2**25
#: One variable more than Gurobi's size-limited licence takes.
_PAST_LIMITED_LICENCE = 2001


@cache
def versions() -> dict[str, str]:
    """The versions of Python and of the libraries that a result may depend on."""
    found = {"arbopt": __version__, "python": platform.python_version()}
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


@cache
def _sources() -> dict[str, bytes]:
    """Our own modules, read once, so that a later edit is not taken for what this process runs."""
    names = {".".join(p.relative_to(PACKAGE.parent).with_suffix("").parts): p for p in PACKAGE.rglob("*.py")}
    return {
        name.removesuffix(".__init__"): names[name].read_bytes().replace(b"\r\n", b"\n")
        for name in sorted(names)
    }


@cache
def edition() -> str:
    """Which arbopt this is, on which Python. A client and its workers must agree on it."""
    python = ".".join(map(str, sys.version_info[:2]))
    return f"arbopt {__version__} (source {_digest(b''.join(_sources().values()))[:8]}) on Python {python}"


def own_stamp(module: str) -> str:
    """A digest of the text, which is quick to compare, and one of the code, which decides."""
    return f"{_digest(_sources()[module])}:{_code_digest(_sources()[module])}" if module in _sources() else ""


def own_holds(module: str, stamp: str) -> bool:
    source, (text, _, code) = _sources().get(module), stamp.partition(":")
    return not stamp if source is None else _digest(source) == text or _code_digest(source) == code


def file_stamp(path: str) -> str | None:
    try:
        status = os.stat(path)
        if status.st_size > _HASHED_BYTES:
            return f"{status.st_size}@{status.st_mtime_ns}"
        with open(path, "rb") as file:
            return _digest(file.read())
    except OSError:
        return None


def stamps(parts: Iterable[str]) -> dict[str, str | None]:
    """The stamps of parts other than our modules, on this machine and now; None for one that is not here."""
    importlib.invalidate_caches()
    return {part: _stamp(*part.split(":", 1)) for part in parts}


def locate(name: str) -> importlib.machinery.ModuleSpec | None:
    """Where importing a module anew would find it, without running any module."""
    words = name.split(".")
    try:
        found = (finder.find_spec(words[0], None) for finder in sys.meta_path)
        spec = next(filter(None, found), None)
        for word in words[1:]:  # by its last word alone, or a namespace package would look up its parent
            folders = list(spec.submodule_search_locations or ()) if spec else []
            spec = importlib.machinery.PathFinder.find_spec(word, folders)
    except (ImportError, ValueError, KeyError, AttributeError):
        return None
    return spec


def _stamp(kind: str, name: str) -> str | None:
    if kind == "library":
        return versions().get(name)
    if kind == "module":
        spec = locate(name)
        return file_stamp(spec.origin) if spec and spec.origin else None
    return file_stamp(name) if kind == "file" else _automatic_solvers()


def _automatic_solvers() -> str:
    """The solver for a small model, and that for a large one."""
    from arbopt.milp.model import Model

    def chosen(size: int) -> str:
        model = Model()
        model.add_variables("x", size, binary=True)
        try:
            return str(model.solve(solver="gurobi", progress=False).solver)
        except SolverError:
            return "scip"

    return f"{chosen(1)}/{chosen(_PAST_LIMITED_LICENCE)}"


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:20]


@cache
def _code_digest(source: bytes) -> str:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        documented = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
        if documented and ast.get_docstring(node, clean=False) is not None:  # type: ignore[arg-type]
            del node.body[0]  # type: ignore[attr-defined]
    return _digest(ast.dump(tree).encode())
