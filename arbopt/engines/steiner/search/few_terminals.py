"""Dynamic programming over subsets of a few terminals, steered by an ascent."""

import numpy as np

from arbopt._types import Floats, Ints
from arbopt.engines.steiner.bounds.duals import ROUNDING, dual_ascent
from arbopt.engines.steiner.graph import Graph
from arbopt.engines.steiner.search.labels import Guide, group_duals, search_labels
from arbopt.engines.steiner.search.tightening import Tightener
from arbopt.engines.steiner.trees.construction import span
from arbopt.graphs.jit import ints
from arbopt.graphs.paths import dijkstra

_MOST_TERMINALS = 50
#: The most nodes times terminals, and the most labels: each some 500 MB.
_MOST_PAIRS = 5_000_000
_MOST_LABELS = 1 << 22


def has_few_terminals(graph: Graph, most: int = _MOST_TERMINALS) -> bool:
    count = len(graph.required)
    return 1 < count == graph.terminal.sum() and count <= min(most, _MOST_PAIRS // graph.n)


def solve_by_subsets(tightener: Tightener, graph: Graph, labels: int) -> float:
    """Offer the best tree if about this many labels find it, and return a bound."""
    best, rng, stop = tightener.best, tightener.rng, tightener.stop
    roots = [graph.root] if graph.directed else rng.permutation(graph.required)[:5].tolist()
    dual = max((dual_ascent(graph, root, rng, stop, log=100_000) for root in roots), key=lambda d: d.bound)
    if dual.bound > best.cutoff or stop[0]:
        return dual.bound
    assert dual.cuts is not None
    terminals = np.append(graph.required[graph.required != dual.root], dual.root)
    groups, held = _grouped(graph, terminals[:-1], *dual.cuts)
    totals = held.max(axis=1)
    rest = totals.sum() + dijkstra(graph.arcs.out, dual.reduced, ints([dual.root]), -1).distance
    distance = np.full((graph.n, len(terminals)), np.inf)
    if not graph.directed and not graph.prize[~graph.terminal].any():
        for i, terminal in enumerate(terminals):
            if not stop[0]:
                distance[:, i] = dijkstra(graph.arcs.into, graph.cost, ints([terminal]), -1).distance
    guide = Guide(terminals, rest, groups, np.ascontiguousarray(totals - held.T), distance)

    constant = graph.offset + float(np.maximum(graph.prize[~graph.terminal], 0.0).sum())
    error = ROUNDING * (len(groups) + len(dual.cuts.dual) + graph.n) * best.value
    inside, room = np.zeros(graph.n, bool), min(1 << max(labels, 1024).bit_length(), _MOST_LABELS)
    bound = search_labels(
        graph.arcs.into, graph.length, guide, best.cutoff + error - constant, room, inside, stop
    )
    if inside.any():
        best.offer(graph, span(graph, inside, dual.root))
    return constant + bound - error


def _grouped(graph: Graph, terminals: Ints, members: Ints, sets: Ints, dual: Floats) -> tuple[Ints, Floats]:
    """The masks of terminals that sets hold, and for each mask and node the duals of those that hold both."""
    bits = 1 << np.arange(len(terminals))
    bit = np.zeros(graph.n, np.uint64)
    bit[terminals] = bits
    running = np.append(np.uint64(0), np.bitwise_xor.accumulate(bit[members]))
    masks = (running[sets[:, 0]] ^ running[sets[:, 1]]).astype(np.int64)
    groups, group = np.unique(np.append(bits, masks), return_inverse=True)
    held = np.zeros((len(groups), graph.n))
    held[group[: len(bits)], terminals] = graph.cheapest[terminals]
    group_duals(members, sets, dual, group[len(bits) :], held)
    return groups, held
