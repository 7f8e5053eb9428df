"""The numbers, against literal formulas, models fitted from scratch and least squares."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import rmnp2
from helpers import quietly
from rmnp2 import sensitivity_analysis
from rmnp2.sensitivity.filling import Filler, ImputationModel
from rmnp2.sensitivity.strategies import STRATEGIES
from rmnp2.sensitivity.trial import as_trial
from rmnp2.verify.formulas import sensitivity as literal


def as_sample(trial, strategy="mar"):
    event = [max(np.flatnonzero(~np.isnan(row)), default=-1) + 1 for row in trial.values]
    group = np.array([trial.group_names.index(name) for name in trial.groups])
    return literal.Sample(trial.values, group, trial.baseline, np.array(event), None).under(
        strategy
    )


def differences(sample, y):
    x = np.column_stack([np.eye(sample.group.max() + 1)[sample.group], sample.covariate])
    means = np.linalg.lstsq(x, y, rcond=None)[0]
    return (means[1:-1] - means[0]).ravel()


def jackknife_error(estimates):
    return np.sqrt((len(estimates) - 1) * np.var(estimates, axis=0))


def test_the_fast_form_equals_refitting_from_scratch(make_trial):
    trial = make_trial(1, 24, ("a", "b", "c"), dropouts=6)
    table = sensitivity_analysis(trial, reference="a").table
    whole, estimates = as_sample(trial), []
    for sample in [whole, *(whole.at(np.arange(24) != i) for i in range(24))]:
        model = literal.fit(sample)
        filled = [literal.filled(sample.under(strategy), model) for strategy in STRATEGIES]
        estimates.append(np.concatenate([differences(sample, y) for y in filled]))
    assert_allclose(table["estimate"], estimates[0], atol=1e-5)
    assert_allclose(table["standard_error"], jackknife_error(estimates[1:]), atol=1e-5)
    assert table["group"].tolist() == (["b"] * 3 + ["c"] * 3) * 5


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.booleans(), st.booleans())
def test_any_pattern_and_event_is_filled_as_the_formulas_say(seed, by_group, draw):
    rng, n, t = np.random.default_rng(seed), 30, 4
    y, group, covariate = rng.normal(size=(n, t)), np.arange(n) % 3, rng.normal(size=n)
    y[6:][rng.random((n - 6, t)) < 0.45] = np.nan
    strategy = rng.choice(STRATEGIES, n)
    event = np.maximum(rng.integers(0, t, n), strategy == "last-mean")
    events = {i + 1: (event[i] + 1, strategy[i]) for i in range(n)}
    trial = quietly(as_trial, y, group, 0, covariate, events)

    roots = rng.normal(size=(3 if by_group else 1, t, t + 3))
    model = ImputationModel(rng.normal(size=(t, 4)), roots @ roots.swapaxes(1, 2))
    intercept, slopes, *others = model.coefficients.T
    means = intercept + np.array([np.zeros(t), *others])
    normal = rng.normal(size=(n, t)) if draw else None
    expected = literal.filled(
        literal.Sample(y, group, trial.design[:, 1], event, strategy),
        literal.Fit(means, slopes, np.broadcast_to(model.covariances, (3, t, t))),
        normal,
    )
    assert_allclose(Filler(trial, ["mar"]).fill(model, normal)[0], expected, atol=1e-8)


def test_under_mar_the_estimate_is_that_of_the_multilevel_model(trial, analysis):
    fit = rmnp2.fit_multilevel(
        trial, trial.groups, covariates=trial.baseline, covariates_by_time=True
    )
    assert_allclose(analysis.table["estimate"][:3], fit.means[1] - fit.means[0], atol=1e-6)


def test_without_gaps_every_strategy_is_least_squares(make_trial):
    trial = make_trial(dropouts=0)
    sample, n = as_sample(trial), len(trial.values)
    expected = differences(sample, sample.y)
    parts = [sample.at(np.arange(n) != i) for i in range(n)]
    found = sensitivity_analysis(trial, reference="control")
    assert_allclose(found.table["estimate"], np.tile(expected, 5))
    error = jackknife_error([differences(part, part.y) for part in parts])
    assert_allclose(found.table["standard_error"], np.tile(error, 5))
    assert "no dropout to impute" in found.notes[0]

    pooled = sensitivity_analysis(
        trial.values, trial.groups, reference="control", inference="rubin", n_imputations=3
    )
    student = stats.ttest_ind(sample.y[1::2], sample.y[::2])
    assert_allclose(pooled.table["pvalue"], np.tile(student.pvalue, 5))
    assert_allclose(pooled.table["low"], np.tile(student.confidence_interval().low, 5))
    assert not pooled.table["monte_carlo_error"].any()


def test_the_units_and_the_order_of_the_subjects_do_not_matter(trial, analysis):
    y, baseline = 1e3 * trial.values[::-1] + 1e11, trial.baseline[::-1] / 1e6 + 1e2
    found = sensitivity_analysis(y, trial.groups[::-1], reference="control", covariates=baseline)
    assert_allclose(found.table["estimate"], 1e3 * analysis.table["estimate"], rtol=1e-5)
    assert_allclose(found.table["pvalue"], analysis.table["pvalue"], rtol=1e-3)


def test_a_gap_before_the_event_is_missing_at_random(trial):
    y = trial.values.copy()
    y[5, 0] = np.nan  # on the drug, and gone at the last visit
    found = sensitivity_analysis(replace(trial, values=y), reference="control")
    rows = np.array([found.imputed(name)["value"].reshape(y.shape)[5] for name in STRATEGIES])
    assert np.ptp(rows[:, 0]) < 1e-12
    assert len(set(rows[:, 2].round(6))) == 5
    shifted = found.imputed(deltas={"drug": 2})["value"].reshape(y.shape)[5]
    assert_allclose(shifted - rows[0], [0, 0, 2], atol=1e-12)


def test_values_after_an_event_stay_out_of_the_fit_but_in_the_analysis(trial):
    y = trial.values.copy()
    y[11, 2] += 50
    options = {"reference": "control", "strategies": STRATEGIES[:2], "events": {"S11": "week 3"}}
    before = sensitivity_analysis(trial, **options)
    after = sensitivity_analysis(replace(trial, values=y), **options)
    jump, mar = (
        after.imputed(name)["value"] - before.imputed(name)["value"] for name in ("JR", "MAR")
    )
    assert_allclose(jump, np.nan_to_num(y - trial.values).ravel(), atol=1e-9)
    assert abs(mar[before.imputed()["imputed"]]).max() > 1
    assert after.table["estimate"][-1] > before.table["estimate"][-1] + 2
    assert after.counts["observed_after_event"].tolist() == [0, 1]


def test_a_subject_without_any_value_is_imputed_whole(trial):
    y = trial.values.copy()
    y[1] = np.nan
    trial = replace(trial, values=y)
    with pytest.warns(rmnp2.DataWarning, match=r"last-mean is left out.*\(subjects: S1\)"):
        found = sensitivity_analysis(trial, reference="control")
    assert found.strategies == STRATEGIES[:4]
    assert "without any value (subjects: S1)" in " ".join(found.notes)
    model = literal.fit(as_sample(trial))
    for strategy in found.strategies:
        expected = literal.filled(as_sample(trial, strategy), model)
        assert_allclose(found.imputed(strategy)["value"], expected.ravel(), atol=1e-5)
    with pytest.raises(rmnp2.InputError, match=r"last-mean cannot be used.*\(subjects: S1\)"):
        sensitivity_analysis(trial, reference="control", strategies="last-mean")
    with pytest.raises(
        rmnp2.InputError, match=r"events cannot ask for last-mean.*\(subjects: S1\)"
    ):
        sensitivity_analysis(trial, reference="control", events={"S1": ("week 1", "LMCF")})


def rubin(trial, **options):
    options = {"n_imputations": 12, "rng": 3} | options
    return sensitivity_analysis(trial, reference="control", inference="rubin", **options)


def test_rubins_table_is_the_analysis_of_the_imputed_data(trial):
    found, sample = rubin(trial), as_sample(trial)
    imputed = found.imputed("copy-reference", deltas={"drug": -1})
    sets = imputed["value"].reshape(12, *trial.values.shape)
    assert_array_equal(imputed["imputation"], np.repeat(range(1, 13), trial.values.size))
    assert_array_equal(np.ptp(sets, axis=0) > 0, np.isnan(trial.values))
    estimates = [differences(sample, y) for y in sets]
    table = found.shifted({"drug": -1}, strategy="copy-reference")
    assert_allclose(table["estimate"], np.mean(estimates, axis=0))
    error = np.std(estimates, axis=0, ddof=1) / np.sqrt(12)
    assert_allclose(table["monte_carlo_error"], error, atol=1e-12)


def test_a_seed_gives_one_result_for_any_workers_and_strategies(trial):
    def across_processes(function, tasks):
        return [pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(function))(t))) for t in tasks]

    expected = rubin(trial).table["pvalue"]
    for workers in (2, across_processes):
        assert_array_equal(rubin(trial, workers=workers).table["pvalue"], expected)
    assert_allclose(rubin(trial, strategies="last-mean").table["pvalue"], expected[-3:])
    assert rubin(trial, rng=4).table["pvalue"][-1] != expected[-1]


def test_threads_give_the_same_jackknife(trial, analysis):
    found = sensitivity_analysis(trial, reference="control", workers=2)
    assert found.to_dict() == analysis.to_dict()


def test_imputed_cells_are_marked(trial, analysis):
    table = analysis.imputed("mar")
    assert list(table.columns) == ["subject", "group", "visit", "value", "imputed", "baseline"]
    assert_array_equal(np.where(table["imputed"], np.nan, table["value"]), trial.values.ravel())
    row = list(table)[5]
    assert (row["subject"], row["group"], row["visit"]) == ("S1", "drug", "week 3")
    assert analysis.counts["dropouts"].tolist() == [4, 4]
    assert analysis.counts["imputed"].tolist() == [6, 7]
