"""The REML fits without each subject in turn, many at a time.

The model has the same terms x at every visit, with coefficients B of each visit's own, and an
unstructured covariance. Its likelihood needs only the cross-products S of the rows [x, y] in each
pattern of visits, from which leaving out a subject takes one row. Let W be a pattern's inverse
covariance, padded with zeros, and n its subjects. Summed over the patterns, and with (x) for the
Kronecker product,

    information = sum W (x) S_xx,    B = inverse(information) sum W S_yx,
    gradient    = sum n W - W (R + V) W,

where R holds the cross-products of the residuals, and V their expected shortfall: the sum over
the subjects of the covariance of their fitted means. This is the gradient of derivatives.py.

One subject changes the Hessian little, so Newton's method keeps that of the whole data. The steps
then shrink only towards a point at which the refit's own Hessian is positive definite.
"""

from typing import NamedTuple

import numpy as np

from ..._base.types import Bools, Floats, Ints
from ..._numerics.least_squares import positive_definite
from ..covariance.structures import triangle_labels
from .derivatives import Derivatives
from .refit import Refit

_CONVERGED = 1e-13  # twice the deviance that one more step would gain
_SLOWEST_SHRINKING = 0.5  # of that gain from one step to the next
_MAX_LEVERAGE = 0.5  # of a subject, among those seen at a visit
_WELL_CONDITIONED = 1e-4  # the least share of a variance, or of a sum of squares, that must remain


class Refits(NamedTuple):
    """The estimates without each of some subjects. Only those that `converged` may be used."""

    coefficients: Floats  # subjects by visits by terms
    covariances: Floats  # subjects by covariance groups by visits by visits
    converged: Bools


class LeaveOneOut:
    """Refits the ordinary cases. One in which the data may be too sparse, or in which the subject
    weighs too much, is reported as not converged, and needs a search of its own."""

    def __init__(self, whole: Refit, x: Floats, y: Floats) -> None:
        """`whole` is the fit of y, subjects by visits with NaN where missing, on the terms x."""
        design, seen, visits = whole.point.model.design, ~np.isnan(y), y.shape[1]
        self._coefficients = whole.coefficients.reshape(visits, -1)
        self._theta, self._scale = whole.point.theta, design.scale
        self._labels = triangle_labels(visits)

        # Orthonormal terms, and residuals in place of y, keep the cross-products accurate.
        basis, self._triangle = np.linalg.qr(x)
        residuals = np.where(seen, y - x @ self._coefficients.T, 0) / design.scale
        self._rows = np.column_stack([basis, residuals])

        traits = np.column_stack([design.data.covariance_group, seen])
        patterns, pattern = np.unique(traits, axis=0, return_inverse=True)
        self._pattern, self._group = pattern.ravel(), patterns[:, 0]
        self._both_seen = (patterns[:, 1:, None] * patterns[:, None, 1:]).astype(bool)
        self._counts = np.bincount(self._pattern).astype(float)
        parts = (self._rows[self._pattern == k] for k in range(len(patterns)))
        self._products = np.array([rows.T @ rows for rows in parts])

        fewest_together = min(block.together.min() for block in design.blocks)
        regular = fewest_together > self._rows.shape[1]
        regular &= whole.point.conditioning > _WELL_CONDITIONED
        self._ordinary = regular & _low_leverage(basis, seen)
        derivatives = Derivatives(whole.point)
        self._inverse_hessian = derivatives.basis @ np.linalg.solve(
            derivatives.hessian, derivatives.basis.T
        )

    def without(self, subjects: Ints) -> Refits:
        count, rows = len(subjects), self._rows[subjects]
        left_out = np.arange(count), self._pattern[subjects]
        products = np.tile(self._products, (count, 1, 1, 1))
        products[left_out] -= rows[:, :, None] * rows[:, None, :]
        counts = np.tile(self._counts, (count, 1))
        counts[left_out] -= 1

        theta = np.tile(self._theta, (count, 1, 1))
        changes = np.zeros((count, *self._coefficients.shape))
        gains = np.full(count, np.inf)
        active = np.flatnonzero(self._ordinary[subjects])
        while active.size:
            try:
                changes[active], gradient = self._fit_means(
                    theta[active], products[active], counts[active]
                )
            except np.linalg.LinAlgError:
                break
            steps = -gradient @ self._inverse_hessian
            gain = -(gradient * steps).sum(axis=1)
            going_on = (gain >= _CONVERGED) & (gain < _SLOWEST_SHRINKING * gains[active])
            gains[active], active = gain, active[going_on]
            theta[active] += steps[going_on].reshape(-1, *self._theta.shape)

        covariances, converged = theta[..., self._labels] * self._scale**2, gains < _CONVERGED
        converged &= positive_definite(covariances[converged])
        changes = changes @ np.linalg.pinv(self._triangle).T * self._scale
        return Refits(self._coefficients + changes, covariances, converged)

    def _fit_means(self, theta: Floats, products: Floats, counts: Floats) -> tuple[Floats, Floats]:
        """Return B, and the gradient in theta there. The first axis runs over the refits."""
        count, (t, p) = len(theta), self._coefficients.shape
        covariances = theta[:, self._group][..., self._labels]
        w = np.linalg.inv(np.where(self._both_seen, covariances, np.eye(t))) * self._both_seen
        xx = products[..., :p, :p].reshape(count, -1, p * p)

        information = w.reshape(count, -1, t * t).swapaxes(1, 2) @ xx
        information = information.reshape(count, t, t, p, p).swapaxes(2, 3)
        inverse = np.linalg.inv(information.reshape(count, t * p, t * p))
        score = (w @ products[..., p:, :p]).sum(axis=1)
        b = (inverse @ score.reshape(count, t * p, 1)).reshape(count, t, p)

        to_residuals = np.concatenate([-b, np.broadcast_to(np.eye(t), (count, t, t))], axis=2)
        r = to_residuals[:, None] @ products @ to_residuals[:, None].swapaxes(2, 3)
        by_terms = inverse.reshape(count, t, p, t, p).transpose(0, 2, 4, 1, 3)
        v = (xx @ by_terms.reshape(count, p * p, t * t)).reshape(r.shape)
        by_pattern = counts[..., None, None] * w - w @ (r + v) @ w
        by_group = np.add.reduceat(by_pattern, np.unique(self._group, return_index=True)[1], axis=1)
        j, k = np.triu_indices(t)  # a parameter off the diagonal stands in two places
        return b, (by_group[..., j, k] * np.where(j == k, 1, 2)).reshape(count, -1)


def _low_leverage(basis: Floats, seen: Bools) -> Bools:
    """Tell for each subject whether the others determine every visit's coefficients well."""
    low = np.ones(len(basis), dtype=bool)
    for present in seen.T:
        values, vectors = np.linalg.eigh(basis[present].T @ basis[present])
        if values[0] < _WELL_CONDITIONED:
            return np.zeros(len(basis), dtype=bool)
        low[present] &= (basis[present] @ vectors) ** 2 @ (1 / values) < _MAX_LEVERAGE
    return low
