"""The one form that the Steiner family takes, and the record of how a graph came from a larger one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arbopt._types import Bools, Floats, Ints
from arbopt.graphs.adjacency import Adjacency, adjacency


class Arcs(NamedTuple):
    """The ways to pass along the edges. Arc a is entry a of `into`, so a node's arcs in go cheapest first.

    The entries of `out` name arcs, and those of `into` edges.
    """

    into: Adjacency
    out: Adjacency
    head: Ints
    cost: Floats


class Origin(NamedTuple):
    """For each element of the graph before, the element that now holds it, or -1; and so on back.

    A graph's elements are its nodes followed by its edges.
    """

    owner: Ints
    before: Origin | None


class Tree(NamedTuple):
    value: float
    inside: Bools
    edges: Ints
    top: int


@dataclass(frozen=True, eq=False)
class Graph:
    """A tree's value is `offset`, its edges' cost, the prizes that it loses and the charges that it pays.

    An infinite prize marks a required node, and a negative one is a charge for using the node. So every
    term is at least 0, and no sum cancels. With `root` -1 the edges are undirected; otherwise they are
    arcs, and none enters the root. Edges are in order of cost.
    """

    tail: Ints
    head: Ints
    cost: Floats
    prize: Floats
    root: int = -1
    offset: float = 0.0
    origin: Origin | None = None

    @property
    def n(self) -> int:
        return len(self.prize)

    @property
    def size(self) -> int:
        return len(self.prize) + len(self.cost)

    @property
    def directed(self) -> bool:
        return self.root >= 0

    @cached_property
    def arcs(self) -> Arcs:
        into = adjacency(self.n, self.head, self.tail, not self.directed)
        head = np.arange(self.n).repeat(into.start[1:] - into.start[:-1])
        return Arcs(into, adjacency(self.n, into.node, head, False), head, self.cost[into.edge])

    @cached_property
    def required(self) -> Ints:
        return (self.prize == np.inf).nonzero()[0]

    @cached_property
    def cheapest(self) -> Floats:
        """The cost of each node's cheapest arc in; infinite if it has none."""
        start = self.arcs.into.start
        return np.where(start[:-1] < start[1:], np.append(self.arcs.cost, np.inf)[start[:-1]], np.inf)

    @cached_property
    def terminal(self) -> Bools:
        """The nodes that may pay as a leaf. Some optimum is a single node or has no other leaves."""
        return (self.prize > self.cheapest) | (self.prize == np.inf)

    @cached_property
    def length(self) -> Floats:
        """What each arc adds to a path: its cost, less the prize of its head unless that is a terminal."""
        return self.arcs.cost - np.where(self.terminal, 0.0, self.prize)[self.arcs.head]

    def tree(self, edges: Ints, top: int) -> Tree:
        inside = np.zeros(self.n, bool)
        inside[top] = inside[self.tail[edges]] = inside[self.head[edges]] = True
        paid = np.maximum(np.where(inside, -self.prize, self.prize), 0.0).sum()
        return Tree(float(self.offset + self.cost[edges].sum() + paid), inside, edges, top)

    def elements(self, tree: Tree) -> Bools:
        chosen = np.zeros(self.size, bool)
        chosen[: self.n], chosen[self.n + tree.edges] = tree.inside, True
        return chosen

    def lift(self, tree: Tree) -> Bools:
        """The elements of the first graph that make up a tree of this one."""
        chosen, origin = self.elements(tree), self.origin
        while origin is not None:
            chosen, origin = np.append(chosen, False)[origin.owner], origin.before
        return chosen

    def owners(self, since: Origin | None) -> Ints:
        """The element that now holds each one of an earlier graph, whose origin is `since`; or -1."""
        owner, origin = np.arange(self.size), self.origin
        while origin is not since and origin is not None:
            owner, origin = np.append(owner, -1)[origin.owner], origin.before
        return owner

    def project(self, chosen: Bools, since: Origin | None = None) -> Bools:
        """The elements that hold any chosen one of an earlier graph."""
        mask = np.zeros(self.size + 1, bool)
        mask[self.owners(since)[chosen]] = True
        return mask[:-1]

    def requiring(self, nodes: Ints | Bools) -> Graph:
        prize = self.prize.copy()
        offset = self.offset - float(np.minimum(prize[nodes], 0.0).sum())
        prize[nodes] = np.inf
        return Graph(self.tail, self.head, self.cost, prize, self.root, offset, self.origin)

    def bare(self) -> Graph:
        """The same graph without its cached arrays, for keeping."""
        return Graph(self.tail, self.head, self.cost, self.prize, self.root, self.offset, self.origin)

    def restrict(self, nodes: Bools, edges: Bools | bool = True) -> Graph:
        """The subgraph on these nodes, which must include the required ones, and edges."""
        keep = np.concatenate((nodes, edges & nodes[self.tail] & nodes[self.head]))
        lost = float(np.maximum(self.prize[~nodes], 0.0).sum())
        return self.renumber(np.where(keep, np.arange(self.size), -1), lost)

    def renumber(self, owner: Ints, paid: float) -> Graph:
        """The graph of the elements that own themselves. Each other has one of those as its owner, or -1."""
        alive = owner == np.arange(self.size)
        nodes, edges = alive[: self.n].nonzero()[0], alive[self.n :].nonzero()[0]
        edges = edges[self.cost[edges].argsort(kind="stable")]
        number = np.full(self.size + 1, -1)
        number[np.concatenate((nodes, self.n + edges))] = np.arange(len(nodes) + len(edges))
        owner = number[owner]
        return Graph(
            number[self.tail[edges]],
            number[self.head[edges]],
            self.cost[edges],
            self.prize[nodes],
            int(owner[self.root]) if self.directed else -1,
            self.offset + paid,
            Origin(owner, self.origin),
        )
