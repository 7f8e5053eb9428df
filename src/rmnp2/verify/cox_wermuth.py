"""Check the linearity methods against the results and equations of Cox and Wermuth (1994).

They print no data, so their results are recomputed from their summaries.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy import stats

from .. import compare_correlations, dichotomy_test, linearity_screen, ordinal_scores
from .._base.types import Floats
from ..linearity.ordinal import fitted_scores, negligible_steps
from ..linearity.screen import partial_correlations, sweep_regressions
from .checks import PRINTED, Check, Figure, printed
from .formulas.common import Comparisons, correlation, holm, least_squares, literal_check, made_up

SOURCE = "Cox and Wermuth (1994)"


def _median_split_table() -> Iterator[Figure]:
    test = dichotomy_test(counts=(45, 13, 20, 48, 40, 25, 23, 32))
    yield printed("z on the log scale", "2.37", test.log_linear.statistic)
    yield printed("z on the linear scale", "2.30", test.linear.statistic)
    yield printed("odds ratio, little support", "8.31", test.odds_ratios[0])
    yield printed("odds ratio, much support", "2.23", test.odds_ratios[1])


def _t_of_product(n: int, correlations: Floats) -> float:
    """Return the t of a product term, given the upper triangle of the correlation matrix of the
    two predictors, their product and the response."""
    gram = np.eye(4)
    gram[np.triu_indices(4, 1)] = correlations
    return float(sweep_regressions(gram[:, :, None], np.array([n]), 4)[0].t[0])


def _z_of_difference(correlations: Floats) -> float:
    """Compare two samples, of 126 and 120 children, that have exactly the given correlations."""
    sizes, samples = [126, 120], []
    for n, r in zip(sizes, correlations, strict=True):
        angles = 2 * np.pi * np.arange(n) / n
        samples.append(np.cos([angles, angles + np.arccos(r)]))
    x, y = np.hstack(samples)
    return compare_correlations(x, y, np.repeat([0, 1], sizes)).statistic


def _within_rounding(
    name: str,
    published: float,
    statistic: Callable[[Floats], float],
    correlations: Sequence[float],
    decimals: int,
) -> Figure:
    """Require that some correlations which round to the printed ones give the published statistic.

    Over so small a range the statistic is monotone in each correlation, so it has its bounds where
    every correlation is at one end of its rounding interval.
    """
    corners = np.array(list(itertools.product((-0.5, 0.5), repeat=len(correlations))))
    possible = [statistic(correlations + corner / 10**decimals) for corner in corners]
    low, computed, high = min(possible), statistic(np.array(correlations)), max(possible)
    tolerance = computed - low if published < computed else high - computed
    return Figure(f"{name}, possible from {low:.3f} to {high:.3f}", published, computed, tolerance)


def _t_statistics() -> Iterator[Figure]:
    glucose = (0.02, 0.20, 0.27, 0.04, 0.02, 0.47)  # Table 1
    anxiety = (-0.055, 0.047, 0.527, -0.015, -0.117, -0.141)  # Table 2
    yield _within_rounding("Q(Y; Z x W)", 2.56, partial(_t_of_product, 32), glucose, 2)
    yield _within_rounding("Q(Y; X x V)", -3.15, partial(_t_of_product, 246), anxiety, 3)
    yield _within_rounding("difference of correlations", 2.65, _z_of_difference, (0.64, 0.40), 2)


def _partial_correlations() -> Iterator[Figure]:
    """Recompute the upper half of Table 2 from a sample with the correlations of its lower half."""
    marginal = np.eye(4)
    marginal[np.tril_indices(4, -1)] = (0.527, -0.117, -0.055, -0.141, 0.047, -0.015)
    angles = 2 * np.pi * np.arange(246) / 246
    uncorrelated = np.cos(np.outer(angles, [1, 2, 3, 4]))
    ours = partial_correlations(uncorrelated @ np.linalg.cholesky(marginal).T, 4)
    pairs = itertools.combinations(enumerate(("Y", "X", "V", "X x V")), 2)
    published = (0.538, -0.108, -0.198, 0.012, 0.145, -0.034)
    for ((j, first), (k, second)), value in zip(pairs, published, strict=True):
        yield Figure(f"{first} and {second}", value, ours[j, k], 0.0015)


def _fitted_scores() -> Iterator[Figure]:
    for name, coefficients, published, merged_level, tolerance in (
        ("X6", (0.5767, -0.5419), (-1.1186, 0, 0.0348), 2, 1e-4),
        ("X1", (0.428, 0.253), (-0.1745, 0, 0.6812), 1, 1e-3),
        ("X9", (0.117, -0.178), (-0.2955, 0, -0.0609), 2, 1e-3),
    ):
        ours = fitted_scores(np.array([-1.0, 0, 1]), *coefficients)
        for level in range(3):
            yield Figure(f"{name}, level {level + 1}", published[level], ours[level], tolerance)
        (step,) = negligible_steps(ours)
        yield Figure(f"{name}, the level to merge with the next", merged_level, step + 1, 0)


def _residual_correlation(a: Floats, b: Floats, *given: Floats) -> float:
    residuals = [least_squares(column, *given).residuals for column in (a, b)]
    return correlation(*residuals)


def _check_screen() -> Comparisons:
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
    expected = _residual_correlation(a, b, c, complete_age)
    yield "partial correlation", expected, ours.partial_correlations[0, 1]


def _check_splits() -> Comparisons:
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


def _check_scores() -> Comparisons:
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
    expected = _residual_correlation(y, squares[1], *linear, squares[0])
    yield "scores, partial correlation", expected, ours.correlations["partial"][-1]


def _check_options() -> Comparisons:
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


_ROUNDED_INPUTS = "what the rounding of the printed inputs allows"

CHECKS = [
    Check(SOURCE, "Section 2.2, the median-split table", PRINTED, [_median_split_table]),
    Check(SOURCE, "t statistics from Tables 1 to 3", _ROUNDED_INPUTS, [_t_statistics]),
    Check(SOURCE, "Table 2, partial correlations", "0.0015, for rounding", [_partial_correlations]),
    Check(SOURCE, "Section 3.1, fitted scores", _ROUNDED_INPUTS, [_fitted_scores]),
    literal_check("linearity", _check_screen, _check_splits, _check_scores, _check_options),
]
