"""The imputation model, fitted to the trial or to a sample of its subjects, for each strategy.

It is the MMRM of Wolbers et al. (2022), without the values that follow an event other than MAR.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np

from .._base.errors import ConvergenceError, InputError, counted, listing
from .._base.types import Bools, Floats, Ints
from .._data.labels import subjects_listed
from ..multilevel.estimation.design import Observations, WorkingDesign
from ..multilevel.estimation.leave_one_out import LeaveOneOut
from ..multilevel.estimation.refit import Refit, Refitter, refit
from .filling import Filler, ImputationModel
from .strategies import MAR, REFERENCE_BASED
from .trial import AnalysedTrial


class Filling(NamedTuple):
    """Imputes a trial under every strategy, each from the model that belongs to it."""

    values: Floats
    n_strategies: int
    fillers: list[tuple[list[int], Filler]]  # for each model, with the indices of its strategies

    def fill(self, models: Sequence[ImputationModel], noise: "Floats | None" = None) -> Floats:
        """Return the completed values, as strategies by subjects by visits."""
        stack = models[0].coefficients.shape[:-2] if models else ()
        filled = np.tile(self.values, (*stack, self.n_strategies, 1, 1))
        for (indices, filler), model in zip(self.fillers, models, strict=True):
            filled[..., indices, :, :] = filler.fill(model, noise)
        return filled


class Imputer:
    """Fits group by visit plus covariates by visit, with an unstructured covariance, by REML.

    `models` are those of the whole trial. There is one; or two, if MAR uses values that the other
    strategies leave out; or none, if no value is missing. A refit starts from these, and has
    failed only if it also fails from scratch.
    """

    def __init__(self, trial: AnalysedTrial, strategies: Sequence[str], by_group: bool) -> None:
        self.trial, self.strategies, self.by_group = trial, tuple(strategies), by_group
        self._strategies_by_model = (
            _strategies_by_model(trial, strategies) if np.isnan(trial.values).any() else []
        )
        self.filling = self.filling_of(trial)
        try:
            self.fits = [
                ImputationFit(trial, _fitted_cells(trial, strategies[indices[0]]), filler, by_group)
                for indices, filler in self.filling.fillers
            ]
        except ConvergenceError as error:
            raise ConvergenceError(f"the imputation model did not converge: {error}") from None
        self.models = [fit.model for fit in self.fits]

    def filling_of(self, trial: AnalysedTrial) -> Filling:
        fillers = [
            (indices, Filler(trial, [self.strategies[k] for k in indices]))
            for indices in self._strategies_by_model
        ]
        return Filling(trial.values, len(self.strategies), fillers)


@contextmanager
def leaving_out(trial: AnalysedTrial, subject: int) -> Iterator[None]:
    """Say in any error that it arose in the jackknife, without this subject."""
    try:
        yield
    except (InputError, ConvergenceError) as error:
        raise type(error)(
            "the jackknife needs every refit, and that without one subject"
            f"{subjects_listed([trial.subjects[subject]])} failed: {error}"
        ) from None


class ImputationFit:
    """One imputation model, fitted to the values that `cells` marks, and its refits."""

    def __init__(self, trial: AnalysedTrial, cells: Bools, filler: Filler, by_group: bool) -> None:
        self._trial, self._cells, self._filler, self._by_group = trial, cells, filler, by_group
        self._centres = np.nanmean(trial.values, axis=0)  # so that large means cost no accuracy
        self._everyone = np.arange(len(cells))
        self._used = np.asarray(cells.any(axis=1))
        self._fitted_row = np.cumsum(self._used) - 1  # of each subject among those used

        whole = self._fit_from_scratch(self._everyone, to_fill=self._everyone)
        self.model = self._as_model(whole)
        columns = np.column_stack([trial.design, np.where(cells, trial.values - self._centres, 0)])
        self._refitter = Refitter(whole, columns[self._used])
        outcomes = np.where(cells, trial.values - self._centres, np.nan)
        self._batches = LeaveOneOut(whole, trial.design[self._used], outcomes[self._used])

    def without(self, subjects: Ints) -> ImputationModel:
        """Refit the model without each of these subjects in turn, and stack the refits."""
        coefficients, covariances, converged = self._batches.without(self._fitted_row[subjects])
        coefficients[:, :, 0] += self._centres
        for k in np.flatnonzero(~(converged & self._used[subjects])):
            with leaving_out(self._trial, subjects[k]):
                coefficients[k], covariances[k] = self._without_one(subjects[k])
        return ImputationModel(coefficients, covariances)

    def _without_one(self, subject: int) -> ImputationModel:
        if not self._used[subject]:
            return self.model
        with suppress(ConvergenceError):
            return self._as_model(self._refitter.without(self._fitted_row[subject]))
        others = np.delete(self._everyone, subject)
        return self._as_model(self._fit_from_scratch(others, to_fill=others))

    def resampled(self, sample: Ints) -> ImputationModel:
        """Refit the model to a sample of subjects, who may repeat.

        Raises InputError if they do not determine the means that the whole trial needs.
        """
        with suppress(ConvergenceError):
            return self.weighted(np.bincount(sample, minlength=len(self._cells)).astype(float))
        return self._as_model(self._fit_from_scratch(sample, to_fill=self._everyone))

    def weighted(self, weights: Floats) -> ImputationModel:
        """Refit the model with each subject counted as often as its weight says."""
        return self._as_model(self._refitter.weighted(weights[self._used]))

    def _as_model(self, optimum: Refit) -> ImputationModel:
        coefficients = optimum.coefficients.reshape(len(self._centres), -1).copy()
        coefficients[:, 0] += self._centres
        return ImputationModel(coefficients, optimum.covariances)

    def _fit_from_scratch(self, sample: Ints, to_fill: Ints) -> Refit:
        optimum = refit(self._observations(sample))
        design = optimum.point.model.design
        if design.rank < len(optimum.coefficients):
            self._check_means(design, to_fill)
        return optimum

    def _observations(self, sample: Ints) -> Observations:
        trial, sample = self._trial, sample[self._used[sample]]
        subject, visit = np.nonzero(self._cells[sample])
        rows = sample[subject]

        attended = np.zeros((len(trial.groups.levels), len(trial.visits)), dtype=bool)
        attended[trial.groups.codes[rows], visit] = True
        if not attended.all():
            group, empty = np.argwhere(~attended)[0]
            raise InputError(
                f"group {trial.groups.names[group]} has no value at visit {trial.visits[empty]} "
                "from which to estimate its mean"
            )
        x = _by_visit(trial.design[rows], visit, len(trial.visits))
        return Observations(
            y=trial.values[rows, visit] - self._centres[visit],
            x=x,
            terms=tuple(f"term {k + 1}" for k in range(x.shape[1])),
            subject=subject,
            visit=visit,
            visits=trial.visits,
            times=np.arange(1.0, len(trial.visits) + 1),
            covariance_group=trial.groups.codes[sample]
            if self._by_group
            else np.zeros_like(sample),
            covariance_groups=trial.groups.names if self._by_group else ("all",),
        )

    def _check_means(self, fitted: WorkingDesign, to_fill: Ints) -> None:
        """Refuse a fit that cannot estimate the mean of a subject who is to be imputed."""
        trial, filler = self._trial, self._filler
        wanted = np.isin(filler.rows, to_fill)
        own_group_rows = filler.rows[wanted]
        borrowing = filler.rows[wanted & np.isin(filler.assumed, REFERENCE_BASED)]
        rows = np.append(own_group_rows, borrowing)
        design = np.vstack([trial.design[own_group_rows], trial.reference_design[borrowing]])
        for visit, label in enumerate(trial.visits):
            weights = _by_visit(design, np.full(len(rows), visit), len(trial.visits))
            unknown = np.unique(rows[~fitted.estimable(weights)])
            if unknown.size:
                raise InputError(
                    f"the values at visit {label} do not determine the mean of "
                    f"{counted(len(unknown), 'subject')} to be imputed"
                    f"{subjects_listed(trial.subjects[unknown])}; pool the rare levels of the "
                    f"covariates ({listing(trial.covariates)}), or use fewer"
                )


def _fitted_cells(trial: AnalysedTrial, strategy: str) -> Bools:
    """Mark the values that the model is fitted to: all but those after an event other than MAR."""
    off_model = trial.affected & (trial.events.under(strategy) != MAR)[:, None]
    return np.asarray(~np.isnan(trial.values) & ~off_model)


def _strategies_by_model(trial: AnalysedTrial, strategies: Sequence[str]) -> list[list[int]]:
    """Group the indices of the strategies that fit the same values, and so share a model."""
    by_cells = defaultdict(list)
    for index, strategy in enumerate(strategies):
        by_cells[_fitted_cells(trial, strategy).tobytes()].append(index)
    return list(by_cells.values())


def _by_visit(design: Floats, visit: Ints, visits: int) -> Floats:
    """Move each row of the design into the block of columns that belongs to its visit."""
    x = np.zeros((len(design), visits, design.shape[1]))
    x[np.arange(len(design)), visit] = design
    return x.reshape(len(design), visits * design.shape[1])
