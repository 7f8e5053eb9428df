"""Interpret cells as numbers in the file's own notation, as missing values, or as labels."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence, Set
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import InputError, counted, listing, quoted
from ..._base.types import Floats, Ints
from ..._data.labels import (
    Factor,
    factorize,
    fold,
    natural_key,
    number_label,
    subjects_listed,
    tidy,
)
from .sheet import SEPARATOR, UNCOMPUTED, Column, Sheet, as_argument

MISSING_TEXT = frozenset(
    ["", "na", "n/a", "n.a.", ".", "*", "nan", "null", "#n/a", "<na>", "._"]
    + [f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"]  # SAS's and Stata's special ones
)
_PRINTED_MISSING = ("nan", "NaN", "<NA>", "#N/A")
_ADVICE_TO_COMPUTE = "Open the workbook in a spreadsheet, recalculate it, and save it"
_OTHER_MARK = {".": ",", ",": "."}
_THOUSANDS_SEPARATORS = " '\u2019"  # and the mark that is not the decimal one
_PLAIN_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?")
_WITH_THOUSANDS = r"[+-]?[1-9][0-9]{0,2}(?:%s[0-9]{3})+(?:%s[0-9]*)?"
_GENOTYPE = re.compile(r"(([a-z][0-9]?)/?\2[ /;]?)+", re.IGNORECASE)  # pairs of alleles
_CELLS_SAMPLED = 300  # of each column, in search of the decimal mark


def parse_number(text: str, mark: str, thousands: bool = True) -> float | None:
    """Return the number that a cell shows with this decimal mark, or None if it shows none."""
    text = tidy(text).replace("\u2212", "-")
    separators = _THOUSANDS_SEPARATORS + _OTHER_MARK[mark] if thousands else _THOUSANDS_SEPARATORS
    for separator in separators:
        if separator in text and re.fullmatch(
            _WITH_THOUSANDS % (re.escape(separator), re.escape(mark)), text
        ):
            text = text.replace(separator, "")
    if _OTHER_MARK[mark] in text or not _PLAIN_NUMBER.fullmatch(text := text.replace(",", ".")):
        return None
    return float(text.lower().replace("d", "e"))


class Parsed(NamedTuple):
    """A column's numbers, with NaN where it has none, and the rows that hold other text."""

    values: Floats
    text_rows: Ints


class CellReader:
    """Reads the cells of one sheet, given the user's codes for missing and decimal mark."""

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
        self._not_missing = set(map(fold, not_missing))
        self._mark, self._thousands = decimal or ".", True

    def for_sheet(self, sheet: Sheet) -> "CellReader":
        """Return a reader of another sheet, with the notation that the user stated for this one."""
        return CellReader(sheet, *self._stated)

    def missing_labels(self, column: Column) -> set[str]:
        """Return the folded texts that mean missing in this column.

        Where the file declares a column to be text, a region NA is a region. But 'nan' is still a
        missing value that some program turned into text.
        """
        usual = set(MISSING_TEXT)
        if column.is_text:
            usual = {"", ".", *(fold(t) for t in _PRINTED_MISSING if t in column.distinct()[1])}
        return (usual | self._missing_words) - self._not_missing

    def refuse_uncomputed(self, column: Column) -> None:
        """Refuse a formula without a value where text is allowed, lest it become a label."""
        if UNCOMPUTED in column.distinct()[1] and UNCOMPUTED not in self._missing_words:
            place = self.sheet.place(column.rows_with(UNCOMPUTED), column)
            raise InputError(f"{place} holds a {UNCOMPUTED[1:-1]}. {_ADVICE_TO_COMPUTE}")

    def settle_decimal(self, columns: Sequence[Column]) -> None:
        """Take the decimal mark from the columns that may be read as numbers."""
        if self._decimal:
            return
        place_of_mark: dict[str, str] = {}
        ambiguity = None
        for column in columns:
            for row, text in _cells_with_marks(column):
                point, comma = (parse_number(text, mark) for mark in ".,")
                where = f"{self.sheet.place(row, column)}: {quoted(text)}"
                if point is None and comma is not None:
                    place_of_mark.setdefault(",", where)
                elif comma is None and point is not None:
                    place_of_mark.setdefault(".", where)
                elif point != comma and ("," in text or self.sheet.semicolons):
                    ambiguity = ambiguity or f"{where} may be {point:g} or {comma:g}"
        if len(place_of_mark) == 2:
            first, second = place_of_mark[","], place_of_mark["."]
            raise InputError(f"{first} has a decimal comma, but {second} a decimal point; use one")
        if ambiguity and not place_of_mark:
            raise InputError(f"{ambiguity}; settle it with --decimal . or --decimal ,")
        # Among decimal commas, a lone 1.234 is as likely a slip as a thousand.
        self._mark = next(iter(place_of_mark), ".")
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
        """Convert the cells to numbers, with infinity for one that is no number and not missing."""
        stored = column.stored
        if not isinstance(stored, str):
            if stored.dtype != object:
                return stored.astype(float)
        elif _OTHER_MARK[self._mark] not in stored:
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
        """Return the whole column as numbers. Other text is an error, if it stands in `rows`."""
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
        """Read the cells as labels in no particular order, so that 1.10 is not 1.1."""
        return self._merged_spellings(column, *column.distinct())[0]

    def subjects(self, column: Column) -> Factor:
        """Read identifiers, and name those that are respelled so that documents can omit them."""
        self.refuse_uncomputed(column)
        codes, texts = column.distinct()
        typed = Factor(codes, tuple(texts))
        factor, respelled = _merge_spellings(typed, self.missing_labels(column))
        if respelled:
            names = counted(len(respelled), "identifier") + subjects_listed(respelled)
            self.sheet.notes.append(f"In {column.name}, respelled {names}.")
        return factor

    def labels(self, column: Column, groups: Sequence[str] | None = None) -> Factor:
        """Read the cells as labels in their declared or natural order; 1 and 1.0 are one label.

        `groups` is given only for the column of groups, and holds those that the user named.
        """
        codes, texts = column.distinct()
        texts = [number_label(text) for text in texts]
        case_sensitive = kept_apart(texts, groups or ())
        factor, respelled = self._merged_spellings(column, codes, texts, case_sensitive)
        if kept := [level for level in factor.levels if fold(level) in case_sensitive]:
            self.sheet.notes.append(f"In {column.name}, letter case tells {listing(kept)} apart.")
        if respelled and groups is not None:
            self.sheet.warn(
                f"in the groups of {column.name}, read {listing(respelled)}. To keep two spellings "
                "apart, name both in --compare"
            )
        return _in_declared_order(factor, column.declared_order())

    def scale(self, column: Column) -> tuple[str, ...]:
        """Return the levels of an ordinal column from low to high, without codes for missing."""
        missing = self.missing_labels(column)
        return tuple(
            tidy(level)
            for level in (column.levels if column.ordered else ())
            if fold(level) not in missing and parse_number(level, ".") not in self._missing_numbers
        )

    def variable(self, column: Column, rows: "Ints | None" = None) -> "Floats | Factor":
        """Read a covariate: as a factor if it is mostly text, or if the file declares it to be text
        or labels all its values; else as numbers."""
        values, text_rows = self.parse(column)
        number_count = np.count_nonzero(~np.isnan(values))
        if column.levels and {"", *column.levels} >= set(column.distinct()[1]):
            return self.labels(column)
        if number_count >= len(text_rows) and not column.is_text:
            return self.numbers(column, rows)
        if number_count > len(text_rows):
            self.sheet.notes.append(f"{column.name} is stored as text, so it is a factor.")
        assumed_missing = self.missing_labels(column) - self._missing_words
        for text in map(tidy, column.distinct()[1]):
            if fold(text) in assumed_missing and text[:1] not in ("", "."):
                self.sheet.warn(
                    f"in {column.name}, the text {text} is read as missing. If it is a level, say "
                    f"--not-missing {as_argument(text)}"
                )
        return self.labels(column)

    def _merged_spellings(
        self, column: Column, codes: Ints, texts: list[str], case_sensitive: Set[str] = frozenset()
    ) -> tuple[Factor, list[str]]:
        self.refuse_uncomputed(column)
        typed = Factor(codes, tuple(texts))
        factor, respelled = _merge_spellings(typed, self.missing_labels(column), case_sensitive)
        if respelled:
            self.sheet.notes.append(f"In {column.name}, read {listing(respelled)}.")
        return factor, respelled


def kept_apart(texts: Iterable[str], named: Sequence[str]) -> set[str]:
    """Return the folded texts whose letter case matters: genotypes such as AA, Aa and aa, and any
    text of which the user names two spellings that occur."""
    spellings = set(map(tidy, texts))
    alleles = Counter(fold(text) for text in spellings if _GENOTYPE.fullmatch(text))
    asked = Counter(map(fold, spellings.intersection(map(tidy, named))))
    return {key for key, count in (alleles | asked).items() if count > 1}


def _merge_spellings(
    typed: Factor, missing: Set[str], case_sensitive: Set[str] = frozenset()
) -> tuple[Factor, list[str]]:
    """Merge texts that differ only in blanks or letter case, under the most frequent of them.

    Return the factor, and a list of what was read as what. `missing` holds the folded texts that
    are no level, and `case_sensitive` those that must stay apart.
    """
    texts, joined = typed.levels, "".join(typed.levels)
    if joined.isascii() and joined.isprintable() and " " not in joined:  # as most identifiers are
        keys = list(map(str.lower, texts))
    else:
        texts, keys = tuple(map(tidy, texts)), list(map(fold, texts))
    if case_sensitive:
        keys = [
            text if key in case_sensitive else key for text, key in zip(texts, keys, strict=True)
        ]
    different = set(keys)
    if len(different) == len(keys) and different.isdisjoint(missing):
        return Factor(typed.codes, texts), []

    commonest: dict[str, str] = {}
    for code in np.argsort(-np.bincount(typed.codes), kind="stable"):
        if keys[code] not in missing:
            commonest.setdefault(keys[code], texts[code])
    pairs = zip(texts, keys, strict=True)
    respelled = [
        f"{text} as {commonest[key]}" for text, key in pairs if commonest.get(key, text) != text
    ]
    level_of = {key: level for level, key in enumerate(commonest)}
    codes = np.array([level_of.get(key, -1) for key in keys])[typed.codes]
    return Factor(codes, tuple(commonest.values())), list(dict.fromkeys(respelled))


def _in_declared_order(factor: Factor, declared: Sequence[str]) -> Factor:
    """Put the declared levels first, however they are spelled, and the rest in natural order."""
    place_of = {fold(number_label(text)): place for place, text in enumerate(declared)}
    place_of |= {number_label(text): place for place, text in enumerate(declared)}
    keys = [
        (
            place_of.get(level, place_of.get(fold(level), len(declared))),
            natural_key(level.replace(",", ".")),
        )
        for level in factor.levels
    ]
    return factor.in_order(sorted(range(len(keys)), key=keys.__getitem__))


def _plain_numbers(joined: str) -> Floats:
    """Parse a column of only numbers, NA and empty cells quickly; else raise a ValueError."""
    if " " in joined:
        joined = SEPARATOR.join(map(str.strip, joined.split(SEPARATOR)))
    joined = SEPARATOR + joined + SEPARATOR
    if "N" in joined:  # one letter is found far faster than three
        joined = joined.replace(SEPARATOR + "NA", SEPARATOR + "nan")
    characters = np.frombuffer(joined.encode("ascii"), np.uint8)
    joints = np.flatnonzero(characters == ord(SEPARATOR))
    if np.count_nonzero(characters <= ord(" ")) > len(joints):
        raise ValueError("a blank inside a cell would make two numbers of it")
    filled = np.diff(joints) > 1  # the reader passes over the empty cells
    values = np.full(len(filled), np.nan)
    if filled.any():
        values[filled] = np.loadtxt([joined.replace(SEPARATOR, " ")], comments=None)
    return values


def _cells_with_marks(column: Column) -> list[tuple[int, str]]:
    """Return the first cell of each shape, such as 11.1, that has a point or a comma."""
    cells: Any = column.stored
    if isinstance(cells, str):
        cells = (cell[1] for cell in re.finditer("\0([^\0]*)", SEPARATOR + cells))
    texts = ((row, cell) for row, cell in enumerate(cells) if isinstance(cell, str) and cell)
    first: dict[str, tuple[int, str]] = {}
    for row, text in islice(texts, _CELLS_SAMPLED):
        if "," in text or "." in text:
            first.setdefault(re.sub("(?<=[0-9.,])0|[2-9]", "1", text), (row, text.strip()))
    return list(first.values())
