"""One test of all endpoints together, against the alternative that a group does better in all.

This is the one-directional use of Wei and Lachin's (1984) test: the mean of the endpoints' win
probabilities, each turned so that a win is the better outcome.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from .._base.errors import InputError, listing, quoted
from .._base.types import Array
from .._data.labels import is_missing, label_text
from .._data.measures import RepeatedMeasures
from ..ranks.comparison.result import ComparisonResult
from .comparison import compare
from .endpoint import Endpoint
from .figures import OVERALL
from .findings import Findings
from .plan.reading import columns_of
from .plan.settings import Settings
from .roles import Roles


def overall(endpoints: Sequence[Endpoint], shared: Settings) -> Findings:
    """Within the strata that the plan gives all endpoints. Baselines and covariates differ from one
    endpoint to the next, and are not used."""
    first = endpoints[0].roles
    for endpoint in endpoints:
        if endpoint.roles.reference != first.reference:
            raise InputError(f"{endpoint.name} has another reference than {endpoints[0].name}")
        if (
            endpoint.source != endpoints[0].source
            and endpoint.roles.data.subjects.dtype.kind == "i"
        ):
            raise InputError(f"{endpoint.name} has no --subject, by which to match its subjects")
    labels = [list(map(label_text, endpoint.roles.data.subjects)) for endpoint in endpoints]
    row_of = {label: row for row, label in enumerate(dict.fromkeys(chain(*labels)))}
    rows = [np.array([row_of[label] for label in own]) for own in labels]
    subjects = np.array(list(row_of), dtype=object)

    columns, weights = {}, []
    for endpoint, own in zip(endpoints, rows, strict=True):
        data, visits = endpoint.roles.data, _primary_visits(endpoint)
        sign = 1 if endpoint.roles.settings.better == "higher" else -1
        for visit, share in visits.items():
            columns[f"{endpoint.name} at {visit}"] = column = np.full(len(subjects), np.nan)
            column[own] = sign * data.values[:, data.visits.index(visit)]
            weights.append(share)

    groups = _merged("the group", [e.roles.data.groups for e in endpoints], rows, subjects)
    strata = {
        name: _merged(
            name, [columns_of(e.roles.data, [name]).popitem()[1] for e in endpoints], rows, subjects
        )
        for name in columns_of(first.data, shared.strata)
    }
    data = RepeatedMeasures(
        np.column_stack(list(columns.values())),
        tuple(columns),
        subjects,
        groups,
        tuple(dict.fromkeys(name for e in endpoints for name in e.roles.data.group_names)),
        strata,
        _names=first.data._names._replace(value="outcomes"),
    )
    settings = replace(
        shared,
        alternative="two-sided" if shared.alternative == "two-sided" else "greater",
        better="higher",
        weights=weights,
        mechanism="mcar",
        imputations=None,
        covariates=(),
        factors=(),
        primary_visit=None,
        log=False,
    )
    found = compare(Roles(settings, data, data, first.reference), across="the endpoints")
    assert found.statement is not None
    outcome = f"{listing(columns, 60)}; each turned so that higher is better"
    found.statement = found.statement._replace(outcome=outcome)
    found.sentences.append(
        "The test of all endpoints takes the observed values, as if missing completely at random."
    )
    found.figures = {
        place._replace(analysis=OVERALL): row
        for place, row in found.figures.items()
        if not place.visit
    }
    return found


def _primary_visits(endpoint: Endpoint) -> dict[str, float]:
    """With their shares of the endpoint's weight."""
    roles, found = endpoint.roles, endpoint.analyses[endpoint.primary]
    if found.failure:
        raise InputError(f"{endpoint.name} has no primary analysis")
    visit = endpoint.primary_places()[0].visit
    if visit in roles.data.visits:
        return {visit: 1.0}
    shares = np.full(len(roles.data.visits), 1 / len(roles.data.visits))
    for comparison in found.each(ComparisonResult):
        shares = comparison.weights
    return {visit: share for visit, share in zip(roles.data.visits, shares, strict=True) if share}


def _merged(name: str, parts: Sequence[Any], rows: Sequence[Array], subjects: Array) -> Array:
    """Each subject's one value of a variable, which every endpoint that has the subject gives."""
    merged = np.full(len(subjects), None, dtype=object)
    for part, own in zip(parts, rows, strict=True):
        for row, value in zip(own, part.tolist(), strict=True):
            if is_missing(value):
                continue
            if merged[row] is not None and merged[row] != label_text(value):
                raise InputError(
                    f"{name} of subject {subjects[row]} is {quoted(merged[row])} in one endpoint, "
                    f"and {quoted(value)} in another"
                )
            merged[row] = label_text(value)
    return merged
