"""What the formulations share: the arc variables and the capacity rows."""

from typing import Any

import numpy as np

from arbopt._types import Bools, Floats, Ints
from arbopt.milp.expressions import Constraint, Expression, Point, row_scale, with_stand_in
from arbopt.milp.model import Model
from arbopt.milp.statement import Binding
from arbopt.problems.base import Solution
from arbopt.problems.intree import InTreeDesign

#: A load of this many capacities is ruled out by a bound, as no solver could handle it in a row.
_HOPELESS = 1e6
#: So small a share of a capacity misleads a solver, and is left to the checker.
_NEGLIGIBLE = 1e-9


def open_arcs(model: Model, problem: InTreeDesign) -> Expression:
    """The binary y of each arc, under the names ``edge`` and ``arc``."""
    return model.define("arc", model.add_variables("edge", problem.n_edges, binary=True))


def hopeless(load: Floats, capacity: Floats) -> Bools:
    return load > _HOPELESS * capacity


def useful_capacity(problem: InTreeDesign) -> Floats:
    """The capacities, cut down where they are well above all demand. That changes no LP with forcing rows."""
    return np.minimum(problem.capacity, 2 * problem.amounts.sum())


def within_capacity(
    problem: InTreeDesign, used: Expression, amount: Floats, arc: Ints, capacity: Floats, y: Expression
) -> Constraint:
    """load <= capacity y, where ``used[i]`` puts ``amount[i]`` on ``arc[i]``.

    Users see the problem's own capacities. Solvers get `capacity`, which may be cut down, in scaled rows.
    """
    stated = (used * amount).sum_by(arc, len(capacity)) <= y * problem.capacity
    load = (used * np.where(amount < _NEGLIGIBLE * capacity[arc], 0, amount)).sum_by(arc, len(capacity))
    scale = row_scale(capacity)
    return with_stand_in(stated, load * scale <= y * (capacity * scale))


def with_room_to_buy(binding: Binding, problem: InTreeDesign, ruled_out: Ints) -> Binding:
    """Let a modeller raise capacities, except on the arcs where a load was `ruled_out` as hopeless."""

    def decode_beyond(point: Point) -> Solution:
        design: Any = binding.decode(point)
        roomier = problem.replace(capacity=np.maximum(problem.capacity, point["load"]))
        return roomier.solution(design.edge_ids, trees=design.trees)

    why = (
        "the arc's capacity is so small that the model rules out some demands on it; "
        "build it for the largest capacity, and take away what is not bought"
    )
    firm = np.isin(np.arange(problem.n_edges), ruled_out)
    return binding._replace(decode_beyond=decode_beyond, firm={"capacity": (firm, why)})
