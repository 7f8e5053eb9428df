"""Transform correlated repeated measures to components that are independent under normality.

Feng et al. (2009), section 3.2, give the symmetric whitening, but not the sequential one.
"""

from typing import NamedTuple

import numpy as np

from .._base.errors import ConvergenceError, InputError, listing, warn
from .._base.types import Floats
from .._data.patterns import patterns
from .._numerics import kernels
from .._numerics.least_squares import regress


class Moments(NamedTuple):
    means: Floats
    covariance: Floats
    estimator: str


def u_statistic_moments(values: Floats, weights: "Floats | None") -> Moments:
    """Estimate the moments by equations 8 and 11 of Feng et al., or with weights by equation 14."""
    value_weights = np.ones(values.shape) if weights is None else weights
    means, products, pairs = kernels.ustat_sums(values, value_weights)
    divisor = pairs if weights is None else len(values) * (len(values) - 1) / 2
    return Moments(means, products / np.where(pairs > 0, divisor, np.nan), "u-statistic")


def usable_moments(values: Floats, weights: "Floats | None", labels: tuple[str, ...]) -> Moments:
    """Estimate the moments by U-statistics, or by maximum likelihood if those are indefinite."""
    moments = u_statistic_moments(values, weights)
    seen = ~np.isnan(values)
    blocks = [np.ones(len(labels), dtype=bool)]
    if np.isnan(moments.covariance).any():  # times never seen together need no covariance
        blocks = [pattern for pattern, _ in patterns(seen)]
    if all(_positive_definite(moments.covariance[np.ix_(b, b)]) for b in blocks):
        return moments
    if seen.all():
        redundant = np.delete(labels, kernels.syminv(moments.covariance)[1])
        raise InputError(f"time {listing(redundant)} is a linear function of the other times")

    from ..multilevel.wide import fit_multilevel

    problem = "the U-statistic covariance is not positive definite"
    try:
        fit = fit_multilevel(dict(zip(labels, values.T, strict=True)), method="ml")
    except ConvergenceError as error:
        raise ConvergenceError(f"{problem}, and in its place {error}") from None
    warn(f"{problem}; the unstructured maximum likelihood estimate is used instead")
    return Moments(fit.means, np.array(fit.covariance), "maximum likelihood")


def _positive_definite(matrix: Floats) -> bool:
    return not np.isnan(matrix).any() and len(kernels.syminv(matrix)[1]) == len(matrix)


def whiten_symmetric(values: Floats, moments: Moments) -> Floats:
    """Multiply each subject by the symmetric inverse root of the covariance of its own times."""
    whitened = np.full(values.shape, np.nan)
    for seen, rows in patterns(~np.isnan(values)):
        # With L = U S V', the root is U V' inv(L). Unlike the eigenvalues of L L', this keeps
        # its accuracy when the times differ greatly in scale.
        factor = np.linalg.cholesky(moments.covariance[seen][:, seen])
        u, _, vt = np.linalg.svd(factor)
        block = np.ix_(rows, np.flatnonzero(seen))
        whitened[block] = (values[block] - moments.means[seen]) @ (u @ vt @ np.linalg.inv(factor)).T
    return whitened


def whiten_sequential(values: Floats, labels: tuple[str, ...]) -> Floats:
    """Return the residuals of each time on the earlier ones, among the subjects still observed."""
    whitened = np.full(values.shape, np.nan)
    for t, label in enumerate(labels):
        rows = ~np.isnan(values[:, t])
        fit = regress(values[rows, t], values[rows, :t])
        if fit.df < 3:
            raise InputError(
                f"time {label} has {rows.sum()} subjects; sequential whitening needs {t + 4} there"
            )
        if fit.exact:
            raise InputError(f"time {label} is a linear function of the earlier times")
        whitened[rows, t] = fit.residuals / np.sqrt(fit.residuals @ fit.residuals / fit.df)
    return whitened
