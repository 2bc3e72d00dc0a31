"""What follows the first reductions: several strategies take turns, each turn twice as long as the last.

Which strategy wins is hard to foresee. Branching on dual ascent suits small graphs whose LP leaves a gap,
branch-and-cut suits large ones, and the dynamic program suits few terminals. Turns are measured in
`Tightener.work`, not in seconds, so that a seed repeats a solve.
"""

import math

from arbopt.engines.steiner.search.branching import BranchAndBound, split
from arbopt.engines.steiner.search.few_terminals import has_few_terminals, solve_by_subsets
from arbopt.engines.steiner.search.recombination import recombine
from arbopt.engines.steiner.search.tightening import Effort, Subproblem, Tightener

_ROOT = Effort(rounds=100, patience=1, progress=0.05, passes=3, scans=100, ascents=20)
_NODE = Effort(rounds=20, patience=1, progress=0.15, passes=0, scans=0, ascents=3)
_ROOT_WITH_CUTS = Effort(rounds=1, patience=1, progress=0.02, passes=3, scans=100, ascents=60, cuts=3)
_NODE_WITH_CUTS = Effort(rounds=200, patience=2, progress=0.1, passes=1, scans=0, ascents=30, cuts=2)
#: Where the LP is about to take over, many ascents would be wasted.
_ROOT_BEFORE_CUTS = _ROOT._replace(ascents=8)

#: With more nodes than this, the LP comes before branching, and gets most of the work.
_LARGE = 1500
#: The shares of a turn for branching and for the LP on a large graph; on a small one each gets 1.
_LARGE_BRANCHING, _LARGE_LP = 0.25, 2.0
#: The dynamic program runs every other turn, with the work of both.
_SUBSET_PERIOD = 2
#: The first turn's work, for each element of the graph and in any case. Longer first turns spare restarts
#: on hard graphs, and waste work on graphs that another strategy closes at once.
_FIRST_TURN_PER_ELEMENT, _FIRST_TURN = 10, 20_000
#: A strategy lags if plain branching's gap is below this share of its own; it then gets a part of its turn.
_LAGGING, _LAGGARD_SHARE = 0.85, 0.25
#: Plain branching lags if its gap is this many times the best; it then gets a part of its turn.
_BRANCHING_LAG, _BRANCHING_LAGGARD_SHARE = 2.0, 0.2
#: A round of the root's LP makes progress if it leaves less than this share of the gap or of the graph.
#: After `_STALL` rounds in a row without, branch-and-cut takes over. Patience here shrinks its tree.
_PROGRESS, _STALL = 0.98, 3
#: A search starts again on a root that has shrunk to this share, giving up its tree for smaller nodes.
_RESTART = 0.6
#: The trees in a union, and the unions that share a turn. Larger unions hold better trees, found later.
_UNION_TREES, _UNIONS_A_TURN = 4, 3
#: Once a turn has this much work for each node, this share of the unions is searched by branch-and-cut.
_UNION_LP_WORK, _UNION_LP_SHARE = 200, 0.5


def close_gap(tightener: Tightener, root: Subproblem, primal: float) -> None:
    """Give turns to the part of least bound. A problem without a required node is split until it has one.

    `primal` is the work spent on better trees for each unit that one of the other strategies gets.
    """
    best = tightener.best
    parts = [
        _Part(tightener, part) for part in ([root] if len(root.graph.required) else split(tightener, root))
    ]
    while parts := sorted((part for part in parts if part.bound <= best.cutoff), key=lambda part: part.bound):
        best.elsewhere = parts[1].bound if len(parts) > 1 else math.inf
        best.prove(parts[0].bound)
        if tightener.stop[0]:
            return
        if parts[0].turns and not len(parts[0].root.graph.required):
            parts[:1] = [_Part(tightener, child) for child in split(tightener, parts[0].root)]
        else:
            try:
                parts[0].take_turn(primal)
            except _Closed:
                del parts[0]
    best.finish()


class _Closed(Exception):
    """No tree within the cutoff is left in a part."""


class _Part:
    """Each search covers all of `root`, so the best of their bounds holds."""

    def __init__(self, tightener: Tightener, root: Subproblem) -> None:
        self.tightener, self.best, self.root, self.bound = tightener, tightener.best, root, root.bound
        self.plain: BranchAndBound | None = None
        self.with_cuts: BranchAndBound | None = None
        self.turns = self.stalled = self.work = 0
        #: The dynamic program's latest bound, and the work by which the LP has overrun its turns.
        self.subsets_bound, self.overrun = math.inf, 0.0

    def take_turn(self, primal: float) -> None:
        rooted = len(self.root.graph.required) > 0
        if not self.turns:
            self._tighten(_ROOT_BEFORE_CUTS if rooted and self._large else _ROOT)
            self.work = _FIRST_TURN_PER_ELEMENT * self.root.graph.size + _FIRST_TURN
        if self.turns or not (rooted and self._large):  # there the LP soon guides far better trees
            self._recombine(primal * self.work)
        if len(self.root.graph.required):
            if self.stalled or not self._large:
                self._branch(_LARGE_BRANCHING * self.work if self._large else self.work)
            if self.turns % _SUBSET_PERIOD == 0:  # it starts afresh, so its share is squared
                self._by_subsets(int(_SUBSET_PERIOD * self.work * self._share(self.subsets_bound) ** 2))
            if self.turns or self._large:
                self._cut_in_turn(_LARGE_LP * self.work if self._large else self.work)
        self.turns, self.work = self.turns + 1, 2 * self.work

    @property
    def _large(self) -> bool:
        return self.root.graph.n > _LARGE

    def _share(self, bound: float) -> float:
        """The share of its turn for a strategy with this bound: less while plain branching leads."""
        cutoff = self.best.cutoff
        leads = self.turns > 1 and self.plain and cutoff - self.plain.bound < _LAGGING * (cutoff - bound)
        return _LAGGARD_SHARE if leads else 1.0

    def _tighten(self, effort: Effort) -> None:
        if self.tightener.stop[0]:
            return
        if (root := self.tightener.tighten_root(self.root, effort)) is None:
            raise _Closed
        self.root, self.bound = root, max(self.bound, root.bound)

    def _recombine(self, work: float) -> None:
        tightener, value = self.tightener, self.best.value
        until = tightener.work + work
        while tightener.work < until and not tightener.stop[0] and self.root.bound <= self.best.cutoff:
            large = (
                self.root.start is not None
                and work > _UNION_LP_WORK * self.root.graph.n
                and tightener.rng.random() < _UNION_LP_SHARE
            )
            recombine(
                tightener,
                self.root,
                _UNION_TREES,
                work / _UNIONS_A_TURN,
                _NODE_WITH_CUTS if large else _NODE._replace(passes=1),
            )
        if self.best.value < value:
            self._tighten(_ROOT_BEFORE_CUTS if self.root.start is None else _ROOT_WITH_CUTS)

    def _branch(self, work: float) -> None:
        """It keeps its own bounds, and gets less time once the LP's are far better."""
        self.plain = self._renewed(self.plain, self.root._replace(bound=0.0, start=None), _NODE)
        behind = self.plain.nodes and self.best.cutoff - self.plain.bound > _BRANCHING_LAG * (
            self.best.cutoff - self.bound
        )
        self._advance(self.plain, _BRANCHING_LAGGARD_SHARE * work if behind else work)

    def _by_subsets(self, work: int) -> None:
        if has_few_terminals(self.root.graph) and not self.tightener.stop[0]:
            bound = self.subsets_bound = solve_by_subsets(self.tightener, self.root.graph, work)
            if bound > self.best.cutoff:
                raise _Closed
            self.bound = max(self.bound, bound)
            self.best.prove(bound)

    def _cut_in_turn(self, work: float) -> None:
        """One round of the LP can outlast several turns, and the next ones make up for it."""
        reached = max(self.root.bound, self.with_cuts.bound if self.with_cuts else 0.0)
        due = work * self._share(reached) - self.overrun
        until = self.tightener.work + due
        if due > 0:
            self._cut(due)
        self.overrun = max(0.0, self.tightener.work - until)

    def _cut(self, work: float) -> None:
        tightener = self.tightener
        until = tightener.work + work
        while self.stalled < _STALL and len(self.root.graph.required):
            if tightener.work >= until or tightener.stop[0]:
                return
            gap, size = self.best.cutoff - self.root.bound, self.root.graph.size
            self._tighten(_ROOT_WITH_CUTS)
            progress = (
                self.best.cutoff - self.root.bound < _PROGRESS * gap
                or self.root.graph.size < _PROGRESS * size
            )
            self.stalled = 0 if progress else self.stalled + 1
        self.with_cuts = self._renewed(self.with_cuts, self.root, _NODE_WITH_CUTS)
        self._advance(self.with_cuts, until - tightener.work)

    def _renewed(self, search: BranchAndBound | None, root: Subproblem, effort: Effort) -> BranchAndBound:
        """A search starts again if the root has shrunk much since it began."""
        if search is None or root.graph.size < _RESTART * search.size:
            return BranchAndBound(self.tightener, root, effort)
        return search

    def _advance(self, search: BranchAndBound, work: float) -> None:
        before = search.nodes
        done = search.advance(work, whole=True)
        self.best.run.details["nodes"] += search.nodes - before
        if done:
            raise _Closed
        self.bound = max(self.bound, search.bound)
