"""Read a data frame from a file of R.

rdata parses the file, but its conversion fails on any one object that it does not know, and drops
haven's labels. So the columns of the one data frame are converted here.
"""

from collections.abc import Iterator
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ..._base.extras import require
from ..._data.labels import label_text, tidy
from ..bytes import choose_table, reading
from .header import column_names, count_wanted
from .sheet import Column, Request, Sheet, column_of
from .typed import time_text, typed_sheet

_VECTORS = ("LGL", "INT", "REAL", "STR")


def read_r(raw: bytes, source: str, request: Request) -> Sheet:
    rdata = require("rdata", f"reading {source}")
    undecoded: list[bytes] = []

    def values(node: Any) -> Any:
        if node.info.type.name != "STR":
            return node.value
        encoding, texts = request.encoding or "utf-8", {}
        for raw_text, cell in {cell.value: cell for cell in node.value}.items():
            texts[raw_text] = text = rdata.conversion.convert_char(cell, default_encoding=encoding)
            if isinstance(text, bytes):
                undecoded.append(text)
                texts[raw_text] = text.decode("cp1252", "replace")
        return [texts[cell.value] for cell in node.value]

    def attributes(node: Any) -> dict[str, Any]:
        by_name = {name: values(value) for name, value in _pairs(node.attributes)}
        for name, value in _pairs(node.attributes):
            if name == "labels" and "names" in (inner := attributes(value)):
                by_name["by_code"] = dict(zip(values(value), inner["names"], strict=True))
        return by_name

    with reading(source, "R"):
        top = rdata.parser.parse_data(raw).object
        objects = dict(_pairs(top)) or {"data": top}
        if top.info.type.name == "VEC" and "data.frame" not in attributes(top).get("class", ()):
            objects = dict(zip(attributes(top).get("names", ()), top.value, strict=False))
        matches = {
            name: count_wanted(attributes(node)["names"], request.wanted)
            for name, node in objects.items()
            if "data.frame" in attributes(node).get("class", ())
        }
        chosen = choose_table(source, "data frame", matches, request.sheet)
        choice = f"Read the data frame {chosen}; --sheet picks another."
        notes = [choice] if len(matches) > 1 else []
        frame, columns = objects[chosen], []
        for name, node in zip(column_names(attributes(frame)["names"]), frame.value, strict=True):
            column_attributes = attributes(node)
            is_matrix = np.prod(column_attributes.get("dim", [1])[1:]) != 1
            if node.info.type.name in _VECTORS and not is_matrix:
                columns.append(_column(name, values(node), column_attributes))
                if isinstance(label := column_attributes.get("label"), list):
                    columns[-1].label = tidy(" ".join(t for t in label if isinstance(t, str)))
            else:
                notes.append(f"Column {name} is a list or a matrix, which is not read.")
    return typed_sheet(source, columns, notes)._replace(guessed_encoding=bool(undecoded))


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """Yield the named entries of a pairlist, such as a workspace or an object's attributes."""
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        entry, node = node.value
        yield symbol.value.value.decode(errors="replace"), entry


def _column(name: str, values: Any, attributes: dict[str, Any]) -> Column:
    classes = attributes.get("class", ())
    if "integer64" in classes:
        values = np.ma.masked_equal(values.view(np.int64), np.iinfo(np.int64).min)
    cells = values if isinstance(values, list) else values.tolist()
    if "factor" in classes:
        level_of = dict(enumerate(attributes["levels"], 1))
        column = column_of(name, [None if code is None else level_of[code] for code in cells])
        column.levels = [level for level in attributes["levels"] if level is not None]
        column.ordered = "ordered" in classes
        return column
    # What haven keeps of SPSS's declared missing values.
    if codes := list(attributes.get("na_values", ())):
        cells = [None if cell in codes else cell for cell in cells]
    if "na_range" in attributes:
        low, high = attributes["na_range"]
        cells = [None if cell is None or low <= cell <= high else cell for cell in cells]
    column = column_of(name, cells, attributes.get("by_code"))
    column.is_rescaled = "scaled:center" in attributes or "scaled:scale" in attributes
    times = {cell for cell in column.cells() if cell != ""} if classes else set()
    if "Date" in classes:
        column.value_labels = {
            label_text(t): time_text(t, "date", seconds_per_unit=86_400) for t in times
        }
    elif "POSIXct" in classes:
        zone = _zone(attributes)
        column.zone_unknown = zone is None
        texts = (time_text(t // 1, "datetime", zone=zone).replace(" ", "T", 1) for t in times)
        column.value_labels = dict(zip(map(label_text, times), texts, strict=True))
    return column


def _zone(attributes: dict[str, Any]) -> ZoneInfo | None:
    """Return a column's time zone, or None if R recorded none or this computer lacks it."""
    try:
        return ZoneInfo(attributes["tzone"][0])
    except (LookupError, OSError, TypeError, ValueError):
        return None
