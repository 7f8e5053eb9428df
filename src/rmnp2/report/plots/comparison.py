"""Forest plots of win probabilities."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...ranks.samples import UNNAMED
from .drawing import (
    COLOURS,
    GREY,
    INK,
    check_result_class,
    label_axes,
    legend_above,
    literal,
    plain_axes,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ...ranks.comparison.result import ComparisonResult
    from ...ranks.win import WinProbabilityResult


def plot_comparison(
    result: "ComparisonResult", *, confidence_level: float = 0.95, ax: "Axes | None" = None
) -> "Axes":
    """Draw a forest plot of the win probability at each visit, and of its mean over the visits.

    Parameters
    ----------
    result : ComparisonResult
    confidence_level : float
    ax : matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import rmnp2
    >>> from matplotlib.figure import Figure
    >>> result = rmnp2.compare_groups(rmnp2.datasets.agitation(), n_resamples=99, rng=0)
    >>> ax = rmnp2.report.plot_comparison(result, ax=Figure().add_subplot())
    """
    check_result_class(result, "ComparisonResult")
    ax, visits = plain_axes(ax), result.tables(confidence_level=confidence_level)[1]
    by_visit = visits["estimate"], visits["low"], visits["high"]
    mean = result.confidence_interval(confidence_level)
    _forest(ax, visits["visit"], by_visit, (result.estimate, mean.low, mean.high))
    group, reference = result.groups
    label_axes(
        ax, f"Win probability of {group} against {reference} ({100 * confidence_level:g}% CI)"
    )
    return ax


def plot_win_probability(
    result: "WinProbabilityResult", names: Sequence[str] = UNNAMED, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw a forest plot of the win probabilities, with pointwise and simultaneous 95% CIs.

    Parameters
    ----------
    result : WinProbabilityResult
    names : (str, str)
        The names of the two groups; by default the result's `groups`.
    ax : matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import rmnp2
    >>> from matplotlib.figure import Figure
    >>> result = rmnp2.win_probability(rmnp2.datasets.agitation())
    >>> ax = rmnp2.report.plot_win_probability(result, ax=Figure().add_subplot())
    """
    check_result_class(result, "WinProbabilityResult")
    ax, names = plain_axes(ax), result.groups if names is UNNAMED else names
    pointwise, mean = result.confidence_interval(), result.average.confidence_interval()
    by_visit = result.estimate, pointwise.low, pointwise.high
    thick = _forest(ax, result.labels, by_visit, (result.average.estimate, mean.low, mean.high))
    joint = result.confidence_interval(simultaneous=True)
    thin = ax.hlines(range(len(result.labels)), joint.low, joint.high, color=COLOURS[0], lw=1)
    label_axes(ax, f"Win probability of {names[0]} against {names[1]}")
    legend_above(ax, [thick, thin], ["Pointwise 95% CI", "Simultaneous 95% CI"])
    return ax


def _forest(ax: "Axes", visits: Sequence[str], by_visit: Sequence[Any], mean: Sequence[Any]) -> Any:
    """Draw the estimates and limits at the visits and in their mean. Return the visits' bars."""
    rows, last_row, bars = np.arange(len(visits)), len(visits) + 0.3, []
    ax.axvline(0.5, color=GREY, linewidth=1)
    for heights, (estimate, low, high), marker, colour in (
        (rows, by_visit, "o", COLOURS[0]),
        (last_row, mean, "D", INK),
    ):
        bars.append(ax.hlines(heights, low, high, color=colour, linewidth=3.5))
        ax.plot(estimate, heights, marker, color=colour, mfc="white", clip_on=False, zorder=3)
    ax.set_yticks([*rows, last_row], [*map(literal, visits), "Mean over the visits"])
    ax.set(xlim=(0, 1), ylim=(last_row + 0.7, -0.7))
    return bars[0]
