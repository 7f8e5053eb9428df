"""Identify each row's subject, and detect a long table by subjects who have several rows."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from ..._base.arrays import repeated
from ..._base.errors import DataWarning, InputError, quoted, warn
from ..._base.types import Array, Ints
from ..._data.input.long import fill_a_grid, is_constant_within
from ..._data.labels import Factor, subjects_listed
from ..cells.meaning import CellReader
from ..cells.sheet import Column, as_argument
from .names import (
    is_occasion,
    is_time,
    is_trait,
    named_like_identifier,
    numbered_stems,
    refuse_two_roles,
)


def first_repeat(keys: Ints) -> Ints:
    """Return the rows of the first key that occurs twice. Negative keys do not count."""
    twice = repeated(keys[keys >= 0])
    if twice.size == 0:
        return twice
    first = keys[np.isin(keys, twice)][0]
    return np.flatnonzero(keys == first)


def identify(
    cells: CellReader, columns: list[Column], group: Column | None, groups: Factor | None
) -> Factor:
    """Return each row's subject. Several columns give a label such as 'A/1', if none is missing."""
    if len(columns) == 1:
        return cells.subjects(columns[0])
    refuse_two_roles(cells.sheet, columns)
    parts = [groups if groups and c is group else cells.subjects(c) for c in columns]
    codes = np.stack([part.codes for part in parts], axis=1)
    known = (codes >= 0).all(axis=1)
    combinations, places = np.unique(codes[known], axis=0, return_inverse=True)
    texts = [[repr(text) if "/" in text else text for text in part.levels] for part in parts]
    labels = ("/".join(map(list.__getitem__, texts, row)) for row in combinations.tolist())
    subjects = np.full(len(codes), -1)
    subjects[known] = places.ravel()
    return Factor(subjects, tuple(labels))


def subject_of_rows(
    cells: CellReader,
    subject: list[Column],
    group: Column | None,
    unassigned: list[Column],
    groups: Factor | None,
    strict: bool,
) -> Array:
    """Return the subject of each row of a wide table, and object if one has several rows.

    If no column is named, one that looks like an identifier is checked all the same. Its subjects
    may be numbered within their groups.
    """
    problem, most_subjects = None, 0
    for column in subject[-1:] or filter(named_like_identifier, unassigned):
        factor = identify(cells, subject or [column], group, groups)
        codes, names = factor.codes, np.asarray(factor.labels())
        rows = first_repeat(codes)
        if rows.size and groups and not subject and _numbered_by_group(factor, groups):
            rows = first_repeat(np.where(codes < 0, -1, codes + (groups.codes + 1) * len(codes)))
        if not rows.size and (subject or (codes >= 0).all()):
            return names
        # The column with the most levels holds the subjects, rather than the study or site.
        if rows.size and len(factor.levels) > most_subjects:
            most_subjects = len(factor.levels)
            flags = _long_table_flags(column, unassigned)
            fault = f"has more than one row. For a long table, give {flags}"
            if group and groups and len(set(groups.codes[rows])) > 1:
                fault = f"is in two groups. {numbered_within(group, subject or [column])}"
            place = cells.sheet.place(rows, column)
            problem = f"{place}: subject {quoted(names[rows[0]])} {fault}"
            caution = f"{place}: 1 subject{subjects_listed(names[rows[:1]])} {fault}"
    if problem and (subject or strict):
        raise InputError(problem if subject else f"{problem}. With --visits, rows are subjects")
    if problem:
        warn(caution, DataWarning)
    return cells.sheet.rows


def numbered_within(column: Column, subject: Sequence[Column]) -> str:
    names = " ".join(as_argument(part.name) for part in (column, *subject))
    return f"If each {column.name} numbers its own subjects, say --subject {names}"


def _numbered_by_group(subjects: Factor, groups: Factor) -> bool:
    """Tell whether the groups share so many identifiers that each must number its own."""
    smallest = np.unique(groups.codes, return_counts=True)[1].min()
    return bool(len(subjects.codes) - len(subjects.levels) > smallest / 2)


def refuse_long(cells: CellReader, unassigned: list[Column], groups: Factor | None) -> None:
    """Refuse a table in which two columns behave as the subjects and visits of a long one."""
    numbered = numbered_stems(unassigned)
    unnumbered = [column for column in unassigned if column not in numbered][:30]
    times = [column for column in unnumbered if not numbered or is_time(column)]
    codes = {column: column.distinct()[0] for column in unnumbered if times}
    for subject, visit in permutations(sorted(codes, key=lambda column: -codes[column].max()), 2):
        fills_grid = visit in times and fill_a_grid(codes[subject], codes[visit])
        if fills_grid and _in_one_group(codes[subject], groups):
            place = cells.sheet.place(first_repeat(codes[subject]), subject)
            raise InputError(
                f"{place}: one {subject.name} has a row for each {visit.name}, so the table looks "
                f"long ({codes[subject].max() + 1:,} subjects). Give "
                f"{_long_table_flags(subject, unassigned, visit)}. With --visits, rows are subjects"
            )
    if not numbered:
        _check_runs(cells, unassigned, codes, groups)


def _check_runs(
    cells: CellReader, unassigned: list[Column], codes: dict[Column, Ints], groups: Factor | None
) -> None:
    """Detect a long table with irregular visits by the runs of each subject's rows.

    A column of text may also name the ward or litter of a wide table, so it gets only a warning.
    """
    for column, subjects in codes.items():
        counts, runs = np.bincount(subjects), 1 + np.count_nonzero(np.diff(subjects))
        in_runs = len(counts) >= 8 and runs <= 2 / 3 * len(subjects)
        # The ties of a sorted outcome also come in runs, but in uneven ones, and across groups.
        even = np.median(counts) >= counts.max() * (0.5 if groups else 0.8)
        named_otherwise = is_trait(column, beside_occasions=False) or is_occasion(column)
        if in_runs and even and _in_one_group(subjects, groups) and not named_otherwise:
            problem = (
                f"{cells.sheet.place(first_repeat(subjects), column)}: {column.name} repeats as a "
                "subject does, so the table looks long. If it is, give "
                f"{_long_table_flags(column, unassigned)}. With --visits, rows are subjects"
            )
            if not np.isnan(cells.parse(column).values).all():
                raise InputError(problem)
            warn(problem, DataWarning)


def _long_table_flags(
    subject: Column, unassigned: list[Column], visit: Column | None = None
) -> str:
    """Write the flags that read the table as a long one, with COL for a column not evident."""
    visit = visit or next(filter(is_time, unassigned), None)
    rest = [column for column in unassigned if column not in (subject, visit)]
    chosen = {"subject": subject, "visit": visit, "value": rest[0] if len(rest) == 1 else None}
    names = {flag: column.name if column else "COL" for flag, column in chosen.items()}
    return " ".join(f"--{flag} {as_argument(name)}" for flag, name in names.items())


def _in_one_group(subjects: Ints, groups: Factor | None) -> bool:
    return groups is None or is_constant_within(subjects, groups.codes)
