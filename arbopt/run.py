"""The record that a method writes to while it works, and the one place that says "optimal".

A method never sets a status. It offers solutions, which go through the checker, and proves bounds;
the status follows from the two.
"""

import math
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from arbopt._tables import whole_number
from arbopt.clock import Clock
from arbopt.errors import PrecisionWarning, SolverError
from arbopt.problems.base import Problem, Solution, check, magnitude
from arbopt.result import Result, Status, StopReason, TracePoint

ABSOLUTE_GAP = 1e-6
RELATIVE_GAP = 1e-9
_TRACE_LENGTH = 2000
_PROGRESS_AFTER = 2.0


class Run:
    """One method's work on one problem. Objectives and bounds are in the problem's own sense."""

    def __init__(self, problem: Problem | None, clock: Clock, *, seed: int = 0, solver: str = "auto") -> None:
        self.problem = problem
        self.clock = clock
        self.seed = whole_number(seed, "seed")
        self.solver = solver
        self.solver_used: str | None = None
        #: +1 when minimising, -1 when maximising.
        self.sign = -1 if problem is not None and problem.sense == "max" else 1
        #: The size of the objective's coefficients. Below 1 it shrinks the absolute tolerance.
        self.magnitude = 1.0 if problem is None else magnitude(problem)
        self.solution: Solution | None = None
        self.objective: float | None = None
        self.bound: float | None = None
        self.infeasible = False
        self.stop_reason: StopReason | None = None
        self.details: dict[str, Any] = {}
        self.trace: list[TracePoint] = []

    def child(self, problem: Problem | None) -> "Run":
        """A separate record for a subproblem, under the same deadline, seed and solver."""
        return Run(problem, self.clock, seed=self.seed, solver=self.solver)

    def tolerance(self, objective: float) -> float:
        """The largest gap that still counts as optimal at this objective."""
        scale = min(1.0, self.magnitude) if self.magnitude > 0 else 1.0
        return max(ABSOLUTE_GAP * scale, RELATIVE_GAP * abs(objective))

    def offer(self, solution: Solution) -> float:
        """Check a solution, keep it if it is the best so far, and return its objective."""
        assert self.problem is not None
        objective = check(self.problem, solution)
        self.record(objective, solution)
        return objective

    def record(self, objective: float, solution: Solution | None) -> bool:
        """Keep an answer that has been verified elsewhere; true if it is the best so far."""
        if self.objective is not None and self.sign * objective >= self.sign * self.objective:
            return False
        self.objective, self.solution = float(objective), solution
        self._note()
        return True

    def prove(self, bound: float) -> None:
        """Report a valid bound on the optimum. The strongest is kept."""
        if math.isfinite(bound) and (self.bound is None or self.sign * bound > self.sign * self.bound):
            self.bound = float(bound)
            self._note()

    def prove_infeasible(self, reason: str) -> None:
        self.infeasible = True
        self.details["reason"] = reason

    @property
    def closed(self) -> bool:
        """Whether nothing is left to do: infeasibility is proven, or the bound has met the objective."""
        if self.objective is None or self.bound is None:
            return self.infeasible
        return self.sign * (self.objective - self.bound) <= self.tolerance(self.objective)

    def execute(self, work: Callable[[], object], progress: bool | None = False) -> None:
        """Run `work` under the clock. Ctrl-C ends it and leaves the record as it stands."""
        if progress is None:
            progress = sys.stderr is not None and sys.stderr.isatty()
        with self.clock, self._progress_line() if progress else nullcontext():
            try:
                work()
            except KeyboardInterrupt:
                self.clock.interrupt()
            self.stop_reason = self.why_stopped()

    def result(self, method: str, **private: Any) -> Result:
        self._reconcile()
        if self.objective is None:
            status = Status.INFEASIBLE if self.infeasible else Status.NO_SOLUTION
        else:
            status = Status.OPTIMAL if self.closed else Status.FEASIBLE
        if seconds := self.clock.compile_time():
            self.details["compile_time"] = seconds
        return Result(
            status=status,
            stop_reason=self.why_stopped(),
            objective=self.objective,
            bound=None if self.infeasible else self.bound,
            solution=self.solution,
            runtime=self.clock.elapsed(),
            method=method,
            solver=self.solver_used,
            trace=tuple(self.trace),
            details=self.details,
            **private,
        )

    def why_stopped(self) -> StopReason:
        if self.clock.interrupted:
            return StopReason.INTERRUPTED
        if self.closed:
            return StopReason.FINISHED
        return self.stop_reason or (StopReason.TIME_LIMIT if self.clock.expired() else StopReason.FINISHED)

    def _reconcile(self) -> None:
        """Never let a bound stand past a checked solution: trim rounding noise, and drop anything more."""
        objective = self.objective
        if objective is None:
            return
        if self.infeasible:
            raise SolverError(
                f"infeasibility was reported ({self.details['reason']}), yet a solution is valid"
            )
        if self.bound is None or self.sign * (self.bound - objective) <= 0:
            return
        if abs(self.bound - objective) <= self.tolerance(objective):
            self.bound = objective
        else:
            message = (
                f"the bound {self.bound!r} is past the checked objective {objective!r}, so it is discarded "
                "and optimality is not claimed; the data may span too many orders of magnitude"
            )
            warnings.warn(message, PrecisionWarning, stacklevel=4)
            self.bound = None
        self.trace = [
            p if p.bound is None or self.sign * (p.bound - objective) <= 0 else p._replace(bound=self.bound)
            for p in self.trace
        ]

    def _note(self) -> None:
        if len(self.trace) >= _TRACE_LENGTH:  # thin out steps of the bound; those of the objective all stay
            old = self.trace
            self.trace = [p for i, p in enumerate(old) if i % 2 == 0 or p.objective != old[i - 1].objective]
        self.trace.append(TracePoint(self.clock.elapsed(), self.objective, self.bound))

    @contextmanager
    def _progress_line(self) -> Iterator[None]:
        shown = 0

        def show() -> None:
            nonlocal shown
            seconds = int(self.clock.elapsed())
            if seconds >= _PROGRESS_AFTER and seconds > shown:
                shown = seconds
                best, bound = ("-" if v is None else f"{v:.10g}" for v in (self.objective, self.bound))
                line = f"{seconds:>5} s  objective {best}  bound {bound}"
                print(f"\r{line:<64}", end="", file=sys.stderr, flush=True)

        try:
            with self.clock.every_tick(show):
                yield
        finally:
            if shown:
                print(file=sys.stderr)
