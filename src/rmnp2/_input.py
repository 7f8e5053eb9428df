"""The one place where arrays, lists and data frames become outcomes and group labels."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ._errors import DataWarning, InputError, counted, listing, nearest, quoted, warn
from ._measures import RepeatedMeasures
from ._types import Array, Bools, Floats, Ints

MAX_SUBJECTS = 50_000_000  # the exact Wei-Johnson covariance must fit 128 bits
MAX_TIMES = 1_000


class Outcomes(NamedTuple):
    """Subjects by variables as floats, NaN where missing. Never write to `values`."""

    values: Floats
    labels: tuple[str, ...]
    named: bool
    subjects: Any = None

    def subject(self, row: Any) -> str:
        """How messages name a row: by its label, else by its number from 1."""
        return str(row + 1 if self.subjects is None else self.subjects[row])

    def with_values(self) -> Bools:
        """The subjects that have any value. The others are reported as left out."""
        used: Bools = ~np.asarray(np.isnan(self.values).all(axis=1))
        if (rows := np.flatnonzero(~used)).size:
            who = listing(map(self.subject, rows))
            warn(f"left out {counted(rows.size, 'subject')} without any value: {who}", DataWarning)
        return used

    def column(self, key: object) -> int:
        """The place of a column that is given by name, or by its place from 0."""
        if isinstance(key, int | np.integer) and 0 <= key < len(self.labels):
            return int(key)
        if key not in self.labels:
            raise InputError(f"there is no column {key!r}; {nearest(key, self.labels)}")
        return self.labels.index(key)


class Factor(NamedTuple):
    """Labels as codes into their ordered levels; a missing label has the code -1."""

    codes: Ints
    levels: tuple[Any, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(label_text(level) for level in self.levels)

    def at(self, rows: "Ints | slice") -> "Factor":
        """These rows, without the levels that they do not have."""
        codes = self.codes[rows]
        present = np.bincount(codes + 1, minlength=len(self.levels) + 1)[1:] > 0
        levels = tuple(itertools.compress(self.levels, present.tolist()))
        return Factor(np.append(np.cumsum(present) - 1, -1)[codes], levels)


def is_missing(value: Any) -> bool:
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType")


def label_text(label: Any) -> str:
    """A label as text; the number 2.0 is '2'."""
    if (
        isinstance(label, float | np.floating)
        and float(label).is_integer()
        and abs(float(label)) < 1e16
    ):
        return str(int(label))
    return str(label)


def natural_key(label: Any) -> tuple[Any, ...]:
    """Sort numbers by value, then text with its numbers by value: 'week 2' before 'week 10'."""
    text = str(label)
    try:
        if math.isfinite(number := float(label)):
            return (0, number, text)
    except (TypeError, ValueError, OverflowError):
        pass
    # A minus counts as a sign only after a blank: 'day -7', but 'visit-7'.
    parts = re.split(r"((?:(?<=\s)-)?[0-9]+(?:\.[0-9]+)?)", text.casefold())
    return (1, [float(part) if i % 2 else part.strip() for i, part in enumerate(parts)], text)


def plain_key(label: Any) -> tuple[bool, Any]:
    """Sort as `sorted` does, with numbers before text."""
    return isinstance(label, str), label


def named_columns(data: Any) -> dict[str, Any] | None:
    """The columns of a mapping, a data frame or a record array; None for anything else."""
    if isinstance(data, Mapping):
        keys = list(data)
    elif isinstance(data, np.ndarray):
        keys = list(data.dtype.names or ())
    else:
        keys = list(getattr(data, "columns", ()))
    names = [label_text(key) for key in keys]
    if len(set(names)) < len(names):
        twice = sorted({name for name in names if names.count(name) > 1})
        raise InputError(f"more than one column is named {listing(map(repr, twice))}")
    return {name: data[key] for name, key in zip(names, keys, strict=True)} or None


def as_outcomes(data: Any, name: str) -> Outcomes:
    """Check subjects by time points; one dimension means one time point."""
    if isinstance(data, RepeatedMeasures):
        outcomes = Outcomes(
            np.ascontiguousarray(data.values, dtype=float), data.visits, True, data.subjects
        )
    elif (columns := named_columns(data)) is not None:
        outcomes = _from_columns(columns, name, _row_labels(data))
    else:
        outcomes = _from_array(data, name)

    values = outcomes.values
    if 0 in values.shape:
        raise InputError(f"{name} has no {'subjects' if len(values) == 0 else 'time points'}")
    if len(values) > MAX_SUBJECTS or values.shape[1] > MAX_TIMES:
        raise InputError(
            f"{name} has {len(values):,} rows and {values.shape[1]:,} columns; the limits are "
            f"{MAX_SUBJECTS:,} subjects (rows) and {MAX_TIMES:,} time points (columns)"
        )
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise InputError(
            f"{name} is infinite in row {outcomes.subject(row)}, column "
            f"{outcomes.labels[column]}; write a missing value as NaN"
        )
    return outcomes


def _row_labels(data: Any) -> Any:
    index = getattr(data, "index", None)
    return None if callable(index) else index


def _from_columns(columns: dict[str, Any], name: str, subjects: Any) -> Outcomes:
    floats = [_as_floats(_as_array(c, name), name, [k], subjects) for k, c in columns.items()]
    if any(column.shape != (len(floats[0]), 1) for column in floats):
        raise InputError(f"the columns of {name} must be flat and of one length")
    return Outcomes(np.hstack(floats), tuple(columns), True, subjects)


def _from_array(data: Any, name: str) -> Outcomes:
    array = _as_array(data, name)
    if array.ndim not in (1, 2):
        raise InputError(
            f"{name} must be a table of subjects by time points, not {type(data).__name__} "
            f"with {array.ndim} dimensions"
        )
    title = getattr(data, "name", None) if array.ndim == 1 else None
    count = array.shape[1] if array.ndim == 2 else 1
    labels = (str(title),) if title else tuple(map(str, range(1, count + 1)))
    subjects = _row_labels(data)
    return Outcomes(_as_floats(array, name, labels, subjects), labels, bool(title), subjects)


def _as_array(data: Any, name: str) -> Array:
    """An array in which masked entries are NaN or None, and text has not swallowed numbers."""
    if isinstance(data, np.ma.MaskedArray):
        numeric = data.dtype.kind in "biuf"
        return np.where(np.ma.getmaskarray(data), np.nan if numeric else np.array(None), data.data)
    if isinstance(data, list | tuple):
        data = [item.tolist() if isinstance(item, np.ma.MaskedArray) else item for item in data]
    try:
        array = np.asarray(data)
    except ValueError:
        lengths = [len(row) if hasattr(row, "__len__") else 1 for row in data]
        row = next((i for i, length in enumerate(lengths) if length != lengths[0]), 0)
        raise InputError(
            f"the rows of {name} differ in shape: row 1 has {lengths[0]} values and row "
            f"{row + 1} has {lengths[row]}; write a missing value as NaN or None"
        ) from None
    if array.dtype.kind in "US" and not isinstance(data, np.ndarray):
        return np.asarray(data, dtype=object)
    return array


def _as_floats(array: Array, name: str, labels: Iterable[str], subjects: Any) -> Floats:
    if array.ndim < 2:
        array = array.reshape(-1, 1)
    if array.dtype.kind in "iu" and array.size and max(int(array.max()), -int(array.min())) > 2**53:
        raise InputError(
            f"{name} has whole numbers beyond 2^53, which would be rounded; shift them"
        )
    if array.dtype.kind in "biuf":
        return np.ascontiguousarray(array, dtype=float)
    values = np.empty(array.shape)
    for place, value in np.ndenumerate(array):
        if is_missing(value):
            values[place] = np.nan
            continue
        try:
            if isinstance(value, str | bytes | complex | np.datetime64 | np.timedelta64):
                raise TypeError
            values[place] = float(value)
        except (TypeError, ValueError, OverflowError):
            row = place[0] + 1 if subjects is None else subjects[place[0]]
            kind = "text" if isinstance(value, str) else type(value).__name__
            raise InputError(
                f"{name} has {kind} {quoted(value)} in row {row}, column "
                f"{list(labels)[place[1]]}, where a number is needed"
            ) from None
    return values


def declared_levels(labels: Any) -> list[Any] | None:
    """The categories of a pandas categorical or a polars enum, in their order."""
    categories: Any = getattr(getattr(labels, "dtype", None), "categories", None)
    return list(categories.to_list()) if hasattr(categories, "to_list") else None


def as_factor(
    labels: Any, name: str, *, keep_unused: bool = False, key: Callable[[Any], Any] = natural_key
) -> Factor:
    """Code labels by level: in categorical order if they have one, else sorted by `key`."""
    declared = declared_levels(labels)
    coded = getattr(getattr(labels, "array", labels), "codes", None)  # as pandas stores them
    if declared is not None and coded is not None:
        factor = Factor(coded.astype(int), tuple(declared))
    else:
        codes, found = _distinct(labels, name)
        present = (label for label in found if not is_missing(label))
        levels = sorted(present, key=key) if declared is None else declared
        position = {level: i for i, level in enumerate(levels)}
        recode = [-1 if is_missing(label) else position[label] for label in found]
        factor = Factor(np.array(recode, dtype=int)[codes], tuple(levels))
    return factor if keep_unused else factor.at(slice(None))


def _distinct(labels: Any, name: str) -> tuple[Ints, list[Any]]:
    array = _as_array(labels, name)
    if array.ndim != 1:
        raise InputError(f"{name} must be one label for each row, not {quoted(labels)}")
    if array.dtype.kind in "biufU":
        distinct, codes = np.unique(array, return_inverse=True)
        return codes, distinct.tolist()
    try:
        return factorize(list(array))
    except TypeError:
        raise InputError(f"{name} must hold numbers or text") from None


def factorize(labels: list[Any]) -> tuple[Ints, list[Any]]:
    """Codes into the different labels, which are in the order of their first appearance."""
    index = {label: code for code, label in enumerate(dict.fromkeys(labels))}
    return np.fromiter(map(index.__getitem__, labels), dtype=int, count=len(labels)), list(index)


def check_same_rows(first: Outcomes, other: Any, name: str) -> None:
    """Refuse an argument that does not have one row for each subject, in the same order."""
    rows = other.subjects if isinstance(other, Outcomes) else _row_labels(other)
    count = len(other.values if isinstance(other, Outcomes) else other)
    if count != len(first.values):
        raise InputError(f"{name} has {count:,} rows, but there are {len(first.values):,} subjects")
    both_pandas = hasattr(rows, "equals") and hasattr(first.subjects, "equals")
    if both_pandas and not rows.equals(first.subjects) and set(rows) == set(first.subjects):
        raise InputError(f"{name} has the subjects' index in another order; sort both alike")


def missing_rows(variable: "Floats | Factor") -> Bools:
    return variable.codes < 0 if isinstance(variable, Factor) else np.isnan(variable)


def as_variable(column: Any, name: str) -> "Floats | Factor":
    """One covariate: a factor if it is categorical or holds text or truth values, else numbers."""
    if declared_levels(column) is None:
        array = _as_array(column, name)
        present = [v for v in array.ravel() if not is_missing(v)] if array.dtype == object else []
        words = present and all(isinstance(value, str | bool | np.bool_) for value in present)
        if not words and array.dtype.kind not in "bUS":  # text among numbers is an error here
            return as_outcomes({name: array}, "the data").values[:, 0]
    return as_factor(column, name)


def as_covariates(covariates: Any, outcomes: Outcomes) -> dict[str, "Floats | Factor"]:
    """Covariates by name, each with one value a subject."""
    if covariates is None or (isinstance(covariates, Mapping) and not covariates):
        return {}
    if isinstance(covariates, RepeatedMeasures):
        covariates = dict(zip(covariates.visits, covariates.values.T, strict=True))
    columns = named_columns(covariates)
    if columns is None:
        array = _as_array(covariates, "covariates")
        if array.ndim == 2:
            columns = {f"covariate {k}": column for k, column in enumerate(array.T, 1)}
        else:
            columns = {str(getattr(covariates, "name", None) or "covariate 1"): covariates}
    variables = {name: as_variable(column, name) for name, column in columns.items()}
    for name, column in columns.items():
        check_same_rows(outcomes, column, f"covariate {name}")
    return variables


def as_groups(groups: Any, outcomes: Outcomes, name: str = "groups") -> Factor:
    """One label for each subject, with the groups in sorted order; None makes one group."""
    if groups is None:
        return Factor(np.zeros(len(outcomes.values), dtype=int), ("all",))
    if isinstance(groups, Factor):
        return groups
    factor = as_factor(groups, name, key=plain_key)
    check_same_rows(outcomes, groups, name)
    if (absent := np.flatnonzero(factor.codes < 0)).size:
        raise InputError(f"{name} is missing in row {listing(map(outcomes.subject, absent))}")
    return factor
