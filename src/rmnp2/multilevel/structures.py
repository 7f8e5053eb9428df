"""Families of covariance matrices, as functions of their parameters.

Each gives the matrix, its first derivatives, and its second derivatives contracted with a
gradient, which is all that Newton's method needs of them.
"""

from abc import ABC, abstractmethod

import numpy as np

from .._types import Floats, Ints

_ZERO = 1e-7  # a variance under this share of the smallest other one is on the boundary


class Structure(ABC):
    size: int  # of the parameter vector
    linear = False

    @abstractmethod
    def start(self, target: Floats) -> Floats:
        """Parameters whose matrix is near `target`, and valid if that is diagonal."""

    @abstractmethod
    def matrix(self, theta: Floats) -> Floats: ...

    @abstractmethod
    def derivatives(self, theta: Floats) -> Floats:
        """Parameters by times by times."""

    def curvature(self, theta: Floats, gradient: Floats) -> "Floats | None":
        """The sum of `gradient` times each second derivative; None if the family is linear."""
        return None

    def canonical(self, theta: Floats) -> Floats:
        """The preferred one of the parameter vectors that give the same matrix."""
        return theta

    def describe(self, theta: Floats, labels: tuple[str, ...]) -> dict[str, float]:
        """The parameters that the matrix itself does not show."""
        return {}

    def on_boundary(self, theta: Floats) -> bool:
        return False


class Linear(Structure):
    """Entries with one label share a parameter, and those labelled -1 are zero."""

    linear = True

    def __init__(self, labels: Ints) -> None:
        self._labels, self._basis = labels, _indicators(labels)
        self.size = len(self._basis)

    def start(self, target: Floats) -> Floats:
        return np.asarray((self._basis * target).sum(axis=(1, 2)) / self._basis.sum(axis=(1, 2)))

    def matrix(self, theta: Floats) -> Floats:
        return np.append(theta, 0)[self._labels]

    def derivatives(self, theta: Floats) -> Floats:
        return self._basis


class Scaled(Structure):
    """s_j s_k rho^power(j, k). The parameters are log s, one or one a time, and then rho."""

    def __init__(self, powers: Ints, heterogeneous: bool) -> None:
        times = len(powers)
        self._powers = powers
        self._owner = np.eye(times) if heterogeneous else np.ones((1, times))
        self._shares = self._owner[:, :, None] + self._owner[:, None, :]
        self.size = len(self._owner) + 1

    def start(self, target: Floats) -> Floats:
        scale = np.sqrt(target.diagonal())
        neighbours = (target / scale / scale[:, None])[self._powers == 1]
        rho = neighbours.mean() if neighbours.size else 0
        variances = self._owner @ target.diagonal() / self._owner.sum(axis=1)
        # Not zero: that is a stationary point when no two neighbours were seen together.
        return np.append(np.log(variances) / 2, rho if abs(rho) > 0.01 else 0.01)

    def _by_rho(self, theta: Floats, order: int) -> Floats:
        """The matrix, differentiated `order` times by rho."""
        factor = np.prod([self._powers - k for k in range(order)], axis=0)
        scale = np.exp(theta[:-1].clip(-300, 300) @ self._owner)
        power = theta[-1].clip(-2, 2) ** np.maximum(self._powers - order, 0)
        return np.asarray(factor * power * scale * scale[:, None])

    def matrix(self, theta: Floats) -> Floats:
        return self._by_rho(theta, 0)

    def derivatives(self, theta: Floats) -> Floats:
        return np.concatenate([self._shares * self.matrix(theta), self._by_rho(theta, 1)[None]])

    def curvature(self, theta: Floats, gradient: Floats) -> Floats:
        shares = self._shares.reshape(self.size - 1, -1)
        plain, once, twice = ((gradient * self._by_rho(theta, k)).ravel() for k in range(3))
        mixed = (shares @ once)[:, None]
        return np.block([[(shares * plain) @ shares.T, mixed], [mixed.T, twice.sum()]])

    def describe(self, theta: Floats, labels: tuple[str, ...]) -> dict[str, float]:
        return {"correlation": float(theta[-1])}


class RandomEffects(Structure):
    """Q S^2 Q' + diag(s^2), with Q an orthonormal form of the basis and S symmetric.

    Squares keep the variances non-negative without a constraint, so that a variance of zero is
    an ordinary optimum. A symmetric root, unlike a triangular one, stays well determined there.
    """

    def __init__(self, basis: Floats, names: tuple[str, ...], heterogeneous: bool) -> None:
        times, q = basis.shape
        self._names = names
        self._q, self._r = np.linalg.qr(basis)
        self._upper = np.triu_indices(q)
        self._units = _indicators(triangle_labels(q))
        self._owner = np.eye(times) if heterogeneous else np.ones((1, times))
        self.size = len(self._units) + len(self._owner)

    def _parts(self, theta: Floats) -> tuple[Floats, Floats]:
        count = len(self._units)
        return np.tensordot(theta[:count], self._units, 1), theta[count:]

    def start(self, target: Floats) -> Floats:
        times, q = self._q.shape
        inside = self._q.T @ target @ self._q
        residual = (np.trace(target) - np.trace(inside)) / max(times - q, 1)
        values, vectors = np.linalg.eigh(inside)
        root = (vectors * np.sqrt(np.maximum(values - residual, residual / 4))) @ vectors.T
        return np.append(root[self._upper], np.full(len(self._owner), np.sqrt(residual)))

    def matrix(self, theta: Floats) -> Floats:
        root, errors = self._parts(theta)
        loadings = self._q @ root
        return np.asarray(loadings @ loadings.T + np.diag(errors**2 @ self._owner))

    def derivatives(self, theta: Floats) -> Floats:
        root, errors = self._parts(theta)
        half = self._q @ self._units @ root @ self._q.T
        diagonals = (2 * errors[:, None] * self._owner)[:, None] * np.eye(len(self._q))
        return np.concatenate([half + half.transpose(0, 2, 1), diagonals])

    def curvature(self, theta: Floats, gradient: Floats) -> Floats:
        count = len(self._units)
        inside = self._q.T @ gradient @ self._q
        curvature = np.diag(np.append(np.zeros(count), 2 * self._owner @ gradient.diagonal()))
        curvature[:count, :count] = 2 * np.tensordot(
            inside @ self._units, self._units, ([1, 2],) * 2
        )
        return curvature

    def canonical(self, theta: Floats) -> Floats:
        root, errors = self._parts(theta)
        values, vectors = np.linalg.eigh(root)
        return np.append(((vectors * abs(values)) @ vectors.T)[self._upper], abs(errors))

    def _snapped(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """Eigenvalues and vectors of S^2, and residual variances; those on the boundary are 0."""
        root, errors = self._parts(theta)
        values, vectors = np.linalg.eigh(root)
        zero = _ZERO * np.linalg.eigvalsh(self.matrix(theta))[0]
        variances, residuals = (np.where(v**2 < zero, 0, v**2) for v in (values, errors))
        return variances, vectors, residuals

    def describe(self, theta: Floats, labels: tuple[str, ...]) -> dict[str, float]:
        variances, vectors, residuals = self._snapped(theta)
        loadings = np.linalg.solve(self._r, vectors) if len(vectors) else vectors
        covariance = (loadings * variances) @ loadings.T
        names = [
            f"variance of {self._names[h]}"
            if h == m
            else f"covariance of {self._names[h]} and {self._names[m]}"
            for h, m in zip(*self._upper, strict=True)
        ]
        names += (
            [f"residual variance at {label}" for label in labels]
            if len(residuals) > 1
            else ["residual variance"]
        )
        return dict(zip(names, np.append(covariance[self._upper], residuals).tolist(), strict=True))

    def on_boundary(self, theta: Floats) -> bool:
        variances, _, residuals = self._snapped(theta)
        return not (variances.all() and residuals.all())


def _indicators(labels: Ints) -> Floats:
    return np.asarray(labels == np.arange(labels.max(initial=-1) + 1)[:, None, None], dtype=float)


def triangle_labels(size: int) -> Ints:
    """A symmetric matrix that numbers the entries of its upper triangle, row by row."""
    labels = np.zeros((size, size), dtype=int)
    labels[np.triu_indices(size)] = np.arange(size * (size + 1) // 2)
    return np.maximum(labels, labels.T)
