"""The descriptive statistics of an endpoint, by group and visit."""

import numpy as np

from ..._base.types import Floats
from ..._data.labels import number_in
from ..._data.origin import origin_of
from ..._data.summaries import describe
from ..estimand.parts import Estimand, group_members, group_sizes, subgroup_members
from ..places import (
    BASELINE,
    CHANGE,
    OBSERVED,
    POPULATION,
    Occasion,
    Place,
    Results,
    Subgroup,
    statistics_in,
    subject_counts,
)
from .estimates import Estimates


def describe_endpoint(estimand: Estimand) -> Results:
    """Describe the values as they were measured, also where the analyses take their logarithms."""
    data = estimand.population.data
    levels = origin_of(data).levels
    columns: dict[Place, Floats] = {}
    if data.baseline is not None:
        columns[Place(BASELINE)] = data.baseline
    for j, visit in enumerate(data.visits):
        if levels is not None:
            columns[Place(OBSERVED, Occasion(visit))] = levels[:, j]
        if estimand.variable.kind != "level":
            columns[Place(CHANGE, Occasion(visit))] = data.values[:, j]

    results = subject_counts(POPULATION, group_sizes(data))
    for place, column in columns.items():
        for group, members in group_members(data).items():
            statistics = describe(column[members])
            if None in map(number_in, data.scale):  # a scale of words has an order, but no mean
                del statistics["mean"], statistics["sd"]
            results[place._replace(group=group)] = statistics_in(statistics)
    return results


def seen_at(estimand: Estimand, occasion: Occasion) -> Place:
    """Return the place whose n counts the subjects who have a value at a visit."""
    has_levels = origin_of(estimand.population.data).levels is not None
    return Place(OBSERVED if has_levels else CHANGE, Occasion(occasion.visit))


def count_subgroups(primary: Estimates, subgroups: list[Subgroup]) -> Results:
    """Count each subgroup's subjects, and those of them who were seen at the primary visit."""
    data = primary.estimand.population.data
    occasion = primary.timing.occasion
    among = {Place(POPULATION): np.ones(len(data.values), dtype=bool)}
    if occasion.visit is not None:
        levels = origin_of(data).levels
        values = (data.values if levels is None else levels)[:, data.visits.index(occasion.visit)]
        among[seen_at(primary.estimand, occasion)] = ~np.isnan(values)
    return {
        place._replace(group=group, subgroup=subgroup): {"n": float(size)}
        for subgroup in subgroups
        for place, chosen in among.items()
        for group, size in group_sizes(data, chosen & subgroup_members(data, subgroup)).items()
    }
