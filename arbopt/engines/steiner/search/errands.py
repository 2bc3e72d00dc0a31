"""The strategies' turns that may run in the background, while the calling thread works on the LP."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from typing import Any, NamedTuple

from arbopt.engines.steiner.crew import Team
from arbopt.engines.steiner.search.tightening import Tightener


class _Errand(NamedTuple):
    future: Future[Any]
    job: Callable[[], Any]
    report: Callable[[Any], None] | None


class Errands:
    """Without a team each job is done at once. With one, each strategy has a tightener of its own.

    A job's result is reported on the calling thread, which by then knows the job's trees.
    """

    def __init__(self, tightener: Tightener) -> None:
        self.tightener = tightener
        self._forks: dict[str, Tightener] = {}
        self._open: dict[str, _Errand] = {}

    def send(
        self, strategy: str, job: Callable[[Tightener], Any], report: Callable[[Any], None] | None = None
    ) -> None:
        """A strategy whose last turn is still running misses this one."""
        tightener = self.tightener
        if not isinstance(team := tightener.crew, Team):
            self._report(job(tightener), report)
            return
        self.collect()
        if strategy not in self._open or self._open[strategy].future.cancel():
            if strategy not in self._forks:
                self._forks[strategy] = tightener.fork()
            bound = partial(self._run, job, self._forks[strategy])
            self._open[strategy] = _Errand(team.send(bound), bound, report)

    def collect(self) -> None:
        """Take in the trees so far, and the results of the jobs that have ended."""
        for strategy, errand in list(self._open.items()):
            if errand.future.done():
                del self._open[strategy]
                self._report(errand.future.result(), errand.report)
        self.tightener.best.catch_up()

    def lend_a_hand(self) -> None:
        """Do the jobs that no other thread has begun, the last first."""
        while waiting := next((s for s in reversed(self._open) if self._open[s].future.cancel()), None):
            errand = self._open.pop(waiting)
            self._report(errand.job(), errand.report)
        self.collect()

    def wait(self) -> None:
        """Drop the jobs that have not begun, and collect the others."""
        self._open = {strategy: e for strategy, e in self._open.items() if not e.future.cancel()}
        wait([errand.future for errand in self._open.values()])
        self.collect()

    def drop(self) -> None:
        for errand in self._open.values():
            errand.future.cancel()
        self._open.clear()

    def _run(self, job: Callable[[Tightener], Any], fork: Tightener) -> Any:
        fork.heavy = self.tightener.heavy
        fork.best.catch_up()
        return job(fork)

    def _report(self, result: Any, report: Callable[[Any], None] | None) -> None:
        self.tightener.best.catch_up()
        if report is not None:
            report(result)
