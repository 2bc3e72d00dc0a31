"""`exact` and `heuristic` of the Steiner family. A problem without options goes to its engine."""

import math
from typing import TYPE_CHECKING

from arbopt._tables import flag, load
from arbopt.errors import InputError
from arbopt.problems.base import options_of
from arbopt.run import Run

if TYPE_CHECKING:
    from arbopt.common.variants.translation import Variant


def exact(problem: "Variant", run: Run, *, reductions: bool = True) -> None:
    """Reduce, bound and branch until the best tree is proven."""
    if options := options_of(problem):
        if not flag(reductions, "reductions"):
            raise InputError(f"reductions cannot be turned off with {options[0]}; the method 'milp' has none")
        _solve(problem, run, quick=False)
    else:
        load("engines.steiner.methods:exact")(problem, run, reductions=reductions)


def exact_arborescence(problem: "Variant", run: Run) -> None:
    """Solve to proven optimality, on any digraph."""
    if options_of(problem):
        _solve(problem, run, quick=False)
    else:
        load("engines.arborescence.methods:exact")(problem, run)


def heuristic(problem: "Variant", run: Run) -> None:
    """A bounded amount of work. With a time limit it goes on until then, except on a plain arborescence."""
    if options_of(problem):
        _solve(problem, run, quick=run.clock.remaining() == math.inf)
    else:
        load(f"engines.{'arborescence' if problem.directed else 'steiner'}.methods:heuristic")(problem, run)


def _solve(problem: "Variant", run: Run, quick: bool) -> None:
    from arbopt.common.variants.translation import form_of  # a plain problem loads none of these
    from arbopt.engines.variants.narrowing import narrow
    from arbopt.engines.variants.search import Search

    if (form := narrow(form_of(problem), run)) is not None:
        Search(run, quick).solve(form)
