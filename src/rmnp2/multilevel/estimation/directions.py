"""The changes A of a covariance matrix along which the deviance is differentiated.

The derivatives need three sums from them: `traces`, `between` and `around`. Each class forms those
in the way that is cheapest for its kind of structure, so that a model pays only for its parameters.
"""

from functools import cache

import numpy as np

from ..._base.types import Bools, Floats
from ..._numerics.least_squares import triangular_inverse
from ..covariance.squares import Squares
from ..covariance.structures import Structure, Unstructured, triangle_labels

_FEW_DIRECTIONS = 6
_FEW_VISITS = 12
_VECTORS_AT_ONCE = 128
_PRODUCTS_AT_ONCE = 2**19


class Entries:
    """Each entry of the covariance's upper triangle is one of these orthonormal directions."""

    def __init__(self, count: int) -> None:
        self._rows, self._columns = np.triu_indices(count)
        self._labels = triangle_labels(count)
        self._sizes = np.where(self._rows == self._columns, 0.5, np.sqrt(0.5))  # of jk' + kj'
        self._heights = np.where(np.eye(count), 1, np.sqrt(0.5))

    def traces(self, matrices: Floats) -> Floats:
        """Return tr(A M) for a matrix M or a stack of them, with the directions A last."""
        j, k = self._rows, self._columns
        return np.asarray((matrices[..., j, k] + matrices[..., k, j]) * self._sizes)

    def between(self, left: Floats, right: Floats) -> Floats:
        """Return, for each direction A, the sum over i of left[i]' A right[i]."""
        if left[0].size * right[0].size <= _PRODUCTS_AT_ONCE:
            products = _cross_products(left, right)
            sums = products[self._rows, :, self._columns] + products[self._columns, :, self._rows]
        else:  # one visit at a time, with itself and the later ones
            sums = np.empty((len(self._rows), left.shape[2], right.shape[2]))
            for j in range(left.shape[1]):
                later = _cross_products(left[:, j:], right[:, j])
                mirrored = later if right is left else _cross_products(right[:, j:], left[:, j])
                sums[self._rows == j] = later + mirrored.swapaxes(1, 2)
        sums *= self._sizes[:, None, None]
        return np.asarray(sums)

    def around(self, weights: Floats, middles: Floats) -> Floats:
        """Return, for each matrix M in `middles`, the sum of weights[a, b] A_a M A_b."""
        t = middles.shape[1]
        sums = np.empty(middles.shape)
        for j, (labels, heights) in enumerate(zip(self._labels, self._heights, strict=True)):
            mixing = weights[labels][:, self._labels] * self._heights * heights[:, None, None]
            sums[:, j] = middles.reshape(-1, t * t) @ mixing.reshape(t * t, t)
        return sums

    def coloured(self, colour: Floats) -> Floats:
        """Return the upper triangle of colour A colour', as a column for each direction A."""
        j, k = self._rows, self._columns
        first, second = colour[j], colour[k]
        return np.asarray((first[:, j] * second[:, k] + first[:, k] * second[:, j]) * self._sizes)


_entries = cache(Entries)


def _cross_products(left: Floats, right: Floats) -> Floats:
    """Sum over the first axis, as `tensordot` would, but without copying a slice."""
    products = left.reshape(len(left), -1).T @ right.reshape(len(right), -1)
    return np.asarray(products.reshape(*left.shape[1:], *right.shape[1:]))


class OneByOne:
    """The directions are any few matrices, and their sums are formed one by one."""

    def __init__(self, matrices: Floats) -> None:
        self._matrices = matrices
        self._flat = matrices.reshape(len(matrices), -1)

    def traces(self, matrices: Floats) -> Floats:
        return np.asarray(matrices.reshape(*matrices.shape[:-2], -1) @ self._flat.T)

    def between(self, left: Floats, right: Floats) -> Floats:
        stacked = left.reshape(-1, left.shape[2]).T
        return np.array([stacked @ (a @ right).reshape(-1, right.shape[2]) for a in self._matrices])

    def around(self, weights: Floats, middles: Floats) -> Floats:
        partners = np.tensordot(weights, self._matrices, 1)
        pairs = zip(self._matrices, partners, strict=True)
        return np.asarray(sum(a @ middles @ b for a, b in pairs))


class ByEntries(OneByOne):
    """The directions are many matrices, whose sums are combined from those of single entries."""

    def __init__(self, matrices: Floats) -> None:
        super().__init__(matrices)
        self._entries = _entries(matrices.shape[1])
        self._weights = self._entries.traces(matrices)

    def between(self, left: Floats, right: Floats) -> Floats:
        return np.asarray(np.tensordot(self._weights, self._entries.between(left, right), 1))

    def around(self, weights: Floats, middles: Floats) -> Floats:
        return self._entries.around(self._weights.T @ weights @ self._weights, middles)


class BySquares(OneByOne):
    """The directions are many large matrices, each written as a sum of squares of vectors."""

    def __init__(self, matrices: Floats, squares: Squares) -> None:
        super().__init__(matrices)
        self._vectors, self._weights = squares

    def between(self, left: Floats, right: Floats) -> Floats:
        sums = np.zeros((len(self._weights), left.shape[2], right.shape[2]))
        for start in range(0, len(self._vectors), _VECTORS_AT_ONCE):
            part = slice(start, start + _VECTORS_AT_ONCE)
            on_left = self._vectors[part] @ left
            on_right = on_left if right is left else self._vectors[part] @ right
            products = on_left.transpose(1, 2, 0) @ on_right.transpose(1, 0, 2)
            users = np.flatnonzero(self._weights[:, part].any(axis=1))
            if users.size:
                span = slice(users[0], users[-1] + 1)
                sums[span] += np.tensordot(self._weights[span, part], products, 1)
        return sums

    def around(self, weights: Floats, middles: Floats) -> Floats:
        v, by_square = self._vectors, self._weights.T @ weights @ self._weights
        return np.array([v.T @ (by_square * (v @ middle @ v.T)) @ v for middle in middles])


def whitened_directions(
    structure: Structure, theta: Floats, free: Bools, whiten: Floats, colour: Floats
) -> tuple[Entries | OneByOne, Floats]:
    """Return the directions in coordinates where the covariance is the identity, and for each its
    step of the free parameters, as a column. Those of a linear structure are orthonormal."""
    count = len(whiten)
    if isinstance(structure, Unstructured) and free.all():
        return _entries(count), _entries(count).coloured(colour)

    matrices = whiten @ structure.derivatives(theta)[free] @ whiten.T
    basis = np.eye(len(matrices))
    if structure.linear:
        q, r = np.linalg.qr(matrices.reshape(len(matrices), -1).T)
        matrices, basis = q.T.reshape(matrices.shape), triangular_inverse(r)
    if len(matrices) <= _FEW_DIRECTIONS:
        return OneByOne(matrices), basis
    if count <= _FEW_VISITS or len(matrices) > 2 * count:
        return ByEntries(matrices), basis
    vectors, weights = structure.squares(theta)
    return BySquares(matrices, Squares(vectors @ whiten.T, basis.T @ weights[free])), basis
