"""The options of the Steiner family in files, tables and commands."""

import json
import pickle

import numpy as np
import pytest

import arbopt as ao
from arbopt.cli import main
from tests.support.common import data_path
from tests.support.variants import OPTIONS, random_options, random_variant

PATH = "SECTION Graph\nNodes 3\nEdges 2\n{graph}E 1 2 4\nE 2 3 4\nEND\n{sections}EOF\n"
PRIZES = "SECTION Terminals\nRootP 1\nTP 2 10\nTP 3 10\nEND\n"
ROADS = {"source": ["a", "b", "c"], "target": ["b", "c", "d"], "cost": [1, 2, 3]}


def read(tmp_path, sections, graph="", text=PATH):
    (path := tmp_path / "file.stp").write_text(text.format(graph=graph, sections=sections))
    return ao.read(path)


@pytest.mark.parametrize("kind", OPTIONS)
def test_what_is_written_reads_the_same_or_is_refused(kind, tmp_path):
    written = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        options = random_options(kind, rng)[: seed % 5]
        problem = random_variant(kind, options, rng).replace(name="x")
        ao.write(problem, tmp_path / "x.json")
        assert ao.read(tmp_path / "x.json") == problem == pickle.loads(pickle.dumps(problem))
        try:
            ao.write(problem, tmp_path / "x.stp")
        except ao.InputError as error:
            assert "write a .json file" in str(error)
            continue
        if isinstance(limit := getattr(problem, "max_degree", None), int):
            problem = problem.replace(max_degree=[limit] * problem.n_nodes)
        assert ao.read(tmp_path / "x.stp") == problem
        written += 1
    assert written >= 5


@pytest.mark.parametrize(
    ("graph", "sections", "objective"),
    [
        ("", PRIZES + "SECTION Budget\nB 5\nEND\n", 14),
        ("HopLimit 1\n", PRIZES, 14),
        ("", PRIZES + "SECTION MaximumDegrees\nMD 2\nMD 1\nMD 2\nEND\n", 14),
        ("", PRIZES + "SECTION NodeWeights\nNW 1\nNW 2\nNW 0\nEND\n", 11),
        ("", PRIZES + "SECTION NodeWeights\nNW 3 0\nNW 1 1\nNW 2 2\nEND\n", 11),
        ("", "SECTION Groups\nGroups 2\nG 1 1\nG 2 3\nG 2 2\nEND\n", 4),
        ("Root 1\nBudget 7\nHopLimit 2\n", "SECTION ProfitableVertices\nPV 1 1\nPV 2 2\nPV 3 9\nEND\n", 9),
    ],
)
def test_stp_sections(graph, sections, objective, tmp_path):
    assert ao.solve(read(tmp_path, sections, graph), solver="scip").objective == objective


def test_a_hop_constraint_section_counts_all_arcs(tmp_path):
    text = "SECTION Graph\nNodes 3\nArcs 2\nA 1 2 1\nA 1 3 1\nEND\n{graph}{sections}EOF\n"
    sections = (
        "SECTION Terminals\nRoot 1\nT 2\nT 3\nEND\nSection Hop Constraint\nlimit {}\nHC 1 1\nHC 2 1\nEnd\n"
    )
    statuses = [ao.solve(read(tmp_path, sections.format(k), text=text), solver="scip").status for k in (1, 2)]
    assert statuses == ["infeasible", "optimal"]


@pytest.mark.parametrize(
    ("graph", "sections", "message"),
    [
        ("", PRIZES + "SECTION MaximumDegrees\nMD 2\nMD 1\nEND\n", "line 14: 2 lines give a degree"),
        ("", PRIZES + "SECTION MaximumDegrees\nMD 2\nMD 1.5\nMD 1\nEND\n", "line 14: .*whole number"),
        ("Budget 3\n", PRIZES + "SECTION Budget\nB 5\nEND\n", "line 14: the budget is given twice"),
        ("HopLimit 1\n", "SECTION Terminals\nT 1\nEND\n", "line 4: .*needs a Root"),
        ("", PRIZES + "SECTION ProfitableVertices\nPV 1 1\nEND\n", "line 9: 'TP 2 10' has no place"),
        ("", "SECTION ProfitableVertices\nProfitableVertices 2\nPV 1 1\nEND\n", "2 vertices are declared"),
        ("", PRIZES + "SECTION Hop Constraint\nlimit 1\nEND\n", "'limit 1' has no place"),
    ],
)
def test_faulty_sections(graph, sections, message, tmp_path):
    with pytest.raises(ao.InputError, match=message):
        read(tmp_path, sections, graph)


def test_a_public_budget_and_hop_file():
    problem = ao.read(data_path("budget-hop/B01-10-3.stp"))
    assert (problem.root, problem.budget, problem.max_hops, problem.objective) == (0, 35, 3, "prize")
    assert np.count_nonzero(problem.prize) == 9


def test_columns():
    nodes = {
        "node": ["a", "b", "d"],
        "node_cost": [1, None, 2],
        "max_degree": [None, 1, 2],
        "groups": ["x; y", None, "y"],
    }
    problem = ao.read_tables("pcst", ROADS | {"edge_prize": [None, 5, 0]}, nodes, budget=9)
    assert problem.labels == ("a", "b", "d", "c")
    assert (problem.node_cost.tolist(), problem.edge_prize.tolist()) == ([1, 0, 2, 0], [0, 5, 0])
    assert (problem.max_degree.tolist(), problem.groups, problem.budget) == ([4, 1, 2, 4], ((0,), (0, 2)), 9)

    weights = {"node": list("abcd"), "weight": [1, -2, 3, 0], "terminal": [0, 1, 0, 0]}
    subgraph = ao.read_tables("mwcs", ROADS, weights, columns={"edge_weight": "cost"}, root="d", max_nodes=3)
    assert (subgraph.root, subgraph.terminals.tolist(), subgraph.edge_weight.tolist()) == (3, [1], [1, 2, 3])

    tree = ao.read_tables(
        "arborescence", ROADS, {"node": ["c"], "prize": [7]}, columns={"weight": "cost"}, root="a"
    )
    assert ao.solve(tree).solution.edges == [("a", "b"), ("b", "c")]


def test_options_name_nodes_by_label():
    problem = ao.read_tables("pcst", ROADS, groups=[["a", "d"], ["c"]], max_degree={"c": 1}, node_cost=2)
    assert (problem.groups, problem.max_degree.tolist()) == (((0, 3), (2,)), [4, 4, 1, 4])
    assert problem.node_cost.tolist() == [2] * 4
    with pytest.raises(ao.InputError, match="'e' is not a node"):
        ao.read_tables("pcst", ROADS, groups="a,b;e")


def test_set(tmp_path, capsys):
    def solve(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["solve", *map(str, arguments), "--solver", "scip", "-o", str(tmp_path / "out.json")])
        return stop.value.code or json.loads((tmp_path / "out.json").read_text())["edge_ids"]

    (table := tmp_path / "roads.csv").write_text("source,target,cost\n1,2,1\n2,3,2\n")
    assert solve(table, "--problem", "pcst", "--set", "groups=1,2;3") == [1]
    assert solve(table, "--problem", "pcst", "--set", "groups=[[1],[3]]") == [0, 1]
    read(tmp_path, PRIZES)
    assert solve(tmp_path / "file.stp", "--set", "budget=5", "--set", "objective=prize") == [0]
    assert solve(tmp_path / "file.stp", "--set", "root=1") == 2
    assert "--set root names nodes" in capsys.readouterr().err
