"""Check the comparison that is weighted for dropout, and its test of MCAR."""

import itertools

import numpy as np
from scipy import optimize, special, stats

from ... import compare_groups
from ..._base.types import Array, Bools, Floats
from .common import Comparisons, literal_check, made_up
from .placements import normal_scores


def _fit_hazard(y: Floats, baseline: Floats) -> tuple[Floats, Floats, Floats]:
    """Fit one group's hazard of dropout. Return the weights, each hazard times its predictors, and
    each subject's influence on the coefficients."""
    n, t = y.shape
    previous = np.column_stack([baseline, y[:, :-1]])
    at_risk = ~np.isnan(previous)
    left = at_risk & np.isnan(y)
    visits = np.flatnonzero(left.any(axis=0))
    u = np.zeros((n, t, len(visits) + 3))
    for k, j in enumerate(visits):
        rows = at_risk[:, j]
        u[rows, j, k] = 1
        u[rows, j, -3 if j == 0 else -2] = normal_scores(baseline)[rows]
        if j > 0:
            u[rows, j, -1] = normal_scores(previous[rows, j])
    ridge = np.diag([0.0] * len(visits) + [0.1] * 3)

    def hazards(beta: Floats) -> Floats:
        return np.where(u.any(axis=2), special.expit(u @ beta), 0)

    def scores(beta: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ijk->ik", left - hazards(beta), u))

    start = np.zeros(len(ridge))
    beta = optimize.root(lambda b: scores(b).sum(axis=0) - ridge @ b, start, tol=1e-13).x
    h = hazards(beta)
    information = np.einsum("ij,ijk,ijl->kl", h * (1 - h), u, u) + ridge
    s = np.where(np.isnan(y), 0, 1 / np.cumprod(1 - h, axis=1))
    return s / s.sum(axis=0), h[..., None] * u, scores(beta) @ np.linalg.inv(information)


def weighted_moments(y: Floats, first: Bools, baseline: Floats) -> tuple[Floats, Floats]:
    """Return the win probabilities weighted for dropout, and their covariance."""
    models = [_fit_hazard(y[group], baseline[group]) for group in (first, ~first)]
    wins = np.nan_to_num((np.sign(y[first][:, None] - y[~first][None]) + 1) / 2)
    s_x, s_y = models[0][0], models[1][0]
    placements = np.einsum("ilj,lj->ij", wins, s_y), np.einsum("ilj,ij->lj", wins, s_x)
    p = np.einsum("ij,ilj,lj->j", s_x, wins, s_y)
    covariance = np.zeros((len(p), len(p)))
    for f, (s, h_u, influence) in zip(placements, models, strict=True):
        r = s * (f - p)
        e = r / (1 - s) + influence @ np.einsum("lj,ljk->kj", r, np.cumsum(h_u, axis=1))
        covariance += (1 - 1 / len(e)) * e.T @ e
    return p, covariance


def _mcar_test(table: Floats, first: Bools, strata: Array) -> float:
    """Return the p-value of MCAR. In each group it standardizes the sum of the dropouts' previous
    normal scores, as if they were drawn at random from those at risk in their stratum."""
    statistic = 0.0
    for group in (first, ~first):
        total = variance = 0.0
        for previous, present in itertools.pairwise(table[group].T):
            at_risk = ~np.isnan(previous)
            for stratum in set(strata[group][at_risk]):
                members = strata[group][at_risk] == stratum
                scores = normal_scores(previous[at_risk])[members]
                left = np.isnan(present[at_risk])[members]
                total += scores[left].sum() - left.sum() * scores.mean()
                variance += left.sum() * (~left).sum() / (len(left) - 1) * scores.var()
        statistic += total**2 / variance
    return float(stats.chi2.sf(statistic, 2))


def _check_weighting() -> Comparisons:
    table, first = made_up(6, 60, 4), np.arange(60) < 28
    for j in range(1, 4):
        table[(np.arange(60) % 4 == j) & (table[:, j - 1] > j + 1.5), j:] = np.nan
    p, covariance = weighted_moments(table[:, 1:], first, table[:, 0])
    ours = compare_groups(table[:, 1:], ~first, baseline=table[:, 0], mechanism="mar")
    gaps = table[:, 1:].copy()
    gaps[np.isnan(gaps[:, 1]), 2] = 5
    cut = compare_groups(gaps, ~first, baseline=table[:, 0], mechanism="mar", truncate=True)
    site = np.arange(60) % 3
    by_site = compare_groups(table[:, 1:], ~first, baseline=table[:, 0], strata=site, n_resamples=0)
    tests = [fit.mcar_test and fit.mcar_test.pvalue for fit in (ours, by_site)]
    yield "weighted estimates", p, ours.by_visit["estimate"]
    yield "weighted covariance", covariance, ours.covariance
    yield "estimates, cut at the first gap", p, cut.by_visit["estimate"]
    yield "p of MCAR", _mcar_test(table, first, 0 * site), tests[0]
    yield "p of MCAR within strata", _mcar_test(table, first, site), tests[1]


CHECKS = [literal_check("the comparison weighted for dropout", _check_weighting)]
