"""The two groups of a rank test, checked and sorted."""

from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._errors import InputError, counted, listing
from .._input import MAX_SUBJECTS, Outcomes, as_outcomes
from .._types import Array, Floats, Ints


class Samples(NamedTuple):
    """Both groups, ranked together. `group` is 0 for the subjects of x and 1 for those of y."""

    x: Floats
    y: Floats
    labels: tuple[str, ...]
    ranking: _core.Ranking
    group: Array

    @property
    def sizes(self) -> tuple[int, int]:
        return len(self.x), len(self.y)

    def observed(self) -> Ints:
        """Two rows: how many subjects of x and of y were seen at each time."""
        order, _, seen = self.ranking
        in_y = np.array([np.count_nonzero(column > len(self.x)) for column in order.T])
        return np.array([seen - in_y, in_y])

    def why_uninformative(self, time: int) -> str | None:
        """Why a time point cannot compare the groups, or None if it can."""
        x, y = (values[~np.isnan(values)] for values in (self.x[:, time], self.y[:, time]))
        if not (x.size and y.size):
            where = "the second group" if x.size else "the first group" if y.size else "both groups"
            return f"is unobserved in {where}"
        if x.min() == x.max() == y.min() == y.max():
            return "has all its values tied"
        return None


def as_samples(x: Any, y: Any) -> Samples:
    first, second = as_outcomes(x, "x"), as_outcomes(y, "y")
    for name, group in (("x", first), ("y", second)):
        if len(group.values) < 2:
            raise InputError(f"{name} has only one subject; each group needs at least two")
    n1, n2 = len(first.values), len(second.values)
    if n1 + n2 > MAX_SUBJECTS:
        raise InputError(f"x and y have {n1 + n2:,} subjects; the limit is {MAX_SUBJECTS:,}")
    values = _aligned(first, second)
    labels = second.labels if second.named and not first.named else first.labels
    indicator = np.zeros(n1 + n2, dtype=np.int8)
    indicator[n1:] = 1
    return Samples(first.values, values, labels, _core.rank_times(first.values, values), indicator)


def _aligned(x: Outcomes, y: Outcomes) -> Floats:
    """The columns of y in the order of x: by name if they share names, else by position."""
    if len(x.labels) != len(y.labels):
        raise InputError(
            f"x has {counted(len(x.labels), 'time point')} and y has {len(y.labels)}; "
            "subjects go in rows, and time points in columns"
        )
    if not (x.named and y.named) or x.labels == y.labels or set(x.labels).isdisjoint(y.labels):
        return y.values
    if unmatched := sorted(set(x.labels) ^ set(y.labels)):
        raise InputError(f"x and y share some columns, but not {listing(map(repr, unmatched))}")
    return np.ascontiguousarray(y.values[:, [y.labels.index(label) for label in x.labels]])
