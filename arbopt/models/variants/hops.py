"""The hop limit by a variable for each node and depth (Gouveia's layers, as Sinnl and Ljubic use them).

An arc needs its head one layer below its tail: x(uv) <= the sum over h of min(y(u, h), y(v, h + 1)).
"""

import numpy as np
from scipy import sparse

from arbopt._types import Floats, Ints
from arbopt.common.variants.form import Form, Tree
from arbopt.milp.expressions import Constraint, Expression, Point
from arbopt.milp.model import Model

_VIOLATION = 1e-5


class Layers:
    """The block ``layer``, with an entry for each node and each depth at which it can lie."""

    def __init__(self, model: Model, form: Form, arc: Expression, y: Expression, compact: bool) -> None:
        """`arc` has each edge as it is written, and then against that if the graph is undirected."""
        assert form.max_hops is not None
        self.form, self.arc = form, arc
        u, v = form.edges.T
        self.tail: Ints = u if form.directed else np.append(u, v)
        self.head: Ints = v if form.directed else np.append(v, u)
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
