"""Read a workbook: choose the sheet that holds the data, and find the table on it."""

import io
import json
import re
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from ..._base.errors import InputError, listing, quoted
from ..._base.extras import require
from ..._base.types import Array
from ..._data.labels import label_text
from ..bytes import check_size, choose_table, reading
from .header import SAMPLE_ROWS, column_names, count_wanted, find_table
from .sheet import Request, Sheet, column_of
from .xlsx import Row, Span, Workbook

MAX_EMPTY_CELLS = 5_000_000
MAX_COMPRESSION = 200  # a sheet of data shrinks about tenfold
_CALAMINE_SCRIPT = """
import io, json, sys, python_calamine as calamine
book = calamine.load_workbook(io.BytesIO(sys.stdin.buffer.read()))
answer = [(sheet.name, sheet.visible == calamine.SheetVisibleEnum.Visible)
          for sheet in book.sheets_metadata]
if sys.argv[1:]:
    place, most = json.loads(sys.argv[1])
    rows = book.get_sheet_by_index(place).to_python(skip_empty_area=False, nrows=most)
    answer = [[(k, cell) for k, cell in enumerate(row) if cell != ""] for row in rows]
print(json.dumps(answer, default=str))
"""


class _CalamineWorkbook:
    """A workbook in the format xls, xlsb or ods, which python-calamine reads.

    calamine holds every cell up to the farthest, and aborts its process when memory runs out, so it
    runs in a process of its own.
    """

    def __init__(self, raw: bytes, source: str) -> None:
        require("python_calamine", f"reading {source}")
        self._raw, self._source = raw, source
        self.visible = dict(self._run_calamine())
        self.merged: list[Span] = []  # which calamine does not give for every format

    def rows(self, name: str, sample: bool) -> Iterator[Row]:
        question = json.dumps([list(self.visible).index(name), 1000 if sample else None])
        return enumerate(map(dict, self._run_calamine(question)), 1)

    def _run_calamine(self, *arguments: str) -> Any:
        command = [sys.executable, "-P", "-c", _CALAMINE_SCRIPT, *arguments]
        process = subprocess.run(command, input=self._raw, capture_output=True)
        if process.returncode:
            errors = re.findall(
                "[A-Za-z]*Error.*|memory allocation.*", process.stderr.decode(errors="replace")
            )
            raise InputError(
                f"{self._source} cannot be read ({listing(errors[-1:]).strip() or 'no memory'}). "
                "It may have a password, or a cell far from the rest; save the sheet as xlsx"
            )
        return json.loads(process.stdout)


def read_excel(raw: bytes, source: str, request: Request) -> Sheet:
    with reading(source, "Excel"):
        book = _open(raw, source)
        name = choose_table(source, "sheet", _wanted_counts(book, source, request), request.sheet)
        filled = list(_filled_rows(book.rows(name, sample=False)))
    source = f"{source}, sheet {name}"
    numbers, rows = np.array([number for number, _ in filled]), [cells for _, cells in filled]
    used_columns = set().union(*rows)
    width = max(used_columns, default=0) + 1
    if width * len(rows) > MAX_EMPTY_CELLS + 20 * sum(map(len, rows)) or width > 1 << 14:
        farthest_row = next(number for number, cells in filled if width - 1 in cells)
        raise InputError(
            f"{source}, row {farthest_row}, column {width}: clear this cell, far from the rest"
        )

    def row(place: int) -> list[str]:
        return [label_text(rows[place].get(k, "")) for k in range(width)]

    header, body, notes = find_table(source, row, numbers, request)
    spanned = _fill_merged(book.merged, numbers[body], rows[body])
    columns = [
        # Numbers are often stored as text by accident, so a cell's type is not trusted.
        replace(column_of(title, [cells.get(k) for cells in rows[body]]), is_text=False)
        for k, title in enumerate(column_names(header or [""] * width))
    ]
    for place in sorted(spanned):
        columns[place].is_merged = True
        notes.append(f"In {columns[place].name}, a merged cell counts for each of its rows.")
    if len(book.visible) > 1:
        others = [
            s if is_visible else f"{s} (hidden)"
            for s, is_visible in book.visible.items()
            if s != name
        ]
        notes.insert(0, f"Read the sheet {name}, not {listing(others)}; --sheet picks another.")
    if isinstance(book, _CalamineWorkbook) and any(
        len(cells) < len(used_columns) for cells in rows[body]
    ):
        notes.append(
            "In this format a cell with an error, such as #DIV/0!, reads as empty; in xlsx it is "
            "refused."
        )
    return Sheet(source, columns, numbers[body], notes)


def _fill_merged(merged: list[Span], numbers: Array, rows: list[dict[int, Any]]) -> set[int]:
    """Repeat each merged cell in the rows that it spans, and return the columns that have one."""
    spanned = set()
    for place, top, bottom in merged:
        first, end = np.searchsorted(numbers, [top, bottom + 1])
        if end - first > 1 and numbers[first] == top and place in rows[first]:
            spanned.add(place)
            for cells in rows[first:end]:
                cells[place] = rows[first][place]
    return spanned


def _open(raw: bytes, source: str) -> Any:
    if raw.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(raw))
        size = sum(part.file_size for part in archive.filelist)
        if size > max(10**7, MAX_COMPRESSION * len(raw)):
            raise InputError(
                f"{source} unpacks to {size:,} bytes, over the limit of {MAX_COMPRESSION} times "
                "its size, so it is mostly empty rows. Copy the table into a new workbook"
            )
        if any(name.lower().endswith("workbook.xml") for name in archive.namelist()):
            return Workbook(archive, source)
        check_size(source, size)
    return _CalamineWorkbook(raw, source)


def _wanted_counts(book: Any, source: str, request: Request) -> dict[str, int]:
    """Count the wanted names in the first rows of each sheet. A hidden sheet must be asked for."""
    shown = [name for name, visible in book.visible.items() if visible]
    if request.sheet is not None or len(shown) == 1:
        return dict.fromkeys(shown if request.sheet is None else book.visible, 0)
    matches: dict[str, int] = {}
    all_texts: set[str] = set()
    for name in shown:
        for _, cells in islice(_filled_rows(book.rows(name, sample=True)), SAMPLE_ROWS):
            texts = [label_text(cell) for cell in cells.values()]
            matches[name] = max(count_wanted(texts, request.wanted), matches.get(name, 0))
            all_texts.update(texts)
    best_sheets = [name for name, count in matches.items() if count == max(matches.values())]
    first_wanted = [name for name in request.wanted[:1] if not name.isdigit()]
    if len(best_sheets) > 1 and first_wanted and not count_wanted(list(all_texts), first_wanted):
        raise InputError(
            f"{source}: none of the sheets {listing(best_sheets)} has a column "
            f"{quoted(first_wanted[0])}. If each holds one group or one visit, copy them under one "
            "another on one sheet, with one header and a column that tells them apart"
        )
    return matches


def _filled_rows(rows: Iterator[Row]) -> Iterator[Row]:
    for number, cells in rows:
        if filled := {place: cell for place, cell in cells.items() if str(cell).strip()}:
            yield number, filled
