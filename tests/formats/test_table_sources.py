"""Tables without a header, with spaces, in workbooks, and as TNTP and GraphML."""

import datetime
import io
import re
import sys

import numpy as np
import pandas as pd
import pytest

import arbopt as ao
from tests.support.files import GRAPHML, TNTP, unzipped, workbook, zipped

EXPECTED = ao.PrizeCollectingSteiner(
    [(1, 0), (0, 2)], [1.5, 4], [9, 0, 0], labels=["B", "A a", "7"], name="e"
)
EDGES = [["source", "target", "cost"], ["A a", "B", 1.5], ["B", 7.0, "4"]]
NODES = [["node", "prize"], ["B", 9]]


@pytest.mark.parametrize(
    ("edges", "nodes"),
    [
        ("A a,B,1.5\nB,7,4", "B,9"),
        ("A a\tB\t1,5\nB\t7\t4", "name\tprize\nB\t9"),
        ("A a;B;1,5\nB;7;4", "B;9"),
        ('# made by hand\n% twice\n"A a"  B\t1,5 \n B 7 4', "B 9"),
    ],
)
def test_tables_with_no_header(edges, nodes, saved, caplog):
    assert ao.read_tables("pcst", saved("e.txt", edges), saved("n.txt", nodes), header=False) == EXPECTED
    assert not caplog.text


def test_columns_by_place(saved, caplog):
    path = saved("e.txt", "#a b U 3\nb c D 4")
    problem = ao.read_tables("pcst", path, header=False, columns={"cost": 4})
    assert (problem.labels, problem.cost.tolist()) == (("#a", "b", "c"), [3, 4])
    assert "does not use the column 3;" in caplog.text
    with pytest.raises(ao.InputError, match="cost cannot be 'score'"):
        ao.read_tables("pcst", path, header=False, columns={"cost": "score"})
    with pytest.raises(ao.InputError, match="only 2.*cost=1"):
        ao.read_tables("pcst", saved("e.txt", "a b\nb c"), header=False)


def test_rows_in_memory():
    rows = [[0, 1, 5], [1, 2, 6]]
    for edges in (rows, np.array(rows), pd.DataFrame(rows)):
        assert ao.read_tables("pcst", edges, header=False) == ao.PrizeCollectingSteiner(
            [(0, 1), (1, 2)], [5, 6]
        )
    with pytest.raises(ao.InputError, match="header=False"):
        ao.read_tables("pcst", pd.DataFrame(rows))
    with pytest.raises(ao.InputError, match="header=None"):
        ao.read_tables("pcst", pd.read_csv(io.StringIO("a,b,5\nb,c,6")), header=False)


def test_tables_separated_by_spaces(saved):
    edges, nodes = saved("e.txt", '#p1 p2  score\n"A a" B 1.5\nB\t7\t4\n'), saved("n.txt", "node prize\nB 9")
    assert (
        ao.read_tables("pcst", edges, nodes, columns={"source": "p1", "target": "p2", "cost": "score"})
        == EXPECTED
    )
    for row in ("New York b 1", "a 1"):
        with pytest.raises(ao.InputError, match="line 2: the row has"):
            ao.read_tables("pcst", saved("e.txt", f"u v cost\n{row}"))
    titled = saved("e.csv", "Each node and its prize\nnode,prize\nB,9")
    assert ao.read_tables("pcst", saved("e.txt", "u v cost\nB C 1"), titled).prize.tolist() == [9, 0]


@pytest.mark.parametrize(
    "sheets",
    [{"Nodes": NODES, "Edges": EDGES}, {"Towns": NODES, "Empty": [], "Roads": [["Of 2030"], [], *EDGES]}],
)
def test_a_workbook_has_a_sheet_for_each_table(sheets, saved, caplog):
    path = saved("e.xlsx", workbook(**sheets))
    assert ao.read_tables("pcst", path) == ao.read_tables("pcst", path, path) == EXPECTED
    assert not caplog.text


def test_sheets_are_chosen_by_name_and_the_others_named(saved, caplog):
    path = saved("e.xlsx", workbook(Old=EDGES[:2], New=EDGES, Towns=NODES))
    with pytest.raises(ao.InputError, match="cannot tell which sheet is the edge table.*e.xlsx#SHEET"):
        ao.read_tables("pcst", path)
    assert ao.read_tables("pcst", f"{path}#new") == EXPECTED
    assert "sheets that are not used: 'Old'" in caplog.text
    with pytest.raises(ao.InputError, match="--problem"):
        ao.read(path)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["B", 9, "=1=1"], "a formula that was never calculated"),
        (["#N/A", 0], "the error #N/A"),
        ([datetime.date(2030, 9, 2), 0], "the date"),
    ],
)
def test_cells_without_a_value_are_refused(row, message, saved):
    path = saved("e.xlsx", workbook(edges=EDGES, nodes=[["node", "prize", "terminal"], row]))
    with pytest.raises(ao.InputError, match=f"e.xlsx#nodes, row 2: .* holds {message}"):
        ao.read_tables("pcst", path)


def test_a_workbook_that_understates_its_size_is_read_whole(saved):
    parts = unzipped(workbook(edges=EDGES, nodes=NODES))
    parts = {
        name: re.sub(rb'dimension ref="[^"]*"', b'dimension ref="A1:C2"', part)
        for name, part in parts.items()
    }
    assert ao.read_tables("pcst", saved("e.xlsx", zipped(parts))) == EXPECTED


def test_workbooks_need_their_extra(saved, monkeypatch):
    path = saved("e.xlsx", workbook(edges=EDGES))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ao.SolverError, match=r"\[excel\]"):
        ao.read_tables("pcst", path)


@pytest.mark.parametrize("text", [TNTP, re.sub("~.*", "", TNTP), TNTP.replace("\t", " ")])
def test_tntp(text, saved, caplog):
    nodes = saved("n.tntp", "Node\tX\tY\t;\n1\t-96.7\t43.6\t;\n2\t0\t1\t;\n3\t2\t3\t;\n")
    demands = {"origin": [1], "destination": [3], "amount": [2]}
    problem = ao.read_tables(
        "intree", saved("net.txt", text), nodes, demands, columns={"unit_cost": "length"}, fixed_cost=10
    )
    assert (problem.capacity.tolist(), problem.coordinates[0].tolist()) == ([900.5, 800, 700], [-96.7, 43.6])
    assert ao.check(problem, [0, 1]) == 20 + 2 * 5.25
    assert not caplog.text


def test_tntp_metadata_are_held_against_the_links(saved, caplog):
    with pytest.raises(ao.InputError, match="line 4: 4 links are declared, but 3"):
        ao.read_tables("pcst", saved("e.tntp", TNTP.replace("LINKS> 3", "LINKS> 4")), cost=1)
    ao.read_tables("pcst", saved("e.tntp", TNTP.replace("NODE> 1", "NODE> 3")), cost=1)
    assert "<FIRST THRU NODE> 3 is not used" in caplog.text


def test_graphml_keeps_defaults_parallel_edges_and_isolated_nodes(saved, caplog):
    labels = ["a", "b", "island"]
    expected = ao.PrizeCollectingSteiner([(0, 1), (0, 1)], [10, 7], [1.2, 0, 2], labels=labels, name="g")
    assert ao.read_tables("pcst", saved("g.graphml", GRAPHML)) == expected
    assert not caplog.text
    problem = ao.read_tables("pcst", saved("g.xml", GRAPHML), {"node": ["b"], "prize": [5]})
    assert dict(zip(problem.labels, problem.prize, strict=True)) == {"a": 0, "b": 5, "island": 0}
    assert "g.xml's nodes: this pcst problem does not use the column 'prize'" in caplog.text


def test_a_graphs_direction_changes_only_on_request(saved):
    directed = saved("d.graphml", GRAPHML.replace("undirected", "directed"))
    with pytest.raises(ao.InputError, match="--undirected"):
        ao.read_tables("pcst", directed)
    assert ao.read_tables("pcst", directed, undirected=True).cost.tolist() == [10, 7]
    with pytest.raises(ao.InputError, match="an arc each way"):
        ao.read_tables("arborescence", saved("g.graphml", GRAPHML), columns={"weight": "cost"}, root="a")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</graph>", "</graph><graph/>", "must hold one graph"),
        ("<graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml', "entities"),
        ("<default>7</default>", "", r"the edge \('a', 'b'\) has no 'cost'"),
        (' target="a"', "", "line 11: the edge has no target"),
        ("</graphml>", "", "line 14: not valid XML"),
    ],
)
def test_graphml_faults(old, new, message, saved):
    with pytest.raises(ao.InputError, match=message):
        ao.read_tables("pcst", saved("g.graphml", GRAPHML.replace(old, new)))


def test_a_header_or_a_comment_is_not_taken_for_an_edge_in_silence(saved, caplog):
    def edges(text):
        return ao.read_tables("pcst", saved("e.txt", text), header=False, cost=1).n_edges

    assert [edges(text) for text in ("source target\na b", "u v\na b", "a b\nfrom to")] == [1, 2, 2]
    assert not caplog.text
    assert edges("a b\n# more\nb c") == 3
    assert "line 2 looks like a comment" in caplog.text


def test_a_gap_in_the_first_row_of_data_is_a_gap(saved):
    with pytest.raises(ao.InputError, match=r"line 1: column 3 \(cost\) has no value"):
        ao.read_tables("pcst", saved("e.csv", "a,b,\nb,c,2"), header=False)


def test_graphml_in_its_declared_encoding(saved):
    text = GRAPHML.replace("utf-8", "ISO-8859-1").replace("island", "île")
    assert ao.read_tables("pcst", saved("g.graphml", text.encode("latin-1"))).labels[2] == "île"
