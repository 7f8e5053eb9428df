"""One-sided tests, margins, the mean over visits, and the adjustment for several groups."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rmnp2
from rmnp2 import sensitivity_analysis
from rmnp2.sensitivity.result import adjusted_rows

RUBIN = {"inference": "rubin", "n_imputations": 8, "rng": 0}
WEIGHTS = np.array([1, 0, 3]) / 4
pytestmark = pytest.mark.filterwarnings("ignore:the groups differ in spread")


@pytest.fixture(scope="module")
def tutorial():
    rows = pd.read_csv(Path(__file__).parents[2] / "docs" / "adqs.csv")
    rows = rows[(rows.PARAMCD == "SYMPTOT") & (rows.AVISITN > 0)]
    values = rows.pivot(index="USUBJID", columns="AVISITN", values="CHG")
    subjects = rows.groupby("USUBJID").first()
    return lambda **options: sensitivity_analysis(
        values, subjects.TRTP, covariates=subjects[["BASE"]], reference="Placebo", **options
    )


def row_of(rows, strategy, group, visit):
    key = (strategy, group, visit)
    return next(row for row in rows if (row["strategy"], row["group"], row["visit"]) == key)


def test_the_tutorial_has_its_one_sided_test_and_its_margin(tutorial):
    options = {"alternative": "less", "confidence_level": 0.975, "strategies": "mar"}
    analysis = tutorial(**options)
    row = row_of(analysis.table, "mar", "Low Dose", "24")
    assert (round(row["pvalue"], 4), round(row["high"], 3), row["low"]) == (0.0013, -1.12, -np.inf)
    assert round(analysis.tipping_point(alpha=0.025, group="Low Dose").delta, 3) == 3.749

    point = tutorial(**options, margin=2).tipping_point(alpha=0.025, group="Low Dose")
    assert (f"{point.pvalue:.1e}", round(point.delta, 3)) == ("4.8e-07", 9.895)


def test_the_tutorial_has_its_mean_over_visits(tutorial):
    table = tutorial(weights=[1, 1, 1, 1], strategies=["mar", "jr"]).table
    means = [row_of(table, s, "Low Dose", "")["estimate"] for s in ("mar", "jump-to-reference")]
    assert_allclose(means, [-1.4865, -1.2186], atol=5e-5)


@pytest.mark.parametrize("options", [{}, RUBIN])
@pytest.mark.parametrize(("alternative", "sign"), [("greater", 1), ("less", -1)])
def test_a_one_sided_test_is_against_the_margin(trial, options, alternative, sign):
    trial = replace(trial, values=sign * trial.values)
    analysis = sensitivity_analysis(
        trial, reference="control", alternative=alternative, margin=0.5, weights=WEIGHTS, **options
    )
    for table in (analysis.table, analysis.shifted({"drug": 1})):
        estimate, error = table["estimate"], table["standard_error"]
        t = stats.t(table["df"]) if options else stats.norm
        assert_allclose(table["pvalue"], t.sf((sign * estimate + 0.5) / error))
        closed, open_end = ("low", "high")[::sign]
        assert_allclose(table[closed], estimate - sign * t.ppf(0.95) * error)
        assert (table[open_end] == sign * np.inf).all()

    point = analysis.tipping_point(alpha=0.025)
    assert (point.visit, point.dropouts) == ("", 4)
    assert analysis.shifted({"drug": point.delta})["pvalue"][-1] == pytest.approx(0.025)
    for printed in (analysis, analysis.shifted({}), point):
        assert all(word in str(printed).lower() for word in ("one-sided", "0.5.", "mean"))


def test_a_difference_on_the_wrong_side_has_nothing_to_tip(trial):
    analysis = sensitivity_analysis(trial, reference="control", alternative="less")
    assert analysis.tipping_point().status == "not significant"
    with pytest.raises(rmnp2.InputError, match="alpha"):
        analysis.tipping_point(alpha=0.5)
    with pytest.raises(rmnp2.InputError, match="weights"):
        analysis.tipping_point(visit="")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"margin": 1}, "one-sided"),
        ({"margin": -1, "alternative": "less"}, "negative"),
        ({"alternative": "lower"}, "alternative"),
        ({"weights": [1, 1]}, "3 numbers"),
        ({"weights": [1, -1, 1]}, "negative"),
        ({"weights": [0, 0, 0]}, "zero"),
    ],
)
def test_a_bad_hypothesis_is_refused(trial, options, cause):
    with pytest.raises(rmnp2.InputError, match=cause):
        sensitivity_analysis(trial, reference="control", **options)


@pytest.mark.parametrize("options", [{}, RUBIN])
def test_weights_leave_the_visits_as_they_are(trial, options):
    plain = sensitivity_analysis(trial, reference="control", **options).table
    table = sensitivity_analysis(trial, reference="control", weights={"week 2": 5}, **options).table
    assert list(table["visit"][:4]) == ["week 1", "week 2", "week 3", ""]
    for name in ("estimate", "standard_error", "pvalue"):
        assert_allclose(table[name][table["visit"] != ""], plain[name], rtol=1e-12)
        assert_allclose(table[name][3::4], plain[name][1::3], rtol=1e-12)


def literal_moments(trial, options, deltas):
    """The estimates of the weighted mean, their covariance, and the part due to the imputations."""

    def analyse(rows):
        return sensitivity_analysis(
            trial.values[rows],
            trial.groups[rows],
            covariates=trial.baseline[rows],
            reference="b",
            strategies="jr",
            **options,
        )

    n = len(trial.values)
    design = np.column_stack([np.ones(n), trial.baseline, trial.groups[:, None] == ["a", "c"]])

    def regress(rows):
        means = analyse(rows).imputed(deltas=deltas)["value"].reshape(-1, len(rows), 3) @ WEIGHTS
        return np.linalg.lstsq(design[rows], means.T, rcond=None)[:2]

    coefficients, squares = regress(np.arange(n))
    if options:
        added = np.cov(coefficients[2:]) * (1 + 1 / 8)
        within = np.linalg.inv(design.T @ design)[2:, 2:] * squares.mean() / (n - 4)
        return coefficients[2:].mean(axis=1), within + added, added
    replicates = [regress(np.delete(np.arange(n), k))[0][2:, 0] for k in range(n)]
    return coefficients[2:, 0], np.cov(np.transpose(replicates), ddof=0) * (n - 1), None


@pytest.mark.parametrize("options", [{}, RUBIN])
def test_the_mean_and_its_adjustments_are_those_of_the_literal_analysis(make_trial, options):
    trial, deltas = make_trial(n=24, groups=("a", "b", "c"), effect=0.8, dropouts=6), {"c": -0.5}
    analysis = sensitivity_analysis(
        trial, reference="b", strategies="jr", weights=4 * WEIGHTS, **options
    )
    estimates, covariance, added = literal_moments(trial, options, deltas)
    pairs = np.array([[1, 0], [0, 1], [-1, 1]])
    variances = np.diag(pairs @ covariance @ pairs.T)
    sizes, df = abs(pairs @ estimates) / np.sqrt(variances), np.full(3, 1e9)
    if options:  # Barnard and Rubin (1999), with 20 df of the complete data
        share = np.diag(pairs @ added @ pairs.T) / variances
        df = 1 / (share**2 / 7 + 23 / (21 * 20 * (1 - share)))

    def means(adjust, name="adjusted_pvalue", **family):
        rows = adjusted_rows(analysis, "jr", deltas, adjust, **family)
        return [row[name] for row in rows if row["visit"] == ""]

    assert adjusted_rows(analysis, "jr", deltas, None) == list(analysis.shifted(deltas))
    assert_allclose(means("holm", "estimate"), estimates, rtol=1e-6)
    assert_allclose(means("holm", "standard_error"), np.sqrt(variances[:2]), rtol=1e-5)

    for count in (2, 3):
        plain = 2 * stats.t.sf(sizes, df)[:count]
        subsets = [s for k in range(count) for s in itertools.combinations(range(count), k + 1)]
        closed = [max(len(s) * plain[list(s)].min() for s in subsets if g in s) for g in (0, 1)]
        assert_allclose(means("holm", all_pairs=count == 3), np.minimum(closed, 1), rtol=1e-4)
    tukey = stats.studentized_range.sf(sizes * np.sqrt(2), 3, df)[:2]
    assert_allclose(means("tukey"), tukey, rtol=1e-4)

    correlation = covariance / np.sqrt(np.outer(variances[:2], variances[:2]))
    for pvalue, size, row_df in zip(means("dunnett"), sizes, df, strict=False):
        joint = stats.multivariate_t(shape=correlation, df=min(row_df, 1e5))
        inside = joint.cdf([size] * 2, lower_limit=[-size] * 2, maxpts=50_000, random_state=0)
        assert pvalue == pytest.approx(1 - inside, abs=1e-4)


def test_tukeys_method_is_refused_for_one_sided_tests(trial):
    analysis = sensitivity_analysis(trial, reference="control", alternative="less")
    with pytest.raises(rmnp2.InputError, match="Tukey"):
        adjusted_rows(analysis, "mar", {}, "tukey")


@pytest.mark.parametrize("form", [pd.DataFrame, dict])
def test_an_empty_table_of_events_means_none(trial, analysis, form):
    events = form({"subject": [], "visit": []})
    without = sensitivity_analysis(trial, reference="control", events=events)
    assert list(without.table) == list(analysis.table)
    assert "No events" in without.notes[-1]


@pytest.mark.parametrize(("alternative", "sign"), [("greater", 1), ("less", -1)])
def test_the_plots_say_the_side_the_margin_and_the_mean(trial, alternative, sign):
    figure = pytest.importorskip("matplotlib.figure").Figure
    trial = replace(trial, values=sign * trial.values)
    analysis = sensitivity_analysis(
        trial, reference="control", alternative=alternative, margin=0.5, weights=WEIGHTS
    )
    forest = analysis.plot(figure().add_subplot())
    margin = forest.get_legend().get_texts()[-1].get_text().replace("\u2212", "-")
    label = f"{forest.get_xlabel()} {margin}"
    point = analysis.tipping_point()
    ax = point.plot(figure().add_subplot())
    legend = " ".join(text.get_text() for text in ax.get_legend().get_texts())
    for wrapped in (label, legend):
        text = wrapped.replace("-\n", "-").replace("\n", " ")
        assert all(word in text for word in ("one-sided", f"{-sign * 0.5}", "mean over visits"))
    assert ("above" in legend, "below" in legend) == (sign > 0, sign < 0)
    border = np.vstack([path.vertices for path in ax.collections[-1].get_paths()])
    assert border[abs(border[:, 1]).argmin(), 0] == pytest.approx(point.delta, rel=0.02)
