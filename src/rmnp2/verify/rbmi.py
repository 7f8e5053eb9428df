"""Check the sensitivity analysis against R's rbmi 1.5.2, on that package's antidepressant trial.

Every estimate is of DRUG minus PLACEBO at the last visit.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from .. import SensitivityResult, datasets, sensitivity_analysis
from .checks import Check, Figure

SOURCE = "R, rbmi"
_TOLERANCE = 5e-4
_STOPS_EARLY = f"{_TOLERANCE:g}, since rbmi's search for the optimum stops earlier than ours"
_SIMULATED = "both are simulations, so 0.05 on estimates and 0.03 on standard errors"

_Published = Mapping[str, tuple[float, float]]  # the estimate and its standard error, by strategy


def _analyse(published: _Published, **options: Any) -> SensitivityResult:
    trial = datasets.antidepressant()
    return sensitivity_analysis(trial, reference="PLACEBO", strategies=list(published), **options)


def _compare_strategies(
    published: _Published, ours: SensitivityResult, tolerances: Sequence[float] = (_TOLERANCE,) * 2
) -> Iterator[Figure]:
    rows = {row["strategy"]: row for row in ours.table if row["visit"] == "7"}
    for name, (estimate, error) in published.items():
        yield Figure(f"{name}, estimate", estimate, rows[name]["estimate"], tolerances[0])
        yield Figure(f"{name}, standard error", error, rows[name]["standard_error"], tolerances[1])


def _jackknife() -> Iterator[Figure]:
    published = {
        "mar": (-2.8018, 1.1067),
        "jump-to-reference": (-2.1255, 0.8581),
        "copy-reference": (-2.3707, 0.9811),
        "copy-increments": (-2.4491, 1.0008),
        "last-mean": (-2.5139, 1.0291),
    }
    ours = _analyse(published)
    yield from _compare_strategies(published, ours)
    shifted = list(ours.shifted({"DRUG": 3}))[-1]
    yield Figure("delta of 3, estimate", -2.0777, shifted["estimate"], _TOLERANCE)
    yield Figure("delta of 3, standard error", 1.1250, shifted["standard_error"], _TOLERANCE)
    yield Figure("delta of 3, p", 0.0648, shifted["pvalue"], _TOLERANCE)
    tipping_point = ours.tipping_point().delta or 0
    yield Figure("tipping point (not from rbmi)", 2.508, tipping_point, _TOLERANCE)


def _by_group() -> Iterator[Figure]:
    published = {"mar": (-2.7740, 1.1128), "jump-to-reference": (-2.1078, 0.8659)}
    return _compare_strategies(published, _analyse(published, covariance_by_group=True))


def _rubins_rules() -> Iterator[Figure]:
    published = {"mar": (-2.80, 1.116), "jump-to-reference": (-2.14, 1.125)}
    ours = _analyse(published, inference="rubin", rng=0)
    return _compare_strategies(published, ours, (0.05, 0.03))


CHECKS = [
    Check(SOURCE, "antidepressant trial, jackknife and delta", _STOPS_EARLY, [_jackknife]),
    Check(SOURCE, "antidepressant trial, covariance by group", _STOPS_EARLY, [_by_group]),
    Check(SOURCE, "antidepressant trial, Rubin's rules", _SIMULATED, [_rubins_rules], slow=True),
]
