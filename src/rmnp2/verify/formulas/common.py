"""The checks of literal formulas share these tolerances, made-up samples and textbook formulas."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array, Floats
from ..checks import LITERAL, Check, Figure

# Each item holds a name, the formula's value and ours. The values are numbers or arrays.
Comparisons = Iterator[tuple[str, Any, Any]]


class Tolerance(NamedTuple):
    relative: float
    absolute: float
    description: str


EXACT = Tolerance(1e-7, 1e-10, "1e-7 of the result, plus 1e-10")
NUMERICAL = Tolerance(2e-5, 1e-6, "2e-5 of the result, plus 1e-6, for numerical calculus")
MONTE_CARLO = "4 Monte Carlo standard errors"


def literal_check(
    table: str, *parts: Callable[[], Comparisons], tolerance: Tolerance = EXACT
) -> Check:
    judged_parts = [partial(_compare_entries, part, tolerance) for part in parts]
    return Check(LITERAL, table, tolerance.description, judged_parts)


def _compare_entries(part: Callable[[], Comparisons], tolerance: Tolerance) -> list[Figure]:
    """Run one part of a check, and set each entry of our arrays beside that of the formula."""
    figures = []
    for name, literal, ours in part():
        pairs = list(zip(np.ravel(literal).tolist(), np.ravel(ours).tolist(), strict=True))
        for place, (expected, computed) in enumerate(pairs, 1):
            label = name if len(pairs) == 1 else f"{name}, entry {place}"
            allowed = tolerance.relative * abs(expected) + tolerance.absolute
            figures.append(Figure(label, expected, computed, allowed))
    return figures


def made_up(seed: int, subjects: int, times: int, missing: float = 0.0) -> Floats:
    """Draw correlated, skewed values with some ties. The first visit is never missing."""
    rng = np.random.RandomState(seed)  # NumPy promises never to change this generator's stream
    normal = rng.normal(size=(subjects, times)) + rng.normal(size=(subjects, 1))
    values: Floats = (3 * np.exp(normal / 3) + np.arange(times)).round(1)
    values[:, 1:][rng.random_sample((subjects, times - 1)) < missing] = np.nan
    return values


def two_groups(times: int = 3) -> tuple[Floats, Floats]:
    """Make up groups of 17 and 21 subjects with missing values, of which the second is higher."""
    return made_up(1, 17, times, 0.2), made_up(2, 21, times, 0.2) + 0.5


def correlation(a: Floats, b: Floats) -> float:
    a, b = a - a.mean(), b - b.mean()
    return float(a @ b / np.sqrt((a @ a) * (b @ b)))


def holm(pvalues: Floats) -> list[float]:
    return [min(1, max(q * np.sum(pvalues >= q) for q in pvalues if q <= p)) for p in pvalues]


def step_down(statistics: Array) -> Floats:
    """Return Westfall and Young's p-values from a row for each split, the observed split first."""
    observed = statistics[0]
    steps = [np.mean(statistics[:, observed <= z].max(axis=1) >= z - 1e-9) for z in observed]
    return np.array([np.array(steps)[observed >= z].max() for z in observed])


def barnard_rubin_df(missing_information: float, imputations: int, complete_df: float) -> float:
    large_sample_df = (imputations - 1) / missing_information**2
    observed_df = (complete_df + 1) / (complete_df + 3) * complete_df * (1 - missing_information)
    return large_sample_df * observed_df / (large_sample_df + observed_df)


class TextbookRegression(NamedTuple):
    coefficients: Floats  # these and t leave out the intercept
    t: Floats
    residuals: Floats
    df: int


def least_squares(response: Floats, *predictors: Floats) -> TextbookRegression:
    """Fit a regression with an intercept to the complete rows, by the normal equations."""
    x = np.column_stack([np.ones(len(response)), *predictors])
    complete = ~np.isnan(response) & ~np.isnan(x).any(axis=1)
    x, y = x[complete], response[complete]
    inverse = np.linalg.inv(x.T @ x)
    coefficients = inverse @ x.T @ y
    residuals, df = y - x @ coefficients, len(y) - x.shape[1]
    errors = np.sqrt(inverse.diagonal() * (residuals @ residuals) / df)
    return TextbookRegression(coefficients[1:], (coefficients / errors)[1:], residuals, df)
