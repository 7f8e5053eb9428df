"""From a wide or a long table to one row a subject."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._errors import DataWarning, InputError, counted, listing, nearest, quoted, warn
from .._input import Factor
from .._types import Array, Floats, Ints
from .cells import Cells
from .roles import guess_visits, named_like_identifier, stem
from .sheet import Column, fold


class Request(NamedTuple):
    """The columns that the user named."""

    group: str | None
    subject: str | None
    visit: str | None
    value: str | None
    baseline: str | None
    visits: Sequence[str]
    covariates: Sequence[str]


class Subjects(NamedTuple):
    values: Floats
    visits: tuple[str, ...]
    names: Array
    rows: Ints  # the first row of each subject in the sheet
    group: Factor | None
    baseline: "Floats | None"
    covariates: dict[str, Array]


def _column(cells: Cells, name: str | None) -> Column | None:
    return None if name is None else cells.sheet.column(name)


def _refuse_two_roles(cells: Cells, columns: Sequence[Column | None]) -> None:
    for column in filter(None, columns):
        if columns.count(column) > 1:
            raise InputError(
                f"{cells.sheet.source}: column {column.name} is named twice in the options"
            )


def _covariate(cells: Cells, column: Column) -> "Floats | Factor":
    values, text_rows = cells.parse(column)
    numeric = column.levels is None and (~np.isnan(values)).sum() >= len(text_rows)
    return cells.numbers(column) if numeric else cells.labels(column)


def _plain(variable: "Floats | Factor") -> Array:
    if isinstance(variable, Factor):
        return np.array([*variable.levels, None], dtype=object)[variable.codes]
    return variable


def read_wide(cells: Cells, request: Request, headed: bool) -> Subjects:
    sheet = cells.sheet
    group, subject, baseline = (
        _column(cells, n) for n in (request.group, request.subject, request.baseline)
    )
    covariates = [sheet.column(name) for name in request.covariates]
    visits = [sheet.column(name) for name in request.visits]
    visits = [column for column in visits if column is not baseline]
    _refuse_two_roles(cells, [group, subject, *visits, *covariates])
    spare = [c for c in sheet.columns if c not in (group, subject, baseline, *covariates, *visits)]
    candidates = visits or [column for column in spare if not named_like_identifier(column)]
    cells.settle_decimal([*candidates, *covariates, *filter(None, [baseline])])

    groups = cells.labels(group) if group else None
    names = _wide_names(cells, subject, spare, groups, strict=not visits)
    if not visits:
        visits = [sheet.column(column.name) for column in guess_visits(cells, spare, headed)]
    return Subjects(
        np.stack([cells.numbers(column) for column in visits]).T,
        tuple(column.name for column in visits),
        names,
        np.arange(len(sheet.rows)),
        groups,
        cells.numbers(baseline) if baseline else None,
        {column.name: _plain(_covariate(cells, column)) for column in covariates},
    )


def _repeats(keys: Ints) -> Ints:
    """The rows of the first key that occurs twice; negative keys do not count."""
    ordered = np.sort(keys[keys >= 0])
    twice = ordered[1:][ordered[1:] == ordered[:-1]]
    return np.flatnonzero(keys == keys[np.isin(keys, twice)][0]) if twice.size else twice


def _wide_names(
    cells: Cells, subject: Column | None, spare: list[Column], groups: Factor | None, strict: bool
) -> Array:
    """Each row's subject. Without a named column, one that looks like it is checked all the same,
    since repeats are how a long table shows; subjects may then be numbered within groups."""
    problem = None
    for column in [subject] if subject else filter(named_like_identifier, spare):
        if (names := column.evidently_distinct()) is not None:
            return names
        factor = cells.identifiers(column)
        codes, names = factor.codes, _plain(factor)
        within = 0 if subject or groups is None else (groups.codes + 1) * (codes.max() + 1)
        rows = _repeats(np.where(codes < 0, -1, codes + within))
        if not rows.size and (subject or (codes >= 0).all()):
            return names
        if rows.size and not problem:
            torn = groups is not None and len(set(groups.codes[rows])) > 1
            problem = f"{cells.sheet.place(rows, column)}: subject {quoted(names[rows[0]])} " + (
                "is in two groups"
                if torn
                else "has more than one row. For a long table, give --subject, --visit and --value"
            )
    if problem and (subject or strict):
        raise InputError(problem if subject else f"{problem}; for a wide one, --visits")
    if problem:
        warn(problem, DataWarning)
    return cells.sheet.rows


def read_long(cells: Cells, request: Request) -> Subjects:
    sheet = cells.sheet
    subject, visit, value = (
        sheet.column(n) for n in (request.subject, request.visit, request.value)
    )
    group = _column(cells, request.group)
    by_column = request.baseline is not None and sheet.has(request.baseline)
    baseline = _column(cells, request.baseline if by_column else None)
    covariates = [sheet.column(name) for name in request.covariates]
    _refuse_two_roles(cells, [subject, visit, value, group, *covariates])
    cells.settle_decimal([value, *covariates, *filter(None, [baseline])])

    who, when = cells.identifiers(subject), cells.labels(visit)
    chosen = [_visit_code(cells, when, name) for name in request.visits] or list(
        range(len(when.levels))
    )
    if len(set(chosen)) < len(chosen):
        raise InputError("a visit is named twice in the options")
    start = (
        None
        if by_column or request.baseline is None
        else _visit_code(cells, when, request.baseline, "column or visit")
    )
    chosen = [code for code in chosen if code != start]
    if not chosen:
        raise InputError(f"{sheet.source} has no visit to analyse in column {visit.name}")
    wanted = np.isin(when.codes, [*chosen, -1, -1 if start is None else start])
    rows = _placed_rows(cells, value, wanted, {subject: who, visit: when})
    if (twice := rows[_repeats(who.codes[rows] * len(when.levels) + when.codes[rows])]).size:
        raise InputError(
            f"{sheet.place(twice, visit)}: subject {quoted(who.levels[who.codes[twice[0]]])} is "
            f"more than once at visit {quoted(when.levels[when.codes[twice[0]]])}"
        )
    if len(who.levels) * len(when.levels) > max(10**7, 50 * len(sheet.rows)):
        raise InputError(
            f"{sheet.source}: {visit.name} has {len(when.levels):,} different visits, nearly all "
            "of them empty"
        )

    values = np.full((len(who.levels), len(when.levels)), np.nan)
    values[who.codes[rows], when.codes[rows]] = cells.numbers(value, rows)
    present, first = np.unique(who.codes, return_index=True)
    order = present[present >= 0][np.argsort(first[present >= 0])]
    visits = tuple(when.levels[code] for code in chosen)
    if not request.visits and visit.levels is None and len({stem(v) or v for v in visits}) > 1:
        sheet.notes.append("The visits are sorted by name; --visits gives another order.")

    def each(column: Column, variable: "Floats | Factor", fault: str = "has two values") -> Any:
        return _per_subject(cells, column, variable, who, order, fault)

    first_value = None if start is None else values[order, start]
    return Subjects(
        values[order][:, chosen],
        visits,
        np.array(who.levels, dtype=object)[order],
        np.sort(first[present >= 0]),
        each(group, cells.labels(group), "is in two groups") if group else None,
        each(baseline, cells.numbers(baseline)) if baseline else first_value,
        {column.name: _plain(each(column, _covariate(cells, column))) for column in covariates},
    )


def _visit_code(cells: Cells, when: Factor, name: str, noun: str = "visit") -> int:
    keys = [fold(level) for level in when.levels]
    if fold(name) not in keys:
        known = [*when.levels, *(c.name for c in cells.sheet.columns if noun != "visit")]
        raise InputError(
            f"{cells.sheet.source} has no {noun} {quoted(name)}; {nearest(name, known)}"
        )
    return keys.index(fold(name))


def _placed_rows(cells: Cells, value: Column, wanted: Array, keys: dict[Column, Factor]) -> Ints:
    """The wanted rows that have a subject and a visit. Only a row without a value may lack them."""
    values, text_rows = cells.parse(value)
    filled = ~np.isnan(values)
    filled[text_rows] = True
    if left_out := int((~wanted).sum()):
        cells.sheet.notes.append(f"Left out {counted(left_out, 'row')} of other visits.")
    for column, factor in keys.items():
        if (rows := np.flatnonzero(wanted & filled & (factor.codes < 0))).size:
            raise InputError(
                f"{cells.sheet.place(rows, column)}: missing, though the row has a value"
            )
        wanted = wanted & (factor.codes >= 0)
    return np.flatnonzero(wanted)


def _per_subject(
    cells: Cells, column: Column, variable: "Floats | Factor", who: Factor, order: Ints, fault: str
) -> "Floats | Factor":
    """The one value that a subject's rows give; some of them may leave it empty."""
    values = (
        np.where(variable.codes < 0, np.nan, variable.codes)
        if isinstance(variable, Factor)
        else variable
    )
    rows = np.flatnonzero(~np.isnan(values) & (who.codes >= 0))
    found = np.full(len(who.levels), np.nan)
    found[who.codes[rows]] = values[rows]
    if (torn := who.codes[rows][found[who.codes[rows]] != values[rows]]).size:
        own = rows[who.codes[rows] == torn[0]]
        own = np.sort(own[np.unique(values[own], return_index=True)[1]])
        raise InputError(
            f"{cells.sheet.place(own, column)}: subject {quoted(who.levels[torn[0]])} {fault} "
            f"({listing(_plain(variable)[own])})"
        )
    if isinstance(variable, Factor):
        return Factor(np.nan_to_num(found[order], nan=-1).astype(int), variable.levels)
    return found[order]
