"""Bounds over time, and time against budget."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from arbopt.errors import InputError
from arbopt.plotting.canvas import BLUE, GREY, ORANGE, axes
from arbopt.result import Result, Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_bounds(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the best objective and the bound as they improved during a solve.

    Args:
        result: The result of the solve.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If the solve found neither a solution nor a bound.
        SolverError: If matplotlib is not installed.

    Examples:
        >>> import arbopt as ao
        >>> ax = ao.plotting.plot_bounds(ao.solve(ao.generate("pcst", nodes=30), "primal-dual"))
        >>> [line.get_label() for line in ax.lines]
        ['objective', 'bound']
    """
    if not isinstance(result, Result) or not result.trace:
        raise InputError(f"there is no objective or bound to draw in {result!r}")
    ax = axes(ax)
    end = (result.runtime, result.objective, result.bound)
    time, objective, bound = np.array([*result.trace, end], dtype=float).T
    for values, colour, name in ((objective, BLUE, "objective"), (bound, ORANGE, "bound")):
        if not np.isnan(values).all():
            changed = (np.diff(values, prepend=np.nan) != 0) & (len(np.unique(values)) < 60)
            ax.step(
                time, values, "o-", where="post", color=colour, label=name, markersize=3, markevery=changed
            )
    ax.fill_between(time, objective, bound, step="post", color=GREY, alpha=0.1, linewidth=0)
    ax.set_xlim(left=0)
    return _finish(ax, "seconds", "objective", f"{result.method}: {result.status}")


def plot_budget_curve(results: Iterable[Result], *, ax: Axes | None = None) -> Axes:
    """Draw the least total time against the budget. Budgets that are known to be too small are shaded.

    Args:
        results: What `arbopt.budget_curve` returned.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If the results are not those of `arbopt.budget_curve`.
        SolverError: If matplotlib is not installed.

    Examples:
        >>> import arbopt as ao
        >>> problem = ao.TimeCostTree([(0, 1)], [9], [1], [3], [4], budget=4)
        >>> ao.plotting.plot_budget_curve(ao.budget_curve(problem, range(6))).get_ylabel()
        'total time'
    """
    found = list(results) if isinstance(results, Iterable) else []
    if not found or not all(isinstance(result, Result) and "budget" in result.details for result in found):
        raise InputError("expected the list of results that arbopt.budget_curve returns")
    found.sort(key=lambda result: result.details["budget"])
    ax = axes(ax)
    budget, time, bound = np.array(
        [(r.details["budget"], r.objective, r.bound) for r in found], dtype=float
    ).T
    ax.plot(budget, time, "o-", color=BLUE, markersize=4, label="best tree")
    if any(result.status in (Status.FEASIBLE, Status.NO_SOLUTION) for result in found):
        ax.plot(budget, bound, "--", color=ORANGE, label="bound")
    short = budget[[result.status is Status.INFEASIBLE for result in found]]
    if len(short):
        ax.update_datalim(np.column_stack((short, short)), updatey=False)
        ax.autoscale_view()
        left, right = ax.get_xlim()
        ax.axvspan(left, short.max(), color=GREY, alpha=0.15, linewidth=0, label="infeasible")
        ax.set_xlim(left, right)
    return _finish(ax, "budget", "total time", "")


def _finish(ax: Axes, x: str, y: str, title: str) -> Axes:
    ax.set(xlabel=x, ylabel=y)
    ax.set_title(title, fontsize=10)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    ax.legend(frameon=False)
    return ax
