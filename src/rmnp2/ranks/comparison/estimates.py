"""Win probabilities by visit with their covariance, and the small-sample tests that follow.

A mean has Satterthwaite's df, as in Brunner and Munzel (2000). The omnibus test is Hotelling's,
with the df of Krishnamoorthy and Yu (2004) for unequal covariances.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._base.errors import listing, warn
from ..._base.results import FTestResult
from ..._base.types import Floats, Ints
from ..._numerics import kernels
from ..._numerics.distributions import f_test
from ..._numerics.pooling import barnard_rubin_df

NEGLIGIBLE = 1e-11  # a standard error, or a distance from 1/2, this small is the rounding of 0


class ImputedWins(NamedTuple):
    """The visits' estimates in each imputed data set, and their covariance within it."""

    values: Floats
    covariances: Floats

    @property
    def added_covariance(self) -> Floats:
        """The covariance that imputation adds, Rubin's (1 + 1/M) B; 0 if nothing was imputed."""
        between = np.atleast_2d(np.cov(self.values - self.values[0], rowvar=False))
        return np.asarray((1 + 1 / len(self.values)) * between)


class WinEstimates(NamedTuple):
    """The win probability of each visit, with their covariance and the counts behind them."""

    values: Floats
    parts: Floats  # the two groups' parts of the covariance
    counts: Floats  # two rows: the values that each group contributes
    pairs: Floats
    disjoint_pairs: Floats
    imputations: ImputedWins | None = None  # if pooled; `parts` is then the mean within them

    @property
    def covariance(self) -> Floats:
        within = np.asarray(self.parts[0] + self.parts[1])
        return within + self.imputations.added_covariance if self.imputations else within

    @property
    def standard_errors(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    def mean(self, weights: Floats) -> tuple[float, float]:
        """Return the weighted mean over the visits, and its standard error."""
        above_half, variance, _ = kernels.combine(self.values - 0.5, self.covariance, weights)
        return 0.5 + above_half, math.sqrt(max(variance, 0))

    def df(self, weights: Floats) -> float:
        """Return Satterthwaite's df of a weighted mean, or after imputation Barnard and Rubin's."""
        variances = (self.parts @ weights @ weights).clip(0)
        group_df = self.counts @ weights - 1
        if not variances.any():
            return float(group_df.min())
        df = float(variances.sum() ** 2 / (variances**2 / group_df).sum())
        if not self.imputations:
            return df
        added = weights @ self.imputations.added_covariance @ weights
        fraction_missing = added / (added + variances.sum())
        return float(barnard_rubin_df(fraction_missing, len(self.imputations.values), df))


def covariance_parts(first: Floats, second: Floats) -> Floats:
    """Return each group's part of the covariance from its residuals, with rounding set to zero."""
    parts = np.array([first.T @ first, second.T @ second])
    varies = parts.sum(axis=0).diagonal() > NEGLIGIBLE**2
    return np.asarray(parts * np.outer(varies, varies))


def visit_estimates(
    wins: kernels.Wins, visits: int, first_size: int, divisors: "Floats | None" = None
) -> WinEstimates:
    """Take the visits' estimates from the kernel's. `divisors` correct residuals for leverage."""
    residuals = wins.residuals[:, :visits]
    if divisors is not None:
        residuals = residuals / divisors[:, None]
    return WinEstimates(
        values=0.5 + wins.estimates[:visits],
        parts=covariance_parts(residuals[:first_size], residuals[first_size:]),
        counts=wins.counts[:, :visits],
        pairs=wins.pairs[:visits],
        disjoint_pairs=wins.disjoint_pairs[:visits],
    )


def omnibus_test(estimates: WinEstimates, labels: list[str]) -> FTestResult:
    """Test by F that every win probability is 1/2, allowing the groups unequal covariances."""
    inverse, kept, _ = kernels.syminv(estimates.covariance)
    rank = len(kept)
    undefined = FTestResult(math.nan, rank, math.nan, math.nan)
    if rank == 0:
        return undefined

    above_half = estimates.values - 0.5
    quadratic = above_half @ inverse @ above_half
    nu = _wishart_df(estimates, inverse, kept)
    df = nu - rank + 1
    if df <= 0:
        or_imputations = ", or the imputations too few," if estimates.imputations else ""
        warn(
            f"the groups are too small{or_imputations} for an omnibus test of {len(labels)} visits"
        )
        return undefined
    if rank < len(labels):
        warn(
            f"the omnibus test leaves out visit {listing(np.delete(labels, kept))}, which has no "
            "variance or is determined by the others"
        )
    return f_test(float(quadratic) * df / (nu * rank), rank, df)


def _wishart_df(estimates: WinEstimates, inverse: Floats, kept: Ints) -> float:
    """Return Krishnamoorthy and Yu's degrees of freedom of the covariance.

    After imputation they are the complete-data df in Barnard and Rubin's formula.
    """
    rank = len(kept)
    group_df = estimates.counts[:, kept].mean(axis=1) - 1
    within = kernels.syminv(estimates.parts.sum(axis=0))[0] if estimates.imputations else inverse
    traces = [np.trace(share @ share) + np.trace(share) ** 2 for share in estimates.parts @ within]
    nu = float((rank + rank**2) / (traces / group_df).sum())
    if not estimates.imputations:
        return nu
    fraction_missing = np.trace(estimates.imputations.added_covariance @ inverse) / rank
    return float(barnard_rubin_df(fraction_missing, len(estimates.imputations.values), nu))
