"""The time that a simulation of the power takes."""

import rmnp2
from bench_power_levels import DESIGNS
from harness import seconds, show


def main() -> None:
    planned = rmnp2.sample_size(correlation=0.6, **DESIGNS["MMRM, 100 + 100, one-sided"])
    (elapsed,) = seconds(lambda: planned.simulate(1000, rng=0), repeats=2)
    show("1,000 simulated trials of 100 + 100: seconds", elapsed)
