"""What an analysis plan asks for: fallbacks, weights, errors, df and diagnostics."""

import io
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from helpers import quietly, sample
from rmnp2 import (
    ConvergenceError,
    DataWarning,
    EstimationWarning,
    InputError,
    MovingAverage,
    RandomCoefficients,
    deviance_test,
    fit_multilevel,
    mmrm,
)
from rmnp2._base import parallel as _parallel
from rmnp2.multilevel.covariance.models import NAMES
from rmnp2.multilevel.estimation import directions
from rmnp2.multilevel.inference.contrasts import DF_METHODS


def fit(data, formula="y ~ base + arm * visit", covariance="cs", **options):
    return mmrm(formula, data, "id", "visit", covariance, **options)


def chain(n, t, seed=0, missing=0.1):
    rng = np.random.default_rng(seed)
    y = rng.normal(size=(n, t))
    for j in range(1, t):
        y[:, j] = 0.6 * y[:, j - 1] + 0.8 * y[:, j]
    y[rng.random((n, t)) < missing] = np.nan
    return y


def test_the_first_covariance_that_converges_is_used():
    y = chain(4, 5, missing=0)
    with pytest.warns(EstimationWarning, match="ar1 covariance is used in place of unstructured"):
        found = fit_multilevel(y, covariance=["unstructured", "ar1", "cs"])
    assert (found.structure, list(found.skipped)) == ("ar1", ["unstructured"])
    assert "singular" in found.skipped["unstructured"]
    assert "Not unstructured, because" in str(found)
    assert found.deviance == fit_multilevel(y, covariance="ar1").deviance
    assert fit_multilevel(y, covariance=("cs", "unstructured")).skipped == {}
    with pytest.raises(ConvergenceError, match=r"none of .*\(unstructured\) .*singular.*\(random"):
        fit_multilevel(y, covariance=["unstructured", RandomCoefficients(9)])


@pytest.mark.parametrize("by_group", [False, True])
def test_summing_one_visit_at_a_time_gives_the_same_fit(monkeypatch, by_group):
    y, groups, fits = chain(40, 4), np.arange(40) % 2, []
    for limit in (np.inf, 0):
        monkeypatch.setattr(directions, "_PRODUCTS_AT_ONCE", limit)
        fitted = fit_multilevel(y, groups, df="kenward-roger", covariance_by_group=by_group)
        fits.append([fitted.iterations, *fitted.standard_errors, *fitted.coefficient_df])
    assert_allclose(*fits, rtol=1e-9)


@pytest.mark.parametrize(
    "model",
    ["toeplitz", "toeph", "ante", "csh", MovingAverage(7), RandomCoefficients(2, None, True)],
    ids=str,
)
def test_each_way_of_summing_gives_the_same_fit(monkeypatch, model):
    y, fits = chain(30, 8), []
    for few_directions, few_visits in ((99, 0), (0, 99), (0, 0)):
        monkeypatch.setattr(directions, "_FEW_DIRECTIONS", few_directions)
        monkeypatch.setattr(directions, "_FEW_VISITS", few_visits)
        found = fit_multilevel(y, None, model, df="kenward-roger-sas", degree=1)
        fits.append([found.deviance, *found.standard_errors, *found.coefficient_df])
    assert_allclose(fits[1:], [fits[0]] * 2, rtol=1e-6)


def test_200_visits_with_progress_at_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(_parallel, "_QUIET_SECONDS", 0)
    with pytest.warns(EstimationWarning, match="200 visits, and the unstructured .* at most 60"):
        found = fit_multilevel(chain(6, 200), None, ["unstructured", "ar1"], degree=1)
    (row,) = found.covariance_parameters
    assert abs(row["estimate"] - 0.6) < 3 * row["standard_error"] < 0.08
    assert "Fitting ar1" in sys.stderr.getvalue()


def test_a_spatial_correlation_ignores_the_unit_of_time_and_may_be_zero():
    y, times = chain(40, 4), np.array([0, 1, 3, 7])
    weeks, days = (fit_multilevel(y, covariance="spatial", times=times * k) for k in (1, 7))
    assert_allclose(days.covariance, weeks.covariance)
    assert_allclose(
        days.covariance_parameters["estimate"] ** 7, weeks.covariance_parameters["estimate"]
    )
    alternating = y * [1, -1, 1, -1]
    found = fit_multilevel(alternating, covariance="spatial", df="kenward-roger-sas")
    assert (found.boundary, found.covariance_parameters["estimate"][0]) == (True, 0)
    assert_allclose(found.deviance, fit_multilevel(alternating, covariance="independence").deviance)


def test_ante_dependence_across_a_visit_that_nobody_attended():
    y = chain(50, 4)
    found = quietly(fit_multilevel, np.insert(y, 2, np.nan, axis=1), None, "ante")
    expected = fit_multilevel(y, None, "ante")
    assert_allclose(found.aic, expected.aic)
    first, _, last = expected.covariance_parameters["estimate"]
    assert_allclose(found.covariance_parameters["estimate"], [first, np.nan, np.nan, last], 1e-5)


def test_weights_divide_the_variance(data):
    data["w"] = 1 + np.arange(240) % 7
    found = fit(data, covariance="independence", weights="w")
    expected = smf.wls("y ~ base + arm", data, weights=data.w).fit()
    simple = fit(data, "y ~ arm + base", "independence", method="ml", weights="w")
    assert_allclose([simple.deviance, *simple.coefficients], [-2 * expected.llf, *expected.params])
    y, w = (data.pivot(index="id", columns="visit", values=name) for name in "yw")
    subjects = data.groupby("id").first()
    wide = fit_multilevel(
        y, subjects.arm, "independence", covariates=subjects.base, weights=w.iloc[::-1, ::-1]
    )
    assert_allclose(wide.deviance, found.deviance)
    with pytest.raises(InputError, match="same weights"):
        deviance_test(found, fit(data))
    with pytest.warns(DataWarning, match="left out 1 row without a positive weight: 4"):
        assert fit(data.assign(w=data.w.mask(data.index == 4, 0)), weights="w").n_observations == (
            found.n_observations - 1
        )
    with pytest.raises(InputError, match="w is negative in row 0, 7"):
        fit(data.assign(w=data.w - 2), weights="w")


def test_the_sandwich_of_independence_is_that_of_least_squares(data):
    used = data.dropna()
    robust = {"groups": used.id, "use_correction": False}
    expected = smf.ols("y ~ arm + base", used).fit(cov_type="cluster", cov_kwds=robust)
    found = fit(data, "y ~ arm + base", "independence", errors="sandwich", df="asymptotic")
    assert_allclose(found.coefficient_covariance, expected.cov_params())
    test = expected.wald_test(np.eye(4)[1:3], scalar=True)
    assert_allclose(found.anova()["wald"][0], test.statistic)
    first = data[data.visit == "week 4"]
    for ours, theirs in (("cr2", "HC2"), ("cr3", "HC3")):
        expected = smf.ols("y ~ arm + base", first).fit(cov_type=theirs)
        assert_allclose(fit(first, "y ~ arm + base", errors=ours).standard_errors, expected.bse)


def test_a_sandwich_says_when_it_has_too_few_subjects(data):
    alone = data.assign(site=np.where(data.id == 0, "own", "main"))
    with pytest.warns(EstimationWarning, match="1 subject has leverage 1"):
        fit(alone, "y ~ site + arm", errors="cr2")
    found = fit_multilevel(chain(3, 5, missing=0), None, "ar1", errors="sandwich")
    with pytest.warns(EstimationWarning, match="too few subjects for a sandwich test"):
        assert np.isnan(found.test("time").pvalue)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"errors": "cr2", "df": "kenward-roger"}, "which the sandwich replaces"),
        ({"df": "kenward-roger-sas", "method": "ml"}, 'need method="reml"'),
        ({"errors": "robust"}, "errors cannot be 'robust'"),
        ({"covariance": ["cs", "toep"]}, "did you mean 'toeph'"),
        ({"covariance": []}, "list of covariances is empty"),
        ({"weights": "sex"}, "weights sex must be numbers"),
        ({"weights": np.ones(240)}, "name of a column"),
    ],
)
def test_what_is_not_valid_is_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        fit(data, **options)


@pytest.mark.parametrize("covariance", ["cs", "ar1", "toeplitz", ["unstructured", "cs"]], ids=str)
@pytest.mark.parametrize("left_in", ["change", "value"])
def test_baseline_rows_that_were_left_in(data, covariance, left_in):
    data["y"] = data.y.mask(data.visit == "week 4", 0) + (data.base if left_in == "value" else 0)
    with pytest.warns() as caught:
        fit(data, covariance=covariance)
    assert sum("no variation at visit week 4," in str(w.message) for w in caught) == 1


def test_a_fit_that_fails_points_to_the_visit_without_variation(data):
    data["y"] = data.y.mask(data.visit == "week 4", 0)
    with pytest.raises(ConvergenceError, match="no variation at visit week 4"):
        fit(data, covariance="unstructured")


@settings(max_examples=4)
@given(order=st.permutations(range(240)))
def test_diagnostics_come_in_the_order_of_the_rows(data, order):
    data = data.assign(w=1 + np.arange(240) % 3)
    options = {"covariance": "ar1", "weights": "w", "covariance_by": "sex"}
    expected, shuffled = fit(data, **options), data.iloc[list(order)]
    found = fit(shuffled, **options)
    assert_array_equal(found.fitted, expected.fitted[order])
    assert_array_equal(found.residuals("normalized"), expected.residuals("normalized")[order])
    assert_allclose(found.fitted + found.residuals(), shuffled.y)
    assert_allclose(
        found.predict(shuffled, conditional=True), found.predict(data, conditional=True)[order]
    )


def test_prediction_given_a_subjects_values_by_hand(data):
    data["w"] = 1 + np.arange(240) % 3
    found = fit(
        data, "exp(y) ~ base + arm * visit", "unstructured", weights="w", covariance_by="sex"
    )
    found = pickle.loads(pickle.dumps(found))
    new = pd.DataFrame({"visit": ["week 16", "week 8"], "y": [np.nan, 1.0], "w": [4, 9]})
    new = new.assign(id="new", arm="b", sex="m", base=3)
    mean, s = found.predict(new[["base", "arm", "visit"]]), found.covariance[1]
    expected = mean[0] + (s[3, 1] / 6) / (s[1, 1] / 9) * (np.e - mean[1])
    assert_allclose(found.predict(new, conditional=True), [expected, np.e])
    assert_allclose(found.predict(new.assign(y=np.nan), conditional=True), mean)


def test_wide_diagnostics_equal_those_of_the_formula(data):
    y, subjects = data.y.to_numpy().reshape(60, 4), data.groupby("id").first()
    covariates = subjects[["base", "sex"]]
    wide = fit_multilevel(y, subjects.arm, "ar1", covariates=covariates, covariates_by_time=True)
    expected = fit(data, "y ~ (base + sex + arm) * visit", "ar1")
    assert_allclose(wide.residuals("pearson").ravel(), expected.residuals("pearson"), atol=1e-6)
    found = wide.predict(y[5:7], subjects.arm[5:7], covariates=covariates[5:7], conditional=True)
    assert_allclose(found.ravel(), expected.predict(data[20:28], conditional=True), atol=1e-6)


def test_rows_that_cannot_be_predicted(data):
    data["dose"] = data.id % 2
    found = fit(data, "y ~ base + arm + C(dose)")
    with pytest.warns(EstimationWarning, match="no prediction for 1 row.*: 2"):
        predicted = found.predict(data.assign(base=data.base.mask(data.index == 2)))
    assert np.flatnonzero(np.isnan(predicted)).tolist() == [2]
    for new, message in [
        (data.assign(arm="d"), "arm has 'd', which the fit does not know"),
        (data.assign(dose=7), "dose has '7', which the fit does not know"),
        (data.assign(base="old"), "base must be numbers"),
        (data.drop(columns="base"), "no column 'base'"),
        (data.assign(visit="week 9"), "visit has 'week 9'"),
        (data.assign(id=1), "more than one row at a visit"),
    ]:
        with pytest.raises(InputError, match=message):
            found.predict(new, conditional=True)


def test_the_errors_of_a_complete_covariance_are_wisharts():
    y = sample(np.random.default_rng(0), 30, 3, missing=0)
    s = np.cov(y.T)
    expected = np.sqrt((s**2 + np.outer(s.diagonal(), s.diagonal())) / 29)
    assert_allclose(fit_multilevel(y).covariance_standard_errors, expected, rtol=1e-6)


def test_weights_on_random_coefficients_warn(data):
    with pytest.warns(EstimationWarning, match="SAS and lme4 weight only the residual"):
        fit(data.assign(w=1 + data.index % 3), covariance=RandomCoefficients(1), weights="w")
    assert fit(data.assign(w=2), covariance=RandomCoefficients(1), weights="w").n_subjects == 60


def test_only_polynomials_are_said_to_be_centred(data):
    y, note = chain(30, 4), "Polynomials take the times 1, 2, 3, 4, centred."
    assert note in str(fit_multilevel(y, degree=1))
    assert note in str(fit_multilevel(y, None, RandomCoefficients(2)))
    assert "centred" not in str(fit_multilevel(y, covariates={"time": np.arange(30)}))
    named = fit(data.assign(time=data.base), "y ~ arm * time")
    assert "centred" not in str(named)
    assert f"60 subjects, 4 visits, {data.y.count()} observations" in str(named)


def test_capitals_that_turn_a_sign_warn():
    y, groups = chain(30, 3), ["active", "Placebo"] * 15
    found = fit_multilevel(y, groups)
    with pytest.warns(DataWarning, match="order Placebo, active, in which capitals come first"):
        unasked = found.lsmeans().differences
    assert_allclose(found.lsmeans(reference="Placebo").differences["estimate"], unasked["estimate"])
    for meant in (
        pd.Categorical(groups, ["Placebo", "active"], ordered=True),
        np.char.title(groups),
    ):
        assert len(fit_multilevel(y, meant).lsmeans().differences) == 3
    assert "Placebo" in str(found)


@pytest.mark.parametrize("df", DF_METHODS)
@pytest.mark.parametrize("covariance", NAMES)
def test_a_single_visit_is_least_squares(data, covariance, df):
    last = data[data.visit == "week 16"].dropna()
    expected = smf.ols("y ~ arm + sex + base", last).fit(use_t=df != "asymptotic")
    for terms in ("arm + sex + base", "arm * visit + sex + base * visit"):
        found = fit(last, f"y ~ {terms}", covariance, df=df)
        assert_allclose(found.coefficients, expected.params)
        assert_allclose(found.standard_errors, expected.bse, rtol=1e-6)
        differences = found.lsmeans("arm", reference="a").differences
        assert_allclose(differences["pvalue"], expected.pvalues[1:3], rtol=1e-5)
        test = expected.wald_test(np.eye(5)[1:3], scalar=True)
        assert_allclose(found.anova()["pvalue"][0], test.pvalue, rtol=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_a_time_for_each_subject_is_a_visit_for_each_day(data, seed):
    data["y"] = sample(np.random.default_rng(seed), 60, 4, 0.15).ravel()
    data["day"] = 7 * data.visit.str[5:].astype(int) + data.id % 5
    found = mmrm("y ~ arm * visit", data, "id", "day", "spatial")
    moved = mmrm("y ~ arm * visit", data, "id", "visit", "spatial")  # the gaps are the same
    assert (len(found.labels), len(found.lsmeans("arm", "visit").means)) == (20, 12)
    assert_allclose(found.deviance, moved.deviance)
    assert_allclose(found.standard_errors, moved.standard_errors, rtol=1e-5)
