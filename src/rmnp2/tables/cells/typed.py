"""Tables whose columns have types: data frames, and the files of SAS, SPSS and Stata."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.extras import require
from ..._data.input import named_columns
from ..._data.labels import declared_levels, is_missing, is_ordinal, label_text, tidy
from ..bytes import choose, reading
from .header import column_names, names_found
from .sheet import Column, Request, Sheet, column_of
from .times import time_writer


def read_frame(frame: Any, source: str) -> Sheet:
    named = named_columns(frame)
    if not named:
        raise InputError(
            f"give a file's name, an open file or a data frame, not {type(frame).__name__}"
        )
    if len({len(values) for values in named.values()}) > 1:
        raise InputError(f"the columns of {source} differ in length")
    columns = []
    for name, values in zip(column_names(list(named)), named.values(), strict=True):
        plain = np.asarray(values)
        numeric = plain.dtype.kind in "iuf" and not np.ma.is_masked(values)
        column = column_of(name, plain if numeric else list(values))
        column.levels = [label_text(level) for level in declared_levels(values) or ()]
        column.ordered = is_ordinal(values)
        columns.append(column)
    return typed_sheet(source, columns, [])


def typed_sheet(source: str, columns: list[Column], notes: list[str]) -> Sheet:
    if not columns or len(columns[0].stored) == 0:
        raise InputError(f"{source} has no rows")
    return Sheet(source, columns, np.arange(1, len(columns[0].stored) + 1), notes)


def read_statistical(raw: bytes, source: str, kind: str, request: Request) -> Sheet:
    # These two are read to their end without complaint, however much is lost.
    cut_stata = raw.startswith(b"<stata_dta>") and b"</stata_dta>" not in raw[-100:]
    if cut_stata or (kind == "xport" and len(raw) % 80):
        raise InputError(f"{source} is damaged: its end is missing")
    notes = []
    if kind == "xport" and len(members := _xport_members(raw)) > 1:
        heads = [_load(m, source, kind, request.encoding, metadataonly=True)[1] for m in members]
        matches = {m.table_name: names_found(m.column_names, request.wanted) for m in heads}
        name = choose(source, "data set", matches, request.sheet)
        raw = members[[head.table_name for head in heads].index(name)]
        notes.append(f"Read the data set {name}, one of {len(members)}; --sheet picks another.")
    data, meta, guessed = _load(raw, source, kind, request.encoding)
    if request.sheet is not None:
        choose(source, "data set", {meta.table_name or "data": 0}, request.sheet)
    columns = []
    for name, values in data.items():
        single = meta.readstat_variable_types.get(name) == "float"
        if write := time_writer(kind, meta.original_variable_types.get(name) or ""):
            texts = {
                v: write(float(v))
                for v in set(values)
                if isinstance(v, int | float) and not is_missing(v)
            }
            values = [texts.get(value, value) for value in values]
        elif single and all(isinstance(value, float | None) for value in values):
            values = np.array(values, dtype=np.float32)
        column = column_of(tidy(name or ""), values, meta.variable_value_labels.get(name))
        column.label = tidy(meta.column_names_to_labels.get(name) or "")
        columns.append(column)
    return typed_sheet(source, columns, notes)._replace(guessed_encoding=guessed)


def _xport_members(raw: bytes) -> list[bytes]:
    """Each data set as a file of its own, since pyreadstat takes a second for rows of the first."""
    library, *members = re.split(rb"(?=HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD!{7})", raw)
    return [library + member for member in members]


def _load(
    raw: bytes, source: str, kind: str, encoding: str | None, **options: Any
) -> tuple[Any, ...]:
    """pyreadstat's columns and metadata, and whether the encoding is a guess."""
    read = getattr(require("pyreadstat", f"reading {source}"), f"read_{kind}")
    options["disable_datetime_conversion"] = True  # which takes 24:00 for 00:00
    if encoding and kind != "por":
        options["encoding"] = encoding
    with tempfile.TemporaryDirectory() as folder, reading(source, kind):
        path = Path(folder, "data")
        path.write_bytes(raw)
        try:
            return (*read(str(path), output_format="dict", **options), False)
        except Exception as error:
            if encoding or kind == "por" or not re.search("decode|encoding", str(error)):
                raise
        return (*read(str(path), output_format="dict", encoding="WINDOWS-1252", **options), True)
