"""Ichimori's Algorithm B, step by step and on scipy's oracles. It shares no code with `triangle-b`."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csgraph, csr_array

import arbopt as ao


class Corner(NamedTuple):
    """A point (v, m), and the slope λ of the line through it that supports the hull."""

    v: float
    m: float
    slope: float = 0.0

    @property
    def f(self) -> float:
        return self.m + math.sqrt(self.v)


def oracle(problem: ao.ChanceConstrained) -> Callable[[float], Corner]:
    """The paper's problem (Q): from λ to the point of least m + λv."""
    n, (tail, head) = problem.n_nodes, problem.edges.T.astype(np.int32)
    number = csr_array((np.arange(len(tail)), (tail, head)), shape=(n, n))

    def lightest(weight: np.ndarray) -> np.ndarray:
        if problem.structure == "assignment":
            rows, columns = linear_sum_assignment(weight.reshape(n // 2, n // 2))
            return rows * (n // 2) + columns
        graph = csr_array((weight[number.data], number.indices, number.indptr), shape=(n, n))
        if problem.structure == "spanning-tree":
            return number[csgraph.minimum_spanning_tree(graph).nonzero()]
        before, path = csgraph.dijkstra(graph, indices=0, return_predecessors=True)[1], [n - 1]
        while path[-1]:
            path.append(before[path[-1]])
        return number[path[1:], path[:-1]]

    @cache
    def ask(slope: float) -> Corner:
        ids = lightest(problem.variance if slope == math.inf else problem.mean + slope * problem.variance)
        return Corner(problem.variance[ids].sum(), problem.mean[ids].sum(), slope)

    return ask


def meet(a: Corner, b: Corner) -> Corner:
    """Where the lines of two corners cross; a's is the steeper."""
    v = a.v if a.slope == math.inf else (a.m - b.m + a.slope * a.v - b.slope * b.v) / (a.slope - b.slope)
    return Corner(v, b.m + b.slope * (b.v - v))


def algorithm_b(ask: Callable[[float], Corner], *, keep_aci: bool = False) -> tuple[float, int, int]:
    """The objective, the oracle calls and the most triangles held. `keep_aci` alters step 8(b)."""
    found = [ask(math.inf), ask(0.0)]
    triangles, fixed, held = [(found[0], found[1])], set(), 1

    def promising(a: Corner, b: Corner) -> bool:
        return a.v < b.v and a.slope > b.slope and meet(a, b).f < min(corner.f for corner in found)

    def new_corner(slope: float, *known: Corner) -> Corner | None:
        found.append(c := ask(slope))
        return None if any(c[:2] == old[:2] for old in known) else c

    def at_tangent(end: Corner, a: Corner, b: Corner) -> Corner | None:
        slope = 1 / (2 * math.sqrt(end.v))
        if end[:2] in fixed or not a.slope > slope > b.slope:
            return None
        if (c := new_corner(slope, end)) is None:
            fixed.add(end[:2])
        return c

    while triangles:
        a, b = triangles.pop()
        if not promising(a, b):
            continue
        if c := at_tangent(b, a, b):  # step 8(a)
            parts = [(a, c)]
        elif c := at_tangent(a, a, b):  # step 8(b)
            parts = [(a, c) if keep_aci else (c, b)]
        elif c := new_corner((a.m - b.m) / (b.v - a.v), a, b):  # steps 8(c) to 8(e)
            parts = [(a, c), (c, b)]
        else:
            parts = []
        triangles += [part for part in parts if promising(*part)]
        held = max(held, len(triangles))
    return min(corner.f for corner in found), len(found), held
