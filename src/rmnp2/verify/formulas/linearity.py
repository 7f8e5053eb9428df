"""Check the statistics of Cox and Wermuth (1994), one regression at a time."""

import numpy as np
from scipy import stats

from ..._base.types import Floats
from ...linearity.dichotomy import dichotomy_test
from ...linearity.halves import compare_correlations
from ...linearity.ordinal import ordinal_scores
from ...linearity.screen import linearity_screen
from .common import Comparisons, correlation, holm, least_squares, literal_check, made_up


def _partial_correlation(a: Floats, b: Floats, *given: Floats) -> float:
    residuals = [least_squares(column, *given).residuals for column in (a, b)]
    return correlation(*residuals)


def _screen() -> Comparisons:
    values, age = made_up(6, 40, 3, 0.1), made_up(7, 40, 1)[:, 0]
    y = dict(zip("abc", (values - np.nanmean(values, axis=0)).T, strict=True))
    ours = linearity_screen(dict(zip("abc", values.T, strict=True)), covariates=age)
    fits = []
    for row in ours.terms:
        first, second = row["first"], row["second"]
        linear = [y[name] for name in sorted({first, second})]
        fits.append(least_squares(y[row["response"]], age, *linear, y[first] * y[second]))
    t = np.array([fit.t[-1] for fit in fits])
    p = 2 * stats.t.sf(abs(t), [fit.df for fit in fits])
    m = 3 * 3 * (3 - 1) // 2
    quantiles = stats.norm.ppf((stats.rankdata(t) - 3 / 8) / (m + 1 / 4))  # equation 1
    a, b, c, complete_age = np.column_stack([values, age])[~np.isnan(values).any(axis=1)].T
    has_b = ~np.isnan(values[:, 1])
    yield "screen, number of terms", m, len(ours.terms)
    yield "screen, estimates", [fit.coefficients[-1] for fit in fits], ours.terms["estimate"]
    yield "screen, t", t, ours.terms["t"]
    yield "screen, p", p, ours.terms["pvalue"]
    yield "screen, Holm's p", holm(p), ours.terms["adjusted_pvalue"]
    yield "screen, normal quantiles", quantiles, ours.terms["normal_quantile"]
    yield "marginal correlation", correlation(*values[has_b, :2].T), ours.correlations[0, 1]
    partial = _partial_correlation(a, b, c, complete_age)
    yield "partial correlation", partial, ours.partial_correlations[0, 1]


def _median_splits() -> Comparisons:
    y = made_up(8, 80, 3)
    upper = y > np.median(y, axis=0)
    counts, probabilities = np.zeros((2, 2, 2)), np.zeros((2, 2, 2))
    eta = np.arcsin(np.corrcoef(y.T)) / (4 * np.pi)
    for cell in np.ndindex(2, 2, 2):
        counts[cell] = (upper == cell).all(axis=1).sum()
        a, b, c = (-1) ** np.array(cell)
        probabilities[cell] = 1 / 8 + a * b * eta[0, 1] + a * c * eta[0, 2] + b * c * eta[1, 2]
    halves = [y[~upper[:, 2]], y[upper[:, 2]]]
    lower_z, upper_z = (np.arctanh(correlation(*half.T[:2])) for half in halves)
    z = (lower_z - upper_z) / np.sqrt(sum(1 / (len(half) - 3) for half in halves))
    ours = dichotomy_test(y)
    yield "median split, counts", counts, ours.counts
    yield "cell probabilities of equation 2", probabilities, ours.probabilities
    yield "difference of correlations", z, compare_correlations(*y.T).statistic


def _ordinal() -> Comparisons:
    u, v = np.arange(60) % 3, np.arange(60) * 7 // 5 % 4
    y = made_up(9, 60, 1)[:, 0] + 2 * (u > 0) + v / 2
    linear = [u - 1.0, 2.0 * v - 3]  # the scores -1, 0, 1 and -3, -1, 1, 3
    squares = [scores**2 for scores in linear]
    joint, smaller = least_squares(y, *linear, *squares), least_squares(y, *linear)
    residual_ss = joint.residuals @ joint.residuals
    f = (smaller.residuals @ smaller.residuals - residual_ss) / 2 / (residual_ss / joint.df)
    scores = np.array([-1, 0, 1])
    fitted = joint.coefficients[0] * scores + joint.coefficients[2] * scores**2
    single = [least_squares(y, *linear, square).t[-1] for square in squares]
    ours = ordinal_scores(y, {"u": u, "v": v})
    yield "scores, t of each square alone", single, ours.terms["t_single"]
    yield "scores, joint t", joint.t, [ours.terms["t_linear"], ours.terms["t_joint"]]
    yield "scores, linear coefficients", joint.coefficients[:2], ours.terms["linear"]
    yield "scores, p of all squares", stats.f.sf(f, 2, joint.df), ours.test.pvalue
    yield "fitted scores", fitted, ours.fitted_scores["u"]
    partial = _partial_correlation(y, squares[1], *linear, squares[0])
    yield "scores, partial correlation", partial, ours.correlations["partial"][-1]


def _other_options() -> Comparisons:
    y, level = made_up(8, 80, 4), np.arange(80) % 3
    a, b, c, d = y.T
    terms = linearity_screen(dict(zip("abcd", y.T, strict=True)), adjust="all").terms
    (row,) = (row for row in terms if row["response"] + row["first"] + row["second"] == "abc")
    given_scores = np.array([0.0, 1, 5])[level]
    scale = {"u": {0: 0, 1: 1, 2: 5}}
    ordinal = ordinal_scores(a, {"u": level, "b": b}, scores=scale, quadratic="u")
    triples = dichotomy_test(np.column_stack([a, b, c, (a - 3) * (b - 4) + d])).triples
    by, median = c.round(), np.median(c.round())
    halves = [correlation(a[half], b[half]) for half in (by < median, by > median, by >= median)]
    dropped = compare_correlations(a, b, by, ties="drop").correlations
    upper = compare_correlations(a, b, by, ties="upper").correlations[1]
    yield "screen, adjusted for all", least_squares(a, b, c, d, b * c).t[-1], row["t"]
    t_of_square = least_squares(a, given_scores, b, given_scores**2).t[-1]
    yield "given scores, one square", t_of_square, ordinal.terms["t_joint"][0]
    yield "splits, Holm's p", holm(triples["linear_pvalue"]), triples["linear_adjusted_pvalue"]
    yield "halves, ties dropped or put above", halves, [*dropped, upper]


CHECKS = [literal_check("the linearity checks", _screen, _median_splits, _ordinal, _other_options)]
