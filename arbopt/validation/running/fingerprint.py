"""A digest of data or of code that is the same in every process, and changes when behaviour may.

A function's digest covers its bytecode, defaults and closure, and the globals that it names, followed
through the user's own modules. It leaves out comments, line numbers and file names. An installed library
counts by its version and the source of the module that is named. The rest of it, and arbopt's own source,
count among what a run loads; see `editions`.
"""

import ast
import dis
import hashlib
import importlib.machinery
import importlib.util
import logging
import os
import random
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from arbopt.problems.base import Problem, source_graph
from arbopt.problems.interop import is_graph
from arbopt.validation.running.editions import PACKAGE

#: The generators behind `random.shuffle`, `numpy.random.rand` and the like.
SHARED_GENERATORS = tuple(getattr(f, "__self__", None) for f in (random.random, np.random.rand))

#: Found at once, as `sysconfig` imports modules and a worker calls `is_installed` during each import.
_HOMES = [PACKAGE, *(Path(p).resolve() for p in (sysconfig.get_path("stdlib"), *site.getsitepackages()))]
_ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes, range})
_BOOKKEEPING = {"_abc_impl", "__slotnames__", "__firstlineno__", "__module__", "__doc__", "__builtins__"}
_BOOKKEEPING |= {"__file__", "__cached__", "__path__", "__spec__", "__loader__", "__warningregistry__"}


def is_installed(file: str) -> bool:
    """Whether a file belongs to Python, to arbopt or to an installed library."""
    return _within_libraries(os.path.dirname(file))


@cache
def _within_libraries(folder: str) -> bool:
    path = Path(folder).resolve()
    return "site-packages" in path.parts or any(path.is_relative_to(home) for home in _HOMES)


@cache
def _edition(module: str) -> str:
    """An installed module's version and source: a heuristic may be installed anew under one version."""
    package = module.partition(".")[0]
    if package == "arbopt":
        return ""
    edition = str(getattr(sys.modules.get(package), "__version__", ""))
    with suppress(OSError):
        if (file := getattr(sys.modules[module], "__file__", None)) and file.endswith(".py"):
            edition += hashlib.sha256(Path(file).read_bytes()).hexdigest()
    return edition


def is_users(module: str | None) -> bool:
    """Whether a module is the user's own, rather than part of Python or of an installed library."""
    found = sys.modules.get(module or "")
    if found is None or module == "__main__":
        return True
    if file := getattr(found, "__file__", None):
        return not is_installed(file)
    return str(module).partition(".")[0] not in sys.stdlib_module_names and not any(
        map(_within_libraries, getattr(found, "__path__", ()))
    )


def content(problem: Problem) -> list[Any]:
    """All that a method can see of a problem, but for its name."""
    kind = type(problem) if is_users(type(problem).__module__) else problem.kind
    parts: list[Any] = [kind, problem.arguments() | {"name": ""}]
    if (source := source_graph(problem)) is not None:
        parts += [source.attributes | {"name": ""}, source.node_data, source.edge_data, source.keys]
    return parts


class Fingerprint:
    """The `digest` of a value, and the names of the user's `modules` that it draws on."""

    def __init__(self, value: object) -> None:
        self.modules: set[str] = set()
        self._files: set[str] = set()
        self._walked: dict[int, tuple[int, object]] = {}  # by id; holding an object keeps its id its own
        self._hash = hashlib.sha256()
        self._add(value)
        self.digest = self._hash.hexdigest()

    def _mark(self, *words: object) -> None:
        self._hash.update(ascii(words).encode())

    def _add(self, value: Any) -> None:
        if type(value) in _ATOMS:
            self._mark(value)
        elif type(value) in (tuple, np.ndarray):  # whether equal ones are one object is an accident
            self._add_data(value)
        elif id(value) in self._walked:
            self._mark("again", self._walked[id(value)][0])
        else:
            self._walked[id(value)] = (len(self._walked), value)
            defines = isinstance(value, FunctionType | type | ModuleType)
            self._add_definition(value) if defines else self._add_data(value)

    def _add_data(self, value: Any) -> None:
        kind = type(value)
        self._mark(kind.__name__)
        if kind is np.ndarray and not value.dtype.hasobject:
            self._mark(value.dtype.str, value.dtype.names, value.shape)
            self._hash.update(value.tobytes())
        elif kind in (list, tuple) and _ATOMS.issuperset(map(type, value)):
            self._mark(value)
        elif kind in (list, tuple):
            self._mark(len(value))
            for item in value:
                self._add(item)
        elif kind in (dict, MappingProxyType):
            self._add((tuple(value), tuple(value.values())))
        elif isinstance(value, set | frozenset):
            self._mark(*sorted(map(self._apart, value)))
        elif kind is CodeType:
            self._mark(value.co_code, value.co_names, value.co_varnames, value.co_exceptiontable)
            self._add((value.co_argcount, value.co_kwonlyargcount, value.co_consts))
        elif kind in (MethodType, classmethod, staticmethod):
            self._add((value.__func__, getattr(value, "__self__", None)))
        elif kind is property:
            self._add((value.fget, value.fset))
        elif isinstance(value, Problem):
            self._add(content(value))
        elif is_graph(value):  # without the views that it caches
            self._add((value.graph, dict(value.nodes), list(value.edges(data=True))))
        elif any(value is generator for generator in SHARED_GENERATORS):
            self._mark("seeded for each run")
        elif isinstance(value, logging.Logger):
            self._mark(value.name)
        elif callable(value) and hasattr(value, "__wrapped__") and not is_users(kind.__module__):
            self._add(value.__wrapped__)  # a cache or a compiler, whose own state is not behaviour
        else:
            self._add(_state(value))

    def _apart(self, value: object) -> str:
        """The digest of a set's member, which does not depend on the members before it."""
        outer, before = self._hash, len(self._walked)
        self._hash = hashlib.sha256()
        self._add(value)
        digest, self._hash = self._hash.hexdigest(), outer
        while len(self._walked) > before:
            self._walked.popitem()
        return digest

    def _add_definition(self, value: Any) -> None:
        module = str(value.__name__ if isinstance(value, ModuleType) else value.__module__)
        if is_users(module):
            self.modules.add(module)
        else:
            self._mark(module, getattr(value, "__qualname__", ""), _edition(module))
        if isinstance(value, FunctionType):
            self._add_function(value, is_users(module))
        elif is_users(module):
            self._add(getattr(value, "__bases__", None))
            self._add({name: item for name, item in vars(value).items() if name not in _BOOKKEEPING})
            if isinstance(value, ModuleType) and not str(getattr(value, "__file__", ".py")).endswith(".py"):
                self._add_import(module, None)

    def _add_function(self, function: FunctionType, own: bool) -> None:
        if own or "<" in function.__qualname__:  # a library's lambdas and inner functions share their names
            for cell in function.__closure__ or ():
                with suppress(ValueError):  # the cell is empty
                    self._add(cell.cell_contents)
            self._add((function.__code__, function.__defaults__, function.__kwdefaults__))
        if not own:
            return
        self._add(vars(function))
        scope = function.__globals__
        for steps in map(list, map(dis.get_instructions, _nested(function.__code__))):
            for i, step in enumerate(steps):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in scope:
                    self._add(scope[step.argval])
                elif step.opname == "IMPORT_NAME":
                    level, names = [s.argval for s in steps[:i] if s.opname != "EXTENDED_ARG"][-2:]
                    self._add_imports("." * level + step.argval, names or (), scope.get("__package__"))

    def _add_imports(self, module: str, names: Any, package: str | None) -> None:
        self._add_import(module, package)
        for name in names:
            self._add_import(f"{module}{'' if module.endswith('.') else '.'}{name}", package)

    def _add_import(self, name: str, package: str | None) -> None:
        """The file of a user's module that a function imports as it runs, and the files that it imports."""
        found = _users_file(name, package)
        if found is None or found[0] in self._files:
            return
        self._files.add(found[0])
        source = Path(found[0]).read_bytes()
        self._hash.update(source)
        with suppress(SyntaxError, ValueError):
            for node in ast.walk(ast.parse(source)):
                if isinstance(node, ast.Import):
                    for alias in node.names:
                        self._add_import(alias.name, None)
                elif isinstance(node, ast.ImportFrom):
                    names = [alias.name for alias in node.names]
                    self._add_imports("." * node.level + (node.module or ""), names, found[1])


def _users_file(name: str, package: str | None) -> tuple[str, str] | None:
    """The file and package of a user's module, found without running any module."""
    try:
        parts = importlib.util.resolve_name(name, package).split(".")
        spec = importlib.util.find_spec(parts[0])
        for end in range(2, len(parts) + 1):
            folders = list(spec.submodule_search_locations or ()) if spec else []
            spec = importlib.machinery.PathFinder.find_spec(".".join(parts[:end]), folders)
    except (ImportError, ValueError, KeyError):
        return None
    if spec is None or not spec.origin or not os.path.isfile(spec.origin) or is_installed(spec.origin):
        return None
    return spec.origin, spec.parent or ""


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _state(value: Any) -> Any:
    """What pickle would keep of an object. One that cannot be pickled counts by its attributes."""
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:
        return getattr(value, "__dict__", None)
    if isinstance(reduced, str):
        return reduced
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]
