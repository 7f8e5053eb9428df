"""How normality and imputation scale, and the linearity screen beside statsmodels."""

import itertools
import warnings
from functools import partial

import numpy as np
import statsmodels.api as sm

import rmnp2
from harness import ratio, sample, seconds


def one_at_a_time(y: np.ndarray) -> list[float]:
    y = y - np.nanmean(y, axis=0)
    t_values = []
    for t, u in itertools.combinations_with_replacement(range(y.shape[1]), 2):
        x = np.column_stack([np.ones(len(y)), y[:, sorted({t, u})], y[:, t] * y[:, u]])
        for s in set(range(y.shape[1])) - {t, u}:
            rows = ~np.isnan(y[:, s] + x[:, -1])
            t_values.append(sm.OLS(y[rows, s], x[rows]).fit().tvalues[-1])
    return t_values


def main() -> None:
    rng = np.random.default_rng(0)
    holes, items = sample(rng, 100_000, 8), sample(rng, 100_000, 20)
    monotone = sample(rng, 100_000, 8, missing=0)
    monotone[:, 1:][np.logical_or.accumulate(rng.random((100_000, 7)) < 0.06, axis=1)] = np.nan
    jobs = {
        "normality, MCAR, 8 times": lambda n: rmnp2.normality_test(holes[:n]),
        "normality, MAR, 8 times": lambda n: rmnp2.normality_test(monotone[:n], "mar"),
        "imputation, 20 items": lambda n: rmnp2.mean_imputation(items[:n], np.arange(n) % 2),
    }
    with warnings.catch_warnings(action="ignore", category=rmnp2.DataWarning):
        for name, job in jobs.items():
            (large,), (small,) = (seconds(partial(job, n)) for n in (100_000, 10_000))
            ratio(f"{name}: 100,000 / 10,000", large, small, most=15)

    for missing, least in ((0, 100), (0.2, 10)):
        y = sample(rng, 1000, 20, missing)
        ours = rmnp2.linearity_screen(y).terms["t"]
        np.testing.assert_allclose(np.sort(ours), np.sort(one_at_a_time(y)), atol=1e-9)
        (loop,) = seconds(partial(one_at_a_time, y), repeats=3)
        (screen,) = seconds(partial(rmnp2.linearity_screen, y), repeats=20)
        ratio(
            f"3,800 regressions, {missing:.0%} missing: statsmodels / screen", loop, screen, least
        )
