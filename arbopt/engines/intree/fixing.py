"""What follows from the decisions at a node of the search: by logic, and by the Lagrangian costs."""

import numpy as np

from arbopt._types import Floats, Ints
from arbopt.common.intree.network import Network
from arbopt.engines.intree.knapsack import new_knapsack
from arbopt.engines.intree.lagrangian import (
    BANNED,
    FORCED,
    FREE,
    KnapsackRelaxation,
    constant_term,
    list_items,
    open_arc,
)
from arbopt.graphs.adjacency import Adjacency
from arbopt.graphs.heap import Heap, new_heap, pop, push
from arbopt.graphs.jit import kernel, lean_kernel, stopped


@lean_kernel
def _ban_rivals(graph: Adjacency, node: int, a: int, flow: Ints, begin: int, end: int) -> bool:
    """Ban the demands ``begin:end`` from the node's arcs other than a. False if one is forced there."""
    for i in range(graph.start[node], graph.start[node + 1]):
        if graph.edge[i] != a:
            for k in range(begin, end):
                if flow[graph.edge[i], k] == FORCED:
                    return False
                flow[graph.edge[i], k] = BANNED
    return True


@lean_kernel
def _force_only_arcs(graph: Adjacency, node: int, goal: int, flow: Ints, k: int) -> bool:
    """Demand k passes `node`: force its way on toward `goal` while it has no choice. False at a dead end."""
    while node != goal:
        choices = only = 0
        for i in range(graph.start[node], graph.start[node + 1]):
            if flow[graph.edge[i], k] != BANNED:
                choices, only = choices + 1, i
        if choices != 1 or flow[graph.edge[only], k] == FORCED:
            return choices > 0
        flow[graph.edge[only], k], node = FORCED, graph.node[only]
    return True


@lean_kernel
def propagate(net: Network, arc: Ints, flow: Ints, stop: Ints) -> int:
    """Close the decisions under capacities, "one next hop" and "a route is a path".

    Returns the number of pairs of an arc and a demand that stay free, or -1 if no design is left.
    """
    before, free = -1, flow.size + 1
    while free != before and not (0 < free <= flow.size and stopped(stop)):
        before, free = free, 0
        for k in range(len(net.origin)):
            origin, sink = net.origin[k], net.sink[net.group[k]]
            if not (
                _force_only_arcs(net.out, origin, sink, flow, k)
                and _force_only_arcs(net.into, sink, origin, flow, k)
            ):
                return -1
        for a in range(len(arc)):
            v, w, room, usable = net.tail[a], net.head[a], net.limit[a], False
            for k in range(len(net.origin)):
                if flow[a, k] == FORCED:
                    d, room = net.group[k], room - net.amount[k]
                    if not (
                        arc[a] != BANNED
                        and room >= 0
                        and _ban_rivals(net.out, v, a, flow, net.first[d], net.first[d + 1])
                        and _ban_rivals(net.into, w, a, flow, k, k + 1)
                        and _force_only_arcs(net.out, w, net.sink[d], flow, k)
                        and _force_only_arcs(net.into, v, net.origin[k], flow, k)
                    ):
                        return -1
                    arc[a] = FORCED
            for k in range(len(net.origin)):
                if flow[a, k] == FREE and (arc[a] == BANNED or net.amount[k] > room):
                    flow[a, k] = BANNED
                usable |= flow[a, k] != BANNED
                free += flow[a, k] == FREE
            if not usable and arc[a] == FREE:
                arc[a] = BANNED
    return free


@lean_kernel
def _distances(
    graph: Adjacency, length: Floats, source: int, most: float, distance: Floats, heap: Heap
) -> None:
    """Dijkstra's algorithm in the caller's arrays. A distance of `most` or more is left infinite."""
    for v in range(len(distance)):
        distance[v] = np.inf
    distance[source] = 0.0
    push(heap, source, 0.0)
    while heap.size[0]:
        u = pop(heap)
        for i in range(graph.start[u], graph.start[u + 1]):
            v, through = graph.node[i], distance[u] + length[graph.edge[i]]
            if through < distance[v] and through < most:
                distance[v] = through
                push(heap, v, through)


@kernel
def peg(net: Network, state: KnapsackRelaxation, cutoff: float, stop: Ints) -> int:
    """Decide what every design cheaper than `cutoff` agrees on. Returns as `propagate` does.

    Putting a demand on an arc raises the bound by a penalty. Arcs are separate subproblems, so penalties
    add up along a route, and a demand is banned from an arc that lies on no route of a small enough sum.
    """
    arc, flow, at = state.arc, state.flow, state.multiplier
    (m, demands), n = flow.shape, len(at)
    items, sack, heap = list_items(net, flow), new_knapsack(demands), new_heap(n)
    value, penalty, slack = np.zeros(m), np.full((demands, m), np.inf), cutoff - constant_term(net, at)
    for a in range(m):
        if arc[a] != BANNED:
            value[a], _ = open_arc(net, items, at, sack, a, -1, np.inf)
            slack -= value[a] if arc[a] == FORCED else min(value[a], 0.0)
    if slack <= 0:
        return -1
    for a in range(m):
        if stopped(stop):
            return propagate(net, arc, flow, stop)
        counted = value[a] if arc[a] == FORCED else min(value[a], 0.0)
        for i in range(items.start[a], items.start[a + 1]):
            k = items.demand[i]
            reduced = 0.0 if items.forced[i] else items.cost[i] - at[net.tail[a], k] + at[net.head[a], k]
            least = value[a] + max(reduced, 0.0)
            if not items.forced[i] and least < counted + slack:
                least = max(least, open_arc(net, items, at, sack, a, i, counted + slack)[0])
            penalty[k, a] = least - counted
        if arc[a] == FREE and -value[a] >= slack:
            arc[a] = FORCED
    ahead, behind = np.empty(n), np.empty(n)
    for k in range(demands):
        if stopped(stop):
            break
        _distances(net.out, penalty[k], net.origin[k], slack, behind, heap)
        _distances(net.into, penalty[k], net.sink[net.group[k]], slack, ahead, heap)
        for a in range(m):
            if behind[net.tail[a]] + penalty[k, a] + ahead[net.head[a]] >= slack:
                if flow[a, k] == FORCED:
                    return -1
                flow[a, k] = BANNED
    return propagate(net, arc, flow, stop)
