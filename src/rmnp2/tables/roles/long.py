"""Read a long table, which has one row for each subject and visit."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.errors import InputError, counted, listing, nearest, quoted
from ..._base.types import Array, Ints
from ..._data.labels import Factor, fold, names_like, tidy
from ..._data.measures import ColumnNames, RepeatedMeasures, on_scale
from ..cells.meaning import CellReader
from ..cells.sheet import Column, Sheet, as_argument
from ..measures import TableLayout, advice_on_gaps, as_array, read_outcomes
from .names import NamedRoles, exclusive_columns, joint_name, refuse_two_roles
from .order import order_of_rows
from .repeats import first_repeat, identify, numbered_within
from .strays import refuse_named_summaries

_CLUSTER = re.compile("site|cent(er|re)|clinic|hospital|study|cage|litter")
_ADAM_SELECTORS = re.compile(r"paramcd|anl[0-9]+fl|dtype|atpt|basetype")


def read_long(cells: CellReader, roles: NamedRoles) -> TableLayout:
    sheet = cells.sheet
    subject = [sheet.column(name) for name in roles.subject]
    visit, value = sheet.column(str(roles.visit)), sheet.column(str(roles.value))
    group = None if roles.group is None else sheet.column(roles.group)
    covariates = [sheet.column(name) for name in roles.covariates if sheet.named(name)]
    shared = [group, *covariates]
    refuse_two_roles(sheet, [*exclusive_columns(subject, shared), visit, value, *shared])
    refuse_named_summaries(sheet, exclusive_columns(subject, shared), None, is_long=True)
    groups = cells.labels(group, roles.compare) if group else None
    subjects, first_rows = _by_first_row(identify(cells, subject, group, groups))
    visits, guessed = cells.labels(visit), False
    if not roles.visits:
        visits, guessed = order_of_rows(cells, visit, visits, subjects)

    baseline = _baseline_column(sheet, roles.baseline, visits)
    chosen, baseline_visit, covariate_visits = _assign_visits(
        sheet, visit, visits, roles, by_column=baseline is not None
    )
    named = (*subject, visit, value, group, baseline, *covariates)
    varying = [sheet.column(name) for name in roles.varying if sheet.named(name)]
    varying = [column for column in varying if column not in named]
    cells.settle_decimal([value, *covariates, *varying, *filter(None, [baseline])])
    for column, present in ((subject[-1], subjects.levels), (visit, chosen)):
        if not present:
            raise InputError(f"{sheet.source}: column {column.name} holds nothing to analyse")
    baseline_is_visit = baseline_visit is not None
    needed = [code for code in (*chosen, *covariate_visits, baseline_visit) if code is not None]
    wanted = np.isin(visits.codes, needed) | (visits.codes < 0)
    keys = {column: cells.subjects(column) for column in subject[:-1]}
    rows = _usable_rows(cells, value, wanted, keys | {subject[-1]: subjects, visit: visits})
    _refuse_repeats(sheet, rows, subjects, visits, (subject, visit, value, group))
    row_at = _rows_by_visit(sheet, rows, subjects, visits, visit)
    analysed_rows = row_at[:, chosen]
    if not roles.visits:
        _warn_of_rare_visits(sheet, [visits.levels[code] for code in chosen], analysed_rows)
    _warn_of_derived_rows(cells, analysed_rows)

    (outcomes,), baseline_values, scale = read_outcomes(cells, [value], baseline, rows)
    values = _subjects_by_visits(outcomes, row_at)
    names = ColumnNames(joint_name(subject), visit.name, value.name)
    if group:
        groups = per_subject(sheet, group, groups, subjects, numbered_within(group, subject))
        names = names._replace(group=group.name)
    if baseline:
        baseline_values = per_subject(sheet, baseline, baseline_values, subjects)
        names = names._replace(baseline=baseline.name)
    elif baseline_visit is not None:
        baseline_values = values[:, baseline_visit]
        names = names._replace(baseline=visits.levels[baseline_visit])
    traits = {c.name: per_subject(sheet, c, cells.variable(c), subjects) for c in covariates}
    traits |= {visits.levels[code]: on_scale(values[:, code], scale) for code in covariate_visits}
    data = RepeatedMeasures(
        values[:, chosen],
        tuple(visits.levels[code] for code in chosen),
        np.array(subjects.levels, dtype=object),
        covariates={name: as_array(variable) for name, variable in traits.items()},
        baseline=baseline_values,
        varying={
            c.name: _subjects_by_visits(cells.variable(c, rows), analysed_rows) for c in varying
        },
        scale=scale,
        _names=names,
        _order_guessed=guessed,
    )
    return TableLayout(data, groups, first_rows, [value], analysed_rows, True, baseline_is_visit)


def _by_first_row(subjects: Factor) -> tuple[Factor, Ints]:
    """Order the subjects by their first rows, and return those rows too."""
    codes, first = np.unique(subjects.codes, return_index=True)
    first = first[codes >= 0]
    return subjects.in_order(np.argsort(first).tolist()), np.sort(first)


def _baseline_column(sheet: Sheet, name: str | None, visits: Factor) -> Column | None:
    """Return the baseline's column, or None if the baseline names a visit.

    A bare number that is one of the visits means that visit, not the column of that number.
    """
    if name is None or not sheet.named(name) or (name.isdigit() and name in visits.levels):
        return None
    return sheet.column(name)


def _assign_visits(
    sheet: Sheet, visit: Column, visits: Factor, roles: NamedRoles, by_column: bool
) -> tuple[list[int], int | None, list[int]]:
    """Return the codes of the visits to analyse, of the baseline visit, and of covariate visits."""
    baseline = None
    if roles.baseline is not None and not by_column:
        baseline = _visit_code(sheet, visit, visits, roles.baseline, "column or visit")
    further = [name for name in (*roles.covariates, *roles.varying) if not sheet.named(name)]
    covariates = [_visit_code(sheet, visit, visits, name, "column or visit") for name in further]
    asked = [_visit_code(sheet, visit, visits, name, "visit") for name in roles.visits]
    if len(set(asked)) < len(asked):
        raise InputError("a visit is named twice in the options")
    candidates = asked or range(len(visits.levels))
    chosen = [code for code in candidates if code not in (baseline, *covariates)]
    return chosen, baseline, covariates


def _visit_code(sheet: Sheet, visit: Column, visits: Factor, name: str, noun: str) -> int:
    matches = names_like(visit.label_for(name), visits.levels)
    if not matches:
        known = [*visits.levels, *(column.name for column in sheet.columns if noun != "visit")]
        raise InputError(f"{sheet.source} has no {noun} {quoted(name)}; {nearest(name, known)}")
    return visits.levels.index(matches[0])


def _refuse_repeats(
    sheet: Sheet,
    rows: Ints,
    subjects: Factor,
    visits: Factor,
    columns: tuple[list[Column], Column, Column, Column | None],
) -> None:
    subject, visit, value, group = columns
    keys = subjects.codes[rows] * len(visits.levels) + visits.codes[rows]
    if not (repeats := rows[first_repeat(keys)]).size:
        return
    unused = [column for column in sheet.columns if column not in (*subject, visit, value, group)]
    advice = _advice_on_repeats(unused, rows, keys)
    clusters = [column for column in unused if _CLUSTER.match(fold(column.name))]
    for column in filter(None, [group, *clusters]):
        codes, texts = column.distinct()
        if not first_repeat(keys * len(texts) + codes[rows]).size:
            advice = f". {numbered_within(column, subject)}"
            break
    subject_name, visit_name = (quoted(f.levels[f.codes[repeats[0]]]) for f in (subjects, visits))
    raise InputError(
        f"{sheet.place(repeats, visit)}: subject {subject_name} is more than once at visit "
        f"{visit_name}{advice}"
    )


def _advice_on_repeats(columns: Sequence[Column], rows: Ints, keys: Ints) -> str:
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
                f". Column {column.name} tells such rows apart ({column.listed_values(rows)}); "
                f"pick some, as with --where {as_argument(f'{column.name}={tidy(texts[choice])}')}"
            )
    return advice


def _rows_by_visit(
    sheet: Sheet, rows: Ints, subjects: Factor, visits: Factor, visit: Column
) -> Ints:
    """Return the row of each subject at each visit, as subjects by visits, with -1 for none."""
    if len(subjects.levels) * len(visits.levels) > max(10**7, 50 * len(sheet.rows)):
        raise InputError(
            f"{sheet.source}: {visit.name} has {len(visits.levels):,} different visits, nearly all "
            "of them empty"
        )
    row_at = np.full((len(subjects.levels), len(visits.levels)), -1)
    row_at[subjects.codes[rows], visits.codes[rows]] = rows
    return row_at


def _subjects_by_visits(variable: Any, row_at: Ints) -> Array:
    if isinstance(variable, Factor):
        return Factor(np.append(variable.codes, -1)[row_at], variable.levels).labels()
    return np.asarray(np.append(variable, np.nan)[row_at])


def _warn_of_rare_visits(sheet: Sheet, visits: list[str], row_at: Ints) -> None:
    attended = (row_at >= 0).sum(axis=0)
    if rare := [quoted(visits[k]) for k in np.flatnonzero(10 * attended < attended.max())]:
        sheet.warn(
            f"visit {listing(rare)} has under a tenth of the rows of another. If it is misspelt or "
            "unscheduled, correct it or leave it out of --visits"
        )


def _warn_of_derived_rows(cells: CellReader, row_at: Ints) -> None:
    """Warn of rows that ADaM's DTYPE marks as derived from others, as by LOCF."""
    for column in cells.sheet.named("DTYPE"):
        codes, kinds = cells.identifiers(column).at(row_at[row_at >= 0])
        if kinds:
            condition = as_argument(f"{column.name}!={','.join(kinds)}")
            cells.sheet.warn(
                f"{column.name} is {listing(kinds)} in {counted((codes >= 0).sum(), 'row')}, whose "
                f"values {'were carried forward and ' * ('LOCF' in kinds)}count as observed. To "
                f"leave them out, add --where {condition}"
            )


def _usable_rows(
    cells: CellReader, value: Column, wanted: Array, keys: dict[Column, Factor]
) -> Ints:
    """Return the wanted rows that have a subject and a visit. A row with a value must have both."""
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


def per_subject(
    sheet: Sheet, column: Column, variable: Any, subjects: Factor, advice_on_groups: str = ""
) -> Any:
    """Return each subject's one value of a column. Some of the subject's rows may be empty."""
    labelled = isinstance(variable, Factor)
    values = np.where(variable.codes < 0, np.nan, variable.codes) if labelled else variable
    rows = np.flatnonzero(~np.isnan(values) & (subjects.codes >= 0))
    by_subject = np.full(len(subjects.levels), np.nan)
    by_subject[subjects.codes[rows]] = values[rows]
    differs = by_subject[subjects.codes[rows]] != values[rows]
    if differs.any():
        subject = subjects.codes[rows][differs][0]
        subject_rows = rows[subjects.codes[rows] == subject]
        _, first_places = np.unique(values[subject_rows], return_index=True)
        conflicting_rows = subject_rows[np.sort(first_places)]
        listed = listing(as_array(variable)[conflicting_rows])
        fault = f"has two values ({listed})"
        if advice_on_groups:
            fault = f"is in two groups ({listed}). {advice_on_groups}"
        place = sheet.place(conflicting_rows, column)
        raise InputError(f"{place}: subject {quoted(subjects.levels[subject])} {fault}")
    if labelled:
        return Factor(np.nan_to_num(by_subject, nan=-1).astype(int), variable.levels)
    return by_subject
