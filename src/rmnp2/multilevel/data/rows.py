"""Which values enter a fit, and their weights, for long and for wide data.

A row is one of the user's: a value in long data, and a subject's values in wide data.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..._base.errors import DataWarning, InputError, counted, listing, warn
from ..._base.types import Bools, Floats, Ints
from ..._data.input import Variable, missing_rows
from ..._data.labels import subjects_listed


class RowNames(NamedTuple):
    """The words in which a message counts and names rows, such as "3 subjects" and their IDs."""

    noun: str
    labels: Callable[[Ints], Iterable[object]]
    identify_subjects: bool = True  # so that a document must leave the labels out

    def counted(self, chosen: Bools) -> str:
        return counted(len(_rows_with(chosen)), self.noun)

    def named(self, chosen: Bools) -> str:
        return listing(self.labels(_rows_with(chosen)))


def _rows_with(chosen: Bools) -> Ints:
    return np.flatnonzero(chosen.reshape(len(chosen), -1).any(axis=1))


def positive_weights(weights: Floats, what: str, rows: RowNames) -> Floats:
    """Refuse negative weights, and turn a weight of zero into NaN, like a missing one."""
    if (weights < 0).any():
        raise InputError(f"{what} is negative in row {rows.named(weights < 0)}")
    return np.where(weights > 0, weights, np.nan)


def usable(
    observed: Bools, variables: Mapping[str, Variable], weights: "Floats | None", rows: RowNames
) -> Bools:
    """Mark the observed outcomes that have all variables and a weight, and warn of the others."""
    wide = observed.ndim > 1
    gaps = {}
    for name, variable in variables.items():
        missing = missing_rows(variable)
        gaps[f"without {name}"] = missing[:, None] if wide else missing
    if weights is not None:
        gaps[f"{'at the visits ' if wide else ''}without a positive weight"] = np.isnan(weights)
    used = observed
    for reason, gap in gaps.items():
        if (lost := used & gap).any():
            which = f": {rows.named(lost)}"
            if rows.identify_subjects:
                which = subjects_listed(rows.labels(_rows_with(lost)))
            warn(f"left out {rows.counted(lost)} {reason}{which}", DataWarning)
            used = used & ~lost
    if not used.any():
        raise InputError(f"no {rows.noun} has both an outcome and all covariates")
    return used
