"""The charts as matplotlib figures, fit for a paper. Importing this needs matplotlib."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from arbopt.validation.reporting.charts import COLOURS, DASHES, Axis, Chart

#: In inches: one panel fills a page's text, and stays legible when scaled to one column.
_PANEL = (5.2, 3.0)
_DOTS_AN_INCH = 300
_MARKERS = "os^Dv<>p"
#: Publishers refuse Type 3 fonts, which are matplotlib's default. Type 42 is TrueType.
_SAVING: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.hashsalt": "arbopt"}


class PaperFigure(Figure):
    """A figure that holds no Type 3 font, however it is saved."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_SAVING):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=110)


def draw(panels: Mapping[str, tuple[Chart, Sequence[str]]]) -> Figure:
    """A panel for each problem, from its chart and its methods in the order of their colours."""
    figure = PaperFigure((_PANEL[0], _PANEL[1] * len(panels)), layout="constrained")
    for place, (problem, (chart, methods)) in enumerate(panels.items(), 1):
        ax = figure.add_subplot(len(panels), 1, place)
        (_bars if chart.kind == "bars" else _curves)(ax, chart, methods)
        ax.set_xlabel(chart.x.label)
        ax.spines[["top", "right"]].set_visible(False)
        if len(panels) > 1:
            ax.set_title(_text(problem))
    return figure


def rendered(figure: Figure, extension: str, dpi: int = _DOTS_AN_INCH) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=extension, dpi=dpi)
    return file.getvalue()


def _curves(ax: Axes, chart: Chart, methods: Sequence[str]) -> None:
    assert chart.y is not None
    lines = []
    for method, points in chart.series.items():
        index = methods.index(method)
        style: dict[str, Any] = {"color": COLOURS[index % len(COLOURS)], "clip_on": False, "zorder": 3}
        if chart.kind == "steps":
            points = [*points, (chart.x.ticks[-1], points[-1][1])]
            style |= {"drawstyle": "steps-post", "linestyle": (0, DASHES[index % len(DASHES)])}
        else:
            style |= {"linestyle": "none", "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4}
        lines += ax.plot(*zip(*points, strict=True), **style)
    ax.set(**_scale("x", chart.x), **_scale("y", chart.y), ylabel=chart.y.label)
    ax.minorticks_off()
    ax.grid(color="0.9")
    labels = [_text(method) for method in chart.series]
    ax.legend(lines, labels, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, fontsize="small")


def _scale(name: str, axis: Axis) -> dict[str, Any]:
    return {
        f"{name}scale": "log" if axis.log else "linear",
        f"{name}lim": (axis.ticks[0], axis.ticks[-1]),
        f"{name}ticks": axis.ticks,
        f"{name}ticklabels": [axis.caption(tick) for tick in axis.ticks],
    }


def _bars(ax: Axes, chart: Chart, methods: Sequence[str]) -> None:
    colours = [COLOURS[methods.index(method) % len(COLOURS)] for method in chart.series]
    lengths, labels = [points[0][0] for points in chart.series.values()], list(map(_text, chart.series))
    ax.barh(range(len(lengths)), lengths, color=colours, tick_label=labels)
    ax.invert_yaxis()


def _text(name: str) -> str:
    """A user's name for something, kept from being read as mathematics."""
    return name.replace("$", r"\$")
