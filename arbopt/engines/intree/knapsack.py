"""The knapsack with set-up costs that the Lagrangian relaxation leaves on each arc."""

from typing import NamedTuple

import numpy as np

from arbopt._types import Floats, Ints
from arbopt.graphs.jit import kernel, lean_kernel

#: After this many steps the search settles for the bound of the LP.
_STEPS = 400


class Knapsack(NamedTuple):
    """Candidate i is the caller's `item[i]`. Taking any of a `family` costs that family's `setup` once."""

    item: Ints
    weight: Floats
    gain: Floats
    #: The gain less a share of the set-up cost, such that no subset's shares add up to more than it pays.
    net_gain: Floats
    family: Ints
    setup: Floats
    #: The answer: how much of each candidate is taken.
    share: Floats
    order: Ints
    stack: Ints
    members: Ints
    #: The room, the gain and the net gain at each depth of the search.
    sums: Floats


@kernel
def new_knapsack(size: int) -> Knapsack:
    whole, real = np.zeros((5, size + 1), np.int64), np.zeros((5, size + 1))
    sums = np.zeros((size + 2, 3))
    return Knapsack(
        whole[0], real[0], real[1], real[2], whole[1], real[3], real[4], whole[2], whole[3], whole[4], sums
    )


@lean_kernel
def _sort(sack: Knapsack, size: int) -> None:
    """Shell sort by falling net gain a unit of weight."""
    order, ratio = sack.order, sack.share
    for i in range(size):
        order[i], ratio[i] = i, sack.net_gain[i] / sack.weight[i]
    stride = 1
    while 9 * stride < size:
        stride = 3 * stride + 1
    while stride:
        for i in range(stride, size):
            moved = order[i]
            while i >= stride and ratio[order[i - stride]] < ratio[moved]:
                order[i] = order[i - stride]
                i -= stride
            order[i] = moved
        stride //= 3


@lean_kernel
def _fill(sack: Knapsack, begin: int, size: int, room: float, record: bool) -> float:
    """Dantzig's bound on the net gain of the candidates from position `begin` on."""
    total, left = 0.0, room
    for position in range(begin, size):
        i = sack.order[position]
        if sack.weight[i] <= room:
            share = 1.0 if sack.weight[i] <= left else left / sack.weight[i]
            total += share * sack.net_gain[i]
            left -= sack.weight[i]
            if record:
                sack.share[i] = share
            if left <= 0:
                break
    return total


@lean_kernel
def pack(sack: Knapsack, size: int, room: float) -> float:
    """The most that can be gained within `room`, or an upper bound on it if the search runs out of steps."""
    _sort(sack, size)
    for i in range(size):
        sack.share[i], sack.members[sack.family[i]] = 0.0, 0
    sums, best, depth, position = sack.sums, 0.0, 0, 0
    sums[0, 0], sums[0, 1], sums[0, 2] = room, 0.0, 0.0
    for _ in range(_STEPS):
        if sums[depth, 2] + _fill(sack, position, size, sums[depth, 0], False) > best:
            while position < size and sack.weight[sack.order[position]] > sums[depth, 0]:
                position += 1
            while position < size and sack.weight[sack.order[position]] <= sums[depth, 0]:
                i = sack.order[position]
                setup = 0.0 if sack.members[sack.family[i]] else sack.setup[sack.family[i]]
                sack.members[sack.family[i]] += 1
                sums[depth + 1, 0] = sums[depth, 0] - sack.weight[i]
                sums[depth + 1, 1] = sums[depth, 1] + sack.gain[i] - setup
                sums[depth + 1, 2] = sums[depth, 2] + sack.net_gain[i]
                sack.stack[depth] = position
                depth, position = depth + 1, position + 1
                if sums[depth, 1] > best:
                    best = sums[depth, 1]
                    for j in range(size):
                        sack.share[j] = 0.0
                    for j in range(depth):
                        sack.share[sack.order[sack.stack[j]]] = 1.0
            if position < size:
                continue
        if not depth:
            return best
        depth -= 1
        position = sack.stack[depth] + 1
        sack.members[sack.family[sack.order[position - 1]]] -= 1
    for i in range(size):
        sack.share[i] = 0.0
    return _fill(sack, 0, size, room, True)
