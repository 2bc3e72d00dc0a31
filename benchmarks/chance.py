"""Chance-constrained problems: python benchmarks/chance.py [paper] [million] [milp]

`paper` is the parts trees, paths, assignments and variant, which can also be run alone.
"""

import math
import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from common import peak_memory, print_table, run_parts, timed
from literal_triangles import algorithm_b, oracle
from scipy.sparse import csgraph, csr_array

import arbopt as ao

SEEDS = 100
METHODS = ("triangle-a", "triangle-b", "exact")
#: The rows of Ichimori's Tables 1-3: the greatest mean and the greatest standard deviation.
ROWS = [(mean, 200) for mean in (1450, 950, 500, 460, 455)] + [(550, sd) for sd in (200, 160, 120, 80, 40)]
#: The mean number of oracle calls that those tables give for Algorithms A and B.
PUBLISHED = {
    "spanning-tree": (
        [11.20, 11.65, 11.37, 11.45, 11.45, 11.89, 11.32, 11.55, 11.56, 11.29],
        [7.17, 7.24, 8.10, 8.08, 7.90, 7.91, 7.91, 7.72, 7.48, 6.93],
    ),
    "path": (
        [8.17, 8.16, 8.44, 8.25, 8.18, 8.09, 8.31, 8.25, 8.02, 8.17],
        [4.46, 4.67, 5.78, 6.03, 5.80, 5.29, 5.19, 5.09, 4.97, 4.69],
    ),
    "assignment": (
        [9.68, 10.06, 10.02, 10.02, 9.32, 10.24, 10.25, 10.28, 10.09, 9.73],
        [5.87, 6.45, 7.37, 7.42, 7.33, 7.32, 7.39, 7.04, 6.89, 6.24],
    ),
}
MILLION = {
    "tree, random graph": {"structure": "spanning-tree", "nodes": 200_000, "edges": 1_000_000},
    "tree, grid": {"structure": "spanning-tree", "nodes": 708**2, "graph": "grid"},
    "tree, complete graph": {"structure": "spanning-tree", "nodes": 1415},
    "path, directed grid": {"structure": "path", "nodes": 708**2},
    "path, undirected grid": {"structure": "path", "nodes": 708**2, "directed": False},
    "path, undirected grid, means 450-455": {
        "structure": "path",
        "nodes": 708**2,
        "directed": False,
        "max_mean": 455,
    },
    "path, random graph": {"structure": "path", "nodes": 200_000, "edges": 1_000_000, "directed": False},
}


def proven(problem: ao.Problem, method: str, expected: float | None = None, **options: str) -> ao.Result:
    result = ao.solve(problem, method, progress=False, **options)
    assert result.status == "optimal", (problem, result)
    assert expected is None or math.isclose(result.objective, expected, rel_tol=1e-9), (problem, result)
    return result


def paper_rows(structure: str) -> Iterator[list[object]]:
    for (mean, deviation), paper_a, paper_b in zip(ROWS, *PUBLISHED[structure], strict=True):
        calls, held, hits = np.zeros(4), np.zeros(3, int), 0
        for seed in range(SEEDS):
            problem = ao.generate(
                "chance", structure=structure, max_mean=mean, max_deviation=deviation, seed=seed
            )
            optimum = proven(problem, "triangle-a")
            results = [optimum, *(proven(problem, method, optimum.objective) for method in METHODS[1:])]
            quick = ao.solve(problem, "heuristic")
            calls += [result.details["oracle_calls"] for result in (*results, quick)]
            held = np.maximum(held, [result.details["max_triangles"] for result in results])
            hits += math.isclose(quick.objective, optimum.objective, rel_tol=1e-9)
        a, b, exact, heuristic = (f"{count / SEEDS:.2f}" for count in calls)
        yield [
            *(f"450-{mean}", f"10-{deviation}", f"{paper_a:.2f}", a, f"{paper_b:.2f}", b, f"**{exact}**"),
            *(", ".join(map(str, held)), f"{heuristic} ({hits})"),
        ]


def paper_table(structure: str) -> None:
    print(f"{structure}: mean oracle calls over {SEEDS} seeds\n")
    header = [
        "means",
        "deviations",
        "paper's A",
        "A",
        "paper's B",
        "B",
        "`exact`",
        "most held: A, B, `exact`",
    ]
    print_table([*header, "`heuristic` (times optimal)"], paper_rows(structure))


def variant() -> None:
    """Algorithm B as printed, and with the other triangle kept at step 8(b), beside the paper's calls."""

    def row(structure: str, mean: int, deviation: int, paper: float) -> list[float]:
        runs = []
        for seed in range(SEEDS):
            problem = ao.generate(
                "chance", structure=structure, max_mean=mean, max_deviation=deviation, seed=seed
            )
            ask = oracle(problem)
            optimum, calls, held = algorithm_b(ask)
            value, fewer, fewer_held = algorithm_b(ask, keep_aci=True)
            ours = proven(problem, "triangle-b", optimum).details["oracle_calls"]
            runs.append((ours, calls, fewer, value > optimum * (1 + 1e-9), held, fewer_held))
        return [paper, *np.mean(runs, axis=0)[:4], *np.max(runs, axis=0)[4:]]

    def summary(structure: str) -> list[object]:
        rows = [row(structure, *data, b) for data, b in zip(ROWS, PUBLISHED[structure][1], strict=True)]
        paper, ours, literal, altered, missed, held, fewer_held = np.transpose(rows)
        return [
            structure,
            *(f"{calls.mean():.2f}" for calls in (paper, ours, literal, altered)),
            *(f"{np.abs(calls - paper).mean():.2f}" for calls in (literal, altered)),
            f"{held.max():.0f}, {fewer_held.max():.0f}",
            f"{missed.mean():.1%}",
        ]

    header = ["structure", "paper's B", "`triangle-b`", "literal", "variant"]
    header += ["literal: distance", "variant: distance", "most held: literal, variant", "variant not optimal"]
    print_table(header, map(summary, PUBLISHED))


def paper() -> None:
    for structure in PUBLISHED:
        paper_table(structure)
    variant()


def million_row(name: str) -> list[object]:
    """Run in a process of its own, so that the peak memory is that of this instance."""
    options = MILLION[name]
    ao.solve(ao.generate("chance", **(options | {"nodes": 25, "edges": None})))
    problem = ao.generate("chance", **options)
    result, memory = proven(problem, "exact"), peak_memory()

    # The optimum is also the lightest structure at its own tangent, which scipy confirms.
    weight = problem.mean + problem.variance * problem.z / (2 * result.solution.standard_deviation)
    matrix = csr_array((weight, tuple(problem.edges.T.astype(np.int32))), shape=(problem.n_nodes,) * 2)

    def certain() -> float:
        if problem.structure == "path":
            found = csgraph.dijkstra(matrix, problem.directed, problem.source, return_predecessors=True)
            return found[0][problem.target]
        return csgraph.minimum_spanning_tree(matrix).sum()

    turns = [(timed(lambda: proven(problem, "exact"))[1], timed(certain)[1]) for _ in range(3)]
    seconds, reference = np.min(turns, axis=0)
    assert math.isclose(certain(), weight[result.solution.edge_ids].sum(), rel_tol=1e-9)
    return [
        *(name, f"{problem.n_nodes:,}", f"{problem.n_edges:,}", result.details["oracle_calls"]),
        *(f"{seconds:.2f}", f"{reference:.3f}", f"{seconds / reference:.1f}", f"{memory:.0f}"),
    ]


def million() -> None:
    header = ["instance", "nodes", "edges", "calls", "`exact`, s", "scipy, s", "ratio", "peak MB"]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        print_table(header, pool.map(million_row, MILLION))


def milp() -> None:
    def rows() -> Iterator[list[object]]:
        for structure, nodes in (("spanning-tree", 15), ("path", 225), ("assignment", 30)):
            problem = ao.generate("chance", structure=structure, nodes=nodes)
            proven(problem, "exact")
            exact = proven(problem, "exact")
            baseline = proven(problem, "milp", exact.objective, solver="scip")
            times = (f"{1000 * exact.runtime:.1f}", f"{1000 * baseline.runtime:.0f}")
            yield [structure, nodes, problem.n_edges, *times, baseline.details["cuts"]]

    print_table(["structure", "nodes", "edges", "`exact`, ms", "`milp` on SCIP, ms", "cuts"], rows())


PARTS: dict[str, Callable[[], None]] = {
    "trees": partial(paper_table, "spanning-tree"),
    "paths": partial(paper_table, "path"),
    "assignments": partial(paper_table, "assignment"),
    "variant": variant,
    "paper": paper,
    "million": million,
    "milp": milp,
}

if __name__ == "__main__":
    run_parts(PARTS, ("paper", "million", "milp"))
