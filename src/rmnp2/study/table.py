"""The tables of a study, made from its figures.

For data with d decimals, a range has d, a mean, median or estimate d + 1, and an SD or a standard
error d + 2. Probabilities and ratios have three.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from .._base.errors import listing
from .._data.labels import number_in
from .description import RATIO_DECIMALS, data_decimals, model_decimals
from .endpoint import SENSITIVITY, Endpoint
from .figures import BASELINE, CHANGE, MMRM, OBSERVED, OVERALL, POPULATION, RANKS, Figures, Place
from .findings import Findings, as_warning
from .layout import Entry, Line, LineBlock, StudyTable, block_of
from .plan.settings import Settings
from .sensitivity import STRATEGY_TITLES
from .sentences import visit_in_words

Rows = Sequence[Mapping[str, float]]


class _Columns:
    """The groups of a table, and the figures of each at some place."""

    def __init__(self, figures: Figures, groups: Sequence[str], reference: str | None) -> None:
        self.figures, self.groups, self.reference = figures, groups, reference or ""

    def own(self, analysis: str, visit: str = "", subgroup: str = "") -> Rows:
        return [self.figures.get(Place(analysis, visit, g, "", subgroup), {}) for g in self.groups]

    def compared(self, analysis: str, visit: str = "", subgroup: str = "") -> Rows:
        places = (Place(analysis, visit, g, self.reference, subgroup) for g in self.groups)
        return [self.figures.get(place, {}) if self.reference else {} for place in places]

    def headings(self, analysis: str) -> list[str]:
        sizes = zip(self.groups, self.own(analysis), strict=True)
        return [f"{group} (N = {row['n']:.0f})" for group, row in sizes]


def study_tables(endpoint: Endpoint) -> list[StudyTable]:
    tables = [main_table(endpoint), subgroup_table(endpoint), sensitivity_table(endpoint)]
    return [table for table in tables if table is not None]


def main_table(endpoint: Endpoint) -> StudyTable:
    """The values and the changes at each visit, and then the primary method's estimates."""
    roles, columns, found = endpoint.roles, _columns(endpoint), endpoint.analyses[endpoint.primary]
    decimals, percent = data_decimals(roles), roles.measured._outcome == "percent"
    blocks = _described("Baseline", columns.own(BASELINE), decimals)
    for visit in roles.data.visits:
        blocks += _described(_titled(visit), columns.own(OBSERVED, visit), decimals)
        title = f"{_titled(visit)}: {'percent ' * percent}change from baseline"
        blocks += _described(title, columns.own(CHANGE, visit), 0 if percent else decimals)

    method, primary = endpoint.primary, {place.visit for place in endpoint.primary_places()}
    name = {MMRM: "MMRM" if len(roles.data.visits) > 1 else "ANCOVA", RANKS: "Win probability"}
    blocks += block_of(name[method], [_count("Subjects analysed", columns.own(method))])
    decimals = _decimals(endpoint, found.figures)
    mean = "Geometric LS mean" if roles.settings.log else "LS mean"
    for visit in dict.fromkeys(p.visit for p, row in found.figures.items() if "estimate" in row):
        lines = [
            _estimate(mean, columns.own(method, visit), decimals, roles.settings.log),
            *_comparison(columns, method, visit, roles.settings, decimals),
        ]
        title = f"{name[method]}: {visit_in_words(visit) or 'mean over the visits'}"
        blocks += block_of(title + " (primary)" * (visit in primary), lines)
    problems = [*found.problems(), *map(as_warning, endpoint.doubts)]
    footnotes = [_population(endpoint), *_footnotes(found)]
    return StudyTable(
        endpoint.name, found.sentences, problems, columns.headings(POPULATION), blocks, footnotes
    )


def subgroup_table(endpoint: Endpoint) -> StudyTable | None:
    if not (endpoint.within and endpoint.primary_places()):
        return None
    columns, method, settings = _columns(endpoint), endpoint.primary, endpoint.roles.settings
    visit, blocks = endpoint.primary_places()[0].visit, []
    decimals = _decimals(endpoint, endpoint.analyses[method].figures)
    for name, levels in endpoint.subgroups.items():
        for level in levels:
            lines = _comparison(columns, method, visit, settings, decimals, level)
            blocks += block_of(level, [_count("n", columns.own(method, "", level)), *lines[:2]])
        test = _pvalue("p-value", "pvalue", columns.compared(method, visit, name))
        blocks += block_of(f"Test that the levels of {name} agree", [test])
    footnotes = [
        "The primary analysis within each level, without the terms that are constant there. The "
        "test is Welch's, of the levels' estimates.",
    ]
    problems = [text for found in endpoint.within.values() for text in found.problems()]
    title = f"{endpoint.name}: subgroups, {_when(visit)}"
    return StudyTable(title, [], problems, columns.headings(POPULATION), blocks, footnotes)


def sensitivity_table(endpoint: Endpoint) -> StudyTable | None:
    found = endpoint.analyses.get(SENSITIVITY)
    if found is None or not found.figures:
        return None
    columns, blocks = _columns(endpoint), []
    visit, decimals = endpoint.roles.tipping_visit, model_decimals(endpoint.roles, found.figures)
    settings = replace(endpoint.roles.settings, alternative="two-sided")
    for strategy, title in STRATEGY_TITLES.items():
        lines = _comparison(columns, strategy, visit, settings, decimals)
        label = "Tipping point, as a factor" if settings.log else "Tipping point"
        tipping = Entry("tipping_point", label, decimals + 1)
        blocks += block_of(
            title, [*lines, Line(label, "{}", [tipping], columns.compared(strategy, visit))]
        )
    title = f"{endpoint.name}: if the dropouts did worse, {_when(visit)}"
    return StudyTable(
        title,
        found.sentences,
        found.problems(),
        columns.headings(POPULATION),
        blocks,
        _footnotes(found),
    )


def overall_table(found: Findings, settings: Settings) -> StudyTable:
    groups = [place.group for place in found.figures if not place.reference]
    reference = next((place.reference for place in found.figures if place.reference), None)
    columns = _Columns(found.figures, sorted(groups, key=lambda g: g != reference), reference)
    lines = _comparison(columns, OVERALL, "", settings, RATIO_DECIMALS)
    blocks = block_of("Win probability: mean over the endpoints", lines)
    return StudyTable(
        "All endpoints together",
        found.sentences,
        found.problems(),
        columns.headings(OVERALL),
        blocks,
        _footnotes(found),
    )


def _columns(endpoint: Endpoint) -> _Columns:
    return _Columns(endpoint.figures, endpoint.roles.groups_as_shown, endpoint.roles.reference)


def _decimals(endpoint: Endpoint, figures: Figures) -> int:
    return RATIO_DECIMALS if endpoint.primary == RANKS else model_decimals(endpoint.roles, figures)


def _described(title: str, rows: Rows, decimals: int) -> list[LineBlock]:
    mean, sd = Entry("mean", "Mean", decimals + 1), Entry("sd", "SD", decimals + 2)
    low, high = Entry("min", "Minimum", decimals), Entry("max", "Maximum", decimals)
    median = Entry("median", "Median", decimals + 1)
    lines = [
        _count("n", rows),
        Line("Mean (SD)", "{} ({})", [mean, sd], rows),
        Line("Median (range)", "{} ({}, {})", [median, low, high], rows),
    ]
    return block_of(title, lines)


def _count(label: str, rows: Rows) -> Line:
    return Line(label, "{}", [Entry("n", label, 0)], rows)


def _pvalue(label: str, statistic: str, rows: Rows) -> Line:
    return Line(label, "{}", [Entry(statistic, label)], rows)


def _estimate(label: str, rows: Rows, decimals: int, ratio: bool) -> Line:
    """The standard error of a ratio is that of its logarithm, and is not shown beside it."""
    estimate = Entry("estimate", label, decimals + 1)
    if ratio:
        return Line(label, "{}", [estimate], rows)
    error = Entry("standard_error", "Standard error", decimals + 2)
    return Line(f"{label} (SE)", "{} ({})", [estimate, error], rows)


def _comparison(
    columns: _Columns,
    analysis: str,
    visit: str,
    settings: Settings,
    decimals: int,
    subgroup: str = "",
) -> list[Line]:
    """The estimate against the reference, its interval, and its p-values."""
    rows, ratio = columns.compared(analysis, visit, subgroup), settings.log
    label = f"{'Ratio to' if ratio else 'Difference from'} {columns.reference}"
    if analysis in (RANKS, OVERALL):
        wins = "exceeding" if analysis == RANKS else "doing better than"
        label, ratio = f"Chance of {wins} {columns.reference}", False
    interval = f"{100 * settings.confidence_level:g}% interval"
    if settings.alternative != "two-sided":
        interval += ", one-sided"
    ends = [Entry(end, f"{interval}, {end}", decimals + 1) for end in ("low", "high")]
    return [
        _estimate(label, rows, decimals, ratio),
        Line(interval, "({}, {})", ends, rows),
        _pvalue("p-value", "pvalue", rows),
        _pvalue("Adjusted p-value", "adjusted_pvalue", rows),
    ]


def _population(endpoint: Endpoint) -> str:
    settings, data = endpoint.roles.settings, endpoint.roles.measured
    rows = f" with {listing(settings.where, 24)}" if settings.where else ""
    text = f"Population: the subjects in {endpoint.source}{rows}. "
    text += "N counts them, and n those with a value."
    if data.scale and None in map(number_in, data.scale):
        text += f" The values are places on the scale {listing(data.scale, 24)}, from 1."
    return text


def _footnotes(found: Findings) -> list[str]:
    return [*found.statement.lines(), " ".join(found.notes)] if found.statement else []


def _titled(visit: str) -> str:
    return visit if visit_in_words(visit) == visit else f"Visit {visit}"


def _when(visit: str) -> str:
    return f"at {visit_in_words(visit)}" if visit else "on average over the visits"
