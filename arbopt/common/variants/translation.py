"""Each problem of the Steiner family, with its options, as a Form."""

import math
from dataclasses import replace

import numpy as np

from arbopt._types import Floats, Ints
from arbopt.common.variants.form import Form, Linear, Tree
from arbopt.graphs.adjacency import split_ends
from arbopt.graphs.mst import kruskal
from arbopt.graphs.union_find import components
from arbopt.problems.arborescence import RootedArborescence
from arbopt.problems.base import Solution
from arbopt.problems.mwcs import MaxWeightSubgraph
from arbopt.problems.pcst import PrizeCollectingSteiner, most_trees, required_nodes

Variant = PrizeCollectingSteiner | MaxWeightSubgraph | RootedArborescence


def form_of(problem: Variant) -> Form:
    """The problem's own nodes and edges come first, in their order."""
    if isinstance(problem, PrizeCollectingSteiner):
        return _steiner(problem)
    return _subgraph(problem) if isinstance(problem, MaxWeightSubgraph) else _arborescence(problem)


def _steiner(problem: PrizeCollectingSteiner) -> Form:
    n, m, trees = problem.n_nodes, problem.n_edges, most_trees(problem)
    charge = problem.tree_cost or 0.0
    cost = Linear(problem.cost, _or_zeros(problem.node_cost, n), charge)
    won = Linear(_or_zeros(problem.edge_prize, m), problem.prize)
    if trees > 1:
        cost = Linear(np.append(cost.edge, np.full(n, charge)), np.append(cost.node, 0.0))
        won = Linear(np.append(won.edge, np.zeros(n)), np.append(won.node, 0.0))
    lost = Linear(-won.edge, -won.node, math.fsum([*won.edge.tolist(), *won.node.tolist()]))
    limits = {}
    if problem.budget is not None:
        limits["budget"] = cost._replace(constant=cost.constant - problem.budget)
    if problem.quota is not None:
        limits["quota"] = lost._replace(constant=problem.quota)
    form = replace(
        _form(problem, {"both": cost.plus(1.0, lost), "prize": lost, "cost": cost}[problem.objective]),
        limits=limits,
        groups=tuple(np.array(group) for group in problem.groups or ()),
        max_degree=_degrees(problem),
        max_hops=_hops(problem),
    )
    return _with_hub(form, trees) if trees > 1 else form


def _with_hub(form: Form, trees: float) -> Form:
    """The hub is node n, and edge m + v joins it to v. The functions already have their terms."""
    problem = form.problem
    n, m = problem.n_nodes, problem.n_edges

    def embed(solution: Solution) -> Tree:
        component = components(n, *split_ends(problem.edges[solution.edge_ids]))
        joined = np.unique(component[solution.node_ids])
        return Tree(np.append(solution.edge_ids, m + joined), np.append(solution.node_ids, n))

    count = Linear(np.append(np.zeros(m), np.ones(n)), np.zeros(n + 1), -float(trees))
    return replace(
        form,
        edges=np.vstack((form.edges, np.column_stack((np.full(n, n), np.arange(n))))),
        required=np.append(n, form.required),
        lift=lambda tree: problem.solution(tree.edges[tree.edges < m], tree.nodes[tree.nodes < n]),
        embed=embed,
        limits=form.limits | ({"max_trees": count} if trees < n else {}),
        groups=form.groups if form.groups or len(form.required) else (np.arange(n),),  # at least one tree
        max_degree=None if form.max_degree is None else np.append(form.max_degree, 0),
        has_hub=True,
    )


def _subgraph(problem: MaxWeightSubgraph) -> Form:
    """The tree spans the subgraph, which also takes every edge of positive weight between its nodes."""
    n, weight = problem.n_nodes, _or_zeros(problem.edge_weight, problem.n_edges)
    gains = weight > 0

    def lift(tree: Tree) -> Solution:
        inside = np.zeros(n, bool)
        inside[tree.nodes] = True
        chosen = gains & inside[problem.edges].all(axis=1)
        chosen[tree.edges] = True
        return problem.solution(np.flatnonzero(chosen), tree.nodes)

    def embed(solution: Solution) -> Tree:
        order = solution.edge_ids[np.argsort(-weight[solution.edge_ids], kind="stable")]
        return Tree(kruskal(n, *split_ends(problem.edges), order), solution.node_ids)

    return replace(
        _form(problem, Linear(np.maximum(-weight, 0.0), -problem.weight)),
        lift=lift,
        embed=embed,
        limits=_size_limit(problem),
        bonus=np.maximum(weight, 0.0) if gains.any() else None,
    )


def _arborescence(problem: RootedArborescence) -> Form:
    prize = _or_zeros(problem.prize, problem.n_nodes)
    spent = Linear(problem.weight, np.zeros(problem.n_nodes), -(problem.budget or 0.0))
    return replace(
        _form(problem, Linear(problem.weight, -prize, math.fsum(prize.tolist()))),
        limits=({} if problem.budget is None else {"budget": spent}) | _size_limit(problem),
        required_arcs=problem.required_arcs,
        max_degree=_degrees(problem),
        max_hops=_hops(problem),
    )


def _form(problem: Variant, objective: Linear) -> Form:
    return Form(
        problem,
        problem.edges,
        problem.directed,
        required_nodes(problem),
        objective,
        lift=lambda tree: problem.solution(tree.edges, tree.nodes),
        embed=lambda solution: Tree(solution.edge_ids, solution.node_ids),
    )


def _or_zeros(values: Floats | None, count: int) -> Floats:
    return np.zeros(count) if values is None else values


def _size_limit(problem: MaxWeightSubgraph | RootedArborescence) -> dict[str, Linear]:
    if problem.max_nodes is None or problem.max_nodes >= problem.n_nodes:
        return {}
    return {
        "max_nodes": Linear(np.zeros(problem.n_edges), np.ones(problem.n_nodes), -float(problem.max_nodes))
    }


def _degrees(problem: PrizeCollectingSteiner | RootedArborescence) -> Ints | None:
    return None if problem.max_degree is None else np.full(problem.n_nodes, problem.max_degree)


def _hops(problem: PrizeCollectingSteiner | RootedArborescence) -> int | None:
    return (
        problem.max_hops if problem.max_hops is not None and problem.max_hops < problem.n_nodes - 1 else None
    )
