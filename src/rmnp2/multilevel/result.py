"""The result that `fit_multilevel` and `mmrm` share."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from .._base.errors import counted, listing, warn
from .._base.options import check_choice
from .._base.results import Result, Table, matrix_table, plain, result, table_of_rows
from .._base.types import Floats
from .._data.input import as_weights
from .._data.labels import label_text
from .._data.patterns import patterns
from .._numerics.least_squares import independent_columns
from .covariance.models import Covariance
from .data.new_rows import History, NewRows
from .data.problem import Layout
from .estimation.likelihood import whitened
from .estimation.parameters import FittedCovariance
from .inference.contrasts import ContrastResult, FixedEffects, WaldTestResult, errors_name


@result
class ModelFit(Result):
    """A converged fit of a mixed model, with its coefficients and its covariance.

    Attributes
    ----------
    method, df_method, errors : str
        The methods that were used, which a fallback may have changed.
    structure : str
        The covariance that was used.
    skipped : dict
        For each covariance that came before it in the list, the reason why it failed.
    labels : tuple of str
        The visits.
    times : ndarray
        Their times, which only polynomials and the spatial covariance use.
    n_subjects, n_observations, n_covariance_parameters, n_mean_parameters, iterations : int
    deviance, aic, bic : float
        As SAS defines them: REML counts the covariance parameters only, and BIC the subjects.
    covariance : ndarray, visits by visits
        With a covariance for each group, one such matrix for each of `covariance_groups`.
    covariance_groups : tuple of str
    covariance_parameters : Table
        Correlations, or the variances of random coefficients, with their standard errors.
    boundary : bool
        Whether a spatial correlation, or a variance of random coefficients or errors, is zero.
    terms : tuple of str
    coefficients, standard_errors, coefficient_df : ndarray
        One for each term. What cannot be estimated is NaN, here and everywhere.
    coefficient_covariance : ndarray
    """

    method: str
    df_method: str
    structure: str
    labels: tuple[str, ...]
    times: Floats
    n_subjects: int
    n_observations: int
    n_covariance_parameters: int
    n_mean_parameters: int
    iterations: int
    deviance: float
    aic: float
    bic: float
    covariance: Floats
    covariance_groups: tuple[str, ...]
    covariance_parameters: Table
    boundary: bool
    terms: tuple[str, ...]
    coefficients: Floats
    standard_errors: Floats
    coefficient_df: Floats
    coefficient_covariance: Floats
    errors: str
    skipped: Mapping[str, str]
    _effects: FixedEffects
    _fitted_covariance: FittedCovariance
    _model: Covariance
    _layout: Layout
    _polynomials: bool  # of time, in the means or as random coefficients

    @property
    def covariance_standard_errors(self) -> Floats:
        """The standard error of each entry of the fitted `covariance`."""
        return self._fitted_covariance.standard_errors.reshape(self.covariance.shape).copy()

    @property
    def fitted(self) -> Floats:
        """The fitted mean of each value, arranged as the data were; NaN where none is used."""
        return self._layout.arranged(self._effects.values(self._effects.design.data.x))

    def residuals(self, kind: Literal["response", "pearson", "normalized"] = "response") -> Floats:
        """Return each value minus its fitted mean, arranged as the data were.

        Parameters
        ----------
        kind : {"response", "pearson", "normalized"}
            As they are; over their standard deviation; or each given the subject's earlier ones,
            which makes them independent and standard normal if the model is right.
        """
        check_choice("kind", kind, ("response", "pearson", "normalized"))
        data, matrices = self._effects.design.data, self._fitted_covariance.matrices
        residuals = data.y - self._effects.values(data.x)
        if kind != "response" and data.weights is not None:
            residuals *= np.sqrt(data.weights)
        if kind == "pearson":
            group = data.covariance_group[data.subject]
            residuals /= np.sqrt(matrices[group, data.visit, data.visit])
        elif kind == "normalized":
            residuals = whitened(data, matrices, residuals[:, None])[data.subject, data.visit, 0]
        return self._layout.arranged(residuals)

    def contrast(self, weights: Any) -> Any:
        """Estimate or test weighted sums of the coefficients.

        Parameters
        ----------
        weights : one number for each of `terms`, or a dict by term; or a list of such rows

        Returns
        -------
        ContrastResult or WaldTestResult
            For one flat row, its `estimate`, `standard_error`, `df`, t `statistic`, `pvalue` and
            `confidence_interval()`. For a list of rows, the F test that all are zero.
        """
        rows = _rows_of(weights)
        if rows is not None:
            return self._test(np.array([self._on_terms(row) for row in rows]), "the contrast")
        columns = self._effects.estimates(self._on_terms(weights)[None]).columns()
        row = {name: float(column[0]) for name, column in columns.items()}
        if math.isnan(row["standard_error"]):
            warn("the contrast cannot be estimated from these data")
        fields = {name: row[name] for name in ("df", "pvalue", "estimate", "standard_error")}
        return ContrastResult(statistic=row["t"], **fields)

    def to_dict(self) -> dict[str, Any]:
        errors = plain(self.covariance_standard_errors)
        return {**super().to_dict(), "covariance_standard_errors": errors}

    def to_pandas(self) -> Any:
        """Return the coefficients as a data frame, with their tests and 95% CIs."""
        return self._coefficient_table().to_pandas()

    def _predict(self, new: NewRows) -> Floats:
        predicted = self._effects.values(new.x)
        if new.history is not None:
            predicted = _conditional_means(new.history, predicted, self._fitted_covariance.reported)
        predicted = predicted[new.places]
        if (lacking := np.isnan(predicted)).any():
            when = "at some time " if lacking.ndim > 1 else ""
            warn(
                f"no prediction {when}for {new.names.counted(lacking)}, where a value is missing "
                f"or the fit does not determine it: {new.names.named(lacking)}"
            )
        return predicted

    def _on_terms(self, weights: Any) -> Floats:
        return as_weights(weights, self.terms, "term")

    def _test(self, contrasts: Floats, name: str) -> WaldTestResult:
        test = self._effects.test(contrasts)
        if not self._effects.design.estimable(contrasts).all():
            warn(f"{name} cannot be tested: it involves an empty cell or collinear terms")
        elif math.isnan(test.statistic):
            method = "a Kenward-Roger F test" if self.errors == "model" else "a sandwich test"
            warn(f"{name} has too few subjects for {method}")
        return test

    def _test_estimable(self, contrasts: Floats, name: str) -> tuple[WaldTestResult, str]:
        """Test as much of a hypothesis as the data allow, and add a note if that is not all."""
        part = self._effects.design.estimable_part(contrasts)
        if len(part) in (0, len(contrasts)):
            return self._test(contrasts, name), ""
        test, whole = self._test(part, name), int(independent_columns(contrasts.T).sum())
        reduced = f"only {test.df} of the {whole} df of {name} can be estimated, and are tested"
        warn(f"an empty cell or collinear terms: {reduced}")
        return test, f"{reduced[0].upper()}{reduced[1:]}."

    def _anova_table(self, title: str, tests: Mapping[str, tuple[WaldTestResult, str]]) -> Table:
        rows = [{"term": name, **test._row()} for name, (test, _) in tests.items()]
        return table_of_rows(title, rows, " ".join(note for _, note in tests.values() if note))

    def _summary(self) -> Table:
        methods = [f"{self.method.upper()} fit", f"{self.structure} covariance"]
        if self.errors != "model":
            methods.append(errors_name(self.errors))
        methods.append(f"{self.df_method.title().replace('-Sas', ' (SAS)')} df")
        sizes = [counted(self.n_subjects, "subject"), counted(len(self.labels), "visit")]
        sizes.append(counted(self.n_observations, "observation"))
        if self._effects.design.data.weights is not None:
            sizes.append("weighted")
        row = {"deviance": self.deviance, "aic": self.aic, "bic": self.bic}
        row["covariance_parameters"] = self.n_covariance_parameters
        title = f"{', '.join(methods)}: {', '.join(sizes)}"
        return table_of_rows(title, [row], " ".join(self._remarks()))

    def _remarks(self) -> list[str]:
        remarks = [f"Not {name}, because {reason}." for name, reason in self.skipped.items()]
        spatial = self.structure == "spatial"
        if self.boundary:
            what = "The correlation" if spatial else "A variance"
            remarks.append(f"{what} is on the boundary (zero).")
        if spatial:
            times = listing(map(label_text, self.times), 60)
            remarks.append(f"The correlation is that over one unit of the times {times}.")
        if self._polynomials:
            times = listing(map(label_text, self._effects.design.data.times), 60)
            remarks.append(f"Polynomials take the times {times}, centred.")
        return remarks

    def _coefficient_table(self, first: int = 0) -> Table:
        columns = self._effects.estimates(np.eye(len(self.terms))[first:]).columns()
        return Table("Coefficients, with 95% CIs", {"term": self.terms[first:], **columns})

    def _covariance_tables(self) -> list[Table]:
        places = [f" in {name}" for name in self.covariance_groups] or [""]
        fitted, tables = self._fitted_covariance, []
        by_title = {"Covariance": fitted.reported}
        by_title["Standard errors of the covariance"] = fitted.standard_errors
        for k, place in enumerate(places):
            for title, matrices in by_title.items():
                tables.append(matrix_table(title + place, self.labels, self.labels, matrices[k]))
        if len(self.covariance_parameters):
            tables.append(self.covariance_parameters)
        return tables


def _conditional_means(history: History, means: Floats, matrices: Floats) -> Floats:
    """Keep each row's outcome or, if it is missing, return its expectation given the subject's
    other outcomes. An outcome without a mean or a weight tells nothing."""
    root_weights = 1.0 if history.weights is None else np.sqrt(history.weights)
    residuals = np.full((len(history.covariance_group), matrices.shape[1]), np.nan)
    residuals[history.subject, history.visit] = (history.y - means) * root_weights
    expected = np.zeros(residuals.shape)
    for group in np.unique(history.covariance_group):
        in_group = np.flatnonzero(history.covariance_group == group)
        for seen, members in patterns(~np.isnan(residuals[in_group])):
            subjects, known = in_group[members], matrices[group][np.ix_(seen, seen)]
            if np.isnan(known).any():
                expected[subjects] = np.nan
            elif seen.any():
                scores = np.linalg.solve(known, residuals[subjects][:, seen].T)
                expected[subjects] = (matrices[group][:, seen] @ scores).T
    by_row = expected[history.subject, history.visit]
    shifts = np.where(by_row == 0, 0, by_row / root_weights)
    return np.where(np.isnan(history.y), means + shifts, history.y)


def _rows_of(weights: Any) -> list[Any] | None:
    """Return the rows of a matrix of contrast weights, or None if it is one flat row."""
    if hasattr(weights, "iterrows"):
        return [row for _, row in weights.iterrows()] or None
    nested = isinstance(weights, list | tuple) or np.ndim(weights) > 1
    return list(weights) if nested and any(hasattr(row, "__len__") for row in weights) else None
