"""The power of given sizes, and the sizes for a given power.

For both analyses the estimate has the variance u_1 / n_1 + u_2 / n_2, where u_g is the unit
variance of group g. With r_gj the share of that group still observed at visit j:

- the MMRM's difference at the last visit t has u_g = sd^2 sum_j L_tj^2 / r_gj, where L is the
  Cholesky factor of the correlation (Lu, Luo and Chen, 2008);
- for the mean win probability, u_g is the mean over j and k of
  asin(rho_jk / 2) / (2 pi) * r_gjk / (r_gj r_gk), where r_gjk is the share observed at both visits.
  At one visit this is Noether's (1987) formula.
"""

import bisect
import math

import numpy as np
from scipy import special

from .._base.errors import InputError
from .._base.types import Floats
from .._numerics.distributions import sides_of, t_quantile
from .assumptions import Assumptions

MAX_GROUP_SIZE = 10**9

_MAX_NONCENTRALITY = 1e4  # beyond which SciPy's series do not end


def unit_variances(assumed: Assumptions) -> Floats:
    """Return each group's unit variance u_g, which for the MMRM is in units of sd^2."""
    r = assumed.retention
    if assumed.sd is not None:
        return np.asarray((np.linalg.cholesky(assumed.correlation)[-1] ** 2 / r).sum(axis=1))
    placement_covariance = np.arcsin(assumed.correlation / 2) / (2 * np.pi)
    r_j, r_k = r[:, :, None], r[:, None, :]
    return np.asarray((placement_covariance * np.minimum(r_j, r_k) / (r_j * r_k)).mean(axis=(1, 2)))


def standardized_effect(assumed: Assumptions) -> float:
    return abs(assumed.effect) / (assumed.sd or 1)


def enough_completers(assumed: Assumptions, sizes: tuple[int, int]) -> bool:
    """Tell whether each group expects the two subjects at the last visit that a test needs."""
    return bool((assumed.retention[:, -1] * sizes > 2 - 1e-9).all())


def power_of(assumed: Assumptions, sizes: tuple[int, int]) -> float:
    """Return the power of a trial of these sizes, counting both tails of a two-sided test."""
    from scipy import stats

    sides = sides_of(assumed.alternative)
    error = math.sqrt((unit_variances(assumed) / sizes).sum())
    noncentrality = min(standardized_effect(assumed) / error, _MAX_NONCENTRALITY)
    tails = np.array([noncentrality, -noncentrality])[:sides]
    if assumed.sd is None:
        return float(special.ndtr(tails + special.ndtri(assumed.alpha / sides)).sum())
    df = assumed.retention[:, -1] @ sizes - 2
    with np.errstate(all="ignore"):  # SciPy 1.11 raises such flags on its way to the right value
        return float(stats.nct.sf(t_quantile(assumed.alpha / sides, df), df, tails).sum())


def large_sample_sizes(assumed: Assumptions, power: float, ratio: float) -> tuple[float, float]:
    """Return the unrounded sizes that normal quantiles give for a power."""
    z = special.ndtri(power) - special.ndtri(assumed.alpha / sides_of(assumed.alternative))
    u_1, u_2 = unit_variances(assumed)
    n_2 = float((z / standardized_effect(assumed)) ** 2 * (u_1 / ratio + u_2))
    return ratio * n_2, n_2


def allocated(smaller: int, ratio: float) -> tuple[int, int]:
    """Return both groups' sizes from that of the smaller, rounding the larger up."""
    larger = math.ceil(round(smaller * max(ratio, 1 / ratio), 6))
    return (larger, smaller) if ratio > 1 else (smaller, larger)


def smallest_sizes(assumed: Assumptions, power: float, ratio: float) -> tuple[int, int]:
    def suffices(smaller: int) -> bool:
        sizes = allocated(smaller, ratio)
        return enough_completers(assumed, sizes) and power_of(assumed, sizes) >= power

    limit = int(MAX_GROUP_SIZE * min(ratio, 1 / ratio))
    if limit == 0 or not suffices(limit):
        raise InputError(
            f"a group would need more than {MAX_GROUP_SIZE:,} subjects; check the effect, the "
            "retention and the ratio"
        )
    return allocated(bisect.bisect_left(range(limit), True, key=suffices), ratio)
