"""R's files. rdata parses them, but fails to convert a whole file for one object that it does
not know, and drops haven's labels; so only the columns of one data frame are taken from it."""

from collections.abc import Iterator
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ..._base.extras import require
from ..._data.labels import label_text, tidy
from ..bytes import choose, reading
from .header import column_names, names_found
from .sheet import Column, Request, Sheet, column_of
from .times import time_text
from .typed import typed_sheet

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
        found = {name: values(value) for name, value in _pairs(node.attributes)}
        for name, value in _pairs(node.attributes):
            if name == "labels" and "names" in (inner := attributes(value)):
                found["by_code"] = dict(zip(values(value), inner["names"], strict=True))
        return found

    with reading(source, "R"):
        top = rdata.parser.parse_data(raw).object
        objects = dict(_pairs(top)) or {"data": top}
        if top.info.type.name == "VEC" and "data.frame" not in attributes(top).get("class", ()):
            objects = dict(zip(attributes(top).get("names", ()), top.value, strict=False))
        matches = {
            name: names_found(attributes(node)["names"], request.wanted)
            for name, node in objects.items()
            if "data.frame" in attributes(node).get("class", ())
        }
        chosen = choose(source, "data frame", matches, request.sheet)
        notes = (
            [f"Read the data frame {chosen}; --sheet picks another."] if len(matches) > 1 else []
        )
        frame, columns = objects[chosen], []
        for name, node in zip(column_names(attributes(frame)["names"]), frame.value, strict=True):
            about = attributes(node)
            if node.info.type.name in _VECTORS and np.prod(about.get("dim", [1])[1:]) == 1:
                columns.append(_column(name, values(node), about))
                if isinstance(label := about.get("label"), list):
                    columns[-1].label = tidy(" ".join(t for t in label if isinstance(t, str)))
            else:
                notes.append(f"Column {name} is a list or a matrix, which is not read.")
    return typed_sheet(source, columns, notes)._replace(guessed_encoding=bool(undecoded))


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The entries of a pairlist, such as a workspace or the attributes of an object."""
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        entry, node = node.value
        yield symbol.value.value.decode(errors="replace"), entry


def _column(name: str, values: Any, about: dict[str, Any]) -> Column:
    classes = about.get("class", ())
    if "integer64" in classes:
        values = np.ma.masked_equal(values.view(np.int64), np.iinfo(np.int64).min)
    cells = values if isinstance(values, list) else values.tolist()
    if "factor" in classes:
        level_of = dict(enumerate(about["levels"], 1))
        column = column_of(name, [None if code is None else level_of[code] for code in cells])
        column.levels = [level for level in about["levels"] if level is not None]
        column.ordered = "ordered" in classes
        return column
    # What haven keeps of SPSS's declared missing values.
    if codes := list(about.get("na_values", ())):
        cells = [None if cell in codes else cell for cell in cells]
    if "na_range" in about:
        low, high = about["na_range"]
        cells = [None if cell is None or low <= cell <= high else cell for cell in cells]
    column = column_of(name, cells, about.get("by_code"))
    column.is_rescaled = "scaled:center" in about or "scaled:scale" in about
    times = {cell for cell in column.cells() if cell != ""} if classes else set()
    if "Date" in classes:
        column.value_labels = {label_text(t): time_text(t, "date", unit=86_400) for t in times}
    elif "POSIXct" in classes:
        zone = _zone(about)
        column.zone_unknown = zone is None
        texts = (time_text(t // 1, "datetime", zone=zone).replace(" ", "T", 1) for t in times)
        column.value_labels = dict(zip(map(label_text, times), texts, strict=True))
    return column


def _zone(about: dict[str, Any]) -> ZoneInfo | None:
    """None if R left the zone to the computer that shows the times, or this one lacks it."""
    try:
        return ZoneInfo(about["tzone"][0])
    except (LookupError, OSError, TypeError, ValueError):
        return None
