"""The study's own two tables: the subjects' baseline characteristics, and their disposition."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._data.labels import as_factor, declared_levels
from ..._data.measures import RepeatedMeasures
from ..._data.origin import origin_of
from ..._data.summaries import decimals_of, describe
from ..estimand.parts import Display, Population, group_members
from ..places import Place, Results, Subgroup, statistics_in, subject_counts

MISSING = "Missing"  # the level under which subjects without a value are counted


@dataclass(frozen=True)
class SubjectSummary:
    analysis: str
    population: Population
    display: Display
    groups: tuple[str, ...]  # as they are shown; the last is blank, for the total
    decimals: Mapping[str, int]  # of each variable that is a number
    results: Results


def summarize_subjects(
    analysis: str, population: Population, groups: tuple[str, ...], display: Display
) -> SubjectSummary:
    """Describe each numeric variable and count each factor's levels, by group and in total."""
    data = population.data
    everyone = np.ones(len(data.values), dtype=bool)
    members = (group_members(data) if groups else {}) | {"": everyone}
    results = subject_counts(analysis, {group: among.sum() for group, among in members.items()})
    decimals = {}
    for name, column in data.covariates.items():
        if declared_levels(column) is None:
            decimals[name] = decimals_of(column)
            for group, among in members.items():
                place = Place(analysis, group=group, subgroup=Subgroup(name))
                results[place] = statistics_in(describe(column[among]))
            continue
        factor = as_factor(column, name)
        labels = np.array([*factor.names, MISSING], dtype=object)[factor.codes]
        for level in _levels_in_order(data, name, set(labels)):
            for group, among in members.items():
                count = float((labels[among] == level).sum())
                place = Place(analysis, group=group, subgroup=Subgroup(name, level))
                results[place] = {"n": count, "percent": 100 * count / float(among.sum())}
    return SubjectSummary(analysis, population, display, (*groups, ""), decimals, results)


def _levels_in_order(data: RepeatedMeasures, name: str, present: set[str]) -> list[str]:
    order = dict.fromkeys([*origin_of(data).level_orders.get(name, ()), MISSING])
    return [level for level in order if level in present]
