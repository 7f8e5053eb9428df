"""What a sample size rests on, from the user's numbers or from a pilot's fit."""

from typing import Any, NamedTuple

import numpy as np

from .._base.errors import InputError, counted, listing
from .._base.options import as_numbers, check_choice, check_number, check_probability
from .._base.types import Alternative, Floats
from ..multilevel.covariance.structures import lag_matrix
from ..multilevel.result import ModelFit

STRUCTURES = ("ar1", "cs")

_ROUNDING = 1e-9


class Assumptions(NamedTuple):
    effect: float  # the difference, or the win probability minus 1/2
    sd: float | None  # None for the win probability
    correlation: Floats  # visits by visits
    retention: Floats  # two groups by visits
    alpha: float
    alternative: Alternative

    @property
    def stated_effect(self) -> float:
        """The effect as the user states it: the difference, or the win probability."""
        return self.effect + (0.5 if self.sd is None else 0)


class Pilot(NamedTuple):
    sd: float  # at the last visit
    correlation: Floats
    retention: Floats  # of all groups together
    subjects: int
    gaps: int  # missed visits before a subject's last value


def as_pilot(fit: Any) -> Pilot:
    if not isinstance(fit, ModelFit):
        raise InputError("pilot must be a result of mmrm or fit_multilevel")
    data = fit._effects.design.data
    if fit.covariance_groups or data.weights is not None:
        raise InputError("the pilot must be fitted with one covariance for all, and no weights")
    unknown = np.bincount(data.visit, minlength=len(fit.labels)) == 0
    if not unknown.any():  # two visits may never have been seen together
        unknown = np.isnan(fit.covariance).any(axis=0)
    if unknown.any():
        raise InputError(
            "the pilot has too few values for the covariance at visit "
            f"{listing(np.array(fit.labels)[unknown])}; fit it without that visit"
        )
    seen = data.padded(np.ones(len(data.y))) > 0
    stayed = np.logical_or.accumulate(seen[:, ::-1], axis=1)[:, ::-1]  # seen then, or later
    # A wide table also shows the subjects that gave the fit nothing.
    subjects = len(fit.fitted) if fit.fitted.ndim == 2 else fit.n_subjects
    sds = np.sqrt(fit.covariance.diagonal())
    return Pilot(
        sd=float(sds[-1]),
        correlation=fit.covariance / np.outer(sds, sds),
        retention=stayed.sum(axis=0) / subjects,
        subjects=subjects,
        gaps=int((stayed & ~seen).sum()),
    )


def as_effect(
    difference: Any, sd: Any, win_probability: Any, alternative: str
) -> tuple[float, float | None]:
    """Check the effect to detect, and return the `effect` and the `sd` of `Assumptions`."""
    if (difference is None) == (win_probability is None):
        raise InputError("give either the difference to detect, or the win probability")
    if difference is None:
        if sd is not None:
            raise InputError("an sd goes with a difference; a win probability needs none")
        effect = check_probability("the win probability", win_probability) - 0.5
        stated = f"a win probability of {effect + 0.5:g}"
    else:
        effect = check_number("difference", difference)
        stated = f"a difference of {effect:g}"
        if sd is None:
            raise InputError("a difference needs the sd at the last visit, or a pilot")
        if (sd := check_number("sd", sd)) <= 0:
            raise InputError(f"sd must be above 0, not {sd:g}")
    if effect == 0:
        raise InputError(f"{stated} is an effect of zero, which no trial can detect")
    if alternative == ("less" if effect > 0 else "greater"):
        raise InputError(
            f"{stated} makes the first group {'higher' if effect > 0 else 'lower'}, so no trial "
            f"can show the alternative {alternative!r}"
        )
    return effect, sd


def as_visits(correlation: Any, structure: str, retention: Any) -> tuple[Floats, Floats]:
    """Return the correlation matrix and the retention; either tells the number of visits."""
    check_choice("structure", structure, STRUCTURES)
    given = None if correlation is None else as_numbers("correlation", correlation)
    visits = len(given) if given is not None and given.ndim else 1
    shares = _checked_retention([1] * max(visits, 1) if retention is None else retention)
    visits = shares.shape[1]
    if given is None:
        if visits > 1:
            raise InputError(f"give the correlation between the {visits} visits, or a pilot")
        return np.eye(1), shares
    if given.ndim:
        return _checked_correlation(given, visits), shares

    if visits == 1:
        raise InputError(
            "a correlation is given, but only one visit; the retention tells the number of visits, "
            "so give it for each, if only as 1"
        )
    if not -1 < given < 1:
        raise InputError(f"correlation must lie between -1 and 1, not {given:g}")
    lags = lag_matrix(visits)
    return _checked_correlation(given ** (lags if structure == "ar1" else lags > 0), visits), shares


def _checked_retention(retention: Any) -> Floats:
    shares = np.atleast_2d(as_numbers("retention, one for each visit,", retention))
    if shares.ndim > 2 or len(shares) > 2 or shares.size == 0:
        raise InputError("retention is a share for each visit, or two such lists: one a group")
    outside = shares[(shares <= 0) | (shares > 1)]
    if outside.size:
        raise InputError(
            "retention is the share of a group that is still observed, above 0 and at most 1; "
            f"it cannot be {outside[0]:g}"
        )
    for group, visit in np.argwhere(np.diff(shares) > _ROUNDING):
        whose = f" of group {group + 1}" if len(shares) == 2 else ""
        raise InputError(
            f"the retention{whose} rises from {shares[group, visit]:g} at visit {visit + 1} to "
            f"{shares[group, visit + 1]:g} at visit {visit + 2}. It is the share that is still "
            "observed, and nobody returns"
        )
    return shares[[0, -1]]


def _checked_correlation(matrix: Floats, visits: int) -> Floats:
    if matrix.shape != (visits, visits):
        raise InputError(
            f"the correlation, given or the pilot's, has the shape {matrix.shape}; with "
            f"{counted(visits, 'visit')} it must be one number or a matrix of {visits} by {visits}"
        )
    if abs(matrix - matrix.T).max() > _ROUNDING or abs(matrix.diagonal() - 1).max() > _ROUNDING:
        raise InputError("the correlation matrix must be symmetric, with 1 on its diagonal")
    for count in range(2, visits + 1):
        if np.linalg.eigvalsh(matrix[:count, :count])[0] < _ROUNDING:
            raise InputError(
                "the correlation matrix is not positive definite: among the first "
                f"{count} visits the correlations contradict each other, or determine one visit"
            )
    return matrix
