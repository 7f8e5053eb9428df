"""The columns of long data, with errors that name them and their rows."""

from collections.abc import Iterator, Mapping, Sized
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import repeated
from ..._base.errors import InputError, listing, nearest
from ..._base.types import Bools, Floats
from ..._data.input import as_variable, missing_rows, named_columns
from ..._data.labels import Factor, label_text, names_like, row_labels
from ..._data.measures import RepeatedMeasures
from .rows import RowNames, positive_weights


class KeyColumns(NamedTuple):
    """The names of the columns that a model reads beside those of its formula."""

    subject: str
    visit: str
    covariance_group: str | None
    weights: str | None


class LongTable:
    """A data frame, dict of columns or trial, read as one row for each subject and visit."""

    def __init__(self, data: Any) -> None:
        self._trial = data if isinstance(data, RepeatedMeasures) else None
        names: list[str] = list(getattr(data, "columns", ()) if isinstance(data, Sized) else ())
        if names and all(isinstance(name, str) for name in names) and len(set(names)) == len(names):
            self._columns, self.names = data, names  # of a frame, only what is read is taken out
        else:
            self._columns = named_columns(data if self._trial is None else self._trial.to_long())
            if not self._columns:
                raise InputError("data must be a data frame, or a dict of columns")
            self.names = list(self._columns)
        self._length: int | None = None

    def find(self, name: object) -> str:
        """Return the data's own spelling of a column's name, given in any letter case."""
        wanted = label_text(name)
        matches = names_like(wanted, self.names)
        if len(matches) != 1:
            raise InputError(f"the data have no column {wanted!r}; {nearest(wanted, self.names)}")
        return matches[0]

    def __getitem__(self, name: str) -> Any:
        column = self._columns[self.find(name)]
        if not hasattr(column, "__len__") or isinstance(column, str):
            raise InputError(f"column {name} must have a value for each row")
        if self._length not in (None, len(column)):
            raise InputError(f"column {name} has {len(column):,} rows, and others {self._length:,}")
        self._length = len(column)
        return column

    def __len__(self) -> int:
        return len(self[self.names[0]]) if self._length is None else self._length

    def rows(self, rows: Any) -> str:
        """Name some rows for a message: by label, by number, or by subject and visit."""
        return listing(self._row_labels(rows))

    def _row_labels(self, rows: Any) -> Iterator[object]:
        if self._trial is not None:
            subjects, visits = self._trial.subjects, self._trial.visits
            places = (divmod(row, len(visits)) for row in rows)
            return (f"{subjects[i]} at {visits[j]}" for i, j in places)
        indexes = (row_labels(self._columns[name]) for name in self.names)
        index = next((labels for labels in indexes if labels is not None), None)
        return (row + 1 if index is None else index[row] for row in rows)

    @property
    def row_names(self) -> RowNames:
        return RowNames("row", self._row_labels, identify_subjects=self._trial is not None)

    def weights(self, name: str) -> Floats:
        """Read a column of weights, with NaN where a weight is missing or zero."""
        weights = as_variable(self[name], name)
        if isinstance(weights, Factor):
            raise InputError(f"the weights {name} must be numbers, not {listing(weights.names, 4)}")
        return positive_weights(weights, f"the weight {name}", self.row_names)

    def refuse_missing(self, keys: Mapping[str, Factor], among: "Bools | bool" = True) -> None:
        for name, key in keys.items():
            if (rows := np.flatnonzero(among & missing_rows(key))).size:
                raise InputError(f"{name} is missing in row {self.rows(rows)}")

    def refuse_repeats(self, subject: Factor, visit: Factor) -> None:
        count = len(visit.levels)
        valid = (subject.codes >= 0) & (visit.codes >= 0)
        cells = subject.codes * count + visit.codes
        repeated_cells = repeated(cells[valid])
        if not repeated_cells.size:
            return
        cases = [
            f"{label_text(subject.levels[cell // count])} at {visit.names[cell % count]} "
            f"(rows {self.rows(np.flatnonzero(valid & (cells == cell)))})"
            for cell in repeated_cells[:5]
        ]
        if repeated_cells.size > 5:
            cases.append(f"and {repeated_cells.size - 5} more")
        raise InputError(f"a subject has more than one row at a visit: {'; '.join(cases)}")


def on_levels(factor: Factor, levels: tuple[Any, ...], name: str) -> Factor:
    """Recode a factor by the `levels` of a fit, and refuse any label that is not among them."""
    names = [label_text(level) for level in levels]
    unknown = [label for label in factor.names if label not in names]
    if unknown:
        raise InputError(
            f"{name} has {listing(map(repr, unknown))}, which the fit does not know; it has "
            f"{listing(map(repr, names))}"
        )
    return Factor(np.array([*map(names.index, factor.names), -1])[factor.codes], levels)
