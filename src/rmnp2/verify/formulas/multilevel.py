"""Check the multilevel model's likelihood, predictions, sandwich and tests on dense matrices."""

from typing import Any

import numpy as np
from scipy import linalg, stats

from ... import deviance_test, fit_multilevel
from ..._base.types import Floats
from . import dense
from .common import Comparisons, literal_check
from .dense import BASE, CONTRAST, GROUP, SUBJECT, TIMES, VALUES, VISIT, WEIGHTS, X, Y, solve_gls

_INTERACTION = np.pad(np.kron(np.diff(np.eye(3)).T, np.diff(np.eye(4)).T), [(0, 0), (0, 1)])


def _check_likelihood() -> Comparisons:
    for method, weighted in (("reml", False), ("ml", False), ("reml", True)):
        fit = dense.our_fit(method=method, weights=WEIGHTS if weighted else None)
        v = dense.full_covariance(fit.covariance, weighted)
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
        fit, w = dense.our_fit(weights=weights), np.ones(Y.shape) if weights is None else weights
        v = dense.full_covariance(fit.covariance, weights is not None)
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


def _check_sandwich() -> Comparisons:
    for errors, power in (("sandwich", 0), ("cr2", 0.5), ("cr3", 1)):
        fit = dense.our_fit("ar1", errors=errors)
        v, ours = dense.full_covariance(fit.covariance), fit.contrast(CONTRAST)
        variance, df = _bell_mccaffrey(v, power, CONTRAST[None])
        yield f"{errors}, standard error", np.sqrt(variance), ours.standard_error
        yield f"{errors}, df", df, ours.df

        # Several contrasts have Fai and Cornelius's df, from the eigenvectors of their sandwich.
        variances, vectors = np.linalg.eigh(_bell_mccaffrey(v, power, _INTERACTION)[0])
        independent, ours = vectors.T @ _INTERACTION, fit.contrast(_INTERACTION)
        df = _bell_mccaffrey(v, power, independent)[1]
        f = np.mean((independent @ solve_gls(v).coefficients) ** 2 / variances)
        mean = np.sum(df / (df - 2))
        yield f"{errors}, F", f, ours.statistic
        yield f"{errors}, df of F", 2 * mean / (mean - 6), ours.df_denominator


def _check_polynomial() -> Comparisons:
    """Check means that follow a parabola, with a factor as covariate, and their deviance test."""
    site = np.arange(24) // 8
    parabolas = linalg.block_diag(*[np.vander(TIMES, 3)] * 3)
    x = np.column_stack([X[:, :12] @ parabolas, (np.eye(3)[site, 1:] - 1 / 3)[SUBJECT]])
    options: dict[str, Any] = {"times": TIMES, "covariates": {"site": site.astype(str)}}
    fit, free = (fit_multilevel(Y, GROUP, "cs", "ml", degree=d, **options) for d in (2, None))
    w = np.linalg.inv(dense.full_covariance(fit.covariance))
    coefficients = np.linalg.solve(x.T @ w @ x, x.T @ w @ VALUES)
    p = stats.chi2.sf(fit.deviance - free.deviance, 12 - 9)
    yield "means on a parabola", parabolas @ coefficients[:9], fit.means
    yield "p of the deviance test", p, deviance_test(fit, free).pvalue


def _check_tests() -> Comparisons:
    fit = dense.our_fit("cs", df="between-within")
    gls, between = solve_gls(dense.full_covariance(fit.covariance)), 24 - 4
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
    unstructured = dense.our_fit(df="between-within").test("interaction")
    yield "unstructured, df within subjects", between, unstructured.df_denominator


_PARTS = (_check_likelihood, _check_predictions, _check_sandwich, _check_tests, _check_polynomial)
CHECKS = [literal_check("multilevel model", *_PARTS)]
