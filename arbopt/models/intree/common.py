"""What the formulations share: the arc variables and the capacity rows."""

import numpy as np

from arbopt._types import Bools, Floats, Ints
from arbopt.milp.expressions import Constraint, Expression
from arbopt.milp.model import Model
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
    used: Expression, amount: Floats, arc: Ints, capacity: Floats, y: Expression
) -> Constraint:
    """load <= capacity y, where ``used[i]`` puts ``amount[i]`` on ``arc[i]``.

    A row whose capacity is tiny or huge is scaled by a power of 2.
    """
    load = (used * np.where(amount < _NEGLIGIBLE * capacity[arc], 0, amount)).sum_by(arc, len(capacity))
    exponent = np.frexp(capacity)[1]
    scale = np.where((exponent < 1) | (exponent > 20), np.ldexp(1.0, np.minimum(10 - exponent, 900)), 1.0)
    return load * scale <= y * (capacity * scale)
