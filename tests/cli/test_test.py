"""`rmnp2 test` gives the numbers of the functions behind it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from matplotlib.figure import Figure

import rmnp2
from helpers import EXAMPLES, sample
from rmnp2.legacy.parse import parse_report
from rmnp2.report import plot_comparison

VISITS = ["w1", "w2", "w3"]


@pytest.mark.parametrize("file", ["wide.csv", "long.csv", "wide.xlsx", "wide.xpt"])
def test_pain_gives_the_legacy_numbers_from_any_file(run, file):
    pain = rmnp2.datasets.pain()
    wide = pd.DataFrame(pain.values, columns=pain.visits).assign(id=pain.subjects, arm=pain.groups)
    wide.to_csv("wide.csv", index=False)
    wide.melt(["id", "arm"]).dropna().sample(frac=1, random_state=0).to_csv("long.csv")
    wide.to_excel("wide.xlsx", index=False)
    pyreadstat.write_xport(wide, "wide.xpt", file_format_version=5)
    layout = "--subject id --visit variable --value value" * file.startswith("long")
    found = run(f"test {file} --group arm --compare treatment placebo {layout} --json").json
    published = parse_report((EXAMPLES / "published/PAIN.OUT").read_text(), "PAIN.OUT").sections
    for method in ("Wei-Lachin", "Wei-Johnson"):
        ours, cells = found[method.lower().replace("-", "_")], published[f"{method} analysis"]
        z = [float(cells[f"standardized statistics, time {k}"]) for k in range(1, 7)]
        assert np.round(ours["z"], 5).tolist() == z
        assert round(ours["omnibus"]["statistic"], 3) == float(cells["omnibus test, statistic"])


def test_test(run, trial):
    x, y = (part[VISITS] for _, part in trial.groupby("arm"))
    options = "--permutations 499 --seed 3 --permute wei-johnson --alternative less --weights 0 1 1"
    found = run(f"test t.csv --group arm --json {options}").json
    expected = rmnp2.permutation_test(x, y, "wei-johnson", n_resamples=499, rng=3)
    assert found["permutation"] == {**expected.to_dict("less"), "seed": 3}
    assert found["win_probability"] == rmnp2.win_probability(x, y).to_dict()
    given = rmnp2.wei_lachin(x, y).combination([0, 1, 1], alternative="less")
    assert found["wei_lachin"]["combinations"]["given"] == given.to_dict()

    text = run("test - --group arm", Path("t.csv").read_bytes())
    assert "a tended to be lower than b:" in text.out
    assert "60 subjects, 3 visits (w1, w2, w3); 26 of 180 values missing" in text.err
    assert "Groups: a (n = 30), b (n = 30); a is first" in text.err
    assert text == run("test t.csv --group arm")


def test_the_sentence_is_cautious_without_evidence(run, trial):
    trial.assign(arm=list("aabb") * 15).to_csv("t.csv")
    text = words(run("test t.csv --group arm"))
    assert text.startswith("No significant difference was shown between a and b:")
    assert "tended to be" not in text


def test_slow_permutations_are_skipped_aloud(run):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(30_000, 3)), columns=VISITS)
    table.assign(arm=table.index % 2).to_csv("big.csv", index=False)
    found = run("test big.csv --group arm --json")
    assert found.json["permutation"] is None
    assert "skipped" in found.err
    assert (
        run("test big.csv --group arm --json --permutations 19").json["permutation"]["n_resamples"]
        == 19
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("test t.csv", "name their column with --group"),
        ("test t.csv --group id --visits w1", "60 groups .* --compare A B"),
        ("test t.csv --group id --visits w1 --compare 1 2", "group 1 has only one subject"),
        ("test t.csv --group arm --seed -1", "--seed must be"),
        ("test t.csv --group arm --reference c", "no group 'c'"),
        ("test t.csv --group arm --strata site", "site"),
        ("test t.csv --group arm --strata id", "no stratum of id has both groups"),
        ("test t.csv --group arm --truncate", "only with --mechanism mar"),
        ("test t.csv --group arm --confidence-level 95", "between 0 and 1"),
    ],
)
def test_bad_calls(run, trial, line, message):
    found = run(line)
    assert (found.status, found.out) == (2, "")
    assert re.search(message, found.err), found.err


def words(outcome):
    return " ".join(outcome.out.split())


@pytest.fixture
def three_arms(run):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(sample(rng, 72, 4, missing=0).round(2), columns=["w0", *VISITS])
    table = table.assign(arm=["low", "high", "none"] * 24, site=701 + table.index // 24)
    table.loc[table["arm"] == "high", VISITS] += 1
    table.assign(age=rng.integers(30, 70, 72)).to_csv("t.csv", index=False)
    return "test t.csv --group arm --visits w1 w2 w3 --baseline w0 --permutations 299"


def read(**options):
    return rmnp2.read_table("t.csv", "arm", visits=VISITS, baseline="w0", **options)


def test_the_answer_leads_and_is_that_of_the_library(run, three_arms):
    line = f"{three_arms} --compare none high --reference NONE --strata SITE --covariates age"
    data = read(covariates=["site", "age"])
    expected = rmnp2.compare_groups(
        data, compare=["high", "none"], strata="site", covariates="age", n_resamples=299, rng=0
    )
    record = run(f"{line} --json").json
    assert record["groups"] == ["high", "none"]
    assert record["comparison"] == expected.to_dict()
    assert record["shift"] == rmnp2.location_shift(*data.split("high", "none")).to_dict()

    ends = expected.confidence_interval(0.9)
    brief, full = (words(run(f"{line} --confidence-level 0.9 {flag}")) for flag in ("", "--all"))
    assert brief.startswith(
        "high tended to be higher than none: averaged over the visits, its win probability against "
        f"none was {expected.estimate:.3f} (90% CI {ends.low:.3f} to {ends.high:.3f}, "
        f"p = {expected.pvalue:.3f})."
    )
    assert full.startswith(brief)
    for table in (
        "Wei-Johnson test",
        "Wei-Lachin permutation test",
        "Common shift",
        "Omnibus F test",
    ):
        assert (table in brief, table in full) == (False, True)


def test_each_group_is_compared_with_the_reference(run, three_arms):
    record = run(f"{three_arms} --reference none --json").json
    expected = rmnp2.compare_with_reference(read(), reference="none", n_resamples=299, rng=0)
    assert record["comparison"] == expected.to_dict()
    assert record["wei_lachin"]["low"] == rmnp2.wei_lachin(*read().split("low", "none")).to_dict()
    text = words(run(f"{three_arms} --reference none"))
    assert f"Holm-adjusted p = {expected.table['adjusted_pvalue'][0]:.3f}" in text


def test_a_one_sided_test_claims_only_its_side(run, trial):
    line = "test t.csv --group arm --permutations 0 --alternative"
    assert words(run(f"{line} greater")).startswith("a was not shown to be higher")
    assert words(run(f"{line} less")).startswith("a tended to be lower than b:")


def test_crossing_profiles_are_pointed_out(run, trial):
    trial.assign(w1=2 * trial["w1"].where(trial["arm"] == "a", -2), w2=trial["w2"] * 2).to_csv(
        "t.csv"
    )
    assert "The direction differs between visits" in words(run("test t.csv --group arm"))


def test_evidence_against_mcar_comes_with_its_remedy(run, trial):
    assert "Caution" not in run("test t.csv --group arm --permutations 0").out
    leaves = (trial["w1"] > trial["w1"].median()) & (trial.index % 3 > 0)
    trial.loc[leaves, "w2"] = np.nan
    trial.to_csv("t.csv", index_label="id")
    text = words(run("test t.csv --group arm --permutations 0"))
    remedy = re.search("Caution: missing a visit .* use (--mechanism mar) or", text)[1]
    mended = words(run(f"test t.csv --group arm --permutations 0 {remedy}"))
    assert "based on 100 imputations of the missing values under MAR" in mended
    assert "Caution" not in mended
    assert "weighted for dropout" in words(run(f"test t.csv --group arm {remedy} --truncate"))


def test_imputations_allow_for_strata_and_the_baseline(run, three_arms):
    table = pd.read_csv("t.csv")
    table.assign(w3=table["w3"].where(table.index % 5 > 0)).to_csv("t.csv", index=False)
    line = f"{three_arms.partition(' --perm')[0]} --compare high none --mechanism mar --seed 2"
    assert "not adjusted for. With --imputations 100 it is." in words(run(line))
    assert "adjusted for the baseline, and based on" in words(run(f"{line} --imputations 100"))
    data = read(covariates=["site"], compare=["high", "none"])
    expected = rmnp2.compare_groups(data, strata="site", n_imputations=5, rng=2)
    assert (
        run(f"{line} --strata site --imputations 5 --json").json["comparison"] == expected.to_dict()
    )


def test_a_released_call_survives_without_the_answer(run, trial):
    contrast = run("test t.csv --group arm --weights -1 0 1")
    assert contrast.status == 0
    assert "cannot be said: the weights" in contrast.out
    assert "Wei-Lachin, given weights" in contrast.out

    trial.loc[2:, VISITS] = np.nan
    trial.to_csv("t.csv", index_label="id")
    sparse = run("test t.csv --group arm --json --permutations 19")
    assert (sparse.json["comparison"], sparse.json["shift"]) == (None, None)
    assert sparse.json["wei_lachin"]["sizes"] == [30, 30]
    assert "no visit has two values" in sparse.err


def test_the_plot_shows_each_visit_and_the_mean(trial):
    found = rmnp2.compare_groups(trial[VISITS], trial["arm"], n_resamples=0)
    ax = plot_comparison(found, ax=Figure().add_subplot())
    ends = np.vstack(
        [segment[:, 0] for lines in ax.collections for segment in lines.get_segments()]
    )
    assert ends[:, 0].tolist() == [*found.by_visit["low"], found.confidence_interval().low]


def test_the_reference_may_be_the_code_of_a_labelled_group(run, trial):
    coded = trial.assign(arm=trial.index % 2 + 1)
    pyreadstat.write_sav(coded, "t.sav", variable_value_labels={"arm": {1: "a", 2: "b"}})
    found = run("test t.sav --group arm --reference 1 --permutations 0 --json").json
    assert found["groups"] == found["comparison"]["groups"] == ["b", "a"]
    data = rmnp2.read_table("t.sav", "arm")
    assert rmnp2.compare_with_reference(data, reference=1, n_resamples=0).reference == "a"
