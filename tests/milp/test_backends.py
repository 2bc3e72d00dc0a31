"""One suite for every back end. Most tests stand for a way in which a solver can give a wrong answer."""

import signal
import subprocess
import sys
from itertools import product

import numpy as np
import pulp
import pytest

import arbopt as ao
from arbopt.milp.backends import scip
from tests.support.common import SOLVERS, ctrl_c_during_the_solve, needs_gurobi

CBC = next(
    (name for name in ("PULP_CBC_CMD", "COIN_CMD") if name in pulp.listSolvers(onlyAvailable=True)), None
)
with_cbc = pytest.param(f"pulp:{CBC}", marks=pytest.mark.skipif(CBC is None, reason="PuLP has no CBC here"))
solvers = pytest.mark.parametrize("solver", [*SOLVERS, with_cbc])


def knapsack(seed, items=25):
    """Values close to the weights, so that a solver's default gap of 1e-4 stops too early."""
    rng = np.random.default_rng(seed)
    weight = rng.integers(5000, 10000, items)
    value, room = weight + rng.integers(0, 10, items), int(weight.sum() // 2)
    best = np.zeros(room + 1, int)
    for w, v in zip(weight, value, strict=True):
        best[w:] = np.maximum(best[w:], best[:-w] + v)
    model = ao.Model()
    x = model.add_variables("item", items, binary=True)
    model.add_constraint(weight @ x <= room)
    model.set_objective(value @ x + 7, sense="max")
    return model, best[-1] + 7


def market_split():
    """Easy to satisfy and far too hard to prove."""
    weight = np.random.default_rng(0).integers(0, 100, (6, 50))
    model = ao.Model()
    x, over, under = (
        model.add_variables("x", 50, binary=True),
        *(model.add_variables(n, 6, cost=1) for n in "ou"),
    )
    model.add_constraint(weight @ x + under - over == weight.sum(axis=1) // 2)
    return model


def three_of_a_kind():
    model = ao.Model()
    x = model.add_variables("x", 3, binary=True, cost=1)
    model.add_constraint(x.sum() >= 1)
    return model, x


@solvers
@pytest.mark.parametrize("seed", range(3))
def test_optimal_means_no_gap(solver, seed):
    model, best = knapsack(seed, 16)
    result = model.solve(solver=solver)
    assert (result.status, result.objective, result.bound, result.solver) == ("optimal", best, best, solver)


@solvers
@pytest.mark.parametrize("fractional", [False, True])
@pytest.mark.parametrize("which", range(3))
def test_lazy_rows_survive_symmetry_and_dual_reductions(solver, which, fractional):
    model, x = three_of_a_kind()
    model.add_separator(lambda point: x[which] >= 1, fractional=fractional)
    result = model.solve(solver=solver)
    assert (result.status, result.objective, result.value(x[which])) == ("optimal", 1, 1)


@solvers
@pytest.mark.parametrize("seed", range(8))
def test_models_made_of_lazy_rows_agree_with_brute_force(solver, seed):
    rng = np.random.default_rng(seed)
    matrix, side, cost = rng.integers(-4, 6, (5, 6)), rng.integers(-1, 8, 5), rng.integers(-5, 4, 6)
    model = ao.Model()
    x = model.add_variables("x", 6, upper=2, integer=True, cost=cost)
    model.add_separator(
        lambda point: (row for row in (matrix[:2] @ x <= side[:2], -matrix[2:] @ x >= -side[2:])),
        fractional=seed % 2 == 0,
    )
    best = min((cost @ p for p in product(range(3), repeat=6) if (matrix @ p <= side).all()), default=None)
    result = model.solve(solver=solver)
    assert (result.status, result.objective) == ("infeasible" if best is None else "optimal", best)


@solvers
def test_lazy_rows_hold_in_a_model_without_integers(solver):
    model = ao.Model()
    x = model.add_variables("x", 2, upper=5, cost=[1, 2])
    model.add_separator(lambda point: [x.sum() >= 5.5], fractional=False)
    assert model.solve(solver=solver).objective == pytest.approx(6)


@solvers
def test_an_impossible_lazy_row_is_infeasibility(solver):
    model, x = three_of_a_kind()
    model.add_separator(lambda point: x[:0].sum() >= 1, fractional=False)
    assert model.solve(solver=solver).status == "infeasible"


def test_lazy_rows_hold_on_scips_pseudo_solutions(monkeypatch):
    original = scip.ScipSession.solve

    def without_lp(session, *arguments):
        session.scip.setParam("lp/solvefreq", -1)
        return original(session, *arguments)

    monkeypatch.setattr(scip.ScipSession, "solve", without_lp)
    model, x = three_of_a_kind()
    model.add_separator(lambda point: x[1:].sum() >= 2)
    result = model.solve(solver="scip")
    assert (result.status, result.objective) == ("optimal", 2)


@solvers
@pytest.mark.parametrize("after", [0, 1])
def test_a_separators_exception_reaches_the_user_unchanged(solver, after, capfd):
    model, _ = knapsack(0, 10)
    error, calls = ZeroDivisionError("mine"), []

    def separator(point):
        calls.append(point)
        if len(calls) > after:
            raise error

    model.add_separator(separator)
    with pytest.raises(ZeroDivisionError) as caught:
        model.solve(solver=solver)
    assert caught.value is error
    assert capfd.readouterr() == ("", "")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@solvers
def test_a_time_limit_is_not_optimality(solver):
    result = market_split().solve(solver=solver, time_limit=0.7)
    assert result.status in ("feasible", "no_solution")
    assert result.stop_reason == "time_limit"


@solvers
def test_no_solution_in_time_is_not_infeasibility(solver):
    model = market_split()
    model.add_constraint(model.objective <= 0)
    result = model.solve(solver=solver, time_limit=0.3)
    assert (result.status, result.objective) == ("no_solution", None)


@pytest.mark.parametrize("solver", SOLVERS)
def test_ctrl_c_returns_quietly(solver, capfd):
    model, _ = three_of_a_kind()
    model.solve(solver=solver)
    hard = market_split()
    with ctrl_c_during_the_solve():
        result = hard.solve(solver=solver, time_limit=3 if solver == "pulp" else 600)
    assert result.stop_reason == "interrupted"
    assert result.status in ("feasible", "no_solution")
    assert capfd.readouterr().out == ""


@solvers
def test_infeasible_and_unbounded_are_told_apart(solver):
    model = ao.Model()
    x = model.add_variables("x", 2, integer=True, cost=[-1, 0])
    model.add_constraint(x[0] - x[1] >= 1)
    for run in (model.solve, model.relax):
        with pytest.raises(ao.SolverError, match="unbounded"):
            run(solver=solver)
    model.add_constraint(x[0] - x[1] <= 0)
    assert model.solve(solver=solver).status == model.relax(solver=solver).status == "infeasible"


@solvers
@pytest.mark.parametrize(("sense", "sign"), [("max", 1), ("min", -1)])
def test_duals_are_the_objectives_rates_of_change(solver, sense, sign):
    model = ao.Model()
    x = model.add_variables("x", 2, lower=[0, -np.inf], integer=True)
    model.add_constraint(x[0] <= 3, "one_variable")
    model.add_constraint(-x.sum() >= -4.5, "shared")
    model.add_constraint(x <= [np.inf, 9], "slack")
    model.set_objective(sign * ([3, 2] @ x + 10), sense=sense)
    result = model.relax(solver=solver)
    assert result.objective == result.bound == result.details["relaxation"] == pytest.approx(22 * sign)
    assert result.value("x") == pytest.approx([3, 1.5])
    assert [*result.dual("one_variable"), *result.dual("shared"), *result.dual("slack")] == pytest.approx(
        [sign, -2 * sign, 0, 0]
    )


@solvers
def test_a_start_is_used_only_if_it_is_feasible(solver):
    model, x = three_of_a_kind()
    model.add_separator(lambda point: x[2] >= 1)
    model.set_start({"x": [1, 1, 1]})
    assert model.solve(solver=solver, time_limit=0).objective == 3
    assert model.solve(solver=solver).objective == 1
    model.set_start({"x": [1, 0, 0]})
    with pytest.warns(UserWarning, match=r"breaks a lazy row, x\[2\] >= 1"):
        assert model.solve(solver=solver, time_limit=0).status == "no_solution"
        assert model.solve(solver=solver).value(x).tolist() == [0, 0, 1]


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_budget_is_not_broken_within_a_solvers_tolerance(solver):
    model = ao.Model()
    x = model.add_variables("x", 3, binary=True, cost=[-3, -3, -1])
    model.add_constraint([5_000_001, 5_000_002, 4_000_000] @ x <= 10_000_000)
    result = model.solve(solver=solver)
    assert (result.status, result.objective) == ("optimal", -4)


def test_highs_runs_after_another_thread_count():
    code = """
import highspy, arbopt as ao
other = highspy.Highs(); other.silent(); other.setOptionValue("threads", 3); other.addVar(0, 1); other.run()
model = ao.Model(); model.add_variables("x", 1, lower=2, integer=True, cost=1)
print(model.solve(solver="highs").objective)"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "2.0\n"


def assert_falls_back(model, caplog, reason):
    with caplog.at_level("INFO", "arbopt"):
        result = model.solve()
    assert (result.solver, result.status) == ("scip", "optimal")
    assert len(caplog.messages) == 1
    assert reason in caplog.text
    with pytest.raises(ao.SolverError, match=reason):
        model.solve(solver="gurobi")


def test_auto_without_gurobipy(monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    assert_falls_back(three_of_a_kind()[0], caplog, "pip install gurobipy")


@needs_gurobi
@pytest.mark.parametrize("content", [None, "junk"])
def test_auto_without_a_licence(content, monkeypatch, tmp_path, caplog):
    if content:
        (tmp_path / "gurobi.lic").write_text(content)
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    assert_falls_back(three_of_a_kind()[0], caplog, "no usable licence")


@needs_gurobi
def test_auto_past_the_licences_size(caplog, capfd):
    model, _ = three_of_a_kind()
    assert model.solve().solver == "gurobi"
    assert capfd.readouterr().out == ""
    model.add_variables("more", 2001, binary=True, cost=1)
    if model.solve().solver == "gurobi":
        pytest.skip("this licence has no size limit")
    caplog.clear()
    assert_falls_back(model, caplog, "too large")


def test_unknown_solvers_are_refused():
    model, _ = three_of_a_kind()
    with pytest.raises(ao.InputError, match="unknown solver 'cplex'; choose from: auto, gurobi"):
        model.solve(solver="cplex")
    with pytest.raises(ao.SolverError, match="PuLP cannot run 'NONE'"):
        model.solve(solver="pulp:NONE")


def test_a_numerical_failure_keeps_the_best_solution(monkeypatch):
    def fail(*_):
        raise scip.NumericalFailure("SCIP failed: error in LP solver")

    monkeypatch.setattr(scip.ScipSession, "solve", fail)
    model, _ = three_of_a_kind()
    model.set_start({"x": [1, 1, 0]})
    with pytest.warns(ao.PrecisionWarning, match="error in LP solver"):
        result = model.solve(solver="scip")
    assert (result.status, result.objective, result.bound) == ("feasible", 2, None)
