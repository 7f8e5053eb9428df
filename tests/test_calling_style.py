"""One calling style: `read_table`, any method, `.plot()` and `.to_pandas()`."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import rmnp2
from helpers import ROOT
from rmnp2 import DataWarning, InputError

WIDE, LONG = ROOT / "docs/trial.csv", ROOT / "docs/adqs.csv"
ROLES = {"subject": "USUBJID", "visit": "AVISIT", "value": "AVAL", "baseline": "BASE"}
ROWS = ["PARAMCD=SYMPTOT", "AVISITN>0"]
TWO_SAMPLES = [
    rmnp2.wei_lachin,
    rmnp2.wei_johnson,
    rmnp2.win_probability,
    rmnp2.location_shift,
    partial(rmnp2.permutation_test, n_resamples=99, rng=0),
]
COMPARE = partial(rmnp2.compare_groups, n_resamples=0)
SENSITIVITY = partial(rmnp2.sensitivity_analysis, reference="placebo", strategies="mar")
FORMULA = "value ~ week0 + arm * visit"


@pytest.fixture(scope="module")
def trial():
    return rmnp2.read_table(WIDE, "arm", baseline="week0")


@pytest.fixture(scope="module")
def carrying():
    frame = pd.read_csv(WIDE)
    frame["site"], frame["age"] = np.resize(["n", "n", "s"], len(frame)), 30 + frame.index % 17
    return rmnp2.read_table(frame, "arm", baseline="week0", covariates=["site", "age"])


@pytest.mark.parametrize("method", TWO_SAMPLES)
def test_a_trial_alone_is_its_first_group_against_its_second(trial, method):
    x, y = (pd.DataFrame(group.values, columns=trial.visits) for group in trial.split())
    found = method(trial)
    assert found.to_dict() == method(x, y).to_dict()
    assert found.groups == ("drug", "placebo")
    assert repr(found).index("drug") < repr(found).index("placebo")
    assert method(*trial.split("placebo", "drug")).groups == ("placebo", "drug")


@pytest.mark.parametrize("method", TWO_SAMPLES)
def test_what_is_not_two_groups_is_refused(trial, method):
    with pytest.raises(InputError, match=r"3 groups .*\*trial.split\('High Dose', 'Low Dose'\)"):
        method(rmnp2.read_table(LONG, "TRTP", where=ROWS, **ROLES))
    with pytest.raises(InputError, match=r"1 group \(drug\); two are needed"):
        method(trial.split()[0])
    with pytest.raises(InputError, match="no groups"):
        method(rmnp2.read_table(WIDE))
    with pytest.raises(InputError, match="give two groups, x and y"):
        method(trial.values)
    with pytest.raises(InputError, match="give a trial alone"):
        method(trial, trial.groups)


def test_mmrm_takes_its_columns_and_its_factor_from_the_trial(trial):
    fit, frame = rmnp2.mmrm(FORMULA, trial), trial.to_pandas()
    spelt_out = rmnp2.mmrm(FORMULA, frame, "subject", "visit")
    assert fit.lsmeans().to_dict() == spelt_out.lsmeans("arm").to_dict()
    for lacking in (spelt_out, rmnp2.mmrm("value ~ visit", trial)):
        with pytest.raises(InputError, match="name the factor"):
            lacking.lsmeans()
    with pytest.raises(InputError, match="`subject` and the `visit`"):
        rmnp2.mmrm(FORMULA, frame)


def test_the_baseline_can_be_named_as_a_covariate(trial):
    named = rmnp2.fit_multilevel(trial, trial.groups, covariates="week0")
    given = rmnp2.fit_multilevel(trial, trial.groups, covariates={"week0": trial.baseline})
    assert repr(named) == repr(given)


@pytest.mark.parametrize("method", [rmnp2.sensitivity_analysis, rmnp2.compare_with_reference])
def test_the_reference_is_asked_for(trial, method):
    with pytest.raises(InputError, match="`reference` group, one of 'drug', 'placebo'"):
        method(trial)


def test_the_checks_of_single_variables_take_them_in_order():
    values = np.random.default_rng(0).integers(1, 6, size=(60, 3))
    data, (a, b, c) = rmnp2.read_table(pd.DataFrame(values, columns=["q1", "q2", "q3"])), values.T
    assert rmnp2.compare_correlations(data).pvalue == rmnp2.compare_correlations(a, b, c).pvalue
    expected = rmnp2.ordinal_scores(a, {"q2": b, "q3": c})
    assert rmnp2.ordinal_scores(data).to_dict() == expected.to_dict()
    with pytest.raises(InputError, match="2 variables"):
        rmnp2.compare_correlations(values[:, :2])


@pytest.mark.parametrize(
    "method", [rmnp2.wei_lachin, rmnp2.compare_groups, rmnp2.fit_multilevel, rmnp2.normality_test]
)
def test_a_long_frame_gets_a_call_that_reads_it(method):
    frame = pd.read_csv(LONG)
    with pytest.raises(InputError, match="looks long") as caught:
        method(frame)
    call = str(caught.value).partition("returns: ")[2]
    assert "group='TRTP', subject='USUBJID', visit='AVISIT', value='AVAL', where=" in call
    assert len(eval(call).values) == frame.USUBJID.nunique()


def test_a_long_frame_shows_in_its_values_and_one_of_numbers_still_runs():
    who, when = np.indices((20, 3)).reshape(2, -1)
    y = np.random.default_rng(0).normal(size=60)
    with pytest.raises(InputError, match="subject='rat', visit='stage', value='y'"):
        rmnp2.normality_test({"rat": who, "stage": np.array(["a", "b", "c"])[when], "y": y})
    with pytest.warns(DataWarning, match="subject='id', visit='week', value='y'"):
        assert rmnp2.normality_test({"id": who, "week": when, "y": y}).n_subjects == 60
    with pytest.raises(InputError, match="has text 'S01'"):
        rmnp2.normality_test(pd.read_csv(WIDE))


@pytest.mark.parametrize(
    ("method", "unused"),
    [
        *((method, "the baseline, site, age") for method in TWO_SAMPLES),
        (COMPARE, "site, age"),
        (partial(COMPARE, strata="SITE", baseline=False), "the baseline, age"),
        (partial(COMPARE, strata="site", covariates=["age"]), None),
        (lambda t: COMPARE(t, strata=t.covariates["site"]), None),
        (partial(rmnp2.compare_with_reference, reference="drug", n_resamples=0), "site, age"),
        (partial(SENSITIVITY, covariates="age"), "site"),
        (partial(rmnp2.fit_multilevel, groups=False, weights="age"), "the baseline, site"),
        (partial(rmnp2.select_covariance, groups=False, covariates="age"), "the baseline, site"),
        (partial(rmnp2.mmrm, f"{FORMULA} + age"), "site"),
        (partial(rmnp2.normality_test, groups=False), "the baseline, site, age"),
        (partial(rmnp2.linearity_screen, groups=False, covariates="site"), "the baseline, age"),
    ],
)
def test_unused_covariates_are_printed_but_stay_out_of_the_tables(carrying, method, unused):
    found = method(carrying)
    for printed in (repr(found), found._repr_html_()):
        assert not unused or f"Not adjusted for {unused}, which" in printed
        assert printed.count("Not adjusted") == bool(unused)
    assert "Not adjusted" not in str(found.tables())


@pytest.mark.parametrize(
    ("method", "label", "column"),
    [
        (lambda t: t, "placebo (n = ", "value"),
        (rmnp2.win_probability, "drug against placebo", "simultaneous_low"),
        (COMPARE, "drug against placebo", "adjusted_pvalue"),
        (partial(rmnp2.mmrm, FORMULA), "Least-squares mean", "term"),
        (lambda t: rmnp2.fit_multilevel(t, t.groups), "Least-squares mean", "term"),
        (lambda t: rmnp2.mmrm(FORMULA, t).lsmeans(), "Least-squares mean", "reference"),
        (SENSITIVITY, "Difference from placebo", "strategy"),
        (lambda t: SENSITIVITY(t).tipping_point(), "dropouts of drug", "reference_delta"),
        (partial(rmnp2.linearity_screen, groups=False), "t statistic", "partial_correlation"),
        (lambda _: rmnp2.sample_size(difference=1, sd=2, correlation=[[1]]), "Power", "n1"),
    ],
)
def test_a_result_draws_its_plot_and_gives_its_main_table(trial, method, label, column):
    found, ax = method(trial), Figure().add_subplot()
    assert found.plot(ax) is ax
    texts = [ax.get_xlabel(), ax.get_ylabel()]
    texts += [text.get_text() for text in getattr(ax.get_legend(), "texts", ())]
    assert label in " ".join(texts)
    assert column in found.to_pandas()


@pytest.mark.parametrize("method", [*TWO_SAMPLES, partial(rmnp2.normality_test, groups=False)])
def test_the_main_table_of_a_test_has_a_row_for_each_visit(trial, method):
    assert tuple(method(trial).to_pandas()["time"]) == trial.visits
