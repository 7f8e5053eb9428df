"""A legacy data file: one record a subject, perhaps after three records of options."""

import math
from array import array
from collections import Counter
from typing import NamedTuple

import numpy as np

from .._base.errors import DataWarning, InputError, counted, listing, warn
from .._base.files import decode
from .._base.types import Floats
from .._data.labels import label_text
from .freeformat import Record, Source
from .options import JobOptions, read_header

MAX_LINES = 10_000_000
MAX_VALUES = 200_000_000


class JobData(NamedTuple):
    options: JobOptions
    groups: tuple[Floats, Floats]  # subjects by time points; NaN where missing


def read_trial(raw: bytes, name: str, options: JobOptions | None) -> JobData:
    """Read both groups; without `options`, take them from the head of the file."""
    text, _ = decode(raw, name)
    lines = text.count("\n")
    if lines > MAX_LINES:
        raise InputError(f"{name} has {lines:,} lines; the limit is {MAX_LINES:,}")
    source = Source(name, text.split("\n"))
    options = options or read_header(source)

    group_values = _read_subjects(source, options)
    x, y = (np.array(flat).reshape(-1, len(options.time_indices)) for flat in group_values)
    for values, code in zip((x, y), options.group_codes, strict=True):
        if len(values) < 2:
            how_many = "only one" if len(values) else "no"
            raise InputError(
                f"{name}: {how_many} subject has the group code {label_text(code)} in field "
                f"{options.group_index}; each group needs at least two"
            )
        values[values < options.missing_below] = np.nan

    at_indicator = sum(int((values == options.missing_below).sum()) for values in (x, y))
    if at_indicator and options.missing_below != 0:
        warn(
            f"{name}: {counted(at_indicator, 'value')} equal to the missing value indicator "
            f"{label_text(options.missing_below)} count as observed; only lower ones are missing",
            DataWarning,
        )
    return JobData(options, (x, y))


def _read_subjects(source: Source, options: JobOptions) -> "list[array[float]]":
    group_values = {code: array("d") for code in options.group_codes}
    used = [options.group_index - 1, *(index - 1 for index in options.time_indices)]
    skipped: Counter[float] = Counter()
    first_line_of: dict[str, int] = {}
    layouts: Counter[str] = Counter()
    total = 0
    while (record := source.read(options.variables)) is not None:
        picked = [record.values[index] for index in used]
        code, *values = picked
        if math.isnan(code) or (code in group_values and any(map(math.isnan, values))):
            index = next(i for i, value in zip(used, picked, strict=True) if math.isnan(value))
            raise InputError(
                f"{source.place(record, index)}: the field is empty; a missing value is a number "
                f"below {label_text(options.missing_below)}"
            )
        total += options.variables
        if total > MAX_VALUES:
            raise InputError(f"{source.name}, line {source.line}: over {MAX_VALUES:,} values")
        if code in group_values:
            group_values[code].extend(values)
        else:
            skipped[code] += 1
        layout = _layout(record)
        layouts[layout] += 1
        first_line_of.setdefault(layout, record.starts[0][0])

    if skipped:
        codes = listing(f"{label_text(code)} ({count})" for code, count in sorted(skipped.items()))
        warn(
            f"{source.name}: skipped {counted(skipped.total(), 'subject')} with other group "
            f"codes: {codes}",
            DataWarning,
        )
    _warn_of_layout(source.name, layouts, first_line_of, options.variables)
    return list(group_values.values())


def _layout(record: Record) -> str:
    if len(record.starts) > 1:
        return "wrapped"
    return "long" if record.surplus else "exact"


def _warn_of_layout(name: str, layouts: Counter[str], first: dict[str, int], count: int) -> None:
    """Warn of lines of unequal length, which are legal but may show a lost or an extra field."""
    if "wrapped" in layouts:
        warn(
            f"{name}: read {counted(layouts['wrapped'], 'record')} of {count} values from more "
            f"than one line each, the first at line {first['wrapped']}",
            DataWarning,
        )
    if "long" in layouts and "exact" in layouts:
        warn(
            f"{name}: line {first['exact']} has {count} values and line {first['long']} has more; "
            f"the first {count} of each line are used",
            DataWarning,
        )
