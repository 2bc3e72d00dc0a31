"""A user's problem, method and formulation work wherever ours do."""

import itertools
import json
import os
import runpy
import subprocess
import sys
from contextlib import suppress

import pytest

import arbopt as ao
from tests.support.common import ROOT

PLUGIN = ROOT / "examples" / "plugins" / "degree_tree.py"


@pytest.fixture
def plugin(own_registry):
    """The example, run as a script that no worker could import."""
    return runpy.run_path(PLUGIN, run_name="a_script")


def least_cost(problem):
    values = []
    for edges in itertools.combinations(range(problem.n_edges), problem.n_nodes - 1):
        with suppress(ao.InvalidSolutionError):
            values.append(ao.check(problem, edges))
    return min(values)


def test_a_registered_problem_is_solved_built_and_stored(plugin, tmp_path):
    problem = ao.generate("degree-tree", nodes=5, seed=3)
    result = ao.solve(problem, solver="scip")
    assert (result.status, result.objective) == ("optimal", least_cost(problem))
    assert ao.solve(problem, "greedy").objective >= result.objective
    assert ao.build(problem).solve(solver="highs").objective == result.objective
    ao.write(problem, tmp_path / "a.json")
    assert ao.read(tmp_path / "a.json") == problem
    table = {"source": ["a", "a", "a"], "target": ["b", "c", "d"], "cost": [1, 2, 3]}
    assert ao.solve(ao.read_tables("degree-tree", table, max_degree=3), "greedy").objective == 6
    assert ao.solve(ao.read_tables("degree-tree", table), solver="scip").status == "infeasible"


def test_workers_know_what_was_registered_by_a_call(plugin):
    ao.register_method("pcst", "richest", lambda problem, run: run.offer(problem.solution([])))
    problems = [ao.generate("degree-tree", nodes=5), ao.generate("pcst", nodes=6)]
    report = ao.validate(problems, ["greedy", "richest"], solver="scip")
    assert report.ok
    assert [(run.method, run.proven) for run in report.runs] == [("greedy", True), ("richest", True)]


def test_a_picture_can_be_registered(plugin):
    ao.register_problem(plugin["DegreeTree"], picture=lambda solution, ax: ax.set_title("mine"))
    assert ao.plotting.plot_solution(plugin["DegreeTree"]([(0, 1)], [1]).solution([0])).get_title() == "mine"


def test_an_entry_point_reaches_the_command_line(tmp_path):
    record = tmp_path / "degree_tree-1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: degree-tree\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[arbopt.plugins]\ntrees = degree_tree\nbroken = absent\n")
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (ROOT, tmp_path, PLUGIN.parent)))}

    def command(line):
        words = [sys.executable, "-m", "arbopt", *line.split()]
        return subprocess.run(words, env=env, cwd=tmp_path, capture_output=True, text=True, check=True)

    assert "'broken' failed to load" in command("generate degree-tree -o a.json").stderr
    assert json.loads(command("solve a.json --solver scip --json").stdout)["status"] == "optimal"
    assert "Passed: 1 run" in command("validate a.json --solver scip --no-store").stdout


def test_a_subclass_with_the_hooks_of_the_first_release_can_be_registered(plugin, tmp_path):
    class Subset(ao.Problem):
        kind, _keys, _edge_data = "subset", ("edges", "cost"), ("cost",)

        def __init__(self, edges, cost, *, nodes=None, labels=None, coordinates=None, name=""):
            self._set_graph(edges, nodes, labels, coordinates, name)
            self._set(cost=self._per_edge(cost, "cost"))

        def _check(self, solution):
            return self.cost[solution.edge_ids].sum()

    problem = Subset([(0, 1)], [4])
    with pytest.raises(ao.InputError, match="register_problem"):
        ao.write(problem, tmp_path / "a.json")
    ao.register_problem(Subset)
    ao.write(problem, tmp_path / "a.json")
    assert ao.check(ao.read(tmp_path / "a.json"), [0]) == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ao.register_method("pcst", "h1", print), "one of arbopt's own"),
        (lambda: ao.register_problem(ao.TimeCostTree), "one of arbopt's own"),
        (lambda: ao.register_problem(dict), "not a subclass"),
        (lambda: ao.register_method("absent", "a", print), "unknown problem 'absent'"),
        (lambda: ao.register_method("pcst", "My Method", print), "lower-case"),
        (lambda: ao.register_formulation("pcst", "mine", "no colon"), "builder must be callable"),
    ],
)
def test_bad_registrations_are_refused(plugin, call, message):
    with pytest.raises(ao.InputError, match=message):
        call()
