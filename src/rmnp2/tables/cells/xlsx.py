"""Stream the cells of an .xlsx workbook from its XML.

Readers of whole sheets give an error or an uncomputed formula as an empty cell, which would pass
for a missing value; and one far-away cell makes them fill the memory.
"""

import posixpath
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any
from xml.etree.ElementTree import Element, XMLPullParser
from zipfile import ZipFile

from ..._base.errors import InputError
from ..bytes import check_size
from .sheet import UNCOMPUTED

Row = tuple[int, dict[int, Any]]  # its number, and its cells by their place from 0
Span = tuple[int, int, int]  # a merged cell's column, and its first and last row

MAX_ROWS = 1_048_576
_CHUNK_BYTES = 1 << 16
_DATE_FORMATS = {*range(14, 23), *range(27, 37), 45, 46, 47, *range(50, 59)}  # built into Excel
_LITERALS = re.compile(r'"[^"]*"|\[[^]]*\]|[\\_*].')  # in a number format


class Workbook:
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
            yield (
                link,
                path if path in self._parts else "xl/" + target.lstrip("/").removeprefix("xl/"),
            )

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
