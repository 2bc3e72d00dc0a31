"""Programs written against a release keep working, and what it stored opens whole."""

import csv
import json
import pickle
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import arbopt as ao
from arbopt.cli import main
from tests.released.record import KINDS, interface

RELEASE = Path(__file__).parent / "0.1.0"
STORED = RELEASE / "stored"
PROMISED = json.loads((RELEASE / "interface.json").read_text())
OBJECTIVES = json.loads((STORED / "objectives.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def present():
    return interface()


def test_public_names_take_the_calls_that_they_took(present):
    for name, old in PROMISED["names"].items():
        assert name in present["names"]
        new = present["names"][name]
        leading = [p[:2] for p in old if p[1] in POSITIONAL]
        assert [p[:2] for p in new[: len(leading)]] == leading, name
        defaults = {p[0]: p[2] for p in new}
        for parameter, kind, default in old:
            if kind.startswith("VAR"):
                assert kind in [p[1] for p in new], name
            elif not parameter.startswith("_"):
                assert parameter in defaults, (name, parameter)
                assert default in (None, defaults[parameter]), (name, parameter)
        for parameter, kind, default in new if old else ():
            is_new = parameter not in [p[0] for p in old]
            assert not is_new or default is not None or kind.startswith("VAR"), (name, parameter)


def test_commands_keep_their_flags(present):
    for command, flags in PROMISED["flags"].items():
        assert set(flags) <= set(present["flags"][command]), command


@pytest.mark.parametrize("kind", KINDS)
def test_methods_formulations_and_generators_keep_their_options(kind, capsys, monkeypatch):
    def rows(listing):
        found = re.findall(rf"^\s*{kind}\s+(\w+)\s+(\S+)\s+[^[\n]*(?:\[(.*)\])?", listing, re.MULTILINE)
        return {(role, name): set(filter(None, options.split(", "))) for role, name, options in found}

    monkeypatch.setenv("COLUMNS", "1000")
    with pytest.raises(SystemExit):
        main(["methods", kind])
    old, new = rows((RELEASE / "methods.txt").read_text()), rows(capsys.readouterr().out)
    assert len(old) >= 6
    for row, options in old.items():
        assert options <= new[row], row


@pytest.mark.parametrize("name", OBJECTIVES)
def test_stored_instances_and_solutions_open(name, tmp_path):
    problem = ao.read(STORED / "instances" / name)
    solution = ao.read_solution(problem, STORED / "solutions" / f"{name}.json")
    assert ao.check(problem, solution) == pytest.approx(OBJECTIVES[name], rel=1e-12)
    assert ao.solve(problem).objective == pytest.approx(OBJECTIVES[name])
    ao.write(problem, tmp_path / name)
    if not name.endswith(".gz"):
        assert (tmp_path / name).read_text("utf-8") == (STORED / "instances" / name).read_text("utf-8")


def test_the_stored_runs_survive_further_use(tmp_path):
    def stored_runs():
        with closing(sqlite3.connect(store)) as database:
            return database.execute("SELECT count(*) FROM runs").fetchone()[0]

    store = shutil.copy(STORED / "runs.sqlite", tmp_path)
    with (STORED / "runs.csv").open() as file:
        before = {r["instance"]: float(r["objective"]) for r in csv.DictReader(file) if r["method"] == "h1"}
    assert stored_runs() == 19
    report = ao.validate(STORED / "examples" / "pcst-planar.json", "h1", store=store, solver="scip")
    assert report.ok
    assert [run.objective for run in report.runs] == list(before.values())
    assert stored_runs() >= 19 + len(report.runs)


def test_pickled_problems_and_solutions_load():
    samples = pickle.loads((RELEASE / "samples.pickle").read_bytes())
    assert len(samples) == 8
    for problem, solution, objective in samples:
        assert ao.check(problem, solution) == objective
        assert ao.solve(problem).objective == pytest.approx(objective)
        assert problem.replace() == problem
        assert solution.to_networkx().number_of_edges() == len(solution.to_dict()["edge_ids"])
