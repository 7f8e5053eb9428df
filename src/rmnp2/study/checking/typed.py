"""Read a table that has a row for each result, and read any table's numbers as they are printed."""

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

_PLAIN_SIGNS = str.maketrans(
    {**dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-"), "\u00b7": ".", "≤": "<=", "≥": ">="}
)
_NUMBER = re.compile(r"'?(?:p ?)?(?:=|([<>]=?))? ?([+-]?) ?(.*?)(?:e([+-]?[0-9]{1,3}))?(?: ?%)?")
_INFINITE = {"i", "m", "inf", "-inf", "infty", "-infty"}  # SAS writes I and M
_NO_NUMBER = MISSING_TEXT | _INFINITE | {"-", "\u2014", "_", "ne", "non-est", "nonest"}
_UNROUNDED_DECIMALS, _UNROUNDED_DIGITS = 5, 6  # no paper prints so many of both
_MOST_DECIMALS = 330  # beyond any floating-point number


def typed_claims(sheet: Sheet, catalogue: Catalogue) -> list[Claim]:
    """Return a claim for each row. It is an error if a row with a value matches no result."""
    value = sheet.column("value")
    columns = {name: sheet.column(name) for name in LABELS if sheet.named(name)}
    texts = {name: texts_of(column) for name, column in columns.items()}
    note_unused(sheet, [c for c in sheet.columns if c not in (value, *columns.values())])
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
    """Match a claim, whose endpoint or visit may be blank if only one would fit."""
    labels = {k: text for k, text in claim.labels.items() if text or k not in ("endpoint", "visit")}
    match = catalogue.find(claim) or catalogue.find(claim._replace(labels=labels))
    if match is None:
        raise InputError(
            f"{quoted(in_words(claim.labels), 200)} matches no result. The nearest are:"
            f"{catalogue.nearest(claim)}"
        )
    if match.stated.text.endswith("%") and match.statistic != "percent":
        raise InputError(
            f"{quoted(match.stated.text)} is a percentage, and {match.statistic} is not"
        )
    return match


def note_unused(sheet: Sheet, columns: list[Column]) -> list[str]:
    """Add a note that names these columns, apart from empty ones, and return their names."""
    if names := [column.name for column in columns if any(texts_of(column))]:
        sheet.notes.append(f"Columns that were not used: {listing(names, 30)}.")
    return names


def texts_of(column: Column) -> list[str]:
    """Return each row's cell as text, without stray blanks."""
    codes, texts = column.distinct()
    tidied = list(map(tidy, texts))
    return [tidied[code] for code in codes]


def stated_numbers(sheet: Sheet, columns: Sequence[Column], is_output: bool) -> list[list[Stated]]:
    """Read the cells of each column as numbers. Number cells, and a program's output, have lost
    their final zeros. If most of those with decimals are unrounded, then so is a 21 among them."""
    cells = [(k, column, cell) for column in columns for k, cell in enumerate(column.cells())]
    mark = _decimal_mark([cell for _, _, cell in cells if isinstance(cell, str)])
    numbers: list[Stated] = []
    without_zeros = []  # the indices of the numbers that may have lost them
    for k, column, cell in cells:
        try:
            stated = _read_number(cell, mark)
        except InputError as error:
            raise InputError(f"{sheet.place(k, column)}: {error}") from None
        if stated.decimals is not None and (is_output or not isinstance(cell, str)):
            without_zeros.append(len(numbers))
        numbers.append(stated)
    fractions = [numbers[k] for k in without_zeros if numbers[k].decimals]
    if 2 * sum(stated.unrounded for stated in fractions) > len(fractions):
        for k in without_zeros:
            decimals = max(numbers[k].decimals or 0, _UNROUNDED_DECIMALS)
            numbers[k] = numbers[k]._replace(decimals=decimals, unrounded=True)
        sheet.notes.append("The numbers are unrounded, so they are compared within a tolerance.")
    elif any(not isinstance(cells[k][2], str) for k in without_zeros):
        sheet.notes.append(
            "A number cell does not keep final zeros: 2.50 is compared as 2.5, and 21.0 as 21. "
            "To compare every printed digit, store the numbers as text."
        )
    size = len(sheet.rows)
    return [numbers[start : start + size] for start in range(0, len(numbers), size)]


def _split_number(text: str) -> tuple[str, ...]:
    """Split a printed number into its bound, sign, digits and exponent."""
    match = _NUMBER.fullmatch(fold(text).translate(_PLAIN_SIGNS))
    assert match is not None
    return match.groups("")


def _possible_marks(digits: str) -> list[str]:
    """List the decimal marks with which these digits can be read as a number."""
    return [mark for mark in ".," if parse_number(digits, mark) is not None]


def _decimal_mark(texts: list[str]) -> str | None:
    """Return the decimal mark of the cells that can be read in one way only, if they agree."""
    readings = (_possible_marks(_split_number(text)[2]) for text in texts)
    certain = {marks[0] for marks in readings if len(marks) == 1}
    return certain.pop() if len(certain) == 1 else None


def _read_number(cell: object, mark: str | None) -> Stated:
    """Read one cell. A float counts to a spreadsheet's 15 digits, so that 0.1 + 0.2 is 0.3."""
    text = "" if is_missing(cell) else tidy(label_text(cell))
    if isinstance(cell, float) and text:
        text = f"{cell:.15g}"
    if fold(text).translate(_PLAIN_SIGNS) in _NO_NUMBER:
        return Stated(text, math.nan)
    bound, sign, digits, exponent = _split_number(text)
    marks = _possible_marks(digits) if re.fullmatch(r"[0-9., '\u2019]+", digits) else []
    if len(marks) == 2 and isinstance(cell, str):
        if mark is None and "," in digits:
            raise InputError(f"the comma of {quoted(text)} may mark decimals or thousands")
        marks = [mark or "."]
    whole, _, fraction = digits.partition(marks[0]) if marks else ("", "", "")
    all_digits = re.sub("[^0-9]", "", whole + fraction)
    decimals = len(fraction) - int(exponent or 0)
    value = float(f"{sign}{all_digits}e{-decimals}") if all_digits else math.inf
    if math.isinf(value) or abs(decimals) > _MOST_DECIMALS:
        raise InputError(f"{quoted(text)} is not one number, nor a bound such as <0.001")
    significant = len(all_digits.lstrip("0"))
    unrounded = decimals >= _UNROUNDED_DECIMALS and significant >= _UNROUNDED_DIGITS
    return Stated(text, value, None if bound else decimals, unrounded, bound)
