"""The sensitivity analysis for missing data, which tests the estimand's hypothesis again."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

import rmnp2

from ..._base.errors import DataWarning, InputError, listing, warn
from ..._base.results import Table, table_of_rows
from ..._data.input import as_covariates, as_outcomes, numeric_columns
from ..._data.labels import names_like
from ...sensitivity.result import adjusted_rows
from ...sensitivity.strategies import MAR
from ...sensitivity.trial import MEAN
from ..estimand.parts import Estimand, at_visit
from ..estimand.terms import differs_by_visit
from ..places import Occasion, Place, Results, statistics_in
from .estimates import Estimates
from .model import ModelAnalysis

WITH_DELTA = "+delta"  # after a strategy's name

_MAX_UNREQUESTED_SECONDS = 20
_NOTABLE_DISTANCE = 0.1  # standard errors between MAR and the primary result
_ON_THE_WORKING_SCALE = {"estimate", "low", "high", "tipping_point"}


@dataclass(frozen=True)
class SensitivityAnalysis(Estimates):
    analysis: "rmnp2.SensitivityResult"
    tipping_points: "tuple[rmnp2.TippingPoint, ...]"  # of each group

    @property
    def strategies(self) -> list[str]:
        """List the strategies that have results, and then the same with the deltas."""
        return list(dict.fromkeys(place.analysis for place in self.results))

    def with_deltas(self) -> Table:
        """Tabulate the result of every strategy once the deltas are added."""
        deltas = dict(self.estimand.events.deltas)
        tables = [self.analysis.shifted(deltas, name) for name in self.analysis.strategies]
        return table_of_rows(tables[0].title, [row for table in tables for row in table])


def analyse_sensitivity(estimand: Estimand) -> SensitivityAnalysis:
    data, events, hypothesis = estimand.data, estimand.events, estimand.hypothesis
    summary, timing = estimand.model.summary, estimand.variable.timing
    if data.groups is None:
        raise InputError("the sensitivity analysis compares groups; name their column with --group")
    _warn_of_what_is_not_taken(estimand)
    boundary = summary.boundary(hypothesis.margin, hypothesis.alternative)
    analysis = rmnp2.sensitivity_analysis(
        data,
        reference=estimand.treatments.reference,
        covariates=events.covariates,
        strategies=events.strategies,
        events=events.table,
        covariance_by_group=estimand.model.covariance_by_group,
        inference=events.inference,
        n_imputations=events.imputations,
        confidence_level=hypothesis.confidence_level,
        alternative=hypothesis.alternative,
        margin=abs(summary.to_working_scale(boundary)),
        weights=dict(timing.weights) if timing.occasion.visit is None else None,
        rng=estimand.seed,
        workers=estimand.workers,
    )

    def tipping_points(visit: str) -> "list[rmnp2.TippingPoint]":
        strategy = events.tipping_strategy or analysis.strategies[0]
        return [
            analysis.tipping_point(strategy, hypothesis.alpha, group=group, visit=visit)
            for group, _ in estimand.treatments.contrasts
        ]

    points = tipping_points(events.tipping_occasion.visit or MEAN)
    if events.tipping_occasion.visit is None:  # a stored study has those of the last visit too
        results = _results(analysis, [*points, *tipping_points(data.visits[-1])], estimand)
    else:
        results = _results(analysis, points, estimand)
        timing = at_visit(points[0].visit)
    sizes = {row["group"]: int(row["subjects"]) for row in analysis.counts}
    return SensitivityAnalysis(
        estimand, summary, hypothesis, timing, sizes, results, analysis, tuple(points)
    )


def _warn_of_what_is_not_taken(estimand: Estimand) -> None:
    model = estimand.model
    for name, treatment in estimand.events.departures.items():
        problem = f"the sensitivity analysis cannot take {name} as the formula does"
        warn(f"{problem}: {treatment}", DataWarning)
    variables = [*(model.by or ()), *model.at]
    visit = names_like(estimand.variable.columns.visit, variables)
    if others := [name for name in dict.fromkeys(variables) if name not in visit]:
        warn(
            f"the sensitivity analysis cannot take --by or --at for {listing(others)}; it compares "
            "the groups as wholes"
        )


def _results(
    analysis: "rmnp2.SensitivityResult", points: "list[rmnp2.TippingPoint]", estimand: Estimand
) -> Results:
    def place(name: str, visit: str, group: str) -> Place:
        return Place(name, Occasion(None if visit == MEAN else visit), group, analysis.reference)

    adjustment, all_pairs = estimand.hypothesis.adjustment, estimand.treatments.all_pairs
    deltas_by_suffix: dict[str, Mapping[str, float]] = {"": {}}
    if estimand.events.deltas:
        deltas_by_suffix[WITH_DELTA] = estimand.events.deltas
    results = {
        place(strategy + suffix, row["visit"], row["group"]): statistics_in(row)
        for suffix, deltas in deltas_by_suffix.items()
        for strategy in analysis.strategies
        for row in adjusted_rows(analysis, strategy, deltas, adjustment, all_pairs=all_pairs)
    }
    for point in points:
        tipping_point = statistics_in({"tipping_point": point.delta})
        results[place(point.strategy, point.visit, point.group)] |= tipping_point
    for row in results.values():
        for name in row.keys() & _ON_THE_WORKING_SCALE:
            row[name] = estimand.model.summary.from_working_scale(row[name])
    return results


def is_wanted(estimand: Estimand) -> bool:
    """Tell whether a study asks for the analysis, or has a subject who lacks the last visit."""
    return estimand.events.is_requested or bool(np.isnan(estimand.data.values[:, -1]).any())


def unless_slow(estimand: Estimand) -> SensitivityAnalysis | None:
    """Run the analysis, unless it would take long and nobody has asked for it by name."""
    if not estimand.events.is_requested:
        seconds = _expected_seconds(estimand)
        if seconds > _MAX_UNREQUESTED_SECONDS:
            warn(
                f"the sensitivity analysis was skipped, since it would take about {seconds:,.0f} "
                "seconds; naming its --strategies runs it"
            )
            return None
    return analyse_sensitivity(estimand)


def _expected_seconds(estimand: Estimand) -> float:
    """Estimate the running time from the sizes alone, so that every machine decides alike."""
    data, events = estimand.data, estimand.events
    n_subjects, n_visits = data.values.shape
    covariates = numeric_columns(as_covariates(estimand.covariates, as_outcomes(data, "y")))
    terms_per_visit = len(data.group_names) + len(covariates) + (data.baseline is not None)
    n_coefficients = n_visits * terms_per_visit
    model_size = n_visits * n_coefficients / 150
    completers = np.count_nonzero(~np.isnan(data.values).any(axis=1))
    fits, milliseconds_each = float(n_subjects), 1.5 + model_size**2
    if events.inference == "rubin":
        fits = 2 * events.imputations * (1 + n_subjects / 2000)
    elif completers > 2 * (n_visits + terms_per_visit):  # the jackknife takes its fits in batches
        milliseconds_each = model_size
    return float(fits * milliseconds_each / 1000)


def why_mar_differs(sensitivity: SensitivityAnalysis, primary: Estimates | None) -> dict[str, str]:
    """Explain a result under MAR that is notably far from that of the primary model.

    Return each way in which the two models differ, with the key that removes the difference.
    """
    if not isinstance(primary, ModelAnalysis):
        return {}
    distances = [0.0]
    for place in primary.primary_places:
        if (under_mar := place._replace(analysis=MAR)) in sensitivity.results:
            estimate, error, _ = primary.working_effect(place)
            estimate_under_mar, *_ = sensitivity.working_effect(under_mar)
            distances.append(abs(estimate_under_mar - estimate) / (error or 1))
    if max(distances) <= _NOTABLE_DISTANCE:
        return {}

    estimand, fit = primary.estimand, primary.fitted.fit
    model, events = estimand.model, estimand.events
    constant = [
        name
        for name, column in model.covariates.items()
        if not differs_by_visit(column, estimand.data, model.covariates_by_time)
    ]
    differences = {
        "has its own model in place of the formula": (model.formula, "leaving out formula"),
        f"lets the effect of {listing(map(estimand.display.label, constant))} differ by visit": (
            constant and model.formula is None,
            "covariates-by-time = true",
        ),
        "has a free mean at each visit": (model.degree is not None, "leaving out degree"),
        "has an unstructured covariance": (
            fit.structure != "unstructured",
            'covariance = "unstructured"',
        ),
        "is fitted by REML": (fit.method != "reml", 'method = "reml"'),
        "weights all rows alike": (model.row_weights, "leaving out row-weights"),
        "follows the listed events": (events.table, "leaving out events"),
        "has a Monte Carlo error": (events.inference == "rubin", 'inference = "jackknife"'),
    }
    return {cause: remedy for cause, (applies, remedy) in differences.items() if applies}
