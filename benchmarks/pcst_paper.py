"""The prize-collecting paper's experiments, its figures in brackets: python benchmarks/pcst.py paper"""

import re
import time
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from common import PCST_FOLDERS, data_path, known_values, print_table

import arbopt as ao

SEEDS = range(100)
METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "`h1`": ("h1", {}),
    "`h2`": ("h2", {}),
    "`lp-rounding`, `improve=False`": ("lp-rounding", {"improve": False}),
    "`lp-rounding`": ("lp-rounding", {}),
    "`primal-dual`, `improve=False`": ("primal-dual", {"improve": False}),
    "`primal-dual`": ("primal-dual", {}),
}
WITHOUT_LP = [label for label in METHODS if "lp-rounding" not in label]

# Each table has a row for each of the first METHODS.
EDGES = (15, 20, 25, 30, 35, 40)
RATIOS = (
    (1.055, 1.107, 1.158, 1.203, 1.246, 1.277),
    (1.045, 1.065, 1.081, 1.123, 1.115, 1.156),
    (1.030, 1.024, 1.010, 1.012, 1.010, 1.012),
)
MILLISECONDS = (
    (1.0, 1.0, 1.7, 1.3, 2.5, 1.6),
    (0.8, 0.8, 1.6, 1.4, 1.4, 1.1),
    (129.9, 186.6, 265.9, 300.0, 280.7, 293.7),
)
NODES = (100, 200, 300, 400, 500)
OBJECTIVES = ((865, 2923, 5748, 9085, 13015), (633, 2421, 5120, 8563, 12661))
#: The groups of Tables 6, 8, 9, 12 and 13, and a pattern for each one's files.
GROUPS = {"K": "jmp/K", "P": "jmp/P"} | {f"{s}-{p}": f"crr/{s}.*-{p}" for s in "CD" for p in "AB"}
GROUPS |= {"Cologne 1": "cologne/i1", "Cologne 2": "cologne/i2"}
GROUP_RATIOS = (
    (1.129, 1.266, 1.366, 1.829, 1.368, 1.893, 1.119, 1.213),
    (1.133, 1.351, 1.505, 1.850, 1.452, 1.846, 1.150, 1.266),
)


def random_graphs(nodes: int, edges: int) -> list[ao.PrizeCollectingSteiner]:
    data = {"graph": "random", "prized": 1, "max_prize": 100, "max_cost": 100, "rooted": True}
    return [ao.generate("pcst", nodes=nodes, edges=edges, seed=seed, **data) for seed in SEEDS]


def measure(problems: Sequence[ao.PrizeCollectingSteiner], label: str) -> tuple[np.ndarray, float]:
    """A method's objectives from the root or else the first node, and its warm CPU seconds in all."""
    method, options = METHODS[label]
    ao.solve(problems[0], method, **options)
    start = time.process_time()
    found = [ao.solve(problem, method, root=problem.root or 0, **options).objective for problem in problems]
    return np.array(found), time.process_time() - start


def show(header: Sequence[object], labels: Iterable[str], columns: Any, paper: Any, form: str) -> None:
    def cells(i: int, row: np.ndarray) -> list[str]:
        theirs = [f" ({value:{form}})" for value in paper[i]] if i < len(paper) else [""] * len(row)
        return [f"{value:{form}}{other}" for value, other in zip(row, theirs, strict=True)]

    rows = enumerate(zip(labels, np.transpose(columns), strict=True))
    print_table([*map(str, header)], ([label, *cells(i, row)] for i, (label, row) in rows))


def ten_nodes() -> None:
    ratios, times = [], []
    for edges in EDGES:
        problems = random_graphs(10, edges)
        optima = np.array([ao.solve(problem).objective for problem in problems])
        found, seconds = zip(*(measure(problems, label) for label in METHODS), strict=True)
        ratios.append((found / optima).mean(axis=1))
        times.append(np.divide(seconds[1:3], seconds[0]))
    print("Table 2: mean ratio to the optimum\n")
    show(["edges", *EDGES], METHODS, ratios, RATIOS, ".3f")
    print("Table 3: CPU time over that of h1\n")
    show(["edges", *EDGES], list(METHODS)[1:3], times, np.divide(MILLISECONDS[1:], MILLISECONDS[0]), ".1f")


def thousand_edges() -> None:
    objectives, times = [], []
    for nodes in NODES:
        problems = random_graphs(nodes, 1000)
        found, seconds = zip(*(measure(problems, label) for label in WITHOUT_LP), strict=True)
        objectives.append([*np.mean(found, axis=1), np.mean([ao.solve(p).objective for p in problems])])
        times.append(seconds[:2])
    print("Table 4: mean objective\n")
    show(["nodes", *NODES], [*WITHOUT_LP, "optimum"], objectives, OBJECTIVES, ",.0f")
    print("Table 5: CPU time over that of h1 on 100 nodes\n")
    show(["nodes", *NODES], WITHOUT_LP[:2], np.divide(times, times[0][0]), (), ".1f")


def public_sets() -> None:
    known, ratios = known_values(*PCST_FOLDERS), []
    for pattern in GROUPS.values():
        names = [name for name in known if re.match(pattern, name)]
        problems = [ao.read(data_path(name)) for name in names]
        optima = [float(known[name]["objective"]) for name in names]
        ratios.append([np.mean(measure(problems, label)[0] / optima) for label in WITHOUT_LP])
    print("Tables 6 to 14: mean ratio to the published optimum\n")
    show(["group", *GROUPS], WITHOUT_LP, ratios, GROUP_RATIOS, ".3f")


def paper() -> None:
    ten_nodes()
    thousand_edges()
    public_sets()
