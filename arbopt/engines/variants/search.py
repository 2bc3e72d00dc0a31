"""The steps by which a Form is solved, from the cheapest to the dearest, until one of them closes the gap."""

import math
from contextlib import suppress
from dataclasses import replace

from arbopt.common.variants.form import Form, Linear, Tree
from arbopt.engines.variants.greedy import greedy_trees
from arbopt.engines.variants.layered import layered, layered_size
from arbopt.engines.variants.transformations import solve_plain
from arbopt.errors import InvalidSolutionError
from arbopt.run import Run

#: The most prices that are tried for one limit.
_PRICES = 30
#: The largest layered graph that is solved without first trying to do without the hop limit.
_LAYERED_ARCS = 30_000


class Search:
    """Works on forms of the run's problem. With `quick`, each step's effort is bounded."""

    def __init__(self, run: Run, quick: bool) -> None:
        self.run, self.quick = run, quick

    @property
    def over(self) -> bool:
        return self.run.closed or self.run.clock.expired()

    def solve(self, form: Form) -> None:
        """The form has been narrowed."""
        if not form.has_rows:
            solve_plain(
                form, self.run, self.quick, lambda t: self.offer(form, t), lambda b: self.prove(form, b)
            )
            if self.run.solution is not None and (self.quick or self.over):
                return
        self.grow(form)
        self.prove(
            form, form.least(form.objective) - (0.0 if form.bonus is None else float(form.bonus.sum()))
        )
        if self.over:
            return
        if form.max_hops is not None and layered_size(form) <= _LAYERED_ARCS:
            self.solve(layered(form))
            return
        if form.limits.keys() == {"max_trees"} and not replace(form, limits={}).has_rows:
            self.price(form, form.limits["max_trees"])
        if not self.over:
            self.solve_model(form)

    def offer(self, form: Form, tree: Tree) -> None:
        """The tree may come from a relaxation, so the checker decides whether it is a solution."""
        with suppress(InvalidSolutionError):
            self.run.offer(form.lift(tree))

    def prove(self, form: Form, bound: float) -> None:
        objective = form.objective
        if form.bonus is None and objective.is_whole() and math.isfinite(bound):
            terms = bound - objective.constant
            bound = max(bound, objective.constant + math.ceil(terms - 1e-6 - 1e-9 * abs(terms)))
        self.run.prove(self.run.sign * bound)

    def grow(self, form: Form, guide: Tree | None = None) -> None:
        for tree in greedy_trees(form, self.run.clock.stop, guide):
            self.offer(form, tree)
            if self.over and self.run.solution is not None:
                return

    def incumbent(self, form: Form) -> Tree | None:
        return None if self.run.solution is None else form.embed(self.run.solution)

    def price(self, form: Form, limit: Linear) -> None:
        """The Lagrangian bound for the only limit, with no model built.

        The next price is that at which a tree within the limit and one beyond it are equally good. A whole
        price keeps whole data whole, and the engine then proves sooner.
        """
        within, beyond, price, tried = self.incumbent(form), None, 0.0, set[float]()
        while price not in tried and len(tried) < _PRICES and not self.over:
            tried.add(price)
            priced = replace(form, objective=form.objective.plus(price, limit), limits={})
            tree = solve_plain(
                priced, self.run, self.quick, lambda t: self.offer(form, t), lambda b: self.prove(form, b)
            )
            if tree is None:
                return
            within, beyond = (within, tree) if limit.at(tree) > 0 else (tree, beyond)
            if within is None or beyond is None:
                return
            rise = form.objective.at(within) - form.objective.at(beyond)
            price = max(0.0, rise / (limit.at(beyond) - limit.at(within)))
            if form.objective.is_whole() and round(price) not in tried:
                price = float(round(price))

    def solve_model(self, form: Form) -> None:
        from arbopt.milp.driver import MipDriver  # the transformations alone need no solver
        from arbopt.milp.model import statement_of
        from arbopt.models import arborescence
        from arbopt.models.pcst import directed_cut
        from arbopt.models.variants.rows import build_form

        model = build_form(form, arborescence.directed_cut if form.directed else directed_cut.build)
        if self.run.solution is not None and self.incumbent(form) is not None:
            model.set_start(self.run.solution)
        MipDriver(statement_of(model), self.run).solve()
