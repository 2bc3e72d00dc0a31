"""What every method returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple, Protocol

from arbopt._plain import plain
from arbopt._types import Floats
from arbopt.errors import InputError
from arbopt.problems.base import Solution, describe


class _Values(Protocol):
    """A model's `Point`: the value of an expression, or of a block of variables by name."""

    def __getitem__(self, key: Any) -> Any: ...


class Status(StrEnum):
    """What is known about the problem."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    NO_SOLUTION = "no_solution"


class StopReason(StrEnum):
    """Why the method returned."""

    FINISHED = "finished"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    INTERRUPTED = "interrupted"
    GAP_LIMIT = "gap_limit"
    NODE_LIMIT = "node_limit"
    #: Another of the solver's own limits, set through `parameters` or its own settings file.
    SOLVER_LIMIT = "solver_limit"
    #: `on_solution` returned True.
    ON_SOLUTION = "on_solution"


class TracePoint(NamedTuple):
    """The best objective and bound after `time` seconds."""

    time: float
    objective: float | None
    bound: float | None


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result:
    """The outcome of a solve.

    `objective` is recomputed by the checker on the original data. `bound` is a valid bound on the
    optimum, never an estimate. `runtime` is in seconds and leaves out one-off kernel compilation.
    """

    status: Status
    stop_reason: StopReason
    objective: float | None
    bound: float | None
    solution: Solution | None
    runtime: float
    method: str
    solver: str | None = None
    trace: tuple[TracePoint, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    _point: _Values | None = None
    _duals: Mapping[str, Floats] | None = None

    @property
    def gap(self) -> float | None:
        """The distance from objective to bound, over the larger of their magnitudes; 0 when optimal."""
        if self.objective is None or self.bound is None:
            return None
        if self.status is Status.OPTIMAL or self.objective == self.bound:
            return 0.0
        return abs(self.objective - self.bound) / max(abs(self.objective), abs(self.bound))

    def value(self, expression: Any) -> Any:
        """The value of a model's expression, or of a block of variables given by name."""
        if self._point is None:
            raise InputError("this result holds no variable values: it needs a solved or relaxed Model")
        return self._point[expression]

    def dual(self, name: str) -> Floats:
        """After `Model.relax`, the objective's rate of change with the bound of each row of a block."""
        if self._duals is None:
            raise InputError("this result holds no duals: they come from a Model.relax() that ends optimal")
        if name not in self._duals:
            raise InputError(f"no block of rows is named {name!r}; there are: {', '.join(self._duals)}")
        return self._duals[name]

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values that `json.dumps` takes."""
        names = "status stop_reason objective bound gap solution runtime method solver trace details"
        fields = {name: getattr(self, name) for name in names.split()}
        fields["solution"] = None if self.solution is None else self.solution.to_dict()
        return plain(fields)

    def summary(self) -> str:
        """A few lines for a person to read."""
        rows = self._summary_rows()
        width = max(len(name) for name, _ in rows)
        return "\n".join(f"{name:<{width}}  {text}" for name, text in rows)

    def _summary_rows(self) -> list[tuple[str, str]]:
        stopped = "" if self.stop_reason is StopReason.FINISHED else f" ({self.stop_reason})"
        rows = [("status", f"{self.status}{stopped}".replace("_", " "))]
        if "reason" in self.details:
            rows.append(("reason", str(self.details["reason"])))
        rows += [
            (name, f"{v:.12g}") for name in ("objective", "bound") if (v := getattr(self, name)) is not None
        ]
        if self.gap is not None:
            rows.append(("gap", f"{self.gap:.4%}"))
        if self.solution is not None:
            rows.append(("solution", describe(self.solution)))
        rows.append(("method", self.method + (f" on {self.solver}" if self.solver else "")))
        return [*rows, ("runtime", f"{self.runtime:.3f} s")]

    def __repr__(self) -> str:
        return (
            f"Result({self.status}, objective={self.objective}, bound={self.bound}, method={self.method!r})"
        )

    def _repr_html_(self) -> str:
        from html import escape

        cell = '<tr><th style="text-align:left">{}</th><td style="text-align:left">{}</td></tr>'
        rows = "".join(cell.format(name, escape(text)) for name, text in self._summary_rows())
        return f"<table>{rows}</table>"
