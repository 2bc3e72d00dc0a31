"""`solve` and `build`, which look up a problem's methods and formulations in the registry."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from arbopt._tables import check_options, keyword_options, resolve
from arbopt.clock import Clock
from arbopt.errors import InputError
from arbopt.milp import backends
from arbopt.problems.base import Problem, Solution, require_problem
from arbopt.registry import MILP, family, find_formulation, find_method
from arbopt.result import Result
from arbopt.run import Run

if TYPE_CHECKING:
    from arbopt.milp.model import Model


_COMMON_OPTIONS = ("solver", "time_limit", "seed", "progress")


def solve(
    problem: Problem,
    method: str = "exact",
    *,
    solver: str = "auto",
    time_limit: float | None = None,
    seed: int = 0,
    progress: bool | None = None,
    **options: Any,
) -> Result:
    """Solve a problem by one of its methods, which `arbopt methods` lists with their options.

    At `time_limit` seconds, or on Ctrl-C, the best solution and bound so far come back. `solver`
    matters to the methods that use one. `progress` prints a line to standard error on long solves;
    by default it does when that is a terminal.

    >>> import arbopt as ao
    >>> problem = ao.PrizeCollectingSteiner([(0, 1), (1, 2)], cost=[1, 5], prize=[3, 2, 4])
    >>> result = ao.solve(problem, "primal-dual")
    >>> result.objective, result.solution.edges
    (5.0, [(0, 1)])
    """
    require_problem(problem)
    function = resolve(find_method(problem.kind, method).target)
    known = method_options(problem, method, options.get("formulation"))
    check_options(options, [*known, *_COMMON_OPTIONS], f"method {method!r}")
    backends.require_known(solver)
    run = Run(problem, Clock(time_limit), seed=seed, solver=solver)
    run.execute(lambda: function(problem, run, **options), progress)
    return run.result(method)


def build(problem: Problem, formulation: str | None = None, **options: Any) -> Model:
    """A problem's MILP, to extend, solve, relax or export. The default is its first formulation that fits."""
    require_problem(problem)
    name, builder = _builder(problem, formulation)
    check_options(options, keyword_options(builder), f"formulation {name!r}")
    return builder(problem, **options)


def method_options(problem: Problem, method: str, formulation: str | None = None) -> dict[str, Any]:
    """A method's own options with their defaults. Those of `milp` include its formulation's."""
    entry = find_method(problem.kind, method)
    options = keyword_options(resolve(entry.target))
    return options | keyword_options(_builder(problem, formulation)[1]) if entry is MILP else options


def _builder(problem: Problem, name: str | None) -> tuple[str, Any]:
    if name is None:
        table = family(problem.kind).formulations
        name = next(
            (key for key, f in table.items() if f.applies is None or resolve(f.applies)(problem)), None
        )
        if name is None:
            raise InputError(f"no formulation fits this {problem.kind} problem")
    return name, resolve(find_formulation(problem.kind, name).target)


def milp(
    problem: Problem,
    run: Run,
    *,
    formulation: str | None = None,
    start: Solution | None = None,
    **options: Any,
) -> None:
    from arbopt.milp.driver import MipDriver
    from arbopt.milp.model import statement_of

    run.details["formulation"], builder = _builder(problem, formulation)
    model = builder(problem, **options)
    if start is not None:
        model.set_start(start)
    MipDriver(statement_of(model), run).solve()
