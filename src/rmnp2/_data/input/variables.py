"""Convert what a method is given beside the outcomes: groups, covariates, strata and weights."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ..._base.arrays import as_array
from ..._base.errors import InputError, listing
from ..._base.options import as_numbers
from ..._base.results import Result, with_footnote
from ..._base.types import Array, Bools, Floats, Ints
from ..labels import (
    Factor,
    as_factor,
    by_name,
    declared_levels,
    find_name,
    is_missing,
    match_rows,
    names_like,
    natural_key,
    row_labels,
)
from ..measures import RepeatedMeasures, is_among
from .outcomes import Outcomes, as_outcomes, named_columns

Variable: TypeAlias = "Floats | Factor"
_ResultT = TypeVar("_ResultT", bound=Result)


def subject_places(outcomes: Outcomes, labels: Any, count: int, name: str) -> "Ints | slice":
    """Find where each subject of the outcomes stands among `count` rows with these labels."""
    if count != len(outcomes.values):
        subjects = len(outcomes.values)
        raise InputError(f"{name} has {count:,} rows, but there are {subjects:,} subjects")
    places = match_rows(outcomes.subjects, labels, name)
    return slice(None) if places is None else places


def aligned(other: Outcomes, outcomes: Outcomes, name: str) -> Outcomes:
    """Return `other` with its rows in the order of the subjects of `outcomes`."""
    places = subject_places(outcomes, other.subjects, len(other.values), name)
    subjects = other.subjects if outcomes.subjects is None else outcomes.subjects
    return other._replace(values=other.values[places], subjects=subjects)


def missing_rows(variable: Variable) -> Bools:
    return variable.codes < 0 if isinstance(variable, Factor) else np.isnan(variable)


def take_rows(variable: Variable, rows: "Array | slice", *, keep_levels: bool = False) -> Variable:
    """Select rows of a variable. A factor loses the levels that they lack, unless `keep_levels`."""
    if not isinstance(variable, Factor):
        return variable[rows]
    return Factor(variable.codes[rows], variable.levels) if keep_levels else variable.at(rows)


def as_variable(column: Any, name: str) -> Variable:
    """Convert a covariate to a factor if it holds categories, text or booleans, else to numbers."""
    if declared_levels(column) is None:
        array = as_array(column, name)
        present = [v for v in array.ravel() if not is_missing(v)] if array.dtype == object else []
        words = present and all(isinstance(value, str | bool | np.bool_) for value in present)
        if not words and array.dtype.kind not in "bUS":  # text among numbers is an error here
            return as_outcomes({name: array}, "the data").values[:, 0]
    return as_factor(column, name)


def as_covariates(
    covariates: Any, outcomes: Outcomes, noun: str = "covariate"
) -> dict[str, Variable]:
    """Return the covariates by name, each with one value a subject, in the subjects' order."""
    variables: dict[str, Variable] = {}
    for name, (column, labels) in _covariate_columns(covariates, outcomes, noun).items():
        variable = as_variable(column, name)
        where = name if name.startswith(f"{noun} ") else f"{noun} {name}"
        places = subject_places(outcomes, labels, len(column), where)
        variables[name] = take_rows(variable, places)
    return variables


def _covariate_columns(given: Any, outcomes: Outcomes, noun: str) -> dict[str, tuple[Any, Any]]:
    """Return the values and the row labels of each covariate, by its name."""
    if given is None or (isinstance(given, Mapping | list | tuple) and not given):
        return {}
    if (names := _as_names(given, outcomes)) is not None:
        carried = {} if outcomes.trial is None else _nameable_covariates(outcomes.trial)
        if not carried:
            raise InputError(
                f"the data carry no {noun} {listing(map(repr, names))}; read it with "
                "read_table(covariates=...), or give its values"
            )
        names = [find_name(name, carried, noun) for name in names]
        return {name: (carried[name], None) for name in names}
    if isinstance(given, RepeatedMeasures):
        pairs = zip(given.visits, given.values.T, strict=True)
        return {name: (column, given.subjects) for name, column in pairs}
    columns = named_columns(given)
    if columns is None:
        array = as_array(given, f"the {noun} values")
        if array.ndim == 2:
            columns = {f"{noun} {k}": column for k, column in enumerate(array.T, 1)}
        else:
            columns = {str(getattr(given, "name", None) or f"{noun} 1"): given}
    return {name: (column, row_labels(column)) for name, column in columns.items()}


def _nameable_covariates(trial: RepeatedMeasures) -> Mapping[str, Array]:
    """Return the trial's columns that can be named as covariates, its baseline among them."""
    if trial.baseline is None or names_like(trial._names.baseline, trial.covariates):
        return trial.covariates
    return {**trial.covariates, trial._names.baseline: trial.baseline}


def _as_names(given: Any, outcomes: Outcomes) -> list[str] | None:
    """Return the argument as names of covariates, or None if it holds values instead."""
    if isinstance(given, str):
        return [given]
    listed = isinstance(given, list | tuple) and all(isinstance(item, str) for item in given)
    if listed and outcomes.trial is not None and len(given) != len(outcomes.values):
        return list(given)
    return None


def numeric_columns(variables: Mapping[str, Variable]) -> dict[str, Floats]:
    """Turn variables into numeric columns: a factor gives an indicator of each later level."""
    columns = {}
    for name, variable in variables.items():
        if isinstance(variable, Factor):
            for level, column in zip(variable.names[1:], variable.indicators().T, strict=True):
                columns[f"{name}={level}"] = column
        else:
            columns[name] = variable
    return columns


def as_groups(groups: Any, outcomes: Outcomes, key: Callable[[Any], Any] = natural_key) -> Factor:
    """Return each subject's group, in declared or else natural order; None makes one group."""
    if groups is None or groups is False:
        return Factor(np.zeros(len(outcomes.values), dtype=int), ("all",))
    factor = as_factor(groups, "groups", key=key)
    factor = factor.at(subject_places(outcomes, row_labels(groups), len(factor.codes), "groups"))
    if (absent := np.flatnonzero(factor.codes < 0)).size:
        raise InputError(f"groups is missing in row {listing(map(outcomes.subject, absent))}")
    carried = outcomes.trial.group_names if outcomes.trial else ()
    if declared_levels(groups) is None and set(factor.names) <= set(carried):
        return factor.in_order([factor.names.index(n) for n in carried if n in factor.names])
    return factor


def trial_groups(groups: Any, outcomes: Outcomes) -> Factor:
    """Return the groups that a method is to compare: those given, else the trial's own."""
    if groups is None and outcomes.trial is not None:
        groups = outcomes.trial.groups
    if groups is None:
        raise InputError("the data have no groups; give one label for each subject as `groups`")
    return as_groups(groups, outcomes)


def require_reference(reference: object, groups: Factor) -> None:
    """Insist on a named reference group, since nothing in the data tells which is the control."""
    if reference is None:
        raise InputError(f"name the `reference` group, one of {listing(map(repr, groups.names))}")


def optional_groups(groups: Any, outcomes: Outcomes) -> Factor:
    """Return the groups of a method that pools the subjects by default; False pools on purpose.

    Here plain text sorts with capitals first, since programs rely on that order.
    """
    if groups is None:
        outcomes.warn_of_pooling(
            "Give groups=data.groups to keep them apart, or groups=False to pool them on purpose"
        )
    return as_groups(groups, outcomes, partial(natural_key, ignore_case=False))


def as_weights(values: Any, names: Sequence[str], noun: str) -> Floats:
    """Return a weight for each name, given in order or by name; a name that is left out gets 0."""
    weights = as_numbers("weights", by_name(values, names, "weights", noun, default=0))
    if weights.shape != (len(names),):
        raise InputError(
            f"weights must be {len(names)} numbers, one for each {noun}: {listing(names)}"
        )
    if not weights.any():
        raise InputError("the weights are all zero")
    return weights


def noting_unused(
    result: _ResultT, data: Any, *given: Any, baseline_used: bool = False
) -> _ResultT:
    """Add a footnote that names the covariates which the trial carries and a method left unused.

    `given` are the method's arguments that name covariates. Values given in place of names may be
    any of them, so nothing is said then.
    """
    if not isinstance(data, RepeatedMeasures):
        return result
    names: list[str] = []
    for item in given:
        listed = isinstance(item, list | tuple) and len(item) != len(data.values)
        if listed or isinstance(item, str):
            names += [item] if isinstance(item, str) else item
        elif item is not None and item is not False:
            return result
    unused = dict(data.covariates)
    used = [unused.pop(n) for name in names for n in names_like(name, unused)]
    if data.baseline is not None:
        named = names_like(data._names.baseline, names)
        unused = {n: c for n, c in unused.items() if not is_among(data.baseline, [c])}
        if not (baseline_used or named or is_among(data.baseline, used)):
            unused = {"the baseline": data.baseline, **unused}
    if not unused:
        return result
    return with_footnote(result, f"Not adjusted for {listing(unused)}, which the data carry.")
