"""The studentized logit of a win probability, and the two distributions that it is tested against.

Its permutation test and interval are those of Pauly, Asendorf and Konietschke (2016) for one visit.
Every array here has the mean over the visits in its first column, and then each visit.
"""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._base.parallel import progress, run_tasks
from ..._base.types import Alternative, Floats, Workers
from ..._numerics import kernels
from ..._numerics.distributions import extremity, sides_of, t_pvalues, t_quantile
from ..._numerics.multiplicity import holm
from ..._numerics.roots import find_root
from ..resampling import (
    ROUNDING,
    PermutationScheme,
    count_reaching,
    count_stepping_down,
    pvalue_of,
    rounding_of,
    step_down,
)
from ..win import pointwise_intervals
from .estimates import NEGLIGIBLE, ImputedWins, WinEstimates


class Logits(NamedTuple):
    """Win probabilities on the logit scale, and their standard errors there."""

    centre: Floats
    standard_error: Floats

    @property
    def z(self) -> Floats:
        """The logit over its standard error, which is 0 at a probability of 1/2 in any case."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(abs(self.centre) < NEGLIGIBLE, 0.0, self.centre / self.standard_error)


def as_logits(estimates: Floats, errors: Floats, pairs: Floats) -> Logits:
    """Move win probabilities and their standard errors to the logit scale.

    A visit is kept half a pair from 0 and 1, and its standard error is no smaller than that. Only
    an adjusted estimate can come nearer to 0 or 1 than its standard error over the root of 2. It is
    held there, since z would fall back to 0 as the evidence grew.
    """
    half_a_pair = np.insert(0.5 / np.maximum(pairs, 1), 0, 0.0, axis=-1)
    errors = np.maximum(np.where(errors < NEGLIGIBLE, 0, errors), half_a_pair)
    margin = np.maximum(half_a_pair, errors / math.sqrt(2)).clip(np.finfo(float).eps, 0.5)
    inside = np.clip(estimates, margin, 1 - margin)
    return Logits(np.log(inside / (1 - inside)), errors / (inside * (1 - inside)))


class TDistribution(NamedTuple):
    """The null distribution without permutations: Student's t times `scale`, adjusted by Holm."""

    df: Floats
    scale: Floats  # the standard error corrected for leverage, over the one that is reported
    alternative: Alternative

    def pvalues(self, z: Floats) -> Floats:
        return t_pvalues(z / self.scale, self.df, self.alternative)

    def adjusted_pvalues(self, z: Floats) -> Floats:
        return holm(self.pvalues(z)[1:])

    def critical(self, alpha: float) -> Floats:
        return self.scale * t_quantile(alpha / sides_of(self.alternative), self.df)


def t_distribution(
    reported: WinEstimates, corrected: WinEstimates, weights: Floats, alternative: Alternative
) -> TDistribution:
    df = np.array([corrected.df(vector) for vector in (weights, *np.eye(len(weights)))])
    errors, larger = (
        np.append(e.mean(weights)[1], e.standard_errors) for e in (reported, corrected)
    )
    scale = np.divide(larger, errors, out=np.ones(len(df)), where=(errors > 0) & (larger > 0))
    return TDistribution(df, scale, alternative)


class PermutationDistribution(NamedTuple):
    """The null distribution from permutations, adjusted by stepping down on the largest z."""

    extremities: Floats  # one permutation a row
    exact: bool
    alternative: Alternative

    def pvalues(self, z: Floats) -> Floats:
        counts = count_reaching(self.extremities, extremity(z, self.alternative))
        return np.asarray(pvalue_of(counts, len(self.extremities), self.exact))

    def adjusted_pvalues(self, z: Floats) -> Floats:
        observed = extremity(z[1:], self.alternative)
        counts = count_stepping_down(self.extremities[:, 1:], observed)
        return step_down(pvalue_of(counts, len(self.extremities), self.exact), observed)

    def critical(self, alpha: float) -> Floats:
        """Return the value that each statistic must exceed for a p-value of at most alpha."""
        visited = len(self.extremities)
        if self.exact:
            from_top = math.floor(alpha * visited + ROUNDING) + 1
        else:
            from_top = math.floor(alpha * (visited + 1) + ROUNDING)
        if from_top == 0:
            return np.full(self.extremities.shape[1], np.inf)
        from_below = max(visited - from_top, 0)
        quantiles = np.partition(self.extremities, from_below, axis=0)[from_below]
        return np.asarray(quantiles + rounding_of(quantiles))


NullDistribution = TDistribution | PermutationDistribution


def permute(
    columns: kernels.WinColumns,
    weights: Floats,
    scheme: PermutationScheme,
    alternative: Alternative,
    workers: Workers,
) -> PermutationDistribution:
    task, batches = partial(_permuted_z, columns, weights, scheme), []
    with progress(scheme.total, "Permuting") as advance:
        for z in run_tasks(task, scheme.starts(), workers):
            batches.append(extremity(z, alternative))
            advance(len(z))
    return PermutationDistribution(np.concatenate(batches), scheme.entropy is None, alternative)


def _permuted_z(
    columns: kernels.WinColumns, weights: Floats, scheme: PermutationScheme, start: int
) -> Floats:
    above_half, variances, pairs = kernels.permute_wins(columns, scheme.groups(start), weights)
    return as_logits(0.5 + above_half, np.sqrt(variances), pairs).z


class StudentizedTest:
    """The tests and confidence intervals of the mean win probability and of each visit's."""

    def __init__(self, visits: WinEstimates, weights: Floats, null: NullDistribution) -> None:
        self.visits, self.weights, self.null = visits, weights, null
        mean, error = visits.mean(weights)
        self.unbounded_estimates = np.append(mean, visits.values)
        self.estimates = self.unbounded_estimates.clip(0, 1)
        self.standard_errors = np.append(error, visits.standard_errors)
        self.logits = as_logits(self.unbounded_estimates, self.standard_errors, visits.pairs)

    @cached_property
    def pvalues(self) -> Floats:
        pvalues = self.null.pvalues(self.logits.z)
        if isinstance(self.null, TDistribution) and pvalues[0] == self.standard_errors[0] == 0:
            pvalues[0] = self._pvalue_of_bound()
        return pvalues

    @cached_property
    def adjusted_pvalues(self) -> Floats:
        """The visits' p-values, adjusted for their number. The mean has none."""
        return self.null.adjusted_pvalues(self.logits.z)

    def imputation_errors(self, imputations: ImputedWins) -> tuple[float, float]:
        """Return the Monte Carlo errors of the mean and of its p-value.

        The second is by the jackknife over the imputations (Royston, Carlin and White, 2009).
        """
        means = imputations.values @ self.weights
        within = imputations.covariances @ self.weights @ self.weights
        count, deviations = len(means), (means - means[0]) - (means - means[0]).mean()
        # Rubin's rules without each imputation in turn
        estimates = means.mean() - deviations / (count - 1)
        squares = deviations @ deviations - deviations**2 * count / (count - 1)
        between = squares / max(count - 2, 1)
        variances = (within.sum() - within + count * between).clip(0) / (count - 1)
        z = as_logits(estimates[:, None], np.sqrt(variances)[:, None], np.empty((count, 0))).z
        pvalues = self.null.pvalues(z)[:, 0]
        return (
            math.sqrt(deviations @ deviations / (count * (count - 1))),
            math.sqrt((count - 1) * (pvalues - pvalues[0]).var()),
        )

    def intervals(self, confidence_level: float) -> tuple[Floats, Floats]:
        """Return the lower and upper limits, which exclude 1/2 just when the test rejects."""
        alternative, alpha = self.null.alternative, 1 - confidence_level
        has_error = self.standard_errors > 0
        half_width = np.where(has_error, self.null.critical(alpha), 0) * self.logits.standard_error
        ends = special.expit([self.logits.centre - half_width, self.logits.centre + half_width])
        if not has_error.all():
            ends = np.where(has_error, ends, self._bounds(alpha / sides_of(alternative)))
        low, high = ends
        low[(self.estimates == 0) | (alternative == "less")] = 0
        high[(self.estimates == 1) | (alternative == "greater")] = 1
        return low, high

    def _bounds(self, tail: float) -> tuple[Floats, Floats]:
        """Return distribution-free limits; for the mean, by averaging simultaneous ones."""
        parts = (self.estimates[1:], self.standard_errors[1:], self.visits.disjoint_pairs)
        low, high = pointwise_intervals(*parts, tail)
        joint_low, joint_high = pointwise_intervals(*parts, tail / np.count_nonzero(self.weights))
        mean_low = self.weights @ np.nan_to_num(joint_low, nan=0)
        mean_high = self.weights @ np.nan_to_num(joint_high, nan=1)
        return np.append(mean_low, low), np.append(mean_high, high)

    def _pvalue_of_bound(self) -> float:
        """Find the smallest alpha at which the mean's distribution-free interval excludes 1/2."""

        def clearance(log_tail: float) -> float:
            low, high = self._bounds(math.exp(log_tail))
            return float(max(low[0] - 0.5, 0.5 - high[0]))

        smallest, largest = math.log(1e-300), math.log(0.5)
        if clearance(largest) <= 0:
            return 1.0
        if clearance(smallest) > 0:
            return 0.0
        tail = math.exp(find_root(clearance, smallest, largest, 1e-12))
        return sides_of(self.null.alternative) * tail
