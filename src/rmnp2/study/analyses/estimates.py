"""What the analyses' results have in common, and how one fails without stopping the others."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from ..._base.errors import ConvergenceError, InputError, collected_warnings, listing
from ..estimand.parts import Estimand, Hypothesis, Timing
from ..estimand.summaries import Summary
from ..places import Place, Results

_Result_co = TypeVar("_Result_co", covariant=True)
_Estimates = TypeVar("_Estimates", bound="Estimates")


@dataclass(frozen=True)
class Estimates:
    """The result of a method that compares groups, with the question that it answers."""

    estimand: Estimand
    summary: Summary
    hypothesis: Hypothesis  # as this method tests it
    timing: Timing
    sizes: Mapping[str, int]  # of the groups, as analysed
    results: Results

    @property
    def primary_places(self) -> list[Place]:
        """List the keys of each group's comparison with the reference, at the primary visit."""
        return [
            place
            for place, statistics in self.results.items()
            if place.reference == self.estimand.treatments.reference
            and place.occasion is not None
            and place.occasion.visit == self.timing.occasion.visit
            and "estimate" in statistics
        ]

    def working_effect(self, place: Place) -> tuple[float, float, float]:
        """Return an estimate on the scale of its test, with its standard error and df."""
        statistics = self.results[place]
        estimate = self.summary.to_working_scale(statistics["estimate"])
        return estimate, statistics.get("standard_error", 0), statistics.get("df", float("inf"))


@dataclass(frozen=True)
class Attempt(Generic[_Result_co]):
    """An analysis that was tried. It has a `result`, a `failure`, or both if it is incomplete."""

    title: str
    result: _Result_co | None
    warnings: tuple[str, ...]
    failure: str = ""

    def messages(self) -> list[str]:
        return [text for text in (*self.warnings, self.failure) if text]


def attempt(title: str, analysis: Callable[[], _Result_co]) -> Attempt[_Result_co]:
    """Run an analysis, and keep its warnings and any failure, each naming the analysis."""
    result, failure = None, ""
    with collected_warnings() as warnings:
        try:
            result = analysis()
        except (InputError, ConvergenceError) as error:
            failure = f"{title} could not be computed: {error}"
    named = (text if text.startswith(title) else f"in {title}, {text}" for text in warnings)
    return Attempt(title, result, tuple(named), failure)


def requiring_groups(tried: Attempt[_Estimates], groups: list[str]) -> Attempt[_Estimates]:
    """Mark an analysis as failed if any of these groups lacks its primary comparison."""
    if tried.result is None:
        return tried
    compared = {place.group for place in tried.result.primary_places}
    if not (absent := [group for group in groups if group not in compared]):
        return tried
    contrast = tried.result.summary.contrast_with(str(tried.result.estimand.treatments.reference))
    failure = f"{tried.title} has no {contrast} at the primary visit for {listing(absent)}"
    return replace(tried, failure=failure)
