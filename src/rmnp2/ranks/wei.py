"""The Wei-Lachin and Wei-Johnson tests, with the large-sample p-values of RMNP2.

Wei and Lachin (1984) and Wei and Johnson (1985), as section 2 of Davis's paper on RMNP2 gives them.
Both compare pairs of subjects by the sign kernel, his equation (1).
"""

import math
from typing import Any

import numpy as np

from .._base.errors import counted, listing, warn
from .._base.options import ALTERNATIVES, check_choice
from .._base.results import Result, Table, TestResult, plain, result, table_of_rows
from .._base.types import Alternative, Floats
from .._data.input import as_weights, noting_unused
from .._numerics import kernels
from .._numerics.distributions import chi_square_test
from .samples import UNNAMED, Samples, TwoSampleResult, as_samples

WEIGHTINGS = ("equal", "precision", "optimal")


@result
class Combination(Result):
    """A weighted sum of the statistics of all time points, and its test.

    Attributes
    ----------
    statistic, variance : float
        The sum, and its variance.
    z, pvalue : float
    alternative : str
    weights : ndarray
    """

    statistic: float
    variance: float
    z: float
    pvalue: float
    alternative: str
    weights: Floats

    def _row_label(self, weighting: str) -> str:
        side = "" if self.alternative == "two-sided" else f" ({self.alternative})"
        return f"z, {weighting} weights{side}"

    def tables(self) -> list[Table]:
        row = {name: value for name, value in vars(self).items() if isinstance(value, float)}
        return [table_of_rows(f"Combination ({self.alternative})", [row])]


@result
class RankTestResult(TwoSampleResult):
    """The result of `wei_lachin` or `wei_johnson`.

    Attributes
    ----------
    groups : (str, str)
        The names of the first and the second group; "x" and "y" if the data have none.
    method : str
    labels : tuple of str
        The time points.
    sizes : (int, int)
        The subjects of x and of y, those without any value included.
    statistics : ndarray
        One for each time point; positive where x tends to be larger.
    covariance, correlation : ndarray
        Of the statistics.
    z, pvalues : ndarray
        Each statistic over its standard error, and its two-sided, unadjusted p-value. NaN where
        the variance is not positive.
    omnibus : TestResult
        The chi-square test of all time points; `df` is the rank of the covariance.
    """

    method: str
    labels: tuple[str, ...]
    sizes: tuple[int, int]
    statistics: Floats
    covariance: Floats
    correlation: Floats
    z: Floats
    pvalues: Floats
    omnibus: TestResult
    _weights: Floats

    def combination(
        self, weights: Any = "equal", *, alternative: Alternative = "two-sided"
    ) -> Combination:
        """Test a weighted sum of the statistics.

        Parameters
        ----------
        weights : {"equal", "precision", "optimal"} or numbers, in order or by time point
            Ones; the reciprocals of the variances; or the inverse covariance times ones.
        alternative : {"two-sided", "less", "greater"}
            "greater" means that x tends to be larger.

        Returns
        -------
        Combination
            The sum's `statistic`, `variance`, `z` and `pvalue`, with its `weights`.
        """
        combination = self._combine(weights, alternative)
        if math.isnan(combination.z):
            name = weights if isinstance(weights, str) else "given"
            warn(
                f"{self.method.title()}: the combination with the {name} weights has no positive "
                "variance, so it has no z and no p-value"
            )
        return combination

    def _combine(self, weights: Any, alternative: Alternative) -> Combination:
        check_choice("alternative", alternative, ALTERNATIVES)
        if isinstance(weights, str):
            check_choice("weights", weights, WEIGHTINGS)
            vector = self._weights[:, WEIGHTINGS.index(weights)].copy()
        else:
            vector = as_weights(weights, self.labels, "time point")
        statistic, variance, z = kernels.combine(self.statistics, self.covariance, vector)
        pvalue = kernels.normal_pvalue(z, alternative)
        return Combination(statistic, variance, z, pvalue, alternative, vector)

    def to_dict(self, alternative: Alternative = "two-sided") -> dict[str, Any]:
        """Return the fields and the three combinations as plain data, with None for NaN.

        Parameters
        ----------
        alternative : {"two-sided", "less", "greater"}
            It applies to the combinations.
        """
        combinations = {name: self._combine(name, alternative) for name in WEIGHTINGS}
        return {**super().to_dict(), "combinations": plain(combinations)}

    def tables(self, *, alternative: Alternative = "two-sided") -> list[Table]:
        """Return a table of the time points, and one of the tests of them all together.

        Parameters
        ----------
        alternative : {"two-sided", "less", "greater"}
            It applies to the combinations.
        """
        times = {
            "time": self.labels,
            "statistic": self.statistics,
            "z": self.z,
            "pvalue": self.pvalues,
        }
        tests = [{"test": "omnibus chi-square", **vars(self.omnibus)}]
        for name in WEIGHTINGS:
            combined = self._combine(name, alternative)
            test = combined._row_label(name)
            tests.append(
                {"test": test, "statistic": combined.z, "df": None, "pvalue": combined.pvalue}
            )
        title = (
            f"{self.method.title()} test, {self.sizes[0]:,} against {self.sizes[1]:,} subjects at "
            f"{counted(len(self.labels), 'visit')}"
        )
        sign = "Positive where {} tends to be larger than {}.".format(*self.groups)
        note = "" if self.groups == UNNAMED else sign
        return [Table(title, times, note), table_of_rows("", tests, "Large-sample p-values.")]


def wei_lachin(x: Any, y: Any = None) -> RankTestResult:
    """Compare two groups on incomplete repeated measures by the method of Wei and Lachin.

    Parameters
    ----------
    x, y : RepeatedMeasures, array_like or data frame, subjects by time points
        A trial of two groups alone, whose first group is then x and whose second is y; or the two
        groups. NaN, None, ``pd.NA`` and masked entries are missing, and assumed to be so
        completely at random. Frames that share their column names are matched by name.

    Returns
    -------
    RankTestResult
        A `z` for each time point, the `omnibus` test, and any `combination()` of the time points.

    Notes
    -----
    The p-values are too small in small trials, which `permutation_test` mends. Both test that the
    groups are alike; `compare_groups` tests whether one is higher.

    References
    ----------
    Wei and Lachin (1984), JASA, as Davis's paper on RMNP2 gives the method.

    Examples
    --------
    >>> import rmnp2
    >>> data = {
    ...     "arm": ["drug"] * 5 + ["placebo"] * 5,
    ...     "week2": [5, 6, 8, 3, 7, 2, 4, None, 1, 5],
    ...     "week4": [7, None, 9, 6, 4, 3, 8, 1, 5, 2],
    ... }
    >>> trial = rmnp2.read_table(data, group="arm")
    >>> test = rmnp2.wei_lachin(trial)
    >>> test.groups, round(test.omnibus.pvalue, 4)
    (('drug', 'placebo'), 0.0053)
    """
    return noting_unused(rank_test("wei-lachin", as_samples(x, y)), x)


def wei_johnson(x: Any, y: Any = None) -> RankTestResult:
    """Compare two groups on incomplete repeated measures by the method of Wei and Johnson.

    The statistics are those of `wei_lachin` on another scale, with another covariance. It can be
    indefinite in small trials, where the omnibus test is also very conservative.

    Parameters
    ----------
    x, y : RepeatedMeasures, array_like or data frame, subjects by time points
        A trial of two groups alone, or the two groups, as for `wei_lachin`.

    Returns
    -------
    RankTestResult

    References
    ----------
    Wei and Johnson (1985), Biometrika, as Davis's paper on RMNP2 gives the method.

    Examples
    --------
    >>> import rmnp2
    >>> x = [[5, 7], [6, None], [8, 9], [3, 6], [7, 4]]
    >>> y = [[2, 3], [4, 8], [None, 1], [1, 5], [5, 2]]
    >>> round(rmnp2.wei_johnson(x, y).combination("equal").z, 3)
    1.546
    """
    return noting_unused(rank_test("wei-johnson", as_samples(x, y)), x)


def rank_test(method: str, samples: Samples) -> RankTestResult:
    statistics, covariance = kernels.moments(method, samples.ranking, samples.group)
    standardized = kernels.standardize(statistics, covariance)
    variances = covariance.diagonal()
    correlation = correlation_of(covariance)

    rank = len(standardized.kept)
    if standardized.indefinite:
        omnibus = TestResult(math.nan, len(statistics), math.nan)
        standardized.weights[:, 2] = np.nan
        standardized.weights[variances < 0, 1] = np.nan
    else:
        omnibus = chi_square_test(standardized.omnibus if rank else math.nan, rank)
    if rank < len(statistics):
        _warn_of_rank(method.title(), samples, variances, correlation, standardized)

    pvalues = np.array([kernels.normal_pvalue(z) for z in standardized.z.tolist()])
    return RankTestResult(
        method=method,
        labels=samples.labels,
        groups=samples.names,
        sizes=samples.sizes,
        statistics=statistics,
        covariance=covariance,
        correlation=correlation,
        z=standardized.z,
        pvalues=pvalues,
        omnibus=omnibus,
        _weights=standardized.weights,
    )


def correlation_of(covariance: Floats) -> Floats:
    """Turn a covariance into a correlation matrix, with NaN where a variance is not positive."""
    variances = covariance.diagonal()
    errors = np.sqrt(np.where(variances > 0, variances, np.nan))
    return np.asarray(covariance / errors / errors[:, None])


def _warn_of_rank(
    name: str,
    samples: Samples,
    variances: Floats,
    correlation: Floats,
    standardized: kernels.Standardized,
) -> None:
    labels, rank = samples.labels, len(standardized.kept)
    if standardized.indefinite:
        effect = ""
        warn(
            f"{name}: the estimated covariance is indefinite, as happens in small samples, so "
            "there is no omnibus test and no optimal combination; use the permutation test"
        )
    elif rank:
        effect = f"; the omnibus test leaves it out and has df = {rank}"
    else:
        effect = "; no time point is left for an omnibus test"

    for time in sorted(set(range(len(labels))) - set(standardized.kept.tolist())):
        if variances[time] <= 0:
            cause = samples.why_uninformative(time) or (
                f"has {'a negative' if variances[time] else 'a zero'} variance estimate (the "
                "groups are small there, or do not overlap; the permutation test can use it)"
            )
            warn(f"{name}: time point {labels[time]} {cause}, so it has no z{effect}")
        elif not standardized.indefinite:
            repeated = [
                labels[k] for k in standardized.kept if abs(correlation[time, k]) > 1 - 1e-10
            ]
            cause = f"repeats {listing(repeated)}" if repeated else "is determined by the others"
            warn(f"{name}: time point {labels[time]} {cause}{effect}")
