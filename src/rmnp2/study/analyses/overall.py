"""One test of all endpoints together, against the alternative that a group does better in all.

This is the one-directional Wei-Lachin test (Lachin, 2014): the mean of the endpoints' win
probabilities, each with its outcome reversed if need be, so that a win is the better outcome.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from ..._base.errors import DataWarning, InputError, counted, quoted, warn
from ..._base.types import Array
from ..._data.labels import is_missing, label_text, subjects_listed
from ..._data.measures import RepeatedMeasures
from ..._data.origin import with_columns
from ..estimand.parts import Estimand
from ..estimand.resolve import OverallQuestion
from ..places import OVERALL
from ..plan.reading import columns_of
from .estimates import Estimates
from .ranks import RankAnalysis, compare_by_ranks


def compare_overall(primaries: Sequence[Estimates], question: OverallQuestion) -> RankAnalysis:
    """Compare the groups on each endpoint's primary visits, with the subjects matched by label."""
    estimands = [primary.estimand for primary in primaries]
    first = estimands[0]
    for estimand in estimands:
        if estimand.treatments.reference != first.treatments.reference:
            raise InputError(f"{estimand.name} has another reference than {first.name}")
    subjects, rows = _matched_subjects(estimands)

    names, columns, weights = [], [], []
    for primary, endpoint_rows in zip(primaries, rows, strict=True):
        data = primary.estimand.data
        sign = 1 if primary.hypothesis.better == "higher" else -1
        for visit, share in primary.timing.weights.items():
            columns.append(np.full(len(subjects), np.nan))
            columns[-1][endpoint_rows] = sign * data.values[:, data.visits.index(visit)]
            names.append(f"{primary.estimand.name} at {visit}")
            weights.append(share)

    strata = {}
    for name in columns_of(first.data, question.strata):
        parts = [column for e in estimands for column in columns_of(e.data, [name]).values()]
        strata[name] = _merged(name, parts, rows, subjects)
    data = RepeatedMeasures(
        np.column_stack(columns),
        tuple(names),
        subjects,
        _merged("the group", [estimand.data.groups for estimand in estimands], rows, subjects),
        tuple(dict.fromkeys(name for e in estimands for name in e.data.group_names)),
    )
    data = with_columns(data, first.variable.columns._replace(value="outcomes"), strata, {})
    analysis = compare_by_ranks(question.asked_of(data, weights, first))
    results = {
        place._replace(analysis=OVERALL): statistics
        for place, statistics in analysis.results.items()
        if place.occasion is None or place.occasion.visit is None
    }
    return replace(analysis, results=results)


def _matched_subjects(estimands: Sequence[Estimand]) -> tuple[Array, list[Array]]:
    """Return the subjects of all endpoints, and for each endpoint the rows of its subjects."""
    labels = [list(map(label_text, estimand.data.subjects)) for estimand in estimands]
    has_several_sources = len({estimand.population.source for estimand in estimands}) > 1
    if has_several_sources:
        for estimand in estimands:
            if estimand.data.subjects.dtype.kind == "i":  # they are only the numbers of rows
                raise InputError(
                    f"{estimand.name} has no --subject, by which to match its subjects"
                )
        # The subject 001 of one file is the subject 1 of another, unless a file has both.
        as_numbers = [[re.sub(r"^0+(?=[0-9]+$)", "", label) for label in ids] for ids in labels]
        if all(len(set(ids)) == len(ids) for ids in as_numbers):
            labels = as_numbers
    row_of = {label: row for row, label in enumerate(dict.fromkeys(chain(*labels)))}
    in_all = set.intersection(*map(set, labels))
    if has_several_sources and (unmatched := [label for label in row_of if label not in in_all]):
        warn(
            f"{counted(len(unmatched), 'subject')} could not be matched in every endpoint's file"
            f"{subjects_listed(unmatched)}",
            DataWarning,
        )
    rows = [np.array([row_of[label] for label in ids]) for ids in labels]
    return np.array(list(row_of), dtype=object), rows


def _merged(name: str, parts: Sequence[Any], rows: Sequence[Array], subjects: Array) -> Array:
    """Find each subject's one value of a variable, on which all endpoints must agree."""
    merged = np.full(len(subjects), None, dtype=object)
    for part, endpoint_rows in zip(parts, rows, strict=True):
        for row, value in zip(endpoint_rows, part.tolist(), strict=True):
            if is_missing(value):
                continue
            if merged[row] is not None and merged[row] != label_text(value):
                raise InputError(
                    f"{name} of subject {subjects[row]} is {quoted(merged[row])} in one endpoint, "
                    f"and {quoted(value)} in another"
                )
            merged[row] = label_text(value)
    return merged
