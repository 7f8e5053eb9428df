import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rmnp2
from helpers import quietly
from rmnp2.power import simulation

VISITS = {"correlation": 0.6, "retention": [[0.9, 0.7, 0.5], [1, 0.9, 0.8]]}
MODEL = {"difference": -6, "sd": 8, **VISITS}
RANKS = {"win_probability": 0.7, **VISITS}


def test_the_trials_have_the_assumed_correlation_and_dropout():
    assumed, group = rmnp2.sample_size(**MODEL)._assumed, np.arange(40_000) % 2
    y = simulation.null_trial(assumed, group, np.random.default_rng(0))
    seen = ~np.isnan(y)
    assert (seen[:, 1:] <= seen[:, :-1]).all()
    assert_allclose([seen[group == g].mean(axis=0) for g in (0, 1)], VISITS["retention"], atol=0.01)
    assert_allclose(np.cov(y[seen[:, -1]].T)[0], [1, 0.6, 0.36], atol=0.03)


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_one_fit_gives_both_pvalues_of_mmrm(alternative):
    assumed = rmnp2.sample_size(**MODEL, alternative=alternative)._assumed
    group = np.repeat([0, 1], [20, 14])
    y = simulation.null_trial(assumed, group, np.random.default_rng(1))
    subject, visit = np.nonzero(~np.isnan(y))
    rows = {"id": subject, "visit": visit.astype(str), "arm": group[subject].astype(str)}
    expected = []
    for difference in (-6, 0):
        rows["y"] = 8 * y[subject, visit] + difference * (group[subject] == 0) * visit / 2
        fit = rmnp2.mmrm("y ~ arm * visit", rows, "id", "visit")
        means = fit.lsmeans("arm", reference="1", alternative=alternative)
        expected.append(means.differences["pvalue"][-1])
    assert_allclose(simulation._mmrm_pvalues(assumed, y, group, -6 / 8)[:2], expected, rtol=1e-5)


@pytest.mark.parametrize(
    "design", [MODEL | {"alternative": "less"}, RANKS | {"alternative": "greater"}]
)
def test_the_power_and_the_level_are_as_planned(design):
    planned = rmnp2.sample_size(**design, sizes=(26, 13), alpha=0.1)
    found = planned.simulate(200, rng=0)
    assert abs(found.power - planned.power) < 3 * found.monte_carlo_error
    assert 0.04 < found.level < 0.16
    assert_allclose(found.monte_carlo_error, np.sqrt(found.power * (1 - found.power) / 200))


def pickling_map(function, tasks):
    return [pickle.loads(pickle.dumps(function))(task) for task in reversed(tasks)][::-1]


@pytest.mark.parametrize("design", [MODEL, RANKS])
def test_a_seed_gives_one_result_for_any_workers(design):
    planned = rmnp2.sample_size(**design, sizes=(20, 20), alpha=0.3)
    one, *others = (planned.simulate(20, rng=3, workers=w).to_dict() for w in (1, 2, pickling_map))
    assert others == [one, one]
    assert planned.simulate(20, rng=4).to_dict() != one


def test_failed_trials_are_counted_and_are_not_significant():
    planned = quietly(rmnp2.sample_size, **MODEL | {"difference": 1e4}, sizes=(4, 3))
    with pytest.warns(rmnp2.EstimationWarning, match="of 30 simulated trials could not be") as told:
        found = planned.simulate(30, rng=0)
    assert (len(told), 5 < found.n_failed < 30) == (1, True)
    assert found.power <= 1 - found.n_failed / 30 + 1e-12
    assert f"not significant: {found.n_failed}." in str(found)


def test_ctrl_c_ends_the_run(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(simulation, "null_trial", interrupt)
    with pytest.raises(KeyboardInterrupt):
        rmnp2.sample_size(**MODEL).simulate(10**6, workers=2)


@pytest.mark.parametrize("options", [{"n_trials": 0}, {"rng": -1}, {"workers": 0}])
def test_bad_options(options):
    with pytest.raises(rmnp2.InputError, match=next(iter(options))):
        rmnp2.sample_size(**MODEL).simulate(**options)


def test_too_many_trials_or_subjects_are_refused():
    with pytest.raises(rmnp2.InputError, match=r"n_trials.*1,000,000"):
        rmnp2.sample_size(**MODEL).simulate(10**9)
    with pytest.raises(rmnp2.InputError, match=r"subjects.*1,000,000"):
        rmnp2.sample_size(**MODEL, sizes=(10**9, 10**9)).simulate(1)
