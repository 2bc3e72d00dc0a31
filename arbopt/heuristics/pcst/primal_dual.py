"""The Goemans-Williamson primal-dual method."""

from arbopt.heuristics.pcst.common import prepare
from arbopt.heuristics.pcst.moats import grow_moats
from arbopt.problems.pcst import PrizeCollectingSteiner, required_nodes
from arbopt.run import Run


def primal_dual(problem: PrizeCollectingSteiner, run: Run, *, root: int | None = None) -> None:
    """Grow moats around the prizes, then prune. At most twice the optimum, with a bound from the duals.

    The pruned tree's nodes are then spanned and pruned once more, which can only improve it.
    """
    if (instance := prepare(problem, run, root)) is None:
        return
    growth = grow_moats(
        instance.tail, instance.head, instance.cost, instance.prize, instance.root, run.clock.stop
    )
    run.prove(growth.bound)
    if growth.finished or len(required_nodes(problem)) <= (root is None):
        run.offer(instance.respan(instance.prune(growth.forest)))
