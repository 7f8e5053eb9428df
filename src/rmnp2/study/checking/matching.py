"""Find the result of ours that a stated number means, in its direction and on its scale."""

import difflib
import math
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Literal, NamedTuple

from ..._base.errors import InputError, counted
from ..._data.labels import fold, number_label
from ...tables.cells.meaning import MISSING_TEXT
from ..estimand.summaries import DIFFERENCE, WIN_PROBABILITY, Summary
from ..places import LABELS, OVERALL, RANKS, LabelledResults, PlaceLabels, Statistics
from ..run import Run
from .agreement import ON_ESTIMATES_SCALE, Stated, agrees

# What our own tables, R and SAS call an analysis or a statistic. Case and punctuation are ignored.
_OTHER_NAMES = {
    "mmrm": ("ANCOVA",),
    "ranks": ("Win probability",),
    "trend": ("Dose response",),
    "characteristics": ("Baseline characteristics",),
    "mar": ("Missing at random", "Missing at random (MAR)"),
    "jump-to-reference": ("J2R", "JR"),
    "copy-reference": ("CR",),
    "copy-increments": ("CIR",),
    "standard_error": ("SE", "StdErr", "std.error"),
    "t": ("t value", "t.ratio", "statistic"),
    "low": ("Lower", "Lower limit", "lower.CL", "conf.low"),
    "high": ("Upper", "Upper limit", "upper.CL", "conf.high"),
    "pvalue": ("p", "Probt", "Pr(>|t|)"),
    "adjusted_pvalue": ("Adjusted p", "Adjp", "adj.p.value"),
    "percent": ("%",),
    "min": ("Minimum",),
    "max": ("Maximum",),
}
_MOST_LISTED = 3  # results, in a message

Labels = Mapping[str, str]  # by the names in LABELS


class Claim(NamedTuple):
    """One number of someone else's. Once it is matched, its labels are those of our result."""

    row: int
    labels: Labels
    stated: Stated
    skipped: str = ""  # why it is not compared
    is_reversed: bool = False  # it is of the reference against the group
    summary: Summary = DIFFERENCE  # that we estimate
    # How a program gives a ratio: as its logarithm, or with a standard error by the delta method.
    scale: Literal["ours", "log", "response"] = "ours"

    @property
    def statistic(self) -> str:
        return self.labels["statistic"]

    @property
    def place(self) -> PlaceLabels:
        """The key under which we hold the result, which has the pair in our direction."""
        place = PlaceLabels(**{name: self.labels[name] for name in PlaceLabels._fields})
        return _swapped(place) if self.is_reversed else place

    @property
    def is_ratio(self) -> bool:
        return self.summary.is_ratio and self.scale != "log"

    def ours(self, results: LabelledResults) -> Statistics:
        """Return our statistics of the same place, in the claim's direction and on its scale."""
        row = results.get(self.place, {})
        if self.is_reversed:
            row = reverse(row, self.summary)
        if self.scale == "log":  # a limit of 0 is the open end of a one-sided interval
            row = {name: value for name, value in row.items() if value or name != "low"}
            row |= {name: math.log(row[name]) for name in ON_ESTIMATES_SCALE if row.get(name)}
        if (
            self.scale == "response"
            and self.statistic == "standard_error"
            and self.statistic in row
        ):
            row = row | {"standard_error": row["standard_error"] * row["estimate"]}
        return row

    def holds(self, ours: Statistics) -> bool:
        return agrees(self.stated, self.statistic, ours, self.is_ratio)


def reverse(row: Statistics, summary: Summary) -> Statistics:
    """Restate a comparison as the reference against the group. The limits change places, a p-value
    stays that of the plan's hypothesis, and a tipping point has no counterpart."""
    restated = {name: value for name, value in row.items() if name not in ON_ESTIMATES_SCALE}
    for name, source in (("estimate", "estimate"), ("low", "high"), ("high", "low")):
        if source in row and math.isfinite(value := summary.reverse(row[source])):
            restated[name] = value
    return restated | ({"t": -row["t"]} if "t" in row else {})


def _swapped(place: PlaceLabels) -> PlaceLabels:
    return place._replace(group=place.reference, reference=place.group)


def summary_of(run: Run, endpoint: str, analysis: str) -> Summary:
    """Return the summary that an analysis estimates: a difference, a ratio or a win probability."""
    estimands = {endpoint.name: endpoint.estimand for endpoint in run.endpoints}
    if analysis in (RANKS, OVERALL):
        return WIN_PROBABILITY
    return estimands[endpoint].model.summary if endpoint in estimands else DIFFERENCE


def in_words(labels: Labels) -> str:
    """Join a result's labels for a message, as in 'mmrm, Week 4, Drug against Placebo, t'."""
    pair = " against ".join(filter(None, [labels.get("group"), labels.get("reference")]))
    return ", ".join(filter(None, [*map(labels.get, LABELS[:4]), pair, labels.get("statistic")]))


def label_key(text: str, column: str = "") -> str:
    """Return the form in which labels are compared. Our CSV puts an apostrophe before a sign."""
    key = number_label(fold(text).removeprefix("'").replace("\u2212", "-"))
    if column in ("analysis", "statistic"):
        return re.sub(r"[^\w%]|_", "", key.replace("with delta", "delta"))
    return re.sub(" ?[=:] ?" if column == "subgroup" else " ?= ?", "=", key)


def _names_for(column: str, labels: Labels, summary: Summary) -> list[str]:
    """List what a table may call a result's label in this column."""
    label = labels[column]
    if column == "statistic" and label == "estimate" and labels["reference"]:
        return [label, summary.noun, summary.name]
    if column == "statistic" and label == "estimate":
        return [
            label,
            *(["LS mean", "emmean", summary.mean_name] if labels["group"] else ["Slope"]),
        ]
    if column in ("analysis", "statistic"):
        name, _, delta = label.partition("+")
        return [label, *(other + delta for other in _OTHER_NAMES.get(name, ()))]
    if column == "group" and not label and not labels["endpoint"]:
        return [label, "Total"]
    return [label]


class Catalogue:
    """An index of our results by their labels, with each comparison in both directions."""

    def __init__(self, run: Run) -> None:
        self._entries: list[tuple[Labels, bool, Summary]] = []  # with whether it is reversed
        self._by_text: dict[tuple[str, str], set[int]] = defaultdict(set)
        by_name: dict[tuple[str, str], set[int]] = defaultdict(set)
        for endpoint, results in run.results().items():
            for place, row in results.items():
                summary = summary_of(run, endpoint, place.analysis)
                self._add(endpoint, place, row, False, summary)
                if place.reference:
                    self._add(endpoint, _swapped(place), reverse(row, summary), True, summary)
        for index, (labels, _, summary) in enumerate(self._entries):
            for column, text in labels.items():
                self._by_text[column, text].add(index)
                for name in _names_for(column, labels, summary):
                    by_name[column, name].add(index)
        for (column, text), indices in self._by_text.items():
            if column in ("endpoint", "visit", "group", "reference"):  # as our tables label them
                for label in {e.estimand.display.label(text) for e in run.endpoints}:
                    by_name[column, label] |= indices
        self._by_key: dict[tuple[str, str], set[int]] = defaultdict(set)
        for (column, name), indices in by_name.items():
            self._by_key[column, label_key(name, column)] |= indices

    def _add(
        self,
        endpoint: str,
        place: PlaceLabels,
        row: Statistics,
        is_reversed: bool,
        summary: Summary,
    ) -> None:
        labels = {"endpoint": endpoint, **place._asdict()}
        self._entries += [(labels | {"statistic": name}, is_reversed, summary) for name in row]

    def _indices_with(self, column: str, text: str) -> set[int]:
        """Prefer the very text to a like one. R's NA is a blank, unless it is a label of ours."""
        alike = self._by_key.get((column, label_key(text, column)))
        blank = self._by_text.get((column, "")) if fold(text) in MISSING_TEXT else None
        return self._by_text.get((column, text)) or alike or blank or set()

    def find(self, claim: Claim) -> Claim | None:
        """Match a claim with the one result that has all its labels, or return None."""
        by_label = sorted((self._indices_with(*item) for item in claim.labels.items()), key=len)
        matches = [self._entries[index] for index in sorted(set.intersection(*by_label))]
        matches = [entry for entry in matches if not entry[1]] or matches
        if len(matches) > 1:
            candidates = [labels for labels, *_ in matches]
            columns = [name for name in LABELS if len({labels[name] for labels in candidates}) > 1]
            raise InputError(
                f"{in_words(claim.labels)} matches {counted(len(matches), 'result')}, which a "
                f"column {' and '.join(columns)} would tell apart:{_listed(candidates)}"
            )
        if not matches:
            return None
        labels, is_reversed, summary = matches[0]
        stated = claim.stated.as_statistic(labels["statistic"])
        return claim._replace(
            labels=labels, stated=stated, is_reversed=is_reversed, summary=summary
        )

    def nearest(self, claim: Claim) -> str:
        """List the results whose labels are most like the claim's, to end a message."""
        scores = [0.0] * len(self._entries)
        for column, text in claim.labels.items():
            typed, best = label_key(text, column)[:200], defaultdict[int, float](float)
            for key in (key for name, key in self._by_key if name == column):
                likeness = difflib.SequenceMatcher(None, typed, key).ratio()
                for index in self._by_key[column, key]:
                    best[index] = max(best[index], likeness)
            scores = [score + best[index] for index, score in enumerate(scores)]
        order = sorted(range(len(scores)), key=lambda index: -scores[index])
        return _listed([self._entries[index][0] for index in order[:_MOST_LISTED]])


def _listed(candidates: list[Labels]) -> str:
    """Format the first few candidates for an error message, a line each."""
    lines = (
        ", ".join(f"{name} {labels[name]!r}" for name in LABELS if labels[name])
        for labels in candidates[:_MOST_LISTED]
    )
    return "".join(f"\n  {line}" for line in lines)
