"""The terms of a model: those that a user's formula adjusts for, and our own as a formula."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array
from ..._data.labels import as_factor, declared_levels, find_name, is_missing, names_like, number_in
from ..._data.measures import ColumnNames, RepeatedMeasures, is_among
from ..._data.origin import before_subtraction, origin_of, with_columns
from ...multilevel.formula.variables import as_term, variables_in
from .parts import Columns, Estimand

_STAND_IN = "column_{}_of_rmnp2"


def is_baseline(column: Array, data: RepeatedMeasures) -> bool:
    return data.baseline is not None and is_among(data.baseline, [column])


def differs_by_visit(column: Array, data: RepeatedMeasures, by_time: bool | None) -> bool:
    """Tell whether a covariate has an effect at each visit. By default only the baseline has."""
    return is_baseline(column, data) if by_time is None else by_time


def with_baseline(covariates: Columns, data: RepeatedMeasures) -> Columns:
    """Put the baseline before the covariates, unless it is among them under whatever name."""
    if data.baseline is None or is_among(data.baseline, covariates.values()):
        return covariates
    name = origin_of(data).columns.baseline  # it may be a visit's label, which a column shares
    return {f"{name} (baseline)" if name in covariates else name: data.baseline, **covariates}


def covariates_of_formula(
    formula: str | None, measured: RepeatedMeasures, data: RepeatedMeasures
) -> tuple[Columns, dict[str, str]]:
    """Find the covariates of a user's formula, for the analyses that cannot fit the formula.

    Return the variables that have one value a subject. Return also the departures: for each
    variable that those analyses treat otherwise than the formula does, how they treat it.
    """
    if formula is None:
        return {}, {}
    variables = variables_in(formula)
    columns = {**measured.varying, **measured.covariates}
    if measured.baseline is not None:
        columns.setdefault(origin_of(data).columns.baseline, measured.baseline)
    covariates: dict[str, Any] = {}
    departures = {}
    for typed in variables.terms:
        for name in names_like(typed, columns):
            column = value_of_each_subject(columns[name])
            if column is None:
                departures[name] = "it changes over the visits, and is left out"
            elif typed in variables.factors:
                covariates[name] = as_factor(column, name).labels()
            elif data is not measured and is_baseline(column, measured):
                covariates[name] = data.baseline
                if typed not in variables.logged:
                    departures[name] = "its logarithm is taken, as that of the outcome is"
            else:
                covariates[name] = column
                if typed in variables.transformed:
                    departures[name] = "it is taken as it stands in the file"
    return covariates, departures


def value_of_each_subject(cells: Array) -> "Array | None":
    """Return the one entry that each subject has at all its visits, or None if any has several."""
    if cells.ndim == 1:
        return cells
    known = ~np.vectorize(is_missing, otypes=[bool])(cells)
    first = cells[np.arange(len(cells)), known.argmax(axis=1)]
    return first if (cells == first[:, None])[known].all() else None


def data_for_formula(formula: str, measured: RepeatedMeasures) -> RepeatedMeasures:
    """Return the data for a formula, with no baseline subtracted if it computes its own outcome."""
    variables = variables_in(formula)
    computes_outcome = variables.logs_outcome or len(variables.outcome) > 1
    return before_subtraction(measured) if computes_outcome else measured


def term(name: str, levels: Sequence[Any] | None = None) -> str:
    """Spell a column for a formula, in which a factor whose levels are numbers needs C()."""
    return f"C({as_term(name)})" if levels and None not in map(number_in, levels) else as_term(name)


class FormulaWriter(NamedTuple):
    """A writer of an estimand's default formula, which calls its columns by these `names`."""

    estimand: Estimand
    names: ColumnNames

    def _on_working_scale(self, name: str) -> str:
        return f"np.log({term(name)})" if self.estimand.model.summary.is_ratio else term(name)

    def outcome(self) -> str:
        outcome = self._on_working_scale(self.names.value)
        if self.estimand.variable.kind == "subtracted":
            outcome += f" - {self._on_working_scale(self.names.baseline)}"
        return outcome

    def formula(self, covariates: Columns, by_time: bool | None) -> str:
        """Write the formula of a mean for each group and visit, adjusted for these covariates."""
        data = self.estimand.data
        crossed = [] if data.groups is None else [term(self.names.group, data.group_names)]
        additive: list[str] = []
        for name, column in covariates.items():
            if is_baseline(column, data):
                text = self._on_working_scale(name)
            else:
                text = term(name, declared_levels(column))
            terms = crossed if differs_by_visit(column, data, by_time) else additive
            terms.append(text)
        if len(data.visits) > 1:
            visit = term(self.names.visit, data.visits)
            crossed = [f"{text} * {visit}" for text in crossed] or [visit]
        return f"{self.outcome()} ~ {' + '.join([*crossed, *additive]) or 1}"


def formula_to_show(estimand: Estimand, covariates: Columns, by_time: bool | None) -> str:
    """Write our formula with the user's names. It is for reading, and is never fitted."""
    return FormulaWriter(estimand, estimand.variable.columns).formula(covariates, by_time)


class StandIns:
    """Our formula and its data with made-up names, so that no name of the user's is parsed."""

    def __init__(self, estimand: Estimand) -> None:
        model, measured = estimand.model, estimand.measured
        real = estimand.variable.columns
        self._real_names: dict[str, str] = {}
        names = ColumnNames(*map(self._stand_in_for, real))
        self._variables = {real.group: names.group, real.visit: names.visit}
        terms, covariates = {}, {}
        for name, column in model.covariates.items():
            stand_in = self._variables[name] = self._stand_in_for(name)
            terms[stand_in] = column
            covariates[stand_in] = (
                measured.baseline if is_baseline(column, estimand.data) else column
            )
        self.weights = None
        varying = {}
        if model.row_weights is not None:
            self.weights = self._stand_in_for(model.row_weights)
            columns = measured.to_long()
            weights = columns[find_name(model.row_weights, columns, "column")]
            varying[self.weights] = weights.reshape(measured.values.shape)
        self.formula = FormulaWriter(estimand, names).formula(terms, model.covariates_by_time)
        self.data = with_columns(before_subtraction(measured), names, covariates, varying)  # type: ignore[arg-type]

    def _stand_in_for(self, name: str) -> str:
        stand_in = _STAND_IN.format(len(self._real_names))
        self._real_names[stand_in] = name
        return stand_in

    def variable(self, name: str) -> str:
        """Return the stand-in of the variable that a user means by this name."""
        return self._variables[find_name(name, self._variables, "variable of the formula")]

    def with_real_names(self, text: str) -> str:
        pattern = _STAND_IN.format(r"\d+")
        return re.sub(pattern, lambda match: self._real_names.get(match[0], match[0]), text)
