"""Least-squares means (Searle, Speed and Milliken, 1980) and their differences,
for either kind of fit."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import listing, warn
from ..._base.results import Plotted, Result, Table, result
from ..._base.types import Bools, Floats, Ints
from ..._data.labels import find_name
from ..._numerics.distributions import extremity, t_pvalues, t_quantile
from ..._numerics.multiplicity import adjusted
from ..formula.logarithm import Logarithm
from .comparison import Comparison
from .contrasts import ContrastEstimates, FixedEffects


@result
class LeastSquaresMeans(Result, Plotted):
    """The least-squares means of a fit, and their differences. Its plot is `plot_lsmeans`.

    Attributes
    ----------
    means : Table
        Each row has its `level`, its `by` level, and `estimate`, `standard_error`, `df`, `t`,
        `pvalue`, `low` and `high`. Several `by` variables also get a column each.
    differences : Table
        The same for each `level` minus its `reference`.
    confidence_level, alternative, margin
        As they were given.
    adjust : str or None
        With it the differences have an `adjusted_pvalue`, and their intervals agree with that.
    ratio : bool
        If true, `estimate`, `low` and `high` are geometric means and their ratios, and
        `standard_error` is that of the natural logarithm of `estimate`.
    """

    means: Table
    differences: Table
    confidence_level: float
    alternative: str
    margin: float
    adjust: str | None
    ratio: bool

    _plot = "plot_lsmeans"

    def to_pandas(self) -> Any:
        """Return the `differences` as a data frame, or the `means` if there is only one level."""
        return (self.differences or self.means).to_pandas()

    def tables(self) -> list[Table]:
        tables = [_printed(self.means, hidden=("t", "pvalue"))]
        if len(self.differences):
            tables.append(_printed(self.differences))
        return tables


def _printed(table: Table, hidden: tuple[str, ...] = ()) -> Table:
    if list(table.columns)[1] != "level":  # each variable has its own column
        hidden += ("by",)
    columns = {name: column for name, column in table.columns.items() if name not in hidden}
    return Table(table.title, columns, table.note)


class MeanCells(NamedTuple):
    """The least-squares means that are asked for, as weights on the coefficients."""

    weights: Floats  # its axes are the levels of `by`, the factor's levels, and the terms
    exist: Bools  # for the first two of those axes; a site does not exist in another region
    levels: Sequence[str]
    by: Mapping[str, Sequence[str]]  # each variable's label in each level of `by`
    means_within: bool  # whether they get the within df, by the between-within method
    differences_within: bool
    note: str = ""


def least_squares_means(
    effects: FixedEffects, cells: MeanCells, options: Comparison
) -> LeastSquaresMeans:
    options.check()
    intervals = f"with {100 * options.confidence_level:g}% CIs"
    by_level, level = np.nonzero(cells.exist)
    estimates = effects.estimates(cells.weights[by_level, level], within=cells.means_within)
    columns = _labels(cells, by_level, level=level) | estimates.columns(options.confidence_level)
    means = Table(f"Least-squares means, {intervals}", columns, cells.note)
    lacking = [f"{row['level']} at {row['by']}" for row in means if np.isnan(row["estimate"])]
    if lacking:
        warn(f"the mean of {listing(lacking)} cannot be estimated")

    first, second = _pairs(cells.levels, options.reference)
    by_level, pair = np.nonzero(cells.exist[:, first] & cells.exist[:, second])
    first, second = first[pair], second[pair]
    contrasts = cells.weights[by_level, first] - cells.weights[by_level, second]
    estimates = effects.estimates(contrasts, within=cells.differences_within)
    families = _Families(effects.loadings(contrasts), by_level, np.array([first, second]))
    columns = _labels(cells, by_level, level=first, reference=second)
    columns |= _tests(estimates, families, effects, options)
    title = f"Differences from the reference, {intervals}"
    differences = Table(title, columns, options.note(cells.by))
    if (log := options.logarithm) is not None:
        means = _back_transformed(means, log, f"Geometric means of {log.of}, {intervals}")
        differences = _back_transformed(differences, log, f"Ratios to the reference, {intervals}")
    return LeastSquaresMeans(
        means=means,
        differences=differences,
        confidence_level=options.confidence_level,
        alternative=options.alternative,
        margin=options.margin,
        adjust=options.adjust,
        ratio=log is not None,
    )


def _back_transformed(table: Table, log: Logarithm, title: str) -> Table:
    """Undo the logarithm in the estimates and limits, so that no result depends on its base."""
    columns = dict(table.columns)
    with np.errstate(over="ignore"):
        columns |= {name: log.base ** table[name] for name in ("estimate", "low", "high")}
    columns["standard_error"] = table["standard_error"] * np.log(log.base)
    note = "Each standard error is that of the natural logarithm of its estimate."
    return Table(title, columns, f"{table.note} {note}".strip())


def _pairs(levels: Sequence[str], reference: object) -> tuple[Ints, Ints]:
    """Pair each level with the reference or, without one, with each earlier level."""
    pairs = [(b, a) for a, b in itertools.combinations(range(len(levels)), 2)]
    if reference is not None:
        base = levels.index(find_name(reference, levels, "level"))
        pairs = [(a, base) for a in range(len(levels)) if a != base]
    first, second = np.array(pairs, dtype=int).reshape(-1, 2).T
    return first, second


def _labels(cells: MeanCells, by_level: Ints, **levels: Ints) -> dict[str, Any]:
    """Build the columns that say which mean or difference each row of a table holds."""
    by = {name: [labels[k] for k in by_level] for name, labels in cells.by.items()}
    joined = [", ".join(labels[k] for labels in cells.by.values()) or "all" for k in by_level]
    columns = {"by": joined}
    if len(by) > 1:
        taken = {"by", "level", "reference", "t", "pvalue", "low", "high"}
        taken.update(ContrastEstimates._fields)
        columns |= {f"by {name}" if name in taken else name: by[name] for name in by}
    return columns | {key: [cells.levels[k] for k in codes] for key, codes in levels.items()}


class _Families(NamedTuple):
    """The differences at one level of `by` form a family, and are adjusted together."""

    loadings: Floats
    by_level: Ints
    compared: Ints  # the two levels of each difference


def _tests(
    estimates: ContrastEstimates, families: _Families, effects: FixedEffects, options: Comparison
) -> dict[str, Any]:
    """Build the columns of the differences' tests and confidence limits, adjusted if asked."""
    estimate, standard_error, df = estimates
    t = (estimate - options.null) / standard_error
    alpha = 1 - options.confidence_level
    columns = {**estimates._asdict(), "t": t, "pvalue": t_pvalues(t, df, options.alternative)}
    critical = t_quantile(alpha / options.sides, df)
    if options.adjust is not None:
        columns["adjusted_pvalue"] = pvalues = np.full(len(t), np.nan)
        sizes, known = extremity(t, options.alternative), ~np.isnan(columns["pvalue"])
        for by_level in np.unique(families.by_level[known]):
            family = known & (families.by_level == by_level)
            covariance = effects.covariance_of(families.loadings[family])
            n_means = len(np.unique(families.compared[:, family]))
            pvalues[family], critical[family] = adjusted(
                options.adjust, sizes[family], df[family], covariance, n_means, alpha, options.sides
            )
    half_width = critical * standard_error
    endless = np.where(np.isnan(half_width), np.nan, np.inf)
    columns["low"] = estimate - (endless if options.alternative == "less" else half_width)
    columns["high"] = estimate + (endless if options.alternative == "greater" else half_width)
    return columns
