"""Read the order and the spacing of visits from their labels."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import DataWarning, InputError, listing, warn
from ..._base.types import Floats
from .factors import Factor, as_factor, declared_levels, has_chosen_order, natural_key
from .text import fold, number_in

_DAYS_IN = {
    "minutes?|mins?": 1 / 1440,
    "hours?|hrs?|h": 1 / 24,
    "days?|d": 1.0,
    "weeks?|wks?|w": 7.0,
    "months?|mths?|mon|mos?|m": 365.25 / 12,
    "years?|yrs?": 365.25,
}
_UNIT = "(?<![a-z])(?P<unit>" + "|".join(_DAYS_IN) + ")(?![a-z])"
# A minus counts as a sign only at the start or after a blank: 'day -7', but 'day-7'.
_AMOUNT = r"(?P<amount>(?:(?<!\S)-)?[0-9]+(?:[.,][0-9]+)?)"
_TIMES = (re.compile(rf"{_UNIT}[ _.-]*?{_AMOUNT}"), re.compile(rf"{_AMOUNT}[ _-]*{_UNIT}"))
_NUMBERED = re.compile(r"(?<![a-z])(?P<word>[a-z]+)(?P<joint>[ _.-]?)(?P<number>[0-9]+)")
_SHORT_M = re.compile(r"((?<![a-z0-9])[0-9]+[ _-]*)m(?![a-z0-9])")  # minutes or months
_CLOCK = re.compile(
    r"(?:(-?[0-9]+) days?,? )?([+-]?)([0-9]+):([0-9]{2})(?::([0-9]{2}(?:\.[0-9]+)?))?"
)
_VISIT_NUMBER = re.compile(r"\b(visit|vis|v)[ _.-]*[0-9]+")

# The stages of a trial, in their order, and the words that name them.
_SCREENING, _BASELINE, _SCHEDULED, _UNKNOWN, _AFTER, _END, _FOLLOW_UP, _STUDY_END = range(8)
_STAGE_WORDS = {
    _SCREENING: r"screen(ing)?|run.?in",
    _BASELINE: r"base(.?line)?|bl|randomi[sz]ation|(pre|before)(.?(test|treatment|dose))?",
    _AFTER: r"(post|after)(.?(test|treatment|dose))?",
    _STUDY_END: r"eos|end.of.(the.)?(study|trial)",
    _FOLLOW_UP: r"follow.?up|fu",
    _END: r"eot|end(point|.of.treatment)?|final|last|termination",
}
_AMONG_OTHER_WORDS = (_FOLLOW_UP, _END)  # 'final visit' is the end, but 'pre op' no baseline
_ANY_STAGE = re.compile("(?<![a-z])(" + "|".join(_STAGE_WORDS.values()) + ")(?![a-z])")
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = re.compile(
    r"(?P<date>[0-9]{1,4}([-/.])[0-9]{1,2}\2[0-9]{1,4}"
    rf"|([0-9]{{1,2}}[-. ]*)?({_MONTHS})[a-z]*[-. ]*([0-9]{{1,2}},? )?[0-9]{{2,4}})"
    r"([ t:]+(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(:(?P<second>[0-9]{2}))?[0-9.:+z-]*)?"
)
_PLAIN_FORMS = ("%Y %m %d", "%d %b %Y", "%d %b %y", "%b %d %Y", "%b %Y")


class VisitOrder(NamedTuple):
    places: list[int]  # of the labels, from the earliest visit to the latest
    guessed: bool


class _VisitLabel(NamedTuple):
    """The stage of a trial and the elapsed time that the label of one visit names."""

    stage: int
    amount: float | None  # of the time that has elapsed
    days: float | None  # in one unit of that amount; None for a bare number
    shape: str  # the text without its time, or else without its numbers
    text: str


def order_visits(labels: Sequence[str]) -> VisitOrder:
    """Order visits by date, elapsed time or number, and named ones by their stage of a trial."""
    try:
        labels = dates_as_days(labels)
    except InputError:  # the dates can be read in two ways
        return VisitOrder(list(range(len(labels))), guessed=True)
    parsed, doubtful = _parse_labels(labels)
    scheduled = [label for label in parsed if label.stage == _SCHEDULED]
    days = _elapsed_days(scheduled)
    one_series = len({(label.shape, label.days) for label in scheduled}) <= 1

    def key(place: int) -> tuple[Any, ...]:
        label, name = parsed[place], natural_key(re.sub("[ _]+", " ", parsed[place].text))
        time = 0.0 if label.amount is None else label.amount * (label.days or 1)
        if one_series and days is None:
            return (label.stage, 0.0, name)
        if label.stage == _SCHEDULED and label.amount is None:
            return (_UNKNOWN, 0.0, name)
        return (_BASELINE if label.stage == _SCHEDULED and time < 0 else label.stage, time, name)

    named = [label.stage for label in parsed if label.stage != _SCHEDULED]
    evident = {_SCREENING, _BASELINE} if scheduled else {_SCREENING, _BASELINE, _AFTER, _END}
    certain = (
        (one_series or days is not None)
        and not doubtful
        and evident.issuperset(named)
        and len(set(named)) == len(named)
    )
    return VisitOrder(sorted(range(len(labels)), key=key), len(labels) > 1 and not certain)


def elapsed_times(labels: Sequence[str]) -> "Floats | None":
    """Return the time of each visit in the smallest unit named, or None unless all have one.

    A baseline is at time 0. 'Visit 3' gives an order, but no time.
    """
    parsed, _ = _parse_labels(labels)
    scheduled = [label for label in parsed if label.stage == _SCHEDULED]
    if not scheduled or _elapsed_days(scheduled) is None:
        return None
    if any(label.stage not in (_BASELINE, _SCHEDULED) for label in parsed):
        return None
    unit = min(label.days or 1 for label in scheduled)
    times = np.array([(label.amount or 0) * ((label.days or unit) / unit) for label in parsed])
    return times if len(set(times)) == len(times) else None


def is_stage(label: str) -> bool:
    """Tell whether the whole label names a stage of a trial, as 'baseline' and 'last' do."""
    return bool(_ANY_STAGE.fullmatch(fold(label)))


def without_stage(label: str) -> str:
    """Remove the stage of a trial from a label, so that 'SBP_pre' becomes 'sbp'."""
    return _ANY_STAGE.sub("", fold(label)).strip(" _.-")


def as_visits(labels: Any, name: str, *, keep_unused: bool = False) -> tuple[Factor, bool]:
    """Return a column of visits as a factor, and whether the order of its levels is a guess."""
    factor = as_factor(labels, name, keep_unused=keep_unused)
    only_text = all(isinstance(level, str) for level in factor.levels)
    if not only_text or has_chosen_order(labels):
        return factor, False
    order = order_visits(factor.names)
    if order.guessed and declared_levels(labels) is not None:
        return factor, True
    return factor.in_order(order.places), order.guessed


def companion_names(name: str) -> tuple[str, str]:
    """Return CDISC's names for the numeric twin of a column, as in AVISITN and VISITNUM."""
    return f"{name}N", f"{name}NUM"


def by_companion(factor: Factor, numbers: Floats) -> Factor | None:
    """Order levels by their rows' mean numbers; return None unless each has a mean of its own."""
    known = (factor.codes >= 0) & ~np.isnan(numbers)
    counts = np.bincount(factor.codes[known], minlength=len(factor.levels))
    if not counts.all():
        return None
    means = np.bincount(factor.codes[known], numbers[known]) / counts
    return factor.in_order(np.argsort(means).tolist()) if len(set(means)) == len(means) else None


def check_visit_order(labels: Sequence[str], guessed: bool, what: str) -> None:
    """Warn if `what` rests on an order that was guessed, or that the labels contradict."""
    if guessed:
        doubt = "was guessed from their names"
    else:
        order = order_visits(labels)
        if order.guessed or order.places == sorted(order.places):
            return
        doubt = "is not that of their names"
    warn(
        f"{what} depends on the order of the visits, which {doubt}: {listing(labels, 24)}. If "
        "that is wrong, give the visits in their order",
        DataWarning,
    )


def _parse_labels(labels: Sequence[str]) -> tuple[list[_VisitLabel], bool]:
    """Parse each label in the light of the others, and say whether that leaves doubt."""
    texts, doubtful = _with_minus_signs([fold(label).replace("\u2212", " -") for label in labels])
    units = {_parse_label(text).days for text in texts if not _SHORT_M.search(text)}
    longest = max(filter(None, units), default=None)
    if longest and longest < 1:  # '15m' is minutes beside hours; beside days it may be either
        texts = [_SHORT_M.sub(r"\1min", text) for text in texts]
    doubtful = doubtful or bool(longest and any(map(_SHORT_M.search, texts)))
    return [_parse_label(text) for text in texts], doubtful


def _with_minus_signs(texts: list[str]) -> tuple[list[str], bool]:
    """Decide which hyphens in labels are minus signs, and say whether that is a guess.

    The hyphen of 'day-7' is a minus beside 'day0', 'week1' or 'day7', which have none and start the
    count again. Beside 'day 1' that is a guess; and beside 'day4', so is its being a hyphen.
    """
    matches = [match for text in texts for match in _NUMBERED.finditer(text)]

    def series(match: re.Match[str]) -> str:
        return "" if re.fullmatch(_UNIT, match["word"]) else match["word"]

    joints = {(series(m), float(m["number"])): m["joint"] for m in matches if m["joint"] != "-"}
    without_hyphen = {word for word, _ in joints}
    minus, doubtful = {}, False
    for match in matches:
        if match["joint"] == "-" and series(match) in without_hyphen:
            starts = {joints.get((series(match), n)) for n in (0, 1, float(match["number"]))}
            doubtful = doubtful or "" not in starts
            if starts != {None}:
                minus[match[0]] = f"{match['word']} -{match['number']}"
    return [_NUMBERED.sub(lambda m: minus.get(m[0], m[0]), text) for text in texts], doubtful


def _parse_label(text: str) -> _VisitLabel:
    if clock := _CLOCK.fullmatch(text):
        whole_days, hours, minutes, seconds = (float(clock[k] or 0) for k in (1, 3, 4, 5))
        hours = (hours + minutes / 60 + seconds / 3600) * (-1 if clock[2] == "-" else 1)
        return _VisitLabel(_SCHEDULED, 24 * whole_days + hours, 1 / 24, "", text)
    if (number := number_in(text.replace(",", "."))) is not None:
        return _VisitLabel(_SCHEDULED, number, None, "", text)
    stage = _stage(_words(text))
    for pattern in _TIMES:
        match = pattern.search(text)
        if match is None:
            continue
        rest = _VISIT_NUMBER.sub("", f"{text[: match.start()]} {text[match.end() :]}")
        if not re.search("[0-9]", rest):  # 'cycle 2 day 1' is not day 1
            days = next(n for unit, n in _DAYS_IN.items() if re.fullmatch(unit, match["unit"]))
            amount = float(match["amount"].replace(",", "."))
            return _VisitLabel(stage, amount, days, _words(rest), text)
    shape = _words(re.sub(r"[0-9]+([.,][0-9]+)?", "0", text)).replace(" ", "")
    return _VisitLabel(stage, None, None, shape, text)


def _stage(words: str) -> int:
    for stage, pattern in _STAGE_WORDS.items():
        find = re.search if stage in _AMONG_OTHER_WORDS else re.fullmatch
        if find(rf"\b({pattern})\b", words):
            return stage
    return _SCHEDULED if re.search("[0-9]", words) else _UNKNOWN


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text))


def _elapsed_days(scheduled: list[_VisitLabel]) -> list[float] | None:
    """Return the elapsed days of the visits, if each has its own and the labels are else alike."""
    days = [label.amount * (label.days or 1) for label in scheduled if label.amount is not None]
    kinds = {(label.shape, label.days is None) for label in scheduled}
    return days if len(set(days)) == len(scheduled) and len(kinds) <= 1 else None


def _read_date(label: str, day_first: bool = True) -> datetime | None:
    """Return the date that a label spells, or None. `day_first` says how to read 01/02/2024."""
    match = _DATE.fullmatch(label.lower())
    if match is None:
        return None
    words = " ".join(re.findall(f"[0-9]+|{_MONTHS}", match["date"]))
    start = "%d %m" if day_first else "%m %d"
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    for form in (*_PLAIN_FORMS, f"{start} %Y", f"{start} %y"):
        with suppress(ValueError):
            return datetime.strptime(words, form).replace(hour=hour, minute=minute, second=second)
    return None


def dates_as_days(labels: Sequence[str]) -> list[str]:
    """Replace the dates among the labels by "day 1", "day 2" ..., from earliest to latest.

    Dates such as 01/02/2024 are an error if their order depends on how they are read.
    """
    readings = {label: (_read_date(label), _read_date(label, day_first=False)) for label in labels}
    dated = {label: pair for label, pair in readings.items() if any(pair)}
    orders = []
    for reading in (0, 1):
        dates = {label: date for label, pair in dated.items() if (date := pair[reading])}
        if len(dates) == len(dated):
            orders.append(sorted(dates, key=dates.__getitem__))
    if not orders:
        day_first = next(label for label, pair in dated.items() if pair[1] is None)
        month_first = next(label for label, pair in dated.items() if pair[0] is None)
        raise InputError(f"the date {day_first} has its day first, but {month_first} its month")
    if orders[0] != orders[-1]:
        label, (first, second) = next(item for item in dated.items() if item[1][0] != item[1][1])
        raise InputError(
            f"the date {label} may be {first:%d %B %Y} or {second:%d %B %Y}, and the order of the "
            "visits depends on it"
        )
    days = {label: f"day {day}" for day, label in enumerate(orders[0], 1)}
    return [days.get(label, label) for label in labels]
