"""Win probabilities under MAR: those of multiply imputed data, pooled by Rubin's (1987) rules."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base.parallel import progress, run_tasks
from ..._base.types import Bools, Floats, Workers
from ..._data.measures import changes_from
from ..._numerics import kernels
from .covariates import leverage, with_visits
from .design import TwoGroups
from .estimates import ImputedWins, WinEstimates, visit_estimates
from .normal_scores import ScoreImputer

IMPUTATIONS = 100  # by default
MAX_IMPUTATIONS = 100_000

_VALUES_PER_BATCH = 1 << 20
_MAX_BATCH_SIZE = 25


class _Sampler(NamedTuple):
    """All that a worker needs to impute the trial and analyse it."""

    design: TwoGroups
    imputer: ScoreImputer
    values: Floats
    outcome: str  # how the values follow from the imputer's levels
    columns: kernels.WinColumns
    divisors: Floats  # of the subjects' residuals
    entropy: list[int]


def imputed_estimates(
    design: TwoGroups,
    usable: Bools,
    columns: kernels.WinColumns,
    count: int,
    rng: np.random.Generator,
    workers: Workers,
) -> WinEstimates:
    """Impute the usable visits `count` times, and pool their win probabilities.

    `columns` are those of the observed values at these visits.
    """
    observed = kernels.wins(columns, design.group)
    outcome, levels = _values_to_impute(design)
    labels = np.array(design.outcomes.labels)[usable].tolist()
    imputer = ScoreImputer(design, levels[:, usable], labels)
    sampler = _Sampler(
        design=design,
        imputer=imputer,
        values=design.outcomes.values[:, usable],
        outcome=outcome,
        columns=columns,
        divisors=np.sqrt(1 - leverage(observed, columns.visits)),  # HC2
        entropy=rng.integers(2**63, size=2).tolist(),
    )
    terms = imputer.fixed.shape[1] + 2 * len(labels)
    batch_size = min(_MAX_BATCH_SIZE, max(1, _VALUES_PER_BATCH // (levels.size + terms**2)))
    batches = (
        range(start, min(start + batch_size, count)) for start in range(0, count, batch_size)
    )
    analyses: list[WinEstimates] = []
    with progress(count, "Imputing") as advance:
        for batch in run_tasks(partial(_impute_and_analyse, sampler), batches, workers):
            analyses += batch
            advance(len(batch))

    values = np.array([analysis.values for analysis in analyses])
    return WinEstimates(
        values=values.mean(axis=0),
        parts=np.mean([analysis.parts for analysis in analyses], axis=0),
        counts=analyses[0].counts,
        pairs=observed.pairs[: columns.visits],
        disjoint_pairs=observed.disjoint_pairs[: columns.visits],
        imputations=ImputedWins(values, np.array([analysis.covariance for analysis in analyses])),
    )


def _impute_and_analyse(sampler: _Sampler, numbers: range) -> list[WinEstimates]:
    """Make and analyse these imputations, each from its own stream of random numbers."""
    design, analyses = sampler.design, []
    seeds = (np.random.SeedSequence(sampler.entropy, spawn_key=(number,)) for number in numbers)
    for levels in sampler.imputer.draw([np.random.default_rng(seed) for seed in seeds]):
        imputed = _from_levels(sampler.outcome, levels, design.baseline)
        filled = np.where(np.isnan(sampler.values), imputed, sampler.values)
        wins = kernels.wins(with_visits(sampler.columns, design, filled), design.group)
        analyses.append(visit_estimates(wins, filled.shape[1], design.sizes[0], sampler.divisors))
    return analyses


def _values_to_impute(design: TwoGroups) -> tuple[str, Floats]:
    """Return the kind of outcome, and the values to impute.

    Changes are imputed as levels if their baseline is known, since scores of changes leave a bias.
    """
    trial, values, baseline = design.outcomes.trial, design.outcomes.values, design.baseline
    if trial is None or trial._outcome == "level" or trial.scale:
        return "level", values
    if baseline is None or trial.baseline is None:
        return "level", values
    if not np.array_equal(baseline, trial.baseline[design.rows], equal_nan=True):
        return "level", values
    if trial._levels is not None:
        levels = np.where(np.isnan(values), np.nan, trial._levels[design.rows])
    elif trial._outcome == "percent":
        levels = baseline[:, None] * (1 + values / 100)
    else:
        levels = changes_from(values, -baseline)
    return trial._outcome, levels


def _from_levels(outcome: str, levels: Floats, baseline: "Floats | None") -> Floats:
    if outcome == "level" or baseline is None:
        return levels
    changes = changes_from(levels, baseline)
    if outcome == "percent":
        return 100 * changes / np.where(baseline == 0, np.nan, baseline)[:, None]
    return changes
