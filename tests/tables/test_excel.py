import re
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pytest
import xlsxwriter
from numpy.testing import assert_array_equal

from rmnp2 import InputError, read_table

ROWS = [["arm", "v1", "v2"], ["a", 1, 2], [], ["b", 3, 4.5], ["b", 3, 2]]
VALUES = [[1, 2], [3, 4.5], [3, 2]]


def workbook(path, change=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(path / "t.xlsx")
    return path / "t.xlsx"


def edited(path, part, change):
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name).decode() for name in old.namelist()}
    parts[part] = change(parts.get(part))
    with zipfile.ZipFile(path, "w") as new:
        for name, text in parts.items():
            new.writestr(name, text)
    return path


def test_sheets(tmp_path):
    rows = [["Trial 7"], [], ["arm", "v1", "v2"], ["a", 1.5, "2,5"], ["b", " NA", 4]]
    found = read_table(workbook(tmp_path, Notes=[["read me"]], Data=rows), "arm")
    assert_array_equal(found.values, [[1.5, 2.5], [np.nan, 4]])
    assert "Read the sheet Data, not Sheet, Notes" in str(found)
    path = workbook(tmp_path, Old=rows[:-1], New=rows)
    with pytest.raises(InputError, match=r"\(Old, New\); pick one with --sheet"):
        read_table(path, "arm")
    assert len(read_table(path, "arm", sheet="new").values) == 2


def test_a_hidden_sheet_is_read_only_when_named(tmp_path):
    def hide(book):
        book["Old"].sheet_state = "hidden"

    path = workbook(tmp_path, hide, Old=ROWS, Final=[["group", "v1"], ["a", 5]])
    with pytest.raises(InputError, match="sheet Final has no column 'arm'"):
        read_table(path, "arm")
    assert_array_equal(read_table(path, "arm", sheet="Old").values, VALUES)


@pytest.mark.parametrize("cell", [date(2020, 1, 5), "<5", "#DIV/0!", "=B2*2", True])
def test_a_cell_that_is_no_number_is_named(cell, tmp_path):
    rows = [[cell if value == 4.5 else value for value in row] for row in ROWS]
    with pytest.raises(InputError, match="sheet Data, row 4, column v2"):
        read_table(workbook(tmp_path, Data=rows), "arm")


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ('<c r="C4" t="e"><v>#REF!</v></c>', None),
        ('<c r="C4"><f t="array" ref="C4">SUM(B2:B4)</f></c>', None),
        ('<c r="C4"><f t="shared" si="0"/><v/></c>', None),
        ('<c r="C4"><f>B4*2</f><v>6</v></c>', 6),
        ('<c r="C4" t="str"><f>""</f><v></v></c>', np.nan),
        ('<c t="inlineStr"><is><r><t>1</t></r><r><t>2</t></r><rPh><t>x</t></rPh></is></c>', 12),
    ],
)
def test_cells_as_other_programs_write_them(cell, value, tmp_path):
    def change(xml):
        xml = re.sub('<c r="C4".*?</c>', cell, xml)
        return re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x=")

    path = edited(workbook(tmp_path, Data=ROWS), "xl/worksheets/sheet2.xml", change)
    if value is None:
        with pytest.raises(InputError, match="row 4, column v2"):
            read_table(path, "arm")
    else:
        assert_array_equal(read_table(path, "arm").values[1], [3, value])


def test_shared_strings_as_excel_writes_them(tmp_path):
    path = edited(
        workbook(tmp_path, Data=ROWS),
        "xl/worksheets/sheet2.xml",
        lambda xml: re.sub('t="inlineStr"><is><t>a</t></is>|t="s"><v>3</v>', 't="s"><v>3</v>', xml),
    )
    items = "".join(f"<si><t>{text}</t></si>" for text in ("arm", "v1", "v2", "A_x000D_1", "b"))
    edited(path, "xl/sharedStrings.xml", lambda xml: f"<sst>{items}</sst>")
    assert read_table(path, "arm").groups.tolist() == ["A 1", "b", "b"]


def test_whole_columns_of_truth_values_and_of_dates(tmp_path):
    rows = [["id", "day", "y"], [1, date(2024, 1, 10), True], [1, date(2023, 12, 13), False]]
    found = read_table(workbook(tmp_path, Data=rows), subject="id", visit="day", value="y")
    assert (found.visits, found.values.tolist()) == (("2023-12-13", "2024-01-10"), [[0, 1]])


def test_far_cells(tmp_path):
    def stray(book):
        book["Notes"]["XFD1048576"] = "x"
        book["Data"]["CQ1048576"] = " "

    path = workbook(tmp_path, stray, Data=ROWS, Notes=[["read me"]])
    assert_array_equal(read_table(path, "arm").values, VALUES)
    path = workbook(tmp_path, lambda book: book["Data"].cell(9999, 16384, 1), Data=ROWS * 100)
    with pytest.raises(InputError, match="row 9999, column 16384: clear this cell"):
        read_table(path, "arm")


def test_only_the_sheet_that_is_read_must_be_within_the_limit(tmp_path, monkeypatch):
    path = workbook(tmp_path, Data=ROWS, Log=[[k] for k in range(500)])
    monkeypatch.setattr("rmnp2.tables.bytes.MAX_BYTES", 10_000)
    assert_array_equal(read_table(path, "arm").values, VALUES)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_table(path, sheet="Log")


@pytest.mark.parametrize("last", [2, ""])
def test_an_opendocument_spreadsheet(last, tmp_path):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p>'
        return f'<table:table-cell office:value-type="float" office:value="{value}">'

    cells = [*ROWS[:-1], ["b", 3, last]]
    rows = ("".join(f"{cell(value)}</table:table-cell>" for value in row) for row in cells)
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path := tmp_path / "t.ods", "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        file.writestr("content.xml", f'<table:table table:name="Data">{table}</table:table>')
    found = read_table(path, "arm")
    assert_array_equal(found.values, [*VALUES[:-1], [3, last or np.nan]])
    assert ("#DIV/0!, reads as empty" in str(found)) == (last == "")


def test_a_workbook_that_calamine_fails_on_is_refused(tmp_path):
    (path := tmp_path / "t.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    with pytest.raises(InputError, match="t.xls cannot be read .*Error.* save the sheet as xlsx"):
        read_table(path)


@pytest.mark.parametrize(
    ("cell", "options"), [("C3", {}), ("A3", {}), ("D3", {"where": "flag=1", "visits": ["v1"]})]
)
def test_a_formula_that_no_spreadsheet_has_computed_is_refused(cell, options, tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([["arm", "v1", "v2", "flag"], ["a", 1, 2, 1], ["b", 0, 4, 1]]):
            sheet.write_row(number, 0, row)
        sheet.write_formula("B2", "=3-2", None, 1)
        sheet.write_formula(cell, "=1-1")
    options = {"visits": ["v1", "v2"]} | options
    with pytest.raises(InputError, match="row 3, .*formula without a saved value.*recalculate"):
        read_table(path, "arm", **options)
    edited(path, "xl/workbook.xml", lambda text: text.replace('fullCalcOnLoad="1"', ""))
    assert read_table(path, "arm", **options).values[0, 0] == 1


def test_a_small_workbook_of_countless_empty_rows_is_refused(tmp_path, monkeypatch):
    path = workbook(tmp_path, Data=ROWS)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet9.xml", "<row/>" * 2_000_000)
    with pytest.raises(InputError, match="limit of 200 times its size"):
        read_table(path, "arm")
    monkeypatch.setattr("rmnp2.tables.cells.excel.MAX_ROWS", 3)
    with pytest.raises(InputError, match="limit of 3 rows"):
        read_table(workbook(tmp_path, Data=ROWS), "arm")
