"""Which permutations a test visits, in batches that any worker can make alone, and their p-values.

A random sample of permutations gives p = (1 + k) / (1 + B) (Phipson and Smyth, 2010). The step-down
adjustment is that of Westfall and Young (1993).
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import InputError
from .._base.types import Array, Floats, Ints

RESAMPLES = 9999  # by default
MAX_RESAMPLES = 10_000_000
ROUNDING = 1e-9

_VALUES_A_BATCH = 1 << 19  # a few milliseconds of work, so that Ctrl-C is prompt
_MOST_A_BATCH = 2048


class PermutationScheme(NamedTuple):
    """`total` permutations: every split if `entropy` is None, else random ones.

    A batch depends on its start alone, so the result does not depend on the workers. With
    `cells`, each subject's 2 * stratum + group, labels are exchanged within the strata only.
    """

    sizes: tuple[int, int]
    total: int
    batch: int
    entropy: list[int] | None
    cells: "Ints | None" = None

    def starts(self) -> Iterator[int]:
        return iter(range(0, self.total, self.batch))

    def groups(self, start: int) -> Array:
        """One permutation a row: 0 for a subject given to x, 1 for one given to y."""
        count = min(self.batch, self.total - start)
        if self.entropy is None:
            ranks = np.arange(start, start + count)
            if self.cells is None:
                return _ranked_splits(self.sizes, ranks)
            return _ranked_splits_within(self.cells, ranks)

        rng = np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=(start,)))
        draws = rng.random((count, sum(self.sizes)))
        if self.cells is None:
            smaller = min(self.sizes)
            return _labelled(self.sizes, np.argpartition(draws, smaller - 1)[:, :smaller])
        # Each stratum's subjects, in a random order, take that stratum's labels.
        shuffled = np.argsort(2 * (self.cells // 2) + draws)
        groups = np.empty(draws.shape, dtype=np.int8)
        np.put_along_axis(groups, shuffled, np.sort(self.cells) % 2, axis=1)
        return groups


def permutation_scheme(
    sizes: tuple[int, int],
    times: int,
    most: int,
    rng: "np.random.Generator",
    cells: "Ints | None" = None,
) -> PermutationScheme:
    """Choose every split if there are no more than `most`, and otherwise `most` random ones."""
    batch = min(_MOST_A_BATCH, max(1, _VALUES_A_BATCH // (sum(sizes) * times)))
    strata = [sizes] if cells is None else _sizes_by_stratum(cells)
    splits = _count_splits(strata, min(most, MAX_RESAMPLES))
    if splits is None and most > MAX_RESAMPLES:
        raise InputError(f"n_resamples is too large: the limit is {MAX_RESAMPLES:,} permutations")
    if splits is not None:
        return PermutationScheme(sizes, splits, batch, None, cells)
    return PermutationScheme(sizes, most, batch, rng.integers(2**63, size=2).tolist(), cells)


def rounding_of(statistics: Floats) -> Floats:
    """How far from each statistic another may lie and still count as equal."""
    return np.where(np.isinf(statistics), 0, ROUNDING * np.maximum(1, abs(statistics)))


def count_reaching(values: Floats, bar: Floats) -> Any:
    """In each column, how many values are at least as large as its bar, up to rounding."""
    return np.count_nonzero(values >= bar - rounding_of(bar), axis=0)


def count_stepping_down(values: Floats, bar: Floats) -> Any:
    """For each bar, how many rows reach it in its own column or in one with a lower bar."""
    ascending = np.argsort(bar, kind="stable")
    counts = np.empty(len(bar), dtype=int)
    largest_so_far = np.maximum.accumulate(values[:, ascending], axis=1)
    counts[ascending] = count_reaching(largest_so_far, bar[ascending])
    return counts


def pvalue_of(count: Any, visited: int, exact: bool) -> Any:
    """Random permutations do not include the data, which count as one more."""
    return count / visited if exact else (count + 1) / (visited + 1)


def step_down(pvalues: Floats, bar: Floats) -> Floats:
    """Westfall and Young's p-values: none is smaller than that of a larger statistic."""
    descending = np.argsort(bar, kind="stable")[::-1]
    adjusted = np.empty(len(bar))
    adjusted[descending] = np.maximum.accumulate(pvalues[descending])
    return adjusted


def monte_carlo_error(pvalue: float, visited: int, exact: bool) -> float:
    return 0.0 if exact else math.sqrt(pvalue * (1 - pvalue) / visited)


def _sizes_by_stratum(cells: Ints) -> list[tuple[int, int]]:
    counts = np.bincount(cells, minlength=2 * (int(cells.max()) // 2 + 1))
    return [(first, second) for first, second in counts.reshape(-1, 2).tolist()]


def _count_splits(strata: list[tuple[int, int]], most: int) -> int | None:
    """How many splits there are, or None if more than `most`. No huge number is formed."""
    total = 1
    for sizes in strata:
        n = sum(sizes)
        if any(total * math.comb(n, k) > most for k in range(1, min(sizes) + 1)):
            return None
        total *= math.comb(n, sizes[0])
    return total


def _labelled(sizes: tuple[int, int], smaller_group: Array) -> Array:
    """Rows of labels, from the members of the smaller group in each."""
    mark = 0 if sizes[0] <= sizes[1] else 1
    groups = np.full((len(smaller_group), sum(sizes)), 1 - mark, dtype=np.int8)
    np.put_along_axis(groups, smaller_group, mark, axis=1)
    return groups


def _ranked_splits(sizes: tuple[int, int], ranks: Array) -> Array:
    """The splits that have these ranks in the combinatorial number system."""
    binomials = [np.arange(sum(sizes))]
    for _ in range(min(sizes) - 1):
        binomials.append(np.concatenate([[0], np.cumsum(binomials[-1])[:-1]]))
    members = []
    for column in reversed(binomials):
        members.append(np.searchsorted(column, ranks, side="right") - 1)
        ranks = ranks - column[members[-1]]
    return _labelled(sizes, np.transpose(members))


def _ranked_splits_within(cells: Ints, ranks: Array) -> Array:
    """A rank is read as a number with one digit a stratum: the rank of that stratum's split."""
    groups = np.tile((cells % 2).astype(np.int8), (len(ranks), 1))
    for stratum, sizes in enumerate(_sizes_by_stratum(cells)):
        if min(sizes) > 0:
            ranks, digits = np.divmod(ranks, math.comb(sum(sizes), sizes[0]))
            groups[:, cells // 2 == stratum] = _ranked_splits(sizes, digits)
    return groups
