"""Pair two labelled things: by label, or by position if one has no labels; else refuse."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._base.errors import DataWarning, InputError, listing, nearest, warn
from ..._base.types import Ints
from .text import fold, label_text
from .visits import order_visits


def names_like(name: object, known: Iterable[str]) -> list[str]:
    """List the known names that may be meant: the exact one, else those in any letter case."""
    wanted, names = label_text(name), list(known)
    if wanted in names:
        return [wanted]
    folded = fold(wanted)
    return [candidate for candidate in names if fold(candidate) == folded]


def find_name(name: object, known: Iterable[str], noun: str) -> str:
    """Return the one known name that is meant, in any letter case, or raise an InputError."""
    wanted, names = label_text(name), list(known)
    alike = names_like(wanted, names)
    if len(alike) > 1:
        raise InputError(f"the {noun} {wanted!r} may be any of {listing(map(repr, alike))}")
    if not alike:
        raise InputError(f"there is no {noun} {wanted!r}; {nearest(wanted, names)}")
    return alike[0]


def row_labels(data: Any) -> Any:
    """Return the index of a pandas frame or series, or None for data without one."""
    index = getattr(data, "index", None)
    return None if callable(index) else index


def match_rows(wanted: Any, given: Any, name: str) -> "Ints | None":
    """Find where each label of `wanted` stands in `given`, which is as long.

    None means that the rows are paired by position. Labels that only count the rows, as pandas'
    default index does, are set aside when they cannot be matched and nothing suggests that the
    other side was reordered.
    """
    if wanted is None or given is None or wanted is given:
        return None
    if hasattr(wanted, "equals") and wanted.equals(given):
        return None
    wanted_texts, given_texts = list(map(label_text, wanted)), list(map(label_text, given))
    if wanted_texts == given_texts:
        return None
    place = {label: row for row, label in enumerate(given_texts)}
    if place.keys() == set(wanted_texts):
        if len(place) < len(given_texts):
            raise InputError(
                f"{name} has its rows in another order, and labels that repeat; sort both alike"
            )
        return np.array([place[label] for label in wanted_texts])

    unmatched = listing(repr(label) for label in dict.fromkeys(wanted_texts) if label not in place)
    counting = [labels for labels in (wanted, given) if _only_counts(labels)]
    both_pandas = hasattr(wanted, "equals") and hasattr(given, "equals")
    if counting and (not both_pandas or place.keys().isdisjoint(wanted_texts)):
        return None
    if counting and wanted.is_monotonic_increasing and given.is_monotonic_increasing:
        warn(f"{name} has no row {unmatched}, so its rows are paired by position", DataWarning)
        return None
    problem = f"has no row {unmatched}" if unmatched else "has rows with other labels"
    raise InputError(
        f"{name} {problem}, so it cannot be matched by label. To pair the rows by position, give "
        "plain values, as .to_numpy() makes them"
    )


def _only_counts(labels: Any) -> bool:
    """Tell whether labels only count the rows, as pandas' default index and row numbers do."""
    numbers = np.asarray(labels)
    if numbers.dtype.kind not in "iu":
        return False
    if isinstance(labels, np.ndarray):
        return bool((np.diff(numbers) > 0).all())
    return np.array_equal(numbers, np.arange(len(numbers)))


def match_columns(wanted: Sequence[str], given: Sequence[str], pair: str) -> list[int] | None:
    """Find where each name of `wanted` stands in `given`, which is as long.

    None means that the columns are paired by position, as is right if they share no name.
    """
    if tuple(wanted) == tuple(given):
        return None
    if set(wanted).isdisjoint(given):
        order, other = order_visits(wanted), order_visits(given)
        if not (order.guessed or other.guessed) and order.places != other.places:
            pairs = listing(f"{a} with {b}" for a, b in zip(wanted, given, strict=True))
            warn(f"{pair} share no column name, and are paired by position: {pairs}", DataWarning)
        return None
    if unmatched := sorted(set(wanted) ^ set(given)):
        raise InputError(f"{pair} share some columns, but not {listing(map(repr, unmatched))}")
    return [given.index(name) for name in wanted]


def by_name(values: Any, names: Sequence[str], option: str, noun: str, default: Any = None) -> Any:
    """Put the entries of a dict or a labelled series in the order of `names`; leave a list alone.

    A name that is left out gets `default`, or is an error if there is none.
    """
    labels = row_labels(values)
    if isinstance(values, Mapping):
        pairs = list(values.items())
    elif labels is None or (_only_counts(labels) and not {*map(label_text, labels)} <= {*names}):
        return values
    else:
        pairs = list(zip(labels, np.asarray(values), strict=True))

    given: dict[str, Any] = {}
    for label, value in pairs:
        key = label_text(label)
        if key not in names:
            raise InputError(f"the {option} name no {noun} {key!r}; {nearest(key, names)}")
        if key in given:
            raise InputError(f"the {option} name the {noun} {key!r} twice")
        given[key] = value
    lacking = [name for name in names if name not in given]
    if lacking and default is None:
        raise InputError(f"the {option} lack the {noun} {listing(map(repr, lacking))}")
    return [given.get(name, default) for name in names]
