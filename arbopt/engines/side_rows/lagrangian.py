"""Lagrangian bounds: the side rows are priced into the costs, and an engine finds the best tree.

With few broken rows the multipliers are the duals of a small LP that mixes the trees found so far
(Kelley's method). Each may rise only to a limit, which grows while it binds, so the engine is spared
absurd prices. With many, they take subgradient steps, whose main yield is a variety of trees.
"""

import numpy as np
from scipy import sparse

from arbopt._types import Floats, Ints
from arbopt.engines.side_rows.duals import free_part, priced
from arbopt.engines.side_rows.incumbent import Incumbent
from arbopt.engines.side_rows.oracle import FIRST_SECONDS, FIRST_SHARE, best_tree, oriented
from arbopt.engines.side_rows.rooted import Domain, RootedProblem
from arbopt.milp.backends.warm_lp import WarmLp
from arbopt.problems.base import Solution

#: The seconds for each tree after the first. An engine that needs longer leaves the work to the LP.
_LATER_SECONDS = 0.5
#: With more violated rows than this Kelley's method converges too slowly.
_FEW_ROWS = 3
#: The most trees, and the factor by which a binding limit on a multiplier grows.
_TREES, _GROWTH = 25, 4.0
#: It ends once the mix of trees is within this share of the bound.
_CONVERGED = 1e-9
_VIOLATION = 1e-9
#: The most subgradient steps, and the seconds after which no further tree is sought: the LP does better.
_STEPS, _SECONDS = 12, 1.0
#: The first step as a share of what an arc costs, and the factor by which a row's step grows while the row
#: stays broken and shrinks when it turns.
_FIRST_STEP, _STEP_GROWTH, _STEP_DECAY = 0.3, 1.6, 0.5


class Lagrangian:
    """`multipliers`, one a side row, are those of the best `bound` so far."""

    def __init__(self, problem: RootedProblem, best: Incumbent) -> None:
        self.problem, self.best = problem, best
        self.bound, self.multipliers = -np.inf, np.zeros(len(problem.rows.side))
        self.trees: list[Ints] = []
        #: Whether the engine has proven every tree so far.
        self.quick = True

    def start(self, solution: Solution | None, bound: float, proven: bool) -> None:
        """Begin with the tree without the side rows: this solution, if there is one already."""
        problem, self.bound = self.problem, bound
        if solution is not None:
            arcs = np.isin(problem.edge, solution.edge_ids)
            if (tree := oriented(problem, arcs, solution.node_ids, problem.cost[: problem.m])) is not None:
                self.trees, self.quick = [tree], proven
                return
        seconds = min(FIRST_SECONDS, FIRST_SHARE * self.best.run.clock.remaining())
        self.evaluate(self.multipliers, self.problem.domain, seconds)
        self.best.prove(self.bound)

    def evaluate(self, multipliers: Floats, domain: Domain, seconds: float = _LATER_SECONDS) -> None:
        problem = self.problem
        prices = priced(problem, problem.rows, multipliers)
        answer = best_tree(problem, domain, prices.price, seconds, self.best.run.seed)
        self.quick &= answer.proven
        bound = np.inf if answer.bound == np.inf else answer.bound + free_part(problem, domain, prices)
        if bound > self.bound:
            self.bound, self.multipliers = bound, multipliers
        if answer.tree is not None:
            self.trees.append(answer.tree)
            self.best.offer_tree(problem, answer.tree)

    def ascend(self) -> None:
        problem, best, (matrix, side) = self.problem, self.best, self.problem.rows
        rest = np.clip(0.0, problem.domain.lower, problem.domain.upper)
        limit, vectors = np.zeros(len(side)), list[Floats]()
        until = best.run.clock.elapsed() + _SECONDS
        while 0 < len(self.trees) < _TREES and self._goes_on(until):
            vectors += [problem.vector(tree) for tree in self.trees[len(vectors) :]]
            v = np.append(vectors[-1][: problem.m + problem.n], rest)
            fresh = (side - matrix @ v > _VIOLATION) & (limit == 0)
            used = abs(matrix[fresh]) @ np.abs(v) / np.maximum((matrix[fresh] != 0) @ np.abs(v), 1.0)
            limit[fresh] = problem.typical_cost(v) / np.where(used > 0, used, 1.0)
            rows, count = np.flatnonzero(limit), len(self.trees)
            if len(rows) > _FEW_ROWS:
                return self._step(until)
            if not len(rows) or (mix := self._mix(vectors, rows, limit[rows])) is None:
                return
            value, multipliers = mix[0], np.zeros(len(side))
            multipliers[rows] = mix[1]
            binding = multipliers > limit * (1 - 1e-6)
            if not binding.any() and value - self.bound <= _CONVERGED * abs(value):
                return
            limit[binding] *= _GROWTH
            self.evaluate(multipliers, problem.domain)
            best.prove(self.bound)
            if len(self.trees) == count:
                return

    def _goes_on(self, until: float) -> bool:
        return self.quick and not self.best.done and self.best.run.clock.elapsed() < until

    def _step(self, until: float) -> None:
        """Each row has a step size of its own, as one row may need many times the price of another."""
        problem, (matrix, side), domain = self.problem, self.problem.rows, self.problem.domain
        multipliers, before = self.multipliers, np.zeros(len(side))
        v = problem.vector(self.trees[-1])
        step = np.full(len(side), _FIRST_STEP * problem.typical_cost(v))
        for _ in range(_STEPS):
            v = problem.vector(self.trees[-1])
            cheaper = priced(problem, problem.rows, multipliers).price[problem.free] < 0
            v[problem.free] = np.clip(0.0, domain.lower, domain.upper)
            v[problem.free] = np.where(cheaper & np.isfinite(domain.upper), domain.upper, v[problem.free])
            lack = side - matrix @ v
            direction = np.sign(lack) * (np.abs(lack) > _VIOLATION) * ((lack > 0) | (multipliers > 0))
            if not direction.any() or not self._goes_on(until):
                return
            step *= np.where(
                direction * before > 0, _STEP_GROWTH, np.where(direction * before < 0, _STEP_DECAY, 1)
            )
            multipliers = np.maximum(multipliers + step * direction, 0.0)
            before = np.where(direction != 0, direction, before)
            self.evaluate(multipliers, domain)
            self.best.prove(self.bound)

    def _mix(self, vectors: list[Floats], rows: Ints, limit: Floats) -> tuple[float, Floats] | None:
        """The value and the duals of the best mix of the trees, where breaking a row costs its `limit`."""
        problem, trees = self.problem, np.array(vectors).T
        (matrix, side), k, r = problem.rows.take(rows), len(vectors), len(rows)
        free = problem.m + problem.n + np.arange(len(problem.integer))
        cost = np.concatenate((problem.cost @ trees, limit, problem.cost[free]))
        lp = WarmLp(self.best.run.clock, float(np.abs(cost).max()))
        lower, upper = (
            np.append(np.zeros(k + r), problem.domain.lower),
            np.append(np.full(k + r, np.inf), problem.domain.upper),
        )
        lp.add_columns(cost, lower, upper)
        mixing = sparse.csr_array(np.append(np.ones(k), np.zeros(r + len(free)))[None, :])
        terms = sparse.hstack([sparse.csr_array(matrix @ trees), sparse.eye_array(r), matrix[:, free]])
        lp.add_rows(
            sparse.vstack([terms, mixing], "csr"), np.append(side, 1.0), np.append(np.full(r, np.inf), 1.0)
        )
        if (found := lp.solve()) is None:
            return None
        return found.value + problem.constant, np.maximum(found.duals[:r], 0.0)
