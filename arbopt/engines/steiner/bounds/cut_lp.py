"""The LP of the directed cuts on a subproblem, seeded with the ascent's cuts or with those of its parent.

Its columns are x, one an arc, and then y, one a node. Its rows are x(into v) = y(v); x(out of v) >= y(v)
where v is no terminal; and the cuts.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from arbopt._types import Bools, Floats, Ints
from arbopt.engines.steiner.bounds.ascent import Ascent
from arbopt.engines.steiner.bounds.cuts import Cuts, cut_rows, inflows, logged
from arbopt.engines.steiner.bounds.duals import ROUNDING, Dual, first_duals, new_ascent, raise_duals
from arbopt.engines.steiner.bounds.pdhg import Columns, iterate
from arbopt.engines.steiner.bounds.rows import Rows, activity, column_sums, on_columns
from arbopt.engines.steiner.bounds.separation import violated_sets
from arbopt.engines.steiner.crew import Crew
from arbopt.engines.steiner.graph import Graph, Origin

#: The iterations between two rounds of separation: more give better points, fewer give cuts sooner.
_STEPS = 120
#: The nested cuts sought for a terminal, and the most cuts taken from one ascent.
_NESTED, _ASCENT_CUTS = 3, 20_000
#: The share of rounds in which flows look for cuts. They miss none, but an ascent finds better ones for less.
_FLOW_ROUNDS = 0.25
#: The first ratio of dual to primal steps, as a share of the mean cost of a tree's arc.
_FIRST_WEIGHT = 0.12
#: The ratio follows the distances moved, damped: one observation counts up to this factor, to this power.
#: It stays within `_WEIGHT_RANGE` of its first value, as it would otherwise run away near an optimum.
_WEIGHT_JUMP, _WEIGHT_DAMPING, _WEIGHT_RANGE = 10.0, 0.4, 20
#: An ascent's cut is added if it is violated by this much; a cut with no dual goes at about this slack.
#: Smaller values give a larger LP that converges further.
_CLEAR_MARGIN = 0.02
#: The least violation that flows and edges look for, and the least x that carries flow. Iterates are
#: inexact, so smaller values would chase noise.
_VIOLATION, _LEAST_FLOW = 0.01, 1e-3
#: The share of the duals that is undone before an ascent looks for cuts, so that it has room to raise some.
#: Graphs with many terminals want little and others much, so each round draws it from this range.
_UNDONE = (0.005, 0.3)
#: An ascent counts an arc as 1 plus the first number times its x, so that sets with little x go first.
#: The second is its `Order.slack`: nearer 1 it keeps closer to that order, and takes more turns.
_USE_WEIGHT, _USE_SLACK = 1000, 1.05
#: The range of the numbers by which equal cuts are told from others. A clash only loses a cut.
_PROBE = 2**36
#: A round's columns for each arc in use and for each node. Fewer make steps cheaper, and bounds erratic.
_COLUMNS_AN_ARC, _COLUMNS_A_NODE = 1.3, 0.5
#: The chance that an idle column stays in the LP for another round, which keeps columns from cycling.
_KEEP_COLUMN = 0.6
#: The entries that cost one unit of `work` to set up and to iterate on, and the work of a call.
_SETUP_ENTRIES, _ITERATED_ENTRIES, _CALL_WORK = 10, 10, 2000


class Start(NamedTuple):
    """A guess at the LP's optimum on the graph with this `origin`. It need not be feasible.

    `used` has a row (tail, head, edge) for each arc that is a column of the LP, and `x` its value.
    """

    origin: Origin | None
    root: int
    cuts: Cuts
    balance: Floats
    used: Ints
    x: Floats
    y: Floats
    #: The ratio of dual to primal steps, and its first value, from which it may not stray far.
    weight: float
    scale: float
    #: The sum of x on each edge, which says what to put on new edges that stand for paths.
    usage: Floats
    #: The best bound of the rounds that led here. It can be below an earlier one, or an ascent's.
    bound: float = -np.inf

    def moved_to(self, graph: Graph) -> "Start":
        """The same guess on a graph that reductions or branching made of this one's."""
        if graph.origin is self.origin:
            return self
        owner, n, before = graph.owners(self.origin), graph.n, len(self.y)
        node, edge = np.where(owner[:before] < n, owner[:before], -1), owner[before + self.used[:, 2]] - n
        root, alive, y = int(node[self.root]), node >= 0, np.zeros(n)
        y[node[alive]] = self.y[alive]
        balance = np.bincount(node[alive], self.balance[alive], n).astype(float)
        used = np.column_stack((node[self.used[:, :2]], edge))[edge >= 0]
        cuts = self.cuts.renamed(node, root)
        usage = np.zeros(len(graph.cost))
        if len(self.usage) and graph.is_rewired(self.origin):
            usage = graph.carry(np.append(np.ones(before), self.usage), self.origin)[n:]
        x = self.x[edge >= 0]
        usage[used[:, 2]] = 0.0
        np.maximum.at(usage, used[:, 2], self.usage[self.used[edge >= 0, 2]])
        return Start(
            graph.origin, root, cuts, balance, used, x, y, self.weight, self.scale, usage, self.bound
        )


class _Found(NamedTuple):
    cuts: Cuts
    rows: Rows


def first_start(graph: Graph, dual: Dual, parent: Ints, gap: float = np.inf) -> Start:
    """From an ascent that logged its cuts, and a tree that hangs from the ascent's root.

    No dual has to move by more than about the `gap`, so longer edges do not lengthen the steps.
    """
    assert dual.cuts is not None
    into, _, head, _ = graph.arcs
    chosen = parent[head] == into.node
    used, y = np.column_stack((into.node, head, into.edge))[chosen], (parent >= 0).astype(float)
    lengths = np.minimum(np.append(graph.length[chosen], dual.cuts.dual), gap)
    weight = _FIRST_WEIGHT * float(lengths.sum()) / (len(used) + 1) or 1.0
    x, usage = np.ones(len(used)), np.bincount(used[:, 2], minlength=len(graph.cost)).astype(float)
    return Start(graph.origin, dual.root, dual.cuts, np.zeros(graph.n), used, x, y, weight, weight, usage)


class CutLp:
    """`dual` has an entry for each of `rows`: n of in-degrees, n of balance, and then the cuts."""

    def __init__(self, graph: Graph, start: Start, rng: np.random.Generator, stop: Ints) -> None:
        self.graph, self.rng, self.stop = graph, rng, stop
        self.root, self.cuts, self.weight, self.scale = start.root, start.cuts, start.weight, start.scale
        into, out, head, cost = graph.arcs
        n, m = self.n, self.m = graph.n, len(head)
        self.required = graph.prize == np.inf
        prize = np.where(self.required, 0.0, graph.prize)
        self.constant = graph.offset + float(np.maximum(prize, 0.0).sum())
        lower = np.append(np.zeros(m), self.required)
        self.columns = Columns(np.append(cost, -prize), lower, np.maximum(lower, self._guess(start)))

        minus_y, steps = 2 * (m + np.arange(n)) + 1, np.arange(n + 1)
        degree = Rows(into.start + steps, np.insert(2 * np.arange(m), into.start[1:], minus_y))
        balance = Rows(out.start + steps, np.insert(2 * out.edge, out.start[1:], minus_y))
        self._probe = self._random_point()
        rows = self._rows_of(self.cuts)
        marks, first, copy = np.unique(activity(rows, self._probe), return_index=True, return_inverse=True)
        kept, merged = np.zeros(len(copy), bool), np.bincount(first[copy], self.cuts.dual, len(copy))
        kept[first[marks != 0]] = True
        self.cuts = self.cuts._replace(dual=merged.astype(float)).take(kept)
        self.rows = degree.followed_by(balance).followed_by(rows.take(kept))
        self.dual = np.concatenate((np.zeros(n), start.balance * ~graph.terminal, self.cuts.dual))
        #: The least dual of each row of a node, and infinity where the row does not apply.
        self.least = np.append(np.full(n, -np.inf), np.where(graph.terminal, np.inf, 0.0))
        self.least[self.root] = np.inf
        self.active = np.zeros(m + n, bool)
        self.active[:m] = self._on_arcs(start, np.ones(len(start.x))) > 0
        self.work = len(self.rows.entry) // _SETUP_ENTRIES
        self._price()

    @property
    def x(self) -> Floats:
        return self.columns.x[: self.m]

    @property
    def y(self) -> Floats:
        return self.columns.x[self.m :]

    def state(self) -> Start:
        (into, _, head, _), used, n = self.graph.arcs, self.active[: self.m], self.n
        arcs = np.column_stack((into.node[used], head[used], into.edge[used]))
        cuts = self.cuts._replace(dual=self.dual[2 * n :]).renamed(np.arange(n), self.root)
        balance = self.dual[n : 2 * n].copy()
        return Start(
            self.graph.origin,
            self.root,
            cuts,
            balance,
            arcs,
            self.x[used],
            self.y.copy(),
            self.weight,
            self.scale,
            np.bincount(into.edge, self.x, len(self.graph.cost)).astype(float),
        )

    def optimise(self) -> None:
        """Iterate on the columns that are in use or nearly worth using."""
        active = self.active
        rows = on_columns(self.rows, np.where(active, active.cumsum() - 1, -1))
        least = np.append(self.least, np.zeros(len(self.cuts.sets)))
        lengths = np.diff(rows.start)
        live = ((least < np.inf) & (lengths > 0)).nonzero()[0]
        # Short rows go first, so that the longer ones can be stated as differences from them.
        live = live[lengths[live].clip(max=2**16 - 1).astype(np.uint16).argsort(kind="stable")]
        rows, least, dual = rows.reordered(live), least[live], self.dual[live]
        columns = Columns(*(values[active] for values in self.columns))
        ratio = iterate(rows, columns, dual, least, self.weight, _STEPS, self.stop)
        moved = self.weight * min(max(ratio, 1 / _WEIGHT_JUMP), _WEIGHT_JUMP) ** _WEIGHT_DAMPING
        self.weight = min(max(moved, self.scale / _WEIGHT_RANGE), self.scale * _WEIGHT_RANGE)
        self.columns.x[active], self.dual[live] = columns.x, dual
        self.work += len(rows.entry) // _ITERATED_ENTRIES + len(dual) + self.m + _CALL_WORK
        self._price()

    def lean(self, nodes: Bools, pull: float) -> None:
        """Reward these nodes by `pull` and charge as much for the others. The bound is void from then on."""
        self.columns.cost[self.m :] += np.where(nodes, -pull, pull)
        self.weight = self.scale = min(self.weight, pull)

    def advance(self, crew: Crew) -> Dual:
        """Optimise, and then bound the point and separate it, side by side."""
        self.optimise()
        one, other = self.rng.spawn(2)
        (dual, others), ascended = crew.run(
            [lambda: (self.bound(), self._other_cuts(one)), partial(self._cuts_by_ascent, other)]
        )
        self._exchange(ascended, others)
        return dual

    def _exchange(self, one: _Found, other: _Found) -> None:
        """Drop the slack cuts, and add those of these that are new."""
        old, candidates, rows = 2 * self.n, one.cuts.followed_by(other.cuts), one.rows.followed_by(other.rows)
        slack = activity(self.rows, self.columns.x)
        keep = (self.dual != 0) | (slack < _CLEAR_MARGIN * self.rng.random(len(slack)))
        keep[:old] = True
        self.rows, self.cuts = self.rows.take(keep), self.cuts.take(keep[old:])
        marks = np.append(activity(self.rows, self._probe)[old:], activity(rows, self._probe))
        novel = np.zeros(len(marks), bool)
        novel[np.unique(marks, return_index=True)[1]] = True
        wanted = novel[len(self.cuts.dual) :]
        self.rows = self.rows.followed_by(rows.take(wanted))
        self.cuts = self.cuts.followed_by(candidates.take(wanted))
        self.dual = np.append(self.dual[keep], np.zeros(np.count_nonzero(wanted)))

    def _random_point(self) -> Floats:
        """Whole numbers that meet the rows of in-degrees, so that cuts which say the same agree on them."""
        into, _, head, _ = self.graph.arcs
        x = self.rng.integers(_PROBE, size=self.m).astype(float) * (head != self.root)
        y = np.bincount(head, x, self.n)
        fixed = self.required & (np.diff(into.start) > 0)
        x[into.start[:-1][fixed]] += _PROBE - y[fixed]
        return np.append(x, np.where(self.required, _PROBE, y))

    def _other_cuts(self, rng: np.random.Generator) -> _Found:
        cuts = self._cuts_on_edges()
        if rng.random() < _FLOW_ROUNDS:
            cuts = cuts.followed_by(self._cuts_by_flows(rng))
        return _Found(cuts, self._rows_of(cuts))

    def _cuts_by_flows(self, rng: np.random.Generator) -> Cuts:
        x, y = self.x, self.y
        sinks = (self.graph.terminal & (y > _VIOLATION) & (np.arange(self.n) != self.root)).nonzero()[0]
        sinks = sinks[np.argsort(_VIOLATION * rng.random(len(sinks)) - y[sinks])]
        capacity = np.where(x > _LEAST_FLOW, x, 0.0)
        return logged(
            *violated_sets(
                self.graph.arcs, capacity, (1 - _VIOLATION) * y, self.root, sinks, _NESTED, self.stop
            )
        )

    def _cuts_on_edges(self) -> Cuts:
        """The cut around an edge says that it is used no more than either end."""
        into, _, head, _ = self.graph.arcs
        loose = np.bincount(into.edge, self.x)[into.edge] > self.y[into.node] + _VIOLATION
        loose &= (into.node != self.root) & (head != self.root)
        ends, place = np.column_stack((into.node[loose], head[loose])), 2 * np.arange(np.count_nonzero(loose))
        return logged(ends.ravel(), np.column_stack((place, place + 2, head[loose])))

    def _cuts_by_ascent(self, rng: np.random.Generator) -> _Found:
        """The cuts that an ascent raises, those with little x first, once some of the duals are undone."""
        _, first = first_duals(self.graph, self.root)
        undone = float(np.exp(rng.uniform(*np.log(_UNDONE))))
        reduced = (1 - undone) * self._reduced + undone * first.reduced
        budget = (1 - undone) * self._budget + undone * first.budget
        _, cuts = self._ascend(new_ascent(reduced, budget, _ASCENT_CUTS), rng)
        assert cuts is not None
        entering = inflows(self.graph.arcs, self.x, cuts.members, cuts.sets.ravel())
        cuts = cuts.take(entering < self.y[cuts.sets[:, 2]] - _CLEAR_MARGIN)
        return _Found(cuts, self._rows_of(cuts))

    def bound(self) -> Dual:
        """The bound of the present duals, with an ascent on what they leave."""
        state, bound = new_ascent(self._reduced.copy(), self._budget.copy()), self._bound
        if bound < np.inf:
            bound += self._ascend(state, self.rng)[0] * (1 - ROUNDING * self.n)
        return Dual(bound, self.root, state.reduced, state.budget)

    def _ascend(self, state: Ascent, rng: np.random.Generator) -> tuple[float, Cuts | None]:
        weight = 1 + _USE_WEIGHT * self.x
        return raise_duals(self.graph.arcs, state, self.root, weight, rng, self.stop, slack=_USE_SLACK)

    def _price(self) -> None:
        """With the other rows in the objective, each node takes its best arc in, or none."""
        n, m, (into, _, head, _) = self.n, self.m, self.graph.arcs
        others = np.append(np.zeros(n), self.dual[n:])
        price = self.columns.cost - column_sums(self.rows, others, m + n)
        price[:m][head == self.root] = np.inf
        entry = np.minimum.reduceat(np.append(price[:m], np.inf), into.start[:-1])
        entry[into.start[:-1] == into.start[1:]] = np.inf
        entry[self.root] = 0.0
        joining = entry + price[m:]
        paid = np.where(self.required, joining, np.minimum(joining, 0.0))
        self._reduced = np.maximum(price[:m] + (price[m:] - paid)[head], 0.0)
        self._budget = np.where(self.required, np.inf, -paid)
        self._budget[self.root] = 0.0
        size = self.constant + float((others * np.diff(self.rows.start)).sum() + np.abs(paid).sum())
        self._bound = self.constant + float(paid.sum()) - 16 * ROUNDING * size if size < np.inf else np.inf

        self._activate(entry, np.where(self.required, 0.0, np.maximum(joining, 0.0)))

    def _activate(self, entry: Floats, excess: Floats) -> None:
        """Choose the next round's columns: those in use, and some of least reduced cost."""
        n, m, (into, _, head, _) = self.n, self.m, self.graph.arcs
        count = min(m - 1, int(_COLUMNS_AN_ARC * np.count_nonzero(self.x) + _COLUMNS_A_NODE * n))
        arcs = ((self.x > 0) | (self._reduced <= np.partition(self._reduced, count)[count])) & (
            head != self.root
        )
        arcs |= self.active[:m] & (self.rng.random(m) < _KEEP_COLUMN)
        nodes = self.required | (self.y > 0)
        nodes[head[arcs]] = nodes[into.node[arcs]] = True
        fresh = (nodes > self.active[m:]) & (entry < np.inf)
        self.dual[:n][fresh] = entry[fresh] - excess[fresh] / 2
        self.active = np.append(arcs, nodes)

    def _on_arcs(self, start: Start, values: Floats) -> Floats:
        """Each arc's value, from those of the arcs that `start` has used."""
        graph, (into, _, head, _) = self.graph, self.graph.arcs
        tails, heads, edges = start.used.T
        on_edge = np.zeros((2, len(graph.cost)))
        for backward, ends in enumerate(((graph.tail, graph.head), (graph.head, graph.tail))):
            same = (ends[0][edges] == tails) | (ends[1][edges] == heads)
            on_edge[backward, edges[same]] = values[same]
        return on_edge[(graph.head[into.edge] != head).astype(int), into.edge] * (head != self.root)

    def _guess(self, start: Start) -> Floats:
        graph, (into, _, head, _), x = self.graph, self.graph.arcs, self._on_arcs(start, start.x)
        # An edge's remaining usage goes the way in which it is lacking.
        lack = np.maximum(start.y - np.bincount(head, x, graph.n), 1e-9)[head] * (head != self.root)
        rest = np.maximum(start.usage - np.bincount(into.edge, x), 0.0) / np.bincount(into.edge, lack + 1e-18)
        return np.append(np.minimum(x + rest[into.edge] * lack, 1.0), start.y)

    def _rows_of(self, cuts: Cuts) -> Rows:
        return cut_rows(self.graph.arcs.into, cuts.members, cuts.sets.ravel(), self.stop)
