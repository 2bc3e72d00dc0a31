"""Rows that a builder scales keep the user's units, and budgets and capacities can be bought."""

import numpy as np
import pytest

import arbopt as ao
from tests.support.common import ROOT, SOLVERS

every_solver = pytest.mark.parametrize("solver", SOLVERS)
every_scale = pytest.mark.parametrize("unit", [1e-6, 1.0, 1e7, 1e11])


def one_edge(unit, budget=2.0):
    """Each unit of money above 1 saves 5 of the 10 units of time."""
    return ao.TimeCostTree([(0, 1)], [10], [unit], [0], [3 * unit], budget=budget * unit)


def two_arcs(unit, capacity=2.0):
    """A demand of 3 units that costs 3 on the narrow arc and 30 on the wide one."""
    capacities, cost = np.array([capacity, 9]) * unit, np.array([1, 10]) / unit
    return ao.InTreeDesign([(0, 1), (0, 1)], [0, 0], capacities, cost, [(0, 1, 3 * unit)])


def moved(problem, formulation, block, change):
    """The model with `change` added to the right of the block's first row."""
    model = ao.build(problem, formulation)
    column = np.zeros((len(model.constraints[block]), 1))
    column[0] = -change
    model.add_variables("one", 1, lower=1, upper=1, columns={block: column})
    return model


@every_solver
@every_scale
@pytest.mark.parametrize(
    ("make", "formulation", "block", "slope"),
    [
        (one_edge, "flow", "budget", -5),
        (two_arcs, "compact", "capacity", -9),
        (two_arcs, "tf", "capacity", -9),
    ],
)
def test_duals_agree_with_finite_differences(solver, unit, make, formulation, block, slope):
    relaxed = ao.build(make(unit), formulation).relax(solver=solver)
    assert relaxed.dual(block)[0] * unit == pytest.approx(slope)
    for step in (-0.25, 0.25):
        other = moved(make(unit), formulation, block, step * unit).relax(solver=solver)
        assert (other.objective - relaxed.objective) / step == pytest.approx(slope)
        assert other.dual(block)[0] * unit == pytest.approx(slope)


def test_the_dual_of_a_budget_with_little_to_spare():
    problem = ao.read(ROOT / "examples/timecost-planar.json")
    low, middle, high = (ao.build(problem.replace(budget=b)).relax() for b in (252.1, 252.2, 252.3))
    assert middle.dual("budget")[0] == pytest.approx((high.objective - low.objective) / 0.2)
    assert middle.dual("budget")[0] == pytest.approx(-15.25)


@every_solver
@every_scale
def test_a_column_in_the_budget_counts_in_money(solver, unit):
    result = moved(one_edge(unit), "flow", "budget", -0.5 * unit).solve(solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(7.5))


@every_solver
@every_scale
@pytest.mark.parametrize("budget", [0.0, 0.5, 2.0])
def test_budget_can_be_bought(solver, unit, budget):
    model = ao.build(one_edge(unit, budget), "flow")
    loan = model.add_variables("loan", 1, cost=2, columns={"budget": [[-unit]]})
    result = model.solve(solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2 * (3 - budget)))
    assert result.value(loan) == pytest.approx([3 - budget])
    assert ao.check(result.solution.problem, result.solution) == pytest.approx(0, abs=1e-6)


@every_solver
@every_scale
@pytest.mark.parametrize("formulation", ["compact", "tf"])
def test_capacity_can_be_bought(solver, unit, formulation):
    model = ao.build(two_arcs(unit), formulation)
    model.add_variables("extra", 2, cost=4, columns={"capacity": -unit * np.eye(2)})
    result = model.solve(solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(7))
    assert result.solution.problem.capacity[0] == pytest.approx(3 * unit)


@pytest.mark.parametrize(
    ("problem", "block", "reason"),
    [(one_edge(1.0, 1.0), "budget", "so little to spare"), (two_arcs(1.0, 0.0), "capacity", "rules out")],
)
def test_a_limit_that_shaped_the_variables_is_refused_with_the_reason(problem, block, reason):
    with pytest.raises(ao.InputError, match=f"row 0 of '{block}' cannot be loosened: .*{reason}"):
        moved(problem, None, block, 1.0).solve()
