"""The plots of a multilevel model or MMRM."""

from typing import TYPE_CHECKING, Literal

import numpy as np

from ..._base.options import check_choice
from .drawing import DASHED, INK, Intervals, check_result_class, over_visits, plain_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ...multilevel.inference.lsmeans import LeastSquaresMeans
    from ...multilevel.mmrm import MmrmResult
    from ...multilevel.result import ModelFit
    from ...multilevel.wide import MultilevelResult


def plot_lsmeans(
    result: "LeastSquaresMeans | MmrmResult | MultilevelResult", *, ax: "Axes | None" = None
) -> "Axes":
    """Plot each level's least-squares mean with its CI, at each visit or other `by` level.

    Parameters
    ----------
    result : LeastSquaresMeans, MmrmResult or MultilevelResult
        A fit stands for its ``lsmeans()``.
    ax : matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import rmnp2
    >>> from matplotlib.figure import Figure
    >>> trial = rmnp2.datasets.agitation()
    >>> fit = rmnp2.fit_multilevel(trial, trial.groups, "cs")
    >>> ax = rmnp2.report.plot_lsmeans(fit, ax=Figure().add_subplot())
    """
    check_result_class(result, "LeastSquaresMeans", "MmrmResult", "MultilevelResult")
    result = result.lsmeans() if hasattr(result, "lsmeans") else result
    ax, means = plain_axes(ax), result.means
    by, levels = (list(dict.fromkeys(means.columns[name])) for name in ("by", "level"))
    intervals = np.full((len(levels), 3, len(by)), np.nan)
    for row in means:
        index = levels.index(row["level"]), slice(None), by.index(row["by"])
        intervals[index] = row["estimate"], row["low"], row["high"]
    series = [Intervals(level, *intervals[k]) for k, level in enumerate(levels)]
    over_visits(ax, by, series, joined=list(means.columns)[1] == "level")  # by one variable
    mean = "Geometric mean" if result.ratio else "Least-squares mean"
    ax.set_ylabel(f"{mean} ({100 * result.confidence_level:g}% CI)")
    return ax


def plot_residuals(
    result: "ModelFit",
    *,
    against: Literal["normal", "fitted"] = "normal",
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the normalized residuals against normal quantiles, or against the fitted means.

    If the model is right they follow the dashed line, or scatter evenly about it.

    Parameters
    ----------
    result : ModelFit
    against : {"normal", "fitted"}
    ax : matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import rmnp2
    >>> from matplotlib.figure import Figure
    >>> trial = rmnp2.datasets.agitation()
    >>> fit = rmnp2.fit_multilevel(trial, trial.groups, "cs")
    >>> ax = rmnp2.report.plot_residuals(fit, against="fitted", ax=Figure().add_subplot())
    """
    from scipy import special

    check_result_class(result, "ModelFit")
    check_choice("against", against, ("normal", "fitted"))
    ax, residuals = plain_axes(ax), result.residuals("normalized")
    is_used = ~np.isnan(residuals)
    y, count = residuals[is_used], int(is_used.sum())
    if against == "normal":
        x = special.ndtri((np.arange(1, count + 1) - 0.375) / (count + 0.25))
        y, slope, label = np.sort(y), 1, "Normal quantile"
    else:
        x, slope, label = result.fitted[is_used], 0, "Fitted mean"
    middle = float(np.median(x))
    ax.axline((middle, slope * middle), slope=slope, **DASHED)
    ax.plot(x, y, "o", color=INK, markersize=3, alpha=0.35, rasterized=count > 1500)
    ax.set(xlabel=label, ylabel="Normalized residual")
    return ax
