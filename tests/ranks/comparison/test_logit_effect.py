"""The logit of a win probability with its standard error and df, as tests of subgroups use it."""

import numpy as np
import pytest
from scipy import special, stats

import rmnp2
from rmnp2.ranks.comparison.result import logit_effect

GROUPS = np.repeat(["drug", "placebo"], [20, 40])


def trial():
    rng = np.random.default_rng(3)
    baseline = rng.normal(size=60)
    y = baseline[:, None] + rng.normal(size=(60, 3)) + 0.5 * (GROUPS == "drug")[:, None]
    y[::7, 2] = np.nan
    return y, baseline, rng.normal(size=(60, 3))


def effects(comparison):
    return np.array([logit_effect(comparison, v) for v in [None, *comparison.by_visit["visit"]]])


def test_one_visit_is_brunner_and_munzels_on_the_logit_scale():
    y = trial()[0][:, 0]
    first, second = y[:20], y[20:]
    wins = first[:, None] > second
    probability = wins.mean()
    parts = np.array([wins.mean(axis=1).var(ddof=1) / 20, wins.mean(axis=0).var(ddof=1) / 40])
    expected = [
        special.logit(probability),
        np.sqrt(parts.sum()) / (probability * (1 - probability)),
        parts.sum() ** 2 / (parts**2 / [19, 39]).sum(),
    ]
    comparison = rmnp2.compare_groups(y[:, None], GROUPS, n_resamples=99, rng=0)
    np.testing.assert_allclose(effects(comparison), [expected, expected])


@pytest.mark.parametrize(("adjusted", "mechanism"), [(True, "mcar"), (True, "mar"), (False, "mar")])
def test_it_rebuilds_the_t_intervals(adjusted, mechanism):
    y, baseline, covariates = trial()
    options = {"weights": [1, 0, 3], "mechanism": mechanism, "rng": 0}
    if adjusted:
        options |= {"baseline": baseline, "covariates": covariates}
    by_t = rmnp2.compare_groups(y, GROUPS, n_resamples=0, **options)
    logit, error, df = effects(rmnp2.compare_groups(y, GROUPS, **options)).T
    half = stats.t.ppf(0.975, df) * error
    mean = by_t.confidence_interval()
    np.testing.assert_allclose(special.expit(logit - half), [mean.low, *by_t.by_visit["low"]])
    np.testing.assert_allclose(special.expit(logit + half), [mean.high, *by_t.by_visit["high"]])


def test_visits_without_an_effect_are_nan_and_do_not_shift_the_others():
    y = trial()[0]
    too_few = np.where(np.arange(60) < 19, np.nan, y[:, 0])
    columns = np.column_stack([too_few, GROUPS == "drug", np.ones(60), y[:, 1]])
    with pytest.warns(UserWarning, match="left out|is zero|leaves out"):
        comparison = rmnp2.compare_groups(columns, GROUPS, n_resamples=0)
    alone = rmnp2.compare_groups(y[:, 1:2], GROUPS, n_resamples=0)
    assert np.isnan(effects(comparison)[1:4]).all()
    np.testing.assert_allclose(effects(comparison)[4], logit_effect(alone, None))
