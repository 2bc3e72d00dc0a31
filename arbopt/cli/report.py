"""``arbopt report``, and the outputs that it shares with ``arbopt validate``."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import arbopt as ao
from arbopt.cli import common

_INTERRUPTED = 130


def repeated(*names: str, metavar: str, help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=f"{help} May be repeated.", show_default=False)


By = Annotated[str, typer.Option(help="Group the table by problem, family or instance.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the report as one JSON object.")]
Files = Annotated[
    list[Path] | None,
    repeated("--output", "-o", metavar="FILE", help="Write a .html, .csv, .md, .tex or .json report."),
]
Tables = Annotated[
    list[str] | None,
    repeated(
        metavar="FIGURES=FILE",
        help="Write the instance-by-method table as .tex, .md or .csv: 'objective,time=table.tex', "
        "or a file alone for gap and time.",
    ),
]
Figures = Annotated[
    list[str] | None,
    repeated(
        metavar="CHART=FILE",
        help="Save a chart as .pdf, .svg or .png: quality, convergence, time, time-to-reference, size or "
        "primal-integral.",
    ),
]
Compare = Annotated[
    tuple[str, str] | None, typer.Option(metavar="A B", help="Compare two methods' gaps, with a paired test.")
]


def report(
    store: Annotated[Path, typer.Argument(help="The runs that `arbopt validate` kept.", show_default=False)],
    by: By = "problem",
    as_json: AsJson = False,
    output: Files = None,
    table: Tables = None,
    figure: Figures = None,
    compare: Compare = None,
) -> None:
    """Report on all the runs in a store, without making any."""
    outputs = Outputs(by, as_json, output or [], table or [], figure or [], compare)
    outputs.require_possible(store)
    outputs.give(ao.Report.from_store(store))


@dataclass
class Outputs:
    by: str
    as_json: bool
    files: list[Path]
    tables: list[str]
    figures: list[str]
    compare: tuple[str, str] | None

    def require_possible(self, *inputs: Path) -> None:
        """Refuse, before any work is done, what could not be written."""
        from arbopt.validation.reporting import charts, instance_table
        from arbopt.validation.reporting import report as reporting

        reporting.require_grouping(self.by)
        for path in self.files:
            reporting.require_suffix(path)
        for names, path in self._tables():
            instance_table.require_suffix(path)
            for name in names:
                instance_table.require_figure(name)
        for chart, path in self._figures():
            charts.require_name(chart)
            reporting.require_picture_suffix(path)
            reporting.require_matplotlib()
        paths = [*self.files, *(path for _, path in self._tables()), *(path for _, path in self._figures())]
        for place, path in enumerate(paths):
            common.require_writable(path, *inputs)
            if any(path.resolve() == other.resolve() for other in paths[:place]):
                raise ao.InputError(f"{path}: two outputs would be written to this file")

    def give(self, found: ao.Report) -> None:
        """Write and print all that was asked for, and exit. One output that fails loses no other."""
        shown: Any = found.to_dict(self.by) if self.as_json else [found.summary(self.by)]

        def compare(a: str, b: str) -> None:
            result = found.compare(a, b)
            shown.update(comparison=result._asdict()) if self.as_json else shown.append(str(result))

        def table(names: list[str], path: Path) -> None:
            found.instance_table(*names).write(path)

        steps: list[Callable[[], None]] = [partial(found.write, path, self.by) for path in self.files]
        steps += [partial(table, *pair) for pair in self._tables()]
        steps += [partial(found.write_figure, *pair) for pair in self._figures()]
        steps += [partial(compare, *self.compare)] if self.compare else []
        errors = []
        try:
            for step in steps:
                try:
                    step()
                except ao.ArboptError as error:
                    errors.append(str(error))
        finally:
            text, charset = (
                json.dumps(shown) if self.as_json else "\n\n".join(shown),
                sys.stdout.encoding or "utf-8",
            )
            print(text.encode(charset, "backslashreplace").decode(charset))
        if errors:
            raise ao.InputError("\n".join(errors))
        if not found.ok:
            raise typer.Exit(_INTERRUPTED if found.interrupted else common.ExitStatus.FAILED_CHECK)

    def _tables(self) -> Iterator[tuple[list[str], Path]]:
        for text in self.tables:
            names, equals, path = text.partition("=")
            yield (names.replace("-", "_").split(","), Path(path)) if equals else ([], Path(text))

    def _figures(self) -> Iterator[tuple[str, Path]]:
        for text in self.figures:
            chart, equals, path = text.partition("=")
            if not equals:
                raise ao.InputError(f"a figure is written CHART=FILE, as in convergence=a.pdf, not {text!r}")
            yield chart, Path(path)
