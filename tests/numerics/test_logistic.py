"""The logistic fit that the normality test and the weighted comparison share."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

from rmnp2._numerics.logistic import fit_logistic
from rmnp2.normality.dropout import fit_dropout


def by_scipy(columns, left, ridge=0):
    design = np.column_stack([np.ones(len(left)), *columns])
    found = optimize.root(
        lambda b: design.T @ (left - special.expit(design @ b)) - ridge * b,
        np.zeros(design.shape[1]),
        tol=1e-12,
    )
    chance = special.expit(design @ found.x)
    return found.x, chance, -2 * np.log(np.where(left, chance, 1 - chance)).sum()


@pytest.fixture
def trial():
    rng = np.random.default_rng(0)
    age, values = rng.normal(5, 2, 300), rng.normal(size=(300, 3))
    for t in (1, 2):
        leaves = rng.random(300) < special.expit(-3 + 0.3 * age + np.nan_to_num(values[:, t - 1]))
        values[leaves, t:] = np.nan
    return values, age


def test_covariates_enter_every_model_and_the_test_is_of_the_outcomes(trial):
    values, age = trial
    models, weights = fit_dropout(values, ("a", "b", "c"), "history", covariates={"age": age})
    staying = np.ones(300)
    for t, model in enumerate(models, 1):
        at_risk = ~np.isnan(values[:, t - 1])
        left = np.isnan(values[at_risk, t])
        beta, chance, deviance = by_scipy([age[at_risk], *values[at_risk, :t].T], left)
        assert model.terms == ("intercept", "age", *"ab"[:t])
        assert_allclose(model.coefficients, beta, rtol=1e-6)
        assert_allclose(model.test.statistic, by_scipy([age[at_risk]], left)[2] - deviance)
        assert model.test.df == t
        staying[at_risk] *= 1 - chance
        seen = ~np.isnan(values[:, t])
        assert_allclose(weights[seen, t], 1 / staying[seen], rtol=1e-6)


def test_an_outcome_that_is_also_a_covariate_is_not_tested(trial):
    values, _ = trial
    (first, _), _ = fit_dropout(values, ("a", "b", "c"), "last", covariates={"same": values[:, 0]})
    assert first.test.df == 0
    assert np.isnan(first.coefficients).tolist() == [False, False, True]


def test_a_ridge_keeps_separated_data_finite():
    x, ridge = np.linspace(-1, 1, 20), np.array([0, 0.1])
    design = np.column_stack([np.ones(20), x])
    assert not fit_logistic(design, x > 0.5, np.zeros(2)).converged
    fit = fit_logistic(design, x > 0.5, np.zeros(2), ridge)
    assert fit.converged
    assert_allclose(fit.coefficients, by_scipy([x], x > 0.5, ridge)[0], rtol=1e-6)
