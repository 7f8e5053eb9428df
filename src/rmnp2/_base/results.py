"""Define what every result shares: it is frozen, prints as tables, and converts to plain data."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar, dataclass_transform

import numpy as np

from .display import table_as_html, table_as_text
from .extras import require
from .types import Array

_T = TypeVar("_T")

_ROWS_IN_A_NOTEBOOK = 200


@dataclass_transform(frozen_default=True)
def result(cls: type[_T]) -> type[_T]:
    """Make a subclass of `Result` a frozen dataclass."""
    return dataclass(frozen=True, repr=False, eq=False)(cls)


def plain(value: Any) -> Any:
    """Convert a value to lists, dicts, text and numbers; an undefined number becomes None."""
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


def _frozen(value: Any) -> Any:
    """Return an array as a read-only copy, so that the caller's own stays as it was."""
    if isinstance(value, np.ndarray) and value.flags.writeable:
        value = value.copy(order="K")
        value.flags.writeable = False
    return value


class Result:
    """The base of every result."""

    _main_table: ClassVar[int | str] = 0  # its place in `tables()`, or the field that holds it
    _footnote: ClassVar[str] = ""

    def __post_init__(self) -> None:
        vars(self).update({name: _frozen(value) for name, value in vars(self).items()})

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as a dict of plain data, ready for JSON; undefined numbers are None."""
        return {name: plain(getattr(self, name)) for name in self._public_fields()}

    def _public_fields(self) -> list[str]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return [field.name for field in fields if not field.name.startswith("_")]

    def tables(self) -> list["Table"]:
        """Return the list of the tables that the result prints."""
        return [Table("", {name: [getattr(self, name)] for name in self._public_fields()})]

    def to_pandas(self) -> Any:
        """Return the main table as a data frame: the first, unless the result names another."""
        main = self._main_table
        return (getattr(self, main) if isinstance(main, str) else self.tables()[main]).to_pandas()

    def _printed(self) -> list["Table"]:
        return [*self.tables(), *([Table("", {}, self._footnote)] if self._footnote else [])]

    def __repr__(self) -> str:
        return "\n\n".join(table_as_text(table) for table in self._printed())

    def _repr_html_(self) -> str:
        shown = (first_rows(table, _ROWS_IN_A_NOTEBOOK) for table in self._printed())
        return "".join(map(table_as_html, shown))


def with_footnote(printed: _T, text: str) -> _T:
    """Make a result print this text below its tables. A command shows only the tables."""
    object.__setattr__(printed, "_footnote", text)
    return printed


class Plotted:
    """The base of the results that have a plot."""

    _plot: ClassVar[str]  # the function of `rmnp2.report`

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the result's plot, and return its axes. This needs the `report` extra.

        It is drawn on the matplotlib axes `ax`, or else in a new figure. Other options go to the
        function of `rmnp2.report` that the result's description names.
        """
        from .. import report

        return getattr(report, self._plot)(self, ax=ax, **options)


@result
class Table(Result):
    """Named columns of one length.

    ``table["pvalue"]`` is a column, ``"pvalue" in table`` asks for one, and iterating gives each
    row as a dict.

    Attributes
    ----------
    title : str
    columns : dict
        The values of each column, by its name.
    note : str
        Printed below the rows.
    """

    title: str
    columns: Mapping[str, Any]
    note: str = ""

    def __post_init__(self) -> None:
        vars(self)["columns"] = {name: _frozen(cells) for name, cells in self.columns.items()}

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, name: str) -> Array:
        if name not in self.columns:
            raise KeyError(f"{name!r}; the columns are {', '.join(self.columns)}")
        return np.array(self.columns[name])

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for values in zip(*self.columns.values(), strict=True):
            yield dict(zip(self.columns, values, strict=True))

    def __contains__(self, item: object) -> bool:
        if isinstance(item, str):
            return item in self.columns
        return any(row == item for row in self)

    def to_pandas(self) -> Any:
        """Return a pandas data frame with a copy of the columns."""
        return require("pandas", "to_pandas()").DataFrame(dict(self.columns), copy=True)

    def tables(self) -> list["Table"]:
        return [self]


def table_of_rows(title: str, rows: Sequence[Mapping[str, Any]], note: str = "") -> Table:
    names = rows[0] if rows else ()
    return Table(title, {name: [row[name] for row in rows] for name in names}, note)


def first_rows(table: Table, count: int) -> Table:
    """Cut a table to its first rows, with a note of how many it had."""
    if len(table) <= count:
        return table
    note = f"The first {count} of {len(table):,} rows. {table.note}".strip()
    return Table(table.title, {k: v[:count] for k, v in table.columns.items()}, note)


def matrix_table(title: str, rows: Sequence[str], columns: Sequence[str], values: Array) -> Table:
    return Table(title, {"": list(rows), **dict(zip(columns, values.T, strict=True))})


@result
class TestResult(Result):
    """The statistic, degrees of freedom and p-value of a test.

    Attributes
    ----------
    statistic : float
    df : float or None
        None for a z statistic.
    pvalue : float
    """

    __test__ = False  # not a test class, in a user's pytest run either

    statistic: float
    df: float | None
    pvalue: float


@result
class FTestResult(TestResult):
    """An F test: a `TestResult` whose `df` is that of the numerator.

    Attributes
    ----------
    df_denominator : float
    """

    df_denominator: float


@result
class ConfidenceInterval(Result):
    """The ends of an interval, or of one interval a time point.

    Attributes
    ----------
    low, high : float or ndarray
    confidence_level : float
    """

    low: Any
    high: Any
    confidence_level: float

    def tables(self) -> list[Table]:
        ends = {"low": np.atleast_1d(self.low), "high": np.atleast_1d(self.high)}
        return [Table(f"{100 * self.confidence_level:g}% CI", ends)]
