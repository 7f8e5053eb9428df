"""What every analysis says of itself, and a comparison with the reference in a sentence."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from .._base.display import format_pvalue, rounded
from .._base.errors import listing
from .._base.results import Table
from .._data.labels import label_text, number_in
from ..study.analyses.estimates import Attempt, Estimates
from ..study.estimand.parts import Estimand, Hypothesis
from ..study.places import Occasion, Place, Subgroup


class Account(NamedTuple):
    """An analysis in words."""

    sentences: Sequence[str] = ()  # its conclusions, which are printed first
    cautions: Sequence[str] = ()
    statement: Sequence[str] = ()  # what was analysed, so that two numbers that differ show why
    notes: Sequence[str] = ()  # on the method, for the foot of a table


class Printout(NamedTuple):
    """All the tables of an analysis, as its own command prints them."""

    tables: Sequence[Table]
    record: Any  # for JSON
    details: Sequence[Table] = ()  # a display may fold these away


def statement(analysis: Estimates, model: str, outcome: str = "", direction: str = "") -> list[str]:
    parts = {
        "Outcome": outcome or analysis.estimand.variable.description,
        "Subjects": listing((f"{size:,} in {name}" for name, size in analysis.sizes.items()), 24),
        "Direction": direction or _direction(analysis),
        "Model": model,
    }
    return [f"{heading}: {text}" for heading, text in parts.items() if text]


def _direction(analysis: Estimates) -> str:
    names, reference = analysis.estimand.data.group_names, analysis.estimand.treatments.reference
    others = [name for name in names if name != reference]
    if len(names) < 2:
        return ""
    if reference is not None:
        tested = others[0] if len(others) == 1 else "each group"
        return f"{tested} {analysis.summary.operator} {reference}"
    pair = f"{names[1]} less {names[0]}" if len(names) == 2 else "later groups less earlier ones"
    return f"{pair}; `rmnp2 test` takes them the other way, unless --reference is given"


def problems(tried: Attempt[object], cautions: Sequence[str] = ()) -> list[str]:
    """Put an analysis's failure, cautions and warnings into sentences."""
    failure = [f"{capitalized(tried.failure)}."] if tried.failure else []
    return [*failure, *cautions, *map(as_warning, tried.warnings)]


def as_warning(message: str) -> str:
    return f"Warning: {message.removesuffix('.')}."


def claim(analysis: Estimates, place: Place, higher: str) -> str:
    """Say what a test shows. `higher` is the verb, if no direction is known to be better."""
    hypothesis, group, reference = analysis.hypothesis, place.group, place.reference
    is_significant, is_higher, is_better = hypothesis.verdict(
        analysis.results[place], analysis.summary
    )
    if hypothesis.alternative == "two-sided" and not is_significant:
        return f"No difference is shown between groups {group} and {reference}"
    if hypothesis.margin:
        ruled_out = "worse" if is_better else "lower" if is_higher else "higher"
        text = f"{group} is not {ruled_out} than group {reference} by the margin, "
        text += label_text(hypothesis.margin)
    else:
        group_wins = is_higher if is_better is None else is_better
        first, second = (group, reference) if group_wins else (reference, group)
        text = f"{first} {higher if is_better is None else 'does better'} than group {second}"
    return f"Group {text}" if is_significant else f"The data do not show that group {text}"


def numbers(analysis: Estimates, place: Place) -> str:
    """Give an estimate, and in brackets its interval and p-values."""
    statistics, hypothesis = analysis.results[place], analysis.hypothesis
    estimate, low, high = (
        rounded(statistics.get(name, default), decimals_of(analysis) + 1)
        for name, default in (("estimate", 0), ("low", analysis.summary.lowest), ("high", math.inf))
    )
    side = "" if hypothesis.alternative == "two-sided" else "one-sided "
    text = f"{side}{interval_name(hypothesis)} {low} to {high}, "
    text += p_equals(statistics.get("pvalue", math.nan))
    if hypothesis.adjustment and "adjusted_pvalue" in statistics:
        text += f"; by {hypothesis.adjustment.title()}, {p_equals(statistics['adjusted_pvalue'])}"
    return f"{estimate} ({text})"


def interval_name(hypothesis: Hypothesis) -> str:
    """Name the interval of a comparison, which an adjustment for several may have widened."""
    name = f"{100 * hypothesis.confidence_level:g}% interval"
    if hypothesis.adjustment is None or not hypothesis.adjusts_intervals:
        return name
    return f"{'step-down' if hypothesis.adjustment == 'holm' else 'simultaneous'} {name}"


def decimals_of(analysis: Estimates) -> int:
    """Return one decimal fewer than an estimate shows: those of the data, unless the summary has
    its own. If they were not stated, they grow until each standard error shows two digits."""
    variable = analysis.estimand.variable
    if analysis.summary.decimals is not None:
        return analysis.summary.decimals
    decimals = 0 if variable.kind == "percent" else variable.decimals
    errors = [
        row["standard_error"] for row in analysis.results.values() if row.get("standard_error")
    ]
    if variable.decimals_are_stated or not errors:
        return decimals
    return max(decimals, -1 - math.floor(math.log10(min(errors))))


def p_equals(pvalue: float) -> str:
    text = format_pvalue(pvalue)
    return f"p {text}" if text.startswith("<") else f"p = {text}"


def visit_in_words(label: str) -> str:
    """Write 'visit 7', but 'Week 24'."""
    return label if number_in(label) is None else f"visit {label}"


def when(occasion: Occasion | None, mean: str = "averaged over the visits") -> str:
    return f"at {visit_in_words(occasion.label)}" if occasion and occasion.label else mean


def occasion_title(estimand: Estimand, occasion: Occasion) -> str:
    label = ", ".join(map(estimand.display.label, occasion.by_levels or [occasion.visit or ""]))
    if number_in(label) is not None:
        return f"Visit {label}"
    return label or "Mean over the visits"


def subgroup_title(estimand: Estimand, subgroup: Subgroup) -> str:
    return ": ".join(map(estimand.display.label, filter(None, [subgroup.variable, subgroup.level])))


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]
