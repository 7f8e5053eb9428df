"""The check of unequal spreads, against SciPy's t tests and its test of Brown and Forsythe."""

import numpy as np
import pytest
from scipy import stats

from rmnp2.multilevel.inference.spreads import smaller_group_spreads_more


def test_both_conditions_agree_with_scipy():
    rng = np.random.default_rng(1)
    outcomes = set()
    for _ in range(200):
        first = rng.normal(1, rng.uniform(0.5, 2.5), rng.integers(3, 30))
        second = rng.normal(0, 1, rng.integers(3, 60))
        pooled, welch = (stats.ttest_ind(first, second, equal_var=same) for same in (True, False))
        matters = pooled.statistic / welch.statistic > 1.1
        is_evident = stats.levene(first, second, center="median").pvalue < 0.05
        assert smaller_group_spreads_more(first, second) is bool(matters and is_evident)
        assert smaller_group_spreads_more(second, first) is bool(matters and is_evident)
        outcomes.add((matters, is_evident))
    assert len(outcomes) == 4


@pytest.mark.parametrize("small", [[], [5.0], [-50.0, 50.0]])
def test_a_group_too_small_to_tell_is_not_reported(small):
    assert not smaller_group_spreads_more(np.array(small), np.linspace(-1, 1, 40))


def test_constant_residuals_or_distances_need_no_variance():
    assert not smaller_group_spreads_more(np.zeros(5), np.zeros(20))
    assert smaller_group_spreads_more(np.tile([-9.0, 9.0], 2), np.tile([-1.0, 1.0], 10))
