"""Results as text, JSON, CSV, plots, HTML, Word and Excel. Nothing is decided or computed here.

The plots are public, and need the `report` extra. Each draws on the `ax` that it is given, or on a
new figure, and returns the axes.
"""

from .plots.data import plot_missingness, plot_profiles
from .plots.methods import (
    plot_comparison,
    plot_linearity,
    plot_lsmeans,
    plot_power,
    plot_residuals,
    plot_win_probability,
)
from .plots.sensitivity import plot_strategies, plot_tipping_point

__all__ = [
    "plot_comparison",
    "plot_linearity",
    "plot_lsmeans",
    "plot_missingness",
    "plot_power",
    "plot_profiles",
    "plot_residuals",
    "plot_strategies",
    "plot_tipping_point",
    "plot_win_probability",
]
