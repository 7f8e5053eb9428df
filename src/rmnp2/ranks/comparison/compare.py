"""The function `compare_groups`, with its three treatments of missing values: the observed values
as they are (MCAR), weighted for dropout (MAR), or with the others imputed (MAR)."""

from typing import Any, Literal, NamedTuple

import numpy as np

from ..._base.errors import InputError, listing, warn
from ..._base.options import ALTERNATIVES, as_generator, check_choice, check_count
from ..._base.parallel import worker_count
from ..._base.types import Alternative, Bools, Floats, Ints, Seed, Workers
from ..._data.input import as_outcomes, noting_unused, trial_groups
from ..._data.patterns import after_gaps, without_gaps
from ..._numerics import kernels
from ..resampling import RESAMPLES, monte_carlo_error, permutation_scheme
from ..samples import visit_shares
from .covariates import as_columns, leverage, warn_of_imbalance, warn_of_many_terms, with_visits
from .design import TwoGroups, as_two_groups
from .estimates import NEGLIGIBLE, WinEstimates, omnibus_test, visit_estimates
from .imputed import IMPUTATIONS, MAX_IMPUTATIONS, imputed_estimates
from .result import ComparisonResult, odds, visit_table
from .studentized import NullDistribution, StudentizedTest, TDistribution, permute, t_distribution
from .weighting import GroupDropout, weighted_estimates

_TINY_STRATUM_SUBJECTS = 8
_SEVERAL_STRATA = 4  # with fewer, centring the residuals takes back most of the excess


class _VisitEstimates(NamedTuple):
    """The visits that can be compared, and their estimates."""

    observed: Ints
    usable: Bools
    estimates: WinEstimates
    corrected: WinEstimates  # for leverage: t and F take their covariance from these
    columns: kernels.WinColumns | None = None  # if the subjects can be permuted
    covariates: tuple[str, ...] = ()
    dropout: tuple[GroupDropout, ...] = ()


def compare_groups(
    y: Any,
    groups: Any = None,
    *,
    compare: Any = None,
    strata: Any = None,
    baseline: Any = None,
    covariates: Any = None,
    weights: Any = None,
    mechanism: Literal["mcar", "mar"] = "mcar",
    truncate: bool = False,
    n_imputations: int | None = None,
    alternative: Alternative = "two-sided",
    n_resamples: int = RESAMPLES,
    rng: Seed = None,
    workers: Workers = 1,
) -> ComparisonResult:
    """Estimate and test how often a subject of the first group exceeds one of the second.

    The estimate is the mean of the visits' win probabilities. Its studentized permutation test
    holds its level also when the groups differ in spread, in size or in how much is missing.

    Parameters
    ----------
    y : array_like, data frame or RepeatedMeasures, subjects by visits
        Numbers, or ordered categories.
    groups : array_like, optional
        A label for each subject. By default those of `y`.
    compare : (first, second), optional
        The two groups to compare, in this order.
    strata : array_like, data frame, dict, or names of covariates of `y`, optional
        Labels, even if they are numbers; several variables are crossed. Subjects are compared,
        and permuted, only within a stratum.
    baseline : array_like, name of a covariate of `y`, or False
        A covariate that is ranked like the visits. By default that of `y`; False for none. It
        only adjusts: unlike the `baseline` of `read_table`, it is not subtracted.
    covariates : as `strata`, optional
        Numbers, or text for a factor. Adjustment is valid for randomized groups. Those that `y`
        carries are used only if they are named.
    weights : numbers of at least 0, in order or by visit, optional
        Each visit's share in the mean; equal by default.
    mechanism : {"mcar", "mar"}
        "mar" allows missing values to depend on observed ones, and uses Student's t. Monotone
        dropout without strata or covariates gets inverse probability weights; the baseline then
        enters only the model of dropout. Otherwise the missing values are multiply imputed.
    truncate : bool
        Under MAR, cut each subject at the first gap, which makes any data monotone.
    n_imputations : int, optional
        Impute under MAR, whatever the data, and this many times. By default 100, where needed.
    alternative : {"two-sided", "less", "greater"}
        "greater" means that the first group tends to be higher.
    n_resamples : int
        Permutations; if there are no more splits than this, each is visited once. With 0, the
        p-values and intervals come from Student's t.
    rng, workers
        As for `permutation_test`.

    Returns
    -------
    ComparisonResult
        The `estimate`, its `pvalue` and `confidence_interval()`, and the same `by_visit`.

    References
    ----------
    Kawaguchi, Koch and Wang (2011), for strata and covariates.

    Pauly, Asendorf and Konietschke (2016), for the permutation test and its interval.

    Examples
    --------
    >>> import rmnp2
    >>> x = [[5, 7], [6, None], [8, 9], [3, 6], [7, 4]]
    >>> y = [[2, 3], [4, 8], [None, 1], [1, 5], [5, 2]]
    >>> c = rmnp2.compare_groups(x + y, ["drug"] * 5 + ["placebo"] * 5)
    >>> round(c.estimate, 4), round(c.pvalue, 4), c.exact
    (0.8375, 0.0238, True)
    """
    check_choice("alternative", alternative, ALTERNATIVES)
    check_choice("mechanism", mechanism, ("mcar", "mar"))
    permutations = check_count("n_resamples", n_resamples, 0)
    generator = as_generator(rng)
    if not callable(workers):
        worker_count(workers)
    imputations = (
        IMPUTATIONS if n_imputations is None else check_count("n_imputations", n_imputations, 2)
    )
    if imputations > MAX_IMPUTATIONS:
        raise InputError(f"n_imputations is too large: the limit is {MAX_IMPUTATIONS:,}")
    under_mar = mechanism == "mar" or n_imputations is not None
    if truncate and not under_mar:
        raise InputError('truncate is used only with the mechanism "mar"')
    if under_mar and permutations not in (0, RESAMPLES):
        warn('n_resamples is not used: with the mechanism "mar" the test is by Student\'s t')
    outcomes = as_outcomes(y, "y", ordinal=True)
    design = as_two_groups(
        outcomes, trial_groups(groups, outcomes), compare, strata, baseline, covariates
    )

    if not under_mar:
        visits = _estimates_as_observed(design)
    elif n_imputations is None and _can_be_weighted(design, truncate):
        visits = _estimates_by_weighting(design, truncate)
    else:
        visits = _estimates_by_imputation(design, truncate, imputations, generator, workers)

    shares = visit_shares(weights, outcomes.labels, visits.usable, "a mean win probability")
    used_shares = shares[visits.usable]
    null: NullDistribution
    if permutations and visits.columns is not None:
        cells = design.cells if design.stratum.any() else None
        width = len(visits.columns.ranking.seen)
        scheme = permutation_scheme(design.sizes, width, permutations, generator, cells)
        null = permute(visits.columns, used_shares, scheme, alternative, workers)
    else:
        if visits.columns is not None:
            warn_of_many_terms(visits.columns)
        null = t_distribution(visits.estimates, visits.corrected, used_shares, alternative)
    _warn_of_tiny_strata(design, null, under_mar)
    summary = _comparison_result(
        design, visits, shares, StudentizedTest(visits.estimates, used_shares, null)
    )
    return noting_unused(summary, y, strata, baseline, covariates, baseline_used=baseline is None)


def _estimates_as_observed(design: TwoGroups) -> _VisitEstimates:
    columns, covariates = as_columns(design)
    wins = kernels.wins(columns, design.group)
    warn_of_imbalance(wins, columns.visits, covariates)
    observed = wins.counts[:, : columns.visits].astype(int)
    usable = _usable_visits(design, observed)
    if not usable.all():
        columns = with_visits(columns, design, design.outcomes.values[:, usable])
        wins = kernels.wins(columns, design.group)
    estimates = corrected = visit_estimates(wins, columns.visits, design.sizes[0])
    if covariates:  # HC3 of MacKinnon and White (1985)
        divisors = 1 - leverage(wins, columns.visits)
        corrected = visit_estimates(wins, columns.visits, design.sizes[0], divisors)
    return _VisitEstimates(observed, usable, estimates, corrected, columns, covariates)


def _can_be_weighted(design: TwoGroups, truncate: bool) -> bool:
    monotone = truncate or not after_gaps(design.outcomes.values).any()
    return monotone and not (design.strata or design.covariates)


def _estimates_by_weighting(design: TwoGroups, truncate: bool) -> _VisitEstimates:
    design.outcomes.check_order("the weighting for dropout")
    values, _ = without_gaps(design.outcomes, truncate)
    observed = np.array([(~np.isnan(values[rows])).sum(axis=0) for rows in design.group_rows])
    usable = _usable_visits(design, observed)  # the first so many, since nobody returns
    estimates, dropout = weighted_estimates(design, values[:, usable])
    return _VisitEstimates(observed, usable, estimates, estimates, dropout=dropout)


def _estimates_by_imputation(
    design: TwoGroups, truncate: bool, count: int, rng: np.random.Generator, workers: Workers
) -> _VisitEstimates:
    design.outcomes.check_order("the imputation")
    if truncate:
        values, _ = without_gaps(design.outcomes, truncate)
        design = design._replace(outcomes=design.outcomes._replace(values=values))
    observed = _estimates_as_observed(design)
    assert observed.columns is not None
    pooled = imputed_estimates(design, observed.usable, observed.columns, count, rng, workers)
    return observed._replace(estimates=pooled, corrected=pooled, columns=None)


def _usable_visits(design: TwoGroups, counts: Ints) -> Bools:
    usable: Bools = counts.min(axis=0) >= 2
    where = " in strata that have both" if design.strata else ""
    if not usable.any():
        raise InputError(f"no visit has two values of each group{where}")
    if not usable.all():
        warn(
            f"left out visit {listing(np.array(design.outcomes.labels)[~usable])}, which has "
            f"fewer than two values of a group{where}"
        )
    return usable


def _comparison_result(
    design: TwoGroups, visits: _VisitEstimates, shares: Floats, test: StudentizedTest
) -> ComparisonResult:
    labels, usable, null = design.outcomes.labels, visits.usable, test.null
    used_labels = [label for label, use in zip(labels, usable, strict=True) if use]
    _warn_of_boundary_estimates(test, ["the mean", *(f"visit {label}" for label in used_labels)])
    covariance = np.full((len(labels), len(labels)), np.nan)
    covariance[np.ix_(usable, usable)] = visits.estimates.covariance
    estimate, pvalue = float(test.estimates[0]), float(test.pvalues[0])
    if isinstance(null, TDistribution):
        df, visited, exact, error = float(null.df[0]), 0, False, 0.0
    else:
        df, visited, exact = None, len(null.extremities), null.exact
        error = monte_carlo_error(pvalue, visited, exact)
    imputations, estimate_error = visits.estimates.imputations, 0.0
    if imputations:
        estimate_error, error = test.imputation_errors(imputations)
    return ComparisonResult(
        statistic=float(test.logits.z[0]),
        df=df,
        pvalue=pvalue,
        groups=design.names,
        sizes=design.sizes,
        estimate=estimate,
        standard_error=float(test.standard_errors[0]),
        alternative=null.alternative,
        win_odds=odds(estimate),
        by_visit=visit_table(labels, usable, test, 0.95),
        omnibus=omnibus_test(visits.corrected, used_labels),
        weights=shares,
        covariance=covariance,
        observed=visits.observed,
        strata=design.strata,
        covariates=visits.covariates,
        mechanism="mar" if visits.dropout or imputations else "mcar",
        dropout=visits.dropout,
        n_resamples=visited,
        exact=exact,
        monte_carlo_error=error,
        n_imputations=len(imputations.values) if imputations else None,
        estimate_monte_carlo_error=estimate_error,
        _design=design,
        _usable=usable,
        _test=test,
        _corrected=visits.corrected,
    )


def _warn_of_tiny_strata(design: TwoGroups, null: NullDistribution, under_mar: bool) -> None:
    """Warn of tiny strata. In strata of n, counting pairs twice adds 3 / (n + 1) to a variance."""
    sizes = design.stratum_sizes
    sizes = sizes[sizes.min(axis=1) > 0].sum(axis=1)
    mean_size = np.average(sizes, weights=sizes)
    if mean_size >= _TINY_STRATUM_SUBJECTS or len(sizes) < _SEVERAL_STRATA:
        return
    consequence = "the omnibus F is far too conservative; the permutation test's p-values are not"
    if isinstance(null, TDistribution):
        remedy = "merge small strata" if under_mar else "use the permutation test"
        consequence = f"Student's t and the omnibus F are far too conservative; {remedy}"
    warn(f"with about {mean_size:.0f} subjects in a stratum, {consequence}")


def _warn_of_boundary_estimates(test: StudentizedTest, names: list[str]) -> None:
    """Warn of an estimate outside 0 to 1, and of a standard error of zero."""
    unbounded = test.unbounded_estimates
    outside = np.flatnonzero(abs(unbounded - 0.5) > 0.5 + NEGLIGIBLE)
    if outside.size:
        warn(
            "the adjusted estimate lies outside 0 to 1, and is cut back, for "
            f"{listing(f'{names[k]} ({unbounded[k]:.3f})' for k in outside)}. The groups hardly "
            "overlap, or the covariates are too many; compare them without covariates too"
        )
    if not test.standard_errors.all():
        warn(
            "the standard error is zero for "
            f"{listing(np.array(names)[test.standard_errors == 0])}, as when the groups do not "
            "overlap or all values are tied. The interval there is a conservative, "
            "distribution-free bound"
        )
