"""A trial's repeated measures, as files and the published data sets deliver them."""

from collections.abc import Mapping
from dataclasses import field, replace
from typing import Any

import numpy as np

from ._errors import InputError, counted, listing, nearest
from ._results import Result, Table, result
from ._types import Array, Bools, Floats


@result
class RepeatedMeasures(Result):
    """Outcomes with their labels. Every method takes one in place of an array.

    Attributes
    ----------
    values : ndarray, subjects by visits
        NaN where missing.
    visits : tuple of str
    subjects : ndarray
        Each subject's identifier, or its row in the file.
    groups : ndarray of str, or None
        Each subject's group.
    group_names : tuple of str
        The groups in the order that `split` uses.
    covariates : dict of ndarray
    notes : tuple of str
        What the reader decided or left out.
    """

    values: Floats
    visits: tuple[str, ...]
    subjects: Array
    groups: "Array | None" = None
    group_names: tuple[str, ...] = ()
    covariates: Mapping[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype)

    def split(self, *names: object) -> tuple["RepeatedMeasures", ...]:
        """The subjects of each group, or of the named groups in that order."""
        if self.groups is None:
            raise InputError("the data have no groups; name the group column")
        chosen = [self._group_name(name) for name in names] or self.group_names
        return tuple(self._rows(self.groups == name, (name,)) for name in chosen)

    def _group_name(self, name: object) -> str:
        for known in (*(n for n in self.group_names if n == str(name)), *self.group_names):
            if known.casefold() == str(name).strip().casefold():
                return known
        raise InputError(f"there is no group {str(name)!r}; {nearest(name, self.group_names)}")

    def _rows(self, keep: Bools, group_names: tuple[str, ...]) -> "RepeatedMeasures":
        return replace(
            self,
            values=self.values[keep],
            subjects=self.subjects[keep],
            groups=None if self.groups is None else self.groups[keep],
            group_names=group_names,
            covariates={name: column[keep] for name, column in self.covariates.items()},
        )

    def _summary(self) -> list[str]:
        missing = int(np.isnan(self.values).sum())
        lines = [
            f"{counted(len(self.values), 'subject')}, {counted(len(self.visits), 'visit')} "
            f"({listing(self.visits, 24)}); {missing:,} of {self.values.size:,} values missing."
        ]
        if self.groups is not None:
            sizes = (f"{name} (n = {(self.groups == name).sum():,})" for name in self.group_names)
            lines.append(f"Groups: {listing(sizes)}; {self.group_names[0]} is first.")
        return [*lines, *self.notes]

    def _tables(self) -> list[Table]:
        return [Table("\n".join(self._summary()), {})]
