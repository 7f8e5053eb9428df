"""Plots of the data and of results. They need the `report` extra.

Each function draws on the `ax` that it is given, or on a new figure, and returns the axes.
"""

from .plots import plot_linearity, plot_missingness, plot_profiles, plot_win_probability

__all__ = ["plot_linearity", "plot_missingness", "plot_profiles", "plot_win_probability"]
