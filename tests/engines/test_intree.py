import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import arbopt as ao
from arbopt.common.intree.search import DesignSearch
from arbopt.engines.intree import branching, methods
from arbopt.engines.intree.lagrangian import Patience
from arbopt.models.intree import compact
from tests.support.common import assert_solved, assert_sound, data_path, published_optima
from tests.support.intree import brute_force, designs, random_design, relabelled, rescaled, wide_design


@pytest.fixture
def weakened(monkeypatch):
    """No local search and poor bounds, so that branching and pegging must find every design themselves."""
    monkeypatch.setattr(DesignSearch, "improve", lambda *_, **__: None)
    for name in ("_AT_ROOT", "_AT_NODE"):
        monkeypatch.setattr(branching, name, Patience(3, 2, 5, 0.1))


@settings(max_examples=100)
@given(designs, st.sampled_from([1, 1e-9, 1e9]), st.sampled_from([1, 1e-9, 1e9]))
def test_against_brute_force_in_any_order_and_units(problem, cost, amount):
    optimum = brute_force(problem)
    assert_solved(problem, ao.solve(problem), optimum)
    result = ao.solve(rescaled(relabelled(problem, 0), cost, amount))
    assert result.status == ("infeasible" if optimum is None else "optimal")
    assert optimum is None or result.objective / cost == pytest.approx(optimum)


def test_branching_alone(weakened):
    nodes = 0
    for problem in map(random_design, range(150)):
        result = ao.solve(problem, solver="scip")
        assert_solved(problem, result, brute_force(problem))
        nodes += result.details.get("nodes", 0)
    assert nodes > 300


@pytest.mark.parametrize("solver", ["scip", "highs"])
def test_the_solver_finishes_what_branching_leaves(weakened, monkeypatch, solver):
    monkeypatch.setattr(methods, "_MEMORY", 0)
    used = []
    for problem in map(random_design, range(90)):
        result = ao.solve(problem, solver=solver)
        assert_solved(problem, result, brute_force(problem))
        used.append(result.solver)
    assert used.count(solver) > 10


@pytest.mark.parametrize("method", ["exact", "heuristic", "colgen-weak", "colgen-lp", "colgen-ascent"])
def test_data_of_all_sizes_in_one_instance(method):
    for problem in map(wide_design, range(30)):
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            result = ao.solve(problem, method, solver="auto" if "colgen" in method else "scip")
        assert_sound(problem, result, brute_force(problem))
        assert method != "exact" or warned or result.status in ("optimal", "infeasible")


def test_all_weights_equal():
    problem = ao.generate("intree", nodes=7, demands=10)
    same = np.full(problem.n_edges, 0.1)
    problem = problem.replace(fixed_cost=same, unit_cost=same, demands=[(*d[:2], 1) for d in problem.demands])
    assert_solved(
        problem, ao.solve(problem, solver="scip"), ao.solve(problem, "milp", solver="highs").objective
    )


@pytest.mark.parametrize("shape", ["star", "path"])
def test_huge_degree_and_depth(shape):
    n = 100_000
    arcs = np.column_stack((np.arange(1, n + 1), np.arange(n) * (shape == "path")))
    demands = [(v, 0, 1) for v in range(1, n + 1)]
    result = ao.solve(ao.InTreeDesign(arcs, np.ones(n), np.full(n, n), np.ones(n), demands))
    assert (result.status, result.objective) == ("optimal", n + (n * (n + 1) // 2 if shape == "path" else n))


def test_past_the_size_limit(monkeypatch):
    problem = ao.generate("intree", nodes=6)
    optimum = ao.solve(problem).objective
    monkeypatch.setattr(compact, "MAX_PAIRS", 10)
    result = ao.solve(problem)
    assert_sound(problem, result, optimum)
    assert (result.status, result.stop_reason) == ("feasible", "iteration_limit")
    for method in ("milp", "colgen-ascent"):
        with pytest.raises(ao.InputError, match="past the limit"):
            ao.solve(problem, method)


def test_public_instances():
    for name, optimum in published_optima("canad").items():
        problem = ao.read(data_path(name))
        assert_solved(problem, ao.solve(problem, solver="scip"), optimum)
