"""Estimates and tests of contrasts, by each method for the standard errors and the df."""

from math import nan
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from ..._base.options import interval_tail
from ..._base.results import (
    ConfidenceInterval,
    FTestResult,
    Table,
    TestResult,
    result,
    table_of_rows,
)
from ..._base.types import Floats
from ..._numerics.distributions import chi_square_test, f_test, t_pvalues, t_quantile
from ..._numerics.least_squares import independent_columns
from ..estimation.optimize import Optimum
from .between_within import BetweenWithin
from .kenward_roger import kr_adjustment, kr_scale_and_df
from .sandwich import Sandwich
from .satterthwaite import Satterthwaite, fai_cornelius_df

DfMethod: TypeAlias = Literal[
    "satterthwaite", "kenward-roger", "kenward-roger-sas", "between-within", "asymptotic"
]
SandwichForm: TypeAlias = Literal["sandwich", "cr2", "cr3"]
Errors: TypeAlias = Literal["model", SandwichForm]
DF_METHODS, SANDWICHES, ERRORS = get_args(DfMethod), get_args(SandwichForm), get_args(Errors)

_NEGLIGIBLE_VARIANCE = 1e-12  # a sandwich variance, as a share of the model's


def errors_name(errors: str) -> str:
    return f"{errors.replace('cr', 'CR')} standard errors"


@result
class ContrastResult(TestResult):
    """The estimate of one contrast, and its test: a `TestResult` whose `statistic` is its t.

    Attributes
    ----------
    estimate, standard_error : float
    """

    estimate: float
    standard_error: float

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Return the contrast's confidence interval, by Student's t.

        Parameters
        ----------
        confidence_level : float
        """
        half = float(t_quantile(interval_tail(confidence_level), self.df)) * self.standard_error
        return ConfidenceInterval(self.estimate - half, self.estimate + half, confidence_level)


@result
class WaldTestResult(FTestResult):
    """A test of several contrasts: an `FTestResult`, by the fit's method for the df.

    Attributes
    ----------
    wald : TestResult
        The large-sample chi-square test.
    lawley_hotelling : float or None
        The trace, for the tests of `fit_multilevel` on complete data with an unstructured
        covariance and saturated means.
    exact : FTestResult or None
        Hotelling's exact F, where that trace has one.
    """

    wald: TestResult
    lawley_hotelling: float | None = None
    exact: FTestResult | None = None

    def _row(self) -> dict[str, Any]:
        row: dict[str, Any] = {"F": self.statistic, "df": self.df}
        row["df_denominator"] = self.df_denominator
        row |= {"pvalue": self.pvalue, "wald": self.wald.statistic, "wald_pvalue": self.wald.pvalue}
        if self.lawley_hotelling is not None:
            row["lawley_hotelling"] = self.lawley_hotelling
            row["exact_F"] = self.exact and self.exact.statistic
            row["exact_pvalue"] = self.exact and self.exact.pvalue
        return row

    def tables(self) -> list[Table]:
        return [table_of_rows("", [self._row()])]


class ContrastEstimates(NamedTuple):
    """The estimates of several contrasts, with NaN for any that cannot be estimated."""

    estimate: Floats
    standard_error: Floats
    df: Floats

    def columns(self, confidence_level: float = 0.95) -> dict[str, Floats]:
        t = self.estimate / self.standard_error
        half = t_quantile(interval_tail(confidence_level), self.df) * self.standard_error
        limits = {"low": self.estimate - half, "high": self.estimate + half}
        return {**self._asdict(), "t": t, "pvalue": t_pvalues(t, self.df), **limits}


class FixedEffects:
    """What a fit keeps in order to answer questions about contrasts of the user's terms.

    The `loadings` of a contrast are its weights on coefficients whose covariance, by the model, is
    the identity. `parameter_covariance` is the covariance of the covariance parameters.
    """

    def __init__(
        self, optimum: Optimum, df: str, errors: str, between_within: BetweenWithin | None = None
    ) -> None:
        point, derivatives, _ = optimum
        self.design = design = point.model.design
        self._df_method = df
        self._solution = design.to_terms @ (design.ols + design.scale * point.coefficients)
        self._root = design.to_terms @ point.root * design.scale
        self._satterthwaite = Satterthwaite(derivatives)
        self.parameter_covariance = self._satterthwaite.parameter_covariance

        self._between_within = between_within
        self._sandwich = None if errors == "model" else Sandwich(point, errors)
        self._covariance = np.eye(design.rank)  # of those coefficients, by the chosen method
        if self._sandwich is not None:
            self._covariance = self._sandwich.covariance
        elif df.startswith("kenward-roger"):
            as_sas = df == "kenward-roger-sas"
            self._covariance = kr_adjustment(optimum, self.parameter_covariance, as_sas)

    def values(self, contrasts: Floats) -> Floats:
        """Estimate the contrasts without their standard errors; NaN where that is impossible."""
        values = contrasts @ self._solution + contrasts @ self.design.offset
        return np.where(self.design.estimable(contrasts), values, np.nan)

    def loadings(self, contrasts: Floats) -> Floats:
        return np.asarray(contrasts @ self._root)

    def covariance_of(self, loadings: Floats) -> Floats:
        return np.asarray(loadings @ self._covariance @ loadings.T)

    def covariance(self) -> Floats:
        known = self.design.estimable(np.eye(len(self._root)))
        return np.where(known & known[:, None], self.covariance_of(self._root), np.nan)

    def estimates(self, contrasts: Floats, within: bool = False) -> ContrastEstimates:
        """Estimate the contrasts with their standard errors and df. `within` asks the
        between-within method for the within df, as SAS does for means at chosen visits."""
        values = np.where(contrasts.any(axis=1), self.values(contrasts), np.nan)
        known = ~np.isnan(values)
        loadings = self.loadings(contrasts[known])
        variances = ((loadings @ self._covariance) * loadings).sum(axis=1)
        variances[variances <= _NEGLIGIBLE_VARIANCE * (loadings**2).sum(axis=1)] = np.nan
        errors, df = np.full((2, len(values)), np.nan)
        errors[known] = np.sqrt(variances)
        if self._between_within is None:
            df[known] = self._df(loadings)
        elif within:
            df[known] = self._between_within.within
        else:
            df[known] = self._between_within.df(contrasts[known])
        return ContrastEstimates(values, errors, df)

    def _df(self, loadings: Floats) -> Floats:
        """Return the df of each single contrast; Kenward and Roger's equal Satterthwaite's."""
        if self._df_method == "asymptotic":
            return np.full(len(loadings), np.inf)
        unit = loadings / np.linalg.norm(loadings, axis=1, keepdims=True)
        if self._sandwich is not None:
            return self._sandwich.df(unit)
        return self._satterthwaite.df(unit)

    def test(self, contrasts: Floats) -> WaldTestResult:
        """Test that all the contrasts are zero. The result is NaN unless all can be estimated."""
        if not self.design.estimable(contrasts).all():
            return _wald_test(int(independent_columns(contrasts.T).sum()))
        contrasts = self.design.independent(contrasts)
        rank = len(contrasts)
        # `unit` holds the eigenvectors of the contrasts' covariance, as independent contrasts.
        u, lengths, unit = np.linalg.svd(self.loadings(contrasts), full_matrices=False)
        z = u.T @ self.values(contrasts) / lengths
        covariance = self.covariance_of(unit)
        if np.linalg.eigvalsh(covariance)[0] <= _NEGLIGIBLE_VARIANCE:
            return _wald_test(rank)
        statistic = z @ np.linalg.solve(covariance, z)
        wald = z @ z if self._sandwich is None else statistic

        if self._df_method.startswith("kenward-roger"):
            scale, df = kr_scale_and_df(self._satterthwaite, unit)
            statistic *= scale
        elif self._between_within is not None:
            df = float(self._between_within.df(contrasts).min())
        elif self._sandwich is not None:
            rotation = np.linalg.svd(lengths[:, None] * np.linalg.cholesky(covariance))[0]
            df = fai_cornelius_df(self._df((rotation.T * lengths) @ unit))
        else:
            df = fai_cornelius_df(self._df(unit))
        return _wald_test(rank, statistic / rank, df, wald)


def _wald_test(rank: int, f: float = nan, df: float = nan, wald: float = nan) -> WaldTestResult:
    return WaldTestResult(**vars(f_test(f, rank, df)), wald=chi_square_test(wald, rank))
