"""The time/cost tree: python benchmarks/timecost.py [paper] [files] [milp] [million] [curve]

`paper` is the parts callback, published and tables, which can also be run alone.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import count, islice
from statistics import fmean
from typing import Any

import numpy as np
from common import data_path, known_values, peak_memory, print_table, run_parts, timed

import arbopt as ao

SEEDS = range(10)
PLANAR = [(100, 260), (200, 560), (400, 1120), (600, 1680), (800, 2240), (1000, 2800)]
COMPLETE = [40, 80, 120, 160, 200]
RANDOM = [200, 400, 600, 800, 1000]

# Kataoka and Murasaki's mean optima: Tables 2 to 4 by (correlation, R, alpha) over PLANAR and COMPLETE ...
PAPER = {
    ("uncor", 1000, 0.4): "20140.74 37678.31 76099.86 113490.15 154109.80 190702.76"
    " 1136.40 1283.95 1339.21 1373.43 1368.59",
    ("weak", 1000, 0.4): "25054.43 45487.58 91612.93 137051.04 183928.86 227619.05"
    " 2628.55 3696.54 4688.30 5320.90 6033.00",
    ("strong", 1000, 0.4): "28251.38 51495.75 103681.39 155091.17 208458.51 257683.67"
    " 4659.00 8821.20 12991.80 17128.10 21278.00",
    ("uncor", 100, 0.4): "2048.66 3839.79 7752.10 11560.10 15689.80 19422.69"
    " 130.97 164.90 191.08 215.09 238.65",
    ("uncor", 10000, 0.4): "201099.23 376127.38 759673.91 1132909.67 1538421.63 1903670.67"
    " 11189.40 12482.59 12842.73 13011.32 12783.14",
    ("uncor", 1000, 0.2): "39628.31 76023.37 153959.10 229814.34 309795.34 384965.57"
    " 3266.57 3727.89 4169.93 4522.27 4677.59",
    ("uncor", 1000, 0.6): "12517.86 23363.35 46975.47 69640.77 94517.33 117142.73"
    " 646.43 711.02 722.35 735.80 747.61",
}
# ... and Table 5 by (density in percent, alpha) over RANDOM.
PAPER_RANDOM = {
    (5, 0.2): "51243.90 60669.93 67394.44 72352.70 75985.71",
    (5, 0.4): "22877.61 23743.57 25034.56 25394.90 25658.58",
    (10, 0.2): "30044.37 35479.53 39774.48 41376.29 42861.04",
    (10, 0.4): "11345.14 12521.47 13031.93 13366.73 13431.69",
    (20, 0.2): "17192.76 20489.38 21945.34 22851.03 23781.87",
    (20, 0.4): "6116.52 6547.69 6801.54 6979.04 7155.97",
}
# Its Table 1: the mean number of rows that the callback added, by the planar graph's nodes and edges.
PAPER_CUTS = {(20, 46): 19.2, (30, 74): 221.6, (50, 127): 1285.0, (100, 260): 25371.3}
# Its Table 2, UNCOR, by graph and nodes: iterations, gap, edges pegged in and out, and search nodes.
PAPER_WORK = {
    ("planar", 100): (272.3, 2.69, 96.6, 158.7, 11.4),
    ("planar", 1000): (67.6, 0.18, 996.4, 1799.1, 8.0),
    ("complete", 40): (350.4, 2.10, 32.5, 736.7, 38.8),
    ("complete", 80): (414.3, 1.66, 64.1, 3068.6, 267.8),
    ("complete", 120): (328.1, 1.19, 92.5, 7008.1, 310.0),
    ("complete", 160): (266.8, 0.82, 130.3, 12546.7, 1309.6),
    ("complete", 200): (353.9, 0.63, 152.5, 19682.3, 439.2),
}
#: Where `callback` gives up. A count, so that its figures do not depend on the machine.
CALLBACK_NODES = 1000


def classes() -> Iterator[tuple[dict[str, Any], float]]:
    """The generator's options for each class of the paper, and the paper's mean optimum."""
    graphs: list[dict[str, Any]] = [{"graph": "planar", "nodes": n, "edges": m} for n, m in PLANAR]
    graphs += [{"graph": "complete", "nodes": n, "edges": n * (n - 1) // 2} for n in COMPLETE]
    for (correlation, top, alpha), optima in PAPER.items():
        for graph, optimum in zip(graphs, optima.split(), strict=True):
            yield graph | {"correlation": correlation, "max_cost": top, "alpha": alpha}, float(optimum)
    for (density, alpha), optima in PAPER_RANDOM.items():
        for n, optimum in zip(RANDOM, optima.split(), strict=True):
            graph = {"graph": "random", "nodes": n, "edges": n * (n - 1) * density // 200}
            yield graph | {"correlation": "uncor", "max_cost": 1000, "alpha": alpha}, float(optimum)


def instances(**options: Any) -> list[ao.Problem]:
    return [ao.generate("timecost", seed=seed, **options) for seed in SEEDS]


def proven(problem: ao.Problem, method: str = "exact", **options: Any) -> tuple[ao.Result, float]:
    result, seconds = timed(lambda: ao.solve(problem, method, progress=False, **options))
    assert result.status == "optimal", (problem, result)
    assert ao.check(problem, result.solution) == result.objective
    return result, seconds


def require_equal(result: ao.Result, optimum: float) -> None:
    assert abs(result.objective - optimum) <= max(1e-6, 2e-9 * optimum), (result, optimum)


def files() -> None:
    known = known_values("budget-mst")

    def row(method: str, **options: Any) -> list[object]:
        seconds = []
        for name, entry in known.items():
            result, spent = proven(ao.read(data_path(name)), method, **options)
            require_equal(result, float(entry["objective"]))
            seconds.append(spent)
        return [method, f"{len(seconds)} of {len(known)}", f"{fmean(seconds):.3f}", f"{max(seconds):.3f}"]

    header = ["method", "proven at the known optimum", "mean s", "most s"]
    print_table(header, [row("exact"), row("lagrangian-bb"), row("milp", solver="scip")])


def milp() -> None:
    problems = instances(nodes=100, edges=260)
    proven(problems[0], "milp", solver="scip")
    optima = [proven(problem)[0].objective for problem in problems]
    seconds = {}
    for method in ("exact", "milp"):
        runs = [proven(problem, method, solver="scip", time_limit=60) for problem in problems]
        for (result, _), optimum in zip(runs, optima, strict=True):
            require_equal(result, optimum)
        seconds[method] = [spent for _, spent in runs]
    rows = [
        [m, f"{len(s)} of 10", f"{1e3 * fmean(s):.2f}", f"{1e3 * max(s):.2f}"] for m, s in seconds.items()
    ]
    print_table(["method", "proven", "mean ms", "most ms"], rows)
    print(f"exact is {fmean(seconds['milp']) / fmean(seconds['exact']):.0f} times as fast as milp\n")


def tables() -> None:
    def row(options: dict[str, Any], paper: float) -> list[object]:
        problems = instances(**options)
        results, seconds = zip(*map(proven, problems), strict=True)
        quick = [ao.solve(problem, "heuristic").objective for problem in problems]
        optimum = fmean(result.objective for result in results)
        return [
            *options.values(),
            f"{optimum:.2f}",
            f"{paper:.2f}",
            f"{optimum / paper - 1:+.1%}",
            f"{fmean(result.details['nodes'] for result in results):.0f}",
            f"{1e3 * fmean(seconds):.1f}",
            f"{1e3 * max(seconds):.1f}",
            f"{max(fmean(quick) / optimum - 1, 0):.3%}",
        ]

    header = (
        "graph, n, m, times, R, alpha, optimum, paper, difference, nodes, mean ms, most ms, heuristic over"
    )
    print_table(header.split(", "), (row(*entry) for entry in classes()))


def callback() -> None:
    """Table 1: `subtour` separated at integer points only, and at fractional ones too."""

    def planar(nodes: int, edges: int) -> Iterator[ao.Problem]:
        for seed in count():
            with suppress(ao.InputError):  # a small triangulation may have too few edges
                yield ao.generate("timecost", nodes=nodes, edges=edges, seed=seed)

    def row(nodes: int, edges: int) -> list[object]:
        problems = list(islice(planar(nodes, edges), len(SEEDS)))
        cells: list[object] = [nodes, edges, PAPER_CUTS[nodes, edges]]
        for fractional in (False, True):
            options = {"solver": "scip", "fractional": fractional, "node_limit": CALLBACK_NODES}
            results = [ao.solve(problem, "milp", progress=False, **options) for problem in problems]
            solved = [result for result in results if result.status == "optimal"]
            for result in solved:
                require_equal(result, proven(result.solution.problem)[0].objective)
            cells += [
                len(solved),
                *(f"{fmean(r.details[k] for r in results):.1f}" for k in ("cuts", "nodes")),
            ]
        return cells

    header = ["n", "m", "paper's rows", "integer only: proven", "rows", "nodes"]
    print_table([*header, "fractional too: proven", "rows", "nodes"], (row(*size) for size in PAPER_CUTS))


def published() -> None:
    """The paper's own algorithm on classes of its Table 2, with the paper's figures in brackets."""

    def row(graph: str, nodes: int) -> list[object]:
        problems = instances(
            graph=graph, nodes=nodes, edges=dict(PLANAR)[nodes] if graph == "planar" else None
        )
        runs = {s: [proven(p, "lagrangian-bb", shortage=s)[0] for p in problems] for s in ("in", "either")}
        for problem, *results in zip(problems, *runs.values(), strict=True):
            for result in results:
                require_equal(result, proven(problem)[0].objective)
        details = [result.details for result in runs["in"]]
        means = [fmean(d[key] for d in details) for key in ("iterations", "dual_gap")]
        means += [fmean(d[key] for d in details if d["pegged_out"]) for key in ("pegged_in", "pegged_out")]
        *work, paper_nodes = PAPER_WORK[graph, nodes]
        return [
            graph,
            nodes,
            *(f"{ours:.1f} ({paper:.1f})" for ours, paper in zip(means, work, strict=True)),
            paper_nodes,
            *(f"{fmean(result.details['nodes'] for result in results):.1f}" for results in runs.values()),
        ]

    header = ["graph", "n", "iterations", "gap", "pegged in", "pegged out", "paper's nodes"]
    print_table([*header, 'nodes, `"in"`', 'nodes, `"either"`'], (row(*key) for key in PAPER_WORK))


def paper() -> None:
    callback()
    published()
    tables()


def million() -> None:
    problem = ao.generate("timecost", nodes=384_616, edges=1_000_000)
    result, seconds = proven(problem)
    row = [
        problem.n_nodes,
        problem.n_edges,
        f"{result.objective:.2f}",
        f"{seconds:.1f}",
        f"{peak_memory():.0f}",
    ]
    print_table(["nodes", "edges", "optimum", "s", "peak MB, with the generator"], [row])


def curve() -> None:
    def row(**options: Any) -> list[object]:
        problem = ao.generate("timecost", **options)
        budgets = np.linspace(0.2, 0.6, 50) * 1000 * problem.n_nodes
        results, together = timed(lambda: ao.budget_curve(problem, budgets))
        alone = [proven(problem.replace(budget=budget)) for budget in budgets]
        for result, (single, _) in zip(results, alone, strict=True):
            assert result.status == "optimal"
            require_equal(result, single.objective)
        apart = sum(seconds for _, seconds in alone)
        return [problem.n_nodes, problem.n_edges, f"{together:.2f}", f"{apart:.2f}"]

    rows = [row(nodes=1000, edges=2800), row(nodes=1000, edges=99_900, graph="random")]
    print_table(["nodes", "edges", "budget_curve, 50 budgets, s", "50 solves, s"], rows)


PARTS = {part.__name__: part for part in (paper, callback, published, tables, files, milp, million, curve)}

if __name__ == "__main__":
    for warm in instances(nodes=30):
        proven(warm)
        proven(warm, "lagrangian-bb")
    run_parts(PARTS, ("paper", "files", "milp", "million", "curve"))
