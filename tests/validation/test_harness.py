import asyncio
import ctypes
import functools
import os
import signal
import subprocess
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
    methods = {"hang": (faulty.hang, {"time_limit": 0.5})} | {name: getattr(faulty, name) for name in names}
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

        def compile_a_kernel():
            with global_compiler_lock:  # which numba holds while it compiles
                time.sleep(1)

        start = time.perf_counter()
        thread = threading.Thread(target=compile_a_kernel)
        thread.start()
        thread.join()
        raise ao.InputError(str(time.perf_counter() - start))

    (run,) = ao.validate(triangle(), compiling, reference=KNOWN).runs
    assert run.runtime < float(run.message) - 0.5


def test_a_method_that_answers_nothing_has_not_passed():
    def forgets(problem):
        problem.solution([0, 1])

    def refuses(problem):
        raise ao.InputError("too small for me")

    def choosy(problem):
        return refuses(problem) if problem.name == "triangle" else [0, 1]

    def buggy(problem):
        return [problem.node_id("depot")] if problem.name == "triangle" else [0, 1]

    methods = [forgets, refuses, choosy, buggy]
    report = ao.validate([triangle(), triangle("other", 5)], methods, reference=None)
    kinds = [(failure.method, failure.kind) for failure in report.failures]
    assert kinds == [("buggy", "exception"), ("forgets", "no_answer"), ("refuses", "no_answer")]
    assert "none of its 2 runs gave an answer; here it refused the instance: too small" in report.summary()
    assert not report.ok


@pytest.mark.skipif(sys.platform == "win32", reason="needs the C library's sleep")
def test_neither_overrunning_nor_sleeping_in_c_escapes_the_limit():
    def overruns(problem, time_limit):
        time.sleep(0.5)
        return [0, 1]

    def sleeps(problem):
        ctypes.CDLL(None).sleep(600)

    runs = ao.validate(triangle(), [overruns, sleeps], reference=KNOWN, time_limit=0.1).runs
    assert [(run.status, run.failure, run.objective) for run in runs] == [("timeout", "timeout", None)] * 2


def test_what_a_run_leaves_going_ends_before_the_next(tmp_path):
    def note(name):
        (tmp_path / name).write_text(str(os.getpid()))
        return [0, 1]

    def leaves_a_thread(problem):
        threading.Thread(target=time.sleep, args=[600], daemon=True).start()
        return note("first")

    def leaves_a_process(problem):
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
        (tmp_path / "child").write_text(str(child.pid))
        return note("second")

    def looks(problem):
        pids = [int((tmp_path / name).read_text()) for name in ("first", "second", "child")]
        assert len({*pids, os.getpid()}) == 4
        faulty.wait_until(lambda: not any(map(faulty.is_alive, pids)), 30)
        return [0, 1]

    assert ao.validate(triangle(), [leaves_a_thread, leaves_a_process, looks], reference=KNOWN).ok


def test_offered_solutions_count_from_when_they_were_found():
    def anytime(problem, offer):
        for edges in ([0], [2], [0, 1]):
            offer(edges)
        time.sleep(0.3)

    def cheats(problem, offer):
        try:
            offer([0, 1, 2])
        except ao.InvalidSolutionError:
            return [0, 1]

    report = ao.validate(triangle(), [anytime, cheats], reference=KNOWN)
    early, cheat = report.runs
    (_, first), (found, second) = next(iter(report._spool)).progress[0]
    assert (early.objective, first, second) == (3, 0.4, 0)
    assert early.primal_integral <= found < early.runtime - 0.25
    assert (cheat.failure, cheat.message) == (
        "invalid",
        "a solution that it offered: edge 2 (0, 2) closes a cycle",
    )


def test_the_hash_seed_is_ours_whatever_the_environment_says(monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", "6640")  # as Dask sets it
    report = ao.validate(triangle(), lambda p: None if sys.flags.hash_randomization else [0], reference=None)
    assert report.ok


def test_a_worker_with_another_arbopt_is_refused(monkeypatch):
    monkeypatch.setattr("arbopt.validation.running.editions.edition", lambda: "arbopt 0.0.1")
    with pytest.raises(ao.SolverError, match=r"a worker has arbopt .* but its client has arbopt 0.0.1"):
        ao.validate(triangle(), faulty.sound, reference=None)


def test_the_first_ctrl_c_ends_a_validation_under_asyncio():
    def problems():
        yield triangle()
        signal.raise_signal(signal.SIGINT)
        yield triangle(prize=5)

    async def main():
        return ao.validate(problems(), faulty.sound, reference=None)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        report = asyncio.run(main())
    finally:
        signal.signal(signal.SIGINT, before)
    assert (report.interrupted, len(report.runs)) == (True, 1)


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
    assert [(failure.method, failure.kind) for failure in report.failures] == [("h", "no_answer")]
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
        ({"rerun": "some"}, "'some'; choose from: failures, all"),
        ({"rerun": "all"}, "needs a store"),
        ({"model": "flow"}, "model must be a function"),
        ({"model": lambda problem, size: None}, "model's function cannot be called"),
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
