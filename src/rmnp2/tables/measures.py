"""Step 5: read the outcomes and the groups from their columns, and check the values."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.errors import DataWarning, InputError, counted, quoted, warn
from .._base.types import Array, Floats, Ints
from .._data.input import on_one_scale
from .._data.labels import Factor, find_name, fold, label_text, number_in, subjects_listed, tidy
from .._data.measures import RepeatedMeasures, some_subjects
from .cells.meaning import CellReader
from .cells.sheet import Column, Sheet, as_argument

_NO_MEASUREMENT = re.compile(
    r"missing|unknown|refus|declin|n/?[ad]$|no (answer|data|response)|(don.?t|do not) know"
    r"|not (done|known|ask|answer|app|assess|avail|collect|eval|measur|record)"
)
_END_OF_SCALE = re.compile(r"no\b|not at all|none|never|always|best|worst|very|extreme|m(in|ax)")


class TableLayout(NamedTuple):
    """A wide or a long table as it was read, before groups are picked and changes taken."""

    data: RepeatedMeasures
    group: Factor | None
    rows: Ints  # the first row of each subject in the sheet
    outcomes: list[Column]  # one in a long table; in a wide one, the visits
    outcome_rows: Ints  # for each subject, the rows of each of these columns; -1 if absent
    is_long: bool = False
    baseline_is_visit: bool = False

    def advice_to_leave_out(self, visit: str) -> str:
        if not self.is_long:
            return "To leave it out, name the rest as --visits"
        return f"To leave it out, add --where {as_argument(f'{self.data._names.visit}!={visit}')}"


def as_array(variable: "Floats | Factor") -> Array:
    return variable.labels() if isinstance(variable, Factor) else variable


def read_outcomes(
    cells: CellReader, visits: list[Column], baseline: Column | None, rows: "Ints | None" = None
) -> tuple[list[Floats], "Floats | None", tuple[str, ...]]:
    """Return the outcomes of each column, the baseline, and their scale if they are ordinal."""
    columns = [*visits, baseline] if baseline else visits
    scales = [cells.scale(column) for column in columns]
    if all(is_ascending(scale) for scale in scales):
        values = [cells.numbers(column, rows) for column in columns]
        scale = scales[0] if len(set(scales)) == 1 else ()
    else:
        places = [
            _places_on_scale(column, levels) if levels else cells.numbers(column, rows)
            for column, levels in zip(columns, scales, strict=True)
        ]
        values, scale = on_one_scale(places, scales, cells.sheet.source)
        if None not in (numbers := [number_in(level) for level in scale]):
            values = [np.array([np.nan, *numbers])[np.nan_to_num(v).astype(int)] for v in values]
    for column, numbers_read in zip(columns, values, strict=True):
        _warn_of_labels(cells.sheet, column, numbers_read if rows is None else numbers_read[rows])
        if column.is_merged and (column is not baseline or rows is None):
            problem = "a merged cell gives several rows one and the same measurement"
            warn(f"{cells.sheet.source}, column {column.name}: {problem}", DataWarning)
    baseline_values = values[-1] if baseline else None
    return values[: len(visits)], baseline_values, scale


def is_ascending(scale: Sequence[str]) -> bool:
    """Tell whether an ordinal scale is of rising numbers, which can be analysed as numbers."""
    numbers = [number for number in map(number_in, scale) if number is not None]
    return len(numbers) == len(scale) and numbers == sorted(numbers)


def _places_on_scale(column: Column, scale: Sequence[str]) -> Floats:
    codes, texts = column.distinct()
    place_of = {level: place for place, level in enumerate(scale, 1)}
    return np.array([place_of.get(tidy(text), np.nan) for text in texts], dtype=float)[codes]


def _warn_of_labels(sheet: Sheet, column: Column, values: Floats) -> None:
    """Warn of an outcome whose value label, such as "Not done", suggests that it is missing.

    One label among bare numbers is suspect too, unless it names an end of the scale.
    """
    if not column.levels or not column.value_labels:
        return
    present = [label_text(value) for value in np.unique(values[~np.isnan(values)])]
    labelled = {code: column.value_labels[code] for code in present if code in column.value_labels}
    for code, label in labelled.items():
        is_lone_label = len(labelled) < len(present) and not _END_OF_SCALE.search(fold(label))
        if _NO_MEASUREMENT.match(fold(label)) or (is_lone_label and len(column.value_labels) < 4):
            warn(
                f"{sheet.source}, column {column.name}: {code} is labelled {quoted(label)}, but "
                f"counts as a value. If it means missing, say --missing {as_argument(code)}",
                DataWarning,
            )


def warn_of_codes(values: "Floats | None", sheet: Sheet) -> None:
    """Warn of a value that looks like a code for missing.

    Such a code is made of nines, eights or sevens and lies far from the rest, or is the only
    negative value.
    """
    if values is None:
        return
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    for code in {low, high}:
        if not re.fullmatch(r"-?(9{2,}[89]?|8{2,}|7{2,})(\.9+)?|-[19]", text := label_text(code)):
            continue
        rest = values[(values != code) & ~np.isnan(values)]
        count = int((values == code).sum())
        if rest.size == 0:
            continue
        is_outlying = abs(rest - code).min() > np.ptp(rest) / 2 and (code != -1 or rest.min() > 0)
        if is_outlying or (code < 0 <= rest.min() and rest.max() > 5 and count > 1):
            sheet.warn(
                f"{text} occurs {counted(count, 'time')} and looks like a code for missing, but "
                f"counts as a value. If it is one, say --missing {text}"
            )


def advice_on_gaps(column: Column, rows: Ints) -> str:
    """Say what to do about rows that lack their group, subject or visit."""
    codes, texts = column.distinct()
    if (code := tidy(texts[codes[rows[0]]])) not in ("", "."):
        return f"If {code} is a name, say --not-missing {as_argument(code)}"
    blank = np.array([not tidy(text) for text in texts])[codes]
    if not blank[0] and blank.mean() >= 0.5 and np.bincount(codes[~blank]).max() == 1:
        return "Each name stands only in the first of its rows; fill it down into the others"
    return f"Fill it in, or leave such rows out with --where {as_argument(column.name + '!=')}"


def with_groups(layout: TableLayout, sheet: Sheet, compare: Sequence[str]) -> RepeatedMeasures:
    """Give each subject its group, and keep only the groups that are to be compared."""
    data = layout.data
    if layout.group is None:
        if compare:
            raise InputError("--compare needs --group")
        return data
    column, (codes, names) = sheet.column(data._names.group), layout.group
    if (absent := codes < 0).any():
        rows = layout.rows[absent & ~np.isnan(data.values).all(axis=1)]
        if rows.size or absent.all():
            rows = rows if rows.size else layout.rows
            remedy = advice_on_gaps(column, rows)
            raise InputError(f"{sheet.place(rows, column)}: the group is missing. {remedy}")
        if sheet.subject_file is not None and not column.origin:
            warn(
                f"{sheet.source} gives no {column.name} for {counted(absent.sum(), 'subject')} of "
                f"the population{subjects_listed(data.subjects[absent])}, whom N therefore does "
                f"not count. To keep them, take the group from {sheet.subject_file.source}",
                DataWarning,
            )
        empty_rows = counted(absent.sum(), "row")
        sheet.notes.append(f"Left out {empty_rows} with neither group nor values.")
    for name in names:
        if (stem := name.rstrip(".,;")) != name and stem in names:
            sheet.warn(f"{quoted(name)} counts as another group than {stem}")
    kept = tuple(find_name(column.label_for(name), names, "group") for name in compare) or names
    if len(set(kept)) < len(kept):
        raise InputError(f"--compare names the group {max(kept, key=kept.count)!r} twice")
    keep = np.append(np.isin(names, kept), False)[codes]
    if others := int((~keep & ~absent).sum()):
        sheet.notes.append(f"Left out {counted(others, 'subject')} of other groups.")
    data = replace(data, groups=layout.group.labels(), _group_codes=dict(column.value_labels))
    return some_subjects(data, keep, kept)


def warn_of_copied_visit(layout: TableLayout, sheet: Sheet) -> None:
    """Warn of a visit, such as 'End of treatment', that only repeats each subject's last value."""
    latest = np.full(len(layout.data.values), np.nan)
    for visit, values in zip(layout.data.visits, layout.data.values.T, strict=True):
        both = ~np.isnan(values) & ~np.isnan(latest)
        # With few different values, all subjects may keep theirs by chance.
        if (values == latest)[both].all() and len(np.unique(values[both])) >= 5:
            problem = f"{visit} only repeats each subject's last value, but counts as a visit"
            sheet.warn(f"{problem} of its own. {layout.advice_to_leave_out(visit)}")
        latest = np.where(np.isnan(values), latest, values)
