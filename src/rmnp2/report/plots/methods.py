"""The plots of win probabilities, of a fitted model, of a linearity screen and of the power."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..._base.options import check_choice
from ...ranks.samples import UNNAMED
from . import drawing
from .drawing import COLOURS, DASHED, GREY, INK, check_result_class, label_axes, plain_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    import rmnp2


def plot_comparison(
    result: "rmnp2.ComparisonResult", *, confidence_level: float = 0.95, ax: "Axes | None" = None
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
    _forest(ax, list(visits["visit"]), by_visit, (result.estimate, mean.low, mean.high))
    group, reference = result.groups
    label_axes(
        ax, f"Win probability of {group} against {reference} ({100 * confidence_level:g}% CI)"
    )
    return ax


def plot_win_probability(
    result: "rmnp2.WinProbabilityResult",
    names: Sequence[str] = UNNAMED,
    *,
    ax: "Axes | None" = None,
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
    drawing.legend_above(ax, [thick, thin], ["95% CI", "Simultaneous 95% CI"])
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
    ax.set_yticks([*rows, last_row], [*map(drawing.literal, visits), "Mean over\nthe visits"])
    ax.set(xlim=(0, 1), ylim=(last_row + 0.7, -0.7))
    return bars[0]


def plot_lsmeans(
    result: "rmnp2.LeastSquaresMeans | rmnp2.MmrmResult | rmnp2.MultilevelResult",
    *,
    ax: "Axes | None" = None,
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
    series = [drawing.Intervals(level, *intervals[k]) for k, level in enumerate(levels)]
    drawing.over_visits(ax, by, series, joined=list(means.columns)[1] == "level")  # by one variable
    mean = "Geometric mean" if result.ratio else "Least-squares mean"
    ax.set_ylabel(f"{mean} ({100 * result.confidence_level:g}% CI)")
    return ax


def plot_residuals(
    result: "rmnp2.ModelFit",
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


def plot_linearity(result: "rmnp2.LinearityResult", *, ax: "Axes | None" = None) -> "Axes":
    """Plot a linearity screen's t statistics against their normal quantiles.

    A point far from the dashed line is a term that chance does not explain, as in Figure 1 of
    Cox and Wermuth (1994).

    Parameters
    ----------
    result : LinearityResult
    ax : matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import numpy as np, rmnp2
    >>> from matplotlib.figure import Figure
    >>> screen = rmnp2.linearity_screen(np.random.default_rng(0).normal(size=(50, 4)))
    >>> ax = rmnp2.report.plot_linearity(screen, ax=Figure().add_subplot())
    """
    check_result_class(result, "LinearityResult")
    ax, terms, key = plain_axes(ax), result.terms, {}
    is_square = terms["first"] == terms["second"]
    ax.axline((0, 0), slope=1, **DASHED)
    for label, rows, marker, colour in (
        ("Cross-products", ~is_square, "o", GREY),
        ("Squares", is_square, "s", INK),
    ):
        if rows.any():
            style = {
                "color": colour,
                "markersize": 4,
                "alpha": 0.8,
                "rasterized": rows.sum() > 1500,
            }
            [key[label]] = ax.plot(
                terms["normal_quantile"][rows], terms["t"][rows], marker, **style
            )
    ax.set(xlabel="Expected normal order statistic", ylabel="t statistic")
    drawing.legend_above(ax, list(key.values()), list(key))
    return ax


def plot_power(result: "rmnp2.SampleSizeResult", *, ax: "Axes | None" = None) -> "Axes":
    """Plot the power against the total number of subjects, and mark the planned sizes.

    Parameters
    ----------
    result : SampleSizeResult
    ax : matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import rmnp2
    >>> from matplotlib.figure import Figure
    >>> planned = rmnp2.sample_size(difference=3, sd=8, correlation=0.7, retention=[1, 0.9, 0.8])
    >>> ax = rmnp2.report.plot_power(planned, ax=Figure().add_subplot())
    """
    check_result_class(result, "SampleSizeResult")
    ax, curve, (n1, n2) = plain_axes(ax), result.power_curve(), result.sizes
    if result.target_power is not None:
        ax.axhline(result.target_power, **DASHED)
    ax.plot(curve["n1"] + curve["n2"], curve["power"], color=COLOURS[0])
    ax.plot(n1 + n2, result.power, "o", color=COLOURS[1], clip_on=False)
    ax.annotate(
        f"{n1:,} + {n2:,}", (n1 + n2, result.power), xytext=(6, -14), textcoords="offset points"
    )
    ax.set(xlabel="Subjects randomized", ylabel="Power", xlim=(0, None), ylim=(0, 1.01))
    return ax
