"""Which of our figures a stated one is, and ours in the direction and on the scale of that one."""

import difflib
import math
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from ..._base.errors import InputError, counted
from ..._data.labels import fold, number_label
from ...tables.cells.meaning import MISSING_TEXT
from ..estimand.summaries import DIFFERENCE, WIN_PROBABILITY, Summary
from ..places import LABELS, OVERALL, RANKS, LabelledResults, PlaceLabels
from ..run import Run
from .agreement import ON_THE_SCALE, Stated, agrees

_SYNONYMS = {
    **dict.fromkeys(("se", "stderr", "stderror"), "standarderror"),
    **{"p": "pvalue", "adjustedp": "adjustedpvalue", "lower": "low", "upper": "high"},
    **{"minimum": "min", "maximum": "max"},
}
_SHOWN = 3  # figures, in a message


class Claim(NamedTuple):
    """A figure of someone else's. Its labels are ours once it is matched."""

    row: int
    labels: Mapping[str, str]
    stated: Stated
    skipped: str = ""  # why it is not compared
    turned: bool = False  # it is the reference against the group
    summary: Summary = DIFFERENCE  # of our estimates
    logged: bool = False  # it gives the logarithms of our ratios

    @property
    def place(self) -> PlaceLabels:
        """Of our figure."""
        place = PlaceLabels(**{name: self.labels[name] for name in PlaceLabels._fields})
        return _reversed(place) if self.turned else place

    @property
    def ratios(self) -> bool:
        return self.summary.is_ratio and not self.logged

    def ours(self, figures: LabelledResults) -> dict[str, float]:
        """The statistics of its place, as it would state them."""
        row = figures.get(self.place, {})
        if self.turned:
            row = turn(row, self.summary)
        if self.logged:
            row = row | {name: math.log(row[name]) for name in ON_THE_SCALE if row.get(name)}
        return row

    def holds(self, ours: Mapping[str, float]) -> bool:
        return agrees(self.stated, self.labels["statistic"], ours, self.ratios)


def turn(row: Mapping[str, float], summary: Summary) -> dict[str, float]:
    """The reference against the group. The limits change places. A p-value stays that of the
    plan's hypothesis, and a tipping point has no counterpart."""
    turned = {name: value for name, value in row.items() if name not in ON_THE_SCALE}
    for name, source in (("estimate", "estimate"), ("low", "high"), ("high", "low")):
        if source in row:
            turned[name] = summary.reverse(row[source])
    return turned | ({"t": -row["t"]} if "t" in row else {})


def _reversed(place: PlaceLabels) -> PlaceLabels:
    return place._replace(group=place.reference, reference=place.group)


def summary_of(run: Run, endpoint: str, analysis: str) -> Summary:
    """Return the summary that an analysis estimates. Only the overall test is of no endpoint."""
    estimands = {endpoint.name: endpoint.estimand for endpoint in run.endpoints}
    if analysis in (RANKS, OVERALL):
        return WIN_PROBABILITY
    return estimands[endpoint].model.summary if endpoint in estimands else DIFFERENCE


def in_words(labels: Mapping[str, str]) -> str:
    pair = " against ".join(filter(None, [labels.get("group"), labels.get("reference")]))
    return ", ".join(filter(None, [*map(labels.get, LABELS[:4]), pair, labels.get("statistic")]))


def label_key(text: str, column: str = "") -> str:
    """The form in which labels are compared. Our own CSV has an apostrophe before a sign."""
    key = number_label(fold(text).removeprefix("'").replace("\u2212", "-"))
    if column in ("analysis", "statistic"):
        key = re.sub(r"[\W_]", "", key)
        return _SYNONYMS.get(key, key)
    return re.sub(" ?= ?", "=", key)


class Catalogue:
    """Our figures by their labels, each comparison in both directions."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._entries: list[tuple[dict[str, str], bool]] = []  # the labels; whether it is turned
        for endpoint, figures in run.results().items():
            for place, row in figures.items():
                self._add(endpoint, place, row, turned=False)
                if place.reference:
                    summary = summary_of(run, endpoint, place.analysis)
                    self._add(endpoint, _reversed(place), turn(row, summary), True)
        self._exact: dict[tuple[str, str], set[int]] = defaultdict(set)
        for number, (labels, _) in enumerate(self._entries):
            for item in labels.items():
                self._exact[item].add(number)
        self._alike: dict[tuple[str, str], set[int]] = defaultdict(set)
        for (column, text), numbers in self._exact.items():
            self._alike[column, label_key(text, column)] |= numbers

    def _add(
        self, endpoint: str, place: PlaceLabels, row: Mapping[str, float], turned: bool
    ) -> None:
        labels = {"endpoint": endpoint, **place._asdict()}
        self._entries += [(labels | {"statistic": statistic}, turned) for statistic in row]

    def _having(self, column: str, text: str) -> set[int]:
        """R writes NA for a blank, so that is a blank unless it is a label of ours."""
        found = self._exact.get((column, text)) or self._alike.get(
            (column, label_key(text, column))
        )
        blank = self._exact.get((column, "")) if fold(text) in MISSING_TEXT else None
        return found or blank or set()

    def find(self, claim: Claim) -> Claim | None:
        """The claim with the labels of the one figure that has all of its own."""
        having = sorted((self._having(*item) for item in claim.labels.items()), key=len)
        found = [self._entries[number] for number in sorted(set.intersection(*having))]
        found = [entry for entry in found if not entry[1]] or found
        if len(found) > 1:
            columns = [name for name in LABELS if len({labels[name] for labels, _ in found}) > 1]
            raise InputError(
                f"{in_words(claim.labels)} matches {counted(len(found), 'figure')}, which a column "
                f"{' and '.join(columns)} would tell apart:{_listed([f for f, _ in found])}"
            )
        if not found:
            return None
        labels, turned = found[0]
        summary = summary_of(self._run, labels["endpoint"], labels["analysis"])
        return claim._replace(labels=labels, turned=turned, summary=summary)

    def nearest(self, claim: Claim) -> str:
        """The figures whose labels are most like the claim's, as the end of a message."""
        scores = [0.0] * len(self._entries)
        for (column, key), numbers in self._alike.items():
            if column in claim.labels:
                typed = label_key(claim.labels[column], column)[:200]
                likeness = difflib.SequenceMatcher(None, typed, key).ratio()
                for number in numbers:
                    scores[number] += likeness
        order = sorted(range(len(scores)), key=lambda number: -scores[number])
        return _listed([self._entries[number][0] for number in order[:_SHOWN]])


def _listed(figures: list[dict[str, str]]) -> str:
    """As rows to type."""
    lines = (
        ", ".join(f"{name} {labels[name]!r}" for name in LABELS if labels[name])
        for labels in figures[:_SHOWN]
    )
    return "".join(f"\n  {line}" for line in lines)
