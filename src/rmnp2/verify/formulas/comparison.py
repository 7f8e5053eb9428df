"""Check the comparison of groups by their win probability, in the notation of `placements`."""

import itertools
from typing import Any

import numpy as np
from scipy import special, stats

from ... import compare_groups, compare_with_reference
from ..._base.types import Floats
from ..checks import LITERAL, Check, Figure
from . import imputed_scores, placements, weighted
from .common import MONTE_CARLO, Comparisons, holm, literal_check, made_up, step_down, two_groups
from .placements import adjusted_moments, adjusted_parts, placement_moments, studentized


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
    p, covariance = adjusted_moments(y, first, site, [baseline], [age])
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
    moments = [adjusted_moments(y, first, site) for first in labellings]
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


CHECKS = [
    literal_check("the comparison of groups", _check_mean, _check_by_visit, _check_many_groups),
    literal_check("the comparison within strata, and adjusted", _check_adjusted, _check_permuted),
    Check(LITERAL, "the comparison by random splits", MONTE_CARLO, [_random_splits]),
    *weighted.CHECKS,
    *imputed_scores.CHECKS,
]
