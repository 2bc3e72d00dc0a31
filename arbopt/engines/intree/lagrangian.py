"""The Lagrangian relaxation of `compact` that leaves a knapsack on each arc.

Flow conservation has the multipliers u, one a node and demand, and "one next hop" has mu >= 0, one a node
and destination. On the arc (v, w) demand k then costs q c - u[v, k] + u[w, k], and its destination d a
set-up of mu[v, d]. As an arc takes whole demands, the bound can be far above that of any LP here.
"""

from typing import NamedTuple

import numpy as np

from arbopt._types import Floats, Ints
from arbopt.common.intree.network import Network
from arbopt.common.intree.search import DesignSearch
from arbopt.engines.intree.knapsack import Knapsack, new_knapsack, pack
from arbopt.graphs.jit import inner_kernel, kernel, lean_kernel, stopped

#: What is decided about an arc, or about a demand on an arc.
BANNED, FREE, FORCED = 0, 1, 2

#: A step covers the share `pace` of the gap. The pace grows after a gain along the direction and shrinks
#: after a run of failures: faster growth climbs sooner and overshoots more.
_FIRST_PACE, _MOST_PACE, _PACE_GROWTH, _PACE_DECAY = 0.1, 2.0, 1.1, 0.66
#: A step aims at most this share above the bound, however far the cutoff is, and at least that share.
_MOST_GAP, _LEAST_GAP = 0.3, 1e-3
#: The newest subgradient's weight in the direction. It shrinks whenever a window closes less than
#: `_SLOW_WINDOW` of the gap: a small weight gives a steadier direction that turns more slowly.
_FIRST_SHARE, _LEAST_SHARE, _SHARE_DECAY, _SLOW_WINDOW = 0.1, 0.01, 0.7, 0.1
#: A direction of this squared length is none: the multipliers are optimal.
_NO_DIRECTION = 1e-12
#: The means are rescaled when their common factor passes this, long before it would overflow.
_LARGE_FACTOR = 1e100
#: The relative rounding error of one addition.
_ROUNDING = 2e-16
#: The shortest step of a small demand's multipliers, against that of a mean one.
_LEAST_METRIC = 1e-6


class KnapsackRelaxation(NamedTuple):
    """Some decisions, the best multipliers for them, and an average of the relaxed solutions."""

    #: By arc; and by arc and demand. An arc with a forced demand is forced.
    arc: Ints
    flow: Ints
    #: Row v holds u[v] and then mu[v].
    multiplier: Floats
    mean_arc: Floats
    mean_flow: Floats


class Patience(NamedTuple):
    """How long `ascend` goes on."""

    steps: int
    #: The steps get shorter after this many that fail.
    failures: int
    #: It ends when `window` steps have closed less than the share `progress` of the gap.
    window: int
    progress: float


class Items(NamedTuple):
    """The demands that arc a may take are ``start[a]:start[a + 1]``, in order."""

    start: Ints
    demand: Ints
    cost: Floats
    forced: Ints


def new_relaxation(net: Network, togo: Floats) -> KnapsackRelaxation:
    """Nothing decided but what no route can use, and the multipliers of the shortest paths."""
    distance = togo[net.group].T
    tail, head = net.tail[:, None], net.head[:, None]
    usable = (tail != head) & (head != net.origin) & (tail != net.sink[net.group])
    usable &= (net.amount <= net.limit[:, None]) & np.isfinite(distance)[net.head]
    multiplier = np.zeros((len(distance), len(net.origin) + len(net.sink)))
    multiplier[:, : len(net.origin)] = np.minimum(distance, togo[net.group, net.origin]) * net.amount
    flow = np.ascontiguousarray(usable, dtype=np.int64)
    return KnapsackRelaxation(
        np.full(len(tail), FREE), flow, multiplier, np.zeros(len(tail)), np.zeros(flow.shape)
    )


@kernel
def list_items(net: Network, flow: Ints) -> Items:
    m, demands = flow.shape
    start = np.zeros(m + 1, np.int64)
    demand, cost, forced = np.empty(flow.size, np.int64), np.empty(flow.size), np.empty(flow.size, np.int64)
    i = 0
    for a in range(m):
        for k in range(demands):
            if flow[a, k] != BANNED:
                demand[i], forced[i] = k, flow[a, k] == FORCED
                cost[i] = net.amount[k] * net.unit[net.row[net.group[k]], a]
                i += 1
        start[a + 1] = i
    return Items(start, demand, cost, forced)


@lean_kernel
def open_arc(
    net: Network, items: Items, multiplier: Floats, sack: Knapsack, a: int, also: int, enough: float
) -> tuple[float, int]:
    """The least cost of arc a when open, with the item `also` forced unless that is -1.

    Any lower bound of at least `enough` may come back instead. The second value is the number of
    candidates, whose shares are in `sack`.
    """
    v, w, demands = net.tail[a], net.head[a], len(net.origin)
    value, room, weight, gain, size = net.fixed[a], net.limit[a], 0.0, 0.0, 0
    i, end = items.start[a], items.start[a + 1]
    while i < end:
        d, begin, total, paid = net.group[items.demand[i]], size, 0.0, False
        last = net.first[d + 1]
        while i < end and items.demand[i] < last:
            k = items.demand[i]
            reduced = items.cost[i] - multiplier[v, k] + multiplier[w, k]
            if items.forced[i] or i == also:
                value, room, paid = value + reduced, room - net.amount[k], True
            elif reduced < 0:
                sack.item[size], sack.gain[size], sack.weight[size] = i, -reduced, net.amount[k]
                size, total = size + 1, total - reduced
            i += 1
        setup = multiplier[v, demands + d]
        if paid:
            value, setup = value + setup, 0.0
        if total <= setup:
            size = begin
            continue
        sack.setup[d], gain, kept = setup, gain + total - setup, 1 - setup / total
        for j in range(begin, size):
            sack.family[j], sack.net_gain[j], sack.share[j] = d, sack.gain[j] * kept, 1.0
            weight += sack.weight[j]
    if room < 0:
        return np.inf, 0
    if weight > room and value - gain < enough:
        gain = pack(sack, size, room)
    return value - gain, size


@lean_kernel
def constant_term(net: Network, multiplier: Floats) -> float:
    """What the multipliers add to the arcs' costs, less the most that rounding can add to the whole bound."""
    demands, value, size = len(net.origin), 0.0, 0.0
    for k in range(demands):
        value += multiplier[net.origin[k], k] - multiplier[net.sink[net.group[k]], k]
    for v in range(multiplier.shape[0]):
        for j in range(multiplier.shape[1]):
            size += abs(multiplier[v, j])
        for j in range(demands, multiplier.shape[1]):
            value -= multiplier[v, j]
    return value - _ROUNDING * (len(net.tail) + demands) * size


@lean_kernel
def _evaluate(
    net: Network,
    items: Items,
    state: KnapsackRelaxation,
    at: Floats,
    sack: Knapsack,
    slope: Floats,
    weight: float,
) -> float:
    """The bound at the multipliers `at`. Its subgradient goes to `slope`, and its solution into the means."""
    demands, bound = len(net.origin), constant_term(net, at)
    for v in range(slope.shape[0]):
        for j in range(slope.shape[1]):
            slope[v, j] = 0.0 if j < demands else -1.0
    for k in range(demands):
        slope[net.origin[k], k], slope[net.sink[net.group[k]], k] = 1.0, -1.0
    for a in range(len(net.tail)):
        if state.arc[a] == BANNED:
            continue
        forced = state.arc[a] == FORCED
        value, size = open_arc(net, items, at, sack, a, -1, np.inf if forced else 0.0)
        if not forced and value >= 0:
            continue
        bound += value
        state.mean_arc[a] += weight
        v, w, j, d, hop = net.tail[a], net.head[a], 0, -1, 0.0
        for i in range(items.start[a], items.start[a + 1]):
            share = float(items.forced[i])
            if j < size and sack.item[j] == i:
                share, j = sack.share[j], j + 1
            if share:
                k = items.demand[i]
                slope[v, k] -= share
                slope[w, k] += share
                state.mean_flow[a, k] += weight * share
                if net.group[k] != d:
                    d, hop = net.group[k], 0.0
                if share > hop:
                    slope[v, demands + d] += share - hop
                    hop = share
    return bound


@lean_kernel
def _scale_means(state: KnapsackRelaxation, factor: float) -> None:
    for a in range(len(state.mean_arc)):
        state.mean_arc[a] *= factor
        for k in range(state.mean_flow.shape[1]):
            state.mean_flow[a, k] *= factor


@lean_kernel(fastmath={"reassoc"})
def _blend(
    direction: Floats, slope: Floats, centre: Floats, metric: Floats, demands: int, share: float
) -> tuple[float, float]:
    """Move the direction toward the slope. Returns their product before, and its squared length after.

    A mu that is 0 and would fall adds nothing to either.
    """
    product = length = 0.0
    for v in range(direction.shape[0]):
        for j in range(direction.shape[1]):
            old = direction[v, j]
            direction[v, j] = new = old + share * (slope[v, j] - old)
            weight = metric[j] if j < demands or new > 0 or centre[v, j] > 0 else 0.0
            product += weight * old * slope[v, j]
            length += weight * new * new
    return product, length


@inner_kernel
def _move(
    centre: Floats, direction: Floats, metric: Floats, demands: int, stride: float, trial: Floats
) -> None:
    """Put the multipliers one stride from the centre into `trial`, keeping each mu at 0 or above."""
    for v in range(centre.shape[0]):
        for j in range(centre.shape[1]):
            moved = centre[v, j] + stride * metric[j] * direction[v, j]
            trial[v, j] = moved if j < demands else max(moved, 0.0)


@kernel
def ascend(
    net: Network,
    state: KnapsackRelaxation,
    metric: Floats,
    scale: float,
    cutoff: float,
    patience: Patience,
    stop: Ints,
) -> tuple[float, int]:
    """Raise the bound by the volume algorithm; return it and the number of steps.

    It ends at `cutoff`, or when patience runs out. Steps are taken from the best multipliers so far, along
    an average of the subgradients in which the newest has the weight `share`. `metric` scales them for each
    column of the multipliers, and `scale` stands in for the gap while the cutoff is far.
    """
    items, sack, centre = list_items(net, state.flow), new_knapsack(len(net.origin)), state.multiplier
    trial, slope, direction = np.empty_like(centre), np.empty_like(centre), np.zeros_like(centre)
    demands, pace, share, idle, weight, step = len(net.origin), _FIRST_PACE, _FIRST_SHARE, 0, 1.0, 0
    _scale_means(state, 0.0)
    best = earlier = _evaluate(net, items, state, centre, sack, slope, 1.0)
    _, length = _blend(direction, slope, centre, metric, demands, 1.0)
    while step < patience.steps and best < cutoff and length > _NO_DIRECTION and not stopped(stop):
        step += 1
        gap = min(cutoff - best, _MOST_GAP * max(best, scale))
        stride = pace * (gap + _LEAST_GAP * abs(best)) / length
        _move(centre, direction, metric, demands, stride, trial)
        now = max(share, 1 / (step + 1))
        weight /= 1 - now  # the means are kept multiplied by this
        bound = _evaluate(net, items, state, trial, sack, slope, now * weight)
        improved = bound > best
        if improved:
            best = bound
            for v in range(centre.shape[0]):
                for j in range(centre.shape[1]):
                    centre[v, j] = trial[v, j]
        product, length = _blend(direction, slope, centre, metric, demands, now)
        idle = 0 if improved else idle + 1
        if improved and product > 0:
            pace = min(_MOST_PACE, pace * _PACE_GROWTH)
        elif idle >= patience.failures:
            pace, idle = pace * _PACE_DECAY, 0
        if weight > _LARGE_FACTOR:
            _scale_means(state, 1 / weight)
            weight = 1.0
        if step % patience.window == 0:
            if best - earlier < patience.progress * gap:
                break
            if best - earlier < _SLOW_WINDOW * gap:
                share = max(share * _SHARE_DECAY, _LEAST_SHARE)
            earlier = best
    _scale_means(state, 1 / weight)
    return best, step


class Bounder:
    """The relaxation of the whole problem, whose bound is raised a little at a time."""

    def __init__(self, search: DesignSearch) -> None:
        self.search, net = search, search.net
        self.state = new_relaxation(net, search.togo)
        # The multipliers of a large demand take long steps, as its costs are large.
        size = np.maximum(net.amount / net.amount.mean(), _LEAST_METRIC)
        self.metric = np.concatenate((size, np.bincount(net.group, size) / np.bincount(net.group)))

    def raise_bound(self, steps: int) -> None:
        search = self.search
        bound, _ = ascend(
            search.net,
            self.state,
            self.metric,
            search.scale,
            search.cutoff,
            Patience(steps, failures=15, window=50, progress=0.01),
            search.run.clock.stop,
        )
        search.prove(bound)
