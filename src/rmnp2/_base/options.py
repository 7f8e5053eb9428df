"""Check the options that several methods share."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from .errors import InputError, nearest, quoted
from .types import Floats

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
    """Return the probability that lies beyond each end of a two-sided CI."""
    return (1 - check_probability("confidence_level", confidence_level)) / 2


def as_numbers(name: str, values: Any) -> Floats:
    """Copy an option into an array, and require that its numbers are finite."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {quoted(values)}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite numbers, not {quoted(values)}")
    return array


def as_generator(rng: Any) -> "np.random.Generator":
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be None, a whole number of at least 0 or a Generator, not {quoted(rng)}"
        ) from None
