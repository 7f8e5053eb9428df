"""The descriptive statistics of an endpoint, by group and visit."""

from ..._base.types import Floats
from ..._data.labels import number_in
from ..._data.origin import origin_of
from ..._data.summaries import describe
from ..estimand.parts import Estimand, group_members, group_sizes
from ..places import (
    BASELINE,
    CHANGE,
    OBSERVED,
    POPULATION,
    Occasion,
    Place,
    Results,
    statistics_in,
    subject_counts,
)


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
            if None in map(number_in, data.scale):  # the places of words have an order, but no mean
                del statistics["mean"], statistics["sd"]
            results[place._replace(group=group)] = statistics_in(statistics)
    return results
