"""The program of a worker process: take a task, run it, answer, and wait for the next.

Tasks come on standard input. On standard output goes GREETING, and then pickled pairs: ("started", resident
megabytes), ("compiling", true or false), and ("done", the Outcome's fields and the peak growth in megabytes).
"""

import faulthandler
import os
import pickle
import signal
import sys
import threading
from contextlib import suppress
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from arbopt import registry
from arbopt._tables import resolve
from arbopt.clock import compile_timer
from arbopt.validation.running import answers, memory
from arbopt.validation.running.fingerprint import is_installed
from arbopt.validation.running.parcels import unpack
from arbopt.validation.running.tasks import GREETING, Outcome, Task


class _Channel:
    """The pipes to the parent, moved to where a method's `print` and `input` cannot reach them."""

    def __init__(self) -> None:
        self.tasks = os.fdopen(os.dup(0), "rb")
        self._answers = os.fdopen(os.dup(1), "wb")
        self._lock = threading.Lock()
        self._pid = os.getpid()
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._answers.write(GREETING)
        self._answers.flush()

    def send(self, word: str, value: object) -> None:
        if os.getpid() == self._pid:  # not in a method's forked child
            with self._lock:
                self._answers.write(pickle.dumps((word, value)))
                self._answers.flush()


class _Preparation:
    """Keeps one-off work off the clock: importing libraries, and numba's compiling and loading of kernels.

    It is an import finder, so that a worker whose methods need no numba starts without it.
    """

    def __init__(self, channel: _Channel) -> None:
        self._channel = channel
        #: The present run's, if its memory is limited.
        self.peak: memory.Peak | None = None

    def begin(self, *_: object) -> None:
        compile_timer.enter()
        if compile_timer.depth == 1:
            if self.peak:
                self.peak.pause()
            self._channel.send("compiling", True)

    def end(self, *_: object) -> None:
        compile_timer.leave()
        if compile_timer.depth == 0:
            if self.peak:
                self.peak.resume()
            self._channel.send("compiling", False)

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target)
        if spec and isinstance(spec.loader, SourceFileLoader) and is_installed(spec.loader.path):
            vars(spec.loader)["exec_module"] = partial(self._execute, spec.loader)
        return spec

    def _execute(self, loader: SourceFileLoader, module: ModuleType) -> None:
        del vars(loader)["exec_module"]
        self.begin()
        try:
            loader.exec_module(module)
            if module.__name__ == "numba":
                event = sys.modules["numba.core.event"]
                listener = type("Listener", (event.Listener,), {"on_start": self.begin, "on_end": self.end})
                event.register("numba:compiler_lock", listener())
        finally:
            self.end()


def _serve(
    task: Task, methods: dict[str, Any], channel: _Channel, preparation: _Preparation
) -> tuple[Outcome, float]:
    try:
        problem = unpack(task.problem)
        if task.method.digest not in methods:
            methods[task.method.digest] = unpack(task.method)
        method, options, _, *additions = methods[task.method.digest]
        registry.restore(additions)
        if isinstance(method, str):
            resolve(registry.find_method(problem.kind, method).target)
    except Exception as error:
        message = f"the worker could not load the run: {answers.mishap(error).message}"
        return Outcome("exception", message=message, lasting=False), 0.0
    peak = preparation.peak = None if task.memory_limit is None else memory.Peak()
    channel.send("started", peak.base if peak else 0.0)
    compiled = compile_timer.seconds()
    outcome = answers.attempt(problem, method, options, task)
    outcome.compile_time = compile_timer.seconds() - compiled
    preparation.peak = None
    return outcome, peak.growth() if peak else 0.0


def main(stack_file: int) -> None:
    """`stack_file` is a descriptor that takes Python's stack at a crash or on SIGUSR1; -1 for none."""
    channel = _Channel()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if stack_file >= 0:
        faulthandler.enable(stack_file, all_threads=False)
        faulthandler.register(signal.SIGUSR1, stack_file, all_threads=False)
    preparation = _Preparation(channel)
    sys.meta_path.insert(sys.meta_path.index(PathFinder), preparation)
    methods: dict[str, Any] = {}
    with suppress(EOFError, BrokenPipeError):
        while True:
            outcome, peak = _serve(pickle.load(channel.tasks), methods, channel, preparation)
            outcome.versions = answers.versions()
            for stream in (sys.stdout, sys.stderr):
                with suppress(OSError, ValueError, AttributeError):
                    stream.flush()
            channel.send("done", (vars(outcome), peak))
    os._exit(0)  # without waiting for threads that a method left behind
