"""What each strategy assumes of a subject after its event (Carpenter, Roger and Kenward, 2013)."""

from typing import Any

import numpy as np

from .._base.errors import InputError, nearest, quoted
from .._base.types import Array, Floats, Ints
from .._data.labels import fold

MAR = "mar"
JUMP = "jump-to-reference"
COPY = "copy-reference"
INCREMENTS = "copy-increments"
LAST_MEAN = "last-mean"
STRATEGIES = (MAR, JUMP, COPY, INCREMENTS, LAST_MEAN)
REFERENCE_BASED = (JUMP, COPY, INCREMENTS)

_ABBREVIATIONS = {"jr": JUMP, "j2r": JUMP, "cr": COPY, "cir": INCREMENTS, "lmcf": LAST_MEAN}


def strategy_named(name: object) -> str:
    """Return the strategy that a name or its usual abbreviation means, in any letter case."""
    text = fold(str(name)).replace(" ", "-").replace("_", "-")
    text = _ABBREVIATIONS.get(text, text)
    if text not in STRATEGIES:
        raise InputError(f"there is no strategy {quoted(name)}; {nearest(name, STRATEGIES)}")
    return text


def as_strategies(given: Any) -> tuple[str, ...]:
    """Turn one name or several into a tuple of strategies without repeats."""
    names = given if np.iterable(given) and not isinstance(given, str) else [given]
    strategies = tuple(dict.fromkeys(map(strategy_named, names)))
    if not strategies:
        raise InputError("strategies must name at least one strategy")
    return strategies


def assumed_means(strategy: Array, fitted: Floats, reference: Floats, event: Ints) -> Floats:
    """Return each subject's mean at each visit under its strategy.

    `fitted` holds the model's means, `reference` those had the subject been in the reference group,
    and `event` the first visit affected.
    """
    affected = np.arange(fitted.shape[-1]) >= event[:, None]
    before = np.maximum(event - 1, 0)[:, None]
    rows = np.arange(len(event))[:, None]
    last_fitted, last_reference = fitted[..., rows, before], reference[..., rows, before]
    gained = np.where(event[:, None] > 0, last_fitted - last_reference, 0)

    after_event = {JUMP: reference, INCREMENTS: reference + gained, LAST_MEAN: last_fitted}
    means = np.where((strategy == COPY)[:, None], reference, fitted)
    for name, values in after_event.items():
        means = np.where((strategy == name)[:, None] & affected, values, means)
    return means


def covariance_switch(strategy: Array, event: Ints, visits: int) -> Ints:
    """Return the visit from which each subject has the reference's distribution given its earlier
    values, or the number of visits if it keeps its own group's throughout."""
    switch = np.where(np.isin(strategy, (JUMP, INCREMENTS)), event, visits)
    return np.where(strategy == COPY, 0, switch)
