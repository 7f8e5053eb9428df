"""Compute descriptive statistics of the observed values, for the report and its plots."""

import math

import numpy as np

from .._base.types import Floats


def quartiles(values: Floats) -> Floats:
    """Return the three quartiles of each column as three rows; NaN for a column without values."""
    by_column = np.full((3, values.shape[1]), np.nan)
    for j, column in enumerate(values.T):
        seen = column[~np.isnan(column)]
        if seen.size:
            by_column[:, j] = np.percentile(seen, [25, 50, 75])
    return by_column


def describe(values: Floats) -> dict[str, float]:
    """Return n, mean, SD, median and range of the observed values; NaN where they are too few."""
    seen = values[~np.isnan(values)]
    statistics = dict.fromkeys(["mean", "sd", "median", "min", "max"], np.nan)
    if seen.size:
        statistics.update(mean=seen.mean(), median=np.median(seen), min=seen.min(), max=seen.max())
    if seen.size > 1:
        statistics["sd"] = seen.std(ddof=1)
    return {"n": seen.size, **statistics}


def decimals_of(values: Floats) -> int:
    """Return how many decimals the values were recorded with.

    That is the fewest that nine values in ten need, since a few may be prorated. Values that were
    never rounded get three digits of their spread.
    """
    seen = values[~np.isnan(values) & (values != 0)]  # a zero shows no decimals
    if not seen.size:
        return 0
    enough = max(2 - math.floor(math.log10(seen.std() or abs(seen).max())), 0)
    for decimals in range(enough + 3):
        scaled = seen * 10.0**decimals
        if np.isclose(scaled, scaled.round(), rtol=2e-7, atol=0).mean() >= 0.9:  # single precision
            return decimals
    return enough
