"""Read a wide table, which has one row for each subject."""

import numpy as np

from ..._data.labels import fold
from ..._data.measures import ColumnNames, RepeatedMeasures
from ..cells.meaning import CellReader
from ..measures import TableLayout, as_array, read_outcomes
from .guess import guess_visits
from .names import (
    NamedRoles,
    exclusive_columns,
    joint_name,
    named_like_identifier,
    numbered_stems,
    refuse_two_roles,
)
from .order import order_of_columns
from .repeats import refuse_long, subject_of_rows
from .strays import refuse_computed_summaries, refuse_named_summaries


def read_wide(cells: CellReader, roles: NamedRoles, headed: bool) -> TableLayout:
    sheet = cells.sheet
    group, baseline = (
        None if name is None else sheet.column(name) for name in (roles.group, roles.baseline)
    )
    subject = [sheet.column(name) for name in roles.subject]
    covariates = [sheet.column(name) for name in roles.covariates]
    visits = [column for column in map(sheet.column, roles.visits) if column is not baseline]
    refuse_two_roles(
        sheet, [group, *exclusive_columns(subject, [group, *covariates]), *visits, *covariates]
    )
    named = (group, *subject, baseline, *covariates)
    further = [n for n in roles.varying if fold(n) not in ("subject", "visit", "value")]
    varying = [column for column in map(sheet.column, further) if column not in named]
    unassigned = [column for column in sheet.columns if column not in (*named, *varying, *visits)]
    unassigned = [column for column in unassigned if not column.origin]
    candidates = visits or [column for column in unassigned if not named_like_identifier(column)]
    cells.settle_decimal([*candidates, *covariates, *varying, *filter(None, [baseline])])

    numbered = numbered_stems(unassigned)
    labelled = [*filter(None, [group]), *subject, *(c for c in unassigned if c not in numbered)]
    refuse_named_summaries(sheet, labelled, group)
    groups = cells.labels(group, roles.compare) if group else None
    subjects = subject_of_rows(cells, subject, group, unassigned, groups, strict=not visits)
    guessed = False
    if not visits:
        if not subject:
            refuse_long(cells, unassigned, groups)
        visits, guessed = order_of_columns(sheet, guess_visits(cells, unassigned, headed))
    values, baseline_values, scale = read_outcomes(cells, visits, baseline)
    # The names that `to_long` makes up must not hide a column of the file.
    taken = {column.name for column in (*named, *varying) if column}
    names = {role: role + "_" * (role in taken) for role in ("subject", "visit", "value")}
    names |= {role: c.name for role, c in (("group", group), ("baseline", baseline)) if c}
    names["subject"] = joint_name(subject) or names["subject"]
    data = RepeatedMeasures(
        np.stack(values).T,
        tuple(column.name for column in visits),
        subjects,
        covariates={column.name: as_array(cells.variable(column)) for column in covariates},
        baseline=baseline_values,
        varying={
            c.name: as_array(cells.variable(c))[:, None].repeat(len(visits), 1) for c in varying
        },
        scale=scale,
        _names=ColumnNames(**names),
        _order_guessed=guessed,
    )
    refuse_computed_summaries(sheet, data.values, groups)
    rows = np.arange(len(sheet.rows))
    return TableLayout(data, groups, rows, visits, rows[:, None])
