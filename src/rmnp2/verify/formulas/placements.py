"""Compute win probabilities and their covariance pair by pair, for the checks of the comparison.

In these formulas `first` marks the subjects of the first group, `c` holds the visits' weights, and
`parts` holds each group's part of the covariance.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special, stats

from ..._base.types import Array, Bools, Floats


def placement_moments(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return the win probabilities, and each group's part of their covariance."""
    wins = np.ma.masked_invalid((np.sign(x[:, None] - y[None]) + 1) / 2)
    p, parts = np.asarray(wins.mean(axis=(0, 1))), []
    for placements in (wins.mean(axis=1), wins.mean(axis=0)):
        m = placements.count(axis=0)
        e = ((placements - p) / np.sqrt(m * (m - 1))).filled(0)
        parts.append(e.T @ e)
    return p, np.array(parts)


def studentized(p: Floats, covariance: Floats, c: Floats) -> float:
    """Return the Z of the weighted mean win probability, on the logit scale."""
    mean = c @ p
    return float(special.logit(mean) * mean * (1 - mean) / np.sqrt(c @ covariance @ c))


def stratified_column(
    values: Floats, first: Bools, strata: Array, ranked: bool
) -> tuple[float, Floats]:
    """Return Kawaguchi, Koch and Wang's estimate for one column, and its residuals."""
    n = len(values)
    w, u = np.zeros(n), np.zeros(n)
    for i in np.flatnonzero(~np.isnan(values)):
        stratum = ~np.isnan(values) & (strata == strata[i])
        opponents = values[stratum & (first != first[i])]
        if opponents.size:
            x_minus_y = values[i] - opponents if first[i] else opponents - values[i]
            u[i] = np.mean((np.sign(x_minus_y) + 1) / 2 if ranked else x_minus_y)
            w[i] = opponents.size / (stratum.sum() + 1 if ranked else stratum.sum())
    estimate = float(w @ u / w.sum())
    return estimate, 2 * w * (u - estimate) / w.sum() * np.sqrt(n / (n - 1))


def adjusted_parts(
    y: Floats,
    first: Bools,
    strata: Array,
    ranked: Sequence[Floats] = (),
    numeric: Sequence[Floats] = (),
    exponent: float = 0,
) -> tuple[Floats, Floats]:
    """Return the adjusted win probabilities, and each group's part of their covariance. Each
    subject's residuals are divided by (1 - leverage) to the power `exponent`."""
    columns = [stratified_column(column, first, strata, True) for column in (*y.T, *ranked)]
    columns += [stratified_column(column, first, strata, False) for column in numeric]
    estimates, residuals = (np.array(part) for part in zip(*columns, strict=True))
    t = y.shape[1]
    r, c = residuals[:t].T, residuals[t:].T
    g = estimates[t:] - ([0.5] * len(ranked) + [0.0] * len(numeric))
    beta = np.linalg.solve(c.T @ c, c.T @ r)
    leverage = np.diag(c @ np.linalg.solve(c.T @ c, c.T))
    e = (r - c @ beta) / (1 - leverage[:, None]) ** exponent
    return estimates[:t] - beta.T @ g, np.array([e[rows].T @ e[rows] for rows in (first, ~first)])


def adjusted_moments(*arguments: Any, **options: Any) -> tuple[Floats, Floats]:
    """Return the win probabilities of `adjusted_parts`, with their whole covariance."""
    p, parts = adjusted_parts(*arguments, **options)
    return p, parts.sum(axis=0)


def normal_scores(values: Floats) -> Floats:
    return np.asarray(stats.norm.ppf(stats.rankdata(values) / (len(values) + 1)))


def satterthwaite_df(parts: Floats, group_df: Floats, c: Floats) -> float:
    v = parts @ c @ c
    return float(v.sum() ** 2 / np.sum(v**2 / group_df))


def wishart_df(parts: Floats, group_df: Floats) -> float:
    """Return the degrees of freedom, nu, of the Wishart approximation behind the omnibus test."""
    t, shares = len(parts[0]), parts @ np.linalg.inv(parts.sum(axis=0))
    traces = [np.trace(a @ a) + np.trace(a) ** 2 for a in shares]
    return float((t + t**2) / np.sum(traces / group_df))


def omnibus_pvalue(p: Floats, covariance: Floats, nu: float) -> float:
    t, q = len(p), (p - 0.5) @ np.linalg.solve(covariance, p - 0.5)
    return float(stats.f.sf(q * (nu - t + 1) / (nu * t), t, nu - t + 1))
