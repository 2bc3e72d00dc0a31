"""The HTML report: one page with no script and no request. Every text from outside goes through `escape`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from html import escape
from importlib import resources
from typing import Protocol

from arbopt.validation.judging.verdicts import Failure, Record
from arbopt.validation.reporting import charts, tables
from arbopt.validation.reporting.spool import Spool
from arbopt.validation.reporting.statistics import TIME_SHIFT, Profiles, Statistics, profiles

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_RUNS_SHOWN = 2000
_FAILURES_IN_NOTEBOOK = 20
_TERMS = {
    "optimal": "The share of runs that met the optimum, among those whose reference is proven.",
    "gap": "How much worse a valid solution is than the reference, over the reference's magnitude; "
    "100% if the reference is 0 and the solution is not.",
    "time": f"The geometric mean, shifted by {tables.seconds(TIME_SHIFT)}. Compilation is left out.",
    "primal integral": "The mean area under a run's gap over time, until the slowest method on that instance "
    "ends. The gap is 1 before the first solution. Less is better.",
    "profiles": "The share of a method's runs within each value. Higher is better. Failed runs never count.",
}


class _Report(Protocol):
    """What a page shows of a Report."""

    versions: dict[str, str]
    _spool: Spool

    @property
    def ok(self) -> bool: ...
    @property
    def runs(self) -> list[Record]: ...
    @property
    def failures(self) -> list[Failure]: ...
    def statistics(self, by: str = "problem") -> list[Statistics]: ...
    def _table(self, by: str) -> tables.Table: ...
    def _notes(self) -> list[str]: ...
    def _headline(self) -> str: ...


def render(report: _Report) -> str:
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>arbopt validation</title><style>{style}</style>"
    )
    body = "\n".join(_sections(report))
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head>\n<body>\n{body}\n</body></html>\n'


def fragment(report: _Report) -> str:
    """What a notebook shows, in its own style."""
    failures = report.failures[:_FAILURES_IN_NOTEBOOK]
    listed = _table(tables.failures_table(failures)) if failures else ""
    return _table(report._table("problem")) + _verdict(report) + listed


def _sections(report: _Report) -> Iterator[str]:
    statistics = report.statistics()
    yield "<h1>arbopt validation</h1>"
    yield _verdict(report)
    yield "<h2>Summary</h2>" + _table(tables.statistics_table(statistics, "problem"))
    if failures := report.failures:
        yield '<h2 id="failures">Failures</h2>' + _table(tables.failures_table(failures))
    families = report.statistics("family")
    if len(families) > len(statistics):
        yield "<h2>By family</h2>" + _table(tables.statistics_table(families, "family"))
    for problem, curves in profiles(report._spool).items():
        yield f"<h2>Performance profiles: {escape(problem)}</h2>"
        yield _charts(curves, [row for row in statistics if row.group == problem])
    yield "<h2>Runs</h2>" + _runs(report.runs)
    yield "<h2>Terms</h2><dl>" + "".join(f"<dt>{k}</dt><dd>{v}</dd>" for k, v in _TERMS.items()) + "</dl>"
    versions = "; ".join(f"{name} {version}" for name, version in report.versions.items())
    yield f"<footer>{escape(versions)}</footer>"


def _verdict(report: _Report) -> str:
    notes = "".join(f'<p class="note">{escape(note)}</p>' for note in report._notes())
    return f'<p class="{"passed" if report.ok else "failed"}"><b>{escape(report._headline())}</b></p>{notes}'


def _charts(curves: Profiles, rows: Sequence[Statistics]) -> str:
    methods = [row.method for row in rows]
    integrals = {
        row.method: (row.primal_integral, tables.seconds(row.primal_integral))
        for row in rows
        if row.primal_integral is not None
    }
    figures = (
        charts.gap_profile("Quality", curves.gap, methods),
        charts.ratio_profile("Time to an answer", curves.time, methods),
        charts.ratio_profile("Time of the runs that meet the reference", curves.time_to_reference, methods),
        charts.bars("Mean primal integral", integrals, methods),
    )
    return charts.legend(methods) + f'<div class="charts">{"".join(figures)}</div>'


def _runs(records: Sequence[Record]) -> str:
    caption = f"All {len(records):,} runs"
    if len(records) > _RUNS_SHOWN:
        caption = f"The {_RUNS_SHOWN:,} worst of {len(records):,} runs; the CSV report has them all"
        records = sorted(records, key=lambda r: (not r.failure, -(r.gap or 0)))[:_RUNS_SHOWN]
    header = ("instance", "method", "status", "seed", "objective", "reference", "gap", "gap to bound", "time")
    rows = [
        (
            r.instance,
            r.method,
            (r.failure or r.status).replace("_", " "),
            str(r.seed),
            "-" if r.objective is None else f"{r.objective:.10g}",
            _reference(r),
            tables.percent(r.gap),
            tables.percent(r.gap_to_bound),
            tables.seconds(r.runtime),
        )
        for r in records
    ]
    return f"<details><summary>{caption}</summary>{_table(tables.Table(header, rows, 3))}</details>"


def _reference(record: Record) -> str:
    if record.reference is None:
        return "infeasible" if record.proven else "none"
    return f"{record.reference:.10g}" + ("" if record.proven else " (unproven)")


def _table(table: tables.Table) -> str:
    def cell(tag: str, column: int, text: str) -> str:
        classes = ["figure"] * (column >= table.text_columns)
        classes += ["bad"] * (tag == "td" and table.header[column] == "failed" and text != "0")
        return f"<{tag} class='{' '.join(classes)}'>{escape(text)}</{tag}>".replace(" class=''", "", 1)

    def line(tag: str, row: Sequence[str]) -> str:
        return "<tr>" + "".join(cell(tag, *item) for item in enumerate(row)) + "</tr>\n"

    body = "".join(line("td", row) for row in table.rows)
    # The two classes keep a notebook from reading a name between dollar signs as mathematics.
    opening = '<div class="table tex2jax_ignore mathjax_ignore"><table>'
    return f"{opening}<thead>{line('th', table.header)}</thead><tbody>{body}</tbody></table></div>"
