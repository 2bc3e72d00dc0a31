"""A worker's family: the threads and processes that its methods start, and how they are all ended.

A process belongs to it by descent, by its process group, or by a mark in the environment that it inherited.
The mark finds those that have left the group and lost their parent.
"""

import ctypes
import os
import signal
import sys
import threading
import time
from contextlib import suppress

import psutil

#: The guard's program. It waits on a pipe that closes when the harness dies, however it dies. It is a process
#: of its own because a worker that is stuck in compiled code could not watch for itself.
GUARD = (
    "import sys; pid, born, mark, *sys.path = sys.argv[1:]; sys.stdin.read(); "
    "from arbopt.validation.running.family import end; end(int(pid), float(born), mark)"
)
_PR_SET_CHILD_SUBREAPER = 36
#: A process may start another as it is being killed, so the search is repeated, up to this many times.
_ROUNDS = 20
#: The system dates processes by a coarse clock.
_DATING_SECONDS = 2.0
#: Idle pools of compiled threads spin for a while. They get this many looks of this length to come to rest,
#: which is to use less than this share of a core.
_LOOKS, _LOOK_SECONDS, _AT_REST = 15, 0.02, 0.05


def end(pid: int, born: float, mark: str) -> None:
    """Kill the worker that has this id and time of birth, if it lives, and all its family."""
    killed: set[psutil.Process] = set()
    for _ in range(_ROUNDS):
        found = _members(pid, born, mark) - killed
        for process in found:
            with suppress(psutil.Error):
                process.kill()
        if not found:
            break
        killed |= found
    if os.name == "posix":
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)


def _members(pid: int, born: float, mark: str) -> set[psutil.Process]:
    found: set[psutil.Process] = set()
    for other in psutil.pids():
        with suppress(psutil.Error, OSError):
            process = psutil.Process(other)
            age = process.create_time() - born
            is_worker = other == pid and abs(age) < _DATING_SECONDS
            if process not in found and (is_worker or (age > -_DATING_SECONDS and mark in process.environ())):
                found |= {process, *process.children(recursive=True)}
    return found


class Leftovers:
    """Tells a worker whether a run has left anything going that could slow down the next."""

    def __init__(self) -> None:
        if sys.platform == "linux":  # orphans then stay among this process's descendants
            with suppress(OSError, AttributeError):
                ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        self._process = psutil.Process()
        self._python_threads = _python_threads()
        self._resting = self._process.num_threads()

    def found(self) -> bool:
        if _python_threads() > self._python_threads or self._has_children():
            return True
        before, self._resting = self._resting, self._process.num_threads()
        return self._resting > before and not any(_is_at_rest() for _ in range(_LOOKS))

    def _has_children(self) -> bool:
        if hasattr(os, "waitid"):  # much quicker than listing all processes
            try:
                os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
            except ChildProcessError:
                return False
        return bool(self._process.children())


def _python_threads() -> int:
    """A compiled thread that once called back into Python stays listed for good, as a dummy."""
    return sum(not thread.name.startswith("Dummy-") for thread in threading.enumerate())


def _is_at_rest() -> bool:
    before = time.process_time()
    time.sleep(_LOOK_SECONDS)
    return time.process_time() - before < _AT_REST * _LOOK_SECONDS
