"""What a user has changed in a built model, and whether the builder's work still holds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from arbopt._types import Bools, Floats, Ints
from arbopt.milp.blocks import to_rows
from arbopt.milp.driver import MipDriver
from arbopt.milp.expressions import Expression
from arbopt.milp.program import Program
from arbopt.milp.separation import Separator
from arbopt.milp.statement import Core, Statement
from arbopt.problems.base import Solution


class Extension:
    """A model's arrays beside its core, which is the model as its builder left it.

    `program` has the model's own objective, signed so that it is minimised.
    """

    def __init__(
        self, model: Statement, core: Core, program: Program, separators: Sequence[Separator]
    ) -> None:
        self.model, self.core, self.program = model, core, program
        self.sign = 1 if model.sense == "min" else -1
        self.constant = self.sign * model.offset
        #: The separators that are not the core's.
        self.separators = [s for s in separators if not any(s is own for own in core.separators)]
        self._has_all_separators = len(separators) - len(self.separators) == len(core.separators)
        ends = np.cumsum([len(block.lower) for block in model.columns.values()]).tolist()
        self._ends = dict(zip(model.columns, ends, strict=True))
        #: The core's columns come first, and there are this many.
        self.own = sum(len(block.lower) for block in self.core.columns.values())

    def columns(self, name: str) -> Ints:
        return np.arange(self._ends[name] - len(self.model.columns[name].lower), self._ends[name])

    @cached_property
    def built_bounds(self) -> tuple[Floats, Floats]:
        blocks = self.core.columns.values()
        return np.concatenate([b.lower for b in blocks]), np.concatenate([b.upper for b in blocks])

    def restricts(self, but_for: frozenset[str] = frozenset()) -> bool:
        """Whether every feasible point is one of the core's: no row of it is edited, and no bound loosened.

        The rows named in `but_for` may have been edited.
        """
        core, model, (lower, upper) = self.core, self.model, self.built_bounds
        return (
            all(
                model.constraints.get(name) is rows or name in but_for
                for name, rows in core.constraints.items()
            )
            and self._has_all_separators
            and bool((self.program.lower[: self.own] >= lower).all())
            and bool((self.program.upper[: self.own] <= upper).all())
        )

    def added_rows(self, also: frozenset[str] = frozenset()) -> Bools:
        """Which of the program's rows are not the core's, or are named in `also`."""
        blocks = self.model.constraints
        added = [self.core.constraints.get(name) is not rows or name in also for name, rows in blocks.items()]
        return np.repeat(np.array(added, bool), [len(rows) for rows in blocks.values()])

    def matrix(self, name: str) -> sparse.csr_array:
        """One of the core's named vectors, in terms of the columns."""
        return coefficients(self.core.variables[name], len(self.program.cost))[0]

    def objective_shift(self) -> float | None:
        """What the objective adds to the core's, if on the core's columns that is only a constant."""
        sign = 1 if self.core.sense == "min" else -1
        matrix, constant = coefficients(self.core.objective, self.own)
        same = np.array_equal(sign * matrix.toarray()[0], self.program.cost[: self.own])
        return self.constant - sign * float(constant[0]) if same else None

    def encoded(self, solution: Solution) -> Floats:
        """The point of a solution of the core's problem, with the user's variables at 0."""
        assert self.core.binding.encode is not None
        point = np.zeros(len(self.program.cost))
        for name, values in self.core.binding.encode(solution).items():
            point[self.columns(name)] = values
        return point


def coefficients(expression: Expression, columns: int) -> tuple[sparse.csr_array, Floats]:
    """An expression's matrix and constants."""
    rows = to_rows([expression <= 0], columns)
    return rows.matrix, -rows.upper


def extension_of(driver: MipDriver, core: Core) -> Extension:
    """A driver's model with its stated rows alone, and with the objective as it was before scaling."""
    model, program = driver.model, driver.program
    rows = program.rows.take(np.arange(len(program.rows)) < sum(map(len, model.constraints.values())))
    unscaled = replace(program, cost=program.cost / abs(driver.scaling.factor), rows=rows)
    return Extension(model, core, unscaled, driver.separators)
