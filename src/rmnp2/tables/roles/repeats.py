"""Subjects that have several rows, which is how a long table shows."""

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
from .names import families, is_occasion, is_time, is_trait, named_like_identifier, refuse_two_roles


def first_repeat(keys: Ints) -> Ints:
    """The rows of the first key that occurs twice; negative keys do not count."""
    twice = repeated(keys[keys >= 0])
    if twice.size == 0:
        return twice
    first = keys[np.isin(keys, twice)][0]
    return np.flatnonzero(keys == first)


def identify(
    cells: CellReader, columns: list[Column], group: Column | None, groups: Factor | None
) -> Factor:
    """Each row's subject. Several columns give a label such as 'A/1', or none if any is missing."""
    if len(columns) == 1:
        return cells.identifiers(columns[0])
    refuse_two_roles(cells.sheet, columns)
    parts = [groups if groups and c is group else cells.identifiers(c) for c in columns]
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
    spare: list[Column],
    groups: Factor | None,
    strict: bool,
) -> Array:
    """Each row's subject. Without a named column, one that looks like it is checked all the same,
    since repeats are how a long table shows; subjects may then be numbered within groups."""
    problem, most = None, 0
    for column in subject[-1:] or filter(named_like_identifier, spare):
        factor = identify(cells, subject or [column], group, groups)
        codes, names = factor.codes, np.asarray(factor.labels())
        rows = first_repeat(codes)
        if rows.size and groups and not subject and _numbered_by_group(factor, groups):
            rows = first_repeat(np.where(codes < 0, -1, codes + (groups.codes + 1) * len(codes)))
        if not rows.size and (subject or (codes >= 0).all()):
            return names
        if rows.size and len(factor.levels) > most:  # the subjects, rather than the study or site
            most = len(factor.levels)
            fault = f"has more than one row. For a long table, give {_flags(column, spare)}"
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
    """Whether the groups share so many identifiers that each must have started its own count."""
    smallest = np.unique(groups.codes, return_counts=True)[1].min()
    return bool(len(subjects.codes) - len(subjects.levels) > smallest / 2)


def refuse_long(cells: CellReader, spare: list[Column], groups: Factor | None) -> None:
    """Refuse a table in which two columns behave as the subjects and visits of a long one."""
    numbered = families(spare)
    loose = [column for column in spare if column not in numbered][:30]
    times = [column for column in loose if not numbered or is_time(column)]
    codes = {column: column.distinct()[0] for column in loose if times}
    for who, when in permutations(sorted(codes, key=lambda column: -codes[column].max()), 2):
        grid = when in times and fill_a_grid(codes[who], codes[when])
        if grid and _in_one_group(codes[who], groups):
            raise InputError(
                f"{cells.sheet.place(first_repeat(codes[who]), who)}: one {who.name} has a row for "
                f"each {when.name}, so the table looks long ({codes[who].max() + 1:,} subjects). "
                f"Give {_flags(who, spare, when)}. With --visits, rows are subjects"
            )
    if not numbered:
        _check_runs(cells, spare, codes, groups)


def _check_runs(
    cells: CellReader, spare: list[Column], codes: dict[Column, Ints], groups: Factor | None
) -> None:
    """Where visits are irregular or repeated, only the runs of a subject's rows show. Text may
    also name the ward or litter of a wide table, so it gets a warning."""
    for column, who in codes.items():
        counts, runs = np.bincount(who), 1 + np.count_nonzero(np.diff(who))
        in_runs = len(counts) >= 8 and runs <= 2 / 3 * len(who)
        # The ties of a sorted outcome also come in runs, but in uneven ones, and across groups.
        even = np.median(counts) >= counts.max() * (0.5 if groups else 0.8)
        named_otherwise = is_trait(column, beside_occasions=False) or is_occasion(column)
        if in_runs and even and _in_one_group(who, groups) and not named_otherwise:
            problem = (
                f"{cells.sheet.place(first_repeat(who), column)}: {column.name} repeats as a "
                "subject does, so the table looks long. If it is, give "
                f"{_flags(column, spare)}. With --visits, rows are subjects"
            )
            if not np.isnan(cells.parse(column).values).all():
                raise InputError(problem)
            warn(problem, DataWarning)


def _flags(who: Column, spare: list[Column], when: Column | None = None) -> str:
    """The flags for a long table, with each column that is evident."""
    when = when or next(filter(is_time, spare), None)
    rest = [column for column in spare if column not in (who, when)]
    chosen = {"subject": who, "visit": when, "value": rest[0] if len(rest) == 1 else None}
    names = {flag: column.name if column else "COL" for flag, column in chosen.items()}
    return " ".join(f"--{flag} {as_argument(name)}" for flag, name in names.items())


def _in_one_group(who: Ints, groups: Factor | None) -> bool:
    return groups is None or is_constant_within(who, groups.codes)
