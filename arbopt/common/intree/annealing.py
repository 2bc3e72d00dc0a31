"""Simulated annealing whose move takes some demands off the design and routes them again."""

import math
from typing import NamedTuple

import numpy as np

from arbopt._types import Floats, Ints
from arbopt.common.intree.design import Design, Router, find_route, penalty, recount, shift
from arbopt.common.intree.network import Network
from arbopt.graphs.jit import lean_kernel, stopped

_MODULUS = 2**31 - 1
#: At each review the price of an overloaded arc rises, and that of any other falls, by these factors.
_RISE, _FALL = 1.15, 0.985
#: Over this last share of the moves all prices rise by this factor, to end within the capacities.
_SETTLING, _SQUEEZE = 0.25, 300.0


class Move(NamedTuple):
    """The demands ``demand[:size[0]]`` are marked in `taken`; row i of `old` is the route that i had."""

    demand: Ints
    size: Ints
    taken: Ints
    rank: Floats
    old: Ints
    #: The state of the random numbers, from 1 to 2**31 - 2.
    state: Ints


@lean_kernel
def _uniform(state: Ints) -> float:
    """Lehmer's generator: a number strictly between 0 and 1."""
    state[0] = state[0] * 48271 % _MODULUS
    return state[0] / _MODULUS


@lean_kernel
def _take(move: Move, k: int) -> None:
    if not move.taken[k] and move.size[0] < len(move.demand):
        move.taken[k], move.demand[move.size[0]] = 1, k
        move.size[0] += 1


@lean_kernel
def _take_through(net: Network, design: Design, move: Move, node: int, arc: int, most: float) -> None:
    """Take the demands that leave `node`, by `arc` unless that is -1: whole trees' worth, about `most`."""
    passing = 0
    for d in range(len(net.sink)):
        if arc < 0 or design.hop[d, node] == arc:
            passing += design.passing[d, node]
    for d in range(len(net.sink)):
        leaves = design.passing[d, node] > 0 and (arc < 0 or design.hop[d, node] == arc)
        if leaves and _uniform(move.state) * passing < most:
            for k in range(net.first[d], net.first[d + 1]):
                v = net.origin[k]
                while v != node and v != net.sink[d]:
                    v = net.head[design.hop[d, v]]
                if v == node:
                    _take(move, k)
                if move.size[0] == len(move.demand):
                    return


@lean_kernel
def _arc_in_use(net: Network, design: Design, state: Ints) -> int:
    """A random open arc."""
    a = int(_uniform(state) * len(net.tail))
    for _ in range(30):
        if design.users[a]:
            return a
        a = int(_uniform(state) * len(net.tail))
    k = int(_uniform(state) * len(net.origin))
    return design.hop[net.group[k], net.origin[k]]


@lean_kernel
def _overloaded(net: Network, design: Design, start: int) -> int:
    """The first overloaded arc from `start` on, going round, or -1."""
    for a in range(start - len(net.tail), start):
        if design.load[a] > net.limit[a]:
            return a % len(net.tail)
    return -1


@lean_kernel
def _choose(net: Network, design: Design, router: Router, move: Move) -> int:
    """Choose the demands to move. Returns the arc that is barred or made free for this move, or -1."""
    state, special = move.state, -1
    kind, most = _uniform(state), 2 + 12 * _uniform(state)
    if kind < 0.35:  # close an arc
        special = _arc_in_use(net, design, state)
        _take_through(net, design, move, net.tail[special], special, np.inf)
        router.opening[special] = np.inf
    elif kind < 0.6:  # open an arc
        special = int(_uniform(state) * len(net.tail))
        _take_through(net, design, move, net.tail[special], -1, most)
        router.opening[special] = 0.0
    elif kind < 0.75:  # grow a destination's tree anew
        d = int(_uniform(state) * len(net.sink))
        size = net.first[d + 1] - net.first[d]
        start = int(_uniform(state) * size)
        for i in range(min(size, len(move.demand))):
            _take(move, net.first[d] + (start + i) % size)
    elif kind < 0.85:  # relieve an arc
        a = _overloaded(net, design, int(_uniform(state) * len(net.tail)))
        if a >= 0:
            _take_through(net, design, move, net.tail[a], a, most)
    while not move.size[0] or (_uniform(state) < 0.6 and move.size[0] < len(move.demand)):
        if _uniform(state) < 0.4:
            _take(move, int(_uniform(state) * len(net.origin)))
        else:
            a = _arc_in_use(net, design, state)
            _take_through(net, design, move, net.tail[a], a, most)
    return special


@lean_kernel
def _order(net: Network, move: Move) -> None:
    """Sort the chosen demands at random or, half of the time, with the large ones tending to come first."""
    by_amount = _uniform(move.state) < 0.5
    for i in range(move.size[0]):
        k = move.demand[i]
        rank = net.amount[k] * (0.5 + _uniform(move.state)) if by_amount else _uniform(move.state)
        while i and move.rank[i - 1] < rank:
            move.demand[i], move.rank[i] = move.demand[i - 1], move.rank[i - 1]
            i -= 1
        move.demand[i], move.rank[i] = k, rank


@lean_kernel
def _reroute(net: Network, design: Design, router: Router, move: Move, threshold: float) -> float:
    """Route the chosen demands again, and undo it if that costs more than `threshold`. Returns the change."""
    size, change, least = move.size[0], 0.0, 0.0
    for i in range(size):
        k = move.demand[i]
        d, v = net.group[k], net.origin[k]
        move.taken[k] = 0
        least += net.amount[k] * router.togo[d, v]
        while v != net.sink[d]:
            move.old[i, v] = design.hop[d, v]
            v = net.head[design.hop[d, v]]
        change += shift(net, design, k, move.old[i], -1)
    move.size[0] = done = 0
    while done < size and find_route(net, design, router, move.demand[done], threshold - change - least):
        k = move.demand[done]
        change += shift(net, design, k, router.onward, 1)
        least -= net.amount[k] * router.togo[net.group[k], net.origin[k]]
        done += 1
    if done == size and change <= threshold:
        return change
    for i in range(done):
        shift(net, design, move.demand[i], design.hop[net.group[move.demand[i]]], -1)
    for i in range(size):
        shift(net, design, move.demand[i], move.old[i], 1)
    return 0.0


@lean_kernel
def _review(net: Network, design: Design, floor: float, squeeze: float) -> float:
    """Adapt the prices of overload, and return the change in the penalty."""
    change = 0.0
    for a in range(len(net.tail)):
        old = design.price[a]
        new = old * squeeze * (_RISE if design.load[a] > net.limit[a] else _FALL)
        design.price[a] = min(max(new, floor), 1e8 * floor)
        change += penalty(design.load[a], net.limit[a], design.price[a] - old, design.surcharge)
    return change


@lean_kernel
def anneal(
    net: Network,
    design: Design,
    router: Router,
    move: Move,
    best: Ints,
    to_beat: float,
    steps: int,
    hot: float,
    cold: float,
    floor: float,
    stop: Ints,
) -> float:
    """Cool from `hot` to `cold` in `steps` moves, and return the least cost of a design within capacities.

    The next hops of such a design go to `best` whenever it is cheaper than `to_beat`. No price of
    overload falls below `floor`.
    """
    period = 10 + min(len(net.origin) // 2, steps // 200)
    value, squeezed = 0.0, 1.0  # the value is cost plus penalty
    for step in range(steps + 1):
        if step % (10 * period) == 0:
            cost, excess = recount(net, design)
            value = cost + excess
        if step % period == 0:
            squeeze = _SQUEEZE ** max(0.0, 1 - (1 - step / max(steps, 1)) / _SETTLING)
            value += _review(net, design, floor, squeeze / squeezed)
            squeezed = squeeze
        if value < to_beat * (1 - 1e-12) and _overloaded(net, design, 0) < 0:
            value, _ = recount(net, design)
            if value < to_beat and _overloaded(net, design, 0) < 0:
                to_beat = value
                for d in range(best.shape[0]):
                    for v in range(best.shape[1]):
                        best[d, v] = design.hop[d, v]
        if step == steps or stopped(stop):
            break
        special = _choose(net, design, router, move)
        _order(net, move)
        temperature = hot * (cold / hot) ** (step / steps)
        value += _reroute(net, design, router, move, -temperature * math.log(_uniform(move.state)))
        if special >= 0:
            router.opening[special] = net.fixed[special]
    _review(net, design, floor, 1 / squeezed)
    return to_beat
