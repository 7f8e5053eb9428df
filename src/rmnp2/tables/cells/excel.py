"""Read a workbook: choose the sheet that holds the data, and find the table on it."""

import io
import json
import posixpath
import re
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import islice
from typing import Any
from xml.etree.ElementTree import Element, XMLPullParser
from zipfile import ZipFile

import numpy as np

from ..._base.errors import InputError, listing, quoted
from ..._base.extras import require
from ..._base.types import Array
from ..._data.labels import label_text
from ..bytes import check_size, choose_table, reading
from .header import SAMPLE_ROWS, column_names, count_wanted, find_table
from .sheet import UNCOMPUTED, Request, Sheet, column_of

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
Row = tuple[int, dict[int, Any]]  # its number, and its cells by their place from 0
Span = tuple[int, int, int]  # a merged cell's column, and its first and last row

MAX_ROWS = 1_048_576
_CHUNK_BYTES = 1 << 16
_DATE_FORMATS = {*range(14, 23), *range(27, 37), 45, 46, 47, *range(50, 59)}  # built into Excel
_LITERALS = re.compile(r'"[^"]*"|\[[^]]*\]|[\\_*].')  # in a number format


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
        others = [s if shown else f"{s} (hidden)" for s, shown in book.visible.items() if s != name]
        notes.insert(0, f"Read the sheet {name}, not {listing(others)}; --sheet picks another.")
    has_gaps = any(len(cells) < len(used_columns) for cells in rows[body])
    if isinstance(book, _CalamineWorkbook) and has_gaps:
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


def _open(raw: bytes, source: str) -> "_XlsxWorkbook | _CalamineWorkbook":
    if raw.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(raw))
        size = sum(part.file_size for part in archive.filelist)
        if size > max(10**7, MAX_COMPRESSION * len(raw)):
            raise InputError(
                f"{source} unpacks to {size:,} bytes, over the limit of {MAX_COMPRESSION} times "
                "its size, so it is mostly empty rows. Copy the table into a new workbook"
            )
        if any(name.lower().endswith("workbook.xml") for name in archive.namelist()):
            return _XlsxWorkbook(archive, source)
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
            complaint = process.stderr.decode(errors="replace")
            errors = re.findall("[A-Za-z]*Error.*|memory allocation.*", complaint)
            raise InputError(
                f"{self._source} cannot be read ({listing(errors[-1:]).strip() or 'no memory'}). "
                "It may have a password, or a cell far from the rest; save the sheet as xlsx"
            )
        return json.loads(process.stdout)


class _XlsxWorkbook:
    """A workbook in the format xlsx, whose cells are streamed from its XML.

    Readers of whole sheets give an error or an uncomputed formula as an empty cell, which would
    pass for a missing value; and one far-away cell makes them fill the memory.
    """

    def __init__(self, archive: ZipFile, source: str) -> None:
        self._archive, self._source = archive, source
        self._parts = {part.filename.lower().replace("\\", "/"): part for part in archive.filelist}
        book = self._link("", "/officeDocument", "xl/workbook.xml")
        self._styles_path = self._link(book, "styles", "xl/styles.xml")
        strings = self._link(book, "sharedStrings", "xl/sharedstrings.xml")
        targets = {link.get("Id"): path for link, path in self._relationships(book)}
        self.merged: list[Span] = []  # of the sheet whose rows were read last
        self._paths, self.visible = {}, {}
        for sheet in self._elements(book, "sheet"):
            name = sheet.attrib["name"]
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            self._paths[name] = targets[link]
            self.visible[name] = sheet.get("state", "visible") == "visible"
        settings = self._elements(book, "workbookPr")
        from_1904 = any(setting.get("date1904") in ("1", "true") for setting in settings)
        self._day_zero = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30)
        # A library that cannot compute saves 0 for each formula, and asks for a recalculation.
        self._never_computed = any(
            setting.get("fullCalcOnLoad") in ("1", "true")
            for setting in self._elements(book, "calcPr")
        )
        self._strings = [_text(item) for item in self._elements(strings, "si")]

        is_date = dict.fromkeys(map(str, _DATE_FORMATS), True)
        for form in self._styles("numFmts"):
            code = _LITERALS.sub("", form.get("formatCode", "")).lower()
            is_date[form.get("numFmtId", "")] = bool(re.search("[dmyhs]", code))
        styles = self._styles("cellXfs")
        self._date_styles = {
            str(i) for i, s in enumerate(styles) if is_date.get(s.get("numFmtId", ""))
        }

    def rows(self, name: str, sample: bool) -> Iterator[Row]:
        number, path, self.merged = 0, self._paths[name], []
        for count, row in enumerate(self._elements(path, "row", "mergeCell", sample=sample)):
            if count >= MAX_ROWS and row.tag == "row":
                raise InputError(f"{self._source} has more than Excel's limit of {MAX_ROWS:,} rows")
            if row.tag == "mergeCell":
                if span := re.fullmatch("([A-Z]+)([0-9]+):[A-Z]+([0-9]+)", row.get("ref", "")):
                    self.merged.append((_column_index(span[1]), int(span[2]), int(span[3])))
                continue
            number, place, cells = int(row.get("r", number + 1)), -1, {}
            for cell in row:
                letters = cell.get("r", "").rstrip("0123456789").upper()
                place = _column_index(letters) if letters else place + 1
                cells[place] = self._value(cell)
            yield number, cells

    def _relationships(self, part: str) -> Iterator[tuple[Element, str]]:
        """Yield the links of a part, each with the path of its target; "" is the whole package."""
        folder, name = posixpath.split(part)
        for link in self._elements(posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship"):
            target = link.attrib["Target"].lower().replace("\\", "/")
            path = posixpath.normpath(posixpath.join(folder, target)).lstrip("/")
            if path not in self._parts:
                path = "xl/" + target.lstrip("/").removeprefix("xl/")
            yield link, path

    def _link(self, part: str, kind: str, usual: str) -> str:
        links = self._relationships(part)
        return next((path for link, path in links if link.get("Type", "").endswith(kind)), usual)

    def _styles(self, group: str) -> list[Element]:
        return [style for element in self._elements(self._styles_path, group) for style in element]

    def _elements(self, path: str, *tags: str, sample: bool = False) -> Iterator[Element]:
        """Yield a part's elements that have these tags; with `sample`, of its first megabyte."""
        if path not in self._parts:
            return
        if not sample:
            check_size(f"{self._source}, in {path},", self._parts[path].file_size)
        parser: Any = XMLPullParser()
        with self._archive.open(self._parts[path]) as file:
            while piece := file.read(_CHUNK_BYTES):
                parser.feed(piece)
                for _, element in parser.read_events():
                    element.tag = element.tag.rpartition("}")[2]
                    if element.tag in tags:
                        yield element
                        element.clear()
                if sample and file.tell() > 1 << 20:
                    return
        parser.close()

    def _value(self, cell: Element) -> Any:
        kind, saved = cell.get("t", "n"), cell.findtext("v")
        if (inline := cell.find("is")) is not None:
            return _text(inline)
        if not saved:
            computed = cell.find("f") is None or (kind == "str" and saved is not None)
            return "" if computed else UNCOMPUTED
        if self._never_computed and saved == "0" and cell.find("f") is not None:
            return UNCOMPUTED
        if kind == "s":
            return self._strings[int(saved)]
        if kind == "b":
            return saved in ("1", "true")
        if kind != "n":  # an error such as #DIV/0!, or the text of a formula
            return saved
        number = float(saved)
        if cell.get("s", "0") not in self._date_styles:
            return number
        if not 0 <= number < 2_950_000:
            return f"{saved} as a date"
        elapsed = timedelta(seconds=round(number * 86_400))
        return elapsed if number < 61 else str(self._day_zero + elapsed).removesuffix(" 00:00:00")


def _text(item: Element) -> str:
    text = "".join(part.text or "" for part in (*item.findall("t"), *item.findall("r/t")))
    return re.sub("_x00([0-9A-F]{2})_", lambda escape: chr(int(escape[1], 16)), text)


def _column_index(letters: str) -> int:
    """Convert a column's letters to its index: A is 0, and AA is 26."""
    return sum(26**power * (ord(c) - 64) for power, c in enumerate(reversed(letters))) - 1
