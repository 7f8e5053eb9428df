"""The user's data, checked and arranged for the analysis."""

from typing import Any, NamedTuple

import numpy as np

from .._base.errors import DataWarning, InputError, counted, listing, warn
from .._base.types import Array, Bools, Floats
from .._data.input import (
    Outcomes,
    Variable,
    as_covariates,
    as_outcomes,
    as_weights,
    missing_rows,
    numeric_columns,
    require_reference,
    take_rows,
    trial_groups,
)
from .._data.labels import Factor, find_name, names_like
from .._data.measures import group_name, is_among
from .._numerics.least_squares import centred, check_magnitude, independent_columns, spread
from .events import Events, as_events

MEAN = ""  # the visit of a row that holds the weighted mean over visits


class AnalysedTrial(NamedTuple):
    """The values, design and events of the subjects that the sensitivity analysis uses."""

    values: Floats  # subjects by visits, NaN where missing
    subjects: Array
    visits: tuple[str, ...]
    groups: Factor
    reference: int  # its index among the groups
    covariates: dict[str, Variable]
    design: Floats  # a column of ones, the covariates, and an indicator of each compared group
    events: Events
    visit_weights: "Floats | None"  # of the mean over visits; they add up to 1

    @property
    def analysed_visits(self) -> tuple[str, ...]:
        """The labels of the visits, followed by `MEAN` if a mean over them is wanted."""
        return self.visits if self.visit_weights is None else (*self.visits, MEAN)

    def with_mean(self, values: Array, axis: int = -1) -> Floats:
        """Append the weighted mean, if one is wanted, along the axis that runs over the visits."""
        if self.visit_weights is None:
            return values.astype(float, copy=False)
        mean = np.moveaxis(values, axis, -1) @ self.visit_weights
        return np.concatenate([values, np.expand_dims(mean, axis)], axis=axis)

    @property
    def compared(self) -> list[str]:
        """The names of the groups that are compared with the reference."""
        return [name for k, name in enumerate(self.groups.names) if k != self.reference]

    @property
    def reference_design(self) -> Floats:
        """The design matrix as it would be if every subject were in the reference group."""
        design = self.design.copy()
        design[:, 1 - len(self.groups.levels) :] = 0
        return design

    @property
    def affected(self) -> Bools:
        """The cells from each subject's event on, marked in an array of subjects by visits."""
        return np.asarray(np.arange(len(self.visits)) >= self.events.visit[:, None])

    @property
    def shiftable(self) -> Bools:
        """The cells to which each group's delta is added, as subjects by visits by groups."""
        members = self.groups.codes[:, None] == np.arange(len(self.groups.levels))
        cells = self.affected & np.isnan(self.values)
        return np.asarray(cells[:, :, None] & members[:, None, :])


def as_trial(
    y: Any, groups: Any, reference: object, covariates: Any, events: Any, weights: Any = None
) -> AnalysedTrial:
    outcomes = as_outcomes(y, "y")
    check_magnitude(outcomes.values, [f"visit {label}" for label in outcomes.labels])
    factor = trial_groups(groups, outcomes)
    if len(factor.levels) < 2:
        raise InputError(f"all subjects are in group {factor.names[0]}; two groups are needed")
    require_reference(reference, factor)
    if groups is None and outcomes.trial is not None and outcomes.trial.group_names:
        reference = group_name(outcomes.trial, reference)  # it may be a labelled file's code
    reference_code = factor.names.index(find_name(reference, factor.names, "reference group"))
    outcomes.check_order("the sensitivity analysis")
    all_events = as_events(events, outcomes)

    variables = _with_baseline(covariates, outcomes)
    used = np.ones(len(outcomes.values), dtype=bool)
    for name, variable in variables.items():
        absent = used & missing_rows(variable)
        outcomes.leave_out(absent, f"without {name}")
        used &= ~absent
    for code, name in enumerate(factor.names):
        size = int((factor.codes[used] == code).sum())
        if size < 2:
            raise InputError(
                f"group {name} has {counted(size, 'subject')} to analyse; each needs at least two"
            )
    variables = {name: take_rows(variable, used) for name, variable in variables.items()}

    numbers = np.arange(1, len(used) + 1)
    trial = AnalysedTrial(
        values=outcomes.values[used],
        subjects=np.asarray(numbers if outcomes.subjects is None else outcomes.subjects)[used],
        visits=outcomes.labels,
        groups=factor.at(used),
        reference=reference_code,
        covariates=variables,
        design=_design_matrix(factor.at(used), reference_code, variables),
        events=all_events.at(used),
        visit_weights=None if weights is None else _visit_weights(weights, outcomes.labels),
    )
    _check_variation(trial)
    return trial


def _visit_weights(given: Any, visits: tuple[str, ...]) -> Floats:
    weights = as_weights(given, visits, "visit")
    if (weights < 0).any():
        raise InputError("the weights of the mean over visits cannot be negative")
    if MEAN in visits:
        raise InputError("a visit has an empty label, which stands for the mean; give it a name")
    weights /= weights.max()  # so that their sum cannot overflow
    return np.asarray(weights / weights.sum())


def _with_baseline(covariates: Any, outcomes: Outcomes) -> dict[str, Variable]:
    """Read the covariates, and add the data's baseline unless it is among them already."""
    data = outcomes.trial
    if data is None or data.baseline is None:
        return as_covariates(covariates, outcomes)
    name = data._names.baseline
    names = [covariates] if isinstance(covariates, str) else covariates
    if isinstance(names, list | tuple) and not names_like(name, data.covariates):
        # The baseline's name is welcome among the covariates, though it is not one of them.
        covariates = [n for n in names if not (isinstance(n, str) and names_like(n, [name]))]
    variables = as_covariates(covariates, outcomes)
    if is_among(data.baseline, variables.values()):
        return variables
    return {f"{name} (of the data)" if name in variables else name: data.baseline, **variables}


def _design_matrix(groups: Factor, reference: int, variables: dict[str, Variable]) -> Floats:
    columns = numeric_columns(variables)
    covariates = np.reshape(list(columns.values()), (len(columns), len(groups.codes))).T
    check_magnitude(covariates, list(columns))
    covariates = centred(covariates)
    indicators = groups.codes[:, None] == np.delete(np.arange(len(groups.levels)), reference)
    design = np.column_stack(
        [np.ones(len(covariates)), covariates / spread(covariates), indicators]
    )

    kept = independent_columns(design)
    if not kept[1 + len(columns) :].all():
        raise InputError(
            f"the covariates ({listing(variables)}) determine the group, so the groups cannot be "
            "compared"
        )
    redundant = [name for name, keep in zip(columns, kept[1:], strict=False) if not keep]
    redundant += [n for n, v in variables.items() if isinstance(v, Factor) and len(v.levels) == 1]
    if redundant:
        warn(
            f"the covariate {listing(redundant)} is constant or follows from the others, so it "
            "adds nothing",
            DataWarning,
        )
    return design[:, kept]


def _check_variation(trial: AnalysedTrial) -> None:
    for visit, values in zip(trial.visits, trial.values.T, strict=True):
        seen = ~np.isnan(values)
        if not seen.any():
            raise InputError(f"nobody has a value at visit {visit}; leave that visit out")
        columns = np.column_stack([trial.design[seen], centred(values[seen])])
        if not independent_columns(columns)[-1]:
            raise InputError(
                f"at visit {visit}, the groups and covariates fit the "
                f"{counted(int(seen.sum()), 'value')} exactly, so no variance can be estimated; "
                "leave out that visit, or use fewer covariates"
            )
