"""A problem as the arrays that models and kernels share."""

from typing import NamedTuple

import numpy as np

from arbopt._types import Floats, Ints
from arbopt.graphs.adjacency import Adjacency, adjacency, reachable, split_ends
from arbopt.graphs.jit import floats, ints
from arbopt.problems.intree import InTreeDesign
from arbopt.problems.intree.data import demand_name, load_limits, senders, unit_cost_table


class Network(NamedTuple):
    """Only the demands that need a route, sorted by destination.

    Destinations are numbered d = 0, 1, ...: d is the node ``sink[d]``, has the demands
    ``first[d]:first[d + 1]``, and pays ``unit[row[d]]``. Demand k belongs to ``group[k]``.
    """

    tail: Ints
    head: Ints
    fixed: Floats
    #: The largest load of each arc.
    limit: Floats
    unit: Floats
    row: Ints
    sink: Ints
    first: Ints
    origin: Ints
    amount: Floats
    group: Ints
    out: Adjacency
    into: Adjacency


def network(problem: InTreeDesign) -> Network:
    tail, head = split_ends(problem.arcs)
    sending, (unit, row) = senders(problem), unit_cost_table(problem)
    sizes = ints([len(sent) for sent in sending.values()])
    return Network(
        tail=tail,
        head=head,
        fixed=floats(problem.fixed_cost),
        limit=floats(load_limits(problem)),
        unit=floats(unit),
        row=ints([0 if row is None else row[node] for node in sending]),
        sink=ints(list(sending)),
        first=ints(np.concatenate(([0], np.cumsum(sizes)))),
        origin=ints([origin for sent in sending.values() for origin in sent]),
        amount=floats([amount for sent in sending.values() for amount in sent.values()]),
        group=ints(np.repeat(np.arange(len(sending)), sizes)),
        out=adjacency(problem.n_nodes, tail, head, False),
        into=adjacency(problem.n_nodes, head, tail, False),
    )


def unreachable(problem: InTreeDesign, net: Network) -> str | None:
    """The reason for infeasibility, if some demand has no path at all."""
    for d, sink in enumerate(net.sink.tolist()):
        origins = net.origin[net.first[d] : net.first[d + 1]]
        for origin in origins[~reachable(net.into, sink)[origins]]:
            return f"{demand_name(problem, origin, sink)} cannot reach its destination"
    return None
