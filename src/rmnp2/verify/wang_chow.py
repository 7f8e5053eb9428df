"""Check item imputation against the trial, simulation and equations of Wang and Chow (2003)."""

import csv
import math
from collections.abc import Iterator
from functools import partial
from importlib import resources

import numpy as np
from scipy import stats

from .. import datasets, mean_imputation
from .._base.types import Floats
from .checks import MAX_Z, MONTE_CARLO, PRINTED, Check, Figure, Known, printed
from .formulas.common import Comparisons, literal_check, made_up

SOURCE = "Wang and Chow (2003)"
_PAPER_RUNS = 10_000

_DAMAGED_TABLE = (
    "Our copy of Table 2 is damaged: subjects 1 and 2 have 21 scores, and one score of 1 is "
    "dropped from each. No repair that we tried gives the paper's imputed results"
)
_TOTAL_OF_36 = (
    "Subject 1 has the total 35 in our repaired Table 2. With 36, the sum of its 21 printed "
    "scores, the completers give the paper's results"
)
_DIVIDED_BY_N1 = "The paper divided both groups' variances by n1; doing so reproduces its results"
_REASON_BY_COLUMN = {
    "completers_mean": "This mean is 0 by symmetry; the paper does not say how it scored a trial "
    "with no completer in a group, which we score as 0",
    "jackknife": "With missing items the paper's jackknife errors are up to 1.1% smaller than "
    "those of its own formula. A likely cause, not proved: its replicates did not impute the last "
    "subject of each group again",
    "linearization": _DIVIDED_BY_N1,
    "linearization_level": _DIVIDED_BY_N1,
}


def _agitation_trial() -> Iterator[Figure]:
    trial = datasets.agitation()
    ours = mean_imputation(trial, trial.groups)
    completers = ours.completers
    for name, published, computed, pinned in (
        ("completers, estimate", "-3.875", completers.estimate, "-4.0000"),
        ("completers, standard error", "5.662", completers.standard_error, "5.7024"),
        ("imputed, estimate", "-10.767", ours.estimate, "-10.7814"),
        ("imputed, jackknife standard error", "4.862", ours.se_jackknife, "4.8794"),
        ("imputed, linearization standard error", "4.859", ours.se_linearization, "4.8643"),
    ):
        reason = _TOTAL_OF_36 if name.startswith("completers") else _DAMAGED_TABLE
        yield printed(name, published, computed, pinned, reason)


def _completers_with_total_of_36() -> Iterator[Figure]:
    """Confirm why the completers differ, by giving subject 1 the sum of all 21 printed scores."""
    trial = datasets.agitation()
    items = trial.values.copy()
    items[0, 0] += 1  # the score that our repair drops
    ours = mean_imputation(items, trial.groups).completers
    yield printed("estimate", "-3.875", ours.estimate)
    yield printed("standard error", "5.662", ours.standard_error)
    yield printed("z", "-0.684", ours.test().statistic)
    yield printed("p", "0.494", ours.test().pvalue)


def _correlated_uniforms(rng: np.random.Generator, n: int) -> Floats:
    """Draw 20 uniforms a subject. With chance one half, each equals a value that they all share."""
    return np.where(rng.random((n, 20)) <= 0.5, rng.random((n, 1)), rng.random((n, 20)))


def _simulate_trials(n1: int, n2: int, answered: float, runs: int) -> dict[str, Floats]:
    """Simulate null trials, and return their estimates and standard errors by name.

    The error named "misprinted" divides both groups' variances by n1, as the paper's table does.
    """
    rng = np.random.default_rng([2003, n1, n2, round(100 * answered)])
    groups = np.repeat([1, 2], [n1, n2])
    rows = []
    for _ in range(runs):
        scores = 1 + np.searchsorted([0.3, 0.4, 0.7, 0.8], _correlated_uniforms(rng, n1 + n2))
        skipped = _correlated_uniforms(rng, n1 + n2) > answered
        fit = mean_imputation(np.where(skipped, np.nan, scores), groups)
        misprinted = math.hypot(*fit.by_group["se_linearization"] * [1, math.sqrt(n2 / n1)])
        errors = (fit.se_jackknife, fit.se_linearization, misprinted)
        rows.append((fit.estimate, fit.completers.estimate, *errors))
    names = ("estimate", "completers", "jackknife", "linearization", "misprinted")
    return dict(zip(names, np.transpose(rows), strict=True))


def _column_values(runs: dict[str, Floats]) -> dict[str, Floats]:
    """Express each column of Table 1 as a mean over the runs, to get its Monte Carlo error."""
    columns: dict[str, Floats] = {}
    estimates = {"completers": np.nan_to_num(runs["completers"]), "imputed": runs["estimate"]}
    for name, values in estimates.items():
        sd = values.std()
        columns[f"{name}_mean"] = values
        columns[f"{name}_sd"] = ((values - values.mean()) ** 2 / sd + sd) / 2  # linearized
    for name in ("jackknife", "linearization", "misprinted"):
        columns[name] = runs[name]
        columns[f"{name}_level"] = (abs(runs["estimate"]) > 1.959964 * runs[name]).astype(float)
    return columns


def _simulated_row(row: dict[str, str], runs: int) -> Iterator[Figure]:
    n1, n2, answered = int(row["n1"]), int(row["n2"]), float(row["p"])
    for column, values in _column_values(_simulate_trials(n1, n2, answered, runs)).items():
        if column.startswith("misprinted") and n1 == n2:
            continue
        label = column.replace("misprinted", "linearization by n1").replace("_", " ")
        name = f"n = {n1} + {n2}, p = {answered}, {label}"
        published = float(row[column.replace("misprinted", "linearization")])
        error = values.std() * math.sqrt(1 / runs + 1 / _PAPER_RUNS)
        pinned = row.get(f"pinned_{column}")
        known = Known(float(pinned), _REASON_BY_COLUMN[column]) if pinned else None
        yield Figure(name, published, float(values.mean()), MAX_Z * error + 0.00005, known)


def _mean_total(items: Floats) -> float:
    filled = np.where(np.isnan(items), np.nanmean(items, axis=0), items)
    return float(filled.sum(axis=1).mean())


def _check_equations() -> Comparisons:
    """Check the contrast and its standard errors, by imputing again without each subject."""
    groups, weights = [made_up(10, 14, 4, 0.2), made_up(11, 19, 4, 0.2)], [2, -1]
    estimate = jackknife = linearization = completers = 0.0
    for items, weight in zip(groups, weights, strict=True):
        n, total = len(items), _mean_total(items)
        estimate += weight * total
        without_each = np.array([_mean_total(np.delete(items, i, axis=0)) for i in range(n)])
        jackknife += weight**2 * (n - 1) / n * np.sum((without_each - total) ** 2)
        answered = np.mean(~np.isnan(items), axis=0)
        linearized = np.nansum((items - np.nanmean(items, axis=0)) / answered, axis=1)
        linearization += weight**2 * np.var(linearized, ddof=1) / n
        totals = items[~np.isnan(items).any(axis=1)].sum(axis=1)
        completers += weight**2 * np.var(totals, ddof=1) / len(totals)
    ours = mean_imputation(np.vstack(groups), np.repeat([1, 2], [14, 19]), weights)
    upper = estimate + stats.norm.ppf(0.975) * np.sqrt(jackknife)
    yield "estimate", estimate, ours.estimate
    yield "jackknife standard error", np.sqrt(jackknife), ours.se_jackknife
    yield "linearization standard error", np.sqrt(linearization), ours.se_linearization
    yield "completers' standard error", np.sqrt(completers), ours.completers.standard_error
    yield "upper limit", upper, ours.confidence_interval().high
    pvalue = ours.test(17, alternative="greater", variance="linearization").pvalue
    yield "one-sided p", stats.norm.sf((estimate - 17) / np.sqrt(linearization)), pvalue


_TABLE_1 = resources.files(__package__).joinpath("wang_chow_table1.csv").read_text()
_ROWS = list(csv.DictReader(_TABLE_1.splitlines()))
_ONE_ROW = [partial(_simulated_row, _ROWS[10], 2000)]
_EVERY_ROW = [partial(_simulated_row, row, _PAPER_RUNS) for row in _ROWS]

CHECKS = [
    Check(SOURCE, "the agitation trial", PRINTED, [_agitation_trial]),
    Check(SOURCE, "completers, if subject 1 totals 36", PRINTED, [_completers_with_total_of_36]),
    Check(SOURCE, "one row of Table 1, 2,000 runs", MONTE_CARLO, _ONE_ROW),
    Check(SOURCE, "Table 1, 10,000 runs", MONTE_CARLO, _EVERY_ROW, slow=True),
    literal_check("item imputation", _check_equations),
]
