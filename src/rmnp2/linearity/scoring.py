"""Give ordinal predictors their linear scores (Cox and Wermuth, 1994, section 3)."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import InputError, listing, nearest
from .._base.options import as_numbers
from .._base.types import Floats
from .._data.input import Outcomes, aligned, as_outcomes, named_columns, subject_places
from .._data.labels import (
    Factor,
    OrderedLabels,
    as_factor,
    declared_levels,
    has_chosen_order,
    label_text,
    natural_key,
    row_labels,
)


class ScoredPredictor(NamedTuple):
    """A predictor's levels are listed with their scores, from low to high."""

    levels: tuple[str, ...]
    scores: Floats
    values: Floats  # each subject's score; NaN if missing


def check_predictor_names(option: str, given: Iterable[Any], names: Sequence[str]) -> None:
    for name in given:
        if name not in names:
            raise InputError(f"{option} names no predictor {name!r}; {nearest(name, names)}")


def scored_predictors(
    predictors: Any, response: Outcomes, scores: Mapping[str, Any]
) -> dict[str, ScoredPredictor]:
    """Score each predictor, and put its rows in the order of those of the response."""
    columns = named_columns(predictors)
    if columns is None and declared_levels(predictors) is not None:
        columns = {str(getattr(predictors, "name", None) or 1): predictors}
    elif columns is None:
        table = aligned(as_outcomes(predictors, "predictors"), response, "predictors")
        columns = dict(zip(table.labels, table.values.T, strict=True))
    check_predictor_names("scores", scores, list(columns))
    by_name = {}
    for name, column in columns.items():
        scored = _score_predictor(name, column, scores.get(name))
        places = subject_places(response, row_labels(column), len(column), f"predictor {name}")
        by_name[name] = scored._replace(values=scored.values[places])
    return by_name


def _score_predictor(name: str, column: Any, given: Any) -> ScoredPredictor:
    factor = as_factor(column, f"predictor {name}", keep_unused=given is None)
    if len(factor.levels) < 2:
        raise InputError(f"predictor {name} has fewer than two levels")
    if given is not None:
        scores = _given_scores(name, factor, given)
    elif _has_an_order(column):
        scores = _standard_scores(np.arange(len(factor.levels), dtype=float))
    elif any(isinstance(v, str) for v in factor.levels):
        kind = "text" if declared_levels(column) is None else "an unordered categorical"
        raise InputError(
            f"predictor {name} is {kind} ({listing(factor.names)}), whose order is unknown; code "
            "it as numbers or as an ordered categorical, or give its `scores`"
        )
    else:
        scores = _standard_scores(as_numbers(f"predictor {name}", factor.levels))
    order = np.argsort(scores, kind="stable")
    values = np.where(factor.codes < 0, np.nan, scores[factor.codes])
    return ScoredPredictor(tuple(factor.names[i] for i in order), scores[order], values)


def _has_an_order(column: Any) -> bool:
    """Tell whether someone chose the order of the levels; a merely sorted order is no scale."""
    if isinstance(column, OrderedLabels):
        return list(column.levels) != sorted(column.levels, key=natural_key)
    return has_chosen_order(column)


def _given_scores(name: str, factor: Factor, given: Any) -> Floats:
    if not hasattr(given, "items"):
        raise InputError(f"the scores of {name} must be a dict with a number for each level")
    score_of = {label_text(level): score for level, score in given.items()}
    if unscored := [level for level in factor.levels if label_text(level) not in score_of]:
        raise InputError(f"the scores of {name} lack the level {listing(map(repr, unscored))}")
    return as_numbers(f"the scores of {name}", [score_of[level] for level in factor.names])


def _standard_scores(values: Floats) -> Floats:
    """Centre the scores on the middle of the scale, in whole numbers where the spacing allows."""
    steps: Floats = (values - values[0]) / np.diff(values).min()
    span = float(steps[-1])
    if round(span) % 2:  # an even number of levels: -3, -1, 1, 3
        return 2 * steps - span
    return steps - span / 2
