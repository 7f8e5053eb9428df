"""The plot of a sample size."""

from typing import TYPE_CHECKING

from .drawing import COLOURS, DASHED, check_result_class, plain_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ...power.sizing import SampleSizeResult


def plot_power(result: "SampleSizeResult", *, ax: "Axes | None" = None) -> "Axes":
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
