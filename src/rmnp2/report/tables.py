"""The tables of a study, laid out from its results.

For data with d decimals, a range has d, a mean, median or estimate d + 1, and an SD or a standard
error d + 2. Probabilities and ratios have three.
"""

import os
from collections.abc import Mapping, Sequence

from .._base.errors import listing
from .._data.labels import number_in
from ..study.analyses.estimates import Attempt, Estimates
from ..study.analyses.model import ModelAnalysis
from ..study.analyses.ranks import RankAnalysis
from ..study.analyses.sensitivity import SensitivityAnalysis, why_mar_differs
from ..study.endpoint import Endpoint
from ..study.estimand.parts import Estimand
from ..study.places import (
    BASELINE,
    CHANGE,
    OBSERVED,
    OVERALL,
    POPULATION,
    Occasion,
    Place,
    Results,
    Subgroup,
)
from ..study.run import Run
from .layout import Entry, Line, LineBlock, StudyTable, block_of
from .model import model_account
from .ranks import ranks_account
from .sensitivity import sensitivity_account, strategy_title
from .sentences import (
    Account,
    as_warning,
    capitalized,
    decimals_of,
    interval_name,
    problems,
    visit_in_words,
    when,
)

Rows = Sequence[Mapping[str, float]]


def account_of(analysis: Estimates | None) -> Account:
    match analysis:
        case ModelAnalysis():
            return model_account(analysis)
        case RankAnalysis():
            return ranks_account(analysis)
        case SensitivityAnalysis():
            return sensitivity_account(analysis)
    return Account()


def conclusions(run: Run) -> list[str]:
    """Give the sentences of each primary analysis, and of the overall test."""
    sentences = [
        f"{endpoint.name}: {sentence}"
        for endpoint in run.endpoints
        for sentence in account_of(endpoint.primary.result).sentences
    ]
    return [*sentences, *account_of(run.overall.result if run.overall else None).sentences]


class _Columns:
    """The groups of a table, and the statistics of each at some place."""

    def __init__(self, results: Results, estimand: Estimand) -> None:
        self._results, self._groups = results, estimand.treatments.groups
        self.reference = estimand.treatments.reference or ""

    def of_groups(self, place: Place) -> Rows:
        return [self._results.get(place._replace(group=group), {}) for group in self._groups]

    def of_contrasts(self, place: Place) -> Rows:
        rows = self.of_groups(place._replace(reference=self.reference))
        return rows if self.reference else [{} for _ in rows]

    def headings(self, analysis: str = POPULATION) -> list[str]:
        sizes = zip(self._groups, self.of_groups(Place(analysis)), strict=True)
        return [f"{group} (N = {row.get('n', 0):.0f})" for group, row in sizes]


def study_tables(run: Run) -> list[StudyTable]:
    makers = (main_table, subgroup_table, sensitivity_table)
    tables = [make(endpoint) for endpoint in run.endpoints for make in makers]
    return list(filter(None, [*tables, overall_table(run.overall)]))


def main_table(endpoint: Endpoint) -> StudyTable:
    """Lay out the values and the changes at each visit, and then the primary estimates."""
    estimand, analysis = endpoint.estimand, endpoint.primary.result
    columns, account = _Columns(endpoint.results, estimand), account_of(analysis)
    decimals, is_percent = estimand.variable.decimals, estimand.variable.kind == "percent"
    blocks = _described("Baseline", columns.of_groups(Place(BASELINE)), decimals)
    for visit in estimand.data.visits:
        observed, change = (
            columns.of_groups(Place(a, Occasion(visit))) for a in (OBSERVED, CHANGE)
        )
        title = visit if visit_in_words(visit) == visit else f"Visit {visit}"
        blocks += _described(title, observed, decimals)
        title += f": {'percent ' * is_percent}change from baseline"
        blocks += _described(title, change, 0 if is_percent else decimals)
    if analysis is not None:
        blocks += _estimated(analysis, columns)
    warnings = map(as_warning, endpoint.prepared.data_warnings)
    return StudyTable(
        endpoint.name,
        account.sentences,
        [*problems(endpoint.primary, account.cautions), *warnings],
        columns.headings(),
        blocks,
        [_population(estimand), *_footnotes(account)],
    )


def _estimated(analysis: Estimates, columns: _Columns) -> list[LineBlock]:
    method, name = analysis.estimand.primary, _method_name(analysis)
    primary = {place.occasion for place in analysis.primary_places}
    blocks = block_of(name, [_count("Subjects analysed", columns.of_groups(Place(method)))])
    for occasion in occasions_of(analysis):
        place = Place(method, occasion)
        means = _estimate(analysis.summary.mean_name, columns.of_groups(place), analysis)
        title = f"{name}: {visit_in_words(occasion.label) or 'mean over the visits'}"
        title += " (primary)" * (occasion in primary)
        blocks += block_of(title, [means, *_comparison(columns, place, analysis)])
    return blocks


def occasions_of(analysis: Estimates) -> list[Occasion]:
    places = (place for place, row in analysis.results.items() if "estimate" in row)
    return list(dict.fromkeys(place.occasion for place in places if place.occasion))


def _method_name(analysis: Estimates) -> str:
    if isinstance(analysis, RankAnalysis):
        return "Win probability"
    return "MMRM" if len(analysis.estimand.data.visits) > 1 else "ANCOVA"


def subgroup_table(endpoint: Endpoint) -> StudyTable | None:
    analysis = endpoint.primary.result
    if not (endpoint.subgroups and analysis and analysis.primary_places):
        return None
    columns, blocks = _Columns(endpoint.results, endpoint.estimand), []
    primary = Place(endpoint.estimand.primary, analysis.primary_places[0].occasion)
    for subgroups in endpoint.subgroups:
        for level in subgroups.levels:
            sizes = columns.of_groups(Place(primary.analysis, subgroup=level))
            lines = _comparison(columns, primary._replace(subgroup=level), analysis)
            blocks += block_of(level.label, [_count("n", sizes), *lines[:2]])
        tests = columns.of_contrasts(primary._replace(subgroup=Subgroup(subgroups.variable)))
        title = f"Test that the levels of {subgroups.variable} agree"
        blocks += block_of(title, [_pvalue("p-value", "pvalue", tests)])
    footnotes = [
        "The primary analysis within each level, without the terms that are constant there. The "
        "test is Welch's, of the levels' estimates.",
    ]
    failures = [
        text for own in endpoint.subgroups for one in own.attempts for text in problems(one)
    ]
    title = f"{endpoint.name}: subgroups, {_when(primary.occasion)}"
    return StudyTable(title, [], failures, columns.headings(), blocks, footnotes)


def sensitivity_table(endpoint: Endpoint) -> StudyTable | None:
    """Lay out the primary result, and below it the same under each strategy."""
    if endpoint.sensitivity is None or (analysis := endpoint.sensitivity.result) is None:
        return None
    columns, occasion = _Columns(endpoint.results, endpoint.estimand), analysis.timing.occasion
    account, blocks = account_of(analysis), []
    if (primary := endpoint.primary.result) is not None:
        lines = _comparison(columns, Place(endpoint.estimand.primary, occasion), primary)
        blocks += block_of(f"Primary analysis: {_method_name(primary)}", lines)
    label = "Tipping point" + ", as a factor" * analysis.summary.is_ratio
    label += " (unadjusted)" if analysis.hypothesis.adjustment else ""
    tipping_point = Entry("tipping_point", label, decimals_of(analysis) + 1)
    for strategy in analysis.strategies:
        place = Place(strategy, occasion)
        line = Line(label, "{}", [tipping_point], columns.of_contrasts(place))
        blocks += block_of(strategy_title(strategy), [*_comparison(columns, place, analysis), line])
    sentences = list(account.sentences)
    if differences := why_mar_differs(analysis, primary):
        sentences.append(
            "The result under MAR is not the primary one, because the sensitivity analysis "
            f"{' and '.join(differences)}; {' with '.join(differences.values())} makes them equal."
        )
    return StudyTable(
        f"{endpoint.name}: if the dropouts did worse, {_when(occasion)}",
        sentences,
        problems(endpoint.sensitivity),
        columns.headings(),
        blocks,
        _footnotes(account),
    )


def overall_table(overall: Attempt[RankAnalysis] | None) -> StudyTable | None:
    if overall is None:
        return None
    account, headings, blocks = account_of(overall.result), [], []
    if overall.result is not None:
        columns = _Columns(overall.result.results, overall.result.estimand)
        lines = _comparison(columns, Place(OVERALL, Occasion()), overall.result)
        blocks = block_of("Win probability: mean over the endpoints", lines)
        headings = columns.headings(OVERALL)
    title, footnotes = "All endpoints together", _footnotes(account)
    return StudyTable(title, account.sentences, problems(overall), headings, blocks, footnotes)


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


def _estimate(label: str, rows: Rows, analysis: Estimates) -> Line:
    """The standard error of a ratio is that of its logarithm, and is not shown beside it."""
    estimate = Entry("estimate", label, decimals_of(analysis) + 1)
    if analysis.summary.is_ratio:
        return Line(label, "{}", [estimate], rows)
    error = Entry("standard_error", "Standard error", estimate.decimals + 1)
    return Line(f"{label} (SE)", "{} ({})", [estimate, error], rows)


def _comparison(columns: _Columns, place: Place, analysis: Estimates) -> list[Line]:
    """Lay out the estimate against the reference, its interval, and its p-values."""
    rows, interval = columns.of_contrasts(place), capitalized(interval_name(analysis.hypothesis))
    if analysis.hypothesis.alternative != "two-sided":
        interval += ", one-sided"
    limits = [
        Entry(end, f"{interval}, {end}", decimals_of(analysis) + 1) for end in ("low", "high")
    ]
    return [
        _estimate(capitalized(analysis.summary.contrast_with(columns.reference)), rows, analysis),
        Line(interval, "({}, {})", limits, rows),
        _pvalue("p-value", "pvalue", rows),
        _pvalue("Adjusted p-value", "adjusted_pvalue", rows),
    ]


def _population(estimand: Estimand) -> str:
    population, scale = estimand.population, estimand.measured.scale
    source = os.path.basename(population.source.file or "the data")
    rows = f" with {listing(population.conditions, 24)}" if population.conditions else ""
    text = f"Population: the subjects in {source}{rows}. N counts them, and n those with a value."
    if scale and None in map(number_in, scale):
        text += f" The values are places on the scale {listing(scale, 24)}, from 1."
    return text


def _footnotes(account: Account) -> list[str]:
    return [*account.statement, " ".join(account.notes)] if account.statement else []


def _when(occasion: Occasion | None) -> str:
    return when(occasion, "on average over the visits")
