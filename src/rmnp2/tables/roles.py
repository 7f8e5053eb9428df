"""Which columns of a wide table are visits, when the user has not said."""

import re

import numpy as np

from .._errors import InputError, listing
from .._input import natural_key
from .cells import Cells
from .sheet import Column, fold

_IDENTIFIER = re.compile(
    r"(u?subj(ect)?|pat(ient)?|pt|participant|person|animal|case|record|row|obs"
    r"|rand\w*|study|serial|unit|seq)?"
    r"[ _.-]?(id|ident|identifier|no|nr|num|number|code|#)?\.?|.*[ _.-](id|no|nr)|index|unnamed.*"
)
_OCCASION = re.compile(
    r"(.*[ _.-])?(base(line)?|bl|pre|post|screen(ing)?|follow.?up|fu|final|end|eot|eos)([ _.-].*)?"
)


def named_like_identifier(column: Column) -> bool:
    return bool(_IDENTIFIER.fullmatch(fold(column.name)) or re.search(r"[a-z]I[Dd]$", column.name))


def stem(name: str) -> str | None:
    """What numbered names share, such as 'week#'; None if the name has no number."""
    shape = re.sub(r"(?:(?<![^\s])-)?[0-9]+(?:[.,][0-9]+)?", "#", fold(name))
    return re.sub(r"[ _.-]|s$", "", shape) if "#" in shape else None


def guess_visits(cells: Cells, spare: list[Column], headed: bool) -> list[Column]:
    """The numeric columns that are not identifiers. If that is doubtful, the user must say."""
    sheet = cells.sheet
    stems = {c: stem(c.name) if headed and not _unnamed(c) else None for c in spare}
    families = {s for s in stems.values() if s and list(stems.values()).count(s) > 1}
    chosen, identifiers, others = [], [], []
    for column in spare:
        if named_like_identifier(column):
            identifiers.append(column)
            continue
        values, text_rows = cells.parse(column)
        count = np.count_nonzero(~np.isnan(values))
        if stems[column] in families and (count or not text_rows.size):
            chosen.append(column)
        elif count == 0 or count < len(text_rows) / 2:
            others += [column] * (text_rows.size > 0 or not _unnamed(column))
        elif _counts_rows(cells, column):
            identifiers.append(column)
        else:
            chosen.append(column)

    if not chosen:
        raise InputError(
            f"{sheet.source} has no numeric column to analyse; name them with --visits"
        )
    kinds = {
        stems[c] if stems[c] in families else None
        for c in chosen
        if not _OCCASION.fullmatch(fold(c.name))
    }
    if len(kinds) > 1 or (headed and any(map(_unnamed, chosen))):
        raise InputError(
            f"{sheet.source}: the numeric columns {listing((c.name for c in chosen), 20)} do not "
            "all "
            "look like visits of one outcome; name the visits with --visits"
        )
    numbered = [column for column in chosen if stems[column] in families]
    ordered = sorted(numbered, key=lambda column: natural_key(re.sub("[ _]", " ", column.name)))
    if ordered != numbered:
        sheet.notes.append("The visits are put in the order of their numbers.")
        chosen = [ordered[numbered.index(c)] if c in numbered else c for c in chosen]
    for kind, columns in (("identifiers", identifiers), ("not numbers", others)):
        if columns:
            sheet.notes.append(f"Not analysed ({kind}): {listing(c.name for c in columns)}.")
    return chosen


def _unnamed(column: Column) -> bool:
    return bool(re.fullmatch(r"column [0-9]+", column.name))


def _counts_rows(cells: Cells, column: Column) -> bool:
    """Whether whole numbers that hardly repeat are an identifier. If they may be, refuse."""
    values = cells.parse(column).values
    if len(values) < 4 or np.isnan(values).any() or (values % 1).any():
        return False
    steps, different = np.diff(values), len(np.unique(values))
    if (steps == 1).mean() >= 0.75 or (
        different == len(values) and np.ptp(values) == different - 1
    ):
        return True
    if different == len(values) and not _OCCASION.fullmatch(fold(column.name)):
        raise InputError(
            f"{cells.sheet.source}: column {column.name} has a different whole number in every "
            "row, "
            "so it may be an identifier or a visit; say which with --subject or --visits"
        )
    return False
