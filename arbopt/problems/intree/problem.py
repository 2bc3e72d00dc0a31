"""Network design with in-trees."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from arbopt._types import Floats, Ints
from arbopt.errors import InputError, InvalidSolutionError, item_error
from arbopt.problems import arrays, interop
from arbopt.problems.base import Solution
from arbopt.problems.intree.data import InTreeData, demand_name
from arbopt.problems.intree.routing import cheapest_trees
from arbopt.problems.intree.solution import InTreeSolution, check_design

if TYPE_CHECKING:
    import networkx as nx


class InTreeDesign(InTreeData):
    """Open arcs and route demands at the least fixed plus flow cost, within the arcs' capacities.

    All flow to one destination follows one in-tree: a node has at most one next hop for it.
    `demands` are rows of (origin, destination, amount), or a mapping from pairs to amounts. Repeated pairs
    add up. A demand of 0, or one that starts at its destination, needs no route. `unit_cost` has one value
    an arc, or maps each destination to such a list.

    >>> import arbopt as ao
    >>> arcs = [(0, 1), (1, 2), (0, 2)]
    >>> problem = ao.InTreeDesign(arcs, [1, 1, 9], [5, 5, 5], [1, 1, 1], [(0, 2, 3), (1, 2, 2)])
    >>> ao.check(problem, [0, 1]), problem.solution([0, 1]).routes
    (10.0, {(0, 2): [0, 1, 2], (1, 2): [1, 2]})
    """

    kind = "intree"
    directed = True
    fields = ("arcs", "fixed_cost", "capacity", "unit_cost", "demands")
    edge_data: ClassVar[tuple[str, ...]] = ("fixed_cost", "capacity")

    def __init__(
        self,
        arcs: ArrayLike,
        fixed_cost: ArrayLike,
        capacity: ArrayLike,
        unit_cost: ArrayLike | Mapping[Any, ArrayLike],
        demands: Iterable[Any] | Mapping[tuple[int, int], float],
        *,
        nodes: int | None = None,
        labels: Iterable[Hashable] | None = None,
        coordinates: ArrayLike | None = None,
        name: str = "",
    ) -> None:
        rows = _demand_rows(demands)
        if nodes is None and labels is None:
            arcs = arrays.pairs(arcs, "arc", None)
            ends = arrays.pairs([row[:2] for row in rows], "demand", None)
            nodes = int(max(arcs.max(initial=0), ends.max(initial=0))) + 1
        self._set_graph(arcs, nodes, labels, coordinates, name)
        self._set(
            fixed_cost=self._per_edge(fixed_cost, "fixed_cost"), capacity=self._per_edge(capacity, "capacity")
        )
        self._set_demands(rows)
        self._set_unit_costs(unit_cost)

    def _set_demands(self, rows: list[tuple[Any, ...]]) -> None:
        ends = arrays.pairs([row[:2] for row in rows], "demand", self.n_nodes)
        given = np.fromiter((row[2] for row in rows), dtype=object)
        amounts = arrays.numbers(given, "amount", len(rows), "demand", lambda k: demand_name(self, *ends[k]))
        _, first, pair = np.unique(ends[:, 0] * self.n_nodes + ends[:, 1], True, True)
        order = np.argsort(first)
        self._set(
            origins=arrays.frozen(ends[first[order], 0]),
            destinations=arrays.frozen(ends[first[order], 1]),
            amounts=arrays.frozen(np.bincount(pair, amounts)[order].astype(np.float64)),
        )

    def _set_unit_costs(self, unit_cost: Any) -> None:
        if not isinstance(unit_cost, Mapping):
            self._set(_unit_costs=self._per_edge(unit_cost, "unit_cost")[None, :], _unit_row=None)
            return
        rows: dict[int, Floats] = {}
        for key, values in unit_cost.items():
            node = arrays.index(_from_key(key), "a destination of unit_cost", self.n_nodes)
            if node in rows:
                raise InputError(f"unit_cost gives the destination {self.labels[node]!r} twice")
            rows[node] = self._per_edge(values, f"unit_cost to {self.node_name(node)}")
        for node in self._senders.keys() - rows.keys():
            raise InputError(f"unit_cost has no costs for the destination {self.labels[node]!r}")
        table = np.array(list(rows.values()), dtype=np.float64).reshape(len(rows), self.n_edges)
        self._set(_unit_costs=arrays.frozen(table), _unit_row={node: i for i, node in enumerate(rows)})

    @classmethod
    def from_networkx(
        cls,
        graph: nx.DiGraph,
        demands: Iterable[Any] | Mapping[tuple[Hashable, Hashable], float],
        *,
        fixed_cost: Hashable = "fixed_cost",
        capacity: Hashable = "capacity",
        unit_cost: Hashable | Mapping[Hashable, Hashable] = "unit_cost",
    ) -> Self:
        """Build from a digraph or multidigraph; `demands` name its nodes by their labels.

        For unit costs by destination, let `unit_cost` map each destination to an attribute's name, or let
        the attribute hold a mapping from destinations to costs.
        """
        source = interop.Source(graph, directed=True)
        rows = [
            (source.node(origin, "origin"), source.node(destination, "destination"), amount)
            for origin, destination, amount in _demand_rows(demands)
        ]
        wanted = dict.fromkeys(d for o, d, amount in rows if o != d and amount != 0)
        unit = _graph_unit_costs(source, unit_cost, wanted)
        return source.build(cls, source.edge_values(fixed_cost), source.edge_values(capacity), unit, rows)

    def to_networkx(self) -> nx.Graph:
        """The whole graph: the caller's own if the problem came from networkx, else one with its data."""
        arcs = np.arange(self.n_edges)
        return interop.to_networkx(self, arcs, np.arange(self.n_nodes), self._unit_cost_column(arcs))

    def solution(
        self,
        edge_ids: ArrayLike | None = None,
        node_ids: ArrayLike | None = None,
        *,
        trees: Mapping[Any, ArrayLike] | None = None,
    ) -> InTreeSolution:
        """A design, not yet checked, from its open arcs, from its `trees`, or from both.

        `trees` maps each destination's index to the indices of its next-hop arcs. Without it the demands
        take the cheapest routes over the open arcs that a short search finds. Without `edge_ids` the
        trees' arcs are the open ones.
        """
        if trees is None:
            edge_ids = self._solution_ids(edge_ids, "edge_ids", self.n_edges, "arc")
            trees = cheapest_trees(self, edge_ids)
        hops = self._trees(trees)
        if edge_ids is None:
            edge_ids = np.unique(np.concatenate([np.zeros(0, np.int64), *hops.values()]))
        bare = super().solution(edge_ids, node_ids)
        return InTreeSolution(self, bare.edge_ids, bare.node_ids, hops)

    def _trees(self, trees: Any) -> dict[int, Ints]:
        if not isinstance(trees, Mapping):
            raise InvalidSolutionError(f"trees must map destinations to arc indices, not be {trees!r:.60}")
        keys = np.fromiter(map(_from_key, trees), dtype=object)
        self._solution_ids(keys, "trees", self.n_nodes, "node")
        return {
            int(node): self._solution_ids(arcs, f"the tree to node {node}", self.n_edges, "arc")
            for node, arcs in zip(keys, trees.values(), strict=True)
        }

    def solution_from_dict(self, data: Mapping[str, Any]) -> Solution:
        return self.solution(data["edge_ids"], data.get("node_ids"), trees=data.get("trees"))

    def evaluate(self, solution: Solution) -> float:
        trees = getattr(solution, "trees", None)
        return check_design(self, self.solution(solution.edge_ids, solution.node_ids, trees=trees))


def _from_key(key: Any) -> Any:
    """A node index that JSON has turned into text."""
    return int(key) if isinstance(key, str) and key.isascii() and key.isdigit() and len(key) < 19 else key


def _demand_rows(demands: Any) -> list[tuple[Any, ...]]:
    if hasattr(demands, "itertuples"):  # a data frame, which iterates over its column names
        demands = demands.itertuples(index=False)
    elif hasattr(demands, "items"):
        demands = [(*pair, q) if isinstance(pair, tuple) else (pair, q) for pair, q in demands.items()]
    if isinstance(demands, np.ndarray):
        demands = demands.tolist()
    if isinstance(demands, str | bytes) or not isinstance(demands, Iterable):
        raise InputError(f"demands must be a list of (origin, destination, amount), not {demands!r:.60}")
    rows = list(demands)
    for k, row in enumerate(rows):
        if arrays.length(row) != 3:
            message = f"demand {k} must be (origin, destination, amount), not {row!r:.60}"
            raise item_error(message, "demand", k)
    return [tuple(row) for row in rows]


def _graph_unit_costs(source: interop.Source, attribute: Any, destinations: Iterable[int]) -> Any:
    if isinstance(attribute, Mapping):
        return {source.node(d, "destination"): source.edge_values(name) for d, name in attribute.items()}
    values = source.edge_values(attribute)
    if not any(isinstance(value, Mapping) for value in values):
        return values
    labels = list(source.ids)

    def cost(arc: int, label: Hashable) -> Any:
        if isinstance(values[arc], Mapping) and label not in values[arc]:
            raise InputError(f"edge {source.names[arc]!r} has no {attribute!r} for the destination {label!r}")
        return values[arc][label] if isinstance(values[arc], Mapping) else values[arc]

    return {d: [cost(arc, labels[d]) for arc in range(len(values))] for d in destinations}
