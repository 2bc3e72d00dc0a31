"""Best-first branch-and-bound on the Lagrangian bound, with reliability branching."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from arbopt._types import Floats, Ints
from arbopt.common.intree.search import DesignSearch
from arbopt.common.intree.trees import trim
from arbopt.engines.intree.fixing import peg, propagate
from arbopt.engines.intree.lagrangian import BANNED, FORCED, FREE, Bounder, Patience, ascend

_AT_ROOT, _AT_NODE = Patience(1000, 15, 50, 0.01), Patience(200, 5, 20, 0.1)
#: A node keeps this many decisions to branch on, and tries at most this many that were never tried.
_CANDIDATES, _TRIALS = 40, 4
#: The local search gets this many moves for each subgradient step.
_MOVES_A_STEP = 0.4


class Node(NamedTuple):
    bound: float
    #: The decisions: one for each arc, and then one for each arc and demand.
    decided: np.ndarray
    multiplier: Floats
    #: The free decisions that are most in doubt, and their mean values in the relaxation.
    candidates: Ints
    means: Floats


class _Pseudocosts:
    """What banning and what forcing each decision has added to the bound, a unit of change in its mean."""

    def __init__(self, prior: Floats) -> None:
        #: A decision that was never tried is expected to gain in proportion to this.
        self.prior = prior
        self.tries = np.zeros(len(prior))
        self._gains = np.zeros((2, len(prior)))
        self._sum, self._count = 0.0, 0

    def scores(self, ids: Ints, change: Floats) -> Floats:
        guess = self.prior[ids] * (self._sum / self._count if self._count else 1.0)
        gains = np.where(self.tries[ids] > 0, self._gains[:, ids] / np.maximum(self.tries[ids], 1), guess)
        return (gains * change).prod(axis=0)

    def learn(self, decision: int, gain: Floats, change: Floats) -> None:
        rate = gain / np.maximum(change, 0.1)
        self._gains[:, decision] += rate
        self.tries[decision] += 1
        self._sum += math.sqrt(rate.prod()) / self.prior[decision]
        self._count += 1


class Tree:
    """Every design cheaper than `search.cutoff` agrees with the decisions of some open node."""

    def __init__(self, search: DesignSearch) -> None:
        self.search, self.net = search, search.net
        bounder = Bounder(search)
        start, self._metric = bounder.state, bounder.metric
        m, demands = shape = start.flow.shape
        # The node at hand. Its arcs and flows are views of one array, so that a decision is one index.
        self._decided = np.concatenate((start.arc, start.flow.ravel()))
        self._mean = np.zeros(len(self._decided))
        self._state = start._replace(
            arc=self._decided[:m],
            flow=self._decided[m:].reshape(shape),
            mean_arc=self._mean[:m],
            mean_flow=self._mean[m:].reshape(shape),
        )
        self._costs = _Pseudocosts(np.concatenate((np.ones(m), np.tile(np.sqrt(self._metric[:demands]), m))))
        self._open: list[tuple[float, int, Node]] = []
        self.steps = self.nodes = self._pushed = self._moves = self._searches = 0
        self._push(self._solve(-math.inf, root=True))
        #: For each demand and arc, whether the root leaves it possible.
        self.allowed = self._state.flow.T != BANNED

    @property
    def bound(self) -> float:
        return min(self._open[0][0] if self._open else math.inf, self.search.cutoff)

    @property
    def exhausted(self) -> bool:
        return self.bound >= self.search.cutoff

    @property
    def memory(self) -> int:
        """About how many bytes the open nodes hold."""
        return len(self._open) * (len(self._decided) + self._state.multiplier.nbytes + 1500)

    def branch(self) -> None:
        """Replace the node of least bound by its children, which are solved here."""
        search, costs, node = self.search, self._costs, self._open[0][2]
        change = np.stack((node.means, 1 - node.means))
        scores = costs.scores(node.candidates, change)
        gap = min(search.cutoff - node.bound, max(node.bound, search.scale))
        best = -1.0
        children: list[Node | None] = []
        for i in np.argsort(-scores)[:_TRIALS].tolist():
            decision = int(node.candidates[i])
            known = costs.tries[decision] > 0
            if children and ((known and scores[i] <= best) or search.run.clock.expired()):
                continue
            pair = [self._child(node, decision, value) for value in (BANNED, FORCED)]
            rise = np.array([gap if child is None else child.bound - node.bound for child in pair])
            gain = (rise + 0.01 * gap) / search.scale
            costs.learn(decision, gain, change[:, i])
            if None in pair or gain.prod() > best:
                best, children = gain.prod(), pair
            if None in pair or known:
                break
        heapq.heappop(self._open)
        for child in children:
            self._push(child)
        self._search_if_due()

    def _push(self, node: Node | None) -> None:
        if node is not None:
            self._pushed += 1
            heapq.heappush(self._open, (node.bound, -self._pushed, node))

    def _child(self, node: Node, decision: int, value: int) -> Node | None:
        self._decided[:], self._state.multiplier[:] = node.decided, node.multiplier
        self._decided[decision] = value
        return self._solve(node.bound)

    def _solve(self, bound: float, root: bool = False) -> Node | None:
        """Bound and peg the node at hand while that decides much. None if it holds no better design."""
        net, state, search, clock = self.net, self._state, self.search, self.search.run.clock
        self.nodes += 1
        free = propagate(net, state.arc, state.flow, clock.stop)
        while free > 0:
            patience, before = _AT_ROOT if root else _AT_NODE, free
            value, steps = ascend(net, state, self._metric, search.scale, search.cutoff, patience, clock.stop)
            bound, self.steps = max(bound, value), self.steps + steps
            if root and bound < search.cutoff:
                search.prove(bound)
                search.improve(20 * len(net.origin), search.follow(state.mean_flow), heat=0.3)
            free = -1 if bound >= search.cutoff else peg(net, state, search.cutoff, clock.stop)
            if free > (0.9 if root else 0.6) * before or clock.expired():
                break
        if free == 0:
            self._offer_leaf()
        if free <= 0:
            return None
        ids = np.flatnonzero(self._decided == FREE)
        mean = self._mean[ids]
        doubt = np.minimum(mean, 1 - mean) * self._costs.prior[ids] + 1e-4 * mean
        top = np.argpartition(-doubt, min(_CANDIDATES, len(ids)) - 1)[:_CANDIDATES]
        decided, means = self._decided.astype(np.int8), np.clip(mean[top], 0.01, 0.99)
        return Node(bound, decided, state.multiplier.copy(), ids[top], means)

    def _offer_leaf(self) -> None:
        """Every flow is decided, so the forced ones are the node's best design."""
        net = self.net
        a, k = np.nonzero(self._state.flow == FORCED)
        hop = np.full_like(self.search.best, -1)
        hop[net.group[k], net.tail[a]] = a
        for d in range(len(hop)):
            trim(net, d, hop[d])
        self.search.offer(hop)

    def _search_if_due(self) -> None:
        """Anneal from the last node's solution: mostly briefly, and at longer intervals for longer."""
        turn = self._searches + 1
        moves = 20 * len(self.net.origin) * (turn & -turn)
        if self._moves + moves < _MOVES_A_STEP * self.steps and not self.exhausted:
            self._moves, self._searches = self._moves + moves, turn
            self.search.improve(moves, self.search.follow(self._state.mean_flow), heat=0.5)
