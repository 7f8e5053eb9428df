import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rmnp2
from rmnp2 import sensitivity_analysis
from rmnp2.report.sensitivity import sensitivity_account
from rmnp2.study.analyses.sensitivity import analyse_sensitivity
from rmnp2.study.estimand.resolve import resolve
from rmnp2.study.plan.settings import Settings


def verdict(trial, **settings):
    estimand = resolve(trial, Settings(reference="control", **settings), "sensitivity")
    (sentence,) = sensitivity_account(analyse_sensitivity(estimand)).sentences
    return sentence


@pytest.mark.parametrize("options", [{}, {"inference": "rubin", "n_imputations": 10, "rng": 0}])
def test_p_is_alpha_at_the_tipping_point_and_smaller_before_it(trial, options):
    found = sensitivity_analysis(trial, reference="control", strategies="CIR", **options)
    point = found.tipping_point("copy-increments", alpha=0.1)
    assert (point.status, point.delta < 0 < point.reference_delta) == ("tips", True)
    for group, delta in (("drug", point.delta), ("control", point.reference_delta)):
        p = [found.shifted({group: x}, "CIR")["pvalue"][-1] for x in np.linspace(0, delta, 9)]
        assert max(p[:-1]) < p[-1] == pytest.approx(0.1, abs=1e-9)
    if not options:
        sentence = verdict(trial, strategies=["CIR"], confidence_level=0.9)
        assert f"4 dropouts of drug had been {-point.delta:.3g} units lower" in sentence


def test_the_grid_holds_the_shifted_analyses(make_trial):
    trial = make_trial(groups=("a", "b", "c"))
    found = sensitivity_analysis(trial, reference="b", strategies="mar")
    point = found.tipping_point(group="c", visit="Week 2", deltas=[0, 2], reference_deltas=[-1, 3])
    assert len(point.grid) == 4
    for cell in point.grid:
        row = list(found.shifted({"c": cell["delta"], "b": cell["reference_delta"]}))[4]
        assert (row["group"], row["visit"]) == ("c", "week 2")
        for name in ("estimate", "standard_error", "pvalue"):
            assert_allclose(cell[name], row[name])
    with pytest.raises(rmnp2.InputError, match="name the group .*: a, c"):
        found.tipping_point()


def test_the_usual_grid_reaches_past_the_tipping_point(analysis):
    point = analysis.tipping_point()
    assert len(point.grid) == 21 * 21
    assert point.grid["delta"].min() < point.delta


def test_an_effect_that_is_not_significant_has_no_tipping_point(make_trial):
    point = sensitivity_analysis(make_trial(1, effect=0), reference="control").tipping_point()
    assert (point.status, point.delta, point.reference_delta) == ("not significant", None, None)
    assert "was not significant at the 5% level" in verdict(make_trial(1, effect=0))


def test_a_group_without_dropouts_never_tips(make_trial):
    trial = make_trial(dropouts=0)
    point = sensitivity_analysis(trial, reference="control").tipping_point()
    assert (point.status, point.delta, point.reference_delta) == ("never tips", None, None)
    assert verdict(trial).endswith("nor through control.")

    y = trial.values.copy()
    y[:8:2, 2] = np.nan
    point = sensitivity_analysis(replace(trial, values=y), reference="control").tipping_point()
    assert (point.status, point.delta, point.reference_delta > 0) == ("never tips", None, True)
    assert "if the 4 dropouts of control had been" in verdict(replace(trial, values=y))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a: a.shifted(3), "deltas must be a dict"),
        (lambda a: a.shifted({"drag": 3}), "did you mean 'drug'"),
        (lambda a: a.shifted({"drug": 3, "DRUG": 2}), "'drug' twice"),
        (lambda a: a.shifted({"drug": np.nan}), "delta of drug must be a finite number"),
        (lambda a: a.imputed("locf"), "no strategy 'locf'"),
        (lambda a: a.tipping_point(alpha=5), "alpha must lie between"),
        (lambda a: a.tipping_point(group="control"), "control is the reference"),
        (lambda a: a.tipping_point(visit="week 9"), "no visit 'week 9'"),
        (lambda a: a.tipping_point(deltas=[]), "at least one number"),
    ],
)
def test_bad_requests(analysis, call, message):
    with pytest.raises(rmnp2.InputError, match=message):
        call(analysis)


def test_the_default_strategy_is_the_one_that_was_run(trial, analysis):
    found = sensitivity_analysis(trial, reference="control", strategies="j2r")
    assert found.tipping_point().strategy == "jump-to-reference"
    assert_allclose(found.tipping_point().delta, analysis.tipping_point("j2r").delta)
    assert_allclose(found.imputed()["value"], analysis.imputed("j2r")["value"])
    assert_allclose(found.shifted({"drug": 1})["low"], analysis.shifted({"drug": 1}, "j2r")["low"])
    with pytest.raises(rmnp2.InputError, match="no strategy 'mar', only 'jump-to-reference'"):
        found.tipping_point("mar")


def test_of_several_strategies_the_default_is_mar_or_must_be_named(trial):
    found = sensitivity_analysis(trial, reference="control", strategies=["CR", "mar"])
    assert found.tipping_point().strategy == "mar"
    found = sensitivity_analysis(trial, reference="control", strategies=["CR", "JR"])
    with pytest.raises(rmnp2.InputError, match="name the strategy: 'copy-reference', 'jump"):
        found.tipping_point()
    assert found.tipping_point("copy-reference").strategy == "copy-reference"


def test_a_study_needs_none_of_the_slow_imports_of_scipy():
    code = (
        "import sys, numpy, rmnp2\n"
        "y = numpy.random.default_rng(0).normal(size=(40, 3)) + numpy.arange(40)[:, None] // 20\n"
        "y[::5, 2] = numpy.nan\n"
        "rmnp2.win_probability(y[:20], y[20:]).to_dict()\n"
        "analysis = rmnp2.sensitivity_analysis(y, numpy.arange(40) // 20, reference=0)\n"
        "print(analysis.tipping_point().status)\n"
        "print({'scipy.stats', 'scipy.optimize'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [
        "tips",
        "set()",
    ]
