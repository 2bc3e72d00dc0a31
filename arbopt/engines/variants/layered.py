"""The hop limit as a layered graph (Gouveia, Simonetti and Uchoa): a copy of each node for each depth.

Arcs run from one layer to the next, so every tree meets the limit. All copies of a wanted node lead to
one more node, its sink, which carries whatever is gained by having the node. A tree can hold several copies;
keeping only the shallowest of them adds nothing to any function.
"""

from collections.abc import Iterator

import numpy as np

from arbopt._types import Ints
from arbopt.common.variants.form import NO_IDS, Form, Linear, Tree
from arbopt.engines.variants.narrowing import common_length, hops_to_wanted
from arbopt.problems.base import Solution

#: The engine holds a graph of this size in about 1 GB.
_MOST_ARCS = 3_000_000


def layered_size(form: Form) -> float:
    """The arcs between layers. Infinite if too many, or if merging copies could break a degree limit."""
    if form.max_degree is not None:
        return np.inf
    size = 0
    for layer in _arcs_by_depth(form):
        if (size := size + len(layer)) > _MOST_ARCS:
            return np.inf
    return size


def layered(form: Form) -> Form:
    """A directed, acyclic form with the same optimum and no hop limit. Its root is node 0."""
    assert form.max_hops is not None
    n, width, (tail, head, edge) = form.n, form.max_hops + 1, form.arcs
    layers = [NO_IDS, *_arcs_by_depth(form)]
    arc, depth = np.concatenate(layers), np.arange(len(layers)).repeat([len(layer) for layer in layers])
    codes = np.unique(np.append(head[arc] * width + depth, form.root * width))
    codes = codes[np.argsort(codes % width, kind="stable")]
    copy_of, number = codes // width, np.full(n * width, -1)
    number[codes] = np.arange(len(codes))
    has_sink = form.wanted & (np.arange(n) != form.root)
    sink = np.where(has_sink, len(codes) + np.cumsum(has_sink) - 1, 0)
    drained = np.flatnonzero(has_sink[copy_of])
    tails = np.append(number[tail[arc] * width + depth - 1], drained)
    heads = np.append(number[head[arc] * width + depth], sink[copy_of[drained]])

    def spread(function: Linear) -> Linear:
        excess, base = form.split(function)
        node = np.append(np.zeros(len(codes)), base[has_sink])
        constant = function.constant + float(function.node[form.root])
        return Linear(np.append(excess[arc], np.zeros(len(drained))), node, constant)

    def lift(tree: Tree) -> Solution:
        chosen = tree.edges[tree.edges < len(arc)]
        chosen = arc[chosen[np.argsort(depth[chosen], kind="stable")]]
        nodes, shallowest = np.unique(head[chosen], return_index=True)
        return form.lift(Tree(edge[chosen[shallowest]], np.append(nodes, form.root)))

    def embed(solution: Solution) -> Tree | None:
        if (tree := form.embed(solution)) is None:
            return None
        at = form.depths(tree)
        along = np.isin(edge[arc], tree.edges) & (at[head[arc]] == depth) & (at[tail[arc]] == depth - 1)
        if along.sum() < len(tree.edges):
            return None
        chosen = np.flatnonzero(np.append(along, at[copy_of[drained]] == codes[drained] % width))
        return Tree(chosen, np.append(0, heads[chosen]))

    return Form(
        form.problem,
        np.column_stack((tails, heads)),
        directed=True,
        is_layered=True,
        required=np.append(
            0, np.setdiff1d(sink[np.append(form.required, form.edges[form.required_arcs, 1])], 0)
        ),
        objective=spread(form.objective),
        lift=lift,
        embed=embed,
        limits={name: spread(limit) for name, limit in form.limits.items()},
        groups=tuple(sink[group] for group in form.groups),
    )


def _arcs_by_depth(form: Form) -> Iterator[Ints]:
    """For each depth from 1, the arcs that may end there on the way to a wanted node."""
    assert form.max_hops is not None
    (tail, head, _), onward, length = form.arcs, hops_to_wanted(form), common_length(form)
    reached = np.arange(form.n) == form.root
    distance = np.where(reached, 0.0, np.inf)  # by paths of no more hops than the depth
    for depth in range(1, form.max_hops + 1):
        usable = reached[tail] & (depth + onward[head] <= form.max_hops)
        if length is not None:
            through = distance[tail] + length
            np.minimum.at(distance, head, through)
            usable &= (length < distance[head]) | (through == distance[head])
        if not usable.any():
            return
        reached = np.bincount(head[usable], minlength=form.n) > 0
        yield np.flatnonzero(usable)
