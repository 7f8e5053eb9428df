"""Each figure of a plan is that of the single call, or of an independent calculation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

import rmnp2
from helpers import ROOT, quietly
from rmnp2._base.display import rounded
from rmnp2._data.summaries import decimals_of
from rmnp2.study.analyses.subgroups import welch_test
from rmnp2.verify import cdisc

ROLES = {"subject": "USUBJID", "visit": "AVISIT", "value": "AVAL", "baseline": "BASE"}
TESTS = ["estimate", "standard_error", "low", "high", "pvalue"]


def figures(study, query):
    """A row for each place, and a column for each statistic."""
    chosen = study.figures.to_pandas().query(query)
    labels = ["endpoint", "subgroup", "analysis", "visit", "group", "reference"]
    wide = chosen.pivot(index=labels, columns="statistic", values="value").reset_index()
    return chosen[labels].drop_duplicates().merge(wide)


def read(*where, **options):
    rows = ["AVISITN>0", *where]
    return rmnp2.read_table(ROOT / "docs/adqs.csv", "TRTP", where=rows, **ROLES, **options)


def long(*conditions):
    table = pd.read_csv(ROOT / "docs/adqs.csv")
    return table.query(" and ".join(["AVISITN > 0", "PARAMCD == 'SYMPTOT'", *conditions]))


def run(plan, data, **keys):
    return quietly(rmnp2.run_plan, plan | keys, data=data)


SYMPTOMS = "endpoint == 'Symptom score' and subgroup == ''"


@pytest.mark.parametrize(("analysis", "column"), [("observed", "AVAL"), ("change", "CHG")])
def test_the_descriptions_are_those_of_pandas(tutorial, analysis, column):
    expected = long().groupby(["AVISIT", "TRTP"])[column]
    expected = expected.agg(n="count", mean="mean", sd="std", median="median", min="min", max="max")
    ours = figures(tutorial, f"{SYMPTOMS} and analysis == '{analysis}'").set_index(
        ["visit", "group"]
    )
    assert_allclose(ours.loc[expected.index, expected.columns], expected)


def primary_means(rows, terms="+ REGION"):
    formula = f"CHG ~ TRTP * AVISIT + BASE * AVISIT {terms}"
    fit = rmnp2.mmrm(formula, rows, "USUBJID", "AVISIT", df="kenward-roger")
    return fit.lsmeans("TRTP", reference="Placebo", adjust="dunnett")


def test_the_model_is_that_of_mmrm(tutorial):
    expected = primary_means(long())
    for table, query in ((expected.means, "=="), (expected.differences, "!=")):
        ours = figures(tutorial, f"{SYMPTOMS} and analysis == 'mmrm' and reference {query} ''")
        ours = ours[ours["visit"] != ""]
        assert ours[["visit", "group"]].values.tolist() == [[r["by"], r["level"]] for r in table]
        for name in set(table.columns) - {"by", "level", "reference"}:
            assert_allclose(ours[name], table[name], rtol=1e-6)


def test_the_ranks_and_the_strategies_are_those_of_their_functions(tutorial):
    trial = read("PARAMCD=SYMPTOT", covariates=["REGION"])
    options = {"reference": "Placebo", "rng": 0}
    ranks = rmnp2.compare_with_reference(trial, strata="REGION", mechanism="mar", **options)
    ours = figures(tutorial, f"{SYMPTOMS} and analysis == 'ranks' and reference != ''")
    means = ours[ours["visit"] == ""]
    assert_allclose(means[[*TESTS, "adjusted_pvalue"]], ranks.table.to_pandas().iloc[:, 1:])
    low = ours[(ours["visit"] != "") & (ours["group"] == "Low Dose")]
    assert_allclose(low[TESTS], ranks.comparisons["Low Dose"].by_visit.to_pandas()[TESTS])

    analysis = rmnp2.sensitivity_analysis(trial, covariates=["REGION"], **options)
    ours = figures(tutorial, f"{SYMPTOMS} and analysis in {analysis.strategies}")
    assert_allclose(ours[TESTS], analysis.table.to_pandas()[TESTS])
    points = [analysis.tipping_point(group=name).delta for name in ("High Dose", "Low Dose")]
    assert_allclose(ours["tipping_point"].dropna(), points)


def test_a_subgroup_is_the_primary_analysis_of_its_subjects(tutorial):
    found = figures(tutorial, "analysis == 'mmrm' and group == 'High Dose' and subgroup != ''")
    effects = []
    for region in ("Asia", "Europe"):
        rows = long(f"REGION == '{region}'")
        expected = primary_means(rows, "").differences.to_pandas().iloc[-2]
        own = found[found["subgroup"] == f"REGION={region}"]
        assert_allclose(own[TESTS].iloc[-1], expected[TESTS].astype(float), rtol=1e-5)
        assert own["n"].iloc[0] == rows.query("TRTP == 'High Dose'")["USUBJID"].nunique()
        effects.append(expected)

    a, b = effects  # of two levels, the test is Welch's t
    variances = np.array([a["standard_error"], b["standard_error"]]) ** 2
    df = variances.sum() ** 2 / (variances**2 / [a["df"], b["df"]]).sum()
    t = (a["estimate"] - b["estimate"]) / np.sqrt(variances.sum())
    (pvalue,) = found.loc[found["subgroup"] == "REGION", "pvalue"]
    assert pvalue == pytest.approx(2 * stats.t.sf(abs(t), df), rel=1e-4)


@given(st.integers(0, 2**32), st.lists(st.integers(3, 20), min_size=2, max_size=5))
def test_the_test_of_subgroups_is_welchs_analysis_of_variance(seed, sizes):
    rng = np.random.default_rng(seed)
    samples = [rng.normal(scale=k + 1, size=n) for k, n in enumerate(sizes)]
    means, errors = np.array([(x.mean(), stats.sem(x)) for x in samples]).T
    ours, expected = welch_test(means, errors, np.array(sizes) - 1), anova_oneway(samples)
    assert_allclose([ours.statistic, ours.pvalue], [expected.statistic, expected.pvalue], rtol=1e-7)


def test_the_overall_test_matches_subjects_by_label_and_turns_each_outcome(plan, adqs):
    sleep = adqs.query("PARAMCD == 'SLEEP'").sample(frac=1, random_state=0)
    sleep = sleep[sleep["USUBJID"] != sleep["USUBJID"].iloc[0]]
    data = pd.concat([adqs.query("PARAMCD == 'SYMPTOT'"), sleep])
    endpoints = [
        {"where": "PARAMCD=SYMPTOT", "better": "lower"},
        {"where": "PARAMCD=SLEEP", "better": "higher", "primary": "ranks"},
    ]
    study = run(plan, data, where=[], endpoint=endpoints, overall=True, strata="REGION")
    wide = data.pivot(
        index=["USUBJID", "TRTP", "REGION"], columns=["PARAMCD", "AVISITN"], values="CHG"
    )
    keys = wide.index.to_frame()
    y = np.column_stack([-wide["SYMPTOT"][24], wide["SLEEP"][4], wide["SLEEP"][24]])
    expected = rmnp2.compare_groups(
        y, keys["TRTP"].values, strata=keys["REGION"].values, weights=[2, 1, 1], n_resamples=0
    )
    ours = figures(study, "analysis == 'overall' and reference == 'Placebo'")
    assert_allclose(ours[["estimate", "pvalue"]], [[expected.estimate, expected.pvalue]])
    assert "Caution" not in str(study.tables()[-1])
    assert "missing completely at random" in " ".join(
        study.tables()[-1].note.split()
    )  # whatever the endpoints assume

    swapped = data.assign(
        TRTP=data["TRTP"].where(
            data["PARAMCD"] != "SLEEP", data["SEX"].map({"F": "Placebo", "M": "High Dose"})
        )
    )
    (failure,) = run(plan, swapped, where=[], endpoint=endpoints, overall=True).failures
    assert "in one endpoint" in failure


def test_log_gives_ratios_of_geometric_means(plan, adqs):
    rows = adqs.query("PARAMCD == 'SYMPTOT'").assign(
        Y=lambda t: np.log(t["AVAL"] / t["BASE"]), LOGBASE=lambda t: np.log(t["BASE"])
    )
    study = run(plan, adqs, log=True, strategies="mar")
    fit = rmnp2.mmrm("Y ~ TRTP * AVISIT + LOGBASE * AVISIT", rows, "USUBJID", "AVISIT")
    means = fit.lsmeans("TRTP", reference="Placebo")
    ours = figures(study, "analysis == 'mmrm' and visit != ''")
    for name in ("estimate", "low", "high"):
        assert_allclose(
            np.log(ours[name]), [*means.means[name], *means.differences[name]], rtol=1e-5
        )
    mar = figures(study, "analysis == 'mar'")
    assert_allclose(mar["estimate"], ours["estimate"][-2:], rtol=1e-4)
    observed = figures(study, "analysis == 'observed' and visit == 'Week 4'")
    assert_allclose(observed["mean"], rows.query("AVISITN == 4").groupby("TRTP")["AVAL"].mean())
    assert "the ratio of geometric means (High Dose over Placebo)" in " ".join(str(study).split())


def test_changes_in_the_file_give_the_same_figures_as_levels(plan, adqs):
    levels, changes = (run(plan, adqs, value=name).figures for name in ("AVAL", "CHG"))
    assert_allclose(changes["value"], levels["value"], rtol=1e-6)


def test_one_visit_is_an_analysis_of_covariance(plan, adqs):
    rows = adqs.query("PARAMCD == 'SYMPTOT' and AVISITN == 24")
    expected = smf.ols("CHG ~ C(TRTP, Treatment('Placebo')) + C(SITEID) + BASE", rows).fit()
    ours = figures(run(plan, rows, strata="SITEID"), "analysis == 'mmrm' and reference != ''")
    assert ours["visit"].tolist() == ["Week 24"]
    assert_allclose(
        ours[["estimate", "pvalue"]],
        [[expected.params.iloc[1], expected.pvalues.iloc[1]]],
        rtol=1e-5,
    )


def test_the_study_table_of_the_cdisc_pilot_reads_as_published():
    study = quietly(rmnp2.run_plan, cdisc.plan())
    text = " ".join(str(study).split())
    for line in (
        "Placebo (N = 79) Xanomeline Low Dose (N = 81) Xanomeline High Dose (N = 74)",
        "Mean (SD) 24.1 (12.19) 24.4 (12.92) 21.3 (11.74) Median (range) 21.0 (5, 61)",
        "Mean (SD) 2.5 (5.80) 2.0 (5.55) 1.5 (4.26)",
        "(SE) -0.5 (0.82) -1.0 (0.84) 95% CI (-2.1, 1.1) (-2.7, 0.7) p-value 0.569 0.233",
        "Difference from Xanomeline Low Dose (SE) -0.5 (0.84) 95% CI (-2.2, 1.1) p-value 0.520",
        "Difference per unit of dose -0.012 (95% CI -0.032 to 0.008), p-value 0.245",
        "Mean (SD) 75.2 (8.59) 75.7 (8.29) 74.4 (7.89) 75.1 (8.25)",
        "Adverse Event 8 (9.3%) 44 (52.4%) 40 (47.6%) 92 (36.2%)",
    ):
        assert line in text


@pytest.mark.parametrize(
    ("value", "decimals", "text"),
    [
        (2.5, 0, "3"),
        (-0.125, 2, "-0.13"),
        (1.005, 2, "1.01"),
        (-0.04, 1, "0.0"),
        (1e20, 1, f"1{'0' * 20}.0"),
    ],
)
def test_a_half_is_rounded_away_from_zero(value, decimals, text):
    assert rounded(value, decimals) == text


@given(st.integers(0, 2**32), st.integers(0, 3), st.sampled_from([np.float32, np.float64]))
def test_the_decimals_of_data_are_found(seed, decimals, kind):
    values = np.random.default_rng(seed).normal(50, 20, size=200)
    assert decimals_of(values) == 1
    recorded = values.round(decimals)
    recorded[:5] = values[:5]  # as when a score is prorated
    assert decimals_of(recorded.astype(kind).astype(float)) == decimals


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "High Dose was lower than Placebo: at Week 24, the difference"),
        ({"better": "higher"}, "High Dose was inferior to Placebo"),
        (
            {"primary-visit": "week 4"},
            "No significant difference was shown between High Dose and Placebo: at Week 4",
        ),
        (
            {"primary": "ranks", "primary-visit": "Week 24", "better": "lower"},
            "High Dose was superior to Placebo: at Week 24, its win probability",
        ),
        ({"alternative": "greater"}, "High Dose was not shown to be higher"),
        (
            {"alternative": "less", "margin": 2, "better": "lower"},
            "High Dose was non-inferior to Placebo, with the margin of 2",
        ),
        (
            {"formula": "AVAL ~ BASE + TRTP * SEX * AVISIT", "by": ["SEX", "AVISIT"]},
            "F, Week 24: MMRM (primary)",
        ),
        ({"decimals": 2}, "Mean (SD) 31.620 (4.5170)"),
        (
            {"covariance": ["rc3", "cs"], "fallback-errors": "sandwich"},
            "Standard errors were by the sandwich estimator. Degrees of freedom were by",
        ),
    ],
)
def test_the_table_says_what_was_shown_and_how(plan, adqs, keys, words):
    assert words in " ".join(str(run(plan, adqs, **keys).tables()[0]).split())
