"""The deviance at some covariance parameters, with the mean profiled out: by ML, or by the REML
of Patterson and Thompson (1971)."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._base.types import Bools, Floats
from ..._data.patterns import patterns
from ..._numerics.least_squares import r_factor, triangular_inverse
from ..covariance.structures import Structure
from .design import Observations, WorkingDesign

_CANCELLED = 1e-6  # a pivot under this share of its diagonal entry has lost too many digits


class LikelihoodModel(NamedTuple):
    design: WorkingDesign
    structure: Structure
    reml: bool
    free: Bools  # covariance groups by parameters: those that the visit patterns can determine


class Point:
    """The model at some parameters. Raises LinAlgError unless each pattern's covariance is
    positive definite.

    `roots` holds, for each covariance group and pattern, a triangle with root'root = W, the inverse
    covariance; forming W would lose accuracy. `whitened` holds each group's rows times those roots.
    The columns of `transform` turn [x, y] into the residual and an x whose X'WX is the identity.
    `conditioning` is the smallest conditional variance, as a share of the marginal one.
    """

    def __init__(self, model: LikelihoodModel, theta: Floats) -> None:
        self.model, self.theta = model, theta
        self.matrices = np.array([model.structure.matrix(row) for row in theta])
        self.roots, self.whitened = [], []
        log_det, self.conditioning = 0.0, 1.0
        for block, matrix in zip(model.design.blocks, self.matrices, strict=True):
            roots = inverse_roots(matrix, block.seen)
            precisions = np.where(block.seen, roots.diagonal(axis1=1, axis2=2) ** 2, 1)
            log_det -= block.counts @ np.log(precisions).sum(axis=1)
            inflation = (precisions * matrix.diagonal())[block.seen].max()
            self.conditioning = min(self.conditioning, 1 / inflation)
            self.roots.append(roots)
            self.whitened.append(roots[block.pattern] @ block.rows)

        factor = _cross_factor([rows.reshape(-1, rows.shape[2]) for rows in self.whitened])
        pivots = factor.diagonal()
        self.deviance = float(log_det + pivots[-1] ** 2)
        if model.reml:
            self.deviance += 2 * float(np.log(abs(pivots[:-1])).sum())
        self.transform = triangular_inverse(factor.T)
        self.transform[:, -1] *= pivots[-1]

    @property
    def coefficients(self) -> Floats:
        return np.asarray(-self.transform[:-1, -1])

    @property
    def root(self) -> Floats:
        """The covariance of the coefficients is root @ root.T."""
        return np.asarray(self.transform[:-1, :-1])


def full_deviance(point: Point) -> float:
    """Return the deviance in the user's units, with the constants that the search leaves out."""
    model = point.model
    design, data = model.design, model.design.data
    count, deviance = len(data.y), point.deviance
    if model.reml:
        count -= design.rank
        deviance += design.log_det
    if data.weights is not None:
        deviance -= float(np.log(data.weights).sum())
    return deviance + count * math.log(2 * math.pi * design.scale**2)


def inverse_roots(matrix: Floats, seen: Bools) -> Floats:
    """Return, for each pattern, the inverse Cholesky factor of its visits, padded with zeros."""
    both = seen[:, :, None] & seen[:, None, :]
    factors = np.linalg.cholesky(np.where(both, matrix, np.eye(len(matrix))))
    return np.asarray(triangular_inverse(factors.swapaxes(1, 2)).swapaxes(1, 2) * both)


def whitened(data: Observations, matrices: Floats, rows: Floats) -> Floats:
    """Multiply each subject's rows by the inverse Cholesky factor of its covariance.

    The result is subjects by visits by columns, with zeros at an unseen visit.
    """
    cells, seen = data.padded(rows), data.padded(np.ones(len(rows))) > 0
    for group, matrix in enumerate(matrices):
        in_group = np.flatnonzero(data.covariance_group == group)
        for visits, members in patterns(seen[in_group]):
            subjects = in_group[members]
            cells[subjects] = inverse_roots(matrix, visits[None])[0] @ cells[subjects]
    return cells


def _cross_factor(parts: list[Floats]) -> Floats:
    """Return the lower Cholesky factor of the cross-products of all these rows.

    Visits in very different units make the columns nearly dependent, and then only QR is exact.
    """
    cross = np.add.reduce([rows.T @ rows for rows in parts])
    with suppress(np.linalg.LinAlgError):
        factor: Floats = np.linalg.cholesky(cross)
        if (factor.diagonal() ** 2 > _CANCELLED * cross.diagonal()).all():
            return factor
    factor = r_factor(np.vstack(parts)).T
    if not (np.isfinite(factor).all() and factor.diagonal().all()):
        raise np.linalg.LinAlgError("the whitened columns are dependent")
    return factor
