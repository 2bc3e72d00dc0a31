"""`validate`."""

import logging
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from arbopt._files import PathLike
from arbopt._tables import whole_number
from arbopt.errors import InputError
from arbopt.problems import arrays
from arbopt.validation.entrants import Entrants
from arbopt.validation.instances import Instances, seed_list
from arbopt.validation.judging.references import Table
from arbopt.validation.reporting.report import Report
from arbopt.validation.reporting.spool import Spool
from arbopt.validation.running.cluster import ClusterPool
from arbopt.validation.running.pool import LocalPool
from arbopt.validation.running.store import Store
from arbopt.validation.session import Session, Settings


def validate(
    problems: Any,
    methods: Any = None,
    *,
    reference: PathLike | Mapping[str, Any] | None = "exact",
    guarantee: float | Mapping[str, float] | None = None,
    seeds: int | Iterable[int] = 1,
    solver: str = "auto",
    time_limit: float | None = 60,
    reference_time_limit: float | None = None,
    memory_limit: float | None = None,
    store: PathLike | None = None,
    jobs: int = 1,
    scheduler: Any = None,
    progress: bool | None = None,
) -> Report:
    """Run methods on problems in worker processes, check every answer, and compare it with a reference.

    `problems` is a problem, a file, a folder, an `arbopt.testing.grid`, or an iterable of those.
    A method is a name, a function of the problem, or a pair of either and a dict of options. `methods`
    is one, a list, or a dict keyed by labels; by default, each problem's methods that are not exact.
    A function returns a Solution, edge indices, a networkx graph, a Result, None, or a tuple
    ``(solution, objective)`` or ``(solution, objective, bound)``.

    `reference` is "exact", a table of known values (.csv, .solu, or a dict by name; instances that it
    lacks are solved), or None for no solve. `guarantee` is an approximation ratio, or a dict by label.
    `seeds` is a count or a list. Limits are per run, in seconds and megabytes; the reference solve
    has `time_limit` unless it is given its own. `store` is an SQLite file: runs found in it are not
    repeated. `jobs` counts processes on this machine; `scheduler` is a Dask address or Client.

    Ctrl-C returns the report so far.

    >>> import arbopt as ao
    >>> problem = ao.PrizeCollectingSteiner([(0, 1), (1, 2)], cost=[1, 5], prize=[3, 2, 4], name="path")
    >>> report = ao.validate(problem, lambda problem: [0, 1], reference={"path": 5})
    >>> report.ok, report.runs[0].gap
    (True, 0.2)
    """
    limit = positive(time_limit, "time_limit", zero=True)
    own_limit = positive(reference_time_limit, "reference_time_limit", zero=True)
    solving = isinstance(reference, str) and reference == "exact"
    settings = Settings(
        time_limit=limit,
        reference_time_limit=limit if reference_time_limit is None else own_limit,
        memory_limit=positive(memory_limit, "memory_limit"),
        seeds=seed_list(seeds),
        table=None if solving or reference is None else Table(reference),
        solve=reference is not None,
    )
    if settings.memory_limit is not None and os.name != "posix" and scheduler is None:
        raise InputError("memory_limit works on Linux and macOS only")
    jobs = whole_number(jobs, "jobs", 1)
    if scheduler is not None and jobs > 1:
        raise InputError("give jobs or a scheduler, not both: a cluster runs one job on each of its threads")
    entrants = Entrants(methods, solver, guarantee)
    instances = problems if isinstance(problems, Instances) else Instances(problems)
    for sample in instances.samples.values():
        entrants.of(sample)
    if instances.count is not None:
        entrants.require_all_used()

    spool, interrupted = Spool(), False
    with ExitStack() as stack:
        opened = None if store is None else stack.enter_context(closing(Store(store)))
        pool = stack.enter_context(closing(LocalPool(jobs) if scheduler is None else ClusterPool(scheduler)))
        session = Session(entrants, settings, pool, opened)
        try:
            with _progress_bar(progress, instances.count, spool) as advance:
                for number, verdict in session.run(instances, advance):
                    spool.put(number, verdict)
        except KeyboardInterrupt:
            interrupted = True
            for number, verdict in session.salvage():
                spool.put(number, verdict)
    if not interrupted:
        entrants.require_all_used()
    if session.unlisted:
        logging.getLogger("arbopt").warning(
            "Not in the table, and so solved: %d instances.", session.unlisted
        )
    versions = {library: ", ".join(sorted(found)) for library, found in session.versions.items()}
    return Report(spool, interrupted, session.executed, session.reused, versions)


def positive(value: Any, name: str, *, zero: bool = False) -> float | None:
    """A limit as a float, or None for none."""
    if value is None or (isinstance(value, float) and value == math.inf):
        return None
    number = arrays.number(value, name, negative=False)
    if number == 0 and not zero:
        raise InputError(f"{name} must be more than 0")
    return number


@contextmanager
def _progress_bar(shown: bool | None, total: int | None, spool: Spool) -> Iterator[Callable[[float], object]]:
    if not (sys.stderr is not None and sys.stderr.isatty() if shown is None else shown):
        yield lambda share: None
        return
    from rich import progress
    from rich.console import Console

    done = 0.0

    def advance(share: float) -> None:
        nonlocal done
        done += share
        counts = (
            f"{int(done + 1e-6):,}/{f'{total:,}' if total else '?'} instances, {spool.failures:,} failures"
        )
        bar.update(task, completed=done, description=counts)

    text = progress.TextColumn("{task.description}")
    columns = (progress.BarColumn(), text, progress.TimeElapsedColumn(), progress.TimeRemainingColumn())
    with progress.Progress(
        *columns, console=Console(stderr=True), redirect_stdout=False, transient=True
    ) as bar:
        task = bar.add_task("", total=total)
        advance(0)
        yield advance
