"""The parts of an endpoint's question: the estimand of ICH E9(R1), its hypothesis and methods."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import InputError, listing
from ..._base.results import Table
from ..._base.types import Alternative, Array, Bools
from ..._data.labels import as_factor, fold
from ..._data.measures import ColumnNames, RepeatedMeasures, some_subjects
from ...multilevel.covariance.models import Covariance
from ..places import Occasion, Statistics, Subgroup
from .summaries import Summary

Columns = Mapping[str, Array]  # one value for each subject, by the name of the column


class InputTable(NamedTuple):
    """The table that an endpoint reads."""

    file: str | None = None  # none for a data frame
    sheet: str | None = None


@dataclass(frozen=True)
class Population:
    name: str | None
    source: InputTable
    conditions: tuple[str, ...]  # by which its rows were chosen
    data: RepeatedMeasures  # as measured, also of a group that has no value to analyse
    subgroups: Mapping[str, tuple[Subgroup, ...]]  # by their variable


@dataclass(frozen=True)
class Treatments:
    groups: tuple[str, ...]  # in the order in which they are shown
    reference: str | None
    contrasts: tuple[tuple[str, str], ...]  # each group that has values, with the reference
    all_pairs: bool  # whether the model compares every pair of groups
    model_order: tuple[str, ...]  # of the groups; in a pair, the earlier one is subtracted
    shows_all_pairs: bool
    dose: Columns  # one column, if a dose response is tested


class Timing(NamedTuple):
    """The visit at which groups are compared, or the mean over visits."""

    occasion: Occasion
    weights: Mapping[str, float]  # of the visits that count; they add up to 1


def at_visit(visit: str) -> Timing:
    return Timing(Occasion(visit), {visit: 1.0})


@dataclass(frozen=True)
class Variable:
    description: str  # such as "change in AVAL from BASE"
    kind: str  # as in `Origin`
    columns: ColumnNames
    timing: Timing  # of the primary analysis
    decimals: int  # with which the values were recorded
    decimals_are_stated: bool


@dataclass(frozen=True)
class IntercurrentEvents:
    """What is assumed about the values after dropout, and how they are imputed."""

    table: Table | None  # of the events that the user lists
    strategies: tuple[str, ...]
    deltas: Mapping[str, float]  # by group
    tipping_strategy: str | None
    tipping_occasion: Occasion
    is_requested: bool  # whether the user asks for the analysis, or it only follows from dropout
    inference: Any
    imputations: int
    covariates: Columns
    departures: Mapping[str, str]  # how the imputation departs from a formula, by variable


class Verdict(NamedTuple):
    is_significant: bool
    is_higher: bool  # whether the claim is that the group lies above the reference
    is_better: bool | None  # None if no direction is known to be better


@dataclass(frozen=True)
class Hypothesis:
    alternative: Alternative
    margin: float  # of non-inferiority, on the scale of the summary; 0 for superiority
    confidence_level: float
    adjustment: str | None  # for several contrasts
    better: str | None
    adjusts_intervals: bool = False  # as well as the p-values

    @property
    def alpha(self) -> float:
        return round(1 - self.confidence_level, 12)

    def rejects(self, statistics: Statistics) -> bool:
        """Decide by the adjusted p-value where there is one, and else by the plain one."""
        return statistics.get("adjusted_pvalue", statistics.get("pvalue", 1)) <= self.alpha + 1e-12

    def verdict(self, statistics: Statistics, summary: Summary) -> Verdict:
        is_higher = self.alternative == "greater"
        if self.alternative == "two-sided":
            is_higher = statistics["estimate"] > summary.null
        is_better = None if self.better is None else is_higher == (self.better == "higher")
        return Verdict(self.rejects(statistics), is_higher, is_better)


@dataclass(frozen=True)
class Model:
    """The MMRM: the user's `formula`, or else a mean for each group and visit and `covariates`."""

    summary: Summary  # also of the sensitivity analysis
    timing: Timing
    formula: str | None
    covariates: Columns  # with the baseline, if it adjusts; the strata are factors here
    covariates_by_time: bool | None  # None if only the baseline's effect differs by visit
    degree: int | None
    times: tuple[float, ...]
    row_weights: str | None
    covariance: tuple[Covariance, ...]  # the first that converges is used
    covariance_by_group: bool
    method: str | None
    df: str
    errors: str
    fallback_errors: str | None
    by: tuple[str, ...] | None  # these three are the options of the least-squares means
    at: Mapping[str, list[str]]
    mean_weights: str | None


@dataclass(frozen=True)
class Ranks:
    """The win probability, and RMNP2's own tests."""

    summary: Summary
    occasion: Occasion
    weights: tuple[float, ...]  # of the visits in the mean; none if they are equal
    strata: Columns
    covariates: Columns  # beside the baseline, which is ranked
    mechanism: Any
    truncate: bool
    imputations: int | None
    permutations: int | None  # None leaves the number to the size of the trial
    permuted_test: Any


class NormalityCheck(NamedTuple):
    whitening: Any
    dropout: Any


@dataclass(frozen=True)
class Display:
    """How the tables look. No result depends on it."""

    labels: Mapping[str, str]  # by the folded name of a column, a group, a visit or a level
    is_compact: bool
    table_number: str | None
    footnotes: tuple[str, ...]

    def label(self, name: str) -> str:
        return self.labels.get(fold(name), name)


@dataclass(frozen=True)
class Estimand:
    """All that an analysis may know of an endpoint."""

    name: str
    primary: str  # the method
    population: Population
    treatments: Treatments
    variable: Variable
    events: IntercurrentEvents
    hypothesis: Hypothesis
    model: Model
    ranks: Ranks
    normality: NormalityCheck
    display: Display
    measured: RepeatedMeasures  # the subjects who are analysed
    data: RepeatedMeasures  # the same on the model's working scale
    covariates: Columns  # the covariates, factors and strata that the user names
    seed: int
    workers: int

    def within(self, subgroup: Subgroup) -> "Estimand":
        """Ask the same question of a subgroup, without the terms that are constant in it."""
        keep = subgroup_members(self.measured, subgroup)
        groups = tuple(name for name, size in group_sizes(self.data, keep).items() if size)
        reference = self.treatments.reference
        if reference is not None and (reference not in groups or len(groups) < 2):
            raise InputError(f"its subjects are all of {listing(groups)}")

        def varying(columns: Columns) -> Columns:
            kept = {name: column[keep] for name, column in columns.items()}
            return {
                name: cells
                for name, cells in kept.items()
                if len(as_factor(cells, name).levels) > 1
            }

        ranks = self.ranks
        return replace(
            self,
            model=replace(self.model, covariates=varying(self.model.covariates)),
            ranks=replace(
                ranks, strata=varying(ranks.strata), covariates=varying(ranks.covariates)
            ),
            measured=some_subjects(self.measured, keep, groups),
            data=some_subjects(self.data, keep, groups),
            covariates=varying(self.covariates),
        )


def subgroup_members(data: RepeatedMeasures, subgroup: Subgroup) -> Bools:
    factor = as_factor(data.covariates[subgroup.variable], subgroup.variable)
    return np.asarray(np.array([*factor.names, None])[factor.codes] == subgroup.level)


def group_members(data: RepeatedMeasures) -> dict[str, Bools]:
    if data.groups is None:
        return {"all": np.ones(len(data.values), dtype=bool)}
    return {name: data.groups == name for name in data.group_names}


def group_sizes(data: RepeatedMeasures, among: "Bools | bool" = True) -> dict[str, int]:
    return {name: int((members & among).sum()) for name, members in group_members(data).items()}
