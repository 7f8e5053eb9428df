"""The deviance, with the mean profiled out, and its analytic derivatives.

For a subject let W be its inverse covariance, padded with zeros; u = W r for its residuals r; and
Q = W X, in coordinates where X'WX summed over subjects is the identity. For changes A and B of
the covariance, with P(A) = sum Q'AQ and g(A) = sum Q'Au, and [...] for REML only:

    gradient(A)       sum tr(A (W - uu' - [QQ']))
    expected(A, B)    sum tr(A W B (W - [2 QQ'])) + [tr(P(A) P(B))]
    hessian(A, B)     2 (sum tr(A W B uu') - g(A)'g(B)) - expected(A, B)

Subjects of one pattern share W, so the sums over subjects are done before anything costly.

The Hessian squares the condition number of the covariance, which correlations near 1 make large.
The sums are therefore formed in coordinates where the covariance is the identity and, for a
linear structure, where its derivatives are orthonormal.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._types import Bools, Floats
from .design import Block, Design
from .structures import Structure


class Model(NamedTuple):
    design: Design
    structure: Structure
    reml: bool
    free: Bools  # strata by parameters: those that the visit patterns can determine


class Derivatives(NamedTuple):
    """Of the deviance, along the columns of `basis`, which are steps of the free parameters."""

    gradient: Floats
    hessian: Floats
    expected: Floats  # without the curvature of the structure
    curvature: "Floats | None"
    reference: Floats  # `expected` as for ML, which sets the scale of each direction
    p: Floats  # P(A) for each direction
    basis: Floats


class _Frame(NamedTuple):
    """One stratum in whitened coordinates."""

    whiten: Floats
    inverses: Floats  # W of each pattern
    scores: Floats  # [Q, u] of each row
    directions: Floats  # the derivatives of the matrix, flattened
    basis: Floats


class Point:
    """The model at some parameters. Raises LinAlgError unless each pattern's covariance is
    positive definite."""

    def __init__(self, model: Model, theta: Floats) -> None:
        self.model, self.theta = model, theta
        self.matrices = np.array([model.structure.matrix(row) for row in theta])
        self._roots, self._whitened = [], []  # W = root'root; forming W would lose accuracy
        size = model.design.rank + 1
        cross, log_det, self.conditioning = np.zeros((size, size)), 0.0, 1.0
        for block, matrix in zip(model.design.blocks, self.matrices, strict=True):
            both = block.seen[:, :, None] & block.seen[:, None, :]
            padded = np.where(both, matrix, np.eye(len(matrix)))
            factors = np.linalg.cholesky(padded)
            pivots = factors.diagonal(axis1=1, axis2=2) ** 2
            log_det += block.counts @ np.log(pivots).sum(axis=1)
            self.conditioning = min(self.conditioning, (pivots / padded.diagonal(0, 1, 2)).min())
            self._roots.append(roots := np.linalg.inv(factors) * both)
            self._whitened.append(rows := (roots[block.pattern] @ block.rows).reshape(-1, size))
            cross += rows.T @ rows

        factor = np.linalg.cholesky(cross)
        roots = factor.diagonal()
        self.deviance = float(
            log_det + roots[-1] ** 2 + (2 * np.log(roots[:-1]).sum() if model.reml else 0)
        )
        # Its columns turn [x, y] into the normalised x and the residual.
        self._transform = linalg.lapack.dtrtri(factor, lower=True)[0].T
        self._transform[:, -1] *= roots[-1]

    @property
    def coefficients(self) -> Floats:
        return np.asarray(-self._transform[:-1, -1])

    @property
    def root(self) -> Floats:
        """The covariance of the coefficients is root @ root.T."""
        return np.asarray(self._transform[:-1, :-1])

    @cached_property
    def _frames(self) -> list[_Frame]:
        return [self._frame(k) for k in range(len(self.matrices))]

    def _frame(self, k: int) -> _Frame:
        structure, free, block = (
            self.model.structure,
            self.model.free[k],
            self.model.design.blocks[k],
        )
        scale = np.sqrt(abs(self.matrices[k].diagonal()).clip(1e-200))
        values, vectors = np.linalg.eigh(self.matrices[k] / scale / scale[:, None])
        lengths = np.sqrt(np.maximum(abs(values), self.conditioning / len(values)))
        colour, whiten = scale[:, None] * vectors * lengths, (vectors / lengths).T / scale

        slopes = whiten @ structure.derivatives(self.theta[k])[free] @ whiten.T
        directions, basis = slopes.reshape(len(slopes), -1), np.eye(len(slopes))
        if structure.linear:
            q, r = np.linalg.qr(directions.T)
            directions, basis = q.T, linalg.lapack.dtrtri(r)[0]
        rows = (self._whitened[k] @ self._transform).reshape(block.rows.shape)
        roots = colour.T @ self._roots[k].swapaxes(1, 2)
        return _Frame(
            whiten, roots @ roots.swapaxes(1, 2), roots[block.pattern] @ rows, directions, basis
        )

    @cached_property
    def derivatives(self) -> Derivatives:
        parts = [self._stratum(k, block) for k, block in enumerate(self.model.design.blocks)]
        gradients, traces, curvatures, products = zip(*parts, strict=True)
        reference, leverage, residual = (_diagonal([t[i] for t in traces]) for i in range(3))
        stacked = np.concatenate(products)
        p, g = np.ascontiguousarray(stacked[:, :-1, :-1]), stacked[:, :-1, -1]
        flat = p.reshape(len(p), -1)
        expected = reference - 2 * leverage + flat @ flat.T if self.model.reml else reference
        hessian = 2 * (residual - g @ g.T) - expected
        curvature = None if curvatures[0] is None else _diagonal(list(curvatures))
        if curvature is not None:
            hessian += curvature
        basis = _diagonal([frame.basis for frame in self._frames])
        return Derivatives(
            np.concatenate(gradients), hessian, expected, curvature, reference, p, basis
        )

    def _stratum(self, k: int, block: Block) -> tuple[Floats, Floats, "Floats | None", Floats]:
        whiten, inverse, scores, directions, _ = self._frames[k]
        rows, t, size = scores.shape
        u = scores[:, :, -1]
        sums = np.empty((3, *inverse.shape))
        sums[0] = block.counts[:, None, None] * inverse
        sums[2] = np.add.reduceat(u[:, :, None] * u[:, None, :], block.starts)
        q = scores[:, :, :-1]
        sums[1] = np.add.reduceat(q @ q.transpose(0, 2, 1), block.starts) if self.model.reml else 0
        slope = (sums[0] - sums[1] - sums[2]).sum(axis=0)

        kernels = _pair_up(inverse.reshape(-1, t * t).T @ sums.reshape(3, -1, t * t), t, t)
        flat = scores.reshape(rows, -1)
        products = directions @ _pair_up(flat.T @ flat, t, size)
        free = self.model.free[k]
        curvature = self.model.structure.curvature(self.theta[k], whiten.T @ slope @ whiten)
        return (
            directions @ slope.ravel(),
            directions @ kernels @ directions.T,
            None if curvature is None else curvature[np.ix_(free, free)],
            products.reshape(-1, size, size),
        )

    def kenward_roger(self, uncertainty: Floats) -> Floats:
        """The factor that inflates the coefficients' covariance, between root and root.T, given
        the covariance of the parameters. The form without second derivatives of the matrix."""
        p = self.derivatives.p
        total = -np.tensordot(np.tensordot(uncertainty, p, 1), p, ([0, 2], [0, 1]))
        first = 0
        for k, block in enumerate(self.model.design.blocks):
            _, inverse, scores, directions, _ = self._frames[k]
            own = slice(first, first := first + len(directions))
            t = inverse.shape[1]
            mixing = _pair_up(directions.T @ uncertainty[own, own] @ directions, t, t)
            middle = (inverse.reshape(-1, t * t) @ mixing).reshape(inverse.shape)
            q = scores[:, :, :-1]
            total += np.tensordot(q, middle[block.pattern] @ q, ([0, 1], [0, 1]))
        return np.asarray(np.eye(len(total)) + 2 * total)


def _pair_up(products: Floats, a: int, b: int) -> Floats:
    """Reorder entries [(j, p), (k, q)] as [(j, k), (p, q)], for j, k < a and p, q < b."""
    lead = products.shape[:-2]
    return products.reshape(*lead, a, b, a, b).swapaxes(-2, -3).reshape(*lead, a * a, b * b)


def _diagonal(blocks: list[Floats]) -> Floats:
    return blocks[0] if len(blocks) == 1 else np.asarray(linalg.block_diag(*blocks))
