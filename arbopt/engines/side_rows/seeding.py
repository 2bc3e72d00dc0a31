"""First cuts for a plain MILP solve, from one dual ascent.

Every tree meets them, so they change no answer. Nothing else of the engines takes part, which keeps the
method `milp` an independent check of `exact`.
"""

import numpy as np

from arbopt.engines.side_rows.duals import ascended, priced
from arbopt.engines.side_rows.extension import extension_of
from arbopt.engines.side_rows.handover import cut_rows
from arbopt.engines.side_rows.translation import side_blocks, translate
from arbopt.milp.driver import MipDriver
from arbopt.milp.program import Rows
from arbopt.milp.separation import Separation

#: The most cuts, and the most entries in all of them for each column of the model, shortest cuts first.
_CUTS, _ENTRIES = 20_000, 60


class SeededDriver(MipDriver):
    _seeds: Rows | None = None

    def _prepare(self) -> bool:
        model, program = self.model, self.program
        if model.core is None or not model.core.separators or "arc" not in model.core.variables:
            return True
        extension = extension_of(self, model.core)
        if side_blocks(extension) is None or self.run.clock.expired():
            return True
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

    def _separation(self) -> Separation:
        separation = super()._separation()
        separation.seeds = self._seeds
        return separation
