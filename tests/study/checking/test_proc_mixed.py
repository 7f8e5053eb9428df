"""Data sets laid out as ODS OUTPUT makes them, with numbers from `mmrm` and its contrasts."""

import contextlib
import itertools
import json
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rmnp2
from helpers import quietly
from rmnp2.datasets import _sources

ARMS, VISITS = ("High", "Low", "Placebo"), ("Week 2", "Week 4", "Week 8")
FORMULA = "AVAL ~ TRT * VISIT"


def columns_of(rows):
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name, "") for row in rows] for name in names}


def inference(estimate, error, df):
    half, t = stats.t.ppf(0.975, df) * error, estimate / error
    numbers = {"Estimate": estimate, "StdErr": error, "DF": df, "tValue": t}
    limits = {"Alpha": 0.05, "Lower": estimate - half, "Upper": estimate + half}
    return numbers | {"Probt": 2 * stats.t.sf(abs(t), df)} | limits


def data_sets(trial, formula=FORMULA):
    """Of LSMEANS TRT VISIT TRT*VISIT / DIFF CL. Rows that no plan has get arbitrary numbers."""
    found = rmnp2.mmrm(formula, trial, "ID", "VISIT").lsmeans("TRT")
    known = {}
    for row in (*found.means, *found.differences):
        level, other, rest = row["level"], row.get("reference"), (row["standard_error"], row["df"])
        known[row["by"], level, other] = inference(row["estimate"], *rest)
        known[row["by"], other, level] = inference(-row["estimate"], *rest)
    means, diffs, arbitrary = [], [], inference(9.87654321, 1.23456789, 40.1234567)
    for effect in (["TRT"], ["VISIT"], ["TRT", "VISIT"]):
        levels = itertools.product(*({"TRT": ARMS, "VISIT": VISITS}[name] for name in effect))
        cells = [{"TRT": "", "VISIT": ""} | dict(zip(effect, c, strict=True)) for c in levels]
        head = {"Effect": "*".join(effect)}
        means += [head | a | known.get((a["VISIT"], a["TRT"], None), arbitrary) for a in cells]
        for a, b in itertools.combinations(cells, 2):
            key = (a["VISIT"] == b["VISIT"] and a["VISIT"], a["TRT"], b["TRT"])
            twins = {f"_{name}": level for name, level in b.items()}
            diffs.append(head | a | twins | known.get(key, arbitrary))
    return columns_of(means), columns_of(diffs)


@pytest.fixture(scope="module")
def sas(trial):
    return data_sets(trial)


@pytest.fixture(scope="module")
def plan(keys):
    kept = {name: value for name, value in keys.items() if name not in ("baseline", "strata")}
    return kept | {"formula": FORMULA}


@pytest.fixture(scope="module")
def ours(plan, trial):
    return rmnp2.run_plan(plan, data=trial)


def counts(found):
    return found.agrees, found.compared, found.not_compared


def test_lsmeans_and_diffs(ours, sas):
    assert counts(ours.check(sas[0])) == (True, 9 * 7, 6 * 7)
    found = ours.check(sas[1])
    assert counts(found) == (True, 6 * 7, (3 + 3 + 36 - 6) * 7)
    assert "pairs across visits, in 30 rows" in " ".join(found.notes)


def test_a_difference_in_the_other_direction_is_reversed(plan, trial, sas):
    found = rmnp2.run_plan(plan | {"reference": "High"}, data=trial).check(sas[1])
    assert counts(found)[:2] == (True, 6 * 7)
    assert "reference against the group, in 6 rows" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("column", "within", "beyond"),
    [
        *((name, 4e-4, 6e-4) for name in ("Estimate", "StdErr")),
        *((name, 1e-3, 2e-3) for name in ("Lower", "Upper")),
        ("DF", 0.09, 0.11),
        ("tValue", 2e-4, 5e-3),
        ("Probt", 1e-6, 2e-3),
    ],
)
def test_each_column_has_its_tolerance(ours, sas, column, within, beyond):
    means = sas[1]
    cells = list(zip(*(means[name] for name in ("TRT", "VISIT", "_TRT", "_VISIT")), strict=True))
    k = cells.index(("Low", "Week 8", "Placebo", "Week 8"))
    for slip, differences in ((within, 0), (beyond, 1)):
        changed = [value + slip * (row == k) for row, value in enumerate(means[column])]
        assert len(ours.check(means | {column: changed}).differences) == differences


def test_adjusted_columns(plan, trial, ours, sas):
    """Tukey's, by SciPy's studentized range, for the three pairs at the last visit, where the
    groups are complete and equal."""
    diffs = {name: np.array(column) for name, column in sas[1].items()}
    last = (diffs["VISIT"] == "Week 8") & (diffs["_VISIT"] == "Week 8")
    diffs = {name: column[last] for name, column in diffs.items()}
    ranges = stats.studentized_range(3, 42)
    half = ranges.ppf(0.95) / np.sqrt(2) * diffs["StdErr"]
    diffs |= {"Adjp": ranges.sf(np.sqrt(2) * abs(diffs["tValue"]))}
    diffs |= {"AdjLower": diffs["Estimate"] - half, "AdjUpper": diffs["Estimate"] + half}
    pairs = {name: value for name, value in plan.items() if name != "reference"}
    adjusted = quietly(rmnp2.run_plan, pairs | {"adjust": "tukey"}, data=trial)
    assert counts(adjusted.check(diffs)) == (True, 3 * 8, 3 * 2)
    assert counts(ours.check(diffs)) == (True, 2 * 7, 2 * 3 + 10)
    (hint,) = quietly(rmnp2.run_plan, pairs | {"adjust": "holm"}, data=trial).check(diffs).hints
    assert 'adjust = "tukey"' in hint


def test_logarithms_are_compared_with_our_ratios(plan, trial):
    formula = f"np.log(AVAL) ~{FORMULA.partition('~')[2]}"
    keys = plan | {"formula": formula, "log": True, "reference": "High"}
    study = quietly(rmnp2.run_plan, keys, data=trial)
    means, diffs = data_sets(trial, formula)
    assert counts(study.check(diffs))[:2] == (True, 6 * 7)
    assert study.check(means).agrees


def test_a_transport_file_with_other_names(ours, sas, tmp_path):
    pyreadstat, pandas = pytest.importorskip("pyreadstat"), pytest.importorskip("pandas")
    names = {name: name.replace("VISIT", "TIMEPOINT").upper()[:8] for name in sas[1]}
    frame = pandas.DataFrame(sas[1]).rename(columns=names)
    frame["EFFECT"] = frame["EFFECT"].str.replace("VISIT", "TIMEPOINT")
    pyreadstat.write_xport(frame, str(tmp_path / "diffs.xpt"), file_format_version=5)
    assert counts(ours.check(tmp_path / "diffs.xpt"))[:2] == (True, 6 * 7)


def test_a_by_variable_names_the_endpoint(plan, trial, sas):
    size = len(trial["ID"])
    data = {name: column * 2 for name, column in trial.items()}
    data |= {"PARAMCD": ["A"] * size + ["B"] * size, "AVAL": trial["AVAL"] + trial["AVAL"][::-1]}
    endpoints = [{"where": [f"PARAMCD={name}"]} for name in "AB"]
    study = quietly(rmnp2.run_plan, plan | {"endpoint": endpoints}, data=data)
    rows = len(sas[0]["Effect"])
    assert study.check({"PARAMCD": ["A"] * rows} | sas[0]).agrees
    assert not study.check({"PARAMCD": ["B"] * rows} | sas[0]).agrees
    with pytest.raises(rmnp2.InputError, match="any of the endpoints A, B"):
        study.check(sas[0])
    with pytest.raises(rmnp2.InputError, match="row 1, the data file has no PARAMCD 'C'"):
        study.check({"PARAMCD": ["C"] * rows} | sas[0])
    only_a = quietly(rmnp2.run_plan, plan | endpoints[0], data=data)
    both = {name: column * 2 for name, column in sas[0].items()}
    checked = only_a.check({"PARAMCD": ["A"] * rows + ["B"] * rows} | both)
    assert counts(checked) == (True, 9 * 7, (6 + rows) * 7)


def test_a_data_set_of_other_cells_is_an_error(ours, sas):
    with pytest.raises(rmnp2.InputError, match="nothing in the given table could be compared"):
        ours.check({name: column[:6] for name, column in sas[1].items()})
    with pytest.raises(rmnp2.InputError, match="has the plan's groups"):
        ours.check({name: column[3:6] for name, column in sas[1].items()})


@pytest.mark.parametrize(("df", "status"), [("kenward-roger-sas", 0), ("kenward-roger", 1)])
def test_what_sas_itself_put_out(run, df, status):
    """The mmrm project's design/ddfm_covtype/kr_ar1.csv."""
    diffs = Path(os.environ.get("RMNP2_DATA", ""), "sas_diffs_kr_ar1.csv")
    if not diffs.exists():
        pytest.skip(f"{diffs.name} is not in RMNP2_DATA")
    keys = {"file": str(_sources.fetch("fev_data.rda")), "subject": "USUBJID", "visit": "AVISIT"}
    keys |= {"group": "ARMCD", "reference": "PBO", "formula": "FEV1 ~ ARMCD", "primary": "mmrm"}
    keys |= {"covariance": "ar1", "df": df, "strategies": ["mar"]}
    Path("fev.toml").write_text(
        "\n".join(f"{k} = {json.dumps(v)}" for k, v in keys.items()), "utf-8"
    )
    done = run(f"run fev.toml --json --against '{diffs}'")
    (job,) = done.json["jobs"]
    assert (done.status, job["compared"]) == (status, 7)
    hint = 'This would remove the mismatch: df = "kenward-roger-sas".'
    assert job["hints"] == [hint] * status


def with_cell(table, column, row, value):
    return table | {column: [value if k == row else cell for k, cell in enumerate(table[column])]}


@pytest.mark.parametrize(
    ("column", "text"), [("VISIT", "Wk 8"), ("_VISIT", "Wk 8"), ("TRT", "Hihg"), ("_TRT", "")]
)
def test_a_level_that_the_data_file_lacks_is_an_error(ours, sas, column, text):
    with pytest.raises(rmnp2.InputError, match=f"row 42, the data file has no .* '{text}'"):
        ours.check(with_cell(sas[1], column, 41, text))


def test_what_the_plan_leaves_out_is_passed_over_by_name(plan, trial):
    keep = [
        k for k, arm in enumerate(trial["TRT"]) if arm != "Low" and trial["VISIT"][k] != "Week 2"
    ]
    fewer = {name: [column[k] for k in keep] for name, column in trial.items()}
    means = data_sets(fewer)[0]
    changes = {"where": ["VISIT!=Week 2"], "compare": ["High", "Placebo"]}
    checked = quietly(rmnp2.run_plan, plan | changes, data=trial).check(means)
    assert counts(checked)[:2] == (True, 4 * 7)
    assert all(f"of {level}, which" in " ".join(checked.notes) for level in ("Week 2", "Low"))
    with pytest.raises(rmnp2.InputError, match="the data file has no TRT 'Low'"):
        quietly(rmnp2.run_plan, plan, data=fewer).check(means)


def test_a_subgroup_is_named_by_a_by_variable(plan, trial):
    women = {
        name: np.array(column)[np.array(trial["SEX"]) == "F"] for name, column in trial.items()
    }
    means = data_sets(women)[0]
    study = quietly(rmnp2.run_plan, plan | {"subgroups": ["SEX"]}, data=trial)
    assert counts(study.check(means | {"SEX": ["f"] * 15}))[:2] == (True, 9 * 7)
    with pytest.raises(rmnp2.InputError, match="the data file has no SEX 'W'"):
        study.check(means | {"SEX": ["F"] * 14 + ["W"]})


def test_numeric_codes_stand_for_the_groups_and_visits(plan, trial, sas):
    codes = {"": ".", "Placebo": 0, "Low": 54, "High": 81, "Week 2": 2, "Week 4": 4, "Week 8": 8}

    def coded(table):
        names = [name for name in table if name.lstrip("_") in ("TRT", "VISIT")]
        return {f"{name}N": [codes[level] for level in table[name]] for name in names}

    diffs = {name: column for name, column in sas[1].items() if f"{name}N" not in coded(sas[1])}
    diffs |= coded(sas[1])
    diffs["Effect"] = [effect.replace("*", "N*") + "N" for effect in diffs["Effect"]]
    study = rmnp2.run_plan(plan, data=trial | coded(trial))
    assert counts(study.check(diffs))[:2] == (True, 6 * 7)
    with pytest.raises(rmnp2.InputError, match="the data file has no VISITN '9'"):
        study.check(with_cell(diffs, "VISITN", 41, 9))


def test_coefficients_and_limits_at_another_level_are_refused_by_name(plan, trial, ours, sas):
    with pytest.raises(rmnp2.InputError, match="'Intercept' .* SolutionF"):
        ours.check(with_cell(sas[0], "Effect", 0, "Intercept"))
    with pytest.raises(rmnp2.InputError, match=r"Alpha is '0\.1'.* confidence-level is 0\.95"):
        ours.check(sas[1] | {"Alpha": [0.1] * 42})
    one_sided = plan | {"alternative": "less", "confidence-level": 0.975}
    limits = {name: column for name, column in sas[1].items() if name != "Probt"}
    checked = rmnp2.run_plan(one_sided, data=trial).check(limits)
    assert counts(checked)[:2] == (True, 6 * 5)
    assert "open end" in " ".join(checked.notes)


def test_means_at_a_value_of_a_covariate_have_a_hint(study, sas, monkeypatch):
    monkeypatch.setattr("rmnp2.study.checking.hints._changes", lambda estimand: [])  # for speed
    (hint,) = study.check(sas[0] | {"BASE": [25] * 15}).hints
    assert "BASE" in hint
    assert "`at`" in hint


@pytest.fixture
def without_hints(monkeypatch):
    monkeypatch.setattr("rmnp2.study.checking.result.hints", lambda *arguments: [])  # for speed


@pytest.fixture(scope="module")
def agreeing(ours, sas, typed):
    """A table of each kind that agrees with `ours` in every row."""
    means, diffs = (
        {name: [column[k] for k in rows] for name, column in table.items()}
        for table in sas
        for rows in [sorted({r["row"] - 1 for r in ours.check(table).table if r["ours"]})]
    )
    numbers = {"estimate": "Estimate", "SE": "StdErr", "df": "DF", "p.value": "Probt"}
    contrasts = {name: diffs[column] for name, column in numbers.items()}
    contrasts["contrast"] = [f"{a} - {b}" for a, b in zip(diffs["TRT"], diffs["_TRT"], strict=True)]
    tables = [means, diffs, contrasts | {"VISIT": diffs["VISIT"]}]
    tables.append(typed(ours, analysis="mmrm", statistic="estimate"))
    assert all(counts(ours.check(table))[::2] == (True, 0) for table in tables)
    return tables


def is_silent(study, table):
    """Whether a check passes with no word that anything was left out."""
    try:
        checked = study.check(table)
    except rmnp2.InputError:
        return False
    return checked.agrees and not (checked.not_compared and "Not compared" in str(checked))


@pytest.mark.usefixtures("without_hints")
@settings(max_examples=300)
@given(st.data())
def test_no_changed_cell_passes_in_silence(ours, agreeing, data):
    table = data.draw(st.sampled_from(agreeing))
    column = data.draw(st.sampled_from(list(table)))
    row = data.draw(st.integers(0, len(table[column]) - 1))
    old = table[column][row]
    others = [*ARMS, *VISITS, "TRT", "High - Low", "Low - Low", "ranks", "low", "Non-est", 99.1234]
    others += [f"{old}x", f"x{old}", *([] if column == "endpoint" else ["", "NA"])]
    if isinstance(old, str):
        others += table[column]
    else:
        others += [1.01 * old + 0.01, -old - 0.01]
    new = data.draw(st.sampled_from([cell for cell in others if cell != old]))
    is_same_blank = (old, new) == ("", "NA")
    assert is_silent(ours, with_cell(table, column, row, new)) == is_same_blank


@pytest.mark.usefixtures("without_hints")
def test_no_result_that_we_lack_passes(ours, agreeing, monkeypatch):
    """Each stated result is taken out of ours in turn, as if it could not be estimated."""
    complete = ours._run.results()
    ((endpoint, results),) = complete.items()
    for table in agreeing:
        rows = list(ours.check(table).table)
        for visit, group, reference in {(r["visit"], r["group"], r["reference"]) for r in rows}:
            lacking = {
                place: statistics
                for place, statistics in results.items()
                if place[:4] != ("mmrm", visit, group, reference)
            }
            with monkeypatch.context() as patch, contextlib.suppress(rmnp2.InputError):
                patch.setattr(type(ours._run), "results", lambda run, r=lacking: {endpoint: r})
                assert not ours.check(table).agrees


def test_codes_in_a_subject_file_and_the_visits_of_a_wide_table(trial, sas, tmp_path):
    pandas = pytest.importorskip("pandas")
    long, codes = pandas.DataFrame(trial), {"": ".", "Placebo": 0, "Low": 54, "High": 81}
    subjects = long[["ID", "TRT"]].drop_duplicates()
    subjects.assign(TRTN=subjects["TRT"].map(codes)).to_csv(tmp_path / "adsl.csv", index=False)
    plan = {"subject": "ID", "group": "TRT", "visits": list(VISITS), "reference": "Placebo"}
    plan |= {"subject-file": str(tmp_path / "adsl.csv"), "primary": "mmrm", "permutations": 0}
    wide = long.pivot(index="ID", columns="VISIT", values="AVAL").reset_index()
    study = quietly(rmnp2.run_plan, plan, data=wide)
    means = {name: column[6:] for name, column in sas[0].items() if name not in ("TRT", "VISIT")}
    means |= {"TRTN": [codes[arm] for arm in sas[0]["TRT"][6:]], "TIME": sas[0]["VISIT"][6:]}
    means["Effect"] = ["TRTN*TIME"] * 9
    assert counts(study.check(means)) == (True, 9 * 7, 0)
    with pytest.raises(rmnp2.InputError, match="row 9, the data file has no TIME 'Wk 8'"):
        study.check(with_cell(means, "TIME", 8, "Wk 8"))
