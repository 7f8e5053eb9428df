"""Excel, SAS, SPSS, Stata and R files, known by their first bytes; and data frames."""

import bz2
import gzip
import io
import lzma
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from .._errors import InputError, UnavailableError, listing, nearest, quoted
from .._extras import require
from .._input import declared_levels, label_text, named_columns
from .._types import Ints
from .grid import Grid
from .header import column_names, names_found
from .sheet import Column, Sheet, ValueColumn, fold, tidy

_T = TypeVar("_T")

_COMPRESSED = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ": lzma}
_SIGNATURES = {
    "Excel": (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"),
    "sas7bdat": (bytes(12) + b"\xc2\xea\x81\x60",),
    "xport": (b"HEADER RECORD*******LIB",),
    "sav": (b"$FL2", b"$FL3"),
    "dta": (
        b"<stata_dta>",
        *(bytes([v, order, 1, 0]) for v in range(104, 116) for order in (1, 2)),
    ),
    "rda": (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n"),
    "rds": (b"X\n\0\0\0",),
}


@contextmanager
def _damage(source: str, kind: str) -> Iterator[None]:
    """Other packages' readers fail in many ways, a panic in Rust among them."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, UnavailableError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:
        raise InputError(
            f"{source} is damaged, protected or not a readable {kind} file: {quoted(error, 200)}"
        ) from None


def uncompressed(raw: bytes, source: str) -> bytes:
    for signature, module in _COMPRESSED.items():
        if raw.startswith(signature):
            with _damage(source, module.__name__):
                return bytes(module.decompress(raw))
    return raw


def binary_format(raw: bytes) -> str | None:
    return next((kind for kind, starts in _SIGNATURES.items() if raw.startswith(starts)), None)


def read_binary(
    raw: bytes,
    source: str,
    kind: str,
    wanted: Sequence[str],
    header: int | None,
    sheet: str | None,
    encoding: str | None,
) -> Sheet:
    if kind == "Excel":
        return _read_excel(raw, source, wanted, sheet).sheet(wanted, header)
    if kind in ("rda", "rds"):
        return _read_r(raw, source, kind, wanted, sheet, encoding)
    pyreadstat = require("pyreadstat", f"reading {source}")
    with tempfile.TemporaryDirectory() as folder, _damage(source, kind):
        (path := Path(folder, "data")).write_bytes(raw)
        data, meta = getattr(pyreadstat, f"read_{kind}")(
            str(path), output_format="dict", encoding=encoding
        )
    columns: list[Column] = []
    for name, values in data.items():
        labels = meta.variable_value_labels.get(name)
        if meta.readstat_variable_types.get(name) == "float" and all(
            isinstance(v, float | None) for v in values
        ):
            values = np.array(values, dtype=np.float32)
        columns.append(column := ValueColumn(tidy(name or ""), values, labels))
        column.levels = (
            [labels[code] for code in sorted(labels, key=lambda c: (isinstance(c, str), c))]
            if labels
            else None
        )
    return _sheet(source, columns, len(next(iter(data.values()), ())))


def read_frame(frame: Any, source: str) -> Sheet:
    named = named_columns(frame)
    if not named:
        raise InputError(
            f"give a file's name, an open file or a data frame, not {type(frame).__name__}"
        )
    if len({len(values) for values in named.values()}) > 1:
        raise InputError(f"the columns of {source} differ in length")
    columns: list[Column] = []
    for name, values in zip(column_names(list(named)), named.values(), strict=True):
        plain = np.asarray(values)
        numeric = plain.dtype.kind in "iuf" and not np.ma.is_masked(values)
        columns.append(column := ValueColumn(name, plain if numeric else list(values)))
        if (levels := declared_levels(values)) is not None:
            column.levels = [label_text(level) for level in levels]
    return _sheet(source, columns, len(plain))


def _sheet(source: str, columns: list[Column], rows: int) -> Sheet:
    if not rows:
        raise InputError(f"{source} has no rows")
    return Sheet(source, columns, np.arange(1, rows + 1), [])


class _ExcelGrid(Grid):
    def __init__(self, source: str, rows: list[list[Any]]) -> None:
        self.source = source
        kept = [i for i, row in enumerate(rows) if any(str(cell).strip() for cell in row)]
        self._rows, self.numbers = [rows[i] for i in kept], np.array(kept, dtype=int) + 1

    def row(self, place: int) -> list[str]:
        return [label_text(cell) for cell in self._rows[place]]

    def headings(self, header: list[str] | None, body: Ints) -> list[str]:
        return [""] * len(self._rows[0]) if header is None else header

    def columns(self, names: list[str], body: Ints) -> list[Column]:
        return [ValueColumn(name, [self._rows[r][k] for r in body]) for k, name in enumerate(names)]


def _read_excel(raw: bytes, source: str, wanted: Sequence[str], sheet: str | None) -> Grid:
    calamine = require("python_calamine", f"reading {source}")
    with _damage(source, "Excel"):
        book = calamine.load_workbook(io.BytesIO(raw))
        cells = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    grids = {
        name: _ExcelGrid(f"{source}, sheet {name}", rows) for name, rows in cells.items() if rows
    }
    matches = {
        name: max((names_found(row, wanted) for row in grid.sample()), default=0)
        for name, grid in grids.items()
    }
    return _choose(source, "sheet", grids, matches, sheet)


def _read_r(
    raw: bytes,
    source: str,
    kind: str,
    wanted: Sequence[str],
    sheet: str | None,
    encoding: str | None,
) -> Sheet:
    rdata = require("rdata", f"reading {source}")
    with _damage(source, "R"):
        parsed = rdata.parser.parse_data(raw, extension=f".{kind}")
        found = rdata.conversion.convert(parsed, default_encoding=encoding or "utf-8")
    objects = found if isinstance(found, Mapping) else {"data": found}
    frames = {str(name): frame for name, frame in objects.items() if hasattr(frame, "columns")}
    matches = {
        name: names_found(list(map(str, frame.columns)), wanted) for name, frame in frames.items()
    }
    return read_frame(_choose(source, "data frame", frames, matches, sheet), source)


def _choose(
    source: str, noun: str, tables: dict[str, _T], matches: dict[str, int], name: str | None
) -> _T:
    """The named table, else the only one, else the only one with the most wanted columns."""
    if not tables:
        raise InputError(f"{source} has no {noun} with data")
    if name is not None:
        best = [key for key in tables if fold(key) == fold(name)]
        if not best:
            raise InputError(
                f"{source} has no {noun} {quoted(name)} with data; {nearest(name, tables)}"
            )
    else:
        best = [key for key in tables if matches[key] == max(matches.values())]
    if len(best) > 1:
        raise InputError(
            f"{source} has more than one {noun} that could hold the data ({listing(best)}); pick "
            "one with --sheet"
        )
    return tables[best[0]]
