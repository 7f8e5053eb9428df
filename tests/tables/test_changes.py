"""The baseline is subtracted once: never from values that are changes already."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import rmnp2
from helpers import quietly
from rmnp2 import DataWarning, InputError, read_table

LONG = {"group": "ARM", "subject": "ID", "visit": "WEEK"}


def adam(seed=0, mean=30, weeks=(4, 8, 12), n=20):
    rng = np.random.default_rng(seed)
    base = (mean * rng.uniform(0.8, 1.2, n)).round(1).repeat(len(weeks))
    week, subject = np.tile(weeks, n), np.arange(n).repeat(len(weeks))
    level = (base + (week > 0) * rng.normal(-0.05, 0.1, len(base)) * mean).round(1)
    columns = {"ID": subject, "ARM": subject % 2, "WEEK": week, "BASE": base, "AVAL": level}
    derived = {
        "CHG": (level - base).round(1),
        "PCHG": (100 * (level / base - 1)).round(1),
        "R2BASE": (level / base).round(3),
    }
    return pd.DataFrame(columns | derived)


def read(table, value, keep=(), name=None, **options):
    """With only these other columns, and the value under another name."""
    table = table[["ID", "ARM", "WEEK", "BASE", value, *keep]].rename(
        columns={value: name or value}
    )
    text = io.StringIO(table.to_csv(index=False))
    return read_table(text, **LONG | {"value": name or value, "baseline": "BASE"} | options)


@pytest.mark.parametrize(
    "name", ["CHG", "Change from baseline", "BCVA_CHG", "cfb", "HAMDCHG", "delta", "changeScore"]
)
def test_a_change_by_its_name(name):
    table = adam()
    found = read(table, "CHG", name=name)
    assert_array_equal(found.values.ravel(), table.CHG)
    assert_array_equal(found._levels.ravel(), table.AVAL)
    assert_array_equal(found.baseline, table.BASE[::3])
    assert found._outcome == "change"
    assert any(name in note and "--value-type" in note for note in found.notes)


@pytest.mark.parametrize("name", ["PCHG", "% change", "percent change", "pct_chg", "chg_pct"])
def test_a_percent_change_by_its_name(name):
    table = adam()
    found = read(table, "PCHG", name=name)
    assert_array_equal(found.values.ravel(), table.PCHG)
    assert_allclose(found._levels.ravel(), table.AVAL, atol=0.02)
    assert found._outcome == "percent"


@pytest.mark.parametrize("name", ["AVAL", "gas exchange", "discharge", "delta power", "hip ratio"])
def test_a_level(name):
    table = adam()
    table.loc[:2, "BASE"] = np.nan
    with pytest.warns(DataWarning, match="1 subject without a baseline"):
        found = read(table, "AVAL", name=name)
    assert_array_equal(found.values.ravel()[3:], table.CHG[3:])
    assert found._outcome == "subtracted"
    assert_array_equal(found.split()[0]._levels.ravel(), table.AVAL[table.ARM == 0])


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from([10, 100, 5000]), st.integers(4, 90))
def test_the_other_columns_tell_the_kind_without_a_name(seed, mean, n):
    table = adam(seed, mean, n=n)
    for value, kind in {"AVAL": "subtracted", "CHG": "change", "PCHG": "percent"}.items():
        others = [other for other in ("AVAL", "CHG", "PCHG", "R2BASE") if other != value]
        assert read(table, value, others, "Y")._outcome == kind


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from([1e-3, 1, 1e3]))
def test_copies_and_sums_do_not_make_a_level_a_change(seed, factor):
    table = adam(seed, mean=1)
    skewed = table.AVAL * factor * np.random.default_rng(seed).lognormal(0, 3, len(table))
    table = table.assign(Y=skewed, COPY=skewed, SCREEN=table.BASE, TOTAL=skewed + table.BASE)
    assert read(table, "Y", ["COPY", "SCREEN", "TOTAL"])._outcome == "subtracted"


@pytest.mark.parametrize(
    ("value", "keep", "name", "kind", "message"),
    [
        ("AVAL", ["CHG"], "change", "subtracted", "named like a change, but CHG is change - BASE"),
        ("PCHG", ["AVAL"], "CHG", "percent", "so it is a percent change"),
        ("AVAL", [], "CHG", "change", "lies near BASE"),
        ("CHG", [], "Y", "subtracted", "may be a change"),
        ("FALL", ["AVAL"], "CHG", "change", "a positive CHG is a fall"),
        ("AVAL", ["BOTH"], "Y", "subtracted", "may be a change, since BOTH is BASE . Y"),
    ],
)
def test_the_file_speaks_against_the_name(value, keep, name, kind, message):
    table = adam().eval("FALL = -CHG").eval("BOTH = AVAL + BASE")
    with pytest.warns(DataWarning, match=f"{message}.*--value-type"):
        found = read(table, value, keep, name)
    assert found._outcome == kind
    if value == "FALL":
        assert_array_equal(found._levels.ravel(), table.AVAL)


@pytest.mark.parametrize(("keep", "name"), [([], "R2BASE"), (["AVAL"], "Y")])
def test_a_ratio_is_refused_and_the_advice_works(keep, name):
    table = adam()
    with pytest.raises(InputError, match="is a ratio .* --covariates BASE in place of --baseline"):
        read(table, "R2BASE", keep, name)
    found = read(table, "R2BASE", keep, name, baseline=None, covariates=["BASE"])
    assert_array_equal(found.values.ravel(), table.R2BASE)


def test_a_change_without_a_baseline():
    kinds = [read(adam(), value, baseline=None)._outcome for value in ("AVAL", "CHG", "PCHG")]
    assert kinds == ["level", "change", "percent"]
    assert read(adam(), "CHG", baseline=None)._levels is None


def test_wide_changes():
    table = adam().pivot(index=["ID", "BASE"], columns="WEEK", values=["AVAL", "CHG"])
    changes, levels = table.CHG.to_numpy(), table.AVAL.to_numpy()
    table.columns = ["w4", "w8", "w12", "chg_w4", "chg_w8", "chg_w12"]
    table = table.reset_index()
    assert_array_equal(read_table(table.iloc[:, [1, 5, 6, 7]], baseline="BASE").values, changes)
    with pytest.raises(InputError, match="only some of w4, chg_w8 are changes"):
        read_table(table, baseline="BASE", visits=["w4", "chg_w8"])
    table.columns = ["ID", "BASE", "a4", "a8", "a12", "b4", "b8", "b12"]
    for visits in (["a4", "a8", "a12"], ["b4", "b8", "b12"]):
        found = read_table(table, baseline="BASE", visits=visits)
        assert_array_equal(found.values, changes)
        assert_array_equal(found._levels, levels)


@pytest.mark.parametrize(("value", "name"), [("AVAL", "Y"), ("CHG", "CHG"), ("CHG", "Y")])
def test_baseline_rows_among_changes(value, name):
    table = adam(weeks=(0, 4, 8))
    with pytest.warns(DataWarning) as caught:
        read(table, value, name=name)
    assert "--where WEEK!=0" in str(caught[-1].message)
    assert_array_equal(quietly(read, table, value, name=name).values.ravel(), table.CHG)
    found = read(table, value, ["PCHG" if value == "AVAL" else "AVAL"], name, where=["WEEK!=0"])
    assert_array_equal(found.values.ravel(), table.CHG[table.WEEK > 0])


def test_a_visit_of_changes_is_no_baseline():
    table = adam(weeks=(0, 4, 8))
    with pytest.warns(DataWarning, match="0 holds no baseline"):
        found = read(table, "CHG", baseline=0)
    assert (found.baseline, found._outcome, found.visits) == (None, "change", ("4", "8"))
    with pytest.warns(DataWarning, match="its value at 4 is subtracted"):
        found = read(table, "CHG", baseline=4, visits=[8])
    assert_allclose(found.values[:, 0], np.diff(table.AVAL)[1::3], atol=1e-12)


def test_the_antidepressant_trial():
    trial = rmnp2.datasets.antidepressant()
    scores = rmnp2.datasets._sources.fetch_frame("antidepressant_data").HAMDTL17
    assert trial._outcome == "change"
    assert_array_equal(trial._levels[~np.isnan(trial.values)], scores)


@pytest.mark.parametrize("name", ["Y", "CHG", "PCHG", "R2BASE"])
@pytest.mark.parametrize(
    ("value", "value_type", "outcome", "expected"),
    [
        ("AVAL", "level", "subtracted", "CHG"),
        ("CHG", "change", "change", "CHG"),
        ("PCHG", "percent-change", "percent", "PCHG"),
    ],
)
def test_a_stated_value_type_overrules_any_name(name, value, value_type, outcome, expected):
    table = adam()
    data = read(table, value, name=name, value_type=value_type)
    assert data._outcome == outcome
    assert_array_equal(data.values.ravel(), table[expected])
    assert_allclose(data._levels.ravel(), table.AVAL, atol=0.02)
    data = read(table, value, name=name, value_type=value_type, baseline=None)
    assert data._outcome == outcome.replace("subtracted", "level")


def test_a_stated_value_type_overrules_the_other_columns():
    table = adam()
    data = read(table, "CHG", ["AVAL"], value_type="level")
    assert_allclose(data.values.ravel(), table.CHG - table.BASE)
    with pytest.raises(InputError, match="--value-type.*'percent-change'"):
        read(table, "CHG", value_type="percent change")


def test_counts_that_are_mostly_zero_are_levels():
    table = {"w0": [4, 2, 3, 1, 1, 0, 0], "w4": [0, 0, 0, 0, 0, 2, 1], "w8": [2, 0, 0, 0, 1, 1, 0]}
    assert_array_equal(read_table(table, baseline="w0")._levels.T, [table["w4"], table["w8"]])
    table["w4"] = [0] * 7
    with pytest.warns(DataWarning, match="0 at w4.*--value-type"):
        assert_array_equal(read_table(table, baseline="w0")._levels[:, 1], table["w8"])


@pytest.mark.parametrize(
    ("value", "value_type"), [("CHG", None), ("CHG", "change"), ("PCHG", None)]
)
def test_the_levels_are_the_files_own_also_without_a_baseline(value, value_type):
    table = adam()
    table.loc[table.ID < 5, ["BASE", "CHG", "PCHG"]] = np.nan
    data = read(table.drop(index=1), value, ["AVAL"], value_type=value_type)
    assert_array_equal(data._levels.ravel(), table.AVAL.mask(table.index == 1))
