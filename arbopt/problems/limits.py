"""The limits that several tree problems share: how each is read from a caller, and how it is checked."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from arbopt._tables import whole_number
from arbopt._types import Floats, Ints
from arbopt.errors import InputError, InvalidSolutionError, item_error
from arbopt.problems import arrays
from arbopt.problems.base import Problem, Solution
from arbopt.problems.interop import Source

#: A sum may pass its limit by this share of the limit, so that 0.1 + 0.2 fits a budget of 0.3.
LIMIT_TOLERANCE = 1e-9


def given(**options: Any) -> dict[str, Any]:
    """The options that are not None. A subclass's constructor need not know the others."""
    return {key: value for key, value in options.items() if value is not None}


def degree_limit(problem: Problem, value: Any) -> int | Ints:
    """One whole number, or one a node. None or infinity at a node is stored as the number of nodes."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return whole_number(value, "max_degree", 0, arrays.MAX_EDGES)
    n, given = problem.n_nodes, arrays.as_array(value, "max_degree")
    if given.shape != (n,):
        raise InputError(f"max_degree must be one number, or one for each of the {n} nodes")
    filled = [n if limit is None or limit == math.inf else limit for limit in given.tolist()]
    limits = arrays.numbers(filled, "max_degree", n, "node", problem.node_name)
    if (broken := limits != np.floor(limits)).any():
        node = int(broken.argmax())
        message = f"max_degree of {problem.node_name(node)} is {limits[node]}; it must be a whole number"
        raise item_error(message, "node", node)
    return arrays.frozen(np.minimum(limits, arrays.MAX_EDGES).astype(np.int64))


def degrees_from_graph(source: Source, value: Any) -> Any:
    """`max_degree` from a number, a node attribute's name or a mapping. A node left out has no limit."""
    if isinstance(value, str) or hasattr(value, "items"):
        return source.node_values(value, "max_degree", math.inf)
    return value


def nodes_from_graph(source: Source, values: Any, role: str) -> list[Any] | None:
    """An optional number on nodes, from an attribute's name or a mapping. A node left out has 0."""
    return None if values is None else source.node_values(values, role, 0.0)


def edges_from_graph(source: Source, values: Any, role: str) -> list[Any] | None:
    """An optional number on edges, from an attribute's name or a mapping. An edge left out has 0."""
    if values is None:
        return None
    if hasattr(values, "items"):
        ids = source.edge_ids(values.keys(), f"the {role} on")
        known = dict(zip(ids, (value for _, value in values.items()), strict=True))
        if len(known) < len(ids):
            raise InputError(f"{role} names an edge twice, once in each direction")
        return [known.get(e, 0.0) for e in range(len(source.names))]
    if not isinstance(values, str):
        raise InputError(f"{role} must be an attribute's name or a mapping from edges to numbers")
    if source.names and not any(values in data for data in source.edge_data):
        raise InputError(f"no edge has the attribute {values!r}, not even {source.names[0]!r}")
    return [data.get(values, 0.0) for data in source.edge_data]


def listed_groups(groups: Any) -> list[Any]:
    if isinstance(groups, str | bytes | Mapping) or not isinstance(groups, Iterable):
        raise InputError(f"groups must be a list of lists of nodes, not {groups!r:.60}")
    return list(groups)


def node_groups(groups: Any, count: int) -> tuple[tuple[int, ...], ...] | None:
    """Each group as its sorted, distinct nodes; None if there is no group."""
    found = []
    for i, group in enumerate(listed_groups(groups)):
        if not len(members := arrays.index_set(group, f"group {i}", count, "node")):
            raise InputError(f"group {i} has no node, so no tree could hold one of it")
        found.append(tuple(members.tolist()))
    return tuple(found) or None


def require_budget(terms: Floats, budget: float) -> None:
    if (total := math.fsum(terms.tolist())) > budget + _slack(terms, budget):
        raise InvalidSolutionError(
            f"the solution costs {total:.12g}, which is over the budget of {budget:.12g}"
        )


def require_quota(terms: Floats, quota: float) -> None:
    if (total := math.fsum(terms.tolist())) < quota - _slack(terms, quota):
        raise InvalidSolutionError(
            f"the solution collects {total:.12g}, which is below the quota of {quota:.12g}"
        )


def _slack(terms: Floats, limit: float) -> float:
    """The second term is the rounding of decimals that cancel, as 0.1 + 0.2 - 0.3 against a limit of 0."""
    return LIMIT_TOLERANCE * abs(limit) + 2.0**-52 * float(np.abs(terms).sum())


def require_size(solution: Solution, limit: int | None) -> None:
    if limit is not None and (count := len(solution.node_ids)) > limit:
        raise InvalidSolutionError(f"the solution has {count} nodes, but max_nodes is {limit}")


def require_degrees(problem: Problem, solution: Solution, limit: int | Ints) -> None:
    degree = np.bincount(problem.edges[solution.edge_ids].ravel(), minlength=problem.n_nodes)
    if (over := degree > limit).any():
        node = int(over.argmax())
        raise InvalidSolutionError(
            f"{problem.node_name(node)} has degree {degree[node]}, "
            f"but its max_degree is {np.broadcast_to(limit, len(degree))[node]}"
        )


def require_hops(problem: Problem, solution: Solution, root: int, limit: int) -> None:
    """The solution is known to be a tree that holds the root."""
    neighbours: dict[int, list[int]] = {root: []}
    for u, v in problem.edges[solution.edge_ids].tolist():
        neighbours.setdefault(u, []).append(v)
        neighbours.setdefault(v, []).append(u)
    walk = [(root, -1, 0)]
    for node, parent, hops in walk:
        if hops > limit:
            raise InvalidSolutionError(
                f"{problem.node_name(node)} is {hops} hops from the root, but max_hops is {limit}"
            )
        walk += [(child, node, hops + 1) for child in neighbours[node] if child != parent]


def require_groups(problem: Problem, solution: Solution, groups: Iterable[tuple[int, ...]]) -> None:
    chosen = set(np.asarray(solution.node_ids).tolist())
    for i, group in enumerate(groups):
        if chosen.isdisjoint(group):
            raise InvalidSolutionError(
                f"the solution has no node of group {i}, the one with {problem.node_name(group[0])}"
            )
