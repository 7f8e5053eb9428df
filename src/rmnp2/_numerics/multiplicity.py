"""P-values and critical values for a family of t statistics.

The adjustments are Holm's (1979), Tukey and Kramer's (Kramer, 1956), and Dunnett's (1955) for any
correlations. Each statistic keeps its own df. A critical value is found from the very function that
gives the p-values, so the two agree, and no random numbers are drawn.
"""

from collections.abc import Callable
from functools import partial
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import special

from .._base.types import Array, Floats
from .distributions import t_quantile, t_tail
from .roots import find_root
from .sobol import sobol_points

Adjustment: TypeAlias = Literal["dunnett", "tukey", "holm"]
ADJUSTMENTS = get_args(Adjustment)

_SOBOL_BITS = 12
_DF_AS_GOOD_AS_NORMAL = 1e7
_INTERPOLATION_DEGREE = 20


def holm(pvalues: Floats) -> Floats:
    """Adjust a family of p-values by Holm's step-down method, leaving out any that is NaN."""
    order = np.argsort(pvalues)[: np.count_nonzero(~np.isnan(pvalues))]
    adjusted = np.full(len(pvalues), np.nan)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1)


def adjusted_pvalues(
    adjust: str, sizes: Floats, df: Floats, covariance: Floats, means: int, sides: int
) -> Floats:
    """Adjust the p-values of one family of differences among `means` means.

    A size is the `extremity` of a t statistic.
    """
    if len(sizes) == 1 or adjust == "holm":
        return holm(sides * t_tail(sizes, df))
    tails = _single_step_tails(adjust, df, covariance, means, sides)
    return np.array([tails[row_df](size) for size, row_df in zip(sizes, df, strict=True)])


def adjusted(
    adjust: str,
    sizes: Floats,
    df: Floats,
    covariance: Floats,
    means: int,
    alpha: float,
    sides: int,
) -> tuple[Floats, Floats]:
    """Return the `adjusted_pvalues` of a family, and the critical values of its intervals."""
    count, pvalues = len(sizes), adjusted_pvalues(adjust, sizes, df, covariance, means, sides)
    if count == 1 or adjust == "holm":
        # Each interval has the level of its step, or of the step at which the procedure stopped.
        step = np.argsort(np.argsort(t_tail(sizes, df)))
        remaining = count - np.minimum(step, np.count_nonzero(pvalues < alpha))
        return pvalues, t_quantile(alpha / remaining / sides, df)

    def critical_value(tail: Callable[[float], float], df: float) -> float:
        low, high = t_quantile(np.array([alpha, alpha / count]) / sides, df)
        return find_root(lambda c: np.log(tail(c) / alpha), low - 1e-6, high + 1e-6, 1e-8)

    tails = _single_step_tails(adjust, df, covariance, means, sides)
    critical = {row_df: critical_value(tail, row_df) for row_df, tail in tails.items()}
    return pvalues, np.array([critical[row_df] for row_df in df])


def _single_step_tails(
    adjust: str, df: Floats, covariance: Floats, means: int, sides: int
) -> dict[float, Callable[[float], float]]:
    """Return, for each df, the chance that the family's largest statistic exceeds a bound."""
    scale = np.sqrt(covariance.diagonal())

    def tail_with(row_df: float) -> Callable[[float], float]:
        family: Callable[[float], float] = partial(_range_tail, means, row_df)
        if adjust == "dunnett":
            family = _LargestT(covariance / scale / scale[:, None], row_df, sides).tail

        def tail(bound: float) -> float:
            """Keep the family's tail area between the unadjusted one and Bonferroni's."""
            alone = sides * float(t_tail(bound, row_df))
            return min(max(family(bound), alone), len(df) * alone, 1.0) if alone > 0 else 0.0

        return tail

    return {row_df: tail_with(row_df) for row_df in set(df.tolist())}


def _range_tail(means: int, df: float, bound: float) -> float:
    """Return the chance that the largest t of all pairs of means exceeds the bound."""
    from scipy import stats

    tail = float(stats.studentized_range.sf(bound * np.sqrt(2), means, df))
    return tail if tail > 1e-9 else 1.0  # lost in rounding, so Bonferroni's bound is taken


class _LargestT:
    """The largest of correlated t statistics that share one estimate of the variance.

    The chance that it exceeds a bound is the sum over j of the chance that t_j does, while no
    earlier one does. Each term is a tail area times an integral, so small p-values keep their
    digits. The integrals are Genz's (1992), one variable at a time, on a fixed Sobol net.
    """

    def __init__(self, correlation: Floats, df: float, sides: int) -> None:
        count = len(correlation)
        self._df, self._sides = min(df, _DF_AS_GOOD_AS_NORMAL), sides
        self._uniform = sobol_points(count, _SOBOL_BITS).T
        self._chi_square = _chi_square_quantiles(self._uniform[1], self._df + 1)
        regular = correlation + 1e-12 * np.eye(count)
        orders = ([j, *range(j)] for j in range(1, count))
        self._factors = [np.linalg.cholesky(regular[np.ix_(order, order)]) for order in orders]

    def tail(self, bound: float) -> float:
        beyond = t_tail(bound, self._df)
        if beyond < 1e-100:
            return 1.0  # Bonferroni's bound is taken
        t = _t_quantiles(beyond * self._uniform[0], self._df)
        # Given t, this is the estimated standard error over the true one.
        s = np.sqrt(self._chi_square / (self._df + t**2))
        inside = [self._others_inside(factor, t * s, bound * s) for factor in self._factors]
        return float(self._sides * beyond * (1 + sum(inside)))

    def _others_inside(self, factor: Array, first: Floats, limit: Floats) -> float:
        """Return the chance that correlated normals stay within the limit, given the first one."""
        normals, chance = np.empty((len(factor), len(first))), np.ones(len(first))
        normals[0] = first
        for i in range(1, len(factor)):
            mean = factor[i, :i] @ normals[:i]
            high = special.ndtr((limit - mean) / factor[i, i])
            low = special.ndtr((-limit - mean) / factor[i, i]) if self._sides == 2 else 0
            chance *= high - low
            if i + 1 < len(factor):
                drawn = low + self._uniform[i + 1] * (high - low)
                normals[i] = special.ndtri(drawn.clip(1e-300, 1 - 1e-16))
        return float(chance.mean())


def _t_quantiles(tails: Floats, df: float) -> Floats:
    """Interpolate many quantiles of Student's t, on a scale on which it is nearly normal."""

    def nearly_normal(tail: Floats) -> Floats:
        t = t_quantile(tail, df)
        return np.asarray(np.sign(t) * np.sqrt(df * np.log1p(t**2 / df)))

    z = _interpolated(nearly_normal, tails)
    return np.asarray(np.sign(z) * np.sqrt(df * np.expm1(z**2 / df)))


def _chi_square_quantiles(tails: Floats, df: float) -> Floats:
    """Interpolate many quantiles of the chi-square distribution, on the scale of logarithms."""
    return np.exp(_interpolated(lambda tail: np.log(special.chdtri(df, tail)), tails))


def _interpolated(quantile: Callable[[Floats], Floats], tails: Floats) -> Floats:
    """Evaluate a costly quantile function at a few tail areas only, and at the others take a
    polynomial in the normal quantile, which is right to six digits or more."""
    z = special.ndtri(tails)
    polynomial = Chebyshev.interpolate(
        lambda nodes: quantile(special.ndtr(nodes)), _INTERPOLATION_DEGREE, [z.min(), z.max()]
    )
    return np.asarray(polynomial(z))
