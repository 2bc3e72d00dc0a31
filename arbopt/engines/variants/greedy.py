"""A tree within the limits, grown from the root by the paths that bring the most for their length."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arbopt._types import Floats, Ints
from arbopt.common.variants.form import Form, Tree
from arbopt.graphs.adjacency import Adjacency, adjacency
from arbopt.graphs.heap import Heap, new_heap, pop, push
from arbopt.graphs.jit import floats, ints, kernel, stopped
from arbopt.problems.limits import LIMIT_TOLERANCE

#: The roots that are tried where no node is required.
_ROOTS = 4
#: Under a hop limit, what a hop adds to a path's length, in units of a short arc. Each gives one tree.
_HOP_PRICES = (0.0, 0.5, 2.0)
#: A guide's edges count at this share of their length.
_GUIDE_SHARE = 0.1
#: One search for paths serves until the tree has grown by this share. More is faster and cruder.
_GROWTH = 0.05
#: The most pairs of a node and a depth that a search may hold. Past it, paths are sought without regard
#: to hops, and those that end too deep are passed over.
_MOST_STATES = 1_000_000


class _Instance(NamedTuple):
    out: Adjacency
    tail: Ints
    head: Ints
    #: For each arc, what it and its head add to the objective, in column 0, and to each limit.
    adds: Floats
    #: 1 for an arc that counts towards degrees, and each node's limit.
    counts: Ints
    max_degree: Ints
    max_hops: int
    #: The sets of which the tree needs a node, listed at their members. A required node is one of them.
    sets: Adjacency
    n_sets: int
    worth: Floats


class _Growing(NamedTuple):
    """`order` lists the `size[0]` nodes of the tree, parents first; `depth` is -1 at the others."""

    order: Ints
    size: Ints
    arc_in: Ints
    depth: Ints
    spare_degree: Ints
    #: For each set, the first of its nodes in the tree, or -1.
    witness: Ints
    #: The objective, and the excess over each limit.
    totals: Floats


def greedy_trees(form: Form, stop: Ints, guide: Tree | None = None) -> Iterator[Tree]:
    """Trees that meet the limits as far as rounding lets the kernel tell; perhaps none.

    A `guide`, such as the optimum without some limit, draws the paths to its own edges.
    """
    tail, head, edge = form.arcs
    hops = form.max_hops if form.max_hops is not None else -1
    length, worth = _length_and_worth(form)
    short = float(np.quantile(length, 0.1)) if len(length) else 0.0
    if guide is not None:
        length = np.where(np.isin(edge, guide.edges), _GUIDE_SHARE * length, length)
    single = np.unique(np.append(form.required, form.edges[form.required_arcs, 1]))
    members = ints(np.concatenate((single, *form.groups)))
    n_sets = len(single) + len(form.groups)
    owner = np.arange(n_sets).repeat([1] * len(single) + [len(group) for group in form.groups])
    instance = _Instance(
        adjacency(form.n, tail, head, False),
        tail,
        head,
        floats(np.column_stack([f.edge[edge] + f.node[head] for f in form.functions])),
        ints(form.counts_to_degree[edge]),
        ints(np.full(form.n, form.n) if form.max_degree is None else form.max_degree),
        hops,
        adjacency(form.n, members, owner, False),
        n_sets,
        worth,
    )
    layers = hops + 1 if 0 <= hops < _MOST_STATES // form.n else 1
    for root in _roots(form, worth, guide):
        start = floats(
            [f.node[root] + f.constant - LIMIT_TOLERANCE / 2 * abs(f.constant) for f in form.functions]
        )
        for price in _HOP_PRICES if hops >= 0 else (0.0,):
            tree, best_size = grow(instance, root, start.copy(), length + price * short, layers, stop)
            for size in {best_size, int(tree.size[0])} if best_size else ():
                nodes = prune(instance, tree, size, start.copy())
                yield Tree(edge[tree.arc_in[nodes[1:]]], nodes)


def _length_and_worth(form: Form) -> tuple[Floats, Floats]:
    """All functions as one, each measured against what a tree has of it to spend or to gain."""
    length, worth = np.zeros(len(form.arcs.tail)), np.zeros(form.n)
    for function in form.functions:
        excess, base = form.split(function)
        if function is form.objective and form.bonus is not None:
            base = base - np.bincount(form.edges.ravel(), form.bonus.repeat(2), form.n) / 2
        room = 0.0 if function is form.objective else abs(function.constant)
        scale = room or -base.sum() or excess.sum() or 1.0
        length, worth = length + excess / scale, worth - base / scale
    return length, worth


def _roots(form: Form, worth: Floats, guide: Tree | None) -> list[int]:
    if form.root >= 0:
        return [form.root]
    among = guide.nodes if guide is not None else min(form.groups, key=len, default=np.arange(form.n))
    best = among[np.lexsort((form.objective.node[among], -worth[among]))[:_ROOTS]].tolist()
    cheapest = [int(among[function.node[among].argmin()]) for function in form.functions]
    return list(dict.fromkeys(best + cheapest))


@kernel
def grow(
    instance: _Instance, root: int, totals: Floats, length: Floats, layers: int, stop: Ints
) -> tuple[_Growing, int]:
    """Add paths while any fits. Also returns the tree's size when it was best and feasible; 0 if never."""
    n = len(instance.worth)
    order, arc_in, depth = np.empty(n, np.int64), np.full(n, -1, np.int64), np.full(n, -1, np.int64)
    witness = np.full(instance.n_sets, -1, np.int64)
    tree = _Growing(order, np.zeros(1, np.int64), arc_in, depth, instance.max_degree.copy(), witness, totals)
    unmet = instance.n_sets - _enter(instance, tree, root, 0)
    best, best_size = (totals[0], 1) if _feasible(totals, unmet) else (np.inf, 0)
    via, path, change = np.empty(n * layers, np.int64), np.empty(n, np.int64), np.empty(len(totals))
    before = 0
    while tree.size[0] > before:
        before = tree.size[0]
        ends, ranking = _search(instance, tree, length, layers, via)
        while ranking.size[0] and (tree.size[0] <= (1 + _GROWTH) * before or stopped(stop)):
            state, count = ends[pop(ranking)], 0
            while depth[state // layers] < 0:
                path[count] = via[state]
                state = instance.tail[via[state]] * layers + max(state % layers - 1, 0)
                count += 1
            if count and _fits(instance, tree, path, count, change):
                for i in range(count - 1, -1, -1):
                    a = path[i]
                    u, v = instance.tail[a], instance.head[a]
                    arc_in[v] = a
                    tree.spare_degree[u] -= instance.counts[a]
                    tree.spare_degree[v] -= instance.counts[a]
                    unmet -= _enter(instance, tree, v, depth[u] + 1)
                for k in range(len(totals)):
                    totals[k] += change[k]
                if totals[0] < best and _feasible(totals, unmet):
                    best, best_size = totals[0], tree.size[0]
    return tree, best_size


@kernel
def _feasible(totals: Floats, unmet: int) -> bool:
    for k in range(1, len(totals)):
        if totals[k] > 0:
            return False
    return unmet == 0


@kernel
def _enter(instance: _Instance, tree: _Growing, v: int, depth: int) -> int:
    """Put a node into the tree, and return how many sets it is the first of."""
    tree.order[tree.size[0]], tree.depth[v] = v, depth
    tree.size[0] += 1
    met = 0
    for i in range(instance.sets.start[v], instance.sets.start[v + 1]):
        if tree.witness[instance.sets.node[i]] < 0:
            tree.witness[instance.sets.node[i]] = v
            met += 1
    return met


@kernel
def _search(instance: _Instance, tree: _Growing, length: Floats, layers: int, via: Ints) -> tuple[Ints, Heap]:
    """The shortest path from the tree to each node, within the hop limit, and the ends in order of merit.

    State ``v * layers + h`` is node v at depth h, entered by the arc `via`. A longer path is followed only
    if it has fewer hops. Needed nodes come first, the nearest foremost; then the most worth for the length.
    """
    n, out = len(instance.worth), instance.out
    distance, gain = np.full(n * layers, np.inf), np.zeros(n * layers)
    ends, shallowest = np.full(n, -1, np.int64), np.full(n, layers, np.int64)
    heap, ranking = new_heap(n * layers), new_heap(n)
    for v in tree.order[: tree.size[0]]:
        state = v * layers + min(tree.depth[v], layers - 1)
        distance[state] = 0.0
        push(heap, state, 0.0)
    while heap.size[0]:
        state = pop(heap)
        u, h = state // layers, state % layers
        if h >= shallowest[u]:
            continue
        shallowest[u], spare = h, tree.spare_degree[u]
        if tree.depth[u] < 0:
            spare -= instance.counts[via[state]]
            if ends[u] < 0:
                ends[u] = state
                if instance.worth[u] > 0:
                    push(ranking, u, distance[state] / gain[state])
                for i in range(instance.sets.start[u], instance.sets.start[u + 1]):
                    if tree.witness[instance.sets.node[i]] < 0:
                        push(ranking, u, -1 / (distance[state] + 1e-12))
        if h == instance.max_hops:
            continue
        for i in range(out.start[u], out.start[u + 1]):
            v, a = out.node[i], out.edge[i]
            onward, through = v * layers + min(h + 1, layers - 1), distance[state] + length[a]
            if tree.depth[v] >= 0 or instance.counts[a] > min(spare, tree.spare_degree[v]):
                continue
            if through < distance[onward] and onward % layers < shallowest[v]:
                distance[onward], gain[onward], via[onward] = through, gain[state] + instance.worth[v], a
                push(heap, onward, through)
    return ends, ranking


@kernel
def _fits(instance: _Instance, tree: _Growing, path: Ints, count: int, change: Floats) -> bool:
    """Whether the path, listed from its end, can still join the tree. Leaves what it adds in `change`."""
    first = path[count - 1]
    top = instance.tail[first]
    if instance.counts[first] > tree.spare_degree[top] or 0 <= instance.max_hops < tree.depth[top] + count:
        return False
    for k in range(len(change)):
        change[k] = 0.0
        for a in path[:count]:
            change[k] += instance.adds[a, k]
        if k and change[k] > 0 and tree.totals[k] + change[k] > 0:
            return False
    return True


@kernel
def prune(instance: _Instance, tree: _Growing, size: int, totals: Floats) -> Ints:
    """The first `size` nodes, less the subtrees that do not pay and that no limit or set needs."""
    n, functions = len(instance.worth), len(totals)
    below, needed, kept = np.zeros((n, functions)), np.zeros(n, np.bool_), np.ones(n, np.bool_)
    for v in tree.witness:
        needed[v] = True
    for v in tree.order[1:size]:
        for k in range(functions):
            below[v, k] = instance.adds[tree.arc_in[v], k]
            totals[k] += below[v, k]
    for i in range(size - 1, 0, -1):
        v = tree.order[i]
        parent = instance.tail[tree.arc_in[v]]
        kept[v] = needed[v] or below[v, 0] < 0
        for k in range(1, functions):
            kept[v] |= totals[k] > below[v, k]
        needed[parent] |= needed[v]
        for k in range(functions):
            if kept[v]:
                below[parent, k] += below[v, k]
            else:
                totals[k] -= below[v, k]
    nodes, count = tree.order[:size].copy(), 1
    for v in tree.order[1:size]:
        kept[v] &= kept[instance.tail[tree.arc_in[v]]]
        if kept[v]:
            nodes[count] = v
            count += 1
    return nodes[:count]
