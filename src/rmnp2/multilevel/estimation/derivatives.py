"""The analytic derivatives of the deviance, after Jennrich and Schluchter (1986).

For a subject let W be its inverse covariance, padded with zeros; u = W r for its residuals r; and
Q = W X, in coordinates where X'WX summed over subjects is the identity. For changes A and B of
the covariance, with P(A) = sum Q'AQ and g(A) = sum Q'Au, and [...] for REML only:

    gradient(A)       sum tr(A (W - uu' - [QQ']))
    reference(A, B)   sum tr(A W B W)
    scoring(A, B)     sum tr(A W B (W - [QQ']))
    hessian(A, B)     sum tr(A W B (2 uu' - W + [2 QQ'])) - 2 g(A)'g(B) - [tr(P(A) P(B))]

`scoring` is the expected Hessian for ML, and for REML on complete data with free means. Otherwise
it is a little larger than that, and spares the costly P(A). Subjects of one pattern share W, so
the sums over subjects are done first.

The Hessian squares the condition number of the covariance, which correlations near 1 make large.
The sums are therefore formed in coordinates where the covariance is the identity.
"""

from functools import cached_property

import numpy as np

from ..._base.types import Floats
from .directions import whitened_directions
from .likelihood import Point


class CovarianceGroup:
    """The subjects that share a matrix, in whitened coordinates."""

    def __init__(self, point: Point, k: int) -> None:
        model = point.model
        self.block = block = model.design.blocks[k]
        self.theta, self.free = point.theta[k], model.free[k]
        self.whiten, colour = _whitening(point.matrices[k], point.conditioning)
        self.directions, self.basis = whitened_directions(
            model.structure, self.theta, self.free, self.whiten, colour
        )
        roots = _stack_product(point.roots[k], colour)
        normalised = _stack_product(point.whitened[k], point.transform)
        self.scores = roots[block.pattern].swapaxes(1, 2) @ normalised  # [Q, u]
        self.inverses = roots.swapaxes(1, 2) @ roots

        # For each pattern, the sums of W, of uu' and of QQ' over its subjects.
        q, u = self.scores[:, :, :-1], self.scores[:, :, -1]
        self.ww = block.counts[:, None, None] * self.inverses
        self.uu = block.by_pattern(u[:, :, None] * u[:, None, :])
        self.qq = block.by_pattern(q @ q.swapaxes(1, 2)) if model.reml else 0.0
        self.slope = self.ww.sum(axis=0) - (self.uu + self.qq).sum(axis=0)

    def traces(self, sums: Floats) -> Floats:
        """Return tr(A W B M), summed over the patterns' W and M."""
        return self.directions.traces(self.directions.between(self.inverses, sums))


class Derivatives:
    """The derivatives of the deviance along the columns of `basis`, which are steps of the free
    parameters. Each matrix is computed when it is first asked for."""

    def __init__(self, point: Point) -> None:
        self._model = point.model
        self.groups = [CovarianceGroup(point, k) for k in range(len(point.theta))]
        self.basis = _block_diagonal([group.basis for group in self.groups])
        self.gradient = np.concatenate([s.directions.traces(s.slope) for s in self.groups])

    @cached_property
    def curvature(self) -> "Floats | None":
        """What the second derivatives of the structure add to the Hessian."""
        structure, parts = self._model.structure, []
        if structure.linear:
            return None
        for group in self.groups:
            slope = group.whiten.T @ group.slope @ group.whiten
            parts.append(structure.curvature(group.theta, slope)[group.free][:, group.free])
        return _block_diagonal(parts)

    @cached_property
    def reference(self) -> Floats:
        """The expected Hessian as for ML, which sets the scale of each direction."""
        return _block_diagonal([group.traces(group.ww) for group in self.groups])

    @cached_property
    def scoring(self) -> Floats:
        if not self._model.reml:
            return self.reference
        return _block_diagonal([group.traces(group.ww - group.qq) for group in self.groups])

    @cached_property
    def _products(self) -> Floats:
        """Return P(A) for each direction, bordered by g(A). With many visits this is most of a
        fit's memory, so nothing may copy it whole."""
        parts = (g.directions.between(g.scores, g.scores) for g in self.groups)
        if len(self.groups) == 1:
            products = next(parts)
        else:
            width = self.groups[0].scores.shape[2]
            products, end = np.empty((len(self.basis), width, width)), 0
            for group in self.groups:
                start, end = end, end + len(group.basis)
                products[start:end] = next(parts)
        products[:, -1, -1] = 0
        return products

    @property
    def p(self) -> Floats:
        """The matrix P(A) = sum Q'AQ for each direction A of the covariance."""
        return self._products[:, :-1, :-1]

    @cached_property
    def hessian(self) -> Floats:
        hessian = _block_diagonal([s.traces(2 * (s.uu + s.qq) - s.ww) for s in self.groups])
        if self._model.reml:  # the border holds g twice
            flat = self._products.reshape(len(hessian), -1)
            hessian -= flat @ flat.T
        else:
            g = self._products[:, :-1, -1]
            hessian -= 2 * g @ g.T
        return hessian if self.curvature is None else hessian + self.curvature


def _stack_product(stack: Floats, matrix: Floats) -> Floats:
    """Multiply each of a stack of matrices by one matrix, as a single large product."""
    return np.asarray((stack.reshape(-1, len(matrix)) @ matrix).reshape(stack.shape))


def _whitening(matrix: Floats, conditioning: float) -> tuple[Floats, Floats]:
    """Return a matrix that whitens the covariance, which may be indefinite, and its inverse."""
    scale = np.sqrt(np.maximum(abs(matrix.diagonal()), 1e-200))
    values, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
    lengths = np.sqrt(np.maximum(abs(values), conditioning / len(values)))
    return (vectors / lengths).T / scale, scale[:, None] * vectors * lengths


def _block_diagonal(blocks: list[Floats]) -> Floats:
    """Put square blocks along a diagonal. SciPy's `block_diag` takes far longer for small ones."""
    if len(blocks) == 1:
        return blocks[0]
    matrix, end = np.zeros((sum(map(len, blocks)),) * 2), 0
    for block in blocks:
        start, end = end, end + len(block)
        matrix[start:end, start:end] = block
    return matrix
