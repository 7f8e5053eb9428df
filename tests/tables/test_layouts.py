import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from helpers import quietly
from rmnp2 import DataWarning, InputError, read_table
from rmnp2.tables.reader import open_table

LONG = """\
id,arm,visit,y,base,site
1.1,B,Week 10,5,1,north
1.1,B,Week 2,3,1,north
1.10,A,week 2,4,2,south
1.10,,Week 0,1.5,,
7,C,Week 2,NA,3,north
7,C,Week 10,9,3,north
"""
COLUMNS = {"subject": "id", "visit": "visit", "value": "y"}
nan = np.nan


def long(text=LONG, **options):
    return read_table(io.StringIO(text), "arm", **COLUMNS | options)


def wide(**columns):
    table = {"arm": list("aabbab"), "v1": [1.5, 2, 2, 4, 3, 1], "v2": [3, 3, 1, 5, 2.5, 2]}
    return pd.DataFrame(columns | table)


def test_a_long_table():
    found = long(covariates=["base", "site"])
    assert_array_equal(found.values, [[nan, 3, 5], [1.5, 4, nan], [nan, nan, 9]])
    assert (found.visits, found.group_names) == (("Week 0", "Week 2", "Week 10"), ("A", "B", "C"))
    assert (found.subjects.tolist(), found.groups.tolist()) == (["1.1", "1.10", "7"], list("BAC"))
    assert found.to_dict()["covariates"] == {"base": [1, 2, 3], "site": ["north", "south", "north"]}
    assert "read week 2 as Week 2" in str(found)


def test_choosing_visits_and_groups():
    found = long(visits=["week 10", "week 2"], compare=["c", "B"])
    assert [part.values.tolist()[0][0] for part in found.split()] == [9, 5]
    assert "Left out 1 subject of other groups" in str(found)
    assert "Left out 1 row of other visits" in str(found)


def test_change_from_a_baseline_column_or_visit():
    assert_array_equal(long(baseline="base").values[:, 1], [2, 2, nan])
    with pytest.warns(DataWarning, match="2 subjects without a baseline.*1.1, 7"):
        found = long(baseline="Week 0", visits=["Week 2", "Week 10"])
    assert (found.visits, found.values[1, 0]) == (("Week 2", "Week 10"), 2.5)


def test_equal_changes_tie():
    table = {"b": [0.1, 0.2, 1000.1, 9.9], "v": [0.3, 0.4, 1000.3, 10.1]}
    assert read_table(table, baseline="b").values.ravel().tolist() == [0.2] * 4


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("Week 0", "WEEK 2", {}, "rows 4, 5, column visit: subject '1.10' is more than once at"),
        ("1.10,,", "1.10,B,", {}, "rows 4, 5, column arm: subject '1.10' is in two groups"),
        ("9,3", "9,4", {"baseline": "base"}, "rows 6, 7, column base: subject '7' has two values"),
        ("7,C,Week 10", ",C,Week 10", {}, "row 7, column id: missing, though the row has a value"),
        ("9,3", "<5,3", {}, "row 7, column y: '<5'"),
        ("", "", {"visits": ["Wek 2"]}, "no visit 'Wek 2'; did you mean 'Week 2'"),
        (LONG, "id,arm,visit,y\n,A,1,\n", {}, "column id holds nothing"),
        ("", "", {"compare": ["A", "D"]}, "no group 'D'"),
        ("", "", {"compare": ["A", "a"]}, "twice"),
        ("", "", {"value": None}, "needs all of --subject, --visit and --value"),
        ("", "", {"value": "visit"}, "column visit is named twice"),
    ],
)
def test_bad_long_tables(old, new, options, message):
    with pytest.raises(InputError, match=message):
        long(LONG.replace(old, new), **options)


def test_a_long_table_is_not_taken_for_a_wide_one():
    with pytest.raises(InputError, match="subject '1.1' has more than one row. For a long table"):
        read_table(io.StringIO(LONG), "arm")


def test_a_misspelt_visit_is_reported():
    table = {"id": range(30), "visit": ["Week 2"] * 29 + ["Wek 2"], "y": range(30)}
    with pytest.warns(DataWarning, match="visit 'Wek 2' has under a tenth"):
        read_table(table, **COLUMNS)


@pytest.mark.parametrize(
    "identifier",
    [
        {"USUBJID": [31, 7, 12, 90, 55, 3]},
        {"Patient No.": [1, 2, 1, 2, 3, 3]},
        {"Screening number": [31, 7, 12, 90, 55, 3]},
        {"nummer": [101, 102, 103, 104, 105, 106]},
        {"volunteer": [3, 1, 2, 6, 5, 4]},
        {"name": list("uvwxyz")},
    ],
)
def test_an_identifier_is_never_a_visit(identifier):
    found = read_table(wide(**identifier), "arm")
    assert found.visits == ("v1", "v2")
    assert next(iter(identifier)) in found.notes[0]


def test_a_subject_in_two_groups_is_found_without_being_named():
    with pytest.raises(InputError, match="rows 1, 3, column id: subject '1' is in two groups"):
        read_table(wide(id=[1, 2, 1, 4, 5, 6]), "arm")


def test_a_visit_that_is_all_text_is_not_passed_over():
    with pytest.raises(InputError, match="row 1, column v3: '<5'"):
        read_table(wide().assign(v3="<5"), "arm")
    assert read_table(wide(note1=["x"] * 6, note2=["y"] * 6), "arm").visits == ("v1", "v2")


def test_doubtful_columns_need_visits():
    with pytest.raises(InputError, match="column v0 may be an identifier"):
        read_table(wide(v0=range(6)), "arm")
    with pytest.raises(InputError, match="do not all look like visits"):
        read_table(wide(baseline_age=[30, 41, 30, 52, 60, 33]), "arm")
    with pytest.raises(
        InputError, match="column kit may be an identifier .* --subject or --visits"
    ):
        read_table(wide(kit=[31, 7, 12, 90, 55, 3]), "arm")
    with pytest.raises(InputError, match="age, v1, v2 do not all look like visits.*--visits"):
        read_table(wide(age=[30, 41, 30, 52, 60, 33]), "arm")
    assert read_table(wide(baseline=[31, 7, 12, 90, 55, 3]), "arm").visits == (
        "baseline",
        "v1",
        "v2",
    )


@pytest.mark.parametrize("code", [-999, 999, -1, -9, 99.9])
def test_an_undeclared_missing_code_is_reported(code):
    table = wide().assign(v2=[30, code, 1, 5, code, 2])
    with pytest.warns(DataWarning, match=f"{code} occurs 2 times.*--missing {code}"):
        read_table(table, "arm")
    assert np.isnan(read_table(table, "arm", missing=[code]).values).sum() == 2


def test_ordinary_extremes_are_no_codes():
    for values in ([0, 20, 55, 80, 99, 99], [-1, 0, 1, -1, 0, 1], [-9, -7, -2, 0, 4, 8]):
        assert read_table({"v1": values, "v2": values[::-1]}).values[:, 0].tolist() == values


def test_missing_codes_spare_groups_and_subjects():
    table = {"id": [9, 8], "arm": [9, 1.0], "v1": ["9.0", "ND"], "v2": [1, 2]}
    found = read_table(table, "arm", subject="id", missing=[9, "nd"], visits=["v1", "v2"])
    assert_array_equal(found.values, [[nan, 1], [nan, 2]])
    assert (found.group_names, found.subjects.tolist()) == (("1", "9"), ["9", "8"])


def test_frames_keep_their_declared_order():
    table = wide().assign(v1=[1, None, 2, 2, 3, 1])
    for frame in (
        table.convert_dtypes().assign(arm=pd.Categorical(table.arm, ["b", "a"])),
        pl.DataFrame(table.to_dict("list")).cast({"arm": pl.Enum(["b", "a"])}),
    ):
        found = read_table(frame, "arm")
        assert_array_equal(found.values, table[["v1", "v2"]])
        assert found.group_names == ("b", "a")


def test_an_open_table_is_read_many_times():
    text = "A title\n" + LONG.replace("north", "nörd")
    table = open_table(io.StringIO(text), ["id", "arm"])
    for options in ({"where": ["site=nörd"]}, {"where": ["y>3"], "missing": [9]}, {"where": "y>3"}):
        found = quietly(read_table, table, "arm", **COLUMNS, **options)
        assert found.to_dict() == quietly(long, text, **options).to_dict()
    assert table.notes == ["Skipped 1 row above the header; --header names another."]


@pytest.mark.parametrize("within", ["arm", "site"])
def test_subjects_that_are_numbered_within_groups_or_sites(within):
    table = pd.DataFrame({"id": [1, 1, 2, 2] * 2, "visit": [1, 2] * 4, "y": np.arange(8) / 2})
    table = table.assign(arm=table.id, site=0).assign(**{within: list("AAAABBBB")})
    with pytest.raises(InputError, match=f"say --subject {within} id$"):
        read_table(table, "arm", **COLUMNS)
    found = read_table(table, "arm", **COLUMNS | {"subject": [within, "id"]}, covariates=["site"])
    assert found.subjects.tolist() == ["A/1", "A/2", "B/1", "B/2"]
    assert_array_equal(found.values.ravel(), table.y)


def test_several_columns_identify_a_subject():
    assert long(subject=["id"]).to_dict() == long().to_dict()
    with pytest.raises(InputError, match="row 5, column arm: missing, though the row has a value"):
        long(subject=["arm", "id"])
    table = wide(id=[1, 2, 1, 2, 3, 3])
    with pytest.raises(InputError, match="is in two groups.* --subject arm id"):
        read_table(table, "arm", subject="id")
    assert read_table(table, "arm", subject=["arm", "id"]).subjects[2] == "b/1"
    slashes = {"a": ["x/y", "x"], "b": ["z", "y/z"], "v1": [1, 2]}
    assert len(set(read_table(slashes, subject=["a", "b"]).subjects)) == 2


def test_a_visit_that_copies_the_last_value_is_reported():
    week4, week8 = [1, 2, 3, 4, 5, 6], [7, nan, 8, nan, 9, 10]
    table = {"id": [*"abcdef"] * 3, "visit": np.repeat(["Week 4", "Week 8", "EOT"], 6)}
    table |= {"visitn": np.repeat([4, 8, 99], 6), "y": [*week4, *week8, 7, 2, 8, 4, 9, 10]}
    with pytest.warns(DataWarning, match="EOT only repeats.*--where visit!=EOT"):
        read_table(table, **COLUMNS)
    assert read_table(table, where="visit!=EOT", **COLUMNS).visits == ("Week 4", "Week 8")


@pytest.mark.parametrize("role", ["group", "subject", "visit", "value", "baseline", "covariate"])
@pytest.mark.parametrize("name", ["I", "C", "np", "CRP (µg/l)", "BMI (kg/m²)", "Parkinson`s score"])
def test_any_name_serves_in_any_role(role, name):
    names = COLUMNS | {"group": "arm", "baseline": "base", "covariate": "site"}
    text = LONG.replace(names[role], name, 1)
    names[role] = name
    names["covariates"] = [names.pop("covariate")]
    data = quietly(read_table, io.StringIO(text), where=[f"{name}!=0"], **names)
    assert_array_equal(data.values, long(baseline="base").values)
    assert name in data.to_long()


@pytest.mark.parametrize("name", ["subject", "visit", "value"])
def test_a_covariate_of_a_wide_table_keeps_a_name_that_the_long_form_uses(name):
    table = wide(**{name: [3, 1, 4, 1, 5, 9]})
    data = read_table(table, "arm", covariates=[name])
    assert_array_equal(data.to_long()[name][::2], table[name])
    assert_array_equal(data.to_long()[data._names.value][::2], table.v1)


@pytest.mark.parametrize(
    "levels",
    [
        ("<65", "65-74", ">=75"),
        ("≤5", ">5 to 10", "> 10", "Unknown"),
        ("Under 18", "18-64", "65+"),
        ("Age <65", "Age >=65"),
    ],
)
def test_ranges_are_shown_from_low_to_high(levels):
    column = [*levels, *levels, *levels][:6]
    for table in (wide(age=column), wide(age=column).astype({"age": "category"})):
        data = read_table(table, "arm", covariates=["age"])
        assert data._level_orders["age"] == levels
        assert read_table(table, "age")._display_order == levels


def test_a_numeric_twin_orders_the_display_alone():
    table = wide(armn=[2, 2, 1, 1, 2, 1], sex=list("FMFMFM"), sexn=[2, 1] * 3)
    options = {"visits": ["v1", "v2"], "covariates": ["sex"]}
    data = read_table(table, "arm", **options)
    assert (data.group_names, data._display_order) == (("a", "b"), ("b", "a"))
    assert (data.covariates["sex"].levels, data._level_orders["sex"]) == (("F", "M"), ("M", "F"))
    assert read_table(table, "arm", compare=["a", "b"], **options)._display_order == ("a", "b")


def test_no_label_with_an_underscore_is_a_number():
    table = {"id": [1] * 4, "visit": ["1_1", "1_15", "1_8", "2_1"], "y": [1, 3, 2, 4]}
    assert read_table(table, **COLUMNS).values.tolist() == [[1, 2, 3, 4]]
    with pytest.raises(InputError, match="'1_5' is not a finite number"):
        read_table(io.StringIO("v1,v2\n1_5,2\n3,4\n"))


@pytest.mark.parametrize("code", ["NA", "n/a", "NULL"])
def test_a_level_that_is_read_as_missing_is_reported(code):
    text = LONG.replace("north", code)
    with pytest.warns(DataWarning, match=f"site.*{code}.*--not-missing"):
        assert long(text, covariates=["site"]).covariates["site"][0] is None
    assert long(text, covariates=["site"], not_missing=code).covariates["site"][0] == code
    assert long(text, covariates=["site"], missing=code).covariates["site"][0] is None


def test_a_group_with_a_stray_full_stop_is_reported():
    with pytest.warns(DataWarning, match=r"'a\.' .* group"):
        data = read_table(wide().assign(arm=["a", "a.", *"bbab"]), "arm", compare=["a", "b"])
    assert len(data.values) == 5


def test_a_visit_without_values_keeps_its_place():
    table = {"id": [1, 1, 1, 2, 2, 2], "visit": [0, 1, 2] * 2, "y": [1, nan, 3, 2, nan, 5]}
    assert read_table(table, **COLUMNS).visits == ("0", "1", "2")
