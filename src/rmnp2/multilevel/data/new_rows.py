"""New long or wide data, coded as the data of the fit that is to predict them."""

from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import InputError, listing
from ..._base.types import Floats, Ints
from ..._data.input import (
    Variable,
    as_covariates,
    as_groups,
    as_outcomes,
    as_variable,
    missing_rows,
    take_rows,
    trial_groups,
)
from ..._data.labels import Factor, as_factor, match_columns
from ..estimation.design import Observations
from ..formula.matrix import ModelMatrix
from .columns import LongTable, on_levels
from .long import LongModel, covariance_groups_of
from .rows import RowNames
from .wide import Profiles, subject_names, wide_weights


class History(NamedTuple):
    """The outcomes on which a prediction is conditional, with an entry for each new row."""

    y: Floats
    subject: Ints
    visit: Ints
    weights: "Floats | None"
    covariance_group: Ints  # with an entry for each subject instead


class NewRows(NamedTuple):
    """The model matrix of the rows to predict, and where each prediction belongs."""

    x: Floats  # NaN in a row that lacks a variable
    history: History | None
    places: Ints  # the row of x for each value, arranged as the user's data are
    names: RowNames


def long_rows(model: LongModel, fitted: Observations, data: Any, conditional: bool) -> NewRows:
    table = LongTable(data)
    if not len(table):
        raise InputError("the data have no rows")
    x = _model_matrix(table, model.terms)
    history = _long_history(table, model, fitted) if conditional else None
    return NewRows(x, history, np.arange(len(table)), table.row_names)


def _long_history(table: LongTable, model: LongModel, fitted: Observations) -> History:
    subject_name, visit_name, group_name, weights_name = model.key_columns
    names = [name for name in (subject_name, visit_name, group_name) if name is not None]
    keys = {name: as_factor(table[name], name) for name in names}
    table.refuse_missing(keys)
    subject, visit = keys[subject_name], on_levels(keys[visit_name], fitted.visits, visit_name)
    table.refuse_repeats(subject, visit)
    group = covariance_groups_of(keys.get(group_name or ""), subject, np.arange(len(table)))
    if group_name is not None:
        group = on_levels(group, fitted.covariance_groups, group_name)
    y = _model_matrix(table, model.outcome)[:, 0]
    weights = None if weights_name is None else table.weights(weights_name)
    return History(y, subject.codes, visit.codes, weights, group.codes)


def _model_matrix(table: LongTable, side: ModelMatrix) -> Floats:
    """Evaluate one side of the formula on new rows, with NaN in those that lack a variable."""
    variables = _variables_as_in_fit(table, side)
    complete = np.ones(len(table), dtype=bool)
    for variable in variables.values():
        complete &= ~missing_rows(variable)
    matrix = np.full((len(table), len(side.terms)), np.nan)
    if (rows := np.flatnonzero(complete)).size:
        complete_rows = {
            name: take_rows(v, rows, keep_levels=True) for name, v in variables.items()
        }
        matrix[rows] = side.rows(complete_rows, rows.size)
    return matrix


def _variables_as_in_fit(table: LongTable, side: ModelMatrix) -> dict[str, Variable]:
    variables: dict[str, Variable] = {}
    for name, in_fit in side.variables.items():
        if isinstance(in_fit, Factor):
            variables[name] = on_levels(as_factor(table[name], name), in_fit.levels, name)
            continue
        variables[name] = column = as_variable(table[name], name)
        if isinstance(column, Factor):
            raise InputError(
                f"{name} must be numbers, as in the fit, not {listing(column.names, 4)}"
            )
        if side.is_factor(name):
            on_levels(as_factor(column, name), as_factor(in_fit, name).levels, name)
    return variables


def wide_rows(
    profiles: Profiles,
    fitted: Observations,
    y: Any,
    groups: Any,
    *,
    covariates: Any,
    weights: Any,
    conditional: bool,
) -> NewRows:
    outcomes = as_outcomes(y, "y")
    count, times = outcomes.values.shape
    if times != len(fitted.visits):
        raise InputError(f"y must have the times of the fit: {listing(fitted.visits, 24)}")
    order = match_columns(fitted.visits, outcomes.labels, "y and the fit") or list(range(times))
    if groups is not None and groups is not False and not profiles.grouped:
        raise InputError("the fit has no groups")
    group = trial_groups(groups, outcomes) if profiles.grouped else as_groups(None, outcomes)
    codes = on_levels(group, profiles.groups, "groups").codes
    columns = profiles.coded(as_covariates(covariates, outcomes), count)

    subject, visit = np.indices((count, times)).reshape(2, -1)
    x = profiles.rows(codes[subject], visit, columns[subject])
    x[~profiles.basis[visit].any(axis=1)] = np.nan  # a visit that nobody attended has no mean
    history = None
    if conditional:
        if (weights is None) != (fitted.weights is None):
            raise InputError("give weights if the fit has them, and only then")
        history = History(
            y=outcomes.values[:, order].ravel(),
            subject=subject,
            visit=visit,
            weights=None if weights is None else wide_weights(weights, outcomes)[:, order].ravel(),
            covariance_group=codes if len(fitted.covariance_groups) > 1 else np.zeros_like(codes),
        )
    places = np.arange(len(x)).reshape(count, times)[:, np.argsort(order)]
    return NewRows(x, history, places, subject_names(outcomes))
