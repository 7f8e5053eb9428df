"""Data that trip other packages."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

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
    select_covariance,
)
from rmnp2.multilevel.covariance import models as covariance
from rmnp2.multilevel.estimation import optimize

WEEKS = ["week 4", "week 8", "week 12", "week 16"]
ALL = [*covariance.NAMES, MovingAverage(1), RandomCoefficients(2)]


def wide(seed=0, n=60, t=4, missing=0.15):
    y = sample(np.random.default_rng(seed), n, t, missing)
    y[:, 0] = np.nan_to_num(y[:, 0])
    return y, np.arange(n) % 2


def fit(data, formula="y ~ base + arm * visit", covariance="ar1", **options):
    return mmrm(formula, data, "id", "visit", covariance, **options)


def test_absent_shuffled_and_nullable_rows_give_one_fit(data):
    formula = "y ~ center(base) + arm * visit"
    expected = fit(data, formula)
    assert list(expected.labels) == WEEKS
    for other in (
        data.dropna(),
        data.sample(frac=1, random_state=0),
        data.convert_dtypes(),
        pl.DataFrame(data.to_dict("list")).fill_nan(None),
        data.to_dict("list"),
    ):
        assert fit(other, formula).to_dict() == expected.to_dict()


def test_visits_keep_their_categorical_order(data):
    order = [WEEKS[k] for k in (2, 0, 3, 1)]
    with pytest.warns(DataWarning, match="is not that of their names: week 12, week 4"):
        found = fit(data.assign(visit=pd.Categorical(data.visit, order)), "y ~ visit")
    assert_allclose(
        found.deviance, fit_multilevel(wide()[0][:, [2, 0, 3, 1]], covariance="ar1").deviance
    )


def test_a_visit_that_nobody_attended_counts_as_a_lag(data):
    gone = data.visit == "week 8"
    found = fit(data.assign(y=data.y.mask(gone)))
    rho = found.covariance_parameters["estimate"][0]
    assert_allclose(found.covariance[0, 2] / found.covariance[0, 0], rho**2)
    assert fit(data[~gone], visits=WEEKS).deviance == found.deviance
    assert (
        fit(data.assign(visit=pd.Categorical(data.visit, WEEKS))[~gone]).deviance == found.deviance
    )
    with pytest.warns(DataWarning, match="week 4, week 12, week 16 are unevenly spaced"):
        assert abs(fit(data[~gone]).deviance - found.deviance) > 0.01
    assert not np.isnan(found.anova()["F"]).any()
    with pytest.warns(DataWarning, match="1, 3, 4 are unevenly spaced"):
        fit(data.assign(visit=[1, 2, 3, 4] * 60)[~gone])


@pytest.mark.parametrize(
    "model", ["unstructured", "csh", "cs", RandomCoefficients(1, heterogeneous=True)]
)
def test_an_empty_column_changes_no_test(model):
    y, arm = wide()
    with pytest.warns(EstimationWarning, match="nobody"):
        found = fit_multilevel(np.insert(y, 1, np.nan, axis=1), arm, model)
    expected = fit_multilevel(y, arm, model)
    assert_allclose(found.anova()["pvalue"], expected.anova()["pvalue"], rtol=1e-5)
    assert_allclose(found.aic, expected.aic)
    assert np.isnan(found.means[:, 1]).all()
    assert np.isnan(found.covariance[1, 1]) == (model != "cs")


def test_a_subject_twice_at_a_visit_shows_the_rows(data):
    with pytest.raises(InputError, match=r"2 at week 8 \(rows 9, 240\)"):
        fit(pd.concat([data, data[9:10]], ignore_index=True))


def test_two_visits_never_seen_together():
    y, arm = wide(n=100)
    y[:50, 1] = y[50:, 3] = np.nan
    with pytest.warns(EstimationWarning, match="visits 2 and 4 were never seen together"):
        found = fit_multilevel(y, arm)
    assert np.argwhere(np.isnan(found.covariance)).tolist() == [[1, 3], [3, 1]]
    assert found.n_covariance_parameters == 9
    assert np.isfinite(found.anova()["pvalue"]).all()


@pytest.mark.parametrize("arm", ["a", "c"])
def test_an_empty_cell_gets_no_number(data, arm):
    with pytest.warns(EstimationWarning, match="no estimate of .*week 12"):
        found = fit(data[(data.arm != arm) | (data.visit != "week 12")])
    with pytest.warns(EstimationWarning, match=f"mean of {arm} at week 12 cannot"):
        means = found.lsmeans("arm")
    assert np.isnan(means.means["estimate"]).sum() == 1
    assert np.isnan(means.differences["pvalue"]).sum() == 2
    with pytest.warns(EstimationWarning, match="only . of the . df"):
        tests = found.anova()
    assert tests["df"].tolist() == [1, 1, 2, 5]
    assert "Only 5 of the 6 df of arm:visit" in tests.note


def test_collinear_covariates_get_no_number(data):
    with pytest.warns(EstimationWarning, match="no estimate of base, twice$"):
        found = fit(data.assign(twice=2 * data.base), "y ~ base + twice + arm")
    expected = fit(data, "y ~ base + arm")
    assert np.isnan([found.coefficients[1:3], found.standard_errors[1:3]]).all()
    assert_allclose(found.contrast({"base": 1, "twice": 2}).estimate, expected.coefficients[1])
    assert_allclose(
        found.lsmeans("arm").means["standard_error"],
        expected.lsmeans("arm").means["standard_error"],
    )


def test_type_three_tests_ignore_coding_and_order(data):
    def tests(formula, frame=data):
        table = fit(frame, formula, "unstructured").anova()
        return sorted(zip(table["df"], table["F"], table["df_denominator"], strict=True))

    expected = tests("y ~ base * sex + arm * visit")
    relevelled = data.assign(arm=pd.Categorical(data.arm, ["c", "a", "b"]))
    for other in (
        tests("y ~ visit * arm + sex * base", relevelled),
        tests("y ~ 0 + visit + arm + arm:visit + base + sex + sex:base"),
        tests(
            "y ~ C(visit, contr.poly) * C(arm, contr.helmert) + I(base * 1e6) * C(sex, contr.sum)"
        ),
    ):
        assert_allclose(other, expected, rtol=1e-5)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ poly(base, 2) * C(arm, contr.sum) * C(sex, contr.sum)",
        "y ~ bs(base, df=4) + C(visit, contr.sum) * C(arm, contr.sum)",
    ],
)
def test_type_three_tests_are_the_terms_under_sum_coding(data, formula):
    found = fit(data, formula)
    columns_of = {str(term): columns for term, columns in found._formula.spec.term_indices.items()}
    assert len(found.anova()) == len(columns_of) - 1
    for row in found.anova():
        columns = columns_of[row["term"]]
        assert_allclose(row["F"], found.contrast(np.eye(len(found.terms))[columns]).statistic)


def test_least_squares_means_by_hand(data):
    found = fit(data, "y ~ base + sex + arm")
    b, used = dict(zip(found.terms, found.coefficients, strict=True)), data.dropna()
    for options, base, male in [
        ({}, used.base.mean(), 0.5),
        ({"at": {"base": 9}, "weights": "observed"}, 9, (used.sex == "m").mean()),
    ]:
        means = found.lsmeans("arm", reference="b", **options)
        assert_allclose(
            means.means["estimate"][0], b["Intercept"] + base * b["base"] + male * b["sex[T.m]"]
        )
        assert_allclose(
            means.differences["estimate"], [-b["arm[T.b]"], b["arm[T.c]"] - b["arm[T.b]"]]
        )


@pytest.mark.parametrize("model", ALL, ids=str)
def test_large_variances_converge_and_rescaling_changes_no_test(model):
    rng = np.random.default_rng(4)
    y = (
        rng.normal(2000, 300, (80, 1))
        + rng.normal(0, 60, (80, 1)) * np.arange(5)
        + rng.normal(0, 10, (80, 5))
    )
    y[:, 1:][rng.random((80, 4)) < 0.2] = np.nan
    arm = np.arange(80) % 2
    expected = fit_multilevel(y, arm, model, df="kenward-roger")
    for other in (y * 1e6, y / 1e6, y + 1e9):
        found = fit_multilevel(other, arm, model, df="kenward-roger").anova()
        assert_allclose(found["pvalue"], expected.anova()["pvalue"], rtol=1e-4)
    if model == RandomCoefficients(2):
        assert_allclose(expected.covariance_parameters["estimate"][2:] ** 0.5, [60, 10], rtol=0.2)


def test_a_covariate_with_a_huge_mean(data):
    found, expected = fit(data.assign(base=data.base + 1e9)), fit(data)
    assert_allclose(found.anova()["F"], expected.anova()["F"], rtol=1e-5)
    assert_allclose(
        found.lsmeans("arm").means["estimate"], expected.lsmeans("arm").means["estimate"], atol=1e-5
    )


def test_negative_compound_symmetry_and_a_variance_on_the_boundary():
    y = np.random.default_rng(0).normal(size=(50, 3))
    y -= 0.6 * y.mean(axis=1, keepdims=True)
    assert fit_multilevel(y, covariance="cs").covariance[0, 1] < -0.1
    found, independent = (fit_multilevel(y, covariance=RandomCoefficients(q)) for q in (1, 0))
    assert (found.boundary, found.covariance_parameters["estimate"][0]) == (True, 0)
    assert_allclose([found.deviance, *found.coefficient_df], [independent.deviance, 147, 147, 147])


@pytest.mark.parametrize("model", [*ALL[:-1], RandomCoefficients(1)], ids=str)
def test_one_visit(model):
    y = wide(t=1)[0]
    found = fit_multilevel(y, covariance=model)
    assert_allclose(
        [found.covariance[0, 0], found.coefficient_df[0]], [y.var(ddof=1), 59], rtol=1e-5
    )


def test_trials_with_heavy_dropout_converge():
    rng = np.random.default_rng(5)
    for _ in range(100):
        y = sample(rng, 200, 10, missing=0).cumsum(axis=1)
        last = np.where(rng.random(200) < 0.5, 10, rng.integers(1, 10, 200))
        y[np.arange(10) >= last[:, None]] = np.nan
        assert fit_multilevel(y, np.arange(200) % 2).iterations < 30


def test_a_fit_without_an_optimum_is_an_error(monkeypatch):
    y, _ = wide(missing=0)
    with pytest.raises(ConvergenceError, match="singular.*3 subjects at"):
        fit_multilevel(y[:3])
    with pytest.raises(ConvergenceError, match="singular"):
        fit_multilevel(np.c_[y, y[:, 0] + y[:, 1]])
    monkeypatch.setattr(optimize, "MOST_STEPS", 1)
    with pytest.raises(ConvergenceError, match="still moving"):
        fit_multilevel(wide()[0])


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.sampled_from(["ml", "reml"]))
def test_a_larger_model_never_fits_worse(seed, method):
    y, arm = wide(seed, n=30)
    models = [
        *ALL,
        RandomCoefficients(1),
        RandomCoefficients(3),
        RandomCoefficients(1, heterogeneous=True),
    ]
    fits = [fit_multilevel(y, arm, model, method) for model in models]
    for a, large in zip(models, fits, strict=True):
        for b, small in zip(models, fits, strict=True):
            if covariance.contains(a, b, large.times, small.times) and (
                b != "cs" or small.covariance[0, 1] > 0
            ):
                assert large.deviance <= small.deviance + 1e-7


def test_deviance_tests_refuse_what_is_not_nested(data):
    full = fit(data)
    recoded = fit(data, "y ~ I(base * 7) + C(arm, contr.sum) * visit", "toeplitz")
    assert_allclose(
        deviance_test(recoded, full).statistic,
        full.deviance - fit(data, covariance="toeplitz").deviance,
    )
    assert deviance_test(full, fit(data, covariance_by="arm")).df == 4
    for other, message in [
        (fit(data, "y ~ arm"), "REML fits with different means"),
        (fit(data, method="ml"), "an ML fit cannot"),
        (fit(data[1:]), "not to the same observations"),
        (fit(data, covariance="csh"), "neither model"),
        (full, "neither model"),
    ]:
        with pytest.raises(InputError, match=message):
            deviance_test(full, other)


def test_the_step_down_finds_a_random_slope():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(200, 2)) @ [np.ones(5), np.arange(5)] + rng.normal(size=(200, 5))
    found = select_covariance(y, alpha=0.01)
    assert (found.q, found.table["parameters"].tolist()) == (2, [15, 11, 7, 4, 2, 1])
    with pytest.warns(EstimationWarning, match="q = . is left out"):
        assert select_covariance(y[:4]).table["q"][0] < 5


def test_lost_rows_are_reported(data):
    data.loc[4, "base"] = np.nan
    with pytest.warns(DataWarning, match="left out 1 row without base: 4"):
        assert fit(data).deviance == fit(data.drop(index=4)).deviance
    y, arm = wide()
    with pytest.warns(DataWarning, match="left out 1 subject without site.*3"):
        assert (
            fit_multilevel(y, arm, covariates={"site": ["u", "v", None, *"uvw" * 19]}).n_subjects
            == 59
        )


def test_covariates_in_wide_data_equal_the_formula(data):
    subjects = data.groupby("id").first()
    found = fit_multilevel(
        wide()[0],
        subjects.arm,
        "ar1",
        covariates=subjects[["base", "sex"]],
        covariates_by_time=True,
    )
    expected = fit(data, "y ~ (base + sex + arm) * visit")
    assert_allclose(found.deviance, expected.deviance)
    means = expected.lsmeans("arm", at={"base": subjects.base.mean()}).means
    assert_allclose(found.means.T.ravel(), means["estimate"])


def test_only_the_columns_that_a_formula_reads_can_cost_rows(data):
    frame = data.assign(df=np.nan, b=np.nan, C=np.nan).rename(columns={"base": "my base"})
    found = fit(frame, "y ~ bs(`my base`, df=4) + C(arm, contr.treatment('b'))")
    assert found.n_observations == data.y.count()
    assert np.isfinite(found.lsmeans("arm", at={"my base": 5}).differences["t"]).all()


def test_arithmetic_on_the_left_is_arithmetic(data):
    assert (
        fit(data, "y - base ~ arm").deviance
        == fit(data.assign(y=data.y - data.base), "y ~ arm").deviance
    )


@pytest.mark.parametrize(
    ("left", "outcome"),
    [
        ("log(y) - log(base)", lambda y, base: np.log(y / base)),
        ("exp(log(y)) - exp(log(base))", lambda y, base: y - base),
        ("log(y / base)", lambda y, base: np.log(y / base)),
        ("{y - base}", lambda y, base: y - base),
        ("y^2", lambda y, base: y * y),
        ("`a^b-c`^2 - base", lambda y, base: y * y - base),
        ("`a^b-c`", lambda y, base: y),
    ],
)
def test_no_part_of_the_outcome_is_lost(data, left, outcome):
    data = data.assign(y=data.y + 20, base=data.base + 20)
    assert_allclose(
        fit(data.assign(**{"a^b-c": data.y}), f"{left} ~ arm").coefficients,
        fit(data.assign(y=outcome(data.y, data.base)), "y ~ arm").coefficients,
        rtol=1e-6,
    )


def test_labelled_contrasts_go_by_name(data):
    found = fit(data, "y ~ arm")
    assert (
        found.contrast(pd.Series({"arm[T.c]": 1, "Intercept": 0, "arm[T.b]": 0})).estimate
        == found.coefficients[2]
    )
    rows = [{"arm[T.c]": 1}, {"arm[T.b]": 1}]
    for weights in (rows, pd.DataFrame(rows).fillna(0), np.eye(3)[[1, 2, 2]]):
        assert_allclose(found.contrast(weights).statistic, found.anova()["F"])
    with pytest.raises(InputError, match="no term 'arm.c.'; did you mean"):
        found.contrast({"arm[c]": 1})


def test_means_over_a_factor_cut_inside_the_formula_are_refused(data):
    with pytest.raises(InputError, match=r"make C\(base > 5\) a column"):
        fit(data, "y ~ arm + C(base > 5)").lsmeans("arm")


def test_a_fit_survives_pickling(data):
    found = fit(data)
    assert str(pickle.loads(pickle.dumps(found)).lsmeans("arm")) == str(found.lsmeans("arm"))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ arms", {}, "no column 'arms'; did you mean 'arm'"),
        ("y ~ log(bse)", {}, "cannot evaluate the formula.*bse"),
        ("y ~ (arm", {}, "cannot read the formula"),
        ("arm + visit", {}, "must read 'outcome ~ terms'"),
        ("sex ~ arm", {}, "must be numbers"),
        ("log(y) ~ arm", {}, r"log\(y\) is not a finite number in row \d"),
        ("base ~ I(2 * base)", {}, "exactly"),
        ("y ~ arm", {"covariance": "ar"}, "did you mean 'ar1'"),
        ("y ~ arm", {"covariance": RandomCoefficients(5)}, "at least 5 attended"),
        (
            "y ~ arm",
            {"covariance": RandomCoefficients(3, heterogeneous=True), "times": [1, 2]},
            "times must be 4",
        ),
        ("y ~ arm", {"method": "ml", "df": "kenward-roger"}, "need method"),
        ("y ~ arm", {"covariance_by": "visit"}, "more than one covariance group"),
        ("y ~ arm", {"visits": WEEKS[1:]}, "lacks week 4"),
    ],
)
def test_bad_models(data, formula, options, message):
    with pytest.raises(InputError, match=message):
        fit(data, formula, **options)


def test_a_visit_without_variation_is_named():
    y, arm = wide()
    y[:, 0] = 0
    with pytest.raises(InputError, match="variance at visit 1 cannot be estimated"):
        fit_multilevel(y, arm)
    assert np.isfinite(quietly(fit_multilevel, y, arm, "cs").deviance)


@pytest.mark.parametrize("model", ["unstructured", "toeplitz"])
def test_correlations_of_five_nines_converge(model):
    rng = np.random.default_rng(6)
    for _ in range(25):
        y = rng.normal(size=(100, 7)) + rng.normal(0, [300, 6], (100, 2)) @ [np.ones(7), range(7)]
        y[:, 1:][rng.random((100, 6)) < 0.2] = np.nan
        assert (
            fit_multilevel(y, covariance=model).deviance
            < fit_multilevel(y, covariance="cs").deviance
        )


@pytest.mark.parametrize(
    "model", ["unstructured", "cs", "toeplitz", RandomCoefficients(1)], ids=str
)
def test_the_df_survive_an_ill_conditioned_covariance(model):
    def time_test(subject_sd):
        y = wide()[0] + subject_sd * np.random.default_rng(9).normal(size=(60, 1))
        found = fit_multilevel(y, covariance=model, df="kenward-roger").test("time")
        return found.statistic, found.df_denominator

    assert_allclose(time_test(3000), time_test(300), rtol=3e-3)
