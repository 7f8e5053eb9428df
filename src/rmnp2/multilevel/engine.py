"""The engine behind `fit_multilevel` and `mmrm`, which tries each covariance until one fits."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import ConvergenceError, DataWarning, InputError, counted, listing, warn
from .._base.options import check_choice
from .._base.parallel import progress
from .covariance.models import (
    Covariance,
    RandomCoefficients,
    as_candidates,
    make_structure,
    simplified,
    uses_times,
)
from .data.problem import Problem
from .estimation.design import Observations, WorkingDesign
from .estimation.identification import Identified, identify, visits_without_variation
from .estimation.likelihood import LikelihoodModel, full_deviance
from .estimation.optimize import Optimum, minimize
from .estimation.parameters import FittedCovariance
from .inference.between_within import BetweenWithin
from .inference.contrasts import DF_METHODS, ERRORS, SANDWICHES, FixedEffects, errors_name
from .result import ModelFit

_VISITS_THAT_TAKE_LONG = 20


class FitOptions(NamedTuple):
    covariance: Any  # one model, or a list to try in turn
    method: str = "reml"
    df: str = "satterthwaite"
    errors: str = "model"
    fallback_errors: str | None = None


class _CovarianceFit(NamedTuple):
    covariance: Covariance
    optimum: Optimum
    identified: list[Identified]
    effects: FixedEffects


def fit_model(problem: Problem, options: FitOptions) -> ModelFit:
    check_fit_options(options)
    candidates = as_candidates(options.covariance, problem.data.visits)
    design = WorkingDesign(problem.data)
    no_variation = _no_variation_message(problem.data)
    skipped: dict[str, str] = {}
    for candidate in candidates:
        used = options
        if skipped and options.fallback_errors is not None:
            used = options._replace(errors=options.fallback_errors, df="between-within")
        try:
            attempt = _fit_covariance(design, problem, candidate, used)
            break
        except (ConvergenceError, InputError) as error:
            if len(candidates) == 1:
                note = f". Note that {no_variation}" if no_variation else ""
                raise type(error)(f"{error}{note}") from None
            skipped[str(candidate)] = str(error)
    else:
        reasons = " ".join(f"({name}) {reason}." for name, reason in skipped.items())
        message = f"none of the covariances could be fitted. {reasons} {no_variation}"
        raise ConvergenceError(message.strip())

    chosen = f"the {attempt.covariance} covariance"
    if used != options:
        chosen += f", with {errors_name(used.errors)} and between-within df,"
    for name, reason in skipped.items():
        warn(f"{chosen} is used in place of {name}, because {reason}")
    if options.fallback_errors is not None and len(candidates) == 1:
        warn("the fallback standard errors have no effect without a list of covariances")
    if no_variation:
        warn(no_variation, DataWarning)
    for group in attempt.identified:
        for message in group.warnings:
            warn(message)
    _warn_of_weights(problem.data, attempt.covariance)
    problem.schedule.warn_of_guesses(attempt.covariance, problem.polynomial_means)
    return _model_fit(problem, used, attempt, skipped)


def check_fit_options(options: FitOptions) -> None:
    check_choice("method", options.method, ("reml", "ml"))
    check_choice("df", options.df, DF_METHODS)
    check_choice("errors", options.errors, ERRORS)
    if options.fallback_errors is not None:
        check_choice("fallback_errors", options.fallback_errors, SANDWICHES)
    if not options.df.startswith("kenward-roger"):
        return
    if options.method != "reml":
        raise InputError('the Kenward-Roger df need method="reml"')
    if options.errors != "model":
        raise InputError(
            "Kenward and Roger adjust the model's own standard errors, which the sandwich "
            f'replaces; with errors="{options.errors}" take the df "satterthwaite" or '
            '"between-within"'
        )


def _warn_of_weights(data: Observations, covariance: Covariance) -> None:
    random = isinstance(covariance, RandomCoefficients) and covariance.q
    if random and data.weights is not None and np.ptp(data.weights):
        warn(
            "a weight divides the whole variance of its value, that of the random coefficients "
            "included; SAS and lme4 weight only the residual variance, so their results differ"
        )


def _no_variation_message(data: Observations) -> str:
    if not (visits := visits_without_variation(data)):
        return ""
    return (
        f"the outcome has no variation at visit {listing(visits)}, given the terms of the model, "
        "which distorts the covariance and every standard error. If that is the baseline, leave "
        "its rows out"
    )


def _fit_covariance(
    design: WorkingDesign, problem: Problem, covariance: Covariance, options: FitOptions
) -> _CovarianceFit:
    schedule, reml = problem.schedule, options.method == "reml"
    covariance = simplified(covariance, int(np.count_nonzero(np.bincount(design.data.visit))))
    structure = make_structure(covariance, schedule.times_for(covariance))
    identified = identify(design, structure, covariance)
    model = LikelihoodModel(design, structure, reml, np.array([group.free for group in identified]))
    try:
        optimum = _minimize_with_progress(model, covariance)
    except ConvergenceError as error:
        raise ConvergenceError(_failure_message(design, covariance, error)) from None
    between_within = None
    if options.df == "between-within":
        between_within = BetweenWithin(design, covariance == "unstructured", problem.main_effects)
    effects = FixedEffects(optimum, options.df, options.errors, between_within)
    return _CovarianceFit(covariance, optimum, identified, effects)


def _minimize_with_progress(model: LikelihoodModel, covariance: Covariance) -> Optimum:
    thorough = covariance not in ("unstructured", "independence")
    if len(model.design.data.visits) < _VISITS_THAT_TAKE_LONG:
        return minimize(model, thorough)
    with progress(100, f"Fitting {covariance}") as advance:
        shown = 0

        def report(share: float) -> None:
            nonlocal shown
            gained = max(int(99 * share) - shown, 0)
            shown += gained
            advance(gained)

        return minimize(model, thorough, report)


def _failure_message(design: WorkingDesign, covariance: Covariance, reason: Exception) -> str:
    together = np.array([block.together for block in design.blocks])
    fewest = together[together > 0].min()
    _, j, k = np.argwhere(together == fewest)[0]
    visits = design.data.visits
    place = f"visit {visits[j]}" if j == k else f"both {visits[j]} and {visits[k]}"
    return (
        f"the fit with the {covariance} covariance did not converge: {reason}. The thinnest data "
        f"are {counted(int(fewest), 'subject')} at {place}. Try a simpler covariance, and check "
        "that no visit is a linear function of the others"
    )


def _model_fit(
    problem: Problem, options: FitOptions, attempt: _CovarianceFit, skipped: dict[str, str]
) -> ModelFit:
    data, model, effects = problem.data, attempt.optimum.point.model, attempt.effects
    coefficients = effects.estimates(np.eye(len(data.terms)))
    unknown = np.isnan(coefficients.estimate)
    if unknown.any():
        names = listing(np.array(data.terms)[unknown])
        warn(f"an empty cell or collinear covariates: there is no estimate of {names}")
    fitted = FittedCovariance(attempt.optimum, effects.parameter_covariance, attempt.identified)
    if not fitted.valid_for_all_visits():
        warn("the covariance is valid for each subject's visits, but not for all visits together")

    deviance, n_parameters = full_deviance(attempt.optimum.point), int(model.free.sum())
    penalised = n_parameters if model.reml else n_parameters + model.design.rank
    random_slopes = uses_times(attempt.covariance) and attempt.covariance != "spatial"
    by_group = len(data.covariance_groups) > 1
    return ModelFit(
        method=options.method,
        df_method=options.df,
        structure=str(attempt.covariance),
        labels=data.visits,
        times=problem.schedule.times_for(attempt.covariance),
        n_subjects=len(data.covariance_group),
        n_observations=len(data.y),
        n_covariance_parameters=n_parameters,
        n_mean_parameters=model.design.rank,
        iterations=attempt.optimum.steps,
        deviance=deviance,
        aic=deviance + 2 * penalised,
        bic=deviance + math.log(len(data.covariance_group)) * penalised,
        covariance=fitted.reported if by_group else fitted.reported[0],
        covariance_groups=data.covariance_groups if by_group else (),
        covariance_parameters=fitted.table(),
        boundary=fitted.boundary,
        terms=data.terms,
        coefficients=coefficients.estimate,
        standard_errors=coefficients.standard_error,
        coefficient_df=coefficients.df,
        coefficient_covariance=effects.covariance(),
        errors=options.errors,
        skipped=skipped,
        _effects=effects,
        _fitted_covariance=fitted,
        _model=attempt.covariance,
        _layout=problem.layout,
        _polynomials=problem.polynomial_means or random_slopes,
    )
