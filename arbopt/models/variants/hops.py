"""The hop limit: by a variable for each node and depth, or by cuts on the arcs alone.

Both take `arc`, which has each edge as it is written, and then against that if the graph is undirected.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from arbopt._types import Floats, Ints
from arbopt.common.variants.form import Form, Tree
from arbopt.milp.expressions import Constraint, Expression
from arbopt.milp.model import Model
from arbopt.milp.points import Point

_VIOLATION = 1e-5
#: Jumps are sought along the arcs used more than each of these, and kept if violated by at least the last.
_THRESHOLDS, _CLEAR_VIOLATION = (_VIOLATION, 0.15, 0.3, 0.51, 0.75), 0.01
#: The most nodes for which each of those searches is made; each costs a pass over all arcs.
_TARGETS = 50


class Layers:
    """The block ``layer``, with an entry for each node and each depth at which it can lie.

    These are Gouveia's layers, on the nodes as Sinnl and Ljubic have them. An arc needs its head one layer
    below its tail: x(uv) <= the sum over h of min(y(u, h), y(v, h + 1)). A `compact` model has weaker rows.
    """

    def __init__(self, model: Model, form: Form, arc: Expression, y: Expression, compact: bool) -> None:
        assert form.max_hops is not None
        self.form, self.arc = form, arc
        self.tail, self.head = _arc_ends(form)
        depth = np.arange(form.max_hops + 2)
        possible = (form.distances()[:, None] <= depth) & (depth <= form.max_hops)
        possible[form.root, 1:] = False
        #: Each node and depth's place in the block. One that it lacks has the place after the last.
        self.place = np.where(possible, np.cumsum(possible).reshape(possible.shape) - 1, possible.sum())
        self.layer = model.add_variables("layer", int(possible.sum()), binary=True)

        model.add_constraint(self.layer.sum_by(possible.nonzero()[0], form.n) == y, "one_layer")
        from_root = np.flatnonzero(self.tail == form.root)
        first = arc[from_root].sum_by(self.head[from_root], form.n)
        model.add_constraint(self._sums(self.place[:, 1:2]) == first, "first_layer")
        if compact:
            arcs, h = (possible[self.tail] & (self.tail != form.root)[:, None]).nonzero()
            above, below = self.place[self.tail[arcs], h], self.place[self.head[arcs], h + 1]
            model.add_constraint(
                arc[arcs] + self._sums(above[:, None]) <= y[self.tail[arcs]] + self._sums(below[:, None]),
                "next_layer",
            )
        else:
            model.add_separator(self.next_layer)

    def next_layer(self, point: Point) -> list[Constraint]:
        """Of each arc's rows, one for each choice within the minima, the most violated."""
        x, value = point[self.arc], np.append(point[self.layer], 0.0)
        used = np.flatnonzero(x > _VIOLATION)
        above, below = self.place[self.tail[used], :-1], self.place[self.head[used], 1:]
        lesser = np.where((value[above] < value[below]) | (above == len(self.layer)), above, below)
        violated = x[used] > value[lesser].sum(axis=1) + _VIOLATION
        return [self.arc[used[violated]] <= self._sums(lesser[violated])] if violated.any() else []

    def values(self, tree: Tree) -> Floats:
        places = self.place[tree.nodes, self.form.depths(tree)[tree.nodes]]
        return np.bincount(places, minlength=len(self.layer)).astype(float)

    def _sums(self, places: Ints) -> Expression:
        """For each row of places, the sum of the variables there."""
        rows, columns = (places < len(self.layer)).nonzero()
        entries = np.ones(len(rows)), (rows, places[rows, columns])
        return sparse.csr_array(entries, (len(places), len(self.layer))) @ self.layer


class Jumps:
    """The hop limit H without variables, by jump inequalities (Dahl and Gouveia).

    Give each node a level, 0 at the root and H + 1 at a node t. A path of at most H arcs to t then has an arc
    that climbs more than one level, so such arcs sum to at least y(t). Here the levels count down from t
    along the arcs that a point mostly uses. That is exact at integer points.
    """

    def __init__(self, form: Form, arc: Expression, y: Expression) -> None:
        assert form.max_hops is not None
        self.n, self.root, self.top, self.arc, self.y = form.n, form.root, form.max_hops + 1, arc, y
        self.tail, self.head = _arc_ends(form)
        self.least = np.minimum(form.distances(), self.top)

    def __call__(self, point: Point) -> list[Constraint]:
        x, y = point[self.arc], point[self.y]
        support, found = np.flatnonzero(x > _VIOLATION), {}
        for threshold in _THRESHOLDS[:1] if point.integral else _THRESHOLDS:
            used = support[x[support] > threshold]
            graph = sparse.csr_array(
                (np.ones(len(used)), (self.tail[used], self.head[used])), (self.n, self.n)
            )
            targets = np.flatnonzero(dijkstra(graph, indices=self.root, unweighted=True) == self.top)
            targets = targets[np.argsort(-y[targets], kind="stable")[:_TARGETS]]
            if len(targets):
                level = np.maximum(self.least, self.top - dijkstra(graph.T, indices=targets, unweighted=True))
                for target, row in zip(targets.tolist(), level, strict=True):
                    jumps = np.flatnonzero(row[self.head] > row[self.tail] + 1)
                    if x[jumps].sum() < y[target] - _CLEAR_VIOLATION:
                        found[target, jumps.tobytes()] = jumps
        if not found:
            return []
        start, arcs = np.cumsum([0, *map(len, found.values())]), np.concatenate(list(found.values()))
        rows = sparse.csr_array((np.ones(len(arcs)), arcs, start), (len(found), len(x)))
        return [rows @ self.arc >= self.y[[target for target, _ in found]]]


def _arc_ends(form: Form) -> tuple[Ints, Ints]:
    u, v = form.edges.T
    return (u, v) if form.directed else (np.append(u, v), np.append(v, u))
