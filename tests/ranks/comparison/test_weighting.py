"""`compare_groups` under dropout that depends on the previous value."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import rmnp2
from helpers import quietly, sample
from rmnp2 import DataWarning, EstimationWarning
from rmnp2.verify.formulas.comparison import weighted_moments


def dropping_out(seed, n, slopes=(1, -1), start=-1.5, levels=None):
    """Two groups that are alike: the visits, the groups and the baseline."""
    rng, arm = np.random.default_rng(seed), np.arange(n) % 2
    table = sample(rng, n, 4, missing=0, levels=levels)
    centred = table - table.mean()
    for j in range(1, 4):
        leaves = rng.random(n) < special.expit(start + np.take(slopes, arm) * centred[:, j - 1])
        table[leaves, j:] = np.nan
    return table[:, 1:], arm, table[:, 0]


def weighted(y, arm, baseline=None, **options):
    return rmnp2.compare_groups(y, arm, baseline=baseline, mechanism="mar", **options)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from([None, 4]))
def test_equals_the_pairwise_sums(seed, levels):
    y, arm, baseline = dropping_out(seed, 70, start=-2, levels=levels)
    found = quietly(weighted, y, arm, baseline)
    p, covariance = weighted_moments(y, arm == 0, baseline)
    assert_allclose(found.by_visit["estimate"], p)
    assert_allclose(found.covariance, covariance, rtol=1e-6, atol=1e-10)


def test_the_weights_remove_the_bias_and_the_models_find_the_slopes():
    y, arm, baseline = dropping_out(0, 20_000)
    observed = rmnp2.compare_groups(y, arm, n_resamples=0)
    found = quietly(weighted, y, arm, baseline)
    assert observed.estimate < 0.42
    assert abs(found.estimate - 0.5) < 0.01
    assert weighted(y[:200], arm[:200]).dropout[0].terms == ("1", "2", "3", "previous value")
    assert_allclose([model.coefficients[-1] for model in found.dropout], [1, -1], atol=0.1)
    assert_allclose(np.nansum(found.dropout[0].weights, axis=0), 10_000, rtol=0.03)
    assert 'see mechanism="mar"' in str(observed).replace("\n", " ")
    assert "see mechanism" not in str(found).replace("\n", " ")


def test_changes_are_unbiased_when_dropout_depends_on_the_level():
    y, arm, baseline = dropping_out(0, 20_000)
    found = quietly(weighted, y - baseline[:, None], arm, baseline)
    assert_allclose(found.by_visit["estimate"], 0.5, atol=0.015)


def test_without_dropout_nothing_changes():
    y, arm, _ = dropping_out(0, 40, start=-99)
    found, plain = weighted(y, arm), rmnp2.compare_groups(y, arm, n_resamples=0)
    assert_allclose([found.pvalue, found.df], [plain.pvalue, plain.df])
    assert found.mcar_test is None
    assert "Group 0 has no dropout" in str(found)


def test_the_test_of_mcar_is_a_correlation_with_the_normal_scores():
    y, arm, _ = dropping_out(1, 80)
    y, arm = y[~np.isnan(y[:, 0]), :2], arm[~np.isnan(y[:, 0])]
    expected = 0
    for group in (y[arm == 0], y[arm == 1]):
        scores = stats.norm.ppf(stats.rankdata(group[:, 0]) / (len(group) + 1))
        expected += (len(group) - 1) * np.corrcoef(scores, np.isnan(group[:, 1]))[0, 1] ** 2
    test = rmnp2.compare_groups(y, arm, n_resamples=0).mcar_test
    assert_allclose([test.statistic, test.pvalue], [expected, stats.chi2.sf(expected, 2)])


def test_the_test_of_mcar_is_within_the_strata():
    y, arm, _ = dropping_out(0, 400, start=-99)
    site = np.arange(400) // 200
    y += 2 * site[:, None]
    y[np.random.default_rng(0).random(400) < 0.1 + 0.4 * site, 1:] = np.nan
    pooled, within = (
        rmnp2.compare_groups(y, arm, strata=strata, n_resamples=0).mcar_test.pvalue
        for strata in (None, site)
    )
    assert pooled < 1e-6 < 0.05 < within


def test_gaps_are_imputed_or_cut():
    y, arm, _ = dropping_out(0, 60)
    row = np.flatnonzero(~np.isnan(y[:, 2]))[0]
    y[row, 1] = np.nan
    assert weighted(y, arm).n_imputations == 100
    with pytest.warns(DataWarning, match="cut 1 value"):
        found = weighted(y, arm, truncate=True)
    y[row, 2] = np.nan
    assert (found.pvalue, found.n_imputations) == (weighted(y, arm).pvalue, None)


def test_a_visit_that_a_group_never_reaches_is_left_out():
    y, arm, _ = dropping_out(0, 60)
    y[arm == 0, 2] = np.nan
    with pytest.warns(EstimationWarning, match="left out visit 3"):
        assert weighted(y, arm).pvalue == weighted(y[:, :2], arm).pvalue


def test_what_cannot_be_done_is_said():
    y, arm, baseline = dropping_out(0, 60)
    with pytest.warns(EstimationWarning, match="n_resamples is not used"):
        weighted(y, arm, baseline, n_resamples=99)
    with pytest.warns(EstimationWarning, match=r"extreme weights.*\(subjects: "):
        weighted(*dropping_out(0, 2000, slopes=(2, 2), start=-0.5))
