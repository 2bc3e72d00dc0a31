"""What a plain MILP solve is given: first cuts from one dual ascent, and its own LP's points as trees.

Every tree meets those cuts, and the solver alone proves a bound. Nothing else of the engines takes part,
which keeps the method `milp` an independent check of `exact`.
"""

import numpy as np

from arbopt._types import Floats
from arbopt.engines.side_rows.duals import ascended, priced
from arbopt.engines.side_rows.extension import extension_of
from arbopt.engines.side_rows.handover import cut_rows
from arbopt.engines.side_rows.translation import side_blocks, translate
from arbopt.heuristics.pcst.lp_guided import LpGuide
from arbopt.milp.driver import MipDriver
from arbopt.milp.program import Rows
from arbopt.milp.separation import Separation
from arbopt.milp.starts import point_of
from arbopt.problems.base import check, options_of
from arbopt.problems.pcst import PrizeCollectingSteiner

#: The most cuts, and the most entries in all of them for each column of the model, shortest cuts first.
_CUTS, _ENTRIES = 20_000, 60
#: The trees made of each LP's point. More find an optimum in fewer rounds, and lengthen every round.
_ROUNDINGS = 3


class SeededDriver(MipDriver):
    _seeds: Rows | None = None
    _guide: LpGuide | None = None

    def _prepare(self) -> bool:
        model, program = self.model, self.program
        if model.core is None or not model.core.separators or "arc" not in model.core.variables:
            return True
        extension = extension_of(self, model.core)
        if side_blocks(extension) is None or self.run.clock.expired():
            return True
        as_built, original = model.binding is model.core.binding and not model.extended, self.run.problem
        if as_built and isinstance(original, PrizeCollectingSteiner) and not options_of(original):
            self._guide = LpGuide(original, self.run.seed)
        problem = translate(extension)
        prices = priced(problem, problem.rows, np.zeros(len(problem.rows.side)))
        rng, stop = np.random.default_rng(self.run.seed), self.run.clock.stop
        if (
            cuts := ascended(problem, problem.domain, prices, np.ones(problem.m), rng, stop, _CUTS).cuts
        ) is not None:
            rows = cut_rows(extension, problem, cuts)
            lengths = np.diff(rows.matrix.indptr)
            order = np.argsort(lengths, kind="stable")
            short = np.isin(
                np.arange(len(rows)), order[lengths[order].cumsum() <= _ENTRIES * len(program.cost)]
            )
            self._seeds = rows.take(short)
        return True

    def _round(self, x: Floats) -> None:
        if self._guide is None:
            return
        point, problem = self.model.point(x, False), self._guide.problem
        for _ in range(_ROUNDINGS):
            tree, best = self._guide.tree(point["node"], point["edge"]), self.run.objective
            if tree is not None and (best is None or check(problem, tree) < best):
                self._accept(point_of(self.model, tree))

    def _separation(self) -> Separation:
        separation = super()._separation()
        separation.seeds = self._seeds
        return separation
