"""Call a method, and turn whatever it returns into an Outcome."""

import inspect
import math
import platform
import random
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib import metadata
from itertools import takewhile
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from arbopt import __version__
from arbopt.clock import compile_timer
from arbopt.errors import InputError, InvalidSolutionError
from arbopt.methods import solve
from arbopt.milp.backends import Unavailable
from arbopt.problems.base import Problem, as_solution, check
from arbopt.result import Result, Status, StopReason
from arbopt.validation.running.fingerprint import is_installed
from arbopt.validation.running.tasks import Outcome, Task, printable

_CLAIMS = ("solution", "objective", "bound", "status")
_MESSAGE_LENGTH = 2000
_FRAMES = 3


def parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def attempt(problem: Problem, method: Any, options: dict[str, Any], task: Task) -> Outcome:
    """Run a method of ours or a user's function. Its time leaves out compilation."""
    answer: Any
    offered: dict[str, Any] = {"seed": task.seed, "time_limit": task.time_limit}
    if not isinstance(method, str):
        offered = {name: value for name, value in offered.items() if name in parameters(method)}
        random.seed(task.seed)
        np.random.seed(task.seed % 2**32)
    start = time.perf_counter() - compile_timer.seconds()

    def elapsed() -> float:
        return max(0.0, time.perf_counter() - compile_timer.seconds() - start)

    try:
        if isinstance(method, str):
            answer = solve(problem, method, progress=False, **(offered | options))
        else:
            answer = method(problem, **(offered | options))
        answer = list(answer) if isinstance(answer, Iterator) else answer
        runtime = elapsed()
        return _read(problem, answer, runtime, ours=isinstance(method, str))
    except BaseException as error:
        return replace(mishap(error), runtime=elapsed())


def mishap(error: BaseException) -> Outcome:
    """The outcome of a run that raised."""
    if isinstance(error, InvalidSolutionError | InputError):
        return Outcome("skipped" if isinstance(error, InputError) else "invalid", message=_short(error))
    frames = [(f.filename, f.lineno, f.name) for f in reversed(traceback.extract_tb(error.__traceback__))]
    return Outcome(
        "out_of_memory" if isinstance(error, MemoryError) else "exception",
        message=_short("".join(traceback.format_exception_only(error)).strip()) + places(frames),
        lasting=not isinstance(error, ImportError | Unavailable),
    )


def places(frames: Iterable[tuple[str, Any, str]]) -> str:
    """Where a run was, from its (file, line, function) innermost first: there, and in the user's own code."""
    within = list(takewhile(lambda frame: Path(frame[0]).parent != Path(__file__).parent, frames))
    sent = "<dynamic-code>"  # the file of code that was pickled by value
    own = [f for f in within[1:] if f[0] == sent or not (f[0].startswith("<") or is_installed(f[0]))]
    lines = (
        f"\nat {'' if file == sent else Path(file).name + ', '}line {line}, in {function}"
        for file, line, function in within[:1] + own[:_FRAMES]
    )
    return printable("".join(lines))


def checked(problem: Problem, outcome: Outcome) -> Outcome:
    """The outcome with its objective, from a copy of the problem that the method never held."""
    if outcome.solution is None:
        return outcome
    try:
        return replace(outcome, objective=check(problem, problem.solution_from_dict(outcome.solution)))
    except (InvalidSolutionError, InputError) as error:
        return Outcome("invalid", outcome.runtime, _short(error), versions=outcome.versions)


def _read(problem: Problem, answer: Any, runtime: float, ours: bool) -> Outcome:
    claims = _claims(answer)
    found = claims.get("solution")
    status = claims.get("status") or (Status.NO_SOLUTION if found is None else Status.FEASIBLE)
    if status not in list(Status):
        raise InvalidSolutionError(f"the status {status!r} is not one of: {', '.join(Status)}")
    if (found is None) != (status in (Status.INFEASIBLE, Status.NO_SOLUTION)):
        raise InvalidSolutionError(f"the status is {status}, with {'no' if found is None else 'a'} solution")
    outcome = Outcome(
        str(status),
        runtime,
        stop_reason=StopReason.FINISHED.value,
        claimed_objective=_number(claims, "objective"),
        bound=_number(claims, "bound"),
    )
    if found is not None:
        try:
            solution = as_solution(problem, found)
            check(problem, solution)
        except InputError as error:
            raise InvalidSolutionError(str(error)) from None
        outcome.solution = solution.to_dict()
    elif outcome.claimed_objective is not None:
        raise InvalidSolutionError("an objective is claimed, with no solution")
    if isinstance(answer, Result):
        outcome.stop_reason, outcome.solver = str(answer.stop_reason), answer.solver
        outcome.lasting = answer.stop_reason != StopReason.INTERRUPTED
        root = answer.details.get("root")
        outcome.root = None if root is None or root == getattr(problem, "root", None) else int(root)
        if ours:  # within a user's function, a solve's clock is not the run's
            steps = {point.objective: point.time for point in reversed(answer.trace)}
            outcome.trace = sorted([seconds, value] for value, seconds in steps.items() if value is not None)
    return outcome


def _claims(answer: Any) -> Mapping[str, Any]:
    if isinstance(answer, Result):
        return {name: getattr(answer, name) for name in _CLAIMS}
    if isinstance(answer, dict):
        if strange := [key for key in answer if key not in _CLAIMS]:
            raise InvalidSolutionError(f"the answer's key {strange[0]!r} is not one of: {', '.join(_CLAIMS)}")
        return answer
    claiming = isinstance(answer, tuple) and len(answer) in (2, 3) and not isinstance(answer[0], Real)
    return dict(zip(_CLAIMS, answer, strict=False)) if claiming else {"solution": answer}


def _number(claims: Mapping[str, Any], name: str) -> float | None:
    value = claims.get(name)
    if value is None:
        return None
    if not hasattr(value, "__float__") or np.ndim(value) or math.isnan(value):
        raise InvalidSolutionError(f"the claimed {name} must be a number, not {value!r:.60}")
    return float(value)


def _short(message: object) -> str:
    return printable(str(message)[:_MESSAGE_LENGTH])


@cache
def versions() -> dict[str, str]:
    """The versions of Python and of the libraries that a result may depend on."""
    found = {"arbopt": __version__, "python": platform.python_version()}
    for name in ("numpy", "scipy", "numba", "networkx", "pyscipopt", "highspy", "pulp", "gurobipy"):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found
