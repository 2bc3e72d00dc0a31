"""The validation harness itself.

Parts: overhead, jobs, faults. Without arguments, all of them.
"""

import ctypes
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from common import peak_memory, print_table, run_parts, timed

import arbopt as ao


def triangle(prize: float = 4) -> ao.PrizeCollectingSteiner:
    return ao.PrizeCollectingSteiner([(0, 1), (1, 2), (0, 2)], [1, 2, 6], [4, 4, prize], name="triangle")


def workers_memory() -> float:
    """The resident megabytes of this process's children: a worker and its guard."""
    return sum(child.memory_info().rss for child in psutil.Process().children()) / 2**20


def overhead() -> None:
    """5,000 distinct instances, each sent, answered at once, checked, committed to a store and judged."""
    runs, memory = 5000, {}

    def problems() -> Iterator[ao.Problem]:
        for number in range(1, runs + 1):
            if number in (1000, runs):
                memory[number] = (peak_memory(), workers_memory())
            yield triangle(3 + number)

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, executed in (("run and stored", runs), ("taken from the store", 0)):
            start = time.perf_counter()
            report = ao.validate(
                problems(), lambda p: [0, 1], reference={"triangle": 3}, store=Path(folder, "runs")
            )
            seconds = time.perf_counter() - start
            (figures,) = report.statistics()
            assert report.ok and (report.executed, figures.runs, figures.optimal) == (executed, runs, 1)
            rows.append((name, f"{seconds:.1f}", f"{1000 * seconds / runs:.2f}"))
            if executed:
                growth = [(f"{n:,}", f"{ours:.1f}", f"{theirs:.1f}") for n, (ours, theirs) in memory.items()]
    print_table((f"{runs:,} runs", "total s", "ms a run"), rows)
    print_table(("after runs", "parent's peak MB", "worker and guard, MB"), growth)


def laborious(problem: ao.Problem) -> list[int]:
    total = 0
    for number in range(200_000_000):
        total += number & 1
    return [0, 1]


def jobs() -> None:
    """Two long runs, with the workers' start. A bare process pool shows what the machine allows."""
    runs, turns = 2, 5

    def harness(count: int) -> None:
        report = ao.validate(triangle(), laborious, reference={"triangle": 3}, seeds=runs, jobs=count)
        assert report.ok and report.executed == runs

    def bare(count: int) -> None:
        with ProcessPoolExecutor(count) as pool:
            list(pool.map(laborious, [triangle()] * runs))

    works = {"validate": harness, "a bare process pool": bare}
    seconds = {(name, count): np.zeros(turns) for name in works for count in (1, 2)}
    for turn in range(turns):
        for name, count in seconds:
            seconds[name, count][turn] = timed(partial(works[name], count))[1]
    rows = []
    for name in works:
        one, two = seconds[name, 1], seconds[name, 2]
        span = f"{min(one / two):.2f} to {max(one / two):.2f}"
        rows.append((name, f"{one.sum():.1f}", f"{two.sum():.1f}", f"{one.sum() / two.sum():.2f}", span))
    print_table(("five turns", "1 job, s", "2 jobs, s", "speed-up", "by turn"), rows)


def faults() -> None:
    """What the report says of heuristics that are wrong on purpose."""
    methods = {
        "a cycle": lambda p: [0, 1, 2],
        "a lie about the objective": lambda p: ([0], 3),
        "a false bound": lambda p: ([0], 5, 4),
        "a hang": lambda p: time.sleep(3600),
        "a segmentation fault": lambda p: ctypes.string_at(0),
    }
    failures = ao.validate(triangle(), methods, time_limit=1).failures
    assert [failure.method for failure in failures] == list(methods)
    print_table(
        ("fault", "failure", "message"),
        [(f.method, f"`{f.kind}`", f.message.splitlines()[0]) for f in failures],
    )


PARTS = {"overhead": overhead, "jobs": jobs, "faults": faults}

if __name__ == "__main__":
    run_parts(PARTS)
