"""A model as an LP file, an MPS file or a PuLP problem."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from arbopt._files import PathLike, plain_suffix, write_atomically
from arbopt.errors import InputError
from arbopt.milp.program import Program
from arbopt.milp.statement import Statement


class _Named(NamedTuple):
    name: str
    program: Program
    columns: list[str]
    rows: list[str]
    maximise: bool
    offset: float


def write(name: str, model: Statement, path: PathLike) -> None:
    writer = {".lp": _lp_lines, ".mps": _mps_lines}.get(plain_suffix(path))
    if writer is None:
        raise InputError(f"{path}: a model's file name must end in .lp or .mps")
    write_atomically(path, "\n".join(writer(_named(name, model))) + "\n")


def to_pulp(name: str, model: Statement) -> Any:
    from arbopt.milp.backends.pulp import PulpProblem

    named = _named(name, model)
    target = PulpProblem(
        named.name, named.program, named.columns, maximise=named.maximise, offset=named.offset
    )
    target.add_rows(named.program.rows, named.rows)
    return target.problem


def _named(name: str, model: Statement) -> _Named:
    if any(separator.lazy for separator in model.separators):
        compact = model.binding.compact if model.binding else None
        advice = f"build the compact formulation {compact!r}" if compact else "state them with add_constraint"
        raise InputError(f"the model {name!r} has lazy rows, which an export would drop; {advice} instead")
    if not model.count:
        raise InputError(f"the model {name!r} has no variables")
    return _Named(
        _identifier(name),
        model.program(),
        _names({name: len(block.lower) for name, block in model.columns.items()}),
        _names({name: len(block) for name, block in model.constraints.items()}),
        model.sense == "max",
        model.offset,
    )


def _identifier(name: object) -> str:
    """A name that every reader takes: not one that starts like a number, such as ``e1`` or ``inflow``."""
    text = re.sub(r"\W", "_", str(name), flags=re.ASCII)[:200]
    return f"x_{text}" if re.match(r"$|_|\d|e\d|inf|nan", text, re.IGNORECASE) else text


def _names(sizes: Mapping[str, int]) -> list[str]:
    stems: list[str] = []
    for name in sizes:
        stem = _identifier(name)
        while stem in stems:
            stem += "_"
        stems.append(stem)
    return [f"{stem}_{i}" for stem, size in zip(stems, sizes.values(), strict=True) for i in range(size)]


def _stated_rows(named: _Named) -> Iterator[tuple[int, list[int], list[float], str, float]]:
    """Each row that has a finite side, with its sense as MPS writes it."""
    for i, (index, value, lower, upper) in enumerate(named.program.rows):
        if math.isfinite(lower):
            yield i, index, value, "E" if lower == upper else "G", lower
        elif math.isfinite(upper):
            yield i, index, value, "L", upper


def _lp_lines(named: _Named) -> Iterator[str]:
    program, names = named.program, named.columns

    def terms(index: Sequence[int], value: Sequence[float]) -> str:
        parts = [f"{a:+.17g} {names[j]}" for j, a in zip(index, value, strict=True)] or [f"0 {names[0]}"]
        return "\n   ".join(" ".join(parts[i : i + 4]) for i in range(0, len(parts), 4))

    yield f"\\ {named.name}"
    yield "Maximize" if named.maximise else "Minimize"
    constant = f" {named.offset:+.17g} constant" if named.offset else ""  # readers differ on a bare number
    yield f" objective: {terms(range(len(names)), program.cost.tolist())}{constant}"
    yield "Subject To"
    symbols = {"E": "=", "G": ">=", "L": "<="}
    for i, index, value, sense, side in _stated_rows(named):
        yield f" {named.rows[i]}: {terms(index, value)} {symbols[sense]} {side:.17g}"
    yield "Bounds"
    if named.offset:
        yield " constant = 1"
    for name, lower, upper in zip(names, program.lower, program.upper, strict=True):
        yield f" {lower:.17g} <= {name} <= {upper:+.17g}"
    if program.integer.any():
        yield "General"
        yield from (f" {name}" for name, whole in zip(names, program.integer, strict=True) if whole)
    yield "End"


def _mps_lines(named: _Named) -> Iterator[str]:
    program, stated = named.program, {i: (sense, side) for i, _, _, sense, side in _stated_rows(named)}
    yield f"NAME {named.name}"
    if named.maximise:
        yield "OBJSENSE\n    MAX"
    yield "ROWS\n N  objective"
    yield from (f" {sense}  {named.rows[i]}" for i, (sense, _) in stated.items())
    yield "COLUMNS"
    matrix, in_integers = program.rows.matrix.tocsc(), False
    for j, name in enumerate(named.columns):
        if program.integer[j] != in_integers:
            in_integers = not in_integers
            yield f"    MARKER  'MARKER'  '{'INTORG' if in_integers else 'INTEND'}'"
        yield f"    {name}  objective  {program.cost[j]:.17g}"
        for k in range(matrix.indptr[j], matrix.indptr[j + 1]):
            if matrix.indices[k] in stated:
                yield f"    {name}  {named.rows[matrix.indices[k]]}  {matrix.data[k]:.17g}"
    if in_integers:
        yield "    MARKER  'MARKER'  'INTEND'"
    yield "RHS"
    if named.offset:
        yield f"    RHS  objective  {-named.offset:.17g}"
    yield from (f"    RHS  {named.rows[i]}  {side:.17g}" for i, (_, side) in stated.items() if side)
    yield "BOUNDS"
    for name, lower, upper in zip(named.columns, program.lower, program.upper, strict=True):
        yield f" LO BOUND  {name}  {lower:.17g}" if math.isfinite(lower) else f" MI BOUND  {name}"
        yield f" UP BOUND  {name}  {upper:.17g}" if math.isfinite(upper) else f" PL BOUND  {name}"
    yield "ENDATA"
