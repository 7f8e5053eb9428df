"""Symmetric matrices as weighted sums of the squares v v' of a few vectors.

Where a structure has a parameter or two for each visit, all its derivatives together need only a
few vectors for each visit. That is what keeps the cost of many visits within bounds.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._base.types import Floats, Ints


class Squares(NamedTuple):
    """Matrix a is the sum over r of weights[a, r] times the square of vectors[r]."""

    vectors: Floats
    weights: Floats


def joined(*parts: Squares) -> Squares:
    """Concatenate several lists of matrices, each of which is held as sums of squares."""
    vectors, weights = zip(*parts, strict=True)
    return Squares(np.vstack(vectors), linalg.block_diag(*weights))


def of_matrices(matrices: Floats) -> Squares:
    """Write any symmetric matrices as sums of the squares of their eigenvectors."""
    parts = []
    for values, vectors in zip(*np.linalg.eigh(matrices), strict=True):
        kept = abs(values) > 1e-14 * abs(values).max()
        parts.append(Squares(vectors.T[kept], values[None, kept]))
    return joined(*parts)


def of_pairs(first: Floats, second: Floats) -> Squares:
    """Write a b' + b a' as squares, for each row a of `first` and the same row b of `second`."""
    half = np.eye(len(first)) / 2
    return Squares(np.vstack([first + second, first - second]), np.hstack([half, -half]))


def of_lags(count: int, lags: Ints) -> Squares:
    """Write as squares, for each lag, the matrix that is 1 at this lag and 0 elsewhere.

    Each is a corner of a circulant matrix, whose eigenvectors are cosines and sines.
    """
    period = 2 * count - 1
    frequencies = 2 * np.pi * np.arange(count) / period
    angles = np.outer(frequencies, np.arange(count))
    weights = 4 * np.cos(np.outer(lags, frequencies)) / period
    weights[:, 0] /= 2
    weights[lags == 0] /= 2
    return Squares(np.vstack([np.cos(angles), np.sin(angles)]), np.hstack([weights, weights]))
