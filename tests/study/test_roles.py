"""Every command takes the columns to mean the same, and says what it analysed."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import ROOT, sample
from rmnp2.datasets._sources import fetch


@pytest.fixture
def depression():
    path = shlex.quote(str(fetch("antidepressant_data.rda")))
    return f"{path} --subject PATIENT --visit VISIT --group THERAPY --reference PLACEBO"


@pytest.fixture
def wide(run):
    shutil.copy(ROOT / "docs/trial.csv", ".")
    return "trial.csv --group arm --baseline week0"


def last_difference(done):
    return done.json["lsmeans"]["differences"]["columns"]["estimate"][-1]


def words(text):
    return " ".join(text.split())


def test_a_change_is_adjusted_for_its_baseline_and_not_subtracted_again(run, depression):
    line = f"multilevel {depression} --value CHANGE --json"
    done = run(f"{line} --baseline BASVAL")
    assert last_difference(done) == last_difference(run(f"{line} --covariates BASVAL"))
    assert round(last_difference(run(f"{line} --baseline BASVAL --covariates-by-time")), 2) == -2.80
    assert "Outcome: CHANGE, a change from BASVAL" in done.err
    assert "warning" not in done.err

    line = f"test {depression} --baseline BASVAL --permutations 0 --json"
    assert run(f"{line} --value CHANGE").json == run(f"{line} --value HAMDTL17").json


@pytest.mark.parametrize(
    ("command", "estimate", "terms"),
    [
        ("multilevel", "-3.31", "THERAPY * C(VISIT)"),
        ("report --strategies mar --permutations 0", "-2.87", "THERAPY * C(VISIT) + BASVAL"),
        ("sensitivity --strategies mar", "-2.80", "THERAPY * C(VISIT) + BASVAL * C(VISIT)"),
    ],
)
def test_each_default_model_is_stated_as_a_formula_that_gives_its_number(
    run, depression, command, estimate, terms
):
    name, _, flags = command.partition(" ")
    data = f"{depression} --value HAMDTL17 --baseline BASVAL"
    done = run(f"{name} {data} {flags}")
    formula = f"HAMDTL17 - BASVAL ~ {terms}"
    assert re.search(rf"Model: {re.escape(formula)}[\n<]", done.out)
    for line in (
        "Outcome: change in HAMDTL17 from BASVAL",
        "Subjects: 84 in DRUG, 88 in PLACEBO",
        "Direction: DRUG minus PLACEBO",
    ):
        assert line in done.out
    assert ("not adjusted for the baseline" in done.err) == (name == "multilevel")
    again = last_difference(run(f"multilevel {data} --formula '{formula}' --json"))
    assert f"{again:.2f}" == estimate
    assert f"{again:.3f}"[:-1] in done.out


def test_the_sensitivity_analysis_takes_the_covariates_of_the_formula(run, depression):
    line = f"report {depression} --value CHANGE --permutations 0 --strategies mar --formula"
    done = run(f"{line} 'CHANGE ~ BASVAL*VISIT + THERAPY*VISIT'")
    assert "DRUG from PLACEBO at visit 7 (-2.8," in done.out
    assert "cannot take" not in done.err
    done = run(f"{line} 'CHANGE ~ np.log(BASVAL) + RELDAYS + C(GENDER) + THERAPY*VISIT'")
    assert "Model: CHANGE ~ THERAPY * C(VISIT) + BASVAL * C(VISIT) + GENDER * C(VISIT)" in done.out
    assert "cannot take RELDAYS as the formula does: it changes over the visits" in done.err
    assert "cannot take BASVAL as the formula does" in done.err
    assert "cannot take GENDER" not in done.err


def test_a_page_has_one_reference(run, wide):
    done = run(f"report {wide} --permutations 0 --strategies mar")
    assert set(re.findall("Direction: ([^<]*)", done.out)) == {
        "drug minus placebo",
        "the win probability of drug against placebo",
    }
    assert "takes placebo as the reference, since it is named like a control" in done.err
    named = run(f"multilevel {wide} --covariates week0 --reference placebo --json")
    assert f">{last_difference(named):.4f}<" in done.out


def test_without_a_reference_the_commands_say_why_their_signs_differ(run, wide):
    assert "Direction: the win probability of drug against placebo" in run(f"test {wide}").out
    assert (
        "placebo minus drug; `rmnp2 test` takes them the other way" in run(f"multilevel {wide}").out
    )


def test_the_group_that_is_tested_is_named(run, wide):
    done = run(f"test {wide} --reference drug --alternative less --permutations 0")
    assert "placebo is first" in done.err
    assert "placebo against drug; the test is that placebo is lower" in done.out


def test_the_median_difference_is_that_of_the_weighted_visits(run, wide):
    done = run(f"test {wide} --weights 1 0 0 0 --permutations 0")
    assert "unadjusted: -1 (" in words(done.out)


def test_the_subjects_are_those_that_were_analysed(run, wide):
    table = pd.read_csv("trial.csv")
    sizes = table["arm"].value_counts()
    table["age"] = np.where(table.index == table["arm"].eq("drug").idxmax(), np.nan, table.index)
    table.to_csv("trial.csv", index=False)
    line = f"Subjects: {sizes['drug'] - 1} in drug, {sizes['placebo']} in placebo"
    for command in ("multilevel", "sensitivity"):
        assert line in run(f"{command} {wide} --covariates age --reference placebo").out


def write_trial(seed, layout="wide", changes=False, codes=False):
    """One trial in any of its forms, and the flags that say what its columns are."""
    rng = np.random.default_rng(seed)
    levels = (20 + 4 * sample(rng, 24, 3, missing=0)).round(1)
    levels[::2, 1:] -= 2
    levels[-4:, 2] = np.nan
    arms = ([7, 3] if codes else ["active", "Placebo"]) * 12
    table = pd.DataFrame({"id": range(24), "arm": arms, "base": levels[:, 0]})
    flags = f"t.csv --group arm --baseline base --reference {arms[1]} --json"
    stem, values = ("change_w", levels - levels[:, :1]) if changes else ("w", levels)
    table[[f"{stem}1", f"{stem}2"]] = values[:, 1:].round(1)
    if layout != "wide":
        table = table.melt(["id", "arm", "base"], var_name="week", value_name="y").dropna()
        if changes and layout == "long, by evidence":
            table["z"] = (table["y"] + table["base"]).round(1)
        elif changes:
            table = table.rename(columns={"y": "CHG"})
        flags += f" --subject id --visit week --value {table.columns[4]}"
    table.to_csv("t.csv", index=False)
    return flags


def estimates(run, flags):
    return [
        run(f"test {flags} --permutations 0").json["comparison"]["estimate"],
        last_difference(run(f"multilevel {flags} --covariates base")),
        run(f"sensitivity {flags} --strategies mar").json["table"]["columns"]["estimate"][-1],
    ]


@pytest.mark.parametrize("layout", ["wide", "long", "long, by evidence"])
@settings(max_examples=5)
@given(seed=st.integers(0, 2**32), changes=st.booleans(), codes=st.booleans())
def test_every_form_of_a_trial_gives_the_same_estimates(run, layout, seed, changes, codes):
    expected = estimates(run, write_trial(seed))
    found = estimates(run, write_trial(seed, layout, changes, codes))
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("line", "advice", "followed"),
    [
        ("test {three}", "pick two with --compare A B", "--compare a b"),
        ("test {three}", "by --reference GROUP", "--reference a"),
        ("test t.csv", "name their column with --group", "--group arm"),
        ("test {two} --truncate", "only with --mechanism mar", "--mechanism mar"),
        ("sensitivity {two}", "with --reference: drug, placebo", "--reference drug"),
        ("sensitivity t.csv", "with --group", "--group arm --reference drug"),
        ("sensitivity {named} --imputations 3", "needs --inference rubin", "--inference rubin"),
        ("multilevel t.csv --adjust holm", "name them with --group", "--group arm"),
        ("multilevel {two} --baseline week0 --by", 'such as (--formula ".*")', None),
        ("multilevel {two} --baseline week0", "add (--covariates week0)", None),
        (
            "report {two} --alternative less --permutations 0",
            "needs --reference",
            "--reference drug",
        ),
        ("impute {three}", "give --weights", "--weights 1 0 -1"),
        ("impute {three}", "--compare A B", "--compare a b"),
    ],
)
def test_advice_works(run, line, advice, followed):
    table = pd.read_csv(ROOT / "docs/trial.csv")
    table.to_csv("t.csv", index=False)
    table.assign(arm=list("abc") * 24).to_csv("three.csv", index=False)
    two = "t.csv --group arm"
    line = line.format(two=two, three="three.csv --group arm", named=f"{two} --reference drug")
    match = re.search(advice, run(line).err)
    done = run(f"{line} {followed or match[1]}")
    assert (done.status, re.search(advice, done.err)) == (0, None)


def test_a_subject_may_have_several_columns_and_the_file_may_come_last(run):
    flags = write_trial(0, "long")
    expected = run(f"multilevel {flags}").json
    assert (
        run(f"multilevel {flags[6:]} --subject id t.csv".replace("--subject id ", "", 1)).json
        == expected
    )
    table = pd.read_csv("t.csv")
    table.assign(id=table["id"] // 2).to_csv("t.csv", index=False)
    found = run(f"multilevel {flags.replace('--subject id', '--subject arm id')}")
    assert found.json["deviance"] == pytest.approx(expected["deviance"])
    assert "name the FILE" in run("multilevel --group arm").err


@pytest.mark.parametrize(
    "command",
    ["multilevel -o", "multilevel --residuals", "impute -o", "linearity -o", "sensitivity -o"],
)
def test_an_output_has_the_format_that_its_name_says(run, wide, command):
    name, flag = command.split()
    line = f"{name} {wide} {'--reference drug --strategies mar' * (name == 'sensitivity')} {flag}"
    for file in ("out.txt", "out.TSV", "out.xlsx"):
        assert run(f"{line} {file}").status == 0
    expected = pd.read_csv("out.txt")
    pd.testing.assert_frame_equal(pd.read_csv("out.TSV", sep="\t"), expected)
    numbers = expected.select_dtypes(float)
    np.testing.assert_allclose(
        pd.read_excel("out.xlsx", engine="openpyxl")[numbers.columns], numbers
    )
    refused = run(f"{line} out.sav")
    assert (refused.status, refused.out, Path("out.sav").exists()) == (2, "", False)
    assert "the formats are .csv, .tsv, .xlsx" in refused.err


def test_text_stays_text_in_a_workbook(run, wide):
    pd.read_csv("trial.csv").replace({"drug": "=1+1"}).to_csv("trial.csv", index=False)
    run(f"impute {wide} -o out.xlsx")
    cells = [cell for row in openpyxl.load_workbook("out.xlsx").active for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
