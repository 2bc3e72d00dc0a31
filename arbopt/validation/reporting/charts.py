"""The page's charts, as inline SVG."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from html import escape

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#9467bd", "#56b4e9", "#cc79a7", "#7f7f7f")
_DASHES = ("none", "7 3", "2 3")
_WIDTH, _HEIGHT = 440, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 42, 420, 10, 208
_LEAST_GAP = 1e-4

Curves = Mapping[str, Sequence[float]]


def _stroke(index: int) -> str:
    return f'stroke="{_COLOURS[index % len(_COLOURS)]}" stroke-dasharray="{_DASHES[index % len(_DASHES)]}"'


def legend(methods: Sequence[str]) -> str:
    swatch = '<svg width="28" height="10" aria-hidden="true"><path class="curve" d="M0 5H28" {}/></svg>'
    items = (f"<li>{swatch.format(_stroke(i))} {escape(name)}</li>" for i, name in enumerate(methods))
    return f'<ul class="legend">{"".join(items)}</ul>'


def ratio_profile(title: str, curves: Curves, methods: Sequence[str]) -> str:
    """The share of runs within each factor of the quickest."""
    doublings = max(2, math.ceil(math.log2(_largest(curves, 1.0) * 1.05)))
    step = math.ceil(doublings / 6)
    ticks = [2.0 ** (step * i) for i in range(math.ceil(doublings / step) + 1)]
    return _profile(
        title, "time, as a multiple of the quickest", curves, methods, ticks, lambda x: f"{x:,.0f}"
    )


def gap_profile(title: str, curves: Curves, methods: Sequence[str]) -> str:
    """The share of runs within each gap."""
    decades = max(2, math.ceil(math.log10(_largest(curves, _LEAST_GAP) * 1.05 / _LEAST_GAP)))
    step = math.ceil(decades / 6)
    ticks = [_LEAST_GAP * 10.0 ** (step * i) for i in range(math.ceil(decades / step) + 1)]
    return _profile(title, "gap to the reference", curves, methods, ticks, lambda x: f"{100 * x:g}%")


def bars(title: str, values: Mapping[str, tuple[float, str]], methods: Sequence[str]) -> str:
    """A bar for each method, from its length and its caption."""
    longest = max((length for length, _ in values.values()), default=0.0) or 1.0
    pitch = min(44.0, (_HEIGHT - _TOP) / max(1, len(values))) if len(values) <= 7 else 34.0
    parts = []
    for row, (method, (length, caption)) in enumerate(values.items()):
        y, width = _TOP + row * pitch, max(1.0, (_RIGHT - 70) * length / longest)
        colour = _COLOURS[methods.index(method) % len(_COLOURS)]
        parts.append(
            f'<text x="0" y="{y + 8:.0f}">{escape(method)}</text>'
            f'<rect y="{y + 13:.0f}" width="{width:.1f}" height="13" fill="{colour}"/>'
            f'<text x="{width + 6:.1f}" y="{y + 24:.0f}">{escape(caption)}</text>'
        )
    return _figure(title, parts, max(_HEIGHT, round(_TOP + pitch * len(values))))


def _largest(curves: Curves, least: float) -> float:
    return max([least, *(value for values in curves.values() for value in values if value < math.inf)])


def _profile(
    title: str,
    axis: str,
    curves: Curves,
    methods: Sequence[str],
    ticks: Sequence[float],
    caption: Callable[[float], str],
) -> str:
    """Cumulative shares on a logarithmic axis, sampled once a pixel however many the runs are."""
    parts, growth = [], ticks[-1] / ticks[0]
    for quarter in range(5):
        y = _BOTTOM - (_BOTTOM - _TOP) * quarter / 4
        parts.append(f'<path class="grid" d="M{_LEFT} {y}H{_RIGHT}"/>')
        parts.append(f'<text x="{_LEFT - 6}" y="{y + 4}" text-anchor="end">{25 * quarter}%</text>')
    for i, tick in enumerate(ticks):
        x = round(_LEFT + (_RIGHT - _LEFT) * i / (len(ticks) - 1))
        parts.append(f'<path class="grid" d="M{x} {_TOP}V{_BOTTOM}"/>')
        parts.append(f'<text x="{x}" y="{_BOTTOM + 16}" text-anchor="middle">{caption(tick)}</text>')
    parts.append(f'<text x="{(_LEFT + _RIGHT) / 2}" y="{_HEIGHT - 6}" text-anchor="middle">{axis}</text>')
    for method, values in curves.items():
        ordered, path, last = sorted(values), "", -1
        for x in range(_LEFT, _RIGHT + 1):
            count = bisect_right(ordered, ticks[0] * growth ** ((x - _LEFT) / (_RIGHT - _LEFT)))
            if count != last:
                y = _BOTTOM - (_BOTTOM - _TOP) * count / len(ordered)
                path, last = path + (f"H{x}V{y:.1f}" if path else f"M{x} {y:.1f}"), count
        style = _stroke(methods.index(method))
        parts.append(
            f'<path class="curve" d="{path}H{_RIGHT}" {style}><title>{escape(method)}</title></path>'
        )
    return _figure(title, parts, _HEIGHT)


def _figure(title: str, parts: Sequence[str], height: int) -> str:
    picture = f'<svg viewBox="0 0 {_WIDTH} {height}" role="img" aria-label="{title}">{"".join(parts)}</svg>'
    return f"<figure><figcaption>{title}</figcaption>{picture}</figure>"
