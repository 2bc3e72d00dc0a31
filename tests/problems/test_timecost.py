"""The time/cost tree's data, solutions, checker and generator."""

import json
import pickle
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import arbopt as ao
from tests.support.timecost import PLANS, problems, tree_times

TRIANGLE = ao.TimeCostTree([(0, 1), (1, 2), (0, 2)], [9, 5, 8], [1, 1, 2], [3, 4, 6], [4, 2, 2], budget=4)


@given(problems())
def test_bare_edges_are_completed_in_the_best_way(problem):
    for tree, time in tree_times(problem):
        solution = problem.solution(tree)
        assert ao.check(problem, solution) == pytest.approx(time, abs=1e-12)
        low, high = problem.standard_cost[solution.edge_ids], problem.crash_cost[solution.edge_ids]
        assert np.count_nonzero((low < solution.spending) & (solution.spending < high)) <= 1


def test_given_spending_is_kept_and_follows_its_edges():
    solution = TRIANGLE.solution([1, 0], spending=[1.5, 2])
    assert (solution.spending.tolist(), solution.time.tolist()) == ([2, 1.5], [7, 4.5])
    assert ao.check(TRIANGLE, solution) == 11.5


def test_plans_of_one_cost_allow_any_time_between_them():
    assert ao.check(TRIANGLE, TRIANGLE.solution([0, 2], spending=[1, 2])) == 15
    assert ao.check(TRIANGLE, TRIANGLE.solution([0, 2], spending=[1, 2], time=[9, 7])) == 16


@pytest.mark.parametrize(
    ("edges", "given", "fault"),
    [
        ([0], {}, "not connected"),
        ([0], {"node_ids": [0, 1]}, "lacks node 2"),
        ([0, 1, 2], {}, "closes a cycle"),
        ([0, 3], {}, "not one of the 3 edges"),
        ([0, 1], {"spending": [3, 1.001]}, "over the budget"),
        ([0, 1], {"spending": [0.5, 1]}, r"spending on edge 0 .* 1 to 4"),
        ([0, 1], {"spending": [1, 3]}, r"spending on edge 1 .* 1 to 2"),
        ([0, 1], {"spending": [1, 1], "time": [3, 5]}, "time of edge 0"),
        ([0, 1], {"spending": [1, float("nan")]}, "edge 1 .* finite"),
        ([0, 1], {"spending": [1]}, "one value for each"),
        ([0, 1], {"spending": "11"}, "list"),
        ([0, 1], {"time": [9, 5]}, "must give `spending`"),
    ],
)
def test_checker_names_the_fault(edges, given, fault):
    with pytest.raises(ao.InvalidSolutionError, match=fault):
        ao.check(TRIANGLE, TRIANGLE.solution(edges, **given))


def test_checker_trusts_no_field():
    good = TRIANGLE.solution([0, 1])
    with pytest.raises(ao.InvalidSolutionError, match="time of"):
        ao.check(TRIANGLE, replace(good, time=good.time / 2))
    with pytest.raises(ao.InvalidSolutionError, match="over the budget"):
        ao.check(TRIANGLE.replace(budget=3), good)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"crash_cost": [4, 0.5, 2]}, r"edge 1 \(1, 2\) is cheaper"),
        ({"crash_time": [3, 4, 9]}, r"edge 2 \(0, 2\) is slower"),
        ({"standard_cost": [1, -1, 2]}, "standard_cost of edge 1"),
        ({"standard_time": [9, 5]}, "standard_time has 2 values"),
        ({"budget": -1}, "budget must not be negative"),
        ({"budget": float("nan")}, "budget must be a finite"),
        ({"budget": None}, "budget must be a finite"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ao.InputError, match=message):
        TRIANGLE.replace(**change)


def test_networkx_multigraph_with_unsortable_labels():
    graph = nx.MultiGraph()
    graph.add_edge("a", (1, 2), "slow", t=9, standard_cost=1, crash_time=9, crash_cost=1)
    graph.add_edge("a", (1, 2), "fast", t=8, standard_cost=2, crash_time=2, crash_cost=5)
    problem = ao.TimeCostTree.from_networkx(graph, budget=3, standard_time="t")
    tree = ao.solve(problem).solution.to_networkx()
    assert dict(tree["a"][1, 2]) == {"fast": graph["a"][1, 2]["fast"] | {"spending": 3, "time": 6}}
    assert ao.check(problem, tree) == 6
    with pytest.raises(ao.InputError, match="no attribute 'standard_time'"):
        ao.TimeCostTree.from_networkx(graph, budget=3)


def test_round_trips(tmp_path):
    ao.write(TRIANGLE, tmp_path / "p.json")
    assert ao.read(tmp_path / "p.json") == TRIANGLE.replace(name="p")
    assert pickle.loads(pickle.dumps(TRIANGLE)) == TRIANGLE
    assert TRIANGLE.replace(**{key: getattr(TRIANGLE, key).astype(object) for key in PLANS}) == TRIANGLE
    data = json.loads(json.dumps(TRIANGLE.solution([0, 1], spending=[2, 1.5]).to_dict()))
    assert ao.check(TRIANGLE, TRIANGLE.solution_from_dict(data)) == 11.5


@pytest.mark.parametrize(("correlation", "low", "high"), [("weak", 1, 200), ("STRONG", 101, 110)])
def test_generator_follows_the_paper(correlation, low, high):
    problem = ao.generate("timecost", nodes=70, graph="complete", correlation=correlation, alpha=0.6)
    assert (problem.n_edges, problem.budget) == (2415, 42_000)
    assert (problem.standard_cost.min(), problem.crash_cost.max()) == (1, 1000)
    noise = problem.standard_time - 8 * problem.crash_cost // 10
    assert (noise.min(), noise.max()) == (low, high)


@pytest.mark.parametrize("option", [{"correlation": "none"}, {"max_cost": 0}, {"alpha": -1}])
def test_generator_refuses_bad_options(option):
    with pytest.raises(ao.InputError, match=next(iter(option))):
        ao.generate("timecost", **option)
