"""Long data and a formula, turned into the observations of a model."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import InputError, listing, quoted
from ..._base.types import Ints
from ..._data.input import Variable, as_variable, missing_rows, take_rows
from ..._data.labels import (
    Factor,
    as_factor,
    as_visits,
    by_companion,
    companion_names,
    label_text,
    names_like,
    number_in,
)
from ..estimation.design import Observations
from ..formula.matrix import ModelMatrix
from ..formula.parsing import columns_read, parse_formula
from .columns import KeyColumns, LongTable, on_levels
from .problem import Layout, Problem
from .rows import usable
from .schedule import Schedule, times_by_label


class LongModel(NamedTuple):
    """The two sides of a fitted formula and its key columns, which are kept to predict new rows."""

    outcome: ModelMatrix
    terms: ModelMatrix
    key_columns: KeyColumns


def read_long(
    formula: str, data: Any, key_columns: KeyColumns, visits: Any, times: Any
) -> tuple[Problem, LongModel]:
    """Choose the usable rows, sort them by subject and visit, and evaluate the formula on them."""
    table = LongTable(data)
    parsed = parse_formula(formula, table.names)
    key_columns = KeyColumns._make(
        None if name is None else table.find(name) for name in key_columns
    )
    subject = as_factor(table[key_columns.subject], key_columns.subject)
    visit, schedule = _ordered_visits(table, key_columns.visit, visits, times)
    table.refuse_repeats(subject, visit)

    for expression in parsed.right.expressions:  # a misspelt term must not be removed in silence
        if expression.is_bare_column:
            table.find(expression.label)
    left, right = (columns_read(side, table.names) for side in (parsed.left, parsed.right))
    variables = {name: as_variable(table[name], name) for name in left + right}
    for name in left:
        if isinstance(factor := variables[name], Factor) and factor.levels:
            raise InputError(f"the outcome {name} must be numbers, not {listing(factor.names, 4)}")
    if isinstance(variables.get(key_columns.visit), Factor):
        variables[key_columns.visit] = visit
    keys = {key_columns.subject: subject, key_columns.visit: visit}
    if key_columns.covariance_group is not None:
        keys[key_columns.covariance_group] = as_factor(
            table[key_columns.covariance_group], key_columns.covariance_group
        )
    weights = None if key_columns.weights is None else table.weights(key_columns.weights)
    if not left:
        raise InputError("the outcome of the formula is not a column of the data")
    observed = ~np.any([missing_rows(variables[name]) for name in left], axis=0)
    table.refuse_missing(keys, among=observed)  # a row without an outcome is as good as absent
    rows = np.flatnonzero(usable(observed, variables, weights, table.row_names))
    rows = rows[np.lexsort((visit.codes[rows], subject.codes[rows]))]

    def on_rows_used(names: list[str]) -> dict[str, Variable]:
        return {name: take_rows(variables[name], rows) for name in names}

    if not (parsed.right.terms or parsed.right.has_intercept):
        raise InputError("the formula must read 'outcome ~ terms', and has no term for the mean")
    outcome = ModelMatrix(parsed.left, on_rows_used(left), len(rows))
    if len(outcome.terms) != 1:
        raise InputError(f"the formula needs one numeric outcome, not {listing(outcome.terms, 4)}")
    terms = ModelMatrix(parsed.right, on_rows_used(right), len(rows))
    _refuse_infinite(table, outcome, rows)
    _refuse_infinite(table, terms, rows)
    subjects_used = subject.at(rows)
    group = covariance_groups_of(keys.get(key_columns.covariance_group or ""), subjects_used, rows)
    observations = Observations(
        y=outcome.matrix[:, 0],
        x=terms.matrix,
        terms=terms.terms,
        subject=subjects_used.codes,
        visit=visit.codes[rows],
        visits=visit.names,
        times=schedule.times,
        covariance_group=group.codes,
        covariance_groups=group.names,
        weights=None if weights is None else weights[rows],
    )
    problem = Problem(observations, schedule, Layout(rows, (len(table),)))
    return problem, LongModel(outcome, terms, key_columns)


def _ordered_visits(table: LongTable, name: str, given: Any, times: Any) -> tuple[Factor, Schedule]:
    """Put the visits in the `given` order, or else infer one from their labels or times."""
    if given is None:
        visit, guessed = as_visits(table[name], name, keep_unused=True)
        by_label = times_by_label(times, visit.names) if guessed else None
        if by_label is not None and len(by_label) == len(visit.levels):
            visit, guessed = visit.in_order(np.argsort(by_label).tolist()), False
        if guessed and (ordered := _ordered_by_companion(table, name, visit)):
            visit, guessed = ordered, False
        return visit, Schedule(visit.names, times, guessed=guessed)

    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"visits must be a list of all visits in their order, not {quoted(given)}")
    in_data = as_factor(table[name], name)
    levels = tuple(given.tolist() if hasattr(given, "tolist") else given)
    names = tuple(map(label_text, levels))
    unlisted = [label for label in in_data.names if label not in names]
    if unlisted or len(set(names)) < len(names):
        raise InputError(
            f"visits must list each visit once; it lacks {listing(unlisted) or 'none'}"
        )
    return on_levels(in_data, levels, name), Schedule(names, times, confirmed=True)


def _ordered_by_companion(table: LongTable, name: str, visit: Factor) -> Factor | None:
    """Order the visits by a column that numbers them, as AVISITN numbers AVISIT."""
    for companion in companion_names(name):
        for column in names_like(companion, table.names):
            numbers = np.array([number_in(cell) for cell in table[column]], dtype=float)
            if ordered := by_companion(visit, numbers):
                return ordered
    return None


def _refuse_infinite(table: LongTable, side: ModelMatrix, rows: Ints) -> None:
    not_finite = ~np.isfinite(side.matrix)
    if not_finite.any():
        row, column = np.argwhere(not_finite)[0]
        place = table.rows([rows[row]])
        raise InputError(f"{side.terms[column]} is not a finite number in row {place}")


def covariance_groups_of(factor: Factor | None, subject: Factor, rows: Ints) -> Factor:
    """Find each subject's covariance group, which must be the same in all of its `rows`."""
    codes = np.zeros(len(subject.levels), dtype=int)
    if factor is None:
        return Factor(codes, ("all",))
    by_row = factor.at(rows)
    codes[subject.codes] = by_row.codes
    split_subjects = np.unique(subject.codes[codes[subject.codes] != by_row.codes])
    if split_subjects.size:
        raise InputError(
            f"subject {listing(subject.names[k] for k in split_subjects)} is in more than one "
            "covariance group"
        )
    return Factor(codes, by_row.levels)
