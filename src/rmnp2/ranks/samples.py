"""The two groups of a rank test, checked and sorted."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import InputError, counted, listing
from .._base.results import Result, result
from .._base.types import Array, Bools, Floats, Ints
from .._data.input import (
    MAX_SUBJECTS,
    Outcomes,
    advice_if_long,
    as_outcomes,
    as_weights,
    named_columns,
    on_one_scale,
)
from .._data.labels import match_columns
from .._data.measures import RepeatedMeasures
from .._numerics import kernels

UNNAMED = ("x", "y")


@result
class TwoSampleResult(Result):
    """The base class of the results that compare two groups.

    Attributes
    ----------
    groups : (str, str)
        The names of the first and the second group; "x" and "y" if the data have none.
    """

    _: KW_ONLY
    groups: tuple[str, str] = UNNAMED

    def _public_fields(self) -> list[str]:
        """Leave out the groups' names, so that a trial and two arrays give the same record."""
        return [name for name in super()._public_fields() if name != "groups"]

    def _group_names(self, names: Sequence[str]) -> Sequence[str]:
        return self.groups if names is UNNAMED else names


def two_samples(x: Any, y: Any) -> tuple[Any, Any, tuple[str, str]]:
    """Return the two groups and their names, splitting a trial that was given alone."""
    if isinstance(x, RepeatedMeasures) and y is not None and (isinstance(y, str) or y is x.groups):
        raise InputError("y is the second group's values; give a trial alone, and options by name")
    if y is None:
        if not isinstance(x, RepeatedMeasures):
            if advice := advice_if_long(named_columns(x) or {}):
                raise InputError(f"x must have one row a subject, but {advice}")
            raise InputError(
                "give two groups, x and y; or one trial that has both, as "
                "rmnp2.read_table(file_or_frame, group=...) returns it"
            )
        groups, names = x.split(), x.group_names
        if len(groups) != 2:
            remedy = (
                f"pick two by passing *trial.split{names[:2]}" if names[2:] else "two are needed"
            )
            raise InputError(
                f"the data have {counted(len(names), 'group')} ({listing(names)}); {remedy}"
            )
        x, y = groups
    first, second = (g.group_names if isinstance(g, RepeatedMeasures) else () for g in (x, y))
    known = len(first) == len(second) == 1 and first != second
    return x, y, (first[0], second[0]) if known else UNNAMED


class Samples(NamedTuple):
    """Both groups, ranked together. `group` is 0 for the subjects of x and 1 for those of y."""

    x: Floats
    y: Floats
    labels: tuple[str, ...]
    ranking: kernels.Ranking
    group: Array
    names: tuple[str, str]

    @property
    def sizes(self) -> tuple[int, int]:
        return len(self.x), len(self.y)

    def observed(self) -> Ints:
        """Count the subjects seen at each time point, in a row for x and a row for y."""
        order, _, seen = self.ranking
        in_y = np.array([np.count_nonzero(column > len(self.x)) for column in order.T])
        return np.array([seen - in_y, in_y])

    def observed_at(self, time: int) -> tuple[Floats, Floats]:
        x, y = self.x[:, time], self.y[:, time]
        return x[~np.isnan(x)], y[~np.isnan(y)]

    def why_uninformative(self, time: int) -> str | None:
        """Say why a time point cannot compare the groups, or return None if it can."""
        x, y = self.observed_at(time)
        if not (x.size and y.size):
            where = "the second group" if x.size else "the first group" if y.size else "both groups"
            return f"is unobserved in {where}"
        if x.min() == x.max() == y.min() == y.max():
            return "has all its values tied"
        return None


def as_samples(x: Any, y: Any) -> Samples:
    x, y, names = two_samples(x, y)
    first, second, labels = paired_values(x, y, ordinal=True)
    indicator = np.zeros(len(first) + len(second), dtype=np.int8)
    indicator[len(first) :] = 1
    return Samples(first, second, labels, kernels.rank_times(first, second), indicator, names)


def paired_values(x: Any, y: Any, *, ordinal: bool) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Check both groups, and return their values in matching columns, with the columns' labels."""
    first, second = as_outcomes(x, "x", ordinal=ordinal), as_outcomes(y, "y", ordinal=ordinal)
    for name, group in (("x", first), ("y", second)):
        if len(group.values) < 2:
            raise InputError(f"{name} has only one subject; each group needs at least two")
    n1, n2 = len(first.values), len(second.values)
    if n1 + n2 > MAX_SUBJECTS:
        raise InputError(f"x and y have {n1 + n2:,} subjects; the limit is {MAX_SUBJECTS:,}")
    values_x, values_y = _matched_columns(first, second)
    labels = second.labels if second.named and not first.named else first.labels
    return values_x, values_y, labels


def _matched_columns(x: Outcomes, y: Outcomes) -> tuple[Floats, Floats]:
    """Return the values of x and y, with their columns in one order and on the same scales."""
    if len(x.labels) != len(y.labels):
        raise InputError(
            f"x has {counted(len(x.labels), 'time point')} and y has {len(y.labels)}; "
            "subjects go in rows, and time points in columns"
        )
    places = match_columns(x.labels, y.labels, "x and y") if x.named and y.named else None
    if places is not None:
        values = np.ascontiguousarray(y.values[:, places])
        y = y._replace(values=values, scales=tuple(y.scales[place] for place in places))
    if x.scales == y.scales:
        return x.values, y.values
    values_x, values_y = x.values.copy(), y.values.copy()
    for j, label in enumerate(x.labels):
        columns, scales = [values_x[:, j], values_y[:, j]], [x.scales[j], y.scales[j]]
        (values_x[:, j], values_y[:, j]), _ = on_one_scale(columns, scales, f"time point {label}")
    return values_x, values_y


def visit_shares(weights: Any, labels: tuple[str, ...], usable: Bools, summary: str) -> Floats:
    """Return each visit's share in a mean over the usable visits, by default an equal one."""
    if weights is None:
        return np.asarray(usable / usable.sum())
    given = as_weights(weights, labels, "visit")
    if (given < 0).any():
        raise InputError(f"the weights of {summary} cannot be negative")
    if given[~usable].any():
        wanted = listing(np.array(labels)[~usable & (given > 0)])
        raise InputError(f"visit {wanted} has too few values to be compared; give it the weight 0")
    given /= given.max()
    return np.asarray(given / given.sum())


def size_text(sizes: Iterable[tuple[str, int]], visits: int) -> str:
    """State the numbers of subjects and visits, which shows if a long table was taken for wide."""
    groups = ", ".join(f"{size:,} in {name}" for name, size in sizes)
    return f"Subjects: {groups}; {counted(visits, 'visit')}."
