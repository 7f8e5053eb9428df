"""A comparison with the reference in a sentence, from its figures."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from .._base.display import format_pvalue
from .._data.labels import label_text, number_in
from .figures import Place
from .plan.settings import Settings


class Effect(NamedTuple):
    """One group against the reference. `null` is the estimate if the two are alike."""

    place: Place
    statistics: Mapping[str, float]
    null: float
    settings: Settings

    def claim(self, higher: str, margin: float | None = None) -> str:
        """What the test shows. `higher` is the verb, if no direction is known to be better."""
        settings, (group, reference) = self.settings, (self.place.group, self.place.reference)
        pvalue = self.statistics.get("adjusted_pvalue", self.statistics.get("pvalue", 1))
        shown = rejects(pvalue, settings.confidence_level)
        if settings.alternative == "two-sided":
            if not shown:
                return f"No difference is shown between groups {group} and {reference}"
            is_higher = self.statistics["estimate"] > self.null
        else:
            is_higher = settings.alternative == "greater"

        if margin:
            claim = f"{group} is not {self._beyond(is_higher)} than group {reference} by the "
            claim += f"margin, {label_text(margin)}"
        elif settings.better is None:
            first, second = (group, reference) if is_higher else (reference, group)
            claim = f"{first} {higher} than group {second}"
        else:
            wins = is_higher == (settings.better == "higher")
            first, second = (group, reference) if wins else (reference, group)
            claim = f"{first} does better than group {second}"
        return f"Group {claim}" if shown else f"The data do not show that group {claim}"

    def _beyond(self, is_higher: bool) -> str:
        """What a test with a margin rules out."""
        if self.settings.better == ("higher" if is_higher else "lower"):
            return "worse"
        return "lower" if is_higher else "higher"

    def numbers(
        self, written: Callable[[float], str], adjustment: str | None, least: float = -math.inf
    ) -> str:
        """The estimate, and in brackets its interval and p-values."""
        found, settings = self.statistics, self.settings
        low, high = found.get("low", least), found.get("high", math.inf)
        side = "" if settings.alternative == "two-sided" else "one-sided "
        text = f"{side}{100 * settings.confidence_level:g}% interval {written(low)} to "
        text += f"{written(high)}, {p_equals(found.get('pvalue', math.nan))}"
        if adjustment and "adjusted_pvalue" in found:
            text += f"; by {adjustment.title()}, {p_equals(found['adjusted_pvalue'])}"
        return f"{written(found['estimate'])} ({text})"


def rejects(pvalue: float, confidence_level: float) -> bool:
    return pvalue <= 1 - confidence_level + 1e-12  # 1 - 0.9 is not quite 0.1


def p_equals(pvalue: float) -> str:
    text = format_pvalue(pvalue)
    return f"p {text}" if text.startswith("<") else f"p = {text}"


def visit_in_words(label: str) -> str:
    """'visit 7', but 'Week 24'."""
    return label if number_in(label) is None else f"visit {label}"
