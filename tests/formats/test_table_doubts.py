"""Whatever in a table could change the problem is used, refused or named, in files and DataFrames alike."""

import io

import pandas as pd
import pytest

import arbopt as ao
from arbopt.cli import main

LINE = "source,target,cost\na,b,5\nb,c,5\n"


@pytest.fixture
def from_files(saved):
    def read(edges, nodes=None, kind="pcst", **options):
        return ao.read_tables(kind, saved("e.csv", edges), nodes and saved("n.csv", nodes), **options)

    return read


@pytest.fixture(params=["files", "frames"])
def read(request, from_files):
    def from_frames(edges, nodes=None, kind="pcst", **options):
        frames = (text and pd.read_csv(io.StringIO(text), dtype=str) for text in (edges, nodes))
        return ao.read_tables(kind, *frames, **options)

    return from_files if request.param == "files" else from_frames


def ends(problem):
    return [(problem.labels[u], problem.labels[v]) for u, v in problem.edges]


@pytest.mark.parametrize(
    ("header", "columns", "warning"),
    [
        ("u,v,cost,source", {}, ""),
        ("from,to,cost,target", {}, ""),
        ("protein1,protein2,cost,source", {}, ""),
        ("u,v,cost,target", {"source": "u"}, ""),
        ("to,from,cost,note", {"source": "to"}, ""),
        ("start,target,cost,note", {"source": "start"}, ""),
        ("source,to,cost,note", {}, "'source' and 'to', which are no usual pair"),
    ],
)
def test_the_ends_are_a_pair(header, columns, warning, read, caplog):
    assert ends(read(f"{header}\n1,2,40,survey\n", columns=columns)) == [("1", "2")]
    assert warning in caplog.text if warning else not caplog.text


def test_rival_ends_are_named(read, caplog):
    read("u,v,cost,source,target\n1,2,40,survey,2030\n")
    assert "from 'source' and 'target', not from 'u' and 'v'" in caplog.text
    with pytest.raises(ao.InputError, match="cannot be both ends"):
        read(LINE, columns={"source": "target", "target": "target"})


@pytest.mark.parametrize("heading", ["terminals", "Is terminal", "isTerminal"])
def test_near_names_are_taken(heading, read, caplog):
    problem = read(LINE.replace("cost", "costs"), f"node,prizes,{heading},root\na,1,1,\nc,2,yes,x\n")
    assert (problem.prize.tolist(), problem.terminals.tolist(), problem.root) == ([1, 2, 0], [0, 1], 1)
    assert not caplog.text


@pytest.mark.parametrize(
    "heading", ["termnal", "mandatory", "Revenue (EUR)", "penalties", "terminals", "root"]
)
def test_node_columns_that_look_like_data_are_named(heading, read, caplog):
    read(LINE, f"node,prize,{heading},colour\na,1,3,red\n")
    assert f"does not use the column {heading!r};" in caplog.text


@pytest.mark.parametrize("heading", ["required", "capacity", "weight", "oneway", "fixedCost"])
def test_edge_columns_that_look_like_data_are_named(heading, read, caplog):
    read(f"u,v,cost,{heading},street\na,b,1,1,High\n")
    assert f"does not use the column {heading!r};" in caplog.text


@pytest.mark.parametrize(
    "pair", [("2", "2.0"), ("007", "7"), ("1e3", "1000"), ("1 000", "1000"), ("+2", "2")]
)
def test_spellings_of_one_number_are_named(pair, read, caplog):
    read("u,v,cost\na,A,1\n{},{},1\n".format(*pair))
    assert "{!r} and {!r} are read as two nodes".format(*pair) in caplog.text


def test_labels_of_other_types(caplog):
    ao.read_tables("pcst", {"u": [2**60, 1], "v": [2**60 + 1, 1.0], "cost": [1, 1]})
    assert not caplog.text
    ao.read_tables("pcst", {"u": [2, 2.0**60], "v": ["2.0", 1], "cost": [1, 1]})
    assert "2 and '2.0'" in caplog.text
    assert "too large to keep nodes apart" in caplog.text


def test_the_decimal_mark_is_settled_over_all_tables(read, caplog):
    comma, point = 'u,v,cost\na,b,"300,5"\n', "u,v,cost\na,b,300.5\n"
    assert read(point, "node,prize\nb,1.200").prize[0] == 1.2
    assert read(comma, 'node,prize\nb,"1,200"').prize[0] == 1.2
    assert read(comma, "node,prize\nb,1.25").prize[0] == 1.25
    assert not caplog.text
    assert read(comma, "node,prize\nb,1.200").prize[0] == 1200
    assert "'1.200' is read as 1200, to agree with '300,5'" in caplog.text
    assert read("u,v,cost\na,b,1.200", 'node,prize\nb,"0,5"').cost[0] == 1200
    assert read(point, budget="1.200").budget == 1.2
    with pytest.raises(ao.InputError, match=r"in budget, '1\.200' may mean"):
        read(comma, budget="1.200")


@pytest.mark.parametrize("mark", ["terminal", "root"])
def test_a_mistyped_terminal_is_refused(mark, read):
    nodes = f"node,{mark}\na,0\ncc,1\n"
    for options in ({}, {"drop_absent": True}):
        with pytest.raises(ao.InputError, match=f"'cc' is marked as {mark}, .* nearest label is 'c'"):
            read(LINE, nodes, **options)
    assert read(LINE, nodes, allow_isolated=True).n_nodes == 4


def test_an_option_on_a_node_without_edges_is_named(read, caplog):
    read(LINE, "node,prize\na,1\ncc,0\n", root="cc")
    assert "root 'cc' is in the node table, but no edge names it" in caplog.text


def test_absent_prizes_are_dropped_on_request(read, caplog):
    nodes = "node,prize\nzz,9\na,2\nyy,0.5\nxx,0\nb,2\n"
    with pytest.raises(ao.InputError, match="'zz' has a prize, .* 1 more.*--drop-absent"):
        read(LINE, nodes)
    problem = read(LINE, nodes, drop_absent=True)
    assert (problem.labels, problem.prize.tolist()) == (("a", "b", "c"), [2, 2, 0])
    assert "dropped 2 prizes, of 9.5 in all" in caplog.text
    with pytest.raises(ao.InputError, match=r"(line 6|row 4): prize of node 'b' .*node_cost.*mwcs"):
        read(LINE, nodes.replace("b,2", "b,-2"), drop_absent=True)
    with pytest.raises(ao.InputError, match="choose one"):
        read(LINE, nodes, drop_absent=True, allow_isolated=True)
    with pytest.raises(ao.InputError, match="the column 'name' has the edges' labels"):
        read(LINE, "id,name,prize\n1,a,3\n")


def test_a_first_row_of_data_is_not_lost(read, caplog):
    edges = "A,B,1\nB,C,4\nA,C,4\n"
    for columns in ({}, {"source": "A", "target": "B", "cost": "1"}):
        with pytest.raises(ao.InputError, match="looks like data.*header=False") as caught:
            read(edges, columns=columns)
        assert "--column" not in str(caught.value)
    assert read("u,v,2030\na,b,1\n", columns={"cost": "2030"}).n_edges == 1
    assert not caplog.text
    read(LINE, "a,5\nb,6\n", columns={"node": "a", "prize": "5"})
    assert "looks like data" in caplog.text


def test_data_above_the_header_are_named(from_files, caplog):
    assert from_files("Roads of 2030\nBudget,5\n" + LINE).n_edges == 2
    assert "line 2 stands above the header" in caplog.text


def test_one_cost_for_every_edge(read, caplog):
    with pytest.raises(ao.InputError, match="--set cost=1"):
        read("u,v\na,b\nb,c\n")
    assert read("u,v\na,b\nb,c\n", cost=2).cost.tolist() == [2, 2]
    assert read(LINE, cost=1).cost.tolist() == [1, 1]
    assert "does not use the column 'cost'" in caplog.text


def test_the_command_line_has_the_same_options(saved, tmp_path, capsys):
    edges, nodes = saved("e.txt", "a b\nb c\n"), saved("n.txt", "name prize\na 2\nzz 9\n")
    options = [
        "--problem",
        "pcst",
        "--nodes",
        str(nodes),
        "--no-header",
        "--drop-absent",
        "--set",
        "cost=1.500",
    ]
    with pytest.raises(SystemExit, match="0"):
        main(["export", str(edges), str(tmp_path / "p.json"), *options])
    problem = ao.read(tmp_path / "p.json")
    assert (problem.cost.tolist(), problem.prize.tolist()) == ([1.5, 1.5], [2, 0, 0])
    assert "dropped 1 prize, of 9 in all" in capsys.readouterr().err


def test_nodes_that_are_named_like_headings(read):
    for columns in ({}, {"cost": "1"}):
        with pytest.raises(ao.InputError, match="looks like data"):
            read("u,v,1\nv,w,4\nu,w,4\n", columns=columns)
    assert read("source,target,cost\nsource,target,1\n").labels == ("source", "target")


def test_an_arborescence_takes_its_prizes(read):
    problem = read("source,target,weight\nr,a,1\na,b,1\n", "node,prize\na,5\nb,5\n", "arborescence", root="r")
    assert ao.solve(problem, "milp", solver="highs").solution.edges == [("r", "a"), ("a", "b")]


def test_a_node_table_that_gives_nothing_is_named(read, caplog):
    read("u,v,weight\nr,a,1\n", "node,worth\na,5\n", "arborescence", root="r")
    assert "it only lists nodes" in caplog.text
    assert "not used: 'worth'" in caplog.text


def test_repeated_settings_are_not_lost_in_silence(saved, tmp_path, capsys):
    settings = [f"--set={pair}" for pair in ("terminals=a", "terminals=c", "root=a", "root=b")]
    with pytest.raises(SystemExit, match="0"):
        main(["export", str(saved("e.csv", LINE)), str(tmp_path / "p.json"), "--problem=pcst", *settings])
    assert ao.read(tmp_path / "p.json").terminals.tolist() == [0, 2]
    assert "--set root is given several times; only 'b' is used" in capsys.readouterr().err
