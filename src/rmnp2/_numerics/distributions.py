"""Tail areas and quantiles, and the tests that they give.

SciPy is imported on use, since the legacy program must start without it.
"""

import math
from typing import Any

import numpy as np

from .._base.results import FTestResult, TestResult
from .._base.types import Alternative, Array, Floats
from . import kernels


def t_tail(t: Any, df: Any) -> Floats:
    """Return the chance that Student's t exceeds `t`."""
    from scipy import special

    return np.asarray(special.stdtr(df, -t))


def t_quantile(tail: Any, df: Any) -> Floats:
    """Return the value that Student's t exceeds with the chance `tail`; `df` may be infinite."""
    from scipy import special

    return np.asarray(-np.where(np.isinf(df), special.ndtri(tail), special.stdtrit(df, tail)))


def sides_of(alternative: str) -> int:
    return 2 if alternative == "two-sided" else 1


def extremity(statistic: Array, alternative: str) -> Floats:
    """Orient a test statistic so that larger values speak more for the alternative."""
    if alternative == "two-sided":
        return np.asarray(abs(statistic))
    return statistic if alternative == "greater" else -statistic


def t_pvalues(t: Array, df: Any, alternative: str = "two-sided") -> Floats:
    return sides_of(alternative) * t_tail(extremity(t, alternative), df)


def z_test(z: float, alternative: Alternative = "two-sided") -> TestResult:
    return TestResult(float(z), None, kernels.normal_pvalue(z, alternative))


def chi_square_test(statistic: float, df: int) -> TestResult:
    return TestResult(float(statistic), df, kernels.chi_square_tail(statistic, df))


def f_test(statistic: float, df: int, df_denominator: float) -> FTestResult:
    from scipy import special

    if math.isinf(df_denominator):
        pvalue = kernels.chi_square_tail(statistic * df, df)
    else:
        pvalue = float(special.fdtrc(df, df_denominator, statistic))
    return FTestResult(float(statistic), df, pvalue, df_denominator)
