"""Results as text, as JSON, and as a table in the format that a file's name says."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from typing import Any

from .._base.display import printable
from .._base.files import format_of
from .._base.results import Table, plain
from .._data.labels import is_missing, label_text
from .excel import rows_as_xlsx

ROW_FORMATS = (".csv", ".tsv", ".xlsx")


def as_text(tables: Iterable[Table]) -> str:
    return printable("\n\n".join(map(str, tables)))


def as_json(data: Any) -> str:
    return json.dumps(plain(data), indent=2, allow_nan=False)


def table_files(paths: Sequence[str], table: Table) -> dict[str, bytes]:
    return row_files(paths, list(table.columns), (list(row.values()) for row in table))


def row_files(
    paths: Sequence[str], header: Sequence[str], rows: Iterable[Sequence[Any]]
) -> dict[str, bytes]:
    """Return the content of each file, which is these rows in the format of its ending."""
    if len(paths) > 1:
        rows = list(rows)  # an iterator would serve only the first file
    contents = {}
    for path in paths:
        kind = format_of(path, ROW_FORMATS)
        if kind == ".xlsx":
            contents[path] = rows_as_xlsx(header, rows)
        else:
            contents[path] = as_csv(header, rows, "\t" if kind == ".tsv" else ",")
    return contents


def as_csv(header: Sequence[str], rows: Iterable[Sequence[Any]], delimiter: str = ",") -> bytes:
    """Write rows as UTF-8, with the byte-order mark by which Excel recognizes it."""
    file = io.StringIO()
    writer = csv.writer(file, delimiter=delimiter)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return file.getvalue().encode("utf-8-sig", errors="replace")


def _cell(value: Any) -> str:
    """Format a cell. An apostrophe stops a spreadsheet from running text as a formula."""
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return "" if is_missing(value) else label_text(value)
