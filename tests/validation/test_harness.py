import functools
import os
import sys
import threading
import time
from random import randrange

import networkx as nx
import numpy as np
import pytest

import arbopt as ao
from tests.support import faulty
from tests.support.faulty import triangle

KNOWN = {"triangle": 3}


def test_each_fault_is_caught_and_named_and_the_rest_go_on():
    names = ("cycle", "lie", "false_bound", "segfault", "exception", "leaves", "sound")
    methods = {"hang": (faulty.hang, {"time_limit": 0.2})} | {name: getattr(faulty, name) for name in names}
    report = ao.validate(triangle(), methods, reference=KNOWN)
    found = {failure.method: (failure.kind, failure.message) for failure in report.failures}
    expected = {
        "hang": ("timeout", "in hang"),
        "cycle": ("invalid", "edge 2 (0, 2) closes a cycle"),
        "lie": ("wrong_objective", "claims 3, but its solution's objective is 5"),
        "false_bound": ("false_bound", "bound 4.5"),
        "segfault": ("crash", "SIGSEGV"),
        "exception": ("exception", "ZeroDivisionError: division by zero\nat faulty.py, line"),
        "leaves": ("crash", "status 7"),
    }
    assert found.keys() == expected.keys()
    for name, (kind, words) in expected.items():
        assert found[name][0] == kind
        assert words in found[name][1]
    assert "in segfault" in found["segfault"][1]
    assert not report.ok
    assert (report.runs[-1].method, report.runs[-1].gap) == ("sound", 0)


def test_every_form_of_answer(capfd):
    def noisy(problem):
        print("from Python")
        os.write(1, b"from beneath it\n")
        assert not sys.stdin.read()
        return [0, 1]

    def tampering(problem):
        problem._set(cost=np.zeros(3))
        return [0, 2], 0

    sound = {
        "solution": lambda p: p.solution([0, 1]),
        "tuple of ids": lambda p: (0, 1),
        "array": lambda p: np.array([1, 0]),
        "generator": lambda p: (e for e in (0, 1)),
        "graph": lambda p: nx.minimum_spanning_tree(p.to_networkx(), weight="cost"),
        "result": lambda p: ao.solve(p, "h2"),
        "claims": lambda p: ([0, 1], np.float32(3), 2.5),
        "dict": lambda p: {"solution": {0, 1}, "status": "optimal"},
        "options": (lambda p, edges, seed, time_limit: edges[seed : int(time_limit)], {"edges": [0, 1]}),
        "noisy": noisy,
    }
    unsound = {
        "text": (lambda p: "tree", "invalid"),
        "out of range": (lambda p: [9], "invalid"),
        "twice": (lambda p: [0, 0], "invalid"),
        "nan": (lambda p: ([0, 1], float("nan")), "invalid"),
        "strange key": (lambda p: {"edges": [0]}, "invalid"),
        "optimal nothing": (lambda p: {"status": "optimal"}, "invalid"),
        "infeasible": (lambda p: {"status": "infeasible"}, "disagreement"),
        "infinite bound": (lambda p: ([0, 1], 3, float("inf")), "false_bound"),
        "exit": (lambda p: sys.exit(0), "exception"),
        "tampering": (tampering, "wrong_objective"),
        "nothing": (lambda p: None, ""),
    }
    methods = {name: pair[0] for name, pair in unsound.items()} | sound
    runs = {run.method: run for run in ao.validate(triangle(), methods, reference=KNOWN).runs}
    assert {name: (runs[name].objective, runs[name].failure) for name in sound} == dict.fromkeys(
        sound, (3, "")
    )
    assert {name: runs[name].failure for name in unsound} == {name: pair[1] for name, pair in unsound.items()}
    assert runs["nothing"].status == "no_solution"
    printed = capfd.readouterr()
    assert printed.out == ""
    assert "from Python" in printed.err
    assert "from beneath it" in printed.err


def test_workers_stay_warm_and_runs_are_seeded(tmp_path):
    @functools.cache
    def draws(count):
        return [] if count == 0 else [*draws(count - 1), None]

    def logged(problem, seed):
        with (tmp_path / "log").open("a") as file:
            print(os.getpid(), seed, randrange(10**9), np.random.randint(10**9), len(draws(2)), file=file)
        return [0, 1]

    report = ao.validate((triangle(prize=p) for p in (4, 5)), logged, seeds=[3, 8], reference=None)
    rows = [line.split() for line in faulty.lines_of(tmp_path / "log")]
    assert report.ok
    assert len({row[0] for row in rows} - {str(os.getpid())}) == 1
    assert rows[:2] == rows[2:]
    assert [row[1] for row in rows[:2]] == ["3", "8"]
    assert rows[0][2] != rows[1][2]
    assert not faulty.is_alive(int(rows[0][0]))


def test_jobs_run_side_by_side_under_a_progress_bar(tmp_path, capfd, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")

    def meet(problem, seed):
        (tmp_path / str(seed)).touch()
        faulty.wait_until((tmp_path / str(1 - seed)).exists)
        return [0, 1]

    assert ao.validate(triangle(), meet, seeds=2, jobs=2, reference=KNOWN, progress=True).ok
    assert "1/1 instances, 0 failures" in capfd.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="a brief peak is seen on Linux only")
def test_memory_limit():
    methods = [faulty.greedy_for_memory, lambda p: [0, len(b"x" * 60 * 2**20) and 1], faulty.sound]
    report = ao.validate(triangle(), methods, reference=KNOWN, memory_limit=40)
    assert [run.status for run in report.runs] == ["out_of_memory", "out_of_memory", "feasible"]


@pytest.mark.skipif(sys.platform != "linux", reason="a brief peak is seen on Linux only")
@pytest.mark.parametrize(("megabytes", "status"), [(45, "out_of_memory"), (30, "feasible")])
def test_a_brief_peak_counts_though_the_run_then_imports(megabytes, status):
    def brief(problem):
        size = len(b"x" * megabytes * 2**20)
        sys.modules.pop("colorsys", None)
        return [0, size and __import__("colorsys") and 1]

    report = ao.validate(triangle(), brief, seeds=2, reference=KNOWN, memory_limit=40)
    assert [run.status for run in report.runs] == [status] * 2


def test_compilation_is_neither_a_hang_nor_run_time():
    def compiling(problem):
        from numba.core.compiler_lock import global_compiler_lock

        with global_compiler_lock:  # which numba holds while it compiles
            time.sleep(2.5)
        return [0, 1]

    (run,) = ao.validate(triangle(), compiling, reference=KNOWN, time_limit=1.5).runs
    assert run.status == "feasible"
    assert run.runtime < 2.5


def test_a_grid_against_exact_optima():
    problems = ao.testing.grid("pcst", nodes=[8, 14], seeds=2)
    report = ao.validate(problems, ["exact", "h1", ("h2", {"root": 0}), "primal-dual"])
    assert report.ok
    assert report.executed == 16  # `exact` is also the reference
    assert [row.group for row in report.statistics("family")][::4] == ["pcst-nodes=8", "pcst-nodes=14"]
    for problem, run in zip(problems, report.runs[1::4], strict=True):
        assert (run.instance, run.method, run.proven) == (problem.name, "h1", True)
        assert run.objective == ao.solve(problem, "h1").objective
        assert run.gap == pytest.approx(run.objective / ao.solve(problem).objective - 1)


def test_a_mixed_folder(tmp_path):
    (tmp_path / "below").mkdir()
    ao.write(triangle(), tmp_path / "a.json")
    ao.write_solution(triangle().solution([0]), tmp_path / "a-solution.json")
    cyclic = ao.RootedArborescence([(0, 1), (1, 2), (2, 1)], [1, -3, -1], 0, name="cyclic")
    ao.write(cyclic, tmp_path / "below" / "b.json.gz")
    report = ao.validate([tmp_path, tmp_path / "a.json"], ["h1", "h"], reference={"a": 3, "b": -2})
    assert [(run.method, run.status) for run in report.runs] == [("h1", "feasible"), ("h", "skipped")]
    assert report.ok
    assert "h skipped 1 run" in report.summary()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"methods": "h9"}, "unknown method 'h9'"),
        ({"methods": ["h1", "triangle-a"]}, "unknown pcst method 'triangle-a'"),
        ({"methods": ("h1", {"rot": 0})}, "'rot'"),
        ({"methods": ("h1", {"seed": 0})}, "seeds"),
        ({"methods": []}, "empty"),
        ({"methods": [3]}, "not 3"),
        ({"methods": lambda: None}, "cannot be called"),
        ({"methods": (lambda p, lock: None, {"lock": threading.Lock()})}, "cannot be sent"),
        ({"guarantee": {"h7": 2}}, "'h7'"),
        ({"guarantee": 0.5}, "at least 1"),
        ({"problems": []}, "no instance"),
        ({"problems": iter([])}, "no instance"),
        ({"problems": nx.path_graph(2)}, "not Graph"),
        ({"problems": "missing.stp"}, "missing.stp"),
        ({"problems": ao.testing.grid("pcst", nodes=[5, -1])}, "nodes"),
        ({"reference": "missing.csv"}, "missing.csv"),
        ({"jobs": 0}, "jobs"),
        ({"jobs": 2, "scheduler": object()}, "not both"),
        ({"seeds": []}, "seeds"),
        ({"time_limit": -1}, "time_limit"),
        ({"memory_limit": 0}, "memory_limit"),
        ({"solver": "cplex"}, "cplex"),
    ],
)
def test_bad_input_is_refused_before_any_run(arguments, words):
    with pytest.raises(ao.InputError, match=words):
        ao.validate(**{"problems": triangle()} | arguments)
