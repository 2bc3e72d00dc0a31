import numpy as np
import pytest

import arbopt as ao
from arbopt.testing import _edits
from arbopt.testing._samples import or_samples
from tests.support import faulty
from tests.support.common import KINDS
from tests.support.faulty import triangle

UNHURRIED = {"time_limit": None, "search_time": None}


def test_the_assertion_passes_a_sound_heuristic():
    assert len(ao.testing.assert_valid("primal-dual", "pcst", guarantee=2, max_gap=1).runs) == 20


def test_the_assertion_names_faults_and_gaps():
    methods = {"cycle": faulty.cycle, "poor": lambda p: [0], "idle": lambda p: None}
    with pytest.raises(AssertionError) as error:
        ao.testing.assert_valid(methods, triangle(), max_gap=0.5, reference={"triangle": 3})
    assert "closes a cycle" in str(error.value)
    assert "poor on triangle (seed 0): the gap is 66.67% (5 against 3)" in str(error.value)
    assert "idle on triangle (seed 0): no solution" in str(error.value)


def test_a_failure_is_shrunk_to_its_core_and_saved(tmp_path):
    def keeps_a_cycle(problem):
        import networkx as nx

        graph = problem.to_networkx()
        return graph.subgraph(max(nx.connected_components(graph), key=len))

    case = ao.testing.find_worst(
        keeps_a_cycle, ao.generate("pcst", nodes=16), output=tmp_path / "bad.json", **UNHURRIED
    )
    assert (case.failure, case.problem.n_nodes, case.problem.n_edges) == ("invalid", 3, 3)
    assert ao.read(tmp_path / "bad.json") == case.problem
    with pytest.raises(ao.InvalidSolutionError, match="cycle"):
        ao.check(case.problem, keeps_a_cycle(case.problem))


def test_the_worst_gap_is_real_and_survives_shrinking():
    start = ao.generate("pcst", nodes=16, seed=3, prized=0.6)
    first_gap = ao.solve(start, "h2").objective / ao.solve(start).objective - 1
    case = ao.testing.find_worst("h2", start, trials=30, **UNHURRIED)
    assert case.failure is None
    assert case.problem.n_nodes <= 8
    assert (case.objective, case.reference) == tuple(
        ao.solve(case.problem, m).objective for m in ("h2", "exact")
    )
    assert case.gap >= first_gap > 0


def test_a_gap_does_not_shrink_into_a_failure():
    def needs_its_structure(problem):
        assert problem.n_nodes > 3
        return problem.solution([], [problem.root + 0])

    start = ao.generate("pcst", nodes=8, rooted=True, prized=1)
    case = ao.testing.find_worst(needs_its_structure, start, trials=5, **UNHURRIED)
    assert (case.failure, case.problem.n_nodes) == (None, 4)
    assert case.problem.root is not None
    assert case.gap > 0


def test_edits_keep_what_a_heuristic_may_rely_on():
    dag = ao.RootedArborescence([(0, 1), (1, 2), (0, 2), (2, 3)], [1, 2, 3, 4], 0, terminals=[3])
    assert _edits._merged(dag, 0, 2) is None  # a cycle
    assert _edits._without(dag, slice(0), slice(3, 4)) is None  # two components
    assert _edits._without(dag, slice(3, 4), slice(0)) is None  # no terminal
    rng = np.random.default_rng(0)
    assert all(p.weight.all() for p in filter(None, (_edits.mutate(dag, rng) for _ in range(100))))


def test_an_exact_method_has_no_counterexample(tmp_path):
    assert (
        ao.testing.find_worst("exact", "pcst", trials=5, output=tmp_path / "none.json", **UNHURRIED) is None
    )
    assert not (tmp_path / "none.json").exists()


@pytest.mark.parametrize("kind", KINDS)
def test_every_problem_shrinks_to_next_to_nothing(kind):
    problem = start = next(or_samples(kind, 1, 0))
    rng = np.random.default_rng(0)
    assert any(_edits.mutate(start, rng) not in (None, start) for _ in range(20))
    for move in _edits.shrinking_moves():
        while smaller := next(filter(None, (edit() for edit in move(problem))), None):
            problem = smaller
    assert problem.n_nodes <= 2 < start.n_nodes


def test_edits_renumber_whatever_names_a_node_or_an_edge():
    arcs = [(0, 1), (1, 2), (2, 3)]
    design = ao.InTreeDesign(arcs, [1, 2, 3], [4, 5, 6], {3: [7, 8, 9]}, [(0, 3, 1), (1, 3, 2)])
    assert _edits._without(design, slice(1), slice(0)) == ao.InTreeDesign(
        arcs[:2], [2, 3], [5, 6], {2: [8, 9]}, [(0, 2, 2)]
    )
    tree = ao.RootedArborescence(arcs, [1, 2, 3], 1, required_arcs=[0, 2], terminals=[3])
    assert _edits._merged(tree, 1, 0) == ao.RootedArborescence(
        arcs[:2], [2, 3], 0, required_arcs=[1], terminals=[2]
    )
