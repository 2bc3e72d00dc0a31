import json
import math

import networkx as nx
import numpy as np
import pytest

import arbopt as ao


def two_legs(**options):
    demands = [(0, 2, 6), (1, 2, 3), (2, 2, 1), (0, 1, 0)]
    return ao.InTreeDesign(
        [(0, 1), (1, 2)], [10, 20], [4, 4], [1, 2], demands, labels=["a", "b", "c"], **options
    )


def test_the_fewest_vehicles_run_unless_more_are_given():
    problem = two_legs(max_vehicles=[2, math.inf])
    assert problem.solution([0, 1]).vehicles.tolist() == [2, 3]
    assert ao.check(problem, [0, 1]) == 20 + 60 + 6 + 18
    assert ao.check(problem, problem.solution([1, 0], vehicles=[5, 2])) == 20 + 100 + 6 + 18


@pytest.mark.parametrize(
    ("most", "vehicles", "fault"),
    [
        (2, None, "carries 9, past its capacity of 8 in 2 vehicles"),
        (9, [2, 2], "carries 9, past its capacity of 8"),
        (3, [4, 3], "may run 3 vehicles, not 4"),
        ([0, 3], None, "may run 0 vehicles"),
        (9, [2.5, 3], "has 2.5 vehicles"),
        (9, [0, 3], "has 0 vehicles"),
        (9, [3], "vehicles has 1 values"),
    ],
)
def test_the_checker_names_a_wrong_fleet(most, vehicles, fault):
    problem = two_legs(max_vehicles=most)
    with pytest.raises(ao.InvalidSolutionError, match=fault):
        ao.check(problem, problem.solution([0, 1], vehicles=vehicles))


@pytest.mark.parametrize(
    "most", [-1, 1.5, "many", math.nan, True, [1], [1, 0.5], [1, -math.inf], [1, "x"], {}]
)
def test_bad_limits(most):
    with pytest.raises(ao.InputError, match="max_vehicles"):
        two_legs(max_vehicles=most)


@pytest.mark.parametrize("most", [3, "unlimited", [2, math.inf]])
def test_files_and_graphs_keep_the_vehicles(most, tmp_path):
    problem = two_legs(max_vehicles=most, name="legs")
    ao.write(problem, tmp_path / "p.json")
    assert ao.read(tmp_path / "p.json") == problem != two_legs(name="legs")
    again = ao.InTreeDesign.from_networkx(problem.to_networkx(), [])
    assert again.max_vehicles.tolist() == problem.max_vehicles.tolist()
    ao.write_solution(problem.solution([0, 1]), tmp_path / "s.json")
    assert json.loads((tmp_path / "s.json").read_text())["vehicles"] == [2, 3]
    assert ao.read_solution(problem, tmp_path / "s.json").to_networkx()["b"]["c"]["vehicles"] == 3
    with pytest.raises(ao.InputError, match="cannot hold max_vehicles"):
        ao.write(problem, tmp_path / "p.dow")


def test_a_graph_names_its_attribute():
    graph = nx.DiGraph([(0, 1, {"fixed_cost": 1, "capacity": 1, "unit_cost": 1, "trucks": 4})])
    assert ao.InTreeDesign.from_networkx(graph, [], max_vehicles="trucks").max_vehicles.tolist() == [4]


@pytest.mark.parametrize("repeated", [False, True])
def test_loads_are_summed_exactly(repeated, monkeypatch):
    monkeypatch.setattr(np, "longdouble", np.float64)
    n = 10_000
    arcs = [(v, 1) for v in range(2, n + 2)] + [(1, 0)]
    demands = [(2 if repeated else v, 0, 0.1) for v in range(2, n + 2)]
    problem = ao.InTreeDesign(arcs, np.zeros(n + 1), np.full(n + 1, 1000), np.zeros(n + 1), demands)
    design = problem.solution(range(n + 1))
    assert (ao.check(problem, design), design.load[-1]) == (0, 1000)
    with pytest.raises(ao.InvalidSolutionError, match="past its capacity"):
        ao.check(problem.replace(capacity=np.full(n + 1, 1000 - 1e-9)), design)


def test_the_load_plan():
    pytest.importorskip("pandas")
    hops, lanes, demands = two_legs(max_vehicles=3).solution([0, 1]).load_plan()
    assert hops.to_numpy().tolist() == [["a", "c", "b", 0, 6], ["b", "c", "c", 1, 9]]
    assert lanes.to_numpy().tolist() == [
        [0, "a", "b", 2, 6, 8, 0.75, 20, 6, 26],
        [1, "b", "c", 3, 9, 12, 0.75, 60, 18, 78],
    ]
    assert demands["route"].tolist() == [["a", "b", "c"], ["b", "c"], ["c"], []]
    assert demands["cost"].tolist() == pytest.approx([20 + 40 + 18, 20 + 6, 0, 0])
    with pytest.raises(ao.InvalidSolutionError):
        two_legs().solution([0, 1]).load_plan()
