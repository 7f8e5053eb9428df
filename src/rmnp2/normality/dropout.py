"""Fit logistic models of monotone dropout, and derive inverse probability weights from them.

The model for each time is equation 18 of Feng et al. (2009), section 3.2.2. The pooled model,
with one intercept and one slope for all times, is that of their Example 2.
"""

from collections.abc import Mapping
from typing import Literal, TypeAlias

import numpy as np
from scipy import special

from .._base.errors import warn
from .._base.results import Result, Table, TestResult, result
from .._base.types import Bools, Floats
from .._numerics import kernels
from .._numerics.distributions import chi_square_test
from .._numerics.least_squares import centred, independent_columns, spread
from .._numerics.logistic import Logistic, fit_logistic

DropoutForm: TypeAlias = Literal["last", "history", "pooled"]

_ANY_TIME = "any time"


@result
class DropoutModel(Result):
    """This logistic regression predicts dropping out, among the subjects seen at the time before.

    Attributes
    ----------
    time : str
        The pooled model has "any time".
    at_risk, dropouts : int
        The pooled model counts a subject once for each time at risk.
    terms : tuple of str
        A time without dropout has none.
    coefficients, standard_errors, pvalues : ndarray
        A term that the others determine is NaN, and so are all under separation.
    test : TestResult
        The likelihood-ratio test that dropout does not depend on the outcomes, given any
        covariates, as MCAR demands.
    separated : bool
    """

    time: str
    at_risk: int
    dropouts: int
    terms: tuple[str, ...]
    coefficients: Floats
    standard_errors: Floats
    pvalues: Floats
    test: TestResult
    separated: bool

    def tables(self) -> list[Table]:
        title = f"Log odds of dropout at {self.time}: {self.dropouts} of {self.at_risk} left"
        columns = {
            "term": self.terms,
            "estimate": self.coefficients,
            "standard_error": self.standard_errors,
            "pvalue": self.pvalues,
        }
        return [Table(title, columns if self.terms else {})]


def fit_dropout(
    values: Floats, labels: tuple[str, ...], form: DropoutForm, *, covariates: Mapping[str, Floats]
) -> tuple[tuple[DropoutModel, ...], Floats]:
    """Fit the models of dropout, and return them with 1 / P(still observed) for each value.

    Each covariate has one value a subject, and enters every model.
    """
    # Column t of these three is about the step from time t to time t + 1.
    at_risk, left = ~np.isnan(values[:, :-1]), np.isnan(values[:, 1:])
    chance_of_staying = np.ones(at_risk.shape)
    models = []
    if form == "pooled":
        subjects, steps = np.nonzero(at_risk)  # the stacked rows
        outcomes = [("last value", values[subjects, steps])]
        others = [(name, column[subjects]) for name, column in covariates.items()]
        model, chance_of_staying[at_risk] = _fit_model(_ANY_TIME, outcomes, others, left[at_risk])
        models.append(model)
    else:
        for t, time in enumerate(labels[1:]):
            rows, earlier = at_risk[:, t], range(t + 1) if form == "history" else [t]
            outcomes = [(labels[s], values[rows, s]) for s in earlier]
            others = [(name, column[rows]) for name, column in covariates.items()]
            model, chance_of_staying[rows, t] = _fit_model(time, outcomes, others, left[rows, t])
            models.append(model)

    weights = np.ones(values.shape)
    weights[:, 1:] = 1 / np.cumprod(np.where(left, np.nan, chance_of_staying), axis=1)
    return tuple(models), np.where(np.isnan(values), np.nan, weights)


def _fit_model(
    time: str, outcomes: list[tuple[str, Floats]], covariates: list[tuple[str, Floats]], left: Bools
) -> tuple[DropoutModel, Floats]:
    """Fit one logistic regression, and return it with each row's chance of staying."""
    if not left.any():
        empty, no_test = np.empty(0), chi_square_test(np.nan, 0)
        model = DropoutModel(time, len(left), 0, (), empty, empty, empty, no_test, separated=False)
        return model, np.ones(len(left))

    names, columns = zip(*covariates, *outcomes, strict=True)
    predictors = np.column_stack(columns)
    deviations = centred(predictors)
    scale, kept = spread(deviations), independent_columns(deviations)
    scaled = deviations / scale
    is_outcome = np.arange(len(names)) >= len(covariates)
    fit = _fit_with_intercept(scaled[:, kept], left)
    without_outcomes = _fit_with_intercept(scaled[:, kept & ~is_outcome], left)
    if not fit.converged:
        cause = "earlier values and covariates" if covariates else "earlier values"
        when = time if time == _ANY_TIME else f"time {time}"
        warn(
            f"the {cause} separate those who drop out at {when} from those who stay, "
            "so that dropout model has no finite coefficients, and weights cannot make up for it"
        )

    # This matrix converts the coefficients of the scaled predictors to the original units.
    to_given_units = np.diag(np.append(1, 1 / scale))
    to_given_units[0, 1:] = -predictors.mean(axis=0) / scale
    fitted = np.append(True, kept)
    to_given_units = to_given_units[:, fitted]
    estimable = fitted & fit.converged
    coefficients = np.where(estimable, to_given_units @ fit.coefficients, np.nan)
    variances = (to_given_units @ fit.covariance @ to_given_units.T).diagonal()
    errors = np.sqrt(np.where(estimable, variances, np.nan))

    likelihood_ratio = max(without_outcomes.deviance - fit.deviance, 0)
    model = DropoutModel(
        time=time,
        at_risk=len(left),
        dropouts=int(left.sum()),
        terms=("intercept", *names),
        coefficients=coefficients,
        standard_errors=errors,
        pvalues=np.array([kernels.normal_pvalue(z) for z in coefficients / errors]),
        test=chi_square_test(likelihood_ratio, int((kept & is_outcome).sum())),
        separated=not fit.converged,
    )
    return model, special.expit(-fit.log_odds)


def _fit_with_intercept(predictors: Floats, left: Bools) -> Logistic:
    design = np.column_stack([np.ones(len(left)), predictors])
    start = np.zeros(design.shape[1])
    start[0] = special.logit(left.mean())
    return fit_logistic(design, left, start)
