"""The covariates that a comparison can be adjusted for, as columns beside its visits.

The method is the randomization-based analysis of covariance of Kawaguchi, Koch and Wang (2011);
fortran/wins.f90 has the arithmetic.
"""

import numpy as np

from ..._base.errors import InputError, counted, listing, warn
from ..._base.types import Array, Floats
from ..._data.input import numeric_columns
from ..._data.labels import Factor
from ..._numerics import kernels
from ..._numerics.least_squares import check_magnitude, independent_columns, spread
from .design import TwoGroups

_IMBALANCE_PVALUE = 0.001  # which randomization seldom gives
_MIN_SUBJECTS_PER_TERM = 8
_ZERO_RESIDUAL = 1e-12  # the root of no_variance in fortran/wins.f90
_MAX_LEVERAGE = 1 - 1e-6  # at 1 a subject's residuals are zero, and must stay so when divided


def as_columns(design: TwoGroups) -> tuple[kernels.WinColumns, tuple[str, ...]]:
    """Rank the visits and the useful covariates for the kernels, and name those covariates."""
    _check_enough_subjects(design)
    visits = design.outcomes.values
    candidates: dict[str, Floats] = {}
    sources = []
    for name, variable in design.variables.items():
        # A factor with one level has no indicator, and is to be reported like any constant.
        indicators = numeric_columns({name: variable}) or {name: np.zeros(len(visits))}
        candidates |= indicators
        sources += [name] * len(indicators)

    ranked, numbers, names = [visits], np.empty((len(visits), 0)), []
    if candidates:
        deviations = _within_strata(design, candidates)
        kept = _independent_covariates(design, deviations, list(candidates))
        names = [source for source, keep in zip(sources, kept, strict=True) if keep]
        if design.baseline is not None:
            if kept[0]:
                ranked.append(design.baseline[:, None])
            deviations, kept = deviations[:, 1:], kept[1:]
        numbers = np.asfortranarray(deviations[:, kept])

    values = np.hstack([*ranked, numbers])
    ranking = kernels.rank_times(*(values[rows] for rows in design.group_rows))
    columns = kernels.WinColumns(visits.shape[1], ranking, numbers, design.stratum.astype(np.int32))
    return columns, tuple(dict.fromkeys(names))


def _check_enough_subjects(design: TwoGroups) -> None:
    """Refuse strata and covariates that are so many that no variation is left to estimate."""
    terms = sum(
        len(variable.levels) - 1 if isinstance(variable, Factor) else 1
        for variable in design.variables.values()
    )
    subjects, strata = len(design.stratum), design.stratum.max() + 1
    if terms and terms + strata + 1 >= subjects:
        raise InputError(
            f"{subjects:,} subjects are too few to adjust for {listing(design.variables)}: that "
            f"takes {counted(terms, 'term')}"
        )


def _within_strata(design: TwoGroups, candidates: dict[str, Floats]) -> Floats:
    """Subtract from each covariate a value of the same stratum, and scale it to at most 1.

    That changes no estimate, and leaves exact zeros of a covariate that the strata determine.
    """
    deviations = np.empty((len(design.stratum), len(candidates)), order="F")
    for k, (name, column) in enumerate(candidates.items()):
        if column is design.baseline:  # it enters by its order alone
            ranks = np.unique(column, return_inverse=True)[1]
            column = np.where(np.isnan(column), np.nan, ranks)
        check_magnitude(column[:, None], [name])
        known = ~np.isnan(column)
        origins = np.zeros(design.stratum.max() + 1)
        origins[design.stratum[known]] = column[known]
        deviations[:, k] = column - origins[design.stratum]
    return deviations / spread(deviations)


def _independent_covariates(design: TwoGroups, deviations: Floats, names: list[str]) -> Array:
    """Mark the covariates that add something to the strata and to the covariates before them."""
    centred = np.empty((len(deviations), len(names) + 1), order="F")
    for k, column in enumerate([*deviations.T, design.group.astype(float)]):
        known = ~np.isnan(column)
        totals = np.bincount(design.stratum, np.where(known, column, 0))
        means = totals / np.maximum(np.bincount(design.stratum, known), 1)
        centred[:, k] = np.where(known, column - means[design.stratum], 0)
    independent = independent_columns(centred)
    kept, group_is_free = independent[:-1], independent[-1]

    if not group_is_free:
        raise InputError(
            f"the group follows from {listing(names)}, so no comparison can be adjusted for that"
        )
    if not kept.all():
        warn(
            f"not adjusted for {listing(np.array(names)[~kept])}: constant, or determined by the "
            "strata and the other covariates"
        )
    return kept


def with_visits(
    columns: kernels.WinColumns, design: TwoGroups, values: Floats
) -> kernels.WinColumns:
    """Replace the visits' columns by those of other values, and keep the strata and covariates."""
    visits = kernels.rank_times(*(values[rows] for rows in design.group_rows))
    joined = (
        np.asfortranarray(np.concatenate([new, old[..., columns.visits :]], axis=-1))
        for new, old in zip(visits, columns.ranking, strict=True)
    )
    return columns._replace(visits=values.shape[1], ranking=kernels.Ranking(*joined))


def leverage(wins: kernels.Wins, visits: int) -> Floats:
    """Return each subject's leverage in the regression on the covariates' residuals."""
    residuals = wins.residuals[:, visits:]
    residuals = residuals[:, np.linalg.norm(residuals, axis=0) > _ZERO_RESIDUAL]
    if not residuals.size:
        return np.zeros(len(residuals))
    inverse, _, _ = kernels.syminv(residuals.T @ residuals)
    return np.asarray(np.einsum("ik,ik->i", residuals @ inverse, residuals).clip(0, _MAX_LEVERAGE))


def warn_of_many_terms(columns: kernels.WinColumns) -> None:
    """Warn that many covariates make the standard errors too small, since slopes count as known."""
    subjects, terms = len(columns.stratum), len(columns.ranking.seen) - columns.visits
    if subjects < _MIN_SUBJECTS_PER_TERM * terms:
        warn(
            f"with {counted(terms, 'covariate term')} for {subjects} subjects, the standard "
            "errors are too small; the p-values and the intervals allow for that"
        )


def warn_of_imbalance(wins: kernels.Wins, visits: int, covariates: tuple[str, ...]) -> None:
    """Warn if the covariates differ between the groups more than randomization explains."""
    differences, residuals = wins.estimates[visits:], wins.residuals[:, visits:]
    if not differences.size:
        return
    # The second term makes it the covariance about 0, the value under randomization.
    covariance = residuals.T @ residuals + np.outer(differences, differences) / len(residuals)
    inverse, kept, _ = kernels.syminv(covariance)
    pvalue = kernels.chi_square_tail(float(differences @ inverse @ differences), len(kept))
    if pvalue < _IMBALANCE_PVALUE:
        warn(
            f"the groups differ in {listing(covariates)} more than randomization explains "
            f"(p = {pvalue:.1e}). The adjustment is valid only for randomized groups, and for "
            "covariates measured before treatment"
        )
