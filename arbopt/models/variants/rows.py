"""A Form's model: that of a plain problem on its graph, under its objective and with rows for its limits."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from arbopt.common.variants.form import Form, Linear, Tree
from arbopt.milp.blocks import row_scale, with_stand_in
from arbopt.milp.expressions import Constraint, Expression, concatenate
from arbopt.milp.model import Model, bound, statement_of
from arbopt.milp.points import Point
from arbopt.milp.statement import Binding
from arbopt.models.pcst.common import indicator
from arbopt.models.variants.hops import Jumps, Layers
from arbopt.problems.arborescence import RootedArborescence
from arbopt.problems.base import Solution, options_of, sign_of
from arbopt.problems.pcst import PrizeCollectingSteiner

#: The options that are rows, which a modeller may loosen or remove.
_LIMITS = ("budget", "quota", "max_degree", "groups", "max_nodes")


def build_form(form: Form, plain_builder: Callable[[Any], Model], with_layers: bool = False) -> Model:
    """`plain_builder` takes an arborescence problem for a directed form, and else a prize-collecting one."""
    plain = _plain_problem(form)
    model = plain_builder(plain)
    core = statement_of(model).binding
    assert core is not None
    x, y = model.variables["edge"], model.variables["node"]

    for name, limit in form.limits.items():
        model.add_constraint(_limit_row(name, limit, x, y), name)
    if form.groups:
        model.add_constraint(_incidence(form) @ y >= 1, "groups")
    if form.max_degree is not None:
        model.add_constraint(_degree_rows(form, x, y), "max_degree")
    layers = None if form.max_hops is None else _add_hops(model, form, with_layers)
    objective = x @ form.objective.edge + y @ form.objective.node + form.objective.constant
    if form.bonus is not None:
        u, v = form.edges[form.bonus > 0].T
        inside = model.add_variables("positive_edge", len(u), upper=1)
        model.add_constraint(inside <= y[u], "positive_edge_first_end")
        model.add_constraint(inside <= y[v], "positive_edge_second_end")
        objective -= inside @ form.bonus[form.bonus > 0]
    model.set_objective(sign_of(form.problem) * objective, sense=form.problem.sense)

    def decode(point: Point) -> Solution:
        return form.lift(Tree(np.flatnonzero(point[x] > 0.5), np.flatnonzero(point[y] > 0.5)))

    def encode(solution: Solution) -> Mapping[str, ArrayLike]:
        tree = form.embed(solution)
        assert tree is not None and core.encode is not None
        values = dict(core.encode(plain.solution(tree.edges, tree.nodes)))
        if layers is not None:
            values["layer"] = layers.values(tree)
        if form.bonus is not None:
            values["positive_edge"] = indicator(tree.nodes, form.n)[form.edges[form.bonus > 0]].min(axis=1)
        return values

    def decode_beyond(point: Point) -> Solution:
        lifted: dict[str, Any] = {name: None for name in options_of(form.problem) if name in _LIMITS}
        if "max_trees" in form.limits:
            lifted["max_trees"] = form.problem.n_nodes
        found = decode(point)
        return form.problem.replace(**lifted).solution(found.edge_ids, found.node_ids)

    shortcuts = _shortcuts(form, core, x, y)
    binding = core._replace(problem=form.problem, decode=decode, encode=encode, decode_beyond=decode_beyond)
    return bound(model, binding._replace(shortcuts=shortcuts))


def _plain_problem(form: Form) -> PrizeCollectingSteiner | RootedArborescence:
    """Its numbers only guide the separation. Exactly the wanted nodes have a prize."""
    shared: dict[str, Any] = {"terminals": form.required[1:], "nodes": form.n}
    if len(form.problem.labels) == form.n and not isinstance(form.problem.labels, range):
        shared["labels"] = form.problem.labels
    if form.directed:
        weight = form.objective.edge + form.objective.node[form.edges[:, 1]]
        return RootedArborescence(form.edges, weight, form.root, required_arcs=form.required_arcs, **shared)
    gain = sum(np.maximum(-function.node, 0.0) for function in form.functions)
    prize = np.where(gain > 0, gain, form.wanted * np.min(gain, where=gain > 0, initial=1.0))
    root = form.root if form.root >= 0 else None
    return PrizeCollectingSteiner(
        form.edges, np.maximum(form.objective.edge, 0.0), prize, root=root, **shared
    )


def _limit_row(name: str, limit: Linear, x: Expression, y: Expression) -> Constraint:
    used = x @ limit.edge + y @ limit.node

    def row(scale: float) -> Constraint:
        side = scale * limit.constant
        return -scale * used >= side if name == "quota" else scale * used <= -side

    scale = float(row_scale(np.abs(np.append(limit.edge, limit.node)).max(keepdims=True))[0])
    return row(1.0) if scale == 1 else with_stand_in(row(1.0), row(scale))


def _add_hops(model: Model, form: Form, with_layers: bool) -> Layers | None:
    """A model without lazy rows gets none, so that it can still be exported."""
    x, y, compact = model.variables["edge"], model.variables["node"], not statement_of(model).separators
    arc = model.variables["arc"] if "arc" in model.variables else concatenate([x, x])
    if not compact:
        model.add_separator(Jumps(form, arc, y), lazy=not with_layers)
    return Layers(model, form, arc, y, compact) if compact or with_layers else None


def _incidence(form: Form) -> sparse.csr_array:
    start = np.cumsum([0, *map(len, form.groups)])
    return sparse.csr_array(
        (np.ones(start[-1]), np.concatenate(form.groups), start), (len(form.groups), form.n)
    )


def _degree_rows(form: Form, x: Expression, y: Expression) -> Constraint:
    """One for each node with more edges than its limit."""
    assert form.max_degree is not None
    counted = np.flatnonzero(form.counts_to_degree)
    u, v = form.edges[counted].T
    degree = x[counted].sum_by(u, form.n) + x[counted].sum_by(v, form.n)
    limited = np.bincount(np.append(u, v), minlength=form.n) > form.max_degree
    return degree[limited] <= form.max_degree[limited] * y[limited]


def _shortcuts(form: Form, core: Binding, x: Expression, y: Expression) -> list[Constraint]:
    """No unwanted node is a leaf. That needs a wanted node in every tree: else one node alone may be best."""
    if form.directed:
        return [y[~form.wanted] <= x.sum_by(form.edges[:, 0], form.n)[~form.wanted]]
    return list(core.shortcuts) if len(form.required) or form.groups else []
