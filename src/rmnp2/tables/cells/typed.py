"""Read tables whose columns have types: data frames, and the files of SAS, SPSS and Stata."""

import re
import tempfile
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, tzinfo
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.extras import require
from ..._data.input import named_columns
from ..._data.labels import declared_levels, is_missing, is_ordinal, label_text, tidy
from ..bytes import choose_table, reading
from .header import column_names, count_wanted
from .sheet import Column, Request, Sheet, column_of

_SAS_FORMATS = {
    "time": r"time(ampm)?|hhmm|tod|(is|[eb])8601tm",
    "datetime": r"datetime|(date|mdy)ampm|(is|[eb])8601d[tn]|dtdate",
    "date": r"(week|word)?dat[ex]|(mmddyy|ddmmyy|yymmdd)[bcdnps]?|(is|[eb])8601da",
}
_SPSS_FORMATS = {"time": "d?time", "datetime": "datetime|ymdhms", "date": "[aejs]?date"}
_STATA_FORMATS = {"time": "%-?tchh:mm(:ss)?", "datetime": "%-?tc.*", "date": "%-?t?d.*"}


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
    # pyreadstat does not notice when a Stata or an XPORT file has been cut off.
    cut_stata = raw.startswith(b"<stata_dta>") and b"</stata_dta>" not in raw[-100:]
    if cut_stata or (kind == "xport" and len(raw) % 80):
        raise InputError(f"{source} is damaged: its end is missing")
    notes = []
    if kind == "xport" and len(members := _xport_members(raw)) > 1:
        read_head = partial(_run_pyreadstat, metadataonly=True)
        metadata = [read_head(member, source, kind, request.encoding)[1] for member in members]
        matches = {m.table_name: count_wanted(m.column_names, request.wanted) for m in metadata}
        name = choose_table(source, "data set", matches, request.sheet)
        raw = members[[head.table_name for head in metadata].index(name)]
        notes.append(f"Read the data set {name}, one of {len(members)}; --sheet picks another.")
    data, meta, guessed = _run_pyreadstat(raw, source, kind, request.encoding)
    if request.sheet is not None:
        choose_table(source, "data set", {meta.table_name or "data": 0}, request.sheet)
    columns = []
    for name, values in data.items():
        is_float32 = meta.readstat_variable_types.get(name) == "float"
        if write := _time_writer(kind, meta.original_variable_types.get(name) or ""):
            times = {v for v in values if isinstance(v, int | float) and not is_missing(v)}
            texts = {time: write(float(time)) for time in times}
            values = [texts.get(value, value) for value in values]
        elif is_float32 and all(isinstance(value, float | None) for value in values):
            values = np.array(values, dtype=np.float32)
        column = column_of(tidy(name or ""), values, meta.variable_value_labels.get(name))
        column.label = tidy(meta.column_names_to_labels.get(name) or "")
        columns.append(column)
    return typed_sheet(source, columns, notes)._replace(guessed_encoding=guessed)


def _xport_members(raw: bytes) -> list[bytes]:
    """Split an XPORT library into a file for each data set, since pyreadstat would read a second
    data set as rows of the first."""
    library, *members = re.split(rb"(?=HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD!{7})", raw)
    return [library + member for member in members]


def _run_pyreadstat(
    raw: bytes, source: str, kind: str, encoding: str | None, **options: Any
) -> tuple[Any, ...]:
    """Return pyreadstat's columns and metadata, and whether the encoding had to be guessed."""
    read = getattr(require("pyreadstat", f"reading {source}"), f"read_{kind}")
    options["disable_datetime_conversion"] = True  # its conversion takes 24:00 for 00:00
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


def _time_writer(file_kind: str, display_format: str) -> Callable[[float], str] | None:
    """Return the function that writes a SAS, SPSS or Stata date or time; None for other formats."""
    if file_kind in ("sav", "por"):
        patterns, origin, seconds_in = _SPSS_FORMATS, datetime(1582, 10, 14), {}
    elif file_kind == "dta":
        patterns, origin = _STATA_FORMATS, datetime(1960, 1, 1)
        seconds_in = {"time": 1e-3, "datetime": 1e-3, "date": 86_400}
    else:
        patterns, origin, seconds_in = _SAS_FORMATS, datetime(1960, 1, 1), {"date": 86_400}
    for shown, pattern in patterns.items():
        if re.fullmatch(f"({pattern})[0-9.]*", display_format.lower()):
            seconds = seconds_in.get(shown, 1)
            return partial(time_text, shown=shown, origin=origin, seconds_per_unit=seconds)
    return None


def time_text(
    number: float,
    shown: str,
    origin: datetime = datetime(1970, 1, 1, tzinfo=UTC),
    seconds_per_unit: float = 1,
    zone: tzinfo | None = None,
) -> str:
    """Write a number as a date, a datetime or a time. A time may be negative or pass 24:00."""
    try:
        elapsed = timedelta(seconds=number * seconds_per_unit)
        if shown == "time":
            if elapsed.days > 3650:  # a datetime, of which only the time of day is shown
                elapsed %= timedelta(days=1)
            hours, rest = divmod(abs(elapsed), timedelta(hours=1))
            return f"{'-' if number < 0 else ''}{hours:02}{str(rest)[1:]}"
        moment = (origin + elapsed).astimezone(zone) if zone else origin + elapsed
        return str(moment.date() if shown == "date" else moment.replace(tzinfo=None))
    except (OverflowError, ValueError):
        return f"{label_text(number)} as a date"
