"""Families of covariance matrices, as functions of their parameters.

Each gives the matrix, its first derivatives, and its second derivatives contracted with a
gradient, which is all that Newton's method needs of them.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..._base.types import Bools, Floats, Ints
from . import squares
from .squares import Squares

_BOUNDARY_SHARE = 1e-7  # a variance under this share of the smallest other one is on the boundary


class Parameters(NamedTuple):
    """The last parameters of a structure, converted one for one into those that users are shown."""

    names: list[str]
    values: Floats
    slopes: Floats  # the derivative of each value by each of those parameters
    variances: bool  # false for correlations, which have no unit


class Structure(ABC):
    size: int  # the number of parameters
    linear = False

    @abstractmethod
    def start(self, target: Floats, /) -> Floats:
        """Return parameters whose matrix is near `target`, and is valid if that is diagonal."""

    @abstractmethod
    def matrix(self, theta: Floats, /) -> Floats: ...

    @abstractmethod
    def derivatives(self, theta: Floats, /) -> Floats:
        """Return the derivative of the matrix by each parameter, as a stack of matrices."""

    def squares(self, theta: Floats, /) -> Squares:
        """Write the derivatives as sums of squares of as few vectors as the family allows."""
        return squares.of_matrices(self.derivatives(theta))

    def curvature(self, theta: Floats, gradient: Floats, /) -> Floats:
        """Sum `gradient` times the matrix's second derivative, for each pair of parameters."""
        return np.zeros((self.size, self.size))

    def kr_second_derivative(self, theta: Floats, covariance: Floats, /) -> Floats:
        """Sum the second derivatives by SAS's parameters, weighted by the covariance of those, for
        Kenward and Roger's adjustment. The given `covariance` is that of our own parameters."""
        return np.zeros_like(self.matrix(theta))

    def canonical(self, theta: Floats, /) -> Floats:
        """Return the preferred one of the parameter vectors that give the same matrix."""
        return theta

    def holding(self, theta: Floats, free: Bools, /) -> Floats:
        """Set the parameters that the data cannot determine so that they restrict no free one."""
        return theta

    def describe(self, theta: Floats, labels: tuple[str, ...], /) -> Parameters:
        """Return the parameters to report beside the matrix, such as its correlations."""
        return Parameters([], np.zeros(0), np.zeros((0, 0)), variances=True)

    def on_boundary(self, theta: Floats, /) -> bool:
        return False


class Linear(Structure):
    """Entries with one label share a parameter, and those labelled -1 are zero."""

    linear = True

    def __init__(self, labels: Ints) -> None:
        self._labels, self.size = labels, int(labels.max()) + 1

    def start(self, target: Floats) -> Floats:
        used = self._labels >= 0
        return np.bincount(self._labels[used], target[used]) / np.bincount(self._labels[used])

    def matrix(self, theta: Floats) -> Floats:
        return np.append(theta, 0)[self._labels]

    def derivatives(self, theta: Floats) -> Floats:
        return _indicators(self._labels)


class Unstructured(Linear):
    def __init__(self, count: int) -> None:
        super().__init__(triangle_labels(count))


class Banded(Linear):
    """Each lag up to `order` has one covariance, and longer lags have none."""

    def __init__(self, count: int, order: int) -> None:
        lags = lag_matrix(count)
        super().__init__(np.where(lags <= order, lags, -1))

    def squares(self, theta: Floats) -> Squares:
        return squares.of_lags(len(self._labels), np.arange(self.size))


class RandomEffects(Structure):
    """The matrix is Q S^2 Q' + diag(s^2), with Q an orthonormal form of the basis, S symmetric.

    Squares keep the variances non-negative without a constraint, so that a variance of zero is
    an ordinary optimum. A symmetric root, unlike a triangular one, stays well determined there.
    """

    def __init__(self, basis: Floats, names: tuple[str, ...], heterogeneous: bool) -> None:
        times, q = basis.shape
        self._names = names
        self._q, self._r = np.linalg.qr(basis)
        self._upper = np.triu_indices(q)
        self._units = _indicators(triangle_labels(q))
        # A row for each error variance marks the visits that have it.
        self._error_visits = np.eye(times) if heterogeneous else np.ones((1, times))
        self.size = len(self._units) + len(self._error_visits)

    def _root_and_error_sds(self, theta: Floats) -> tuple[Floats, Floats]:
        count = len(self._units)
        return np.tensordot(theta[:count], self._units, 1), theta[count:]

    def start(self, target: Floats) -> Floats:
        times, q = self._q.shape
        inside = self._q.T @ target @ self._q
        residual = (np.trace(target) - np.trace(inside)) / max(times - q, 1)
        values, vectors = np.linalg.eigh(inside)
        root = (vectors * np.sqrt(np.maximum(values - residual, residual / 4))) @ vectors.T
        return np.append(root[self._upper], np.full(len(self._error_visits), np.sqrt(residual)))

    def matrix(self, theta: Floats) -> Floats:
        root, errors = self._root_and_error_sds(theta)
        loadings = self._q @ root
        return np.asarray(loadings @ loadings.T + np.diag(errors**2 @ self._error_visits))

    def derivatives(self, theta: Floats) -> Floats:
        root, errors = self._root_and_error_sds(theta)
        half = self._q @ self._units @ root @ self._q.T
        diagonals = (2 * errors[:, None] * self._error_visits)[:, None] * np.eye(len(self._q))
        return np.concatenate([half + half.transpose(0, 2, 1), diagonals])

    def curvature(self, theta: Floats, gradient: Floats) -> Floats:
        count = len(self._units)
        inside = self._q.T @ gradient @ self._q
        by_errors = 2 * self._error_visits @ gradient.diagonal()
        curvature = np.diag(np.append(np.zeros(count), by_errors))
        products = np.tensordot(inside @ self._units, self._units, ([1, 2], [1, 2]))
        curvature[:count, :count] = 2 * products
        return curvature

    def canonical(self, theta: Floats) -> Floats:
        root, errors = self._root_and_error_sds(theta)
        values, vectors = np.linalg.eigh(root)
        return np.append(((vectors * abs(values)) @ vectors.T)[self._upper], abs(errors))

    def _variance_components(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the eigenvalues and eigenvectors of S^2, and the residual variances. A variance
        that is on the boundary becomes exactly zero."""
        root, errors = self._root_and_error_sds(theta)
        values, vectors = np.linalg.eigh(root)
        zero = _BOUNDARY_SHARE * np.linalg.eigvalsh(self.matrix(theta))[0]
        variances, residuals = (np.where(v**2 < zero, 0, v**2) for v in (values, errors))
        return variances, vectors, residuals

    def describe(self, theta: Floats, labels: tuple[str, ...]) -> Parameters:
        root, errors = self._root_and_error_sds(theta)
        variances, vectors, residuals = self._variance_components(theta)
        to_basis = np.linalg.inv(self._r)
        covariance = (to_basis @ vectors * variances) @ (to_basis @ vectors).T
        half = to_basis @ self._units @ root @ to_basis.T
        count = len(half)
        slopes = np.diag(np.append(np.zeros(count), 2 * errors))
        slopes[:count, :count] = (half + half.swapaxes(1, 2))[:, *self._upper].T

        pairs = [(self._names[h], self._names[m]) for h, m in zip(*self._upper, strict=True)]
        names = [f"variance of {a}" if a == b else f"covariance of {a} and {b}" for a, b in pairs]
        if len(residuals) > 1:
            names += [f"residual variance at {label}" for label in labels]
        else:
            names.append("residual variance")
        values = np.append(covariance[self._upper], residuals)
        return Parameters(names, values, slopes * (values != 0)[:, None], variances=True)

    def on_boundary(self, theta: Floats) -> bool:
        variances, _, residuals = self._variance_components(theta)
        return not (variances.all() and residuals.all())


def _indicators(labels: Ints) -> Floats:
    return np.asarray(labels == np.arange(labels.max(initial=-1) + 1)[:, None, None], dtype=float)


def lag_matrix(count: int) -> Ints:
    return abs(np.arange(count) - np.arange(count)[:, None])


def triangle_labels(size: int) -> Ints:
    """Return a symmetric matrix that numbers the entries of its upper triangle, row by row."""
    places = np.arange(size)
    row, column = np.minimum.outer(places, places), np.maximum.outer(places, places)
    return np.asarray(row * size - row * (row + 1) // 2 + column)
