"""How often the rank tests reject a true null at 5%, and how often 95% intervals cover."""

import warnings
from collections import defaultdict

import numpy as np
from scipy import stats

import rmnp2
from harness import sample, show

TRIALS = 2000


def levels(n1: int, n2: int, t: int, missing: tuple[float, float]) -> None:
    rng = np.random.default_rng([n1, n2, t])
    pvalues = defaultdict(list)
    for _ in range(TRIALS):
        x, y = sample(rng, n1, t, missing[0]), sample(rng, n2, t, missing[1])
        for test in (rmnp2.wei_lachin, rmnp2.wei_johnson):
            found = test(x, y)
            permuted = rmnp2.permutation_test(x, y, found.method, n_resamples=999, rng=rng)
            for name, p in {
                "asymptotic omnibus": found.omnibus.pvalue,
                "asymptotic equal": found.combination().pvalue,
                "permutation omnibus": permuted.omnibus.pvalue,
                "permutation equal": permuted.combination().pvalue,
                "permutation any time": permuted.adjusted_pvalues.min(),
            }.items():
                pvalues[f"{found.method} {name}"].append(p)
    print(f"{n1} against {n2}, {t} times, {missing[0]:.0%} and {missing[1]:.0%} missing")
    for name, values in pvalues.items():
        exact = "permutation" in name and missing[0] == missing[1]
        undefined = f"{count} undefined" if (count := np.isnan(values).sum()) else ""
        bounds = (0.035, 0.065) if exact else (None, None)
        show(f"  {name}", np.mean(np.array(values) <= 0.05), *bounds, undefined)


def coverage(shift: float) -> None:
    rng = np.random.default_rng(40)
    truth = stats.norm.cdf(shift / np.sqrt(2))
    covered = defaultdict(list)
    for _ in range(TRIALS):
        found = rmnp2.win_probability(sample(rng, 40, 4) + shift, sample(rng, 40, 4))
        for name, interval in {
            "pointwise": found.confidence_interval(),
            "simultaneous": found.confidence_interval(simultaneous=True),
            "average": found.average.confidence_interval(),
        }.items():
            inside = (interval.low <= truth) & (truth <= interval.high)
            covered[name].append(np.all(inside) if name == "simultaneous" else np.mean(inside))
    for name, values in covered.items():
        show(f"40 a group, win probability {truth:.2f}: {name}", np.mean(values), 0.93, 0.97)


def main() -> None:
    with warnings.catch_warnings(action="ignore", category=rmnp2.EstimationWarning):
        levels(15, 15, 4, (0.2, 0.2))
        levels(20, 60, 6, (0.2, 0.2))
        levels(100, 100, 6, (0.2, 0.2))
        levels(20, 60, 6, (0.35, 0.1))
        coverage(0)
        coverage(0.75)
