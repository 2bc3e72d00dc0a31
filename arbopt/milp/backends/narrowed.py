"""A session whose solver never sees the fixed columns, nor the rows that then cannot fail."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from arbopt._types import Floats
from arbopt.milp.backends.session import NO_HOOKS, Hooks, Outcome, Session, Settings
from arbopt.milp.program import Program, Rows


class NarrowedSession(Session):
    """Points, rows and bounds cross it in the whole program's terms. It gives no duals."""

    def __init__(
        self, program: Program, settings: Settings, inner: Callable[[Program, Settings], Session]
    ) -> None:
        super().__init__(program, settings)
        is_open = program.lower < program.upper
        is_open[np.argmax(program.integer)] = True  # so that the solver gets a program of the same kind
        self._open = columns = np.flatnonzero(is_open)
        self._fixed = np.where(is_open, 0.0, program.lower)
        self._offset = float(program.cost @ self._fixed)
        rows, lower, upper = self.narrowed(program.rows), program.lower[columns], program.upper[columns]
        up, down = rows.matrix.maximum(0), rows.matrix.minimum(0)
        may_fail = ~((up @ lower + down @ upper >= rows.lower) & (up @ upper + down @ lower <= rows.upper))
        narrow = Program(program.cost[columns], lower, upper, program.integer[columns], rows.take(may_fail))
        self._inner = inner(narrow, settings)

    @staticmethod
    def version() -> str:
        raise NotImplementedError("ask the solver's own session")

    def narrowed(self, rows: Rows) -> Rows:
        taken = rows.matrix @ self._fixed
        return Rows(sparse.csr_array(rows.matrix[:, self._open]), rows.lower - taken, rows.upper - taken)

    def whole(self, x: Floats) -> Floats:
        point = self._fixed.copy()
        point[self._open] = x
        return point

    def add_rows(self, rows: Rows) -> None:
        self._inner.add_rows(self.narrowed(rows))

    def solve(self, hooks: Hooks = NO_HOOKS, start: Floats | None = None) -> Outcome:
        separation: Any = hooks.separation and _NarrowedSeparation(self, hooks)
        inner = hooks._replace(
            separation=separation,
            on_point=lambda x: hooks.on_point(self.whole(x)),
            on_bound=lambda bound: hooks.on_bound(bound + self._offset),
            rounded=NO_HOOKS.rounded,  # its point may differ on the fixed columns
        )
        outcome = self._inner.solve(inner, None if start is None else start[self._open])
        x = None if outcome.x is None else self.whole(outcome.x)
        return outcome._replace(x=x, bound=outcome.bound + self._offset, duals=None)

    def close(self) -> None:
        self._inner.close()


class _NarrowedSeparation:
    def __init__(self, session: NarrowedSession, hooks: Hooks) -> None:
        assert hooks.separation is not None
        self._session, self._whole = session, hooks.separation
        self.has_lazy, self.has_fractional = self._whole.has_lazy, self._whole.has_fractional

    def lazy_rows(self, x: Floats) -> Rows:
        return self._session.narrowed(self._whole.lazy_rows(self._session.whole(x)))

    def cuts(self, x: Floats) -> Rows:
        return self._session.narrowed(self._whole.cuts(self._session.whole(x)))
