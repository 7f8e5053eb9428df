"""What every analysis says of itself, and a comparison with the reference in a sentence."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from .._base.errors import listing
from .._base.results import Table
from .._data.labels import declared_levels, label_text, number_in
from ..study.analyses.estimates import Attempt, Estimates
from ..study.estimand.parts import Columns, Estimand, Hypothesis
from ..study.estimand.terms import is_baseline
from ..study.places import Occasion, Place, Subgroup
from .layout import Entry

_ADJUSTMENTS = {
    "dunnett": "Dunnett's method (Dunnett, 1955)",
    "tukey": "the Tukey–Kramer method (Kramer, 1956)",
    "holm": "Holm's method (Holm, 1979)",
}
_CITATION = re.compile(r" \([A-Z][A-Za-z. ]+, (19|20)[0-9]{2}\)")


class Account(NamedTuple):
    """An analysis in words."""

    sentences: Sequence[str] = ()  # its conclusions, which are printed first
    cautions: Sequence[str] = ()
    statement: Sequence[str] = ()  # what was analysed, so that two numbers that differ show why
    methods: Sequence[str] = ()  # as a paper would describe them, with citations
    remarks: Sequence[str] = ()  # on this run of the methods

    @property
    def notes(self) -> list[str]:
        """The methods without their citations, and the remarks, for the foot of a table."""
        return [*(_CITATION.sub("", text) for text in self.methods), *self.remarks]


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
    pair = f"{names[1]} minus {names[0]}" if len(names) == 2 else "later groups minus earlier ones"
    return f"{pair}; `rmnp2 test` takes them the other way, unless --reference is given"


def problems(tried: Attempt[object], cautions: Sequence[str] = ()) -> list[str]:
    """Put an analysis's failure, cautions and warnings into sentences."""
    failure = [f"{capitalized(tried.failure)}."] if tried.failure else []
    return [*failure, *cautions, *map(as_warning, tried.warnings)]


def as_warning(message: str) -> str:
    return f"Warning: {message.removesuffix('.')}."


def claim(analysis: Estimates, place: Place, verb: str = "was") -> str:
    """Say what a test shows. The `verb` comes before "higher", if no direction is better."""
    hypothesis, (group, reference) = analysis.hypothesis, pair_in_words(analysis.estimand, place)
    verdict = hypothesis.verdict(analysis.results[place], analysis.summary)
    if hypothesis.alternative == "two-sided" and not verdict.is_significant:
        return f"No significant difference was shown between {group} and {reference}"
    side, other_side = ("higher", "lower") if verdict.is_higher else ("lower", "higher")
    margin = f"the margin of {label_text(hypothesis.margin)}"
    if hypothesis.margin and verdict.is_better:
        verb, relation = "was", f"non-inferior to {reference}, with {margin}"
    elif hypothesis.margin:
        verb, relation = "was", f"no {other_side} than {reference} by {margin}"
    elif verdict.is_better is None:
        relation = f"{side} than {reference}"
    else:
        verb, relation = "was", f"{'superior' if verdict.is_better else 'inferior'} to {reference}"
    group = capitalized(group) if group.startswith("group ") else group
    return f"{group} {verb if verdict.is_significant else 'was not shown to be'} {relation}"


def in_shown_order(of_groups: Iterable[Any], estimand: Estimand) -> list[Any]:
    return sorted(of_groups, key=lambda item: estimand.treatments.groups.index(item.group))


def pair_in_words(estimand: Estimand, place: Place) -> list[str]:
    labels = map(estimand.display.label, (place.group, place.reference))
    return [label if number_in(label) is None else f"group {label}" for label in labels]


def numbers(analysis: Estimates, place: Place) -> str:
    """Give an estimate, and in brackets its confidence limits and p-values."""
    statistics, hypothesis = analysis.results[place], analysis.hypothesis
    estimate, *limits = (entry.text(statistics) for entry in estimate_and_limits(analysis))
    interval = f"{interval_name(hypothesis)} {' to '.join(limits)}"
    return f"{estimate} ({interval}, {tests(hypothesis, statistics)})"


def tests(hypothesis: Hypothesis, statistics: Mapping[str, float]) -> str:
    side = "" if hypothesis.alternative == "two-sided" else "one-sided "
    text = side + p_equals(statistics.get("pvalue", math.nan), hypothesis.alpha)
    if hypothesis.adjustment and "adjusted_pvalue" in statistics:
        adjusted = p_equals(statistics["adjusted_pvalue"], hypothesis.alpha)
        text += f"; {hypothesis.adjustment.title()}-adjusted {adjusted}"
    return text


def estimate_and_limits(analysis: Estimates) -> list[Entry]:
    """Round an estimate, and the one or two confidence limits that its test has."""
    hypothesis, summary, decimals = analysis.hypothesis, analysis.summary, decimals_of(analysis) + 1
    boundary = summary.boundary(hypothesis.margin, hypothesis.alternative)
    limits = [
        Entry("low", "Lower limit", decimals, boundary),
        Entry("high", "Upper limit", decimals, boundary),
    ]
    if hypothesis.alternative != "two-sided":
        limits = [limits[hypothesis.alternative == "less"]]
    return [Entry("estimate", capitalized(summary.noun), decimals), *limits]


def interval_name(hypothesis: Hypothesis) -> str:
    """Name the interval of a comparison, which an adjustment for several may have widened."""
    level = f"{100 * hypothesis.confidence_level:g}%"
    names = {
        "two-sided": f"{level} CI",
        "less": f"upper {level} limit",
        "greater": f"lower {level} limit",
    }
    if hypothesis.adjustment is None or not hypothesis.adjusts_intervals:
        return names[hypothesis.alternative]
    kind = "step-down" if hypothesis.adjustment == "holm" else "simultaneous"
    return f"{kind} {names[hypothesis.alternative]}"


def decimals_of(analysis: Estimates) -> int:
    """Return one decimal fewer than an estimate shows: those of the data, unless the summary has
    its own. If they were not stated, they grow until each standard error shows two digits."""
    variable, decimals = analysis.estimand.variable, analysis.summary.decimals
    if decimals is None:
        decimals = 0 if variable.kind == "percent" else variable.decimals
        if variable.decimals_are_stated and analysis.sizes:
            return decimals
    errors = filter(None, (row.get("standard_error") for row in analysis.results.values()))
    needed = -1 - math.floor(math.log10(min(errors, default=1)))
    return max(decimals, needed if analysis.sizes else needed + 1)  # only a slope has no sizes


def p_equals(pvalue: float, alpha: float = 0.05) -> str:
    text = Entry("pvalue", "", threshold=alpha).text({"pvalue": pvalue} if pvalue >= 0 else {})
    return f"p {text[0]} {text[1:]}" if text[0] in "<>" else f"p = {text}"


def hypothesis_in_words(analysis: Estimates) -> list[str]:
    hypothesis, treatments = analysis.hypothesis, analysis.estimand.treatments
    text = f"Tests were two-sided at the {100 * hypothesis.alpha:g}% level."
    if hypothesis.alternative != "two-sided":
        side = "above" if hypothesis.alternative == "greater" else "below"
        boundary = analysis.summary.boundary(hypothesis.margin, hypothesis.alternative)
        text = (
            f"Tests were one-sided at the {100 * hypothesis.alpha:g}% level, that the "
            f"{analysis.summary.noun} is {side} {'the margin, ' * bool(hypothesis.margin)}"
            f"{boundary:g}."
        )
    if hypothesis.adjustment is None or len(treatments.contrasts) < 2:
        return [text]
    adjusted = (
        "P-values and confidence limits"
        if hypothesis.adjusts_intervals
        else "P-values, but not confidence limits,"
    )
    method = _ADJUSTMENTS[hypothesis.adjustment]
    return [text, f"{adjusted} were adjusted for the comparisons of groups by {method}."]


def outcome_in_words(estimand: Estimand) -> str:
    kind = estimand.variable.kind
    if estimand.model.summary.is_ratio:
        return "log-transformed values" if kind == "level" else "log ratio to baseline"
    if kind == "level":
        return "observed values"
    return "percent change from baseline" if kind == "percent" else "change from baseline"


def terms_in_words(estimand: Estimand, columns: Columns) -> tuple[list[str], list[str]]:
    """Name the factors among a model's terms, and then the numeric covariates."""
    factors: list[str] = []
    covariates: list[str] = []
    for name, column in columns.items():
        if is_baseline(column, estimand.data):
            covariates.append(
                "the log baseline" if estimand.model.summary.is_ratio else "the baseline"
            )
        else:
            (factors if declared_levels(column) else covariates).append(
                estimand.display.label(name)
            )
    return factors, covariates


def joined(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def visit_in_words(label: str) -> str:
    """Write 'visit 7', but 'Week 24'."""
    return label if number_in(label) is None else f"visit {label}"


def when(occasion: Occasion | None, mean: str = "averaged over the visits") -> str:
    return f"at {visit_in_words(occasion.label)}" if occasion and occasion.label else mean


def time_in_words(estimand: Estimand, occasion: Occasion | None) -> str:
    """Write 'at Week 24', or say over which visits a mean is."""
    if occasion and occasion.label:
        return f"at {re.sub('^Visit (?=[-0-9.]+$)', 'visit ', occasion_title(estimand, occasion))}"
    weights = estimand.variable.timing.weights
    if estimand.variable.timing.occasion.visit or len(weights) == len(estimand.data.visits):
        return "averaged over the visits"
    return f"averaged over {joined(visit_in_words(estimand.display.label(v)) for v in weights)}"


def occasion_title(estimand: Estimand, occasion: Occasion) -> str:
    label = ", ".join(map(estimand.display.label, occasion.by_levels or [occasion.visit or ""]))
    if number_in(label) is not None:
        return f"Visit {label}"
    return label or "Mean over the visits"


def subgroup_title(estimand: Estimand, subgroup: Subgroup) -> str:
    return ": ".join(map(estimand.display.label, filter(None, [subgroup.variable, subgroup.level])))


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]
