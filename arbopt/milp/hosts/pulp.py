"""A PuLP problem as a host. PuLP has no callbacks, so it is solved again after each round of rows."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pulp

from arbopt.milp.hosts.host import LazyRows


class PulpHost:
    def __init__(self, model: Any, *, solver: Any = None) -> None:
        self._problem = model
        self._solver = solver or getattr(model, "solver", None) or pulp.HiGHS(msg=False, gapRel=0)

    def terms(self, item: Any) -> tuple[list[tuple[Any, float]], float] | None:
        if isinstance(item, pulp.LpVariable):
            return [(item, 1.0)], 0.0
        return (list(item.items()), item.constant) if isinstance(item, pulp.LpAffineExpression) else None

    def describe(self, variable: Any) -> tuple[Hashable, float, float, bool]:
        lower, upper = variable.lowBound, variable.upBound
        whole = variable.cat != pulp.LpContinuous
        return (
            variable.name,
            -math.inf if lower is None else lower,
            math.inf if upper is None else upper,
            whole,
        )

    def optimize(self, lazy: LazyRows) -> Any:
        problem, variables = self._problem, lazy.variables
        while True:
            answer = problem.solve(self._solver)
            if not (answer.has_solution if hasattr(answer, "has_solution") else problem.sol_status in (1, 2)):
                return answer
            # A variable that is in no row yet has no value.
            rows = lazy.at_solution(lazy.program.rounded(np.array([v.varValue or 0.0 for v in variables])))
            if not len(rows):
                return answer
            for index, value, lower, upper in rows:
                terms = pulp.lpSum(a * variables[j] for j, a in zip(index, value, strict=True))
                if math.isfinite(lower):
                    problem += terms >= lower
                if math.isfinite(upper):
                    problem += terms <= upper
