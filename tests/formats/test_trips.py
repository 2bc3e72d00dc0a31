import csv
import math

import pytest

import arbopt as ao
from arbopt.cli import main

LANES = "source,target,fixed_cost,capacity,unit_cost,max_vehicles\n"
LANES += "1,2,10,4,1,unlimited\n2,3,10,4,1,5\n3,1,10,4,1,\n"
TRIPS = """<NUMBER OF ZONES> 3
<TOTAL OD FLOW> 11.5
<END OF METADATA>

Origin \t1
    1 :      0.0;     2 :    2.5;
    3 :    6.0;  ~ a comment
Origin 2  1 : 3;
Origin 3
"""
WANTED = [("1", "2", 2.5), ("1", "3", 6), ("2", "1", 3)]


def read(folder, demands, name="trips.csv", **options):
    (folder / "lanes.csv").write_text(LANES)
    if isinstance(demands, str):
        (folder / name).write_text(demands)
        demands = folder / name
    problem = ao.read_tables("intree", folder / "lanes.csv", demands=demands, **options)
    return problem, sorted((problem.labels[o], problem.labels[d], q) for o, d, q in problem.demands)


@pytest.mark.parametrize(
    "text",
    [
        TRIPS,
        TRIPS.replace("\n", "\r\n"),
        ",1,2,3\n1,0,2.5,6\n2,3,,\n3,-,0,0\n",
        "Tonnes a day\n\nfrom/to;3;1;2\n2;;3\n1;6;;2,5\n",
        "origin 1 2 3\n1 0 2.5 6\n2 3 0 0\n",
        "origin,destination,amount\n1,2,2.5\n1,3,6\n2,1,3\n",
    ],
)
def test_every_layout_gives_the_same_demands(text, tmp_path):
    problem, demands = read(tmp_path, text)
    assert demands == WANTED
    assert problem.max_vehicles.tolist() == [math.inf, 5, 1]


def test_a_frame_is_a_matrix_by_its_index_or_first_column(tmp_path):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"1": [None, 3], "2": [2.5, 0], "3": [6, 0]}, index=["1", "2"])
    assert read(tmp_path, frame)[1] == read(tmp_path, frame.reset_index())[1] == WANTED


def test_unnamed_rows_are_no_matrix():
    pandas = pytest.importorskip("pandas")
    lanes = {
        "source": [0, 1],
        "target": [1, 2],
        "fixed_cost": [1, 1],
        "capacity": [9, 9],
        "unit_cost": [1, 1],
    }
    with pytest.raises(ao.InputError, match="no column is named"):
        ao.read_tables("intree", lanes, demands=pandas.DataFrame([(0, 1, 2), (1, 2, 2), (0, 2, 1)]))


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (TRIPS.replace("2.5", "x"), "line 6"),
        (TRIPS.replace("3 :  ", "3   "), "line 7: expected"),
        (TRIPS.replace("Origin \t1", ""), "line 6: these trips stand before"),
        (TRIPS.replace("Origin 2", "Origin 9"), "line 8.*'9'"),
        (",1,2\n1,0,x\n", "line 2"),
        (",1,2\n1,0,-4\n", "line 2.*negative"),
        (",1,2\n1,0,1,7\n", "line 2: the row has more"),
        (",1,2,Total\n1,0,1,1\n", "line 2.*'Total'"),
        (",1,1\n2,1,1\n", "two columns"),
        (",1,2\n1,0,1\n1,0,1\n", "two rows"),
        ("1,2,3\n2,3,1\n", "no column is named"),
        (",1.0,2.0\n1,0,1\n", "A matrix needs .* the nodes as the edges spell them, such as '1'"),
    ],
)
def test_faults_are_named(text, fault, tmp_path):
    with pytest.raises(ao.InputError, match=fault):
        read(tmp_path, text)


def test_a_wrong_total_is_a_warning(tmp_path, caplog):
    read(tmp_path, TRIPS.partition("Origin 2")[0])
    assert "add up to 8.5" in caplog.text


def test_from_tables_to_a_load_plan_on_the_command_line(tmp_path, capsys):
    read(tmp_path, TRIPS, "trips.tntp")
    tables = [str(tmp_path / "lanes.csv"), "--problem", "intree", "--demands", str(tmp_path / "trips.tntp")]
    with pytest.raises(SystemExit) as stop:
        main(["solve", *tables, "--load-plan", str(tmp_path / "plan")])
    assert not stop.value.code
    plan = {
        path.stem: list(csv.DictReader(path.read_text().splitlines())) for path in tmp_path.glob("plan/*")
    }
    assert [row["vehicles"] for row in plan["lanes"]] == ["3", "3", "1"]
    assert [row["route"] for row in plan["demands"]] == ["1 > 2", "1 > 2 > 3", "2 > 3 > 1"]
    assert sum(float(row["cost"]) for row in plan["demands"]) == pytest.approx(70 + 2.5 + 12 + 6)
    assert len(plan["next_hops"]) == 5
    with pytest.raises(SystemExit):
        main(["solve", *tables, "--load-plan", str(tmp_path)])
    assert "would replace the input" in capsys.readouterr().err
    assert (tmp_path / "lanes.csv").read_text() == LANES
