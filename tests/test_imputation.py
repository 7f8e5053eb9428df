import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from helpers import quietly, sample
from rmnp2 import DataWarning, EstimationWarning, InputError, mean_imputation


def trial(seed=0, classes=2, n=40):
    rng = np.random.default_rng(seed)
    items = np.vstack([sample(rng, 3 * classes, 5, 0, levels=5), sample(rng, n, 5, 0.25, levels=5)])
    items[:, 0] = rng.normal(size=len(items))
    return items, np.r_[np.tile(range(classes), 3), rng.integers(0, classes, n)]


@given(st.integers(0, 2**32), st.lists(st.sampled_from([-2, 0.5, 1]), min_size=1, max_size=4))
def test_equals_the_literal_formulas(seed, weights):
    items, groups = trial(seed, len(weights))
    parts = [items[groups == h] for h in range(len(weights))]

    def total(part):
        return np.where(np.isnan(part), np.nanmean(part, axis=0), part).sum(axis=1).mean()

    jackknife = linear = complete = complete_variance = 0
    for w, part in zip(weights, parts, strict=True):
        n = len(part)
        jackknife += (
            (n - 1)
            / n
            * sum((w * total(np.delete(part, i, 0)) - w * total(part)) ** 2 for i in range(n))
        )
        influence = np.nansum(
            (part - np.nanmean(part, axis=0)) / np.mean(~np.isnan(part), axis=0), axis=1
        )
        linear += w**2 * influence.var(ddof=1) / n
        totals = part.sum(axis=1)[~np.isnan(part).any(axis=1)]
        complete += w * totals.mean()
        complete_variance += (w * stats.sem(totals)) ** 2
    found = mean_imputation(items, groups, weights)
    assert_allclose(
        [
            found.estimate,
            found.se_jackknife**2,
            found.se_linearization**2,
            found.completers.estimate,
            found.completers.standard_error**2,
        ],
        [
            np.dot(weights, [total(part) for part in parts]),
            jackknife,
            linear,
            complete,
            complete_variance,
        ],
        atol=1e-12,
    )
    frame = pd.DataFrame(items)
    assert_allclose(found.imputed, frame.fillna(frame.groupby(groups).transform("mean")))


def test_tests_and_intervals():
    found = mean_imputation(*trial())
    for variance, error in {
        "jackknife": found.se_jackknife,
        "linearization": found.se_linearization,
    }.items():
        test = found.test(0.4, variance=variance, alternative="less")
        assert_allclose(test.pvalue, stats.norm.cdf(found.estimate, 0.4, error))
        ends = found.confidence_interval(0.9, variance=variance)
        assert_allclose([ends.low, ends.high], stats.norm.interval(0.9, found.estimate, error))


def test_groups_are_in_sorted_order_or_named():
    items, groups = trial()
    names = np.array(["active", "Placebo"])[groups]
    expected = mean_imputation(items, groups).estimate
    with pytest.warns(DataWarning, match="order Placebo, active, in which capitals come first"):
        assert_allclose(mean_imputation(items, names).estimate, -expected)
    assert_allclose(mean_imputation(items, names, {"active": 1, "Placebo": -1}).estimate, expected)


def test_a_huge_mean_costs_no_accuracy():
    items, groups = trial()
    found, expected = (mean_imputation(v, groups) for v in (items + 1e9, items + 1e9 - 1e9))
    assert_allclose(
        [found.estimate, found.se_jackknife], [expected.estimate, expected.se_jackknife], rtol=1e-12
    )


@pytest.mark.parametrize("least", [1, 4])
def test_subjects_with_too_few_answers_are_excluded_and_counted(least):
    items, groups = trial()
    items[10] = np.nan
    keep = (~np.isnan(items)).sum(axis=1) >= least
    with pytest.warns(DataWarning, match=f"excluded {(~keep).sum()} subject"):
        found = mean_imputation(items, groups, min_answered=least)
    assert_allclose(found.se_jackknife, mean_imputation(items[keep], groups[keep]).se_jackknife)
    assert_array_equal(np.isnan(found.imputed).all(axis=1), ~keep)
    assert found.n_excluded == found.by_group["excluded"].sum() == (~keep).sum()


def test_without_completers_the_imputation_still_stands():
    items, groups = trial()
    items[range(len(items)), np.arange(len(items)) % 4 + 1] = np.nan
    with pytest.warns(EstimationWarning, match="0 completers"):
        found = mean_imputation(items, groups)
    assert found.to_dict()["analyses"]["columns"]["pvalue"][::2] == [found.test().pvalue, None]


def test_bad_input():
    items, groups = trial(classes=3)
    frame = pd.DataFrame(items, columns=list("abcde"))
    for arguments, message in [
        ((frame, groups), "give `weights`"),
        ((frame, groups, [1, -1]), "must be 3 numbers"),
        ((frame, groups[1:]), "groups has 48 rows"),
        ((frame, [None, *groups[1:]]), "groups is missing in row 0"),
        (
            (frame.assign(d=frame.d.mask((groups == 2) & (frame.index > 2))), groups, [1, 1, 1]),
            "item d has 1 answer in group 2",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            quietly(mean_imputation, *arguments)


def test_totals_that_do_not_vary_give_no_huge_z():
    items = np.random.default_rng(0).dirichlet(np.ones(5), 20) * np.repeat([1, 2], 10)[:, None]
    with pytest.warns(EstimationWarning, match="do not vary"):
        found = mean_imputation(items, np.repeat([1, 2], 10))
    assert np.isnan([found.test().pvalue, found.completers.test().pvalue]).all()
    assert_allclose([found.estimate, found.completers.estimate], -1)


def test_the_size_of_the_blocks_changes_nothing(monkeypatch):
    expected = mean_imputation(*trial())
    monkeypatch.setattr("rmnp2.imputation._BLOCK_VALUES", 17)
    found = mean_imputation(*trial())
    assert_allclose(found.imputed, expected.imputed)
    assert_allclose(found.tables()[0]["z"], expected.tables()[0]["z"])
