"""Take the columns of any container, and convert them to outcomes: subjects by time points."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import as_array
from ..._base.errors import DataWarning, InputError, counted, listing, nearest, quoted, warn
from ..._base.types import Array, Bools, Floats
from ..labels import (
    as_factor,
    check_visit_order,
    declared_levels,
    is_missing,
    is_ordinal,
    label_text,
    match_rows,
    number_in,
    row_labels,
    subjects_listed,
)
from ..measures import RepeatedMeasures
from .long import advice_if_long

MAX_SUBJECTS = 50_000_000  # the exact Wei-Johnson covariance must fit 128 bits
MAX_TIMES = 1_000
# The levels of an ordinal column from low to high, in which its values are the places from 1.
# Empty for a column of numbers.
Scale = tuple[str, ...]


class Outcomes(NamedTuple):
    """Checked outcomes: subjects by variables as floats, NaN where missing. Never write to them."""

    values: Floats
    labels: tuple[str, ...]
    named: bool  # the labels were given, and are not just the columns' numbers
    scales: tuple[Scale, ...]  # one for each column
    subjects: Any = None
    trial: RepeatedMeasures | None = None  # if that is what was given

    def subject(self, row: Any) -> str:
        """Name a row for a message: by its label, else by its number from 1."""
        return str(row + 1 if self.subjects is None else self.subjects[row])

    def at(self, rows: Bools) -> "Outcomes":
        """Select some subjects, whom messages still name as before."""
        subjects = np.arange(1, len(rows) + 1) if self.subjects is None else self.subjects
        return self._replace(values=self.values[rows], subjects=subjects[rows], trial=None)

    def leave_out(self, rows: Bools, reason: str) -> None:
        """Warn that the subjects in these rows are not used, and why."""
        if rows.any():
            names = subjects_listed(map(self.subject, np.flatnonzero(rows)))
            warn(f"left out {counted(int(rows.sum()), 'subject')} {reason}{names}", DataWarning)

    def with_values(self) -> Bools:
        """Mark the subjects who have any value, and warn that the others are left out."""
        empty = np.asarray(np.isnan(self.values).all(axis=1))
        self.leave_out(empty, "without any value")
        return ~empty

    def warn_of_pooling(self, remedy: str) -> None:
        """Warn if the data carry groups that a method is about to treat as one sample."""
        if self.trial is not None and len(self.trial.group_names) > 1:
            names = listing(self.trial.group_names)
            warn(f"the groups of the data ({names}) were pooled. {remedy}", DataWarning)

    def column(self, key: object) -> int:
        """Return the index of a column that is given by its name or its index."""
        if isinstance(key, int | np.integer) and 0 <= key < len(self.labels):
            return int(key)
        if key not in self.labels:
            raise InputError(f"there is no column {key!r}; {nearest(key, self.labels)}")
        return self.labels.index(key)

    def check_order(self, what: str) -> None:
        """Warn if the order of the columns is doubtful, for a result that depends on it."""
        if self.named:
            guessed = self.trial is not None and self.trial._order_guessed
            check_visit_order(self.labels, guessed, what)


def as_outcomes(data: Any, name: str, *, ordinal: bool = False) -> Outcomes:
    """Convert and check a table of subjects by time points; one dimension is one time point.

    With `ordinal`, for a method that needs only the order of the values, an ordered categorical
    becomes the places of its levels.
    """
    if isinstance(data, RepeatedMeasures):
        outcomes = _from_trial(data, name, ordinal)
    elif (columns := named_columns(data)) is not None:
        outcomes = _from_table(columns, name, ordinal)
    elif declared_levels(data) is not None:
        title = getattr(data, "name", None)
        outcomes = _from_columns({str(title or 1): data}, name, ordinal)._replace(named=bool(title))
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


def _from_trial(trial: RepeatedMeasures, name: str, ordinal: bool) -> Outcomes:
    values = np.ascontiguousarray(trial.values, dtype=float)
    words = any(number_in(level) is None for level in trial.scale)
    if words and not ordinal:
        raise InputError(_ordinal_refusal(name, trial.scale))
    if trial.scale and ordinal and not words:
        values = _places_on(trial.scale, values, name)
    scales = (trial.scale if ordinal else (),) * len(trial.visits)
    return Outcomes(values, trial.visits, True, scales, trial.subjects, trial)


def _ordinal_refusal(where: str, levels: Sequence[Any]) -> str:
    return (
        f"{where} is ordinal ({listing(levels)}), and this method needs numbers; give the levels "
        "scores, or use a rank method"
    )


def _from_table(columns: dict[str, Any], name: str, ordinal: bool) -> Outcomes:
    """Convert named columns. A long table is an error, or a warning if it is all numbers."""
    try:
        outcomes = _from_columns(columns, name, ordinal)
    except InputError as error:
        if advice := advice_if_long(columns):
            raise InputError(f"{name} must have one row a subject, but {advice}") from error
        raise
    if advice := advice_if_long(columns, by_name_too=True):
        warn(f"each row of {name} is taken for a subject, but {advice}", DataWarning)
    return outcomes


def _from_columns(columns: dict[str, Any], name: str, ordinal: bool) -> Outcomes:
    indexes = map(row_labels, columns.values())
    subjects = next((index for index in indexes if index is not None), None)
    floats, scales = [], []
    for label, column in columns.items():
        if ordinal and is_ordinal(column):
            factor = as_factor(column, f"column {label}", keep_unused=True)
            floats.append(np.where(factor.codes < 0, np.nan, factor.codes + 1.0)[:, None])
            scales.append(factor.names)
            continue
        _refuse_categories_of_text(column, f"column {label} of {name}", ordinal)
        floats.append(_as_floats(as_array(column, name), name, [label], subjects))
        scales.append(())
    if any(column.shape != (len(floats[0]), 1) for column in floats):
        raise InputError(f"the columns of {name} must be flat and of one length")
    return Outcomes(np.hstack(floats), tuple(columns), True, tuple(scales), subjects)


def _refuse_categories_of_text(column: Any, where: str, ordinal: bool) -> None:
    levels = declared_levels(column) or []
    if not any(isinstance(level, str) for level in levels):
        return
    if is_ordinal(column):
        raise InputError(_ordinal_refusal(where, levels))
    if ordinal:
        raise InputError(
            f"{where} has categories without an order ({listing(levels)}); make it an ordered "
            "categorical, from low to high"
        )


def _from_array(data: Any, name: str) -> Outcomes:
    labels: tuple[str, ...] = ()
    if isinstance(data, list | tuple) and data and all(row_labels(r) is not None for r in data):
        data = list(_in_one_order({str(k): row for k, row in enumerate(data, 1)}, "row").values())
        if row_labels(data[0]).dtype.kind not in "iu":
            labels = tuple(map(label_text, row_labels(data[0])))
    array = as_array(data, name)
    if array.ndim not in (1, 2):
        raise InputError(
            f"{name} must be a table of subjects by time points, not {type(data).__name__} "
            f"with {array.ndim} dimensions"
        )
    if array.ndim == 1 and (title := getattr(data, "name", None)):
        labels = (str(title),)
    named = bool(labels)
    count = array.shape[1] if array.ndim == 2 else 1
    labels = labels or tuple(map(str, range(1, count + 1)))
    subjects = row_labels(data)
    values = _as_floats(array, name, labels, subjects)
    return Outcomes(values, labels, named, ((),) * count, subjects)


def _as_floats(array: Array, name: str, labels: Sequence[str], subjects: Any) -> Floats:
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
                f"{labels[place[1]]}, where a number is needed"
            ) from None
    return values


def _places_on(scale: Scale, numbers: Floats, where: str) -> Floats:
    """Convert numbers that are levels of an ordinal scale to their places on it, from 1."""
    place_of = {number_in(level): place for place, level in enumerate(scale, 1)}
    seen = ~np.isnan(numbers)
    distinct, codes = np.unique(numbers[seen], return_inverse=True)
    if unknown := [label_text(number) for number in distinct if number not in place_of]:
        raise InputError(f"{where} has {listing(unknown)}, not on the scale {listing(scale)}")
    places = np.full(numbers.shape, np.nan)
    places[seen] = np.array([place_of[number] for number in distinct])[codes]
    return places


def on_one_scale(
    columns: Sequence[Floats], scales: Sequence[Scale], where: str
) -> tuple[list[Floats], Scale]:
    """Put columns that are to be ranked together on the longest of their ordinal scales.

    Each of the other scales must be a part of that one, in the same order.
    """
    longest = max(scales, key=len)
    if all(scale == longest for scale in scales):
        return list(columns), longest
    rescaled = []
    for column, scale in zip(columns, scales, strict=True):
        if not scale:
            rescaled.append(_places_on(longest, column, where))
            continue
        places = [place for place, level in enumerate(longest, 1) if level in scale]
        if tuple(longest[place - 1] for place in places) != scale:
            raise InputError(
                f"{where} has two scales, {' < '.join(longest)} and {' < '.join(scale)}; declare "
                "the same categories for both"
            )
        rescaled.append(np.array([np.nan, *places])[np.nan_to_num(column).astype(int)])
    return rescaled, longest


def named_columns(data: Any) -> dict[str, Any] | None:
    """Return the columns of a mapping, a data frame or a record array; None for anything else.

    The series of a mapping are matched by their labels, in the order of the first.
    """
    if isinstance(data, Mapping):
        keys = list(data)
    elif isinstance(data, np.ndarray):
        keys = list(data.dtype.names or ())
    elif type(data).__name__ == "LazyFrame":
        raise InputError("a data frame is needed, not a LazyFrame; call its collect() first")
    else:
        keys = list(getattr(data, "columns", ()))
    names = [label_text(key) for key in keys]
    if len(set(names)) < len(names):
        twice = sorted({name for name in names if names.count(name) > 1})
        raise InputError(f"more than one column is named {listing(map(repr, twice))}")
    try:
        columns = {name: data[key] for name, key in zip(names, keys, strict=True)}
    except TypeError:  # a query, or a table that does not give its columns by name
        raise InputError(
            f"a pandas or polars data frame is needed, not a {type(data).__name__}"
        ) from None
    if isinstance(data, Mapping):
        columns = _in_one_order(columns, "column")
    return columns or None


def _in_one_order(parts: Mapping[str, Any], noun: str) -> dict[str, Any]:
    """Reorder each labelled series so that its entries are in the order of the first series."""
    labelled = {name: part for name, part in parts.items() if row_labels(part) is not None}
    ordered = dict(parts)
    if not labelled:
        return ordered
    wanted = row_labels(next(iter(labelled.values())))
    for name, part in labelled.items():
        if len(part) != len(wanted):
            continue  # the caller refuses it, and knows best how to say so
        places = match_rows(wanted, row_labels(part), f"{noun} {name}")
        if places is not None:
            ordered[name] = part.iloc[places]
    if len(labelled) < len(parts) and any(ordered[name] is not parts[name] for name in labelled):
        plain = listing(name for name in parts if name not in labelled)
        raise InputError(
            f"the labelled {noun}s are in different orders, so it is not known which of them "
            f"{noun} {plain} follows; sort them alike"
        )
    return ordered
