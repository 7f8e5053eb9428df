"""Choosing between fits: the deviance test, and Maas and Snijders's (2003) step-down over
covariances."""

import math
from typing import Any, Literal

import numpy as np

from .._base.errors import ConvergenceError, InputError, warn
from .._base.options import check_probability
from .._base.results import Result, Table, TestResult, result, table_of_rows
from .._data.input import noting_unused
from .._numerics.distributions import chi_square_test
from .._numerics.least_squares import independent_columns
from .covariance.models import RandomCoefficients, contains
from .data.wide import read_wide
from .engine import FitOptions
from .estimation.design import Observations
from .result import ModelFit
from .wide import MultilevelResult, fit_profiles


@result
class CovarianceSelection(Result):
    """The steps of `select_covariance`, and the number of random coefficients that it chose.

    Attributes
    ----------
    q : int
        The chosen number of random coefficients.
    alpha : float
    table : Table
        Each row tests its q against the one above.
    fit : MultilevelResult
        The fit with the chosen `q`.
    """

    q: int
    alpha: float
    table: Table
    fit: MultilevelResult

    def tables(self) -> list[Table]:
        note = f"At the level {self.alpha:g} the choice is q = {self.q}: {self.fit.structure}."
        return [Table(self.table.title, self.table.columns, note)]


def deviance_test(first: ModelFit, second: ModelFit) -> TestResult:
    """Compare two nested fits to the same data, in either order, by the likelihood-ratio test.

    REML fits must have the same means. The p-value is too large when the smaller model puts a
    variance on the boundary.

    Parameters
    ----------
    first, second : results of `fit_multilevel` or `mmrm`

    Returns
    -------
    TestResult
        The difference of the deviances, as a chi-square.

    Examples
    --------
    >>> import rmnp2
    >>> y = [[1, 3], [2, 5], [4, 4], [3, None], [5, 8], [2, 3]]
    >>> simple = rmnp2.fit_multilevel(y, covariance="cs")
    >>> test = rmnp2.deviance_test(simple, rmnp2.fit_multilevel(y))
    >>> test.df, round(test.pvalue, 2)
    (1, 0.37)
    """
    if not (isinstance(first, ModelFit) and isinstance(second, ModelFit)):
        raise InputError("deviance_test compares two results of fit_multilevel or mmrm")
    small, large = sorted((first, second), key=_n_parameters)
    inner, outer = small._effects.design, large._effects.design
    if small.method != large.method:
        raise InputError("an ML fit cannot be compared with a REML fit")
    fields = ("y", "subject", "visit", "weights")
    if not all(np.array_equal(getattr(inner.data, f), getattr(outer.data, f)) for f in fields):
        raise InputError("the fits are not to the same observations, with the same weights")
    extra = independent_columns(np.hstack([outer.data.x, inner.data.x]))[len(large.terms) :]
    if small.method == "reml" and (extra.any() or inner.rank != outer.rank):
        raise InputError(
            "REML fits with different means cannot be compared, by deviance, AIC or BIC; refit "
            'both with method="ml"'
        )
    df = _n_parameters(large) - _n_parameters(small)
    same_family = contains(large._model, small._model, large.times, small.times)
    if extra.any() or df == 0 or not (same_family and _groups_are_nested(outer.data, inner.data)):
        raise InputError("neither model is a special case of the other; compare their AIC or BIC")

    # The REML deviance depends on how the same means are coded; take that part out.
    coding = inner.log_det - outer.log_det if small.method == "reml" else 0
    if (gain := small.deviance - large.deviance - coding) < -1e-5:
        raise InputError(
            f"the smaller model has the smaller deviance (by {-gain:.4g}), so the larger one does "
            "not contain it, or has stopped at a local optimum"
        )
    return chi_square_test(max(gain, 0), df)


def _n_parameters(fit: ModelFit) -> int:
    return fit.n_covariance_parameters + fit.n_mean_parameters


def _groups_are_nested(outer: Observations, inner: Observations) -> bool:
    """Tell whether subjects that share a matrix in the outer model also do in the inner one."""
    pairs = set(zip(outer.covariance_group, inner.covariance_group, strict=True))
    return len(pairs) == len(outer.covariance_groups)


def select_covariance(
    y: Any,
    groups: Any = None,
    alpha: float = 0.10,
    *,
    method: Literal["reml", "ml"] = "ml",
    basis: Any = None,
    **options: Any,
) -> CovarianceSelection:
    """Choose the number of random coefficients as Maas and Snijders do.

    Start from the unstructured model, and drop one coefficient at a time until the deviance test
    is significant. If the largest models do not converge, the steps start below them.

    Parameters
    ----------
    y, groups
        As for `fit_multilevel`.
    alpha : float
        The level of each test.
    method : {"reml", "ml"}
    basis : array_like, optional
        As for `RandomCoefficients`.
    **options
        Those of `fit_multilevel`, but for `covariance` and `fallback_errors`.

    Returns
    -------
    CovarianceSelection

    References
    ----------
    Maas and Snijders (2003). The multilevel approach to repeated measures for complete and
    incomplete data. Quality & Quantity 37, 71-89.

    Examples
    --------
    >>> import numpy as np, rmnp2
    >>> rng = np.random.default_rng(0)
    >>> y = rng.normal(size=(40, 1)) + rng.normal(size=(40, 3))  # a random intercept
    >>> rmnp2.select_covariance(y).q
    1
    """
    check_probability("alpha", alpha)
    if "covariance" in options or options.pop("fallback_errors", None):
        raise InputError("select_covariance chooses the covariance itself, and has no fallback")
    inference = {name: options.pop(name) for name in ("df", "errors") if name in options}
    problem, profiles = read_wide(y, groups, **options)
    attended = len(np.unique(problem.data.visit))
    most = attended if basis is None else min(attended, RandomCoefficients(basis=basis).q or 0)
    fits: dict[int, MultilevelResult] = {}
    for q in sorted({attended, *range(most + 1)}, reverse=True):
        try:
            settings = FitOptions(RandomCoefficients(q, basis), method, **inference)
            fits[q] = fit_profiles(problem, profiles, settings)
        except ConvergenceError as error:
            if q == 0:
                raise
            warn(f"q = {q} is left out: {error}")

    rows, chosen, above, stopped = [], max(fits), None, False
    for q, fit in fits.items():
        test = TestResult(math.nan, None, math.nan)
        if above is not None and _n_parameters(above) > _n_parameters(fit):
            test = deviance_test(fit, above)
        stopped = stopped or test.pvalue < alpha
        if not stopped:
            chosen = q
        above = fit
        row = {"q": q, "parameters": fit.n_covariance_parameters, "deviance": fit.deviance}
        rows.append({**row, "aic": fit.aic, "bic": fit.bic, **vars(test), "boundary": fit.boundary})
    table = table_of_rows(f"Step-down over random coefficients ({method.upper()})", rows)
    weights = options.get("weights")
    given = options.get("covariates"), weights if isinstance(weights, str) else None
    fit = noting_unused(fits[chosen], y, *given)
    selection = CovarianceSelection(q=chosen, alpha=alpha, table=table, fit=fit)
    return noting_unused(selection, y, *given)
