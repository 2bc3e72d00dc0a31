"""The minimum-weight rooted arborescence problem."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from arbopt._types import Floats, Ints
from arbopt.errors import InvalidSolutionError
from arbopt.problems import arrays
from arbopt.problems.base import Problem, Solution
from arbopt.problems.interop import Source
from arbopt.problems.trees import require_nodes, require_tree

if TYPE_CHECKING:
    import networkx as nx


class RootedArborescence(Problem):
    """Find the lightest arborescence at `root` in a digraph whose weights have either sign.

    It need not span: it holds the `required_arcs` and reaches the `terminals`, and may be the root alone.
    """

    kind = "arborescence"
    directed = True
    fields = ("arcs", "weight", "root", "required_arcs", "terminals")
    edge_data = ("weight",)

    weight: Floats
    root: int
    required_arcs: Ints
    terminals: Ints

    def __init__(
        self,
        arcs: ArrayLike,
        weight: ArrayLike,
        root: int,
        *,
        required_arcs: ArrayLike | None = None,
        terminals: ArrayLike | None = None,
        nodes: int | None = None,
        labels: Iterable[Hashable] | None = None,
        coordinates: ArrayLike | None = None,
        name: str = "",
    ) -> None:
        self._set_graph(arcs, nodes, labels, coordinates, name)
        self._set(
            weight=self._per_edge(weight, "weight", negative=True),
            root=arrays.index(root, "root", self.n_nodes),
            required_arcs=arrays.index_set(required_arcs, "required_arcs", self.n_edges, "arc"),
            terminals=arrays.index_set(terminals, "terminals", self.n_nodes, "node"),
        )

    @classmethod
    def from_networkx(
        cls,
        graph: nx.DiGraph,
        *,
        root: Hashable,
        weight: Hashable = "weight",
        required_arcs: Iterable[tuple[Hashable, ...]] = (),
        terminals: Iterable[Hashable] | None = None,
    ) -> Self:
        """Build from a digraph. A required arc is ``(u, v)``, or ``(u, v, key)`` in a multigraph."""
        source = Source(graph, directed=True)
        return source.build(
            cls,
            source.edge_values(weight),
            source.node(root, "root"),
            required_arcs=source.edge_ids(required_arcs, "required arc"),
            terminals=source.nodes(terminals, "terminal"),
        )

    @property
    def arcs(self) -> Ints:
        """The (tail, head) pairs; the same array as `edges`."""
        return self.edges

    def _nodes_without_edges(self) -> ArrayLike:
        return [self.root]

    def evaluate(self, solution: Solution) -> float:
        require_nodes(self, solution.node_ids, [self.root], "root")
        arcs_in = np.bincount(self.arcs[solution.edge_ids, 1], minlength=self.n_nodes)
        if arcs_in[self.root]:
            raise InvalidSolutionError(f"an arc enters the root, {self.node_name(self.root)}")
        if arcs_in.max() > 1:
            raise InvalidSolutionError(f"{arcs_in.max()} arcs enter {self.node_name(int(arcs_in.argmax()))}")
        require_tree(self, solution.edge_ids, solution.node_ids)
        require_nodes(self, solution.node_ids, self.terminals, "terminal")
        chosen = np.zeros(self.n_edges, bool)
        chosen[solution.edge_ids] = True
        missing = self.required_arcs[~chosen[self.required_arcs]]
        if len(missing):
            raise InvalidSolutionError(f"the required {self.edge_name(missing[0])} is not in the solution")
        return math.fsum(self.weight[solution.edge_ids].tolist())  # exact, as the signs may cancel
