"""The normal plot of the linearity screen."""

from typing import TYPE_CHECKING

from .drawing import DASHED, GREY, INK, check_result_class, legend_above, plain_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ...linearity.screen import LinearityResult


def plot_linearity(result: "LinearityResult", *, ax: "Axes | None" = None) -> "Axes":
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
    legend_above(ax, list(key.values()), list(key))
    return ax
