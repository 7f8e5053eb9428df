"""Convert any container to a NumPy array, and keep its missing entries missing."""

from typing import Any

import numpy as np

from .errors import InputError
from .types import Array, Ints


def as_array(data: Any, name: str) -> Array:
    """Convert data to an array. Masked entries become NaN or None; numbers beside text stay
    numbers."""
    if isinstance(data, np.ma.MaskedArray):
        numeric = data.dtype.kind in "biuf"
        return np.where(np.ma.getmaskarray(data), np.nan if numeric else np.array(None), data.data)
    if type(data).__name__ == "LazyFrame":
        raise InputError(f"{name} must hold values, not be a LazyFrame; call its collect() first")
    if isinstance(data, list | tuple):
        data = [item.tolist() if isinstance(item, np.ma.MaskedArray) else item for item in data]
    try:
        array = np.asarray(data)
    except ValueError:
        lengths = [len(row) if hasattr(row, "__len__") else 1 for row in data]
        row = next((i for i, length in enumerate(lengths) if length != lengths[0]), 0)
        raise InputError(
            f"the rows of {name} differ in shape: row 1 has {lengths[0]} values and row "
            f"{row + 1} has {lengths[row]}; write a missing value as NaN or None"
        ) from None
    if array.dtype.kind in "US" and not isinstance(data, np.ndarray):
        return np.asarray(data, dtype=object)
    return array


def repeated(keys: Ints) -> Ints:
    """Return the keys that occur more than once, in rising order."""
    ordered = np.sort(keys)
    return np.unique(ordered[1:][ordered[1:] == ordered[:-1]])
