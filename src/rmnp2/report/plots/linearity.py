"""The normal plot of the linearity screen."""

from typing import TYPE_CHECKING

from .drawing import GREY, INK, MARKERS, legend_above, plain_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ...linearity.screen import LinearityResult


def plot_linearity(result: "LinearityResult", *, ax: "Axes | None" = None) -> "Axes":
    """Plot the screen's t statistics against their normal quantiles, as in the paper's Figure 1.

    A point far from the dashed line is a term that chance does not explain.

    Parameters
    ----------
    result : LinearityResult
    ax : matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib Axes

    References
    ----------
    Cox and Wermuth (1994). Tests of linearity, multivariate normality and the adequacy of linear
    scores.

    Examples
    --------
    >>> import numpy as np, rmnp2
    >>> from matplotlib.figure import Figure
    >>> screen = rmnp2.linearity_screen(np.random.default_rng(0).normal(size=(50, 4)))
    >>> ax = rmnp2.report.plot_linearity(screen, ax=Figure().add_subplot())
    """
    ax, terms = plain_axes(ax), result.terms
    expected, t, square = terms["normal_quantile"], terms["t"], terms["first"] == terms["second"]
    ax.axline((0, 0), slope=1, color=GREY, linewidth=1, linestyle="--")
    handles, labels = [], []
    for k, (rows, label) in enumerate([(~square, "cross-products"), (square, "squares")]):
        if rows.any():
            style = {"color": (GREY, INK)[k], "markersize": 4, "rasterized": rows.sum() > 1500}
            handles += ax.plot(expected[rows], t[rows], MARKERS[k], alpha=0.8, **style)
            labels.append(label)
    ax.set(xlabel="Expected normal order statistic", ylabel="t statistic")
    legend_above(ax, handles, labels)
    return ax
