"""Recompute the results of Cox and Wermuth (1994) from their summaries; they print no data."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from .._base.types import Floats
from ..linearity.dichotomy import dichotomy_test
from ..linearity.halves import compare_correlations
from ..linearity.ordinal import fitted_scores, negligible_steps
from ..linearity.screen import partial_correlations
from ..linearity.sweep import sweep_regressions
from .checks import PRINTED, Check, Figure, printed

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
    for n, correlation in zip(sizes, correlations, strict=True):
        angles = 2 * np.pi * np.arange(n) / n
        samples.append(np.cos([angles, angles + np.arccos(correlation)]))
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


_ROUNDED_INPUTS = "what the rounding of the printed inputs allows"

CHECKS = [
    Check(SOURCE, "Section 2.2, the median-split table", PRINTED, [_median_split_table]),
    Check(SOURCE, "t statistics from Tables 1 to 3", _ROUNDED_INPUTS, [_t_statistics]),
    Check(SOURCE, "Table 2, partial correlations", "0.0015, for rounding", [_partial_correlations]),
    Check(SOURCE, "Section 3.1, fitted scores", _ROUNDED_INPUTS, [_fitted_scores]),
]
