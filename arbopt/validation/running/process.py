"""A worker process as its parent sees it: started when needed, watched while it runs, replaced if it dies."""

import os
import pickle
import queue
import re
import secrets
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import IO, Any

import psutil

from arbopt.errors import SolverError
from arbopt.validation.running import editions, family, memory
from arbopt.validation.running.mishaps import places
from arbopt.validation.running.tasks import GREETING, Offer, Outcome, Parcel, Task

_POSIX = os.name == "posix"
_TICK = 0.05
#: The most ticks to wait for a worker to write its stack.
_STACK_TICKS = 40
#: The seconds that a run may spend off the clock: starting, importing, compiling and being checked.
_PREPARATION = 900.0
_PROGRAM = (
    "import sys; stack, *sys.path = sys.argv[1:]; del sys.argv[1:]; "
    "from arbopt.validation.running.worker import main; main(int(stack))"
)
#: A process group of its own puts a process out of reach of the terminal's Ctrl-C.
_APART: dict[str, Any] = (
    {"process_group": 0} if _POSIX else {"creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)}
)
#: Signals that come from outside, or from a full disk or a spent quota.
_OF_THE_MACHINE = ("SIGKILL", "SIGTERM", "SIGHUP", "SIGINT", "SIGBUS", "SIGXFSZ", "SIGXCPU")
_FRAME = re.compile(r'File "(.*)", line (\d+) in (.*)')


class Abandoned(Exception):
    """Nobody is waiting for the run any more."""


class _Child:
    """One process, and a guard that ends it and its family if this one dies."""

    def __init__(self) -> None:
        self.greeted = False
        self.messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        #: The digests of the methods and models that it holds.
        self.unpacked: set[str] = set()
        #: What it has told of itself, as fields of an Outcome.
        self.facts: dict[str, Any] = {"loaded": {}}
        self.first_resident: float | None = None
        #: Whether a run has left a thread or a process going.
        self.spoiled = False
        mark, path = f"ARBOPT_WORKER_{secrets.token_hex(8).upper()}", list(map(str, sys.path))
        with ExitStack() as stack:
            self._stack_file = stack.enter_context(tempfile.TemporaryFile(buffering=0))
            number = self._stack_file.fileno() if _POSIX else -1
            self.process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, str(number), *path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                # Dask sets a hash seed of its own, even in the client of a local cluster.
                env={**os.environ, "PYTHONHASHSEED": "0", mark: "1"},
                pass_fds=[number] if _POSIX else [],
                **_APART,
            )
            stack.callback(self._reap)
            identity = (self.process.pid, psutil.Process(self.process.pid).create_time(), mark)
            command = [sys.executable, "-c", family.GUARD, *map(str, identity), *path]
            guard = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, **_APART))
            stack.callback(guard.kill)
            stack.callback(family.end, *identity)
            self._listener = threading.Thread(target=self._listen, args=(self.process.stdout,), daemon=True)
            self._listener.start()
            self.close = stack.pop_all().close

    def send(self, task: Task) -> None:
        def light(parcel: Parcel) -> Parcel:
            return parcel._replace(pickles=()) if parcel.digest in self.unpacked else parcel

        assert self.process.stdin is not None
        task = task._replace(method=light(task.method), model=task.model and light(task.model))
        with suppress(OSError):  # its death is noticed by the watch
            pickle.dump(task, self.process.stdin)
            self.process.stdin.flush()

    def has_died(self) -> bool:
        """Whether it has, and its last words have been taken."""
        if self.process.poll() is None:
            return False
        self._listener.join(_TICK)  # a forked child may hold the pipe open
        return self.messages.empty()

    def whereabouts(self) -> str:
        """The lines of Python that it is running, or was when it crashed.

        Asking takes a signal, which may wake the method from a sleep. Nothing that it then does counts.
        """
        if _POSIX and self.process.poll() is None:
            self.process.send_signal(signal.SIGUSR1)
            for _ in range(_STACK_TICKS):
                written = os.fstat(self._stack_file.fileno()).st_size
                time.sleep(_TICK)
                if written:
                    break
        self._stack_file.seek(0)
        frames = _FRAME.findall(self._stack_file.read().decode(errors="replace"))
        self._stack_file.truncate(self._stack_file.seek(0))
        return places(frames)

    def _listen(self, pipe: IO[bytes]) -> None:
        with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            self.greeted = any(line.endswith(GREETING) for line in pipe)
            while True:
                self.messages.put(pickle.load(pipe))

    def _reap(self) -> None:
        self.process.kill()
        self.process.wait()
        assert self.process.stdin is not None
        with suppress(OSError):
            self.process.stdin.close()


class _Meter:
    """A run's seconds and its growth in memory, less what was off the clock."""

    def __init__(self, pid: int, watch_memory: bool) -> None:
        self._pid, self._watch_memory = pid, watch_memory
        self.sent = time.perf_counter()
        self.started = self._paused = self._over = False
        self._banked, self._since = 0.0, self.sent
        self.base = self._before_pause = 0.0

    def start(self, resident: float) -> None:
        self.started, self._since, self.base = True, time.perf_counter(), resident

    def pause(self, now: bool) -> None:
        if not self.started or self._over:
            return
        self._banked, self._since, self._paused = self.seconds(), time.perf_counter(), now
        size = memory.resident(self._pid) if self._watch_memory else 0.0
        if now:
            self._before_pause = size
        else:
            self.base += max(0.0, size - self._before_pause)

    def stop(self) -> None:
        self._banked, self._over = self.seconds(), True

    @property
    def running(self) -> bool:
        return self.started and not self._paused and not self._over

    def seconds(self) -> float:
        return self._banked + (time.perf_counter() - self._since if self.running else 0.0)

    def growth(self) -> float:
        watched = self.running and self._watch_memory
        return memory.resident(self._pid, descendants=True) - self.base if watched else 0.0


class _Watch:
    """Follows one run to its end."""

    def __init__(self, child: _Child, task: Task) -> None:
        self._child, self._task = child, task
        self.meter = _Meter(child.process.pid, task.memory_limit is not None)
        self._memory_limit = task.memory_limit or float("inf")
        self._too_much = f"it took more than {self._memory_limit:g} MB of memory"
        self._offers: list[Offer] = []
        self._scale: dict[str, Any] = {}
        self._overdue = False

    def outcome(self, abandoned: Callable[[], bool]) -> Outcome:
        outcome, look = None, time.perf_counter() + _TICK
        while outcome is None:
            with suppress(queue.Empty):
                outcome = self._hear(*self._child.messages.get(timeout=max(0.0, look - time.perf_counter())))
            if outcome is None and time.perf_counter() >= look:
                if abandoned():
                    raise Abandoned
                outcome, look = self._look(), time.perf_counter() + _TICK
        return replace(outcome, offers=self._offers, **self._scale, **self._child.facts)

    def _hear(self, word: str, value: Any) -> Outcome | None:
        child = self._child
        match word:
            case "hello":
                require_same_edition(value[0], editions.edition())
                child.facts |= {"versions": value[1], "setting": value[2]}
            case "loaded":
                child.facts["loaded"] = child.facts["loaded"] | value  # earlier outcomes hold the old one
            case "started":
                self.meter.start(value[0])
                self._scale = value[1]
            case "paused":
                self.meter.pause(value)
            case "offered":
                self._offers.append(value)
            case "returned":
                self.meter.stop()
            case "done":
                fields, peak, child.spoiled = value
                outcome, over = Outcome(**fields), peak > self._memory_limit
                return outcome.as_mishap("out_of_memory", self._too_much) if over else outcome
        return None

    def _look(self) -> Outcome | None:
        child, meter, task = self._child, self.meter, self._task
        if child.has_died():
            return _death(child, meter)
        seconds = meter.seconds()
        if meter.growth() > self._memory_limit:
            return Outcome("out_of_memory", seconds, self._too_much)
        # It takes two looks, in case it was this process that had been held up, with the answer waiting.
        warned, self._overdue = self._overdue, meter.running and seconds > (task.patience or float("inf"))
        if warned and self._overdue:
            message = f"it was still running after its limit of {task.time_limit:g} s{child.whereabouts()}"
            outcome = Outcome("timeout", seconds, message)
            if self._offers:
                _, outcome.solution, outcome.objective = self._offers[-1]
            return outcome
        if time.perf_counter() - meter.sent - seconds > _PREPARATION:
            message = f"it was still importing, compiling or being checked after {_PREPARATION:g} s"
            return Outcome("timeout", seconds, message, lasting=False)
        return None


class Worker:
    """Runs tasks one at a time in a process that stays warm. For use by one thread at a time."""

    def __init__(self) -> None:
        self._child: _Child | None = None

    def run(self, task: Task, abandoned: Callable[[], bool]) -> Outcome:
        """The outcome, whatever the method does. A run that is killed from outside gets a second try."""
        outcome = self._try(task, abandoned)
        return self._try(task, abandoned) if outcome.status == "crash" and not outcome.lasting else outcome

    def close(self) -> None:
        child, self._child = self._child, None
        if child is not None:
            child.close()

    def _try(self, task: Task, abandoned: Callable[[], bool]) -> Outcome:
        if abandoned():
            raise Abandoned
        if self._child is not None and self._child.process.poll() is not None:
            self.close()
        child = self._child = self._child or _Child()
        watch = _Watch(child, task)
        try:
            child.send(task)
            outcome = watch.outcome(abandoned)
        except BaseException:
            self.close()
            raise
        base = watch.meter.base
        if watch.meter.started:
            child.unpacked.update(parcel.digest for parcel in (task.method, task.model) if parcel)
            child.first_resident = child.first_resident or base
        leaked = task.memory_limit is not None and base - (child.first_resident or 0) > task.memory_limit
        if leaked or child.spoiled or outcome.status in ("timeout", "out_of_memory", "crash"):
            self.close()
        return outcome


def require_same_edition(workers: str, clients: str) -> None:
    if workers != clients:
        raise SolverError(
            f"a worker has {workers}, but its client has {clients}; "
            "install the same on both, and restart whatever was running before a change"
        )


def _death(child: _Child, meter: _Meter) -> Outcome:
    code = child.process.returncode
    if code >= 0 and not child.greeted:
        raise SolverError(f"a worker process could not start (exit status {code}); see standard error")
    name = {number.value: number.name for number in signal.Signals}.get(-code, f"signal {-code}")
    how = f"exited with status {code}" if code >= 0 else f"was killed by {name} ({signal.strsignal(-code)})"
    message = f"the process {how}{child.whereabouts()}"
    return Outcome("crash", meter.seconds(), message, lasting=name not in _OF_THE_MACHINE)
