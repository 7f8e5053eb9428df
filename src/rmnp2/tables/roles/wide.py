"""Read a wide table, which has one row a subject, and guess its visits if they are not named."""

import re
from collections import Counter

import numpy as np

from ..._base.errors import DataWarning, InputError, listing, warn
from ..._base.types import Floats
from ..._data.labels import elapsed_times, fold, order_visits, without_stage
from ..._data.measures import ColumnNames, RepeatedMeasures
from ..cells.meaning import CellReader
from ..cells.sheet import Column
from ..measures import TableLayout, as_array, read_outcomes
from .names import (
    NamedRoles,
    exclusive_columns,
    is_occasion,
    is_time,
    is_trait,
    is_unnamed,
    joint_name,
    named_like_identifier,
    numbered_stems,
    refuse_two_roles,
)
from .order import order_of_columns
from .repeats import refuse_long, subject_of_rows
from .strays import refuse_computed_summaries, refuse_named_summaries

_DERIVED = re.compile(r"(total|sum|mean|average|change|chg|diff(erence)?|delta)(.?score)?")


def read_wide(cells: CellReader, roles: NamedRoles, headed: bool) -> TableLayout:
    sheet = cells.sheet
    group, baseline = (
        None if name is None else sheet.column(name) for name in (roles.group, roles.baseline)
    )
    subject = [sheet.column(name) for name in roles.subject]
    covariates = [sheet.column(name) for name in roles.covariates]
    visits = [column for column in map(sheet.column, roles.visits) if column is not baseline]
    only_subject = exclusive_columns(subject, [group, *covariates])
    refuse_two_roles(sheet, [group, *only_subject, *visits, *covariates])
    named = (group, *subject, baseline, *covariates)
    further = [n for n in roles.varying if fold(n) not in ("subject", "visit", "value")]
    varying = [column for column in map(sheet.column, further) if column not in named]
    unassigned = [column for column in sheet.columns if column not in (*named, *varying, *visits)]
    unassigned = [column for column in unassigned if not column.origin]
    candidates = visits or [column for column in unassigned if not named_like_identifier(column)]
    cells.settle_decimal([*candidates, *covariates, *varying, *filter(None, [baseline])])

    numbered = numbered_stems(unassigned)
    labelled = [*filter(None, [group]), *subject, *(c for c in unassigned if c not in numbered)]
    refuse_named_summaries(sheet, labelled, group)
    groups = cells.labels(group, roles.compare) if group else None
    subjects = subject_of_rows(cells, subject, group, unassigned, groups, strict=not visits)
    guessed = False
    if not visits:
        if not subject:
            refuse_long(cells, unassigned, groups)
        visits, guessed = order_of_columns(sheet, _guess_visits(cells, unassigned, headed))
    values, baseline_values, scale = read_outcomes(cells, visits, baseline)
    # The names that `to_long` makes up must not hide a column of the file.
    taken = {column.name for column in (*named, *varying) if column}
    names = {role: f"{role}_" if role in taken else role for role in ("subject", "visit", "value")}
    names |= {role: c.name for role, c in (("group", group), ("baseline", baseline)) if c}
    names["subject"] = joint_name(subject) or names["subject"]
    data = RepeatedMeasures(
        np.stack(values).T,
        tuple(column.name for column in visits),
        subjects,
        covariates={column.name: as_array(cells.variable(column)) for column in covariates},
        baseline=baseline_values,
        varying={
            c.name: as_array(cells.variable(c))[:, None].repeat(len(visits), 1) for c in varying
        },
        scale=scale,
        _names=ColumnNames(**names),
        _order_guessed=guessed,
    )
    refuse_computed_summaries(sheet, data.values, groups)
    rows = np.arange(len(sheet.rows))
    return TableLayout(data, groups, rows, visits, rows[:, None])


def _guess_visits(cells: CellReader, unassigned: list[Column], headed: bool) -> list[Column]:
    """Take the numeric columns that are no identifiers for visits; refuse if that is doubtful."""
    sheet = cells.sheet
    identifiers = list(filter(named_like_identifier, unassigned))
    unassigned = [column for column in unassigned if column not in identifiers]
    number_counts = {c: np.count_nonzero(~np.isnan(cells.parse(c).values)) for c in unassigned}
    stems = numbered_stems(unassigned)
    used_stems = {stem for column, stem in stems.items() if number_counts[column] or column.ordered}
    stems = {column: stem for column, stem in stems.items() if stem in used_stems}
    chosen, others = [], []
    for column in unassigned:
        text_count = len(cells.parse(column).text_rows)
        ordinal = column.ordered and (is_occasion(column) or not any(number_counts.values()))
        if not (column in stems or ordinal or number_counts[column] >= max(text_count / 2, 1)):
            if text_count or not is_unnamed(column):
                others.append(column)
        elif _is_identifier(cells, column, column in stems):
            identifiers.append(column)
            sheet.notes.append(f"{column.name} seems to count the rows; --visits overrules this.")
        else:
            chosen.append(column)
    rescaled = [column for column in chosen if column.is_rescaled and stems and column not in stems]
    chosen = [column for column in chosen if column not in rescaled]
    if not chosen:
        raise InputError(
            f"{sheet.source} has no numeric column to analyse; name them with --visits"
        )
    if headed:
        _check_one_outcome(cells, chosen, stems)
    left_out = {"identifiers": identifiers, "not numbers": others, "rescaled": rescaled}
    for kind, columns in left_out.items():
        if columns:
            sheet.notes.append(f"Not analysed ({kind}): {listing(c.name for c in columns)}.")
    return [sheet.column(column.name) for column in chosen]  # which refuses two of one name


def _check_one_outcome(cells: CellReader, chosen: list[Column], stems: dict[Column, str]) -> None:
    """Refuse columns of which one is plainly no visit or item; warn if nothing shows them alike."""
    names = [fold(column.name) for column in chosen]
    kinds = {stems.get(column) for column in chosen if not is_occasion(column)}
    unnamed = any(map(is_unnamed, chosen))
    initials = [kind for kind in kinds if re.fullmatch(".#", kind or "")]  # h1, w1 are no times
    ordered = not order_visits(names).guessed or elapsed_times(names) is not None
    in_time = len(initials) < 2 and ordered
    if not unnamed and (in_time or not kinds):
        return
    opening = f"{cells.sheet.source}: the numeric columns {listing((c.name for c in chosen), 20)}"
    has_unnumbered = None in kinds
    if unnamed or len(kinds) > 1 or (has_unnumbered and _has_odd_column(cells, chosen)):
        raise InputError(
            f"{opening} do not all look like visits of one outcome; name the visits with --visits, "
            "or for a long table give --subject, --visit and --value"
        )
    one_stem = len({name[:3] for name in names}) == 1 or len({name[-4:] for name in names}) == 1
    if has_unnumbered and not one_stem and not _outcomes_at_occasions(chosen):
        warn(f"{opening} share no stem, but are all analysed; --visits picks", DataWarning)


def _has_odd_column(cells: CellReader, chosen: list[Column]) -> bool:
    """Tell whether the name or the values of some column set it apart from the other visits."""
    occasions = [column for column in chosen if is_occasion(column)]
    others = [column for column in chosen if column not in occasions]
    derived = [column for column in others if _DERIVED.fullmatch(fold(column.name))]
    odd = [c for c in others if is_trait(c, bool(occasions)) or is_time(c) or c in derived]
    if any(fold(column.name) == "night" for column in chosen):  # then day is no time, but its pair
        odd = [column for column in odd if fold(column.name) != "day"]
    if 0 < len(odd) < len(chosen):
        return True
    if any(stem not in fold(c.name) for stem in _outcomes_at_occasions(chosen) for c in others):
        return True
    if len(occasions) > 1:
        measured = np.concatenate([cells.parse(column).values for column in occasions])
        if any(_is_coarser(cells.parse(column).values, measured) for column in others):
            return True
    return _has_outlying_column(cells, chosen)


def _outcomes_at_occasions(columns: list[Column]) -> list[str]:
    """List the outcomes named at two occasions or more, as sbp is in sbp_pre and sbp_post."""
    stems = Counter(without_stage(column.name) for column in columns)
    return [stem for stem, count in stems.items() if stem and count > 1]


def _is_coarser(values: Floats, measured: Floats) -> bool:
    """Tell whether a column has two codes beside many values, or integers beside decimals."""
    values, measured = values[~np.isnan(values)], measured[~np.isnan(measured)]
    codes = len(np.unique(values)) == 2 and len(np.unique(measured)) > 10
    whole = not (values % 1).any() and 2 * np.count_nonzero(measured % 1) > len(measured)
    return len(values) >= 10 and bool(codes or whole)


def _has_outlying_column(cells: CellReader, chosen: list[Column]) -> bool:
    """Tell whether one column lies far above the rest, which are occasions or short scales."""
    values = {column: cells.parse(column).values for column in chosen}
    top = max(chosen, key=lambda column: np.nan_to_num(values[column]).max())
    rest = [column for column in chosen if column is not top]
    if len(rest) < 2 or is_occasion(top):
        return False
    highest = max(np.nan_to_num(values[column]).max() for column in rest)
    alike = highest <= 10 or all(map(is_occasion, rest))
    return alike and not (values[top] <= 1.5 * highest).any() and highest > 0


def _is_identifier(cells: CellReader, column: Column, numbered_name: bool) -> bool:
    """Tell whether a column counts the rows, and so identifies subjects.

    Whole numbers that never repeat may be an identifier or a visit; then the user must say which.
    """
    values = cells.parse(column).values
    if len(values) < 5 or (values != np.floor(values)).any():
        return False
    unique, rising = len(np.unique(values)) == len(values), np.diff(values) == 1
    if numbered_name or is_occasion(column):
        counting, doubtful = False, rising.all() and column is cells.sheet.columns[0]
    else:
        counting = rising.mean() >= 0.75 or (unique and np.ptp(values) == len(values) - 1)
        doubtful = unique and not counting
    if doubtful:
        raise InputError(
            f"{cells.sheet.source}: the whole numbers of column {column.name} may be an identifier "
            "or a visit; say which with --subject or --visits"
        )
    return bool(counting)
