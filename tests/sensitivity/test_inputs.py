"""The forms that the data and the events may take, bad input, and refits that fail."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rmnp2
from rmnp2 import ConvergenceError, DataWarning, InputError, sensitivity_analysis
from rmnp2._data.input import as_outcomes
from rmnp2._data.measures import ColumnNames, some_subjects
from rmnp2.sensitivity import imputer
from rmnp2.sensitivity.events import as_events
from rmnp2.sensitivity.trial import as_trial

COLUMNS = {"subject": ["S12", "S3"], "visit": ["week 1", "week 3"], "strategy": ["JR", None]}


def events_of(trial, given):
    trial = replace(trial, _names=ColumnNames(subject="PID", visit="WEEK"))
    return as_events(given, as_outcomes(trial, "y"))


@pytest.mark.parametrize(
    "given",
    [
        {"S12": ("week 1", "jump-to-reference"), "S3": "week 3"},
        {"s3": ["WEEK 3"], "S12": {"visit": "week 1", "strategy": "Jump to reference"}},
        pd.Series({"S12": ("week 1", "j2r"), "S3": "week 3"}),
        [("S12", "week 1", "JR"), ("S3", "week 3")],
        pd.DataFrame(COLUMNS).to_dict("records"),
        COLUMNS,
        rmnp2.Table("", COLUMNS),
        pd.DataFrame(COLUMNS).iloc[::-1, ::-1],
        pd.DataFrame(COLUMNS).set_index("subject"),
        pd.DataFrame(COLUMNS).set_index(["subject", "visit"]),
        pd.DataFrame(COLUMNS).set_axis(["PID", "WEEK", "STRATEGY"], axis=1),
        pd.DataFrame(COLUMNS).set_axis(["USUBJID", "AVISIT", "strategy"], axis=1),
    ],
)
def test_the_forms_of_events(trial, given):
    found = events_of(trial, given)
    assert found.visit[[12, 3, 0, 5, 20]].tolist() == [0, 2, 1, 2, 3]
    assert found.under("mar")[[12, 3]].tolist() == ["jump-to-reference", "mar"]
    assert np.flatnonzero(found.listed).tolist() == [3, 12]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"S99": "week 1"}, "no subject 'S99'"),
        ({"S1": 2}, "subject S1: there is no visit '2'"),
        ({"S1": None}, "subject S1: its visit is missing"),
        ({"S1": ("week 1", "locf")}, "subject S1: there is no strategy 'locf'"),
        ({"S1": ("week 1", "mar", 3)}, "subject S1 has"),
        ([("S1", "week 1"), ("S1", "week 2")], "subject S1: it is listed twice"),
        (["S1", "S2"], "one of its rows is 'S1'"),
        ("events.csv", "events must map each subject"),
        (pd.DataFrame({"who": ["S1"], "visit": ["week 1"]}), "no column 'subject', only 'who'"),
        ({"subject": ["S1"], "when": ["week 1"]}, "no column 'visit'"),
        ({**COLUMNS, "PID": ["S1", "S2"]}, "any of the columns subject, PID"),
        ({**COLUMNS, "strategy": ["JR"]}, "of one length"),
    ],
)
def test_doubtful_events_are_refused(trial, given, message):
    with pytest.raises(InputError, match=message):
        events_of(trial, given)


def test_events_that_may_be_misread_are_reported(trial):
    with pytest.warns(DataWarning, match="no column 'strategy', and 'method' is not used"):
        events_of(trial, pd.DataFrame(COLUMNS).rename(columns={"strategy": "method"}))
    with pytest.warns(DataWarning, match="counted from 1"):
        assert as_events({12: 1}, as_outcomes(trial.values, "y")).visit[11] == 0
    with pytest.raises(InputError, match="30 rows of the data have this label"):
        as_events({"x": 1}, as_outcomes(pd.DataFrame(trial.values, index=["x"] * 30), "y"))


def test_a_subjects_own_strategy_holds_in_every_row(trial, analysis):
    events = {f"S{k}": ("week 2" if k < 4 else "week 3", "CR") for k in range(8)}
    found = sensitivity_analysis(trial, reference="control", events=events)
    assert_allclose(found.table["pvalue"], np.tile(analysis.shifted({}, "CR")["pvalue"], 5))


@pytest.mark.parametrize(
    ("given", "used"),
    [
        (None, ("baseline",)),
        ("age", ("baseline", "age")),
        (["BASE", "age"], ("BASE", "age")),
        (["baseline", "age"], ("baseline", "age")),
        ({"baseline": np.arange(30) % 7}, ("baseline (of the data)", "baseline")),
    ],
)
def test_the_baseline_is_a_covariate_once(trial, given, used):
    trial = replace(trial, covariates={"BASE": trial.baseline, "age": np.arange(30.0)})
    found = as_trial(trial, None, "control", given, None)
    assert (tuple(found.covariates), found.design.shape[1]) == (used, 2 + len(used))
    assert_allclose(found.values, trial.values)


def test_a_subject_that_lacks_a_covariate_is_left_out_by_name(trial):
    options = {"reference": "control", "strategies": "JR", "events": {"S12": "week 2"}}
    baseline = np.where(np.arange(30) == 3, np.nan, trial.baseline)
    with pytest.warns(DataWarning, match="left out 1 subject without baseline.*S3"):
        found = sensitivity_analysis(replace(trial, baseline=baseline), **options)
    rest = some_subjects(trial, np.arange(30) != 3, trial.group_names)
    assert found.to_dict() == sensitivity_analysis(rest, **options).to_dict()


def test_the_reference_may_be_a_code_and_the_groups_need_no_declared_order(trial):
    coded = replace(trial, _group_codes={"2": "drug"})
    unnamed = replace(trial, groups=np.arange(30) % 2, group_names=())
    assert as_trial(coded, None, 2, None, None).compared == ["control"]
    assert as_trial(unnamed, None, 0, None, None).compared == ["1"]


def test_doubts_are_reported(trial):
    with pytest.warns(DataWarning, match="depends on the order of the visits"):
        as_trial(replace(trial, visits=trial.visits[::-1]), None, "control", None, None)
    with pytest.warns(DataWarning, match="covariate twice is constant or follows from the others"):
        as_trial(trial, None, "control", {"twice": 2 * trial.baseline}, None)
    with pytest.warns(rmnp2.Rmnp2Warning, match="n_imputations is for"):
        sensitivity_analysis(trial, reference="control", strategies="mar", n_imputations=50)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": "contrl"}, "no group 'contrl'; did you mean 'control'"),
        ({"groups": ["control"] * 30}, "two groups are needed"),
        ({"groups": ["control"] * 29 + ["x"]}, "group x has 1 subject"),
        ({"covariates": {"site": ["a", "b"] * 15}}, "determine the group"),
        ({"strategies": []}, "at least one strategy"),
        ({"inference": "bayes"}, "inference cannot be 'bayes'"),
        ({"inference": "rubin", "n_imputations": 1}, "at least 2"),
        ({"workers": 0}, "workers must be"),
        ({"confidence_level": 95}, "between 0 and 1"),
    ],
)
def test_bad_options(trial, options, message):
    with pytest.raises(InputError, match=message):
        sensitivity_analysis(trial, **{"reference": "control"} | options)


@pytest.mark.parametrize(
    ("rows", "value", "message"),
    [
        (slice(None), np.nan, "nobody has a value at visit week 3"),
        (slice(None), 0, "at visit week 3, the groups and covariates fit the 30 values exactly"),
        (slice(1, None, 2), np.nan, "^group drug has no value at visit week 3"),
        (slice(1, 28, 2), np.nan, r"S29\) failed: group drug has no value at visit"),
    ],
)
def test_a_visit_that_cannot_be_modelled(trial, rows, value, message):
    y = trial.values.copy()
    y[rows, 2] = value
    with pytest.raises(InputError, match=message):
        sensitivity_analysis(replace(trial, values=y), reference="control")


def with_site(trial, members, **options):
    site = {"site": np.where(np.isin(range(30), members), "small", "large")}
    return sensitivity_analysis(
        trial, reference="control", strategies="JR", covariates=site, **options
    )


def test_the_only_subject_of_a_site_tells_nothing(trial):
    found = with_site(trial, [20]).table
    rest = some_subjects(trial, np.arange(30) != 20, trial.group_names)
    expected = sensitivity_analysis(rest, reference="control", strategies="JR").table
    assert_allclose(found["estimate"], expected["estimate"], atol=1e-5)
    assert_allclose(found["standard_error"], expected["standard_error"], rtol=2e-3)


def test_a_mean_that_cannot_be_estimated_is_never_imputed(trial):
    with pytest.raises(
        InputError, match=r"^the values at visit week 3 do not determine.*subjects: S5\)"
    ):
        with_site(trial, [5])
    with pytest.raises(InputError, match=r"S20\) failed: .* week 3 .*: S5\); pool"):
        with_site(trial, [5, 20])


def test_a_bootstrap_sample_that_fails_is_replaced_aloud(trial):
    options = {"inference": "rubin", "n_imputations": 30, "rng": 1}
    with pytest.warns(rmnp2.EstimationWarning, match="new samples were drawn") as caught:
        found = with_site(trial, [5, 20, 21, 22], **options)
    assert f"In sample {found.replaced_samples[0]}, the values" in str(caught[0].message)
    assert len(set(found.imputed("JR")["imputation"])) == 30
    with pytest.raises(InputError, match="too many refits failed .* 4 bootstrap samples"):
        with_site(trial, [5, 20], **options)


def test_a_refit_that_does_not_converge_is_tried_from_scratch_and_then_named(
    trial, analysis, monkeypatch
):
    def flat(*arguments):
        raise ConvergenceError("it is flat")

    def never_without_a_subject(data):
        return flat() if len(data.covariance_group) < 30 else refit(data)

    refit = imputer.refit
    monkeypatch.setattr("rmnp2.multilevel.estimation.leave_one_out._MAX_LEVERAGE", 0)
    monkeypatch.setattr(imputer.Refitter, "without", flat)
    found = sensitivity_analysis(trial, reference="control")
    assert_allclose(found.table["standard_error"], analysis.table["standard_error"], atol=1e-5)
    monkeypatch.setattr(imputer, "refit", never_without_a_subject)
    with pytest.raises(ConvergenceError, match=r"S0\) failed: it is flat"):
        sensitivity_analysis(trial, reference="control")


def test_pairs_of_visits_that_fit_no_one_covariance_are_refused():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(60, 1)) + rng.normal(size=(60, 3)) / 4
    y[:20, 0] = y[20:40, 1] = y[40:, 2] = np.nan
    y[20:40, 2] *= -1
    with pytest.raises(ConvergenceError, match="but not for all visits together"):
        sensitivity_analysis(y, np.arange(60) % 2, reference=0, strategies="mar")


def test_too_many_imputations_are_refused(trial):
    with pytest.raises(InputError, match=r"n_imputations.*100,000"):
        sensitivity_analysis(trial, reference="control", inference="rubin", n_imputations=10**9)
