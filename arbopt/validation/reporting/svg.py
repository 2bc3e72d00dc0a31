"""The page's charts, as inline SVG, which needs no matplotlib."""

from collections.abc import Iterator, Sequence
from html import escape

from arbopt.validation.reporting.charts import COLOURS, DASHES, Chart

_WIDTH, _HEIGHT = 440, 260
_LEFT, _RIGHT, _TOP, _BOTTOM = 68, 420, 10, 218
_BAR_PITCH, _BAR_CAPTION = 34, 60


def legend(methods: Sequence[str]) -> str:
    swatch = '<svg width="36" height="10" aria-hidden="true"><path class="curve" d="M0 5H36" {}/></svg>'
    items = (f"<li>{swatch.format(_stroke(i))} {escape(name)}</li>" for i, name in enumerate(methods))
    return f'<ul class="legend">{"".join(items)}</ul>'


def figure(chart: Chart, methods: Sequence[str]) -> str:
    bars = chart.kind == "bars"
    height = max(_HEIGHT, _TOP + _BAR_PITCH * len(chart.series) * bars)
    parts = "".join(_bars(chart, methods) if bars else (*_axes(chart), *_series(chart, methods)))
    picture = f'<svg viewBox="0 0 {_WIDTH} {height}" role="img" aria-label="{chart.title}">{parts}</svg>'
    return f"<figure><figcaption>{chart.title}</figcaption>{picture}</figure>"


def _colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def _stroke(index: int) -> str:
    dashes = " ".join(f"{2 * length:g}" for length in DASHES[index % len(DASHES)])
    return f'stroke="{_colour(index)}" stroke-dasharray="{dashes or "none"}"'


def _x(chart: Chart, value: float) -> float:
    return round(_LEFT + (_RIGHT - _LEFT) * chart.x.share(value), 1)


def _y(chart: Chart, value: float) -> float:
    assert chart.y is not None
    return round(_BOTTOM - (_BOTTOM - _TOP) * chart.y.share(value), 1)


def _axes(chart: Chart) -> Iterator[str]:
    assert chart.y is not None
    for tick in chart.y.ticks:
        y = _y(chart, tick)
        yield f'<path class="grid" d="M{_LEFT} {y}H{_RIGHT}"/>'
        yield f'<text x="{_LEFT - 6}" y="{y + 4}" text-anchor="end">{chart.y.caption(tick)}</text>'
    for tick in chart.x.ticks:
        x = _x(chart, tick)
        yield f'<path class="grid" d="M{x} {_TOP}V{_BOTTOM}"/>'
        yield f'<text x="{x}" y="{_BOTTOM + 16}" text-anchor="middle">{chart.x.caption(tick)}</text>'
    yield f'<text x="{(_LEFT + _RIGHT) / 2}" y="{_HEIGHT - 6}" text-anchor="middle">{chart.x.label}</text>'
    turned = f"translate(10 {(_TOP + _BOTTOM) / 2}) rotate(-90)"
    yield f'<text transform="{turned}" text-anchor="middle">{chart.y.label}</text>'


def _series(chart: Chart, methods: Sequence[str]) -> Iterator[str]:
    for method, points in chart.series.items():
        index, placed = methods.index(method), [(_x(chart, x), _y(chart, y)) for x, y in points]
        if chart.kind == "steps":
            path = "M{} {}".format(*placed[0]) + "".join(f"H{x}V{y}" for x, y in placed[1:])
            shapes = f'<path class="curve" d="{path}H{_RIGHT}" {_stroke(index)}/>'
        else:
            shapes = "".join(f'<circle cx="{x}" cy="{y}" r="3" fill="{_colour(index)}"/>' for x, y in placed)
        yield f"<g><title>{escape(method)}</title>{shapes}</g>"


def _bars(chart: Chart, methods: Sequence[str]) -> Iterator[str]:
    for row, (method, [(length, _)]) in enumerate(chart.series.items()):
        y, width = _TOP + row * _BAR_PITCH, max(1.0, (_RIGHT - _BAR_CAPTION) * chart.x.share(length))
        yield f'<text x="0" y="{y + 8}">{escape(method)}</text>'
        yield f'<rect y="{y + 12}" width="{width:.1f}" height="12" fill="{_colour(methods.index(method))}"/>'
        yield f'<text x="{width + 6:.1f}" y="{y + 22}">{chart.x.caption(length)}</text>'
