"""The sensitivity analysis: against calls of `mmrm`, and how the jackknife scales."""

from collections.abc import Callable
from functools import partial

import numpy as np

import rmnp2
from harness import ratio, sample, seconds
from rmnp2.datasets._sources import fetch_frame

CALLS = 100


def jackknife_of(n: int, visits: int = 4, gaps: float = 0) -> Callable[[], object]:
    """All five strategies, for two groups with a baseline. 30% drop out, at a visit drawn evenly;
    `gaps` is the share of the later values that are missing besides."""
    rng = np.random.default_rng(0)
    baseline, y = np.hsplit(sample(rng, n, 1 + visits, missing=0), [1])
    attended = np.where(rng.random(n) < 0.7, visits, rng.integers(1, visits, n))
    y[np.arange(visits) >= attended[:, None]] = np.nan
    y[:, 1:][rng.random((n, visits - 1)) < gaps] = np.nan
    groups = np.arange(n) % 2
    return partial(rmnp2.sensitivity_analysis, y, groups, reference=0, covariates=baseline)


def main() -> None:
    trial, frame = rmnp2.datasets.antidepressant(), fetch_frame("antidepressant_data")

    def models() -> None:
        for _ in range(CALLS):
            rmnp2.mmrm("CHANGE ~ THERAPY * VISIT + BASVAL * VISIT", frame, "PATIENT", "VISIT")

    def jackknife() -> None:
        rmnp2.sensitivity_analysis(trial, reference="PLACEBO")

    def imputations() -> None:
        rmnp2.sensitivity_analysis(trial, reference="PLACEBO", inference="rubin", rng=0)

    calls, left_out, imputed = seconds(models, jackknife, imputations, repeats=3)
    ratio("five strategies, jackknife (173 fits) / calls of mmrm", left_out, calls / CALLS, most=10)
    ratio("five strategies, 1,000 imputations / calls of mmrm", imputed, calls / CALLS, most=1000)

    for name, design in (("4 visits", ()), ("6 visits, 3% gaps", (6, 0.03))):
        times = seconds(jackknife_of(4000, *design), jackknife_of(400, *design), repeats=2)
        ratio(f"jackknife, {name}: 4,000 subjects / 400", *times, most=15)
