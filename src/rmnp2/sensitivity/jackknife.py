"""Conditional mean imputation, with jackknife standard errors (Wolbers et al., 2022).

A subject's conditional means are linear in its covariates and values, in the same way for all with
its group, pattern and event. The analysis is linear in turn. So a replicate fills and analyses a
few condensed rows for each such kind of subject, however many there are.
"""

import numpy as np

from .._base.parallel import progress, run_tasks
from .._base.types import Floats, Ints, Workers
from .._numerics.least_squares import centred
from ..multilevel.estimation.condensed import Condenser
from .effects import Ancova, Effects
from .filling import ImputationModel
from .imputer import Imputer, leaving_out

_HIGH_LEVERAGE = 0.999  # beyond it, dividing by 1 - leverage costs digits
_VALUES_PER_BATCH = 1 << 20  # roughly, in the largest arrays of a batch of replicates
_MAX_BATCH_SIZE = 256


def jackknife(imputer: Imputer, workers: Workers) -> Effects:
    """Repeat the fit, the imputation and the analysis without each subject in turn."""
    trial, n = imputer.trial, len(imputer.trial.values)
    analysis, replicator = Ancova(trial.design, len(trial.compared)), _Replicator(imputer)

    batches = np.split(np.arange(n), range(replicator.batch_size, n, replicator.batch_size))
    parts = []
    with progress(n, "Jackknife") as advance:
        for part in run_tasks(replicator.without, batches, workers):
            parts.append(part)
            advance(len(part))
    replicates = np.concatenate(parts)
    deviations = trial.with_mean(replicates - replicates.mean(axis=0), axis=-2)
    forms = (n - 1) / n * np.einsum("isgva,ishvb->sghvab", deviations, deviations)
    return Effects(
        estimate=trial.with_mean(analysis.weights @ imputer.filling.fill(imputer.models)),
        slopes=np.tensordot(analysis.weights, trial.with_mean(trial.shiftable, axis=1), 1),
        forms=forms[None],
    )


class _Replicator:
    """Computes the jackknife's replicates, a batch at a time, on the condensed trial."""

    def __init__(self, imputer: Imputer) -> None:
        self._imputer, trial = imputer, imputer.trial
        missing = np.isnan(trial.values)
        strategy = np.unique(trial.events.strategy, return_inverse=True)[1]
        self._kinds = kinds = Condenser(
            traits=np.column_stack([trial.groups.codes, trial.events.visit, strategy, missing]),
            columns=np.column_stack([trial.design, np.nan_to_num(centred(trial.values))]),
        )
        examples = kinds.examples[kinds.row_kind]
        condensed = trial._replace(
            values=kinds.condense(trial.values),  # a visit that a kind lacks stays NaN
            design=kinds.condense(trial.design),
            groups=trial.groups.at(examples),
            events=trial.events.at(examples),
        )
        self._filling = imputer.filling_of(condensed)
        self._shiftable = kinds.condense(trial.shiftable.astype(float))
        self._analysis = Ancova(condensed.design, len(trial.compared))

        visits, terms = len(trial.visits), trial.design.shape[1]
        to_fill = len(examples) * len(imputer.strategies) * visits**2
        to_fit = (visits * terms) ** 2 + len(kinds.examples) * (visits + terms) ** 2
        self.batch_size = min(_MAX_BATCH_SIZE, max(1, _VALUES_PER_BATCH // (to_fill + to_fit)))

    def without(self, subjects: Ints) -> Floats:
        """Return the replicate without each of these subjects. Its axes are the strategies, the
        groups, the visits, and last the estimate followed by its slope in each delta."""
        trial, models = self._imputer.trial, [fit.without(subjects) for fit in self._imputer.fits]
        combinations = self._kinds.combinations(subjects)
        extreme = self._analysis.leverages_of(combinations) >= _HIGH_LEVERAGE
        combinations[extreme] = 0  # these are done again below, from the subjects themselves
        weights = self._analysis.weights_without(combinations)
        estimates = weights[:, None] @ self._filling.fill(models)
        slopes = np.tensordot(weights, self._shiftable, 1)

        for k in np.flatnonzero(extreme):
            with leaving_out(trial, subjects[k]):
                others = Ancova(np.delete(trial.design, subjects[k], axis=0), len(trial.compared))
            weights = np.insert(others.weights, subjects[k], 0, axis=1)
            refitted = [ImputationModel(m.coefficients[k], m.covariances[k]) for m in models]
            estimates[k] = weights @ self._imputer.filling.fill(refitted)
            slopes[k] = np.tensordot(weights, trial.shiftable, 1)

        replicates = np.empty((*estimates.shape, 1 + slopes.shape[-1]))
        replicates[..., 0], replicates[..., 1:] = estimates, slopes[:, None]
        return replicates
