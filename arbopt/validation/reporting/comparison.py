"""Two methods against each other, instance by instance."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

from arbopt.errors import InputError, unknown
from arbopt.problems import arrays
from arbopt.validation.judging.verdicts import Record, Verdict, answered
from arbopt.validation.reporting import tables
from arbopt.validation.reporting.statistics import by_method, figure_of

FIGURES = ("gap", "time", "primal_integral")
#: Differences below this are rounding noise, and count as ties.
_TIE = 1e-9


class Comparison(NamedTuple):
    """Method `a` against method `b`. Each instance counts once, with each method's mean over its seeds.

    Attributes:
        a: The first method's label.
        b: The second's.
        on: The figure compared: "gap", "time" or "primal_integral". Less is better.
        wins: The instances on which `a` is better, or answered a greater share of its runs.
        ties: Those on which neither is.
        losses: Those on which `b` is.
        p_value: That of Wilcoxon's two-sided signed-rank test, without the ties. A missing answer ranks as
            the largest difference.
        paired: The instances on which both answered every run.
        difference: The mean of `a`'s figure less `b`'s on those; None if there are none.
        interval: Student's interval for that mean; None with fewer than two instances.
        confidence: The interval's level.
    """

    a: str
    b: str
    on: str
    wins: int
    ties: int
    losses: int
    p_value: float
    paired: int
    difference: float | None
    interval: tuple[float, float] | None
    confidence: float

    def __str__(self) -> str:
        def shown(value: float) -> str:
            return f"{100 * value:+.3g} points" if self.on == "gap" else f"{value:+.3g} s"

        figure = self.on.replace("_", " ")
        counts = f"wins {self.wins}, ties {self.ties}, losses {self.losses}"
        text = f"{self.a} against {self.b}, by {figure}: {counts}; Wilcoxon p = {self.p_value:.3g}."
        if self.difference is not None:
            text += f"\nMean difference on {tables.count(self.paired, 'instance')}: {shown(self.difference)}"
            if self.interval is not None:
                text += f"; {100 * self.confidence:g}% interval {' to '.join(map(shown, self.interval))}"
            text += "."
        return text


def compare(verdicts: Iterable[Verdict], a: str, b: str, on: str, confidence: float) -> Comparison:
    from scipy import stats

    if on not in FIGURES:
        raise unknown("figure", on, FIGURES)
    if not 0 < arrays.number(confidence, "confidence") < 1:
        raise InputError(f"confidence must lie between 0 and 1, not {confidence}")
    labels, differences, paired = dict[str, None](), [], []
    for verdict in verdicts:
        runs = by_method(verdict.records)
        labels |= dict.fromkeys(runs)
        if a in runs and b in runs:
            difference, complete = _difference(runs[a], runs[b], on)
            differences.append(difference)
            paired += [difference] * complete
    for label in (a, b):
        if label not in labels:
            raise unknown("method", label, labels)
    if a == b or not differences:
        raise InputError(f"name two methods that ran on the same instances, not {a!r} and {b!r}")
    beyond = 1 + 2 * max((abs(d) for d in differences if math.isfinite(d)), default=0.0)
    decided = [max(-beyond, min(beyond, d)) for d in differences if d]
    interval = None
    if len(paired) > 1:
        half = float(stats.t.ppf((1 + confidence) / 2, len(paired) - 1) * stats.sem(paired))
        interval = (fmean(paired) - half, fmean(paired) + half)
    return Comparison(
        a=a,
        b=b,
        on=on,
        wins=sum(d < 0 for d in decided),
        ties=len(differences) - len(decided),
        losses=sum(d > 0 for d in decided),
        p_value=float(stats.wilcoxon(decided).pvalue) if len(decided) > 1 else 1.0,
        paired=len(paired),
        difference=fmean(paired) if paired else None,
        interval=interval,
        confidence=confidence,
    )


def _difference(first: Sequence[Record], second: Sequence[Record], on: str) -> tuple[float, bool]:
    """The first's mean less the second's, and whether both answered every run."""
    shares = [fmean(map(answered, runs)) for runs in (first, second)]
    if shares[0] != shares[1] or not shares[0]:
        return (0.0 if shares[0] == shares[1] else math.copysign(math.inf, shares[1] - shares[0])), False
    means = [fmean(figure_of(r, on) or 0.0 for r in runs if answered(r)) for runs in (first, second)]
    return (0.0 if abs(means[0] - means[1]) <= _TIE else means[0] - means[1]), shares[0] == 1
