"""The speed of the permutation loops on PAIN, and of the comparison and the shift at scale."""

import tracemalloc
import warnings

import numpy as np
from scipy import stats

import rmnp2
from harness import ratio, sample, seconds, show


def permutations() -> None:
    pain = rmnp2.datasets.pain()
    x, y = (group.values for group in pain.split())
    pooled, rng = np.vstack([x, y]), np.random.default_rng(0)

    def loop() -> None:
        with warnings.catch_warnings(action="ignore"):
            for _ in range(9999):
                shuffled = rng.permutation(pooled)
                rmnp2.wei_lachin(shuffled[: len(x)], shuffled[len(x) :])

    def permuted() -> None:
        rmnp2.permutation_test(x, y, rng=0)

    times = seconds(loop, permuted, repeats=3)
    ratio("PAIN, 9,999 permutations: Python loop / permutation_test", *times, least=10)


def adjusted() -> None:
    rng = np.random.default_rng(0)
    y, arm, site = sample(rng, 100_000, 8), np.arange(100_000) % 2, rng.integers(10, size=100_000)
    covariates = rng.normal(size=(100_000, 2))
    complete = sample(rng, 100_000, 8, missing=0)  # SciPy is far slower with missing values
    first, second = complete[:50_000], complete[50_000:]
    times = seconds(
        lambda: rmnp2.compare_groups(y, arm, strata=site, covariates=covariates, n_resamples=0),
        lambda: stats.mannwhitneyu(first, second),
    )
    ratio("100,000 x 8, 10 strata, 2 covariates: compare_groups / mannwhitneyu", *times, most=2)


def shifts() -> None:
    rng = np.random.default_rng(0)
    large, small = ([sample(rng, n, 4), sample(rng, n, 4)] for n in (100_000, 10_000))

    def with_intervals(groups: list[np.ndarray]) -> None:
        rmnp2.location_shift(*groups).tables()

    def peak_memory(groups: list[np.ndarray]) -> int:
        tracemalloc.start()
        with_intervals(groups)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    times = seconds(lambda: with_intervals(large), lambda: with_intervals(small), repeats=5)
    ratio("location_shift, 4 visits: time at 100,000 / 10,000 a group", *times, most=15)
    show("location_shift, the same: peak memory", peak_memory(large) / peak_memory(small), most=11)


def main() -> None:
    permutations()
    adjusted()
    shifts()
