"""Checks of the options that several methods share."""

import math
import numbers
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ._errors import InputError, listing, nearest, quoted
from ._input import label_text
from ._types import Floats

ALTERNATIVES = ("two-sided", "less", "greater")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} cannot be {quoted(value)}; {nearest(value, choices)}")


def check_count(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {quoted(value)}")
    return int(value)


def check_number(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {quoted(value)}")
    return float(value)


def check_probability(name: str, value: Any) -> float:
    if not 0 < check_number(name, value) < 1:
        raise InputError(f"{name} must lie between 0 and 1, not {value}")
    return float(value)


def interval_tail(confidence_level: Any) -> float:
    """The chance on each side of a two-sided interval."""
    return (1 - check_probability("confidence_level", confidence_level)) / 2


def as_numbers(name: str, values: Any) -> Floats:
    """A copy of an option that is an array of finite numbers."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {quoted(values)}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite numbers, not {quoted(values)}")
    return array


def _by_name(weights: Any) -> Mapping[Any, Any] | None:
    """Weights that carry names, as a dict or a labelled series does; None for plain ones."""
    if isinstance(weights, Mapping):
        return weights
    labelled = hasattr(weights, "items") and all(isinstance(key, str) for key, _ in weights.items())
    return dict(weights.items()) if labelled else None


def as_weights(values: Any, names: Sequence[str], noun: str) -> Floats:
    """A finite number for each name, in order or by name; a name that is left out gets 0."""
    if (named := _by_name(values)) is not None:
        given = {label_text(key): value for key, value in named.items()}
        for key in given.keys() - set(names):
            raise InputError(f"the weights name no {noun} {key!r}; {nearest(key, names)}")
        values = [given.get(name, 0) for name in names]
    weights = as_numbers("weights", values)
    if weights.shape != (len(names),):
        raise InputError(
            f"weights must be {len(names)} numbers, one for each {noun}: {listing(names)}"
        )
    if not weights.any():
        raise InputError("the weights are all zero")
    return weights


def as_generator(rng: Any) -> "np.random.Generator":
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be None, a whole number of at least 0 or a Generator, not {quoted(rng)}"
        ) from None
