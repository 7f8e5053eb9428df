"""Refuse rows that are summaries, not subjects, and layouts that are neither wide nor long."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..._base.errors import InputError, listing, quoted
from ..._base.types import Bools, Floats, Ints
from ..._data.labels import Factor, fold
from ..cells.sheet import Column, Sheet, as_argument
from .names import is_unnamed

_SUMMARY_WORDS = ("mean", "average", "avg", "median", "total", "sum", "dev")  # for a quick search
_SUMMARY_LABEL = re.compile(
    r"((\w+ )?(mean|average|avg|median|total)s?|sum|st(d|andard)?[ .]*dev(iation)?)"
    r"( ?[±+(].*)?[.:]?"
)
_BESIDE_A_SUMMARY = re.compile(r"s\.?d\.?|std|sem?|n|count|cv|min(imum)?|max(imum)?")
_MAX_SUMMARY_ROWS = 4  # at the end of a block
_MAX_BLOCK_ROWS = 10_000  # nobody writes means under a larger block


def refuse_subjects_as_columns(sheet: Sheet) -> None:
    heads = [a.name for a, b in pairwise(sheet.columns) if is_unnamed(b) and not is_unnamed(a)]
    if len(heads) > 1:
        raise InputError(
            f"{sheet.source}: {listing(heads)} each head several columns without names, as groups "
            "do in GraphPad Prism, where a column is a subject. Transpose the table, so that a row "
            "is a subject, and add a column of groups. If rows are subjects, name every column"
        )


def refuse_named_summaries(
    sheet: Sheet, columns: Sequence[Column], group: Column | None, is_long: bool = False
) -> None:
    """Refuse a label such as 'Mean' among the names of subjects, or as a group of one row."""
    for column in filter(_may_name_a_summary, columns):
        codes, texts = column.distinct()
        keys, counts = [fold(text) for text in texts], np.bincount(codes)
        is_summary_word = np.array([bool(_SUMMARY_LABEL.fullmatch(key)) for key in keys])
        summary = is_summary_word | [bool(_BESIDE_A_SUMMARY.fullmatch(key)) for key in keys]
        others = counts[~summary & np.array([bool(key) for key in keys])]
        if not (is_summary_word.any() and counts[is_summary_word].sum() <= others.sum()):
            continue
        if column is group:
            stray = counts[is_summary_word].min() == 1 < others.min()
        else:  # a level of a factor, such as a total resection, has others that repeat
            stray = is_long or others.max() <= (len(group.distinct()[1]) if group else 1)
        if stray:
            labels = [texts[code].strip() for code in np.flatnonzero(summary)]
            condition = as_argument(f"{column.name}!={','.join(labels)}")
            raise InputError(
                f"{sheet.place(np.flatnonzero(summary[codes]), column)}: {quoted(labels[0])} is a "
                f"summary, not a subject. Remove such rows, or add --where {condition}"
            )


def _may_name_a_summary(column: Column) -> bool:
    """Search a column quickly for words such as 'mean', which most files do not have."""
    stored = column.stored
    if not isinstance(stored, str):
        stored = " ".join(column.distinct()[1]) if stored.dtype == object else ""
    text = stored.lower()
    return any(word in text for word in _SUMMARY_WORDS)


def refuse_computed_summaries(sheet: Sheet, values: Floats, groups: Factor | None) -> None:
    """Refuse a row that is the mean of the rows above it, whatever it is called."""
    blocks = [(0, len(values))]
    starts = np.flatnonzero(np.diff(groups.codes)) + 1 if groups else ()
    groups_in_blocks = groups and len(starts) <= _MAX_SUMMARY_ROWS * len(groups.levels)
    if groups_in_blocks:
        bounds = pairwise([0, *starts, len(values)])
        blocks += [(first, end + _MAX_SUMMARY_ROWS) for first, end in bounds]
    summary_rows = {row for first, end in blocks for row in first + _means_among(values[first:end])}
    if summary_rows:
        raise InputError(
            f"{sheet.source}, row {listing(sheet.rows[sorted(summary_rows)])}: the values are the "
            "means of the rows above, so this is a summary, not a subject. Remove all such rows"
        )


def _means_among(block: Floats) -> Ints:
    """Find the last rows that are the mean of all before them, more exactly than by chance."""
    start = max(len(block) - 2 * _MAX_SUMMARY_ROWS, 3)
    if not start < len(block) < _MAX_BLOCK_ROWS:
        return np.arange(0)
    last = block[start:]
    with np.errstate(all="ignore"):
        mean, square = (_running_means(block**power, start) for power in (1, 2))
        step = np.full((len(last), 1), 1e-9)  # of the last printed digit
        for digits in range(8, -1, -1):
            step[~(abs(last.round(digits) - last) > 0).any(axis=1)] = 10.0**-digits
        is_mean: Bools = (abs(last - mean) <= 0.501 * step) | np.isnan(mean)
        odds = step / np.sqrt(square - mean**2)
        chance = np.where((odds < 0.1) & (abs(last) > 0), odds, 1).prod(axis=1)
    return start + np.flatnonzero(is_mean.all(axis=1) & (chance < 1e-6))


def _running_means(block: Floats, start: int) -> Floats:
    """For each row from `start` on, return the column means of the rows before it."""
    totals = [
        np.cumsum([part[:start].sum(axis=0), *part[start:-1]], axis=0)
        for part in (np.nan_to_num(block), ~np.isnan(block))
    ]
    return np.asarray(totals[0] / totals[1])
