"""Which relabellings a permutation test visits, in batches that any worker can make alone."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._types import Array

_VALUES_A_BATCH = 1 << 19  # a few milliseconds of work, so that Ctrl-C is prompt
_MOST_A_BATCH = 2048


class Plan(NamedTuple):
    """`total` relabellings: every split if `entropy` is None, else random ones.

    A batch depends on its start alone, so the result does not depend on the workers.
    """

    sizes: tuple[int, int]
    total: int
    batch: int
    entropy: list[int] | None

    def starts(self) -> Iterator[int]:
        return iter(range(0, self.total, self.batch))

    def groups(self, start: int) -> Array:
        """One relabelling a row: 0 for a subject given to x, 1 for one given to y."""
        count = min(self.batch, self.total - start)
        n, smaller = sum(self.sizes), min(self.sizes)
        if self.entropy is None:
            chosen = _splits(n, smaller, np.arange(start, start + count))
        else:
            rng = np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=(start,)))
            chosen = np.argpartition(rng.random((count, n)), smaller - 1)[:, :smaller]
        mark = int(smaller != self.sizes[0])
        groups = np.full((count, n), 1 - mark, dtype=np.int8)
        np.put_along_axis(groups, chosen, mark, axis=1)
        return groups


def make_plan(sizes: tuple[int, int], times: int, most: int, rng: "np.random.Generator") -> Plan:
    n = sum(sizes)
    batch = min(_MOST_A_BATCH, max(1, _VALUES_A_BATCH // (n * times)))
    if all(math.comb(n, k) <= most for k in range(1, min(sizes) + 1)):
        return Plan(sizes, math.comb(n, sizes[0]), batch, None)
    return Plan(sizes, most, batch, rng.integers(2**63, size=2).tolist())


def _splits(n: int, k: int, ranks: Array) -> Array:
    """The subsets of k among n with these ranks in the combinatorial number system."""
    binomials = [np.arange(n)]
    for _ in range(k - 1):
        binomials.append(np.concatenate([[0], np.cumsum(binomials[-1])[:-1]]))
    members = []
    for column in reversed(binomials):
        members.append(np.searchsorted(column, ranks, side="right") - 1)
        ranks = ranks - column[members[-1]]
    return np.transpose(members)
