import os
import re
import sys
from functools import partial

import numpy as np
import pytest

from helpers import ROOT, collapsed
from rmnp2 import imputation
from rmnp2._numerics import kernels
from rmnp2.linearity import ordinal, screen
from rmnp2.multilevel.inference import contrasts as inference
from rmnp2.normality import test as normality
from rmnp2.ranks import win
from rmnp2.verify import cox_wermuth, feng, runner, sas
from rmnp2.verify.checks import FAIL, KNOWN, LITERAL, MATCH, NOT_RUN, Check, Figure, Known
from rmnp2.verify.feng import feng_rejections


@pytest.fixture
def only(monkeypatch):
    """Keep the checks of some sources, or the first of those, to save time."""
    checks = runner.all_checks(False)

    def only(*sources, first=None):
        chosen = [check for check in checks if check.source.startswith(sources)]
        monkeypatch.setattr(runner, "all_checks", lambda full: chosen[:first])

    return only


def test_the_quick_set_passes(trial_data, run):
    outcome = run("verify --strict --json")
    record = outcome.json
    assert (outcome.status, record["counts"][NOT_RUN], record["counts"][FAIL]) == (0, 0, 0)
    assert record["counts"][KNOWN] == 4
    assert set(record["versions"]) == {"rmnp2", "numpy", "scipy", "python"}
    assert [len(check["figures"]) for check in record["checks"][:2]] == [212, 122]


def test_processes_give_the_same_record(run, only):
    only("Cox")
    assert run("verify --full --json --workers 2").json == run("verify --full --json").json


def test_only_the_full_set_starts_processes(run, only, monkeypatch):
    only("Cox")
    monkeypatch.delattr(runner, "ProcessPoolExecutor")
    assert run("verify --workers 2").status == 0
    assert run("verify --workers 0").status == 2


def test_a_dead_worker_is_an_error_with_a_message(run, monkeypatch):
    monkeypatch.setattr(
        runner, "all_checks", lambda full: [Check("", "", "", [partial(os._exit, 1)])]
    )
    outcome = run("verify --full --workers 2")
    assert (outcome.status, "a worker process ended abruptly" in outcome.err) == (2, True)


def test_the_full_set_has_every_cell():
    quick, full = (sum(len(check.parts) for check in runner.all_checks(f)) for f in (False, True))
    assert full - quick == 8 * 7 + 3 + 30 + 1  # Feng et al., Wang and Chow, and Rubin's rules


def scaled(function, factor):
    return lambda *arguments: function(*arguments) * factor


PERTURBATIONS = {
    "Davis": (kernels, "moments", lambda f: lambda *a: (f(*a)[0] * 1.0001, f(*a)[1])),
    "Feng": (normality, "_lin_mudholkar", lambda f: scaled(f, 1.5)),
    "Wang": (imputation, "_impute_group", lambda f: lambda *a: (f(*a)[0] * 1.001, *f(*a)[1:])),
    "SAS": (inference.FixedEffects, "_df", lambda f: scaled(f, 1.002)),
    "Maas": (inference.FixedEffects, "values", lambda f: scaled(f, 1.002)),
    "Cox": (kernels, "normal_pvalue", lambda f: lambda *a: 1 / 0),
}


@pytest.mark.parametrize("source", PERTURBATIONS)
def test_a_perturbed_statistic_fails(run, only, monkeypatch, source):
    owner, name, perturb = PERTURBATIONS[source]
    only(source, first=2 if source in ("Feng", "Maas") else 1)
    monkeypatch.setattr(owner, name, perturb(getattr(owner, name)))
    outcome = run("verify")
    assert (outcome.status, f"[FAIL] {source}" in outcome.out) == (1, True)


@pytest.mark.parametrize(
    ("owner", "name", "table"),
    [
        (np, "cbrt", "the normality test"),
        (normality, "whiten_symmetric", "the normality test"),
        (screen, "holm", "linearity"),
        (ordinal, "_standard_scores", "linearity"),
        (win, "_estimates", "win probabilities"),
    ],
)
def test_the_literal_formulas_notice_a_slight_change(monkeypatch, owner, name, table):
    (check,) = (c for c in runner.all_checks(False) if (c.source, c.table) == (LITERAL, table))
    monkeypatch.setattr(runner, "all_checks", lambda full: [check])
    assert runner.run_checks(False, 1)[0].outcome == MATCH
    original = getattr(owner, name)

    def bent(*arguments):
        values = original(*arguments)
        return values + 1e-3 * values**2

    monkeypatch.setattr(owner, name, bent)
    (outcome,) = runner.run_checks(False, 1)
    assert (outcome.outcome, outcome.problem) == (FAIL, "")


def test_not_run_is_no_match(run, only, tmp_path, monkeypatch):
    only("Davis", "SAS")
    monkeypatch.setenv("RMNP2_DATA", str(tmp_path))
    monkeypatch.setitem(sys.modules, "rdata", None)
    sas._fit_pilot_study.cache_clear()  # an earlier test may have fitted it
    outcome = run("verify")
    assert (outcome.status, run("verify --strict").status) == (0, 1)
    assert "match: 1, known difference: 0" in outcome.out  # from the printed reports alone
    assert "[not run] Davis, RMNP2: Table 4" in outcome.out
    assert all(
        remedy in " ".join(outcome.out.split()) for remedy in ('".[data]"', "set RMNP2_DATA")
    )
    assert "Davis, RMNP2: 2 of 3 not run" in outcome.out
    assert outcome.out.splitlines()[-1].split() == ["pip", "install", "rdata"]


def test_offline_the_last_lines_name_the_paper_and_the_cache(run, only, tmp_path, monkeypatch):
    only("Cox", "Maas")
    monkeypatch.setenv("RMNP2_DATA", str(tmp_path))
    last_lines = run("verify").out.partition("FAIL: 0")[2]
    assert ("Maas and Snijders" in last_lines, "Cox" in last_lines) == (True, False)
    assert str(tmp_path) in last_lines
    assert last_lines.split()[-2:] == ["rmnp2", "verify"]


def test_when_all_ran_the_counts_come_last(run, only):
    only("Cox")
    assert run("verify").out.endswith("match: 4, known difference: 0, not run: 0, FAIL: 0\n")


def test_the_bounds_that_rounding_allows_cox_and_wermuth():
    names = [figure.name for figure in cox_wermuth._t_statistics()]
    bounds = [re.findall(r"-?\d\.\d{3}", name) for name in names]
    assert bounds == [["2.548", "2.649"], ["-3.155", "-3.118"], ["2.479", "2.702"]]


@pytest.mark.parametrize(
    ("published", "expected"), [(2.47, FAIL), (2.48, MATCH), (2.70, MATCH), (2.71, FAIL)]
)
def test_a_statistic_beyond_the_rounding_of_its_inputs_fails(published, expected):
    z = cox_wermuth._z_of_difference
    assert cox_wermuth._within_rounding("", published, z, (0.64, 0.40), 2).outcome == expected


def test_a_steeper_dropout_comes_nearer_to_the_power_that_feng_reports():
    cell = ("mixture 1", 200, "mar", 0.1)
    (as_printed,), (steeper,) = (feng._rejection_rate(cell, 300, slope) for slope in (0.5, 1))
    assert (as_printed.outcome, steeper.outcome) == (KNOWN, MATCH)
    assert as_printed.computed < steeper.computed


def test_a_known_difference_must_keep_its_pinned_value():
    known = Known(2.0, "why")
    outcomes = [Figure("", 1.0, value, 0.1, known).outcome for value in (2.05, 1.0, float("nan"))]
    assert outcomes == [KNOWN, FAIL, FAIL]


def test_sequential_whitening_keeps_the_level_that_the_published_form_loses():
    published, sequential = (
        feng_rejections("normal", 2000, "mar", 0.3, 250, 2, form)[0]
        for form in ("symmetric", "sequential")
    )
    assert sequential < 0.09 < 0.14 < published


def test_the_readme_quotes_the_published_report():
    quoted = re.search(r"```text\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[1]
    published = (ROOT / "legacy_examples/published/PAIN.OUT").read_text("utf-8")
    assert set(collapsed(quoted)) < set(collapsed(published))
