"""The solver-neutral MILP."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from arbopt._files import PathLike
from arbopt._tables import check_options, flag, keyword_options, whole_number
from arbopt._types import Floats
from arbopt.clock import Clock
from arbopt.controls import OnSolution, checked_controls
from arbopt.errors import InputError, unknown
from arbopt.milp import driver, export
from arbopt.milp.duals import duals_by_block
from arbopt.milp.expressions import Constraint, Expression, Point, require_constraint, restated
from arbopt.milp.separation import Separator, SeparatorFunction
from arbopt.milp.statement import Binding, Columns, Statement
from arbopt.problems.base import Problem, Solution, as_solution, check
from arbopt.result import Result
from arbopt.run import Run

if TYPE_CHECKING:
    import pulp


class Model:
    """A MILP in named blocks of variables and rows, with separators, that any back end can solve.

    `arbopt.build` returns one for a problem; ``Model()`` starts an empty one.

    >>> model = Model()
    >>> x = model.add_variables("item", 3, binary=True)
    >>> model.add_constraint([4, 3, 2] @ x <= 5, "capacity")
    >>> model.set_objective([5, 4, 3] @ x, sense="max")
    >>> result = model.solve(solver="scip")
    >>> result.objective, result.value(x).tolist()
    (7.0, [0.0, 1.0, 1.0])
    """

    def __init__(self, name: str = "model") -> None:
        self.name = name
        self._state = Statement()

    @property
    def variables(self) -> Mapping[str, Expression]:
        """The blocks of variables by name."""
        return MappingProxyType(self._state.variables)

    @property
    def constraints(self) -> Mapping[str, Constraint]:
        """The blocks of rows by name."""
        return MappingProxyType(self._state.constraints)

    @property
    def objective(self) -> Expression:
        return self._state.objective

    def add_variables(
        self,
        name: str,
        count: int,
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        integer: bool = False,
        binary: bool = False,
        cost: ArrayLike | None = None,
        columns: Mapping[str, Any] | None = None,
    ) -> Expression:
        """Add a block of variables and return it.

        `cost` adds them to the objective. `columns` adds them to the left-hand sides of existing rows:
        it maps a block of rows to a matrix, dense or sparse, with a column for each new variable.
        """
        if name in self._state.variables:
            raise InputError(f"the model already has variables named {name!r}")
        count = whole_number(count, f"the number of variables in {name!r}")
        block = _bounded_columns(name, count, lower, upper, integer, binary)
        ids = np.arange(count)
        x = Expression(self._state.token, ids, ids + self._state.count, np.ones(count), np.zeros(count))
        rows = {key: self._with_terms(key, matrix @ x) for key, matrix in _as_matrices(columns).items()}
        if cost is not None:
            self.set_objective(self._state.objective + (x * cost).sum(), sense=self._state.sense)
        self._state.constraints |= rows
        self._state.variables[name], self._state.columns[name] = x, block
        self._state.count += count
        self._state.extended = True
        return x

    def add_constraint(self, constraint: Constraint, name: str | None = None) -> None:
        """Add a row, or a block of rows, such as ``x.sum() <= 20``."""
        if name is None:
            name = f"rows{len(self._state.constraints)}"
            while name in self._state.constraints:
                name += "_"
        if name in self._state.constraints:
            raise InputError(f"the model already has rows named {name!r}")
        require_constraint(constraint, self._state.token, f"constraint {name!r}")
        self._state.constraints[name] = constraint
        self._state.extended = True

    def add_separator(
        self, separator: SeparatorFunction, *, lazy: bool = True, fractional: bool = True
    ) -> None:
        """Add a function from a Point to constraints; those that the point violates are added.

        A `lazy` separator defines the model: no solution is accepted while it finds a violated row.
        With ``lazy=False`` its rows are only cuts, which every solution must satisfy anyway.
        With ``fractional=False`` it sees only points whose integer variables are whole.
        """
        if not callable(separator):
            raise InputError(f"a separator must be a function from a point to constraints, not {separator!r}")
        self._state.separators.append(Separator(separator, lazy, fractional))
        self._state.extended = True

    def set_objective(self, objective: Expression, *, sense: str = "min") -> None:
        """Replace the objective. Results then give its value, not the problem's own."""
        if sense not in ("min", "max"):
            raise unknown("sense", sense, ("min", "max"))
        if not isinstance(objective, Expression) or objective._constant.size != 1:
            raise InputError(f"the objective must be one expression, such as cost @ x, not {objective!r}")
        objective._require_owner(self._state.token)
        if not (np.isfinite(objective._value).all() and np.isfinite(objective._constant).all()):
            raise InputError("the objective has a NaN or infinite number")
        self._state.objective, self._state.sense = objective.sum(), sense
        self._state.extended = self._state.own_objective = True

    def define(self, name: str, expression: Expression) -> Expression:
        """List an expression among `variables`, to be used as if it were a block, and return it."""
        if name in self._state.variables:
            raise InputError(f"the model already has variables named {name!r}")
        expression._require_owner(self._state.token)
        self._state.variables[name] = expression
        return expression

    def bind(
        self,
        problem: Problem,
        decode: Callable[[Point], Solution],
        encode: Callable[[Solution], Mapping[str, ArrayLike]] | None = None,
    ) -> Model:
        """Declare this model a formulation of `problem`, as a builder's last step, and return it.

        `decode` gives the solution that a feasible point stands for; the problem's checker then tests it.
        `encode` gives a solution's values by block, which makes solutions usable as warm starts.
        """
        return bound(self, Binding(problem, decode, encode))

    def set_start(self, start: Solution | Mapping[str, ArrayLike]) -> None:
        """Give a warm start: a solution of the model's problem, or values by block (0 where left out).

        A start that breaks a row of the model is ignored.
        """
        if not isinstance(start, Mapping):
            if self._state.binding is None or self._state.binding.encode is None:
                raise InputError(
                    "this model takes a start only as a mapping from blocks of variables to values"
                )
            solution = as_solution(self._state.binding.problem, start)
            check(self._state.binding.problem, solution)
            start = self._state.binding.encode(solution)
        x = np.zeros(self._state.count)
        for name, values in start.items():
            if name not in self._state.columns:
                raise unknown("block of variables", name, self._state.columns)
            x[self._state.variables[name]._column] = _filled(
                values, len(self._state.variables[name]), f"the start of {name!r}"
            )
        self._state.start = x

    def solve(
        self,
        *,
        solver: str = "auto",
        time_limit: float | None = None,
        seed: int = 0,
        progress: bool | None = None,
        engine: bool = True,
        gap: float | None = None,
        threads: int | None = None,
        node_limit: int | None = None,
        log: bool | PathLike = False,
        parameters: Mapping[str, Any] | None = None,
        on_solution: OnSolution | None = None,
        **unknown_options: Any,
    ) -> Result:
        """Solve to proven optimality, or until the time limit or Ctrl-C.

        A built model gets solutions, bounds and reductions from the problem's own solver, as far as they
        hold under what was added. With ``engine=False`` the MILP solver works alone.
        """
        check_options(unknown_options, keyword_options(Model.solve), "Model.solve")
        run = self._new_run(solver, time_limit, seed)
        run.method, run.controls = (
            "milp",
            checked_controls(
                solver,
                gap=gap,
                threads=threads,
                node_limit=node_limit,
                log=log,
                parameters=parameters,
                on_solution=on_solution,
            ),
        )
        guided = self._state.engine if flag(engine, "engine") else None
        work = (guided or driver.MipDriver)(self._state, run)
        run.execute(work.solve, progress)
        return run.result("milp", _point=work.point)

    def relax(
        self, *, solver: str = "highs", time_limit: float | None = None, **unknown_options: Any
    ) -> Result:
        """Solve the LP relaxation, separating until no row is violated.

        The result speaks of the LP: it has no `solution`, its `objective` and ``details["relaxation"]``
        are the LP's value, and `Result.value` and `Result.dual` give the primal and dual values.
        """
        check_options(unknown_options, ("solver", "time_limit"), "Model.relax")
        run = self._new_run(solver, time_limit, 0)
        work = driver.LpDriver(self._state, run)
        run.execute(work.solve)
        return run.result(
            "relaxation",
            _point=work.point,
            _duals=None if work.duals is None else duals_by_block(self._state, work.duals),
        )

    def write(self, path: PathLike) -> None:
        """Write an ``.lp`` or ``.mps`` file. A model with lazy rows is refused: the file would lack them."""
        export.write(self.name, self._state, path)

    def to_pulp(self) -> pulp.LpProblem:
        """The model as a PuLP problem, with variables named ``block_index``. Lazy rows are refused."""
        return export.to_pulp(self.name, self._state)

    def __repr__(self) -> str:
        state = self._state
        rows = sum(map(len, state.constraints.values()))
        return (
            f"Model({self.name!r}, {state.count} variables, {rows} rows, {len(state.separators)} separators)"
        )

    def _new_run(self, solver: str, time_limit: float | None, seed: int) -> Run:
        state = self._state
        problem = None if state.binding is None or state.own_objective else state.binding.problem
        run = Run(problem, Clock(time_limit), seed=seed, solver=solver)
        run.sign = 1 if self._state.sense == "min" else -1
        if problem is None:
            run.magnitude = float(np.abs(self._state.objective._value).max(initial=0))
        return run

    def _with_terms(self, name: str, terms: Expression) -> Constraint:
        if name not in self._state.constraints:
            raise unknown("block of rows", name, self._state.constraints)
        old = self._state.constraints[name]
        if len(terms) != len(old):
            raise InputError(f"the columns for {name!r} have {len(terms)} rows, not {len(old)}")
        new = restated(old, old._difference + (terms if old._difference.shape else terms.sum()))
        require_constraint(new, self._state.token, f"the columns for {name!r}")
        return new


def statement_of(model: Model) -> Statement:
    return model._state


def bound(model: Model, binding: Binding) -> Model:
    """`Model.bind` with all that a Binding can say."""
    model._state.bind(binding)
    return model


def _as_matrices(columns: Mapping[str, Any] | None) -> dict[str, Any]:
    return {key: m if hasattr(m, "tocsr") else np.atleast_2d(m) for key, m in (columns or {}).items()}


def _filled(values: ArrayLike, count: int, what: str) -> Floats:
    try:
        array = np.broadcast_to(np.asarray(values, dtype=np.float64), count).copy()
    except (TypeError, ValueError):
        raise InputError(f"{what} must be one number, or {count} of them") from None
    if np.isnan(array).any():
        raise InputError(f"{what} is NaN at index {np.isnan(array).argmax()}")
    return array


def _bounded_columns(
    name: str, count: int, lower: ArrayLike, upper: ArrayLike, integer: bool, binary: bool
) -> Columns:
    low, high = (
        _filled(lower, count, f"the lower bound of {name!r}"),
        _filled(upper, count, f"the upper bound of {name!r}"),
    )
    if binary:
        low, high = np.maximum(low, 0.0), np.minimum(high, 1.0)
    if integer or binary:
        low, high = np.ceil(low - 1e-9) + 0.0, np.floor(high + 1e-9)
    empty = (low > high) | (low == np.inf) | (high == -np.inf)
    if empty.any():
        raise InputError(f"no value of {name}[{empty.argmax()}] is within its bounds")
    return Columns(low, high, np.full(count, integer or binary))
