"""Check the imputation of normal scores one subject at a time, from the same random numbers."""

from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from ... import RepeatedMeasures, compare_groups
from ..._base.types import Array, Bools, Floats
from . import placements
from .common import Comparisons, barnard_rubin_df, literal_check, made_up
from .placements import adjusted_parts, normal_scores, omnibus_pvalue, studentized


def _draw_regression(
    x: Floats, z: Floats, first: Bools, stream: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw a regression's coefficients, and each group's variance, from their posterior."""

    def fit(variances: Floats) -> tuple[Array, ...]:
        w = np.diag(1 / variances[1 - first])
        information = x.T @ w @ x
        b = np.linalg.solve(information, x.T @ w @ z)
        leverage = np.diag(x @ np.linalg.solve(information, x.T @ w))
        squares = np.array([np.sum((z - x @ b)[rows] ** 2) for rows in (first, ~first)])
        df = np.array([np.sum(1 - leverage[members]) for members in (first, ~first)])
        return b, information, squares, df

    _, _, squares, df = fit(np.ones(2))
    _, _, squares, df = fit(squares / df)
    variances = squares / stream.chisquare(df)
    b, information, _, _ = fit(variances)
    root = np.linalg.cholesky(information).T
    return b + np.linalg.solve(root, stream.standard_normal(len(b))), variances


def _impute_once(
    y: Floats, first: Bools, fixed: Floats, rounds: int, stream: np.random.Generator
) -> Floats:
    (n, t), seen = y.shape, ~np.isnan(y)
    z = np.zeros((n, t))
    for j in range(t):
        z[seen[:, j], j] = normal_scores(y[seen[:, j], j])
        for members in (first, ~first):
            z[members & ~seen[:, j], j] = z[members & seen[:, j], j].mean()

    for _ in range(rounds):
        # Each subject has z = means + slopes z + sds * noise.
        means, slopes, sds = np.zeros((n, t)), np.zeros((n, t, t)), np.zeros((n, t))
        for j in range(t):
            x = np.column_stack([fixed, z[:, :j] * first[:, None], z[:, :j] * ~first[:, None]])
            rows = seen[:, j:].any(axis=1)
            b, variances = _draw_regression(x[rows], z[rows, j], first[rows], stream)
            on_fixed, of_first, of_second = np.split(b, [len(b) - 2 * j, len(b) - j])
            means[:, j], sds[:, j] = fixed @ on_fixed, np.sqrt(variances[1 - first])
            slopes[:, j, :j] = np.where(first[:, None], of_first, of_second)
        for i, noise in enumerate(stream.standard_normal((n, t))):
            # Draw unconditionally, and move the draw by its regression on the observed scores.
            total, o = np.linalg.inv(np.eye(t) - slopes[i]), seen[i]
            free, sigma = total @ (means[i] + sds[i] * noise), total * sds[i] ** 2 @ total.T
            z[i, ~o] = (free + sigma[:, o] @ np.linalg.solve(sigma[o][:, o], (z[i] - free)[o]))[~o]

    filled = y.copy()
    for i, j in np.argwhere(~seen):
        filled[i, j] = y[seen[:, j], j][np.argmin(abs(z[seen[:, j], j] - z[i, j]))]
    return filled


def _pooled_comparison(changes: bool) -> Comparisons:
    table, rows, m = (10 * made_up(8, 60, 5)).round(), np.arange(60), 4
    baseline, age, y = table[:, 0], table[:, 1], table[:, 2:]
    first, site = rows < 28, np.where(rows % 20 == 9, 3, rows % 3)  # the last site is small
    for j in range(3):
        y[(rows % 5 == j) & (table[:, j + 1] > 28 + 10 * j), j:] = np.nan
    y[[3, 44], 0] = y[[8, 34], 1] = np.nan  # gaps, few enough for three rounds
    scores = normal_scores(baseline)
    terms = [rows**0, ~first, *(site == k for k in range(3)), scores * first, scores * ~first, age]
    subtracted = baseline[:, None] * changes

    entropy = np.random.default_rng(5).integers(2**63, size=2).tolist()
    analyses = []
    for seed in np.random.SeedSequence(entropy).spawn(m):
        filled = _impute_once(y, first, np.column_stack(terms), 3, np.random.default_rng(seed))
        analyses.append(adjusted_parts(filled - subtracted, first, site, [baseline], [age], 0.5))
    estimates, parts = (np.array(part) for part in zip(*analyses, strict=True))
    p, within = estimates.mean(axis=0), parts.mean(axis=0)
    between_term = (1 + 1 / m) * np.cov(estimates.T)
    total = within.sum(axis=0) + between_term
    c, group_df = np.full(3, 1 / 3), np.array([27.0, 31.0])
    complete_df = placements.satterthwaite_df(within, group_df, c)
    df = barnard_rubin_df(c @ between_term @ c / (c @ total @ c), m, complete_df)
    complete_nu = placements.wishart_df(within, group_df)
    nu = barnard_rubin_df(np.trace(between_term @ np.linalg.inv(total)) / 3, m, complete_nu)

    def pvalue(used: Bools) -> float:
        between = (1 + 1 / used.sum()) * np.cov(estimates[used].T)
        covariance = parts[used].mean(axis=0).sum(axis=0) + between
        z = studentized(estimates[used].mean(axis=0), covariance, c)
        return float(2 * stats.t.sf(abs(z), df))

    jackknife = np.sqrt((m - 1) * np.var([pvalue(np.arange(m) != k) for k in range(m)]))
    kind: Any = "subtracted" if changes else "level"
    trial = RepeatedMeasures(y - subtracted, tuple("123"), rows, baseline=baseline, _outcome=kind)
    ours = compare_groups(trial, ~first, strata=site, covariates=age, n_imputations=m, rng=5)
    errors = [ours.estimate_monte_carlo_error, ours.monte_carlo_error]
    name = "changes" if changes else "levels"
    yield f"{name}, estimates", p, ours.by_visit["estimate"]
    yield f"{name}, covariance", total, ours.covariance
    yield f"{name}, df and p", [df, pvalue(np.ones(m, dtype=bool))], [ours.df, ours.pvalue]
    yield f"{name}, omnibus p", omnibus_pvalue(p, total, nu), ours.omnibus.pvalue
    yield f"{name}, Monte Carlo errors", [stats.sem(estimates @ c), jackknife], errors


_PARTS = [partial(_pooled_comparison, changes) for changes in (False, True)]
CHECKS = [literal_check("the comparison by imputed normal scores", *_PARTS)]
