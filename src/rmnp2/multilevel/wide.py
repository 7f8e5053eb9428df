"""Multilevel models of wide data: a mean for each group and time, and the tests of Maas and
Snijders (2003)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from scipy import linalg

from .._base.errors import DataWarning, InputError, listing, warn
from .._base.options import check_choice
from .._base.results import Plotted, Table, plain, result
from .._base.types import Alternative, Floats
from .._data.input import noting_unused
from .._numerics.distributions import f_test
from .._numerics.multiplicity import Adjustment
from .covariance.models import Covariance
from .data.new_rows import wide_rows
from .data.problem import Problem
from .data.wide import Profiles, read_wide
from .engine import FitOptions, fit_model
from .inference.comparison import Comparison
from .inference.contrasts import DfMethod, Errors, SandwichForm, WaldTestResult
from .inference.lsmeans import LeastSquaresMeans, MeanCells, least_squares_means
from .result import ModelFit

HYPOTHESES = ("time", "group", "interaction", "multivariate")


@result
class MultilevelResult(ModelFit, Plotted):
    """The result of `fit_multilevel`, with all that a `ModelFit` has. Its plot is `plot_lsmeans`.

    Attributes
    ----------
    group_names : tuple of str
    means : ndarray, groups by times (one dimension without groups)
        At the mean of each numeric covariate, and equally over the levels of the others.
    """

    group_names: tuple[str, ...]
    means: Floats
    _cells: Floats  # groups by times by terms: the weights that give each mean
    _profiles: Profiles
    _residual_df: int | None  # of the MANOVA, if the model is one

    _plot = "plot_lsmeans"

    def test(self, hypothesis: str) -> WaldTestResult:
        """Test a hypothesis about the means, in which groups and times count equally.

        Parameters
        ----------
        hypothesis : {"time", "group", "interaction", "multivariate"}
            No change over time; no difference between the groups' averages over time; parallel
            profiles; and identical profiles, which is the last two together.

        Returns
        -------
        WaldTestResult
            An `FTestResult` with the `wald` chi-square test, and on complete data perhaps the
            `lawley_hotelling` trace and its `exact` F.
        """
        return self._hypothesis_test(hypothesis)[0]

    def _hypothesis_test(self, hypothesis: str) -> tuple[WaldTestResult, str]:
        check_choice("hypothesis", hypothesis, HYPOTHESES)
        between, within = self._contrasts(hypothesis)
        if not (len(between) and len(within)):
            lacking = "means that may change over time" if len(between) else "at least two groups"
            raise InputError(f"the {hypothesis} test needs {lacking}")
        weights = within @ np.tensordot(between, self._cells, 1)
        contrasts = weights.reshape(-1, len(self.terms))
        test, note = self._test_estimable(contrasts, f"the {hypothesis} hypothesis")
        if (df := self._residual_df) is None:
            return test, note
        # Maas and Snijders's equations 13 to 17 give this trace and the exact F.
        trace = test.wald.statistic / (df if self.method == "reml" else self.n_subjects)
        h, r = len(between), len(within)
        exact = f_test(trace * (df - r + 1) / (h * r), h * r, df - r + 1) if 1 in (h, r) else None
        return replace(test, lawley_hotelling=trace, exact=exact), note

    def anova(self) -> Table:
        """Return the tests of time, groups and their interaction that the model allows."""
        tests = {name: self._hypothesis_test(name) for name in self._hypotheses()}
        return self._anova_table("Tests", tests)

    def lsmeans(
        self,
        *,
        reference: object = None,
        confidence_level: float = 0.95,
        alternative: Alternative = "two-sided",
        margin: float = 0,
        adjust: Adjustment | None = None,
        ratio: bool = False,
    ) -> LeastSquaresMeans:
        """Estimate each group's mean at each time, and the differences between the groups.

        Parameters
        ----------
        reference : label, optional
            The group to compare with; by default each later group with each earlier one.
        confidence_level, alternative, margin, adjust
            As for `MmrmResult.lsmeans`.
        ratio : bool
            Refused if true, since only a formula shows that an outcome is logged.
        """
        if ratio:
            raise InputError('ratios need a formula that logs the outcome: mmrm("log(Y) ~ ...")')
        if reference is None and self._profiles.capitals_first:
            warn(
                f"the differences follow the order {listing(self.group_names)}, in which capitals "
                "come first; mmrm and the command ignore letter case. Name the `reference`",
                DataWarning,
            )
        return self._means(Comparison(reference, confidence_level, alternative, margin, adjust))

    def _means(self, options: Comparison) -> LeastSquaresMeans:
        weights, within = self._cells.swapaxes(0, 1), len(self._profiles.within) > 1
        cells = MeanCells(
            weights=weights,
            exist=np.ones(weights.shape[:2], dtype=bool),
            levels=self.group_names,
            by={"time": self.labels},
            means_within=within,
            differences_within=within,
        )
        return least_squares_means(self._effects, cells, options)

    def predict(
        self,
        y: Any,
        groups: Any = None,
        *,
        covariates: Any = None,
        weights: Any = None,
        conditional: bool = False,
    ) -> Floats:
        """Predict the means of any subjects, as an array of subjects by time points.

        Parameters
        ----------
        y, groups, covariates, weights
            As for `fit_multilevel`.
        conditional : bool
            If true, the values in `y` are kept, and the missing ones get their expectation given
            the subject's others.
        """
        fitted, columns = self._effects.design.data, {"covariates": covariates, "weights": weights}
        rows = wide_rows(self._profiles, fitted, y, groups, **columns, conditional=conditional)
        return self._predict(rows)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields, the tests and the least-squares means as plain data."""
        tests = {name: self.test(name) for name in self._hypotheses()}
        means = self._means(Comparison())
        return {**super().to_dict(), "tests": plain(tests), "lsmeans": plain(means)}

    def _contrasts(self, hypothesis: str) -> tuple[Floats, Floats]:
        between = linalg.helmert(len(self.group_names), full=True)
        within = self._profiles.within
        if hypothesis == "time":
            return between[:1], within[1:]
        parts = {"group": within[:1], "interaction": within[1:], "multivariate": within}
        return between[1:], parts[hypothesis]

    def _hypotheses(self) -> list[str]:
        return [name for name in HYPOTHESES if all(map(len, self._contrasts(name)))]

    def tables(self, *, means: LeastSquaresMeans | None = None) -> list[Table]:
        """Tabulate the fit, its tests, the means, the covariates' coefficients, and the covariance.

        Parameters
        ----------
        means : LeastSquaresMeans, optional
            These are shown in place of those of ``lsmeans()``.
        """
        first = int(np.flatnonzero(self._cells.any(axis=(0, 1)))[-1]) + 1
        tables = [self._summary(), self.anova(), *(means or self._means(Comparison())).tables()]
        return [*filter(len, [*tables, self._coefficient_table(first)]), *self._covariance_tables()]


def fit_multilevel(
    y: Any,
    groups: Any = None,
    covariance: Covariance | Sequence[Covariance] = "unstructured",
    method: Literal["reml", "ml"] = "reml",
    df: DfMethod = "satterthwaite",
    *,
    times: Any = None,
    degree: int | None = None,
    covariates: Any = None,
    covariates_by_time: bool = False,
    covariance_by_group: bool = False,
    errors: Errors = "model",
    fallback_errors: SandwichForm | None = None,
    weights: Any = None,
) -> MultilevelResult:
    """Fit a normal model to incomplete repeated measures that are missing at random.

    Parameters
    ----------
    y : RepeatedMeasures, array_like or data frame, subjects by time points
    groups : one label for each subject, optional
        Without ``trial.groups`` here, a trial is pooled with a warning; False pools on purpose.
    covariance : str, MovingAverage or RandomCoefficients, or a list of them
        "independence", "cs", "csh", "ar1", "arh1", "toeplitz", "toeph", "ante", "spatial" or
        "unstructured"; or a name such as "ma1" (a moving average), "rc2" (random coefficients) or
        "rch2" (the same with an error variance for each visit). Lags count the columns of y. Of a
        list, the first that can be fitted is used.
    method : {"reml", "ml"}
    df : {"satterthwaite", "kenward-roger", "kenward-roger-sas", "between-within", "asymptotic"}
    times : one number for each visit, in order or by label, optional
        For polynomials and the spatial covariance. By default what the labels tell, else 1, 2, 3.
    degree : int, optional
        Each group's means follow a polynomial of this degree; by default they are free.
    covariates : array_like or data frame, subjects by covariates, optional
        Or names of the covariates or the baseline of `y`. Text and categoricals are factors.
    covariates_by_time : bool
        Let the covariates' effects change over time as the means do.
    covariance_by_group : bool
        Give each group its own covariance matrix.
    errors : {"model", "sandwich", "cr2", "cr3"}
        The last three hold whatever the true covariance; "cr2" and "cr3" are for small samples.
    fallback_errors : {"sandwich", "cr2", "cr3"}, optional
        If a covariance other than the first of the list is used, these standard errors and the
        between-within df take the place of `errors` and `df`.
    weights : one for each subject, or subjects by time points, or a column's name, optional
        Each divides the variance of its value.

    Returns
    -------
    MultilevelResult
        The fit, with its `means`, `anova()` and `lsmeans()`.

    Raises
    ------
    ConvergenceError
        If no optimum was found. A result has always converged.

    References
    ----------
    Maas and Snijders (2003). The multilevel approach to repeated measures for complete and
    incomplete data. Quality & Quantity 37, 71-89.

    Examples
    --------
    >>> import rmnp2
    >>> y = [[1, 3], [2, 5], [4, 4], [3, None], [5, 8], [2, 3]]
    >>> rmnp2.fit_multilevel(y).means.round(2)
    array([2.83, 4.63])
    """
    problem, profiles = read_wide(
        y,
        groups,
        times=times,
        degree=degree,
        covariates=covariates,
        covariates_by_time=covariates_by_time,
        covariance_by_group=covariance_by_group,
        weights=weights,
    )
    options = FitOptions(covariance, method, df, errors, fallback_errors)
    fit = fit_profiles(problem, profiles, options)
    return noting_unused(fit, y, covariates, weights if isinstance(weights, str) else None)


def fit_profiles(problem: Problem, profiles: Profiles, options: FitOptions) -> MultilevelResult:
    fit = fit_model(problem, options)
    times = len(fit.labels)
    cells = profiles.cells(len(fit.terms))
    means = np.where(cells.any(axis=2), np.array([fit._effects.values(c) for c in cells]), np.nan)
    manova = (
        fit.n_observations == fit.n_subjects * times
        and (fit.structure, fit.covariance_groups, fit.errors) == ("unstructured", (), "model")
        and problem.data.weights is None
        and len(profiles.within) == times
        and (profiles.covariates_by_time or not profiles.covariates)
    )
    return MultilevelResult(
        **vars(fit),
        group_names=profiles.groups,
        means=means if profiles.grouped else means[0],
        _cells=cells,
        _profiles=profiles,
        _residual_df=fit.n_subjects - fit.n_mean_parameters // times if manova else None,
    )
