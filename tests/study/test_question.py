"""Every analysis answers the question that the plan states."""

import re
import tomllib
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rmnp2
from helpers import ROOT, quietly, sample
from rmnp2._base.errors import collected_warnings
from rmnp2.datasets._sources import fetch

approx = pytest.approx
ADQS = pd.read_csv(ROOT / "docs/adqs.csv")
PLAN = tomllib.loads((ROOT / "docs/primary.toml").read_text(encoding="utf-8"))
PLAN = {key: PLAN[key] for key in PLAN.keys() - {"file", "strategies"}} | {"better": "lower"}
LOW, LAST = ADQS["TRTP"] == "Low Dose", ADQS["AVISIT"] == "Week 24"
ONE_SIDED = {"alternative": "less", "confidence-level": 0.975}


class Analysed:
    """The tutorial's primary analysis, with some keys or data changed."""

    def __init__(self, data=ADQS, plan=PLAN, **keys):
        with collected_warnings() as messages:
            self.study = rmnp2.run_plan(plan | keys, data=data)
        self.warnings, self.text = "\n".join(messages), " ".join(str(self.study).split())

    def __call__(self, analysis, statistic="estimate", **labels):
        default = {"visit": "Week 24", "group": "Low Dose", "reference": "Placebo", "subgroup": ""}
        wanted = default | labels | {"analysis": analysis, "statistic": statistic}
        rows = [row for row in self.study.figures if wanted.items() <= row.items()]
        return rows[0]["value"] if rows else None


def test_the_sensitivity_analysis_tests_the_plans_side():
    result = Analysed(**ONE_SIDED)
    found = [result("mar", name) for name in ("pvalue", "high", "tipping_point")]
    assert found == [approx(0.0013, abs=5e-5), approx(-1.120, abs=5e-4), approx(3.749, abs=5e-4)]
    assert result("mar", "low") is None


def test_the_sensitivity_analysis_tests_the_plans_margin():
    result = Analysed(**ONE_SIDED, margin=2)
    assert result("mar", "pvalue") == approx(4.8e-7, rel=0.02)
    assert result("mar", "tipping_point") == approx(9.895, abs=5e-4)
    earlier = Analysed(**ONE_SIDED, margin=2, **{"primary-visit": "Week 12"})
    assert "no tipping point" not in earlier.text


def test_the_margin_of_a_ratio_is_tested_on_the_log_scale():
    result = Analysed(**ONE_SIDED, margin=1.1, log=True)
    z = np.log(result("mar") / 1.1) / result("mar", "standard_error")
    assert result("mar", "pvalue") == approx(stats.norm.cdf(z))


def test_ranks_refuse_a_margin_and_in_support_say_what_they_test(tmp_path):
    with pytest.raises(rmnp2.InputError, match="margin"):
        Analysed(**ONE_SIDED, margin=2, primary="ranks")
    quietly(Analysed(**ONE_SIDED, margin=2).study.write, tmp_path / "r.html")
    assert "test of superiority" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_primary_mean_over_visits_has_its_own_sensitivity_analysis():
    mean, last = Analysed(by=[]), Analysed()
    assert mean("mar", visit="") == approx(-1.4865, abs=5e-5)
    assert mean("jump-to-reference", visit="") == approx(-1.2186, abs=5e-5)
    assert mean("mar", "standard_error", visit="") > 0
    assert mean("mar", "tipping_point", visit="", group="High Dose") > 0
    assert mean("mar", "tipping_point") == approx(last("mar", "tipping_point"))
    assert mean("mmrm", "n", visit="", reference="") == 50


def test_a_distance_of_mar_from_the_primary_result_is_explained():
    keys = {"file": str(fetch("adam_adqsadas.rda")), "factors": "SITEGR1"}
    keys["where"] = ["PARAMCD=ACTOT", "ANL01FL=Y", "DTYPE!=LOCF", "AVISITN>0", "EFFFL=Y"]
    low = {"group": "Xanomeline Low Dose"}
    result = Analysed(None, strategies="mar", **keys)
    assert [result("mmrm", **low), result("mar", **low)] == approx([-0.594, -1.045], abs=5e-4)
    table = result.study.tables()[-1]
    assert table[""][0].startswith("Primary analysis")
    assert re.search("Site Group.* covariates-by-time = true", table.note)
    equal = Analysed(None, strategies="mar", **keys, **{"covariates-by-time": True})
    assert equal("mmrm", **low) == approx(equal("mar", **low), abs=5e-4)
    assert "covariates-by-time" not in equal.text


def test_the_strategies_are_adjusted_as_the_primary_analysis_is():
    keys = {"strata": "REGION", "df": "kenward-roger", "adjust": "dunnett"}
    result = Analysed(ADQS[ADQS["SEX"] == "F"], **keys)
    assert result("mmrm", "adjusted_pvalue") == approx(0.067, abs=5e-4)
    # From SciPy's bivariate normal, with the jackknife's correlation of 0.36.
    assert result("mar", "adjusted_pvalue") == approx(0.05558, abs=1e-5)
    assert result("mar", "tipping_point") == approx(1.31, abs=5e-3)
    assert re.search("Low Dose from Placebo at Week 24 [^T]* no tipping point", result.text)
    assert "Tipping point (unadjusted)" in result.text


def test_an_adjusted_interval_is_called_simultaneous():
    main, subgroups, _ = Analysed(adjust="dunnett", subgroups="SEX").study.tables()
    assert "simultaneous 95%" in main.note
    for table in (main, subgroups):
        assert any("Simultaneous 95%" in label for label in table[""])


def test_a_delta_is_among_the_results():
    result = Analysed(delta="Low Dose=5")
    found = [result("mar+delta"), result("mar+delta", "standard_error")]
    assert found == approx([-1.908, 1.174], abs=5e-4)
    assert "-1.9 (1.17)" in result.text


def test_a_baseline_visit_named_1_adjusts_the_model():
    table = pd.read_csv(ROOT / "docs/trial.csv")
    visits = [name for name in table if name.startswith("week")]
    table = table.rename(columns={name: str(k) for k, name in enumerate(visits, 1)})
    plan = {"group": "arm", "reference": "placebo", "baseline": "1", "primary": "mmrm"}
    result = Analysed(table, plan, permutations=0)
    assert result("mmrm", visit="5", group="drug", reference="placebo") == approx(-10.717, abs=5e-4)


def test_a_name_runs_no_code(run):
    name = "base`+I(base+0*open('x','w').write('x'))+`base"
    data = ADQS.rename(columns={"BASE": "base", "AGE": name})
    assert Analysed(data, baseline="base", covariates=name)("mmrm") == approx(
        Analysed(covariates="AGE")("mmrm")
    )
    assert not Path("x").exists()


def test_a_formula_does_not_subtract_the_baseline_a_second_time():
    keys = {"where": "PARAMCD=SYMPTOT", "baseline": "Baseline"}
    result = Analysed(formula="AVAL - BASE ~ TRTP*AVISIT", **keys)
    assert [result("mmrm"), result("mmrm", reference="")] == approx([-3.317, -5.127], abs=5e-4)


def test_a_comma_in_a_visit_makes_no_second_primary_visit():
    result = Analysed(ADQS.replace({"Week 12": "Week 24, pre-dose"}), subgroups="SEX")
    assert result.text.count("(primary)") == 1
    assert result("mmrm", "pvalue", subgroup="SEX") is not None


def test_a_primary_visit_that_moves_is_reported():
    result = Analysed(ADQS.assign(AVAL=ADQS["AVAL"].mask(LAST), CHG=ADQS["CHG"].mask(LAST)))
    assert re.search("Week 24 .* Week 12 .* primary visit", result.warnings)


def test_an_absent_primary_result_is_a_failure():
    result = Analysed(ADQS[~(LOW & LAST)])
    (failure,) = result.study.failures
    assert "Low Dose" in failure
    assert result("mmrm", group="High Dose") is not None
    (failure,) = Analysed(ADQS[~(LAST & (ADQS["SEX"] == "F"))], subgroups="SEX").study.failures
    assert "SEX=F" in failure


@pytest.mark.parametrize("primary", ["mmrm", "ranks"])
def test_a_group_without_values_does_not_stop_the_others(primary):
    emptied = ADQS.assign(AVAL=ADQS["AVAL"].mask(LOW), CHG=ADQS["CHG"].mask(LOW))
    result, without = (Analysed(data, primary=primary) for data in (emptied, ADQS[~LOW]))
    assert result(primary, group="High Dose") == approx(without(primary, group="High Dose"))
    assert (result.study.failures, "Low Dose" in result.warnings) == ((), True)


@pytest.mark.parametrize("keys", [{}, {"covariates-by-time": False}])
def test_sites_that_each_have_one_group_are_refused(keys):
    result = Analysed(ADQS.assign(SITE=ADQS["TRTP"] + ADQS["REGION"]), strata="SITE", **keys)
    (failure,) = result.study.failures
    assert "each level of SITE lies within one group" in failure
    assert result("mmrm") is None


def overall_of(*endpoints, data=ADQS):
    plan = PLAN | {"where": "AVISITN>0", "overall": True, "endpoint": list(endpoints)}
    return Analysed(data, plan)


SYMPTOMS, SLEEP = {"where": "PARAMCD=SYMPTOT"}, {"where": "PARAMCD=SLEEP", "better": "higher"}


@pytest.mark.parametrize(
    ("keys", "equivalent"),
    [
        ({"by": [], "at": "AVISIT=Week 12,Week 24"}, {"primary": "ranks", "weights": [0, 1, 1]}),
        ({"by": ["AVISIT", "SEX"], "formula": "AVAL ~ TRTP * AVISIT * SEX"}, {}),
    ],
)
def test_the_overall_test_takes_each_endpoints_primary_visits(keys, equivalent):
    visits = {"visits": ["Week 4", "Week 12", "Week 24"]}
    first, second = (overall_of(SYMPTOMS | visits | k, SLEEP) for k in (keys, equivalent))
    assert first("overall", visit="") == approx(second("overall", visit=""))


def test_the_overall_test_matches_subjects_as_numbers_and_counts_the_rest(run):
    numbers = pd.factorize(ADQS["USUBJID"])[0] + 1
    ADQS.assign(USUBJID=numbers).to_csv("a.csv", index=False)
    padded = ADQS.assign(USUBJID=[f"{number:03}" for number in numbers])
    padded[numbers != 7].to_csv("b.csv", index=False)
    result = overall_of(SYMPTOMS | {"file": "a.csv"}, SLEEP | {"file": "b.csv"}, data=None)
    assert result("overall", "n", visit="", reference="") == 50
    assert "1 subject could not be matched" in result.warnings


def test_the_overall_test_does_not_pair_the_rows_of_two_files(run):
    table = pd.read_csv(ROOT / "docs/trial.csv").filter(regex="arm|week")
    for folder in "ab":
        Path(folder).mkdir()
        table.to_csv(f"{folder}/data.csv", index=False)
    endpoints = [{"name": folder, "file": f"{folder}/data.csv"} for folder in "ab"]
    plan = {"group": "arm", "primary": "ranks", "better": "lower", "permutations": 0}
    (failure,) = Analysed(None, plan, endpoint=endpoints, overall=True).study.failures
    assert "subject" in failure


def test_one_model_of_logarithms_has_one_geometric_mean():
    formula = "np.log(AVAL) - np.log(BASE) ~ TRTP*AVISIT + np.log(BASE)*AVISIT"
    ours, users = Analysed(log=True), Analysed(log=True, formula=formula)
    assert [r("mmrm", reference="") for r in (ours, users)] == approx([0.8247] * 2, abs=5e-5)
    assert "ratio to baseline" in ours.text


def test_only_a_logged_baseline_is_held_at_its_geometric_mean():
    formula = "np.log(AVAL) - np.log(BASE) ~ TRTP*AVISIT + {}"
    plain, rescaled = (
        Analysed(log=True, formula=formula.format(b)) for b in ("BASE", "I(BASE/10)")
    )
    assert rescaled("mmrm", reference="") == approx(plain("mmrm", reference=""), rel=1e-6)
    assert "cannot take BASE as the formula does" in rescaled.warnings
    assert "BASE" not in Analysed(log=True, formula=formula.format("np.log2(BASE)")).warnings


def test_a_logarithm_of_zero_names_the_visit_and_the_value():
    with pytest.raises(rmnp2.InputError, match="S-101-001 .* 0 at Week 4"):
        Analysed(ADQS.assign(AVAL=ADQS["AVAL"].mask(ADQS.index == 1, 0)), log=True)


def test_a_mean_is_no_primary_visit_but_the_error_says_how_to_get_one():
    with pytest.raises(rmnp2.InputError, match=r"by = \[\]"):
        Analysed(**{"primary-visit": "mean"})


def wide_trial(values, sizes, **columns):
    arms = np.repeat(["drug", "placebo"], sizes)
    data = pd.DataFrame(values).add_prefix("week").assign(arm=arms, **columns)
    return data, {"group": "arm", "reference": "placebo", "primary": "mmrm", "permutations": 0}


def test_a_binary_outcome_is_pointed_to_the_ranks():
    data, plan = wide_trial(sample(np.random.default_rng(0), 60, 2, 0, levels=2), 30)
    assert "ranks" in Analysed(data, plan).warnings
    assert not Analysed(data, plan, primary="ranks").warnings


def test_a_larger_spread_in_the_smaller_group_gets_a_caution():
    values = sample(np.random.default_rng(0), 120, 2, 0)
    assert not Analysed(*wide_trial(values, [30, 90])).warnings
    values[:30] *= 2.5
    data, plan = wide_trial(values, [30, 90])
    assert "covariance-by-group" in Analysed(data, plan).warnings
    assert not Analysed(data, plan, **{"covariance-by-group": True}).warnings


def test_the_interaction_of_ranks_does_not_depend_on_how_each_level_is_tested():
    permuted, by_t = (Analysed(primary="ranks", subgroups="SEX", permutations=n) for n in (99, 0))
    pvalues = [result("ranks", "pvalue", visit="", subgroup="SEX") for result in (permuted, by_t)]
    assert pvalues[0] == approx(pvalues[1])


@pytest.mark.parametrize("keys", [{}, {"covariates-by-time": False}, {"log": True}])
def test_the_recorded_options_repeat_the_analysis(run, keys):
    ADQS.to_csv("adqs.csv", index=False)
    study = Analysed(None, file="adqs.csv", strata="REGION", **keys).study
    quietly(study.write, "t.xlsx")
    record = dict(pd.read_excel("t.xlsx", "Record", engine="openpyxl").to_numpy())
    done = run(f"report adqs.csv {record['Options of SYMPTOT']} -o again.csv")
    assert done.status == 0, done.err
    assert pd.read_csv("again.csv")["value"].tolist() == approx(study.figures["value"], rel=1e-5)


def test_a_warning_names_its_analysis():
    lonely = ADQS["REGION"].mask(ADQS["USUBJID"] == "S-101-001", "Moon")
    warned = Analysed(ADQS.assign(REGION=lonely), strata="REGION").warnings
    assert re.search("in the win probability, .*left out 1 subject", warned)


def test_studies_in_two_threads_keep_their_own_warnings():
    lonely = ADQS.assign(REGION=ADQS["REGION"].mask(ADQS["USUBJID"] == "S-101-001", "Moon"))
    before = warnings.showwarning
    with ThreadPoolExecutor(2) as pool:
        odd, plain = pool.map(lambda data: Analysed(data, strata="REGION"), [lonely, ADQS])
    assert ("left out" in odd.warnings, plain.warnings) == (True, "")
    assert warnings.showwarning is before
