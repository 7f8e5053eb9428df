"""The normality test returns these results, for one population and for several groups."""

from .._base.errors import counted
from .._base.results import Table, TestResult, result, table_of_rows
from .._base.types import Floats, Ints
from .dropout import DropoutModel


@result
class NormalityResult(TestResult):
    """`normality_test` returns this `TestResult`, with the z of each time and the moments used.

    Its main table is that of the time points.

    Attributes
    ----------
    labels : tuple of str
    n_subjects : int
    observed : ndarray
        The subjects at each time.
    z, pvalues : ndarray
        For each whitened time point. A negative z points to a long right tail.
    missing, whitening : str
    means, covariance : ndarray
    estimator : {"u-statistic", "maximum likelihood"}
        Maximum likelihood is used only if the U-statistic covariance is not positive definite.
    dropout : tuple
        Under MAR, the model of each time after the first, or the one pooled model: `terms`,
        `coefficients`, `standard_errors`, `pvalues`, `test`.
    mcar_test : TestResult or None
        Those models' likelihood-ratio tests, added up.
    weights : ndarray or None
        Under MAR, one for each observed value.
    n_excluded, n_truncated : int
        Subjects without any usable value, and values cut after a gap.
    """

    labels: tuple[str, ...]
    n_subjects: int
    observed: Ints
    z: Floats
    pvalues: Floats
    missing: str
    whitening: str
    means: Floats
    covariance: Floats
    estimator: str
    dropout: tuple[DropoutModel, ...]
    mcar_test: TestResult | None
    weights: "Floats | None"
    n_excluded: int
    n_truncated: int

    _main_table = 1

    def tables(self) -> list[Table]:
        tests = [{"test": "normality", **vars(TestResult(self.statistic, self.df, self.pvalue))}]
        if self.mcar_test:
            tests.append({"test": "dropout is MCAR", **vars(self.mcar_test)})
        title = f"Normality test ({self.missing.upper()}, {self.whitening} whitening)"
        note = _describe_size(self.n_subjects, self.labels)
        if self.estimator != "u-statistic":
            note += f" Moments by {self.estimator}."
        times = {"time": self.labels, "n": self.observed, "z": self.z, "pvalue": self.pvalues}
        models = [table for model in self.dropout for table in model.tables()]
        return [table_of_rows(title, tests, note), Table("", times), *models]


@result
class GroupedNormalityResult(TestResult):
    """`normality_test` with `groups` returns this `TestResult`, which adds up the groups' tests.

    The groups are independent, so `statistic` and `df` are the sums of theirs.

    Attributes
    ----------
    groups : dict of NormalityResult
    mcar_test : TestResult or None
        Under MAR, the sum of the groups' tests.
    """

    groups: dict[str, NormalityResult]
    mcar_test: TestResult | None

    def tables(self) -> list[Table]:
        row = {"statistic": self.statistic, "df": self.df, "pvalue": self.pvalue}
        parts = list(self.groups.values())
        note = _describe_size(sum(part.n_subjects for part in parts), parts[0].labels)
        tables = [table_of_rows("Normality within the groups, all together", [row], note)]
        for name, group in self.groups.items():
            first, *rest = group.tables()
            tables += [Table(f"Group {name}: {first.title}", first.columns, first.note), *rest]
        return tables


def _describe_size(subjects: int, labels: tuple[str, ...]) -> str:
    return f"{counted(subjects, 'subject')} at {counted(len(labels), 'time')}."
