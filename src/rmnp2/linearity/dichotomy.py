"""Split variables at their medians, and test whether an association differs between the halves.

See Cox and Wermuth (1994), section 2. Their equation 2 gives the cells' normal probabilities. The
correlations of their section 2.2 and Table 3 are compared here by Fisher's z.
"""

import itertools
import math
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from .._base.errors import DataWarning, InputError, counted, listing, warn
from .._base.options import as_numbers, check_choice
from .._base.results import Result, Table, TestResult, first_rows, result
from .._base.types import Bools, Floats, Ints
from .._data.input import Outcomes, aligned, as_outcomes, noting_unused
from .._data.labels import as_factor, row_labels
from .._numerics.distributions import z_test
from .._numerics.least_squares import correlation_matrix
from .._numerics.multiplicity import holm

Ties: TypeAlias = Literal["lower", "upper", "drop"]

SPLIT_OR_POOL = "Test each of data.split(), or give data.values to pool on purpose"
_HALVES = np.indices((2, 2, 2))  # for each variable, the half in which each cell lies
_CONTRAST = (-1) ** _HALVES.sum(axis=0)
_PAIRS = ((0, 1), (0, 2), (1, 2))
_MIN_HALF_SHARE = 0.4
_MAX_VARIABLES = 60


@result
class DichotomyResult(Result):
    """`dichotomy_test` returns this, which describes the triple with the largest linear z.

    Its main table is `triples`.

    Attributes
    ----------
    labels : three str
    counts : ndarray, 2 by 2 by 2
        Index 0 is the lower half of a variable.
    log_linear, linear : TestResult
        The z of the three-factor contrast, on log counts and on counts.
    probabilities : ndarray, 2 by 2 by 2
        The cells' probabilities under normality, by the paper's equation 2.
    correlations : ndarray
        That equation uses these correlations of variables 1 and 2, 1 and 3, and 2 and 3. From data
        they are the observed ones; from counts, those that the three 2 by 2 margins imply.
    odds_ratios : ndarray
        The first two variables' odds ratio in the lower and in the upper half of the third.
    triples : Table
        Every triple, with Holm's allowance for selection.
    """

    labels: tuple[str, ...]
    counts: Ints
    log_linear: TestResult
    linear: TestResult
    odds_ratios: Floats
    triples: Table
    probabilities: Floats
    correlations: Floats

    _main_table = "triples"

    def tables(self) -> list[Table]:
        halves: dict[str, Any] = {self.labels[2]: ["lower", "upper"]}
        expected: dict[str, Any] = dict(halves)
        for j, i in itertools.product((0, 1), repeat=2):
            halves[f"n_{i}{j}"] = self.counts[i, j]
            expected[f"n_{i}{j}"] = self.counts.sum() * self.probabilities[i, j]
        halves["odds_ratio"] = self.odds_ratios
        title = f"Counts of {self.labels[0]} and {self.labels[1]} (0 lower half, 1 upper half)"
        return [
            first_rows(self.triples, 15),
            Table(title, halves),
            Table("Expected under normality", expected),
        ]


def dichotomy_test(y: Any = None, *, counts: Any = None, ties: Ties = "lower") -> DichotomyResult:
    """Test the three-factor interaction of median-split variables, which normality makes zero.

    Parameters
    ----------
    y : RepeatedMeasures, array_like or data frame, subjects by three or more variables
        Each triple is split at the medians of its own complete rows.
    counts : array_like, in place of y
        2 by 2 by 2; or eight counts with the first index running fastest, as in the paper.
    ties : {"lower", "upper", "drop"}
        The half that gets a value equal to the median, or that its subject is left out.

    Returns
    -------
    DichotomyResult

    References
    ----------
    Cox and Wermuth (1994), section 2.

    Examples
    --------
    >>> import rmnp2
    >>> d = rmnp2.dichotomy_test(counts=[45, 13, 20, 48, 40, 25, 23, 32])
    >>> round(d.log_linear.statistic, 2), round(d.linear.statistic, 2)
    (2.37, 2.3)
    """
    check_choice("ties", ties, get_args(Ties))
    if (y is None) == (counts is None):
        raise InputError("give either y or counts")
    if counts is None:
        outcomes = _checked_variables(y)
        tables = _count_cells(outcomes, ties)
    else:
        if ties != "lower":
            warn("`ties` has no effect on counts, which are already split", DataWarning)
        tables = {("1", "2", "3"): _as_counts(counts)}
    names, cells = list(tables), np.array(list(tables.values()))
    _warn_of_cells(names, cells)

    log_linear, linear = _three_factor_z(cells)
    order = np.argsort(-abs(linear), kind="stable")
    top, table = order[0], cells[order[0]]
    if counts is None:
        correlations = _observed_correlations(outcomes, names[top])
    else:
        correlations = _implied_correlations(table)
    concordant = table[0, 0] * table[1, 1].astype(float)
    discordant = table[0, 1] * table[1, 0].astype(float)
    test = DichotomyResult(
        labels=names[top],
        counts=table,
        log_linear=z_test(log_linear[top]),
        linear=z_test(linear[top]),
        odds_ratios=concordant / np.where(discordant > 0, discordant, np.nan),
        triples=_list_triples(names, cells, {"log_linear": log_linear, "linear": linear}, order),
        probabilities=_cell_probabilities(correlations),
        correlations=correlations,
    )
    return noting_unused(test, y)


def _three_factor_z(cells: Ints) -> tuple[Floats, Floats]:
    """Studentize each table's three-factor contrast, of its log counts and of its counts."""
    axes = (1, 2, 3)
    positive = np.where(cells > 0, cells, np.nan)
    log_linear = (_CONTRAST * np.log(positive)).sum(axes) / np.sqrt((1 / positive).sum(axes))
    n = np.where(_smallest_share(cells) > 0, cells.sum(axes), np.nan)
    return log_linear, (_CONTRAST * cells).sum(axes) / np.sqrt(n)


def _list_triples(
    names: list[tuple[str, ...]], cells: Ints, z: dict[str, Floats], order: Ints
) -> Table:
    first, second, third = np.array(names).T
    columns = {"first": first, "second": second, "third": third, "n": cells.sum(axis=(1, 2, 3))}
    for scale, values in z.items():
        pvalues = np.array([z_test(value).pvalue for value in values])
        columns[f"{scale}_z"], columns[f"{scale}_pvalue"] = values, pvalues
        if len(names) > 1:
            columns[f"{scale}_adjusted_pvalue"] = holm(pvalues)
    ranked = {name: column[order] for name, column in columns.items()}
    return Table("Three-factor interaction of median splits", ranked)


def _cell_probabilities(correlations: Floats) -> Floats:
    """Return the eight cells' probabilities under normality, by Cox and Wermuth's equation 2."""
    probabilities = np.full((2, 2, 2), 1 / 8)
    for (a, b), correlation in zip(_PAIRS, correlations, strict=True):
        eta = np.arcsin(correlation) / (4 * np.pi)
        probabilities += np.where(_HALVES[a] == _HALVES[b], eta, -eta)
    return probabilities


def _implied_correlations(table: Ints) -> Floats:
    """Infer correlations from counts: two normal variables agree with chance 1/2 + asin(r) / pi."""
    agreeing = np.array([table[_HALVES[a] == _HALVES[b]].sum() for a, b in _PAIRS])
    return np.asarray(np.sin(np.pi * (agreeing / (table.sum() or np.nan) - 0.5)))


def _observed_correlations(outcomes: Outcomes, triple: tuple[str, ...]) -> Floats:
    data = outcomes.values[:, [outcomes.column(name) for name in triple]]
    matrix = correlation_matrix(data[~np.isnan(data).any(axis=1)])
    return np.array([matrix[a, b] for a, b in _PAIRS])


def _checked_variables(y: Any) -> Outcomes:
    outcomes = as_outcomes(y, "y")
    if not 3 <= (p := len(outcomes.labels)) <= _MAX_VARIABLES:
        raise InputError(
            f"y has {counted(p, 'variable')}; give 3 to {_MAX_VARIABLES}, or a table as `counts`"
        )
    outcomes.warn_of_pooling(SPLIT_OR_POOL)
    incomplete = np.asarray(np.isnan(outcomes.values).any(axis=1))
    outcomes.leave_out(incomplete, "from the triples in which they lack a value")
    return outcomes


def _count_cells(outcomes: Outcomes, ties: Ties) -> dict[tuple[str, ...], Ints]:
    tables: dict[tuple[str, ...], Ints] = {}
    for triple in itertools.combinations(range(len(outcomes.labels)), 3):
        data = outcomes.values[:, triple]
        complete = ~np.isnan(data).any(axis=1)
        upper, kept = _split_at_medians(data[complete], ties)
        cells = np.bincount(upper[kept] @ np.array([4, 2, 1]), minlength=8)
        tables[tuple(outcomes.labels[i] for i in triple)] = cells.reshape(2, 2, 2)
    return tables


def _as_counts(counts: Any) -> Ints:
    if row_labels(counts) is not None and counts.index.nlevels == 3:
        counts = _cells_of_series(counts)
    elif row_labels(counts) is not None and sorted(map(str, counts.index)) == list("01234567"):
        counts = counts.sort_index()
    cells = as_numbers("counts", counts)
    has_eight = cells.shape in ((8,), (2, 2, 2))
    if not has_eight or (cells % 1).any() or not 0 <= cells.min() <= cells.max() < 1e9:
        raise InputError("counts must be eight whole numbers from 0 to 1e9, flat or 2 by 2 by 2")
    return cells.reshape(2, 2, 2, order="F").astype(int)


def _cells_of_series(counts: Any) -> Floats:
    """Tabulate a series whose index has a level for each variable, as `value_counts` makes it."""
    factors = [as_factor(counts.index.get_level_values(k), "counts") for k in range(3)]
    if any(len(factor.levels) != 2 or (factor.codes < 0).any() for factor in factors):
        raise InputError("each level of the index of counts must have two values")
    cells = np.zeros((2, 2, 2))
    np.add.at(cells, tuple(factor.codes for factor in factors), as_numbers("counts", counts))
    return cells


def _smallest_share(cells: Ints) -> Floats:
    """Return the share of the subjects in the smallest half of each table."""
    halves = np.hstack([cells.sum(axis=axes) for axes in ((1, 2), (1, 3), (2, 3))])
    share: Floats = halves.min(axis=1) / np.maximum(cells.sum(axis=(1, 2, 3)), 1)
    return share


def _warn_of_cells(names: list[tuple[str, ...]], cells: Ints) -> None:
    share = _smallest_share(cells)
    has_empty_cell = (cells == 0).any(axis=(1, 2, 3))
    uneven = (
        f"a half has under {_MIN_HALF_SHARE:.0%} of the subjects, and normality does not make the "
        "interaction of such uneven splits zero"
    )
    for affected, problem in (
        (share == 0, "one half of a variable is empty, so there is no test"),
        ((share > 0) & has_empty_cell, "a cell is empty, so there is no test on the log scale"),
        ((share > 0) & (share < _MIN_HALF_SHARE), uneven),
    ):
        if affected.any():
            triples = (f"({', '.join(names[i])})" for i in np.flatnonzero(affected))
            warn(f"in {listing(triples, 3)} {problem}")


@result
class CorrelationComparison(TestResult):
    """`compare_correlations` returns this `TestResult`: Fisher's z of lower minus upper half.

    Attributes
    ----------
    correlations : ndarray
        The correlation in the lower half, and that in the upper half.
    sizes : (int, int)
    """

    correlations: Floats
    sizes: tuple[int, ...]

    def tables(self) -> list[Table]:
        halves = {"half": ["lower", "upper"], "n": self.sizes, "correlation": self.correlations}
        test = {"z": [self.statistic], "pvalue": [self.pvalue]}
        return [Table("Correlations across a median split", halves), Table("", test)]


def compare_correlations(
    x: Any, y: Any = None, by: Any = None, *, ties: Ties = "lower"
) -> CorrelationComparison:
    """Compare the correlation of x and y in the lower and the upper half of `by`, by Fisher's z.

    Parameters
    ----------
    x, y, by : array_like, one number for each subject
        Or, alone, a trial or a table with these three columns in this order. A `by` with two
        values is taken as the split itself. Rows with a missing value are left out, with a warning.
    ties : {"lower", "upper", "drop"}
        As for `dichotomy_test`.

    Returns
    -------
    CorrelationComparison

    References
    ----------
    Cox and Wermuth (1994), section 2.2.

    Examples
    --------
    >>> import numpy as np, rmnp2
    >>> x, by, noise = np.random.default_rng(0).normal(size=(3, 200))
    >>> rmnp2.compare_correlations(x, x * by + noise, by).correlations.round(2)
    array([-0.53,  0.51])
    """
    check_choice("ties", ties, get_args(Ties))
    if y is None and by is None:
        outcomes = as_outcomes(x, "x")
        if len(outcomes.labels) != 3:
            raise InputError(
                f"the data have {counted(len(outcomes.labels), 'variable')}; give x, y and by, or "
                "pick these three with read_table(visits=[x, y, by])"
            )
        outcomes.warn_of_pooling(SPLIT_OR_POOL)
        data = _drop_incomplete(outcomes.values, outcomes)
    else:
        data = _aligned_columns({"x": x, "y": y, "by": by})
    upper, kept = _split_at_medians(data[:, 2:], ties)

    correlations, sizes = [], []
    for half, rows in (("lower", kept & ~upper[:, 0]), ("upper", kept & upper[:, 0])):
        size = int(rows.sum())
        if size < 4:
            raise InputError(f"the {half} half of `by` has {counted(size, 'row')}; 4 are needed")
        correlation = correlation_matrix(data[rows, :2])[0, 1]
        if not abs(correlation) < 1 - 1e-12:
            raise InputError(f"in the {half} half, x or y is constant, or one determines the other")
        correlations.append(correlation)
        sizes.append(size)
    difference = math.atanh(correlations[0]) - math.atanh(correlations[1])
    test = z_test(difference / math.sqrt(sum(1 / (size - 3) for size in sizes)))
    comparison = CorrelationComparison(
        **vars(test), correlations=np.array(correlations), sizes=tuple(sizes)
    )
    return noting_unused(comparison, x)


def _aligned_columns(variables: dict[str, Any]) -> Floats:
    """Put the variables side by side with their rows matched, and drop the incomplete rows."""
    given = {name: as_outcomes(v, name, ordinal=name == "by") for name, v in variables.items()}
    for name, variable in given.items():
        if len(variable.labels) != 1:
            raise InputError(f"{name} must be one variable, not {len(variable.labels)}")
    leading = next((v for v in given.values() if v.subjects is not None), given["x"])
    data = np.hstack([aligned(v, leading, name).values for name, v in given.items()])
    return _drop_incomplete(data, leading)


def _drop_incomplete(data: Floats, leading: Outcomes) -> Floats:
    incomplete = np.asarray(np.isnan(data).any(axis=1))
    leading.leave_out(incomplete, "with a missing value")
    return data[~incomplete]


def _split_at_medians(values: Floats, ties: Ties) -> tuple[Bools, Bools]:
    """Mark the values in each column's upper half, and the rows that the rule for ties keeps."""
    if len(values) == 0:
        return values > 0, np.zeros(0, dtype=bool)
    low, high = values.min(axis=0), values.max(axis=0)
    two_valued = ((values == low) | (values == high)).all(axis=0)
    cut = np.where(two_valued, low / 2 + high / 2, np.median(values, axis=0))
    upper = values >= cut if ties == "upper" else values > cut
    if ties == "drop":
        return upper, (values != cut).all(axis=1)
    return upper, np.ones(len(values), dtype=bool)
