"""Test a heuristic of your own: an assertion, generator grids, and a search for bad cases."""

from collections.abc import Iterable
from typing import Any

from arbopt.testing._samples import or_samples
from arbopt.testing._search import Counterexample, find_worst
from arbopt.validation.harness import positive, validate
from arbopt.validation.instances import Grid
from arbopt.validation.reporting.report import Report
from arbopt.validation.reporting.tables import percent

__all__ = ["Counterexample", "assert_valid", "find_worst", "grid"]

_SAMPLES = 20
_COMPLAINTS_SHOWN = 10


def grid(problem: str, *, seeds: int | Iterable[int] = 1, **options: Any) -> Grid:
    """The problems that `arbopt.generate` makes from every combination of these options, with each seed.

    Args:
        problem: The problem's name, such as ``"pcst"``.
        seeds: A count, which means 0 up to it, or a list.
        **options: The generator's options, each a value or a list of values.

    Returns:
        An iterable with a length, which makes each problem as it is needed.

    Raises:
        InputError: If the seeds are not acceptable.

    Examples:
        >>> [problem.name for problem in grid("pcst", nodes=[10, 20], seeds=[7])]
        ['pcst-nodes=10-seed=7', 'pcst-nodes=20-seed=7']
    """
    return Grid(problem, seeds, options)


def assert_valid(
    method: Any,
    problems: Any,
    *,
    max_gap: float | None = None,
    **options: Any,
) -> Report:
    """Raise AssertionError, naming each fault, unless `method` passes `arbopt.validate` on `problems`.

    Args:
        method: One or more methods, as `arbopt.validate` takes them.
        problems: What `arbopt.validate` takes, or a problem's name, for twenty small random instances.
        max_gap: A fraction. Every run must then find a solution within it of the reference, if one is known.
        **options: Those of `arbopt.validate`, such as `guarantee` or `model`.

    Returns:
        The report.

    Raises:
        AssertionError: If a run fails or misses `max_gap`, or a method answers nothing.

    Examples:
        >>> import arbopt as ao
        >>> path = ao.PrizeCollectingSteiner([(0, 1)], cost=[1], prize=[3, 2], name="path")
        >>> assert_valid(lambda problem: [0], path, max_gap=0, reference={"path": 1})
        Report(Passed: 1 run on 1 instance, 0 failures.)
    """
    __tracebackhide__ = True
    limit = positive(max_gap, "max_gap", zero=True)
    report = validate(or_samples(problems, _SAMPLES, 0), method, **options)
    if report.interrupted:
        raise KeyboardInterrupt
    runs = [run for run in report.runs if run.status != "skipped"]
    complaints = [] if runs else ["every run was skipped, so nothing was checked"]
    for run in runs if limit is not None else ():
        where = f"{run.method} on {run.instance} (seed {run.seed})"
        if run.gap is not None and limit is not None and run.gap > limit:
            values = f"{run.objective:.12g} against {run.reference:.12g}"
            complaints.append(f"{where}: the gap is {percent(run.gap)} ({values}), over {percent(limit)}")
        elif run.objective is None and run.reference is not None and not run.failure:
            complaints.append(f"{where}: no solution, where one of {run.reference:.12g} exists")
    if complaints or not report.ok:
        headline = complaints or [str(report.failures[0]).partition("\n")[0]]
        more = [f"and {len(headline) - _COMPLAINTS_SHOWN} more"] * (len(headline) > _COMPLAINTS_SHOWN)
        details = report.summary() if not report.ok or not runs else report.summary().partition("\n\n")[0]
        raise AssertionError("\n".join([*headline[:_COMPLAINTS_SHOWN], *more, "", details]))
    return report
