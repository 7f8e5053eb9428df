"""What cells mean: numbers in the file's own notation, missing values, and labels."""

import math
import re
from collections.abc import Sequence, Set
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import DataWarning, InputError, listing, quoted, warn
from ..._base.types import Floats, Ints
from ..._data.labels import (
    Factor,
    factorize,
    fold,
    in_declared_order,
    kept_apart,
    merge_spellings,
    number_label,
    tidy,
)
from .sheet import JOINT, UNCOMPUTED, Column, Sheet, as_argument

MISSING_TEXT = frozenset(
    ["", "na", "n/a", "n.a.", ".", "*", "nan", "null", "#n/a", "<na>", "._"]
    + [f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"]  # SAS's and Stata's special ones
)
_LOST_AS_TEXT = ("nan", "NaN", "<NA>", "#N/A")
_ADVICE_TO_COMPUTE = "Open the workbook in a spreadsheet, recalculate it, and save it"
_OTHER = {".": ",", ",": "."}
_SEPARATORS = " '\u2019"  # of thousands, beside the other mark
_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?")
_GROUPED = r"[+-]?[1-9][0-9]{0,2}(?:%s[0-9]{3})+(?:%s[0-9]*)?"
_EVIDENCE = 300  # cells of a column that are searched for the decimal mark


def parse_number(text: str, mark: str, thousands: bool = True) -> float | None:
    """The number that a cell shows, with this decimal mark; None if it shows none."""
    text = tidy(text).replace("\u2212", "-")
    separators = _SEPARATORS + _OTHER[mark] if thousands else _SEPARATORS
    for separator in separators:
        if separator in text and re.fullmatch(
            _GROUPED % (re.escape(separator), re.escape(mark)), text
        ):
            text = text.replace(separator, "")
    if _OTHER[mark] in text or not _PLAIN.fullmatch(text := text.replace(",", ".")):
        return None
    return float(text.lower().replace("d", "e"))


class Parsed(NamedTuple):
    """A column as numbers, NaN where it has none; and the rows that hold other text."""

    values: Floats
    text_rows: Ints


class CellReader:
    """The reader of one sheet's cells."""

    def __init__(
        self, sheet: Sheet, missing: Sequence[str], not_missing: Sequence[str], decimal: str | None
    ) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not {quoted(decimal)}")
        self.sheet, self._decimal = sheet, decimal
        self._stated = missing, not_missing, decimal
        numbers = {fold(code): parse_number(code.replace(",", "."), ".") for code in missing}
        self._missing_numbers = [number for number in numbers.values() if number is not None]
        self._missing_words = {code for code, number in numbers.items() if number is None}
        self._kept = set(map(fold, not_missing))
        self._mark, self._thousands = decimal or ".", True

    def for_sheet(self, sheet: Sheet) -> "CellReader":
        """Return a reader of another sheet, with the notation that the user stated for this one."""
        return CellReader(sheet, *self._stated)

    def missing_labels(self, column: Column) -> set[str]:
        """Where the file says that a column is text, a region NA is a region. But 'nan' is a
        missing value that some program turned into text."""
        usual = set(MISSING_TEXT)
        if column.is_text:
            usual = {"", ".", *(fold(t) for t in _LOST_AS_TEXT if t in column.distinct()[1])}
        return (usual | self._missing_words) - self._kept

    def refuse_uncomputed(self, column: Column) -> None:
        """Refuse a formula without a value where text is allowed, lest it become a label."""
        if UNCOMPUTED in column.distinct()[1] and UNCOMPUTED not in self._missing_words:
            place = self.sheet.place(column.rows_with(UNCOMPUTED), column)
            raise InputError(f"{place} holds a {UNCOMPUTED[1:-1]}. {_ADVICE_TO_COMPUTE}")

    def settle_decimal(self, columns: Sequence[Column]) -> None:
        """Take the decimal mark from the columns that may be read as numbers."""
        if self._decimal:
            return
        sure: dict[str, str] = {}
        doubtful = None
        for column in columns:
            for row, text in _marked_cells(column):
                point, comma = (parse_number(text, mark) for mark in ".,")
                where = f"{self.sheet.place(row, column)}: {quoted(text)}"
                if point is None and comma is not None:
                    sure.setdefault(",", where)
                elif comma is None and point is not None:
                    sure.setdefault(".", where)
                elif point != comma and ("," in text or self.sheet.semicolons):
                    doubtful = doubtful or f"{where} may be {point:g} or {comma:g}"
        if len(sure) == 2:
            raise InputError(
                f"{sure[',']} has a decimal comma, but {sure['.']} a decimal point; use one"
            )
        if doubtful and not sure:
            raise InputError(f"{doubtful}; settle it with --decimal . or --decimal ,")
        # Among decimal commas, a lone 1.234 is as likely a slip as a thousand.
        self._mark = next(iter(sure), ".")
        self._thousands = self._mark == "."

    def parse(self, column: Column) -> Parsed:
        notation = (self._mark, self._thousands, *self._missing_numbers, *self._missing_words)
        if notation not in column.memo:
            values = self._values(column)
            if self._missing_words and np.isinf(values).any():  # which may be "Inf" itself
                codes, texts = column.distinct()
                values[np.array([fold(t) in self._missing_words for t in texts])[codes]] = np.nan
            text_rows = np.flatnonzero(np.isinf(values))
            values[text_rows] = np.nan
            for code in self._missing_numbers:
                values[values == code] = np.nan
            column.memo[notation] = Parsed(values, text_rows)
        return Parsed(*column.memo[notation])

    def _values(self, column: Column) -> Floats:
        """Infinity marks a cell that is neither a number nor missing."""
        stored = column.stored
        if not isinstance(stored, str):
            if stored.dtype != object:
                return stored.astype(float)
        elif _OTHER[self._mark] not in stored:
            with suppress(ValueError):
                return _plain_numbers(stored.replace(",", "."))
        codes, distinct = factorize(column.cells())
        return np.array([self._value(cell) for cell in distinct])[codes]

    def _value(self, cell: Any) -> float:
        if not isinstance(cell, str):
            return float(cell) if abs(cell) < 1e308 else math.inf
        if (key := fold(cell)) in MISSING_TEXT or key in self._missing_words:
            return math.nan
        number = parse_number(cell, self._mark, self._thousands or self._mark in cell)
        return math.inf if number is None else number

    def numbers(self, column: Column, rows: "Ints | None" = None) -> Floats:
        """The whole column, which must hold only numbers and missing values in these rows."""
        values, bad = self.parse(column)
        if rows is not None:
            bad = np.intersect1d(bad, rows)
        if bad.size == 0:
            return values
        text = column.text(bad[0])
        more = f" (nor are {bad.size - 1:,} more cells of the column)" if bad.size > 1 else ""
        code = tidy(text) if len(text) <= 40 and tidy(text).isprintable() else "CODE"
        joint = "=" if re.match("-.", code) else " "  # or it would pass for a flag
        advice = f"If it means missing, say --missing{joint}{as_argument(code)}"
        if any(math.isfinite(parse_number(text, mark) or math.inf) for mark in ".,"):
            advice = f"The decimal mark is taken to be {self._mark!r}; --decimal sets it"
        elif re.fullmatch(r"\([0-9.,]+\)|[0-9.,]+-", text):
            advice = "Write a negative number with its minus in front"
        elif text == UNCOMPUTED:
            advice = _ADVICE_TO_COMPUTE
        elif np.isnan(values).all():
            advice += ". Words on a scale need an order: give numbers, or an ordered factor"
        place = self.sheet.place(bad[0], column)
        raise InputError(f"{place}: {quoted(text)} is not a finite number{more}. {advice}")

    def identifiers(self, column: Column) -> Factor:
        """Labels in no particular order. They are text: subject 1.10 is not subject 1.1."""
        return self._merged(column, *column.distinct())[0]

    def labels(self, column: Column, groups: Sequence[str] | None = None) -> Factor:
        """Labels in their declared order, else in natural order. 1 and 1.0 are one label.

        `groups` marks the column of groups, and holds those that the user named.
        """
        codes, texts = column.distinct()
        texts = [number_label(text) for text in texts]
        apart = kept_apart(texts, groups or ())
        found, respelled = self._merged(column, codes, texts, apart)
        if kept := [level for level in found.levels if fold(level) in apart]:
            self.sheet.notes.append(f"In {column.name}, letter case tells {listing(kept)} apart.")
        if respelled and groups is not None:
            warn(
                f"{self.sheet.source}: in the groups of {column.name}, read {listing(respelled)}. "
                "To keep two spellings apart, name both in --compare",
                DataWarning,
            )
        return in_declared_order(found, column.declared_order())

    def scale(self, column: Column) -> tuple[str, ...]:
        """The levels of an ordinal column from low to high, but for those that mean missing."""
        missing = self.missing_labels(column)
        return tuple(
            tidy(level)
            for level in (column.levels if column.ordered else ())
            if fold(level) not in missing and parse_number(level, ".") not in self._missing_numbers
        )

    def variable(self, column: Column, rows: "Ints | None" = None) -> "Floats | Factor":
        """A factor if it is mostly text, or if the file declares it text or all its values."""
        values, text_rows = self.parse(column)
        numbers = np.count_nonzero(~np.isnan(values))
        if column.levels and {"", *column.levels} >= set(column.distinct()[1]):
            return self.labels(column)
        if numbers >= len(text_rows) and not column.is_text:
            return self.numbers(column, rows)
        if numbers > len(text_rows):
            self.sheet.notes.append(f"{column.name} is stored as text, so it is a factor.")
        assumed_missing = self.missing_labels(column) - self._missing_words
        for text in map(tidy, column.distinct()[1]):
            if fold(text) in assumed_missing and text[:1] not in ("", "."):
                warn(
                    f"{self.sheet.source}: in {column.name}, the text {text} is read as missing. "
                    f"If it is a level, say --not-missing {as_argument(text)}",
                    DataWarning,
                )
        return self.labels(column)

    def _merged(
        self, column: Column, codes: Ints, texts: list[str], apart: Set[str] = frozenset()
    ) -> tuple[Factor, list[str]]:
        self.refuse_uncomputed(column)
        typed = Factor(codes, tuple(texts))
        found, respelled = merge_spellings(typed, self.missing_labels(column), apart)
        if respelled:
            self.sheet.notes.append(f"In {column.name}, read {listing(respelled)}.")
        return found, respelled


def _plain_numbers(joined: str) -> Floats:
    """NumPy's reader, for a column of only numbers, NA and empty cells; else a ValueError."""
    if " " in joined:
        joined = JOINT.join(map(str.strip, joined.split(JOINT)))
    joined = JOINT + joined + JOINT
    if "N" in joined:  # one letter is found far faster than three
        joined = joined.replace(JOINT + "NA", JOINT + "nan")
    characters = np.frombuffer(joined.encode("ascii"), np.uint8)
    joints = np.flatnonzero(characters == ord(JOINT))
    if np.count_nonzero(characters <= ord(" ")) > len(joints):
        raise ValueError("a blank inside a cell would make two numbers of it")
    filled = np.diff(joints) > 1  # the reader passes over the empty cells
    values = np.full(len(filled), np.nan)
    if filled.any():
        values[filled] = np.loadtxt([joined.replace(JOINT, " ")], comments=None)
    return values


def _marked_cells(column: Column) -> list[tuple[int, str]]:
    """The first cell of each shape, such as 11.1, that has a point or a comma."""
    cells: Any = column.stored
    if isinstance(cells, str):
        cells = (cell[1] for cell in re.finditer("\0([^\0]*)", JOINT + cells))
    texts = ((row, cell) for row, cell in enumerate(cells) if isinstance(cell, str) and cell)
    first: dict[str, tuple[int, str]] = {}
    for row, text in islice(texts, _EVIDENCE):
        if "," in text or "." in text:
            first.setdefault(re.sub("(?<=[0-9.,])0|[2-9]", "1", text), (row, text.strip()))
    return list(first.values())
