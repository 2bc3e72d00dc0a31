"""What a worker has loaded: modules, shared libraries and programs, as the parts that `editions` describes.

Each part is announced as soon as it is seen, so that it is known even of a run that then hangs or crashes.
"""

import ctypes
import functools
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any

import psutil

from arbopt.validation.running import editions

#: Our modules that no answer depends on.
_ASIDE = ("arbopt.validation", "arbopt.cli", "arbopt.plotting", "arbopt.testing")
_SHARED_LIBRARY = re.compile(r"\.(so[.\d]*|dylib|dll|pyd)$", re.IGNORECASE)
_STANDARD = sysconfig.get_path("stdlib") + os.sep
#: Compiled code can open a library unseen. Listing the mapped files takes milliseconds, so after short runs
#: that load nothing else it is done only this often.
_RELIST_SECONDS = 1.0


class Loads:
    """`announce` gets new parts with their stamps. `off_clock` keeps this work out of a run's time."""

    def __init__(
        self,
        announce: Callable[[dict[str, str]], object],
        off_clock: Callable[[], AbstractContextManager[object]],
    ) -> None:
        self._announce, self._off_clock = announce, off_clock
        self._versions, self._search_path = editions.versions(), list(sys.path)
        #: The user's modules whose used code a fingerprint covers, so that an edit elsewhere in them is free.
        self.covered: set[str] = set()
        self._versioned = _versioned_folders()
        self._parts: set[str] = set()
        self._files = set(_mapped_libraries())
        # What the worker itself needs is no part of a run, but for arbopt and its libraries.
        self._modules = {n for n in sys.modules if n.partition(".")[0] not in ("arbopt", *self._versions)}
        self._count, self._listed = 0, 0.0
        self._add("library:python", self._versions["python"])
        self._after(ctypes.CDLL, self._opened)
        self._after(subprocess.Popen, self._started)

    def module(self, name: str, file: str | None, found_by_name: bool) -> None:
        self._modules.add(name)
        package = name.partition(".")[0]
        if package == "arbopt":
            if not name.startswith(_ASIDE):
                self._add(f"arbopt:{name}", "")  # the client, whose source is the same, stamps it
        elif package in self._versions:
            self._add(f"library:{package}", self._versions[package])
        elif file and not self._is_versioned(file) and not (name in self.covered and file.endswith(".py")):
            portable = found_by_name and sys.path == self._search_path
            self._file(file, f"module:{name}" if portable else None)

    def sweep(self, thorough: bool = False) -> None:
        """Look for what came in by other ways than a plain import or ctypes."""
        if thorough or len(sys.modules) != self._count:
            for name in sys.modules.copy().keys() - self._modules:
                with suppress(TypeError, KeyError):  # not every entry is a module
                    file = vars(sys.modules[name]).get("__file__")
                    spec = editions.locate(name) if file and not self._is_versioned(file) else None
                    self.module(name, file, spec is not None and spec.origin == file)
            self._count = len(sys.modules)
        elif time.monotonic() - self._listed < _RELIST_SECONDS:
            return
        self._list_libraries()

    def _is_versioned(self, file: str) -> bool:
        """Whether a file is part of Python, or of a library that counts by its version."""
        standard = file.startswith(_STANDARD) and "-packages" not in file[len(_STANDARD) :]
        return standard or file.startswith(self._versioned)

    def _list_libraries(self) -> None:
        for path in _mapped_libraries():
            if not self._is_versioned(path):
                self._file(path)
        self._listed = time.monotonic()

    def _opened(self, library: ctypes.CDLL) -> None:
        if isinstance(name := library._name, str | os.PathLike):
            if os.path.dirname(name) and not self._is_versioned(os.fspath(name)):
                self._file(os.path.abspath(name))  # by this name, which a rebuild may link to another file
            self._list_libraries()

    def _started(self, process: Any) -> None:
        words = process.args
        first = words if isinstance(words, str | bytes | os.PathLike) else words[0]
        command = os.fsdecode(first)
        path = shutil.which(command) or shutil.which(command.strip().partition(" ")[0])
        if path and path != sys.executable:
            self._file(os.path.abspath(path))

    def _after(self, kind: Any, note: Callable[[Any], None]) -> None:
        """Call `note` with each new object of a class. An audit hook would slow down every method."""
        construct = kind.__init__

        @functools.wraps(construct)
        def noted(made: object, *arguments: Any, **options: Any) -> None:
            construct(made, *arguments, **options)
            if getattr(made, "_name", "") is not None:  # CDLL(None) is the process itself
                with self._off_clock(), suppress(TypeError, LookupError):
                    note(made)

        kind.__init__ = noted

    def _file(self, path: str, part: str | None = None) -> None:
        if path not in self._files:
            self._files.add(path)
            with self._off_clock():
                if stamp := editions.file_stamp(path):
                    self._add(part or f"file:{os.path.abspath(path)}", stamp)

    def _add(self, part: str, stamp: str) -> None:
        if part not in self._parts:
            self._parts.add(part)
            self._announce({part: stamp})


def _versioned_folders() -> tuple[str, ...]:
    """Those of the libraries, and of the shared libraries that their wheels bring."""
    specs = filter(None, map(editions.locate, editions.LIBRARIES))
    folders = [folder for spec in specs for folder in spec.submodule_search_locations or ()]
    folders += map(os.path.realpath, list(folders))
    return tuple({folder + end + os.sep for folder in folders for end in ("", ".libs")})


def _mapped_libraries() -> list[str]:
    with suppress(AttributeError, psutil.Error):  # macOS does not list them
        return [m.path for m in psutil.Process().memory_maps() if _SHARED_LIBRARY.search(m.path)]
    return []
