"""Compute the t statistic of every square and cross-product, without a regression for each.

Each column of the regression for the pair (t, u) has the form h * x_t^a * x_u^b, so one matrix
product gives an entry of the cross-product matrix for all pairs at once, each on its own rows.
Cross-products square the condition number; an ill-conditioned regression is redone by QR.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.types import Array, Bools, Floats, Ints
from .._numerics.least_squares import regress

_MIN_RELATIVE_PIVOT = 1e-5  # a pivot below this share of its diagonal has lost five digits


class Terms(NamedTuple):
    """Each array has an entry for each regression, about its last predictor."""

    n: Array
    df: Array
    estimate: Floats
    t: Floats


def sweep_regressions(gram: Floats, n: Array, columns: "int | Array") -> tuple[Terms, Bools]:
    """Test the last predictor of many regressions, and mark those that are ill-conditioned.

    `gram` is columns by columns by regressions, with the response last, and is overwritten.
    Only its upper triangle is read.
    """
    size = len(gram)
    floor = _MIN_RELATIVE_PIVOT * gram[range(size), range(size)]
    unreliable = np.zeros(len(n), dtype=bool)
    for k in range(size):
        unreliable |= gram[k, k] <= floor[k]
        if unreliable.any():
            gram[k, k, unreliable] = 1
            gram[k, k + 1 :, unreliable] = 0
        gram[k + 1 :, k + 1 :] -= gram[k, k + 1 :, None] * (gram[k, k + 1 :] / gram[k, k])
    df = n - columns
    estimate = gram[-2, -1] / gram[-2, -2]
    t = estimate * np.sqrt(gram[-2, -2] * np.maximum(df, 0) / gram[-1, -1])
    return Terms(n, df, estimate, t), unreliable | (df < 1)


class Screen:
    """A screen regresses the columns of `x` on each other, adjusted for the columns `adjust`."""

    def __init__(self, x: Floats, variables: int, adjust: Sequence[int]) -> None:
        self._x = x[~np.isnan(x[:, list(adjust)]).any(axis=1)]
        self._adjust = adjust
        self._filled = np.ascontiguousarray(np.nan_to_num(self._x).T)
        seen, values = ~np.isnan(self._x.T[:variables]), self._filled[:variables]
        self._powers = (np.ascontiguousarray(seen, dtype=float), values, values * values)
        self._complete = bool(seen.all())
        self._cache: dict[tuple[object, ...], Floats] = {}

    def terms(self, response: int, first: Ints, second: Ints) -> Terms:
        """Test the products of the columns `first` and `second` as predictors of one response."""
        self._cache = {key: sums for key, sums in self._cache.items() if key[0] is None}
        adjust = [a for a in self._adjust if a != response]
        # The column x_h * x_t^a * x_u^b is written (h, a, b), with None where it has no x_h.
        columns = [(None, 0, 0), *((a, 0, 0) for a in adjust)]
        columns += [(None, 1, 0), (None, 0, 1), (None, 1, 1), (response, 0, 0)]
        gram = np.zeros((len(columns), len(columns), len(first)))
        pairs = first * len(self._powers[0]) + second
        for i, (g, a, b) in enumerate(columns):
            for j, (h, c, d) in enumerate(columns[i:], i):
                gram[i, j] = self._sums(response, g, h, a + c, b + d).take(pairs)

        # A predictor that is already in the regression must not enter twice.
        adjusted = np.zeros(self._x.shape[1], dtype=bool)
        adjusted[adjust] = True
        repeats = (adjusted[first], adjusted[second] | (first == second))
        for k, repeated in zip((-4, -3), repeats, strict=True):
            gram[k, :, repeated] = gram[:, k, repeated] = 0
            gram[k, k, repeated] = 1
        n = gram[0, 0].round().astype(int)
        tests, unreliable = sweep_regressions(gram, n, len(columns) - 1 - np.sum(repeats, axis=0))
        for i in np.flatnonzero(unreliable).tolist():
            variables = [response, *adjust, first[i], second[i]]
            tests.df[i], tests.estimate[i], tests.t[i] = self._refit_by_qr(variables)
        return tests

    def _sums(self, response: int, g: int | None, h: int | None, a: int, b: int) -> Floats:
        """Sum x_g x_h x_t^a x_u^b over the rows that have the response, for all columns t and u."""
        if a < b:
            return self._sums(response, g, h, b, a).T
        key = (response if response in (g, h) or not self._complete else None, g, h, a, b)
        if key not in self._cache:
            weight = self._powers[0][response]
            for column in (g, h):
                if column is not None:
                    weight = weight * self._filled[column]
            left, right = self._powers[a], self._powers[b]
            if self._complete and b == 0:  # the same for every u
                self._cache[key] = (left @ weight)[:, None].repeat(len(right), axis=1)
            else:
                self._cache[key] = (left * weight) @ right.T
        return self._cache[key]

    def _refit_by_qr(self, columns: list[int]) -> tuple[int, float, float]:
        data = self._x[:, columns]
        data = data[~np.isnan(data).any(axis=1)]
        if len(data) == 0:
            return 0, np.nan, np.nan
        product = (data[:, -2:] - data[:, -2:].mean(axis=0)).prod(axis=1)
        if np.ptp(product) <= 1e-9 * abs(product).max():  # constant but for rounding
            product[:] = 0
        fit = regress(data[:, 0], np.column_stack([data[:, 1:], product]))
        return fit.df, fit.coefficients[-1], fit.t[-1]
