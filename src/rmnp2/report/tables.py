"""The tables of a study, laid out from its results."""

import os
from collections.abc import Sequence
from itertools import combinations

from .._base.errors import joined, listing
from .._data.labels import number_in
from ..study.analyses.description import seen_at
from ..study.analyses.estimates import Estimates
from ..study.analyses.model import ModelAnalysis
from ..study.analyses.ranks import RankAnalysis
from ..study.analyses.sensitivity import SensitivityAnalysis, why_mar_differs
from ..study.analyses.subjects import SubjectSummary
from ..study.endpoint import Endpoint
from ..study.estimand.parts import Estimand, Population
from ..study.places import (
    BASELINE,
    CHANGE,
    CHARACTERISTICS,
    DISPOSITION,
    OBSERVED,
    OVERALL,
    POPULATION,
    Occasion,
    Place,
    Results,
    Subgroup,
)
from ..study.run import Run
from . import sentences as words
from .layout import REFERENCE, Entry, Item, Measure, StudyTable, TableColumns
from .measures import comparison, count, described, estimate, pvalue, slope
from .model import DOSE_RESPONSE_METHOD, model_account, model_name
from .ranks import ranks_account
from .sensitivity import sensitivity_account, strategy_title
from .sentences import Account

_SUBJECT_TITLES = {
    CHARACTERISTICS: "Baseline characteristics",
    DISPOSITION: "Disposition of subjects",
}
SUBGROUP_METHODS = (
    "The primary analysis was repeated within each subgroup, without the terms that are constant "
    "there.",
    "The interaction of treatment and subgroup was tested by Welch's F test of the subgroups' "
    "estimates (Welch, 1951), without adjustment for multiplicity.",
)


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
    """Give the sentences and cautions of each primary analysis, and of the overall test."""
    lines = []
    for endpoint in run.endpoints:
        account = account_of(endpoint.primary.result)
        lines += [f"{endpoint.name}: {text}" for text in (*account.sentences, *account.cautions)]
    return [*lines, *account_of(run.overall.result if run.overall else None).sentences]


def study_tables(run: Run) -> list[StudyTable]:
    makers = (main_table, subgroup_table, sensitivity_table)
    of_endpoints = [make(endpoint) for endpoint in run.endpoints for make in makers]
    return list(filter(None, [*subject_tables(run), *of_endpoints, overall_table(run)]))


def subject_tables(run: Run) -> list[StudyTable]:
    """Lay out the characteristics and the disposition, under the study's number if that is free."""
    taken = {endpoint.estimand.display.table_number for endpoint in run.endpoints}
    tables = []
    for suffix, summary in zip(("", ".1"), run.subjects, strict=False):
        stated, population = summary.display.table_number, summary.population
        number = stated + suffix if stated and stated not in taken else None
        columns = TableColumns(
            summary.results, summary.groups, (), Place(summary.analysis), summary.display
        )
        footnote = f"{_source(population)} N counts the population. Percentages are of N."
        title = _SUBJECT_TITLES[summary.analysis]
        body = columns.full(_characteristics(summary))
        tables.append(StudyTable(title, number, population.name, body=body, footnotes=[footnote]))
    return tables


def _characteristics(summary: SubjectSummary) -> list[Item]:
    label = summary.display.label
    items = []
    subgroups = list(dict.fromkeys(place.subgroup for place in summary.results if place.subgroup))
    for name in summary.population.data.covariates:
        if name in summary.decimals:
            place = Place(summary.analysis, subgroup=Subgroup(name))
            items.append(Item(label(name), described(place, summary.decimals[name])))
            continue
        measures = []
        for level in (subgroup for subgroup in subgroups if subgroup.variable == name):
            title = label(str(level.level))
            number = Entry("n", f"{title}: n", 0)
            percent = Entry("percent", f"{title}: %", 1, threshold=0)
            place = Place(summary.analysis, subgroup=level)
            measures.append(Measure(title, "{} ({}%)", [number, percent], place))
        items.append(Item(label(name), measures))
    return items


def main_table(endpoint: Endpoint) -> StudyTable:
    estimand, analysis = endpoint.estimand, endpoint.primary.result
    occasions = [Occasion(visit) for visit in estimand.data.visits]
    if analysis is not None:
        occasions = list(dict.fromkeys([*occasions, *occasions_of(analysis)]))
    items_of = _compact_items if estimand.display.is_compact else _full_items
    source = f"{_source(estimand.population)} N counts the population, and n those with a value."
    if estimand.display.is_compact and seen_at(estimand, Occasion()).analysis == OBSERVED:
        source += " The means are of the observed values."
    account = account_of(analysis)
    problems = words.problems(endpoint.primary, account.cautions)
    notes = account.notes
    if endpoint.trend is not None:
        problems += words.problems(endpoint.trend)
        if endpoint.trend.result:
            notes.append(DOSE_RESPONSE_METHOD)
    problems += map(words.as_warning, endpoint.prepared.data_warnings)
    items = items_of(endpoint, occasions)
    table = _table(endpoint, words.outcome_in_words(estimand), "", items, [source, " ".join(notes)])
    return table._replace(sentences=account.sentences, problems=problems)


def _full_items(endpoint: Endpoint, occasions: list[Occasion]) -> list[Item]:
    """List the blocks of the full style. The primary visit leads, so as to be on the first page."""
    estimand, analysis = endpoint.estimand, endpoint.primary.result
    primary, decimals = estimand.variable.timing.occasion, estimand.variable.decimals
    is_percent = estimand.variable.kind == "percent"
    change_title = "percent change from baseline" if is_percent else "change from baseline"
    counts = [
        count("Analysed", Place(estimand.primary)),
        count(f"With a value {words.time_in_words(estimand, primary)}", seen_at(estimand, primary)),
    ]
    items = [Item("Subjects", counts), Item("Baseline", described(Place(BASELINE), decimals))]
    for occasion in sorted(occasions, key=lambda occasion: occasion.visit != primary.visit):
        title = words.occasion_title(estimand, occasion)
        change = described(Place(CHANGE, occasion), 0 if is_percent else decimals)
        items.append(Item(title, described(Place(OBSERVED, occasion), decimals)))
        items.append(Item(f"{title}: {change_title}", change))
        if analysis is not None:
            place = Place(estimand.primary, occasion)
            means = [estimate(analysis.summary.mean_name, place, analysis)]
            title = f"{title}: {_method_name(analysis)}{_primary_mark(analysis, occasion)}"
            items.append(Item(title, means, comparison(place, analysis)))
        items += _dose_response(endpoint, [occasion])
    return items


def _compact_items(endpoint: Endpoint, occasions: list[Occasion]) -> list[Item]:
    """List the rows of the compact style, which has n and the mean but no median."""
    estimand, analysis = endpoint.estimand, endpoint.primary.result

    values = seen_at(estimand, Occasion()).analysis

    def n_and_mean(place: Place) -> list[Measure]:
        n, mean, _ = described(place, estimand.variable.decimals)
        if values == OBSERVED and estimand.variable.kind != "level":  # the title is of changes
            mean = mean._replace(label=f"{mean.label}, observed")
        return [n, mean]

    items = [Item("Baseline", n_and_mean(Place(BASELINE)))]
    for occasion in occasions:
        title = words.occasion_title(estimand, occasion)
        of_groups, effects, mark = n_and_mean(Place(values, occasion)), [], ""
        if analysis is not None:
            place, mark = Place(estimand.primary, occasion), _primary_mark(analysis, occasion)
            effects = comparison(place, analysis)
            if not estimand.treatments.contrasts:
                of_groups.append(estimate(analysis.summary.mean_name, place, analysis))
        items.append(Item(title + mark, of_groups, effects, stands_out=bool(mark)))
    analysed = Item("Analysed", [count("n", Place(estimand.primary))])
    return [*items, analysed, *_dose_response(endpoint, occasions)]


def _primary_mark(analysis: Estimates, occasion: Occasion) -> str:
    is_primary = any(place.occasion == occasion for place in analysis.primary_places)
    return " (primary)" if is_primary else ""


def _dose_response(endpoint: Endpoint, occasions: list[Occasion]) -> list[Item]:
    if endpoint.trend is None or (trend := endpoint.trend.result) is None:
        return []
    slopes = [slope(place, trend) for place in trend.results if place.occasion in occasions]
    return [Item("Dose response", of_all_groups=slopes)]


def occasions_of(analysis: Estimates) -> list[Occasion]:
    places = (place for place, row in analysis.results.items() if "estimate" in row)
    return list(dict.fromkeys(place.occasion for place in places if place.occasion))


def _method_name(analysis: Estimates) -> str:
    return model_name(analysis) if isinstance(analysis, ModelAnalysis) else analysis.summary.name


def subgroup_table(endpoint: Endpoint) -> StudyTable | None:
    estimand, analysis = endpoint.estimand, endpoint.primary.result
    if not (endpoint.subgroups and analysis and analysis.primary_places):
        return None
    occasion = analysis.primary_places[0].occasion or Occasion()
    primary = Place(estimand.primary, occasion)
    time = words.time_in_words(estimand, occasion)
    items, problems = [], []
    seen = seen_at(estimand, occasion) if occasion.visit else Place(estimand.primary)
    for subgroups in endpoint.subgroups:
        problems += [text for tried in subgroups.attempts for text in words.problems(tried)]
        for level in subgroups.levels:
            counts = [
                count("N", Place(POPULATION, subgroup=level)),
                count("n", seen._replace(subgroup=level)),
            ]
            effects = comparison(primary._replace(subgroup=level), analysis, with_tests=False)
            items.append(Item(words.subgroup_title(estimand, level), counts, effects))
        variable = Subgroup(subgroups.variable)
        label = "Interaction p-value"
        if estimand.treatments.shows_all_pairs and not estimand.display.is_compact:
            label += f", against {REFERENCE}"
        test = pvalue(label, "pvalue", primary._replace(subgroup=variable), analysis)
        items.append(Item(f"{words.subgroup_title(estimand, variable)}: interaction", (), [test]))
    counted = f"have a value {time}" if occasion.visit else "were analysed"
    footnotes = [
        f"N counts a subgroup's subjects, and n those who {counted}.",
        " ".join(Account(methods=SUBGROUP_METHODS).notes),
    ]
    table = _table(endpoint, f"subgroup analysis, {time}", ".1", items, footnotes)
    return table._replace(problems=problems)


def sensitivity_table(endpoint: Endpoint) -> StudyTable | None:
    """Lay out the primary result, and below it the same under each strategy."""
    if endpoint.sensitivity is None or (analysis := endpoint.sensitivity.result) is None:
        return None
    estimand, occasion = endpoint.estimand, analysis.timing.occasion
    primary = endpoint.primary.result
    label = "Tipping point, as a factor" if analysis.summary.is_ratio else "Tipping point"
    if analysis.hypothesis.adjustment:
        label += " (unadjusted)"
    tipping = Entry(
        "tipping_point", label, words.estimate_decimals(analysis), analysis.summary.null
    )
    items = []
    for strategy in analysis.strategies:
        place = Place(strategy, occasion)
        measures = [*comparison(place, analysis), Measure(label, "{}", [tipping], place)]
        items.append(Item(strategy_title(strategy), (), measures))
    if primary is not None:
        effect, *tests = comparison(Place(estimand.primary, occasion), primary)
        title = f"Primary analysis: {_method_name(primary)}"
        column_label = items[0].of_contrasts[0].label
        if estimand.display.is_compact and effect.label != column_label:
            # The estimate joins the strategies' column, so its own label moves into the row's.
            title += f", {effect.label}"
            effect = effect._replace(label=column_label)
        items.insert(0, Item(title, (), [effect, *tests]))
    account = account_of(analysis)
    sentences = list(account.sentences)
    if differences := why_mar_differs(analysis, primary):
        sentences.append(
            "The result under MAR differs from the primary one, because the sensitivity analysis "
            f"{joined(differences)}; {' with '.join(differences.values())} makes them equal."
        )
    title = f"sensitivity analysis for missing data, {words.time_in_words(estimand, occasion)}"
    table = _table(endpoint, title, ".2", items, [" ".join(account.notes)])
    return table._replace(sentences=sentences, problems=words.problems(endpoint.sensitivity))


def overall_table(run: Run) -> StudyTable | None:
    if run.overall is None:
        return None
    analysis = run.overall.result
    account = account_of(analysis)
    table = StudyTable(
        title="All endpoints together",
        sentences=account.sentences,
        problems=words.problems(run.overall),
        footnotes=[" ".join(account.notes)],
    )
    if analysis is None:
        return table
    item = Item("Mean over the endpoints", (), comparison(Place(OVERALL, Occasion()), analysis))
    columns = _columns(analysis.estimand, analysis, analysis.results)._replace(sizes=Place(OVERALL))
    return table._replace(body=columns.body([item]), population=analysis.estimand.population.name)


def _table(
    endpoint: Endpoint, topic: str, suffix: str, items: Sequence[Item], footnotes: Sequence[str]
) -> StudyTable:
    """Put the endpoint's name, number, population and footnotes around one of its tables."""
    estimand, display = endpoint.estimand, endpoint.estimand.display
    return StudyTable(
        title=f"{display.label(endpoint.name)}: {topic}",
        number=display.table_number + suffix if display.table_number else None,
        population=estimand.population.name,
        body=_columns(estimand, endpoint.primary.result, endpoint.results).body(items),
        footnotes=list(filter(None, [*footnotes, *display.footnotes])),
    )


def _columns(estimand: Estimand, primary: Estimates | None, results: Results) -> TableColumns:
    treatments = estimand.treatments
    pairs = [(group, treatments.reference) for group in treatments.groups if treatments.reference]
    if treatments.shows_all_pairs:
        pairs += [(later, earlier) for earlier, later in combinations(treatments.model_order, 2)]
    contrasts = [pair for pair in dict.fromkeys(pairs) if pair[0] != pair[1]]
    symbol = primary.summary.symbol if primary else "vs"
    return TableColumns(
        results, treatments.groups, contrasts, Place(POPULATION), estimand.display, symbol
    )


def _source(population: Population) -> str:
    """Write the footnote that says from which file and rows a table was made."""
    source = os.path.basename(population.source.file or "the data")
    scale = population.data.scale
    rows = f" with {listing(population.conditions, 24)}" if population.conditions else ""
    text = f"Source: {source}{rows}."
    if scale and None in map(number_in, scale):
        text += f" The values are places on the scale {listing(scale, 24)}, from 1."
    return text
