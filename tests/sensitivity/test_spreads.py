"""Rubin's rules when the groups differ in spread, and small trials on a short scale."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rmnp2
from helpers import sample
from rmnp2.sensitivity.rubin import bootstrap_weights


def rubin(y, groups, **options):
    options = {"strategies": "mar", "n_imputations": 10, "rng": 0} | options
    return rmnp2.sensitivity_analysis(y, groups, reference=0, inference="rubin", **options)


def unequal(sizes, spread):
    groups = np.repeat(range(len(sizes)), sizes)
    y = sample(np.random.default_rng(0), len(groups), 2, missing=0)
    y[groups == 1] *= spread
    return y, groups


def test_without_gaps_a_variance_for_each_group_is_welchs_test():
    y, groups = unequal((20, 8, 12), 3)
    table = rubin(y, groups, covariance_by_group=True).table
    tests = [stats.ttest_ind(y[groups == k], y[groups == 0], equal_var=False) for k in (1, 2)]
    assert_allclose(table["pvalue"], np.ravel([test.pvalue for test in tests]))
    assert_allclose(table["df"], np.ravel([test.df for test in tests]))


@pytest.mark.parametrize(("sizes", "wrong"), [((80, 40), "small"), ((30, 90), "large")])
def test_one_variance_warns_if_sizes_and_spreads_differ_and_its_advice_works(sizes, wrong):
    y, groups = unequal(sizes, 2.5)
    y[::5, 1] = np.nan
    with pytest.warns(rmnp2.EstimationWarning, match=f"too {wrong}.*covariance_by_group=True"):
        pooled = rubin(y, groups).table["standard_error"]
    separate = rubin(y, groups, covariance_by_group=True).table["standard_error"]
    assert ((separate > pooled) == (wrong == "small")).all()


@pytest.mark.parametrize(("sizes", "spread"), [((60, 60), 2.5), ((80, 40), 1)])
def test_sizes_or_spreads_alone_do_no_harm(sizes, spread):
    y, groups = unequal(sizes, spread)
    separate = rubin(y, groups, covariance_by_group=True).table["standard_error"]
    assert_allclose(rubin(y, groups).table["standard_error"], separate, rtol=0.1)


def test_a_group_without_a_residual_can_share_a_variance_but_not_have_its_own():
    y, groups = unequal((12, 2), 1)
    covariate = np.arange(14) == 13
    with pytest.raises(rmnp2.InputError, match="fit group 1 exactly.*share one covariance"):
        rubin(y, groups, covariates=covariate * 1.0, covariance_by_group=True)
    assert rubin(y, groups, covariates=covariate * 1.0).table["df"].tolist() == [11, 11]


def short_scale(changed):
    """In group 1, only this many subjects have another score at visit 2 than at visit 1."""
    groups = np.arange(40) // 20
    y = sample(np.random.default_rng(0), 40, 2, missing=0).round().clip(-2, 2)
    y[20:, 1] = y[20:, 0] + (np.arange(20) < changed)
    y[[0, 1, 38, 39], 1] = np.nan
    return y, groups


def test_the_bayesian_bootstrap_takes_over_where_samples_lose_a_variance():
    y, groups = short_scale(changed=1)
    with pytest.warns(rmnp2.EstimationWarning, match="Bayesian bootstrap"):
        found = rubin(y, groups, covariance_by_group=True, n_imputations=30)
    assert "Bayesian bootstrap" in str(found)
    assert found.replaced_samples == ()
    fit = rmnp2.fit_multilevel(y, groups, covariance_by_group=True)
    difference = fit.means[1, 1] - fit.means[0, 1]
    assert abs(found.table["estimate"][1] - difference) < 3 * found.table["monte_carlo_error"][1]


def test_bayesian_weights_are_flat_dirichlet_within_each_group():
    groups = np.repeat([1, 0], [2000, 5])
    weights = bootstrap_weights(groups, 0, 1, 1)
    assert_allclose(np.bincount(groups, weights), [5, 2000])
    assert stats.kstest(weights[:2000] / 2000, stats.beta(1, 1999).cdf).pvalue > 0.01


@pytest.mark.parametrize(("changed", "where"), [(0, "imputation model"), (1, "subjects: 21")])
def test_a_variance_of_zero_is_explained_and_the_advice_works(changed, where):
    y, groups = short_scale(changed)
    with pytest.raises(rmnp2.ConvergenceError, match=f"{where}.*exactly.*share one covariance"):
        rmnp2.sensitivity_analysis(y, groups, reference=0, covariance_by_group=True)
    assert np.isfinite(rmnp2.sensitivity_analysis(y, groups, reference=0).table["pvalue"]).all()
