"""The keys under which a study holds its results, and their labels in `Study.figures`.

The layout is that of CDISC's analysis results data. A number that is undefined or infinite, such
as the open end of a one-sided interval, is left out.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from .._base.results import Table

STATISTICS = (
    *("n", "mean", "sd", "median", "min", "max"),
    *("estimate", "standard_error", "df", "t", "low", "high", "pvalue", "adjusted_pvalue"),
    *("tipping_point", "percent"),
)
POPULATION, BASELINE, OBSERVED, CHANGE = "population", "baseline", "observed", "change"
MMRM, RANKS, TREND = "mmrm", "ranks", "trend"  # a strategy is an analysis too
OVERALL, CHARACTERISTICS, DISPOSITION = "overall", "characteristics", "disposition"
LABELS = ("endpoint", "subgroup", "analysis", "visit", "group", "reference", "statistic")


@dataclass(frozen=True)
class Occasion:
    """A visit, or without one the mean over visits."""

    visit: str | None = None
    by_levels: tuple[str, ...] = ()  # where a model's means are by more than the visit

    @property
    def label(self) -> str:
        return ", ".join(self.by_levels) or self.visit or ""


@dataclass(frozen=True)
class Subgroup:
    """One level of a variable, or without a level the variable as a whole."""

    variable: str
    level: str | None = None

    @property
    def label(self) -> str:
        return self.variable if self.level is None else f"{self.variable}={self.level}"


class PlaceLabels(NamedTuple):
    """A `Place` as text, in which a blank stands for whatever it lacks."""

    analysis: str
    visit: str
    group: str
    reference: str
    subgroup: str


class Place(NamedTuple):
    """The key of a set of statistics: which analysis, visit, group and subgroup they describe."""

    analysis: str
    occasion: Occasion | None = None  # none for the baseline, or for a count of subjects
    group: str = ""
    reference: str = ""  # blank unless the group is compared with another
    subgroup: Subgroup | None = None

    @property
    def labels(self) -> PlaceLabels:
        visit = self.occasion.label if self.occasion else ""
        subgroup = self.subgroup.label if self.subgroup else ""
        return PlaceLabels(self.analysis, visit, self.group, self.reference, subgroup)


Statistics: TypeAlias = dict[str, float]
Results: TypeAlias = dict[Place, Statistics]
LabelledResults: TypeAlias = dict[PlaceLabels, Statistics]


def statistics_in(row: Mapping[str, Any]) -> Statistics:
    """Pick the finite statistics out of a row of a method's table."""
    numbers = {name: row[name] for name in STATISTICS if row.get(name) is not None}
    return {name: float(value) for name, value in numbers.items() if math.isfinite(value)}


def subject_counts(analysis: str, sizes: Mapping[str, int]) -> Results:
    return {Place(analysis, group=group): {"n": float(size)} for group, size in sizes.items()}


def by_labels(results: Results) -> LabelledResults:
    """Key the results by their labels. A group's count and its mean over visits then merge."""
    labelled: LabelledResults = {}
    for place, statistics in results.items():
        labelled.setdefault(place.labels, {}).update(statistics)
    return labelled


def long_table(by_endpoint: Mapping[str, LabelledResults]) -> Table:
    """Lay out the results of all endpoints with one row for each statistic."""
    rows = [
        (endpoint, subgroup, analysis, visit, group, reference, statistic, value)
        for endpoint, results in by_endpoint.items()
        for (analysis, visit, group, reference, subgroup), statistics in results.items()
        for statistic, value in statistics.items()
    ]
    names = (*LABELS, "value")
    return Table("Figures", {name: [row[k] for row in rows] for k, name in enumerate(names)})
