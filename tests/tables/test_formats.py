import sys

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
from numpy.testing import assert_array_equal

from rmnp2 import InputError, UnavailableError, read_table

TABLE = pd.DataFrame(
    {"id": list("uvwx"), "arm": [1.0, 2, 1, 2], "v1": [0.1, np.nan, 0, -4], "v2": [5.5, 6, 7, 7]}
)
WRITERS = {
    "xlsx": lambda path: TABLE.to_excel(path, index=False, startrow=2, startcol=1),
    "xpt": lambda path: pyreadstat.write_xport(TABLE, path, file_format_version=5),
    "xpt8": lambda path: pyreadstat.write_xport(TABLE, path),
    "sav": lambda path: pyreadstat.write_sav(TABLE, path),
    "zsav": lambda path: pyreadstat.write_sav(TABLE, path, compress=True),
    "dta": lambda path: TABLE.astype({"v1": "float32"}).to_stata(path, write_index=False),
    "dta118": lambda path: TABLE.to_stata(path, write_index=False, version=118),
    "rds": lambda path: rdata.write_rds(path, TABLE.astype({"id": "category"})),
    "rda": lambda path: rdata.write_rda(
        path, {"trial": TABLE.astype({"id": "category"}), "n": 4}, compression="xz"
    ),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_format_is_known_by_its_content(kind, tmp_path):
    WRITERS[kind](str(path := tmp_path / f"trial.{kind}"))
    found = read_table(path.rename(tmp_path / "misnamed.csv"), "ARM")
    assert_array_equal(found.values, TABLE[["v1", "v2"]])
    assert (found.groups.tolist(), found.subjects.tolist()) == (list("1212"), list("uvwx"))


@pytest.mark.parametrize("kind", WRITERS)
def test_a_truncated_file_is_refused(kind, tmp_path):
    WRITERS[kind](str(path := tmp_path / f"trial.{kind}"))
    path.write_bytes(path.read_bytes()[: -110 if "xpt" in kind else -20])
    with pytest.raises(InputError, match="is damaged"):
        read_table(path, "arm")


def test_value_labels_name_groups_but_leave_outcomes_alone(tmp_path):
    labels = {"arm": {1: "Verum", 2: "Placebo"}, "v2": {7: "worst"}}
    pyreadstat.write_sav(
        TABLE, path := tmp_path / "t.sav", variable_value_labels=labels, missing_ranges={"v1": [-4]}
    )
    found = read_table(path, "arm")
    assert found.group_names == ("Verum", "Placebo")
    assert_array_equal(found.values[3], [np.nan, 7])
    covariates = read_table(path, visits=["v1"], covariates=["arm", "v2"]).covariates
    assert (covariates["arm"][0], covariates["v2"][3]) == ("Verum", 7)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_sheets(tmp_path):
    rows = [["Trial 7"], [], ["arm", "v1", "v2"], ["a", 1.5, "2,5"], ["b", " NA", 4]]
    path = workbook(tmp_path / "t.xlsx", Notes=[["read me"]], Data=rows)
    assert_array_equal(read_table(path, "arm").values, [[1.5, 2.5], [np.nan, 4]])
    workbook(path, Old=rows[:-1], New=rows)
    with pytest.raises(InputError, match=r"\(Old, New\); pick one with --sheet"):
        read_table(path, "arm")
    assert len(read_table(path, "arm", sheet="new").values) == 2


@pytest.mark.parametrize("cell", [pd.Timestamp("2020-01-05").date(), "<5", "#DIV/0!", "=B2*2"])
def test_a_spreadsheet_cell_that_is_no_number_is_named(cell, tmp_path):
    rows = [["arm", "v1", "v2"], ["a", 1, 2], [], ["b", 3, cell], ["b", 3, 2]]
    with pytest.raises(InputError, match="sheet Data, row 4, column v2"):
        read_table(workbook(tmp_path / "t.xlsx", Data=rows), "arm")


def test_a_missing_extra_and_a_missing_file(tmp_path, monkeypatch):
    WRITERS["sav"](str(tmp_path / "t.sav"))
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(UnavailableError, match=r'pip install ".\[files\]"'):
        read_table(tmp_path / "t.sav")
    with pytest.raises(InputError, match="cannot read .*none.csv: no such file"):
        read_table(tmp_path / "none.csv")
