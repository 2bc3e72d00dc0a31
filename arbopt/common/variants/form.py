"""A variant as one tree with a linear objective and linear limits, and the ways to and from the problem."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arbopt._types import Bools, Floats, Ints
from arbopt.graphs.adjacency import adjacency
from arbopt.graphs.jit import ints
from arbopt.graphs.paths import dijkstra
from arbopt.problems.base import Problem, Solution

NO_IDS = np.zeros(0, np.int64)


class Tree(NamedTuple):
    edges: Ints
    nodes: Ints


class Linear(NamedTuple):
    """A function of a tree: a constant, and a term for each edge and node in it."""

    edge: Floats
    node: Floats
    constant: float = 0.0

    def at(self, tree: Tree) -> float:
        return math.fsum([self.constant, *self.edge[tree.edges].tolist(), *self.node[tree.nodes].tolist()])

    def is_whole(self) -> bool:
        """Whether the terms, the constant aside, are whole numbers whose sums are exact."""
        terms = np.append(self.edge, self.node)
        return bool((terms == np.rint(terms)).all() and np.abs(terms).sum() < 2**50)

    def plus(self, price: float, other: Linear) -> Linear:
        return Linear(
            self.edge + price * other.edge,
            self.node + price * other.node,
            self.constant + price * other.constant,
        )


class Arcs(NamedTuple):
    """The ways to pass along the edges, away from the root."""

    tail: Ints
    head: Ints
    edge: Ints


@dataclass(frozen=True, eq=False)
class Form:
    """Minimise `objective` over the trees on which each of `limits` is at most 0.

    The objective is the problem's, negated if that is maximised. A forest is a tree through the hub: an extra
    node, the root, with an edge to each other node.
    """

    problem: Problem
    edges: Ints
    directed: bool
    #: The root comes first, if there is one.
    required: Ints
    objective: Linear
    #: The problem's solution for a tree, of no greater objective and no greater use of any limit.
    lift: Callable[[Tree], Solution]
    #: The tree for a solution of the problem, or None if this form has left out a part of it.
    embed: Callable[[Solution], Tree | None]
    limits: dict[str, Linear] = field(default_factory=dict)
    required_arcs: Ints = field(default_factory=lambda: NO_IDS)
    groups: tuple[Ints, ...] = ()
    #: One a node. Edges at the hub do not count.
    max_degree: Ints | None = None
    max_hops: int | None = None
    has_hub: bool = False
    is_layered: bool = False
    #: What each edge takes off the objective when both its ends are in the tree, whether or not it is itself.
    bonus: Floats | None = None

    @property
    def n(self) -> int:
        return len(self.objective.node)

    @property
    def root(self) -> int:
        """A node of every tree, or -1."""
        return int(self.required[0]) if len(self.required) else -1

    @property
    def functions(self) -> list[Linear]:
        return [self.objective, *self.limits.values()]

    @property
    def has_rows(self) -> bool:
        """Whether there is more to it than a transformation into a plain problem can say."""
        return bool(self.limits) or not (self.max_degree is self.max_hops is self.bonus is None)

    @cached_property
    def counts_to_degree(self) -> Bools:
        return (self.edges != (self.root if self.has_hub else -1)).all(axis=1)

    @cached_property
    def arcs(self) -> Arcs:
        """None is a loop, enters the root, or competes with a required arc."""
        tail, head, edge = self.edges[:, 0], self.edges[:, 1], np.arange(len(self.edges))
        if not self.directed:
            tail, head, edge = np.concatenate((tail, head)), np.concatenate((head, tail)), np.tile(edge, 2)
        usable = ~np.isin(head, head[self.required_arcs])
        usable[self.required_arcs] = True
        usable &= (tail != head) & (head != self.root)
        return Arcs(tail[usable], head[usable], edge[usable])

    def split(self, function: Linear) -> tuple[Floats, Floats]:
        """(excess, base): an arc and its head add the arc's excess, >= 0, and the head's base, <= 0."""
        _, head, edge = self.arcs
        entering = function.edge[edge] + function.node[head]
        base = np.zeros(self.n)
        np.minimum.at(base, head, entering)
        return entering - base[head], base

    def least(self, function: Linear) -> float:
        """A lower bound over all trees, as if each node were entered by its best arc."""
        base = self.split(function)[1]
        if self.root < 0:
            return math.fsum([function.constant, *np.minimum(base, function.node).tolist()])
        return math.fsum([function.constant, function.node[self.root], *base.tolist()])

    @cached_property
    def wanted(self) -> Bools:
        """The nodes that may be worth having as a leaf. Some optimum has no other leaves, or is one node."""
        wanted = np.zeros(self.n, bool)
        for function in self.functions:
            wanted |= (self.split(function)[1] < 0) | (function.node < 0)
        wanted[np.concatenate((self.required, self.edges[self.required_arcs, 1], *self.groups))] = True
        if self.bonus is not None:
            wanted[self.edges[self.bonus > 0]] = True
        return wanted

    def distances(self, length: Floats | None = None) -> Floats:
        """From the root, by one length an arc, or else in hops."""
        tail, head, _ = self.arcs
        length = np.ones(len(tail)) if length is None else length
        return dijkstra(adjacency(self.n, tail, head, False), length, ints([self.root]), -1).distance

    def depths(self, tree: Tree) -> Ints:
        """The hops from the root to each node along a tree; -1 outside it."""
        tail, head = ints(self.edges[tree.edges, 0]), ints(self.edges[tree.edges, 1])
        hops = dijkstra(
            adjacency(self.n, tail, head, True), np.ones(len(tail)), ints([self.root]), -1
        ).distance
        return np.where(hops < np.inf, hops, -1).astype(np.int64)

    def restrict(self, nodes: Bools, edges: Bools) -> Form:
        """The form on a subgraph, which must hold all that is required and a node of each group."""
        edges = edges & nodes[self.edges].all(axis=1)
        if nodes.all() and edges.all():
            return self
        old_node, old_edge = np.flatnonzero(nodes), np.flatnonzero(edges)
        new_node, new_edge = np.cumsum(nodes) - 1, np.cumsum(edges) - 1

        def cut(function: Linear) -> Linear:
            return Linear(function.edge[edges], function.node[nodes], function.constant)

        def embed(solution: Solution) -> Tree | None:
            tree = self.embed(solution)
            if tree is None or not (edges[tree.edges].all() and nodes[tree.nodes].all()):
                return None
            return Tree(new_edge[tree.edges], new_node[tree.nodes])

        return replace(
            self,
            edges=new_node[self.edges[edges]],
            required=new_node[self.required],
            objective=cut(self.objective),
            lift=lambda tree: self.lift(Tree(old_edge[tree.edges], old_node[tree.nodes])),
            embed=embed,
            limits={name: cut(limit) for name, limit in self.limits.items()},
            required_arcs=new_edge[self.required_arcs],
            groups=tuple(new_node[group[nodes[group]]] for group in self.groups),
            max_degree=None if self.max_degree is None else self.max_degree[nodes],
            bonus=None if self.bonus is None else self.bonus[edges],
        )
