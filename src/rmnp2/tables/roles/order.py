"""What a file shows of the order of its visits. Each function also says if that is a guess."""

import re
from collections.abc import Sequence

import numpy as np

from ..._base.errors import DataWarning, InputError, listing, warn
from ..._data.labels import (
    Factor,
    by_companion,
    companion_names,
    dates_as_days,
    in_order_of_ranges,
    number_in,
    order_visits,
)
from ..cells.meaning import CellReader
from ..cells.sheet import Column, Sheet

_COUNTDOWN = re.compile("-[0-9]|before|prior|pre|minus", re.IGNORECASE)


def order_of_rows(
    cells: CellReader, visit: Column, when: Factor, who: Factor
) -> tuple[Factor, bool]:
    """By a numeric companion such as AVISITN, else as declared, else by the labels."""
    sheet = cells.sheet
    for name in companion_names(visit.name):
        for companion in sheet.named(name):
            if ordered := by_companion(when, cells.parse(companion).values):
                sheet.notes.append(f"The visits are in the order of {companion.name}.")
                return ordered, False
    if _declares_order(visit):
        sheet.notes.append("The visits are in the order of their codes or levels.")
        return when, False
    places, guessed = _by_labels(sheet, when.names)
    if not guessed and (own := _order_within_subjects(when, who)):
        guessed = _contradicts(sheet, when.names, own, places, in_rows=True)
    if guessed:
        sheet.notes.append("The order of the visits is a guess; --visits gives another.")
    if guessed and visit.levels:
        return when, True
    return when.in_order(places), guessed


def display_order(cells: CellReader, name: str, levels: Sequence[str]) -> tuple[str, ...]:
    """Order a factor's levels for tables: by a numeric companion such as TRTPN, else as declared,
    else as the ranges that they name."""
    sheet, column = cells.sheet, cells.sheet.column(name)
    for companion in (c for twin in companion_names(name) for c in sheet.named(twin)):
        factor = cells.for_sheet(sheet._replace(notes=[])).identifiers(column)
        ordered = by_companion(factor, cells.parse(companion).values)
        if ordered and set(levels) <= set(ordered.levels):
            return tuple(level for level in ordered.levels if level in levels)
    return tuple(levels if _declares_order(column) else in_order_of_ranges(levels))


def _declares_order(column: Column) -> bool:
    """R and pandas sort categories alphabetically unasked, so that order declares nothing."""
    levels = list(column.levels)
    alphabetical = levels in (sorted(levels), sorted(levels, key=str.lower))
    return bool(column.value_labels) or column.ordered or not alphabetical


def order_of_columns(sheet: Sheet, columns: list[Column]) -> tuple[list[Column], bool]:
    """By their names where these tell; else only the numbered ones change places."""
    places, guessed = _by_labels(sheet, [column.name for column in columns])
    if guessed:
        numbered = [place for place in places if re.search("[0-9]", columns[place].name)]
        series = not order_visits([columns[place].name for place in numbered]).guessed
        moved = dict(zip(sorted(numbered), numbered, strict=True)) if series else {}
        places = [moved.get(place, place) for place in range(len(columns))]
    if places == sorted(places):
        return columns, False
    sheet.notes.append("The visits are put in the order of their names; --visits gives another.")
    names = [column.name for column in columns]
    guessed = _contradicts(sheet, names, list(range(len(names))), places) or guessed
    return [columns[place] for place in places], guessed


def _order_within_subjects(when: Factor, who: Factor) -> list[int] | None:
    """The one order in which every subject's rows have the visits, if these are not numbers."""
    if len(who.levels) < 5 or None not in map(number_in, when.levels):
        return None
    rows = np.flatnonzero((when.codes >= 0) & (who.codes >= 0))
    rows = rows[np.argsort(who.codes[rows], kind="stable")]
    subjects, visits = who.codes[rows], when.codes[rows]
    fullest = visits[subjects == np.bincount(subjects, minlength=1).argmax()]
    if sorted(fullest) != list(range(len(when.levels))):
        return None
    rising = np.diff(np.argsort(fullest)[visits]) > 0
    return fullest.tolist() if (rising | (np.diff(subjects) > 0)).all() else None


def _contradicts(
    sheet: Sheet, names: Sequence[str], own: list[int], read: list[int], in_rows: bool = False
) -> bool:
    """Warn if the file has an order of its own, other than that read from the names.

    Sorting leaves the order of the alphabet, or the latest row first; these say nothing, unless the
    names may count down to an event. Nor can a file speak against its dates.
    """
    listed, backwards = [names[place] for place in own], own == read[::-1]
    if own == read or dates_as_days(names) != list(names):
        return False
    by_alphabet = listed in (sorted(listed), sorted(listed, key=str.lower))
    countdown = backwards and all(_COUNTDOWN.search(name) for name in listed[:-1])
    if (by_alphabet or (in_rows and backwards)) and not countdown:
        return False
    warn(
        f"{sheet.source} has the visits in the order {listing(listed, 24)}, but their names "
        f"suggest {listing((names[place] for place in read), 24)}. The second is taken, as a "
        "guess; --visits settles it",
        DataWarning,
    )
    return True


def _by_labels(sheet: Sheet, labels: Sequence[str]) -> tuple[list[int], bool]:
    try:
        days = dates_as_days(labels)
    except InputError as error:
        advice = "Write dates as 2024-01-31, or give them in order with --visits"
        raise InputError(f"{sheet.source}: {error}. {advice}") from None
    if days != list(labels):
        sheet.notes.append("The visits are in the order of their dates; --visits gives another.")
    return order_visits(labels)
