"""The Fortran kernels, with row-major arrays in and status codes turned into exceptions."""

from typing import NamedTuple

import numpy as np

from .._base.types import Alternative, Array, Floats, Ints
from . import _kernels

METHODS = {"wei-lachin": 1, "wei-johnson": 2}
_NO_MEMORY, _INDEFINITE = 1, 2

chi_square_tail = _kernels.chi_square_tail
combine = _kernels.combine
count_differences = _kernels.count_differences


class Ranking(NamedTuple):
    """The sorted order of the pooled subjects at each time; see fortran/ranks.f90."""

    order: Array
    closes: Array
    seen: Array


class Standardized(NamedTuple):
    """The z and omnibus statistics, and the three weightings; see fortran/inference.f90."""

    z: Floats
    omnibus: float
    weights: Floats
    kept: Ints
    indefinite: bool


class Permuted(NamedTuple):
    """The tests of a batch of permutations, a row for each, and the moments of the last one."""

    omnibus: Floats
    combinations: Floats
    z: Floats
    statistics: Floats
    covariance: Floats
    irregular: int


class WinColumns(NamedTuple):
    """The ranked visits and covariates of subjects in strata; see fortran/wins.f90."""

    visits: int
    ranking: Ranking
    numbers: Floats  # subjects by numeric covariates, which are the last columns of the ranking
    stratum: Array


class Wins(NamedTuple):
    """Each column's estimate, which is 0 if the groups are alike; see fortran/placements.f90."""

    estimates: Floats
    residuals: Floats  # subjects by columns
    counts: Floats  # two rows: the values of x and of y that are in a pair
    pairs: Floats
    disjoint_pairs: Floats  # the most that share no subject


def _check_status(status: int) -> None:
    if status == _NO_MEMORY:
        raise MemoryError("not enough memory for the work arrays")


def rank_times(x: Floats, y: Floats) -> Ranking:
    order, closes, seen, status = _kernels.rank_times(x.T, y.T)
    _check_status(status)
    return Ranking(order, closes, seen)


def moments(method: str, ranking: Ranking, group: Array) -> tuple[Floats, Floats]:
    """Compute a rank method's statistics and their covariance; `group` is 0 for x and 1 for y."""
    statistics, covariance, status = _kernels.moments(METHODS[method], *ranking, group)
    _check_status(status)
    return statistics, covariance


def permute(method: str, ranking: Ranking, groups: Array) -> Permuted:
    """Compute a rank method's tests for each row of `groups`; see fortran/permutation.f90."""
    tests, statistics, covariance, irregular, status = _kernels.permute(
        METHODS[method], *ranking, groups.T
    )
    _check_status(status)
    return Permuted(
        omnibus=tests[0],
        combinations=tests[1:4].T,
        z=tests[4:].T,
        statistics=statistics,
        covariance=covariance,
        irregular=irregular,
    )


def wins(columns: WinColumns, group: Array) -> Wins:
    estimates, residuals, counts, status = _kernels.win_residuals(
        columns.visits, *columns.ranking, columns.numbers, columns.stratum, group
    )
    _check_status(status)
    return Wins(estimates, residuals, counts=counts[:2], pairs=counts[2], disjoint_pairs=counts[3])


def unadjusted_wins(ranking: Ranking, group: Array) -> Wins:
    """Compute the win probabilities and the placements' residuals, without strata or covariates."""
    no_covariates, one_stratum = np.empty((len(group), 0)), np.zeros(len(group), dtype=np.int32)
    return wins(WinColumns(len(ranking.seen), ranking, no_covariates, one_stratum), group)


def permute_wins(
    columns: WinColumns, groups: Array, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return, for each row of `groups`, the estimates of the mean and of each visit, their
    variances, and each visit's number of pairs."""
    estimates, variances, pairs, status = _kernels.permute_wins(
        *columns.ranking, columns.numbers, columns.stratum, groups.T, weights
    )
    _check_status(status)
    return estimates.T, variances.T, pairs.T


def standardize(statistics: Floats, covariance: Floats) -> Standardized:
    z, omnibus, weights, kept, rank, status = _kernels.standardize(statistics, covariance)
    _check_status(status)
    return Standardized(z, omnibus, weights, kept[:rank] - 1, status == _INDEFINITE)


def syminv(matrix: Floats) -> tuple[Floats, Ints, bool]:
    """Return a generalised inverse, the variables kept, and whether the matrix is indefinite."""
    inverse, kept, rank, status = _kernels.syminv(matrix)
    _check_status(status)
    return inverse, np.sort(kept[:rank] - 1), status == _INDEFINITE


def ustat_sums(values: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the weighted means, and the sums of products and weights over pairs of subjects."""
    means, products, pairs, status = _kernels.ustat_sums(values.T, weights.T)
    _check_status(status)
    return means, products, pairs


def normal_pvalue(z: float, alternative: Alternative = "two-sided") -> float:
    if alternative == "two-sided":
        return 2 * _kernels.normal_tail(abs(z))
    return _kernels.normal_tail(z if alternative == "greater" else -z)
