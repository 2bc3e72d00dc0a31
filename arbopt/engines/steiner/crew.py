"""The threads of one solve. Kernels release the GIL, so jobs that are mostly kernels run side by side."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from arbopt.clock import Clock
from arbopt.run import Run

#: A job on fewer elements spends so much of its time in Python that two threads would wait for each other.
_LEAST_ELEMENTS = 4000


class Crew:
    """`size` threads, the caller's included. What the jobs compute never depends on which ends first."""

    def __init__(
        self, size: int = 1, pool: ThreadPoolExecutor | None = None, clock: Clock | None = None
    ) -> None:
        self.size, self._pool, self._clock = size, pool, clock

    def on(self, elements: int) -> "Crew":
        """The crew for jobs of many short kernels on a graph of this size."""
        return self if elements >= _LEAST_ELEMENTS else ALONE

    def run(self, jobs: Sequence[Callable[[], Any]]) -> list[Any]:
        """The jobs' results. The first runs on the calling thread, so it alone may report to the run."""
        if self._pool is None or self._clock is None:
            return [job() for job in jobs]
        others = [self._pool.submit(self._clock.share(job)) for job in jobs[1:]]
        results = [job() for job in jobs[:1]]
        for job, future in zip(jobs[1:], others, strict=True):
            if future.cancel():  # no thread is free, as when a job hands out jobs of its own
                results.append(job())
            else:
                wait([future])
                results.append(future.result())
        return results


ALONE = Crew()


@contextmanager
def crew_of(run: Run) -> Iterator[Crew]:
    """The run's threads. They start when first needed, and have ended when the block has."""
    if (size := run.threads) == 1:
        yield ALONE
        return
    with ThreadPoolExecutor(size - 1, "arbopt-steiner") as pool:
        stop = run.clock.stop
        try:
            yield Crew(size, pool, run.clock)
        except BaseException:
            stop[0] = 1  # or the error would wait for the other threads' jobs
            raise
