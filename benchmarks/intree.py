"""Network design with in-trees. Usage: python benchmarks/intree.py [PART...]

The parts are gaps, small, vehicles, exact, scip, heuristic and pricers; by default all but scip run.
`small` needs the folder of release 0.1 in ARBOPT_BASELINE. ARBOPT_BENCHMARK_SHARE=0.1 cuts the time limits
of `gaps` to a tenth, for a trial.
"""

import csv
import json
import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import repeat
from multiprocessing import get_context
from statistics import mean

from common import (
    data_path,
    known_values,
    print_table,
    run_parts,
    shifted_geometric_mean,
    timed,
)

import arbopt as ao

PRICERS = ("colgen-weak", "colgen-ascent", "colgen-lp", "colgen-exact")
GENERATED = "generated"


def instances() -> list[tuple[ao.Problem, float | None]]:
    """Problems with their known values; None where there is no design."""
    rows = [row for row in known_values("canad").values() if row["proven"] == "yes"]
    values = [None if row["objective"] in ("infeasible", "") else float(row["objective"]) for row in rows]
    return [(ao.read(data_path(row["file"])), value) for row, value in zip(rows, values, strict=True)]


def solve(problem: ao.Problem, method: str, **options: object) -> tuple[ao.Result, float]:
    result, seconds = timed(lambda: ao.solve(problem, method, progress=False, **options))
    assert result.solution is None or ao.check(problem, result.solution) == result.objective
    return result, seconds


def verify(result: ao.Result, optimum: float | None) -> None:
    if optimum is None:
        assert result.solution is None
    else:
        assert result.status != "infeasible"
        assert result.bound is None or result.bound <= optimum + 1e-6
        assert result.objective is None or result.objective >= optimum - 1e-6


def exact(solver: str = "highs") -> None:
    rows, means = [], []
    for method, label in (("exact", "`exact`"), ("milp", "`compact`")):
        times, proven, on_solver = [], 0, 0
        for problem, optimum in instances():
            result, seconds = solve(problem, method, solver=solver, time_limit=60)
            verify(result, optimum)
            times.append(seconds)
            proven += result.status in ("optimal", "infeasible")
            on_solver += result.solver is not None
        means.append(shifted_geometric_mean(times))
        figures = (f"{seconds:.2f}" for seconds in (means[-1], max(times), sum(times)))
        rows.append((label, f"{proven} of {len(times)}", on_solver, *figures))
    header = (
        "method",
        "proven",
        f"files that ran {solver}",
        "shifted geometric mean, s",
        "longest, s",
        "total, s",
    )
    print_table(header, rows)
    print(f"Ratio of the means (shift 1 s): {means[1] / means[0]:.1f}\n")


def heuristic() -> None:
    gaps, bounds, times = [], [], []
    for problem, optimum in instances():
        if optimum is not None:
            result, seconds = solve(problem, "heuristic", time_limit=5)
            verify(result, optimum)
            times.append(seconds)
            bounds.append(1 - result.bound / optimum)
            gaps += [] if result.objective is None else [result.objective / optimum - 1]
    header = (
        "designs",
        "at the optimum",
        "mean gap",
        "worst gap",
        "bound's mean gap",
        "mean, s",
        "longest, s",
    )
    counts = (f"{len(gaps)} of {len(times)}", sum(gap < 1e-9 for gap in gaps))
    shares = (f"{share:.2%}" for share in (mean(gaps), max(gaps), mean(bounds)))
    print_table(header, [(*counts, *shares, f"{mean(times):.2f}", f"{max(times):.2f}")])


def pricers() -> None:
    with data_path("canad-lp-bounds.csv").open() as file:
        references = list(csv.DictReader(file))
    runs, stronger = [], 0
    for row in references:
        problem = ao.read(data_path("canad") / row["file"])
        results = {method: solve(problem, method, master_time=0)[0] for method in PRICERS}
        if row["weak_lp"] == "infeasible":
            assert all(result.status == "infeasible" for result in results.values())
            continue
        closed = results["colgen-exact"].details["relaxation"]
        assert abs(results["colgen-weak"].details["relaxation"] - float(row["weak_lp"])) < 1e-3
        assert results["colgen-exact"].bound > max(float(row["arc_forcing_lp"]), closed) - 1e-3
        assert all(result.bound < closed + 1e-3 for result in results.values())
        stronger += closed > float(row["arc_forcing_lp"]) + 1e-3
        runs.append((results, closed))

    def summary(method: str) -> tuple[object, ...]:
        shares = [results[method].bound / closed for results, closed in runs]
        details = [results[method].details for results, _ in runs]
        return (
            f"`{method}`",
            f"{mean(shares):.2%}",
            f"{min(shares):.2%}",
            *(f"{mean(d[key] for d in details):.0f}" for key in ("columns", "cuts", "iterations")),
            f"{sum(d['generation_time'] for d in details):.1f}",
        )

    header = ("method", "mean bound / TFR", "least", "columns", "forcing rows", "iterations", "total, s")
    print_table(header, map(summary, PRICERS))
    print(f"TFWR matches on all {len(references)} files, {len(references) - len(runs)} of them infeasible.")
    print(f"TFR is at least the LP with arc forcing rows on all the others, and above it on {stronger}.\n")


def large_instance(name: str) -> ao.Problem:
    if name == GENERATED:
        return ao.generate("intree", nodes=100, arcs=1000, demands=1000, seed=1)
    return ao.read(data_path(name))


def warm_up() -> None:
    """Load every kernel, those of large networks too."""
    for method in ("exact", "heuristic", "milp", *PRICERS):
        ao.solve(ao.generate("intree", nodes=7), method, solver="highs")
    ao.solve(ao.generate("intree", nodes=20, demands=150), time_limit=1.5, progress=False)


def standing(name: str, method: str, seconds: float) -> tuple[float | None, float | None, float | None]:
    result, _ = solve(large_instance(name), method, solver="highs", time_limit=seconds, threads=1)
    return result.objective, result.bound, result.gap


def gaps() -> None:
    """`exact`, and `compact` on HiGHS, side by side in a process each."""
    canad = [f"canad-large/{path.name}" for path in sorted(data_path("canad-large").glob("*.dow"))]
    limits = dict.fromkeys([*canad, "roads/sioux-falls-open.json"], 20) | {GENERATED: 30}
    limits |= dict.fromkeys(["roads/sioux-falls-small.json", "roads/sioux-falls-large.json"], 60)
    seconds = [limit * float(os.environ.get("ARBOPT_BENCHMARK_SHARE", 1)) for limit in limits.values()]
    canad_gaps: list[list[float | None]] = []

    def rows(*sides: Iterator[tuple]) -> Iterator[tuple[object, ...]]:
        for name, limit, *both in zip(limits, seconds, *sides, strict=True):
            designs = [design for design, _, _ in both if design is not None]
            assert all(bound is None or bound <= d * (1 + 1e-9) for _, bound, _ in both for d in designs)
            if name in canad:
                canad_gaps.append([gap for _, _, gap in both])
            cells = (zip(side, (",.0f", ",.0f", ".2%"), strict=True) for side in both)
            shown = (
                "none" if value is None else format(value, form) for side in cells for value, form in side
            )
            yield name.rpartition("/")[2].rpartition(".")[0] or name, f"{limit:g}", *shown

    spawn = get_context("spawn")
    with ProcessPoolExecutor(1, spawn, warm_up) as ours, ProcessPoolExecutor(1, spawn, warm_up) as theirs:
        sides = (
            pool.map(standing, limits, repeat(m), seconds) for pool, m in ((ours, "exact"), (theirs, "milp"))
        )
        header = ("instance", "s", "design", "bound", "gap", "HiGHS's design", "bound", "gap")
        print_table(header, rows(*sides))
    for who, column in zip(("`exact`", "HiGHS"), zip(*canad_gaps, strict=True), strict=True):
        known = [gap for gap in column if gap is not None]
        average = f"a mean gap of {mean(known):.2%}" if known else "no gap"
        print(
            f"{who} has a design for {len(known)} of the {len(column)} Canad files, and {average} on those."
        )
    print()


def settle_small_files() -> None:
    """Print the status, objective and seconds of each file on standard input, for `small` to read."""
    outcomes = {}
    for name in sys.stdin.read().splitlines():
        result, seconds = solve(ao.read(name), "exact", solver="highs", time_limit=120)
        outcomes[name] = result.status, result.objective, seconds
    print(json.dumps(outcomes))


def small() -> None:
    """This checkout and release 0.1, side by side in a process each."""
    if not os.environ.get("ARBOPT_BASELINE"):
        sys.exit("Set ARBOPT_BASELINE to a checkout of release 0.1.")
    old = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environments = {"now": os.environ, "release 0.1": old | {"PYTHONPATH": os.environ["ARBOPT_BASELINE"]}}
    command = [sys.executable, __file__, "settle-small-files"]
    files = "\n".join(str(data_path(name)) for name in known_values("canad"))

    def settle(env: Mapping[str, str]) -> dict[str, list]:
        done = subprocess.run(command, env=env, input=files, stdout=subprocess.PIPE, text=True, check=True)
        return json.loads(done.stdout.splitlines()[0])

    with ThreadPoolExecutor(2) as pool:
        sides = list(pool.map(settle, environments.values()))
    rows = []
    for label, outcomes in zip(environments, sides, strict=True):
        settled = [name for name, (status, _, _) in outcomes.items() if status in ("optimal", "infeasible")]
        assert all(
            sides[0][name][:2] == outcomes[name][:2] or sides[0][name][0] == "feasible" for name in settled
        )
        times = [seconds for _, _, seconds in outcomes.values()]
        figures = (shifted_geometric_mean(times), max(times), sum(times))
        rows.append((label, f"{len(settled)} of {len(times)}", *(f"{figure:.2f}" for figure in figures)))
    print_table(("`exact`", "settled", "shifted geometric mean, s", "longest, s", "total, s"), rows)


def vehicles(seconds: float = 3) -> None:
    """`exact` against `compact` on HiGHS, with six vehicles an arc of a quarter of its capacity and cost."""
    settled, times = [], []
    for name in known_values("canad"):
        problem = ao.read(data_path(name))
        problem = problem.replace(
            capacity=problem.capacity / 4, fixed_cost=problem.fixed_cost / 4, max_vehicles=6
        )
        results, spent = zip(
            *(solve(problem, m, solver="highs", time_limit=seconds) for m in ("exact", "milp")), strict=True
        )
        for one, other in (results, results[::-1]):
            if one.objective is not None:
                assert other.status != "infeasible"
                assert other.bound is None or other.bound <= one.objective + 1e-6
        settled.append([result.status in ("optimal", "infeasible") for result in results])
        times.append(spent)
    counts = [sum(column) for column in zip(*settled, strict=True)]
    totals = [f"{sum(column):.1f}" for column in zip(*times, strict=True)]
    print_table(
        ("method", f"settled in {seconds:g} s", "total, s"),
        zip(("`exact`", "`compact`"), counts, totals, strict=True),
    )
    print(
        f"They agree on all {sum(map(all, settled))} files that both settle, and no bound passes a design.\n"
    )


PARTS = {
    "gaps": gaps,
    "small": small,
    "vehicles": vehicles,
    "exact": exact,
    "scip": lambda: exact("scip"),
    "heuristic": heuristic,
    "pricers": pricers,
    "settle-small-files": settle_small_files,
}

if __name__ == "__main__":
    warm_up()
    run_parts(PARTS, default=("gaps", "small", "vehicles", "exact", "heuristic", "pricers"))
