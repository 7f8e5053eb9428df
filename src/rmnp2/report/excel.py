"""Workbooks, in which numbers are numbers and text is never a formula."""

import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import cache
from numbers import Real
from typing import Any

from .._base.errors import InputError
from .._base.extras import require
from .._base.results import Table
from .._data.labels import is_missing
from .layout import Body, Cell, Entry, StudyTable

_MOST_ROWS = 1_048_576
_CREATED = datetime(2000, 1, 1)  # so that a rerun writes the same bytes


def rows_as_xlsx(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    file = io.BytesIO()
    with _workbook(file) as book:
        _add_rows(book, "Table", header, rows)
    return file.getvalue()


def study_as_xlsx(
    tables: Sequence[StudyTable],
    methods: Sequence[str],
    figures: Table,
    record: Sequence[tuple[str, str]],
    fit_to_send: Callable[[str], str],
) -> bytes:
    """Write a sheet for each table, with a cell for each statistic; then all results unrounded."""
    file = io.BytesIO()
    with _workbook(file) as book:
        for place, table in enumerate(tables, 1):
            sheet = book.add_worksheet(_sheet_name(f"{place} {table.title}"))
            _add_study_table(book, sheet, table, fit_to_send)
        _add_rows(book, "Methods", ["Statistical methods"], ([fit_to_send(p)] for p in methods))
        _add_rows(book, "Figures", list(figures.columns), (list(r.values()) for r in figures))
        rows = ([name, fit_to_send(text)] for name, text in record)
        _add_rows(book, "Record", ["How these tables were made", ""], rows)
    return file.getvalue()


def _sheet_name(title: str) -> str:
    """Cut a title to Excel's 31 units of UTF-16, without the characters that it forbids."""
    allowed = re.sub(r"[][:*?/\\'\x00-\x1f]", "", title)
    return allowed.encode("utf-16-le", "ignore")[:62].decode("utf-16-le", "ignore").strip()


def _add_study_table(
    book: Any, sheet: Any, table: StudyTable, fit_to_send: Callable[[str], str]
) -> None:
    style = cache(lambda **properties: book.add_format(properties))
    headings, rows = _spread(table.body)
    _put(sheet, 0, 0, fit_to_send(table.caption), style(bold=True))
    _put(sheet, 1, 0, table.population and fit_to_send(f"Population: {table.population}"))
    for column, heading in enumerate(["", *headings]):
        head = style(bold=True, top=1, bottom=1, align="right", text_wrap=True)
        _put(sheet, 2, column, fit_to_send(heading), head)
    for row, (label, numbers, is_bold) in enumerate(rows, 3):
        _put(sheet, row, 0, fit_to_send(label), style(bold=is_bold, indent=int(not is_bold)))
        for column, (entry, statistics) in enumerate(numbers, 1):
            if (value := statistics.get(entry.statistic)) is not None:
                cell_style = style(bold=is_bold, num_format=_number_format(entry, value))
                _put(sheet, row, column, value, cell_style)
    notes = [*table.sentences, *table.problems, *table.footnotes]
    for row, text in enumerate(notes, len(rows) + 4):
        _put(sheet, row, 0, fit_to_send(text))
    sheet.set_column(0, 0, 44)
    sheet.set_column(1, max(len(headings), 1), 14 if table.body.subheadings else 22)
    sheet.set_row(2, 64 if table.body.subheadings else 32)
    sheet.freeze_panes(3, 1)
    sheet.repeat_rows(0, 2)
    sheet.fit_to_pages(1, 0)
    sheet.set_footer("&CPage &P of &N")


def _spread(body: Body) -> tuple[Sequence[str], list[tuple[str, list[Any], bool]]]:
    """Give each statistic a row of its own, or in the compact style a column.

    Return the headings, and for each row its label, its entries with their statistics, and whether
    it is bold.
    """
    lines = [line for block in body.blocks for line in block.lines]
    is_compact = bool(body.subheadings)
    full_lines = [line for line in lines if is_compact and len(line.cells) == len(body.headings)]
    columns = [
        (k, entry)
        for k in range(len(body.subheadings))
        for entry in max((line.cells[k].measure.entries for line in full_lines), key=len)
    ]
    rows: list[tuple[str, list[Any], bool]] = []
    for block in body.blocks:
        if block.title:
            rows.append((block.title, [], True))
        for line in block.lines:
            spans_columns = len(line.cells) < len(body.headings)
            if is_compact and not spans_columns:
                numbers = [_entry_in(line.cells[k], entry) for k, entry in columns]
                rows.append((line.label, numbers, line.stands_out))
                continue
            if spans_columns:
                rows.append((line.label, [], True))
            for entry in line.cells[0].measure.entries:
                rows.append((entry.label, [(entry, cell.statistics) for cell in line.cells], False))
    return [f"{body.headings[k]}: {entry.label}" for k, entry in columns] or body.headings, rows


def _entry_in(cell: Cell, column_entry: Entry) -> tuple[Entry, Mapping[str, float]]:
    """Find a column's statistic in a cell, which may round it otherwise than the other cells do."""
    entries = {entry.statistic: entry for entry in cell.measure.entries}
    return entries.get(column_entry.statistic, column_entry), cell.statistics


def _number_format(entry: Entry, value: float) -> str:
    """Make the number format, which rounds what is shown but not what the cell holds."""
    decimals = entry.decimals_for(value)
    code = f"{0:.{decimals}f}"
    if not entry.statistic.endswith("pvalue"):
        return code
    least, most = f"{10**-decimals:.{decimals}f}", f"{1 - 10**-decimals:.{decimals}f}"
    return f'[<{least}]"<{least}";[>{most}]">{most}";{code}'


@contextmanager
def _workbook(file: io.BytesIO) -> Iterator[Any]:
    with require("xlsxwriter", "an Excel file").Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"created": _CREATED})
        yield book


def _add_rows(book: Any, name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    sheet = book.add_worksheet(name)
    bold = book.add_format({"bold": True})
    for column, heading in enumerate(header):
        _put(sheet, 0, column, heading, bold)
    for row, values in enumerate(rows, 1):
        if row == _MOST_ROWS:
            raise InputError(f"a sheet holds at most {_MOST_ROWS:,} rows; write a .csv file")
        for column, value in enumerate(values):
            _put(sheet, row, column, value)
    sheet.freeze_panes(1, 0)
    sheet.autofit()


def _put(sheet: Any, row: int, column: int, value: Any, style: Any = None) -> None:
    if is_missing(value) or value == "":
        sheet.write_blank(row, column, None, style)
    elif isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        sheet.write_number(row, column, value, style)
    else:
        sheet.write_string(row, column, str(value), style)
