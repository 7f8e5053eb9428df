"""A long table: one row for each subject and visit."""

from typing import Any

import numpy as np

from ..._base.errors import DataWarning, InputError, counted, listing, nearest, quoted, warn
from ..._base.types import Array, Ints
from ..._data.labels import Factor, names_like
from ..._data.measures import ColumnNames, RepeatedMeasures, on_scale
from ..cells.meaning import CellReader
from ..cells.sheet import Column, Sheet, as_argument
from ..measures import TableLayout, advice_on_gaps, as_array, read_outcomes
from ..rows import advice_on_repeats
from .names import NamedRoles, is_cluster, joint_name, own_role, refuse_two_roles
from .order import order_of_rows
from .repeats import first_repeat, identify, numbered_within
from .strays import refuse_named_summaries


def read_long(cells: CellReader, roles: NamedRoles) -> TableLayout:
    sheet = cells.sheet
    subject = [sheet.column(name) for name in roles.subject]
    visit, value = sheet.column(str(roles.visit)), sheet.column(str(roles.value))
    group = None if roles.group is None else sheet.column(roles.group)
    covariates = [sheet.column(name) for name in roles.covariates if sheet.named(name)]
    shared = [group, *covariates]
    refuse_two_roles(sheet, [*own_role(subject, shared), visit, value, *shared])
    refuse_named_summaries(sheet, own_role(subject, shared), None, is_long=True)
    groups = cells.labels(group, roles.compare) if group else None
    who, first_rows = _by_first_row(identify(cells, subject, group, groups))
    when, guessed = cells.labels(visit), False
    if not roles.visits:
        when, guessed = order_of_rows(cells, visit, when, who)

    baseline = _baseline_column(sheet, roles.baseline, when)
    chosen, start, aside = _sort_visits(sheet, visit, when, roles, by_column=baseline is not None)
    named = (*subject, visit, value, group, baseline, *covariates)
    varying = [sheet.column(name) for name in roles.varying if sheet.named(name)]
    varying = [column for column in varying if column not in named]
    cells.settle_decimal([value, *covariates, *varying, *filter(None, [baseline])])
    for column, found in ((subject[-1], who.levels), (visit, chosen)):
        if not found:
            raise InputError(f"{sheet.source}: column {column.name} holds nothing to analyse")
    needed = [*chosen, *aside] if start is None else [*chosen, *aside, start]
    wanted = np.isin(when.codes, needed) | (when.codes < 0)
    keys = {column: cells.identifiers(column) for column in subject[:-1]}
    rows = _placed_rows(cells, value, wanted, keys | {subject[-1]: who, visit: when})
    _refuse_repeats(sheet, rows, who, when, (subject, visit, value, group))
    row_at = _row_of_each(sheet, rows, who, when, visit)
    analysed_rows = row_at[:, chosen]
    if not roles.visits:
        _warn_of_rare(sheet, [when.levels[code] for code in chosen], analysed_rows)
    _warn_of_derived(cells, analysed_rows)

    (outcomes,), before, scale = read_outcomes(cells, [value], baseline, rows)
    values = _spread(outcomes, row_at)
    names = ColumnNames(joint_name(subject), visit.name, value.name)
    if group:
        groups = _per_subject(sheet, group, groups, who, numbered_within(group, subject))
        names = names._replace(group=group.name)
    if baseline:
        before = _per_subject(sheet, baseline, before, who)
        names = names._replace(baseline=baseline.name)
    elif start is not None:
        before = values[:, start]
        names = names._replace(baseline=when.levels[start])
    fixed = {c.name: _per_subject(sheet, c, cells.variable(c), who) for c in covariates}
    fixed |= {when.levels[code]: on_scale(values[:, code], scale) for code in aside}
    data = RepeatedMeasures(
        values[:, chosen],
        tuple(when.levels[code] for code in chosen),
        np.array(who.levels, dtype=object),
        covariates={name: as_array(variable) for name, variable in fixed.items()},
        baseline=before,
        varying={c.name: _spread(cells.variable(c, rows), analysed_rows) for c in varying},
        scale=scale,
        _names=names,
        _order_guessed=guessed,
    )
    return TableLayout(data, groups, first_rows, [value], analysed_rows, True, start is not None)


def _by_first_row(who: Factor) -> tuple[Factor, Ints]:
    """The subjects in the order of their first rows, and these rows."""
    codes, first = np.unique(who.codes, return_index=True)
    first = first[codes >= 0]
    return who.in_order(np.argsort(first).tolist()), np.sort(first)


def _baseline_column(sheet: Sheet, name: str | None, when: Factor) -> Column | None:
    """None if the baseline is a visit, as a bare number is rather than a column's place."""
    if name is None or not sheet.named(name) or (name.isdigit() and name in when.levels):
        return None
    return sheet.column(name)


def _sort_visits(
    sheet: Sheet, visit: Column, when: Factor, roles: NamedRoles, by_column: bool
) -> tuple[list[int], int | None, list[int]]:
    """The codes of the visits to analyse, of the baseline, and of those that are covariates."""
    start = None
    if roles.baseline is not None and not by_column:
        start = _visit_code(sheet, visit, when, roles.baseline, "column or visit")
    further = [name for name in (*roles.covariates, *roles.varying) if not sheet.named(name)]
    aside = [_visit_code(sheet, visit, when, name, "column or visit") for name in further]
    asked = [_visit_code(sheet, visit, when, name, "visit") for name in roles.visits]
    if len(set(asked)) < len(asked):
        raise InputError("a visit is named twice in the options")
    chosen = [code for code in asked or range(len(when.levels)) if code not in (start, *aside)]
    return chosen, start, aside


def _visit_code(sheet: Sheet, visit: Column, when: Factor, name: str, noun: str) -> int:
    meant = names_like(visit.meant(name), when.levels)
    if not meant:
        known = [*when.levels, *(column.name for column in sheet.columns if noun != "visit")]
        raise InputError(f"{sheet.source} has no {noun} {quoted(name)}; {nearest(name, known)}")
    return when.levels.index(meant[0])


def _refuse_repeats(
    sheet: Sheet,
    rows: Ints,
    who: Factor,
    when: Factor,
    columns: tuple[list[Column], Column, Column, Column | None],
) -> None:
    subject, visit, value, group = columns
    keys = who.codes[rows] * len(when.levels) + when.codes[rows]
    if not (twice := rows[first_repeat(keys)]).size:
        return
    unused = [column for column in sheet.columns if column not in (*subject, visit, value, group)]
    advice = advice_on_repeats(unused, rows, keys)
    for column in filter(None, [group, *filter(is_cluster, unused)]):
        codes, texts = column.distinct()
        if not first_repeat(keys * len(texts) + codes[rows]).size:
            advice = f". {numbered_within(column, subject)}"
            break
    raise InputError(
        f"{sheet.place(twice, visit)}: subject {quoted(who.levels[who.codes[twice[0]]])} is "
        f"more than once at visit {quoted(when.levels[when.codes[twice[0]]])}{advice}"
    )


def _row_of_each(sheet: Sheet, rows: Ints, who: Factor, when: Factor, visit: Column) -> Ints:
    """Subjects by visits: the one row that each has, or -1."""
    if len(who.levels) * len(when.levels) > max(10**7, 50 * len(sheet.rows)):
        raise InputError(
            f"{sheet.source}: {visit.name} has {len(when.levels):,} different visits, nearly all "
            "of them empty"
        )
    row_at = np.full((len(who.levels), len(when.levels)), -1)
    row_at[who.codes[rows], when.codes[rows]] = rows
    return row_at


def _spread(variable: Any, row_at: Ints) -> Array:
    if isinstance(variable, Factor):
        return Factor(np.append(variable.codes, -1)[row_at], variable.levels).labels()
    return np.asarray(np.append(variable, np.nan)[row_at])


def _warn_of_rare(sheet: Sheet, visits: list[str], row_at: Ints) -> None:
    attended = (row_at >= 0).sum(axis=0)
    if rare := [quoted(visits[k]) for k in np.flatnonzero(10 * attended < attended.max())]:
        warn(
            f"{sheet.source}: visit {listing(rare)} has under a tenth of the rows of another. If "
            "it is misspelt or unscheduled, correct it or leave it out of --visits",
            DataWarning,
        )


def _warn_of_derived(cells: CellReader, row_at: Ints) -> None:
    """In ADaM, any DTYPE marks a row that was derived from others, as by LOCF."""
    for column in cells.sheet.named("DTYPE"):
        codes, kinds = cells.identifiers(column).at(row_at[row_at >= 0])
        if kinds:
            condition = as_argument(f"{column.name}!={','.join(kinds)}")
            warn(
                f"{cells.sheet.source}: {column.name} is {listing(kinds)} in "
                f"{counted((codes >= 0).sum(), 'row')}, whose values count as observed. "
                f"To leave them out, add --where {condition}",
                DataWarning,
            )


def _placed_rows(
    cells: CellReader, value: Column, wanted: Array, keys: dict[Column, Factor]
) -> Ints:
    """The wanted rows that have a subject and a visit. Only a row without a value may lack them."""
    values, text_rows = cells.parse(value)
    filled = ~np.isnan(values)
    filled[text_rows] = True
    if left_out := int((~wanted).sum()):
        cells.sheet.notes.append(f"Left out {counted(left_out, 'row')} of other visits.")
    for column, factor in keys.items():
        if (rows := np.flatnonzero(wanted & filled & (factor.codes < 0))).size:
            raise InputError(
                f"{cells.sheet.place(rows, column)}: missing, though the row has a value. "
                + advice_on_gaps(column, rows)
            )
        wanted = wanted & (factor.codes >= 0)
    return np.flatnonzero(wanted)


def _per_subject(
    sheet: Sheet, column: Column, variable: Any, who: Factor, advice_on_groups: str = ""
) -> Any:
    """The one number or label that a subject's rows give; some of them may leave it empty."""
    labelled = isinstance(variable, Factor)
    values = np.where(variable.codes < 0, np.nan, variable.codes) if labelled else variable
    rows = np.flatnonzero(~np.isnan(values) & (who.codes >= 0))
    found = np.full(len(who.levels), np.nan)
    found[who.codes[rows]] = values[rows]
    differs = found[who.codes[rows]] != values[rows]
    if differs.any():
        torn = who.codes[rows][differs][0]
        own = rows[who.codes[rows] == torn]
        own = np.sort(own[np.unique(values[own], return_index=True)[1]])
        both = listing(as_array(variable)[own])
        fault = f"has two values ({both})"
        if advice_on_groups:
            fault = f"is in two groups ({both}). {advice_on_groups}"
        raise InputError(f"{sheet.place(own, column)}: subject {quoted(who.levels[torn])} {fault}")
    return Factor(np.nan_to_num(found, nan=-1).astype(int), variable.levels) if labelled else found
