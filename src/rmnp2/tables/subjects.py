"""Read what a table says of each subject, whatever its visits and values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._base.errors import InputError, collected_warnings, counted
from .._data.labels import Factor, declared_levels
from .._data.measures import ColumnNames, RepeatedMeasures
from .cells.meaning import CellReader
from .measures import TableLayout, as_array, with_groups
from .roles.long import per_subject
from .roles.names import NamedRoles
from .roles.order import display_order
from .roles.repeats import identify
from .rows import Condition, population_rows, rows_meeting

_MOST_LEVELS = 100


def read_subjects(
    cells: CellReader, roles: NamedRoles, conditions: Sequence[Condition], factors: Sequence[str]
) -> RepeatedMeasures:
    """Return a trial without visits, which has each subject's group and covariates.

    The numbers in the covariates that are `factors`, or that have only two values, are labels.
    """
    if cells.sheet.subject_file is None:
        sheet = cells.sheet.at(np.flatnonzero(rows_meeting(cells, conditions).all(axis=0)))
    else:
        with collected_warnings():  # each endpoint gives the same ones
            sheet = population_rows(cells, conditions, roles)
    cells, group = cells.for_sheet(sheet), roles.group and sheet.column(roles.group)
    subjects = Factor(np.arange(len(sheet.rows)), tuple(sheet.rows.tolist()))
    if roles.subject:
        subjects = identify(cells, [sheet.column(name) for name in roles.subject], None, None)
    columns, labelled = ([sheet.column(n) for n in names] for names in (roles.covariates, factors))
    cells.settle_decimal(columns)
    covariates = {}
    for column in columns:
        variable = cells.labels(column) if column in labelled else cells.variable(column)
        if not isinstance(variable, Factor) and len(np.unique(variable[~np.isnan(variable)])) == 2:
            variable = cells.labels(column)
        if isinstance(variable, Factor) and len(variable.levels) > _MOST_LEVELS:
            raise InputError(
                f"{sheet.source}: {column.name} has {len(variable.levels):,} different texts; a "
                f"table can count at most {_MOST_LEVELS}"
            )
        covariates[column.name] = as_array(per_subject(sheet, column, variable, subjects))
    data = RepeatedMeasures(
        np.empty((len(subjects.levels), 0)),
        (),
        np.array(subjects.levels, dtype=object),
        covariates=covariates,
        _names=ColumnNames(group=group.name if group else "group"),
        _column_labels=sheet.labels,
        _level_orders={
            name: display_order(cells, name, levels)
            for name, values in covariates.items()
            if (levels := declared_levels(values))
        },
    )
    if not group:
        return data
    groups = per_subject(sheet, group, cells.labels(group, roles.compare), subjects)
    if ungrouped := int((groups.codes < 0).sum()):
        problem = f"{group.name} is missing for {counted(ungrouped, 'subject')}"
        sheet.warn(f"{problem}, whom the tables of subjects leave out")
    first_rows = np.unique(subjects.codes, return_index=True)[1][-len(subjects.levels) :]
    data = with_groups(TableLayout(data, groups, first_rows, [], first_rows), sheet, roles.compare)
    return replace(data, _display_order=display_order(cells, group.name, data.group_names))
