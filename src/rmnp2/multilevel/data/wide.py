"""Wide data, turned into the observations of a model with a profile of means for each group."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..._base.errors import InputError, listing, warn
from ..._base.options import check_count
from ..._base.types import Bools, Floats, Ints
from ..._data.input import (
    Outcomes,
    Variable,
    aligned,
    as_covariates,
    as_groups,
    as_outcomes,
    optional_groups,
    take_rows,
)
from ..._data.labels import Factor, find_name, match_columns, natural_key
from ..._numerics.least_squares import centred
from ..covariance.models import polynomials
from ..estimation.design import Observations
from .columns import on_levels
from .problem import Layout, Problem
from .rows import RowNames, positive_weights, usable
from .schedule import Schedule


class Profiles(NamedTuple):
    """A model of the means: each group has its own functions of time, and covariates follow."""

    groups: tuple[str, ...]
    grouped: bool
    basis: Floats  # times by functions
    within: Floats  # orthonormal contrasts of the times that the means can show; the mean first
    covariates: Mapping[str, Variable]  # of the subjects in the fit
    covariates_by_time: bool
    capitals_first: bool  # whether the groups' order rests on sorting capitals before small letters

    def rows(self, group: Ints, time: Ints, covariates: Floats) -> Floats:
        """Build rows of the design matrix, given the covariates as `coded` returns them."""
        functions = self.basis[time][:, None, :]
        by_group = np.eye(len(self.groups))[group][:, :, None] * functions
        further = covariates[:, :, None] * functions if self.covariates_by_time else covariates
        return np.hstack([by_group.reshape(len(time), -1), further.reshape(len(time), -1)])

    def coded(self, covariates: Mapping[str, Variable], count: int) -> Floats:
        """Code the covariates of any subjects as numeric columns, centred as in the fit."""
        if set(covariates) != set(self.covariates):
            names = listing(self.covariates) or "none"
            raise InputError(f"`covariates` must be those of the fit: {names}")
        columns = [np.zeros((count, 0))]
        for name, known in self.covariates.items():
            given = covariates[name]
            if isinstance(known, Factor) and isinstance(given, Factor):
                indicators = on_levels(given, known.levels, name).indicators()
                columns.append(indicators - 1 / len(known.levels))
            elif not isinstance(known, Factor) and not isinstance(given, Factor):
                columns.append((given - known[0] + centred(known)[0])[:, None])
            else:
                raise InputError(f"{name} must be labels or numbers, as it was in the fit")
        return np.hstack(columns)

    def main_effects(self, terms: int) -> Floats:
        """Return weights that add up the free means of a group, or a covariate's slopes."""
        times = self.basis.shape[1]
        count = terms // times if self.covariates_by_time else len(self.groups)
        return np.pad(np.kron(np.eye(count), np.ones(times)), [(0, 0), (0, terms - count * times)])

    def cells(self, terms: int) -> Floats:
        """Return the weights on the coefficients that give each group's mean at each time."""
        group, time = np.indices((len(self.groups), len(self.basis))).reshape(2, -1)
        x = self.rows(group, time, np.zeros((len(time), 0)))
        return np.pad(x, [(0, 0), (0, terms - x.shape[1])]).reshape(-1, len(self.basis), terms)


def read_wide(
    y: Any,
    groups: Any,
    *,
    times: Any = None,
    degree: int | None = None,
    covariates: Any = None,
    covariates_by_time: bool = False,
    covariance_by_group: bool = False,
    weights: Any = None,
) -> tuple[Problem, Profiles]:
    outcomes = as_outcomes(y, "y")
    factor = optional_groups(groups, outcomes)
    guessed = outcomes.trial is not None and outcomes.trial._order_guessed
    schedule = Schedule(outcomes.labels, times, named=outcomes.named, guessed=guessed, wide=True)
    variables = as_covariates(covariates, outcomes)
    row_weights = None if weights is None else wide_weights(weights, outcomes)
    observed = outcomes.with_values()[:, None] & ~np.isnan(outcomes.values)
    seen = usable(observed, variables, row_weights, subject_names(outcomes))
    used = np.asarray(seen.any(axis=1))
    codes = factor.codes[used]
    if empty := [name for k, name in enumerate(factor.names) if k not in codes]:
        raise InputError(f"group {listing(empty)} has no subject with data")

    basis, functions, within = _time_basis(degree, schedule, np.asarray(seen.any(axis=0)))
    profiles = Profiles(
        groups=factor.names,
        grouped=groups is not None and groups is not False,
        basis=basis,
        within=within,
        covariates={n: take_rows(v, used) for n, v in variables.items()},
        covariates_by_time=covariates_by_time,
        capitals_first=_capitals_first(groups, factor, outcomes),
    )
    subject, visit = np.nonzero(seen[used])
    columns = profiles.coded(profiles.covariates, len(codes))
    covariance_groups = factor if covariance_by_group else as_groups(None, outcomes)
    data = Observations(
        y=outcomes.values[seen],
        x=profiles.rows(codes[subject], visit, columns[subject]),
        terms=_term_names(profiles, functions),
        subject=subject,
        visit=visit,
        visits=outcomes.labels,
        times=schedule.times,
        covariance_group=covariance_groups.codes[used],
        covariance_groups=covariance_groups.names,
        weights=None if row_weights is None else row_weights[seen],
    )
    layout = Layout(np.flatnonzero(seen), seen.shape)
    main_effects = profiles.main_effects(len(data.terms)) if degree is None else None
    return Problem(data, schedule, layout, bool(degree), main_effects), profiles


def _capitals_first(groups: Any, factor: Factor, outcomes: Outcomes) -> bool:
    usual = list(factor.levels) == sorted(factor.levels, key=natural_key)
    return not usual and factor.names != as_groups(groups, outcomes).names


def wide_weights(weights: Any, outcomes: Outcomes) -> Floats:
    """Return a weight for each subject and visit, with NaN where it is missing or zero."""
    if isinstance(weights, str):
        trial = outcomes.trial
        carried = {} if trial is None else {**trial.covariates, **trial.varying}
        if not carried:
            raise InputError(
                f"the data carry no column {weights!r}; read it with read_table(varying=...), or "
                "give its values"
            )
        weights = carried[find_name(weights, carried, "column")]
    given = aligned(as_outcomes(weights, "weights"), outcomes, "weights")
    values, count = given.values, len(outcomes.labels)
    if values.shape[1] not in (1, count):
        raise InputError(f"weights must have one column, or one for each of the {count} visits")
    if values.shape[1] > 1 and given.named and outcomes.named:
        places = match_columns(outcomes.labels, given.labels, "y and weights")
        values = values if places is None else values[:, places]
    positive = positive_weights(values, "a weight", subject_names(outcomes))
    return np.broadcast_to(positive, outcomes.values.shape)


def subject_names(outcomes: Outcomes) -> RowNames:
    return RowNames("subject", lambda rows: map(outcomes.subject, rows))


def _time_basis(
    degree: int | None, schedule: Schedule, attended: Bools
) -> tuple[Floats, tuple[str, ...], Floats]:
    """Return the functions of time in the means, their names, and their orthonormal contrasts."""
    count, labels = int(attended.sum()), np.array(schedule.labels)
    if degree is not None:
        if check_count("degree", degree, 0) >= count:
            raise InputError(f"a polynomial of degree {degree} needs {degree + 1} attended times")
        basis, names = polynomials(schedule.times, degree + 1)
        return basis, names, np.linalg.qr(basis)[0].T
    if count < len(labels):
        absent = listing(labels[~attended])
        warn(f"nobody was seen at time {absent}; it has no mean, and the tests leave it out")
    basis = np.eye(len(labels))[:, attended]
    return basis, tuple(labels[attended].tolist()), linalg.helmert(count, full=True) @ basis.T


def _term_names(profiles: Profiles, functions: tuple[str, ...]) -> tuple[str, ...]:
    names = functions
    if profiles.grouped:
        names = tuple(f"{group}:{function}" for group in profiles.groups for function in functions)
    further = []
    for name, variable in profiles.covariates.items():
        if isinstance(variable, Factor):
            further += [f"{name}[{level}]" for level in variable.names[1:]]
        else:
            further.append(name)
    if profiles.covariates_by_time:
        further = [f"{name}:{function}" for name in further for function in functions]
    return (*names, *further)
