"""Solution files, ``arbopt-solution/1``."""

import csv
import io
from contextlib import suppress
from typing import Any

import numpy as np

from arbopt._files import PathLike, plain_suffix, write_atomically
from arbopt.errors import InputError
from arbopt.formats.instance_json import dump_object, label_to_json, load_object
from arbopt.formats.text import inert_cell, naming, number_text, read_text
from arbopt.problems import arrays
from arbopt.problems.base import Problem, Solution, check

FORMAT = "arbopt-solution/1"


def write_solution(solution: Solution, path: PathLike) -> None:
    """Check a solution and write it with its labels: whole as ``.json``, or a row an edge as ``.csv``."""
    with naming(path):
        if not isinstance(solution, Solution):
            raise InputError(f"expected a Solution, such as result.solution, not {solution!r:.80}")
        require_solution_suffix(path)
    objective = check(solution.problem, solution)
    write_atomically(
        path, _as_csv(solution) if plain_suffix(path) == ".csv" else _as_json(solution, objective)
    )


def require_solution_suffix(path: PathLike) -> None:
    if plain_suffix(path) not in (".json", ".csv"):
        raise InputError("a solution's file name must end in .json or .csv")


def read_solution(problem: Problem, path: PathLike) -> Solution:
    """Read a solution of `problem`, not yet checked, from its file or from the output of ``solve --json``."""
    return read_claim(problem, path)[0]


def read_claim(problem: Problem, path: PathLike) -> tuple[Solution, float | None]:
    """A solution, and the objective that its file claims."""
    with naming(path):
        if plain_suffix(path) == ".csv":
            raise InputError("a solution is read from its JSON file; the CSV file holds only part of it")
        data = load_object(read_text(path, guess=True))
        if data.get("format", FORMAT) != FORMAT:
            raise InputError(
                f'"format" is {data["format"]!r:.40}; solutions are read in the format "{FORMAT}"'
            )
        if data.get("problem", problem.kind) != problem.kind:
            raise InputError(
                f"this is a solution of a {data['problem']!r:.40} problem, not of {problem.kind!r}"
            )
        fields = data.get("solution", data)
        if not isinstance(fields, dict) or "edge_ids" not in fields:
            raise InputError('the file holds no solution: the key "edge_ids" is missing')
        claim = None if data.get("objective") is None else arrays.number(data["objective"], "objective")
        return problem.solution_from_dict(fields), claim


def _as_json(solution: Solution, objective: float) -> str:
    problem = solution.problem
    data: dict[str, Any] = {"format": FORMAT, "problem": problem.kind, "name": problem.name}
    data |= {"objective": objective, **solution.to_dict()}
    data["nodes"] = [_shown(label) for label in solution.nodes]
    data["edges"] = [[_shown(u), _shown(v)] for u, v in solution.edges]
    return dump_object(data)


def _as_csv(solution: Solution) -> str:
    """A node that no chosen edge touches, as in a tree of one node, has a row with only its label."""
    problem, ids = solution.problem, solution.edge_ids
    columns = {key: getattr(problem, key)[ids] for key in problem.edge_data} | solution.edge_columns()
    numeric = {key: values for key, values in columns.items() if isinstance(values, np.ndarray)}
    file = io.StringIO()
    writer = csv.writer(file)
    writer.writerow(["edge_id", "source", "target", *numeric])
    for i, ends in enumerate(solution.edges):
        writer.writerow([ids[i], *map(_cell, ends), *(number_text(values[i]) for values in numeric.values())])
    for node in np.setdiff1d(solution.node_ids, problem.edges[ids]).tolist():
        writer.writerow(["", _cell(problem.labels[node]), *[""] * (1 + len(numeric))])
    return file.getvalue()


def _cell(label: Any) -> Any:
    return inert_cell(label) if isinstance(label, str) else label


def _shown(label: Any) -> Any:
    """Labels are for the reader's eyes; the indices are what is read back."""
    with suppress(InputError):
        return label_to_json(label)
    return str(label)
