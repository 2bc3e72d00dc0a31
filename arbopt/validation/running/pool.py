"""Workers on this machine."""

import queue
import threading
from contextlib import closing, suppress
from typing import Any

from arbopt.validation.running import editions
from arbopt.validation.running.process import Worker
from arbopt.validation.running.tasks import Outcome, Task


class Pool:
    """Takes tasks, each with a ticket, and hands back outcomes as they finish."""

    #: How many runs go side by side, in words.
    jobs: str

    def __init__(self) -> None:
        self._finished: queue.SimpleQueue[tuple[Any, Any]] = queue.SimpleQueue()

    def capacity(self) -> int:
        """How many tasks should be out at once."""
        raise NotImplementedError

    def submit(self, ticket: object, task: Task) -> None:
        raise NotImplementedError

    def close(self) -> None:
        """End the workers and whatever they are running."""
        raise NotImplementedError

    def stamps(self, parts: list[str]) -> dict[str, str | None]:
        """The present stamps of parts that runs have loaded, where the workers are."""
        return editions.stamps(parts)

    def take(self, seconds: float) -> tuple[Any, Outcome] | None:
        """The next ticket and its outcome, or None if none comes in this time."""
        with suppress(queue.Empty):
            ticket, delivery = self._finished.get(timeout=seconds)
            return ticket, self._open(delivery)
        return None

    def _open(self, delivery: Any) -> Outcome:
        if isinstance(delivery, BaseException):
            raise delivery
        return delivery


class LocalPool(Pool):
    """Up to `jobs` workers, each minded by a thread. None starts before there is work for it."""

    def __init__(self, jobs: int) -> None:
        super().__init__()
        self._jobs, self.jobs = jobs, f"{jobs} run{'s' * (jobs > 1)} at a time"
        self._tasks: queue.SimpleQueue[tuple[object, Task] | None] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._idle = threading.Semaphore(0)
        self._closed = threading.Event()

    def capacity(self) -> int:
        return self._jobs

    def submit(self, ticket: object, task: Task) -> None:
        self._tasks.put((ticket, task))
        if not self._idle.acquire(blocking=False) and len(self._threads) < self._jobs:
            thread = threading.Thread(target=self._mind, name="arbopt-worker", daemon=True)
            thread.start()
            self._threads.append(thread)

    def close(self) -> None:
        self._closed.set()
        for _ in range(self._jobs):
            self._tasks.put(None)
        for thread in self._threads:
            thread.join()

    def _mind(self) -> None:
        with closing(Worker()) as worker:
            for ticket, task in iter(self._tasks.get, None):
                delivery: Outcome | Exception
                try:
                    delivery = worker.run(task, self._closed.is_set)
                except Exception as error:
                    delivery = error
                if not self._closed.is_set():
                    self._idle.release()
                    self._finished.put((ticket, delivery))
