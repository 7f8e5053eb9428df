"""The imputation of missing values from their normal distribution given the observed ones.

With P the inverse of a subject's covariance and r its residuals, the missing residuals m given the
observed ones o have the covariance inv(P[m, m]) and the mean -inv(P[m, m]) P[m, o] r[o].

P = R'R, where row j of the triangle R is the regression of visit j on the visits before it. A
subject that passes to the reference's distribution at some visit takes the earlier rows of R from
its own group, and the others from the reference (Carpenter, Roger and Kenward, 2013).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.types import Array, Bools, Floats
from .strategies import COPY, JUMP, MAR, REFERENCE_BASED, assumed_means, covariance_switch
from .trial import AnalysedTrial


class ImputationModel(NamedTuple):
    """The parameters of the imputation model, or of several along a further first axis."""

    coefficients: Floats  # visits by the columns of the design
    covariances: Floats  # one matrix, or one for each group


class Filler:
    """Imputes a trial under strategies that share a model, and prepares what every model needs."""

    def __init__(self, trial: AnalysedTrial, strategies: Sequence[str]) -> None:
        missing, visits = np.isnan(trial.values), len(trial.visits)
        after_event = np.array([trial.events.under(strategy) for strategy in strategies])
        # Copy reference would give the reference's means to the gaps before the event as well, but
        # those are missing at random.
        before_event = np.where(after_event == COPY, JUMP, after_event)
        assumed = np.array([before_event, after_event])
        assumed = np.where(_same_as_mar(trial, assumed), MAR, assumed)

        # A job imputes one subject under one assumption, for every cell that calls for it.
        cells = np.array([missing & ~trial.affected, missing & trial.affected])
        part, index, row, visit = np.nonzero(np.stack([cells] * len(strategies), axis=1))
        names, assumption = np.unique(assumed[part, index, row], return_inverse=True)
        jobs, job = np.unique(np.column_stack([row, assumption]), axis=0, return_inverse=True)
        self.rows, self.assumed = jobs[:, 0], names[jobs[:, 1]]
        self._source, self._target = (job.ravel(), visit), (index, row, visit)
        self._n_strategies = len(strategies)

        self._trial = trial
        self._event = trial.events.visit[self.rows]
        self._group_design = trial.design[self.rows]
        self._reference_design = trial.reference_design[self.rows]

        # Jobs of one kind share their conditional covariance and their regression.
        switch = covariance_switch(self.assumed, self._event, visits)
        traits = np.column_stack([trial.groups.codes[self.rows], switch, missing[self.rows]])
        kinds, kind = np.unique(traits, axis=0, return_inverse=True)
        self._kind = kind.ravel()
        self._group, self._missing = kinds[:, 0], kinds[:, 2:].astype(bool)
        self._switched = np.arange(visits) >= kinds[:, 1:2]

    def fill(self, model: ImputationModel, noise: "Floats | None" = None) -> Floats:
        """Return the completed values, as strategies by subjects by visits.

        The imputed ones are conditional means, or random draws if `noise` gives a standard normal
        number for each subject and visit.
        """
        group_means = self._group_design @ model.coefficients.swapaxes(-1, -2)
        reference_means = self._reference_design @ model.coefficients.swapaxes(-1, -2)
        means = assumed_means(self.assumed, group_means, reference_means, self._event)
        residuals = np.where(self._missing[self._kind], 0, self._trial.values[self.rows] - means)

        precision = self._precisions(model.covariances)
        both_missing = self._missing[:, :, None] & self._missing[:, None, :]
        covariance = np.linalg.inv(np.where(both_missing, precision, np.eye(means.shape[-1])))
        regression = -covariance @ precision
        imputed = means + np.einsum("...ab,...b->...a", regression.take(self._kind, -3), residuals)
        if noise is not None:
            roots = np.linalg.cholesky(covariance)
            imputed += np.einsum("jab,jb->ja", roots[self._kind], noise[self.rows])

        filled = np.tile(self._trial.values, (*imputed.shape[:-2], self._n_strategies, 1, 1))
        filled[..., *self._target] = imputed[..., *self._source]
        return filled

    def _precisions(self, covariances: Floats) -> Floats:
        """Return the inverse covariance P of each kind of job."""
        roots = np.linalg.inv(np.linalg.cholesky(covariances))
        if roots.shape[-3] > 1:
            reference = roots.take([self._trial.reference], axis=-3)
            roots = np.where(self._switched[:, :, None], reference, roots.take(self._group, -3))
        return np.asarray(roots.swapaxes(-1, -2) @ roots)


def _same_as_mar(trial: AnalysedTrial, strategies: Array) -> Bools:
    """Mark where a subject's strategy changes nothing: it has no event, or is in the reference."""
    in_reference = trial.groups.codes == trial.reference
    no_event = trial.events.visit == len(trial.visits)
    return np.asarray(no_event | (in_reference & np.isin(strategies, REFERENCE_BASED)))
