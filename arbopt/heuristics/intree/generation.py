"""Tree generation: one column-generation loop for all pricers, and the way from its pool to a design."""

import warnings
from collections.abc import Callable

import numpy as np

from arbopt._types import Floats, Ints
from arbopt.callbacks.intree.pricers import tree_length
from arbopt.clock import Clock
from arbopt.common.intree.network import Network
from arbopt.common.intree.search import DesignSearch
from arbopt.common.intree.trees import shortest_tree
from arbopt.errors import PrecisionWarning
from arbopt.heuristics.intree.master import Master, Optimum
from arbopt.milp.backends.session import Settings
from arbopt.milp.driver import MipDriver
from arbopt.milp.model import statement_of
from arbopt.models.intree.trees import tf
from arbopt.result import StopReason
from arbopt.run import Run

#: From a destination, its origins' lengths and the clock's flag, to a tree and a bound on all trees.
Pricer = Callable[[Network, int, Floats, Ints], tuple[Ints, float]]

#: The share of its terms by which a bound is lowered, for rounding errors.
_NOISE = 1e-13
#: The integer master takes this many trees a destination, on average.
_POOL = 25


class Generation:
    """Solves TFR with a pricer, and without one TFWR, which shortest-path trees price exactly."""

    def __init__(self, search: DesignSearch, settings: Settings, pricer: Pricer | None) -> None:
        self.search, self.run, self.net, self.pricer = search, search.run, search.net, pricer
        self.master = Master(self.net, search.scale, settings, forcing=pricer is not None)
        #: The last optimum of the second phase.
        self.optimum: Optimum | None = None
        self.iterations = 0
        for d, hop in enumerate(search.best):
            self.master.add_tree(d, hop.copy())

    def generate(self) -> None:
        """Add trees and forcing rows until there are none to add, or the time is up."""
        master, run = self.master, self.run
        while not run.clock.expired() and (optimum := master.solve()) is not None:
            self.iterations += 1
            if master.first_phase:
                if optimum.value < 1e-9 or not self._price_for_feasibility(optimum):
                    master.end_first_phase()
                if run.infeasible:
                    return
                continue
            self.optimum = optimum
            added = self._price(optimum)
            if len(master.forced) or not added:  # TFWR is solved first, which is quick and gives a bound
                added += master.add_violated_rows(optimum)
            if not added and not run.clock.expired():
                return
        if run.clock.remaining() < 0.1:
            run.stop_reason = StopReason.TIME_LIMIT
        else:
            message = "the master LP has no optimum; the data may span too many orders of magnitude"
            warnings.warn(message, PrecisionWarning, stacklevel=2)

    def _price_for_feasibility(self, optimum: Optimum) -> int:
        """If even the shortest trees under pi weigh more than all capacity does, no mix of trees fits."""
        added, least = 0, 0.0
        for d in range(len(self.net.sink)):
            hop, length = shortest_tree(self.net, d, optimum.pi)
            least += length
            added += length < optimum.tree_price[d] - 1e-9 and self.master.add_tree(d, hop)
        if least > (1 + 1e-9) * (optimum.pi * self.net.limit).sum():
            self.run.prove_infeasible("the capacities are too small even for demands that may split")
        return added

    def _price(self, optimum: Optimum) -> int:
        """Add the trees of negative reduced cost, and prove the Lagrangian bound of these duals.

        At an optimum that is the master's value plus each pricing bound's shortfall from lambda. It is
        summed here from the data, so it holds whatever the LP solver's tolerances.
        """
        net, m, added = self.net, len(self.net.tail), 0
        forced = self.master.forced
        earned = optimum.pi * net.limit + np.bincount(forced % m, optimum.sigma, m)
        bound = float(np.minimum(net.fixed - earned * (1 + _NOISE), 0).sum())
        if len(forced):
            sigma = np.bincount(forced, optimum.sigma, len(net.origin) * m).reshape(-1, m)
        for d in range(len(net.sink)):
            if self.run.clock.expired():
                return added
            unit = net.unit[net.row[d]] + optimum.pi
            if self.pricer is None or not len(forced):
                hop, least = shortest_tree(net, d, unit)
                length = least
            else:
                demands = slice(net.first[d], net.first[d + 1])
                lengths = net.amount[demands, None] * unit + sigma[demands]
                hop, least = self.pricer(net, d, lengths, self.run.clock.stop)
                length = tree_length(net, d, lengths, hop)
            bound += least * (1 - _NOISE)
            added += length < optimum.tree_price[d] - 1e-11 * optimum.value and self.master.add_tree(d, hop)
        self.run.prove(bound)
        return added

    def pool(self, ids: Ints | None = None) -> list[tuple[int, list[int]]]:
        """Trees as `tf` and `tfw` take them."""
        columns = self.master.columns if ids is None else [self.master.columns[j] for j in ids]
        return [(int(self.net.sink[c.destination]), c.arcs.tolist()) for c in columns]

    def round(self) -> None:
        """Start the local search from each destination's heaviest tree."""
        assert self.optimum is not None
        heaviest = {}
        for j in np.argsort(self.optimum.z, kind="stable").tolist():
            heaviest[self.master.columns[j].destination] = self.master.columns[j].arcs
        hop = np.full_like(self.search.best, -1)
        for d, arcs in heaviest.items():
            hop[d, self.net.tail[arcs]] = arcs
        self.search.improve(200 * len(self.net.origin), hop, heat=0.5)

    def solve_in_integers(self, seconds: float, solver: str) -> None:
        """Solve `tf` for a while over the best design's trees and those of least reduced cost."""
        assert self.optimum is not None
        run, problem = self.run, self.search.problem
        if run.closed or run.clock.expired() or not seconds:
            return
        fits = np.array([(c.load <= self.net.limit[c.arcs]).all() for c in self.master.columns])
        ranked = np.argsort(self.master.reduced_costs(self.optimum), kind="stable")
        pool = self.pool(ranked[fits[ranked]][: _POOL * len(self.net.sink)])
        model = tf(problem, trees=pool if run.solution is None else [run.solution, *pool])
        if run.solution is not None:
            model.set_start(run.solution)
        with Clock(seconds) as clock:
            attempt = Run(problem, clock, seed=run.seed, solver=solver)
            MipDriver(statement_of(model), attempt).solve()
        if attempt.solution is not None:
            run.offer(attempt.solution)
