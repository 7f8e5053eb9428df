"""Means over simulated trials, each beside its bounds."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

import rmnp2
from harness import show

TRIALS = 2000
MOST_TRIALS = 20_000

Rng = np.random.Generator
Bounds = tuple[float | None, float | None]


def simulate(
    title: str,
    trial: Callable[[Rng], dict[str, Any]],
    seed: int,
    targets: dict[str, Bounds],
) -> None:
    """Show each statistic's mean. `targets` has the bounds for the names that end in each key.

    While a mean is within two standard errors of a bound, there are more trials.
    """

    def bounds(name: str) -> Bounds:
        return next((b for ending, b in targets.items() if name.endswith(ending)), (None, None))

    def undecided(name: str) -> bool:
        mean, reach = (
            np.mean(statistics[name]),
            2 * stats.sem(np.array(statistics[name], dtype=float)),
        )
        return any(abs(mean - bound) < reach for bound in bounds(name) if bound is not None)

    rng, statistics, n_trials = np.random.default_rng(seed), defaultdict(list), 0
    while n_trials == 0 or (n_trials < MOST_TRIALS and any(map(undecided, statistics))):
        for _ in range(TRIALS):
            for name, value in trial(rng).items():
                statistics[name].append(value)
        n_trials += TRIALS
    print(f"{title}: {n_trials:,} trials")
    for name, values in statistics.items():
        show(f"  {name}", float(np.mean(values)), *bounds(name))


def covers(interval: rmnp2.ConfidenceInterval, truth: float) -> Any:
    return (interval.low <= truth) & (truth <= interval.high)
