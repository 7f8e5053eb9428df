"""Check win probabilities and shifts against R's sanon 1.6, and against a separate calculation."""

from collections.abc import Iterable
from typing import Any

from .. import compare_groups, datasets, location_shift
from .checks import PRINTED, Check, Figure, printed


def _row(name: str, labels: Iterable[str], published: str, ours: Any) -> list[Figure]:
    """Compare our results with a row of published numbers that are separated by blanks."""
    cells = zip(labels, published.split(), ours, strict=True)
    return [printed(f"{label}, {name}", cell, value) for label, cell, value in cells]


def _resp_trial() -> list[Figure]:
    trial = datasets.resp()
    ours = compare_groups(trial, strata=["center", "sex"], covariates="age", n_resamples=0)
    labels = [*trial.visits, "mean"]
    estimates = [*ours.by_visit["estimate"], ours.estimate]
    errors = [*ours.by_visit["standard_error"], ours.standard_error]
    return [
        *_row("win probability", labels, ".611592 .723040 .662501 .621926 .654765", estimates),
        *_row("standard error", labels, ".045976 .045052 .050311 .050350 .038709", errors),
    ]


def _skin_trial() -> list[Figure]:
    trial = datasets.skin()
    ours = compare_groups(trial, strata="center", covariates="stage", n_resamples=0)
    estimates, errors = ours.by_visit["estimate"], ours.by_visit["standard_error"]
    return [
        *_row("win probability", trial.visits, ".195225 .154972 .134978", estimates),
        *_row("standard error", trial.visits, ".033837 .030953 .031630", errors),
    ]


def _pain_wins() -> list[Figure]:
    ours = compare_groups(datasets.pain(), n_resamples=0)
    interval, omnibus, visits = ours.confidence_interval(), ours.omnibus, len(ours.by_visit)
    nu = omnibus.df_denominator + visits - 1
    return [
        printed("mean win probability", ".226638", ours.estimate),
        printed("standard error", ".044712", ours.standard_error),
        printed("Z", "-4.81149", ours.statistic),
        printed("df", "51.956", ours.df),
        printed("p", ".00001329", ours.pvalue),
        printed("lower limit", ".149403", interval.low),
        printed("upper limit", ".328386", interval.high),
        printed("omnibus Q", "77.286", omnibus.statistic * nu * visits / omnibus.df_denominator),
        printed("omnibus nu", "54.0028", nu),
    ]


def _pain_shifts() -> list[Figure]:
    ours = location_shift(*datasets.pain().split())
    classical = ours.confidence_interval(method="classical")
    placement = ours.confidence_interval()
    common, minutes = ours.common.confidence_interval(), ours.labels
    return [
        *_row("shift", minutes, "-3.5 -10.5 -27.5 -51.0 -61.1 -58.5", ours.estimate),
        *_row("classical low", minutes, "-14.5 -29.0 -48.5 -71.0 -86.0 -80.5", classical.low),
        *_row("classical high", minutes, "0.0 -1.0 -9.5 -32.5 -39.0 -27.0", classical.high),
        *_row("placement low", minutes, "-17.5 -32.0 -50.5 -77.0 -86.5 -81.5", placement.low),
        *_row("placement high", minutes, "0.0 0.0 -8.0 -28.5 -36.0 -22.5", placement.high),
        printed("common shift", "-33.0", ours.common.estimate),
        printed("common shift, lower limit", "-55.0", common.low),
        printed("common shift, upper limit", "-18.0", common.high),
    ]


CHECKS = [
    Check("R, sanon", "resp, by center and sex, with baseline and age", PRINTED, [_resp_trial]),
    Check("R, sanon", "skin, by center, adjusted for stage", PRINTED, [_skin_trial]),
    Check("Recomputed, not published", "labour pain, win probability", PRINTED, [_pain_wins]),
    Check("Recomputed, not published", "labour pain, shifts", PRINTED, [_pain_shifts]),
]
