"""What each chart shows. `svg` draws it for the page, and `figures` with matplotlib for a paper."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from statistics import geometric_mean
from typing import NamedTuple

from arbopt.errors import unknown
from arbopt.validation.judging.verdicts import Verdict, answered
from arbopt.validation.reporting import tables
from arbopt.validation.reporting.statistics import TIME_FLOOR, Profiles, profiles, summarise

NAMES = ("quality", "convergence", "time", "time-to-reference", "size", "primal-integral")
#: Told apart by colour-blind readers; with the dashes and markers, also in black and white.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#9467bd", "#56b4e9", "#cc79a7", "#7f7f7f")
DASHES = ((), (4, 1.5), (1, 1.5), (4, 1.5, 1, 1.5), (7, 2))
#: Smaller gaps are drawn as this one, since the axis is logarithmic.
_LEAST_GAP = 1e-4
#: A curve keeps about this many points, and an axis this many intervals.
_POINTS, _INTERVALS = 400, 6
#: Convergence is sampled this often for each tenfold of time.
_SAMPLES_A_DECADE = 50

Points = list[tuple[float, float]]


class Axis(NamedTuple):
    label: str
    #: The first and last are the axis's ends.
    ticks: Sequence[float]
    caption: Callable[[float], str]
    log: bool = True

    def share(self, value: float) -> float:
        """How far along the axis a value lies, from 0 to 1."""
        scale = math.log if self.log else float
        low, high = self.ticks[0], self.ticks[-1]
        return (scale(min(max(value, low), high)) - scale(low)) / (scale(high) - scale(low))


class Chart(NamedTuple):
    title: str
    #: "steps", "dots", or "bars", which have one point each and no `y`.
    kind: str
    x: Axis
    y: Axis | None
    series: Mapping[str, Points]


class Charts:
    """Those of one problem. `methods` fixes each method's colour."""

    def __init__(self, verdicts: Iterable[Verdict], problem: str, instance: str | None = None) -> None:
        self._all, self._problem, self._instance = verdicts, problem, instance
        self.methods = list(dict.fromkeys(r.method for verdict in self for r in verdict.records))
        self._profiles = profiles(self).get(problem, Profiles({}, {}, {}))

    def __iter__(self) -> Iterator[Verdict]:
        for verdict in self._all:
            if any(
                r.problem == self._problem and self._instance in (None, r.instance)
                for r in verdict.records[:1]
            ):
                yield verdict

    def chart(self, name: str) -> Chart | None:
        """None if the runs hold nothing to draw."""
        require_name(name)
        curves = self._profiles
        if name == "quality":
            return _profile("Quality", "gap to the reference", curves.gap, _LEAST_GAP, 10, _percent)
        if name in ("time", "time-to-reference"):
            title = "Time to an answer" if name == "time" else "Time of the runs that meet the reference"
            ratios = curves.time if name == "time" else curves.time_to_reference
            return _profile(title, "time, as a multiple of the quickest", ratios, 1, 2, _whole)
        return {"convergence": self._convergence, "size": self._size, "primal-integral": self._integrals}[
            name
        ]()

    def _convergence(self) -> Chart | None:
        """Each method's mean primal gap over time. A run that has ended keeps its last gap."""
        drops: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        runs, end = defaultdict[str, int](int), TIME_FLOOR
        for verdict in self:
            for record, steps in zip(verdict.records, verdict.progress, strict=False):
                if steps is not None:
                    runs[record.method] += 1
                    height, end = 1.0, max(end, record.runtime if steps else 0.0)
                    for seconds, gap in steps:
                        sample = math.ceil(_SAMPLES_A_DECADE * math.log10(max(seconds, TIME_FLOOR)))
                        drops[record.method][sample] += gap - height
                        height = gap
        times = [10 ** (sample / _SAMPLES_A_DECADE) for samples in drops.values() for sample in samples]
        if not times:
            return None
        x = _log_axis("time (s)", min(times) / 1.05, max(end, *times), 10, _plain)
        series = {}
        for method, count in runs.items():
            samples = sorted(drops[method])
            heights = accumulate((drops[method][sample] / count for sample in samples), initial=1.0)
            moments = [x.ticks[0], *(10 ** (sample / _SAMPLES_A_DECADE) for sample in samples)]
            series[method] = [(t, max(_LEAST_GAP, h)) for t, h in zip(moments, heights, strict=True)]
        least = min(height for points in series.values() for _, height in points)
        y = _log_axis("mean primal gap", min(least, 0.1), 1, 10, _gap_or_less)
        return Chart("Convergence", "steps", x, y, series)

    def _size(self) -> Chart | None:
        """The geometric mean time of the runs that answered, at each number of edges."""
        times: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
        for record in (record for verdict in self for record in verdict.records):
            if record.edges and answered(record):
                times[record.method][record.edges].append(max(record.runtime, TIME_FLOOR))
        series = {
            method: _thinned([(float(size), geometric_mean(sizes[size])) for size in sorted(sizes)])
            for method, sizes in times.items()
        }
        if not series:
            return None
        sizes, seconds = zip(*(point for points in series.values() for point in points), strict=True)
        x = _log_axis("edges", min(sizes), max(sizes), 10 if max(sizes) > 30 * min(sizes) else 2, _whole)
        return Chart(
            "Time against size",
            "dots",
            x,
            _log_axis("time (s)", min(seconds), max(seconds), 10, _plain),
            series,
        )

    def _integrals(self) -> Chart | None:
        rows = summarise(self, "problem")
        series = {row.method: [(row.primal_integral, 0.0)] for row in rows if row.primal_integral is not None}
        longest = max((points[0][0] for points in series.values()), default=0.0) or 1.0
        x = Axis("mean primal integral (s)", (0.0, longest), tables.seconds, log=False)
        return Chart("Mean primal integral", "bars", x, None, series) if series else None


def require_name(name: str) -> None:
    if name not in NAMES:
        raise unknown("chart", name, NAMES)


def _profile(
    title: str,
    label: str,
    curves: Mapping[str, Sequence[float]],
    least: float,
    base: int,
    caption: Callable[[float], str],
) -> Chart | None:
    """The share of each method's runs within each value."""
    finite = {method: sorted(v for v in values if v < math.inf) for method, values in curves.items()}
    most = max([least * base**2, *(1.05 * values[-1] for values in finite.values() if values)])
    series = {}
    for method, values in finite.items():
        shares = {max(least, value): count / len(curves[method]) for count, value in enumerate(values, 1)}
        series[method] = _thinned(list(({least: 0.0} | shares).items()))
    y = Axis("share of runs", (0, 0.25, 0.5, 0.75, 1), _percent, log=False)
    return Chart(title, "steps", _log_axis(label, least, most, base, caption), y, series) if series else None


def _log_axis(label: str, low: float, high: float, base: int, caption: Callable[[float], str]) -> Axis:
    first = math.floor(math.log(low, base) + 1e-9)
    span = max(1, math.ceil(math.log(high, base) - 1e-9) - first)
    step = math.ceil(span / _INTERVALS)
    return Axis(
        label, [float(base) ** (first + step * i) for i in range(math.ceil(span / step) + 1)], caption
    )


def _thinned(points: Points) -> Points:
    return [*points[: -1 : math.ceil(len(points) / _POINTS)], points[-1]]


def _percent(share: float) -> str:
    return f"{100 * share:g}%"


def _gap_or_less(share: float) -> str:
    return "\N{LESS-THAN OR EQUAL TO}" * math.isclose(share, _LEAST_GAP) + _percent(share)


def _whole(value: float) -> str:
    return f"{value:,.0f}"


def _plain(value: float) -> str:
    return f"{value:g}"
