import tracemalloc
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import rmnp2
from helpers import quietly, trials, two_groups
from rmnp2 import EstimationWarning, InputError
from rmnp2.ranks.shift import Differences


@settings(max_examples=50)
@given(trials())
def test_equals_the_medians_of_all_differences(data):
    x, y = data
    usable = np.min([(~np.isnan(group)).sum(axis=0) for group in data], axis=0) >= 2
    if not usable.any():
        with pytest.raises(InputError, match="no time point"):
            rmnp2.location_shift(x, y)
        return
    found = quietly(rmnp2.location_shift, x, y)
    each = [d[~np.isnan(d)] for d in (x[:, None] - y[None]).reshape(-1, len(usable)).T[usable]]
    assert found.estimate[usable].tolist() == [np.median(d) for d in each]
    assert np.isnan(found.estimate[~usable]).all()

    weighted = sorted((value, Fraction(1, len(d) * len(each))) for d in each for value in d)
    values, shares = np.array([v for v, _ in weighted]), np.cumsum([w for _, w in weighted])
    assert found.common.estimate == (values[shares >= 0.5][0] + values[shares > 0.5][0]) / 2
    ends = quietly(found.common.confidence_interval)
    mirrored = quietly(quietly(rmnp2.location_shift, y, x).common.confidence_interval)
    assert ends.low <= found.common.estimate <= ends.high
    assert (ends.low, ends.high) == (-mirrored.high, -mirrored.low)


VALUES = st.lists(st.floats(-1e40, 1e40), min_size=1, max_size=8)


@given(VALUES, VALUES, st.integers(1, 64))
def test_selection_among_values_of_any_size(x, y, k):
    differences = np.sort(np.subtract.outer(x, y), axis=None)
    k = min(k, len(differences))
    assert Differences([(np.sort(x), np.sort(y))]).ends(k) == (differences[k - 1], differences[-k])


@pytest.mark.parametrize(("m1", "m2", "level"), [(5, 4, 0.95), (12, 19, 0.95), (9, 7, 0.8)])
def test_the_classical_interval_is_what_the_exact_wilcoxon_test_accepts(m1, m2, level):
    x, y = (group[:, 0] for group in two_groups(0, m1, m2, 1, missing=0))
    ends = rmnp2.location_shift(x, y).confidence_interval(level, method="classical")
    low, high = ends.low[0], ends.high[0]
    shifts = [low - 1e-9, low + 1e-9, high - 1e-9, high + 1e-9]
    pvalues = [stats.mannwhitneyu(x - shift, y, method="exact").pvalue for shift in shifts]
    assert [p >= 1 - level for p in pvalues] == [False, True, True, False]


def test_rounding_does_not_decide_the_ties():
    x, y = two_groups(3, 25, 30, 2, levels=12)
    whole, tenths = rmnp2.location_shift(x + 3, y), rmnp2.location_shift((x + 3) / 10, y / 10)
    for level in np.linspace(0.5, 0.99, 15):
        assert_allclose(
            10 * tenths.confidence_interval(level).low, whole.confidence_interval(level).low
        )


def test_memory_is_linear():
    x, y = two_groups(0, 20_000, 20_000, 1)
    tracemalloc.start()
    rmnp2.location_shift(x, y).confidence_interval()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * (x.nbytes + y.nbytes)


def test_what_cannot_be_done_is_said():
    tiny = rmnp2.location_shift([1, 2, 4], [0, 3, 9])
    for found in (tiny, tiny.common):
        with pytest.warns(EstimationWarning, match="too few values for any interval"):
            found.confidence_interval()
        assert found.confidence_interval(0.89).low >= -8
    words = pd.Series(pd.Categorical(["low", "high"], ["low", "high"], ordered=True))
    with pytest.raises(InputError, match="ordinal"):
        rmnp2.location_shift(words, words)
    with pytest.raises(InputError, match="method"):
        rmnp2.location_shift(*two_groups()).confidence_interval(method="exact")


def test_weights_make_the_common_shift_that_of_the_weighted_visits():
    x, y = two_groups(0, 14, 17, 3)
    x += [0, 2, 5]
    first = rmnp2.location_shift(x, y, weights={"1": 2})
    ends, by_visit = first.common.confidence_interval(), first.confidence_interval()
    assert (first.common.estimate, first.common.labels) == (first.estimate[0], ("1",))
    assert (ends.low, ends.high) == (by_visit.low[0], by_visit.high[0])

    # A weight of 0.2 beside 0.1 counts as the visit given twice.
    weighted, columns = rmnp2.location_shift(x, y, weights=[0.1, 0.2, 0.3]), [0, 1, 1, 2, 2, 2]
    repeated = rmnp2.location_shift(x[:, columns], y[:, columns])
    assert weighted.common.estimate == repeated.common.estimate
    assert "Weights: 1 (0.167), 2 (0.333), 3 (0.5)." in str(weighted)
    with pytest.raises(InputError, match="negative"):
        rmnp2.location_shift(x, y, weights=[1, -1, 1])
