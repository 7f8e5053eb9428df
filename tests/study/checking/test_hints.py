import re
import statistics

import pytest

import rmnp2
from helpers import quietly
from rmnp2.study.checking import hints


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"df": "kenward-roger"}, 'df = "kenward-roger"'),
        ({"errors": "sandwich"}, 'errors = "sandwich"'),
        ({"method": "ml"}, 'method = "ml"'),
        ({"covariance": "ar1"}, 'covariance = "ar1"'),
        ({"mean_weights": "observed"}, 'mean-weights = "observed"'),
        ({"confidence_level": 0.9}, "confidence-level = 0.9"),
        ({"covariates_by_time": False}, "covariates-by-time = false"),
    ],
)
def test_the_setting_is_named(study, study_with, typed, change, named):
    before = study.to_dict()
    found = study.check(typed(study_with(**change), analysis="mmrm"))
    assert not found.agrees
    assert f"This would remove the mismatch: {named}." in found.hints
    assert all(named.split()[0] in hint for hint in found.hints)
    assert study.to_dict() == before


def test_the_sandwich_is_tried_although_kenward_roger_forbids_it(study_with, typed):
    theirs = typed(study_with(errors="sandwich", df="between-within"), analysis="mmrm")
    (hint,) = study_with(df="kenward-roger").check(theirs).hints
    assert 'errors = "sandwich" with df = "between-within"' in hint


def test_an_adjustment_on_either_side(study, study_with, typed):
    adjusted = study_with(adjust="holm")
    (hint,) = adjusted.check(typed(study, analysis="mmrm")).hints
    assert "leaving out adjust" in hint
    theirs = typed(adjusted, analysis="mmrm", statistic="adjusted_pvalue")
    theirs["statistic"] = ["p"] * len(theirs["value"])
    (hint,) = study.check(theirs).hints
    assert 'adjust = "holm", taking' in hint
    assert "adjusted ones" in adjusted.check(theirs).hints[0]


def test_subgroups_and_their_test_are_refitted(study_with, typed):
    theirs = typed(study_with(subgroups=["SEX"], method="ml"), analysis="mmrm")
    assert "SEX" in theirs["subgroup"]
    (hint,) = study_with(subgroups=["SEX"]).check(theirs).hints
    assert 'method = "ml"' in hint


def test_the_sign_needs_no_fit_of_another_analysis(study, typed, monkeypatch):
    monkeypatch.setattr(hints, "fit_model", lambda estimand: pytest.fail("refitted"))
    theirs = typed(study, analysis="ranks", statistic="estimate")
    (hint,) = study.check(
        theirs | {"value": [f"{1 - float(v):.4f}" for v in theirs["value"]]}
    ).hints
    assert "the other sign" in hint


def test_a_slip_has_no_usual_cause(study, study_with, typed):
    theirs = typed(study_with(method="ml"), analysis="mmrm")
    theirs["value"][-1] = "0.777"
    assert study.check(theirs).hints == (
        "None of the usual causes, taken alone, explains the mismatch.",
    )


def test_a_cause_says_how_much_it_explains(study, study_with, typed):
    theirs = typed(study_with(method="ml"), statistic="standard_error", visit="Week 8")
    theirs["value"][-1] = "0.777"  # of a win probability
    explained, rest = study.check(theirs).hints
    assert explained == 'This would remove 5 of the 6 differences: method = "ml".'
    assert "explains 1 of the 6" in rest


def test_a_last_digit_within_the_tolerance_still_differs(study, typed):
    theirs = typed(study, analysis="mmrm", statistic="estimate")
    theirs["value"][0] = f"{float(theirs['value'][0]) + 1e-4:.4f}"
    found = study.check(theirs)
    assert isinstance(found, rmnp2.StudyCheck)
    assert not found.agrees
    assert "stops as early as SAS's" in found.hints[0]


@pytest.fixture(scope="module")
def imputed(trial, keys):
    """Studies of a trial in which a fifth of the subjects lack the last visit."""
    keep = [k for k, v in enumerate(trial["VISIT"]) if v != "Week 8" or trial["ID"][k] % 5]
    data = {name: [column[k] for k in keep] for name, column in trial.items()}
    plan = keys | {"strategies": ["mar"], "compare": ["High", "Placebo"], "mechanism": "mar"}
    plan["confidence-level"] = 0.8  # so that there is a tipping point under every seed
    return lambda **more: quietly(rmnp2.run_plan, plan | {"imputations": 30} | more, data=data)


@pytest.mark.parametrize(("analysis", "visit"), [("mar", "Week 8"), ("ranks", "")])
def test_monte_carlo_error_is_a_cause(imputed, typed, analysis, visit):
    """Its size is about the spread of the estimates under other seeds."""
    ours, *others = (imputed(inference="rubin", seed=seed) for seed in range(1, 6))
    tables = [typed(other, analysis=analysis, visit=visit, reference="Placebo") for other in others]
    for table in tables:
        (hint,) = ours.check(table).hints
        size = float(re.search(r"Monte Carlo error, which is up to ([0-9.]+)", hint)[1])
    estimates = [float(table["value"][table["statistic"].index("estimate")]) for table in tables]
    assert size / 4 < statistics.stdev(estimates) < 3 * size
    table["value"][table["statistic"].index("estimate")] = f"{estimates[-1] + 10 * size:.4f}"
    assert ours.check(table).hints[0].startswith("None")


def test_imputation_is_tried_where_the_plan_has_conditional_means(imputed, typed):
    theirs = typed(imputed(inference="rubin", imputations=100, seed=7), statistic="low")
    theirs = {name: column[-1:] for name, column in theirs.items()}
    assert theirs["analysis"] == ["mar"]
    (hint,) = imputed().check(theirs).hints
    assert 'inference = "rubin" with imputations = 100, and Monte Carlo error' in hint
