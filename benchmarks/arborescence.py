"""The rooted arborescence: python benchmarks/arborescence.py [paper] [speed] [million] [harder] [gene]"""

import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from common import data_path, known_values, peak_memory, print_table, run_parts, timed

import arbopt as ao

#: The paper's ten sizes of small graphs. Its large ones have ten times the nodes and arcs.
SIZES = list(zip(range(10, 60, 5), (12, 17, 28, 31, 35, 55, 73, 79, 86, 95), strict=True))
DISTRIBUTIONS: dict[str, dict[str, Any]] = {
    "uniform": {"distribution": "uniform"},
    "sd 40": {"spread": 40},
    "sd 30": {"spread": 30},
    "sd 20": {"spread": 20},
}
#: Table 1 of the paper, in percent: those distributions on small graphs, and then on large ones.
PUBLISHED = {
    "proven optimal": (86, 76, 88, 94, 6, 4, 6, 6),
    "H is not improved": (28, 44, 44, 50, 14, 10, 12, 2),
    "H is improved": (72, 56, 56, 50, 86, 90, 88, 98),
    "mean improvement": (6.16, 2.83, 4.92, 3.08, 4.43, 5.65, 5.67, 5.18),
    "mean duality gap": (0.36, 0.7, 0.4, 0.43, 1.01, 1.14, 1.25, 0.94),
    "duality gap above 0": (68, 86, 78, 74, 98, 98, 100, 96),
}
#: The mean of BESTUB, negated, for each small and then each large size of its Tables 2 and 3, by deviation.
PUBLISHED_SAVINGS = {
    20: "83.4 105.4 153.0 179.2 241.4 337.6 417.0 440.4 482.8 601.4"
    " 669.2 1107.4 1513.8 1760.4 1879.6 2848.4 3846.0 4241.6 4563.2 4700.0",
    40: "128.2 211.8 269.0 316.8 338.8 600.6 641.0 903.6 1093.0 1179.2"
    " 1321.0 1849.2 3036.6 3608.0 4052.8 5931.6 7537.4 8165.4 8449.0 9593.8",
}
METHODS = ("h", "lagrangian", "heuristic", "exact")


def solve(problem: ao.RootedArborescence, method: str, **options: Any) -> tuple[ao.Result, float]:
    return timed(lambda: ao.solve(problem, method, **({"solver": "highs"} | options)))


def paper_instances(scale: int, column: int, options: dict[str, Any]) -> Iterator[ao.RootedArborescence]:
    """Ten graphs, each with five sets of weights."""
    for nodes, arcs in SIZES:
        size = {"nodes": nodes * scale, "arcs": arcs * scale}
        graph = ao.generate("arborescence", **size, seed=nodes * scale)
        for draw in range(5):
            seed = 1000 * nodes * scale + 10 * column + draw
            yield graph.replace(weight=ao.generate("arborescence", **size, **options, seed=seed).weight)


def paper_column(problems: list[ao.RootedArborescence]) -> dict[str, str]:
    reference = [solve(problem, "milp")[0] for problem in problems]
    assert all(result.status == "optimal" for result in reference)
    optimum = np.array([result.objective for result in reference])
    column = {"mean optimum": f"{optimum.mean():.1f}"}
    for method in METHODS:
        results = [solve(problem, method)[0] for problem in problems]
        found = np.array([result.objective for result in results])
        proved = np.array([result.status == "optimal" for result in results])
        assert (found >= optimum).all() and (found == optimum)[proved].all()
        column[f"`{method}` optimal"] = f"{np.mean(found == optimum):.0%}"
        if method in ("heuristic", "exact"):
            column[f"`{method}` proves it"] = f"{proved.mean():.0%}"
        if method != "exact":
            column[f"`{method}` mean gap"] = f"{mean_change(optimum, found):.3%}"
        if method == "lagrangian":
            first, lower = (
                np.array([result.details[key] for result in results])
                for key in ("initial_upper_bound", "lower_bound")
            )
            column["proven optimal"] = f"{proved.mean():.0%}"
            column["H is not improved"] = f"{np.mean(found == first):.0%}"
            column["H is improved"] = f"{np.mean(found < first):.0%}"
            column["mean improvement"] = f"{mean_change(first, found):.2%}"
            column["mean duality gap"] = f"{mean_change(found, lower):.2%}"
            column["duality gap above 0"] = f"{np.mean(found - lower > 1e-6):.0%}"
    return column


def mean_change(base: np.ndarray, other: np.ndarray) -> float:
    return float(np.mean(np.abs(other - base) / np.maximum(np.abs(base), 1)))


def paper() -> None:
    """Table 1 with the paper's figures in brackets; all methods against the optima; then Tables 2 and 3."""
    columns = {
        f"{size}, {name}": paper_column(list(paper_instances(scale, i, options)))
        for size, scale in (("small", 1), ("large", 10))
        for i, (name, options) in enumerate(DISTRIBUTIONS.items())
    }
    ours = {name: [column[name] for column in columns.values()] for name in next(iter(columns.values()))}
    beside = ([name, *map("{} ({}%)".format, ours[name], paper)] for name, paper in PUBLISHED.items())
    print_table(["`lagrangian`", *columns], beside)
    print_table(["", *columns], ([name, *cells] for name, cells in ours.items() if name not in PUBLISHED))
    optima()


def drawn_arcs(rng: np.random.Generator, nodes: int, arcs: int, first: str) -> list[tuple[int, int]]:
    """The paper's tree, and further arcs whose `first` choice is the head, the tail or the pair."""
    found = {(0, 1)} | {(int(rng.integers(1, j)), j) for j in range(2, nodes)}
    while len(found) < arcs:
        i, j = rng.integers(1, nodes, 2).tolist()
        if first == "head" and j > 1:
            i = int(rng.integers(1, j))
        elif first == "tail" and i < nodes - 1:
            j = int(rng.integers(i + 1, nodes))
        if i < j:
            found.add((i, j))
    return sorted(found)


def optima() -> None:
    """Mean optima over the paper's best objectives, under three readings of its generator."""
    sizes = [(nodes * scale, arcs * scale) for scale in (1, 10) for nodes, arcs in SIZES]
    groups = {"10 to 55 nodes": slice(10), "100 to 300": slice(10, 15), "350 to 550": slice(15, 20)}

    def saving(rng: np.random.Generator, nodes: int, arcs: int, first: str, deviation: int) -> float:
        ends, weight = drawn_arcs(rng, nodes, arcs, first), rng.normal(0, deviation, arcs).round()
        return -ao.solve(ao.RootedArborescence(ends, weight, 0, required_arcs=[0])).objective

    def row(first: str, deviation: int) -> list[object]:
        rng, paper = np.random.default_rng(deviation), np.array(PUBLISHED_SAVINGS[deviation].split(), float)
        ours = np.array(
            [np.mean([saving(rng, *size, first, deviation) for _ in range(20)]) for size in sizes]
        )
        return [first, deviation, *(f"{ours[g].sum() / paper[g].sum():.2f}" for g in groups.values())]

    rows = (row(first, deviation) for first in ("head", "pair", "tail") for deviation in PUBLISHED_SAVINGS)
    print_table(["drawn first", "deviation", *groups], rows)


def against_the_milp(name: str, problem: ao.RootedArborescence) -> list[object]:
    (exact, fast), (quick, quickly) = solve(problem, "exact"), solve(problem, "heuristic")
    solver = "highs" if ao.build(problem).name == "dag" else "scip"
    milp, slow = solve(problem, "milp", solver=solver, time_limit=60)
    assert exact.status == "optimal" and exact.objective is not None and quick.objective is not None
    assert milp.status != "optimal" or milp.objective == exact.objective
    over = "" if milp.status == "optimal" else "> "
    return [
        name,
        f"{exact.objective:.0f}",
        f"{exact.details['reduced_arcs']:,}",
        f"{fast:.3f}",
        f"{over}{slow:.2f} ({milp.details['formulation']}, {solver})",
        f"{over}{slow / fast:.1f}",
        f"{quickly:.3f}",
        f"{(quick.objective - exact.objective) / abs(exact.objective):.3%}",
    ]


def compare(problems: dict[str, ao.RootedArborescence]) -> None:
    header = ["instance", "optimum", "arcs after reduction", "`exact` s", "`milp` s", "ratio"]
    rows = (against_the_milp(name, problem) for name, problem in problems.items())
    print_table([*header, "`heuristic` s", "its gap"], rows)


def generated(*settings: dict[str, Any]) -> dict[str, ao.RootedArborescence]:
    return {" ".join(f"{k}={v}" for k, v in s.items()): ao.generate("arborescence", **s) for s in settings}


def speed() -> None:
    compare(generated(*({"nodes": 55_000, "arcs": 95_000, "seed": seed} for seed in range(3))))


def harder() -> None:
    compare(
        generated(
            {"nodes": 5500, "arcs": 9500, "cycles": 0.5},
            {"nodes": 3000, "arcs": 15_000, "cycles": 0.5},
            {"nodes": 3000, "arcs": 9000, "cycles": 0.5, "mean": 30},
            {"nodes": 20_000, "arcs": 40_000, "mean": 40, "terminals": 1000},
            {"nodes": 2000, "arcs": 10_000, "mean": 60, "spread": 10, "terminals": 100},
        )
    )


def gene() -> None:
    known = known_values("gene")
    problems = {name: ao.read(data_path(name)) for name in known}
    assert all(ao.solve(problems[name]).objective == float(row["objective"]) for name, row in known.items())
    compare(problems)


MILLION = [{"nodes": 580_000}, {"nodes": 100_000, "mean": 40}, {"nodes": 200_000, "cycles": 0.5}]


def million() -> None:
    """Each instance has a process of its own, so that the peak memory is its own."""
    header = ["1,000,000 arcs", "arcs after reduction", "objective", "gap to its bound", "seconds", "peak MB"]
    commands = ([sys.executable, __file__, "--million", str(i)] for i in range(len(MILLION)))
    print_table(header, (subprocess.check_output(c, text=True).strip().split("\t") for c in commands))


def million_row(options: dict[str, Any]) -> None:
    result, seconds = solve(ao.generate("arborescence", arcs=1_000_000, **options), "heuristic")
    name = " ".join(f"{k}={v}" for k, v in options.items())
    figures = f"{result.details['reduced_arcs']:,}", f"{result.objective:.0f}", f"{result.gap:.4%}"
    print(name, *figures, f"{seconds:.2f}", f"{peak_memory():.0f}", sep="\t")


def warm_up() -> None:
    """Load the kernels and the solvers."""
    for options in ({}, {"cycles": 0.5}):
        problem = ao.generate("arborescence", arcs=500, mean=60, spread=10, terminals=30, **options)
        for method in (*METHODS[2 if options else 0 :], "milp"):
            solve(problem, method, solver="scip" if options else "highs")


PARTS = {"paper": paper, "speed": speed, "million": million, "harder": harder, "gene": gene}

if __name__ == "__main__":
    warm_up()
    if sys.argv[1:2] == ["--million"]:
        million_row(MILLION[int(sys.argv[2])])
    else:
        run_parts(PARTS)
