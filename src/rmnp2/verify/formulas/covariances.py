"""Check the covariance structures, df and multiplicity by numerical derivatives and integrals."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from ... import MovingAverage, MultilevelResult, RandomCoefficients, fit_multilevel
from ..._base.types import Floats
from .common import NUMERICAL, Comparisons, holm, literal_check, made_up
from .dense import CONTRAST, TIMES, X, full_covariance, our_fit, solve_gls

_LAGS = abs(np.arange(4) - np.arange(4)[:, None])
_Z = np.column_stack([np.ones(4), TIMES - TIMES.mean()])  # a random intercept and slope
_BASIS = np.array([1.0, 1.2, 0.9, 1.1])
_GIVEN_BASIS = RandomCoefficients(basis=_BASIS[:, None], heterogeneous=True)


def _covariance_of(variances: Floats, correlations: Floats) -> Floats:
    return np.asarray(np.sqrt(np.outer(variances, variances)) * correlations)


def _antedependence(rho: Floats) -> Floats:
    visits = range(len(rho) + 1)
    return np.array([[np.prod(rho[min(j, k) : max(j, k)]) for k in visits] for j in visits])


def _symmetric_matrix(entries: Floats, size: int) -> Floats:
    upper = np.zeros((size, size))
    upper[np.triu_indices(size)] = entries
    return np.asarray(upper + np.triu(upper, 1).T)


# Each structure is a function of the parameters that SAS gives it, with the variances first.
_STRUCTURES: dict[Any, Callable[[Floats], Floats]] = {
    "unstructured": lambda p: _symmetric_matrix(p, 4),
    "independence": lambda p: p[0] * np.eye(4),
    "cs": lambda p: np.where(_LAGS == 0, p[0], p[1]),
    "toeplitz": lambda p: p[_LAGS],
    MovingAverage(1): lambda p: np.append(p, [0, 0])[_LAGS],
    "ar1": lambda p: p[0] * p[1] ** _LAGS,
    "spatial": lambda p: p[0] * p[1] ** abs(TIMES - TIMES[:, None]),
    "csh": lambda p: _covariance_of(p[:4], np.where(_LAGS == 0, 1, p[4])),
    "arh1": lambda p: _covariance_of(p[:4], p[4] ** _LAGS),
    "toeph": lambda p: _covariance_of(p[:4], np.append(1, p[4:])[_LAGS]),
    "ante": lambda p: _covariance_of(p[:4], _antedependence(p[4:])),
    RandomCoefficients(2): lambda p: _Z @ _symmetric_matrix(p[:3], 2) @ _Z.T + p[3] * np.eye(4),
    _GIVEN_BASIS: lambda p: p[0] * np.outer(_BASIS, _BASIS) + np.diag(p[1:]),
}


def _sas_parameters(name: Any, fit: MultilevelResult) -> tuple[Floats, Floats]:
    """Return a fit's covariance parameters in SAS's form, and their standard errors."""
    entries: dict[Any, Any] = {
        "unstructured": np.triu_indices(4),
        "independence": ([0], [0]),
        "cs": ([0, 0], [0, 1]),
        "toeplitz": ([0] * 4, range(4)),
        MovingAverage(1): ([0, 0], [0, 1]),
        "ar1": ([0], [0]),
        "spatial": ([0], [0]),
        RandomCoefficients(2): ([], []),
        _GIVEN_BASIS: ([], []),
    }
    rows, columns = entries.get(name, (range(4), range(4)))
    table = fit.covariance_parameters.columns
    return (
        np.append(fit.covariance[rows, columns], table.get("estimate", [])),
        np.append(fit.covariance_standard_errors[rows, columns], table.get("standard_error", [])),
    )


def _differentiate(function: Callable[[Floats], Any], at: Floats) -> Floats:
    """Differentiate a function by each of its parameters, using central differences."""
    steps = 1e-4 * np.eye(len(at))
    return np.array([(function(at + h) - function(at - h)) / 2e-4 for h in steps])


def _check_structure(name: Any) -> Comparisons:
    """Check a structure's optimum, its information, and both forms of Kenward and Roger's error."""
    fit, sas = our_fit(name, df="kenward-roger"), our_fit(name, df="kenward-roger-sas")
    at, errors = _sas_parameters(name, fit)

    def rows_covariance(parameters: Floats) -> Floats:
        return full_covariance(_STRUCTURES[name](parameters))

    slopes = _differentiate(rows_covariance, at)
    curvatures = _differentiate(partial(_differentiate, rows_covariance), at)
    gls, w = solve_gls(rows_covariance(at)), np.linalg.inv(rows_covariance(at))
    phi, q, u = gls.covariance, w @ X, w @ gls.residuals
    m = w - q @ phi @ q.T
    gradient = np.array([np.sum(m * a) - u @ a @ u for a in slopes])
    pairs = list(itertools.product(range(len(at)), repeat=2))
    ms = m @ slopes
    hessian = [
        2 * u @ slopes[a] @ ms[b] @ u
        - np.sum(ms[a] * ms[b].T)
        + np.sum((m - np.outer(u, u)) * curvatures[a, b])
        for a, b in pairs
    ]
    theta_cov = 2 * np.linalg.inv(np.reshape(hessian, (len(at), -1)))  # the parameters' covariance

    p = q.T @ slopes @ q
    first = sum(
        theta_cov[a, b] * (q.T @ slopes[a] @ w @ slopes[b] @ q - p[a] @ phi @ p[b])
        for a, b in pairs
    )
    second = sum(theta_cov[a, b] * q.T @ curvatures[a, b] @ q for a, b in pairs)
    c = phi @ CONTRAST
    variance, by_parameter = CONTRAST @ c, c @ p @ c
    ours = fit.contrast(CONTRAST)
    yield f"{name}, deviance", gls.deviance, fit.deviance
    yield f"{name}, deviance left to gain", 0, gradient @ theta_cov @ gradient / 4
    yield f"{name}, errors of the parameters", np.sqrt(theta_cov.diagonal()), errors
    df = 2 * variance**2 / (by_parameter @ theta_cov @ by_parameter)
    yield f"{name}, df", df, ours.df
    yield f"{name}, standard error", np.sqrt(variance + 2 * c @ first @ c), ours.standard_error
    sas_error = np.sqrt(variance + 2 * c @ (first - second / 4) @ c)
    yield f"{name}, SAS's standard error", sas_error, sas.contrast(CONTRAST).standard_error
    # A standard error hides most of this term, so it is compared itself, for one group's means.
    our_term, upper = sas.coefficient_covariance - fit.coefficient_covariance, np.triu_indices(4)
    yield f"{name}, second-derivative term", (-phi @ second @ phi / 2)[upper], our_term[upper]


def _check_many_visits() -> Comparisons:
    """Check a fit of 13 visits, the fewest for which the derivatives are summed in another way.

    With complete data the REML deviance is Wishart's, and Kenward and Roger's adjustment is zero.
    """
    n, t = 30, 13
    y = made_up(24, n, t)
    sample, fit = np.cov(y.T), fit_multilevel(y, covariance="ante", df="kenward-roger")
    table = fit.covariance_parameters

    def sigma(parameters: Floats) -> Floats:
        return _covariance_of(parameters[:t], _antedependence(parameters[t:]))

    # At this optimum the observed information equals the expected.
    at = np.append(sample.diagonal(), np.diagonal(np.corrcoef(y.T), 1))
    slopes = np.linalg.inv(sigma(at)) @ _differentiate(sigma, at)
    information = (n - 1) / 2 * np.einsum("ajk,bkj->ab", slopes, slopes)
    errors = np.sqrt(np.linalg.inv(information).diagonal())
    yield "13 visits, correlations", at[t:], table["estimate"]
    yield "13 visits, errors of the correlations", errors[t:], table["standard_error"]
    yield "13 visits, errors of the means", np.sqrt(at[:t] / n), fit.standard_errors


def _check_f_tests() -> Comparisons:
    """Check Kenward and Roger's F against Hotelling's, which it equals on complete data, and check
    Satterthwaite's df of an F against those of its independent contrasts."""
    n, y = 12, made_up(21, 12, 4)
    changes = np.diff(y)
    t_squared = n * changes.mean(axis=0) @ np.linalg.solve(np.cov(changes.T), changes.mean(axis=0))
    hotelling = [t_squared * (n - 3) / (3 * (n - 1)), n - 3]
    adjusted = fit_multilevel(y, df="kenward-roger").test("time")

    fit, rows = fit_multilevel(made_up(22, 20, 4, 0.2)), np.diff(np.eye(4)).T
    vectors = np.linalg.eigh(rows @ fit.coefficient_covariance @ rows.T)[1]
    df = np.array([fit.contrast(vector @ rows).df for vector in vectors.T])
    mean = np.sum(df / (df - 2))
    yield "Hotelling's F and df", hotelling, [adjusted.statistic, adjusted.df_denominator]
    yield "Satterthwaite's df of F", 2 * mean / (mean - 3), fit.contrast(rows).df_denominator


def _dunnett_tail(bounds: Floats, sizes: Floats, two_sided: bool) -> list[float]:
    """Evaluate Dunnett's double integral for a one-way layout whose reference group is first."""
    df, shared = sum(sizes - 1), np.sqrt(sizes[1:] / (sizes[1:] + sizes[0]))
    s, z = np.arange(0, 4, 0.02), np.arange(-8, 8, 0.1)
    density = np.outer(0.02 * stats.chi.pdf(s, df, scale=df**-0.5), 0.1 * stats.norm.pdf(z))
    others = stats.norm(z[:, None] * shared, np.sqrt(1 - shared**2))
    tails = []
    for bound in bounds[:, None, None, None] * s[:, None, None]:
        inside = others.cdf(bound) - (others.cdf(-bound) if two_sided else 0)
        tails.append(1 - np.sum(density * inside.prod(axis=2)))
    return tails


def _check_multiplicity() -> Comparisons:
    sizes = np.array([3, 4, 5])
    group = np.repeat(range(3), sizes)
    fit = fit_multilevel(made_up(23, 12, 1) + group[:, None], group)
    both = fit.lsmeans(reference=0, adjust="dunnett").differences
    upper = fit.lsmeans(reference=0, adjust="dunnett", alternative="greater").differences
    steps, pairs = (fit.lsmeans(reference=base, adjust="holm").differences for base in (0, None))
    levels = []
    for table, two_sided in ((both, True), (upper, False)):
        critical = (table["estimate"] - table["low"]) / table["standard_error"]
        levels.append(_dunnett_tail(critical, sizes, two_sided))
    yield "Dunnett's p", _dunnett_tail(abs(both["t"]), sizes, True), both["adjusted_pvalue"]
    yield "Holm's p", np.sort(holm(steps["pvalue"])), np.sort(steps["adjusted_pvalue"])
    yield "Holm's p of all pairs", holm(pairs["pvalue"]), pairs["adjusted_pvalue"]
    yield "one-sided Dunnett", _dunnett_tail(upper["t"], sizes, False), upper["adjusted_pvalue"]
    yield "coverage of Dunnett's intervals", [0.95] * 4, 1 - np.ravel(levels)


_PARTS: list[Callable[[], Comparisons]] = [partial(_check_structure, name) for name in _STRUCTURES]
_PARTS += [_check_f_tests, _check_multiplicity, _check_many_visits]
CHECKS = [literal_check("covariance structures, df and multiplicity", *_PARTS, tolerance=NUMERICAL)]
