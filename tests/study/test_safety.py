"""A run harms nothing: a plan file only computes, and what a user would miss is kept."""

import json
import os
import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import rmnp2
from helpers import ROOT, quietly
from rmnp2.study import run as running
from rmnp2.study.plan.file import as_toml

KEYS = {"file": "t.csv", "group": "arm", "baseline": "week0", "reference": "placebo"}
KEYS |= {"primary": "mmrm", "permutations": 0}
FLAGS = "t.csv --group arm --baseline week0 --reference placebo"
WRITES = "value ~ arm * visit + I(week0 + 0 * open('x', 'w').write('x'))"


@pytest.fixture
def trial(run):
    table = pd.read_csv(ROOT / "docs/trial.csv").dropna()
    table.to_csv("t.csv", index=False)
    return table


@pytest.fixture
def job(run, trial):
    def job(flags="", name="plan.toml", **keys):
        Path(name).write_text(as_toml(KEYS | keys), encoding="utf-8")
        return run(f"run {name} {flags}")

    return job


def contents():
    files = [path for path in Path().rglob("*") if path.suffix != ".toml"]
    return {path.as_posix(): path.is_file() and path.read_bytes() for path in files}


def kept():
    return {name: content for name, content in contents().items() if ".old" in name}


def flatten(trial):
    """Make every change zero, so that the model cannot be fitted."""
    visits = trial.filter(like="week").columns
    trial.assign(**dict.fromkeys(visits, trial["week0"])).to_csv("t.csv", index=False)


@pytest.mark.parametrize("flags", ["", "--check", "--against plan.json"])
@pytest.mark.parametrize(
    "call", ["open('x', 'w').write('x')", "np.savetxt('x', week0)", "week0.to_csv('x')"]
)
def test_the_formula_of_a_plan_file_writes_nothing(job, call, flags):
    Path("plan.json").touch()
    before, outcome = contents(), job(flags, formula=f"value ~ arm + I({call})")
    assert (outcome.status, contents()) == (2, before)
    assert "--trust" in outcome.out


@pytest.mark.parametrize("way", ["--trust", "trust=True", "dict", "flag"])
def test_a_formula_that_is_the_callers_own_or_is_trusted_runs(job, run, way):
    assert job(formula=WRITES).status == 2
    with pytest.raises(rmnp2.InputError, match="open.*trust=True"):
        rmnp2.run_plan("plan.toml")
    assert not os.path.exists("x")
    {
        "--trust": lambda: run("run plan.toml --trust"),
        "trust=True": lambda: quietly(rmnp2.run_plan, "plan.toml", trust=True),
        "dict": lambda: quietly(rmnp2.run_plan, KEYS | {"formula": WRITES}),
        "flag": lambda: run(f'report {FLAGS} --permutations 0 --formula "{WRITES}" -o f.csv'),
    }[way]()
    assert os.path.exists("x")


def test_a_misspelt_function_leaves_the_good_record(job):
    job()
    before = contents()
    statuses = [job(flags, formula="np.lgo(value) ~ arm").status for flags in ("", "--check")]
    assert (statuses, contents()) == ([2, 2], before)


def test_a_rerun_replaces_its_own_outputs_in_silence(job):
    outputs = ["out/t.docx", "t.xlsx", "f.csv", "copy.json"]
    first = job(outputs=outputs)
    assert (first.status, job(outputs=outputs, title="Another")) == (0, first)
    assert not kept()


def test_outputs_of_a_release_without_fingerprints_are_its_own_until_edited(job):
    job(outputs=["a.csv", "b.csv"])
    record = json.loads(Path("plan.json").read_text("utf-8"))
    del record["outputs"]
    for name in ("a.csv", "b.csv"):
        Path(name).write_bytes(b"as the release wrote it")
    Path("plan.json").write_text(json.dumps(record), encoding="utf-8")
    os.utime("b.csv", (later := os.path.getmtime("plan.json") + 5, later))
    assert job(outputs=["a.csv", "b.csv"]).status == 0
    assert list(kept()) == ["b.old1.csv"]


def test_a_document_that_someone_edited_is_kept(job):
    job(outputs=["t.docx", "f.csv"])
    with zipfile.ZipFile("t.docx", "a") as document:
        document.writestr("word/comments.xml", "a co-author's remarks")
    edited = Path("t.docx").read_bytes()
    assert "t.docx is kept as t.old1.docx" in job(outputs=["t.docx", "f.csv"]).err
    assert kept() == {"t.old1.docx": edited}


def test_a_rerun_on_changed_data_says_so_and_keeps_the_record(job, trial):
    job(outputs=["f.csv"])
    record = Path("plan.json").read_bytes()
    trial.iloc[1:].to_csv("t.csv", index=False)
    outcome = job(outputs=["f.csv"])
    assert (outcome.status, kept()) == (0, {"plan.old1.json": record})
    assert "results differ from the last run. The data have changed: t.csv." in outcome.err
    checks = ("--check", "--against plan.old1.json")
    assert [job(flags, outputs=["f.csv"]).status for flags in checks] == [0, 1]


def test_a_failed_run_keeps_the_good_one_and_never_agrees(job, trial):
    job(outputs=["f.csv"])
    good = {f"{p.stem}.old1{p.suffix}": p.read_bytes() for p in map(Path, ("f.csv", "plan.json"))}
    flatten(trial)
    assert (job(outputs=["f.csv"]).status, kept()) == (1, good)
    count = (trial["arm"] == "placebo").sum()
    Path("n.csv").write_text(f"analysis,group,statistic,value\nbaseline,placebo,n,{count}\n")
    for flags in ("--check", "--against plan.json", "--against n.csv"):
        outcome = job(flags)
        assert outcome.status == 1
        assert "INCOMPLETE" in outcome.out
        assert "could not be computed" in outcome.out


@pytest.mark.parametrize("name", ["other/data.csv", "another.json", "plan.json"])
def test_a_file_that_is_not_the_plans_own_is_kept(job, name):
    job(name="another.toml", primary="ranks")
    os.mkdir("other")
    shutil.copy("t.csv", "other/data.csv")
    Path("plan.json").write_bytes(b'{"mine": 1}' if name == "plan.json" else b"")
    old, outcome = Path(name).read_bytes(), job(outputs=[name])
    assert (outcome.status, kept()) == (0, {name.replace(".", ".old1."): old})
    assert "is kept as" in outcome.err


def test_an_output_that_is_a_folder_is_found_before_computing(job, monkeypatch):
    monkeypatch.setattr(running, "analyse", None)
    os.mkdir("t.docx")
    before, outcome = contents(), job(outputs=["new/f.csv", "t.docx"])
    assert (outcome.status, contents()) == (2, before)
    assert "t.docx: it is a folder" in outcome.out


def test_a_document_that_cannot_be_replaced_leaves_every_output_as_it_was(job, monkeypatch):
    job(outputs=["f.csv", "t.xlsx"])
    before, replace = contents(), os.replace

    def locked(old, new):
        if "t.xlsx" in old + new:
            raise PermissionError(13, "In use")
        replace(old, new)

    monkeypatch.setattr(os, "replace", locked)
    outcome = job(outputs=["f.csv", "t.xlsx"], primary="ranks")
    assert (outcome.status, contents()) == (2, before)
    assert "differ" not in outcome.err


@pytest.mark.parametrize(
    "command", ["report --permutations 0", "multilevel", "mmrm", "sensitivity"]
)
def test_a_command_writes_every_output_and_keeps_what_was_there(run, trial, command):
    shutil.copy(ROOT / "docs/trial.csv", "t.csv")
    Path("a.csv").write_bytes(b"mine")
    line = f"{command} {FLAGS} -o a.csv -o b.xlsx"
    assert "a.csv is kept as a.old1.csv" in run(line).err
    assert len(pd.read_csv("a.csv")) > 1
    assert zipfile.is_zipfile("b.xlsx")
    assert (run(line).status, kept()) == (0, {"a.old1.csv": b"mine"})


@pytest.mark.parametrize("command", ["impute", "linearity"])
def test_the_other_commands_write_every_output_too(run, trial, command):
    Path("a.csv").write_bytes(b"mine")
    assert run(f"{command} t.csv --group arm -o a.csv -o b.tsv").status == 0
    assert pd.read_csv("a.csv").equals(pd.read_csv("b.tsv", sep="\t"))
    assert kept() == {"a.old1.csv": b"mine"}


def test_a_saved_plan_keeps_a_written_one_and_takes_over_its_outputs(run, trial):
    Path("p.toml").write_bytes(b"# mine")
    run(f"report {FLAGS} --permutations 0 -o a.csv -o b.docx --save-plan p.toml")
    assert Path("p.old1.toml").read_bytes() == b"# mine"
    assert "wrote a.csv, b.docx, p.json" in run("run p.toml").out
    assert not kept()


def test_a_study_keeps_what_it_is_written_over(trial):
    study = quietly(rmnp2.run_plan, KEYS)
    Path("f.csv").write_bytes(b"mine")
    with pytest.warns(rmnp2.Rmnp2Warning, match="f.old1.csv"):
        study.write("f.csv")
    study.write("f.csv")
    assert kept() == {"f.old1.csv": b"mine"}


@pytest.mark.parametrize("text", ["[" * 100_000, '{"version": ' + "9" * 5000], ids=["deep", "long"])
def test_a_damaged_record_is_refused_by_a_check_and_kept_by_a_run(job, text):
    Path("plan.json").write_text(text, encoding="ascii")
    outcome = job("--check")
    assert (outcome.status, "plan.json is damaged" in outcome.out) == (2, True)
    assert (job().status, kept()) == (0, {"plan.old1.json": text.encode()})


def test_a_formula_that_nests_too_deeply_is_refused(job):
    assert job(formula=f"value ~ arm + I({'-' * 5000}week0)").status == 2


@pytest.mark.parametrize("name", ["plan.toml.txt", "plan.txt"])
def test_a_plan_saved_by_notepad_is_told_from_a_control_file(job, run, name):
    assert job(name=name).out.endswith("wrote plan.json\n")
    assert run(f"run {name} --check").status == 0
    assert ("plan.toml.txt" in run("run plan.toml").out) == (name == "plan.toml.txt")


def test_the_messages_of_a_run_name_keys_and_not_flags(job, trial):
    assert "confidence-level must" in (out := job(**{"confidence-level": 95}).out)
    trial.assign(week4=trial["week4"].mask(trial.index < 9, -999)).to_csv("t.csv", index=False)
    assert 'missing = "-999"' in (err := job().err)
    assert "--" not in out + err
    with pytest.warns(rmnp2.DataWarning, match='missing = "-999"') as caught:
        rmnp2.run_plan("plan.toml")
    assert caught[0].filename == __file__


def test_the_mistakes_in_the_data_of_all_endpoints_are_listed_together(trial):
    endpoints = [{"name": "A", "covariates": "aeg"}, {"name": "B"}, {"name": "C", "strata": "stie"}]
    with pytest.raises(rmnp2.InputError, match="(?s)2 mistakes.*'A'.*'aeg'.*'C'.*'stie'"):
        rmnp2.run_plan(KEYS | {"endpoint": endpoints})
