"""Covariances of the form s_j s_k R_jk, and the families of correlation matrices R in them."""

import numpy as np

from ..._base.types import Bools, Floats, Ints
from . import squares
from .squares import Squares
from .structures import Linear, Parameters, Structure, lag_matrix

_NEGLIGIBLE = 1e-60  # smaller correlations are set to zero, since underflow is slow
_LEAST_STARTING_RHO = 0.01  # zero is a stationary point when no two neighbours were seen together


class Scaled(Structure):
    """A correlation matrix R is scaled by one standard deviation s, or by one for each visit.
    The parameters are log s, and then those of R."""

    def __init__(self, correlation: Structure, count: int, heterogeneous: bool) -> None:
        self._correlation = correlation
        # A row for each standard deviation marks the visits that have it.
        self._sd_visits = np.eye(count) if heterogeneous else np.ones((1, count))
        self._n_sds = len(self._sd_visits)
        self.size = self._n_sds + correlation.size

    def _products_and_rho(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the products s_j s_k, and the parameters of the correlation matrix."""
        s = np.exp(theta[: self._n_sds].clip(-100, 100) @ self._sd_visits)
        return s * s[:, None], theta[self._n_sds :]

    def start(self, target: Floats) -> Floats:
        s = np.sqrt(target.diagonal())
        variances = self._sd_visits @ target.diagonal() / self._sd_visits.sum(axis=1)
        return np.append(np.log(variances) / 2, self._correlation.start(target / s / s[:, None]))

    def matrix(self, theta: Floats) -> Floats:
        products, rho = self._products_and_rho(theta)
        return products * self._correlation.matrix(rho)

    def derivatives(self, theta: Floats) -> Floats:
        products, rho = self._products_and_rho(theta)
        shares = self._sd_visits[:, :, None] + self._sd_visits[:, None, :]
        by_scale = shares * self._correlation.matrix(rho)
        by_rho = self._correlation.derivatives(rho)
        return np.asarray(products * np.concatenate([by_scale, by_rho]))

    def squares(self, theta: Floats) -> Squares:
        products, rho = self._products_and_rho(theta)
        vectors, weights = squares.of_pairs(np.eye(len(products)), self._correlation.matrix(rho))
        by_scale = Squares(vectors, self._sd_visits @ weights)
        vectors, weights = squares.joined(by_scale, self._correlation.squares(rho))
        return Squares(vectors * np.sqrt(products.diagonal()), weights)

    def curvature(self, theta: Floats, gradient: Floats) -> Floats:
        products, rho = self._products_and_rho(theta)
        scaled = gradient * products
        plain = scaled * self._correlation.matrix(rho)
        scales = 2 * self._sd_visits @ (plain + np.diag(plain.sum(axis=1))) @ self._sd_visits.T
        mixed = 2 * (scaled * self._correlation.derivatives(rho)).sum(axis=2) @ self._sd_visits.T
        return np.block([[scales, mixed.T], [mixed, self._correlation.curvature(rho, scaled)]])

    def kr_second_derivative(self, theta: Floats, covariance: Floats) -> Floats:
        """SAS's parameters are the variances s^2, which takes 2 var(log s) from each visit."""
        products, rho = self._products_and_rho(theta)
        k = self._n_sds
        logs = self._sd_visits.T @ covariance[:k, :k] @ self._sd_visits
        spread = 2 * logs - logs.diagonal() - logs.diagonal()[:, None]
        scales = spread * self._correlation.matrix(rho)
        slopes = self._correlation.derivatives(rho)
        mixed = np.einsum("cj,cjk->jk", covariance[k:, :k] @ self._sd_visits, slopes)
        by_rho = self._correlation.kr_second_derivative(rho, covariance[k:, k:])
        return np.asarray(products * (scales + 2 * (mixed + mixed.T) + by_rho))

    def canonical(self, theta: Floats) -> Floats:
        return np.append(theta[: self._n_sds], self._correlation.canonical(theta[self._n_sds :]))

    def holding(self, theta: Floats, free: Bools) -> Floats:
        k = self._n_sds
        return np.append(theta[:k], self._correlation.holding(theta[k:], free[k:]))

    def describe(self, theta: Floats, labels: tuple[str, ...]) -> Parameters:
        return self._correlation.describe(theta[self._n_sds :], labels)

    def on_boundary(self, theta: Floats) -> bool:
        return self._correlation.on_boundary(theta[self._n_sds :])


class Power(Structure):
    """Each entry is a power of one correlation: the lag for AR(1), and 1 for compound symmetry."""

    size = 1

    def __init__(self, powers: "Floats | Ints") -> None:
        self._powers = powers

    def start(self, target: Floats) -> Floats:
        neighbours = target[self._powers == 1]
        return _away_from_zero(np.array([neighbours.mean() if neighbours.size else 0]))

    def _derivative(self, rho: Floats, order: int) -> Floats:
        factor = np.prod([self._powers - k for k in range(order)], axis=0)
        return _flush_to_zero(factor * rho[0].clip(-2, 2) ** np.maximum(self._powers - order, 0))

    def matrix(self, rho: Floats) -> Floats:
        return self._derivative(rho, 0)

    def derivatives(self, rho: Floats) -> Floats:
        return self._derivative(rho, 1)[None]

    def curvature(self, rho: Floats, gradient: Floats) -> Floats:
        return np.array([[(gradient * self._derivative(rho, 2)).sum()]])

    def kr_second_derivative(self, rho: Floats, covariance: Floats) -> Floats:
        return np.asarray(covariance[0, 0] * self._derivative(rho, 2))

    def describe(self, rho: Floats, labels: tuple[str, ...]) -> Parameters:
        return Parameters(["correlation"], rho, np.eye(1), variances=False)


class Spatial(Power):
    """Each entry is one correlation, raised to the power of the time between the two visits.

    The parameter is the root of the correlation of the two closest visits. It does not depend on
    the unit of time, and a correlation of zero is an ordinary optimum.
    """

    def __init__(self, times: Floats) -> None:
        gaps = np.diff(np.sort(times))
        self._unit_power = 2 / gaps.min() if gaps.size else 1.0
        super().__init__(abs(times - times[:, None]) * self._unit_power)

    def start(self, target: Floats) -> Floats:
        """Start from the correlation of each visit with the one most like it. Where subjects have
        their own times, a visit may never have been seen with its neighbour; and a start so low
        that all correlations vanish would pass for an optimum."""
        if len(target) == 1:
            return np.array([_LEAST_STARTING_RHO])
        pairs = np.arange(len(target)), np.where(self._powers > 0, target, -np.inf).argmax(axis=1)
        correlations = target[pairs].clip(_LEAST_STARTING_RHO, 1 - 1e-6)
        return np.array([np.median(correlations ** (1 / self._powers[pairs]))])

    def canonical(self, rho: Floats) -> Floats:
        return np.asarray(np.minimum(abs(rho), 1))

    def on_boundary(self, rho: Floats) -> bool:
        return bool(rho[0] ** 2 < 1e-7)

    def kr_second_derivative(self, rho: Floats, covariance: Floats) -> Floats:
        """SAS's parameter is the correlation over one unit of time."""
        if self.on_boundary(rho):
            return np.zeros(self._powers.shape)
        change = (self._unit_power - 1) / rho[0] * self._derivative(rho, 1)
        return np.asarray(super().kr_second_derivative(rho, covariance) - covariance[0, 0] * change)

    def describe(self, rho: Floats, labels: tuple[str, ...]) -> Parameters:
        if self.on_boundary(rho):
            return Parameters(["correlation"], np.zeros(1), np.zeros((1, 1)), variances=False)
        value = rho**self._unit_power
        slope = self._unit_power * value / rho
        return Parameters(["correlation"], value, np.diag(slope), variances=False)


class Toeplitz(Linear):
    """Each lag has a correlation of its own."""

    def __init__(self, count: int) -> None:
        super().__init__(lag_matrix(count) - 1)

    def matrix(self, rho: Floats) -> Floats:
        return super().matrix(rho) + np.eye(self.size + 1)

    def squares(self, rho: Floats) -> Squares:
        return squares.of_lags(self.size + 1, np.arange(1, self.size + 1))

    def describe(self, rho: Floats, labels: tuple[str, ...]) -> Parameters:
        names = [f"correlation at lag {lag}" for lag in range(1, self.size + 1)]
        return Parameters(names, rho, np.eye(self.size), variances=False)


class AnteDependence(Structure):
    """Neighbouring visits have free correlations, and others the product of those between them.

    Link c joins the visits c and c + 1. An entry that spans it is the chain from its first visit
    to c, times rho[c], times the chain from c + 1 to its last visit.
    """

    def __init__(self, count: int) -> None:
        self.size = count - 1

    def start(self, target: Floats) -> Floats:
        return _away_from_zero(target.diagonal(1))

    def holding(self, rho: Floats, free: Bools) -> Floats:
        """Across a visit that nobody attended only a product counts; the free link carries it."""
        return np.where(free, rho, 0.99)

    def _chains(self, rho: Floats) -> Floats:
        """Return the upper triangle of the correlation matrix."""
        later = np.triu(np.ones((self.size + 1,) * 2, dtype=bool), 1)
        links = np.where(later, np.append(1, rho.clip(-2, 2)), 1)
        return _flush_to_zero(np.triu(links.cumprod(axis=1)))

    def _ends(self, rho: Floats) -> tuple[Floats, Floats]:
        """Return, for each link, the chains that lead to it and those that lead on from it."""
        chains = self._chains(rho)
        return chains.T[:-1], chains[1:]

    def matrix(self, rho: Floats) -> Floats:
        chains = self._chains(rho)
        return np.asarray(chains + np.triu(chains, 1).T)

    def derivatives(self, rho: Floats) -> Floats:
        before, after = self._ends(rho)
        upper = before[:, :, None] * after[:, None, :]
        return np.asarray(upper + upper.swapaxes(1, 2))

    def squares(self, rho: Floats) -> Squares:
        return squares.of_pairs(*self._ends(rho))

    def curvature(self, rho: Floats, gradient: Floats) -> Floats:
        before, after = self._ends(rho)
        upper = 2 * after[:, :-1] * (before @ gradient @ after.T)
        return np.asarray(upper + upper.T)

    def kr_second_derivative(self, rho: Floats, covariance: Floats) -> Floats:
        before, after = self._ends(rho)
        upper = 2 * before.T @ (covariance * after[:, :-1]) @ after
        return np.asarray(upper + upper.T)

    def describe(self, rho: Floats, labels: tuple[str, ...]) -> Parameters:
        names = [f"correlation of {labels[c]} and {labels[c + 1]}" for c in range(self.size)]
        return Parameters(names, rho, np.eye(self.size), variances=False)


def _away_from_zero(rho: Floats) -> Floats:
    return np.where(abs(rho) > _LEAST_STARTING_RHO, rho, _LEAST_STARTING_RHO)


def _flush_to_zero(values: Floats) -> Floats:
    return np.where(abs(values) < _NEGLIGIBLE, 0, values)
