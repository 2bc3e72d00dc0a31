"""A real Dask scheduler and workers, on loopback."""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

import arbopt as ao
from tests.support import faulty
from tests.support.faulty import is_alive, lines_of, triangle, wait_until

pytest.importorskip("distributed")

SCHEDULER = "distributed.cli.dask_scheduler --host 127.0.0.1 --port 0 --no-dashboard"
WORKER = "distributed.cli.dask_worker --host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard"


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address and the workers by pid. They start in a folder that holds none of our files."""
    home = tmp_path / "cluster"
    home.mkdir()
    with ExitStack() as stack:

        def start(program, *arguments):
            command = [
                sys.executable,
                "-m",
                *program.split(),
                "--dashboard-address",
                "127.0.0.1:0",
                *arguments,
            ]
            process = stack.enter_context(
                subprocess.Popen(command, cwd=home, env=os.environ | {"PYTHONHASHSEED": "6640"})
            )
            stack.callback(process.kill)
            return process

        start(SCHEDULER, "--scheduler-file", "scheduler.json")
        wait_until(lambda: lines_of(home / "scheduler.json")[-1:] == ["}"])
        address = json.loads((home / "scheduler.json").read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        workers = [start(WORKER, address, "--local-directory", str(home)) for _ in range(2)]
        yield address, {worker.pid: worker for worker in workers}


def test_a_worker_is_killed_midway(cluster, tmp_path, own_registry, monkeypatch):
    address, workers = cluster
    log, stalled = tmp_path / "log", tmp_path / "stalled"

    def logged(problem):
        assert not sys.flags.hash_randomization
        with log.open("a") as file:
            print(os.getpid(), file=file)
        if problem.name == "6" and not stalled.exists():
            stalled.write_text(f"{os.getppid()}\n{os.getpid()}\n")
            time.sleep(600)
        return faulty.segfault(problem) if problem.name == "9" else faulty.sound(problem)

    def kill_its_worker():
        wait_until(lambda: len(lines_of(stalled)) == 2)
        workers[int(lines_of(stalled)[0])].kill()

    problems = [triangle(str(i), prize=4 + i) for i in range(12)]
    options = {
        "reference": {p.name: 3 for p in problems},
        "store": tmp_path / "runs.sqlite",
        "time_limit": None,
    }
    with ThreadPoolExecutor() as threads:
        killer = threads.submit(kill_its_worker)
        report = ao.validate(problems, logged, scheduler=address, **options)
        killer.result()
    assert [run.objective for run in report.runs] == [3] * 9 + [None, 3, 3]
    assert [(failure.instance, failure.kind) for failure in report.failures] == [("9", "crash")]
    assert sorted(worker.poll() is None for worker in workers.values()) == [False, True]
    wait_until(lambda: not any(is_alive(int(pid)) for pid in lines_of(log)), 50)

    assert ao.validate(problems, logged, scheduler=address, **options).reused == 12
    ao.register_method("pcst", "first-edge", lambda problem, run: run.offer(problem.solution([0])))
    assert ao.validate(problems[0], "first-edge", scheduler=address, **options).runs[0].objective == 5
    monkeypatch.setattr("arbopt.validation.running.editions.edition", lambda: "arbopt 0.0.1")
    with pytest.raises(ao.SolverError, match=r"its client has arbopt 0.0.1"):
        ao.validate(problems[0], faulty.sound, scheduler=address, reference=None)
