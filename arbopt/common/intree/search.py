"""What every method starts with: shortest-path trees, a first bound, and a resumable local search."""

import math
from contextlib import suppress

import numpy as np

from arbopt._types import Floats, Ints
from arbopt.common.intree.annealing import Move, anneal
from arbopt.common.intree.design import Design, Router
from arbopt.common.intree.network import Network, network, unreachable
from arbopt.common.intree.trees import shortest_tree, trim
from arbopt.errors import InputError, InvalidSolutionError
from arbopt.graphs.heap import new_heap
from arbopt.graphs.jit import ints, kernel
from arbopt.graphs.paths import dijkstra
from arbopt.problems.base import magnitude
from arbopt.problems.intree import InTreeDesign
from arbopt.problems.intree.data import demand_name, senders
from arbopt.run import Run

#: The most pairs of a destination and a node.
MAX_HOPS = 100_000_000
#: Temperatures, as shares of the cost of an average open arc with its flow.
_HOT, _COLD = 0.3, 0.015
#: The least price of a unit of overload, as a share of what an average unit costs to deliver.
_LEAST_PRICE = 0.1


@kernel
def _unavoidable_fixed_cost(net: Network) -> float:
    """Every origin opens an arc, and so does the end of a node's only arc, unless it is a destination."""
    n = len(net.out.start) - 1
    paid, is_sink, total = np.zeros(n, np.bool_), np.zeros(n, np.bool_), 0.0
    for v in net.sink:
        is_sink[v] = True
    for v in net.origin:
        while not paid[v]:
            paid[v], cheapest = True, np.inf
            begin, end = net.out.start[v], net.out.start[v + 1]
            for i in range(begin, end):
                cheapest = min(cheapest, net.fixed[net.out.edge[i]])
            total += cheapest
            if end == begin + 1 and not is_sink[net.out.node[begin]]:
                v = net.out.node[begin]
    return total


class DesignSearch:
    """The local search's state. All designs reach the run through `offer`."""

    def __init__(self, problem: InTreeDesign, run: Run, net: Network, hop: Ints, togo: Floats) -> None:
        self.problem, self.run, self.net, self.togo = problem, run, net, togo
        #: The next hops of the best design, or of the shortest-path trees until there is one.
        self.best = hop
        n, m, demands = problem.n_nodes, problem.n_edges, len(net.origin)
        used = hop[hop >= 0]
        #: The cost of the shortest-path trees, within capacities or not: a scale for all costs.
        self.scale = float(self._flow_bound() + net.fixed[np.unique(used)].sum()) or magnitude(problem) or 1.0
        self._whole = all((data == np.floor(data)).all() for data in (net.fixed, net.unit, net.amount))
        #: More than any design costs.
        self._ceiling = (
            2 * float(net.fixed.sum() + net.amount @ net.unit.sum(axis=1)[net.row[net.group]]) + self.scale
        )
        self._heat = self.scale / len(np.unique(used))
        price = self.scale / float(net.amount.sum())
        self._floor = _LEAST_PRICE * price
        self._design = Design(
            hop.copy(),
            np.zeros_like(hop),
            np.zeros(m),
            np.zeros(m, np.int64),
            np.full(m, price),
            0.3 * float(net.amount.mean()),
            np.zeros(n),
            np.zeros(n, np.int64),
        )
        self._router = Router(
            togo, net.fixed.copy(), np.zeros(n), np.zeros(n, np.int64), np.zeros(n, np.int64), new_heap(n)
        )
        most = min(demands, max(8, 2_000_000 // n), 200)
        self._move = Move(
            demand=np.zeros(most, np.int64),
            size=np.zeros(1, np.int64),
            taken=np.zeros(demands, np.int64),
            rank=np.zeros(most),
            old=np.zeros((most, n), np.int64),
            state=np.random.default_rng(run.seed).integers(1, 2**31 - 1, 1),
        )

    @property
    def upper(self) -> float:
        return math.inf if self.run.objective is None else self.run.objective

    @property
    def cutoff(self) -> float:
        """What a design must cost less than, to be worth finding."""
        if self.run.objective is None:
            return self._ceiling
        return self.upper - max(self.run.tolerance(self.upper) / 2, 0.99 * self._whole)

    def prove(self, bound: float) -> None:
        """Report a bound. One above the cost of any design proves that there is none."""
        if bound >= self._ceiling:
            self.run.prove_infeasible("the capacities admit no in-trees that deliver every demand")
            return
        self.run.prove(min(self.rounded_up(bound), self.upper))

    def rounded_up(self, bound: float) -> float:
        """A bound less any rounding error, and then whole if every design costs a whole number."""
        bound -= 1e-12 * abs(bound)
        return math.ceil(bound) if self._whole and math.isfinite(bound) else bound

    def first_bound(self) -> float:
        return (self._flow_bound() + _unavoidable_fixed_cost(self.net)) * (1 - 1e-11)

    def _flow_bound(self) -> float:
        return float((self.net.amount * self.togo[self.net.group, self.net.origin]).sum())

    def offer(self, hop: Ints) -> bool:
        """Offer trees that deliver every demand. False if they overload an arc."""
        trees = {sink: row[row >= 0] for sink, row in zip(self.net.sink.tolist(), hop, strict=True)}
        upper = self.upper
        with suppress(InvalidSolutionError):
            if self.run.offer(self.problem.solution(trees=trees)) < upper:
                self.best = hop.copy()
            return True
        return False

    def follow(self, flow: Floats) -> Ints:
        """The trees that keep closest to a fractional ``flow[arc, demand]``."""
        net = self.net
        share = np.maximum.reduceat(flow, net.first[:-1], axis=1).T
        length = np.ascontiguousarray(0.01 - np.log(np.clip(share, 1e-3, 1.0)))
        return np.array([shortest_tree(net, d, row)[0] for d, row in enumerate(length)])

    def improve(self, steps: int, start: Ints | None = None, heat: float = 1.0) -> None:
        """Anneal from the trees `start`, or from where the last call ended."""
        if self.run.closed or self.run.clock.expired():
            return
        if start is not None:
            self._design.hop[:] = start
        # A move on a huge graph costs as much as many on a small one.
        steps = min(steps, max(10, steps * 2000 // (self.problem.n_nodes + self.problem.n_edges)))
        found, hot, cold = np.empty_like(self.best), _HOT * self._heat * heat, _COLD * self._heat
        state = (self.net, self._design, self._router, self._move)
        if anneal(*state, found, self.upper, steps, hot, cold, self._floor, self.run.clock.stop) < self.upper:
            self.offer(found)
        self.run.details["moves"] = self.run.details.get("moves", 0) + steps


def begin(problem: InTreeDesign, run: Run) -> DesignSearch | None:
    """Offer the shortest-path trees. None if there is nothing to route, no design, or no time."""
    if not senders(problem):
        run.prove(run.offer(problem.solution([])))
        return None
    net = network(problem)
    if (pairs := len(net.sink) * problem.n_nodes) > MAX_HOPS:
        raise InputError(f"{pairs:,} pairs of a destination and a node are past the limit of {MAX_HOPS:,}")
    hop, togo = (
        np.empty((len(net.sink), problem.n_nodes), np.int64),
        np.empty((len(net.sink), problem.n_nodes)),
    )
    for d, sink in enumerate(net.sink.tolist()):
        if d % 64 == 63 and run.clock.expired():
            return None
        togo[d], hop[d], _ = dijkstra(net.into, net.unit[net.row[d]], ints([sink]), -1)
        if np.isinf(togo[d, net.origin[net.first[d] : net.first[d + 1]]]).any():
            run.prove_infeasible(str(unreachable(problem, net)))
            return None
        trim(net, d, hop[d])
    if (k := _too_large(net, run)) is not None:
        name = demand_name(problem, net.origin[k], net.sink[net.group[k]])
        run.prove_infeasible(f"{name} has no route with room for its amount of {net.amount[k]:.15g}")
        return None
    search = DesignSearch(problem, run, net, hop, togo)
    search.offer(hop)
    return search


def _too_large(net: Network, run: Run) -> int | None:
    """A demand that cannot reach its destination even alone. Only each destination's largest is tried."""
    for d in range(len(net.sink)):
        k = int(net.first[d] + net.amount[net.first[d] : net.first[d + 1]].argmax())
        if net.amount[k] > net.limit.min() and not run.clock.expired():
            length = np.where(net.limit >= net.amount[k], 0.0, np.inf)
            if np.isinf(dijkstra(net.into, length, net.sink[d : d + 1], -1).distance[net.origin[k]]):
                return k
    return None
