"""Conditional mean imputation, with jackknife standard errors (Wolbers et al., 2022).

A subject's conditional means are linear in its covariates and values, in the same way for all with
its group, pattern and event. The analysis is linear in turn. So a replicate fills and analyses a
few condensed rows for each such kind of subject, however many there are.
"""

import numpy as np

from .._base.errors import ConvergenceError, InputError
from .._base.parallel import progress, run_tasks
from .._base.types import Floats, Workers
from .._numerics.least_squares import centred
from ..multilevel.estimation.condensed import Condenser
from .effects import Ancova, Effects
from .imputer import Imputer

_HIGH_LEVERAGE = 0.999  # beyond it, dividing by 1 - leverage costs digits


def jackknife(imputer: Imputer, workers: Workers) -> Effects:
    """Repeat the fit, the imputation and the analysis without each subject in turn."""
    trial, n = imputer.trial, len(imputer.trial.values)
    analysis = Ancova(trial.design, len(trial.compared))

    replicates = []
    with progress(n, "Jackknife") as advance:
        for replicate in run_tasks(_Replicates(imputer).without, range(n), workers):
            replicates.append(replicate)
            advance(1)
    deviations = trial.with_mean(np.array(replicates) - np.mean(replicates, axis=0), axis=-2)
    forms = (n - 1) / n * np.einsum("isgva,ishvb->sghvab", deviations, deviations)
    return Effects(
        estimate=trial.with_mean(analysis.weights @ imputer.filling.fill(imputer.models)),
        slopes=np.tensordot(analysis.weights, trial.with_mean(trial.shiftable, axis=1), 1),
        forms=forms[None],
    )


class _Replicates:
    def __init__(self, imputer: Imputer) -> None:
        self._imputer, trial = imputer, imputer.trial
        missing = np.isnan(trial.values)
        strategy = np.unique(trial.events.strategy, return_inverse=True)[1]
        self._kinds = kinds = Condenser(
            traits=np.column_stack([trial.groups.codes, trial.events.visit, strategy, missing]),
            columns=np.column_stack([trial.design, np.nan_to_num(centred(trial.values))]),
        )
        like = kinds.examples[kinds.row_kind]
        condensed = trial._replace(
            values=kinds.condense(trial.values),  # a visit that a kind lacks stays NaN
            design=kinds.condense(trial.design),
            groups=trial.groups.at(like),
            events=trial.events.at(like),
        )
        self._filling = imputer.filling_of(condensed)
        self._shiftable = kinds.condense(trial.shiftable.astype(float))
        self._analysis = Ancova(condensed.design, len(trial.compared))

    def without(self, subject: int) -> Floats:
        """Strategies by groups by visits by (the estimate, then its slope in each delta)."""
        try:
            estimates, slopes = self._analyse_without(subject)
        except (InputError, ConvergenceError) as error:
            raise type(error)(
                "the jackknife needs every refit, and that without subject "
                f"{self._imputer.trial.subjects[subject]} failed: {error}"
            ) from None
        replicate = np.empty((*estimates.shape, 1 + slopes.shape[-1]))
        replicate[..., 0], replicate[..., 1:] = estimates, slopes
        return replicate

    def _analyse_without(self, subject: int) -> tuple[Floats, Floats]:
        trial, combination = self._imputer.trial, self._kinds.combination(subject)
        if self._analysis.leverage(combination) < _HIGH_LEVERAGE:
            weights = self._analysis.weights_without(combination)
            filling, shiftable = self._filling, self._shiftable
        else:
            others = Ancova(np.delete(trial.design, subject, axis=0), len(trial.compared))
            weights = np.insert(others.weights, subject, 0, axis=1)
            filling, shiftable = self._imputer.filling, trial.shiftable.astype(float)
        estimates = weights @ filling.fill(self._imputer.without(subject))
        return estimates, np.einsum("gi,ivd->gvd", weights, shiftable)
