"""What the reader learnt about a trial's values, and the same trial in other forms."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.errors import InputError, counted
from .._base.types import Array, Floats
from .labels import label_text
from .measures import ColumnNames, RepeatedMeasures, changes_from, is_among


class Origin(NamedTuple):
    """Where a trial's values come from."""

    columns: ColumnNames
    # "level": as measured. "subtracted": the reader took off the baseline. "change", "percent":
    # the file held changes, or percent changes.
    kind: str
    levels: "Floats | None"  # the values as they were measured, unless they cannot be known
    column_labels: Mapping[str, str]  # those of a SAS, SPSS or Stata file
    group_order: tuple[str, ...]  # these two are for display, and follow columns such as TRTPN
    level_orders: Mapping[str, tuple[str, ...]]


def origin_of(data: RepeatedMeasures) -> Origin:
    return Origin(
        columns=data._names,
        kind=data._outcome,
        levels=data.values if data._outcome == "level" else data._levels,
        column_labels=data._column_labels,
        group_order=data._display_order or data.group_names,
        level_orders=data._level_orders,
    )


def before_subtraction(data: RepeatedMeasures) -> RepeatedMeasures:
    """Return the trial with its values as the file has them, before any baseline was subtracted."""
    if data._outcome != "subtracted" or data._levels is None:
        return data
    return replace(data, values=data._levels, _outcome="level", _levels=None)


def with_columns(
    data: RepeatedMeasures,
    names: ColumnNames,
    covariates: Mapping[str, Array],
    varying: Mapping[str, Array],
) -> RepeatedMeasures:
    """Return the trial with other names for its roles, and with only these further columns."""
    return replace(data, covariates=covariates, varying=varying, _names=names)


def logarithms_of(data: RepeatedMeasures) -> RepeatedMeasures:
    """Take the logarithms of the levels and the baseline, so that a change becomes a log ratio."""
    if data._outcome in ("change", "percent") or data.scale:
        kind = "ordinal" if data.scale else "changes"
        raise InputError(f"--log needs the values as they were measured, but these are {kind}")
    levels = before_subtraction(data).values
    if data.baseline is None:
        _require_positive(levels, data.subjects, data.visits)
        return replace(data, values=np.log(levels))
    occasions = ("baseline", *data.visits)
    _require_positive(np.column_stack([data.baseline, levels]), data.subjects, occasions)
    baseline = np.log(data.baseline)
    covariates = {
        name: baseline if is_among(data.baseline, [column]) else column
        for name, column in data.covariates.items()
    }
    values = changes_from(np.log(levels), baseline)
    return replace(
        data, values=values, baseline=baseline, covariates=covariates, _levels=np.log(levels)
    )


def _require_positive(values: Floats, subjects: Array, occasions: tuple[str, ...]) -> None:
    rows, columns = np.nonzero(values <= 0)
    if rows.size:
        value = label_text(values[rows[0], columns[0]])
        others = f", as do {counted(rows.size - 1, 'other value')}" if rows.size > 1 else ""
        raise InputError(
            f"--log needs values above zero, and subject {subjects[rows[0]]} breaks that with "
            f"{value} at {occasions[columns[0]]}{others}"
        )
