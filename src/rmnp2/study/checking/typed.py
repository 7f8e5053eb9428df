"""A table of figures, a row each, as it was typed from a paper or made by another program."""

import math
import re
from collections.abc import Sequence

from ..._base.errors import InputError, listing, located, quoted
from ..._data.labels import fold, is_missing, label_text, tidy
from ...tables.cells.meaning import MISSING_TEXT, parse_number
from ...tables.cells.sheet import Column, Sheet
from ..places import LABELS
from .agreement import Stated
from .matching import Catalogue, Claim, in_words

NO_VALUE = "without a value"

_PRINTED = str.maketrans(
    {**dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-"), "\u00b7": ".", "≤": "<=", "≥": ">="}
)
_NUMBER = re.compile(r"'?(?:p ?)?(?:=|([<>]=?))? ?([+-]?) ?(.*?)(?:e([+-]?[0-9]{1,3}))?")
_NO_NUMBER = MISSING_TEXT | {
    "-",
    "\u2014",
    "_",
    "ne",
    "non-est",
    "i",
    "m",
    "inf",
    "-inf",
    "infty",
    "-infty",
}
_UNROUNDED_DECIMALS, _UNROUNDED_DIGITS = 5, 6  # no table prints so many of both
_MOST_DECIMALS = 330  # beyond any floating-point number


def typed_claims(sheet: Sheet, catalogue: Catalogue) -> list[Claim]:
    """Every row with a value must be one of our figures."""
    value = sheet.column("value")
    columns = {name: sheet.column(name) for name in LABELS if sheet.named(name)}
    texts = {name: texts_of(column) for name, column in columns.items()}
    used = [value, *columns.values()]
    if unused := [c.name for c in sheet.columns if c not in used and any(texts_of(c))]:
        sheet.notes.append(f"Columns that were not used: {listing(unused)}.")
    (numbers,) = stated_numbers(sheet, [value], is_output=False)

    claims = []
    for k, (row, stated) in enumerate(zip(sheet.rows.tolist(), numbers, strict=True)):
        labels = {"subgroup": ""} | {name: cells[k] for name, cells in texts.items()}
        claim = Claim(row, labels, stated)
        if math.isnan(stated.value):
            claims += [claim._replace(skipped=NO_VALUE)] if any(labels.values()) else []
            continue
        with located(f"{sheet.source}, row {row}"):
            claims.append(_matched(claim, catalogue))
    return claims


def _matched(claim: Claim, catalogue: Catalogue) -> Claim:
    """Where there is only one endpoint or visit, it may be left blank."""
    labels = {k: text for k, text in claim.labels.items() if text or k not in ("endpoint", "visit")}
    found = catalogue.find(claim) or catalogue.find(claim._replace(labels=labels))
    if found is None:
        raise InputError(
            f"{quoted(in_words(claim.labels), 200)} matches no figure. The nearest are:"
            f"{catalogue.nearest(claim)}"
        )
    return found


def texts_of(column: Column) -> list[str]:
    codes, texts = column.distinct()
    return [tidy(texts[code]) for code in codes]


def stated_numbers(sheet: Sheet, columns: Sequence[Column], is_output: bool) -> list[list[Stated]]:
    """The cells of each column. Number cells, and the text that a program puts out, have lost their
    final zeros. If most of those with decimals are unrounded, then so is a 21 among them."""
    cells = [(k, column, cell) for column in columns for k, cell in enumerate(column.cells())]
    mark = _decimal_mark([cell for _, _, cell in cells if isinstance(cell, str)])
    numbers: list[Stated] = []
    bare = []  # the places of those that may have lost zeros
    for k, column, cell in cells:
        try:
            stated = _stated(cell, mark)
        except InputError as error:
            raise InputError(f"{sheet.place(k, column)}: {error}") from None
        if stated.decimals is not None and (is_output or not isinstance(cell, str)):
            bare.append(len(numbers))
        numbers.append(stated)
    fractions = [numbers[k] for k in bare if numbers[k].decimals]
    if 2 * sum(stated.unrounded for stated in fractions) > len(fractions):
        for k in bare:
            decimals = max(numbers[k].decimals or 0, _UNROUNDED_DECIMALS)
            numbers[k] = numbers[k]._replace(decimals=decimals, unrounded=True)
        sheet.notes.append("The numbers are unrounded, so they are compared within a tolerance.")
    elif any(not isinstance(cells[k][2], str) for k in bare):
        sheet.notes.append(
            "A number cell does not keep final zeros: 2.50 is compared as 2.5, and 21.0 as 21. "
            "To compare every printed digit, store the figures as text."
        )
    size = len(sheet.rows)
    return [numbers[start : start + size] for start in range(0, len(numbers), size)]


def _parts(text: str) -> tuple[str, ...]:
    """The bound, the sign, the digits and the exponent."""
    match = _NUMBER.fullmatch(fold(text).translate(_PRINTED))
    assert match is not None
    return match.groups("")


def _marks(digits: str) -> list[str]:
    """The decimal marks with which they are a number."""
    return [mark for mark in ".," if parse_number(digits, mark) is not None]


def _decimal_mark(texts: list[str]) -> str | None:
    """That of the cells which can be read in one way only, if they agree."""
    readings = (_marks(_parts(text)[2]) for text in texts)
    sure = {marks[0] for marks in readings if len(marks) == 1}
    return sure.pop() if len(sure) == 1 else None


def _stated(cell: object, mark: str | None) -> Stated:
    """A number cell is read to a spreadsheet's 15 digits, which make 0.1 + 0.2 into 0.3."""
    text = "" if is_missing(cell) else tidy(label_text(cell))
    if isinstance(cell, float) and text:
        text = f"{cell:.15g}"
    if fold(text).translate(_PRINTED) in _NO_NUMBER:
        return Stated(text, math.nan)
    bound, sign, digits, exponent = _parts(text)
    marks = _marks(digits) if re.fullmatch(r"[0-9., '\u2019]+", digits) else []
    if len(marks) == 2 and isinstance(cell, str):
        if mark is None and "," in digits:
            raise InputError(f"the comma of {quoted(text)} may mark decimals or thousands")
        marks = [mark or "."]
    whole, _, fraction = digits.partition(marks[0]) if marks else ("", "", "")
    figures = re.sub("[^0-9]", "", whole + fraction)
    decimals = len(fraction) - int(exponent or 0)
    value = float(f"{sign}{figures}e{-decimals}") if figures else math.inf
    if math.isinf(value) or abs(decimals) > _MOST_DECIMALS:
        raise InputError(f"{quoted(text)} is not one number, nor a bound such as <0.001")
    unrounded = decimals >= _UNROUNDED_DECIMALS and len(figures.lstrip("0")) >= _UNROUNDED_DIGITS
    return Stated(text, value, None if bound else decimals, unrounded, bound)
