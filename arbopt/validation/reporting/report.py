"""What `validate` returns."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from arbopt._files import PathLike, plain_suffix, write_atomically
from arbopt._plain import plain
from arbopt.errors import InputError, missing_extra, unknown
from arbopt.formats.text import naming
from arbopt.validation.judging.verdicts import Failure, Record
from arbopt.validation.reporting import page, tables
from arbopt.validation.reporting.spool import Spool
from arbopt.validation.reporting.statistics import Statistics, summarise

_SUFFIXES = (".html", ".csv", ".md", ".tex", ".json")
_GROUPINGS = ("problem", "family", "instance")
_FAILURES_SHOWN = 3


class Report:
    """The runs of a validation, their failures, and each method's figures.

    Where a method takes `by`, rows are grouped by "problem", "family" (the folder, or the point
    of a grid) or "instance".
    """

    def __init__(
        self, spool: Spool, interrupted: bool, executed: int, reused: int, versions: dict[str, str]
    ) -> None:
        self._spool = spool
        #: Whether Ctrl-C ended the validation early.
        self.interrupted = interrupted
        #: How many runs were made, and how many were taken from the store. Reference solves count.
        self.executed, self.reused = executed, reused
        #: The versions of the libraries that made the runs.
        self.versions = versions

    @property
    def ok(self) -> bool:
        """Whether the validation ran to its end and nothing failed."""
        return not self._spool.failures and not self.interrupted

    @property
    def runs(self) -> list[Record]:
        """A named tuple for each run, in the order of instances, methods and seeds."""
        return list(self._records())

    @property
    def failures(self) -> list[Failure]:
        return [failure for verdict in self._spool for failure in verdict.failures]

    def statistics(self, by: str = "problem") -> list[Statistics]:
        """A named tuple for each method in each group."""
        require_grouping(by)
        return summarise(self._records(), by)

    def summary(self, by: str = "problem") -> str:
        """The table, the first few failures of each method and kind, and the verdict, as text."""
        lines, seen = [], Counter[tuple[str, str]]()
        for failure in self.failures:
            seen[failure.method, failure.kind] += 1
            if seen[failure.method, failure.kind] <= _FAILURES_SHOWN:
                said = f"FAILED {failure}".split("\n")
                lines += said if len(said) <= 8 else [*said[:4], "    ...", *said[-3:]]
        for (method, kind), count in seen.items():
            if count > _FAILURES_SHOWN:
                lines.append(f"FAILED {method}: {kind.replace('_', ' ')}: {count - _FAILURES_SHOWN} more")
        parts = [
            tables.text(tables.statistics_table(self.statistics(by), by, brief=True)),
            "\n".join(lines),
            "\n".join([*self._notes(), self._headline()]),
        ]
        return "\n\n".join(filter(None, parts))

    def to_dataframe(self) -> Any:
        """The runs as a pandas DataFrame."""
        try:
            import pandas
        except ImportError:
            raise missing_extra("pandas", "notebooks") from None
        figures = (
            "objective",
            "bound",
            "reference",
            "reference_bound",
            "gap",
            "gap_to_bound",
            "primal_integral",
        )
        return pandas.DataFrame(self.runs, columns=Record._fields).astype(dict.fromkeys(figures, float))

    def to_dict(self, by: str = "problem") -> dict[str, Any]:
        """Everything, as plain values that `json.dumps` takes."""
        fields = {
            name: getattr(self, name) for name in ("ok", "interrupted", "executed", "reused", "versions")
        }
        lists: dict[str, Any] = {
            "statistics": self.statistics(by),
            "failures": self.failures,
            "runs": self._records(),
        }
        return plain(fields | {name: [row._asdict() for row in rows] for name, rows in lists.items()})

    def to_csv(self) -> str:
        """One line a run."""
        return tables.comma_separated(self._records())

    def to_markdown(self, by: str = "problem") -> str:
        """The table, the verdict and every failure."""
        notes = [tables.markdown_text(note) + "\n" for note in (*self._notes(), self._headline())]
        failures = [tables.markdown(tables.failures_table(self.failures))] if self._spool.failures else []
        return "\n".join([tables.markdown(self._table(by)), *notes, *failures])

    def to_latex(self, by: str = "problem") -> str:
        """The table, as a tabular."""
        return tables.latex(self._table(by))

    def to_html(self) -> str:
        """One page that needs no other file and runs no script."""
        return page.render(self)

    def write(self, path: PathLike, by: str = "problem") -> None:
        """Write the report in the format of the extension: .html, .csv, .md, .tex or .json."""
        writers = (
            lambda: self.to_html(),
            lambda: self.to_csv(),
            lambda: self.to_markdown(by),
            lambda: self.to_latex(by),
            lambda: json.dumps(self.to_dict(by)) + "\n",
        )
        require_suffix(path)
        write_atomically(path, writers[_SUFFIXES.index(plain_suffix(path))]())

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"Report({self._headline()})"

    def _repr_html_(self) -> str:
        return page.fragment(self)

    def _records(self) -> Iterator[Record]:
        return (record for verdict in self._spool for record in verdict.records)

    def _table(self, by: str) -> tables.Table:
        return tables.statistics_table(self.statistics(by), by)

    def _headline(self) -> str:
        sizes = [sum(r.status != "skipped" for r in verdict.records) for verdict in self._spool]
        word = "Interrupted" if self.interrupted else "Passed" if self.ok else "Failed"
        word = "Nothing was checked" if self.ok and not any(sizes) else word
        runs = f"{_count(sum(sizes), 'run')} on {_count(sum(map(bool, sizes)), 'instance')}"
        return f"{word}: {runs}, {_count(self._spool.failures, 'failure')}."

    def _notes(self) -> list[str]:
        unproven = improved = 0
        skipped, reasons = Counter[str](), dict[str, str]()
        for records, _ in self._spool:
            unproven += any(not record.proven for record in records)
            improved += any(not r.proven and r.gap is not None and r.gap < 0 for r in records)
            for record in records:
                if record.status == "skipped":
                    skipped[record.method] += 1
                    reasons.setdefault(record.method, f"{record.instance}: {record.message}")
        notes = [
            f"{name} skipped {_count(n, 'run')}, first on {reasons[name]}" for name, n in skipped.items()
        ]
        if unproven:
            notes.append(
                f"The reference is unproven on {_count(unproven, 'instance')}: there the gap is to the best "
                "known value, and is also given against the bound, if one is known."
            )
        if improved:
            notes.append(
                f"A checked solution improves on the unproven reference of {_count(improved, 'instance')}."
            )
        if self.reused:
            notes.append(f"Taken from the store: {self.reused:,} of {self.reused + self.executed:,} runs.")
        return notes


def require_suffix(path: PathLike) -> None:
    with naming(path):
        if plain_suffix(path) not in _SUFFIXES:
            raise InputError(f"a report's extension must be one of {', '.join(_SUFFIXES)}")


def require_grouping(by: str) -> None:
    if by not in _GROUPINGS:
        raise unknown("grouping", by, _GROUPINGS)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
