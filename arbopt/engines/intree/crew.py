"""Further threads that work through the designer's rounds."""

from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext
from typing import Self

from arbopt.engines.intree.designer import Designer, Found


class Crew:
    """Keeps all threads but the caller's busy. Designs reach the run on the caller's thread alone."""

    def __init__(self, designer: Designer, threads: int) -> None:
        self.designer, self.size = designer, threads - 1
        self._pool = ThreadPoolExecutor(self.size, "arbopt-intree") if self.size else None
        self._pending: list[Future[Found]] = []
        #: What stops the other threads: the clock's flag stays down when a run ends by a proof.
        self._stop = designer.search.run.clock.stop.copy()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        self._stop[0] = 1
        if self._pool is not None:
            self._pool.shutdown()
        if error is None:
            self.collect()

    def collect(self, wait: bool = False) -> None:
        """Take the rounds that are done; with `wait`, all of them."""
        clock = self.designer.search.run.clock
        with clock.on_expiry(lambda: self._stop.fill(1)) if wait and self._pending else nullcontext():
            for future in [future for future in self._pending if wait or future.done()]:
                self._pending.remove(future)
                self.designer.take(future.result())

    def dispatch(self, last_round: float) -> None:
        """Take what is done, and hand out further rounds up to the last. One waits behind each that runs."""
        self.collect()
        while (
            self._pool is not None
            and len(self._pending) < 2 * self.size
            and self.designer.rounds < last_round
        ):
            work = self.designer.search.run.clock.share(self.designer.next_round())
            self._pending.append(self._pool.submit(work, self._stop))
