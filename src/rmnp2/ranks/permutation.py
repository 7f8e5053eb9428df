"""Permutation p-values for the Wei-Lachin and Wei-Johnson tests.

The groups' labels are permuted over whole subjects, and each statistic is studentized anew. The
time points are adjusted by the step-down max-T method of Westfall and Young (1993).
"""

from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from .._base.errors import warn
from .._base.options import ALTERNATIVES, as_generator, check_choice, check_count
from .._base.parallel import progress, run_tasks
from .._base.results import Table, TestResult, plain, result, table_of_rows
from .._base.types import Alternative, Floats, Ints, Seed, Workers
from .._data.input import noting_unused
from .._numerics import kernels
from .resampling import (
    RESAMPLES,
    PermutationScheme,
    count_reaching,
    count_stepping_down,
    monte_carlo_error,
    permutation_scheme,
    pvalue_of,
    step_down,
)
from .samples import Samples, TwoSampleResult, as_samples, size_text
from .wei import WEIGHTINGS, Combination


@result
class PermutationOmnibus(TestResult):
    """The omnibus test: a `TestResult` whose p-value comes from the permutations.

    Attributes
    ----------
    monte_carlo_error : float
        The standard error that sampling the permutations gives `pvalue`.
    """

    monte_carlo_error: float


@result
class PermutationCombination(Combination):
    """A `Combination` whose z was compared with the z of every permutation.

    Attributes
    ----------
    monte_carlo_error : float
        The standard error that sampling the permutations gives `pvalue`.
    """

    monte_carlo_error: float


@result
class PermutationResult(TwoSampleResult):
    """The result of `permutation_test`. Its main table is that of the time points.

    Attributes
    ----------
    method, groups, labels, sizes
        As in `RankTestResult`.
    exact : bool
        Whether every split was visited; the Monte Carlo errors are then 0.
    n_resamples : int
        How many permutations were visited.
    n_irregular : int
        How many of them had a singular or indefinite covariance.
    omnibus : TestResult
        It also has a `monte_carlo_error`.
    z, pvalues : ndarray
        Each time point's z, and its two-sided, unadjusted p-value.
    adjusted_pvalues : ndarray
        Step-down p-values (Westfall and Young), which control the familywise error.
    monte_carlo_errors : ndarray
        The standard errors that sampling the permutations gives the adjusted p-values.
    """

    method: str
    labels: tuple[str, ...]
    sizes: tuple[int, int]
    exact: bool
    n_resamples: int
    n_irregular: int
    omnibus: PermutationOmnibus
    z: Floats
    pvalues: Floats
    adjusted_pvalues: Floats
    monte_carlo_errors: Floats
    _combinations: dict[tuple[str, str], PermutationCombination]

    _main_table = 1

    def combination(
        self, weights: str = "equal", *, alternative: Alternative = "two-sided"
    ) -> PermutationCombination:
        """Return the permutation test of a weighted sum of the time points' statistics.

        Parameters
        ----------
        weights : {"equal", "precision", "optimal"}
            As for `RankTestResult.combination`.
        alternative : {"two-sided", "less", "greater"}
            The two-sided p-value counts the permutations with as large an absolute z.

        Returns
        -------
        PermutationCombination
            The sum's `z`, its `pvalue`, and the `monte_carlo_error` of that.
        """
        check_choice("weights", weights, WEIGHTINGS)
        check_choice("alternative", alternative, ALTERNATIVES)
        return self._combinations[weights, alternative]

    def to_dict(self, alternative: Alternative = "two-sided") -> dict[str, Any]:
        """Return the fields and the three combinations as plain data.

        Parameters
        ----------
        alternative : {"two-sided", "less", "greater"}
            It applies to the combinations.
        """
        combinations = {w: self.combination(w, alternative=alternative) for w in WEIGHTINGS}
        return {**super().to_dict(), "combinations": plain(combinations)}

    def tables(self, *, alternative: Alternative = "two-sided") -> list[Table]:
        """Return a table of the tests of all time points together, and one of each time point.

        Parameters
        ----------
        alternative : {"two-sided", "less", "greater"}
            It applies to the combinations.
        """
        tests: dict[str, Any] = {"omnibus": (self.omnibus.statistic, self.omnibus)}
        for weights in WEIGHTINGS:
            combined = self.combination(weights, alternative=alternative)
            tests[combined._row_label(weights)] = combined.z, combined
        rows = [
            {"test": label, "statistic": statistic}
            | {"pvalue": test.pvalue, "monte_carlo_error": test.monte_carlo_error}
            for label, (statistic, test) in tests.items()
        ]
        times = {
            "time": self.labels,
            "z": self.z,
            "pvalue": self.pvalues,
            "adjusted_pvalue": self.adjusted_pvalues,
            "monte_carlo_error": self.monte_carlo_errors,
        }
        visited = "all {:,} splits" if self.exact else "{:,} random permutations"
        title = f"{self.method.title()} permutation test, {visited.format(self.n_resamples)}"
        note = size_text(zip(self.groups, self.sizes, strict=True), len(self.labels))
        return [table_of_rows(title, rows), Table("", times, note)]


class _Counts(NamedTuple):
    """The numbers of permutations that were at least as extreme as the data."""

    omnibus: int
    combinations: Ints  # alternatives by weightings
    times: Ints
    stepdown: Ints
    irregular: int
    visited: int


def permutation_test(
    x: Any,
    y: Any = None,
    method: Literal["wei-lachin", "wei-johnson"] = "wei-lachin",
    *,
    n_resamples: int = RESAMPLES,
    rng: Seed = None,
    workers: Workers = 1,
) -> PermutationResult:
    """Test that two groups are alike, by permuting whole subjects in a rank test.

    The test is exact if the groups are exchangeable, missingness included. It does not show that
    one group is higher: with equal centres and unequal spreads it can reject far too often,
    however large the trial. `compare_groups` answers that question.

    Parameters
    ----------
    x, y : RepeatedMeasures, array_like or data frame, subjects by time points
        A trial of two groups alone, or the two groups, as for `wei_lachin`.
    method : {"wei-lachin", "wei-johnson"}
    n_resamples : int
        If there are no more splits than this, each is visited once. The limit is 10,000,000.
    rng : int or numpy.random.Generator, optional
        A seed gives the same result for any `workers`.
    workers : int or map-like callable
        A number of threads (-1 for all processors), or ``multiprocessing.Pool().map``.

    Returns
    -------
    PermutationResult
        The `omnibus` test, any `combination()`, and the time points' `adjusted_pvalues`.

    Notes
    -----
    In the data and in every permutation alike, a time point whose variance is not positive takes
    the variance of the Wilcoxon test, and whatever is still undefined contributes zero.

    References
    ----------
    Westfall and Young (1993), for the step-down adjustment.

    Examples
    --------
    >>> import rmnp2
    >>> x = [[5, 7], [6, None], [8, 9], [3, 6]]
    >>> y = [[2, 3], [4, 8], [None, 1], [1, 5]]
    >>> p = rmnp2.permutation_test(x, y)
    >>> p.exact, p.n_resamples
    (True, 70)
    """
    check_choice("method", method, kernels.METHODS)
    n_resamples = check_count("n_resamples", n_resamples, 1)
    samples = as_samples(x, y)
    scheme = permutation_scheme(samples.sizes, len(samples.labels), n_resamples, as_generator(rng))
    observed = kernels.permute(method, samples.ranking, samples.group[None])
    if observed.irregular:
        _warn_of_singular_covariance(method, samples)

    count_batch = partial(_count_extreme, method, samples.ranking, scheme, observed)
    totals: list[Any] = [0] * len(_Counts._fields)
    with progress(scheme.total, "Permuting") as advance:
        for counts in run_tasks(count_batch, scheme.starts(), workers):
            totals = [total + count for total, count in zip(totals, counts, strict=True)]
            advance(counts.visited)
    test = _permutation_result(
        method, samples, observed, _Counts(*totals), exact=scheme.entropy is None
    )
    return noting_unused(test, x)


def _count_extreme(
    method: str,
    ranking: kernels.Ranking,
    scheme: PermutationScheme,
    observed: kernels.Permuted,
    start: int,
) -> _Counts:
    permuted = kernels.permute(method, ranking, scheme.groups(start))
    z, observed_z = permuted.combinations, observed.combinations
    two_sided = count_reaching(abs(z), abs(observed_z))
    less, greater = count_reaching(-z, -observed_z), count_reaching(z, observed_z)
    return _Counts(
        omnibus=int(count_reaching(permuted.omnibus, observed.omnibus)),
        combinations=np.array([two_sided, less, greater]),
        times=count_reaching(abs(permuted.z), abs(observed.z[0])),
        stepdown=count_stepping_down(abs(permuted.z), abs(observed.z[0])),
        irregular=permuted.irregular,
        visited=len(z),
    )


def _permutation_result(
    method: str, samples: Samples, observed: kernels.Permuted, counts: _Counts, exact: bool
) -> PermutationResult:
    pvalue = partial(pvalue_of, visited=counts.visited, exact=exact)
    error = partial(monte_carlo_error, visited=counts.visited, exact=exact)

    weights = kernels.standardize(observed.statistics, observed.covariance).weights
    combinations = {}
    for k, weighting in enumerate(WEIGHTINGS):
        statistic, variance, _ = kernels.combine(
            observed.statistics, observed.covariance, weights[:, k]
        )
        for side, p in zip(ALTERNATIVES, pvalue(counts.combinations[:, k]).tolist(), strict=True):
            combinations[weighting, side] = PermutationCombination(
                statistic=statistic,
                variance=variance,
                z=float(observed.combinations[0, k]),
                pvalue=p,
                alternative=side,
                weights=weights[:, k],
                monte_carlo_error=error(p),
            )

    adjusted = step_down(pvalue(counts.stepdown), abs(observed.z[0]))
    p = pvalue(counts.omnibus)
    return PermutationResult(
        method=method,
        labels=samples.labels,
        groups=samples.names,
        sizes=samples.sizes,
        exact=exact,
        n_resamples=counts.visited,
        n_irregular=counts.irregular,
        omnibus=PermutationOmnibus(float(observed.omnibus[0]), None, p, error(p)),
        z=observed.z[0],
        pvalues=pvalue(counts.times),
        adjusted_pvalues=adjusted,
        monte_carlo_errors=np.array([error(p) for p in adjusted]),
        _combinations=combinations,
    )


def _warn_of_singular_covariance(method: str, samples: Samples) -> None:
    causes = [
        f"time point {label} {cause}"
        for time, label in enumerate(samples.labels)
        if (cause := samples.why_uninformative(time))
    ]
    warn(
        f"{method.title()} permutation test: the covariance of the data is singular or indefinite"
        f"{' (' + '; '.join(causes) + ')' if causes else ''}. The p-values are valid, but the "
        "statistics follow the rule for such permutations and may differ from the usual ones"
    )
