"""Check the rank tests, the win probability and the Hodges-Lehmann shift, pair by pair."""

import itertools
from functools import partial

import numpy as np
from scipy import special, stats

from ... import location_shift, permutation_test, wei_johnson, wei_lachin, win_probability
from ..._base.types import Array, Floats
from ...ranks.wei import WEIGHTINGS
from ..checks import LITERAL, Check, Figure
from .common import MONTE_CARLO, Comparisons, literal_check, made_up, step_down, two_groups
from .placements import placement_moments, satterthwaite_df


def _pair_signs(x: Floats, y: Floats) -> Floats:
    """Return sign(x - y) for each pair of subjects at each time, or 0 where either is missing."""
    return np.asarray(np.nan_to_num(np.sign(x[:, None] - y[None])))


def _wei_lachin_sums(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    n = len(x) + len(y)

    def residual(v: float, group: Floats, other: Floats) -> float:
        if np.isnan(v):
            return 0.0
        expected = sum(np.sum(other >= u) / n / np.sum(group >= u) for u in group if u <= v)
        return float(np.sum(other >= v) / n - expected)

    rows = []
    for group, other in ((x, y), (y, x)):
        for subject in group:
            rows.append([residual(v, group[:, j], other[:, j]) for j, v in enumerate(subject)])
    residuals = np.array(rows)
    return _pair_signs(x, y).sum(axis=(0, 1)) / n**1.5, residuals.T @ residuals / n


def _wei_johnson_sums(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    n1, n2 = len(x), len(y)
    n, phi = n1 + n2, _pair_signs(x, y)
    sharing_x = sum(phi[:, a].T @ phi[:, b] for a, b in itertools.permutations(range(n2), 2))
    sharing_y = sum(phi[a].T @ phi[b] for a, b in itertools.permutations(range(n1), 2))
    sigma_1 = sharing_x / (n1 * n2 * (n2 - 1))
    sigma_2 = sharing_y / (n1 * n2 * (n1 - 1))
    covariance = np.asarray(n / n1 * sigma_1 + n / n2 * sigma_2)
    return phi.sum(axis=(0, 1)) * np.sqrt(n) / (n1 * n2), covariance


def _standardize(statistics: Floats, covariance: Floats) -> tuple[float, Floats, Floats]:
    """Return the omnibus statistic, the z of the three combinations, and the z of each time."""
    ones, variances = np.ones(len(statistics)), covariance.diagonal()
    weightings = (ones, 1 / variances, np.linalg.solve(covariance, ones))
    combined = np.array([c @ statistics / np.sqrt(c @ covariance @ c) for c in weightings])
    omnibus = float(statistics @ np.linalg.solve(covariance, statistics))
    return omnibus, combined, statistics / np.sqrt(variances)


def _check_large_sample(name: str) -> Comparisons:
    x, y = two_groups()
    if name == "Wei-Lachin":
        ours, (statistics, covariance) = wei_lachin(x, y), _wei_lachin_sums(x, y)
    else:
        ours, (statistics, covariance) = wei_johnson(x, y), _wei_johnson_sums(x, y)
    omnibus, combined, z = _standardize(statistics, covariance)
    c = np.array([1.0, -2, 4])
    greater = [ours.combination(weights, alternative="greater").pvalue for weights in WEIGHTINGS]
    yield f"{name}, statistics", statistics, ours.statistics
    yield f"{name}, covariance", covariance, ours.covariance
    yield f"{name}, p of each time", 2 * stats.norm.sf(abs(z)), ours.pvalues
    yield f"{name}, p of each combination", stats.norm.sf(combined), greater
    yield f"{name}, omnibus p", stats.chi2.sf(omnibus, 3), ours.omnibus.pvalue
    weighted_z = c @ statistics / np.sqrt(c @ covariance @ c)
    yield f"{name}, z of given weights", weighted_z, ours.combination(c).z


def _check_permutation() -> Comparisons:
    pooled = made_up(3, 9, 2) + np.arange(9)[:, None] / 7
    splits = [np.isin(range(9), members) for members in itertools.combinations(range(9), 4)]
    tests = [_standardize(*_wei_lachin_sums(pooled[s], pooled[~s])) for s in splits]
    omnibus, combined, z = (abs(np.array(part)) for part in zip(*tests, strict=True))

    def pvalue(values: Array, observed: Array) -> Floats:
        return np.asarray(np.mean(values >= observed - 1e-9, axis=0))

    ours = permutation_test(pooled[:4], pooled[4:])
    two_sided = [ours.combination(weights).pvalue for weights in WEIGHTINGS]
    yield "omnibus p", pvalue(omnibus, omnibus[0]), ours.omnibus.pvalue
    yield "p of each combination", pvalue(combined, combined[0]), two_sided
    yield "p of each time", pvalue(z, z[0]), ours.pvalues
    yield "step-down p", np.sort(step_down(z)), np.sort(ours.adjusted_pvalues)


def _check_step_down() -> Comparisons:
    """Check a sample in which a later step has the smaller p-value, which must then be raised."""
    pooled = made_up(25, 8, 3, 0.1)
    splits = [np.isin(range(8), members) for members in itertools.combinations(range(8), 4)]
    moments = [_wei_lachin_sums(pooled[s], pooled[~s]) for s in splits]
    z = np.array([abs(w) / np.sqrt(covariance.diagonal()) for w, covariance in moments])
    ours = permutation_test(pooled[:4], pooled[4:]).adjusted_pvalues
    yield "step-down p of three times, by all 70 splits", step_down(z), ours


def _random_splits() -> list[Figure]:
    """Compare the p-values from random splits with those from all 18,564 splits."""
    pooled = made_up(3, 18, 2) + np.arange(18)[:, None] / 14
    exact, drawn = (
        permutation_test(pooled[:6], pooled[6:], n_resamples=count, rng=0).pvalues
        for count in (20_000, 9_999)
    )
    errors = np.sqrt(exact * (1 - exact) / 9_999)
    return [Figure(f"p of time {j + 1}", exact[j], drawn[j], 4 * errors[j]) for j in (0, 1)]


def _check_win_probability() -> Comparisons:
    x, y = two_groups()
    p, parts = placement_moments(x, y)
    covariance = parts.sum(axis=0)
    half_width = stats.norm.ppf(0.975) * np.sqrt(covariance.diagonal()) / (p * (1 - p))
    half_of_mean = stats.norm.ppf(0.975) * np.sqrt(covariance.mean()) / (p.mean() * (1 - p.mean()))
    ours = win_probability(x, y)
    yield "estimates", p, ours.estimate
    yield "covariance", covariance, ours.covariance
    low = special.expit(special.logit(p) - half_width)
    yield "lower limits", low, ours.confidence_interval().low
    yield "standard error of the mean", np.sqrt(covariance.mean()), ours.average.standard_error
    low_of_mean = special.expit(special.logit(p.mean()) - half_of_mean)
    yield "lower limit of the mean", low_of_mean, ours.average.confidence_interval().low


def _check_simultaneous() -> list[Figure]:
    """Integrate the chance that two correlated normal values both lie within the critical value."""
    ours = win_probability(*two_groups(times=2))
    p, errors = ours.estimate, ours.standard_errors
    low = ours.confidence_interval(simultaneous=True).low
    critical = np.mean((special.logit(p) - special.logit(low)) * p * (1 - p) / errors)
    rho = ours.covariance[0, 1] / errors.prod()
    first = critical * np.linspace(-0.999, 0.999, 1000)
    second = stats.norm(rho * first, np.sqrt(1 - rho**2))
    inside = stats.norm.pdf(first) * (second.cdf(critical) - second.cdf(-critical))
    return [Figure("coverage at two times", 0.95, 2 * critical * inside.mean(), 1e-4)]


def _check_shifts(c: Floats) -> Comparisons:
    x, y = two_groups()
    x += np.sin(np.arange(x.size)).reshape(x.shape) / 30  # so that no two differences tie
    y += np.cos(np.arange(y.size)).reshape(y.shape) / 30
    differences = (x[:, None] - y[None]).reshape(-1, 3)
    seen = ~np.isnan(differences)
    order = np.argsort(differences[seen])
    ascending = differences[seen][order]
    share = np.cumsum((seen / seen.sum(axis=0) * c)[seen][order])
    shift = ascending[np.searchsorted(share, 0.5)]

    sides = [placement_moments(x - shift + nudge, y)[1] for nudge in (-1e-9, 1e-9)]
    parts = max(sides, key=lambda side: np.sum(side @ c @ c))  # the tie goes to the larger variance
    group_df = np.array([(~np.isnan(group)).sum(axis=0) @ c - 1 for group in (x, y)])
    standard_error = np.sqrt(np.sum(parts @ c @ c))
    reach = stats.t.ppf(0.975, satterthwaite_df(parts, group_df, c)) * standard_error
    limits = ascending[np.searchsorted(share, [0.5 - reach, 0.5 + reach])]
    ours = location_shift(x, y, weights=None if c.min() == c.max() else 10 * c)
    interval = ours.common.confidence_interval()
    yield "shifts", np.nanmedian(differences, axis=0), ours.estimate
    yield "common shift", shift, ours.common.estimate
    yield "interval of the common shift", limits, [interval.low, interval.high]


def _check_exact_ci() -> Comparisons:
    """Check the interval without ties against Wilcoxon's exact distribution over 792 splits."""
    x, y = np.split(np.sin(np.arange(12.0) ** 2), [5])
    won = [sum(ranks) - sum(range(5)) for ranks in itertools.combinations(range(12), 5)]
    k = np.sort(won)[int(0.025 * len(won))]
    ascending = np.sort((x[:, None] - y).ravel())
    ours = location_shift(x[:, None], y[:, None]).confidence_interval(method="classical")
    yield "exact classical interval", ascending[[k - 1, -k]], [ours.low, ours.high]


_SHIFTS = [partial(_check_shifts, c) for c in (np.full(3, 1 / 3), np.array([0.7, 0, 0.3]))]
_LARGE_SAMPLE = [partial(_check_large_sample, name) for name in ("Wei-Lachin", "Wei-Johnson")]

CHECKS = [
    literal_check("the large-sample rank tests", *_LARGE_SAMPLE),
    literal_check("the permutation test, by all splits", _check_permutation, _check_step_down),
    Check(LITERAL, "the permutation test, by random splits", MONTE_CARLO, [_random_splits]),
    literal_check("win probabilities", _check_win_probability),
    Check(LITERAL, "simultaneous intervals", "1e-4, for the integral", [_check_simultaneous]),
    literal_check("shifts", *_SHIFTS, _check_exact_ci),
]
