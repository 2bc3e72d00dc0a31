"""A worker process as its parent sees it: started when needed, watched while it runs, replaced if it dies."""

import os
import pickle
import queue
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import IO, Any

from arbopt.errors import SolverError
from arbopt.validation.running import memory
from arbopt.validation.running.answers import places
from arbopt.validation.running.tasks import GREETING, Outcome, Task

_POSIX = os.name == "posix"
_TICK = 0.05
#: The seconds that a run may spend starting, importing and compiling, which no time limit counts.
_PREPARATION = 900.0
_PROGRAM = (
    "import sys; stack, *sys.path = sys.argv[1:]; del sys.argv[1:]; "
    "from arbopt.validation.running.worker import main; main(int(stack))"
)
# The guard reads from a pipe that closes when the parent dies, however it dies. It is a process of its own
# because a worker that is stuck in compiled code could not watch for itself.
_GUARD = 'read line; kill -s KILL -- "-$0"'
_FRAME = re.compile(r'File "(.*)", line (\d+) in (.*)')


class Abandoned(Exception):
    """Nobody is waiting for the run any more."""


class _Child:
    """One process, with its own process group, which also holds whatever the method starts."""

    def __init__(self) -> None:
        self.greeted = False
        self.messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self.methods: set[str] = set()
        self.first_resident: float | None = None
        with ExitStack() as stack:
            self._stack_file = stack.enter_context(tempfile.TemporaryFile(buffering=0))
            number = self._stack_file.fileno() if _POSIX else -1
            self.process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, str(number), *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={"PYTHONHASHSEED": "0", **os.environ},
                pass_fds=[number] if _POSIX else [],
                process_group=0 if _POSIX else None,  # out of reach of the terminal's Ctrl-C
            )
            stack.callback(self._reap)
            if _POSIX:
                command = ["/bin/sh", "-c", _GUARD, str(self.process.pid)]
                guard = subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0)
                stack.enter_context(guard)
                stack.callback(guard.kill)
            stack.callback(self._kill)
            threading.Thread(target=self._listen, args=(self.process.stdout,), daemon=True).start()
            self.close = stack.pop_all().close

    def send(self, task: Task) -> None:
        assert self.process.stdin is not None
        if task.method.digest in self.methods:
            task = task._replace(method=task.method._replace(pickles=()))
        with suppress(OSError):  # its death is noticed by the watch
            pickle.dump(task, self.process.stdin)
            self.process.stdin.flush()

    def whereabouts(self) -> str:
        """The lines of Python that it is running, or was when it crashed."""
        if _POSIX and self.process.poll() is None:
            self.process.send_signal(signal.SIGUSR1)
            time.sleep(2 * _TICK)
        self._stack_file.seek(0)
        frames = _FRAME.findall(self._stack_file.read().decode(errors="replace"))
        self._stack_file.truncate(self._stack_file.seek(0))
        return places(frames)

    def _listen(self, pipe: IO[bytes]) -> None:
        with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            self.greeted = any(line.endswith(GREETING) for line in pipe)
            while True:
                self.messages.put(pickle.load(pipe))

    def _kill(self) -> None:
        with suppress(OSError):
            os.killpg(self.process.pid, signal.SIGKILL) if _POSIX else self.process.kill()

    def _reap(self) -> None:
        self.process.kill()
        self.process.wait()
        assert self.process.stdin is not None
        with suppress(OSError):
            self.process.stdin.close()


class _Meter:
    """A run's seconds and its growth in memory, less what compilation took of either."""

    def __init__(self, pid: int, watch_memory: bool) -> None:
        self._pid, self._watch_memory = pid, watch_memory
        self.sent = time.perf_counter()
        self.started = self._compiling = False
        self._banked, self._since = 0.0, self.sent
        self.base = self._before_compiling = 0.0

    def start(self, resident: float) -> None:
        self.started, self._since, self.base = True, time.perf_counter(), resident

    def compiling(self, now: bool) -> None:
        if not self.started:
            return
        self._banked, self._since, self._compiling = self.seconds(), time.perf_counter(), now
        if now:
            self._before_compiling = self._resident()
        else:
            self.base += max(0.0, self._resident() - self._before_compiling)

    @property
    def running(self) -> bool:
        return self.started and not self._compiling

    def seconds(self) -> float:
        return self._banked + (time.perf_counter() - self._since if self.running else 0.0)

    def growth(self) -> float:
        return self._resident() - self.base if self.running else 0.0

    def _resident(self) -> float:
        return memory.resident(self._pid) if self._watch_memory else 0.0


class Worker:
    """Runs tasks one at a time in a process that stays warm. For use by one thread at a time."""

    def __init__(self) -> None:
        self._child: _Child | None = None

    def run(self, task: Task, abandoned: Callable[[], bool]) -> Outcome:
        """The outcome, whatever the method does. A run that is killed from outside gets a second try."""
        outcome = self._try(task, abandoned)
        if outcome.status == "crash" and not outcome.lasting:
            outcome = self._try(task, abandoned)
            outcome.lasting |= outcome.status == "crash"
        return outcome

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
        meter = _Meter(child.process.pid, task.memory_limit is not None)
        try:
            child.send(task)
            outcome = _watch(child, task, meter, abandoned)
        except BaseException:
            self.close()
            raise
        if meter.started:
            child.methods.add(task.method.digest)
            child.first_resident = child.first_resident or meter.base
        leaked = (
            task.memory_limit is not None and meter.base - (child.first_resident or 0) > task.memory_limit
        )
        if leaked or outcome.status in ("timeout", "out_of_memory", "crash"):
            self.close()
        return outcome


def _watch(child: _Child, task: Task, meter: _Meter, abandoned: Callable[[], bool]) -> Outcome:
    limit = task.memory_limit or float("inf")
    too_much = f"it took more than {limit:g} MB of memory"
    while True:
        try:
            word, value = child.messages.get(timeout=_TICK)
        except queue.Empty:
            if child.process.poll() is not None:
                return _death(child, meter)
            if meter.growth() > limit:
                return Outcome("out_of_memory", meter.seconds(), too_much)
            word = ""
        if word == "done":
            outcome, peak = Outcome(**value[0]), value[1]
            return Outcome("out_of_memory", outcome.runtime, too_much) if peak > limit else outcome
        if word:
            meter.start(value) if word == "started" else meter.compiling(value)
        if abandoned():
            raise Abandoned
        seconds = meter.seconds()
        if task.patience is not None and seconds > task.patience and child.messages.empty():
            message = f"it was still running after its limit of {task.time_limit:g} s{child.whereabouts()}"
            if child.messages.empty():  # else it was this process that had been held up
                return Outcome("timeout", seconds, message)
        if time.perf_counter() - meter.sent - seconds > _PREPARATION:
            message = f"it was still importing or compiling after {_PREPARATION:g} s"
            return Outcome("timeout", seconds, message, lasting=False)


def _death(child: _Child, meter: _Meter) -> Outcome:
    code = child.process.returncode
    if code >= 0 and not child.greeted:
        raise SolverError(f"a worker process could not start (exit status {code}); see standard error")
    name = {number.value: number.name for number in signal.Signals}.get(-code, f"signal {-code}")
    how = f"exited with status {code}" if code >= 0 else f"was killed by {name} ({signal.strsignal(-code)})"
    from_outside = name in ("SIGKILL", "SIGTERM", "SIGHUP", "SIGINT")
    return Outcome(
        "crash", meter.seconds(), f"the process {how}{child.whereabouts()}", lasting=not from_outside
    )
