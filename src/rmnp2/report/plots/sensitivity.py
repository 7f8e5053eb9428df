"""The plots of a sensitivity analysis."""

from typing import TYPE_CHECKING

import numpy as np

from ..._base.errors import InputError, counted
from ..._base.extras import require
from ...sensitivity.trial import MEAN
from ..sensitivity import as_matrix, strategy_title
from ..sentences import visit_in_words
from . import drawing
from .drawing import GREY, INK, Intervals, check_result_class, label_axes, label_of, plain_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    import rmnp2

_REGION_COLOURS = ("#cfc7e8", "#f3f4f6", "#e3d9a8")  # lower, not significant, higher
_MAX_Z = 50  # beyond the normal quantile of any p-value


def plot_strategies(
    result: "rmnp2.SensitivityResult", *, visit: object = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw a forest plot of each group minus the reference under each strategy for dropouts.

    Parameters
    ----------
    result : SensitivityResult
    visit : label, optional
        By default the mean over visits, "", if the analysis has one; else the last visit.
    ax : matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import rmnp2
    >>> from matplotlib.figure import Figure
    >>> y = [[1, 3], [2, 5], [4, 4], [3, None], [5, 8], [6, 9], [4, None], [7, 9], [5, 6], [8, 12]]
    >>> fit = rmnp2.sensitivity_analysis(y, ["A"] * 5 + ["B"] * 5, reference="A")
    >>> ax = rmnp2.report.plot_strategies(fit, ax=Figure().add_subplot())
    """
    check_result_class(result, "SensitivityResult")
    label = result._visit_named(visit)
    ax, table, series = plain_axes(ax), result.table, []
    for group in result.group_names:
        if (rows := (table["group"] == group) & (table["visit"] == label)).any():
            series.append(Intervals(group, *(table[n][rows] for n in ("estimate", "low", "high"))))
    titles = [strategy_title(name) for name in result.strategies]
    drawing.forest(ax, titles, series, result.group_names, 0, result._hypothesis.null or None)
    when = "in the mean over visits" if label == MEAN else f"at {visit_in_words(label)}"
    side = "" if result.alternative == "two-sided" else "one-sided "
    interval = f"{side}{100 * result.confidence_level:g}% CI"
    label_axes(ax, f"Difference from {result.reference} {when} ({interval})")
    return ax


def plot_tipping_point(point: "rmnp2.TippingPoint", *, ax: "Axes | None" = None) -> "Axes":
    """Draw a map of the two groups' deltas, coloured where their difference is significant.

    Parameters
    ----------
    point : TippingPoint
    ax : matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import rmnp2
    >>> from matplotlib.figure import Figure
    >>> y = [[1, 3], [2, 5], [4, 4], [3, None], [5, 8], [6, 9], [4, None], [7, 9], [5, 6], [8, 12]]
    >>> fit = rmnp2.sensitivity_analysis(y, ["A"] * 5 + ["B"] * 5, reference="A")
    >>> ax = rmnp2.report.plot_tipping_point(fit.tipping_point(), ax=Figure().add_subplot())
    """
    from scipy import special

    check_result_class(point, "TippingPoint")
    deltas, reference_deltas, pvalues = as_matrix(point.grid)
    if min(pvalues.shape) < 2:
        raise InputError("a map needs at least two deltas of each group")
    # On the normal scale p is nearly linear in the deltas, so a coarse grid gives a true border.
    hypothesis = point._hypothesis
    z = -special.ndtri(pvalues.clip(1e-300, 1 - 1e-16) / hypothesis.sides)
    if hypothesis.sides == 2:
        z *= np.sign(as_matrix(point.grid, "estimate")[2])
    elif point.alternative == "less":
        z = -z
    critical = -special.ndtri(point.alpha / hypothesis.sides)
    lower = -_MAX_Z if point.alternative == "greater" else -critical
    upper = _MAX_Z if point.alternative == "less" else critical

    ax = plain_axes(ax)
    levels = [-2 * _MAX_Z, lower, upper, 2 * _MAX_Z]
    ax.contourf(deltas, reference_deltas, z, levels=levels, colors=_REGION_COLOURS)
    borders = [level for level in (lower, upper) if z.min() < level < z.max()]
    if borders:
        ax.contour(
            deltas, reference_deltas, z, levels=borders, colors=INK, linewidths=1.2, linestyles="-"
        )
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.axvline(0, color=GREY, linewidth=0.6)

    group, reference = label_of(point.group), label_of(point.reference)
    patch = require("matplotlib.patches", "plots").Patch
    below, above = f"{group} lower", f"{group} higher"
    if point.margin:
        below, above = (f"Difference {side} {hypothesis.null:.4g}" for side in ("below", "above"))
    test = f"{'one-sided ' if hypothesis.sides == 1 else ''}p < {point.alpha:g}"
    if point.visit == MEAN:
        test = f"{test} in the mean over visits"
    regions = [
        (z.min() < lower, f"{below}, {test}"),
        (z.min() < upper and z.max() > lower, "Not significant"),
        (z.max() > upper, f"{above}, {test}"),
    ]
    key = {
        label: patch(facecolor=colour, edgecolor=GREY, linewidth=0.5)
        for colour, (present, label) in zip(_REGION_COLOURS, regions, strict=True)
        if present
    }
    key["As imputed"] = ax.plot(0, 0, "o", color=INK)[0]
    if point.delta is not None:
        mark = ax.plot(point.delta, 0, "D", color=INK, markerfacecolor="white")[0]
        key[f"Tipping point, {point.delta:.3g}"] = mark
    ax.set(xlim=deltas[[0, -1]], ylim=reference_deltas[[0, -1]])
    label_axes(
        ax,
        f"Delta added to the {counted(point.dropouts, 'dropout')} of {group}",
        f"Delta added to the {counted(point.reference_dropouts, 'dropout')} of {reference}",
    )
    drawing.legend_above(ax, list(key.values()), list(key))
    return ax
