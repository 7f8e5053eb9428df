"""Group the subjects by their pattern of missing values, and make dropout monotone."""

from collections.abc import Iterator

import numpy as np

from .._base.errors import DataWarning, InputError, counted, warn
from .._base.types import Bools, Floats, Ints
from .input import Outcomes
from .labels import subjects_listed

EXTREME_WEIGHT = 20  # an inverse probability weight beyond this deserves a warning


def patterns(seen: Bools) -> Iterator[tuple[Bools, Ints]]:
    """Yield each distinct row of `seen`, with the indices of the rows that equal it."""
    packed = np.packbits(seen, axis=1)
    order = np.lexsort(packed.T)
    starts = np.flatnonzero((packed[order[1:]] != packed[order[:-1]]).any(axis=1)) + 1
    for rows in np.split(order, starts):
        yield seen[rows[0]], rows


def after_gaps(values: Floats) -> Bools:
    """Mark each observed value that follows a missed time."""
    absent = np.isnan(values)
    return np.asarray(np.logical_or.accumulate(absent, axis=1) & ~absent)


def without_gaps(outcomes: Outcomes, truncate: bool) -> tuple[Floats, int]:
    """Return the values with monotone dropout, and how many were cut to make it so.

    A subject who returns after a missed time is an error, unless `truncate` allows the cut.
    """
    late = after_gaps(outcomes.values)
    rows = np.flatnonzero(late.any(axis=1))
    if rows.size and not truncate:
        raise InputError(
            f"dropout must be monotone here, but {counted(rows.size, 'subject')} returned after a "
            f"missed time{subjects_listed(map(outcomes.subject, rows))}. The option `truncate` "
            "cuts each subject at the first gap"
        )
    cut = int(late.sum())
    if cut:
        subjects = counted(rows.size, "subject")
        warn(f"cut {counted(cut, 'value')} of {subjects} after a gap", DataWarning)
    return np.where(late, np.nan, outcomes.values), cut
