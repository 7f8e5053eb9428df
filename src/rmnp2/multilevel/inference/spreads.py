"""The check for groups whose spreads make a model with one covariance reject too often.

A pooled variance understates the standard error of a difference when the smaller group has the
larger spread. The test of the spreads is that of Brown and Forsythe (1974).
"""

import math

import numpy as np

from ..._base.types import Floats
from ..._numerics.distributions import t_pvalues

_HARMFUL_ERROR_RATIO = 1.1  # Welch's standard error over the pooled one
_LEVEL = 0.05
_FEWEST_VALUES = 3  # two values are always equally far from their median


def smaller_group_spreads_more(first: Floats, second: Floats) -> bool:
    """Tell from two groups' residuals whether pooling their variances understates the standard
    error of their difference, both by enough to matter and by more than chance explains."""
    if min(len(first), len(second)) < _FEWEST_VALUES:
        return False
    welch_error = math.sqrt(first.var(ddof=1) / len(first) + second.var(ddof=1) / len(second))
    if welch_error <= _HARMFUL_ERROR_RATIO * _pooled_error(first, second):
        return False
    return _brown_forsythe_pvalue(first, second) < _LEVEL


def _pooled_error(first: Floats, second: Floats) -> float:
    """Return the standard error of the difference of two means, given one variance for both."""
    sum_of_squares = len(first) * first.var() + len(second) * second.var()
    variance = sum_of_squares / (len(first) + len(second) - 2)
    return math.sqrt(variance * (1 / len(first) + 1 / len(second)))


def _brown_forsythe_pvalue(first: Floats, second: Floats) -> float:
    """Compare the values' distances from their group's median by Student's two-sample t test."""
    distances = [abs(group - np.median(group)) for group in (first, second)]
    with np.errstate(divide="ignore", invalid="ignore"):  # the distances may be constant
        t = (distances[0].mean() - distances[1].mean()) / _pooled_error(*distances)
    return float(t_pvalues(t, len(first) + len(second) - 2))
