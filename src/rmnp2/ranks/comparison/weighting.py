"""Dropout that depends on the previous value: the evidence for it, and weights that allow for it.

The inverse probability weights are those of Feng et al. (2009), applied to the placements.
In each group, the log odds of leaving before a visit are that visit's own constant plus a slope
times the normal score of the previous value. A baseline has slopes too. Outcomes are often changes
from it, and weights that saw only those would add bias where dropout depends on the level.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._base.errors import ConvergenceError, warn
from ..._base.results import Result, Table, TestResult, result
from ..._base.types import Bools, Floats
from ..._data.labels import subjects_listed
from ..._data.patterns import EXTREME_WEIGHT
from ..._numerics.distributions import chi_square_test
from ..._numerics.logistic import fit_logistic
from .design import TwoGroups
from .estimates import NEGLIGIBLE, WinEstimates, covariance_parts
from .normal_scores import normal_scores

_RIDGE = 0.1  # on each slope, which it keeps finite when the scores separate those who leave


@result
class GroupDropout(Result):
    """One group's model of dropout, and the weights that it gives.

    Attributes
    ----------
    group : str
    terms : tuple of str
        Each visit before which anybody left, then the baseline's terms and "previous value".
    coefficients, standard_errors : ndarray
        The log odds of leaving at middling values, and their rise with each normal score.
    weights : ndarray, the group's subjects by visits
        1 / P(still observed), and NaN where missing.
    """

    group: str
    terms: tuple[str, ...]
    coefficients: Floats
    standard_errors: Floats
    weights: Floats

    def tables(self) -> list[Table]:
        if not self.terms:
            return [Table(f"Group {self.group} has no dropout.", {})]
        columns = {
            "term": self.terms,
            "estimate": self.coefficients,
            "standard_error": self.standard_errors,
        }
        note = f"The largest weight is {np.nanmax(self.weights):.1f}."
        return [Table(f"Log odds of dropout in group {self.group}", columns, note)]


class _RiskSets(NamedTuple):
    """Who in one group could leave before each visit, and who did, as subjects by visits."""

    at_risk: Bools  # seen at the visit before
    left: Bools
    score: Floats  # the normal score of the previous value, or first of the baseline; else 0


class _Hazards(NamedTuple):
    """One group's fitted logistic model of dropout."""

    left: Bools
    modelled: Bools  # the visits before which anybody left
    slopes: dict[str, Floats]  # the predictors, subjects by visits
    hazard: Floats  # 0 where not at risk or not modelled
    coefficients: Floats
    covariance: Floats

    def summed(self, amounts: Floats) -> Floats:
        """Sum, for each subject over the visits, its amount times its row of the design."""
        slopes = [(amounts * predictor).sum(axis=1) for predictor in self.slopes.values()]
        return np.column_stack([amounts[:, self.modelled], *slopes])


def mcar_test(design: TwoGroups) -> TestResult | None:
    """Test that dropout does not rise or fall with the previous value in either group.

    It allows gaps: whoever was seen at one visit is at risk of missing the next. Those who leave
    are compared with the others of their stratum, as in Mantel's (1963) test.
    """
    statistics = []
    for rows in design.group_rows:
        risks = _risk_sets(design, design.outcomes.values, rows)
        total = variance = 0.0
        for at_risk, left, score in zip(risks.at_risk.T, risks.left.T, risks.score.T, strict=True):
            stratum, left, score = design.stratum[rows][at_risk], left[at_risk], score[at_risk]
            size = np.bincount(stratum)[stratum]
            leavers = np.bincount(stratum, left)[stratum]
            deviations = score - np.bincount(stratum, score)[stratum] / size
            total += deviations[left].sum()
            variance += deviations**2 @ (leavers * (1 - leavers / size) / (size - 1).clip(1))
        if variance > NEGLIGIBLE**2:
            statistics.append(total**2 / variance)
    return chi_square_test(sum(statistics), len(statistics)) if statistics else None


def weighted_estimates(
    design: TwoGroups, values: Floats
) -> tuple[WinEstimates, tuple[GroupDropout, ...]]:
    """Estimate the win probabilities by inverse probability weights, with the models of dropout.

    The dropout must be monotone, and every visit must have two values in each group.
    """
    groups = [values[rows] for rows in design.group_rows]
    fits = [_fit_hazards(_risk_sets(design, values, rows)) for rows in design.group_rows]
    weights = [
        np.where(np.isnan(group), np.nan, 1 / np.cumprod(1 - fit.hazard, axis=1))
        for group, fit in zip(groups, fits, strict=True)
    ]
    _warn_of_extreme_weights(design, np.vstack(weights))
    shares = [np.nan_to_num(weight) / np.nansum(weight, axis=0) for weight in weights]

    # The chance that x wins, given the subject's own value.
    placements = [
        _share_below(groups[0], groups[1], shares[1]),
        1 - _share_below(groups[1], groups[0], shares[0]),
    ]
    influences = map(_influences, placements, shares, fits)
    observed = np.array([np.count_nonzero(share, axis=0) for share in shares], dtype=float)
    estimates = WinEstimates(
        values=(shares[0] * placements[0]).sum(axis=0).clip(0, 1),
        parts=covariance_parts(*influences),
        counts=np.array([1 / (share**2).sum(axis=0) for share in shares]),
        pairs=observed.prod(axis=0),
        disjoint_pairs=observed.min(axis=0),
    )
    labels = [design.outcomes.labels] * 2
    return estimates, tuple(map(_group_dropout, design.names, labels, fits, weights))


def _risk_sets(design: TwoGroups, values: Floats, rows: slice) -> _RiskSets:
    outcomes = values[rows]
    baseline = np.full(len(outcomes), np.nan) if design.baseline is None else design.baseline[rows]
    previous = np.column_stack([baseline, outcomes[:, :-1]])
    at_risk = ~np.isnan(previous)
    at_risk[:, 0] = True
    scores = np.column_stack([normal_scores(column) for column in previous.T])
    return _RiskSets(at_risk, at_risk & np.isnan(outcomes), scores)


def _fit_hazards(risks: _RiskSets) -> _Hazards:
    rates = risks.left.sum(axis=0) / risks.at_risk.sum(axis=0)
    modelled = rates > 0
    hazard = np.zeros(risks.score.shape)
    if not modelled.any():
        return _Hazards(risks.left, modelled, {}, hazard, np.zeros(0), np.zeros((0, 0)))

    rows = risks.at_risk & modelled
    baseline, later = risks.score[:, :1], np.arange(len(rates)) > 0
    candidates = {
        "baseline, at the first visit": baseline * ~later,
        "baseline, later": baseline * later,
        "previous value": risks.score * later,
    }
    slopes = {name: scores for name, scores in candidates.items() if scores[rows].any()}
    indicators = np.nonzero(rows)[1][:, None] == np.flatnonzero(modelled)
    predictors = np.column_stack([1.0 * indicators, *(scores[rows] for scores in slopes.values())])
    start = np.append(special.logit(rates[modelled]), np.zeros(len(slopes)))
    ridge = np.repeat([0, _RIDGE], [modelled.sum(), len(slopes)])
    fit = fit_logistic(predictors, risks.left[rows], start, ridge)
    if not fit.converged:
        raise ConvergenceError("the model of dropout did not converge")
    hazard[rows] = special.expit(fit.log_odds)
    return _Hazards(risks.left, modelled, slopes, hazard, fit.coefficients, fit.covariance)


def _share_below(values: Floats, other: Floats, other_shares: Floats) -> Floats:
    """Return, for each value, the weighted share of the other group below it; ties count half."""
    below = np.zeros(values.shape)
    for j in range(values.shape[1]):
        order = np.argsort(other[:, j])
        ascending = other[order, j]
        cumulative = np.append(0, np.cumsum(other_shares[order, j]))
        under = np.searchsorted(ascending, values[:, j], side="left")
        up_to = np.searchsorted(ascending, values[:, j], side="right")
        below[:, j] = (cumulative[under] + cumulative[up_to]) / (2 * cumulative[-1])
    return below


def _influences(placements: Floats, shares: Floats, fit: _Hazards) -> Floats:
    """Return each subject's influence on the estimates, through its values and the weights."""
    residuals = shares * (placements - (shares * placements).sum(axis=0))
    influences = residuals / (1 - shares)
    on_coefficients = fit.summed(fit.left - fit.hazard) @ fit.covariance
    visits = np.arange(shares.shape[1])
    for j in visits:
        gradient = residuals[:, j] @ fit.summed(fit.hazard * (visits <= j))
        influences[:, j] += on_coefficients @ gradient
    return np.asarray(influences * np.sqrt(1 - 1 / len(shares)))


def _group_dropout(
    name: str, labels: tuple[str, ...], fit: _Hazards, weights: Floats
) -> GroupDropout:
    visits = [labels[j] for j in np.flatnonzero(fit.modelled)]
    return GroupDropout(
        group=name,
        terms=(*visits, *fit.slopes),
        coefficients=fit.coefficients,
        standard_errors=np.sqrt(fit.covariance.diagonal()),
        weights=weights,
    )


def _warn_of_extreme_weights(design: TwoGroups, weights: Floats) -> None:
    row, column = np.unravel_index(np.nanargmax(weights), weights.shape)
    if weights[row, column] > EXTREME_WEIGHT:
        warn(
            f"extreme weights: one subject{subjects_listed([design.outcomes.subject(row)])} has "
            f"the weight {weights[row, column]:.1f} at visit {design.outcomes.labels[column]}, so "
            "few subjects decide the estimate there, and it may still be biased"
        )
