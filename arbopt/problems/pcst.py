"""The prize-collecting Steiner tree problem."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from arbopt._types import Floats, Ints
from arbopt.problems import arrays
from arbopt.problems.base import Problem, Solution
from arbopt.problems.interop import Source
from arbopt.problems.trees import require_nodes, require_tree

if TYPE_CHECKING:
    import networkx as nx


class PrizeCollectingSteiner(Problem):
    """Find the tree that minimises its edges' cost plus the prizes of the nodes left out.

    The tree holds `root`, if there is one, and all `terminals`. A single node is a tree. With
    terminals and no prizes this is the plain Steiner tree problem. Costs and prizes are not negative.

    >>> import arbopt as ao
    >>> problem = ao.PrizeCollectingSteiner([(0, 1), (1, 2)], cost=[1, 5], prize=[3, 2, 4], root=0)
    >>> ao.check(problem, [0])
    5.0
    """

    kind = "pcst"
    fields = ("edges", "cost", "prize", "root", "terminals")
    edge_data = ("cost",)
    node_data = ("prize",)

    cost: Floats
    prize: Floats
    root: int | None
    terminals: Ints

    def __init__(
        self,
        edges: ArrayLike,
        cost: ArrayLike,
        prize: ArrayLike | None = None,
        *,
        root: int | None = None,
        terminals: ArrayLike | None = None,
        nodes: int | None = None,
        labels: Iterable[Hashable] | None = None,
        coordinates: ArrayLike | None = None,
        name: str = "",
    ) -> None:
        if nodes is None and labels is None:
            nodes = arrays.length(prize)
        self._set_graph(edges, nodes, labels, coordinates, name)
        self._set(
            cost=self._per_edge(cost, "cost"),
            prize=self._per_node(np.zeros(self.n_nodes) if prize is None else prize, "prize"),
            root=None if root is None else arrays.index(root, "root", self.n_nodes),
            terminals=arrays.index_set(terminals, "terminals", self.n_nodes, "node"),
        )

    @classmethod
    def from_networkx(
        cls,
        graph: nx.Graph,
        *,
        cost: Hashable = "cost",
        prize: Hashable | Mapping[Hashable, float] | None = "prize",
        root: Hashable | None = None,
        terminals: Iterable[Hashable] | None = None,
        default_prize: float | None = None,
    ) -> Self:
        """Build from an undirected graph or multigraph; `root` and `terminals` are its labels.

        `prize` is a node attribute's name, a mapping from nodes to prizes, or None for no prizes.
        A node that a mapping leaves out has none; one that lacks the attribute is an error unless
        `default_prize` is given.
        """
        source = Source(graph, directed=False)
        if default_prize is None and hasattr(prize, "items"):
            default_prize = 0.0
        return source.build(
            cls,
            source.edge_values(cost),
            None if prize is None else source.node_values(prize, "prize", default_prize),
            root=None if root is None else source.node(root, "root"),
            terminals=source.nodes(terminals, "terminal"),
        )

    def _nodes_without_edges(self) -> ArrayLike:
        required = required_nodes(self)
        return required[:1] if len(required) else [int(self.prize.argmax())]

    def evaluate(self, solution: Solution) -> float:
        require_tree(self, solution.edge_ids, solution.node_ids)
        require_nodes(self, solution.node_ids, [] if self.root is None else [self.root], "root")
        require_nodes(self, solution.node_ids, self.terminals, "terminal")
        left_out = np.ones(self.n_nodes, bool)
        left_out[solution.node_ids] = False
        return float(self.cost[solution.edge_ids].sum() + self.prize[left_out].sum())


def required_nodes(problem: PrizeCollectingSteiner) -> Ints:
    """The nodes that every solution holds, the root first."""
    if problem.root is None:
        return problem.terminals
    return np.concatenate(([problem.root], problem.terminals[problem.terminals != problem.root]))
