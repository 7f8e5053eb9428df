"""`rmnp2 sensitivity`, and the pieces that it shares with the HTML report."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import rmnp2
from rmnp2.report import plot_strategies, plot_tipping_point
from rmnp2.study.analyses import sensitivity as shown
from rmnp2.study.estimand.resolve import resolve
from rmnp2.study.plan.settings import Settings

COMMAND = (
    "sensitivity t.csv --subject id --group arm --covariates base "
    "--visits 'week 1' 'week 2' 'week 3'"
)
SITES = [101, 102, 107] * 10


@pytest.fixture
def command(run, trial):
    frame = pd.DataFrame(trial.values, pd.Index(trial.subjects, name="id"), trial.visits)
    frame.assign(arm=np.asarray(trial.groups), base=trial.baseline, site=SITES).to_csv("t.csv")
    Path("e.csv").write_text("ID;Visit;Strategy\nS12;week 2;JR\nS3;Week 3;\n", encoding="utf-8")
    return lambda options: run(f"{COMMAND} {options}")


def test_json_holds_what_python_gives(command, analysis):
    record = command("--reference CONTROL --delta drug=-1.5 --tipping-point CR --json").json
    assert_allclose(record["table"]["columns"]["pvalue"], analysis.table["pvalue"], rtol=1e-6)
    shifted = analysis.shifted({"drug": -1.5}, "last-mean")
    assert_allclose(record["shifted"]["columns"]["low"][-3:], shifted["low"], rtol=1e-6)
    (point,) = record["tipping_points"]
    assert point["delta"] == pytest.approx(analysis.tipping_point("copy-reference").delta)
    assert record["sentences"][0].endswith("lower than imputed under copy reference.")


def test_numbers_may_be_the_labels_of_a_factor(command):
    done = command("--reference control --factors SITE --strategies mar")
    assert "Covariates: base (linear), site (3 levels)." in done.out


def test_events_imputations_and_the_output_file(command, trial):
    done = command(
        "--reference control --events e.csv --strategies MAR CR --inference rubin --imputations 4 "
        "--seed 7 --covariance-by-group --confidence-level 0.9 --delta control=2 -o out.csv"
    )
    expected = rmnp2.sensitivity_analysis(
        trial,
        reference="control",
        events={"S12": ("week 2", "JR"), "S3": "week 3"},
        inference="rubin",
        n_imputations=4,
        rng=7,
        covariance_by_group=True,
    ).imputed("CR", deltas={"control": 2})
    for words in ("4 imputations", "seed 7", "90% CIs", "the 10% level", "for 2 subjects"):
        assert words in " ".join(done.out.split())
    written = pd.read_csv("out.csv", encoding="utf-8-sig")
    assert written["strategy"].unique().tolist() == ["mar", "copy-reference"]
    assert_allclose(written["value"][len(expected) :], expected["value"], atol=1e-6)
    assert written["imputed"].tolist() == expected["imputed"].astype(int).tolist() * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "name the reference with --reference: control, drug"),
        ("--reference x", "no group 'x'"),
        ("--reference drug --delta 3", "--delta takes GROUP=NUMBER"),
        ("--reference drug --delta drug=1 DRUG=2", "'drug' twice"),
        ("--reference drug --imputations 50", "needs --inference rubin"),
        ("--reference drug --strategies mar --tipping-point JR", "not among --strategies"),
        ("--reference drug --tipping-visit 9", "no visit '9'"),
        ("--reference drug --events none.csv", "cannot read none.csv"),
        ("--reference drug --events t.csv", "events has no column 'visit'"),
        ("--reference drug --events e.csv -o e.csv", "is the file of events"),
        ("--reference drug -o t.csv", "is the input file"),
    ],
)
def test_bad_options(command, options, message):
    done = command(options)
    assert (done.status, done.out) == (2, "")
    assert message in done.err


@pytest.mark.parametrize(
    ("groups", "reference", "why"),
    [
        (("Placebo", "$a$", "_b"), "Placebo", "is named like a control"),
        (("a", "b"), "b", "is the last of a, b"),
    ],
)
def test_the_report_chooses_a_reference_aloud_and_draws(make_trial, groups, reference, why):
    with pytest.warns(
        rmnp2.DataWarning, match=f"takes {reference} as the reference, since it {why}"
    ):
        found = shown.analyse_sensitivity(resolve(make_trial(groups=groups), Settings(), "report"))
    analysis, points = found.analysis, found.tipping_points
    assert len(points) == len(groups) - 1
    forest = plot_strategies(analysis, ax=Figure().add_subplot())
    maps = [plot_tipping_point(point, ax=Figure().add_subplot()) for point in points]
    forest.figure.savefig(io.BytesIO(), format="svg")
    table = analysis.table
    rows = (table["visit"] == "week 3") & (table["group"] == points[0].group)
    assert_allclose(forest.lines[1].get_xdata(), table["estimate"][rows])
    marks = [ax.lines[-1].get_xdata()[0] for ax in maps]
    assert marks == [point.delta for point in points]


def test_the_report_skips_a_long_analysis_aloud(make_trial, trial):
    def roles(data, **settings):
        return resolve(data, Settings(reference="control", **settings), "report")

    complete = make_trial(dropouts=0)
    assert (shown.is_wanted(roles(trial)), shown.is_wanted(roles(complete))) == (True, False)
    assert shown.unless_slow(roles(trial)) is not None
    sites = replace(make_trial(n=600), covariates={"site": np.arange(600).astype(str)})
    for slow in (roles(make_trial(n=200_000)), roles(sites, factors=["site"])):
        with pytest.warns(rmnp2.Rmnp2Warning, match="naming its --strategies runs it"):
            assert shown.unless_slow(slow) is None
