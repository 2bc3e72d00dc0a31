"""The steps by which a Form is solved, from the cheapest to the dearest, until one of them closes the gap."""

import math
from collections import deque
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from arbopt.common.variants.form import Form, Linear, Tree
from arbopt.engines.variants.greedy import greedy_trees
from arbopt.engines.variants.layered import layered, layered_size
from arbopt.engines.variants.narrowing import narrow
from arbopt.engines.variants.transformations import solve_plain
from arbopt.errors import InvalidSolutionError
from arbopt.problems.base import Solution
from arbopt.run import Run

#: The most prices that are tried for one limit.
_PRICES = 30
#: A hop limit is tight if the layered graph has at most this many arcs for each arc of the graph. That graph
#: is then solved at once. Under a looser limit its LP is slow, and the limit changes the optimum little.
_TIGHT = 4.0
#: The latest trees whose union is searched for a better one. More make that search slower and better.
_UNION_TREES = 40


class _Decided(Exception):
    """The engine has told what it was asked."""


class Search:
    """Works on forms of the run's problem. With `quick`, each step's effort is bounded."""

    def __init__(self, run: Run, quick: bool) -> None:
        self.run, self.quick = run, quick
        #: The latest trees, whether or not they met the limits.
        self.trees: deque[Solution] = deque(maxlen=_UNION_TREES)

    @property
    def over(self) -> bool:
        return self.run.closed or self.run.clock.expired()

    @property
    def satisfied(self) -> bool:
        """Whether to spare the step whose effort has no bound."""
        return self.over or (self.quick and self.run.solution is not None)

    def solve(self, form: Form) -> None:
        """The form has been narrowed."""
        if not form.has_rows:
            solve_plain(form, self.run, self.quick, partial(self.offer, form), partial(self.prove, form))
            if self.satisfied and self.run.solution is not None:
                return
        self.grow(form)
        bonus = 0.0 if form.bonus is None else float(form.bonus.sum())
        self.prove(form, form.least(form.objective) - bonus)
        if self.over:
            return
        if form.max_hops is not None:
            self.solve_with_hops(form)
        elif form.limits.keys() == {"max_trees"} and not replace(form, limits={}).has_rows:
            self.price(form, form.limits["max_trees"])
            if not self.satisfied:
                self.solve_model(form)
        else:
            self.solve_model(form)

    def offer(self, form: Form, tree: Tree) -> None:
        """The tree may come from a relaxation, so the checker decides whether it is a solution."""
        self.trees.append(form.lift(tree))
        with suppress(InvalidSolutionError):
            self.run.offer(self.trees[-1])

    def prove(self, form: Form, bound: float) -> None:
        objective = form.objective
        if form.bonus is None and objective.is_whole() and math.isfinite(bound):
            terms = bound - objective.constant
            noise = 1e-6 + 1e-9 * (abs(bound) + abs(objective.constant))
            bound = max(bound, objective.constant + math.ceil(terms - noise))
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
                priced, self.run, self.quick, partial(self.offer, form), partial(self.prove, form)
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
        from arbopt.engines.side_rows.driver import GuidedDriver  # the transformations alone need no solver
        from arbopt.milp.model import statement_of
        from arbopt.models import arborescence
        from arbopt.models.pcst import directed_cut
        from arbopt.models.variants.rows import build_form

        model = build_form(form, arborescence.directed_cut if form.directed else directed_cut.build)
        if self.run.solution is not None and self.incumbent(form) is not None:
            model.set_start(self.run.solution)
        # Among a layered graph's many equal copies, the solver's branching beats ours.
        GuidedDriver(statement_of(model), self.run).solve(quick=self.quick, branch=not form.is_layered)

    def solve_with_hops(self, form: Form) -> None:
        """On the layered graph if the limit is tight, or if the engine can take it whole; else by cuts."""
        size = layered_size(form)
        tight = size < math.inf and size <= _TIGHT * len(form.arcs.tail)
        if not tight:
            self.relax_hops(form)
        if self.over:
            return
        if tight or (size < math.inf and not form.limits):
            self.solve(layered(form))
            return
        self.search_union(form)
        if not self.satisfied:
            self.solve_model(form)

    def relax_hops(self, form: Form) -> None:
        """Solve without the hop limit, for a bound and for trees that meet the limit or guide a repair."""
        run, relaxed, last = self.run, form.problem.replace(max_hops=None), self.run.solution

        def relay(child: Run) -> None:
            nonlocal last
            if child.solution is not last and (last := child.solution) and (tree := form.embed(last)):
                self.offer(form, tree)
                if run.objective != child.objective:
                    self.grow(form, tree)
            if child.bound is not None:
                run.prove(child.bound)

        child = run.child(relaxed, relay)
        if last is not None:
            child.offer(last)
        if (free := narrow(replace(form, problem=relaxed, max_hops=None), child)) is not None:
            Search(child, self.quick).solve(free)
        run.solver_used = child.solver_used
        if child.infeasible:
            run.prove_infeasible(child.details["reason"])
        elif not self.over and child.solution is not None and (tree := form.embed(child.solution)):
            self.rejoin(form, tree)

    def rejoin(self, form: Form, tree: Tree) -> None:
        """Try to join the wanted nodes of a tree that is too deep within the hop limit and the budget."""
        if "budget" not in form.limits:
            return
        nodes = np.append(form.root, np.setdiff1d(tree.nodes[form.wanted[tree.nodes]], form.root))
        joining = replace(form, objective=form.limits["budget"], required=nodes, limits={}, groups=())
        if layered_size(joining) == math.inf:
            return
        layers = layered(joining)

        def on_tree(found: Tree) -> None:
            self.offer(layers, found)
            if layers.objective.at(found) <= 0:
                raise _Decided

        def on_bound(excess: float) -> None:
            if excess > 0:
                raise _Decided

        with suppress(_Decided):
            solve_plain(layers, self.run, True, on_tree, on_bound)

    def search_union(self, form: Form) -> None:
        """Look for a better tree among the edges of the best and the latest ones, with a bounded effort."""
        run = self.run
        if run.solution is None or self.incumbent(form) is None:
            return
        nodes, edges = np.zeros(form.n, bool), np.zeros(len(form.edges), bool)
        for tree in filter(None, map(form.embed, [run.solution, *self.trees])):
            nodes[tree.nodes] = edges[tree.edges] = True
        child = run.child(form.problem, lambda found: found.solution and run.offer(found.solution))
        child.offer(run.solution)
        if run.bound is not None:
            child.prove(run.bound)
        if (union := narrow(form.restrict(nodes, edges), child)) is not None:
            Search(child, quick=True).solve_model(union)
