"""A start and a bound from the problem's own method, for a model that has no form as a RootedProblem."""

from contextlib import suppress

import numpy as np

from arbopt._tables import resolve
from arbopt.clock import Clock
from arbopt.engines.side_rows.incumbent import Incumbent
from arbopt.engines.side_rows.rooted import least_product
from arbopt.errors import InputError
from arbopt.registry import MILP, family
from arbopt.run import Run

#: The problem's method gets this share of a time limit, and at most this many seconds.
_SHARE, _SECONDS = 0.25, 10.0


def start_from_problem(best: Incumbent) -> None:
    """Solve the core's problem. Its bound holds if the model only restricts it, under the same objective."""
    extension, run = best.extension, best.run
    binding, program, own = extension.core.binding, extension.program, extension.own
    method = family(binding.problem.kind).methods.get("exact", MILP)
    if method is MILP or binding.encode is None or binding.partial:
        return
    plain = Run(
        binding.problem,
        Clock(min(_SECONDS, _SHARE * run.clock.remaining())),
        seed=run.seed,
        solver=run.solver,
    )
    with plain.clock:
        resolve(method.target)(binding.problem, plain)
    if plain.solution is not None:
        with suppress(InputError):  # a builder may be unable to encode it
            best.offer(plain.solution)
    if not extension.restricts():
        return
    if plain.infeasible:
        run.prove_infeasible(plain.details["reason"])
    elif plain.bound is not None and (shift := extension.objective_shift()) is not None:
        terms = least_product(program.cost[own:], program.lower[own:], program.upper[own:])
        best.prove(plain.sign * plain.bound + shift + float(np.sum(terms)))
