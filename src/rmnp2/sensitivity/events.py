"""Each subject's event: the first visit that it affects, and the strategy from then on."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import DataWarning, InputError, listing, quoted, warn
from .._base.types import Array, Bools, Ints
from .._data.input import Outcomes, named_columns
from .._data.labels import find_name, fold, is_missing, label_text, row_labels
from .strategies import strategy_named

_ACCEPTED_FORMS = (
    "events must map each subject to a visit or to (visit, strategy), or be a table with the "
    "columns subject, visit and, if wanted, strategy"
)
_USUAL_HEADINGS = {"subject": ("usubjid", "subjid", "patient", "id"), "visit": ("avisit",)}


class Events(NamedTuple):
    """The intercurrent events of a trial, with an entry for each subject in every field."""

    visit: Ints  # the first one affected; the number of visits if there is no event
    strategy: Array  # "" for a subject that takes each strategy of the analysis in turn
    listed: Bools  # whether the user gave the event

    def at(self, rows: "Bools | Ints") -> "Events":
        return Events(self.visit[rows], self.strategy[rows], self.listed[rows])

    def under(self, strategy: str) -> Array:
        """Return each subject's strategy: its own if it has one, and otherwise the given one."""
        return np.where(self.strategy == "", strategy, self.strategy)


class _GivenEvent(NamedTuple):
    subject: Any
    visit: Any
    strategy: Any = None


def as_events(given: Any, outcomes: Outcomes) -> Events:
    """Read the user's events. Any other subject has its event at the visit after its last value."""
    seen = ~np.isnan(outcomes.values)
    visit = (seen * np.arange(1, seen.shape[1] + 1)).max(axis=1)
    strategy = np.full(len(seen), "", dtype=object)
    listed = np.zeros(len(seen), dtype=bool)

    entries = [] if given is None else _given_events(given, outcomes)
    rows = _rows_by_label(outcomes) if entries else {}
    for entry in entries:
        try:
            row = _row_of(entry.subject, rows)
            if listed[row]:
                raise InputError("it is listed twice; keep its first event")
            if _is_blank(entry.visit):
                raise InputError("its visit is missing")
            visit[row] = outcomes.labels.index(find_name(entry.visit, outcomes.labels, "visit"))
            strategy[row] = "" if _is_blank(entry.strategy) else strategy_named(entry.strategy)
        except InputError as error:
            raise InputError(f"events, subject {label_text(entry.subject)}: {error}") from None
        listed[row] = True
    if entries and (outcomes.subjects is None or not outcomes.named):
        warn(
            "y has no labels, so the subjects and visits of events were counted from 1; a data "
            "frame would name them",
            DataWarning,
        )
    return Events(visit, strategy.astype(str), listed)


def _is_blank(value: Any) -> bool:
    return is_missing(value) or not str(value).strip()


def _rows_by_label(outcomes: Outcomes) -> dict[str, list[int]]:
    count = len(outcomes.values)
    labels = range(1, count + 1) if outcomes.subjects is None else outcomes.subjects
    rows: dict[str, list[int]] = {}
    for row, label in enumerate(labels):
        rows.setdefault(label_text(label), []).append(row)
    return rows


def _row_of(subject: Any, rows: Mapping[str, list[int]]) -> int:
    label = label_text(subject)
    matches = rows[label if label in rows else find_name(label, rows, "subject")]
    if len(matches) > 1:
        raise InputError(f"{len(matches)} rows of the data have this label")
    return matches[0]


def _given_events(given: Any, outcomes: Outcomes) -> list[_GivenEvent]:
    if _is_table(given, outcomes):
        return _table_events(given, outcomes)
    if isinstance(given, Mapping) or row_labels(given) is not None:
        return [_subject_event(subject, event) for subject, event in given.items()]
    if isinstance(given, list | tuple):
        return [_row_event(row) for row in given]
    raise InputError(f"{_ACCEPTED_FORMS}; not {quoted(given)}")


def _is_table(given: Any, outcomes: Outcomes) -> bool:
    if isinstance(given, Mapping):  # of columns, or of subjects
        keys = [label_text(key) for key in given]
        return any(_headings_of(role, keys, outcomes) for role in ("subject", "visit"))
    if isinstance(given, np.ndarray):
        return given.dtype.names is not None
    return hasattr(given, "columns")


def _subject_event(subject: Any, event: Any) -> _GivenEvent:
    if isinstance(event, Mapping):
        if set(event) <= {"visit", "strategy"}:
            return _GivenEvent(subject, event.get("visit"), event.get("strategy"))
    elif not isinstance(event, list | tuple):
        return _GivenEvent(subject, event)
    elif len(event) in (1, 2):
        return _GivenEvent(subject, *event)
    raise InputError(f"{_ACCEPTED_FORMS}; subject {label_text(subject)} has {quoted(event)}")


def _row_event(row: Any) -> _GivenEvent:
    if isinstance(row, Mapping) and "subject" in row:
        return _subject_event(row["subject"], {key: row[key] for key in row if key != "subject"})
    if isinstance(row, list | tuple) and row:
        return _subject_event(row[0], row[1:])
    raise InputError(f"{_ACCEPTED_FORMS}; one of its rows is {quoted(row)}")


def _table_events(table: Any, outcomes: Outcomes) -> list[_GivenEvent]:
    columns = named_columns(table) or {}
    index = row_labels(table)
    for name in getattr(index, "names", ()):
        if name is not None:
            columns.setdefault(label_text(name), index.get_level_values(name))

    headings = []
    for role in _GivenEvent._fields:
        matches = _headings_of(role, list(columns), outcomes)
        if len(matches) > 1:
            raise InputError(
                f"the {role} of events may be in any of the columns {listing(matches)}"
            )
        if not matches and role != "strategy":
            raise InputError(f"events has no column {role!r}, only {listing(map(repr, columns))}")
        headings += matches
    unused = [name for name in columns if name not in headings]
    if unused and len(headings) == 2:
        warn(
            f"events has no column 'strategy', and {listing(map(repr, unused))} is not used",
            DataWarning,
        )

    chosen = [columns[heading] for heading in headings]
    if any(np.ndim(column) != 1 or len(column) != len(chosen[0]) for column in chosen):
        raise InputError("the columns of events must be flat and of one length")
    return [_GivenEvent(*row) for row in zip(*chosen, strict=True)]


def _headings_of(role: str, headings: Sequence[str], outcomes: Outcomes) -> list[str]:
    """Find the columns named for a role as here or in the data, or failing that as is usual."""
    names = {role}
    if outcomes.trial is not None:
        names.add(fold(getattr(outcomes.trial._names, role, role)))
    matches = [heading for heading in headings if fold(heading) in names]
    return matches or [name for name in headings if fold(name) in _USUAL_HEADINGS.get(role, ())]
