"""Refits and replicates on condensed rows, against the same work on the subjects themselves."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rmnp2
from helpers import quietly, sample
from rmnp2.multilevel.estimation.condensed import Condenser
from rmnp2.sensitivity import imputer
from rmnp2.sensitivity.strategies import STRATEGIES
from rmnp2.sensitivity.trial import as_trial
from rmnp2.verify.formulas import sensitivity as literal


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_condensed_rows_keep_the_cross_products_of_each_kind(seed):
    rng = np.random.default_rng(seed)
    kind = rng.choice(4, 25, p=[0.6, 0.25, 0.1, 0.05])
    columns = rng.normal(size=(25, 4))
    columns[:, 3] = columns[:, 2] * rng.integers(2)  # collinear, or empty
    values, weights = columns @ rng.normal(size=(4, 6)), rng.exponential(size=25).round(1)
    kinds = Condenser(kind[:, None], columns)
    rows, subject = kinds.condense(values), rng.integers(25)

    assert_allclose(kinds.combinations(np.arange(25)) @ rows, values, atol=1e-10)
    for found, counts in (
        (kinds.without(rows, subject), np.arange(25) != subject),
        (kinds.weighted(rows, weights), weights),
    ):
        for k, example in enumerate(kinds.examples):
            own, expected = found[kinds.row_kind == k], values.T * counts * (kind == kind[example])
            assert_allclose(own.T @ own, expected @ values, atol=1e-10)


def awkward(seed, n=44):
    """Gaps, values after an event, a subject without values, and strategies of their own."""
    rng = np.random.default_rng(seed)
    values = sample(rng, n, 4, missing=0)
    y, group, covariate = values[:, 1:], np.arange(n) % 2, values[:, 0]
    y[:16][rng.random((16, 3)) < 0.4] = y[16] = np.nan
    event = np.append(rng.integers(1, 3, 16), [0] + [3] * (n - 17))
    own = np.append(rng.choice(["", *STRATEGIES], 16), ["copy-reference"] + [""] * (n - 17))
    events = {i + 1: (event[i] + 1, own[i]) for i in range(17)}
    return literal.Sample(y, group, covariate, event, own), events


@pytest.mark.parametrize(("by_group", "outlier"), [(True, 0), (False, 1e7)])
def test_the_jackknife_of_awkward_data_equals_refitting_from_scratch(by_group, outlier):
    whole, events = awkward(1)
    whole.covariate[-1] += outlier
    strategy, n, deltas = "jump-to-reference", len(whole.y), np.array([1, -2])
    found = quietly(
        rmnp2.sensitivity_analysis,
        whole.y,
        whole.group,
        reference=0,
        covariates=whole.covariate,
        events=events,
        strategies=("mar", strategy),
        covariance_by_group=by_group,
    )
    whole, estimates = (
        whole._replace(strategy=np.where(whole.strategy != "", whole.strategy, strategy)),
        [],
    )
    for part in (whole.at(np.arange(n) != i) for i in range(n)):
        y = literal.filled(part, literal.fit(part, by_group))
        y += deltas[part.group, None] * (np.isnan(part.y) & (np.arange(3) >= part.event[:, None]))
        x = np.column_stack([np.ones(n - 1), part.group, part.covariate])
        estimates.append(np.linalg.lstsq(x, y, rcond=None)[0][1])
    table = found.shifted(dict(enumerate(deltas)), strategy)
    assert_allclose(table["standard_error"], np.sqrt((n - 1) * np.var(estimates, axis=0)), 1e-5)


@pytest.mark.parametrize("by_group", [False, True])
def test_refits_in_a_batch_equal_the_literal_fits(by_group):
    whole, events = awkward(3, n=160)
    trial = quietly(as_trial, whole.y, whole.group, 0, whole.covariate, events)
    batches = imputer.Imputer(trial, ["mar"], by_group).fits[0]._batches
    refits = batches.without(np.arange(150, 156))
    assert refits.converged.all()
    whole = whole._replace(strategy=trial.events.under("mar"))
    used = np.flatnonzero(imputer._fitted_cells(trial, "mar").any(axis=1))
    for k, subject in enumerate(used[150:156]):
        expected = literal.fit(whole.at(np.arange(160) != subject), by_group)
        assert_allclose(refits.covariances[k], expected.covariances[: 1 + by_group], atol=1e-5)
        difference = expected.means[1] - expected.means[0]
        assert_allclose(refits.coefficients[k, :, -1], difference, atol=1e-6)


def test_no_ordinary_replicate_needs_a_search_of_its_own(make_trial, monkeypatch):
    fitted, refit = [], imputer.refit
    monkeypatch.delattr(imputer.Refitter, "without")
    monkeypatch.setattr(imputer, "refit", lambda data: fitted.append(data) or refit(data))
    rmnp2.sensitivity_analysis(make_trial(n=300, dropouts=80), reference="control")
    assert len(fitted) == 1


@pytest.mark.parametrize("by_group", [False, True])
def test_a_whole_weight_is_that_many_copies_of_the_subject(by_group):
    whole, events = awkward(2)
    trial = quietly(as_trial, whole.y, whole.group, 0, whole.covariate, events)
    weights = np.random.default_rng(0).integers(0, 4, len(whole.y))
    model = imputer.Imputer(trial, ["mar"], by_group).fits[0].weighted(weights.astype(float))
    whole = whole._replace(strategy=trial.events.under("mar"))
    expected = literal.fit(whole.at(np.repeat(np.arange(len(weights)), weights)), by_group)
    assert_allclose(model.covariances, expected.covariances[: 1 + by_group], atol=1e-4)
    assert_allclose(model.coefficients[:, -1], expected.means[1] - expected.means[0], atol=1e-5)
