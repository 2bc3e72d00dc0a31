"""Numbers in tables, with a decimal point or a decimal comma. What could be either is never guessed."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from arbopt.errors import InputError, unknown
from arbopt.formats.tabular.table import Number, Table, clean, is_missing
from arbopt.formats.text import warn

#: What a column of numbers may hold besides, for the problem to read.
_WORDS = {"max_vehicles": ("unlimited", "inf")}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?P<group>[{group} '\u2019])\d{{3}}(?:(?P=group)\d{{3}})*"
    return re.compile(
        rf"[+\u2212-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_FORMS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_ASK = 'give the decimal mark, as in decimal="," or --decimal ,'


def _value(text: str, decimal: str) -> float | None:
    match = _FORMS[decimal].fullmatch(text)
    if match is None:
        return None
    digits = text.replace(match["group"], "") if match["group"] else text
    return float(digits.replace(",", ".").replace("\u2212", "-"))


def is_number(text: str) -> bool:
    return any(form.fullmatch(text) for form in _FORMS.values())


def is_doubtful(text: str) -> bool:
    """Whether a number's value depends on the decimal mark, as that of 1.200 does."""
    point, comma = _value(text, "."), _value(text, ",")
    return point is not None and comma is not None and point != comma


def settle_marks(tables: Sequence[tuple[Table, Sequence[str]]], decimal: str | None) -> None:
    """Give each of a problem's tables, which come with their roles of numbers, its decimal mark.

    That is `decimal`, or else the mark that one of its own numbers proves, or else the one that the other
    tables prove. With no proof at all, 1.234 passes as a fraction, except between semicolons.
    """
    if decimal not in (None, ".", ","):
        raise unknown("decimal mark", decimal, ("'.'", "','"))
    undecided, proofs = [], {}
    for table, roles in tables:
        table.decimal = table.decimal or decimal
        if table.decimal is None:
            cells = (cell for _, cell in _texts(table, roles))
            proof = next((c for c in cells if (_value(c, ".") is None) != (_value(c, ",") is None)), None)
            if proof is None:
                undecided.append((table, roles))
            else:
                table.decimal = "," if _value(proof, ".") is None else "."
                proofs[table.decimal] = f"{proof!r} in {table.name}"
    semicolons = any(table.delimiter == ";" for table, _ in tables)
    for table, roles in undecided:
        table.decimal = next(iter(proofs)) if len(proofs) == 1 else "."
        for row, cell in _texts(table, roles):
            if is_doubtful(cell):
                if len(proofs) == 1 and table.decimal not in cell:
                    value = _value(cell, table.decimal)
                    message = f"{cell!r} is read as {value:g}, to agree with {proofs[table.decimal]}"
                    warn(str(table.error(row, message)))
                    break
                if len(proofs) > 1 or (
                    not proofs and ("," in cell or (semicolons and table.delimiter != ","))
                ):
                    raise table.error(row, f"{_either(cell)}; {_ASK}")


def numbers(table: Table, role: str, blanks: Mapping[str, Any]) -> list[Any]:
    """A column with its text turned into numbers. Other values are left for the problem to judge.

    `blanks` has the value of an empty cell, for the roles that may have one.
    """
    values, decimal = list(table[role]), table.decimal or "."
    for row, cell in enumerate(values):
        if role in blanks and is_missing(cell):
            values[row] = blanks[role]
        elif isinstance(cell, str) and clean(cell).lower() not in _WORDS.get(role, ()):
            values[row] = _value(clean(cell), "." if type(cell) is Number else decimal)
            if values[row] is None:
                fault = f"is {cell[:40]!r}, not a number with the decimal mark {decimal!r}"
                raise table.error(row, f"{table.title(role)} {fault if cell else 'has no value'}")
    return values


def option_number(name: str, text: str, tables: Sequence[Table]) -> float:
    """An option that was typed like 1.200, which is a fraction unless the tables say otherwise."""
    if "," in text or any(table.decimal == "," for table in tables):
        raise InputError(
            f"in {name}, {_either(text)}; write thousands as in 1234, and a fraction as in 1.2340"
        )
    return float(text)


def _either(text: str) -> str:
    point, comma = (f"{_value(text, mark):g}" for mark in ".,")
    return f"{text!r} may mean {point} or {comma}"


def _texts(table: Table, roles: Sequence[str]) -> Iterator[tuple[int, str]]:
    """The cells that could tell something about the decimal mark, each with its row."""
    for role in roles:
        for row, cell in enumerate(table[role]):
            if isinstance(cell, str) and not cell.isdigit() and type(cell) is not Number:
                yield row, clean(cell)
