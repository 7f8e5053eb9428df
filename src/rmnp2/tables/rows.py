"""Step 3: find the rows that meet conditions such as PARAMCD=ALT, which are never run as code."""

import csv
import operator
import re
from collections.abc import Sequence, Set
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.errors import DataWarning, InputError, counted, listing, nearest, quoted, warn
from .._base.types import Bools, Ints
from .._data.labels import fold, kept_apart, natural_key, number_in, tidy
from .cells.meaning import CellReader, parse_number
from .cells.sheet import Column, as_argument

_CONDITION = re.compile(r"([^<>=]*?[^<>=!^~\s])\s*(==?|[!^~]=|<>|<=?|>=?)(.*)", re.DOTALL)
_JOINED_CONDITIONS = re.compile(r"(\s(and|or)\s|[&|,;])\s*\w+\s*[!^~]?[=<>]", re.IGNORECASE)
_TIMESTAMP = re.compile("[0-9]{4}-[0-9]{2}-[0-9]{2}([ T][0-9]{2}(:[0-9]{2}){1,2})?")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_ADAM_SELECTORS = re.compile(r"paramcd|anl[0-9]+fl|dtype|atpt|basetype")


class Condition(NamedTuple):
    text: str
    column: str
    sign: str
    value: str


def parse_condition(text: str) -> Condition:
    match = _CONDITION.fullmatch(text.strip())
    if match is None:
        raise InputError(
            f"--where {quoted(text)} is no condition. Write COL=A, COL=A,B, COL!=A or COL>0, and "
            'put one with <, > or a blank in double quotes: "AVISITN>0"'
        )
    return Condition(match[0], tidy(match[1]), match[2], match[3].strip())


def rows_meeting(cells: CellReader, conditions: Sequence[Condition]) -> Bools:
    """Return which rows meet each condition, as conditions by rows, and note how many are left.

    A cell that cannot be compared is an error only in a row that the earlier conditions leave.
    """
    sheet = cells.sheet
    met = np.ones((len(conditions), len(sheet.rows)), dtype=bool)
    rows = np.arange(len(sheet.rows))
    counts: list[str] = []
    for step, condition in enumerate(conditions):
        column = sheet.column(condition.column)
        test = _compares if condition.sign in _COMPARISONS else _equals
        met[step] = test(cells, column, condition, rows)
        if not met[step, rows].any():
            left = f" of the {len(rows):,} that the conditions before it leave" if counts else ""
            raise InputError(
                f"{sheet.source}: no row{left} has {condition.text}; {column.name} holds "
                f"{_listed_values(column, rows)}"
            )
        rows = rows[met[step, rows]]
        counts.append(f"{condition.text} leaves {len(rows):,}")
    if counts:
        sheet.notes.append(f"Of {counted(len(sheet.rows), 'row')}, {', then '.join(counts)}.")
    return met


def _compares(cells: CellReader, column: Column, condition: Condition, rows: Ints) -> Bools:
    """Compare each cell with a number or a date. A missing value is neither above nor below."""
    compare = _COMPARISONS[condition.sign]
    if (bound := number_in(condition.value)) is not None:
        cells.settle_decimal([column])
        return np.asarray(compare(cells.numbers(column, rows), bound))
    if not _TIMESTAMP.fullmatch(condition.value):
        raise InputError(f"--where {quoted(condition.text)} needs one number, or a date 2024-01-31")
    codes, texts = cells.identifiers(column)
    is_date = np.array([*(bool(_TIMESTAMP.match(text)) for text in texts), True])[codes]
    if (bad := rows[~is_date[rows]]).size:
        place, text = cells.sheet.place(bad[0], column), texts[codes[bad[0]]]
        raise InputError(f"{place}: {quoted(text)} is no date of the form 2024-01-31")
    if column.zone_unknown:
        problem = f"the time zone of {column.name} is not known, so its dates are those of UTC"
        warn(f"--where {condition.text}: {problem}", DataWarning)
    limit, *dates = (_timestamp(text)[: len(condition.value)] for text in (condition.value, *texts))
    return np.array([*(compare(date, limit) for date in dates), False])[codes]


def _timestamp(text: str) -> str:
    """Complete a date to the second, as text that sorts in time; a bare day begins at midnight."""
    return text.replace("T", " ") + " 00:00:00"[len(text) - 10 :]


def _equals(cells: CellReader, column: Column, condition: Condition, rows: Ints) -> Bools:
    cells.refuse_uncomputed(column)
    codes, texts = column.distinct()
    key_of = partial(_comparison_key, cells.missing_labels(column), column, kept_apart(texts, ()))
    keys = [key_of(text) for text in texts]
    values = [condition.value]
    if key_of(condition.value) not in keys:  # a value may itself have a comma
        if _JOINED_CONDITIONS.search(condition.value):
            raise InputError(
                f"--where {quoted(condition.text)} joins conditions. Give each by itself, and rows "
                "must meet all; for either of two values, write COL=A,B"
            )
        values = next(csv.reader([tidy(condition.value)], skipinitialspace=True), [""])
    wanted = {key_of(column.label_for(value)): value for value in values}
    met = np.array([key in wanted for key in keys])[codes]
    if condition.sign not in ("=", "=="):
        met = ~met
    for key, value in wanted.items():
        if key != "" and key not in keys and met[rows].any():
            warn(
                f"--where {condition.text}: {column.name} is never {quoted(value)}; "
                f"{nearest(value, texts)}",
                DataWarning,
            )
    unpunctuated = {re.sub(r"\s|[.,;]$", "", key) for key in wanted if isinstance(key, str) and key}
    for key, text in zip(keys, texts, strict=True):
        if (
            isinstance(key, str)
            and key not in wanted
            and re.sub(r"\s|[.,;]$", "", key) in unpunctuated
        ):
            warn(f"--where {condition.text}: {quoted(text)} counts as another value", DataWarning)
    return met


def _comparison_key(
    missing: Set[str], column: Column, case_sensitive: Set[str], text: str
) -> str | float:
    """Return the form in which a cell and a condition are compared; it is "" for a missing
    value."""
    text = tidy(re.sub(r"^(['\"])([^'\"]*)\1$", r"\2", text))
    if fold(text) in case_sensitive:
        return text
    if (text := fold(text)) in missing:
        return ""
    number = None if column.is_text else parse_number(text, ".", thousands=False)
    return text if number is None else number


def _listed_values(column: Column, rows: Ints) -> str:
    texts = sorted(map(tidy, column.at(rows).distinct()[1]), key=natural_key)
    return listing(map(quoted, texts), 20)


def advice_on_repeats(columns: Sequence[Column], rows: Ints, keys: Ints) -> str:
    """Suggest the condition that leaves exactly one row for the most repeated keys."""
    keys = np.unique(keys, return_inverse=True)[1]
    repeated = np.bincount(keys) > 1
    best, advice = (0, False), ""
    for column in columns:
        codes, texts = column.at(rows).distinct()
        pairs, counts = np.unique(keys * len(texts) + codes, return_counts=True)
        key, code = np.divmod(pairs[counts == 1], len(texts))
        keys_with_one_row = np.bincount(code, minlength=len(texts))
        choice = int(keys_with_one_row.argmax())
        merit = (int(keys_with_one_row[choice]), bool(_ADAM_SELECTORS.fullmatch(fold(column.name))))
        if 2 * repeated[key[code == choice]].sum() > repeated.sum() and merit > best:
            best = merit
            advice = (
                f". Column {column.name} tells such rows apart ({_listed_values(column, rows)}); "
                f"pick some, as with --where {as_argument(f'{column.name}={tidy(texts[choice])}')}"
            )
    return advice
