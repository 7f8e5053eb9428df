"""Each subcommand reaches its function, and gives that function's numbers."""

import csv
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import rmnp2
from helpers import COMMAND, quietly
from rmnp2.cli.parser import _SUBCOMMANDS

VISITS = ["w1", "w2", "w3"]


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
        == quietly(rmnp2.dichotomy_test, y, ties="drop").to_dict()
    )
    counts = run("linearity --counts 45 13 20 48 40 25 23 32 --json").json
    assert round(counts["log_linear"]["statistic"], 2) == 2.37
    assert (
        run("linearity t.csv --correlations w3 w1 w2 --json").json
        == quietly(rmnp2.compare_correlations, y.w3, y.w1, y.w2).to_dict()
    )
    scored = y.dropna().round().assign(w1=y.w1)
    scored.to_csv("o.csv", index=False)
    expected = rmnp2.ordinal_scores(scored.w1, scored[["w2", "w3"]], quadratic=["w3"])
    assert run("linearity o.csv --ordinal w1 --quadratic w3 --json").json == expected.to_dict()


def test_linearity_draws_the_normal_plot_beside_its_table(run, trial):
    assert run("linearity t.csv --group arm -o plot.PNG -o terms.csv -o plot.svg").status == 0
    assert Path("plot.PNG").read_bytes().startswith(b"\x89PNG")
    assert "Expected normal order statistic" in Path("plot.svg").read_text(encoding="utf-8")
    assert len(Path("terms.csv").read_text(encoding="utf-8").splitlines()) == 1 + 9


def test_linearity_writes_nothing_without_matplotlib(run, trial, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    outcome = run("linearity t.csv --group arm -o terms.csv -o plot.png")
    assert (outcome.status, "matplotlib" in outcome.err, os.listdir()) == (2, True, ["t.csv"])


def test_impute_says_that_it_read_items(run, trial):
    trial.rename(columns={"w1": "visit"}).to_csv("t.csv", index=False)
    assert "3 items (visit, w2, w3)" in run("impute t.csv --group arm --visits visit w2 w3").err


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
        ("normality t.csv --group w3 --visits w1", "the group is missing"),
        ("normality t.csv --group arm --visits w1 ww2", "did you mean 'w2'"),
        ("impute t.csv -o ./t.csv", "is the input file"),
        ("report t.csv -o t.csv", "is the input file"),
        ("report t.csv -o no/r.html", "cannot write no/r.html"),
        ("linearity t.csv --group arm --dichotomy", "screen only"),
        ("linearity t.csv -o plot.pdf", r"\.png"),
        ("tset t.csv", "did you mean 'test'"),
        ("PAIN.CTL", "rmnp2 run PAIN.CTL"),
    ],
)
def test_bad_calls(run, trial, line, message):
    before = Path("t.csv").read_bytes()
    found = run(line)
    assert (found.status, found.out) == (2, "")
    assert re.search(message, found.err), found.err
    assert (os.listdir(), Path("t.csv").read_bytes()) == (["t.csv"], before)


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
