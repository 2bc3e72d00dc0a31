"""What the commands share."""

import json
import os
from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from arbopt.errors import InputError


class ExitStatus(IntEnum):
    ANSWER = 0
    FAILED_CHECK = 1
    BAD_INPUT = 2
    NO_SOLUTION = 3


Encoding = Annotated[str | None, typer.Option(help="The files' encoding, if it is not Unicode.")]
Formulation = Annotated[str | None, typer.Option("--formulation", "-f", help="See `arbopt methods`.")]
Solver = Annotated[str, typer.Option("--solver", "-s", help="auto, gurobi, scip, highs, pulp or pulp:NAME.")]
TimeLimit = Annotated[float | None, typer.Option("--time-limit", "-t", help="Seconds.")]
Seed = Annotated[int, typer.Option(help="The seed of all random choices.")]
Options = Annotated[
    list[str] | None, typer.Option("--option", "-O", metavar="NAME=VALUE", help="May be repeated.")
]


def parse_value(text: str) -> Any:
    """A number, true, false, null or a list where the text is one, and else the text."""
    try:
        return json.loads({"True": "true", "False": "false", "None": "null"}.get(text, text))
    except ValueError:
        return text


def parse_options(pairs: Iterable[str] | None, convert: Callable[[str], Any] = parse_value) -> dict[str, Any]:
    options = {}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"an option is written NAME=VALUE, not {pair!r}")
        options[name.replace("-", "_")] = convert(value)
    return options


def refuse_option(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """`options`, unless one has the name of an argument that the command passes itself."""
    for name in options.keys() & names:
        raise InputError(f"unknown option {name!r}: it is an argument of the command")
    return options


def require_writable(path: Path, *inputs: Path) -> None:
    """Refuse, before any work is done, an output that could not be written or would replace an input."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name a file")
    if not path.exists() and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"{path}: the folder {path.parent} does not exist or cannot be written")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path}: this would replace the input file")


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich.console import Console
    from rich.table import Column, Table

    columns = [Column(name, no_wrap=i < len(header) - 1) for i, name in enumerate(header)]
    table = Table(*columns, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*row)
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 1000  # a row to a line, for grep
    console.print(table)
