"""The multilevel model or MMRM of an endpoint, with its least-squares means."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

import rmnp2

from ..._base.errors import DataWarning, InputError, listing, reworded, warn
from ..._base.types import Ints
from ..._data.labels import as_factor, declared_levels, names_like
from ..._data.measures import RepeatedMeasures, is_among
from ..._data.origin import origin_of
from ...multilevel.data.schedule import times_of_numbered_visits
from ...multilevel.formula.variables import as_term, variables_in
from ...tables.cells.sheet import as_argument
from ..estimand.parts import Estimand, group_members, group_sizes
from ..estimand.terms import StandIns, data_for_formula, formula_to_show, is_baseline
from ..places import MMRM, Occasion, Place, Results, statistics_in, subject_counts
from .estimates import Estimates

_FLAGS_THAT_NEED_A_FORMULA = {"by": "--by", "at": "--at", "weights": "--mean-weights"}


class FormulaAndData(NamedTuple):
    """A formula that is ready to be fitted, with data that have the names in it."""

    formula: str
    data: RepeatedMeasures
    weights: str | None  # the column of row weights
    variable: Callable[[str], str]  # leads from the user's name of a variable to the formula's


class Fitted(NamedTuple):
    fit: Any  # an MmrmResult or a MultilevelResult
    means: "rmnp2.LeastSquaresMeans | None"  # none if a formula lacks the groups
    by: tuple[str, ...]  # the variables at whose levels the means are
    selection: "rmnp2.CovarianceSelection | None" = None
    with_real_names: Callable[[str], str] = str  # for any text that comes from the fit


@dataclass(frozen=True)
class ModelAnalysis(Estimates):
    fitted: Fitted
    formula: str  # as it is shown
    outcome: str  # in words, unless a formula has its own

    @property
    def remarks(self) -> list[str]:
        """List the notes on the fit and its means, such as why a covariance was skipped."""
        fit, means, *_ = self.fitted
        notes = [fit._summary().note, means.means.note if means else ""]
        return [self.fitted.with_real_names(note) for note in notes if note]


def fit_model(estimand: Estimand, select: float | None = None) -> ModelAnalysis:
    """Fit the estimand's model. `select` is the level of a step-down over covariances."""
    model, data = estimand.model, estimand.data
    if model.covariance_by_group and data.groups is None:
        warn("--covariance-by-group has no effect without --group", DataWarning)
    _warn_if_unadjusted(estimand)
    outcome = estimand.variable.description
    formula = model.formula or formula_to_show(estimand, model.covariates, model.covariates_by_time)
    _refuse_factors_within_groups(estimand)
    if model.formula is not None:
        if select is not None:
            raise InputError("--select cannot be combined with --formula")
        fitted = _fit_users_formula(estimand, model.formula)
        if not _has_outcome(fitted.fit, data):
            outcome = variables_in(model.formula).outcome_text
    elif model.summary.is_ratio or (model.covariates_by_time is None and model.degree is None):
        fitted = _fit_our_formula(estimand)
    else:
        if model.degree is not None:
            formula += f", in which the visit is a polynomial of degree {model.degree} in time"
        fitted = _fit_profiles(estimand, formula, select)

    sizes = group_sizes(data, _values_used(fitted.fit, data) > 0)
    results = subject_counts(MMRM, sizes) | results_of(fitted, estimand)
    hypothesis = replace(estimand.hypothesis, adjusts_intervals=True)
    return ModelAnalysis(
        estimand, model.summary, hypothesis, model.timing, sizes, results, fitted, formula, outcome
    )


def _warn_if_unadjusted(estimand: Estimand) -> None:
    baseline = estimand.data.baseline
    name = estimand.variable.columns.baseline
    if baseline is not None and not is_among(baseline, estimand.model.covariates.values()):
        remedy = f"{as_term(name)} to its terms"
        if estimand.model.formula is None:
            remedy = f"--covariates {as_argument(name)}"
        warn(
            f"the model is not adjusted for the baseline {name}, as the win probability and "
            f"the sensitivity analysis are. To adjust it, add {remedy}",
            DataWarning,
        )


def _fit_options(estimand: Estimand) -> dict[str, Any]:
    model = estimand.model
    return {
        "covariance": list(model.covariance),
        "method": model.method or "reml",
        "df": model.df,
        "errors": model.errors,
        "times": model.times or times_of_numbered_visits(estimand.data.visits),
        "weights": model.row_weights,
        "fallback_errors": model.fallback_errors,
    }


def _means_options(estimand: Estimand) -> dict[str, Any]:
    """Build those keyword arguments of `lsmeans` that differ from its defaults."""
    model, hypothesis, treatments = estimand.model, estimand.hypothesis, estimand.treatments
    level = hypothesis.confidence_level
    options = {
        "reference": None if treatments.all_pairs else treatments.reference,
        "adjust": hypothesis.adjustment,
        "margin": hypothesis.margin or None,
        "alternative": None if hypothesis.alternative == "two-sided" else hypothesis.alternative,
        "confidence_level": None if level == 0.95 else level,
        "by": model.by,
        "at": model.at or None,
        "weights": model.mean_weights,
    }
    options = {name: value for name, value in options.items() if value is not None}
    if estimand.data.groups is None:
        flags = {"adjust", "margin", "alternative"} & set(options)
        if not treatments.all_pairs:
            flags.add("reference")
        if flags:
            raise InputError(
                f"--{min(flags)} is for the differences of groups; name them with --group"
            )
    return options


def _in_model_order(data: RepeatedMeasures, estimand: Estimand) -> RepeatedMeasures:
    order = estimand.treatments.model_order
    return replace(data, group_names=tuple(sorted(data.group_names, key=order.index)))


def _fit_profiles(estimand: Estimand, formula: str, select: float | None) -> Fitted:
    """Fit a mean for each group and visit by `fit_multilevel`, which needs no formula."""
    model = estimand.model
    data = _in_model_order(estimand.data, estimand)
    means_options = _means_options(estimand)
    if flags := [f for name, f in _FLAGS_THAT_NEED_A_FORMULA.items() if name in means_options]:
        raise InputError(f'{listing(flags)} needs a formula, such as --formula "{formula}"')
    options: dict[str, Any] = _fit_options(estimand) | {
        "degree": model.degree,
        "covariates": model.covariates,
        "covariates_by_time": bool(model.covariates_by_time),
        "covariance_by_group": model.covariance_by_group,
    }
    selection = None
    if select is not None:
        if options.pop("covariance") != ["unstructured"]:
            raise InputError("--select chooses the covariance, so --covariance cannot be given")
        if model.method is None and not model.df.startswith("kenward-roger"):
            options["method"] = "ml"
        selection = rmnp2.select_covariance(data, data.groups, select, **options)
    fit = selection.fit if selection else rmnp2.fit_multilevel(data, data.groups, **options)
    return Fitted(fit, fit.lsmeans(**means_options), (estimand.variable.columns.visit,), selection)


def _fit_our_formula(estimand: Estimand) -> Fitted:
    stand_ins = StandIns(estimand)
    given = FormulaAndData(stand_ins.formula, stand_ins.data, stand_ins.weights, stand_ins.variable)
    with reworded(stand_ins.with_real_names):
        fitted = fit_formula(estimand, given)
    by = tuple(map(stand_ins.with_real_names, fitted.by))
    return fitted._replace(by=by, with_real_names=stand_ins.with_real_names)


def _refuse_factors_within_groups(estimand: Estimand) -> None:
    """Refuse sites that each have one group, whose effects would be taken for the groups'."""
    groups = group_members(estimand.data).values()
    if len(groups) < 2 or estimand.model.formula is not None:  # a formula may nest on purpose
        return
    for name, column in estimand.model.covariates.items():
        if declared_levels(column) or column.dtype.kind not in "iuf":
            codes = as_factor(column, name).codes
            levels = np.concatenate(
                [np.unique(codes[members & (codes >= 0)]) for members in groups]
            )
            if len(set(levels.tolist())) == len(levels):
                raise InputError(
                    f"each level of {name} lies within one group, so the groups cannot be told "
                    f"from {name}"
                )


def _fit_users_formula(estimand: Estimand, formula: str) -> Fitted:
    data = data_for_formula(formula, estimand.measured)
    fitted = fit_formula(estimand, FormulaAndData(formula, data, estimand.model.row_weights, str))
    if unused := [name for name in estimand.covariates if name not in fitted.fit.variables]:
        warn(f"the terms of the formula lack the covariate {listing(unused)}", DataWarning)
    return fitted


def fit_formula(estimand: Estimand, given: FormulaAndData, factor: str | None = None) -> Fitted:
    """Fit by `mmrm`, and compare the levels of a `factor`, which by default are the groups."""
    formula, data, weights, variable = given
    model = estimand.model
    columns = origin_of(data).columns
    options = _means_options(estimand)
    by_group = model.covariance_by_group and data.groups is not None
    fit_options = _fit_options(estimand)
    fit_options |= {"weights": weights, "covariance_by": columns.group if by_group else None}
    fit = rmnp2.mmrm(formula, _in_model_order(data, estimand), **fit_options)
    factor = factor or columns.group
    if data.groups is None or factor not in fit.variables:
        if options:
            warn(
                "there are no least-squares means, so their options have no effect: they need "
                "--group, and that column in the formula",
                DataWarning,
            )
        return Fitted(fit, None, ())
    by = names_like(columns.visit, fit.variables) if model.by is None else map(variable, model.by)
    at = {**_baseline_at_geometric_mean(estimand, fit), **model.at}
    options |= {"by": tuple(by), "at": {variable(name): value for name, value in at.items()}}
    means = fit.lsmeans(factor, ratio=model.summary.is_ratio, **options)
    return Fitted(fit, means, options["by"])


def _baseline_at_geometric_mean(estimand: Estimand, fit: Any) -> Mapping[str, float]:
    """Return the value at which the least-squares means hold a logged baseline.

    It is the geometric mean over the rows that were used, as if the logarithm were a column.
    """
    model, data = estimand.model, estimand.data
    if data.baseline is None or not model.summary.is_ratio:
        return {}
    if model.mean_weights == "counterfactual":  # every subject then keeps its own baseline
        return {}
    names = [name for name, column in model.covariates.items() if is_baseline(column, data)]
    if model.formula is not None:
        names = [name for name in names if names_like(name, variables_in(model.formula).logged)]
    rows_used = _values_used(fit, data)
    mean_log = np.average(data.baseline[rows_used > 0], weights=rows_used[rows_used > 0])
    mean = model.summary.from_working_scale(mean_log)
    return {name: mean for name in names if not names_like(name, model.at)}


def _values_used(fit: Any, data: RepeatedMeasures) -> Ints:
    """Count, for each subject, the values that a fit used."""
    return np.asarray(np.isfinite(fit.fitted.reshape(data.values.shape)).sum(axis=1))


def _has_outcome(fit: Any, data: RepeatedMeasures) -> bool:
    """Tell whether the left side of a formula came to the values that the other methods analyse."""
    outcomes = (fit.fitted + fit.residuals()).reshape(data.values.shape)
    used = ~np.isnan(outcomes)
    return np.allclose(outcomes[used], data.values[used], rtol=1e-6, atol=1e-6)


def results_of(fitted: Fitted, estimand: Estimand) -> Results:
    """Key each least-squares mean and each difference by its visit and its groups."""
    if fitted.means is None:
        return {}
    visits = estimand.data.visits
    visit_names = names_like(estimand.variable.columns.visit, fitted.by)
    # With several `by` variables, each has a column after the one that joins their labels.
    first_column = 1 if len(fitted.by) > 1 else 0
    results = {}
    for row in (*fitted.means.means, *fitted.means.differences):
        levels = tuple(row.values())[first_column : first_column + len(fitted.by)]
        visit = levels[fitted.by.index(visit_names[0])] if visit_names else None
        occasion = Occasion(
            visit=visits[0] if len(visits) == 1 else visit,
            by_levels=levels if len(levels) > len(visit_names) else (),
        )
        results[Place(MMRM, occasion, row["level"], row.get("reference", ""))] = statistics_in(row)
    return results


def fit_pilot(estimand: Estimand) -> "rmnp2.ModelFit":
    """Fit the model from which a sample size takes its variances, correlations and retention."""
    data, covariates = estimand.data, estimand.events.covariates
    return rmnp2.fit_multilevel(data, data.groups, covariates=covariates, covariates_by_time=True)
