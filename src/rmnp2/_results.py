"""What every result shares: it is frozen, prints as tables, and converts to plain data."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, dataclass_transform

import numpy as np

from . import _core
from ._types import Alternative, Array

_T = TypeVar("_T")


@dataclass_transform(frozen_default=True)
def result(cls: type[_T]) -> type[_T]:
    """Make a subclass of `Result` a frozen dataclass."""
    return dataclass(frozen=True, repr=False, eq=False)(cls)


def plain(value: Any) -> Any:
    """Lists, dicts, text and numbers only; an undefined number becomes None."""
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def format_cell(value: Any, column: str = "") -> str:
    """One value as results print it. An undefined number is a dash."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if not isinstance(value, float):
        return str(value)
    if column.endswith("pvalue"):
        return f"{value:.4f}" if value >= 1e-4 else f"{value:.1e}" if value else "<1e-300"
    if column == "monte_carlo_error" and value >= 5e-5:
        return f"{value:.4f}"
    if column in ("df", "df_denominator"):
        return f"{value:.1f}".removesuffix(".0")
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e11 else f"{value:.3e}"


def _freeze(values: Iterable[Any]) -> None:
    for value in values:
        if isinstance(value, np.ndarray):
            value.flags.writeable = False


class Result:
    """The base of every result."""

    def __post_init__(self) -> None:
        _freeze(vars(self).values())

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data, ready for JSON; undefined numbers are None."""
        return {name: plain(getattr(self, name)) for name in self._public_fields()}

    def _public_fields(self) -> list[str]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return [field.name for field in fields if not field.name.startswith("_")]

    def _tables(self) -> list["Table"]:
        """What the result shows, as text or as HTML; by default its fields in one row."""
        return [Table("", {name: [getattr(self, name)] for name in self._public_fields()})]

    def __repr__(self) -> str:
        return "\n\n".join(table._text() for table in self._tables())


@result
class Table(Result):
    """Named columns of one length.

    ``table["pvalue"]`` is a column, and iterating gives each row as a dict, so that
    ``pandas.DataFrame(table.columns)`` makes a data frame.
    """

    title: str
    columns: Mapping[str, Any]
    note: str = ""

    def __post_init__(self) -> None:
        _freeze(self.columns.values())

    @classmethod
    def _from_rows(cls, title: str, rows: Sequence[Mapping[str, Any]], note: str = "") -> "Table":
        names = rows[0] if rows else ()
        return cls(title, {name: [row[name] for row in rows] for name in names}, note)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, name: str) -> Array:
        if name not in self.columns:
            raise KeyError(f"{name!r}; the columns are {', '.join(self.columns)}")
        return np.array(self.columns[name])

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for values in zip(*self.columns.values(), strict=True):
            yield dict(zip(self.columns, values, strict=True))

    def _head(self, count: int) -> "Table":
        """The first rows, with a note of how many were cut."""
        if len(self) <= count:
            return self
        note = f"The first {count} of {len(self):,} rows. {self.note}".strip()
        return Table(self.title, {k: v[:count] for k, v in self.columns.items()}, note)

    def _formatted(self) -> list[tuple[str, list[str], bool]]:
        """Each column's heading, its cells as text, and whether it holds words."""
        return [
            (
                name,
                [format_cell(value, name) for value in values],
                any(isinstance(value, str) for value in values),
            )
            for name, values in self.columns.items()
        ]

    def _text(self) -> str:
        import textwrap

        padded = []
        for name, cells, words in self._formatted():
            width = max(map(len, [name, *cells]))
            padded.append([c.ljust(width) if words else c.rjust(width) for c in [name, *cells]])
        rows = ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
        return "\n".join(filter(None, [self.title, *rows, textwrap.fill(self.note, 96)]))

    def _tables(self) -> list["Table"]:
        return [self]


def matrix_table(title: str, rows: Sequence[str], columns: Sequence[str], values: Array) -> Table:
    return Table(title, {"": list(rows), **dict(zip(columns, values.T, strict=True))})


@result
class TestResult(Result):
    """A test statistic, its degrees of freedom (None for a z) and its p-value."""

    __test__ = False  # not a test class, in a user's pytest run either

    statistic: float
    df: float | None
    pvalue: float


@result
class FTestResult(TestResult):
    """An F test: `df` is that of the numerator."""

    df_denominator: float


def f_test(statistic: float, df: int, df_denominator: float) -> FTestResult:
    from scipy import special

    if math.isinf(df_denominator):
        pvalue = _core.chi_square_tail(statistic * df, df)
    else:
        pvalue = float(special.fdtrc(df, df_denominator, statistic))
    return FTestResult(float(statistic), df, pvalue, df_denominator)


def t_pvalues(t: Array, df: Any) -> Array:
    """Two-sided."""
    from scipy import special

    return np.asarray(2 * special.stdtr(df, -abs(t)))


def z_test(z: float, alternative: Alternative = "two-sided") -> TestResult:
    return TestResult(float(z), None, _core.normal_pvalue(z, alternative))


def chi_square_test(statistic: float, df: int) -> TestResult:
    return TestResult(float(statistic), df, _core.chi_square_tail(statistic, df))


@result
class ConfidenceInterval(Result):
    """The ends of an interval, or of one interval a time point."""

    low: Any
    high: Any
    confidence_level: float

    def _tables(self) -> list[Table]:
        ends = {"low": np.atleast_1d(self.low), "high": np.atleast_1d(self.high)}
        return [Table(f"{100 * self.confidence_level:g}% confidence interval", ends)]
