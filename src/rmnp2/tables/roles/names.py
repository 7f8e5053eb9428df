"""Hold the columns that the user named, and judge the other columns by their names."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ..._base.errors import InputError
from ..._data.input.long import names_a_subject, names_a_time
from ..._data.labels import fold, is_stage
from ..cells.sheet import Column, Sheet

_TRAIT = re.compile(
    r".*\bage\b.*|((base|baseline|patient|subject|study|body|treatment|dose) )?"
    r"(age|sex|gender|race|site|cent(er|re)|region|stratum|arm|group|trt|treatment"
    r"|(?P<measured>dose|weight|height|bmi))"
    r"( ?(\(.*|(in )?(years?|yrs?|y|months?|kg|cm|m|mg)|(at )?(baseline|entry)|group|code|n))?"
)


class NamedRoles(NamedTuple):
    """The columns, visits and groups that the user named for each role."""

    group: str | None
    subject: Sequence[str]
    visit: str | None
    value: str | None
    baseline: str | None
    visits: Sequence[str]
    covariates: Sequence[str]
    varying: Sequence[str]
    compare: Sequence[str]


def refuse_two_roles(sheet: Sheet, columns: Sequence[Column | None]) -> None:
    for column in filter(None, columns):
        if columns.count(column) > 1:
            raise InputError(f"{sheet.source}: column {column.name} is named twice in the options")


def exclusive_columns(subject: list[Column], shared: Sequence[Column | None]) -> list[Column]:
    """Return the subject's columns that may have no second role.

    Of several columns that identify a subject together, one may also be the group or a covariate.
    """
    return [column for column in subject if len(subject) == 1 or column not in shared]


def joint_name(columns: Sequence[Column]) -> str:
    return "/".join(column.name for column in columns)


def named_like_identifier(column: Column) -> bool:
    return names_a_subject(column.name)


def is_occasion(column: Column) -> bool:
    return is_stage(column.name)


def is_unnamed(column: Column) -> bool:
    return bool(re.fullmatch(r"column [0-9]+", column.name))


def is_time(column: Column) -> bool:
    return names_a_time(column.name)


def is_trait(column: Column, beside_occasions: bool) -> bool:
    """Tell whether a column is named like a subject's characteristic, such as age or sex.

    Weight, height and dose may be outcomes, so they count only beside occasions such as pre and
    post.
    """
    match = _TRAIT.fullmatch(re.sub("[ _.-]+", " ", fold(column.name)))
    return match is not None and (beside_occasions or not match["measured"])


def numbered_stems(columns: list[Column]) -> dict[Column, str]:
    """Map each column whose name differs from another's only in a number to their stem, 'week#'."""
    stems = {}
    for column in columns:
        shape = re.sub(r"(?:(?<![^\s])-)?[0-9]+(?:[.,][0-9]+)?", "#", fold(column.name))
        if "#" in shape and not is_unnamed(column):
            stems[column] = re.sub(r"[ _.-]|s$", "", shape)
    members = Counter(stems.values())
    return {column: stem for column, stem in stems.items() if members[stem] > 1}
