"""Rank all squared and cross-product terms, with an allowance for selecting the largest.

The t statistics are the Q of Cox and Wermuth (1994), section 2, and the expected normal order
statistics are their expression 1. The correlations are those of their Tables 1 and 2.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import special

from .._base.errors import InputError, counted, listing, warn
from .._base.options import check_choice
from .._base.results import Plotted, Result, Table, first_rows, matrix_table, result
from .._base.types import Array, Bools, Floats, Ints
from .._data.input import (
    Outcomes,
    as_covariates,
    as_outcomes,
    noting_unused,
    numeric_columns,
    optional_groups,
)
from .._numerics.distributions import t_pvalues
from .._numerics.least_squares import (
    centred,
    check_magnitude,
    correlation_matrix,
    independent_columns,
    partial_correlation,
    regress,
    spread,
)
from .._numerics.multiplicity import holm

_MAX_VARIABLES = 150  # that many need 1.7 million regressions
_MIN_RELATIVE_PIVOT = 1e-5  # a pivot below this share of its diagonal has lost five digits


@result
class LinearityResult(Result, Plotted):
    """`linearity_screen` returns this table of squares and cross-products, with the correlations.

    Its plot is `plot_linearity`, and its main table `terms`.

    Attributes
    ----------
    labels : tuple of str
    adjusted_for : tuple of str
    terms : Table
        One row a regression, by falling absolute t: `response`, `first`, `second` (the two
        factors; alike for a square), `n`, `df`, `estimate`, `t`, `pvalue`, `adjusted_pvalue`
        (Holm), `normal_quantile` (against which to plot t), and `note`, which says why a term
        could not be estimated. `partial_correlation` is that of the response and the term, given
        the rest of the regression.
    correlations, partial_correlations : ndarray
        As in the paper's Table 1, a marginal correlation uses the rows that have both variables. A
        partial one is given all other variables and covariates, and uses the complete rows.
    """

    labels: tuple[str, ...]
    adjusted_for: tuple[str, ...]
    terms: Table
    correlations: Floats
    partial_correlations: Floats

    _plot = "plot_linearity"
    _main_table = "terms"

    def tables(self, *, most: int = 15) -> list[Table]:
        """Tabulate the largest terms, any that cannot be estimated, and the correlations.

        A table shows `most` rows. With more variables than that, the correlations are left out.
        """
        notes = self.terms["note"]
        hidden = ("note", "partial_correlation")
        shown = {name: column for name, column in self.terms.columns.items() if name not in hidden}
        tables = [first_rows(Table(self.terms.title, shown, self.terms.note), most)]
        if (failed := notes != "").any():
            rows = {k: self.terms[k][failed] for k in ("response", "first", "second", "note")}
            tables.append(first_rows(Table("Terms that cannot be estimated", rows), most))
        if len(self.labels) <= most:
            both = np.tril(self.correlations) + np.triu(self.partial_correlations, 1)
            title = "Correlations: marginal below the diagonal, and partial above it"
            tables.append(matrix_table(title, self.labels, self.labels, both))
        return tables


class _Terms(NamedTuple):
    """Each array has an entry for each regression, about its last predictor."""

    n: Array
    df: Array
    estimate: Floats
    t: Floats


def linearity_screen(
    y: Any,
    *,
    adjust: Any = (),
    covariates: Any = None,
    groups: Any = None,
    terms: Literal["all", "squares", "products"] = "all",
) -> LinearityResult:
    """Look for curvature and interaction among variables, by Cox and Wermuth's t statistics.

    Each variable is regressed on each other one and its square, and on each pair of others and
    their product. Every regression uses the rows that are complete in its own variables.

    Parameters
    ----------
    y : RepeatedMeasures, array_like or data frame, subjects by variables
    adjust : "all" or columns of y, by name or by place from 0
        Variables that enter every regression linearly; by default none.
    covariates : array_like or data frame, optional
        Further variables to adjust for, which are not themselves screened. Text and categoricals
        are factors.
    groups : one label for each subject, optional
        Adjust for these too, since a difference between groups can pass for curvature.
        Without ``trial.groups`` here, a trial is pooled with a warning; False pools on purpose.
    terms : {"all", "squares", "products"}

    Returns
    -------
    LinearityResult

    References
    ----------
    Cox and Wermuth (1994), section 2.

    Examples
    --------
    >>> import numpy as np, rmnp2
    >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 200))
    >>> top = next(iter(rmnp2.linearity_screen({"a": a, "b": b, "c": a * b + noise}).terms))
    >>> top["response"], top["first"], top["second"]
    ('c', 'a', 'b')
    """
    check_choice("terms", terms, ("all", "squares", "products"))
    outcomes = as_outcomes(y, "y")
    p = len(outcomes.labels)
    fewest = 3 if terms == "products" else 2
    if not fewest <= p <= _MAX_VARIABLES:
        raise InputError(f"y has {counted(p, 'variable')}; give {fewest} to {_MAX_VARIABLES}")
    values, labels, adjusters = _with_adjusters(outcomes, adjust, covariates, groups)
    check_magnitude(values, labels)
    deviations = centred(values)
    scale = spread(deviations)
    screen = _Screen(deviations / scale, p, adjusters)

    t, u = np.triu_indices(p, 1 if terms == "products" else 0)
    wanted = (t == u) | (terms != "squares")
    places, parts = [], []
    for s in range(p):
        others = wanted & (t != s) & (u != s)
        places.append(np.array([np.full(others.sum(), s), t[others], u[others]]))
        parts.append(screen.terms(s, t[others], u[others]))
    index = np.hstack(places)
    tests = _Terms(*(np.concatenate(field) for field in zip(*parts, strict=True)))
    tests.estimate[:] *= scale[index[0]] / scale[index[1]] / scale[index[2]]

    names = tuple(labels[a] for a in adjusters)
    adjustment = f"adjusted for {listing(names)}" if names else "marginal"
    columns = _ranked_columns(np.array(labels, dtype=object)[index], tests)
    subjects = int((~np.isnan(outcomes.values)).any(axis=1).sum())
    note = (
        f"{counted(subjects, 'subject')} and {p} variables. The adjusted p-values allow for "
        "selection among all the terms (Holm)."
    )
    table = Table(f"Squared and cross-product terms ({adjustment})", columns, note)
    screened = LinearityResult(
        labels=outcomes.labels,
        adjusted_for=names,
        terms=table,
        correlations=_marginal_correlations(deviations[:, :p] / scale[:p]),
        partial_correlations=partial_correlations(values, p),
    )
    return noting_unused(screened, y, covariates)


def _with_adjusters(
    outcomes: Outcomes, adjust: Any, covariates: Any, groups: Any
) -> tuple[Floats, tuple[str, ...], list[int]]:
    """Append the covariates and groups to the variables, and list the columns to adjust for."""
    values, labels = outcomes.values, outcomes.labels
    if isinstance(adjust, bool):
        adjust = labels if adjust else ()
    elif isinstance(adjust, str | int):
        adjust = labels if adjust == "all" else [adjust]
    adjusters = sorted({outcomes.column(key) for key in (() if adjust is None else adjust)})
    variables = as_covariates(covariates, outcomes)
    extra = [
        *numeric_columns(variables).items(),
        *numeric_columns({"group": optional_groups(groups, outcomes)}).items(),
    ]
    if extra:
        names, columns = zip(*extra, strict=True)
        adjusters += range(len(labels), len(labels) + len(names))
        labels += names
        values = np.column_stack([values, *columns])
    return values, labels, adjusters


def _ranked_columns(names: Array, tests: _Terms) -> dict[str, Array]:
    failed = np.isnan(tests.t)
    notes = np.full(len(failed), "", dtype=object)
    notes[failed] = "the response is fitted exactly"
    notes[np.isnan(tests.estimate)] = "a linear function of the other terms"
    notes[tests.df < 1] = "too few rows"
    if failed.any():
        examples = listing((f"{s} on {a} * {b}" for s, a, b in names[:, failed].T), 3)
        warn(f"{counted(int(failed.sum()), 'term')} cannot be estimated: {examples}")

    count = int((~failed).sum())
    quantiles = np.full(len(failed), np.nan)
    plotting_positions = (np.arange(1, count + 1) - 3 / 8) / (count + 1 / 4)
    quantiles[np.argsort(tests.t)[:count]] = special.ndtri(plotting_positions)
    pvalues = t_pvalues(tests.t, tests.df)
    columns = {
        **dict(zip(("response", "first", "second"), names, strict=True)),
        **tests._replace(df=np.maximum(tests.df, 0))._asdict(),
        "pvalue": pvalues,
        "adjusted_pvalue": holm(pvalues),
        "normal_quantile": quantiles,
        "note": notes,
        "partial_correlation": partial_correlation(tests.t, np.maximum(tests.df, 1)),
    }
    order = np.argsort(-abs(tests.t), kind="stable")
    return {name: column[order] for name, column in columns.items()}


def _marginal_correlations(deviations: Floats) -> Floats:
    """Correlate each pair of centred columns on the rows that have both; a constant gives NaN."""
    seen = (~np.isnan(deviations)).astype(float)
    filled = np.nan_to_num(deviations)
    counts = np.maximum(seen.T @ seen, 1)
    # Entry (j, k) of these two is over the values of j in the rows that also have k.
    sums, squares = filled.T @ seen, (filled**2).T @ seen
    variation = squares - sums**2 / counts
    variation[variation <= 1e-12 * squares] = np.nan
    products = filled.T @ filled - sums * sums.T / counts
    return np.asarray((products / np.sqrt(variation * variation.T)).clip(-1, 1))


def partial_correlations(values: Floats, count: int) -> Floats:
    """Correlate each pair of the first `count` columns given all the others, on the complete rows.

    All are NaN if the other columns determine one of them, as with too few rows.
    """
    complete = values[~np.isnan(values).any(axis=1)]
    last_first = centred(complete)[:, ::-1]  # so that a covariate is kept in a variable's place
    kept = independent_columns(last_first)[::-1]
    if not kept[:count].all():
        return np.full((count, count), np.nan)
    concentration = np.linalg.inv(correlation_matrix(complete[:, kept]))[:count, :count]
    scale = np.sqrt(concentration.diagonal())
    partial: Floats = -concentration / scale / scale[:, None]
    np.fill_diagonal(partial, 1)
    return partial


def sweep_regressions(gram: Floats, n: Array, columns: "int | Array") -> tuple[_Terms, Bools]:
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
    return _Terms(n, df, estimate, t), unreliable | (df < 1)


class _Screen:
    """Regresses the columns of `x` on each other, adjusted for the columns `adjust`.

    Each column of the regression for the pair (t, u) has the form h * x_t^a * x_u^b, so one matrix
    product gives an entry of the cross-product matrix for all pairs at once, each on its own rows.
    Cross-products square the condition number; an ill-conditioned regression is redone by QR.
    """

    def __init__(self, x: Floats, variables: int, adjust: Sequence[int]) -> None:
        self._x = x[~np.isnan(x[:, list(adjust)]).any(axis=1)]
        self._adjust = adjust
        self._filled = np.ascontiguousarray(np.nan_to_num(self._x).T)
        seen, values = ~np.isnan(self._x.T[:variables]), self._filled[:variables]
        self._powers = (np.ascontiguousarray(seen, dtype=float), values, values * values)
        self._complete = bool(seen.all())
        self._cache: dict[tuple[object, ...], Floats] = {}

    def terms(self, response: int, first: Ints, second: Ints) -> _Terms:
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
