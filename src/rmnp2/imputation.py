"""Compare total scores with missing items, by the mean imputation of Wang and Chow (2003).

The contrast is their equation 1. The linearization and the jackknife are in "Variance Estimates".
"""

import math
from statistics import NormalDist
from typing import Any, Literal, TypeAlias

import numpy as np

from ._base.errors import DataWarning, InputError, counted, listing, warn
from ._base.options import ALTERNATIVES, check_choice, check_count, check_number, interval_tail
from ._base.results import ConfidenceInterval, Result, Table, TestResult, result, table_of_rows
from ._base.types import Alternative, Bools, Floats, Ints
from ._data.input import (
    Outcomes,
    as_groups,
    as_outcomes,
    as_weights,
    noting_unused,
    optional_groups,
)
from ._data.labels import Factor, natural_key, subjects_listed
from ._numerics.distributions import z_test
from ._numerics.least_squares import check_magnitude

Variance: TypeAlias = Literal["jackknife", "linearization"]

_BLOCK_VALUES = 1 << 14  # so many values are worked on at a time, to stay in the processor's cache
_RELATIVE_ROUNDING = 1e-13  # totals that differ by less than this share do not vary


@result
class Completers(Result):
    """The contrast of total scores is estimated here from the subjects who answered every item.

    Attributes
    ----------
    estimate, standard_error : float
    sizes : tuple of int
        The number of such subjects in each group.
    """

    estimate: float
    standard_error: float
    sizes: tuple[int, ...]

    def test(self, null: float = 0, *, alternative: Alternative = "two-sided") -> TestResult:
        """Test that the contrast equals `null`; the `alternative` may be "less" or "greater"."""
        check_choice("alternative", alternative, ALTERNATIVES)
        excess = self.estimate - check_number("null", null)
        return z_test(excess / (self.standard_error or math.nan), alternative)

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Return the normal confidence interval of the contrast."""
        tail = interval_tail(confidence_level)
        half_width = -NormalDist().inv_cdf(tail) * self.standard_error
        low, high = self.estimate - half_width, self.estimate + half_width
        return ConfidenceInterval(low, high, confidence_level)


@result
class ImputationResult(Result):
    """`mean_imputation` returns this contrast of total scores, with the imputed items.

    Attributes
    ----------
    estimate, se_jackknife, se_linearization : float
        The contrast of the groups' mean total scores, and its standard errors.
    completers
        The contrast without imputation: `estimate`, `standard_error`, `sizes`, `test()`,
        `confidence_interval()`.
    group_names : tuple of str
    by_group : Table
        Each group's `weight`, `n`, `excluded`, `mean` total and its two standard errors.
    labels : tuple of str
        The items.
    imputed : ndarray
        The items with their gaps filled. The row of an excluded subject is all NaN.
    included : ndarray of bool
    n_excluded : int
    """

    estimate: float
    se_jackknife: float
    se_linearization: float
    completers: Completers
    group_names: tuple[str, ...]
    by_group: Table
    labels: tuple[str, ...]
    imputed: Floats
    included: Bools
    n_excluded: int

    def test(
        self,
        null: float = 0,
        *,
        variance: Variance = "jackknife",
        alternative: Alternative = "two-sided",
    ) -> TestResult:
        """Test that the contrast equals `null`, with the "jackknife" or "linearization" variance.

        The `alternative` "greater" means that the contrast is larger, and "less" the opposite.
        """
        return self._with_variance(variance).test(null, alternative=alternative)

    def confidence_interval(
        self, confidence_level: float = 0.95, *, variance: Variance = "jackknife"
    ) -> ConfidenceInterval:
        """Return the normal confidence interval of the contrast; `variance` is as for `test`."""
        return self._with_variance(variance).confidence_interval(confidence_level)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain data, with the tests of 0 and the 95% CIs under "analyses"."""
        return {**super().to_dict(), "analyses": self.tables()[0].to_dict()}

    def _with_variance(self, variance: str) -> Completers:
        check_choice("variance", variance, ("jackknife", "linearization"))
        sizes = tuple(self.by_group.columns["n"])
        return Completers(self.estimate, getattr(self, f"se_{variance}"), sizes)

    def tables(
        self,
        *,
        null: float = 0,
        alternative: Alternative = "two-sided",
        confidence_level: float = 0.95,
    ) -> list[Table]:
        """Return the table of tests and CIs, with the options of `test`, and that of the groups."""
        rows = []
        for name in ("jackknife", "linearization", "completers"):
            contrast = self.completers if name == "completers" else self._with_variance(name)
            test = contrast.test(null, alternative=alternative)
            interval = contrast.confidence_interval(confidence_level)
            rows.append(
                {
                    "analysis": name if name == "completers" else f"imputed, {name}",
                    "n": sum(contrast.sizes),
                    "estimate": contrast.estimate,
                    "standard_error": contrast.standard_error,
                    "z": test.statistic,
                    "pvalue": test.pvalue,
                    "low": interval.low,
                    "high": interval.high,
                }
            )
        subjects = counted(int(self.included.sum()), "subject")
        items = counted(len(self.labels), "item")
        level = f"{100 * confidence_level:g}%"
        note = f"{subjects} and {items}. Tests of {null:g} ({alternative}); {level} CIs."
        return [table_of_rows("Contrast of the mean total scores", rows, note), self.by_group]


def mean_imputation(
    items: Any, groups: Any = None, weights: Any = None, *, min_answered: int = 1
) -> ImputationResult:
    """Fill each missing item with its group's mean, and estimate a contrast of total scores.

    Items must be missing completely at random. The standard errors allow for the imputation; an
    analysis of `imputed` as if it were observed does not.

    Parameters
    ----------
    items : RepeatedMeasures, array_like or data frame, subjects by items
    groups : one label for each subject, optional
        The imputation classes, in their declared order, else sorted with numbers by value.
        Without ``trial.groups`` here, a trial is pooled with a warning; False pools on purpose.
    weights : one number for each group in their order, or a dict or series by group
        By default 1 for one group, and (1, -1) for two.
    min_answered : int
        Subjects with fewer answers are excluded and counted.

    Returns
    -------
    ImputationResult

    References
    ----------
    Wang and Chow (2003). Imputation with item nonrespondents.

    Examples
    --------
    >>> import rmnp2
    >>> trial = rmnp2.datasets.agitation()
    >>> m = rmnp2.mean_imputation(trial, trial.groups)
    >>> round(m.estimate, 3), round(m.se_jackknife, 3)
    (-10.781, 4.879)
    """
    outcomes = as_outcomes(items, "items")
    check_magnitude(outcomes.values, outcomes.labels)
    factor = optional_groups(groups, outcomes)
    contrast = _contrast_weights(weights, factor)
    _warn_of_capitals(groups, weights, factor, outcomes)
    n_items = len(outcomes.labels)
    if check_count("min_answered", min_answered, 1) > n_items:
        raise InputError(f"min_answered is {min_answered}, but there are {n_items} items")
    included = (~np.isnan(outcomes.values)).sum(axis=1) >= min_answered
    if (left_out := np.flatnonzero(~included)).size:
        too_few = "nothing" if min_answered == 1 else f"fewer than {min_answered} items"
        subjects = subjects_listed(map(outcomes.subject, left_out))
        count = counted(left_out.size, "subject")
        warn(f"excluded {count} who answered {too_few}{subjects}", DataWarning)

    # A common origin for each item keeps the contrast accurate when the means are huge.
    origin = np.fmin.reduce(outcomes.values, axis=0)
    imputed = np.empty(outcomes.values.shape)
    imputed[left_out] = np.nan
    rows, totals = [], []
    for code, name in enumerate(factor.names):
        members = np.flatnonzero((factor.codes == code) & included)
        means, errors, complete = _impute_group(outcomes, members, origin, name, imputed)
        totals.append(complete)
        counts = {"n": len(members), "excluded": int((factor.codes[left_out] == code).sum())}
        total = {"mean": means.sum(), **errors}
        rows.append({"group": name, "weight": contrast[code], **counts, **total})

    table = table_of_rows("Groups", rows)
    offset = float(contrast.sum() * origin.sum())
    jackknife = math.hypot(*contrast * table["se_jackknife"])
    linearization = math.hypot(*contrast * table["se_linearization"])
    if jackknife == 0:
        warn("the total scores do not vary within the groups, so there is no test")
    imputation = ImputationResult(
        estimate=float(contrast @ table["mean"]) + offset,
        se_jackknife=jackknife,
        se_linearization=linearization,
        completers=_analyse_completers(totals, contrast, offset, factor.names),
        group_names=factor.names,
        by_group=Table(table.title, {**table.columns, "mean": table["mean"] + origin.sum()}),
        labels=outcomes.labels,
        imputed=imputed,
        included=included,
        n_excluded=left_out.size,
    )
    return noting_unused(imputation, items)


def _contrast_weights(weights: Any, factor: Factor) -> Floats:
    names = factor.names
    if weights is None and len(names) > 2:
        raise InputError(f"give `weights`, one for each of the groups {listing(names)}")
    if weights is None:
        weights = (1, -1) if len(names) == 2 else (1,)
    return as_weights(weights, names, "group")


def _warn_of_capitals(groups: Any, weights: Any, factor: Factor, outcomes: Outcomes) -> None:
    """Warn if capitals sort the groups otherwise than a file would, which may reverse the sign."""
    if hasattr(weights, "items") or list(factor.levels) == sorted(factor.levels, key=natural_key):
        return
    if factor.names == as_groups(groups, outcomes).names:  # the order was declared
        return
    warn(
        f"the weights follow the order {listing(factor.names)}, in which capitals come first; "
        "read_table and the command ignore letter case. Give the weights as a dict by group",
        DataWarning,
    )


def _impute_group(
    outcomes: Outcomes, members: Ints, origin: Floats, name: str, imputed: Floats
) -> tuple[Floats, dict[str, float], Floats]:
    """Fill one group's rows of `imputed`, and estimate the group's mean total.

    Return the item means, both standard errors of their sum, and the completers' totals, all
    measured from `origin`. Dropping a subject moves an item's mean by its deviation over
    (answers - 1), so the jackknife needs no refit.
    """
    n = len(members)
    blocks = np.array_split(members, 1 + n * len(origin) // _BLOCK_VALUES)
    sums, answers = np.zeros((2, len(origin)))
    for block in blocks:
        values, ones = outcomes.values[block] - origin, np.ones(len(block))
        sums += ones @ np.fmax(values, 0)  # nothing is below the origin, so only NaN becomes 0
        answers += ones @ ~np.isnan(values)
    if (answers < 2).any():
        item = np.flatnonzero(answers < 2)[0]
        raise InputError(
            f"item {outcomes.labels[item]} has {counted(int(answers[item]), 'answer')} in group "
            f"{name}; at least two are needed"
        )

    means = sums / answers
    squared_changes, squared_influences, totals = 0.0, 0.0, []
    for block in blocks:
        values = outcomes.values[block]
        gaps = np.isnan(values)
        imputed[block] = np.where(gaps, means + origin, values)
        values -= origin
        totals.append(values[~gaps.any(axis=1)].sum(axis=1))
        deviations = np.where(gaps, 0, values - means)
        changes = deviations @ (1 / (answers - 1))  # the total's change without each subject
        influences = deviations @ (1 / answers)  # each subject's linearized total, over n
        squared_changes += float(changes @ changes)
        squared_influences += float(influences @ influences)
    jackknife = math.sqrt((n - 1) / n * squared_changes)
    linearization = math.sqrt(n / (n - 1) * squared_influences)
    if jackknife <= _RELATIVE_ROUNDING * means.sum():
        jackknife = linearization = 0.0
    errors = {"se_jackknife": jackknife, "se_linearization": linearization}
    return means, errors, np.concatenate(totals)


def _analyse_completers(
    totals: list[Floats], contrast: Floats, offset: float, names: tuple[str, ...]
) -> Completers:
    estimate, variance = offset, 0.0
    for total, weight, name in zip(totals, contrast.tolist(), names, strict=True):
        if weight == 0:
            continue
        if (n := len(total)) < 2:
            warn(f"group {name} has {counted(n, 'completer')}, too few for the completers' test")
        elif np.ptp(total) <= _RELATIVE_ROUNDING * total.max():
            estimate += weight * float(total[0])
            continue
        estimate += weight * (float(total.mean()) if n else math.nan)
        variance += weight**2 * (float(total.var(ddof=1)) / n if n > 1 else math.nan)
    return Completers(estimate, math.sqrt(variance), tuple(map(len, totals)))
