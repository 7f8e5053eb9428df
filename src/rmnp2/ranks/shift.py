"""The size of the effect in the outcome's units: the shift of Hodges and Lehmann (1963).

The classical interval inverts the Wilcoxon test. The placement interval takes its standard error
from the test of Brunner and Munzel (2000), which allows unequal spreads.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from scipy import special

from .._base.errors import InputError, listing, warn
from .._base.options import check_choice, interval_tail
from .._base.results import ConfidenceInterval, Result, Table, plain, result, table_of_rows
from .._base.types import Floats, Ints
from .._data.input import noting_unused
from .._numerics import kernels
from .._numerics.distributions import t_quantile
from .._numerics.least_squares import check_magnitude
from .comparison.estimates import visit_estimates
from .samples import UNNAMED, TwoSampleResult, paired_values, size_text, two_samples, visit_shares

_EXACT_BELOW_SUBJECTS = 50  # in each group, as in R's wilcox.test
_TIE_TOLERANCE = 1e-13  # values that differ by this share of their size count as tied


class Differences:
    """The differences x - y of all pairs at one visit or more, with a weight for each visit.

    Their quantiles are found by counting. They are never stored, so memory stays linear.
    """

    def __init__(
        self, visits: Sequence[tuple[Floats, Floats]], shares: "Floats | None" = None
    ) -> None:
        """Take each visit's sorted, observed x and y, and its share; by default they are equal."""
        self.visits = visits
        self.shares = np.full(len(visits), 1 / len(visits)) if shares is None else shares
        pairs = [len(x) * len(y) for x, y in visits]
        # Whole numbers, so that a share of exactly one half is recognised, as in 0.1 + 0.2 of 0.6.
        relative = (self.shares / self.shares.max()).tolist()
        per_pair = [
            Fraction(r).limit_denominator() / n for r, n in zip(relative, pairs, strict=True)
        ]
        common = math.lcm(*(weight.denominator for weight in per_pair))
        self.weights = [int(weight * common) for weight in per_pair]
        self.total = sum(weight * n for weight, n in zip(self.weights, pairs, strict=True))

    def median(self) -> float:
        lower, upper = self.ends((self.total + 1) // 2)
        return (lower + upper) / 2

    def central(self, tail: float) -> tuple[float, float]:
        """Return the quantiles at `tail` and 1 - `tail`, or the whole range if `tail` <= 0."""
        return self.ends(math.ceil(Fraction(tail) * self.total))

    def ends(self, k: int) -> tuple[float, float]:
        """Return the k-th smallest and largest difference, each counted as often as its weight."""
        k = max(k, 1)
        return self._kth_smallest(k), self._kth_smallest(self.total + 1 - k)

    def _kth_smallest(self, k: int) -> float:
        """Find the k-th smallest difference by narrowing a bracket of differences to a point."""
        low = float(min(x[0] - y[-1] for x, y in self.visits))
        high = float(max(x[-1] - y[0] for x, y in self.visits))
        under_low, up_to_high = 0, self.total
        interpolate = False
        while low < high:
            # Interpolation is quick on smooth data. Halving, every other step, is sure on any.
            share = (k - under_low) / (up_to_high - under_low + 1) if interpolate else 0.5
            bound = min(low + share * (high - low), float(np.nextafter(high, low)))
            within, below, above = self._weight_up_to(bound)
            if within >= k:
                high, up_to_high = below, within
            else:
                low, under_low = above, within
            interpolate = not interpolate
        return low

    def _weight_up_to(self, bound: float) -> tuple[int, float, float]:
        """Return the weight of the differences up to a bound, the largest of them, and the next."""
        by_visit = [kernels.count_differences(x, y, bound) for x, y in self.visits]
        counts, below, above = zip(*by_visit, strict=True)
        within = sum(weight * count for weight, count in zip(self.weights, counts, strict=True))
        return within, max(below), min(above)


class _Shift:
    """The median difference of some visits, with what its placement interval needs."""

    def __init__(self, x: Floats, y: Floats, differences: Differences) -> None:
        self.differences = differences
        self.estimate = differences.median()
        # Test (x - shift, y), with ties broken the way that gives the larger standard error.
        size = abs(x) + abs(self.estimate) + np.nanmedian(abs(x))
        tie_breaker = _TIE_TOLERANCE * size + np.finfo(float).tiny
        aligned = x - self.estimate
        self.standard_error, self.df = max(
            _standard_error(aligned + side * tie_breaker, y, differences.shares) for side in (-1, 1)
        )

    def placement_interval(self, tail: float) -> tuple[float, float]:
        return self.differences.central(
            0.5 - float(t_quantile(tail, self.df)) * self.standard_error
        )

    def falls_short(self, tail: float) -> bool:
        """Tell whether even the whole range of the differences is too short for the level.

        That range misses the shift when chance puts one group wholly above the other.
        """
        splits = max(special.comb(len(x) + len(y), len(x)) for x, y in self.differences.visits)
        return bool(1 / splits > tail)


def _warn_of_unreachable_level(estimate_name: str, level: float) -> None:
    warn(f"Shift: {estimate_name} has too few values for any interval to reach the level {level:g}")


def _standard_error(x: Floats, y: Floats, weights: Floats) -> tuple[float, float]:
    """Return the standard error of the mean win probability, and its degrees of freedom."""
    visits = x.shape[1]
    group = np.repeat(np.array([0, 1], dtype=np.int8), [len(x), len(y)])
    estimates = visit_estimates(
        kernels.unadjusted_wins(kernels.rank_times(x, y), group), visits, len(x)
    )
    return estimates.mean(weights)[1], estimates.df(weights)


def _classical_interval(differences: Differences, tail: float) -> tuple[float, float]:
    """Invert the Wilcoxon test: return the k-th smallest and the k-th largest difference."""
    ((x, y),) = differences.visits
    n, pairs = len(x) + len(y), len(x) * len(y)
    if max(len(x), len(y)) < _EXACT_BELOW_SUBJECTS and len(np.union1d(x, y)) == n:
        k = int(np.searchsorted(_wilcoxon_distribution(len(x), len(y)), tail - 1e-12))
        return differences.ends(k)
    ties = np.concatenate([np.unique(group, return_counts=True)[1] for group in (x, y)])
    correction = (ties.astype(float) ** 3 - ties).sum() / (n * (n - 1))
    sigma = math.sqrt(pairs / 12 * (n + 1 - correction))
    return differences.ends(math.ceil(pairs / 2 - 0.5 + special.ndtri(tail) * sigma))


@lru_cache(maxsize=64)
def _wilcoxon_distribution(m1: int, m2: int) -> Floats:
    """Return the chances that x wins at most 0, 1, ... of the pairs, if the groups are alike.

    The largest of a + b values is one of x, which then wins b pairs, or one of y.
    """
    ways = np.zeros((m2 + 1, m1 * m2 + 1))  # for the present a: by b, and by pairs won
    ways[:, 0] = 1
    for _ in range(m1):
        for b in range(1, m2 + 1):
            ways[b] = np.append(np.zeros(b), ways[b, :-b]) + ways[b - 1]
    return np.asarray(np.cumsum(ways[m2]) / ways[m2].sum())


@result
class CommonShift(Result):
    """The shift that the time points have in common.

    Attributes
    ----------
    estimate : float
    labels : tuple of str
        The time points that are used.
    weights : ndarray
        The share of each time point.
    """

    estimate: float
    labels: tuple[str, ...]
    weights: Floats
    _weighted: bool
    _shift: _Shift

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Return the common shift's interval, which allows for the correlation of time points.

        Parameters
        ----------
        confidence_level : float
        """
        tail = interval_tail(confidence_level)
        if self._shift.falls_short(tail):
            _warn_of_unreachable_level("the common shift", confidence_level)
        low, high = self._shift.placement_interval(tail)
        return ConfidenceInterval(low, high, confidence_level)

    def to_dict(self, *, confidence_level: float = 0.95) -> dict[str, Any]:
        """Return the fields and the confidence interval as plain data.

        Parameters
        ----------
        confidence_level : float
        """
        interval = self.confidence_interval(confidence_level)
        return {**super().to_dict(), "confidence_interval": plain(interval)}

    def tables(self, *, confidence_level: float = 0.95) -> list[Table]:
        """Return a table of the common shift and its confidence interval.

        Parameters
        ----------
        confidence_level : float
        """
        interval = self.confidence_interval(confidence_level)
        row = {"estimate": self.estimate, "low": interval.low, "high": interval.high}
        title = f"Common shift, with its {100 * confidence_level:g}% CI"
        shares = (f"{label} ({w:.3g})" for label, w in zip(self.labels, self.weights, strict=True))
        note = f"Weights: {listing(shares)}." if self._weighted else ""
        return [table_of_rows(title, [row], note)]


@result
class ShiftResult(TwoSampleResult):
    """The result of `location_shift`.

    Attributes
    ----------
    groups, labels, sizes, observed
        As in `WinProbabilityResult`.
    estimate : ndarray
        At each time point, the median of the differences x - y.
    common
        The median over the time points: `labels`, `weights`, `estimate`, `confidence_interval()`.
    """

    labels: tuple[str, ...]
    sizes: tuple[int, int]
    observed: Ints
    estimate: Floats
    common: CommonShift
    _shifts: dict[int, _Shift]

    def confidence_interval(
        self,
        confidence_level: float = 0.95,
        *,
        method: Literal["placement", "classical"] = "placement",
    ) -> ConfidenceInterval:
        """Return the confidence interval of the shift at each time point.

        Parameters
        ----------
        confidence_level : float
        method : {"placement", "classical"}
            "placement" allows the groups to differ in spread. "classical" is that of the Wilcoxon
            test, as R gives it, and is too narrow if the smaller group has the larger spread.
        """
        check_choice("method", method, ("placement", "classical"))
        tail = interval_tail(confidence_level)
        low, high = np.full((2, len(self.labels)), np.nan)
        for j, shift in self._shifts.items():
            if method == "placement":
                low[j], high[j] = shift.placement_interval(tail)
            else:
                low[j], high[j] = _classical_interval(shift.differences, tail)
        too_small = [self.labels[j] for j, shift in self._shifts.items() if shift.falls_short(tail)]
        if too_small:
            _warn_of_unreachable_level(f"time point {listing(too_small)}", confidence_level)
        return ConfidenceInterval(low, high, confidence_level)

    def to_dict(self, *, confidence_level: float = 0.95) -> dict[str, Any]:
        """Return the fields and both kinds of interval as plain data, with None for NaN.

        Parameters
        ----------
        confidence_level : float
        """
        classical = self.confidence_interval(confidence_level, method="classical")
        return {
            **super().to_dict(),
            "common": self.common.to_dict(confidence_level=confidence_level),
            "confidence_interval": plain(self.confidence_interval(confidence_level)),
            "classical_interval": plain(classical),
        }

    def tables(
        self, *, names: Sequence[str] = UNNAMED, confidence_level: float = 0.95
    ) -> list[Table]:
        """Return a table of the time points' shifts, and one of their common shift.

        Parameters
        ----------
        names : (str, str)
            To be shown in place of `groups`.
        confidence_level : float
        """
        names = self._group_names(names)
        interval = self.confidence_interval(confidence_level)
        columns = {
            "time": self.labels,
            "estimate": self.estimate,
            "low": interval.low,
            "high": interval.high,
        }
        level = f"{100 * confidence_level:g}%"
        title = f"Shift: the median difference, {names[0]} minus {names[1]}, with {level} CIs"
        note = size_text(zip(names, self.sizes, strict=True), len(self.labels))
        return [Table(title, columns, note), *self.common.tables(confidence_level=confidence_level)]


def location_shift(x: Any, y: Any = None, *, weights: Any = None) -> ShiftResult:
    """Estimate by how much x exceeds y, in the outcome's units: at each time, and in common.

    Parameters
    ----------
    x, y : RepeatedMeasures, array_like or data frame, subjects by time points
        A trial of two groups alone, or the two groups, as for `wei_lachin`; but numbers.
    weights : numbers of at least 0, in order or by time point, optional
        Each time point's share in the common shift; equal by default.

    Returns
    -------
    ShiftResult

    References
    ----------
    Hodges and Lehmann (1963), for the estimate; Brunner and Munzel (2000), for its standard error.

    Examples
    --------
    >>> import rmnp2
    >>> x = [[5, 7], [6, None], [8, 9], [3, 6]]
    >>> y = [[2, 3], [4, 8], [None, 1], [1, 5]]
    >>> s = rmnp2.location_shift(x, y)
    >>> s.estimate.tolist(), s.common.estimate
    ([3.5, 3.5], 3.5)
    """
    x, y, names = two_samples(x, y)
    first, second, labels = paired_values(x, y, ordinal=False)
    for values in (first, second):
        check_magnitude(values, labels)
    visits = [
        (_sorted_observed(a), _sorted_observed(b)) for a, b in zip(first.T, second.T, strict=True)
    ]
    observed = np.array([[len(a), len(b)] for a, b in visits]).T
    enough = observed.min(axis=0) >= 2
    usable = np.flatnonzero(enough).tolist()
    if not usable:
        raise InputError("no time point has two observed subjects in each group")
    if len(usable) < len(labels):
        warn(
            "Shift: a group has fewer than two observed subjects at time point "
            f"{listing(np.delete(labels, usable))}, which is left out"
        )

    shares = visit_shares(weights, labels, enough, "a common shift")
    used = np.flatnonzero(shares).tolist()

    shifts = {}
    estimate = np.full(len(labels), np.nan)
    for j in usable:
        a, b = visits[j]
        shifts[j] = _Shift(a[:, None], b[:, None], Differences([(a, b)]))
        estimate[j] = shifts[j].estimate
    pooled = Differences([visits[j] for j in used], shares[used])
    common = _Shift(first.take(used, axis=1), second.take(used, axis=1), pooled)
    shift = ShiftResult(
        groups=names,
        labels=labels,
        sizes=(len(first), len(second)),
        observed=observed,
        estimate=estimate,
        common=CommonShift(
            estimate=common.estimate,
            labels=tuple(labels[j] for j in used),
            weights=shares[used],
            _weighted=weights is not None,
            _shift=common,
        ),
        _shifts=shifts,
    )
    return noting_unused(shift, x)


def _sorted_observed(column: Floats) -> Floats:
    return np.sort(column[~np.isnan(column)])
