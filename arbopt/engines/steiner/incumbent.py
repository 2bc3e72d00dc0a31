"""The best tree so far, the value that a better one must reach, and what rounding may have cost."""

import math
import warnings

import numpy as np

from arbopt._types import Bools, Floats
from arbopt.engines.steiner.graph import Graph, Tree
from arbopt.engines.steiner.translation import SteinerProblem, Translation
from arbopt.errors import PrecisionWarning
from arbopt.run import Run

_EPSILON = 2.0**-52
#: Whole numbers whose sum is below this are added without error.
_EXACT = 2.0**52


class Incumbent:
    """Trees and bounds pass through here to the run. Values are the engine's, without the constant.

    Only trees of value at most `cutoff` are sought; `floor` is the bound that holds if there is none.
    """

    def __init__(self, problem: SteinerProblem, run: Run, translation: Translation) -> None:
        self.problem, self.run, self.constant = problem, run, translation.constant
        self.value = self.cutoff = self.floor = math.inf
        self.chosen: Bools = np.zeros(problem.n_nodes + problem.n_edges, bool)
        data = np.abs(translation.data)
        #: The values of any two trees differ by a multiple of this, if it is not 0.
        self.unit, exact = _common_unit(data[data > 0])
        #: The relative error of a computed bound. All terms are at least 0, and a tree has fewer than 2n.
        self.noise = 0.0 if exact else 2 * _EPSILON * min(problem.n_nodes + 16, 200_000)
        #: The bound of the parts of the problem that are not in hand.
        self.elsewhere = math.inf
        self._margin = 0.0
        if run.solution is not None and run.objective is not None:
            self.chosen[run.solution.node_ids] = self.chosen[problem.n_nodes + run.solution.edge_ids] = True
            self._accept(max(0.0, run.sign * run.objective - self.constant))

    def offer(self, graph: Graph, tree: Tree) -> None:
        if tree.value < self.value * (1 - self.noise):
            self.chosen, n = graph.lift(tree), self.problem.n_nodes
            self.run.offer(self.problem.solution(self.chosen[n:].nonzero()[0], self.chosen[:n].nonzero()[0]))
            self._accept(tree.value)

    def prove(self, bound: float) -> None:
        """Report that no tree within the cutoff has a value below `bound`, but for those `elsewhere`."""
        assert self.run.objective is not None
        if (bound := min(bound, self.elsewhere)) > self.cutoff:
            self.run.prove(self.run.objective - self.run.sign * (self.value - self.floor))
            return
        bound -= self._margin
        if self.unit > 4 * self._margin:
            bound = max(bound, self.unit * math.ceil(bound / self.unit * (1 - 4 * _EPSILON) - 1e-9))
        self.run.prove(self.run.sign * (min(max(bound, 0.0), self.floor) + self.constant))

    def finish(self) -> None:
        """No tree within the cutoff is left."""
        self.elsewhere = math.inf
        self.prove(math.inf)
        if not self.run.closed:
            message = "optimality is not claimed, though the search finished: the objective is too small"
            warnings.warn(f"{message} beside the weights that cancel in it", PrecisionWarning, stacklevel=2)

    def _accept(self, value: float) -> None:
        assert self.run.objective is not None
        self.value = value
        margin = self._margin = self.noise * value + min(self.noise, 32 * _EPSILON) * abs(self.constant)
        slack = min(self.run.tolerance(self.run.objective) / 2, 5e-10 * max(value, abs(self.run.objective)))
        slack = max(slack, margin / 2, 4 * _EPSILON * value, 5e-324)
        if self.unit - 2 * margin > slack and self.unit > 4 * margin:
            self.cutoff, self.floor = value - self.unit + 2 * margin, value
        else:
            self.cutoff, self.floor = value - slack, max(0.0, value - slack - margin)


def _common_unit(data: Floats) -> tuple[float, bool]:
    """A number of which all these positive ones are multiples, or 0; and whether their sums are exact."""
    if not len(data):
        return 1.0, True
    for scale in (1.0, 1e4, 1 / float(data.min())):
        if (
            float(data.max()) * scale < _EXACT
            and _whole(data[:16] * scale)
            and _whole(scaled := data * scale)
        ):
            whole = np.rint(scaled)
            exact = scale == 1 and whole.sum() < _EXACT / 4 and bool((whole == data).all())
            return int(np.gcd.reduce(whole.astype(np.int64))) / scale, exact
    return 0.0, False


def _whole(values: Floats) -> bool:
    return bool((np.abs(values - np.rint(values)) <= 2 * _EPSILON * values).all())
