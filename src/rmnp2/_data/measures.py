"""Hold a trial's repeated measures, as files and the published data sets deliver them."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import InputError, counted, listing
from .._base.extras import require
from .._base.results import Plotted, Result, Table, result
from .._base.types import Array, Bools, Floats
from .labels import Factor, OrderedLabels, declared_levels, find_name, label_text, number_in


class ColumnNames(NamedTuple):
    """The names that the file gives to the subject, visit, value, group and baseline."""

    subject: str = "subject"
    visit: str = "visit"
    value: str = "value"
    group: str = "group"
    baseline: str = "baseline"


@result
class RepeatedMeasures(Result, Plotted):
    """Outcomes with their labels. Every method takes one in place of an array.

    Its plot is `plot_profiles`.

    Attributes
    ----------
    values : ndarray, subjects by visits
        NaN where missing.
    visits : tuple of str
    subjects : ndarray
        Each subject's identifier, or its row in the file.
    groups : ndarray of str, or None
        Each subject's group. The array keeps the order of `group_names`.
    group_names : tuple of str
        The groups in the order that every method uses.
    covariates : dict of ndarray
        One value for each subject.
    notes : tuple of str
        What the reader decided or left out.
    baseline : ndarray or None
        Each subject's value before the first visit.
    varying : dict of ndarray, subjects by visits
        Further columns, whose values may change over time.
    scale : tuple of str
        The levels of an ordinal outcome from low to high. If they are words, `values` holds
        their places from 1, and only the rank methods take the data.
    """

    values: Floats
    visits: tuple[str, ...]
    subjects: Array
    groups: "Array | None" = None
    group_names: tuple[str, ...] = ()
    covariates: Mapping[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    _: KW_ONLY
    baseline: "Floats | None" = None
    varying: Mapping[str, Array] = field(default_factory=dict)
    scale: tuple[str, ...] = ()
    _names: ColumnNames = field(default_factory=ColumnNames)
    # "level": as measured. "subtracted": minus the baseline, which the reader took off.
    # "change", "percent": changes, or percent changes, that the file held already.
    _outcome: str = "level"
    _levels: "Floats | None" = None  # the measured values behind changes, if they are known
    _order_guessed: bool = False  # the order of the visits is only a guess
    _group_codes: Mapping[str, str] = field(default_factory=dict)  # the group behind each code
    _column_labels: Mapping[str, str] = field(default_factory=dict)  # by the columns' names
    # The order in which to show the groups, and the levels of each covariate that is a factor.
    # No method follows these, since a change of order would change stored results.
    _display_order: tuple[str, ...] = ()
    _level_orders: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    _plot = "plot_profiles"

    def __post_init__(self) -> None:
        if self.groups is not None and self.group_names:
            object.__setattr__(self, "groups", OrderedLabels(self.groups, self.group_names))
        super().__post_init__()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype)

    def split(self, *names: object) -> tuple["RepeatedMeasures", ...]:
        """Return a trial for each of `group_names`, or for the named groups in that order."""
        if self.groups is None:
            raise InputError("the data have no groups; name the group column")
        chosen = [group_name(self, name) for name in names] or self.group_names
        return tuple(some_subjects(self, self.groups == name, (name,)) for name in chosen)

    def to_long(self) -> dict[str, Array]:
        """Return a dict of columns with a row for each subject and visit, as `mmrm` sees them.

        The columns have the file's names, or else "subject", "visit" and "value".
        """
        count = len(self.visits)
        visits = np.tile(np.array(self.visits, dtype=object), len(self.values))
        names = self._names
        columns = {
            names.subject: self.subjects.repeat(count),
            names.visit: visits if self._order_guessed else OrderedLabels(visits, self.visits),
            names.value: on_scale(self.values.ravel(), self.scale),
        }
        baseline = None if self.baseline is None else on_scale(self.baseline, self.scale)
        further = [(names.group, self.groups), (names.baseline, baseline)]
        for name, column in [*further, *self.covariates.items()]:
            if column is not None:
                columns.setdefault(name, column.repeat(count))
        for name, cells in self.varying.items():
            columns.setdefault(name, cells.ravel())
        return columns

    def to_pandas(self) -> Any:
        """Return the columns of `to_long` as a data frame, with labels as categoricals."""
        pandas, columns = require("pandas", "to_pandas()"), self.to_long()
        for name, column in columns.items():
            if (levels := declared_levels(column)) is not None:
                ordinal = bool(self.scale) and tuple(levels) == self.scale
                columns[name] = pandas.Categorical(np.asarray(column), levels, ordinal)
        return pandas.DataFrame(columns, copy=True)

    def tables(self) -> list[Table]:
        missing = int(np.isnan(self.values).sum())
        lines = [
            f"{counted(len(self.values), 'subject')}, {counted(len(self.visits), 'visit')} "
            f"({listing(self.visits, 24)}); {missing:,} of {self.values.size:,} values missing."
        ]
        if self.groups is not None:
            sizes = (f"{name} (n = {(self.groups == name).sum():,})" for name in self.group_names)
            lines.append(f"Groups: {listing(sizes)}; {self.group_names[0]} is first.")
        if self.scale:
            lines.append(f"The outcome is ordinal, from low to high: {listing(self.scale, 24)}.")
        return [Table("\n".join([*lines, *self.notes]), {})]


def group_name(data: RepeatedMeasures, name: object) -> str:
    """Find the group that is meant by a name in any letter case, or by its code in the file."""
    text = label_text(name)
    if text not in data.group_names:
        text = data._group_codes.get(text, text)
    return find_name(text, data.group_names, "group")


def changes_from(values: Floats, baseline: Floats) -> Floats:
    """Subtract the baseline, rounding to 13 digits so that 0.3 - 0.1 ties with 0.4 - 0.2."""
    with np.errstate(all="ignore"):
        size = np.fmax(abs(values), abs(baseline[:, None])).clip(1e-9, 1e12)
        scale = 10.0 ** (12 - np.floor(np.log10(size)))
        return np.asarray(np.round((values - baseline[:, None]) * scale) / scale)


def is_among(baseline: Floats, covariates: Iterable["Array | Factor"]) -> bool:
    """Tell whether a numeric covariate has the baseline's values, under whatever name."""
    numeric = (c for c in covariates if not isinstance(c, Factor) and c.dtype.kind in "iuf")
    return any(np.array_equal(column, baseline, equal_nan=True) for column in numeric)


def on_scale(values: Floats, scale: tuple[str, ...]) -> Array:
    """Turn places on a scale of words back into the words, so that none is taken for a number."""
    if all(number_in(level) is not None for level in scale):
        return values
    return Factor(np.nan_to_num(values).astype(int) - 1, scale).labels()


def some_subjects(
    data: RepeatedMeasures, keep: Bools, group_names: tuple[str, ...]
) -> RepeatedMeasures:
    """Return the trial with only the subjects to keep, who are in the groups `group_names`."""
    return replace(
        data,
        values=data.values[keep],
        subjects=data.subjects[keep],
        groups=None if data.groups is None else data.groups[keep],
        group_names=group_names,
        _display_order=tuple(name for name in data._display_order if name in group_names),
        covariates={name: column[keep] for name, column in data.covariates.items()},
        baseline=None if data.baseline is None else data.baseline[keep],
        _levels=None if data._levels is None else data._levels[keep],
        varying={name: cells[keep] for name, cells in data.varying.items()},
    )
