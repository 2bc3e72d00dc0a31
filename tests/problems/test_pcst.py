import copy
import pickle
from dataclasses import FrozenInstanceError
from fractions import Fraction
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

import arbopt as ao
from arbopt.problems.trees import is_small_tree
from tests.support.pcst import feasible_trees, pcst_problems, tree_value

Steiner = ao.PrizeCollectingSteiner


@given(pcst_problems(max_nodes=4, max_edges=5))
def test_the_checker_accepts_exactly_the_trees(problem):
    def subsets(count):
        return [s for size in range(count + 1) for s in combinations(range(count), size)]

    accepted = {}
    for edges in subsets(problem.n_edges):
        for nodes in subsets(problem.n_nodes):
            try:
                accepted[edges, nodes] = ao.check(problem, problem.solution(edges, nodes))
            except ao.InvalidSolutionError:
                continue
    expected = {(e, tuple(sorted(v))): tree_value(problem, e, v) for e, v in feasible_trees(problem)}
    assert accepted == pytest.approx(expected)


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([0, 1, 2], r"edge 2 \('c', 'a'\) closes a cycle"),
        ([0, 3], "not connected: nothing joins node 'a' and node 'd'"),
        ([1], "the root, node 'a', is not"),
        ([2], "the terminal, node 'b', is not"),
        ([0, 0], "lists edge 0 twice"),
        ([-1], "-1 is not one of the 4 edges"),
        ([0.5], "0.5 is not"),
        (np.array([True, False, False, False]), "True is not"),
        (None, "must be a list"),
        (nx.Graph([("a", "e")]), "no edge"),
    ],
)
def test_the_checker_names_the_fault(edges, message):
    problem = Steiner([(0, 1), (1, 2), (2, 0), (3, 4)], [1] * 4, root=0, terminals=[1], labels=list("abcde"))
    with pytest.raises(ao.InvalidSolutionError, match=message):
        ao.check(problem, edges)


@pytest.mark.parametrize("value", [np.nan, np.inf, -1, None, "3", 1e200, 10**400])
def test_bad_numbers_are_named(value):
    with pytest.raises(ao.InputError, match=r"cost of edge 1 \(1, 2\)"):
        Steiner([(0, 1), (1, 2)], [1, value])
    with pytest.raises(ValueError, match="prize of node 'b'"):
        Steiner([(0, 1)], [1], [0, value], labels=["a", "b"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cost": "length"}, r"edge \('a', 'b'\) has no attribute 'length'"),
        ({"prize": "value"}, "no node has the attribute 'value'"),
        ({"prize": "prize"}, "node 'b' has no attribute 'prize'"),
        ({"prize": {"z": 1}}, "the prize on 'z' is not a node"),
        ({"root": "depot"}, "root 'depot' is not a node"),
        ({"terminals": ["a", 3]}, "terminal 3 is not a node"),
    ],
)
def test_networkx_faults_are_named(arguments, message):
    graph = nx.Graph([("a", "b", {"cost": 1})])
    graph.nodes["a"]["prize"] = 2
    with pytest.raises(ao.InputError, match=message):
        Steiner.from_networkx(graph, **{"prize": None} | arguments)


def test_a_solution_keeps_the_callers_labels_keys_and_attributes():
    odd = frozenset({1})
    graph = nx.MultiGraph(town="X")
    graph.add_nodes_from([("007", {"value": 9, "colour": "red"}), (odd, {"value": 9}), (3, {"value": 0})])
    graph.add_edge("007", odd, key="road", length=5)
    graph.add_edge("007", odd, key="rail", length=2, gauge=1435)
    before = copy.deepcopy(graph)
    problem = Steiner.from_networkx(graph, cost="length", prize="value", root=odd)
    tree = ao.solve(problem, "h2").solution.to_networkx()
    assert list(tree.edges(keys=True, data=True)) == [("007", odd, "rail", {"length": 2, "gauge": 1435})]
    assert (tree.nodes["007"]["colour"], tree.graph) == ("red", {"town": "X"})
    assert ao.check(problem, tree) == 2
    tree.nodes["007"]["colour"] = "blue"
    assert nx.utils.graphs_equal(graph, before)
    assert nx.utils.graphs_equal(problem.to_networkx(), before)


def test_a_problem_is_frozen_and_apart_from_its_input():
    cost = np.array([1.0])
    problem = Steiner([(0, 1)], cost)
    cost[0] = 5
    for same in (problem, pickle.loads(pickle.dumps(problem))):
        assert same.cost.tolist() == [1]
        with pytest.raises(FrozenInstanceError):
            same.root = 1
        with pytest.raises(ValueError, match="read-only"):
            same.cost[0] = 2


def test_object_arrays_are_numbers():
    problem = Steiner(
        np.array([(0, 1)], object), np.array([Fraction(1, 2)], object), np.array([1, 2.5], object)
    )
    assert problem == Steiner([(0, 1)], [0.5], [1, 2.5])


def test_sparse_matrices_keep_zeros_and_parallel_edges():
    upper = sparse.coo_array(([0.0, 3, 2], ([0, 1, 1], [1, 2, 2])), shape=(4, 4))
    expected = Steiner([(0, 1), (1, 2), (1, 2)], [0, 3, 2], [1, 2, 3, 4])
    assert Steiner.from_sparse(upper, prize=[1, 2, 3, 4]) == expected
    both = sparse.coo_array(
        (np.tile(upper.data, 2), (np.r_[upper.row, upper.col], np.r_[upper.col, upper.row])), (4, 4)
    )
    assert Steiner.from_sparse(both, prize=[1, 2, 3, 4]) == expected
    with pytest.raises(ao.InputError, match=r"\(0, 1\) and \(1, 0\) differ"):
        Steiner.from_sparse(sparse.csr_array([[0, 1], [2, 0]]))
    with pytest.raises(ao.InputError, match="dense"):
        Steiner.from_sparse(np.eye(2))


def test_every_problem_loads_from_sparse_matrices():
    a = sparse.csr_array([[0, 1], [2, 0]])
    b = sparse.csr_array([[0, 4], [4, 0]])
    wide = sparse.csr_array([[3, 1, 2], [0, 1, 5]])
    cases = [
        (ao.MaxWeightSubgraph.from_sparse(b, weight=[1, 2]), 3),
        (ao.RootedArborescence.from_sparse(-a, root=1), -2),
        (ao.TimeCostTree.from_sparse(b, standard_cost=b, crash_time=b / 2, crash_cost=2 * b, budget=6), 3),
        (ao.ChanceConstrained.from_sparse(wide, variance=wide, confidence=0.5, structure="assignment"), 3),
        (ao.InTreeDesign.from_sparse(a, capacity=b, unit_cost=a, demands=[(1, 0, 3)]), 8),
    ]
    assert [ao.solve(problem).objective for problem, _ in cases] == [best for _, best in cases]
    with pytest.raises(ao.InputError, match="same positions"):
        ao.InTreeDesign.from_sparse(a, capacity=sparse.eye_array(2), unit_cost=a, demands=[])


@pytest.mark.parametrize(
    ("ends", "nodes", "is_tree"),
    [
        ([], [3], True),
        ([[0, 1], [2, 1]], [0, 1, 2], True),
        ([], [], False),
        ([[0, 1], [1, 0]], [0, 1, 2], False),
        ([[0, 1]], [0, 1, 2], False),
        ([[0, 2]], [0, 1], False),
    ],
)
def test_the_check_of_small_trees(ends, nodes, is_tree):
    assert is_small_tree(ends, nodes) is is_tree
