"""The hop limit as a layered graph (Gouveia, Simonetti and Uchoa): a copy of each node for each depth.

Arcs run from one layer to the next, so every tree meets the limit. All copies of a wanted node lead to
one more node, its sink, which carries whatever is gained by having the node. A tree can hold several copies;
keeping only the shallowest of them adds nothing to any function.
"""

import numpy as np

from arbopt._types import Bools, Ints
from arbopt.common.variants.form import Form, Linear, Tree
from arbopt.engines.variants.narrowing import hops_to_wanted
from arbopt.problems.base import Solution


def layered_size(form: Form) -> float:
    """About the number of arcs; infinite if the form cannot be layered, as merging copies raises degrees."""
    if form.max_degree is not None:
        return np.inf
    first, last = _depth_range(form)
    return float(np.maximum(last - first + 1, 0).sum())


def layered(form: Form) -> Form:
    """A directed, acyclic form with the same optimum and no hop limit. Its root is node 0."""
    assert form.max_hops is not None
    n, width, (tail, head, edge) = form.n, form.max_hops + 1, form.arcs
    arc, depth = _arcs_by_depth(form)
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
        required=np.append(
            0, np.setdiff1d(sink[np.append(form.required, form.edges[form.required_arcs, 1])], 0)
        ),
        objective=spread(form.objective),
        lift=lift,
        embed=embed,
        limits={name: spread(limit) for name, limit in form.limits.items()},
        groups=tuple(sink[group] for group in form.groups),
    )


def _depth_range(form: Form) -> tuple[Ints, Ints]:
    """For each arc, the least and the greatest depth of its head on the way to a wanted node."""
    assert form.max_hops is not None
    tail, head, _ = form.arcs
    first = np.minimum(form.distances()[tail] + 1, form.max_hops + 1)
    last = np.maximum(form.max_hops - hops_to_wanted(form)[head], 0)
    last = np.where(tail == form.root, np.minimum(last, 1), np.where(_outdone_by_the_root(form), 0, last))
    return first.astype(np.int64), last.astype(np.int64)


def _outdone_by_the_root(form: Form) -> Bools:
    """The arcs whose head has an arc from the root that is no worse in any function."""
    tail, head, edge = form.arcs
    direct = np.full(form.n, -1)
    direct[head[tail == form.root]] = edge[tail == form.root]
    outdone = direct[head] >= 0
    for function in form.functions:
        outdone &= function.edge[direct[head]] <= function.edge[edge]
    return outdone


def _arcs_by_depth(form: Form) -> tuple[Ints, Ints]:
    """(arc, depth of its head) for each copy of an arc that the root reaches."""
    assert form.max_hops is not None
    (tail, head, _), (first, last) = form.arcs, _depth_range(form)
    reached, layers = np.arange(form.n) == form.root, [np.zeros(0, np.int64)]
    for depth in range(1, form.max_hops + 1):
        layers.append(np.flatnonzero(reached[tail] & (first <= depth) & (depth <= last)))
        reached = np.bincount(head[layers[-1]], minlength=form.n) > 0
    return np.concatenate(layers), np.arange(len(layers)).repeat([len(layer) for layer in layers])
