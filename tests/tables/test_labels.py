"""Visits, groups and dates mean what the file shows, and a guess warns."""

import datetime
import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from numpy.testing import assert_allclose, assert_array_equal

import rmnp2
from rmnp2 import DataWarning, InputError, read_table
from rmnp2._data.labels import elapsed_times, order_visits

LONG = {"subject": "id", "visit": "t", "value": "y"}


def long(visits):
    """The value is the place of the visit."""
    subject, place = np.divmod(np.arange(6 * len(visits)), len(visits))
    return pd.DataFrame(
        {"id": subject.astype("int64"), "t": [visits[k] for k in place], "y": place + 0.5}
    )


def wide(visits):
    return pd.DataFrame(np.arange(len(visits)) + np.arange(6)[:, None] % 4 / 8, columns=visits)


@pytest.mark.parametrize(
    "visits",
    [
        ["Day-7", "Day0", "Day7", "Day14"],
        ["Day-14", "Day-1", "Week1", "Week2"],
        ["Day\u22127", "Day1", "Day8"],
        ["T-30", "T0", "T15", "T120"],
        ["Day-1", "Day-7", "Day-14"],
        ["15m", "30m", "1h", "2h"],
        ["3m", "6m", "12m"],
        ["-0:30", "0:00", "2:00", "24:00"],
    ],
)
def test_labels_are_read_beside_each_other(visits):
    shuffled = long(visits).sample(frac=1, random_state=0)
    for found in (read_table(shuffled, **LONG), read_table(wide(visits))):
        assert (found.visits, found._order_guessed) == (tuple(visits), False)


def test_the_times_of_such_labels():
    assert_allclose(elapsed_times(["15m", "30m", "1h", "2h"]), [15, 30, 60, 120])
    assert_allclose(elapsed_times(["Day-7", "Day0", "Week1"]), [-7, 0, 7])
    assert_allclose(elapsed_times(["0:30:00", "1 day, 0:00:00"]), [0.5, 24])
    for doubtful in (["1h", "7d", "3m"], ["2wk", "3m"], ["week-2", "week4"], ["Day-7", "Day 1"]):
        assert order_visits(doubtful) == (list(range(len(doubtful))), True)
    assert read_table(wide(["1wk", "2wk", "3m", "6m"])).visits == ("1wk", "2wk", "3m", "6m")


@pytest.mark.parametrize(
    "visits",
    [
        ["Day-14", "Day-7"],
        ["7 days before", "3 days before", "1 day before"],
        ["22:00", "02:00", "06:00"],
        ["week8", "week2", "week4"],
    ],
)
def test_a_reading_that_the_file_speaks_against_is_a_guess(visits):
    for table, options in ((wide(visits), {}), (long(visits), LONG)):
        with pytest.warns(DataWarning, match="but their names suggest .* --visits settles it"):
            assert read_table(table, **options)._order_guessed
        assert (np.diff(read_table(table, visits=visits, **options).values) == 1).all()


def test_the_order_of_the_alphabet_speaks_against_nothing():
    assert read_table(wide(["w1", "w10", "w2"])).visits == ("w1", "w2", "w10")


@pytest.mark.parametrize(
    ("write", "form", "unit"),
    [
        (pyreadstat.write_xport, "TIME5.", 3600),
        (pyreadstat.write_sav, "TIME8", 3600),
        (pyreadstat.write_dta, "%tcHH:MM", 3_600_000),
    ],
)
def test_a_time_may_pass_midnight_or_be_negative(write, form, unit, tmp_path):
    table = long([-0.5 * unit, unit, 24 * unit, 120 * unit])
    write(table, path := tmp_path / "t", variable_format={"t": form})
    found = read_table(path, **LONG)
    assert found.visits == ("-00:30:00", "01:00:00", "24:00:00", "120:00:00")
    assert (np.diff(found.values) == 1).all()


@pytest.mark.parametrize("kind", ["xport", "sav", "dta"])
def test_dates_are_those_of_pyreadstat(kind, tmp_path):
    moments = [datetime.datetime(1959, 12, 30, 8, 5, 9), datetime.datetime(2024, 2, 29, 23, 0)]
    for visits in (moments, [m.date() for m in moments], [m.time() for m in moments]):
        getattr(pyreadstat, f"write_{kind}")(long(visits), path := tmp_path / "t")
        assert read_table(path, **LONG).visits == tuple(map(str, visits))


def test_stata_keeps_dates_in_single_precision(tmp_path):
    table = long([23_000, 23_007]).astype({"t": "float32"})
    table.to_stata(path := tmp_path / "t.dta", write_index=False)
    start, _, end = path.read_bytes().partition(b"%9.0g")
    path.write_bytes(start + b"%td\0\0" + end)
    assert read_table(path, **LONG).visits == ("2022-12-21", "2022-12-28")


def test_a_far_date_matters_only_where_it_is_used(tmp_path):
    table = long([1, 2]).assign(born=[6.3e12] + [1.38e10] * 11)
    pyreadstat.write_sav(table, path := tmp_path / "t.sav", variable_format={"born": "DATE11"})
    assert_array_equal(read_table(path, **LONG).values.ravel(), table.y)
    with pytest.raises(InputError, match="row 1, column born: '6300000000000 as a date' is no"):
        read_table(path, **LONG, where="born>2000-01-01")


def with_zone(path, zone):
    """Midnight in Berlin on 1, 8 and 15 March 2024, as R's text format stores it."""
    rdata.write_rds(
        path,
        long(1709247600.0 + 604800 * np.arange(3))[["id", "y", "t"]],
        file_format="ascii",
        compression=None,
    )
    lines = path.read_text("ascii").splitlines()
    start = len(lines) - 18 - lines[::-1].index("1710457200") - 2
    assert lines[start] == "14"  # a vector of doubles, which gets a class and attributes
    lines[start] = str(14 + 256 + 512)
    pair = "1026 1 262153 {} {} 16 1 262153 {} {}"
    pairs = [pair.format(len(k), k, len(v), v) for k, v in [("class", "POSIXct"), ("tzone", zone)]]
    lines[start + 20 : start + 20] = [*" ".join(pairs).split(), "254"]
    path.write_text("\n".join(lines) + "\n", "ascii")
    return path


def test_times_of_r_are_in_their_own_zone(tmp_path):
    found = read_table(with_zone(tmp_path / "t", "Europe/Berlin"), **LONG, where="t>=2024-03-08")
    assert found.visits == ("2024-03-08T00:00:00", "2024-03-15T00:00:00")
    with pytest.warns(DataWarning, match="time zone of t is not known"):
        found = read_table(with_zone(tmp_path / "t", "Nowhere"), **LONG, where="t>=2024-03-08")
    assert found.visits == ("2024-03-14T23:00:00",)


def test_a_condition_keeps_its_time_of_day():
    table = long(["2024-03-08", "2024-03-08T09:00:00", "2024-03-08 15:00"])
    assert read_table(table, **LONG, where="t>=2024-03-08 12:00").visits == ("2024-03-08 15:00",)
    assert len(read_table(table, **LONG, where="t<=2024-03-08").visits) == 3


@pytest.mark.parametrize("levels", [("AA", "Aa", "aa"), ("A/A", "A/a"), ("AaBb", "aabb")])
def test_genotypes_stay_apart(levels):
    table = wide(["w1", "w2"]).assign(g=np.resize(levels, 6))
    assert read_table(table, "g").group_names == levels
    assert read_table(table, "g", compare=levels[::-1]).group_names == levels[::-1]
    assert read_table(table, "g", where=f"g={levels[1]}").group_names == levels[1:2]
    assert read_table(table, covariates=["g"]).covariates["g"].levels == levels
    declared = table.assign(g=pd.Categorical(table.g, levels[::-1]))
    assert read_table(declared, "g").group_names == levels[::-1]


def test_a_merge_of_groups_warns_and_named_spellings_stay_apart():
    table = wide(["w1", "w2"]).assign(g=["Drug", "Drug ", "DRUG", "none", "none", "none"])
    for compare in (None, ["Drug", "none"]):
        with pytest.warns(DataWarning, match="read DRUG as Drug.* name both in --compare"):
            assert read_table(table, "g", compare=compare).groups.tolist()[:3] == ["Drug"] * 3
    found = read_table(table, "g", compare=["Drug", "DRUG"])
    assert found.groups.tolist() == ["Drug", "Drug", "DRUG"]


def test_a_missing_value_that_was_turned_into_text():
    table = wide(["w1", "w2"]).assign(site=["701", "nan", "NA", "701", "nan", "702"])
    with pytest.warns(DataWarning, match="site.*--not-missing nan"):
        found = read_table(table, covariates=["site"])
    assert found.covariates["site"].tolist() == ["701", None, "NA", "701", None, "702"]
    kept = read_table(table, covariates=["site"], not_missing="nan").covariates["site"]
    assert kept.tolist() == table.site.tolist()
    with pytest.warns(DataWarning, match="has the text 'nan', which is a level"):
        rmnp2._data.labels.as_factor(table.site, "strata")


def test_any_derived_row_warns():
    table = long(["Week 4", "Week 8", "EOT"]).assign(DTYPE=["NA", "", "LOV"] * 6)
    with pytest.warns(DataWarning, match="DTYPE is LOV in 6 rows.* --where DTYPE!=LOV"):
        read_table(io.StringIO(table.to_csv(index=False)), **LONG)
