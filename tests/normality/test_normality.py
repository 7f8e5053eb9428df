import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats

import rmnp2
from helpers import quietly, sample
from rmnp2 import DataWarning, EstimationWarning, InputError, normality_test
from rmnp2.normality.whitening import u_statistic_moments
from rmnp2.verify.feng import feng_trial


def dropouts(seed=0, n=90, slope=0.5):
    return feng_trial(np.random.default_rng(seed), "normal", n, "mar", 0.2, slope)


def pairwise(y, weights):
    """Equations 11 and 14, a pair of subjects at a time."""
    w = np.where(np.isnan(y), 0, 1 if weights is None else weights)
    covariance = np.empty((y.shape[1],) * 2)
    for s, t in np.ndindex(covariance.shape):
        both = np.flatnonzero(w[:, s] * w[:, t])
        terms = [
            w[i, max(s, t)] * w[k, max(s, t)] * (y[i, s] - y[k, s]) * (y[i, t] - y[k, t]) / 2
            for i, k in itertools.combinations(both, 2)
        ]
        pairs = len(terms) if weights is None else len(y) * (len(y) - 1) / 2
        covariance[s, t] = sum(terms) / pairs if terms else np.nan
    return np.nansum(w * y, axis=0) / w.sum(axis=0), covariance


def drop_one_z(x):
    x = x[~np.isnan(x)]
    roots = [np.delete(x, i).var() ** (1 / 3) for i in range(len(x))]
    return np.sqrt(len(x) / 3) * np.arctanh(stats.pearsonr(x, roots)[0])


def literal_z(y, means, covariance):
    whitened = y - means
    for row in whitened:
        seen = ~np.isnan(row)
        row[seen] = np.linalg.solve(linalg.sqrtm(covariance[np.ix_(seen, seen)]), row[seen])
    return np.array([drop_one_z(column) for column in whitened.T])


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.integers(1, 4), st.booleans())
def test_the_kernel_equals_the_pairwise_sums(seed, t, weighted):
    rng = np.random.default_rng(seed)
    y = np.vstack([sample(rng, 12, t, 0.4), np.ones(t)])
    weights = rng.uniform(1, 5, y.shape) if weighted else None
    found = u_statistic_moments(y, weights)
    for ours, theirs in zip(found[:2], pairwise(y, weights), strict=True):
        assert_allclose(ours, theirs, atol=1e-12)


@pytest.mark.parametrize("missing", ["mcar", "mar"])
def test_equals_the_literal_test(missing):
    y = dropouts() * [1, 3, 10] + [5, 6, 7]
    found = normality_test(y, missing)
    means, covariance = pairwise(y, found.weights)
    z = literal_z(y, means, covariance)
    assert_allclose([*found.z, *found.means], [*z, *means])
    assert_allclose([found.statistic, found.df, found.pvalue], [z @ z, 3, stats.chi2.sf(z @ z, 3)])


def test_on_complete_data_mar_and_mcar_agree():
    y = sample(np.random.default_rng(0), 40, 3, missing=0)
    found = normality_test(y, "mar")
    assert_allclose(found.z, literal_z(y, y.mean(0), np.cov(y.T)))
    assert_allclose(found.z, normality_test(y).z)
    assert (found.mcar_test, [model.terms for model in found.dropout]) == (None, [(), ()])


@pytest.mark.parametrize("dropout", ["last", "history"])
def test_dropout_models_equal_statsmodels(dropout):
    y = dropouts() + 20
    found = normality_test(y, "mar", dropout=dropout)
    staying, gain = np.ones(len(y)), 0
    for t, model in enumerate(found.dropout, 1):
        rows = ~np.isnan(y[:, t - 1])
        earlier = y[rows, (t - 1 if dropout == "last" else 0) : t]
        fit = sm.Logit(np.isnan(y[rows, t]), sm.add_constant(earlier)).fit(disp=0)
        assert_allclose(
            [model.coefficients, model.standard_errors, model.pvalues],
            [fit.params, fit.bse, fit.pvalues],
            rtol=1e-6,
        )
        staying[rows] *= 1 - fit.predict()
        gain += fit.llr
    assert_allclose(found.weights[:, 2], np.where(np.isnan(y[:, 2]), np.nan, 1 / staying))
    assert_allclose(found.mcar_test.statistic, gain, rtol=1e-6)
    assert_allclose(normality_test(y, "mar", weights=found.weights).z, found.z)


def test_covariates_enter_the_dropout_models():
    y, rng = dropouts(n=150), np.random.default_rng(1)
    given = pd.DataFrame({"age": rng.normal(50, 9, 150), "sex": rng.choice(["F", "M"], 150)})
    model = normality_test(y, "mar", covariates=given).dropout[0]
    x = sm.add_constant(given.assign(sex=1.0 * (given.sex == "M"), last=y[:, 0]))
    full, without = (sm.Logit(np.isnan(y[:, 1]), c).fit(disp=0) for c in (x, x.iloc[:, :3]))
    assert model.terms == ("intercept", "age", "sex=M", "1")
    assert_allclose([model.coefficients, model.standard_errors], [full.params, full.bse], rtol=1e-6)
    assert_allclose(model.test.statistic, 2 * (full.llf - without.llf), rtol=1e-6)
    with pytest.raises(InputError, match="covariate age is missing for subject 4"):
        normality_test(y, "mar", covariates=given.assign(age=given.age.mask(given.index == 3)))
    with pytest.raises(InputError, match='give missing="mar"'):
        normality_test(y, covariates=given)


def test_groups_are_tested_apart_and_added_up():
    y, arm = dropouts(n=160), np.tile(["b", "a"], 80)
    y[arm == "b"] += 5
    found = normality_test(y, "mar", groups=arm)
    apart = [normality_test(y[arm == name], "mar") for name in "ab"]
    assert list(found.groups) == ["a", "b"]
    assert_allclose(found.pvalue, stats.chi2.sf(sum(part.statistic for part in apart), 6))
    assert_allclose(found.mcar_test.statistic, sum(part.mcar_test.statistic for part in apart))
    y[1] = np.nan
    with pytest.warns(
        DataWarning, match="in group a, left out 1 subject without any value .subjects: 2"
    ):
        normality_test(y, groups=arm)
    with pytest.raises(InputError, match="in group few, time 1 has 2 values"):
        normality_test(dropouts(), groups=["few"] * 2 + ["many"] * 88)


def test_a_dropout_model_that_is_not_fitted_is_reported():
    with pytest.warns(DataWarning, match='dropout="history" has no effect'):
        normality_test(dropouts(), dropout="history")


def test_sequential_whitening_tests_the_residuals():
    y = dropouts()
    expected = [
        drop_one_z(sm.OLS(y[:, t], np.c_[np.ones(len(y)), y[:, :t]], missing="drop").fit().resid)
        for t in range(3)
    ]
    assert_allclose(normality_test(y, whitening="sequential").z, expected)


@pytest.mark.parametrize("options", [{}, {"missing": "mar"}, {"whitening": "sequential"}])
def test_a_huge_mean_costs_no_accuracy(options):
    y = dropouts() + 1e9
    assert_allclose(
        normality_test(y, **options).z, normality_test(y - 1e9, **options).z, rtol=1e-10
    )


def test_gaps_are_named_or_cut():
    y = pd.DataFrame(dropouts(), index=[f"P{i}" for i in range(90)])
    y.iloc[3], y.iloc[7] = [1, np.nan, 2], [np.nan, 1, 2]
    with pytest.raises(InputError, match="2 subjects returned after a missed time.*P3, P7"):
        normality_test(y, "mar")
    with pytest.warns(DataWarning, match="cut 3 values of 2 subjects|left out 1 subject"):
        found = normality_test(y, "mar", truncate=True)
    y.iloc[3, 2] = np.nan
    assert_allclose(found.z, normality_test(y.drop("P7"), "mar").z)
    assert (found.n_excluded, found.n_truncated) == (1, 3)


@pytest.mark.parametrize("tied", [False, True])
def test_separation_is_reported(tied):
    y = sample(np.random.default_rng(0), 80, 2, missing=0)
    y[y[:, 0] > 1, 1] = np.nan
    if tied:
        y[:4] = [[1, 0.3], [1, np.nan], [1, 0.8], [1, np.nan]]
    with pytest.warns(EstimationWarning, match="separate those who drop out at time 2"):
        found = normality_test(y, "mar")
    assert np.isnan(found.dropout[0].pvalues).all()
    assert_allclose(np.nanmax(found.weights), 2 if tied else 1, rtol=1e-3)


def test_extreme_weights_are_reported():
    y = dropouts(n=2000)
    weights = np.ones(y.shape)
    weights[4, 0] = 25
    with pytest.warns(EstimationWarning, match=r"\(subjects: 5\) has the weight 25.0 at time 1"):
        normality_test(y, "mar", weights=weights)


def test_an_indefinite_covariance_gives_way_to_maximum_likelihood():
    rng = np.random.default_rng(1)
    y = rng.normal(size=(60, 1)) + 0.2 * rng.normal(size=(60, 3))
    y[abs(y[:, 0]) < 0.6, 1:] = np.nan
    assert np.linalg.eigvalsh(pairwise(y, None)[1])[0] < 0
    with pytest.warns(EstimationWarning, match="maximum likelihood estimate is used"):
        found = normality_test(y)
    fit = rmnp2.fit_multilevel(y, method="ml")
    assert found.estimator == "maximum likelihood"
    assert_allclose(found.z, literal_z(y, fit.means, fit.covariance), rtol=1e-5)


def test_times_never_seen_together_need_no_covariance():
    y = sample(np.random.default_rng(0), 80, 3, missing=0)
    y[:40, 1] = y[40:, 2] = np.nan
    assert_allclose(normality_test(y).z, literal_z(y, *pairwise(y, None)))


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda y: y[:3], {}, "time 1 has 3 values"),
        (lambda y: y * [1, 0, 1], {}, "time 2 is constant"),
        (lambda y: np.c_[y, y.sum(1)], {}, "time 4 is a linear function"),
        (lambda y: np.c_[y, y.sum(1)], {"whitening": "sequential"}, "time 4 is a linear function"),
        (lambda y: y[:, 0] > 0, {}, "only two values"),
        (lambda y: y, {"weights": np.ones((30, 3))}, "only with missing"),
        (
            lambda y: y,
            {"missing": "mar", "weights": np.full((30, 3), 0.5)},
            "row 1, column 1 is 0.5",
        ),
    ],
)
def test_bad_input(make, options, message):
    with pytest.raises(InputError, match=message):
        quietly(normality_test, make(sample(np.random.default_rng(0), 30, 3, 0)), **options)


@pytest.mark.parametrize("with_age", [False, True])
def test_pooled_dropout_is_a_logistic_regression_on_the_stacked_rows(with_age):
    y, age = dropouts(3, 150, slope=1), np.random.default_rng(4).normal(50, 9, 150)
    rows = [(i, t) for i in range(150) for t in (1, 2) if not np.isnan(y[i, t - 1])]
    left = np.array([np.isnan(y[i, t]) for i, t in rows])
    design = np.array([[1, *[age[i]] * with_age, y[i, t - 1]] for i, t in rows])
    peer, null = (sm.Logit(left, x).fit(disp=0) for x in (design, design[:, :-1]))
    weights = np.where(np.isnan(y), np.nan, 1)
    for (i, t), chance in zip(rows, peer.predict(), strict=True):
        weights[i, t:] /= 1 - chance

    covariates = {"age": age} if with_age else None
    test = normality_test(y, "mar", dropout="pooled", covariates=covariates)
    (model,) = test.dropout
    assert (model.at_risk, model.dropouts) == (len(rows), left.sum())
    assert_allclose(
        [model.coefficients, model.standard_errors, model.pvalues],
        [peer.params, peer.bse, peer.pvalues],
        rtol=1e-6,
    )
    assert_allclose([test.mcar_test.statistic, test.mcar_test.df], [2 * (peer.llf - null.llf), 1])
    assert_allclose(test.weights, weights)
    assert_allclose(test.z, normality_test(y, "mar", weights=weights).z)


@pytest.mark.parametrize("times", [1, 3])
def test_pooled_dropout_changes_nothing_on_complete_data(times):
    y = sample(np.random.default_rng(0), 40, times, missing=0)
    test = normality_test(y, "mar", dropout="pooled")
    assert test.mcar_test is None
    assert_allclose(test.z, normality_test(y).z)
    with pytest.warns(DataWarning, match='"pooled" has no effect'):
        normality_test(y, dropout="pooled")


def test_the_command_prints_the_pooled_slope(run):
    y = dropouts()
    pd.DataFrame(y, columns=["w1", "w2", "w3"]).to_csv("t.csv", index=False)
    (model,) = normality_test(y, "mar", dropout="pooled").dropout
    figures = (model.coefficients[1], model.standard_errors[1], model.pvalues[1])
    printed = run("normality t.csv --mechanism mar --dropout pooled").out
    assert "last value {:.4f} {:.4f} {:.4f}".format(*figures) in " ".join(printed.split())
