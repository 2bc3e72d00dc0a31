"""Resident memory, in megabytes."""

import ctypes
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

import psutil

_MEGABYTE = 2**20


def resident(pid: int, *, descendants: bool = False) -> float:
    """That of a process, or of it and its descendants; 0 once it has gone."""
    total = 0
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        for member in (process, *(process.children(recursive=True) if descendants else ())):
            with suppress(psutil.Error):
                total += member.memory_info().rss
    return total / _MEGABYTE


class Peak:
    """The most by which this process has grown during a run, from the system's high-water mark.

    The run is measured in stretches, between which it imports or compiles. What those add to the
    process joins the base, and a peak on either side of them still counts.
    """

    def __init__(self) -> None:
        _release_freed_memory()
        self.base, self._most, self._paused_at = resident(os.getpid()), 0.0, 0.0
        self._mark = _lowered_mark()

    def pause(self) -> None:
        self._most, self._paused_at = self.growth(), resident(os.getpid())

    def resume(self) -> None:
        _release_freed_memory()
        self.base += max(0.0, resident(os.getpid()) - self._paused_at)
        self._mark = _lowered_mark()

    def growth(self) -> float:
        """A mark that has not risen may be an earlier run's, so it tells nothing."""
        mark = _high_water_mark()
        return max(self._most, mark - self.base if mark > self._mark else 0.0)


def _release_freed_memory() -> None:
    """glibc keeps freed blocks resident, and a run that reused them would not seem to grow."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def _lowered_mark() -> float:
    """The high-water mark, after lowering it to the present size where the system allows that."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
    return _high_water_mark()


def _high_water_mark() -> float:
    """psutil gives it on Windows alone."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / _MEGABYTE
    with suppress(OSError, IndexError):  # unlike `resource`, this is not inherited from the parent
        return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        _MEGABYTE if sys.platform == "darwin" else 1024
    )
