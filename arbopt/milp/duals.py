"""An LP's dual values, in the units of the rows as their user stated them."""

import numpy as np

from arbopt._types import Floats
from arbopt.milp.expressions import plain_scale
from arbopt.milp.statement import Statement


def duals_by_block(model: Statement, duals: Floats) -> dict[str, Floats]:
    ends = np.cumsum([len(block) for block in model.constraints.values()], dtype=np.int64)
    return {
        name: values * plain_scale(block)
        for (name, block), values in zip(model.constraints.items(), np.split(duals, ends), strict=False)
    }
