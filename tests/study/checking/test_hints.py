import pytest

import rmnp2
from rmnp2.study.checking import hints


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"df": "kenward-roger"}, 'df = "kenward-roger"'),
        ({"errors": "sandwich"}, 'errors = "sandwich"'),
        ({"method": "ml"}, 'method = "ml"'),
        ({"covariance": "ar1"}, 'covariance = "ar1"'),
        ({"mean_weights": "observed"}, 'mean-weights = "observed"'),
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
