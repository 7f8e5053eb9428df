"""The speed of the permutation loop on PAIN."""

import warnings

import numpy as np

import rmnp2
from harness import ratio, seconds


def main() -> None:
    x, y = (group.values for group in rmnp2.datasets.pain().split())
    pooled, rng = np.vstack([x, y]), np.random.default_rng(0)

    def loop() -> None:
        with warnings.catch_warnings(action="ignore"):
            for _ in range(9999):
                shuffled = rng.permutation(pooled)
                rmnp2.wei_lachin(shuffled[: len(x)], shuffled[len(x) :])

    times = seconds(loop, lambda: rmnp2.permutation_test(x, y, rng=0))
    ratio("PAIN, 9,999 relabellings: Python loop / permutation_test", *times, least=10)
