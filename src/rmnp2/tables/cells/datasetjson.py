"""Read CDISC's Dataset-JSON: version 1.1, as one object or as NDJSON, and version 1.0."""

import json
import re
from itertools import accumulate
from typing import Any

from ..._base.errors import InputError, counted
from ..._data.labels import number_in, tidy
from ..bytes import choose_table
from .header import column_names
from .sheet import Column, Request, Sheet, column_of
from .typed import typed_sheet

_NUMERIC_TYPES = ("integer", "decimal", "float", "double")
_WITH_THOUSANDS = re.compile(r"[+-]?[0-9]{1,3}(,[0-9]{3})+(\.[0-9]*)?")
_ALL_BUT_BRACKETS = re.compile(r'(?:"(?:[^"\\]++|\\.)*+"?|[^"[\]{}]++)++')
_MAX_DEPTH = 20  # of nested brackets; the format needs six


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\[\s*)?\{\s*"', text))


def read_dataset_json(text: str, source: str, request: Request) -> Sheet:
    not_the_format = f"{source} is JSON, but not Dataset-JSON; save the table as CSV"
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in _ALL_BUT_BRACKETS.sub("", text))
    if max(depths) > _MAX_DEPTH:
        raise InputError(not_the_format)
    try:
        metadata, rows = _metadata_and_rows(_json_values(text))
        variables = metadata["columns"] if "columns" in metadata else metadata["items"]
        names = column_names([variable["name"] for variable in variables])
    except json.JSONDecodeError as error:
        raise InputError(f"{source} is damaged: line {error.lineno}: {error.msg}") from None
    except (AttributeError, LookupError, TypeError, ValueError):
        raise InputError(not_the_format) from None
    if request.sheet is not None:
        choose_table(source, "data set", {str(metadata.get("name", "data")): 0}, request.sheet)
    if number_in(metadata.get("records")) not in (None, len(rows)):
        row_count = counted(len(rows), "row")
        raise InputError(
            f"{source} is damaged: it declares {metadata['records']}, but has {row_count}"
        )
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(names):
            raise InputError(f"{source}, row {number}: not one value for each column")
    columns = list(map(_column, names, variables, zip(*rows, strict=True)))
    return typed_sheet(source, columns, [])


def _column(name: str, variable: dict[str, Any], values: tuple[Any, ...]) -> Column:
    """Build a column. A decimal is a string with a decimal point, and commas between thousands."""
    is_numeric = variable.get("dataType", variable.get("type")) in _NUMERIC_TYPES
    cells = (
        float(cell.replace(",", ""))
        if is_numeric and isinstance(cell, str) and _WITH_THOUSANDS.fullmatch(cell)
        else cell
        for cell in values
    )
    column = column_of(name, cells)
    column.is_text = column.is_text and not is_numeric
    column.label = tidy(str(variable.get("label") or ""))
    return column


def _json_values(text: str) -> list[Any]:
    """Parse each JSON value of the text. NDJSON has the metadata, and then one for each row."""
    decoder, non_blank, values, place = json.JSONDecoder(), re.compile(r"\S"), [], 0
    while start := non_blank.search(text, place):
        value, place = decoder.raw_decode(text, start.start())
        values.append(value)
    return values


def _metadata_and_rows(objects: list[Any]) -> tuple[Any, list[Any]]:
    metadata, *rows = objects
    for part in ("clinicalData", "referenceData"):  # of version 1.0
        if part in metadata:
            (metadata,) = metadata[part]["itemGroupData"].values()
    return metadata, [*metadata.get("rows", metadata.get("itemData", ())), *rows]
