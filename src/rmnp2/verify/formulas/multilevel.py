"""Check the multilevel model on dense matrices, which have a row for every observation.

The covariance structures, df and multiplicity are checked by numerical derivatives and integrals.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, stats

from ... import MovingAverage, MultilevelResult, RandomCoefficients, deviance_test, fit_multilevel
from ..._base.types import Floats
from .common import NUMERICAL, Comparisons, holm, literal_check, made_up

Y = made_up(20, 24, 4, 0.15)
GROUP = np.arange(24) % 3
BASE = np.cos(np.arange(24.0))
TIMES = np.array([1.0, 2.0, 4.0, 7.0])
WEIGHTS = 1.0 + (np.arange(96).reshape(24, 4) % 5)

SUBJECT, VISIT = np.nonzero(~np.isnan(Y))
VALUES = Y[SUBJECT, VISIT]
X = np.column_stack([np.eye(12)[4 * GROUP[SUBJECT] + VISIT], (BASE - BASE.mean())[SUBJECT]])
CONTRAST = np.eye(13)[7] - np.eye(13)[3]  # the second group minus the first, at the last visit
_INTERACTION = np.pad(np.kron(np.diff(np.eye(3)).T, np.diff(np.eye(4)).T), [(0, 0), (0, 1)])


def our_fit(covariance: Any = "unstructured", **options: Any) -> MultilevelResult:
    return fit_multilevel(Y, GROUP, covariance, times=TIMES, covariates=BASE, **options)


def full_covariance(matrix: Floats, weighted: bool = False) -> Floats:
    """Expand the covariance of the visits to that of all the trial's observations."""
    v = matrix[np.ix_(VISIT, VISIT)] * (SUBJECT[:, None] == SUBJECT)
    w = WEIGHTS[SUBJECT, VISIT] if weighted else np.ones(len(v))
    return np.asarray(v / np.sqrt(np.outer(w, w)))


class GlsFit(NamedTuple):
    coefficients: Floats
    covariance: Floats
    residuals: Floats
    deviance: float


def solve_gls(v: Floats, reml: bool = True, x: Floats = X) -> GlsFit:
    """Fit the trial's values by generalised least squares, given their covariance `v`."""
    w = np.linalg.inv(v)
    information: Any = x.T @ w @ x
    coefficients: Any = np.linalg.solve(information, x.T @ w @ VALUES)
    r = VALUES - x @ coefficients
    deviance = np.linalg.slogdet(v)[1] + r @ w @ r + len(r) * np.log(2 * np.pi)
    if reml:
        deviance += np.linalg.slogdet(information)[1] - len(information) * np.log(2 * np.pi)
    return GlsFit(coefficients, np.linalg.inv(information), r, float(deviance))


def _check_likelihood() -> Comparisons:
    for method, weighted in (("reml", False), ("ml", False), ("reml", True)):
        fit = our_fit(method=method, weights=WEIGHTS if weighted else None)
        v = full_covariance(fit.covariance, weighted)
        gls = solve_gls(v, method == "reml")
        label = method.upper() + (", weighted" if weighted else "")
        parameters = 10 if method == "reml" else 23
        criteria = gls.deviance + parameters * np.array([0, 2, np.log(24)])
        seen = ~np.isnan(Y)
        yield f"{label}, deviance, AIC, BIC", criteria, [fit.deviance, fit.aic, fit.bic]
        yield f"{label}, coefficients", gls.coefficients, fit.coefficients
        yield f"{label}, covariance", gls.covariance[7], fit.coefficient_covariance[7]
        pearson = gls.residuals / np.sqrt(v.diagonal())
        normalized = np.linalg.solve(np.linalg.cholesky(v), gls.residuals)
        yield f"{label}, Pearson residuals", pearson[:8], fit.residuals("pearson")[seen][:8]
        yield f"{label}, normalized", normalized[:8], fit.residuals("normalized")[seen][:8]


def _check_predictions() -> Comparisons:
    subjects, visits = np.nonzero(np.isnan(Y))
    for weights in (None, WEIGHTS):
        fit, w = our_fit(weights=weights), np.ones(Y.shape) if weights is None else weights
        v = full_covariance(fit.covariance, weights is not None)
        gls = solve_gls(v)
        means = gls.coefficients[4 * GROUP[subjects] + visits]
        means += gls.coefficients[12] * (BASE - BASE.mean())[subjects]
        across = fit.covariance[np.ix_(visits, VISIT)] * (subjects[:, None] == SUBJECT)
        across /= np.sqrt(np.outer(w[subjects, visits], w[SUBJECT, VISIT]))
        ours = fit.predict(Y, GROUP, covariates=BASE, weights=weights, conditional=True)
        name = "conditional prediction" + ("" if weights is None else ", weighted")
        yield name, means + across @ np.linalg.solve(v, gls.residuals), ours[subjects, visits]


def _bell_mccaffrey(v: Floats, power: float, contrasts: Floats) -> tuple[Floats, Floats]:
    """Return the sandwich covariance of some contrasts, and Bell and McCaffrey's df of each."""
    whiten = np.linalg.inv(np.linalg.cholesky(v))
    x, e = whiten @ X, whiten @ solve_gls(v).residuals
    bread = np.linalg.inv(x.T @ x)
    residual_maker = np.eye(len(x)) - x @ bread @ x.T
    scores, g = [], []
    for rows in np.unique(SUBJECT)[:, None] == SUBJECT:
        a = linalg.fractional_matrix_power(residual_maker[np.ix_(rows, rows)], -power).real
        weights = a @ x[rows] @ bread @ contrasts.T
        scores.append(e[rows] @ weights)
        g.append(residual_maker[:, rows] @ weights)
    products = np.einsum("inc,lnc->cil", g, g)
    df = products.trace(axis1=1, axis2=2) ** 2 / (products**2).sum(axis=(1, 2))
    return np.transpose(scores) @ np.array(scores), df


def _fai_cornelius_df(df: Floats) -> float:
    """Return the denominator df of an F test, from the df of its independent contrasts."""
    mean = np.sum(df / (df - 2))
    return float(2 * mean / (mean - len(df)))


def _check_sandwich() -> Comparisons:
    for errors, power in (("sandwich", 0), ("cr2", 0.5), ("cr3", 1)):
        fit = our_fit("ar1", errors=errors)
        v, ours = full_covariance(fit.covariance), fit.contrast(CONTRAST)
        variance, df = _bell_mccaffrey(v, power, CONTRAST[None])
        yield f"{errors}, standard error", np.sqrt(variance), ours.standard_error
        yield f"{errors}, df", df, ours.df

        variances, vectors = np.linalg.eigh(_bell_mccaffrey(v, power, _INTERACTION)[0])
        independent, ours = vectors.T @ _INTERACTION, fit.contrast(_INTERACTION)
        df = _bell_mccaffrey(v, power, independent)[1]
        f = np.mean((independent @ solve_gls(v).coefficients) ** 2 / variances)
        yield f"{errors}, F", f, ours.statistic
        yield f"{errors}, df of F", _fai_cornelius_df(df), ours.df_denominator


def _check_polynomial() -> Comparisons:
    """Check means that follow a parabola, with a factor as covariate, and their deviance test."""
    site = np.arange(24) // 8
    parabolas = linalg.block_diag(*[np.vander(TIMES, 3)] * 3)
    x = np.column_stack([X[:, :12] @ parabolas, (np.eye(3)[site, 1:] - 1 / 3)[SUBJECT]])
    options: dict[str, Any] = {"times": TIMES, "covariates": {"site": site.astype(str)}}
    fit, free = (fit_multilevel(Y, GROUP, "cs", "ml", degree=d, **options) for d in (2, None))
    coefficients = solve_gls(full_covariance(fit.covariance), x=x).coefficients
    p = stats.chi2.sf(fit.deviance - free.deviance, 12 - 9)
    yield "means on a parabola", parabolas @ coefficients[:9], fit.means
    yield "p of the deviance test", p, deviance_test(fit, free).pvalue


def _check_tests() -> Comparisons:
    fit = our_fit("cs", df="between-within")
    gls, between = solve_gls(full_covariance(fit.covariance)), 24 - 4
    within = len(VALUES) - 13 - between
    values = _INTERACTION @ gls.coefficients
    f = values @ np.linalg.solve(_INTERACTION @ gls.covariance @ _INTERACTION.T, values) / 6
    difference, error = CONTRAST @ gls.coefficients, np.sqrt(CONTRAST @ gls.covariance @ CONTRAST)
    ours = fit.test("interaction")
    row = list(fit.lsmeans(reference=0, alternative="greater", margin=0.5).differences)[-2]
    tukey = list(fit.lsmeans(adjust="tukey").differences)[-3]
    yield "df between subjects", between, fit.test("group").df_denominator
    yield "interaction", [f, stats.f.sf(f, 6, within)], [ours.statistic, ours.pvalue]
    yield "non-inferiority", stats.t.sf((difference + 0.5) / error, within), row["pvalue"]
    yield "lower limit", difference - stats.t.ppf(0.95, within) * error, row["low"]
    tukey_p = stats.studentized_range.sf(np.sqrt(2) * abs(difference) / error, 3, within)
    yield "Tukey's p", tukey_p, tukey["adjusted_pvalue"]
    high = difference + stats.t.ppf(0.95, between) * error
    yield "upper limit of a contrast", high, fit.contrast(CONTRAST).confidence_interval(0.9).high
    unstructured = our_fit(df="between-within").test("interaction")
    yield "unstructured, df within subjects", between, unstructured.df_denominator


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
    yield "Hotelling's F and df", hotelling, [adjusted.statistic, adjusted.df_denominator]
    yield "Satterthwaite's df of F", _fai_cornelius_df(df), fit.contrast(rows).df_denominator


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


_ALGEBRA = (_check_likelihood, _check_predictions, _check_sandwich, _check_tests, _check_polynomial)
_CALCULUS: list[Callable[[], Comparisons]] = [partial(_check_structure, s) for s in _STRUCTURES]
_CALCULUS += [_check_f_tests, _check_multiplicity, _check_many_visits]

CHECKS = [
    literal_check("multilevel model", *_ALGEBRA),
    literal_check("covariance structures, df and multiplicity", *_CALCULUS, tolerance=NUMERICAL),
]
