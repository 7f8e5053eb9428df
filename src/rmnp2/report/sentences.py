"""The wording that all analyses share: conclusions, estimates, hypotheses, visits and terms."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from .._base.errors import joined, listing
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
    """All that a report says of one analysis, beside its tables."""

    sentences: Sequence[str] = ()  # its conclusions, which are printed first
    cautions: Sequence[str] = ()
    statement: Sequence[str] = ()  # what was analysed, so that two numbers that differ show why
    methods: Sequence[str] = ()  # as a paper would describe them, with citations
    remarks: Sequence[str] = ()  # on this run of the methods

    @property
    def notes(self) -> list[str]:
        """List the methods without their citations, and the remarks, for the foot of a table."""
        return [*(_CITATION.sub("", text) for text in self.methods), *self.remarks]


class Printout(NamedTuple):
    """All the tables of an analysis, as its own command prints them."""

    tables: Sequence[Table]
    record: Any  # for JSON
    details: Sequence[Table] = ()  # a display may fold these away


def statement(analysis: Estimates, model: str, outcome: str = "", direction: str = "") -> list[str]:
    """State what was analysed, in a line each for the outcome, subjects, direction and model."""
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
    hypothesis = analysis.hypothesis
    group, reference = pair_in_words(analysis.estimand, place)
    verdict = hypothesis.verdict(analysis.results[place], analysis.summary)
    if hypothesis.alternative == "two-sided" and not verdict.is_significant:
        return f"No significant difference was shown between {group} and {reference}"
    side, other_side = ("higher", "lower") if verdict.is_higher else ("lower", "higher")
    margin = f"the margin of {label_text(hypothesis.margin)}"
    if hypothesis.margin and verdict.is_better:
        relation = f"non-inferior to {reference}, with {margin}"
    elif hypothesis.margin:
        relation = f"no {other_side} than {reference} by {margin}"
    elif verdict.is_better is None:
        relation = f"{side} than {reference}"
    else:
        relation = f"{'superior' if verdict.is_better else 'inferior'} to {reference}"
    if not verdict.is_significant:
        verb = "was not shown to be"
    elif hypothesis.margin or verdict.is_better is not None:
        verb = "was"
    subject = capitalized(group) if group.startswith("group ") else group
    return f"{subject} {verb} {relation}"


def in_shown_order(of_groups: Iterable[Any], estimand: Estimand) -> list[Any]:
    return sorted(of_groups, key=lambda item: estimand.treatments.groups.index(item.group))


def pair_in_words(estimand: Estimand, place: Place) -> list[str]:
    labels = map(estimand.display.label, (place.group, place.reference))
    return [label if number_in(label) is None else f"group {label}" for label in labels]


def estimate_in_words(analysis: Estimates, place: Place) -> str:
    """Give an estimate, and in brackets its confidence limits and p-values."""
    statistics, hypothesis = analysis.results[place], analysis.hypothesis
    estimate, *limits = (entry.text(statistics) for entry in estimate_and_limits(analysis))
    interval = f"{interval_name(hypothesis)} {' to '.join(limits)}"
    return f"{estimate} ({interval}, {pvalues_in_words(hypothesis, statistics)})"


def pvalues_in_words(hypothesis: Hypothesis, statistics: Mapping[str, float]) -> str:
    side = "" if hypothesis.alternative == "two-sided" else "one-sided "
    text = side + p_equals(statistics.get("pvalue", math.nan), hypothesis.alpha)
    if hypothesis.adjustment and "adjusted_pvalue" in statistics:
        adjusted = p_equals(statistics["adjusted_pvalue"], hypothesis.alpha)
        text += f"; {hypothesis.adjustment.title()}-adjusted {adjusted}"
    return text


def estimate_and_limits(analysis: Estimates) -> list[Entry]:
    """Say how to show an estimate, and the one or two confidence limits that its test has."""
    hypothesis, summary = analysis.hypothesis, analysis.summary
    decimals = estimate_decimals(analysis)
    boundary = summary.boundary(hypothesis.margin, hypothesis.alternative)
    lower = Entry("low", "Lower limit", decimals, boundary)
    upper = Entry("high", "Upper limit", decimals, boundary)
    limits = {"two-sided": [lower, upper], "greater": [lower], "less": [upper]}
    estimate = Entry("estimate", capitalized(summary.noun), decimals)
    return [estimate, *limits[hypothesis.alternative]]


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


def estimate_decimals(analysis: Estimates) -> int:
    """Return the decimals of an estimate: one more than the data have, or than the summary says.

    Unless the user stated the decimals, they grow until each standard error shows two digits.
    """
    variable = analysis.estimand.variable
    is_slope = not analysis.sizes  # which compares no groups, and needs a digit more
    decimals = analysis.summary.decimals
    if decimals is None:
        decimals = 0 if variable.kind == "percent" else variable.decimals
        if variable.decimals_are_stated and not is_slope:
            return decimals + 1
    errors = filter(None, (row.get("standard_error") for row in analysis.results.values()))
    needed = -math.floor(math.log10(min(errors, default=1)))
    return max(decimals + 1, needed + 1 if is_slope else needed)


def p_equals(pvalue: float, alpha: float = 0.05) -> str:
    """Write 'p = 0.031' or 'p < 0.001', with enough decimals to show its side of alpha."""
    text = Entry("pvalue", "", threshold=alpha).text({"pvalue": pvalue} if pvalue >= 0 else {})
    return f"p {text[0]} {text[1:]}" if text[0] in "<>" else f"p = {text}"


def hypothesis_in_words(analysis: Estimates) -> list[str]:
    hypothesis, treatments = analysis.hypothesis, analysis.estimand.treatments
    text = f"Tests were two-sided at the {100 * hypothesis.alpha:g}% level."
    if hypothesis.alternative != "two-sided":
        side = "above" if hypothesis.alternative == "greater" else "below"
        boundary = analysis.summary.boundary(hypothesis.margin, hypothesis.alternative)
        bound = f"the margin, {boundary:g}" if hypothesis.margin else f"{boundary:g}"
        text = (
            f"Tests were one-sided at the {100 * hypothesis.alpha:g}% level, that the "
            f"{analysis.summary.noun} is {side} {bound}."
        )
    if hypothesis.adjustment is None or len(treatments.contrasts) < 2:
        return [text]
    adjusted = "P-values, but not confidence limits,"
    if hypothesis.adjusts_intervals:
        adjusted = "P-values and confidence limits"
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
    baseline = "the log baseline" if estimand.model.summary.is_ratio else "the baseline"
    for name, column in columns.items():
        if is_baseline(column, estimand.data):
            covariates.append(baseline)
        elif declared_levels(column):
            factors.append(estimand.display.label(name))
        else:
            covariates.append(estimand.display.label(name))
    return factors, covariates


def visit_in_words(label: str) -> str:
    """Name a visit in a sentence, where a bare number needs the word: 'visit 7', but 'Week 24'."""
    return label if number_in(label) is None else f"visit {label}"


def time_in_words(estimand: Estimand, occasion: Occasion | None) -> str:
    """Write 'at Week 24', or say over which visits a mean is."""
    if occasion and occasion.label:
        return f"at {visit_in_words(_occasion_label(estimand, occasion))}"
    weights = estimand.variable.timing.weights
    if estimand.variable.timing.occasion.visit or len(weights) == len(estimand.data.visits):
        return "averaged over the visits"
    return f"averaged over {joined(visit_in_words(estimand.display.label(v)) for v in weights)}"


def occasion_title(estimand: Estimand, occasion: Occasion) -> str:
    label = _occasion_label(estimand, occasion)
    if number_in(label) is not None:
        return f"Visit {label}"
    return label or "Mean over the visits"


def _occasion_label(estimand: Estimand, occasion: Occasion) -> str:
    return ", ".join(map(estimand.display.label, occasion.by_levels or [occasion.visit or ""]))


def subgroup_title(estimand: Estimand, subgroup: Subgroup) -> str:
    return ": ".join(map(estimand.display.label, filter(None, [subgroup.variable, subgroup.level])))


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]
