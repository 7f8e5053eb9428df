"""Hold a table as any format delivers it: named columns of cells, not yet interpreted."""

import os
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import DataWarning, InputError, listing, nearest, quoted, warn
from ..._base.types import Array, Ints
from ..._data.labels import factorize, is_missing, label_text, names_like, natural_key, tidy

SEPARATOR = "\0"  # stands between the cells of a joined string; no text file holds it
UNCOMPUTED = "(formula without a saved value)"  # the text of such a cell of a workbook

_WINDOWS = os.name == "nt"
_ACTIVE_IN_DOUBLE_QUOTES = re.compile(r'[$`"\u201c-\u201e\n\r]|!(?!=)|%.*%|\\(\\|$)')
_ACTIVE_IN_CMD = re.compile(r'[&|<>^%"\u2018-\u201b\n\r]')  # and PowerShell's curly quotes


class Request(NamedTuple):
    """What the user said about the file. `wanted` names columns by which its table is found."""

    wanted: Sequence[str]
    header: int | None = None
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None


@dataclass(eq=False)
class Column:
    """The cells under one heading. Those of a text file are one string, which saves memory."""

    name: str
    stored: "Array | str"
    value_labels: Mapping[str, str] = field(default_factory=dict)  # by code
    levels: Sequence[str] = ()  # the categories, if the file declares them
    ordered: bool = False  # the categories run from low to high
    is_text: bool = False  # as the file declares, whatever the cells look like
    is_rescaled: bool = False  # by R's scale()
    is_merged: bool = False  # some cell of a workbook spans several rows
    zone_unknown: bool = False  # its times are given in UTC for want of their own zone
    label: str = ""  # the description that SAS, SPSS or Stata keeps beside the name
    origin: "tuple[str, Array] | None" = None  # the subject file and its rows, if joined from one
    memo: dict[Any, Any] = field(default_factory=dict, init=False)  # caches what was parsed

    def cells(self) -> list[Any]:
        stored = self.stored
        return stored.split(SEPARATOR) if isinstance(stored, str) else list(stored.tolist())

    def at(self, rows: Ints) -> "Column":
        stored = self.stored
        stored = _select_joined(stored, rows) if isinstance(stored, str) else stored[rows]
        origin = self.origin and (self.origin[0], self.origin[1][rows])
        return replace(self, stored=stored, origin=origin)

    def with_blank(self) -> "Column":
        """Append an empty cell, which `at` then gives for the row -1."""
        if isinstance(self.stored, str):
            return replace(self, stored=self.stored + SEPARATOR)
        blank = np.array([""], dtype=object) if self.stored.dtype == object else np.nan
        return replace(self, stored=np.append(self.stored, blank))

    def text(self, row: Any) -> str:
        return self.at(np.array([row])).distinct()[1][0].strip()

    def distinct(self) -> tuple[Ints, list[str]]:
        """Return the column's different texts, and for each row the index of its text."""
        if "distinct" not in self.memo:
            self.memo["distinct"] = self._distinct()
        codes, texts = self.memo["distinct"]
        return codes, texts

    def _distinct(self) -> tuple[Ints, list[str]]:
        codes, values = factorize(self.cells())
        if isinstance(self.stored, str):
            return codes, values
        texts = ["" if is_missing(value) else label_text(value) for value in values]
        merged, texts = factorize([self.value_labels.get(text, text) for text in texts])
        return merged[codes], texts

    def rows_with(self, text: str) -> Ints:
        """Return the rows whose cell is this text, apart from stray blanks."""
        if isinstance(self.stored, str) and text not in self.stored:
            return np.arange(0)
        codes, texts = self.distinct()
        return np.flatnonzero(np.array([tidy(cell) == text for cell in texts])[codes])

    def listed_values(self, rows: Ints) -> str:
        """List the different texts of these rows, for a message."""
        texts = sorted(map(tidy, self.at(rows).distinct()[1]), key=natural_key)
        return listing(map(quoted, texts), 20)

    def label_for(self, name: str) -> str:
        """Return the value label that the user means, who may have typed its code."""
        return name if name in self.value_labels.values() else self.value_labels.get(name, name)

    def declared_order(self) -> Sequence[str]:
        """Return the categories in their declared order, or else in that of their codes."""
        if not self.value_labels:
            return self.levels
        codes = sorted({*self.value_labels, *map(label_text, self.cells())}, key=natural_key)
        return [self.value_labels.get(code, code) for code in codes]


def as_argument(text: str) -> str:
    """Quote a text so that it can be pasted after a flag, and no shell runs or expands it."""
    if re.fullmatch(r"\w[\w.=-]*(!=[\w.]+)?|-[\w.-]*", text):
        return text
    if not _ACTIVE_IN_DOUBLE_QUOTES.search(text):
        return f'"{text}"'
    if not _WINDOWS:
        return shlex.quote(text)
    # PowerShell takes single quotes literally. cmd does not know them, so a character that would
    # act there gives way to a question mark.
    return "'" + _ACTIVE_IN_CMD.sub("?", text).replace("'", "''") + "'"


def _select_joined(joined: str, rows: Ints) -> str:
    """Select cells from a joined string, without making a Python object of each."""
    characters = np.frombuffer((joined + SEPARATOR).encode(errors="surrogatepass"), np.uint8)
    ends = np.flatnonzero(characters == ord(SEPARATOR)) + 1
    lengths = np.diff(ends, prepend=0)[rows]
    places = np.arange(lengths.sum()) + np.repeat(ends[rows] - np.cumsum(lengths), lengths)
    return bytes(characters[places[:-1]]).decode(errors="surrogatepass")


def column_of(name: str, values: Iterable[Any], labels: Mapping[Any, str] | None = None) -> Column:
    """Build a column from typed values. Whatever is not a number becomes text."""
    by_code = {label_text(code): label for code, label in (labels or {}).items()}
    column = Column(name, "", by_code, list(by_code.values()))
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
        if values.dtype == np.float32:  # the 0.1 that was typed, not 0.10000000149
            values = values.astype(str).astype(float)
        return replace(column, stored=values)
    cells = [v if isinstance(v, str) or not is_missing(v) else "" for v in values]
    kinds = {type(cell) for cell in cells}
    numeric: set[type] = {kind for kind in kinds if issubclass(kind, Real)}
    if numeric != {bool}:  # TRUE is 1 in a column of its own, but a slip among numbers
        numeric.discard(bool)
    stored = np.array([cell if type(cell) in numeric else str(cell) for cell in cells], object)
    return replace(column, stored=stored, is_text=all(issubclass(kind, str) for kind in kinds))


class Sheet(NamedTuple):
    """A table of cells. `rows` holds each row's number as an editor or a spreadsheet shows it."""

    source: str
    columns: list[Column]
    rows: Array
    notes: list[str]
    semicolons: bool = False  # as the delimiter, which suggests decimal commas
    guessed_encoding: bool = False
    subject_file: "Sheet | None" = None  # which `read_table` is to join

    @property
    def labels(self) -> Mapping[str, str]:
        """The labels of the columns that have one, by the columns' names."""
        joined = self.subject_file.labels if self.subject_file else {}
        return {**{c.name: c.label for c in self.columns if c.label}, **joined}

    def at(self, rows: Ints) -> "Sheet":
        return self._replace(columns=[c.at(rows) for c in self.columns], rows=self.rows[rows])

    def named(self, name: str) -> list[Column]:
        """Find columns by exact name, else in any letter case, else unnamed ones by number."""
        meant = names_like(name, (column.name for column in self.columns)) or [f"column {name}"]
        return [column for column in self.columns if column.name in meant]

    def column(self, name: str) -> Column:
        matches = self.named(name)
        if len(matches) > 1:
            places = listing(self.columns.index(column) + 1 for column in matches)
            raise InputError(f"{self.source}: columns {places} are all named {quoted(name)}")
        if not matches:
            joined = self.subject_file.columns if self.subject_file else []
            names = [column.name for column in (*self.columns, *joined)]
            raise InputError(f"{self.source} has no column {quoted(name)}; {nearest(name, names)}")
        return matches[0]

    def place(self, rows: Any, column: Column) -> str:
        """Name the file, the rows and the column, to begin a message."""
        source, row_numbers = column.origin or (self.source, self.rows)
        numbers = list(dict.fromkeys(np.atleast_1d(row_numbers[rows])))
        noun = "rows" if len(numbers) > 1 else "row"
        return f"{source}, {noun} {listing(numbers)}, column {column.name}"

    def warn(self, problem: str) -> None:
        """Warn of something doubtful in the data, and name their file."""
        warn(f"{self.source}: {problem}", DataWarning)
