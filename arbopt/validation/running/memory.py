"""Resident memory in megabytes: from /proc on Linux, and from `ps` on other POSIX systems."""

import ctypes
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

_HAS_PROC = os.path.exists("/proc/self/status")


def resident(pid: int) -> float:
    """That of a process and, on Linux, of its descendants; 0 once it has gone."""
    total = 0.0
    with suppress(OSError, ValueError, IndexError):
        if not _HAS_PROC:
            listing = subprocess.run(["ps", "-o", "rss=", "-p", str(pid)], capture_output=True, check=False)
            return int(listing.stdout) / 1024
        total = _field(pid, "VmRSS:")
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            total += resident(int(child))
    return total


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
    with suppress(OSError, IndexError):
        return _field(os.getpid(), "VmHWM:")
    with suppress(ImportError):
        import resource

        unit = 2**20 if sys.platform == "darwin" else 2**10
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    return 0.0


def _field(pid: int, name: str) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split(name)[1].split()[0]) / 1024
