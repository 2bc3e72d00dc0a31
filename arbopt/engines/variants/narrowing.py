"""Reductions that hold under every limit: they drop what no tree can reach, and limits that cannot bind."""

import math
from dataclasses import replace

import numpy as np

from arbopt._types import Bools, Floats
from arbopt.common.variants.form import Form, Linear
from arbopt.graphs.adjacency import adjacency, split_ends
from arbopt.graphs.paths import dijkstra
from arbopt.graphs.union_find import components
from arbopt.problems.limits import LIMIT_TOLERANCE
from arbopt.run import Run


def narrow(form: Form, run: Run) -> Form | None:
    """A form with an optimum of this one, or None once the run knows that there is none.

    Its rows aside, the result has a tree.
    """
    for name, limit in form.limits.items():
        if form.least(limit) > leeway(form, name):
            return _infeasible(run, f"no tree can meet the {name}")
    nodes, edges = _within_reach(form) if form.root >= 0 else _whole_components(form)
    if reason := _obstacle(form, nodes, edges):
        return _infeasible(run, reason)
    form = form.restrict(nodes, edges)
    limits = {name: _rounded(limit, leeway(form, name)) for name, limit in form.limits.items()}
    degree = np.bincount(form.edges[form.counts_to_degree].ravel(), minlength=form.n)
    return replace(
        form,
        limits={name: limit for name, limit in limits.items() if _can_bind(limit)},
        max_degree=form.max_degree
        if form.max_degree is not None and (degree > form.max_degree).any()
        else None,
        max_hops=form.max_hops if form.max_hops is not None and form.max_hops < form.n - 1 else None,
        bonus=form.bonus if form.bonus is not None and form.bonus.any() else None,
    )


def leeway(form: Form, name: str) -> float:
    """More than the checker lets a tree pass this limit by, and than rounding adds to a sum of its terms."""
    limit = form.limits[name]
    rounding = 2.0**-52 * form.n * float(np.abs(limit.edge).sum() + np.abs(limit.node).sum())
    return 2 * LIMIT_TOLERANCE * abs(getattr(form.problem, name)) + rounding


def hops_to_wanted(form: Form) -> Floats:
    """From each node to the nearest that is worth reaching."""
    tail, head, _ = form.arcs
    return dijkstra(
        adjacency(form.n, head, tail, False), np.ones(len(tail)), np.flatnonzero(form.wanted), -1
    ).distance


def common_length(form: Form) -> Floats | None:
    """The arcs' excess, if that is the same in every function that has any, and no degree is limited.

    An arc can then be exchanged for any path from the root that is no longer.
    """
    lengths = [excess for function in form.functions if (excess := form.split(function)[0]).any()]
    if form.max_degree is not None or not all(np.array_equal(other, lengths[0]) for other in lengths):
        return None
    return lengths[0] if lengths else None


def _infeasible(run: Run, reason: str) -> Form | None:
    run.prove_infeasible(reason)
    return None


def _within_reach(form: Form) -> tuple[Bools, Bools]:
    """What lies on a path from the root to a wanted node that breaks no limit, and has no needless arc."""
    tail, head, edge = form.arcs
    hops = form.distances()[tail] + 1 + hops_to_wanted(form)[head]
    usable = hops < np.inf if form.max_hops is None else hops <= form.max_hops
    for name, limit in form.limits.items():
        excess = form.split(limit)[0]
        usable &= form.least(limit) + form.distances(excess)[tail] + excess <= leeway(form, name)
    if form.limits and form.max_hops is None and (length := common_length(form)) is not None:
        distance = form.distances(length)
        usable &= (length < distance[head]) | (distance[tail] + length == distance[head])
    nodes = form.distances(np.where(usable, 1.0, np.inf)) < np.inf
    edges = np.zeros(len(form.edges), bool)
    edges[edge[usable & nodes[tail]]] = True
    if form.bonus is not None:
        edges |= form.bonus > 0
    return nodes, edges


def _whole_components(form: Form) -> tuple[Bools, Bools]:
    """The components that have a node of each group."""
    nodes = np.ones(form.n, bool)
    if form.groups:
        component = components(form.n, *split_ends(form.edges))
        for group in form.groups:
            nodes &= np.isin(component, component[group])
    return nodes, np.ones(len(form.edges), bool)


def _obstacle(form: Form, nodes: Bools, edges: Bools) -> str:
    """Why no tree on these nodes and edges will do; empty if one may. The form has the problem's indices."""
    problem = form.problem
    names = [*form.limits, *(() if form.max_hops is None else ("max_hops",))]
    within = f" within {' and '.join(names)}" if names else ""
    if not nodes.any():
        return "no component of the graph has a node of every group"
    for node in form.required[~nodes[form.required]]:
        return f"the required {problem.node_name(node)} cannot be reached{within}"
    for group in form.groups:
        if not nodes[group].any():
            return f"no node of the group with {problem.node_name(group[0])} can be reached{within}"
    heads = form.edges[form.required_arcs, 1]
    for arc in form.required_arcs[~edges[form.required_arcs]]:
        return f"the required {problem.edge_name(arc)} is on no path from the root{within}"
    for arc in form.required_arcs[np.bincount(heads)[heads] > 1]:
        return f"the required {problem.edge_name(arc)} enters the same node as another"
    return ""


def _rounded(limit: Linear, slack: float) -> Linear:
    """A sum of whole numbers cannot use a fraction of its limit."""
    if not limit.is_whole():
        return limit
    return limit._replace(constant=max(limit.constant, float(math.ceil(limit.constant - slack))))


def _can_bind(limit: Linear) -> bool:
    return limit.constant + np.maximum(limit.edge, 0).sum() + np.maximum(limit.node, 0).sum() > 0
