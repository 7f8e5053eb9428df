"""A batch of permutations, against a plain shuffle and against each permutation done alone."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from rmnp2._numerics import kernels
from rmnp2.ranks.resampling import permutation_scheme

SEEDS = st.integers(0, 2**32)


@settings(max_examples=40)
@given(SEEDS, st.sampled_from([0, 3, 25]))
def test_a_seed_gives_the_groups_that_sorting_its_uniform_numbers_does(seed, strata):
    """Stored results depend on these very permutations, drawn anew or taken from the cache."""
    rng = np.random.default_rng(seed)
    sizes = tuple(rng.integers(30, 34, 2).tolist())
    group, stratum = np.repeat([0, 1], sizes), rng.integers(max(strata, 1), size=sum(sizes))
    cells = 2 * stratum + group
    scheme = permutation_scheme(sizes, 900, 20, np.random.default_rng(0), cells if strata else None)
    labels = np.sort(cells) % 2
    if not strata and sizes[1] < sizes[0]:
        labels = labels[::-1]
    for start in [*scheme.starts()] * 2:
        groups = scheme.groups(start)
        stream = np.random.default_rng(np.random.SeedSequence(scheme.entropy, spawn_key=(start,)))
        shuffled = np.argsort(2 * stratum + stream.random(groups.shape))
        assert (np.take_along_axis(groups, shuffled, axis=1) == labels).all()
        groups[:] = 0


def awkward_trial(seed):
    """Ties, missing values, tiny strata, and covariates that may repeat a visit or each other."""
    rng = np.random.default_rng(seed)
    n, visits, ranked, numeric = rng.choice([6, 12, 50]), *rng.integers([1, 0, 0], [4, 2, 3])
    values = rng.normal(size=(n, visits + ranked + numeric))
    values = values.round(rng.choice([0, 0, 8]))
    values[rng.random(values.shape) < rng.choice([0, 0.2, 0.6])] = np.nan
    if rng.random() < 0.3:
        values[:, -1] = values[:, rng.integers(values.shape[1])]
    numbers = np.asfortranarray(values[:, visits + ranked :] / 5)
    stratum = rng.integers(rng.choice([1, 1, 3, 8]), size=n).astype(np.int32)
    ranking = kernels.rank_times(values[:2], values[2:])
    groups = (np.argsort(rng.random((19, n))) < rng.integers(2, n - 1)).astype(np.int8)
    return kernels.WinColumns(visits, ranking, numbers, stratum), groups, rng.random(visits)


@settings(max_examples=200)
@given(SEEDS)
def test_win_probabilities_side_by_side_are_those_of_each_permutation_alone(seed):
    columns, groups, weights = awkward_trial(seed)
    together = kernels.permute_wins(columns, groups, weights)
    alone = [kernels.permute_wins(columns, group[None], weights) for group in groups]
    for batch, rows, rounding in zip(
        together, zip(*alone, strict=True), (1e-11, 1e-24, 0), strict=True
    ):
        assert_allclose(batch, np.vstack(rows), rtol=1e-9, atol=rounding)


@settings(max_examples=100)
@given(SEEDS)
def test_wei_lachin_side_by_side_is_that_of_each_permutation_alone_to_the_last_bit(seed):
    columns, groups, _ = awkward_trial(seed)
    together = kernels.permute("wei-lachin", columns.ranking, groups)
    alone = [kernels.permute("wei-lachin", columns.ranking, group[None]) for group in groups]
    assert together.irregular == sum(single.irregular for single in alone)
    for name in ("omnibus", "combinations", "z"):
        assert_array_equal(getattr(together, name), [getattr(single, name)[0] for single in alone])
