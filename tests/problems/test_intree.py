import json
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import arbopt as ao
from tests.support.intree import brute_force, designs

ARCS = [(0, 1), (1, 2), (0, 2), (1, 3), (3, 2), (1, 0), (2, 3)]
DATA = {"fixed_cost": [1] * 7, "capacity": [5] * 7, "unit_cost": [1, 1, 4, 1, 1, 1, 1]}


def small(**changes):
    return ao.InTreeDesign(**{"arcs": ARCS, **DATA, "demands": [(0, 2, 3), (1, 2, 2)], **changes})


def test_a_design_gives_hops_routes_and_loads():
    problem = small(labels=["a", "b", "c", "d"])
    design = problem.solution([0, 1, 6], trees={2: [0, 1]})
    assert ao.check(problem, design) == 3 + 3 + 5
    assert design.next_hops == {"c": {"a": "b", "b": "c"}}
    assert design.routes == {("a", "c"): ["a", "b", "c"], ("b", "c"): ["b", "c"]}
    assert design.route_ids == [[0, 1], [1]]
    assert design.load.tolist() == [3, 5, 0]
    assert design.to_networkx()["b"]["c"] == {"fixed_cost": 1, "capacity": 5, "unit_cost": 1, "load": 5}
    assert problem.solution(trees={2: [0, 1]}).edge_ids.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("opened", "tree", "changes", "fault"),
    [
        ([0, 1, 2], [0, 1, 2], {}, "node 0 has two next hops for the destination 2"),
        ([0, 1], [1], {}, "from 0 to 2 is not delivered: it has no next hop at node 0"),
        ([0, 5], [0, 5], {}, "it circles through node 0"),
        ([0], [0, 1], {}, r"uses arc 1 \(1, 2\), which is not open"),
        ([0, 1, 6], [0, 1, 6], {}, "leaves the destination"),
        ([0, 1], [0, 1], {"capacity": [4.999999999] * 7}, r"arc 1 \(1, 2\) carries 5, past its capacity"),
        ([0, 1], [0, 9], {}, "9 is not one of the 7 arcs"),
    ],
)
def test_the_checker_names_the_fault(opened, tree, changes, fault):
    problem = small(**changes)
    with pytest.raises(ao.InvalidSolutionError, match=fault):
        ao.check(problem, problem.solution(opened, trees={2: tree}))


def test_capacities_forgive_rounding_and_nothing_else():
    assert ao.check(small(capacity=[0.3] * 7, demands=[(0, 2, 0.1), (1, 2, 0.2)]), [0, 1]) == pytest.approx(
        2.4
    )
    with pytest.raises(ao.InvalidSolutionError, match="past its capacity"):
        ao.check(small(capacity=[1e12] * 7, demands=[(0, 2, 1), (1, 2, 1e12)]), [0, 1])


def test_repeated_pairs_add_up_and_trivial_demands_need_nothing():
    problem = small(demands=[(1, 2, 1), (0, 2, 3), (1, 2, 1), (3, 3, 9), (3, 0, 0)])
    assert problem.demands == [(1, 2, 2), (0, 2, 3), (3, 3, 9), (3, 0, 0)]
    assert ao.check(problem, [0, 1]) == 10
    assert problem.solution([0, 1]).route_ids == [[1], [0, 1], [], []]
    assert small(demands={(0, 2): 3, (1, 2): 2}) == small(demands=np.array(small().demands, dtype=object))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demands": [(0, 2, 5), (0, 2, -1)]}, "amount of the demand from 0 to 2 is -1"),
        ({"demands": [(0, 2, "x")]}, "must be a finite number"),
        ({"demands": [(0, 2)]}, "demand 0 must be"),
        ({"demands": [(0, 1.5, 1)]}, "demand 0 ends at 1.5"),
        ({"demands": [(0, 4, 1)], "nodes": 4}, "demand 0 ends at 4"),
        ({"demands": 3}, "demands must be a list"),
        ({"fixed_cost": [1, -1, 1, 1, 1, 1, 1]}, r"fixed_cost of arc 1 \(1, 2\) is -1"),
        ({"capacity": [-1] * 7}, "capacity of arc 0"),
        ({"unit_cost": {2: [-1] * 7}}, "unit_cost to node 2 of arc 0"),
        ({"unit_cost": {1: [1] * 7}}, "no costs for the destination 2"),
        ({"unit_cost": {2: [1] * 7, "2": [1] * 7}}, "twice"),
        ({"unit_cost": {"two": [1] * 7}}, "a destination of unit_cost"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ao.InputError, match=message):
        small(**changes)


@given(designs)
def test_bare_arcs_get_their_cheapest_routing(problem):
    free = problem.replace(fixed_cost=np.zeros(problem.n_edges))
    if (optimum := brute_force(free)) is None:
        with pytest.raises(ao.InvalidSolutionError):
            ao.check(free, range(problem.n_edges))
    else:
        assert ao.check(free, np.flatnonzero(problem.max_vehicles)) == pytest.approx(optimum)


@given(designs)
def test_round_trips(tmp_path_factory, problem):
    path = tmp_path_factory.getbasetemp() / "intree.json"
    ao.write(problem, path)
    assert ao.read(path).replace(name="") == problem == pickle.loads(pickle.dumps(problem))
    again = ao.InTreeDesign.from_networkx(problem.to_networkx(), problem.demands)
    assert brute_force(again) == brute_force(problem)


def test_solution_files_keep_the_trees(tmp_path):
    problem, path = small(), tmp_path / "design.json"
    ao.write_solution(problem.solution(range(7), trees={2: [0, 3, 4]}), path)
    assert ao.read_solution(problem, path).routes[0, 2] == [0, 1, 3, 2]
    data = json.loads(path.read_text())
    for junk in (3, [[0]], {"x": [0]}, {"2": None}, {"2": [0, 0]}, {"2": [[0]]}, {"2": [0], "02": [1]}):
        path.write_text(json.dumps(data | {"trees": junk}))
        with pytest.raises((ao.InputError, ao.InvalidSolutionError)):
            ao.read_solution(problem, path)


def test_networkx_keeps_labels_keys_and_attributes():
    graph, hub = nx.MultiDiGraph(), ("hub", 1)
    graph.add_edge("a", hub, "road", f=1, b=2, to_hub=1, to_3=1, colour="red")
    graph.add_edge("a", hub, "rail", f=5, b=9, to_hub=1, to_3=2)
    graph.add_edge(hub, 3, "road", f=1, b=9, to_hub=0, to_3=7)
    names = {"fixed_cost": "f", "capacity": "b", "unit_cost": {hub: "to_hub", 3: "to_3"}}
    problem = ao.InTreeDesign.from_networkx(graph, {("a", 3): 4, ("a", hub): 1}, **names)
    design = problem.solution([1, 2])
    assert ao.check(problem, design.to_networkx()) == 6 + 4 * 9 + 1
    assert design.to_networkx().edges["a", hub, "rail"] == graph.edges["a", hub, "rail"] | {"load": 5}
    with pytest.raises(ao.InputError, match="origin 'b' is not a node"):
        ao.InTreeDesign.from_networkx(graph, [("b", 3, 1)], **names)
