"""A design that changes one demand at a time. It may overload arcs, at a price."""

from typing import NamedTuple

import numpy as np

from arbopt._types import Floats, Ints
from arbopt.common.intree.network import Network
from arbopt.common.intree.trees import accumulate
from arbopt.graphs.heap import Heap, pop, push
from arbopt.graphs.jit import lean_kernel


class Design(NamedTuple):
    #: ``hop[d, v]`` is the arc on which ``passing[d, v]`` demands leave v for destination d; else -1.
    hop: Ints
    passing: Ints
    #: For each arc: its amount, its number of demands, and the price of a unit of overload.
    load: Floats
    users: Ints
    price: Floats
    #: What is added to any overload, so that a small one is worth removing too.
    surcharge: float
    #: Room for `accumulate` to work in.
    through: Floats
    waiting: Ints


class Router(NamedTuple):
    """What the search for one route works with. It leaves the route in `onward`, an arc for each node."""

    #: ``togo[d, v]`` is the least cost of a unit from v to destination d.
    togo: Floats
    #: The fixed cost that the search charges for each closed arc; infinite for one that must stay closed.
    opening: Floats
    distance: Floats
    via: Ints
    onward: Ints
    heap: Heap


@lean_kernel(inline="always")
def penalty(load: float, limit: float, price: float, surcharge: float) -> float:
    return price * (load - limit + surcharge) if load > limit else 0.0


@lean_kernel
def shift(net: Network, design: Design, k: int, onward: Ints, sign: int) -> float:
    """Add demand k along `onward` (sign 1), or take it off (-1). Returns the change in cost and penalty."""
    d, v, change = net.group[k], net.origin[k], 0.0
    while v != net.sink[d]:
        a = onward[v]
        design.passing[d, v] += sign
        design.hop[d, v] = a if design.passing[d, v] else -1
        before, was_open = design.load[a], design.users[a] > 0
        design.users[a] += sign
        design.load[a] = before + sign * net.amount[k] if design.users[a] else 0.0
        change += sign * net.amount[k] * net.unit[net.row[d], a]
        if not (was_open and design.users[a]):
            change += sign * net.fixed[a]
        change += penalty(design.load[a], net.limit[a], design.price[a], design.surcharge)
        change -= penalty(before, net.limit[a], design.price[a], design.surcharge)
        v = net.head[a]
    return change


@lean_kernel
def find_route(net: Network, design: Design, router: Router, k: int, allowance: float) -> bool:
    """The cheapest route for demand k, by A*, if one costs at most `allowance` more than its least flow cost.

    A node that has a next hop for the destination must use it, so the tree stays a tree.
    """
    d, origin, amount = net.group[k], net.origin[k], net.amount[k]
    sink, row, heap, distance = net.sink[d], net.row[d], router.heap, router.distance
    for v in range(len(distance)):
        distance[v], heap.slot[v] = np.inf, -1
    distance[origin], heap.size[0], u = 0.0, 0, origin
    while u != sink:
        settled = design.hop[d, u]
        begin = net.out.start[u]
        for i in range(begin, begin + 1 if settled >= 0 else net.out.start[u + 1]):
            a = settled if settled >= 0 else net.out.edge[i]
            v, load, limit = net.head[a], design.load[a], net.limit[a]
            detour = net.unit[row, a] + router.togo[d, v] - router.togo[d, u]
            through = distance[u] + amount * max(detour, 0.0)
            if not design.users[a]:
                through += router.opening[a]
            if load + amount > limit:
                if amount > limit:
                    continue
                through += design.price[a] * (
                    amount if load > limit else load + amount - limit + design.surcharge
                )
            if through < distance[v] and through <= allowance:
                distance[v], router.via[v] = through, a
                allowance = through if v == sink else allowance
                push(heap, v, through)
        if not heap.size[0]:
            return False
        u = pop(heap)
    while u != origin:
        a = router.via[u]
        u = net.tail[a]
        router.onward[u] = a
    return True


@lean_kernel
def recount(net: Network, design: Design) -> tuple[float, float]:
    """Derive counts and loads from the next hops, which drops idle hops and rounding errors.

    Returns the cost and the penalty.
    """
    hop, passing, cost, excess = design.hop, design.passing, 0.0, 0.0
    for a in range(len(net.tail)):
        design.load[a], design.users[a] = 0.0, 0
    for d in range(len(net.sink)):
        accumulate(net, d, hop[d], passing[d], design.through, design.waiting)
        for v in range(hop.shape[1]):
            a = hop[d, v]
            if a >= 0:
                design.users[a] += passing[d, v]
                design.load[a] += design.through[v]
                cost += design.through[v] * net.unit[net.row[d], a]
    for a in range(len(net.tail)):
        if design.users[a]:
            cost += net.fixed[a]
            excess += penalty(design.load[a], net.limit[a], design.price[a], design.surcharge)
    return cost, excess
