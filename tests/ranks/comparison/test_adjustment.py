"""`compare_groups` with strata, a baseline and covariates."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import rmnp2
from helpers import quietly, sample
from rmnp2 import DataWarning, EstimationWarning, InputError
from rmnp2.ranks.resampling import permutation_scheme
from rmnp2.verify.formulas.placements import adjusted_moments, studentized

RNG = np.random.default_rng(0)
Y, ARM, SITE = sample(RNG, 48, 3), np.arange(48) % 2, np.arange(48) % 3
AGE = RNG.normal(50, 9, 48)


def compare(y=Y, groups=ARM, **options):
    return rmnp2.compare_groups(y, groups, **{"n_resamples": 0, **options})


@settings(max_examples=30)
@given(st.integers(0, 1000), st.sampled_from([None, 4]), st.integers(1, 9))
def test_equals_the_pairwise_sums(seed, levels, sites):
    rng = np.random.default_rng(seed)
    table = sample(rng, 50, 5, missing=0.1, levels=levels)
    y, baseline, age = table[:, :3], table[:, 3], table[:, 4]
    first, site, sex = rng.random(50) < 0.45, rng.integers(sites, size=50), rng.integers(2, size=50)
    covariates = {"age": 1e6 + 1e3 * age, "sex": np.array(["f", "m"])[sex]}
    found = quietly(compare, y, ~first, strata=site, baseline=baseline, covariates=covariates)
    p, covariance = adjusted_moments(y, first, site, [baseline], [age, 1.0 * sex])
    assert_allclose(found.by_visit["estimate"], p)
    assert_allclose(found.covariance, covariance, atol=1e-14)


def test_equals_full_enumeration_with_covariates_staying_with_their_subjects():
    table, site = sample(np.random.default_rng(3), 11, 3, missing=0), np.arange(11) // 6
    y, age = table[:, :2], table[:, 2]
    splits = itertools.product(
        itertools.combinations(range(6), 3), itertools.combinations(range(6, 11), 2)
    )
    firsts = [np.isin(range(11), one + other) for one, other in splits]
    c = np.array([0.5, 0.5])
    z = np.array([studentized(*adjusted_moments(y, f, site, [], [age]), c) for f in firsts])
    for k in (7, 90, 150):
        found = compare(
            y, ~firsts[k], strata=site, covariates=age, n_resamples=200, alternative="less"
        )
        assert (found.exact, found.n_resamples) == (True, 200)
        assert_allclose([found.statistic, found.pvalue], [z[k], np.mean(z <= z[k] + 1e-9)])


def test_random_splits_stay_within_the_strata_and_are_uniform():
    cells = np.array([0, 2, 4, 2, 1, 3, 1, 3])
    scheme = permutation_scheme((4, 4), 1, 5, np.random.default_rng(0), cells)._replace(
        total=20_000
    )
    groups = np.vstack([scheme.groups(start) for start in scheme.starts()])
    splits, counts = np.unique(groups, axis=0, return_counts=True)
    assert stats.chisquare(counts).pvalue > 0.01
    for stratum, seconds in enumerate([2, 2, 0]):
        assert set(splits[:, cells // 2 == stratum].sum(axis=1)) == {seconds}
    every = permutation_scheme((4, 4), 1, 18, np.random.default_rng(0), cells).groups(0)
    assert sorted(every.tolist()) == splits.tolist()


def test_a_trial_gives_its_baseline_and_covariates_by_name():
    table = pd.DataFrame(Y + 50, columns=["w1", "w2", "w3"]).assign(
        arm=ARM, site=SITE, w0=AGE.round()
    )
    table["sex"] = np.arange(48) // 24
    trial = rmnp2.read_table(table, "arm", baseline="w0", covariates=["site", "sex"])
    found = compare(trial, None, strata=["SITE", "sex"])
    expected = compare(trial.values, strata=SITE + 3 * table["sex"], baseline=AGE.round())
    assert (found.strata, found.covariates) == (("site", "sex"), ("the baseline",))
    assert_allclose(found.covariance, expected.covariance)
    assert compare(trial, None, baseline=False).pvalue == compare(trial.values).pvalue
    assert (
        compare(trial, None, baseline="site").pvalue == compare(trial.values, baseline=SITE).pvalue
    )


def test_labelled_rows_are_matched():
    index = [f"s{k}" for k in range(48)]
    further = pd.DataFrame({"site": SITE, "age": AGE}, index).sample(frac=1, random_state=0)
    found = compare(pd.DataFrame(Y, index), strata=further["site"], baseline=further["age"])
    assert found.pvalue == compare(strata=SITE, baseline=AGE).pvalue


def test_strata_remove_confounding():
    site = np.repeat([0, 1], 200)
    arm = np.where(np.arange(400) % 4 == 0, site, 1 - site)
    y = np.random.default_rng(1).normal(3 * site)
    assert compare(y, arm).pvalue < 1e-6 < 0.05 < compare(y, arm, strata=site).pvalue


def test_a_stratum_with_one_group_adds_nothing():
    site = np.where(np.isin(range(48), [0, 2]), 9, SITE)
    with pytest.warns(DataWarning, match=r"2 subjects whose stratum has only one group \(site = 9"):
        found = compare(strata={"site": site})
    rest = site != 9
    assert_allclose(found.estimate, compare(Y[rest], ARM[rest], strata=site[rest]).estimate)
    assert found.observed.sum() == (~np.isnan(Y[rest])).sum()
    with pytest.raises(InputError, match="no stratum of age has both groups"):
        compare(strata={"age": AGE})
    assert compare(covariates={"age": AGE}).covariates == ("age",)


@pytest.mark.parametrize("extra", [2 * AGE + 1, 0.1 * SITE, np.ones(48), ["same"] * 48])
def test_a_covariate_that_adds_nothing_is_dropped_aloud(extra):
    with pytest.warns(EstimationWarning, match="not adjusted for extra"):
        found = compare(strata=SITE, covariates={"age": AGE, "extra": extra})
    assert found.to_dict() == compare(strata=SITE, covariates={"age": AGE}).to_dict()


def test_missing_covariates_and_strata():
    gaps = np.where(np.arange(48) == 4, np.nan, 0)
    with pytest.warns(DataWarning, match=r"age .*\(subjects: 5\)"):
        assert compare(covariates={"age": AGE + gaps}).sizes == (24, 24)
    with pytest.warns(DataWarning, match="left out 1 subject whose site is missing.*: 5"):
        assert compare(strata={"site": SITE + gaps}).sizes == (23, 24)
    with pytest.raises(InputError, match="age is missing for every subject"):
        compare(covariates={"age": AGE * np.nan})


def test_covariates_that_cannot_be_adjusted_for():
    with pytest.raises(InputError, match="the group follows from dose"):
        compare(covariates={"dose": 10 * ARM})
    with pytest.raises(InputError, match="too few to adjust for id: that takes 47 terms"):
        compare(covariates={"id": [f"s{k}" for k in range(48)]})
    with pytest.warns(EstimationWarning, match="7 covariate terms for 48 subjects"):
        compare(covariates=np.random.default_rng(1).normal(size=(48, 7)))
    with pytest.warns(EstimationWarning, match="differ in age more than randomization explains"):
        compare(covariates={"age": AGE + 15 * ARM})


def test_an_estimate_beyond_one_is_cut_back_and_keeps_its_evidence():
    noise = np.random.default_rng(0).normal(size=24)
    arm, y = np.repeat([0, 1], 12), np.r_[11.0, 13:24, 0:11, 12]
    baseline = 0.1 * noise + np.r_[-3, [0] * 11, [0.5] * 11, 3]
    assert adjusted_moments(y[:, None], arm == 0, 0 * arm, [], [baseline])[0] > 1
    with pytest.warns(EstimationWarning, match=r"outside 0 to 1.* the mean \(1\.0"):
        found = compare(y, arm, covariates=baseline)
    assert found.estimate == found.confidence_interval().high == 1
    assert found.pvalue < 0.01
    assert found.confidence_interval().low > 0.5


def test_leverage_moves_the_quantile_and_leaves_the_standard_error():
    found, permuted = (compare(strata=SITE, covariates=AGE, n_resamples=n) for n in (0, 99))
    assert (found.standard_error, found.statistic) == (permuted.standard_error, permuted.statistic)
    assert found.omnibus.pvalue == permuted.omnibus.pvalue
    assert found.pvalue > 2 * stats.t.sf(abs(found.statistic), found.df)
    ends = found.confidence_interval(1 - found.pvalue)
    assert_allclose(min(abs(ends.low - 0.5), abs(ends.high - 0.5)), 0, atol=1e-9)


def test_tiny_strata_are_pointed_out_with_a_remedy():
    site = np.arange(48) // 4
    with pytest.warns(
        EstimationWarning, match="about 4 subjects in a stratum.*use the permutation"
    ):
        by_t = compare(Y + 0.6 * ARM[:, None], strata=site)
    with pytest.warns(EstimationWarning, match="the permutation test's p-values are not"):
        permuted = compare(Y + 0.6 * ARM[:, None], strata=site, n_resamples=999, rng=0)
    assert permuted.pvalue < by_t.pvalue
    with pytest.warns(EstimationWarning, match="merge small strata"):
        compare(strata=site, n_imputations=5)
    assert compare(strata=site // 3, n_imputations=5).n_imputations == 5
