"""A first-order method for the LP min c.x with Ax >= 0 and lower <= x <= 1, where A has entries 1 and -1.

It is the primal-dual hybrid gradient method with diagonal steps (Pock and Chambolle), reflected and
anchored (Halpern; Lu and Yang). It needs no basis, so it starts from any guess, and any dual is a bound.
"""

from typing import NamedTuple

import numpy as np

from arbopt._types import Bools, Floats, Ints
from arbopt.graphs.jit import kernel, stopped


class Rows(NamedTuple):
    """Row i is ``entry[start[i]:start[i + 1]]``, where 2j stands for +1 in column j and 2j + 1 for -1."""

    start: Ints
    entry: Ints

    def followed_by(self, other: "Rows") -> "Rows":
        start = np.concatenate((self.start, other.start[1:] + len(self.entry)))
        return Rows(start, np.concatenate((self.entry, other.entry)))

    def take(self, which: Bools) -> "Rows":
        lengths = np.diff(self.start)
        return Rows(np.append(0, lengths[which].cumsum()), self.entry[which.repeat(lengths)])

    def reordered(self, order: Ints) -> "Rows":
        lengths = np.diff(self.start)[order]
        start = np.append(0, lengths.cumsum())
        return Rows(
            start, self.entry[np.arange(start[-1]) + (self.start[order] - start[:-1]).repeat(lengths)]
        )


class Columns(NamedTuple):
    cost: Floats
    lower: Floats
    x: Floats


@kernel
def column_sums(rows: Rows, dual: Floats, count: int) -> Floats:
    """The dual times the matrix."""
    sums = np.zeros(count)
    for i in range(len(dual)):
        if dual[i] != 0:
            for k in range(rows.start[i], rows.start[i + 1]):
                sums[rows.entry[k] >> 1] += dual[i] * (1 - 2 * (rows.entry[k] & 1))
    return sums


@kernel
def activity(rows: Rows, x: Floats) -> Floats:
    """The matrix times x."""
    sums = np.zeros(len(rows.start) - 1)
    for i in range(len(sums)):
        for k in range(rows.start[i], rows.start[i + 1]):
            sums[i] += x[rows.entry[k] >> 1] * (1 - 2 * (rows.entry[k] & 1))
    return sums


@kernel
def on_columns(rows: Rows, number: Ints) -> Rows:
    """The rows with their columns numbered anew, and without those numbered -1."""
    start, entry = np.zeros(len(rows.start), np.int64), np.empty(len(rows.entry) + 1, np.int64)
    size = 0
    for i in range(len(start) - 1):
        for k in range(rows.start[i], rows.start[i + 1]):
            entry[size] = 2 * number[rows.entry[k] >> 1] + (rows.entry[k] & 1)
            size += entry[size] >= 0
        start[i + 1] = size
    return Rows(start, entry[:size])


@kernel(fastmath={"reassoc", "contract", "nsz"})
def iterate(
    rows: Rows, columns: Columns, dual: Floats, least: Floats, weight: float, steps: int, stop: Ints
) -> float:
    """Move `columns.x` and `dual`, which stays at `least` or above, towards an optimum.

    `weight` is the size of a dual step to that of a primal one. Returns that ratio for the distances gone.
    """
    cost, lower, x_out = columns
    n, m = len(cost), len(dual)
    start, entry = rows.start.view(np.uint64), rows.entry.view(np.uint64)  # unsigned indices need no test
    x, anchor, step, signed, pull = np.empty(n), np.empty(n), np.zeros(n), np.empty(2 * n), np.zeros(2 * n)
    u, u_anchor, u_step = np.empty(m), np.empty(m), np.empty(m)
    for i in range(m):
        u[i] = u_anchor[i] = dual[i]
        u_step[i] = weight / max(1, rows.start[i + 1] - rows.start[i])
        for k in range(start[i], start[i + 1]):
            step[entry[k] >> 1] += weight
            pull[entry[k]] += dual[i]
    for j in range(n):
        x[j] = anchor[j] = x_out[j]
        step[j] = 1 / max(weight, step[j])
    for done in range(steps):
        if stopped(stop):
            break
        trust = (done + 1) / (done + 2)
        for j in range(n):
            moved = x[j] - step[j] * (cost[j] - pull[2 * j] + pull[2 * j + 1])
            x_out[j] = moved = min(1.0, max(lower[j], moved))
            reflected = 2 * moved - x[j]
            x[j] = anchor[j] + trust * (reflected - anchor[j])
            signed[2 * j], signed[2 * j + 1] = reflected, -reflected
            pull[2 * j] = pull[2 * j + 1] = 0.0
        for i in range(m):
            slack = 0.0
            for k in range(start[i], start[i + 1]):
                slack += signed[entry[k]]
            dual[i] = moved = max(least[i], u[i] - u_step[i] * slack)
            u[i] = moved = u_anchor[i] + trust * (2 * moved - u[i] - u_anchor[i])
            if moved != 0:
                for k in range(start[i], start[i + 1]):
                    pull[entry[k]] += moved
    primal_way = dual_way = 1e-12 * weight
    for j in range(n):
        primal_way += (x_out[j] - anchor[j]) ** 2 / step[j]
    for i in range(m):
        dual_way += (dual[i] - u_anchor[i]) ** 2 / u_step[i]
    return weight * np.sqrt(dual_way / primal_way)
