"""Breaking ties, so that the strict tests also fire on grids and on unit costs."""

import numpy as np

from arbopt.engines.steiner.graph import Graph

#: Two trees differ in fewer than 4n terms, rounding may double each change, and half a step is left over.
_SHARES_A_NODE = 16


def without_ties(graph: Graph, step: float, rng: np.random.Generator) -> Graph:
    """The graph with data shaken so slightly that its optima are optima of the true one.

    The values of true trees are multiples of `step` apart; if that is 0, nothing changes. Each cost falls by
    half a shake to a whole one, so a path beats an edge of the same cost. Prizes fall by a whole one, so no
    node becomes a terminal.
    """
    if not step:
        return graph
    shake = step / (_SHARES_A_NODE * graph.n)
    change = shake * rng.uniform(0.5, 1.0, len(graph.cost))
    cost = np.where(graph.cost > 2 * shake, graph.cost - change, graph.cost + change)
    prize = np.where(graph.prize > 0, np.maximum(graph.prize - shake, 0.0), graph.prize)
    return Graph(graph.tail, graph.head, cost, prize, graph.root, graph.offset, graph.origin)
