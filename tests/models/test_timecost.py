"""The time/cost tree's formulations against brute force."""

import numpy as np
import pytest
from hypothesis import given, settings

import arbopt as ao
from tests.support.common import SOLVERS, assert_solved
from tests.support.timecost import brute_force, problems, random_problem, scaled, tree_times

each_formulation = pytest.mark.parametrize("formulation", ["subtour", "flow"])


def small(seed, costs=range(1, 30)):
    return random_problem(np.random.default_rng(seed), 5, 9, np.arange(1, 30), np.array(costs))


@each_formulation
@pytest.mark.parametrize("solver", SOLVERS)
@settings(max_examples=20)
@given(problem=problems())
def test_agrees_with_brute_force(formulation, solver, problem):
    result = ao.solve(problem, "milp", formulation=formulation, solver=solver)
    assert_solved(problem, result, brute_force(problem))


@each_formulation
@pytest.mark.parametrize(("time", "cost"), [(1e-9, 1e9), (1e9, 1e-9)])
def test_scaling(formulation, time, cost):
    for problem in map(small, range(4)):
        result = ao.solve(scaled(problem, time, cost), "milp", formulation=formulation, solver="scip")
        assert result.status == "optimal"
        assert result.objective == pytest.approx(time * brute_force(problem), rel=1e-8, abs=0)


@each_formulation
@pytest.mark.parametrize("solver", ["scip", "highs"])
@pytest.mark.parametrize("costs", [1e9 + np.arange(10), [1, 2, 3, 5, 7, 1e12]])
def test_costs_that_dwarf_the_spare_money(formulation, solver, costs):
    for seed in range(6):
        problem = small(seed, costs)
        problem = problem.replace(budget=ao.solve(problem.replace(budget=0)).details["least_budget"] + 4)
        result = ao.solve(problem, "milp", formulation=formulation, solver=solver)
        assert_solved(problem, result, brute_force(problem))


def test_separation_at_integer_points_alone_has_the_same_optimum_and_a_weaker_lp():
    problem = ao.generate("timecost", nodes=15, seed=3)
    for solver in ("scip", "highs"):
        assert_solved(
            problem, ao.solve(problem, "milp", fractional=False, solver=solver), ao.solve(problem).objective
        )
    weak, strong = (ao.build(problem, fractional=both).relax().objective for both in (False, True))
    assert weak < strong - 1


def test_relaxation_is_the_bound_of_the_budget_dual():
    problem = ao.generate("timecost", nodes=40, seed=3)
    bound = ao.solve(problem, "heuristic").details["root_bound"]
    assert ao.build(problem, "subtour").relax().objective == pytest.approx(bound, rel=1e-7)


@each_formulation
def test_a_modellers_rows_hold_in_the_solution(formulation):
    problem = small(1)
    banned = ao.solve(problem).solution.edge_ids[0]
    model = ao.build(problem, formulation)
    model.add_constraint(model.variables["edge"][banned] == 0)
    expected = min(time for tree, time in tree_times(problem) if banned not in tree)
    assert model.solve(solver="scip").objective == pytest.approx(expected)
    model.add_constraint(model.variables["crash"] <= 0.25 * model.variables["edge"])
    result = model.solve(solver="scip")
    assert result.status == "optimal"
    assert result.objective > expected + 1
    assert result.value("spending")[result.solution.edge_ids] == pytest.approx(result.solution.spending)


@each_formulation
def test_warm_start(formulation):
    problem = small(2)
    start = ao.solve(problem)
    result = ao.solve(problem, "milp", formulation=formulation, start=start.solution, time_limit=0)
    assert result.objective == pytest.approx(start.objective)
