"""Edges by the labels of their ends."""

from collections.abc import Hashable, Sequence
from typing import Any

from arbopt.errors import InputError


class EdgeNames:
    """An edge is named ``(u, v)``, or ``(u, v, key)`` where others have the same ends.

    Keys are those of the networkx multigraph that the problem came from, and otherwise the edges' indices.
    """

    def __init__(self, problem: Any) -> None:
        self._problem = problem
        source = problem._source
        self._keys: Sequence[Hashable] = source.keys if source and source.keys else range(problem.n_edges)
        self._between: dict[tuple[int, int], list[int]] = {}
        for e, (u, v) in enumerate(problem.edges.tolist()):
            self._between.setdefault(self._ends(u, v), []).append(e)

    def find(self, u: Hashable, v: Hashable, key: Hashable = None) -> int:
        problem = self._problem
        between = self._between.get(self._ends(problem.node_id(u), problem.node_id(v)), [])
        found = between if key is None else [e for e in between if self._keys[e] == key]
        if len(found) == 1:
            return found[0]
        if not between:
            raise InputError(f"the problem has no {problem._noun} ({u!r}, {v!r})")
        keys = ", ".join(repr(self._keys[e]) for e in between)
        fault = "needs a key" if key is None else f"has no key {key!r}"
        raise InputError(f"the {problem._noun} ({u!r}, {v!r}) {fault}; choose from: {keys}")

    def all(self) -> list[tuple[Hashable, ...]]:
        labels = self._problem.labels
        return [
            (labels[u], labels[v], *[self._keys[e]] * (len(self._between[self._ends(u, v)]) > 1))
            for e, (u, v) in enumerate(self._problem.edges.tolist())
        ]

    def _ends(self, u: int, v: int) -> tuple[int, int]:
        return (u, v) if self._problem.directed or u <= v else (v, u)
