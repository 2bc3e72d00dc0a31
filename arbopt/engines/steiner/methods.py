"""The methods `exact` and `heuristic` for Steiner trees, connected subgraphs and arborescences."""

import math

from arbopt._tables import flag
from arbopt.engines.steiner.incumbent import Incumbent
from arbopt.engines.steiner.reductions.degree_tests import apply_degree_tests
from arbopt.engines.steiner.search.portfolio import close_gap
from arbopt.engines.steiner.search.recombination import recombine
from arbopt.engines.steiner.search.tightening import Effort, Subproblem, Tightener
from arbopt.engines.steiner.translation import SteinerProblem, translate
from arbopt.engines.steiner.trees.construction import construct
from arbopt.run import Run

_QUICK = Effort(rounds=8, patience=1, progress=0.1, passes=3, scans=40)
_QUICK_NODE = Effort(rounds=20, patience=1, progress=0.1, passes=1, scans=0)


def exact(problem: SteinerProblem, run: Run, *, reductions: bool = True) -> None:
    """Reduce, ascend and branch until the best tree is proven."""
    if (begun := _begin(problem, run, flag(reductions, "reductions"))) is not None:
        close_gap(*begun, primal=0.4)


def heuristic(problem: SteinerProblem, run: Run) -> None:
    """A fixed amount of work; or with a time limit, ever more until then or until the tree is proven."""
    if (begun := _begin(problem, run, True)) is None:
        return
    tightener, root = begun
    recombine(tightener, root, 3, 2 * root.graph.size, _QUICK_NODE)
    if root.bound > tightener.best.cutoff:
        tightener.best.finish()
    elif run.clock.remaining() < math.inf:
        close_gap(tightener, root, primal=4.0)


def _begin(problem: SteinerProblem, run: Run, reductions: bool) -> tuple[Tightener, Subproblem] | None:
    """The first trees, bounds and reductions. None if they settle the problem."""
    if (translation := translate(problem, run)) is None:
        return None
    best = Incumbent(problem, run, translation)
    tightener = Tightener(best, reductions)
    graph = apply_degree_tests(translation.graph) if reductions else translation.graph
    top = graph.root if graph.directed else int(graph.prize.argmax())
    best.offer(graph, construct(graph, top, graph.length, graph.terminal, tightener.stop))
    run.details.update(nodes=0, reduced_nodes=0, reduced_edges=0)
    root = tightener.tighten_root(Subproblem(graph, graph.offset, graph.project(best.chosen)), _QUICK)
    if root is None:
        best.finish()
        return None
    return tightener, root
