"""The maximum-weight connected subgraph problem."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Self

from numpy.typing import ArrayLike

from arbopt._types import Floats
from arbopt.problems import arrays
from arbopt.problems.base import Problem, Solution
from arbopt.problems.interop import Source
from arbopt.problems.trees import require_connected

if TYPE_CHECKING:
    import networkx as nx


class MaxWeightSubgraph(Problem):
    """Find the connected set of nodes, at least one, with the greatest total weight.

    Weights have either sign. The edges of a solution show that its nodes are connected; the methods
    return a spanning tree of them.
    """

    kind = "mwcs"
    sense = "max"
    fields = ("edges", "weight")
    node_data = ("weight",)

    weight: Floats

    def __init__(
        self,
        edges: ArrayLike,
        weight: ArrayLike,
        *,
        nodes: int | None = None,
        labels: Iterable[Hashable] | None = None,
        coordinates: ArrayLike | None = None,
        name: str = "",
    ) -> None:
        if nodes is None and labels is None:
            nodes = arrays.length(weight)
        self._set_graph(edges, nodes, labels, coordinates, name)
        self._set(weight=self._per_node(weight, "weight", negative=True))

    @classmethod
    def from_networkx(
        cls,
        graph: nx.Graph,
        *,
        weight: Hashable | Mapping[Hashable, float] = "weight",
        default_weight: float | None = None,
    ) -> Self:
        """Build from an undirected graph. `weight` is a node attribute's name or a mapping from nodes."""
        source = Source(graph, directed=False)
        return source.build(cls, source.node_values(weight, "weight", default_weight))

    def _nodes_without_edges(self) -> ArrayLike:
        return [int(self.weight.argmax())]

    def evaluate(self, solution: Solution) -> float:
        require_connected(self, solution.edge_ids, solution.node_ids)
        return float(self.weight[solution.node_ids].sum())
