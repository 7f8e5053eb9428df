"""Several groups, each compared with one reference group, adjusted as in Holm (1979)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._base.errors import InputError, located
from ..._base.results import Result, Table, result, table_of_rows, with_footnote
from ..._data.input import as_outcomes, require_reference, trial_groups
from ..._numerics.multiplicity import holm
from ..samples import size_text
from .compare import compare_groups
from .design import named_group
from .result import ComparisonResult


@result
class ReferenceResult(Result):
    """The result of `compare_with_reference`.

    Attributes
    ----------
    reference : str
    comparisons : dict of ComparisonResult
        For each other group, which comes first in its comparison.
    table : Table
        group, estimate, standard_error, the 95% limits low and high, pvalue, and Holm's
        adjusted_pvalue. The intervals are not adjusted.
    """

    reference: str
    comparisons: Mapping[str, ComparisonResult]
    table: Table

    def to_dict(self, *, confidence_level: float = 0.95) -> dict[str, Any]:
        """Return the fields as plain data, with None for NaN.

        Parameters
        ----------
        confidence_level : float
        """
        return {
            "reference": self.reference,
            "comparisons": {
                name: pair.to_dict(confidence_level=confidence_level)
                for name, pair in self.comparisons.items()
            },
            "table": self.tables(confidence_level=confidence_level)[0].to_dict(),
        }

    def tables(self, *, confidence_level: float = 0.95) -> list[Table]:
        """Return `table`, with confidence intervals of any level.

        Parameters
        ----------
        confidence_level : float
        """
        return [_holm_table(self.reference, self.comparisons, confidence_level)]


def compare_with_reference(
    y: Any, groups: Any = None, *, reference: Any = None, **options: Any
) -> ReferenceResult:
    """Compare each group with the reference by `compare_groups`, and adjust by Holm's method.

    Parameters
    ----------
    y, groups
        As for `compare_groups`.
    reference : label
        The control group, which must be named.
    **options
        Those of `compare_groups`, but for `compare`. Each comparison sees only its two groups.

    Returns
    -------
    ReferenceResult

    References
    ----------
    Holm (1979).

    Examples
    --------
    >>> import numpy as np, rmnp2
    >>> dose = np.repeat([0, 5, 10], 30)
    >>> y = np.random.default_rng(0).normal(dose[:, None] / 10, size=(90, 3))
    >>> table = rmnp2.compare_with_reference(y, dose, reference=0, rng=0).table
    >>> table["group"].tolist(), bool(table["adjusted_pvalue"][1] < 0.01)
    (['5', '10'], True)
    """
    if "compare" in options:
        raise InputError("compare cannot be combined with a reference; use compare_groups")
    outcomes = as_outcomes(y, "y", ordinal=True)
    factor = trial_groups(groups, outcomes)
    require_reference(reference, factor)
    names, control = factor.names, named_group(outcomes, factor, reference)
    if len(names) < 2:
        raise InputError(f"the data have no group but the reference, {control}")
    comparisons = {}
    for name in names:
        if name != control:
            with located(f"for {name} against {control}"):
                comparisons[name] = compare_groups(y, groups, compare=(name, control), **options)
    together = ReferenceResult(control, comparisons, _holm_table(control, comparisons, 0.95))
    return with_footnote(together, next(iter(comparisons.values()))._footnote)


def _holm_table(reference: str, comparisons: Mapping[str, ComparisonResult], level: float) -> Table:
    adjusted = holm(np.array([pair.pvalue for pair in comparisons.values()]))
    rows = []
    for (name, pair), adjusted_pvalue in zip(comparisons.items(), adjusted.tolist(), strict=True):
        interval = pair.confidence_interval(level)
        rows.append(
            {
                "group": name,
                "estimate": pair.estimate,
                "standard_error": pair.standard_error,
                "low": interval.low,
                "high": interval.high,
                "pvalue": pair.pvalue,
                "adjusted_pvalue": adjusted_pvalue,
            }
        )
    title = f"Win probability of each group against {reference}, averaged over the visits"
    sizes = [(name, pair.sizes[0]) for name, pair in comparisons.items()]
    any_pair = next(iter(comparisons.values()))
    note = size_text([*sizes, (reference, any_pair.sizes[1])], len(any_pair.weights))
    if counts := [pair.n_imputations for pair in comparisons.values() if pair.n_imputations]:
        imputed = "Each comparison" if len(counts) == len(comparisons) else "A comparison with gaps"
        note += f" {imputed} is based on {counts[0]:,} imputations under MAR."
    note += f" The p-values are adjusted by Holm's method; the {100 * level:g}% CIs are not."
    return table_of_rows(title, rows, note)
