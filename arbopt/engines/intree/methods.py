"""The methods `exact` and `heuristic` for network design with in-trees."""

import math

import numpy as np

from arbopt._types import Bools
from arbopt.common.intree.search import DesignSearch, begin
from arbopt.engines.intree.branching import Tree
from arbopt.engines.intree.lagrangian import Bounder
from arbopt.milp.driver import MipDriver
from arbopt.milp.model import statement_of
from arbopt.models.intree.compact import fits, restricted, routed_pairs
from arbopt.problems import arrays
from arbopt.problems.intree import InTreeDesign
from arbopt.result import StopReason
from arbopt.run import Run

#: Moves a demand in each round of annealing. Short rounds come first, so that any deadline finds a design.
_ROUNDS = (10, 30, 100, 200, 400, 800)
#: Past this many demands, the moves a demand fall in proportion.
_MANY_DEMANDS = 200
#: The most bytes that the open nodes may hold.
_MEMORY = 2**30
#: The gap is reviewed after this many nodes, and again whenever their number has doubled.
_FIRST_REVIEW = 128


def heuristic(problem: InTreeDesign, run: Run, *, effort: float = 1.0) -> None:
    """Simulated annealing on routes, restarted from the solutions of a Lagrangian relaxation.

    The relaxation gives the bound. `effort` multiplies the work of both.
    """
    effort = min(arrays.number(effort, "effort", negative=False), 1e9)
    if (search := begin(problem, run)) is None:
        return
    search.prove(search.first_bound())
    bounder = Bounder(search) if fits(problem) and not run.closed else None
    size = effort * min(len(search.net.origin), _MANY_DEMANDS)
    for i, moves in enumerate(_ROUNDS):
        if bounder is not None and i % 3:
            search.improve(math.ceil(moves * size), search.follow(bounder.state.mean_flow), heat=0.5)
        else:
            search.improve(math.ceil(moves * size), search.best)
        if run.closed or run.clock.expired():
            return
        if bounder is not None:
            bounder.raise_bound(math.ceil(min(moves + 50, 300) * effort))


def exact(problem: InTreeDesign, run: Run) -> None:
    """Branch-and-bound on the Lagrangian relaxation that leaves a knapsack on each arc.

    Subgradient steps only approach a bound, so many tied optima can stall the search. The solver then
    takes over, on `compact` without the flows that the root has ruled out.
    """
    if not fits(problem):
        heuristic(problem, run)
        if not run.closed and not run.clock.expired():
            run.stop_reason = StopReason.ITERATION_LIMIT
            run.details["reason"] = "there are too many pairs of a demand and an arc for a proof"
        return
    if (search := begin(problem, run)) is None:
        return
    search.prove(search.first_bound())
    search.improve(60 * min(len(search.net.origin), 200))
    if run.closed or run.clock.expired():
        return
    tree = Tree(search)
    _branch(tree, search)
    run.details |= {"nodes": tree.nodes, "iterations": tree.steps}
    if not run.closed and not run.clock.expired():
        allowed = tree.allowed
        del tree
        _finish_on_solver(search, allowed)


def _branch(tree: Tree, search: DesignSearch) -> None:
    """Branch until the run is closed, the time is up, or the gap has stopped closing."""
    run, review, earlier = search.run, _FIRST_REVIEW, np.inf
    search.prove(tree.bound)
    while not (tree.exhausted or run.closed or run.clock.expired() or tree.memory > _MEMORY):
        tree.branch()
        search.prove(tree.bound)
        if tree.nodes >= review:
            search.improve(min(2 * review, 2000) * len(search.net.origin), search.best)
            # Without a design there is no gap, and the bound's rise is judged against the bound itself.
            gap = (
                search.upper - tree.bound if run.objective is not None else 1 / max(tree.bound, search.scale)
            )
            if gap > 0.98 * earlier or (run.objective is not None and gap < 2e-5 * run.objective):
                return
            review, earlier = 2 * review, gap


def _finish_on_solver(search: DesignSearch, allowed: Bools) -> None:
    """Every design below the cutoff lies within `allowed`, so the model's bound holds up to the cutoff."""
    run, problem = search.run, search.problem
    if run.solution is not None:
        allowed = allowed | routed_pairs(search.net, run.solution)
    model = restricted(problem, search.net, allowed)
    if run.solution is not None:
        model.set_start(run.solution)
    rest = run.child(problem)
    try:
        MipDriver(statement_of(model), rest).solve()
    finally:
        run.solver_used, run.stop_reason = rest.solver_used, rest.stop_reason
        run.details["solver_nodes"] = rest.details["nodes"]
        if rest.bound is not None:
            run.prove(min(rest.bound, search.rounded_up(search.cutoff)))
        if rest.solution is not None:
            run.offer(rest.solution)
    if rest.infeasible and run.solution is None:
        search.prove(np.inf)
