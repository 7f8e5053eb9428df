"""The permutations that a test visits, in independent batches, and the p-values that they give.

A random sample of permutations gives p = (1 + k) / (1 + B) (Phipson and Smyth, 2010). The step-down
adjustment is that of Westfall and Young (1993).
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import InputError
from .._base.types import Array, Floats, Ints

RESAMPLES = 9999  # by default
MAX_RESAMPLES = 10_000_000
ROUNDING = 1e-9

# These two decide which permutations a seed gives, so they must never change.
_VALUES_PER_BATCH = 1 << 19  # a few milliseconds of work, so that Ctrl-C is prompt
_MAX_BATCH_SIZE = 2048

_MAX_CACHED_SUBJECTS = 6400  # at a bit each, their default permutations take 8 MB


class PermutationScheme(NamedTuple):
    """A set of `total` permutations: every split if `entropy` is None, and otherwise random ones.

    A batch depends on its start alone, so the result does not depend on the workers. With
    `cells`, each subject's 2 * stratum + group, labels are exchanged within the strata only.
    """

    sizes: tuple[int, int]
    total: int
    batch_size: int
    entropy: tuple[int, ...] | None
    cells: "Ints | None" = None

    def starts(self) -> range:
        return range(0, self.total, self.batch_size)

    def groups(self, start: int) -> Array:
        """Return a batch, with a row for each permutation: 0 for a subject of x, 1 for one of y."""
        count, subjects = min(self.batch_size, self.total - start), sum(self.sizes)
        if self.entropy is None:
            ranks = np.arange(start, start + count)
            if self.cells is None:
                return _splits_by_rank(self.sizes, ranks)
            return _stratified_splits_by_rank(self.cells, ranks)
        if self.total > RESAMPLES or subjects > _MAX_CACHED_SUBJECTS:
            return self._random_groups(start, count)

        cells = None if self.cells is None else self.cells.tobytes()
        batches = _cached_batches((self.sizes, self.total, self.batch_size, self.entropy, cells))
        if start not in batches:
            batches[start] = np.packbits(self._random_groups(start, count), axis=1)
        return np.unpackbits(batches[start], axis=1, count=subjects).view(np.int8)

    def _random_groups(self, start: int, count: int) -> Array:
        """Draw a uniform number for each subject, and give the lowest ones to one group."""
        rng = np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=(start,)))
        draws = rng.random((count, sum(self.sizes)))
        if self.cells is None:
            smaller = min(self.sizes)
            cutoff = np.partition(draws, smaller - 1)[:, smaller - 1, None]
            in_y = draws > cutoff if self.sizes[0] == smaller else draws <= cutoff
        else:
            stratum, sizes = self.cells // 2, np.array(_sizes_by_stratum(self.cells))
            draws += 2 * stratum
            last_of_x = np.cumsum(sizes)[::2] - 1
            cutoffs = np.where(sizes[:, 0] > 0, np.sort(draws)[:, last_of_x], -1)
            in_y = draws > cutoffs[:, stratum]
        return np.ascontiguousarray(in_y).view(np.int8)


@lru_cache(maxsize=8)
def _cached_batches(scheme_key: tuple[Any, ...]) -> dict[int, Array]:
    """Return the store of a scheme's batches, which endpoints with one seed and size share."""
    return {}


def permutation_scheme(
    sizes: tuple[int, int],
    columns: int,
    n_resamples: int,
    rng: "np.random.Generator",
    cells: "Ints | None" = None,
) -> PermutationScheme:
    """Choose every split if there are at most `n_resamples`, and otherwise so many random ones."""
    batch_size = min(_MAX_BATCH_SIZE, max(1, _VALUES_PER_BATCH // (sum(sizes) * columns)))
    strata = [sizes] if cells is None else _sizes_by_stratum(cells)
    splits = _count_splits(strata, min(n_resamples, MAX_RESAMPLES))
    if splits is not None:
        return PermutationScheme(sizes, splits, batch_size, None, cells)
    if n_resamples > MAX_RESAMPLES:
        raise InputError(f"n_resamples is too large: the limit is {MAX_RESAMPLES:,} permutations")
    entropy = tuple(rng.integers(2**63, size=2).tolist())
    return PermutationScheme(sizes, n_resamples, batch_size, entropy, cells)


def rounding_of(statistics: Floats) -> Floats:
    """Return how far from each statistic another may lie and still count as equal."""
    return np.where(np.isinf(statistics), 0, ROUNDING * np.maximum(1, abs(statistics)))


def count_reaching(permuted: Floats, observed: Floats) -> Any:
    """Count, in each column, the permuted statistics that are at least the observed one."""
    return np.count_nonzero(permuted >= observed - rounding_of(observed), axis=0)


def count_stepping_down(permuted: Floats, observed: Floats) -> Any:
    """Count the permutations that reach each observed statistic, in its own column or in any
    column whose observed statistic is smaller."""
    ascending = np.argsort(observed, kind="stable")
    counts = np.empty(len(observed), dtype=int)
    largest_so_far = np.maximum.accumulate(permuted[:, ascending], axis=1)
    counts[ascending] = count_reaching(largest_so_far, observed[ascending])
    return counts


def pvalue_of(count: Any, visited: int, exact: bool) -> Any:
    """Turn a count into a p-value. Among random permutations, the data count as one more."""
    return count / visited if exact else (count + 1) / (visited + 1)


def step_down(pvalues: Floats, observed: Floats) -> Floats:
    """Raise each p-value to at least that of every larger observed statistic."""
    descending = np.argsort(observed, kind="stable")[::-1]
    adjusted = np.empty(len(observed))
    adjusted[descending] = np.maximum.accumulate(pvalues[descending])
    return adjusted


def monte_carlo_error(pvalue: float, visited: int, exact: bool) -> float:
    return 0.0 if exact else math.sqrt(pvalue * (1 - pvalue) / visited)


def _sizes_by_stratum(cells: Ints) -> list[tuple[int, int]]:
    counts = np.bincount(cells, minlength=2 * (int(cells.max()) // 2 + 1))
    return [(first, second) for first, second in counts.reshape(-1, 2).tolist()]


def _count_splits(strata: list[tuple[int, int]], limit: int) -> int | None:
    """Count the splits into two groups; return None as soon as they exceed the limit."""
    total = 1
    for sizes in strata:
        n = sum(sizes)
        if any(total * math.comb(n, k) > limit for k in range(1, min(sizes) + 1)):
            return None
        total *= math.comb(n, sizes[0])
    return total


def _splits_by_rank(sizes: tuple[int, int], ranks: Array) -> Array:
    """Return the splits that have these ranks in the combinatorial number system."""
    binomials = [np.arange(sum(sizes))]
    for _ in range(min(sizes) - 1):
        binomials.append(np.concatenate([[0], np.cumsum(binomials[-1])[:-1]]))
    smaller_group = 0 if sizes[0] <= sizes[1] else 1
    groups = np.full((len(ranks), sum(sizes)), 1 - smaller_group, dtype=np.int8)
    for column in reversed(binomials):
        member = np.searchsorted(column, ranks, side="right") - 1
        groups[np.arange(len(ranks)), member] = smaller_group
        ranks = ranks - column[member]
    return groups


def _stratified_splits_by_rank(cells: Ints, ranks: Array) -> Array:
    """Read each rank as a number with a digit for each stratum, which is the rank of its split."""
    groups = np.tile((cells % 2).astype(np.int8), (len(ranks), 1))
    for stratum, sizes in enumerate(_sizes_by_stratum(cells)):
        if min(sizes) > 0:
            ranks, digits = np.divmod(ranks, math.comb(sum(sizes), sizes[0]))
            groups[:, cells // 2 == stratum] = _splits_by_rank(sizes, digits)
    return groups
