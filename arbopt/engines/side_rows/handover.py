"""What the search has learned, in the model's own columns, for the MILP solver that takes over."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from arbopt._types import Floats
from arbopt.engines.side_rows.cut_entries import UNDECIDED, cut_entries
from arbopt.engines.side_rows.extension import Extension
from arbopt.engines.side_rows.rooted import RootedProblem
from arbopt.engines.steiner.bounds.cuts import Cuts
from arbopt.milp.program import Program, Rows


def narrowed_program(
    program: Program,
    extension: Extension,
    whole: RootedProblem,
    left: RootedProblem,
    cuts: Cuts,
    best: Floats | None,
) -> Program:
    """The program with what is ruled out fixed at 0, and with the cuts. The point `best` stays feasible.

    So its optimum is the model's: it holds the best point so far, and an optimum if there is a better one.
    """
    possible = np.concatenate(
        (np.ones(left.m), np.bincount(left.head, minlength=left.n) > 0, np.ones(len(left.integer)))
    )
    ruled_out = (
        (whole.lift @ np.ones(len(whole.cost)) > 0) & (left.lift @ possible == 0) & (program.lower <= 0)
    )
    if best is not None:
        ruled_out &= best == 0
    rows = Rows.stack([program.rows, cut_rows(extension, whole, cuts)], len(program.cost))
    return replace(program, upper=np.where(ruled_out, 0.0, program.upper), rows=rows)


def cut_rows(extension: Extension, problem: RootedProblem, cuts: Cuts) -> Rows:
    """The cuts in the model's columns. `problem` must still have all its arcs."""
    lift, size = problem.lift, problem.m + problem.n
    if "arc" not in extension.core.variables or problem.has_plans or "node" not in extension.core.columns:
        return _subtour_rows(extension, cuts)
    own = sparse.csc_array(lift[:, :size], copy=True)  # each arc's and node's own column, without its edge's
    if "edge" in extension.core.columns and not problem.directed:
        own.data[np.isin(own.indices, extension.columns("edge"))] = 0.0
    into, form = problem.arcs.into._replace(edge=np.arange(problem.m)), np.full(len(cuts.sets), UNDECIDED)
    start, column, value = cut_entries(
        into, problem.m + np.arange(problem.n), cuts.members, cuts.sets.ravel(), form
    )
    matrix = sparse.csr_array(sparse.csr_array((value, column, start), (len(form), size)) @ own.T)
    return Rows(matrix, np.zeros(len(form)), np.full(len(form), np.inf))


def _subtour_rows(extension: Extension, cuts: Cuts) -> Rows:
    """Each cut (W, t) as x(edges within W) <= y(W) - y(t), which any formulation can state."""
    original, count = extension.core.binding.problem, len(extension.program.cost)
    n, (begin, end, t) = original.n_nodes, cuts.sets.T
    row = np.repeat(np.arange(len(t)), end - begin)
    members = cuts.members[np.arange(len(row)) + (end - np.cumsum(end - begin))[row]]
    sets = sparse.csr_array((np.ones(len(row), bool), (row, members)), (len(t), n)).astype(float)
    ends = np.repeat(np.arange(original.n_edges), 2)
    incidence = sparse.csr_array((np.ones(len(ends)), (original.edges.ravel(), ends)), (n, original.n_edges))
    matrix = (sets @ incidence == 2).astype(float) @ extension.matrix("edge")
    others = sets - sparse.csr_array((np.ones(len(t)), (np.arange(len(t)), t)), sets.shape)
    if "node" not in extension.core.variables:  # a spanning tree holds every node
        return Rows(sparse.csr_array(matrix), np.full(len(t), -np.inf), others.sum(axis=1))
    matrix = sparse.csr_array(matrix - others @ extension.matrix("node"), shape=(len(t), count))
    return Rows(matrix, np.full(len(t), -np.inf), np.zeros(len(t)))
