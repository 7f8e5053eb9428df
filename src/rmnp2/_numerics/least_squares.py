"""Least squares by QR, and the centring and scaling that keep it accurate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.errors import InputError
from .._base.types import Bools, Floats, Ints

# A column adds nothing if the others leave less than this share of its length.
COLLINEAR = 1e-7
_SMALL_TRIANGLE = 24


class Regression(NamedTuple):
    """A linear regression with an intercept. A column that earlier ones determine gets NaN."""

    coefficients: Floats
    covariance: Floats
    residuals: Floats
    df: int
    exact: bool  # no residual variation is left, so the covariance is NaN

    @property
    def t(self) -> Floats:
        return self.coefficients / np.sqrt(self.covariance.diagonal())


def check_magnitude(values: Floats, labels: Sequence[str]) -> None:
    """Refuse a column whose squares and products would overflow, or vanish."""
    high = np.fmax.reduce(values, axis=0, initial=0)
    low = np.fmin.reduce(values, axis=0, initial=0)
    for label, size in zip(labels, np.maximum(high, -low).tolist(), strict=True):
        if size and not 1e-50 < size < 1e50:
            raise InputError(f"{label} has values of the size {size:.0e}; rescale it")


def centred(values: Floats) -> Floats:
    """Subtract each column's mean, ignoring NaN. A constant column becomes exactly zero, and a
    large mean costs no accuracy."""
    shifted: Floats = values - np.fmin.reduce(values, axis=0, initial=np.inf)
    counts = len(values) - np.count_nonzero(np.isnan(values), axis=0)
    shifted -= np.fmax(shifted, 0).sum(axis=0) / np.maximum(counts, 1)  # fmax turns NaN into 0
    return shifted


def spread(deviations: Floats) -> Floats:
    """Return each column's largest absolute value, or 1 if that is 0, as a safe scale for it."""
    largest = np.fmax.reduce(abs(deviations), axis=0, initial=0)
    return np.where(largest > 0, largest, 1.0)


def correlation_matrix(values: Floats) -> Floats:
    """Correlate the columns of data without missing values; a constant column gets NaN."""
    deviations = centred(values)
    deviations /= spread(deviations)
    lengths = np.linalg.norm(deviations, axis=0)
    deviations /= np.where(lengths > 0, lengths, np.nan)
    products = np.where(lengths * lengths[:, None] > 0, deviations.T @ deviations, np.nan)
    return np.asarray(products.clip(-1, 1))


def partial_correlation(t: Floats, df: "int | Ints") -> Floats:
    """Convert a regression term's t into its correlation with the response, given the others."""
    return np.asarray(t / np.sqrt(t**2 + df))


def r_factor(matrix: Floats) -> Floats:
    """Return R of the QR factorization: a triangle whose columns have the same cross-products."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def triangular_inverse(upper: Floats) -> Floats:
    """Invert an upper triangular matrix, or each of a stack of them.

    SciPy has this, but its BLAS has threads of its own, and a loop that calls it and NumPy's in
    turn keeps each waiting for the other's. NumPy's `inv` needs no pivoting on an upper triangle.
    """
    size = upper.shape[-1]
    if upper.ndim == 3 and len(upper) > max(size, _SMALL_TRIANGLE):
        return _by_substitution(upper)
    if size <= _SMALL_TRIANGLE:
        return np.asarray(np.linalg.inv(upper))
    first, last = slice(size // 2), slice(size // 2, None)
    inverse = np.zeros(upper.shape)
    inverse[..., first, first] = left = triangular_inverse(upper[..., first, first])
    inverse[..., last, last] = right = triangular_inverse(upper[..., last, last])
    inverse[..., first, last] = -left @ upper[..., first, last] @ right
    return inverse


def _by_substitution(stack: Floats) -> Floats:
    """Invert a stack of upper triangles a column at a time, which is quicker if they are many."""
    inverse = np.zeros(stack.shape).swapaxes(1, 2)
    for j in range(stack.shape[1]):
        inverse[:, :j, j] = -(inverse[:, :j, :j] @ stack[:, :j, j, None])[:, :, 0]
        inverse[:, j, j] = 1
        inverse[:, : j + 1, j] /= stack[:, j, j, None]
    return inverse


def positive_definite(matrices: Floats) -> bool:
    """Tell whether a symmetric matrix, or every one of a stack, has a Cholesky factor."""
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return False
    return True


def independent_columns(design: Floats) -> Bools:
    """Mark the columns that are not combinations of the columns before them."""
    design = design / spread(design)
    triangle = r_factor(design) if len(design) else design
    # Until a column is dropped, the diagonal holds what the earlier columns leave of each.
    square = len(triangle) == design.shape[1]
    if square and (abs(triangle.diagonal()) > COLLINEAR * np.linalg.norm(triangle, axis=0)).all():
        return np.ones(design.shape[1], dtype=bool)

    basis = np.zeros((len(triangle), 0))
    kept = np.zeros(design.shape[1], dtype=bool)
    for j, column in enumerate(triangle.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if (length := np.linalg.norm(rest)) > COLLINEAR * np.linalg.norm(column):
            basis = np.column_stack([basis, rest / length])
            kept[j] = True
    return kept


def regress(response: Floats, predictors: Floats) -> Regression:
    """Regress on complete predictors and an intercept, by QR."""
    y, x = centred(response), centred(predictors)
    scale = spread(x)
    kept = independent_columns(x)
    q, r = np.linalg.qr((x / scale)[:, kept])
    residuals = y - q @ (q.T @ y)
    df = len(y) - 1 - int(kept.sum())
    exact = df < 1 or bool(np.linalg.norm(residuals) <= COLLINEAR * np.linalg.norm(y))

    inverse = np.full((len(kept), len(r)), np.nan)
    inverse[kept] = np.linalg.inv(r) / scale[kept, None]
    coefficients = np.where(kept, inverse @ (q.T @ y), np.nan)
    variance = np.nan if exact else residuals @ residuals / df
    covariance = np.where(kept & kept[:, None], inverse @ inverse.T * variance, np.nan)
    return Regression(coefficients, covariance, residuals, df, exact)
