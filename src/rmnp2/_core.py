"""The Fortran kernels, with row-major arrays in and status codes turned into exceptions."""

from typing import NamedTuple

import numpy as np

from . import _kernels
from ._types import Alternative, Array, Floats, Ints

METHODS = {"wei-lachin": 1, "wei-johnson": 2}
_NO_MEMORY, _INDEFINITE = 1, 2

chi_square_tail = _kernels.chi_square_tail
combine = _kernels.combine


class Ranking(NamedTuple):
    """The sorted order of the pooled subjects at each time; see fortran/ranks.f90."""

    order: Array
    closes: Array
    seen: Array


class Standardized(NamedTuple):
    """What follows from statistics and their covariance; see fortran/inference.f90."""

    z: Floats
    omnibus: float
    weights: Floats
    kept: Ints
    indefinite: bool


class Relabelled(NamedTuple):
    """The tests of some relabellings, one a row; then the moments of the last of them."""

    omnibus: Floats
    combinations: Floats
    z: Floats
    statistics: Floats
    covariance: Floats
    irregular: int


def _check(status: int) -> None:
    if status == _NO_MEMORY:
        raise MemoryError("not enough memory for the work arrays")


def rank_times(x: Floats, y: Floats) -> Ranking:
    order, closes, seen, status = _kernels.rank_times(x.T, y.T)
    _check(status)
    return Ranking(order, closes, seen)


def sign_sums(ranking: Ranking, group: Array) -> Ints:
    """Subjects by times: each subject's sum of sign(x - y) against the other group."""
    return _kernels.sign_sums(*ranking, group)


def moments(method: str, ranking: Ranking, group: Array) -> tuple[Floats, Floats]:
    """A method's statistics and covariance; `group` is 0 for x and 1 for y."""
    statistics, covariance, status = _kernels.moments(METHODS[method], *ranking, group)
    _check(status)
    return statistics, covariance


def relabel(method: str, ranking: Ranking, groups: Array) -> Relabelled:
    """Test each row of `groups`; see fortran/permutation.f90."""
    found, *last, irregular, status = _kernels.relabel(METHODS[method], *ranking, groups.T)
    _check(status)
    return Relabelled(found[0], found[1:4].T, found[4:].T, last[0], last[1], irregular)


def standardize(statistics: Floats, covariance: Floats) -> Standardized:
    z, omnibus, weights, kept, rank, status = _kernels.standardize(statistics, covariance)
    _check(status)
    return Standardized(z, omnibus, weights, kept[:rank] - 1, status == _INDEFINITE)


def syminv(matrix: Floats) -> tuple[Floats, Ints, bool]:
    """A generalised inverse, the variables that it keeps, and whether the matrix is indefinite."""
    inverse, kept, rank, status = _kernels.syminv(matrix)
    _check(status)
    return inverse, np.sort(kept[:rank] - 1), status == _INDEFINITE


def ustat_sums(values: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Weighted means, sums of pairwise products and of pair weights; see fortran/ustat.f90."""
    means, products, pairs, status = _kernels.ustat_sums(values.T, weights.T)
    _check(status)
    return means, products, pairs


def decimal_values(text: Array, starts: Array, ends: Array, mark: str) -> Floats:
    """The number in each slice of the bytes `text`; NaN if empty or NA, else infinite."""
    if len(starts) == 0:
        return np.empty(0)
    return _kernels.decimal_values(text.view(np.int8), starts, ends, ord(mark))


def normal_pvalue(z: float, alternative: Alternative = "two-sided") -> float:
    if alternative == "two-sided":
        return 2 * _kernels.normal_tail(abs(z))
    return _kernels.normal_tail(z if alternative == "greater" else -z)
