"""The chance-constrained problem over a user's own family of sets."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from arbopt._tables import flag
from arbopt._types import Floats, Ints
from arbopt.errors import InputError
from arbopt.problems import arrays, interop
from arbopt.problems.base import Problem, check
from arbopt.problems.chance.problem import ChanceConstrained


class ChanceConstrainedByOracle(ChanceConstrained):
    """What `ChanceConstrained.from_oracle` returns. A set is valid if `graph`'s checker, if any, takes it."""

    fields = ("oracle", "exact", "graph", "edges", "mean", "variance", "confidence", "sense", "directed")

    structure = "oracle"
    oracle: Callable[[Floats], Any]
    exact: bool
    graph: Problem | None

    def __init__(
        self,
        edges: ArrayLike,
        mean: ArrayLike,
        variance: ArrayLike,
        confidence: float,
        *,
        oracle: Callable[[Floats], Any],
        exact: bool,
        graph: Problem | None = None,
        sense: str = "min",
        directed: bool = False,
        nodes: int | None = None,
        labels: Iterable[Hashable] | None = None,
        coordinates: ArrayLike | None = None,
        name: str = "",
    ) -> None:
        if not callable(oracle):
            raise InputError(f"the oracle must be a function from weights to indices, not {oracle!r:.60}")
        self._set(oracle=oracle, exact=flag(exact, "exact"), graph=graph, directed=flag(directed, "directed"))
        self._set_graph(edges, nodes, labels, coordinates, name)
        if graph is not None and not (isinstance(graph, Problem) and np.array_equal(graph.edges, self.edges)):
            raise InputError("graph must be a problem with the same edges")
        self._set_weights(mean, variance, confidence, sense)

    def _nodes_without_edges(self) -> ArrayLike:
        return super()._nodes_without_edges() if self.graph is None else self.graph._nodes_without_edges()

    def _check_structure(self, edge_ids: Ints, node_ids: Ints) -> None:
        if self.graph is not None:
            check(self.graph, self.graph.solution(edge_ids, node_ids))


def over_graph(
    graph: Any, mean: Any, variance: ArrayLike, confidence: float, name: str, arguments: dict[str, Any]
) -> ChanceConstrainedByOracle:
    """The problem whose elements are the edges of a problem or of a networkx graph, or else mere loops."""
    if interop.is_graph(graph):
        source = interop.Source(graph, directed=None)
        problem = source.build(
            ChanceConstrainedByOracle, mean, variance, confidence, directed=source.directed, **arguments
        )
        return problem.replace(name=name) if name else problem
    if graph is None:
        mean = arrays.as_array(mean, "mean")
        loops = np.repeat(np.arange(mean.size), 2).reshape(-1, 2)
        return ChanceConstrainedByOracle(loops, mean, variance, confidence, name=name, **arguments)
    if not isinstance(graph, Problem):
        raise InputError(f"graph must be a problem or a networkx graph, not {type(graph).__name__}")
    shared = {key: graph.arguments()[key] for key in ("nodes", "labels", "coordinates")}
    arguments |= shared | {"graph": graph, "directed": graph.directed, "name": name or graph.name}
    problem = ChanceConstrainedByOracle(graph.edges, mean, variance, confidence, **arguments)
    problem._set(_source=graph._source)
    return problem
