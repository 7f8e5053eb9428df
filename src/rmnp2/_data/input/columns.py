"""Take named columns from any kind of table, with their rows in one order."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._base.errors import InputError, listing
from ..labels import label_text, match_rows, row_labels


def named_columns(data: Any) -> dict[str, Any] | None:
    """Return the columns of a mapping, a data frame or a record array; None for anything else.

    The series of a mapping are matched by their labels, in the order of the first.
    """
    if isinstance(data, Mapping):
        keys = list(data)
    elif isinstance(data, np.ndarray):
        keys = list(data.dtype.names or ())
    elif type(data).__name__ == "LazyFrame":
        raise InputError("a data frame is needed, not a LazyFrame; call its collect() first")
    else:
        keys = list(getattr(data, "columns", ()))
    names = [label_text(key) for key in keys]
    if len(set(names)) < len(names):
        twice = sorted({name for name in names if names.count(name) > 1})
        raise InputError(f"more than one column is named {listing(map(repr, twice))}")
    try:
        columns = {name: data[key] for name, key in zip(names, keys, strict=True)}
    except TypeError:  # a query, or a table that does not give its columns by name
        raise InputError(
            f"a pandas or polars data frame is needed, not a {type(data).__name__}"
        ) from None
    if isinstance(data, Mapping):
        columns = in_one_order(columns, "column")
    return columns or None


def in_one_order(parts: Mapping[str, Any], noun: str) -> dict[str, Any]:
    """Reorder each labelled series so that its entries are in the order of the first series."""
    labelled = {name: part for name, part in parts.items() if row_labels(part) is not None}
    ordered = dict(parts)
    if not labelled:
        return ordered
    wanted = row_labels(next(iter(labelled.values())))
    for name, part in labelled.items():
        if len(part) != len(wanted):
            continue  # the caller refuses it, and knows best how to say so
        places = match_rows(wanted, row_labels(part), f"{noun} {name}")
        if places is not None:
            ordered[name] = part.iloc[places]
    if len(labelled) < len(parts) and any(ordered[name] is not parts[name] for name in labelled):
        plain = listing(name for name in parts if name not in labelled)
        raise InputError(
            f"the labelled {noun}s are in different orders, so it is not known which of them "
            f"{noun} {plain} follows; sort them alike"
        )
    return ordered


def first_row_labels(columns: Mapping[str, Any]) -> Any:
    """Return the row labels of the first column that has any, or None."""
    indexes = (row_labels(column) for column in columns.values())
    return next((labels for labels in indexes if labels is not None), None)
