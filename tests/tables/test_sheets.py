"""Tables as people lay them out on a sheet, and Dataset-JSON."""

import io
import json
import zipfile
import zlib

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from rmnp2 import DataWarning, InputError, read_table

HEADER = ["Group", "Mouse", "Day 7", "Day 14", "Day 21"]
VALUES = np.random.default_rng(0).normal(22, 3, (12, 3)).round(1)
GROUPS = ["Control"] * 6 + ["Drug"] * 6
ROWS = [[group, f"M{k}", *VALUES[k].tolist()] for k, group in enumerate(GROUPS)]


def workbook(*sheets, merged=()):
    book = openpyxl.Workbook(write_only=False)
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet() if number else book.active
        for row in rows:
            sheet.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


def text(rows):
    return io.StringIO("".join(",".join(map(str, row)) + "\n" for row in rows))


def assert_whole(found):
    assert_array_equal(found.values, VALUES)
    assert (found.groups.tolist(), found.visits) == (GROUPS, tuple(HEADER[2:]))


def test_merged_cells():
    assert_whole(read_table(workbook([HEADER, *ROWS], merged=["A2:A7", "A8:A13"]), "Group"))
    with pytest.warns(DataWarning, match="Day 7: a merged cell gives several rows one"):
        read_table(workbook([HEADER, *ROWS], merged=["C2:C3"]), "Group")


@pytest.mark.parametrize("options", [{}, {"visits": HEADER[2:]}])
def test_a_header_of_two_rows(options):
    rows = [["Study 1"], ["Group", "Mouse", "Weight (g)", "", ""], ["", "", *HEADER[2:]], *ROWS]
    for file in (workbook(rows, merged=["A2:A3", "B2:B3", "C2:E2"]), text(rows)):
        assert_whole(found := read_table(file, "Group", **options))
        assert "Skipped 1 row above the header" in str(found)


def test_two_outcomes_under_a_header_of_two_rows():
    rows = [["Group", "Weight", "", "Glucose", ""], ["", "d1", "d2", "d1", "d2"]]
    rows += [["a", 1.5, 2.5, 3.5, 4.5]] * 3
    with pytest.raises(InputError, match="Weight d1, Weight d2, Glucose d1, Glucose d2 do not all"):
        read_table(text(rows), "Group")
    found = read_table(text(rows), "Group", visits=["Glucose d1", "Glucose d2"])
    assert found.values[0].tolist() == [3.5, 4.5]


def test_a_workbook_whose_parts_lie_elsewhere():
    moved = io.BytesIO()
    with zipfile.ZipFile(workbook([HEADER, *ROWS])) as old, zipfile.ZipFile(moved, "w") as new:
        for name in old.namelist():
            new.writestr(name.replace("xl/", ""), old.read(name).replace(b"xl/", b""))
    assert_whole(read_table(io.BytesIO(moved.getvalue()), "Group"))


def with_summaries(labels, groups=("Control", "Drug")):
    rows = [HEADER]
    for group, first in zip(groups, (0, 6), strict=True):
        block = VALUES[first : first + 6]
        figures = (block.mean(axis=0).round(2), block.std(axis=0, ddof=1).round(2))
        rows += ROWS[first : first + 6]
        rows += [[group, label, *row.tolist()] for label, row in zip(labels, figures, strict=True)]
    return rows


@pytest.mark.parametrize("saved", [workbook, text])
@pytest.mark.parametrize("labels", [("Mean", "SD"), ("Group average", "Std. Dev.")])
def test_named_summaries_are_refused_with_their_rows(saved, labels):
    with pytest.raises(InputError, match="rows 8, 9, 16, 17, column Mouse: .* is a summary"):
        read_table(saved(with_summaries(labels)), "Group")
    condition = f"Mouse!={','.join(labels)}"
    assert_whole(read_table(saved(with_summaries(labels)), "Group", where=condition))


@pytest.mark.parametrize("groups", [("Control", "Drug"), ("", ""), ("MW", "MW")])
def test_a_mean_shows_under_any_name(groups):
    with pytest.raises(InputError, match="row 8, 16: the values are the means of the rows above"):
        read_table(text(with_summaries(("Mittel", "s"), groups)), "Group")


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(1, 40), st.sampled_from([0.3, 1, 10, 1000]))
def test_subjects_are_not_taken_for_summaries(seed, visits, mean):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(mean * rng.lognormal(size=(16, 1)), (16, visits)) + 0.5
    table = {f"v{k}": column for k, column in enumerate(counts.T)}
    table |= {"arm": np.repeat(["Total", "Partial"], 8), "iq": ["Average", "Low", "Low", "SD"] * 4}
    table |= {"score": ["ADAS total"] * 16, "filled by": ["mean"] + [""] * 15}
    table |= {"name": ["Anil Dev", "Mary Sum", "Max", *"abcdefghijklm"]}
    assert_array_equal(read_table(table, "arm", visits=list(table)[:visits]).values, counts)


@pytest.mark.parametrize("saved", [workbook, text])
@pytest.mark.parametrize("second", [HEADER, ["Group", "Mouse", 1, 2, 3]])
def test_a_second_table_is_refused_at_its_header(saved, second):
    rows = [second, *ROWS, [""] * 5, ["Glucose", "", "", "", ""], HEADER, *ROWS]
    with pytest.raises(InputError, match="row 16: the header comes again.* --header 16"):
        read_table(saved(rows), "Group")
    assert_whole(read_table(saved(rows), "Group", header=16))


def test_a_value_may_be_the_name_of_its_column():
    rows = [["drug", "smoker", "v1"], ["drug", "smoker", 1], ["none", "no", 2], ["drug", "no", 3]]
    assert read_table(text(rows), "drug").group_names == ("drug", "none")


@pytest.mark.parametrize("group", [None, "Group", "Control"])
def test_a_table_from_prism_is_named(group):
    rows = [["Day", "Control", "", "", "Drug", "", ""], [7, *VALUES[:6, 0]], [14, *VALUES[:6, 1]]]
    with pytest.raises(InputError, match="Control, Drug each head several columns.* Transpose"):
        read_table(text(rows), group)


def test_a_sheet_for_each_group_is_named():
    sheets = ([row[1:] for row in [HEADER, *part]] for part in (ROWS[:6], ROWS[6:]))
    with pytest.raises(InputError, match="none of the sheets .* copy them under one another"):
        read_table(workbook(*sheets), "Group")


def test_a_group_that_is_written_once_is_named():
    rows = [[row[0] if k % 6 == 0 else "", *row[1:]] for k, row in enumerate(ROWS)]
    with pytest.raises(InputError, match="only in the first of its rows; fill it down"):
        read_table(text([HEADER, *rows]), "Group")


def dataset_json(form, rows=ROWS):
    rows = [[*row[:-1], str(row[-1])] for row in rows]
    kinds = zip(HEADER, ["string", "string", "float", "double", "decimal"], strict=True)
    if form == "1.0":
        items = [{"name": name, "type": kind} for name, kind in kinds]
        group = {"records": 12, "name": "X", "items": items, "itemData": rows}
        return json.dumps({"clinicalData": {"itemGroupData": {"IG.X": group}}})
    columns = [{"name": name, "dataType": kind} for name, kind in kinds]
    about = {"datasetJSONVersion": "1.1.0", "records": 12, "name": "X", "columns": columns}
    if form == "ndjson":
        return "".join(json.dumps(line) + "\r\n" for line in [about, *rows])
    return json.dumps(about | {"rows": rows}, indent=1)


@pytest.mark.parametrize("form", ["1.0", "1.1", "ndjson"])
def test_dataset_json(form):
    assert_whole(read_table(io.BytesIO(dataset_json(form).encode("utf-8-sig")), "Group"))
    assert_whole(read_table(io.StringIO(dataset_json(form).replace(": 12,", ': "12",')), "Group"))
    gap = dataset_json(form).replace(str(VALUES[0, 0]), "null", 1)
    found = read_table(io.StringIO(gap), visits=["Day 7"], covariates=["Day 21"])
    assert np.isnan(found.values[0, 0])
    assert_array_equal(found.covariates["Day 21"], VALUES[:, 2])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (dataset_json("ndjson", ROWS[:-1]), "declares 12, but has 11 rows"),
        (dataset_json("1.1")[:-20], "is damaged: line"),
        (dataset_json("1.1", [*ROWS[:-1], [1, 2]]), "row 12: not one value for each column"),
        ('[{"id": 1, "y": 2}]', "is JSON, but not Dataset-JSON"),
        ('{"a":' * 10_000, "is JSON, but not Dataset-JSON"),
        (dataset_json("1.1").replace('"M0"', "[" * 900 + "]" * 900), "not Dataset-JSON"),
    ],
    ids=range(6),
)
def test_bad_json(content, message):
    with pytest.raises(InputError, match=message):
        read_table(io.StringIO(content))


def test_a_decimal_of_dataset_json_may_have_thousands():
    content = dataset_json(
        "1.1", [[*ROWS[0][:-1], "1,234"], *ROWS[1:-1], [*ROWS[-1][:-1], "-1,000"]]
    )
    values = read_table(io.StringIO(content.replace("M3", "[{" * 30)), "Group").values
    assert_array_equal(values[:, 2], [1234, *VALUES[1:-1, 2], -1000])


@pytest.mark.parametrize("level", [1, 3, 6, 9])
def test_compressed_dataset_json(level, monkeypatch):
    packed = zlib.compress(dataset_json("ndjson").encode(), level)
    assert_whole(read_table(io.BytesIO(packed), "Group"))
    with pytest.raises(InputError, match="is damaged"):
        read_table(io.BytesIO(packed[:-9]))
    monkeypatch.setattr("rmnp2.tables.bytes.MAX_BYTES", 500)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_table(io.BytesIO(packed))


def test_text_that_begins_like_zlib_is_text():
    assert read_table(io.StringIO("x^1,x^2\n1,2\n")).values.tolist() == [[1, 2]]


def test_dataset_json_labels_its_columns():
    content = dataset_json("1.1").replace('"Mouse",', '"Mouse", "label": "Ear tag",')
    assert read_table(io.StringIO(content), "Group")._column_labels == {"Mouse": "Ear tag"}


def test_prism_with_a_row_between_its_groups_and_its_values():
    rows = [[None, "Vehicle", None, "Drug"], ["Months"], [0, 46, 39, 43, 40], [1, 36, 33, 38, 42]]
    with pytest.raises(InputError, match="Vehicle, Drug .* Prism"):
        read_table(workbook(rows), "arm")
