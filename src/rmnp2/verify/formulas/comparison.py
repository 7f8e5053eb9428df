"""Check the comparison of groups by their win probability, in the notation of `placements`.

Dropout is ignored, then weighted for, and then imputed from the method's own random numbers.
"""

import itertools
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from ... import RepeatedMeasures, compare_groups, compare_with_reference
from ..._base.types import Array, Bools, Floats
from ..checks import LITERAL, Check, Figure
from . import placements
from .common import (
    MONTE_CARLO,
    Comparisons,
    barnard_rubin_df,
    holm,
    literal_check,
    made_up,
    step_down,
    two_groups,
)
from .placements import adjusted_parts, normal_scores, placement_moments, studentized


def _t_and_f_tests(p: Floats, parts: Floats, groups: list[Floats], ours: Any) -> Comparisons:
    """Check the t test and lower limit of the mean win probability, and the omnibus F test."""
    group_df = np.array([np.mean((~np.isnan(group)).sum(axis=0)) - 1 for group in groups])
    c, covariance = np.full(3, 1 / 3), parts.sum(axis=0)
    z, df = studentized(p, covariance, c), placements.satterthwaite_df(parts, group_df, c)
    low = special.expit(special.logit(c @ p) * (1 - stats.t.ppf(0.975, df) / z))
    nu = placements.wishart_df(parts, group_df)
    yield "p by t", 2 * stats.t.sf(abs(z), df), ours.pvalue
    yield "lower limit", low, ours.confidence_interval().low
    yield "omnibus p", placements.omnibus_pvalue(p, covariance, nu), ours.omnibus.pvalue


def _check_mean() -> Comparisons:
    x, y = two_groups()
    p, parts = placement_moments(x, y)
    ours = compare_groups(np.vstack([x, y]), np.arange(38) >= 17, n_resamples=0)
    yield "estimates", p, ours.by_visit["estimate"]
    yield "covariance", parts.sum(axis=0), ours.covariance
    yield from _t_and_f_tests(p, parts, [x, y], ours)


def _check_by_visit() -> Comparisons:
    """Check the one-sided tests and limits at each visit, and the win odds."""
    x, y = two_groups()
    p, parts = placement_moments(x, y)
    v = parts.diagonal(axis1=1, axis2=2)
    group_df = np.array([(~np.isnan(group)).sum(axis=0) - 1 for group in (x, y)])
    df = v.sum(axis=0) ** 2 / np.sum(v**2 / group_df, axis=0)
    z = np.array([studentized(p, parts.sum(axis=0), c) for c in np.eye(3)])
    high = special.expit(special.logit(p) * (1 + stats.t.ppf(0.95, df) / z))
    ours = compare_groups(np.vstack([x, y]), np.arange(38) >= 17, alternative="less", n_resamples=0)
    limit, odds = ours.confidence_interval().high, ours.confidence_interval(scale="odds").high
    yield "one-sided p of each visit", stats.t.cdf(z, df), ours.by_visit["pvalue"]
    yield "Holm's p", holm(stats.t.cdf(z, df)), ours.by_visit["adjusted_pvalue"]
    yield "upper limits", high, ours.by_visit["high"]
    yield "win odds", p.mean() / (1 - p.mean()), ours.win_odds
    yield "upper limit of the win odds", limit / (1 - limit), odds


def _check_many_groups() -> Comparisons:
    group = np.arange(48) % 4
    y = made_up(12, 48, 2, 0.1) + np.array([0.8, 0, 1, 1.5])[group, None]
    pairs = [compare_groups(y, group, compare=(g, 1), n_resamples=0) for g in (0, 2, 3)]
    p = [placement_moments(y[group == g], y[group == 1])[0].mean() for g in (0, 2, 3)]
    adjusted = holm(np.array([pair.pvalue for pair in pairs]))
    ours = compare_with_reference(y, group, reference=1, n_resamples=0).table
    yield "each group against a reference", p, ours["estimate"]
    yield "Holm's p over the groups", adjusted, ours["adjusted_pvalue"]


def _check_adjusted() -> Comparisons:
    table, rows = made_up(4, 41, 5, 0.15), np.arange(41)
    baseline, age, y = table[:, 0], np.nan_to_num(table[:, 1], nan=4), table[:, 2:]
    first, site = rows % 5 < 2, rows % 3
    p, covariance = placements.adjusted_moments(y, first, site, [baseline], [age])
    _, leverage_corrected = adjusted_parts(y, first, site, [baseline], [age], exponent=1)
    ours = compare_groups(y, ~first, strata=site, baseline=baseline, covariates=age, n_resamples=0)
    yield "adjusted estimates", p, ours.by_visit["estimate"]
    yield "adjusted covariance", covariance, ours.covariance
    yield from _t_and_f_tests(p, leverage_corrected, [y[first], y[~first]], ours)


def _check_permuted() -> Comparisons:
    y, site, c = made_up(5, 10, 2), np.arange(10) // 5, np.array([0.25, 0.75])
    splits = itertools.product(
        itertools.combinations(range(5), 2), itertools.combinations(range(5, 10), 3)
    )
    labellings = [np.isin(range(10), one + other) for one, other in splits]
    moments = [placements.adjusted_moments(y, first, site) for first in labellings]
    z = np.abs([studentized(p, covariance, c) for p, covariance in moments])
    half_a_pair = 0.5 / 12  # a visit keeps this far from 0 and 1, and has at least this SE
    p = np.clip([estimates for estimates, _ in moments], half_a_pair, 1 - half_a_pair)
    errors = np.sqrt([covariance.diagonal() for _, covariance in moments]).clip(half_a_pair)
    by_visit = abs(special.logit(p)) * p * (1 - p) / errors
    ours = compare_groups(y, ~labellings[0], strata=site, weights=[1, 3])
    half_width = np.sort(z)[-6] * ours.standard_error / (ours.estimate * (1 - ours.estimate))
    low = special.expit(special.logit(ours.estimate) - half_width)
    yield "p by all 100 splits", np.mean(z >= z[0] - 1e-9), ours.pvalue
    yield "lower limit by all splits", low, ours.confidence_interval().low
    yield "step-down p", step_down(by_visit), ours.by_visit["adjusted_pvalue"]


def _random_splits() -> list[Figure]:
    """Compare the p-value from random splits with that from all 16,384 splits of 14 pairs."""
    site, second = np.divmod(np.arange(28), 2)
    y = made_up(13, 28, 2) + (site + second / 2)[:, None]
    exact, drawn = (
        compare_groups(y, second, strata=site, n_resamples=count, rng=0).pvalue
        for count in (20_000, 9_999)
    )
    return [Figure("p of the mean", exact, drawn, 4 * np.sqrt(exact * (1 - exact) / 9_999))]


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
    yield f"{name}, omnibus p", placements.omnibus_pvalue(p, total, nu), ours.omnibus.pvalue
    yield f"{name}, Monte Carlo errors", [stats.sem(estimates @ c), jackknife], errors


_IMPUTED = [partial(_pooled_comparison, changes) for changes in (False, True)]

CHECKS = [
    literal_check("the comparison of groups", _check_mean, _check_by_visit, _check_many_groups),
    literal_check("the comparison within strata, and adjusted", _check_adjusted, _check_permuted),
    Check(LITERAL, "the comparison by random splits", MONTE_CARLO, [_random_splits]),
    literal_check("the comparison weighted for dropout", _check_weighting),
    literal_check("the comparison by imputed normal scores", *_IMPUTED),
]
