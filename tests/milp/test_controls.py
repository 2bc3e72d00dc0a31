"""gap, threads, node_limit, log, parameters and on_solution, on every back end and for the other methods."""

import json

import numpy as np
import pytest

import arbopt as ao
from arbopt.cli import main
from arbopt.milp.backends.session import NumericalFailure
from arbopt.milp.model import statement_of
from tests.support.common import KINDS, ROOT, SOLVERS, needs_gurobi

every_solver = pytest.mark.parametrize("solver", SOLVERS)


def knapsack(items=40, rows=5, constant=0.0):
    """Several correlated rows, so that no solver closes it at the root."""
    rng = np.random.default_rng(1)
    weight = rng.integers(100, 1000, (rows, items))
    model = ao.Model()
    x = model.add_variables("x", items, binary=True)
    model.add_constraint(weight @ x <= weight.sum(axis=1) // 2, "capacity")
    model.set_objective((weight.mean(axis=0) + 50 * rng.random(items)) @ x + constant, sense="max")
    return model, x, weight


@every_solver
def test_a_gap_stops_the_solve_with_its_own_reason(solver):
    result = knapsack()[0].solve(solver=solver, gap=0.05)
    assert (result.status, result.stop_reason) == ("feasible", "gap_limit")
    assert 0 < result.gap <= 0.05


@every_solver
def test_a_gap_counts_the_objectives_constant_and_keeps_the_bound_valid(solver):
    optimum = knapsack(12)[0].solve(solver="highs").objective
    result = knapsack(12, constant=1 - optimum)[0].solve(solver=solver, gap=0.2)
    assert result.gap <= 0.2 and result.objective <= 1 + 1e-6 and result.bound >= 1 - 1e-6


@every_solver
def test_on_solution_sees_only_checked_solutions_each_better_than_the_last(solver):
    model, x, _ = knapsack(12)
    model.add_separator(lambda point: x.sum() <= 3, fractional=False)
    seen = []
    result = model.solve(solver=solver, on_solution=seen.append)
    assert all(r.value(x).sum() <= 3 and r.value(model.objective) == r.objective for r in seen)
    assert [r.objective for r in seen] == sorted({r.objective for r in seen})
    assert (result.status, result.objective) == ("optimal", seen[-1].objective)


@pytest.mark.parametrize("solver", SOLVERS[:3])
def test_on_solution_can_stop_at_a_solution(solver):
    model, x, _ = knapsack()
    seen = []
    result = model.solve(solver=solver, on_solution=lambda r: seen.append(r) or True)
    assert (result.status, result.stop_reason, len(seen)) == ("feasible", "on_solution", 1)
    assert result.objective == seen[0].objective and (result.value(x) == seen[0].value(x)).all()


@every_solver
def test_an_error_in_on_solution_comes_out_unchanged(solver):
    with pytest.raises(ZeroDivisionError):
        knapsack(8)[0].solve(solver=solver, on_solution=lambda r: 1 / 0)


@every_solver
def test_node_limit(solver):
    if solver == "pulp":
        with pytest.raises(ao.SolverError, match="node limit"):
            knapsack()[0].solve(solver=solver, node_limit=2)
        return
    result = knapsack()[0].solve(solver=solver, node_limit=2)
    assert (result.status, result.stop_reason) == ("feasible", "node_limit")


@every_solver
def test_the_log_holds_the_solvers_lines_and_ours(solver, tmp_path, capfd):
    model, path = knapsack(8)[0], tmp_path / "solve.log"
    path.write_text("earlier\n")
    model.solve(solver=solver, log=path)
    assert capfd.readouterr() == ("", "")
    model.solve(solver=solver, log=True)
    out, err = capfd.readouterr()
    assert not out and path.read_text().startswith("earlier\n")
    for text in (err, path.read_text()):
        assert "presolv" in text.lower() and "objective" in text and "optimal" in text


@every_solver
def test_threads_can_differ_from_solve_to_solve(solver, recwarn):
    model = knapsack(8)[0]
    assert {model.solve(solver=solver, threads=n).status for n in (None, 2, 1, None)} == {"optimal"}
    assert any("threads=2" in str(w.message) for w in recwarn) == (solver == "scip")


@pytest.mark.parametrize(
    ("solver", "parameters", "reason"),
    [
        ("scip", {"limits/gap": 0.05}, "gap_limit"),
        ("scip", {"limits/solutions": 1}, "solver_limit"),
        ("scip", {"limits/time": 0}, "time_limit"),
        ("highs", {"mip_rel_gap": 0.05}, "gap_limit"),
        ("highs", {"mip_max_improving_sols": 1}, "solver_limit"),
        pytest.param("gurobi", {"MIPGap": 0.05}, "gap_limit", marks=needs_gurobi),
        pytest.param("gurobi", {"SolutionLimit": 1}, "solver_limit", marks=needs_gurobi),
    ],
)
def test_a_limit_among_the_parameters_is_a_stop_and_never_a_proof(solver, parameters, reason):
    result = knapsack()[0].solve(solver=solver, parameters=parameters)
    assert result.stop_reason == reason and result.status in ("feasible", "no_solution")


@every_solver
def test_bad_parameters_are_named(solver, capfd):
    model = knapsack(8)[0]
    good, scaled = {"scip": ("limits/maxsol", "limits/absgap"), "gurobi": ("Presolve", "Cutoff")}.get(
        solver, ("random_seed", "objective_bound")
    )
    assert model.solve(solver=solver, parameters={good: 2}).status == "optimal"
    for name, value in (("no_such", 1), (good, "many"), (scaled, 1.0)):
        with pytest.raises(ao.InputError, match=name):
            model.solve(solver=solver, parameters={name: value})
    assert not capfd.readouterr().out


@pytest.mark.parametrize(
    "bad",
    [{"gap": 5}, {"gap": "1%"}, {"threads": 0}, {"node_limit": -1}, {"log": 3}, {"log": "no/such/folder.log"},
     {"on_solution": 1}, {"parameters": [1]}, {"parameters": {"Presolve": 0}}],
)  # fmt: skip
def test_bad_controls_are_named(bad):
    with pytest.raises(ao.InputError, match=next(iter(bad))):
        knapsack(8)[0].solve(**bad)


@needs_gurobi
@pytest.mark.parametrize(
    ("line", "reason"),
    [("NodeLimit 1", "node_limit"), ("TimeLimit 0", "time_limit"), ("SolutionLimit 1", "solver_limit")],
)
def test_a_limit_in_gurobi_env_is_a_stop(line, reason, tmp_path, monkeypatch):
    (tmp_path / "gurobi.env").write_text(line + "\n")
    monkeypatch.chdir(tmp_path)
    assert knapsack()[0].solve(solver="gurobi").stop_reason == reason


@needs_gurobi
def test_gurobis_numerical_statuses_get_a_second_try(monkeypatch):
    from types import SimpleNamespace

    from arbopt.milp.backends.gurobi import GurobiSession

    real, tolerances = GurobiSession._outcome, []

    def outcome(session, grb):
        tolerances.append(session.settings.tolerance)
        if len(tolerances) == 1:
            with pytest.raises(NumericalFailure) as failure:
                real(SimpleNamespace(_model=SimpleNamespace(Status=grb.NUMERIC)), grb)
            raise failure.value
        return real(session, grb)

    monkeypatch.setattr(GurobiSession, "_outcome", outcome)
    model = ao.Model()
    model.add_variables("x", 1, lower=1, cost=1.5)
    assert model.solve(solver="gurobi").status == "optimal" and tolerances == [1e-6, 1e-9]


@pytest.mark.parametrize("kind", KINDS)
def test_every_exact_method_reports_solutions_and_stops_on_request(kind):
    problem, seen = ao.generate(kind, seed=1), []
    result = ao.solve(problem, on_solution=lambda r: seen.append(r) or True)
    assert len(seen) == 1 and ao.check(problem, seen[0].solution) == result.objective
    assert result.stop_reason == ("finished" if result.status == "optimal" else "on_solution")
    result = ao.solve(problem, gap=0.5)
    assert result.gap <= 0.5 and result.stop_reason in ("finished", "gap_limit")


def test_the_open_parts_of_an_arborescence_report_as_they_go(monkeypatch):
    monkeypatch.setattr("arbopt.engines.arborescence.methods._ITERATIONS", (1, 1))
    opened = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        problem = ao.RootedArborescence(rng.integers(0, 25, (90, 2)), rng.integers(-9, 20, 90), 0)
        optimum = ao.solve(problem).objective
        result = ao.solve(problem, on_solution=lambda r: None)
        assert (result.status, result.objective) == ("optimal", optimum)
        assert all(point.bound is None or point.bound <= optimum + 1e-6 for point in result.trace)
        opened += result.details["open_parts"]
    assert opened


def test_a_method_that_cannot_use_a_control_says_so():
    problem = ao.generate("pcst", nodes=10)
    with pytest.warns(UserWarning, match="threads=2 had no effect"):
        ao.solve(problem, "h1", threads=2)
    with pytest.warns(UserWarning, match="gap=0.1 had no effect"):
        ao.solve(problem, "h1", gap=0.1)


@pytest.mark.parametrize("to_file", [False, True])
def test_the_command_line_takes_gap_threads_and_log(to_file, tmp_path, capfd):
    path = tmp_path / "log.txt"
    arguments = [
        "solve",
        str(ROOT / "examples/pcst-planar.json"),
        "-m",
        "milp",
        "-s",
        "highs",
        "--gap",
        "0.9",
    ]
    with pytest.raises(SystemExit) as exit_:
        main([*arguments, "--threads", "1", "--log", *[str(path)] * to_file, "--json"])
    out, err = capfd.readouterr()
    assert exit_.value.code == 0 and json.loads(out)["gap"] <= 0.9
    assert "HiGHS" in (path.read_text() if to_file else err)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_stopped_solve_never_claims_more_than_the_optimum(solver):
    for items in (9, 12):
        model, _, weight = knapsack(items)
        points = (np.arange(2**items)[:, None] >> np.arange(items)) & 1
        fit = points[(points @ weight.T <= weight.sum(axis=1) // 2).all(axis=1)]
        optimum = (fit @ statement_of(model).program().cost).max()
        for control in ({"gap": 0.1}, {"gap": 0.01}, {"on_solution": lambda r: True}, {}):
            result = model.solve(solver=solver, **control)
            assert all(point.bound is None or point.bound >= optimum - 1e-6 for point in result.trace)
