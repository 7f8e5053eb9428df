"""Simulate the trials of Feng et al. and of Wang and Chow, and analyse them as a user would."""

import math
from typing import Any

import numpy as np

from .. import mean_imputation, normality_test
from .._base.errors import ConvergenceError, InputError, collected_warnings
from .._base.types import Floats

DISTRIBUTIONS = ("normal", "t3", "mixture 1", "mixture 2")


def feng_trial(
    rng: np.random.Generator, distribution: str, n: int, missing: str, p: float, slope: float = 0.5
) -> Floats:
    """Draw three visits with correlation 0.5. After the first, a value is missing with chance `p`
    (MCAR), or the subject drops out with log odds logit(p) + slope * the last value (MAR)."""
    y = (rng.normal(size=(n, 3)) + rng.normal(size=(n, 1))) / math.sqrt(2)
    if distribution == "t3":
        y /= np.sqrt(rng.chisquare(3, (n, 1)) / 3)
    elif distribution != "normal":
        share, spread = {"mixture 1": (0.2, 3), "mixture 2": (0.1, 4)}[distribution]
        y[rng.random(n) < share] *= spread
    for t in (1, 2):
        if missing == "mar":
            stays = rng.logistic(size=n) > math.log(p / (1 - p)) + slope * y[:, t - 1]
        else:
            stays = rng.random(n) >= p
        y[~stays, t] = np.nan
    return y


def feng_rejections(
    distribution: str,
    n: int,
    missing: Any,
    p: float,
    runs: int,
    slope: float = 0.5,
    whitening: Any = "symmetric",
) -> tuple[float, int]:
    """Return how often the normality test rejects at 5%, and in how many runs it could be done."""
    seed = [2009, DISTRIBUTIONS.index(distribution), n, len(missing), round(100 * p)]
    rng = np.random.default_rng(seed)
    rejected = []
    with collected_warnings():
        for _ in range(runs):
            y = feng_trial(rng, distribution, n, missing, p, slope)
            try:
                rejected.append(normality_test(y, missing, whitening).pvalue < 0.05)
            except (InputError, ConvergenceError):
                continue
    return float(np.mean(rejected)), len(rejected)


def _correlated_uniforms(rng: np.random.Generator, n: int) -> Floats:
    """Draw 20 uniforms a subject. With chance one half, each equals a value that they all share."""
    return np.where(rng.random((n, 20)) <= 0.5, rng.random((n, 1)), rng.random((n, 20)))


def wang_chow_runs(n1: int, n2: int, answered: float, runs: int) -> dict[str, Floats]:
    """Simulate null trials, and return their estimates and standard errors by name.

    The error named "misprinted" divides both groups' variances by n1, as the paper's table does.
    """
    rng = np.random.default_rng([2003, n1, n2, round(100 * answered)])
    groups = np.repeat([1, 2], [n1, n2])
    rows = []
    with collected_warnings():
        for _ in range(runs):
            scores = 1 + np.searchsorted([0.3, 0.4, 0.7, 0.8], _correlated_uniforms(rng, n1 + n2))
            skipped = _correlated_uniforms(rng, n1 + n2) > answered
            fit = mean_imputation(np.where(skipped, np.nan, scores), groups)
            misprinted = math.hypot(*fit.by_group["se_linearization"] * [1, math.sqrt(n2 / n1)])
            errors = (fit.se_jackknife, fit.se_linearization, misprinted)
            rows.append((fit.estimate, fit.completers.estimate, *errors))
    names = ("estimate", "completers", "jackknife", "linearization", "misprinted")
    return dict(zip(names, np.transpose(rows), strict=True))
