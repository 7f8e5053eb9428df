"""Code labels as factors, whose levels are in their declared order, or else in natural order."""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import as_array
from ..._base.errors import DataWarning, InputError, quoted, warn
from ..._base.types import Array, Floats, Ints
from .text import is_missing, label_text, number_in, tidy

# A minus counts as a sign only after a blank: 'day -7', but 'visit-7'.
_NUMBER_IN_TEXT = re.compile(r"((?:(?<=\s)-)?[0-9]+(?:\.[0-9]+)?)")


class OrderedLabels(np.ndarray[Any, Any]):
    """An array of labels that keeps the order of its `levels`, also when it is sliced."""

    levels: tuple[Any, ...]

    def __new__(cls, labels: Any, levels: Iterable[Any]) -> "OrderedLabels":
        array = np.asarray(labels).view(cls)
        array.levels = tuple(levels)
        return array

    def __array_finalize__(self, source: Any) -> None:
        self.levels = getattr(source, "levels", ())

    def __array_wrap__(self, array: Array, context: Any = None, scalar: bool = False) -> Any:
        """Return a plain array for what is computed from labels, such as a comparison."""
        plain = np.asarray(array)
        return plain[()] if plain.ndim == 0 else plain

    def __reduce__(self) -> tuple[Any, ...]:
        return OrderedLabels, (np.asarray(self), self.levels)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


class Factor(NamedTuple):
    """Labels as codes into their ordered levels; a missing label has the code -1."""

    codes: Ints
    levels: tuple[Any, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(label_text(level) for level in self.levels)

    def at(self, rows: "Array | slice") -> "Factor":
        """Select these rows, and drop the levels that none of them has."""
        codes = self.codes[rows]
        present = np.bincount(codes + 1, minlength=len(self.levels) + 1)[1:] > 0
        levels = tuple(itertools.compress(self.levels, present.tolist()))
        return Factor(np.append(np.cumsum(present) - 1, -1)[codes], levels)

    def in_order(self, places: Sequence[int]) -> "Factor":
        """Reorder the levels, so that those now at `places` come in that order."""
        new_codes = np.append(np.argsort(places), -1).astype(int)
        return Factor(new_codes[self.codes], tuple(self.levels[place] for place in places))

    def labels(self) -> OrderedLabels:
        """Return the label of each row, or None where it is missing."""
        choices = np.array([*self.levels, None], dtype=object)
        return OrderedLabels(choices[self.codes], self.levels)

    def indicators(self) -> Floats:
        """Return a 0/1 column for each level after the first, with NaN for a missing label."""
        codes = self.codes[:, None]
        return np.where(codes < 0, np.nan, codes == np.arange(1, len(self.levels)))


def natural_key(label: Any, *, ignore_case: bool = True) -> tuple[Any, ...]:
    """Sort numbers by value, then text with its numbers by value: 'week 2' before 'week 10'."""
    text = str(label)
    if (number := number_in(label)) is not None:
        return (0, number, text)
    parts = _NUMBER_IN_TEXT.split(text.casefold() if ignore_case else text)
    return (1, [float(part) if i % 2 else part.strip() for i, part in enumerate(parts)], text)


def declared_levels(labels: Any) -> list[Any] | None:
    """Return the levels of a pandas categorical, a polars enum or `OrderedLabels`, else None."""
    if isinstance(labels, OrderedLabels):
        return list(labels.levels)
    categories: Any = getattr(getattr(labels, "dtype", None), "categories", None)
    return list(categories.to_list()) if hasattr(categories, "to_list") else None


def is_ordinal(labels: Any) -> bool:
    """Tell whether the declared levels run from low to high, and are not merely listed."""
    if isinstance(labels, OrderedLabels) or declared_levels(labels) is None:
        return False
    return bool(getattr(labels.dtype, "ordered", True))  # a polars enum always is


def has_chosen_order(labels: Any) -> bool:
    """Tell whether someone declared the order of the levels. The alphabetical order that pandas
    gives to categories of text unasked does not count."""
    levels = declared_levels(labels)
    if levels is None:
        return False
    unordered = getattr(labels.dtype, "ordered", True) is False
    text = all(isinstance(level, str) for level in levels)
    return not (unordered and text and levels == sorted(levels))


def as_factor(
    labels: Any, name: str, *, keep_unused: bool = False, key: Callable[[Any], Any] = natural_key
) -> Factor:
    """Code labels by level: in their declared order if they have one, else sorted by `key`."""
    declared = declared_levels(labels)
    coded = getattr(getattr(labels, "array", labels), "codes", None)  # as pandas stores them
    if declared is not None and coded is not None:
        factor = Factor(coded.astype(int), tuple(declared))
    else:
        codes, distinct = _codes_and_labels(labels, name)
        present = [label for label in distinct if not is_missing(label)]
        levels = list(declared or ())
        levels += sorted(set(present) - set(levels), key=key)
        if declared is None and "nan" in levels:
            warn(f"{name} has the text 'nan', which is a level, not a missing value", DataWarning)
        position = {level: i for i, level in enumerate(levels)}
        recode = [-1 if is_missing(label) else position[label] for label in distinct]
        factor = Factor(np.array(recode, dtype=int)[codes], tuple(levels))
    return factor if keep_unused else factor.at(slice(None))


def _codes_and_labels(labels: Any, name: str) -> tuple[Ints, list[Any]]:
    array = as_array(labels, name)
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
    """Return a code for each label, and the different labels in order of first appearance."""
    distinct = dict.fromkeys(labels)
    if len(distinct) == len(labels):
        return np.arange(len(labels)), labels
    index = {label: code for code, label in enumerate(distinct)}
    return np.fromiter(map(index.__getitem__, labels), dtype=int, count=len(labels)), list(index)


def number_label(text: str) -> str:
    """Tidy a label, and drop the zeros after the decimal mark of a whole number."""
    return re.sub(r"^([+-]?[0-9]+)(?:\.0+|,00?)$", r"\1", tidy(text))
