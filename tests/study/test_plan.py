"""A plan is checked as a whole, read as people write it, and run as a job."""

import json
import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import rmnp2
from helpers import EXAMPLES, quietly
from rmnp2.study import run as running
from rmnp2.study.plan import reading
from rmnp2.study.plan.file import as_toml
from rmnp2.study.plan.settings import KEYS

TWO = [{"name": "A"}, {"name": "B", "where": "SEX=F"}]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stratum": "REGION"}, "no key 'stratum'; did you mean 'strata'"),
        ({"endpoints": TWO}, "did you mean 'endpoint'"),
        ({"endpoint": [TWO[0], {"name": "B", "visit-primary": 4}]}, "endpoint 'B', .* no key"),
        ({"endpoint": [TWO[0], {"outputs": "a.html"}]}, "endpoint 2, the key outputs .* above"),
        ({"endpoint": TWO[0]}, "double brackets"),
        ({"endpoint": [{}, {}]}, "endpoint 2, name is 'SYMPTOT'"),
        ({"endpoint": [TWO[0], {"name": "B", "value": "AVL"}]}, "endpoint 'B', .* 'AVL'.* 'AVAL'"),
        (
            {"endpoint": [TWO[0], {"name": "B", "primary-visit": 9}]},
            "'B', there is no primary visit '9'",
        ),
        (
            {"endpoint": [TWO[0], {"name": "B", "formula": "CHG ~ (TRTP"}]},
            "'B', cannot read the formula",
        ),
        ({"primary": None}, "the key primary must name the method"),
        ({"df": "kenward"}, "df cannot be 'kenward'; did you mean 'kenward-roger'"),
        ({"log": "yes"}, "log must be true or false"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"group": ["a", "b"]}, "group must be text"),
        ({"df": "kenward-roger", "method": "ml"}, "need method"),
        ({"margin": 2}, "one-sided"),
        ({"log": True, "value": "CHG"}, "as they were measured"),
        ({"log": True, "formula": "AVAL ~ TRTP"}, "must log its outcome"),
        ({"subgroups": "AGE"}, "AGE has .* levels for 100 subjects"),
        ({"outputs": ["tables.rtf"]}, "cannot write tables.rtf"),
        ({"overall": True}, "at least two endpoints"),
        ({"overall": True, "endpoint": TWO}, "endpoint 'A', 'B', overall needs better"),
    ],
)
def test_a_mistake_is_found_before_anything_is_computed(monkeypatch, plan, adqs, keys, message):
    monkeypatch.setattr(running, "analyse", None)
    stated = {key: value for key, value in (plan | keys).items() if value is not None}
    with pytest.raises(rmnp2.InputError, match=message):
        rmnp2.run_plan(stated, data=adqs)


def test_the_keys_are_the_flags_of_report(run):
    flags = set(re.findall(r"^  (?:-\w(?: \w+)?, )?--([a-z-]+)", run("report --help").out, re.M))
    keys = {name.replace("_", "-") for name in KEYS}
    assert flags == keys | {"help", "output", "title", "save-plan"}


@pytest.fixture
def job(run, plan, adqs):
    """Write study/plan.toml beside its data, and run it from the folder above."""
    os.mkdir("study")
    adqs.to_csv("study/adqs.csv", index=False)

    def job(more="", flags="", encoding="utf-8", **keys):
        text = as_toml({"file": "adqs.csv", **plan, **keys}) + more
        Path("study/plan.toml").write_text(text, encoding=encoding)
        return run(f"run study/plan.toml {flags}")

    return job


def stored():
    return json.loads(Path("study/plan.json").read_text(encoding="utf-8"))


def test_a_job_stores_its_figures_and_a_rerun_writes_the_same(job):
    outputs = ["out/r.html", "f.csv", "t.xlsx"]
    done = job(outputs=outputs, title="Étude", better="lower")
    assert done.status == 0
    assert done.out.startswith("SYMPTOT: High Dose was superior")
    first = [Path("study", name).read_bytes() for name in (*outputs, "plan.json")]
    record, study = stored(), quietly(rmnp2.run_plan, "study/plan.toml")
    assert len(record.pop("outputs")) == len(outputs)
    assert record == study.to_dict()
    assert (record["version"], record["plan"]["title"]) == (1, "Étude")
    assert record["inputs"][0]["sha256"] in first[0].decode()
    assert record["versions"]["rmnp2"] == rmnp2.__version__
    written = pd.read_csv("study/f.csv", keep_default_na=False, converters={"value": float})
    assert written.to_dict("records") == record["figures"]

    assert job(outputs=outputs, title="Étude", better="lower", encoding="utf-16").status == 0
    assert [Path("study", name).read_bytes() for name in (*outputs, "plan.json")] == first


def test_each_file_is_read_and_parsed_once(job, monkeypatch):
    calls = []
    for name in ("load", "open_table"):
        function = getattr(reading, name)
        counted = lambda *a, f=function, **k: calls.append(f.__name__) or f(*a, **k)  # noqa: E731
        monkeypatch.setattr(reading, name, counted)
    endpoints = '[[endpoint]]\nwhere = "PARAMCD=SYMPTOT"\n[[endpoint]]\nwhere = "PARAMCD=SLEEP"\n'
    assert job(endpoints, where=[]).status == 0
    assert sorted(calls) == ["load", "open_table"]


def test_what_cannot_be_fitted_says_why_and_the_rest_run(job, adqs):
    odd = adqs.assign(SEX=adqs["SEX"].where(adqs["TRTP"] == "Placebo", "F"), FLAT=adqs["BASE"])
    odd.to_csv("study/adqs.csv", index=False)
    endpoints = '[[endpoint]]\nvalue = "FLAT"\nname = "Flat"\n[[endpoint]]\nsubgroups = "SEX"\n'
    done = job(endpoints, outputs=["r.html", "t.docx"])
    assert done.status == 1
    flat, men = stored()["failures"]
    assert flat.startswith("Flat: the multilevel model could not be computed")
    assert men.endswith("the subgroup SEX=M could not be computed: its subjects are all of Placebo")
    assert all(failure in done.out for failure in (flat, men))
    page = Path("study/r.html").read_text(encoding="utf-8")
    assert "The subgroup SEX=M could not be computed" in page
    fitted = {
        (r["endpoint"], r["subgroup"]) for r in stored()["figures"] if r["analysis"] == "mmrm"
    }
    assert fitted == {("SYMPTOT", ""), ("SYMPTOT", "SEX=F")}


def test_plans_and_legacy_jobs_run_side_by_side(job, run):
    job()
    for name in ("AGITATE.CTL", "AGITATE.DAT"):
        shutil.copy(EXAMPLES / name, "study")
    done = run("run study/*.TOML study/*.ctl none.toml --json")
    record = json.loads(done.out)
    assert [job["outcome"] for job in record["jobs"]] == ["written", "written", "failed"]
    assert done.status == record["status"] == 2


@pytest.mark.parametrize(
    ("keys", "more", "message"),
    [
        ({"outputs": ["adqs.csv"]}, "", "is the input file"),
        ({"outputs": ["a.html", "./a.html"]}, "", "name the same file"),
        ({}, 'events = "C:\\data\\events.csv"', "line 11.* 'single quotes'"),
        ({}, 'events = "data\\trial.csv"', "'single quotes'"),
        ({}, "better = lower", "straight quotes"),
        ({}, 'primary = "ranks"', "may stand once"),
    ],
)
def test_a_job_that_is_refused_writes_nothing(job, keys, more, message):
    done = job(more, **keys)
    assert (done.status, sorted(os.listdir("study"))) == (2, ["adqs.csv", "plan.toml"])
    assert re.search(message, done.out), done.out


@pytest.mark.parametrize("flags", ["", "--formula 'AVAL ~ BASE + TRTP * AVISIT'", "--log"])
def test_a_saved_plan_gives_the_figures_of_its_report(job, run, flags):
    roles = "--subject USUBJID --visit AVISIT --value AVAL --baseline BASE --group TRTP"
    line = f"report study/adqs.csv {roles} --where PARAMCD=SLEEP --permutations 99 {flags}"
    os.mkdir("plans")
    assert run(f"{line} -o figures.csv --save-plan plans/p.toml").status == 0
    first = Path("figures.csv").read_bytes()
    os.remove("figures.csv")
    assert run("run plans/p.toml").status == 0
    assert Path("figures.csv").read_bytes() == first
    primary = "mmrm" if "formula" in flags else "ranks"
    assert f'primary = "{primary}"' in Path("plans/p.toml").read_text(encoding="utf-8")


def test_the_advice_on_a_workbook_of_figures_works(job):
    with pd.ExcelWriter("t.xlsx") as book:
        for name, count in (("draft", "49"), ("final", "50")):
            row = {"analysis": "population", "group": "Placebo", "value": count}
            pd.DataFrame([row]).to_excel(book, sheet_name=name, index=False)
    assert "pick one with --sheet" in job(flags="--against t.xlsx").out
    assert [job(flags=f"--against t.xlsx --sheet {n}").status for n in ("draft", "final")] == [1, 0]
    assert "--sheet is for --against" in job(flags="--sheet final").err
