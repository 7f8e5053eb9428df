"""Each subcommand reaches its function, and gives that function's numbers."""

import csv
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import rmnp2
from helpers import COMMAND, EXAMPLES
from rmnp2.cli.parser import _SUBCOMMANDS
from rmnp2.legacy.parse import parse_report

VISITS = ["w1", "w2", "w3"]


@pytest.mark.parametrize("file", ["wide.csv", "long.csv", "wide.xlsx", "wide.xpt"])
def test_pain_gives_the_legacy_numbers_from_any_file(trial_data, run, file):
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
    assert "Group b tends to be higher than group a:" in text.out
    assert "60 subjects, 3 visits (w1, w2, w3); 26 of 180 values missing" in text.err
    assert "Groups: a (n = 30), b (n = 30); a is first" in text.err
    assert text == run("test t.csv --group arm")


def test_the_sentence_is_cautious_without_evidence(run, trial):
    trial.assign(arm=list("aabb") * 15).to_csv("t.csv")
    assert "but chance may explain it" in run("test t.csv --group arm").out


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


def test_normality(run, trial):
    options = "--mechanism mar --whitening sequential --dropout history --json"
    arguments = {"missing": "mar", "whitening": "sequential", "dropout": "history"}
    assert (
        run(f"normality t.csv {options}").json
        == rmnp2.normality_test(trial[VISITS], **arguments).to_dict()
    )
    apart = [rmnp2.normality_test(part[VISITS]) for _, part in trial.groupby("arm")]
    found = run("normality t.csv --group arm --json").json
    assert_allclose([found["statistic"], found["df"]], [sum(r.statistic for r in apart), 6])
    trial.assign(p=1, q=1.2, r=1.4).to_csv("t.csv")
    weighted = run("normality t.csv --mechanism mar --weights p q r --json").json
    assert weighted["weights"][0] == [1, 1.2, 1.4]


def test_linearity(run, trial):
    y = trial[VISITS]
    found = run("linearity t.csv --group arm --adjust W3 --terms squares --json").json
    expected = rmnp2.linearity_screen(
        y, adjust=["w3"], covariates=trial.arm == "b", terms="squares"
    )
    assert_allclose(found["terms"]["columns"]["t"], expected.terms["t"])
    assert (
        run("linearity t.csv --dichotomy --ties drop --json").json
        == rmnp2.dichotomy_test(y, ties="drop").to_dict()
    )
    counts = run("linearity --counts 45 13 20 48 40 25 23 32 --json").json
    assert round(counts["log_linear"]["statistic"], 2) == 2.37
    assert (
        run("linearity t.csv --correlations w3 w1 w2 --json").json
        == rmnp2.compare_correlations(y.w3, y.w1, y.w2).to_dict()
    )
    scored = y.dropna().round().assign(w1=y.w1)
    scored.to_csv("o.csv", index=False)
    expected = rmnp2.ordinal_scores(scored.w1, scored[["w2", "w3"]], quadratic=["w3"])
    assert run("linearity o.csv --ordinal w1 --quadratic w3 --json").json == expected.to_dict()


def test_impute(run, trial):
    found = run(
        "impute t.csv --group arm --compare b a --null 2 --confidence-level 0.9 -o i.csv --json"
    ).json
    expected = rmnp2.mean_imputation(trial[VISITS], trial.arm, (-1, 1))
    analyses = found["analyses"]["columns"]
    assert_allclose(
        [analyses["pvalue"][0], analyses["low"][0]],
        [expected.test(2).pvalue, expected.confidence_interval(0.9).low],
    )
    assert_allclose(rmnp2.read_table("i.csv", "arm").values, expected.imputed)


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ("--covariance ma1 --method ml", {"covariance": rmnp2.MovingAverage(1), "method": "ml"}),
        (
            "--covariance rc2 --times 1 2 9 --degree 1",
            {"covariance": rmnp2.RandomCoefficients(2), "times": [1, 2, 9], "degree": 1},
        ),
        (
            "--covariance-by-group --df kenward-roger",
            {"covariance_by_group": True, "df": "kenward-roger"},
        ),
    ],
)
def test_multilevel(run, trial, options, arguments):
    expected = rmnp2.fit_multilevel(trial[VISITS], trial.arm, **arguments)
    assert run(f"multilevel t.csv --group arm {options} --json").json == expected.to_dict()
    assert f"{expected.deviance:.4f}" in run(f"multilevel t.csv --group arm {options}").out


def test_multilevel_with_covariates_a_formula_or_a_choice(run, trial):
    trial.assign(age=np.cos(range(60)), site=[1, 2, 5] * 20).to_csv("t.csv")
    line = "multilevel t.csv --group arm --covariates age --factors site --reference B --json"
    plain, formula = (
        run(line).json,
        run(f"{line} --formula 'value ~ age + site + arm * visit'").json,
    )
    assert plain["n_mean_parameters"] == 9
    assert_allclose(plain["deviance"], formula["deviance"])
    first, second = (fit["lsmeans"]["differences"]["columns"] for fit in (plain, formula))
    assert_allclose(first["pvalue"], second["pvalue"], rtol=1e-6)
    assert first["reference"] == ["b"] * 3
    assert run(f"{line} --select 0.05").json["q"] == 1


def test_text_that_looks_like_a_formula_stays_text_in_exports(run, trial):
    trial.replace({"a": "@a"}).rename(columns={"w1": "=1+1", "w2": "-w2"}).to_csv("t.csv")
    for command in ("impute", "linearity"):
        assert run(f"{command} t.csv --group arm --visits =1+1 w3 -o out.csv").status == 0
        with open("out.csv", encoding="utf-8-sig") as file:
            cells = [cell for row in csv.reader(file) for cell in row]
        assert "'=1+1" in cells
        assert not [cell for cell in cells if re.match(r"[=@+]|-\D", cell)]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("test t.csv", "name their column with --group"),
        ("test t.csv --group w3 --visits w1", "the group is missing"),
        ("test t.csv --group id --visits w1", "60 groups .* --compare A B"),
        ("test t.csv --group id --visits w1 --compare 1 2", "group 1 has only one subject"),
        ("test t.csv --group arm --seed -1", "--seed must be"),
        ("test t.csv --group arm --visits w1 ww2", "did you mean 'w2'"),
        ("impute t.csv -o ./t.csv", "is the input file"),
        ("report t.csv -o t.csv", "is the input file"),
        ("report t.csv -o no/r.html", "cannot write no/r.html"),
        ("multilevel t.csv --covariance ar", "did you mean 'ar1'"),
        ("linearity t.csv --group arm --dichotomy", "screen only"),
        ("tset t.csv", "did you mean 'test'"),
        ("PAIN.CTL", "rmnp2 < PAIN.CTL"),
    ],
)
def test_bad_calls(run, trial, line, message):
    before = Path("t.csv").read_bytes()
    found = run(line)
    assert (found.status, found.out) == (2, "")
    assert re.search(message, found.err), found.err
    assert (os.listdir(), Path("t.csv").read_bytes()) == (["t.csv"], before)


def test_a_fit_that_fails_prints_no_result(run, trial):
    trial.assign(w3=trial.w1 + trial.w2).to_csv("t.csv")
    found = run("multilevel t.csv")
    assert (found.status, found.out, "did not converge" in found.err) == (1, "", True)


@pytest.mark.parametrize("name", _SUBCOMMANDS)
def test_help_has_an_example(run, name):
    assert f"example:\n  rmnp2 {name} " in run(f"{name} --help").out


def test_a_closed_pipe_is_no_traceback(trial):
    process = subprocess.Popen(
        [*COMMAND, "impute", "t.csv"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    process.stdout.close()
    with process:
        assert b"Error" not in process.stderr.read()
    assert process.returncode == 141
