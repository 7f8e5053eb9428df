"""Try the usual causes of a mismatch, one at a time, on each analysis that differs."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from typing import Any

from ..._base.errors import collected_warnings, listing
from ..._numerics.multiplicity import ADJUSTMENTS
from ...multilevel.covariance.models import NAMES
from ...multilevel.inference.contrasts import DF_METHODS, ERRORS
from ...multilevel.inference.reference_grid import WEIGHTINGS
from ..analyses.estimates import attempt
from ..analyses.model import fit_model
from ..analyses.sensitivity import WITH_DELTA, analyse_sensitivity
from ..analyses.subgroups import analyse_subgroups
from ..endpoint import Endpoint
from ..estimand.parts import Estimand
from ..estimand.summaries import DIFFERENCE
from ..places import MMRM, RANKS, LabelledResults, Statistics, by_labels
from ..plan.keys import spelt
from ..run import Run
from .agreement import ON_ESTIMATES_SCALE, is_close, normal_deviate
from .matching import Claim, reverse

Reading = Callable[[Claim, Statistics], bool]  # whether a claim holds if it is read in some way

_MODEL_CHOICES: dict[str, tuple[Any, ...]] = {
    "df": DF_METHODS,
    "errors": ERRORS,
    "method": ("reml", "ml"),
    "covariance": NAMES,
    "covariance_by_group": (False, True),
    "mean_weights": WEIGHTINGS,
    "covariates_by_time": (None, False, True),
}
_HYPOTHESIS_CHOICES: dict[str, tuple[Any, ...]] = {
    "adjust": (None, *ADJUSTMENTS),
    "confidence_level": (0.9, 0.95, 0.975),
    "alternative": ("two-sided", "less", "greater"),
}
_DEFAULTS = {"method": "reml", "mean_weights": "equal"}  # what None stands for
_AS_ADJUSTED = "taking the file's p-values for the adjusted ones"
_AS_APPROXIMATED = "allowing for emmeans' approximation to Dunnett's method"
_IMPUTING: dict[str, Any] = {"inference": "rubin", "imputations": 100}  # a usual number
_MOST_MONTE_CARLO_ERRORS = 3 * math.sqrt(2)  # between two runs with equally many imputations


def hints(claims: list[Claim], run: Run, unused_variables: list[str]) -> list[str]:
    """Name each cause that would make all the claims about an analysis agree."""
    results, endpoints = run.results(), {e.name: e for e in run.endpoints}
    by_analysis = defaultdict(list)
    for claim in claims:
        by_analysis[claim.labels["endpoint"], claim.labels["analysis"]].append(claim)
    explained: Counter[str] = Counter()
    total = unexplained = 0
    for (name, analysis), related in by_analysis.items():
        differing = [claim for claim in related if not claim.holds(claim.ours(results[name]))]
        if not differing:
            continue
        causes = [
            cause
            for cause, reading in _READINGS.items()
            if _all_hold(related, results[name], reading)
        ]
        with collected_warnings():
            if analysis == MMRM:
                causes += _settings_that_fit(endpoints[name].estimand, [*differing, *related])
            elif name in endpoints:
                causes += _imputation_causes(endpoints[name], analysis, related)
        explained.update(dict.fromkeys(causes, len(differing)))
        total += len(differing)
        unexplained += 0 if causes else len(differing)

    def share(count: int) -> str:
        return f"{count:,} of the {total:,} differences" if count < total else "the mismatch"

    lines = [f"This would remove {share(count)}: {cause}." for cause, count in explained.items()]
    if unexplained and unused_variables:
        lines.append(
            f"The table has {listing(unused_variables)}, perhaps as the values of an AT option or "
            "as a BY variable. The plan then needs the same in `at`, `where` or `subgroups`."
        )
    elif unexplained:
        lines.append(f"None of the usual causes, taken alone, explains {share(unexplained)}.")
    return lines


def _all_hold(claims: list[Claim], results: LabelledResults, reading: Reading) -> bool:
    """Tell whether all claims hold. Without an adjustment, the adjusted p-value is the p-value."""
    for claim in claims:
        ours = claim.ours(results)
        ours = ({"adjusted_pvalue": ours["pvalue"]} if "pvalue" in ours else {}) | ours
        if claim.statistic not in ours or not reading(claim, ours):
            return False
    return True


def _with_other_sign(claim: Claim, ours: Statistics) -> bool:
    if claim.labels["reference"]:
        ours = reverse(ours, DIFFERENCE if claim.scale == "log" else claim.summary)
    return claim.holds(ours)


def _as_adjusted(claim: Claim, ours: Statistics) -> bool:
    return claim.holds(ours | ({"pvalue": ours["adjusted_pvalue"]} if "pvalue" in ours else {}))


def _with_half_to_even(claim: Claim, ours: Statistics) -> bool:
    """Round a half to even, both in the decimal number and in the binary one that stands for it."""
    stated, value = claim.stated, ours[claim.statistic]
    if stated.decimals is None or stated.unrounded:
        return claim.holds(ours)
    forms = (Fraction(f"{value:.13g}"), Fraction(value))
    return stated.value in (float(round(form, stated.decimals)) for form in forms)


def _with_early_stop(claim: Claim, ours: Statistics) -> bool:
    """Accept a printed number if one within the tolerance of ours would round to it."""
    theirs = claim.stated.nearest_to(ours[claim.statistic])
    is_fitted = claim.labels["analysis"] == MMRM
    return claim.holds(ours) or (
        is_fitted and is_close(theirs, claim.statistic, ours, claim.is_ratio)
    )


_READINGS: dict[str, Reading] = {
    "the other sign, that is the reference against the group": _with_other_sign,
    _AS_ADJUSTED: _as_adjusted,
    "rounding a half to the even digit, as R and Python do": _with_half_to_even,
    "a fit that stops as early as SAS's, which can change a last digit": _with_early_stop,
}


def _with_shift(claim: Claim, ours: Statistics, shift: float) -> bool:
    """Accept what a shift of this size in the estimate could do to a statistic. The standard error
    and the df of multiple imputation move too, the df by up to a half."""
    statistic, value = claim.statistic, ours[claim.statistic]
    theirs, in_errors = claim.stated.nearest_to(value), shift / (ours.get("standard_error") or 1)
    if statistic.endswith("pvalue"):
        theirs, value, shift = normal_deviate(theirs), normal_deviate(value), in_errors
    elif claim.is_ratio and statistic in ON_ESTIMATES_SCALE and min(theirs, value) > 0:
        theirs, value = math.log(theirs), math.log(value)
    leeway = {"estimate": shift, "standard_error": shift, "t": 2 * in_errors, "df": value / 2}
    return claim.holds(ours) or abs(theirs - value) <= leeway.get(statistic, 2 * shift)


def _as_approximated(claim: Claim, ours: Statistics) -> bool:
    """Let the adjusted p-value and limits be off by as much as in emmeans' "dunnettx"."""
    if claim.statistic not in ("pvalue", "adjusted_pvalue", "low", "high"):
        return claim.holds(ours)
    adjusted = ours | {"pvalue": ours.get("adjusted_pvalue", 1)}
    return _with_shift(claim, adjusted, 0.025 * ours.get("standard_error", 0))


def _imputation_causes(endpoint: Endpoint, analysis: str, claims: list[Claim]) -> list[str]:
    """Try Monte Carlo error, for which a sensitivity analysis may have to be imputed first."""
    estimand, ranks, remedy = endpoint.estimand, endpoint.ranks.result, ""
    sensitivity = endpoint.sensitivity.result if endpoint.sensitivity else None
    if analysis == RANKS and ranks:
        results = by_labels(ranks.results)
        errors = {(g, ""): c.estimate_monte_carlo_error for g, c in ranks.comparisons.items()}
    elif sensitivity and analysis in sensitivity.strategies:
        if estimand.events.inference != "rubin":
            imputing = replace(estimand, events=replace(estimand.events, **_IMPUTING))
            sensitivity = attempt("the imputation", partial(analyse_sensitivity, imputing)).result
            remedy = f"{_in_a_plan(_IMPUTING)}, and "
        if sensitivity is None:
            return []
        results = by_labels(sensitivity.results)
        errors = {
            (row["group"], row["visit"]): row["monte_carlo_error"]
            for row in sensitivity.analysis.table
            if row["strategy"] == analysis.removesuffix(WITH_DELTA)
        }
    else:
        return []
    error_of = {c.place: errors.get((c.place.group, c.place.visit), 0.0) for c in claims}

    def within_error(claim: Claim, ours: Statistics) -> bool:
        shift = _MOST_MONTE_CARLO_ERRORS * error_of[claim.place]
        if claim.statistic == "tipping_point" and sensitivity:  # a delta moves only the dropouts
            (counts,) = (r for r in sensitivity.analysis.counts if r["group"] == claim.place.group)
            shift *= counts["subjects"] / max(counts["dropouts"], 1)
        return _with_shift(claim, ours, shift)

    if not (largest := max(error_of.values())) or not _all_hold(claims, results, within_error):
        return []
    scale = " on the log scale" if claims[0].summary.is_ratio else ""
    return [f"{remedy}Monte Carlo error, which is up to {largest:.2g}{scale} in our estimates"]


def _settings_that_fit(estimand: Estimand, claims: list[Claim]) -> Iterator[str]:
    for change in _changes(estimand):
        refitted = cache(partial(_refitted, _changed(estimand, change)))
        readings: dict[str, Reading] = {"": Claim.holds} if change else {}
        if change.get("adjust"):
            readings[_AS_ADJUSTED] = _as_adjusted
        if change.get("adjust") == "dunnett" or not change:
            readings[_AS_APPROXIMATED] = _as_approximated
        for cause, reading in readings.items():
            if all(_all_hold([c], refitted(bool(c.place.subgroup)), reading) for c in claims):
                yield ", ".join(filter(None, [_in_a_plan(change), cause]))
                break


def _changes(estimand: Estimand) -> Iterator[dict[str, Any]]:
    """List each other value of each key. Neither ML nor the sandwich has Kenward and Roger's df."""
    model, hypothesis = estimand.model, estimand.hypothesis
    stated = vars(model) | vars(hypothesis) | {"adjust": hypothesis.adjustment}
    stated["covariance"] = model.covariance[0] if len(model.covariance) == 1 else None
    if hypothesis.adjustment == "dunnett":
        yield {}  # the plan as it is, against an approximation
    for name, choices in (_MODEL_CHOICES | _HYPOTHESIS_CHOICES).items():
        if name == "covariates_by_time" and model.formula is not None:
            continue
        present = _DEFAULTS.get(name) if stated[name] is None else stated[name]
        for choice in (choice for choice in choices if choice != present):
            if name in ("errors", "method") and model.df.startswith("kenward-roger"):
                yield from ({name: choice, "df": df} for df in ("satterthwaite", "between-within"))
            elif choice == "tukey" and not estimand.treatments.all_pairs:
                yield {name: choice, "pairs": True}
            else:
                yield {name: choice}


def _changed(estimand: Estimand, change: dict[str, Any]) -> Estimand:
    if "pairs" in change:
        treatments = estimand.treatments
        order = tuple(sorted(treatments.groups, key=lambda group: group != treatments.reference))
        estimand = replace(
            estimand, treatments=replace(treatments, all_pairs=True, model_order=order)
        )
    if change.keys() & _HYPOTHESIS_CHOICES:
        fields = {"adjustment": change["adjust"]} if "adjust" in change else change
        return replace(estimand, hypothesis=replace(estimand.hypothesis, **fields))
    fields = {"covariance": (change["covariance"],)} if "covariance" in change else change
    return replace(estimand, model=replace(estimand.model, **fields))


def _refitted(estimand: Estimand, in_subgroups: bool) -> LabelledResults:
    """Return the model's results in all subjects or in the subgroups, if it can be fitted."""
    analysis = attempt("the model", partial(fit_model, estimand)).result
    if analysis is None or not in_subgroups:
        return by_labels(analysis.results if analysis else {})
    subgroups = (analyse_subgroups(analysis, fit_model, n) for n in estimand.population.subgroups)
    return by_labels({place: row for one in subgroups for place, row in one.results.items()})


def _in_a_plan(change: Mapping[str, Any]) -> str:
    """Write a change of settings as the lines of a plan that make it."""
    return " with ".join(
        f"leaving out {spelt(name)}" if value is None else f"{spelt(name)} = {json.dumps(value)}"
        for name, value in change.items()
    )
