"""Every section and line of an STP or OR-Library file is used, refused or named."""

import pytest

import arbopt as ao

EDGE = "Nodes 2\nEdges 1\nE 1 2 3"
BOTH = "Terminals 2\nT 1\nT 2"
OR_LIBRARY = " 4 4\n 1 2 1\n 2 3 1\n 3 4 1\n 1 4 10\n 2\n 1 4\n"


@pytest.fixture
def read(saved):
    def read(graph=EDGE, terminals=BOTH, rest=""):
        text = f"SECTION Graph\n{graph}\nEND\nSECTION Terminals\n{terminals}\nEND\n{rest}\nEOF\n"
        return ao.read(saved("a.stp", text))

    return read


@pytest.mark.parametrize("title", ["Obstacles", "Stochastic Weights", "Delay Limit", "Coordinate"])
def test_a_section_that_may_state_a_constraint_is_refused_by_name(title, read):
    with pytest.raises(ao.InputError, match=f"line 11: SECTION {title} may state"):
        read(rest=f"Section {title} # new\nX 1\nEnd")


@pytest.mark.parametrize("title", ["Comments", "Tree Decomposition", "Drawing", "BestSolution"])
def test_a_descriptive_section_is_passed_over(title, read, caplog):
    assert read(rest=f"SECTION {title}\nE 1 2\nEND") == read()
    assert not caplog.text


def test_a_statement_between_sections_is_named(read, caplog):
    assert read(rest="Made by hand\nTime limit = 5") == read()
    assert "a.stp: not used, as it stands outside a section: line 12, 'Time limit = 5'" in caplog.text


@pytest.mark.parametrize(
    ("graph", "terminals", "optimum"),
    [
        (EDGE, BOTH, 103),
        (EDGE, "TP 1 2\nTP 2 1", 101),
        (EDGE, "RootP 1\nTP 2 9", 103),
        ("Nodes 2\nArcs 1\nA 1 2 3", "Root 1\nT 2", 103),
    ],
)
def test_what_a_presolver_fixed_is_paid(graph, terminals, optimum, read):
    problem = read(graph, terminals, "SECTION Presolve\nFixed 100\nLower 5\nOrgNodes 9\nEC 1 5 100\nEND")
    result = ao.solve(problem, "milp", solver="highs")
    assert (result.status, result.objective) == ("optimal", optimum)


@pytest.mark.parametrize(
    ("parts", "optimum"),
    [
        (("Nodes 3\nE 1 2 4\nE 2 3 4", "RootP 1\nTP 2 10\nTP 3 10", "SECTION Budget\nB 5\nEND"), 14),
        (("Nodes 3\nA 1 2 1\nA 2 3 1\nA 1 3 10", "Root 1\nT 3", "Section Hop Constraint\nlimit 1\nEnd"), 10),
    ],
)
def test_a_limit_is_honoured(parts, optimum, read):
    assert ao.solve(read(*parts), "milp", solver="highs").objective == optimum


def test_a_presolve_section_is_not_passed_over_in_part(read):
    assert read(rest="SECTION Presolve\nFixed 0\nEND") == read()
    with pytest.raises(ao.InputError, match="unknown keyword 'Scale'"):
        read(rest="SECTION Presolve\nScale 10\nEND")
    with pytest.raises(ao.InputError, match="no place for the constant 4"):
        read("Nodes 2\nE 1 2", "T 1 1\nT 2 1", "SECTION Presolve\nFixed 4\nEND")


@pytest.mark.parametrize("count", ["Edges 1", "Arcs 1", "Arcs 2"])
def test_an_aa_line_is_an_arc_each_way(count, read):
    expected = ao.RootedArborescence([(0, 1), (1, 0)], [3, 4], 0, terminals=[1], name="a")
    assert read(f"Nodes 2\n{count}\nAA 1 2 3 4", "Root 1\nT 2") == expected


def test_fixed_terminals_and_edges_that_cost_nothing(read):
    assert read(terminals="Terminals 2\nTF 2\nTP 1 4").terminals.tolist() == [1]
    assert read("Nodes 2\nE 1 2 0", "T 1 -1\nT 2 4").weight.tolist() == [-1, 4]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (("Nodes 2\nE 1 2", "T 1 1\nT 2 1\nTP 1 5"), "line 8: 'TP 1 5' has no place"),
        (("Nodes 2", BOTH, "SECTION Coordinates\nDD 1 0 0\nDD 2 1 1\nEND"), "rectilinear"),
        ((EDGE, "TP 1 -5"), "must not be negative.*node_cost.*mwcs"),
        (("Nodes 2\nE 1 2 -3",), "must not be negative.*edge_prize.*arborescence"),
    ],
)
def test_what_cannot_be_honoured_is_refused(parts, message, read):
    with pytest.raises(ao.InputError, match=message):
        read(*parts)


@pytest.mark.parametrize("text", [OR_LIBRARY, OR_LIBRARY.replace(" 1 4\n", "1\r\n\r\n4")])
def test_or_library(text, saved):
    edges = [(0, 1), (1, 2), (2, 3), (0, 3)]
    expected = ao.PrizeCollectingSteiner(edges, [1, 1, 1, 10], terminals=[0, 3], name="steinb1")
    assert ao.read(saved("steinb1.txt", text)) == expected


def test_a_cut_or_lengthened_or_library_file_is_refused(saved):
    for text in (*(OR_LIBRARY[:length] for length in range(len(OR_LIBRARY) - 1)), OR_LIBRARY + "3\n"):
        with pytest.raises(ao.InputError, match=r"b\.txt"):
            ao.read(saved("b.txt", text))
