"""Figures over many runs: each method's summary, and the curves of performance profiles."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from arbopt.validation.judging.verdicts import Record, Verdict

#: The seconds added to each time before the geometric mean is taken, and taken off after.
TIME_SHIFT = 0.01
#: Profiles do not tell apart times below this.
TIME_FLOOR = 1e-4


class Statistics(NamedTuple):
    """One method on one group of instances. Gaps are over the runs that gave a valid solution."""

    group: str
    method: str
    #: Runs made, not counting those `skipped`.
    runs: int
    skipped: int
    #: Runs with a valid solution, or with a claim of infeasibility that nothing contradicts.
    answered: int
    failed: int
    #: Runs whose reference is not proven.
    unproven: int
    #: The share of runs that met the optimum, among those whose reference is proven.
    optimal: float | None
    mean_gap: float | None
    worst_gap: float | None
    #: None unless each of those runs has a bound to compare with.
    mean_gap_to_bound: float | None
    #: The shifted geometric mean of the seconds.
    time: float | None
    primal_integral: float | None


def answered(record: Record) -> bool:
    return record.objective is not None or (record.status == "infeasible" and not record.failure)


def matches_reference(record: Record) -> bool:
    infeasible = record.proven and record.reference is None and record.status == "infeasible"
    return infeasible or (record.gap is not None and record.gap <= 0)


class _Mean:
    def __init__(self) -> None:
        self.count, self._total, self._most = 0, 0.0, -math.inf

    def add(self, value: float | None) -> None:
        if value is not None:
            self.count, self._total, self._most = self.count + 1, self._total + value, max(self._most, value)

    def mean(self) -> float | None:
        return self._total / self.count if self.count else None

    def most(self) -> float | None:
        return self._most if self.count else None


class _Tally:
    def __init__(self) -> None:
        self.skipped = self.answered = self.failed = 0
        self.optimal, self.gap, self.gap_to_bound, self.log_time, self.integral = (_Mean() for _ in range(5))

    def add(self, record: Record) -> None:
        if record.status == "skipped":
            self.skipped += 1
            return
        self.answered += answered(record)
        self.failed += bool(record.failure)
        self.optimal.add(matches_reference(record) if record.proven else None)
        self.gap.add(record.gap)
        self.gap_to_bound.add(record.gap_to_bound)
        self.log_time.add(math.log1p(record.runtime / TIME_SHIFT))
        self.integral.add(record.primal_integral)

    def statistics(self, group: str, method: str) -> Statistics:
        runs, log_time = self.log_time.count, self.log_time.mean()
        return Statistics(
            group=group,
            method=method,
            runs=runs,
            skipped=self.skipped,
            answered=self.answered,
            failed=self.failed,
            unproven=runs - self.optimal.count,
            optimal=self.optimal.mean(),
            mean_gap=self.gap.mean(),
            worst_gap=self.gap.most(),
            mean_gap_to_bound=self.gap_to_bound.mean() if self.gap_to_bound.count == self.gap.count else None,
            time=None if log_time is None else TIME_SHIFT * math.expm1(log_time),
            primal_integral=self.integral.mean(),
        )


def summarise(records: Iterable[Record], by: str) -> list[Statistics]:
    """A row for each method in each group. `by` is the field of a record that names its group."""
    groups: dict[str, dict[str, _Tally]] = defaultdict(lambda: defaultdict(_Tally))
    for record in records:
        groups[getattr(record, by)][record.method].add(record)
    return [tally.statistics(group, method) for group in groups for method, tally in groups[group].items()]


class Profiles(NamedTuple):
    """For each method, one value a run; infinite where the run gave no sound answer."""

    #: Its seconds over those of the quickest answer with the same instance and seed.
    time: dict[str, list[float]]
    #: The same, counting only answers that meet the reference.
    time_to_reference: dict[str, list[float]]
    gap: dict[str, list[float]]


def profiles(verdicts: Iterable[Verdict]) -> dict[str, Profiles]:
    """The data of each problem's performance profiles."""
    found: dict[str, Profiles] = defaultdict(
        lambda: Profiles(defaultdict(list), defaultdict(list), defaultdict(list))
    )
    for verdict in verdicts:
        by_seed = defaultdict(list)
        for record in verdict.records:
            if record.status != "skipped":
                by_seed[record.seed].append(record)
        for records in by_seed.values():
            curves = found[records[0].problem]
            for ratios, counts in ((curves.time, answered), (curves.time_to_reference, matches_reference)):
                times = [
                    max(r.runtime, TIME_FLOOR) if counts(r) and not r.failure else math.inf for r in records
                ]
                least = min(times)
                for record, seconds in zip(records, times, strict=True):
                    ratios[record.method].append(seconds / least if seconds < math.inf else math.inf)
            for record in records:
                gap = 0.0 if matches_reference(record) else record.gap
                curves.gap[record.method].append(math.inf if gap is None or record.failure else gap)
    return found
