"""Who counts in N: the subjects whom the conditions leave, or those of a subject file."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from rmnp2 import DataWarning, InputError, read_table
from rmnp2.datasets._sources import fetch
from rmnp2.tables.reader import join_subjects, open_table

SUBJECTS = """id,arm,armn,age,itt
001,Placebo,0,50,Y
002,Drug,1,61,Y
003,Drug,1,72,Y
004,Placebo,0,43,N
005,Drug,1,54,Y
"""
ROWS = """id,trt,itt,week,base,y
2,D,Y,0,20,20
2,D,Y,4,20,25
2,D,Y,8,20,23
1,P,Y,0,10,10
1,P,Y,4,10,11
3,D,Y,0,30,30
4,P,N,0,40,40
"""
LONG = {"subject": "id", "visit": "week", "value": "y", "where": ["week>0", "itt=Y"]}


def sheet(text, name, as_frame=False):
    file = io.StringIO(text)
    file.name = name
    return open_table(pd.read_csv(file) if as_frame else file)


def joined(rows=ROWS, subjects=SUBJECTS, as_frame=False):
    return join_subjects(sheet(rows, "rows.csv", as_frame), sheet(subjects, "subjects.csv"))


def test_a_condition_on_visits_that_removes_subjects_is_reported():
    with pytest.warns(DataWarning, match=r"week>0 .* 1 subject \(subjects: 3\).*subject-file"):
        assert read_table(io.StringIO(ROWS), "trt", **LONG).subjects.tolist() == ["2", "1"]
    assert len(read_table(io.StringIO(ROWS), "trt", **LONG | {"where": "itt=Y"}).values) == 3


@pytest.mark.parametrize("as_frame", [False, True])
def test_the_population_is_that_of_the_subject_file(as_frame):
    table = joined(as_frame=as_frame)
    data = read_table(table, "arm", baseline="base", covariates=["age"], **LONG)
    assert data.subjects.tolist() == ["002", "001", "003", "005"]
    assert data.groups.tolist() == ["Drug", "Placebo", "Drug", "Drug"]
    assert_array_equal(data.values, [[5, 3], [1, np.nan], [np.nan] * 2, [np.nan] * 2])
    assert_array_equal(data.covariates["age"], [61, 50, 72, 54])
    assert_array_equal(data.baseline, [20, 10, 30, np.nan])
    assert data._display_order == ("Placebo", "Drug")
    again = read_table(table, "arm", baseline="base", covariates=["age"], **LONG)
    assert again.to_dict() == data.to_dict()


def test_a_wide_table_is_joined_too():
    data = read_table(joined("id,w4,w8\n2,1,2\n4,3,4\n"), "arm", subject="id", where="age<55")
    assert (data.subjects.tolist(), data.visits) == (["004", "001", "005"], ("w4", "w8"))
    assert_array_equal(data.values[:2], [[3, 4], [np.nan] * 2])


def test_subjects_are_joined_on_several_columns_and_by_text_first():
    table = joined("site,id,w4\nB,1.1,7\nA,1.10,8\n", "site,id,arm\nA,1.1,a\nA,1.10,b\nb,1.1,c\n")
    data = read_table(table, "arm", subject=["site", "id"])
    assert data.groups.tolist() == ["c", "b", "a"]


def test_a_group_of_the_data_file_is_known_only_for_subjects_with_some_row():
    with pytest.warns(DataWarning, match=r"no trt for 1 subject .*005.*subjects.csv"):
        assert read_table(joined(), "trt", **LONG).groups.tolist() == ["D", "P", "D"]


def test_a_condition_that_is_the_same_in_all_rows_of_a_subject_chooses_the_population():
    with pytest.warns(DataWarning, match="trt=D .* 2 subjects"):
        data = read_table(joined(), "arm", **LONG | {"where": ["trt=D"]})
    assert data.subjects.tolist() == ["002", "003", "005"]


@pytest.mark.parametrize(
    ("rows", "subjects", "message"),
    [
        (ROWS + "9,P,Y,4,1,1\n", SUBJECTS, r"rows.csv, row 9, .*subjects.csv .*subjects: 9"),
        (ROWS.replace("1,P,Y,4", "1,P,N,4"), SUBJECTS, "row 6, column itt.*subjects.csv, row 2"),
        (ROWS.replace("1,P,Y", "1,P,"), SUBJECTS, "column itt.*must agree"),
        (ROWS, SUBJECTS + "002,Drug,1,61,Y\n", "subjects.csv, rows 3, 7, column id"),
        (ROWS, SUBJECTS + ",Drug,1,61,Y\n", "subjects.csv, row 7, column id"),
        (ROWS, SUBJECTS.replace("72", "old"), "subjects.csv, row 4, column age"),
        (ROWS, SUBJECTS.replace("id,", "no,"), "subjects.csv has no column 'id'"),
    ],
)
def test_files_that_do_not_fit_are_refused_with_the_place(rows, subjects, message):
    with pytest.raises(InputError, match=message):
        read_table(joined(rows, subjects), "arm", covariates=["age"], **LONG)


@pytest.mark.parametrize(("flag", "sizes"), [("EFFFL", [79, 81, 74]), ("ITTFL", [86, 84, 84])])
def test_the_populations_of_the_cdisc_pilot(flag, sizes):
    rows, subjects = map(fetch, ["adam_adqsadas.rda", "adam_adsl.rda"])
    table = join_subjects(open_table(rows), open_table(subjects))
    where = ["PARAMCD=ACTOT", "ANL01FL=Y", "DTYPE!=LOCF", "AVISITN>0", f"{flag}=Y"]
    roles = {"subject": "USUBJID", "visit": "AVISIT", "value": "AVAL", "baseline": "BASE"}
    for group in ("TRTP", "TRT01P"):
        data = read_table(table, group, covariates=["AGEGR1", "SITEGR1"], where=where, **roles)
        assert [(data.groups == name).sum() for name in data._display_order] == sizes
    assert data._level_orders["AGEGR1"] == ("<65", "65-80", ">80")
    assert data._column_labels["AGEGR1"] == "Pooled Age Group 1"
