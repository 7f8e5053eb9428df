"""The usual causes of a mismatch, tried one at a time on each analysis that differs."""

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from typing import Any

from ..._base.errors import collected_warnings
from ..._numerics.multiplicity import ADJUSTMENTS
from ...multilevel.covariance.models import NAMES
from ...multilevel.inference.contrasts import DF_METHODS, ERRORS
from ...multilevel.inference.reference_grid import WEIGHTINGS
from ..analyses.estimates import attempt
from ..analyses.model import fit_model
from ..analyses.subgroups import analyse_subgroups
from ..estimand.parts import Estimand
from ..estimand.summaries import DIFFERENCE
from ..places import MMRM, LabelledResults, by_labels
from ..plan.keys import spelt
from ..run import Run
from .agreement import is_close
from .matching import Claim, turn

Ours = dict[str, float]  # the statistics of a claim's place

_CHOICES: dict[str, tuple[Any, ...]] = {
    "df": DF_METHODS,
    "errors": ERRORS,
    "method": ("reml", "ml"),
    "covariance": NAMES,
    "covariance_by_group": (False, True),
    "mean_weights": WEIGHTINGS,
    "covariates_by_time": (None, False, True),
    "adjust": (None, *ADJUSTMENTS),
}
_UNSAID = {"method": "reml", "mean_weights": "equal"}  # what None means
_ADJUSTED = "taking the file's p-values for the adjusted ones"


def hints(claims: list[Claim], run: Run) -> list[str]:
    """A cause is named if it makes all compared figures of an analysis agree, also those that
    agreed without it."""
    figures, endpoints = run.results(), {e.name: e for e in run.endpoints}
    analyses = defaultdict(list)
    for claim in claims:
        analyses[claim.labels["endpoint"], claim.labels["analysis"]].append(claim)
    explained: Counter[str] = Counter()
    total = unexplained = 0
    for (name, analysis), own in analyses.items():
        differing = [claim for claim in own if not claim.holds(claim.ours(figures[name]))]
        if not differing:
            continue
        causes = [
            cause
            for cause, holds in _READINGS.items()
            if all(holds(claim, claim.ours(figures[name])) for claim in own)
        ]
        if analysis == MMRM:
            with collected_warnings():
                causes += _settings_that_fit(endpoints[name].estimand, [*differing, *own])
        explained.update(dict.fromkeys(causes, len(differing)))
        total += len(differing)
        unexplained += 0 if causes else len(differing)

    def share(count: int) -> str:
        return f"{count:,} of the {total:,} differences" if count < total else "the mismatch"

    found = [f"This would remove {share(count)}: {cause}." for cause, count in explained.items()]
    if unexplained:
        found.append(f"None of the usual causes, taken alone, explains {share(unexplained)}.")
    return found


def _other_sign(claim: Claim, ours: Ours) -> bool:
    if claim.labels["reference"]:
        ours = turn(ours, DIFFERENCE if claim.logged else claim.summary)
    return claim.holds(ours)


def _adjusted(claim: Claim, ours: Ours) -> bool:
    adjusted = {"pvalue": ours["adjusted_pvalue"]} if "adjusted_pvalue" in ours else {}
    return claim.holds(ours | adjusted)


def _half_to_even(claim: Claim, ours: Ours) -> bool:
    """Of the decimal number, or of the binary fraction that stands for it."""
    stated, own = claim.stated, ours[claim.labels["statistic"]]
    if stated.decimals is None or stated.unrounded:
        return claim.holds(ours)
    forms = (Fraction(f"{own:.13g}"), Fraction(own))
    return stated.value in (float(round(form, stated.decimals)) for form in forms)


def _early_stop(claim: Claim, ours: Ours) -> bool:
    """Whether a number within the tolerance of ours rounds to the printed one."""
    stated, statistic = claim.stated, claim.labels["statistic"]
    if claim.holds(ours) or stated.decimals is None or claim.labels["analysis"] != MMRM:
        return claim.holds(ours)
    half = 0.5 * 10.0**-stated.decimals
    nearest = min(max(ours[statistic], stated.value - half), stated.value + half)
    return is_close(nearest, statistic, ours, claim.ratios)


_READINGS: dict[str, Callable[[Claim, Ours], bool]] = {
    "the other sign, that is the reference against the group": _other_sign,
    _ADJUSTED: _adjusted,
    "rounding a half to the even digit, as R and Python do": _half_to_even,
    "a fit that stops as early as SAS's, which can change a last digit": _early_stop,
}


def _settings_that_fit(estimand: Estimand, claims: list[Claim]) -> Iterator[str]:
    for change in _changes(estimand):
        refitted = cache(partial(_refitted, _changed(estimand, change)))
        if all(_holds(claim, refitted, Claim.holds) for claim in claims):
            yield _in_a_plan(change)
        elif change.get("adjust") and all(_holds(claim, refitted, _adjusted) for claim in claims):
            yield f"{_in_a_plan(change)}, {_ADJUSTED}"


def _holds(
    claim: Claim,
    refitted: Callable[[bool], LabelledResults],
    reading: Callable[[Claim, Ours], bool],
) -> bool:
    """Without an adjustment, the adjusted p-value is the p-value."""
    ours = claim.ours(refitted(bool(claim.place.subgroup)))
    return reading(claim, ({"adjusted_pvalue": ours["pvalue"]} if "pvalue" in ours else {}) | ours)


def _changes(estimand: Estimand) -> Iterator[dict[str, Any]]:
    """Kenward and Roger's df exist neither for ML nor for the sandwich, so those need others."""
    model = estimand.model
    stated = vars(model) | {"adjust": estimand.hypothesis.adjustment}
    stated["covariance"] = model.covariance[0] if len(model.covariance) == 1 else None
    for name, choices in _CHOICES.items():
        if name == "covariates_by_time" and model.formula is not None:
            continue
        present = _UNSAID.get(name) if stated[name] is None else stated[name]
        for choice in (choice for choice in choices if choice != present):
            if name in ("errors", "method") and model.df.startswith("kenward-roger"):
                yield from ({name: choice, "df": df} for df in ("satterthwaite", "between-within"))
            else:
                yield {name: choice}


def _changed(estimand: Estimand, change: dict[str, Any]) -> Estimand:
    if "adjust" in change:
        return replace(
            estimand, hypothesis=replace(estimand.hypothesis, adjustment=change["adjust"])
        )
    fields = {"covariance": (change["covariance"],)} if "covariance" in change else change
    return replace(estimand, model=replace(estimand.model, **fields))


def _refitted(estimand: Estimand, in_subgroups: bool) -> LabelledResults:
    """Return the model's results in all subjects or in the subgroups, if it can be fitted."""
    analysis = attempt("the model", partial(fit_model, estimand)).result
    if analysis is None or not in_subgroups:
        return by_labels(analysis.results if analysis else {})
    subgroups = (analyse_subgroups(analysis, fit_model, n) for n in estimand.population.subgroups)
    return by_labels({place: row for own in subgroups for place, row in own.results.items()})


def _in_a_plan(change: Mapping[str, Any]) -> str:
    return " with ".join(
        f"leaving out {spelt(name)}" if value is None else f"{spelt(name)} = {json.dumps(value)}"
        for name, value in change.items()
    )
