"""Split variables at their medians, and compare a correlation in the two halves.

See Cox and Wermuth (1994), section 2.2 and Table 3; the comparison here is by Fisher's z.
"""

import math
from typing import Any, Literal, TypeAlias

import numpy as np

from .._base.errors import InputError, counted
from .._base.options import check_choice
from .._base.results import Table, TestResult, result
from .._base.types import Bools, Floats
from .._data.input import Outcomes, aligned, as_outcomes, noting_unused
from .._numerics.distributions import z_test
from .._numerics.least_squares import correlation_matrix

Ties: TypeAlias = Literal["lower", "upper", "drop"]

TIES = ("lower", "upper", "drop")
SPLIT_OR_POOL = "Test each of data.split(), or give data.values to pool on purpose"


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
    check_choice("ties", ties, TIES)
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
    upper, kept = split_at_medians(data[:, 2:], ties)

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
    halves: dict[str, Any] = {"correlations": np.array(correlations), "sizes": tuple(sizes)}
    return noting_unused(CorrelationComparison(**vars(test), **halves), x)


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


def split_at_medians(values: Floats, ties: Ties) -> tuple[Bools, Bools]:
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
