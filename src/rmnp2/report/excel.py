"""Workbooks, in which numbers are numbers and text is never a formula."""

import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import cache
from numbers import Real
from typing import Any

from .._base.errors import InputError
from .._base.extras import require
from .._base.results import Table
from .._data.labels import is_missing
from .layout import Entry, StudyTable

_MOST_ROWS = 1_048_576
_CREATED = datetime(2000, 1, 1)  # so that a rerun writes the same bytes


def rows_as_xlsx(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    file = io.BytesIO()
    with _workbook(file) as book:
        _add_rows(book, "Table", header, rows)
    return file.getvalue()


def study_as_xlsx(
    layouts: Sequence[StudyTable], figures: Table, record: Sequence[tuple[str, str]]
) -> bytes:
    """A sheet for each table, in which every statistic has its own row; then all the figures."""
    file = io.BytesIO()
    with _workbook(file) as book:
        for number, layout in enumerate(layouts, 1):
            name = re.sub(r"[][:*?/\\'\x00-\x1f]", "", f"{number} {layout.title}")[:31].strip()
            _add_layout(book, book.add_worksheet(name), layout)
        _add_rows(book, "Figures", list(figures.columns), (list(r.values()) for r in figures))
        _add_rows(book, "Record", ["How these tables were made", ""], record)
    return file.getvalue()


def _add_layout(book: Any, sheet: Any, layout: StudyTable) -> None:
    bold, indented = book.add_format({"bold": True}), book.add_format({"indent": 1})
    head = book.add_format(
        {"bold": True, "top": 1, "bottom": 1, "align": "right", "text_wrap": True}
    )
    shown_as = cache(lambda code: book.add_format({"num_format": code}))
    _put(sheet, 0, 0, layout.title, bold)
    for column, heading in enumerate(["", *layout.headings]):
        _put(sheet, 1, column, heading, head)
    row = 2
    for block in layout.blocks:
        _put(sheet, row, 0, block.title, bold)
        row += 1
        for line in block.lines:
            for entry in line.entries:
                _put(sheet, row, 0, entry.label, indented)
                for column, numbers in enumerate(line.rows, 1):
                    _put(sheet, row, column, numbers.get(entry.statistic), shown_as(_code(entry)))
                row += 1
    for below, text in enumerate([*layout.sentences, *layout.problems, *layout.footnotes], row + 1):
        _put(sheet, below, 0, text)
    sheet.set_column(0, 0, 44)
    sheet.set_column(1, len(layout.headings), 22)
    sheet.set_row(1, 32)
    sheet.freeze_panes(2, 1)
    sheet.repeat_rows(0, 1)
    sheet.fit_to_pages(1, 0)
    sheet.set_footer("&CPage &P of &N")


def _code(entry: Entry) -> str:
    """The number format, which rounds what is shown but not what the cell holds."""
    code = f"{0:.{entry.decimals}f}"
    least = 10**-entry.decimals
    return f'[<{least}]"<{least}";{code}' if entry.is_pvalue else code


@contextmanager
def _workbook(file: io.BytesIO) -> Iterator[Any]:
    with require("xlsxwriter", "an Excel file").Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"created": _CREATED})
        yield book


def _add_rows(book: Any, name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    sheet, bold = book.add_worksheet(name), book.add_format({"bold": True})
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
