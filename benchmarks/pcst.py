"""The prize-collecting formulations and published heuristics.

Parts: paper, heuristics, scaling, model, reading. Without arguments, all of them.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import (
    PCST_FOLDERS,
    data_path,
    known_values,
    peak_memory,
    print_table,
    run_parts,
    run_pcst_fast,
    timed,
)
from pcst_paper import paper

import arbopt as ao
from arbopt.milp.model import statement_of

QUICK = ("h1", "h2", "primal-dual")


def instances(*folders: str) -> list[tuple[ao.PrizeCollectingSteiner, float]]:
    return [
        (ao.read(data_path(name)), float(row["objective"])) for name, row in known_values(*folders).items()
    ]


def heuristics() -> None:
    """Total time, the least of three runs an instance, and mean gap on the 143, beside pcst_fast."""
    cases = instances(*PCST_FOLDERS)

    def ours(method: str, one_root: bool):  # noqa: ANN202
        def run(problem: ao.PrizeCollectingSteiner) -> tuple[float, float]:
            options = {"root": problem.root or 0} if one_root else {}
            result, seconds = timed(lambda: ao.solve(problem, method, **options))
            return result.objective, seconds

        return run

    runners = {"pcst_fast": run_pcst_fast, "primal-dual": ours("primal-dual", False)}
    runners |= {f"{m}{', one root' * one}": ours(m, one) for m in ("h1", "h2") for one in (True, False)}
    totals, gaps = dict.fromkeys(runners, 0.0), dict.fromkeys(runners, 0.0)
    for problem, optimum in cases:
        for name, run in runners.items():
            objective, seconds = min(run(problem) for _ in range(3))
            totals[name] += seconds
            gaps[name] += (objective / optimum - 1) / len(cases)
    print_table(
        ("method", "seconds", "against pcst_fast", "mean gap"),
        (
            (n, f"{totals[n]:.3f}", f"{totals[n] / totals['pcst_fast']:.2f}", f"{gaps[n]:.2%}")
            for n in runners
        ),
    )


def scaling() -> None:
    """From 100,000 edges to a million. Each method runs in a process of its own, for its peak memory."""

    def row(method: str, graph: str) -> tuple[object, ...]:
        output = subprocess.run(
            [sys.executable, __file__, "--scale", method, graph], capture_output=True, check=True
        )
        small, large, memory = json.loads(output.stdout)
        return method, graph, f"{small:.4f}", f"{large:.3f}", f"{large / small:.1f}", f"{memory:.0f}"

    print_table(
        ("method", "graph", "100,000 edges, s", "1,000,000 edges, s", "ratio", "peak MB"),
        (row(method, graph) for graph in ("planar", "random", "grid") for method in QUICK),
    )


def scale_one(method: str, graph: str) -> None:
    sizes = [
        {"nodes": m // 2} if graph == "grid" else {"nodes": m * 5 // 13, "edges": m} for m in (10**5, 10**6)
    ]
    problems = [ao.generate("pcst", graph=graph, rooted=True, **size) for size in sizes]
    times = [[timed(lambda p=p: ao.solve(p, method))[1] for p in problems] for _ in range(15)]
    print(json.dumps([*np.median(times, axis=0), peak_memory()]))


def model() -> None:
    """Building 100,000 variables and rows, up to the arrays that a solver is given."""
    n = 100_000
    other = np.random.default_rng(0).permutation(n)

    def build() -> None:
        built = ao.Model()
        x = built.add_variables("x", n, binary=True, cost=other)
        built.add_constraint(x + 2 * x[other] >= 1)
        statement_of(built).program()

    build()
    print(f"100,000 variables and rows: {timed(build)[1]:.3f} s\n")


def reading() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.stp")
        ao.write(ao.generate("pcst", graph="random", nodes=300_000, edges=1_000_000), path)
        print(f"Reading a .stp file of a million edges: {timed(lambda: ao.read(path))[1]:.2f} s\n")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--scale"]:
        scale_one(*sys.argv[2:])
    else:
        run_parts({part.__name__: part for part in (paper, heuristics, scaling, model, reading)})
