"""The result of `compare_groups`, and the words in which it prints."""

from functools import cached_property
from typing import Any, Literal

import numpy as np

from ..._base.display import format_pvalue
from ..._base.errors import joined
from ..._base.options import check_choice, check_probability
from ..._base.results import (
    ConfidenceInterval,
    FTestResult,
    Plotted,
    Table,
    TestResult,
    plain,
    result,
    table_of_rows,
)
from ..._base.types import Bools, Floats, Ints
from ..samples import size_text
from .design import TwoGroups
from .estimates import WinEstimates
from .studentized import StudentizedTest, t_distribution
from .weighting import GroupDropout, mcar_test

_MCAR_ALPHA = 0.05  # a smaller p-value of `mcar_test` is pointed out


@result
class ComparisonResult(TestResult, Plotted):
    """The result of `compare_groups`.

    Its plot is `plot_comparison`, and its main table `by_visit`.

    Attributes
    ----------
    groups, sizes
        The two groups' names, and their numbers of subjects.
    estimate, standard_error : float
        The chance that a subject of the first group exceeds one of the second, ties counting
        half, averaged over the visits.
    statistic, pvalue : float
        The studentized logit of the estimate, and its p-value against `alternative`.
    df : float or None
        Those of Student's t; None if the subjects were permuted.
    alternative : str
    win_odds : float
        estimate / (1 - estimate).
    by_visit : Table
        visit, estimate, standard_error, the 95% limits low and high, pvalue, adjusted_pvalue.
    omnibus : FTestResult
        The test that the probability is 1/2 at every visit.
    weights, covariance : ndarray
        Each visit's share in the mean, and the covariance of the visits' estimates.
    observed : ndarray
        Two rows: how many values of each group are compared at each visit.
    strata, covariates : tuple of str
        What the comparison allows for. The baseline is the covariate "the baseline".
    mechanism : {"mcar", "mar"}
    dropout : tuple
        If weighted, each group's model: `terms`, `coefficients`, `standard_errors`, `weights`.
    n_resamples, exact, monte_carlo_error
        How many permutations were visited, whether those are all, and the standard error that
        sampling them, or the imputations, gives `pvalue`.
    n_imputations : int or None
        None unless the missing values were imputed.
    estimate_monte_carlo_error : float
        The standard error that sampling the imputations gives `estimate`; 0 without them.
    """

    groups: tuple[str, str]
    sizes: tuple[int, int]
    estimate: float
    standard_error: float
    alternative: str
    win_odds: float
    by_visit: Table
    omnibus: FTestResult
    weights: Floats
    covariance: Floats
    observed: Ints
    strata: tuple[str, ...]
    covariates: tuple[str, ...]
    mechanism: str
    dropout: tuple[GroupDropout, ...]
    n_resamples: int
    exact: bool
    monte_carlo_error: float
    n_imputations: int | None
    estimate_monte_carlo_error: float
    _design: TwoGroups
    _usable: Bools
    _test: StudentizedTest
    _corrected: WinEstimates  # for leverage

    _plot = "plot_comparison"
    _main_table = "by_visit"

    @cached_property
    def mcar_test(self) -> TestResult | None:
        """The test that missing a visit does not depend on the value before it, as MCAR demands.

        None if the pattern of missing values cannot show that.
        """
        return mcar_test(self._design)

    def confidence_interval(
        self,
        confidence_level: float = 0.95,
        *,
        scale: Literal["probability", "odds"] = "probability",
    ) -> ConfidenceInterval:
        """Return the confidence interval of `estimate` or `win_odds` that agrees with the test.

        It is one-sided if the alternative is.

        Parameters
        ----------
        confidence_level : float
        scale : {"probability", "odds"}
        """
        check_choice("scale", scale, ("probability", "odds"))
        level = check_probability("confidence_level", confidence_level)
        low, high = (float(ends[0]) for ends in self._test.intervals(level))
        if scale == "odds":
            low, high = odds(low), odds(high)
        return ConfidenceInterval(low, high, level)

    def to_dict(self, *, confidence_level: float = 0.95) -> dict[str, Any]:
        """Return the fields, the intervals and `mcar_test` as plain data, with None for NaN.

        Parameters
        ----------
        confidence_level : float
        """
        derived = {
            "confidence_interval": self.confidence_interval(confidence_level),
            "win_odds_interval": self.confidence_interval(confidence_level, scale="odds"),
            "by_visit": self._by_visit_at(confidence_level),
            "mcar_test": self.mcar_test,
        }
        return {**super().to_dict(), **plain(derived)}

    def tables(self, *, confidence_level: float = 0.95) -> list[Table]:
        """Return tables of the mean, the visits, the omnibus test and any models of dropout.

        Parameters
        ----------
        confidence_level : float
        """
        interval = self.confidence_interval(confidence_level)
        mean = {
            "estimate": self.estimate,
            "standard_error": self.standard_error,
            "low": interval.low,
            "high": interval.high,
            "win_odds": self.win_odds,
            "statistic": self.statistic,
            "pvalue": self.pvalue,
        }
        title = (
            f"Win probability of {self.groups[0]} against {self.groups[1]}, averaged over the "
            f"visits, with its {100 * confidence_level:g}% CI"
        )
        return [
            table_of_rows(title, [mean], self._note()),
            self._by_visit_at(confidence_level),
            table_of_rows("Omnibus F test of all visits", [vars(self.omnibus)]),
            *(table for model in self.dropout for table in model.tables()),
        ]

    def _by_visit_at(self, confidence_level: float) -> Table:
        labels = self._design.outcomes.labels
        return visit_table(labels, self._usable, self._test, confidence_level)

    def _note(self) -> str:
        method = method_text(self)
        note = size_text(zip(self.groups, self.sizes, strict=True), len(self.weights))
        note += f" {method[0].upper()}{method[1:]}."
        if self.alternative != "two-sided":
            note += f" One-sided: {self.alternative}."
        if allowed_for := adjustment_text(self):
            note += f" It is {allowed_for}."
        if self.n_imputations:
            note += f" {monte_carlo_text(self)}"
        if test := against_mcar(self):
            note += (
                " Missing a visit depends on the value before it (p = "
                f'{format_pvalue(test.pvalue)}); see mechanism="mar".'
            )
        return note


def logit_effect(comparison: ComparisonResult, visit: str | None) -> tuple[float, float, float]:
    """Return the logit of a visit's win probability, with its standard error and df.

    Without a visit it is the weighted mean over the visits. The standard error and the df are
    those of the t interval, corrected for leverage, even if the comparison used permutations.
    All three are NaN if the visit was left out, or the probability is 0 or 1 or has no variance.
    """
    undefined = np.nan, np.nan, np.nan
    test, column = comparison._test, 0
    if visit is not None:
        position = comparison._design.outcomes.labels.index(visit)
        if not comparison._usable[position]:
            return undefined
        column = 1 + int(comparison._usable[:position].sum())
    if not (0 < test.estimates[column] < 1 and test.standard_errors[column] > 0):
        return undefined
    student = t_distribution(test.visits, comparison._corrected, test.weights, "two-sided")
    standard_error = test.logits.standard_error[column] * student.scale[column]
    return float(test.logits.centre[column]), float(standard_error), float(student.df[column])


def odds(probability: float) -> float:
    return probability / (1 - probability) if probability < 1 else np.inf


def visit_table(
    labels: tuple[str, ...], usable: Bools, test: StudentizedTest, confidence_level: float
) -> Table:
    low, high = test.intervals(confidence_level)
    statistics = {
        "estimate": test.estimates[1:],
        "standard_error": test.standard_errors[1:],
        "low": low[1:],
        "high": high[1:],
        "pvalue": test.pvalues[1:],
        "adjusted_pvalue": test.adjusted_pvalues,
    }
    columns: dict[str, Any] = {"visit": labels}
    for name, values in statistics.items():
        columns[name] = np.full(len(labels), np.nan)
        columns[name][usable] = values
    return Table(f"By visit, with {100 * confidence_level:g}% CIs", columns)


def against_mcar(comparison: ComparisonResult) -> TestResult | None:
    """Return the test of MCAR if the comparison assumes that and the data speak against it."""
    test = comparison.mcar_test if comparison.mechanism == "mcar" else None
    return test if test and test.pvalue < _MCAR_ALPHA else None


def method_text(comparison: ComparisonResult) -> str:
    """Name the distribution that gave the comparison's p-value."""
    if comparison.n_imputations:
        return f"Rubin's rules and Student's t with {comparison.df:,.1f} df"
    if comparison.df is not None:
        return f"Student's t with {comparison.df:,.1f} df"
    within = " within the strata" if comparison.strata else ""
    if comparison.exact:
        return f"all {comparison.n_resamples:,} permutations{within}"
    return f"{comparison.n_resamples:,} random permutations{within}"


def monte_carlo_text(comparison: ComparisonResult) -> str:
    """Say in a sentence how far other imputations would move the estimate and the p-value."""
    return (
        f"The Monte Carlo error is {comparison.estimate_monte_carlo_error:.2g} for the estimate, "
        f"and {comparison.monte_carlo_error:.2g} for the p-value."
    )


def adjustment_text(comparison: ComparisonResult) -> str:
    """Describe the strata, covariates and dropout that the comparison allows for, if any."""
    parts = []
    if comparison.strata:
        parts.append(f"stratified by {joined(comparison.strata)}")
    if comparison.covariates:
        parts.append(f"adjusted for {joined(comparison.covariates)}")
    if comparison.n_imputations:
        parts.append(
            f"based on {comparison.n_imputations:,} imputations of the missing values under MAR"
        )
    elif comparison.mechanism == "mar":
        parts.append("weighted for dropout that depends on the previous value")
    return ", and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
