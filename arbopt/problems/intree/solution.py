"""A design with in-trees, and its checker."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from arbopt._plain import plain
from arbopt._types import Floats, Ints
from arbopt.errors import InvalidSolutionError
from arbopt.problems import arrays
from arbopt.problems.base import Solution
from arbopt.problems.intree.data import InTreeData, demand_name


@dataclass(frozen=True, eq=False, repr=False)
class InTreeSolution(Solution):
    """The open arcs, `edge_ids`, and in `trees` the indices of the next-hop arcs of each destination."""

    problem: InTreeData
    trees: dict[int, Ints]

    @cached_property
    def load(self) -> Floats:
        """The amount that each open arc carries, parallel to `edge_ids`."""
        return arrays.frozen(_loads_and_cost(self.problem, self.trees)[0][self.edge_ids])

    @property
    def next_hops(self) -> dict[Hashable, dict[Hashable, Hashable]]:
        """``next_hops[destination][node]`` is where the node sends that destination's flow, by labels."""
        labels, arcs = self.problem.labels, self.problem.arcs
        return {
            labels[d]: {labels[u]: labels[v] for u, v in arcs[tree].tolist()}
            for d, tree in self.trees.items()
        }

    @property
    def route_ids(self) -> list[list[int]]:
        """The arcs of each demand's route in order, parallel to ``problem.demands``."""
        problem = self.problem
        hops = {d: hops_of(problem, d, self.trees.get(d, ())) for d in problem._senders}
        for d in hops:
            tree_flows(problem, d, hops[d])  # raises unless every walk below ends
        routes: list[list[int]] = []
        for node, destination, amount in problem.demands:
            routes.append([])
            while amount > 0 and node != destination:
                arc, node = hops[destination][node]
                routes[-1].append(arc)
        return routes

    @property
    def routes(self) -> dict[tuple[Hashable, Hashable], list[Hashable]]:
        """``routes[origin, destination]`` lists the nodes on that demand's way, by labels."""
        labels, head = self.problem.labels, self.problem.arcs[:, 1]
        return {
            (labels[o], labels[d]): [labels[v] for v in (o, *head[arcs].tolist())]
            for (o, d, amount), arcs in zip(self.problem.demands, self.route_ids, strict=True)
            if amount > 0
        }

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | plain({"load": self.load, "route_ids": self.route_ids})

    def edge_columns(self) -> dict[str, Floats]:
        return self.problem._unit_cost_column(self.edge_ids) | {"load": self.load}

    def _describe(self) -> str:
        return f"{len(self.edge_ids)} open arcs, {len(self.trees)} in-trees"


def hops_of(problem: InTreeData, destination: int, tree: Any) -> dict[int, tuple[int, int]]:
    """Each node's next arc and next node in a destination's tree."""
    ids = np.asarray(tree, dtype=np.int64)
    hops: dict[int, tuple[int, int]] = {}
    for arc, (tail, head) in zip(ids.tolist(), problem.arcs[ids].tolist(), strict=True):
        if tail == destination:
            raise InvalidSolutionError(f"{problem.edge_name(arc)} leaves the destination of its tree")
        if tail in hops:
            raise InvalidSolutionError(
                f"{problem.node_name(tail)} has two next hops for the destination "
                f"{problem.labels[destination]!r}: arcs {hops[tail][0]} and {arc}"
            )
        hops[tail] = arc, head
    return hops


def tree_flows(problem: InTreeData, destination: int, hops: dict[int, tuple[int, int]]) -> dict[int, Any]:
    """The amount on each arc of a tree that carries any, if the tree delivers every demand."""
    sent = problem._senders.get(destination, {})
    first_seen = {destination: -1}
    for origin in sent:
        node = origin
        while node not in first_seen and node in hops:
            first_seen[node] = origin
            node = hops[node][1]
        if first_seen.get(node, origin) == origin:
            fault = "it circles through" if node in hops else "it has no next hop at"
            name = demand_name(problem, origin, destination)
            raise InvalidSolutionError(f"{name} is not delivered: {fault} {problem.node_name(node)}")
    del first_seen[destination]
    waiting = Counter(hops[node][1] for node in first_seen)
    through = {node: np.longdouble(sent.get(node, 0.0)) for node in first_seen}
    ready = [node for node in first_seen if not waiting[node]]
    for node in ready:
        if (onward := hops[node][1]) != destination:
            through[onward] += through[node]
            waiting[onward] -= 1
            if not waiting[onward]:
                ready.append(onward)
    return {hops[node][0]: amount for node, amount in through.items()}


def _loads_and_cost(problem: InTreeData, trees: dict[int, Ints]) -> tuple[Floats, float]:
    """Every arc's load, and the cost of all flow."""
    load, costs = np.zeros(problem.n_edges, np.longdouble), []
    for destination in sorted(trees.keys() | problem._senders.keys()):
        hops = hops_of(problem, destination, trees.get(destination, ()))
        if flows := tree_flows(problem, destination, hops):
            arcs, amounts = list(flows), np.array(list(flows.values()))
            load[arcs] += amounts
            costs += (amounts.astype(np.float64) * problem._unit(destination)[arcs]).tolist()
    return load.astype(np.float64), math.fsum(costs)


def check_design(problem: InTreeData, design: InTreeSolution) -> float:
    """The cost of a design whose indices are in range, or an InvalidSolutionError."""
    is_open = np.zeros(problem.n_edges, bool)
    is_open[design.edge_ids] = True
    for destination, tree in design.trees.items():
        for arc in tree[~is_open[tree]]:
            raise InvalidSolutionError(
                f"the tree to {problem.node_name(destination)} uses {problem.edge_name(arc)}, "
                "which is not open"
            )
    for node in np.setdiff1d(problem.arcs[design.edge_ids], design.node_ids):
        raise InvalidSolutionError(
            f"an open arc ends at {problem.node_name(int(node))}, which is not in node_ids"
        )
    load, flow_cost = _loads_and_cost(problem, design.trees)
    for arc in np.flatnonzero(load > problem._limit).tolist():
        raise InvalidSolutionError(
            f"{problem.edge_name(arc)} carries {load[arc]:.15g}, "
            f"past its capacity of {problem.capacity[arc]:.15g}"
        )
    return math.fsum(problem.fixed_cost[design.edge_ids].tolist()) + flow_cost
