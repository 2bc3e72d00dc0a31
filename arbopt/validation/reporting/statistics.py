"""Figures over many runs: each method's summary, and the curves of performance profiles."""

import math
from collections import defaultdict
from collections.abc import Iterable
from statistics import stdev
from typing import NamedTuple

from arbopt.validation.judging.verdicts import Record, Verdict, answered

#: The seconds added to each time before the geometric mean is taken, and taken off after.
TIME_SHIFT = 0.01
#: Profiles do not tell apart times below this.
TIME_FLOOR = 1e-4


class Statistics(NamedTuple):
    """One method on one group of instances.

    Means of gaps and times are over the *common* instances: those on which every method answered every run.
    A method that answered nothing in the group is left out of that, and has no such means.
    """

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
    #: Among all its runs with a valid solution.
    worst_gap: float | None
    #: None unless each of those runs has a bound to compare with.
    mean_gap_to_bound: float | None
    #: The shifted geometric mean of the seconds.
    time: float | None
    #: The mean over all its runs, since one with no answer has an integral too.
    primal_integral: float | None
    #: How many instances it ran on or skipped, and how many are common.
    instances: int
    common: int
    #: The standard deviation of its gap over seeds, averaged over instances; None with one seed.
    spread: float | None
    #: Runs that came back after their time limit.
    late: int
    #: Over all its own runs, with a valid solution for the first. These do not compare between methods.
    own_mean_gap: float | None
    own_time: float | None


def by_method(records: Iterable[Record]) -> dict[str, list[Record]]:
    runs = defaultdict(list)
    for record in records:
        runs[record.method].append(record)
    return dict(runs)


def figure_of(record: Record, name: str) -> float | None:
    """A run's "objective", "gap", "time" or "primal_integral"."""
    return record.runtime if name == "time" else getattr(record, name)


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
        self.skipped = self.answered = self.failed = self.late = self.instances = self.common = 0
        self.optimal, self.integral, self.spread, self.own_gap, self.own_time = (_Mean() for _ in range(5))
        self.gap, self.gap_to_bound, self.time = (_Mean() for _ in range(3))

    def add(self, records: list[Record], common: bool) -> None:
        """One instance's runs."""
        self.instances += 1
        self.common += common
        gaps = [record.gap for record in records if record.gap is not None]
        self.spread.add(stdev(gaps) if len(gaps) > 1 else None)
        for record in records:
            if record.status == "skipped":
                self.skipped += 1
                continue
            self.answered += answered(record)
            self.failed += bool(record.failure)
            self.late += record.late
            self.optimal.add(matches_reference(record) if record.proven else None)
            self.integral.add(record.primal_integral)
            self.own_gap.add(record.gap)
            self.own_time.add(log_time := math.log1p(record.runtime / TIME_SHIFT))
            if common:
                self.gap.add(record.gap)
                self.gap_to_bound.add(record.gap_to_bound)
                self.time.add(log_time)

    def statistics(self, group: str, method: str) -> Statistics:
        runs = self.own_time.count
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
            worst_gap=self.own_gap.most(),
            mean_gap_to_bound=self.gap_to_bound.mean() if self.gap_to_bound.count == self.gap.count else None,
            time=_unshifted(self.time.mean()),
            primal_integral=self.integral.mean(),
            instances=self.instances,
            common=self.common,
            spread=self.spread.mean(),
            late=self.late,
            own_mean_gap=self.own_gap.mean(),
            own_time=_unshifted(self.own_time.mean()),
        )


def _unshifted(log_time: float | None) -> float | None:
    return None if log_time is None else TIME_SHIFT * math.expm1(log_time)


def summarise(verdicts: Iterable[Verdict], by: str) -> list[Statistics]:
    """A row for each method in each group. `by` is the field of a record that names its group."""
    rivals: dict[tuple[str, str], set[str]] = defaultdict(set)  # each problem in a group has its own methods
    for verdict in verdicts:
        for record in filter(answered, verdict.records):
            rivals[getattr(record, by), record.problem].add(record.method)
    groups: dict[str, dict[str, _Tally]] = defaultdict(lambda: defaultdict(_Tally))
    for verdict in (verdict for verdict in verdicts if verdict.records):
        group, runs = getattr(verdict.records[0], by), by_method(verdict.records)
        answering = rivals[group, verdict.records[0].problem]
        common = all(method in runs and all(map(answered, runs[method])) for method in answering)
        for method, records in runs.items():
            groups[group][method].add(records, common and method in answering)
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
