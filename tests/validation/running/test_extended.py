"""Answers judged by a user's extended model."""

import itertools
from contextlib import suppress

import pytest

import arbopt as ao
from arbopt.validation.running.extended import Extended
from tests.support import faulty
from tests.support.common import KINDS
from tests.support.faulty import triangle


def one_edge(problem):
    model = ao.build(problem, "flow")
    model.add_constraint(model.variables["edge"].sum() <= 1, "few")
    return model


def test_the_models_optimum_is_the_reference_and_its_rows_judge_answers(tmp_path):
    methods = {
        "best": lambda p: [0],
        "worse": lambda p: [1],
        "breaks": faulty.sound,
        "ours": "h2",
        "milp": "milp",
    }
    options = {"solver": "highs", "store": tmp_path / "runs.sqlite"}
    assert ao.validate(triangle(), faulty.sound, **options).runs[0].reference == 3
    report = ao.validate(triangle(), methods, model=one_edge, **options)
    assert [(run.reference, run.proven) for run in report.runs] == [(5, True)] * 5
    assert [run.gap for run in report.runs] == [0, 0.2, None, None, 0]
    assert {(f.kind, f.message) for f in report.failures} == {("invalid", "it breaks the model's row 'few'")}


def test_own_variables_are_completed_under_an_objective_of_another_sense():
    def with_crews(problem):
        model = ao.build(problem, "flow")
        x, y = model.variables["edge"], model.variables["node"]
        crews = model.add_variables("crews", 1, integer=True, upper=1)
        model.add_constraint(problem.cost @ x <= 6 * crews.sum(), "workload")
        model.set_objective(10 * y.sum() - 4 * crews.sum(), sense="max")
        return model

    def anytime(problem, offer):
        offer(problem.solution([], [0]))
        offer([2])

    methods = {
        "all": faulty.sound,
        "anytime": anytime,
        "heavy": lambda p: [1, 2],
        "boasts": lambda p: ([0], 20),
    }
    runs = ao.validate(triangle(), methods, model=with_crews, solver="highs").runs
    assert [(run.objective, run.failure) for run in runs] == [
        (26, ""),
        (16, ""),
        (None, "invalid"),
        (16, "wrong_objective"),
    ]
    assert (runs[1].reference, runs[1].gap) == (26, pytest.approx(10 / 26))
    assert "'workload'" in runs[2].message


def test_a_function_that_gives_no_model_fails_every_run():
    report = ao.validate(triangle(), faulty.sound, model=lambda problem: None)
    assert ["must return a Model, not None" in failure.message for failure in report.failures] == [True] * 2


@pytest.mark.parametrize("formulation", ["flow", "cut", "directed-cut"])
def test_it_takes_exactly_the_solutions_that_keep_a_lazy_row(formulation):
    problem = ao.PrizeCollectingSteiner([(0, 1), (1, 2), (0, 2), (2, 3)], [1, 2, 6, 3], [4, 0, 4, 9])

    def cheap(problem):
        model = ao.build(problem, formulation)
        model.add_separator(lambda point: problem.cost @ model.variables["edge"] <= 6)
        return model

    model = Extended(cheap, problem, "scip")
    for edges in itertools.chain(*(itertools.combinations(range(4), size) for size in (1, 2, 3))):
        expected = found = None
        with suppress(ao.InvalidSolutionError):
            objective = ao.check(problem, edges)
            expected = objective if problem.cost[list(edges)].sum() <= 6 else None
            found = model.objective(problem.solution(edges))
        assert found == expected, edges


@pytest.mark.parametrize("kind", KINDS)
def test_every_problems_own_model_gives_the_checkers_objective(kind):
    problem = ao.generate(kind, nodes=7, seed=1)
    result = ao.solve(problem, "heuristic", solver="scip")
    assert Extended(ao.build, problem, "scip").objective(result.solution) == pytest.approx(result.objective)
