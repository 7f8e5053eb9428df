"""Step 3: pick the rows and the subjects that count, by conditions and by a subject file.

A condition such as PARAMCD=ALT is parsed here, and never run as code.
"""

import csv
import operator
import re
from collections.abc import Iterator, Sequence, Set
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.errors import DataWarning, InputError, counted, listing, nearest, quoted, warn
from .._base.types import Bools, Ints
from .._data.input.long import is_constant_within
from .._data.labels import Factor, companion_names, fold, number_in, subjects_listed, tidy
from .cells.meaning import CellReader, kept_apart, parse_number
from .cells.sheet import Column, Sheet
from .roles.names import NamedRoles
from .roles.repeats import first_repeat, identify

_CONDITION = re.compile(r"([^<>=]*?[^<>=!^~\s])\s*(==?|[!^~]=|<>|<=?|>=?)(.*)", re.DOTALL)
_JOINED_CONDITIONS = re.compile(r"(\s(and|or)\s|[&|,;])\s*\w+\s*[!^~]?[=<>]", re.IGNORECASE)
_TIMESTAMP = re.compile("[0-9]{4}-[0-9]{2}-[0-9]{2}([ T][0-9]{2}(:[0-9]{2}){1,2})?")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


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
                f"{column.listed_values(rows)}"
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
            problem = f"{column.name} is never {quoted(value)}; {nearest(value, texts)}"
            warn(f"--where {condition.text}: {problem}", DataWarning)
    near_misses = {_unpunctuated(key) for key in wanted if key} - {None}
    for key, text in zip(keys, texts, strict=True):
        if key not in wanted and _unpunctuated(key) in near_misses:
            warn(f"--where {condition.text}: {quoted(text)} counts as another value", DataWarning)
    return met


def _unpunctuated(key: str | float) -> str | None:
    return re.sub(r"\s|[.,;]$", "", key) if isinstance(key, str) else None


def _comparison_key(
    missing: Set[str], column: Column, case_sensitive: Set[str], text: str
) -> str | float:
    """Return the form in which a cell and a condition are compared, or "" if missing."""
    text = tidy(re.sub(r"^(['\"])([^'\"]*)\1$", r"\2", text))
    if fold(text) in case_sensitive:
        return text
    if (text := fold(text)) in missing:
        return ""
    number = None if column.is_text else parse_number(text, ".", thousands=False)
    return text if number is None else number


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
            sheet.warn(
                f"{listing(causes)} leaves no row of {counted(len(names), 'subject')}"
                f"{subjects_listed(names)}, whom N therefore does not count. To keep them, name a "
                "subject-file in a plan"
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
    in_population = np.asarray(rows_meeting(listed_cells, on_subjects).all(axis=0))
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
    on_visits = [roles.visit, *companion_names(roles.visit)] if roles.visit else []
    timed = [column for name in on_visits for column in data.named(name)]
    at_any_visit = np.ones(len(data.rows), dtype=bool)
    for condition, meets in zip(on_rows, met, strict=True):
        if data.column(condition.column) not in timed:
            at_any_visit &= meets
            in_population &= _admitted(condition, meets, subject_of_row, in_population, listed)

    picked = picked[np.append(in_population, False)[subject_of_row[picked]]]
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
        if column in borrowed and (source_rows < 0).all():  # as BASE differs between parameters
            subjects = np.where(at_any_visit, subject_of_row, -1)
            source_rows = _row_of_trait(column, cells, subjects, len(listed.rows))
        columns.append(column.with_blank().at(np.append(picked, source_rows[without_rows])))
    for column in dict.fromkeys(joined):
        placed = replace(column, origin=(listed.source, listed.rows))
        columns.append(placed.at(np.append(subject_of_row[picked], without_rows)))
    row_numbers = np.append(data.rows[picked], np.zeros_like(without_rows))
    semicolons = data.semicolons or listed.semicolons
    return data._replace(columns=columns, rows=row_numbers, semicolons=semicolons)


def _admitted(
    condition: Condition, meets: Bools, subject_of_row: Ints, in_population: Bools, listed: Sheet
) -> Bools:
    """Mark the subjects whom a condition on the data file leaves in the population.

    That is everybody, unless it is on subjects: the same for all the rows of each, as a flag is.
    """
    failing, meeting = (
        np.isin(range(len(in_population)), subject_of_row[m]) for m in (~meets, meets)
    )
    if (failing & meeting).any():
        return np.ones(len(in_population), dtype=bool)
    if removed := int((failing & in_population).sum()):
        listed.warn(
            f"{condition.column} is not among its columns, but {condition.text} is the same in all "
            f"the rows of a subject, and so excludes {counted(removed, 'subject')}"
        )
    return ~failing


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
        known = listed_cells.subjects(listed.column(name))
        given = cells.subjects(data.column(name))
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

    So a subject without picked rows keeps its group and baseline. A column that varies within
    anybody gives no rows.
    """
    codes = cells.identifiers(column).codes
    filled = np.flatnonzero((codes >= 0) & (subject_of_row >= 0))
    rows = np.full(count, -1)
    if is_constant_within(subject_of_row[filled], codes[filled]):
        rows[subject_of_row[filled]] = filled
    return rows
