"""The mixed model for repeated measures (MMRM), from a formula and long data."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from scipy import linalg

from .._base.errors import DataWarning, InputError, listing, warn
from .._base.options import check_choice
from .._base.results import Plotted, Table, plain, result
from .._base.types import Alternative, Floats
from .._data.input import noting_unused
from .._data.labels import find_name, row_labels
from .._data.measures import RepeatedMeasures
from .._numerics.multiplicity import Adjustment
from .covariance.models import Covariance
from .data.columns import KeyColumns
from .data.long import LongModel, read_long
from .data.new_rows import long_rows
from .engine import FitOptions, fit_model
from .formula.logarithm import Logarithm, logarithm_in
from .formula.matrix import ModelMatrix
from .formula.syntax import in_python_code
from .inference.comparison import Comparison
from .inference.contrasts import DfMethod, Errors, SandwichForm
from .inference.lsmeans import LeastSquaresMeans, MeanCells, least_squares_means
from .inference.reference_grid import WEIGHTINGS, Grid, mean_cells
from .inference.type3 import type_three
from .result import ModelFit


@result
class MmrmResult(ModelFit, Plotted):
    """The result of `mmrm`, with all that a `ModelFit` has. Its plot is `plot_lsmeans`.

    Attributes
    ----------
    formula : str
    variables : tuple of str
        The variables that the right-hand side of the formula reads.
    """

    formula: str
    variables: tuple[str, ...]
    _long: LongModel
    _group: str | None = None  # the column of the groups that the data carried

    _plot = "plot_lsmeans"

    @property
    def _formula(self) -> ModelMatrix:
        return self._long.terms

    def anova(self) -> Table:
        """Return the type III test of each term, or of its estimable part if a cell is empty."""
        hypotheses = type_three(self._formula)
        for term, contrasts in hypotheses.items():
            if self._effects.design.estimable(contrasts).all():
                continue
            outer = self._formula.outer_factor(term, self._long.key_columns.visit)
            if outer is not None:  # a region's mean is that of its own sites
                means = self._cells([outer], {}, "equal").weights[0]
                hypotheses[term] = linalg.helmert(len(means)) @ means
        tests = {name: self._test_estimable(rows, name) for name, rows in hypotheses.items()}
        return self._anova_table("Type III tests", tests)

    def lsmeans(
        self,
        factor: str | None = None,
        by: str | Sequence[str] | Literal[False] | None = None,
        *,
        reference: object = None,
        at: Mapping[str, Any] | None = None,
        weights: Literal["equal", "observed", "counterfactual"] = "equal",
        confidence_level: float = 0.95,
        alternative: Alternative = "two-sided",
        margin: float = 0,
        adjust: Adjustment | None = None,
        ratio: bool = False,
    ) -> LeastSquaresMeans:
        """Estimate the least-squares means of a factor, and their differences.

        Parameters
        ----------
        factor : str, optional
            By default the groups, if the data came from `read_table`.
        by : str, list of str or False, optional
            Separately at each level of these variables; by default the visit, if the formula has
            it. False averages over it.
        reference : optional
            The level to compare with; by default each later level with each earlier one.
        at : dict, optional
            For a numeric covariate its value; by default its mean over the rows used, unless the
            visit or a factor that is shown determines it. For a factor the levels to keep, which
            are averaged over unless it is in `by`.
        weights : {"equal", "observed", "counterfactual"}
            The levels of other factors count equally, or as frequent as they are in the rows
            used; or each subject counts once, with its own covariates, at each level of `factor`.
        confidence_level : float
        alternative : {"two-sided", "less", "greater"}
            The alternative for the differences. One-sided tests have one-sided CIs.
        margin : float
            For non-inferiority: "greater" then tests that a difference is above -margin, and
            "less" that it is below margin.
        adjust : {"dunnett", "tukey", "holm"}, optional
            Adjust the differences at each level of `by`. Dunnett's method needs a `reference`.
        ratio : bool
            For an outcome that the formula logs: geometric means and their ratios. A `margin` is
            then the ratio to test against, such as 0.8 with "greater" or 1.25 with "less".

        Returns
        -------
        LeastSquaresMeans
            The tables `means` and `differences`.
        """
        check_choice("weights", weights, WEIGHTINGS)
        if factor is None and self._group not in self.variables:
            raise InputError(
                "the formula has no groups from read_table, so name the factor, as in "
                f"fit.lsmeans(factor).plot(); its variables are {listing(self.variables) or 'none'}"
            )
        factor = self._group if factor is None else factor
        factor, visit = self._variable(factor), self._long.key_columns.visit
        if by is None:
            by = [visit] if visit in self.variables and factor != visit else []
        listed = [] if by is False else [by] if np.ndim(by) == 0 else list(by)
        shown = [*map(self._variable, listed), factor]
        if len(set(shown)) < len(shown):
            raise InputError(f"factor and by name {max(shown, key=shown.count)!r} twice")
        if at is not None and not hasattr(at, "items"):
            raise InputError("`at` must be a dict, with a value or a list for each variable")
        chosen = {self._variable(name): value for name, value in ({} if at is None else at).items()}
        logarithm = self._logarithm() if ratio else None
        options = Comparison(reference, confidence_level, alternative, margin, adjust, logarithm)
        means = least_squares_means(self._effects, self._cells(shown, chosen, weights), options)
        self._warn_of_lines([n for n in (*shown, visit) if n not in chosen or n == visit])
        return means

    def predict(self, data: Any, *, conditional: bool = False) -> Floats:
        """Predict the mean of the formula's outcome for each row of `data`, in their order.

        Parameters
        ----------
        data : data frame, dict of columns or RepeatedMeasures
            It must have the columns that the formula reads.
        conditional : bool
            If true, a row that has an outcome keeps it, and the others get their expectation
            given the subject's outcomes in `data`.
        """
        return self._predict(long_rows(self._long, self._effects.design.data, data, conditional))

    def _logarithm(self) -> Logarithm:
        outcome = self._long.outcome
        if (logarithm := logarithm_in(outcome.spec.formula)) is None:
            raise InputError(
                "ratios need an outcome that the formula logs, as in log(Y) ~ or log(Y / BASE) ~, "
                f"and not {outcome.terms[0]}"
            )
        return logarithm

    def _variable(self, name: object) -> str:
        if not self.variables:
            raise InputError(f"the formula has no variable {name!r}")
        return find_name(name, self.variables, "variable of the formula")

    def _cells(self, shown: list[str], at: Mapping[str, Any], weights: str) -> MeanCells:
        visit, data = self._long.key_columns.visit, self._effects.design.data
        return mean_cells(Grid(self._formula, visit, data, shown, at, weights))

    def _warn_of_lines(self, names: list[str]) -> None:
        for name in dict.fromkeys(names):
            if name in self.variables and self._formula.is_a_line(name):
                code = in_python_code(name)
                warn(
                    f"{name} holds numbers, so its means lie on a straight line. Write C({code}) "
                    f"in the formula for a mean at each value, or I({code}) to keep the line",
                    DataWarning,
                )

    def _on_terms(self, weights: Any) -> Floats:
        """Order a contrast's weights by term, accepting a level 5 as "5" or as "5.0"."""
        aliases = self._formula.aliases
        if isinstance(weights, Mapping) or row_labels(weights) is not None:
            renamed = {aliases.get(name, name): value for name, value in weights.items()}
            if len(renamed) < len(weights):
                raise InputError("the weights name a term twice")
            if renamed.keys() != set(weights.keys()):
                weights = renamed
        return super()._on_terms(weights)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields and the type III tests as plain data."""
        return {**super().to_dict(), "anova": plain(self.anova())}

    def tables(self, *, means: LeastSquaresMeans | None = None) -> list[Table]:
        """Tabulate the fit, its coefficients, the type III tests, and the covariance.

        Parameters
        ----------
        means : LeastSquaresMeans, optional
            These means are shown as well.
        """
        tables = [self._summary(), self._coefficient_table(), self.anova()]
        mean_tables = means.tables() if means else []
        return [*filter(len, tables), *mean_tables, *self._covariance_tables()]


def mmrm(
    formula: str,
    data: Any,
    subject: str | None = None,
    visit: str | None = None,
    covariance: Covariance | Sequence[Covariance] = "unstructured",
    method: Literal["reml", "ml"] = "reml",
    df: DfMethod = "satterthwaite",
    *,
    visits: Any = None,
    times: Any = None,
    covariance_by: str | None = None,
    errors: Errors = "model",
    fallback_errors: SandwichForm | None = None,
    weights: str | None = None,
) -> MmrmResult:
    """Fit a mixed model for repeated measures. Needs the `formula` extra.

    Parameters
    ----------
    formula : str
        As formulaic reads it, for example ``"FEV1 ~ FEV1_BL + ARMCD * AVISIT"``. It may hold
        Python code, so take it only from a source that you trust.
    data : RepeatedMeasures, data frame or dict of columns
        One row for each subject and visit. A row without an outcome counts as absent. A trial
        has the columns of its ``to_long()``: those of a wide file are "value" and "visit". If
        `read_table` subtracted a baseline, the outcome is the change, whatever its name.
    subject, visit : str
        Their columns, which a trial knows. Visits keep their categorical order, else that of the
        time in their labels.
    covariance, method, df, times, errors, fallback_errors
        As for `fit_multilevel`. Lags count visits, also those that nobody attended.
    visits : list, optional
        All visits in order, if some have no row at all.
    covariance_by : str, optional
        A column whose groups each get their own covariance matrix.
    weights : str, optional
        A column of weights. Each divides the variance of its row.

    Returns
    -------
    MmrmResult
        The fit. Its `lsmeans()` are the groups' means and differences at each visit, and its
        `anova()` the type III tests.

    Raises
    ------
    ConvergenceError
        If no optimum was found. A result has always converged.

    References
    ----------
    Mallinckrodt and others (2008), for the model; Kenward and Roger (1997), for their df.

    Examples
    --------
    >>> import rmnp2
    >>> data = {
    ...     "arm": ["drug"] * 5 + ["placebo"] * 5,
    ...     "week2": [5, 6, 8, 3, 7, 2, 4, None, 1, 5],
    ...     "week4": [7, None, 9, 6, 4, 3, 8, 1, 5, 2],
    ... }
    >>> trial = rmnp2.read_table(data, group="arm")
    >>> fit = rmnp2.mmrm("value ~ arm * visit", trial, df="kenward-roger")
    >>> table = fit.lsmeans(reference="placebo").to_pandas()
    >>> table[["by", "level", "reference", "estimate", "pvalue"]].round(3)
          by level reference  estimate  pvalue
    0  week2  drug   placebo     2.844   0.062
    1  week4  drug   placebo     2.705   0.156
    """
    if not isinstance(weights, str | None):
        raise InputError("weights must be the name of a column of the data")
    group = None
    if isinstance(data, RepeatedMeasures):
        subject = data._names.subject if subject is None else subject
        visit = data._names.visit if visit is None else visit
        group = None if data.groups is None else data._names.group
    if subject is None or visit is None:
        raise InputError(
            "name the columns of the `subject` and the `visit`, or give what read_table returns"
        )
    key_columns = KeyColumns(subject, visit, covariance_by, weights)
    problem, model = read_long(formula, data, key_columns, visits, times)
    fit = fit_model(problem, FitOptions(covariance, method, df, errors, fallback_errors))
    variables = tuple(model.terms.variables)
    fit = MmrmResult(**vars(fit), formula=formula, variables=variables, _long=model, _group=group)
    return noting_unused(fit, data, *variables, weights)
