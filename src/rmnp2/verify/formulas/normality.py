"""Check the normality test against the numbered equations of Feng et al. (2009)."""

import itertools

import numpy as np
from scipy import linalg, special, stats

from ..._base.types import Floats
from ...normality.test import normality_test
from .common import Comparisons, correlation, least_squares, literal_check, made_up


def _lin_mudholkar(column: Floats) -> float:
    """Return Lin and Mudholkar's z of one visit, by equations 1 and 2 of Feng et al."""
    x = column[~np.isnan(column)]
    u = [np.var(np.delete(x, i), ddof=1) ** (1 / 3) for i in range(len(x))]
    r = correlation(x, np.array(u))
    return float(np.sqrt(len(x) / 3) * np.log((1 + r) / (1 - r)) / 2)


def _moments(y: Floats, weights: "Floats | None") -> tuple[Floats, Floats]:
    """Return the means and covariance by equations 8 and 11, or with weights by equation 14."""
    w = np.where(np.isnan(y), 0, 1 if weights is None else weights)
    filled, (n, times) = np.nan_to_num(y), y.shape
    covariance = np.zeros((times, times))
    for s, t in itertools.product(range(times), repeat=2):
        weight = w[:, max(s, t)] * (w[:, s] > 0) * (w[:, t] > 0)
        pairs = list(itertools.combinations(np.flatnonzero(weight), 2))
        total = sum(
            weight[i] * weight[k] * (y[i, s] - y[k, s]) * (y[i, t] - y[k, t]) / 2 for i, k in pairs
        )
        covariance[s, t] = total / (len(pairs) if weights is None else n * (n - 1) / 2)
    return (w * filled).sum(axis=0) / w.sum(axis=0), covariance


def _symmetric_z(y: Floats, weights: "Floats | None" = None) -> list[float]:
    means, covariance = _moments(y, weights)
    whitened = np.full(y.shape, np.nan)
    for row, values in zip(whitened, y, strict=True):
        seen = ~np.isnan(values)
        root = linalg.sqrtm(covariance[np.ix_(seen, seen)])
        row[seen] = np.linalg.solve(root, (values - means)[seen])
    return [_lin_mudholkar(column) for column in whitened.T]


def _logistic(event: Floats, *predictors: Floats) -> tuple[Floats, float]:
    """Fit a logistic regression by Newton's method, and return its probabilities and deviance."""
    x = np.column_stack([np.ones(len(event)), *predictors])
    beta = np.zeros(x.shape[1])
    for _ in range(30):
        p = special.expit(x @ beta)
        beta += np.linalg.solve(x.T * (p * (1 - p)) @ x, x.T @ (event - p))
    return p, float(-2 * np.log(np.where(event == 1, p, 1 - p)).sum())


def _with_dropout() -> Floats:
    y = made_up(4, 45, 3)
    y[::5, 1:] = np.nan
    y[(np.arange(45) % 4 == 1) | (y[:, 1] > 6), 2] = np.nan
    return y


def _mcar() -> Comparisons:
    y = made_up(4, 45, 3, 0.15)
    z, ours = _symmetric_z(y), normality_test(y)
    first = np.arange(45) < 22
    within = np.sum(np.square([_symmetric_z(y[first]), _symmetric_z(y[~first])]))
    yield "MCAR, z", z, ours.z
    yield "MCAR, p", stats.chi2.sf(np.sum(np.square(z)), 3), ours.pvalue
    yield "MCAR, p by group", stats.chi2.sf(within, 6), normality_test(y, groups=first).pvalue


def _mar() -> Comparisons:
    """Check the test under MAR, with each model of dropout and with given weights."""
    y, age = _with_dropout(), made_up(5, 45, 1)[:, 0]
    weights, likelihood_ratio = np.ones(y.shape), 0.0
    for t in (1, 2):
        at_risk = ~np.isnan(y[:, t - 1])
        stays = (~np.isnan(y[at_risk, t])).astype(float)
        chance, deviance = _logistic(stays, age[at_risk], y[at_risk, :t])
        weights[at_risk, t] = weights[at_risk, t - 1] / chance
        likelihood_ratio += _logistic(stays, age[at_risk])[1] - deviance
    ours = normality_test(y, "mar", dropout="history", covariates={"age": age})
    seen = ~np.isnan(y)
    stays_first = _logistic(1.0 * at_risk, y[:, 0])[0]
    stays_second = _logistic(stays, y[at_risk, 1])[0]
    yield "MAR, weights", weights[seen], np.asarray(ours.weights)[seen]
    yield "MAR, covariance", _moments(y, weights)[1], ours.covariance
    yield "MAR, z", _symmetric_z(y, weights), ours.z
    our_mcar_pvalue = ours.mcar_test and ours.mcar_test.pvalue
    yield "MAR, p of MCAR", stats.chi2.sf(likelihood_ratio, 3), our_mcar_pvalue
    yield (
        "given weights",
        _symmetric_z(y, weights**2),
        normality_test(y, "mar", weights=weights**2).z,
    )
    our_weights = np.asarray(normality_test(y, "mar").weights)[seen[:, 2], 2]
    yield "last-value weights", (1 / stays_first[at_risk] / stays_second)[stays == 1], our_weights


def _sequential() -> Comparisons:
    y = _with_dropout()
    z = [_lin_mudholkar(least_squares(y[:, t], y[:, :t]).residuals) for t in range(3)]
    yield "sequential, z", z, normality_test(y, whitening="sequential").z


CHECKS = [literal_check("the normality test", _mcar, _mar, _sequential)]
