"""The statistics that share a cell of a study's table, and their rounding.

For data with d decimals, a range has d, a mean, median or estimate d + 1, and an SD or a standard
error d + 2. Probabilities and ratios have three.
"""

from ..study.analyses.estimates import Estimates
from ..study.places import Place
from . import sentences as words
from .layout import REFERENCE, Entry, Measure
from .sentences import capitalized


def described(place: Place, decimals: int) -> list[Measure]:
    """Show the descriptive statistics: n, the mean with its SD, and the median with the range."""
    mean, sd = Entry("mean", "Mean", decimals + 1), Entry("sd", "SD", decimals + 2)
    low, high = Entry("min", "Minimum", decimals), Entry("max", "Maximum", decimals)
    median = Entry("median", "Median", decimals + 1)
    return [
        count("n", place),
        Measure("Mean (SD)", "{} ({})", [mean, sd], place),
        Measure("Median (range)", "{} ({}, {})", [median, low, high], place),
    ]


def count(label: str, place: Place) -> Measure:
    return Measure(label, "{}", [Entry("n", label, 0)], place)


def pvalue(label: str, statistic: str, place: Place, analysis: Estimates) -> Measure:
    entry = Entry(statistic, label, threshold=analysis.hypothesis.alpha)
    return Measure(label, "{}", [entry], place)


def estimate(label: str, place: Place, analysis: Estimates) -> Measure:
    """Show an estimate with its standard error, unless that is of its logarithm."""
    entry = Entry("estimate", label, words.estimate_decimals(analysis))
    if analysis.summary.is_ratio:
        return Measure(label, "{}", [entry], place)
    error = Entry("standard_error", "Standard error", entry.decimals + 1)
    return Measure(f"{label} (SE)", "{} ({})", [entry, error], place)


def comparison(place: Place, analysis: Estimates, with_tests: bool = True) -> list[Measure]:
    """Show the estimate against a reference, its confidence limits, and its p-values."""
    effect, *limits = words.estimate_and_limits(analysis)
    interval = words.interval_name(analysis.hypothesis)
    pattern = ", ".join("{}" for _ in limits)
    if analysis.estimand.display.is_compact:
        label = f"{effect.label} ({interval})"
        measures = [Measure(label, f"{{}} ({pattern})", [effect, *limits], place)]
    else:
        interval = capitalized(interval)
        if len(limits) > 1:
            limits = [end._replace(label=f"{interval}, {end.label.lower()}") for end in limits]
            pattern = f"({pattern})"
        measures = [
            estimate(capitalized(analysis.summary.contrast_with(REFERENCE)), place, analysis),
            Measure(interval, pattern, limits, place),
        ]
    if with_tests:
        measures.append(pvalue("p-value", "pvalue", place, analysis))
        measures.append(pvalue("Adjusted p-value", "adjusted_pvalue", place, analysis))
    return measures


def slope(place: Place, trend: Estimates) -> Measure:
    """Show the slope of a dose response, its confidence limits and its p-value in one cell."""
    effect, *limits = words.estimate_and_limits(trend)
    test = Entry("pvalue", "p-value", threshold=trend.hypothesis.alpha)
    interval = f"{words.interval_name(trend.hypothesis)} {' to '.join('{}' for _ in limits)}"
    levels = place.occasion.by_levels if place.occasion else ()
    label = ", ".join([f"{effect.label} per unit of dose", *levels])
    return Measure(label, f"{{}} ({interval}), p-value {{}}", [effect, *limits, test], place)
