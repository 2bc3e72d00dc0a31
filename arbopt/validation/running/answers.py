"""Call a method, and turn whatever it returns into an Outcome."""

from __future__ import annotations

import inspect
import math
import random
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from arbopt.errors import InputError, InvalidSolutionError
from arbopt.methods import solve
from arbopt.problems.base import Problem, Solution, as_solution, check
from arbopt.result import Result, Status, StopReason
from arbopt.validation.running.mishaps import mishap, short
from arbopt.validation.running.tasks import Offer, Outcome, Task

if TYPE_CHECKING:
    from arbopt.validation.running.extended import Extended

#: What a user's function is given, if it has parameters of these names.
OFFERED = ("seed", "time_limit", "offer")
#: The methods that solve an extended model itself. Our others know only the problem.
MODEL_METHODS = ("exact", "milp")
_CLAIMS = ("solution", "objective", "bound", "status")


class Host(Protocol):
    """The worker, as a run sees it."""

    def off_clock(self) -> AbstractContextManager[object]: ...
    def seconds_off_clock(self) -> float: ...
    def send(self, word: str, value: object) -> None: ...


def parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


class Attempt:
    """One run of a method of ours or of a user's function. Its time leaves out compilation."""

    def __init__(self, problem: Problem, task: Task, model: Extended | None, host: Host) -> None:
        self._problem, self._task, self._model, self._host = problem, task, model, host
        self._sign = -1 if (model or problem).sense == "max" else 1
        self._start = 0.0
        self._best: tuple[float, Solution] | None = None
        self._rejected: InvalidSolutionError | None = None
        self._lock = threading.Lock()

    def make(self, method: Any, options: dict[str, Any]) -> Outcome:
        runtime = None
        try:
            call = self._call(method, options)
            self._start = time.perf_counter() - self._host.seconds_off_clock()
            answer = call()
            answer = list(answer) if isinstance(answer, Iterator) else answer
            runtime = self._elapsed()
            self._host.send("returned", None)
            if self._rejected is not None:  # though the function caught it
                raise self._rejected
            return self._read(answer, runtime, method)
        except BaseException as error:
            return replace(mishap(error), runtime=self._elapsed() if runtime is None else runtime)

    def _elapsed(self) -> float:
        return max(0.0, time.perf_counter() - self._host.seconds_off_clock() - self._start)

    def _call(self, method: Any, options: dict[str, Any]) -> Callable[[], Any]:
        problem, model = self._problem, self._model
        given: dict[str, Any] = {"seed": self._task.seed, "time_limit": self._task.time_limit}
        if model is not None and method in MODEL_METHODS:
            return lambda: model.solve(method, **(given | options))
        if isinstance(method, str):
            return lambda: solve(problem, method, progress=False, **(given | options))
        taken = parameters(method)
        given = {name: value for name, value in (given | {"offer": self._offer}).items() if name in taken}
        random.seed(self._task.seed)
        np.random.seed(self._task.seed % 2**32)
        return lambda: method(problem, **(given | options))

    def _offer(self, answer: Any) -> None:
        """Take a solution that a function has just found. Checking it counts as run time, as for ours."""
        seconds = self._elapsed()
        with self._lock:
            try:
                solution, objective = self._appraised(_claims(answer).get("solution"))
            except InvalidSolutionError as error:
                self._rejected = InvalidSolutionError(f"a solution that it offered: {error}")
                raise self._rejected from None
            if self._best is None or self._sign * objective < self._sign * self._best[0]:
                self._best = objective, solution
                self._host.send("offered", Offer(seconds, solution.to_dict(), objective))

    def _appraised(self, found: Any) -> tuple[Solution, float]:
        try:
            solution = as_solution(self._problem, found)
            objective = check(self._problem, solution)
        except InputError as error:
            raise InvalidSolutionError(str(error)) from None
        if self._model is None:
            return solution, objective
        with self._host.off_clock():
            return solution, self._model.objective(solution)

    def _read(self, answer: Any, runtime: float, method: Any) -> Outcome:
        ours, model = isinstance(method, str), self._model
        if model is not None and method in MODEL_METHODS:
            return self._read_models_own(answer, runtime)
        claims = _claims(self._best[1] if answer is None and self._best else answer)
        found = claims.get("solution")
        outcome = Outcome(
            _status(claims),
            runtime,
            stop_reason=StopReason.FINISHED.value,
            claimed_objective=_number(claims, "objective"),
            bound=_number(claims, "bound"),
        )
        if isinstance(answer, Result):
            self._read_result(answer, outcome, ours)
        if found is None:
            if outcome.claimed_objective is not None:
                raise InvalidSolutionError("an objective is claimed, with no solution")
        else:
            solution, outcome.objective = self._appraised(found)
            outcome.solution = solution.to_dict()
        if model is not None:
            self._fit_claims(outcome, model, ours)
        return outcome

    def _read_models_own(self, result: Result, runtime: float) -> Outcome:
        """The model has verified its point, which need not be a solution of the problem if it lost rows."""
        outcome = Outcome(str(result.status), runtime, objective=result.objective, bound=result.bound)
        outcome.solution = None if result.solution is None else result.solution.to_dict()
        self._read_result(result, outcome, ours=True)
        return outcome

    def _read_result(self, result: Result, outcome: Outcome, ours: bool) -> None:
        outcome.stop_reason, outcome.solver = str(result.stop_reason), result.solver
        outcome.lasting = result.stop_reason != StopReason.INTERRUPTED
        root = result.details.get("root")
        outcome.root = None if root is None or root == getattr(self._problem, "root", None) else int(root)
        if ours:  # within a user's function, a solve's clock is not the run's
            steps = {point.objective: point.time for point in reversed(result.trace)}
            outcome.trace = sorted([seconds, value] for value, seconds in steps.items() if value is not None)

    def _fit_claims(self, outcome: Outcome, model: Extended, ours: bool) -> None:
        """Drop the claims that are not about the extended model's best completion."""
        claimed, objective = outcome.claimed_objective, outcome.objective
        if ours:
            outcome.status = str(Status.NO_SOLUTION if objective is None else Status.FEASIBLE)
            outcome.claimed_objective, outcome.bound, outcome.trace = None, None, []
        elif claimed is not None and objective is not None and model.has_free_costs:
            poorly_completed = self._sign * claimed > self._sign * objective
            if poorly_completed and outcome.status != Status.OPTIMAL:
                outcome.claimed_objective = None


def checked(problem: Problem, outcome: Outcome) -> Outcome:
    """The outcome with its objectives, from a copy of the problem that the method never held.

    Under an extended model the solutions are checked too, but the objectives are the model's.
    """

    def objective(solution: dict[str, Any], given: float | None) -> float:
        own = check(problem, problem.solution_from_dict(solution))
        return own if outcome.sense is None or given is None else given

    if outcome.solution is None:
        return replace(outcome, offers=[])
    try:
        final = objective(outcome.solution, outcome.objective)
        steps = [[offer.seconds, objective(offer.solution, offer.objective)] for offer in outcome.offers]
    except (InvalidSolutionError, InputError) as error:
        return outcome.as_mishap("invalid", short(error))
    sign = -1 if (outcome.sense or problem.sense) == "max" else 1
    if steps and sign * final < sign * steps[-1][1]:
        steps.append([outcome.runtime, final])
    return replace(outcome, objective=final, trace=steps or outcome.trace, offers=[])


def _claims(answer: Any) -> Mapping[str, Any]:
    if isinstance(answer, Result):
        return {name: getattr(answer, name) for name in _CLAIMS}
    if isinstance(answer, dict):
        if strange := [key for key in answer if key not in _CLAIMS]:
            raise InvalidSolutionError(f"the answer's key {strange[0]!r} is not one of: {', '.join(_CLAIMS)}")
        return answer
    claiming = isinstance(answer, tuple) and len(answer) in (2, 3) and not isinstance(answer[0], Real)
    return dict(zip(_CLAIMS, answer, strict=False)) if claiming else {"solution": answer}


def _status(claims: Mapping[str, Any]) -> str:
    found = claims.get("solution")
    status = claims.get("status") or (Status.NO_SOLUTION if found is None else Status.FEASIBLE)
    if status not in list(Status):
        raise InvalidSolutionError(f"the status {status!r} is not one of: {', '.join(Status)}")
    if (found is None) != (status in (Status.INFEASIBLE, Status.NO_SOLUTION)):
        raise InvalidSolutionError(f"the status is {status}, with {'no' if found is None else 'a'} solution")
    return str(status)


def _number(claims: Mapping[str, Any], name: str) -> float | None:
    value = claims.get(name)
    if value is None:
        return None
    if not hasattr(value, "__float__") or np.ndim(value) or math.isnan(value):
        raise InvalidSolutionError(f"the claimed {name} must be a number, not {value!r:.60}")
    return float(value)
