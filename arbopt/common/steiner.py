"""Whether a Steiner problem has a solution at all."""

from arbopt._types import Ints
from arbopt.graphs.union_find import components
from arbopt.problems.pcst import PrizeCollectingSteiner
from arbopt.run import Run


def can_join(problem: PrizeCollectingSteiner, run: Run, tail: Ints, head: Ints, required: Ints) -> bool:
    """Whether paths join these nodes. If not, the run is told that the problem is infeasible."""
    if len(required) > 1:
        component = components(problem.n_nodes, tail, head)[required]
        if (apart := component != component[0]).any():
            first, other = (problem.node_name(required[i]) for i in (0, apart.argmax()))
            run.prove_infeasible(f"no path joins the required {first} and {other}")
    return not run.infeasible
