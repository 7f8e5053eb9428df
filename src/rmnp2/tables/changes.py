"""Decide whether the values are changes from baseline already; if they are not, take the changes.

A stated `value_type` settles it. Otherwise the best evidence is another column that the values and
the baseline determine, as AVAL is CHG + BASE. Next comes the first visit, and last the names.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.errors import InputError, counted, listing
from .._base.types import Floats
from .._data.labels import fold, subjects_listed
from .._data.measures import RepeatedMeasures, changes_from
from .cells.meaning import CellReader
from .cells.sheet import Column, Sheet, as_argument
from .measures import TableLayout, is_ascending

KIND_OF_VALUE_TYPE = {"level": "level", "change": "change", "percent-change": "percent"}

_CHANGE = r"((?<!dis)chg|(?<!ex)(?<!un)change|(?<![a-z])p?cfb)"
_NAME_PATTERNS = {
    "ratio": r"r2a?base|ratio.*base|(?<![a-z])fold.?(change|chg|rise)",
    "percent": rf"(%|pct|perc[a-z]*|(?<![a-z])p)[ _.-]*{_CHANGE}|pcfb|{_CHANGE}[ _.-]*(pct|perc)",
    "change": _CHANGE,
}
_PERHAPS_CHANGE = r"(?<![a-z])(delta|diff(erence)?)(?![a-z])"  # delta is also a band of the EEG
_NAME_OF_A_SUM = r"total|(?<![a-z])(sum|cum)"
_SAMPLED_SUBJECTS = 60
_MIN_AGREEING_VALUES = 5
_NOUNS = {"level": "level", "change": "change", "percent": "percent change", "ratio": "ratio"}


class Evidence(NamedTuple):
    """A kind of value that the file bears out, with the reason that a message gives."""

    kind: str  # a key of _NOUNS, or "fall" for the baseline minus the level
    reason: str


class RelatedColumn(NamedTuple):
    """A column that follows from one column of outcomes and the baseline."""

    column: Column
    outcome: Column
    evidence: Evidence
    relative_error: float


def with_changes(
    layout: TableLayout, cells: CellReader, value_type: str | None
) -> RepeatedMeasures:
    """Return the data with the baseline subtracted, unless they are changes already."""
    data, sheet = layout.data, cells.sheet
    base_name = data._names.baseline
    names = [column.name for column in layout.outcomes]
    kinds = {KIND_OF_VALUE_TYPE[value_type]} if value_type else set(map(_kind_by_name, names))
    if not is_ascending(data.scale):
        if data.baseline is not None:
            sheet.notes.append(f"The values are ordinal, so {base_name} is not subtracted.")
        return data
    if data.baseline is None:
        return replace(data, _outcome=kinds.pop()) if kinds in ({"change"}, {"percent"}) else data
    if len(kinds) > 1:
        raise InputError(
            f"{sheet.source}: by their names, only some of {listing(names)} are changes from "
            f"{base_name} already; name one kind with --visits, or state it with --value-type"
        )
    (kind,) = kinds
    name = names[0] if len(names) == 1 else f"{names[0]} (like the other visits)"
    if kind != "level" and (layout.baseline_is_visit or _kind_by_name(base_name) == kind):
        problem = f"{name} is taken for a {_NOUNS[kind]}"
        remedy = "Give the baseline's own column as --baseline, or state the --value-type"
        if not np.nan_to_num(data.baseline).any():
            sheet.warn(f"{problem}, and {base_name} holds no baseline. {remedy}")
            return replace(data, baseline=None, _outcome="level" if kind == "ratio" else kind)
        if not value_type:
            sheet.warn(f"{problem}, yet its value at {base_name} is subtracted. {remedy}")
            return _subtracted(data, data.baseline, sheet)

    with np.errstate(all="ignore"):
        related = _related_columns(layout, data.baseline, cells)
    evidence, caution = Evidence(kind, "as stated"), None
    if not value_type:
        evidence, caution = _inferred(data, data.baseline, names, name, related)
    if caution:
        sheet.warn(f"{caution}. State what it is with --value-type")
    if evidence.kind == "level":
        return _subtracted(data, data.baseline, sheet)
    if evidence.kind == "ratio":
        raise InputError(
            f"{sheet.source}: {name} is a ratio to the baseline ({evidence.reason}), so "
            f"{base_name} cannot be subtracted. To adjust for it, give --covariates "
            f"{as_argument(base_name)} in place of --baseline. If it is no ratio, state the "
            "--value-type"
        )
    outcome = "percent" if evidence.kind == "percent" else "change"
    sheet.notes.append(
        f"{name} is a {_NOUNS[outcome]} already ({evidence.reason}), so {base_name} is not "
        f"subtracted.{'' if value_type else ' --value-type overrules this.'}"
    )
    # A column such as 'change (%)' may be in percentage points or in percent.
    unit_unknown = evidence == Evidence("change", "by its name") and "%" in name
    levels = None if unit_unknown else _levels_behind(layout, cells, evidence.kind, related)
    return replace(data, _outcome=outcome, _levels=levels)


def _kind_by_name(name: str) -> str:
    kinds = (kind for kind, pattern in _NAME_PATTERNS.items() if re.search(pattern, fold(name)))
    return next(kinds, "level")


def _subtracted(data: RepeatedMeasures, baseline: Floats, sheet: Sheet) -> RepeatedMeasures:
    no_baseline = np.isnan(baseline) & ~np.isnan(data.values).all(axis=1)
    if no_baseline.any():
        count = counted(no_baseline.sum(), "subject")
        names = subjects_listed(data.subjects[no_baseline])
        sheet.warn(f"no change can be computed for {count} without a baseline{names}")
    sheet.notes.append(f"The values are changes from {data._names.baseline}.")
    changes = changes_from(data.values, baseline)
    return replace(data, values=changes, scale=(), _outcome="subtracted", _levels=data.values)


def _levels_behind(
    layout: TableLayout, cells: CellReader, kind: str, related: list[RelatedColumn]
) -> Floats:
    """Return the measured values behind the changes: the file's own if it has them, as in AVAL.

    A subject without a baseline has no changes, but the file may still have the measured values.
    """
    changes, baseline, rows = layout.data.values, layout.data.baseline, layout.outcome_rows
    assert baseline is not None
    kinds = {"percent"} if kind == "percent" else {"change", "fall"}
    related = [relation for relation in related if relation.evidence.kind in kinds]
    unit = baseline[:, None] / 100 if kind == "percent" else 1
    levels = changes_from((-unit if kind == "fall" else unit) * changes, -baseline)
    usable = ~np.isnan(changes) | ~(abs(baseline[:, None]) > 0)
    for relation in sorted(related, key=lambda relation: -relation.relative_error):
        first = layout.outcomes.index(relation.outcome) * rows.shape[1]
        visits = slice(first, first + rows.shape[1])
        measured = np.append(cells.parse(relation.column).values, np.nan)[rows]
        np.copyto(levels[:, visits], measured, where=usable[:, visits] & ~np.isnan(measured))
    return levels


def _inferred(
    data: RepeatedMeasures,
    baseline: Floats,
    names: Sequence[str],
    name: str,
    related: list[RelatedColumn],
) -> tuple[Evidence, str | None]:
    """Return the kind of value that the file shows, and a caution if its signs disagree.

    Weak evidence never overrules the plain reading, which is that of the columns' names.
    """
    base_name, values = data._names.baseline, data.values[~np.isnan(data.values)]
    with np.errstate(all="ignore"):
        from_zero, from_baseline = abs(data.values), abs(data.values - baseline[:, None])
    nearer_zero = (from_zero < from_baseline).sum() > (from_zero > from_baseline).sum()
    often_negative = not (baseline < 0).any() and (values < 0).sum() > 0.1 * values.size
    named = _kind_by_name(names[0])
    if named == "level" and nearer_zero and all(re.search(_PERHAPS_CHANGE, fold(n)) for n in names):
        named = "change"
    by_name = Evidence(named, "by its name")

    # Of several related columns, one that bears out the name comes first, then one for a level.
    related = [r for r in related if r.evidence.kind != "fall" or named == "change"]
    related.sort(
        key=lambda r: (r.evidence.kind != named, r.evidence.kind != "level", r.relative_error)
    )
    evidence = related[0].evidence if related else _first_visit(data, baseline, named)
    if evidence is None:
        if named == "level" and nearer_zero and often_negative and not (baseline == 0).any():
            return by_name, f"{name} is often negative and {base_name} never, so it may be a change"
        if named in ("change", "percent") and values.size and not nearer_zero and values.min() > 0:
            noun = _NOUNS[named]
            return by_name, f"{name} is taken for a {noun}, but lies near {base_name} as levels do"
        return by_name, None
    kind, reason = evidence
    if kind == "fall":
        return evidence, f"{reason}, so a positive {name} is a fall from the baseline"
    if named not in ("level", kind):
        named_noun, noun = _NOUNS[named], _NOUNS[kind]
        return evidence, f"{name} is named like a {named_noun}, but {reason}, so it is a {noun}"
    if named == "level" and kind == "change" and not (related and nearer_zero):
        if often_negative:
            return evidence, f"{name} is taken for a change, as it is often negative and {reason}"
        return by_name, f"{name} is taken for a level, but may be a change, since {reason}"
    return evidence, None


def _related_columns(
    layout: TableLayout, baseline: Floats, cells: CellReader
) -> list[RelatedColumn]:
    """For each column of outcomes and each kind of value, find the column that bears it out."""
    data, base_name = layout.data, layout.data._names.baseline
    sample = np.flatnonzero((abs(baseline) > 0) & (abs(data.values) > 0).any(axis=1))
    sample = sample[:: len(sample) // _SAMPLED_SUBJECTS + 1]
    others = [c for c in cells.sheet.columns if c not in layout.outcomes]
    others = [c for c in others if not re.search(_NAME_OF_A_SUM, fold(c.name))]
    if not (others and sample.size):
        return []
    rows = layout.outcome_rows[sample]
    other = np.array([cells.parse(column.at(rows.ravel())).values for column in others])
    base = baseline[sample].repeat(rows.shape[1])
    related = []
    blocks = np.split(data.values[sample], len(layout.outcomes), axis=1)
    for outcome, block in zip(layout.outcomes, blocks, strict=True):
        value, name = block.ravel(), outcome.name
        # Each kind gives the change in two ways: from the value, and from the other column.
        readings = {
            "level": (value - base, other, f"{name} - {base_name}"),
            "change": (value, other - base, f"{base_name} + {name}"),
            "fall": (value, base - other, f"{base_name} - {name}"),
            "percent": (value, 100 * (other / base - 1), f"{base_name} (1 + {name} / 100)"),
            "ratio": (value - 1, other / base - 1, f"{base_name} times {name}"),
        }
        for kind, (change, implied, formula) in readings.items():
            errors = _relative_errors(change, implied, other - value)
            if errors[best := int(errors.argmin())] < 0.1:
                evidence = Evidence(kind, f"{others[best].name} is {formula}")
                related.append(RelatedColumn(others[best], outcome, evidence, errors[best]))
    return related


def _relative_errors(change: Floats, implied: Floats, distance: Floats) -> Floats:
    """For each row of implied changes, return the error that nine changes in ten stay within.

    Its unit is the least of the changes' SD, their median size and the other column's `distance`
    from the values, so that neither a constant nor a copy of the baseline or of the values fits.
    """
    nonzero = abs(change) > 0
    if np.count_nonzero(nonzero) < _MIN_AGREEING_VALUES:
        return np.full(len(implied), np.inf)
    change, implied, distance = change[nonzero], implied[:, nonzero], distance[:, nonzero]
    unit = np.minimum(min(change.std(), np.median(abs(change))), abs(distance))
    errors = np.sort(abs(implied - change) / unit, axis=1)
    counts = np.count_nonzero(~np.isnan(implied), axis=1)
    decile = errors[np.arange(len(errors)), np.ceil(0.9 * counts).astype(int) - 1]
    return np.where((counts >= _MIN_AGREEING_VALUES) & ~np.isnan(decile), decile, np.inf)


def _first_visit(data: RepeatedMeasures, baseline: Floats, named: str) -> Evidence | None:
    """Judge by a first visit that holds the baseline, as levels do, or zeros, as changes do."""
    first, visit = data.values[:, 0], data.visits[0]
    telling = (abs(baseline) > 0) & ~np.isnan(first)
    if telling.sum() < _MIN_AGREEING_VALUES:
        return None
    if (first == baseline)[telling].all():
        return Evidence("level", f"it is {data._names.baseline} at {visit}")
    if len(data.visits) > 1 and not np.nan_to_num(first).any():
        return Evidence("change" if named == "level" else named, f"it is 0 at {visit}")
    return None


def warn_of_baseline_visit(layout: TableLayout, sheet: Sheet) -> None:
    """Warn of a visit at which nobody has changed: it is the baseline, and would dilute effects."""
    data = layout.data
    counts = np.count_nonzero(~np.isnan(data.values), axis=0)
    unchanged = (counts > 1) & ((data.values == 0).sum(axis=0) == counts)
    if data._outcome == "level" or unchanged.all():
        return
    for visit in np.array(data.visits)[unchanged]:
        problem = f"every change at {visit} is 0, so it looks like the baseline"
        sheet.warn(f"{problem}, but counts as a visit. {layout.advice_to_leave_out(visit)}")
