"""Work out the order of visits, groups and levels from what the file shows."""

import re
from collections.abc import Sequence

import numpy as np

from ..._base.errors import DataWarning, InputError, listing, warn
from ..._data.labels import (
    Factor,
    by_companion,
    companion_names,
    dates_as_days,
    number_in,
    order_visits,
)
from ..cells.meaning import CellReader
from ..cells.sheet import Column, Sheet

_FIRST_BOUND = re.compile(
    r"(?:(?P<below><=?|≤|under|below|less than|up to)|(?P<above>>=?|≥|over|above|more than))?"
    r" ?(?P<number>(?:(?<![a-z])-)?[0-9]+(?:[.,][0-9]+)?)",
    re.IGNORECASE,
)
_COUNTDOWN = re.compile("-[0-9]|before|prior|pre|minus", re.IGNORECASE)


def order_of_rows(
    cells: CellReader, visit: Column, visits: Factor, subjects: Factor
) -> tuple[Factor, bool]:
    """Order a long table's visits, and say whether that is a guess.

    A numeric companion such as AVISITN decides, else the declared order, else the labels.
    """
    sheet = cells.sheet
    for name in companion_names(visit.name):
        for companion in sheet.named(name):
            if ordered := by_companion(visits, cells.parse(companion).values):
                sheet.notes.append(f"The visits are in the order of {companion.name}.")
                return ordered, False
    if _declares_order(visit):
        sheet.notes.append("The visits are in the order of their codes or levels.")
        return visits, False
    places, guessed = _order_by_labels(sheet, visits.names)
    if not guessed and (file_order := _order_within_subjects(visits, subjects)):
        guessed = _file_contradicts_names(sheet, visits.names, file_order, places, in_rows=True)
    if guessed:
        sheet.notes.append("The order of the visits is a guess; --visits gives another.")
    if guessed and visit.levels:
        return visits, True
    return visits.in_order(places), guessed


def display_order(cells: CellReader, name: str, levels: Sequence[str]) -> tuple[str, ...]:
    """Order a factor's levels for tables: by a numeric companion such as TRTPN, else as declared,
    else as the ranges that they name."""
    sheet, column = cells.sheet, cells.sheet.column(name)
    for companion in (c for twin in companion_names(name) for c in sheet.named(twin)):
        factor = cells.for_sheet(sheet._replace(notes=[])).identifiers(column)
        ordered = by_companion(factor, cells.parse(companion).values)
        if ordered and set(levels) <= set(ordered.levels):
            return tuple(level for level in ordered.levels if level in levels)
    return tuple(levels if _declares_order(column) else _in_order_of_ranges(levels))


def _in_order_of_ranges(levels: Sequence[str]) -> list[str]:
    """Sort labels such as '<65', '65-74' and '>=75' from low to high; leave others as they are."""
    bounds = {level: match for level in levels if (match := _FIRST_BOUND.search(level))}
    if len(bounds) < 2 or not any(match["below"] or match["above"] for match in bounds.values()):
        return list(levels)

    def key(level: str) -> tuple[float, int]:
        match = bounds[level]
        return float(match["number"].replace(",", ".")), bool(match["above"]) - bool(match["below"])

    return [*sorted(bounds, key=key), *(level for level in levels if level not in bounds)]


def _declares_order(column: Column) -> bool:
    """R and pandas sort categories alphabetically unasked, so that order declares nothing."""
    levels = list(column.levels)
    alphabetical = levels in (sorted(levels), sorted(levels, key=str.lower))
    return bool(column.value_labels) or column.ordered or not alphabetical


def order_of_columns(sheet: Sheet, columns: list[Column]) -> tuple[list[Column], bool]:
    """Order a wide table's visits by their names, and say whether that is a guess.

    If the names leave doubt, only the numbered columns change places.
    """
    places, guessed = _order_by_labels(sheet, [column.name for column in columns])
    if guessed:
        numbered = [place for place in places if re.search("[0-9]", columns[place].name)]
        series = not order_visits([columns[place].name for place in numbered]).guessed
        moved = dict(zip(sorted(numbered), numbered, strict=True)) if series else {}
        places = [moved.get(place, place) for place in range(len(columns))]
    if places == sorted(places):
        return columns, False
    sheet.notes.append("The visits are put in the order of their names; --visits gives another.")
    names = [column.name for column in columns]
    contradicted = _file_contradicts_names(sheet, names, sorted(places), places, in_rows=False)
    return [columns[place] for place in places], guessed or contradicted


def _order_within_subjects(visits: Factor, subjects: Factor) -> list[int] | None:
    """Return the one order in which all subjects' rows have the visits, if there is one."""
    if len(subjects.levels) < 5 or None not in map(number_in, visits.levels):
        return None
    rows = np.flatnonzero((visits.codes >= 0) & (subjects.codes >= 0))
    rows = rows[np.argsort(subjects.codes[rows], kind="stable")]
    subject_codes, visit_codes = subjects.codes[rows], visits.codes[rows]
    fullest = visit_codes[subject_codes == np.bincount(subject_codes, minlength=1).argmax()]
    if sorted(fullest) != list(range(len(visits.levels))):
        return None
    rising = np.diff(np.argsort(fullest)[visit_codes]) > 0
    return fullest.tolist() if (rising | (np.diff(subject_codes) > 0)).all() else None


def _file_contradicts_names(
    sheet: Sheet, names: Sequence[str], file_order: list[int], name_order: list[int], in_rows: bool
) -> bool:
    """Warn, and return True, if the file has the visits in another order than their names give.

    Sorting leaves the order of the alphabet, or the latest row first; these say nothing, unless the
    names may count down to an event. Dates are never contradicted.
    """
    listed, backwards = [names[place] for place in file_order], file_order == name_order[::-1]
    if file_order == name_order or dates_as_days(names) != list(names):
        return False
    by_alphabet = listed in (sorted(listed), sorted(listed, key=str.lower))
    countdown = backwards and all(_COUNTDOWN.search(name) for name in listed[:-1])
    if (by_alphabet or (in_rows and backwards)) and not countdown:
        return False
    suggested = listing((names[place] for place in name_order), 24)
    warn(
        f"{sheet.source} has the visits in the order {listing(listed, 24)}, but their names "
        f"suggest {suggested}. The second is taken, as a guess; --visits settles it",
        DataWarning,
    )
    return True


def _order_by_labels(sheet: Sheet, labels: Sequence[str]) -> tuple[list[int], bool]:
    try:
        days = dates_as_days(labels)
    except InputError as error:
        advice = "Write dates as 2024-01-31, or give them in order with --visits"
        raise InputError(f"{sheet.source}: {error}. {advice}") from None
    if days != list(labels):
        sheet.notes.append("The visits are in the order of their dates; --visits gives another.")
    return order_visits(labels)
