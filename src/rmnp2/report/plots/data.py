"""Plots of the observed values, and of where they are missing."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.extras import require
from ..._base.results import Result, Table
from ..._base.types import Ints
from ..._data.input import Outcomes, as_outcomes, optional_groups
from ..._data.measures import RepeatedMeasures
from ..._data.patterns import patterns
from ..._data.summaries import quartiles
from .drawing import check_result_class, label_of, legend_above, plain_axes, style_of, visit_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LINES = 60
_MAX_PATTERNS = 12


def plot_profiles(y: Any, groups: Any = None, *, ax: "Axes | None" = None) -> "Axes":
    """Plot each group's median and quartiles by visit, over faint lines for up to 60 subjects.

    Parameters
    ----------
    y : RepeatedMeasures, array_like or data frame, subjects by time points
    groups : one label for each subject, optional
        By default those of `y`; False pools them.
    ax : matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import rmnp2
    >>> from matplotlib.figure import Figure
    >>> ax = rmnp2.report.plot_profiles(rmnp2.datasets.agitation(), ax=Figure().add_subplot())
    """
    outcomes = _outcomes_to_plot(y)
    if groups is None and outcomes.trial is not None:
        groups = outcomes.trial.groups
    factor = optional_groups(groups, outcomes)
    ax, times, handles = plain_axes(ax), np.arange(len(outcomes.labels)), []
    line_collection = require("matplotlib.collections", "plots").LineCollection
    for code, name in enumerate(factor.names):
        values = outcomes.values[factor.codes == code]
        colour, marker = style_of(name, factor.names)
        profiles = [np.c_[times, row] for row in values[:: math.ceil(len(values) / _MAX_LINES)]]
        ax.add_collection(line_collection(profiles, color=colour, alpha=0.13, linewidth=0.7))
        low, middle, high = quartiles(values)
        shifted = times + 0.24 * ((code + 0.5) / len(factor.levels) - 0.5)
        ax.vlines(shifted, low, high, color=colour, linewidth=2, zorder=3)
        handles += ax.plot(shifted, middle, color=colour, marker=marker, linewidth=2, zorder=4)
    visit_ticks(ax, [label_of(visit) for visit in outcomes.labels])
    ax.set_ylabel("Median and quartiles")
    if groups is not None and groups is not False:
        sizes = zip(factor.names, np.bincount(factor.codes), strict=True)
        legend_above(ax, handles, [f"{label_of(group)} (n = {n:,})" for group, n in sizes])
    return ax


def plot_missingness(y: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the twelve most frequent patterns of observed (dark) and missing (light) values.

    If `y` carries groups, each pattern has its count in each of them.

    Parameters
    ----------
    y : RepeatedMeasures, array_like or data frame, subjects by time points
    ax : matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import rmnp2
    >>> from matplotlib.figure import Figure
    >>> ax = rmnp2.report.plot_missingness(rmnp2.datasets.agitation(), ax=Figure().add_subplot())
    """
    outcomes = _outcomes_to_plot(y)
    by_frequency = sorted(
        patterns(~np.isnan(outcomes.values)), key=lambda p: (-len(p[1]), -p[0].sum())
    )
    shown = by_frequency[:_MAX_PATTERNS]
    ax = plain_axes(ax)
    colours = require("matplotlib.colors", "plots").ListedColormap(["#e5e7eb", "#475569"])
    edges = np.arange(len(outcomes.labels) + 1) - 0.5, np.arange(len(shown) + 1) - 0.5
    cells = np.array([seen for seen, _ in shown], dtype=int)
    ax.pcolormesh(*edges, cells, cmap=colours, vmin=0, vmax=1, edgecolors="white", linewidth=2)
    ax.set_yticks(range(len(shown)), [f"{len(rows):,}" for _, rows in shown])
    ax.invert_yaxis()
    ax.set_ylabel("Subjects with the pattern")
    others = sum(len(rows) for _, rows in by_frequency[_MAX_PATTERNS:])
    note = f"\n{others:,} more subjects have rarer patterns." if others else ""
    ax.set_xlabel(f"Dark: observed. Light: missing.{note}")
    visit_ticks(ax, [label_of(visit) for visit in outcomes.labels])
    if outcomes.trial is not None and outcomes.trial.groups is not None:
        _count_by_group(ax, outcomes.trial, [rows for _, rows in shown])
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    return ax


def _outcomes_to_plot(y: Any) -> Outcomes:
    if isinstance(y, Result) and not isinstance(y, Table):
        check_result_class(y, "RepeatedMeasures")
    return as_outcomes(y, "y", ordinal=True)


def _count_by_group(ax: "Axes", trial: RepeatedMeasures, pattern_rows: list[Ints]) -> None:
    """Write each group's count of each pattern in a column to the right of the patterns."""
    visits, names, handles = len(trial.visits), trial.group_names, []
    step = 0.17 * visits
    for k, name in enumerate(names):
        colour, marker = style_of(name, names)
        handles += ax.plot([], [], marker, color=colour)
        for height, rows in enumerate(pattern_rows):
            count = np.count_nonzero(np.asarray(trial.groups)[rows] == name)
            x = visits - 0.5 + (k + 1) * step
            ax.text(x, height, f"{count:,}", color=colour, ha="right", va="center", weight="bold")
    ax.set_xlim(-0.5, visits - 0.5 + len(names) * step)
    legend_above(ax, handles, [label_of(name) for name in names])
