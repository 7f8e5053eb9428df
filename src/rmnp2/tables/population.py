"""Decide which subjects count: those whom the conditions leave, or those of a subject file."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from .._base.errors import DataWarning, InputError, counted, listing, quoted, warn
from .._base.types import Bools, Ints
from .._data.input.long import is_constant_within
from .._data.labels import Factor, companion_names, fold, number_in, subjects_listed
from .cells.meaning import CellReader
from .cells.sheet import Column, Sheet
from .roles.names import NamedRoles
from .roles.repeats import first_repeat, identify
from .rows import Condition, rows_meeting


def pick_rows(cells: CellReader, conditions: Sequence[Condition], roles: NamedRoles) -> Sheet:
    """Keep the rows that meet every condition, and warn if one on visits removes whole subjects."""
    sheet, met = cells.sheet, rows_meeting(cells, conditions)
    if roles.subject:
        subjects = _subjects(cells, roles)
        lost, causes = np.zeros(len(sheet.rows), dtype=bool), []
        for step, (emptied, is_on_visits) in enumerate(_losses(subjects.codes, met)):
            if not is_on_visits:
                lost &= met[step]
            elif emptied.any():
                lost |= emptied
                causes.append(conditions[step].text)
        if names := subjects.at(lost).levels:
            warn(
                f"{sheet.source}: {listing(causes)} leaves no row of "
                f"{counted(len(names), 'subject')}{subjects_listed(names)}, whom N therefore does "
                "not count. To keep them, name a subject-file in a plan",
                DataWarning,
            )
    return sheet.at(np.flatnonzero(met.all(axis=0)))


def _subjects(cells: CellReader, roles: NamedRoles) -> Factor:
    return identify(cells, [cells.sheet.column(name) for name in roles.subject], None, None)


def _losses(subject_codes: Ints, met: Bools) -> Iterator[tuple[Bools, bool]]:
    """For each condition in turn, yield the rows of the subjects whom it removes altogether, and
    whether it is a condition on visits: one that keeps some rows of a subject and drops others."""
    kept = subject_codes >= 0
    for meets in met:
        has_row_left = np.isin(subject_codes, subject_codes[kept & meets])
        yield kept & ~has_row_left, bool((kept & ~meets & has_row_left).any())
        kept &= meets


def population_rows(cells: CellReader, conditions: Sequence[Condition], roles: NamedRoles) -> Sheet:
    """Return the picked rows of the population, joined with the subject file's columns in use.

    A subject who has no such row gets one without a visit or a value.
    """
    data = cells.sheet
    assert data.subject_file is not None
    listed = data.subject_file._replace(notes=[])
    listed_cells = cells.for_sheet(listed)
    if not roles.subject:
        raise InputError(f"name the column on which {listed.source} is joined, with --subject")
    on_subjects = [condition for condition in conditions if listed.named(condition.column)]
    on_rows = [condition for condition in conditions if condition not in on_subjects]
    in_population = rows_meeting(listed_cells, on_subjects).all(axis=0)
    met = rows_meeting(cells, on_rows)
    picked = np.flatnonzero(met.all(axis=0))
    subject_of_row = _match_subjects(cells, listed_cells, roles, picked)
    data.notes.extend(f"{listed.source}: {note}" for note in data.subject_file.notes + listed.notes)

    traits = [name for name in (roles.group, roles.baseline, *roles.covariates) if name]
    others = [roles.visit, roles.value, *roles.visits, *roles.varying]
    used = [*traits, *filter(None, others), *(condition.column for condition in on_subjects)]
    for name in used:
        if listed.named(name) and data.named(name):
            _require_agreement(name, cells, listed_cells, picked, subject_of_row[picked])
    counted_subjects = np.where(np.append(in_population, False)[subject_of_row], subject_of_row, -1)
    for condition, (emptied, on_visits) in zip(
        on_rows, _losses(counted_subjects, met), strict=True
    ):
        if emptied.any() and not on_visits:
            warn(
                f"{listed.source} has no column {condition.column}, so N still counts the "
                f"subjects whom {condition.text} removes",
                DataWarning,
            )

    picked = picked[counted_subjects[picked] >= 0]
    if not picked.size:
        raise InputError(f"{data.source} has no row of the population chosen from {listed.source}")
    without_rows = np.setdiff1d(np.flatnonzero(in_population), subject_of_row[picked])
    twins = [twin for name in traits if listed.named(name) for twin in companion_names(name)]
    joined = [c for name in (*roles.subject, *used, *twins) for c in listed.named(name)]
    replaced = [column for other in joined for column in data.named(other.name)]
    borrowed = [column for name in traits for column in data.named(name)]
    columns = []
    for column in (column for column in data.columns if column not in replaced):
        source_rows = np.full(len(listed.rows), -1)
        if column in borrowed:
            source_rows = _row_of_trait(column, cells, subject_of_row, len(listed.rows))
        columns.append(column.with_blank().at(np.append(picked, source_rows[without_rows])))
    for column in dict.fromkeys(joined):
        placed = replace(column, origin=(listed.source, listed.rows))
        columns.append(placed.at(np.append(subject_of_row[picked], without_rows)))
    row_numbers = np.append(data.rows[picked], np.zeros_like(without_rows))
    semicolons = data.semicolons or listed.semicolons
    return data._replace(columns=columns, rows=row_numbers, semicolons=semicolons)


def _match_subjects(
    cells: CellReader, listed_cells: CellReader, roles: NamedRoles, needed: Ints
) -> Ints:
    """Find each row's subject among the rows of the subject file; only a row that is not `needed`
    may have none, which is marked -1."""
    data, listed = cells.sheet, listed_cells.sheet
    subjects, place = _subjects(listed_cells, roles), listed.column(roles.subject[-1])
    if (blank := np.flatnonzero(subjects.codes < 0)).size:
        raise InputError(f"{listed.place(blank, place)}: the subject is missing")
    if (twice := first_repeat(subjects.codes)).size:
        name = quoted(subjects.levels[subjects.codes[twice[0]]])
        raise InputError(f"{listed.place(twice, place)}: a subject file has {name} more than once")
    listed_codes, data_codes = [], []
    for name in roles.subject:
        known = listed_cells.identifiers(listed.column(name))
        given = cells.identifiers(data.column(name))
        listed_codes.append(known.codes.tolist())
        data_codes.append(np.append(_places_among(given.levels, known.levels), -1)[given.codes])
    row_of = {codes: row for row, codes in enumerate(zip(*listed_codes, strict=True))}
    rows = np.array([row_of.get(codes, -1) for codes in zip(*data_codes, strict=True)])
    if (unknown := needed[rows[needed] < 0]).size:
        names = _subjects(cells, roles).at(unknown).levels or ["without an identifier"]
        raise InputError(
            f"{data.place(unknown, data.column(roles.subject[-1]))}: {listed.source} does not "
            f"have {counted(len(names), 'subject')}{subjects_listed(names)}"
        )
    return rows


def _places_among(identifiers: Sequence[str], known: Sequence[str]) -> list[int]:
    """Match by text, else by number if that is unambiguous: 001 is 1, but 1.10 may not be 1.1."""
    place_of: dict[str | Decimal, int] = {fold(text): place for place, text in enumerate(known)}
    for place, text in enumerate(known):
        if number_in(text) is not None:
            place_of[Decimal(text)] = -1 if Decimal(text) in place_of else place
    numbers = (text if number_in(text) is None else Decimal(text) for text in identifiers)
    pairs = zip(identifiers, numbers, strict=True)
    return [place_of.get(fold(text), place_of.get(number, -1)) for text, number in pairs]


def _require_agreement(
    name: str, cells: CellReader, listed_cells: CellReader, rows: Ints, listed_rows: Ints
) -> None:
    """Refuse a column that differs between the two files. Some rows of a subject may be blank."""
    readings = []
    for reader, places in ((cells, rows), (listed_cells, listed_rows)):
        column = reader.sheet.column(name)
        reader.settle_decimal([column])
        codes, levels = reader.identifiers(column)
        texts = np.array([*map(fold, levels), ""], dtype=object)[codes[places]]
        readings.append((reader.parse(column).values[places], texts))
    (numbers, texts), (listed_numbers, listed_texts) = readings
    agrees = np.isclose(numbers, listed_numbers, rtol=1e-7, atol=0) | (texts == listed_texts)
    agrees |= (texts == "") & np.isin(listed_rows, listed_rows[agrees])
    if not agrees.all():
        first = int(agrees.argmin())
        here, there = (
            f"{sheet.place(row, sheet.column(name))} has {quoted(sheet.column(name).text(row))}"
            for sheet, row in ((cells.sheet, rows[first]), (listed_cells.sheet, listed_rows[first]))
        )
        raise InputError(f"{here}, but {there} for the same subject; the two files must agree")


def _row_of_trait(column: Column, cells: CellReader, subject_of_row: Ints, count: int) -> Ints:
    """Give each subject a row that holds its value of the column, or -1.

    So a subject without picked rows keeps its group. A column that varies within anybody, as BASE
    does between parameters, gives no rows.
    """
    codes = cells.identifiers(column).codes
    filled = np.flatnonzero((codes >= 0) & (subject_of_row >= 0))
    rows = np.full(count, -1)
    if is_constant_within(subject_of_row[filled], codes[filled]):
        rows[subject_of_row[filled]] = filled
    return rows
