"""The tables of a study, laid out from its results."""

import os
from collections.abc import Sequence
from itertools import combinations

from .._base.errors import listing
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
    OBSERVED,
    OVERALL,
    POPULATION,
    Occasion,
    Place,
    Subgroup,
)
from ..study.run import Run
from . import sentences as words
from .layout import REFERENCE, Body, Entry, Item, Measure, StudyTable, TableColumns
from .measures import comparison, count, described, estimate, pvalue, slope
from .model import DOSE_RESPONSE_METHOD, model_account, model_name
from .ranks import ranks_account
from .sensitivity import sensitivity_account, strategy_title
from .sentences import Account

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
    titles = {
        "characteristics": "Baseline characteristics",
        "disposition": "Disposition of subjects",
    }
    tables = []
    for suffix, summary in zip(("", ".1"), run.subjects, strict=False):
        stated, population = summary.display.table_number, summary.population
        number = stated + suffix if stated and stated not in taken else None
        columns = TableColumns(
            summary.results, summary.groups, (), Place(summary.analysis), summary.display
        )
        footnote = f"{_source(population)} N counts the population. Percentages are of N."
        title, body = titles[summary.analysis], columns.full(_characteristics(summary))
        tables.append(StudyTable(title, number, population.name, (), (), body, [footnote]))
    return tables


def _characteristics(summary: SubjectSummary) -> list[Item]:
    label, items = summary.display.label, []
    subgroups = list(dict.fromkeys(place.subgroup for place in summary.results if place.subgroup))
    for name in summary.population.data.covariates:
        if name in summary.decimals:
            place = Place(summary.analysis, subgroup=Subgroup(name))
            items.append(Item(label(name), described(place, summary.decimals[name])))
            continue
        measures = []
        for level in (subgroup for subgroup in subgroups if subgroup.variable == name):
            title = label(str(level.level))
            entries = [
                Entry("n", f"{title}: n", 0),
                Entry("percent", f"{title}: %", 1, threshold=0),
            ]
            measures.append(
                Measure(title, "{} ({}%)", entries, Place(summary.analysis, subgroup=level))
            )
        items.append(Item(label(name), measures))
    return items


def main_table(endpoint: Endpoint) -> StudyTable:
    estimand, analysis = endpoint.estimand, endpoint.primary.result
    occasions = [Occasion(visit) for visit in estimand.data.visits]
    occasions += [o for o in (occasions_of(analysis) if analysis else ()) if o not in occasions]
    items = (_compact_items if estimand.display.is_compact else _full_items)(endpoint, occasions)
    source = f"{_source(estimand.population)} N counts the population, and n those with a value."
    if estimand.display.is_compact and seen_at(estimand, Occasion()).analysis == OBSERVED:
        source += " The means are of the observed values."
    account = account_of(analysis)
    problems, notes = words.problems(endpoint.primary, account.cautions), account.notes
    if endpoint.trend is not None:
        problems += words.problems(endpoint.trend)
        notes += [DOSE_RESPONSE_METHOD] if endpoint.trend.result else []
    problems += map(words.as_warning, endpoint.prepared.data_warnings)
    title, footnotes = words.outcome_in_words(estimand), [source, " ".join(notes)]
    return _table(endpoint, title, "", items, account.sentences, problems, footnotes)


def _full_items(endpoint: Endpoint, occasions: list[Occasion]) -> list[Item]:
    """Put the primary visit before the others, so that it is on the first page."""
    estimand, analysis = endpoint.estimand, endpoint.primary.result
    primary, decimals = estimand.variable.timing.occasion, estimand.variable.decimals
    is_percent = estimand.variable.kind == "percent"
    counts = [count("Analysed", Place(estimand.primary))]
    counts += [
        count(f"With a value {words.time_in_words(estimand, primary)}", seen_at(estimand, primary))
    ]
    items = [Item("Subjects", counts), Item("Baseline", described(Place(BASELINE), decimals))]
    for occasion in sorted(occasions, key=lambda occasion: occasion.visit != primary.visit):
        title, place = words.occasion_title(estimand, occasion), Place(estimand.primary, occasion)
        change = described(Place(CHANGE, occasion), 0 if is_percent else decimals)
        items.append(Item(title, described(Place(OBSERVED, occasion), decimals)))
        items.append(Item(f"{title}: {'percent ' * is_percent}change from baseline", change))
        if analysis is not None:
            means = [estimate(analysis.summary.mean_name, place, analysis)]
            title = f"{title}: {_method_name(analysis)}{_marked_primary(analysis, occasion)}"
            items.append(Item(title, means, comparison(place, analysis)))
        items += _dose_response(endpoint, [occasion])
    return items


def _compact_items(endpoint: Endpoint, occasions: list[Occasion]) -> list[Item]:
    estimand, analysis = endpoint.estimand, endpoint.primary.result
    values, decimals = seen_at(estimand, Occasion()).analysis, estimand.variable.decimals
    items = [Item("Baseline", described(Place(BASELINE), decimals)[:2])]
    for occasion in occasions:
        mark = _marked_primary(analysis, occasion) if analysis else ""
        effects = comparison(Place(estimand.primary, occasion), analysis) if analysis else ()
        title, means = (
            words.occasion_title(estimand, occasion),
            described(Place(values, occasion), decimals),
        )
        items.append(Item(title + mark, means[:2], effects, stands_out=bool(mark)))
    analysed = Item("Analysed", [count("n", Place(estimand.primary))])
    return [*items, analysed, *_dose_response(endpoint, occasions)]


def _marked_primary(analysis: Estimates, occasion: Occasion) -> str:
    return " (primary)" * any(place.occasion == occasion for place in analysis.primary_places)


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
    primary, time, items = (
        Place(estimand.primary, occasion),
        words.time_in_words(estimand, occasion),
        [],
    )
    seen = seen_at(estimand, occasion) if occasion.visit else Place(estimand.primary)
    for subgroups in endpoint.subgroups:
        for level in subgroups.levels:
            counts = [
                count("N", Place(POPULATION, subgroup=level)),
                count("n", seen._replace(subgroup=level)),
            ]
            effects = comparison(primary._replace(subgroup=level), analysis, with_tests=False)
            items.append(Item(words.subgroup_title(estimand, level), counts, effects))
        variable = Subgroup(subgroups.variable)
        test = pvalue(
            "Interaction p-value", "pvalue", primary._replace(subgroup=variable), analysis
        )
        if estimand.treatments.shows_all_pairs and not estimand.display.is_compact:
            test = test._replace(label=f"Interaction p-value, against {REFERENCE}")
        items.append(Item(f"{words.subgroup_title(estimand, variable)}: interaction", (), [test]))
    counted = f"have a value {time}" if occasion.visit else "were analysed"
    notes = Account(methods=SUBGROUP_METHODS).notes
    footnotes = [
        f"N counts a subgroup's subjects, and n those who {counted}.",
        " ".join(notes),
    ]
    problems = [
        text for own in endpoint.subgroups for one in own.attempts for text in words.problems(one)
    ]
    return _table(endpoint, f"subgroup analysis, {time}", ".1", items, (), problems, footnotes)


def sensitivity_table(endpoint: Endpoint) -> StudyTable | None:
    """Lay out the primary result, and below it the same under each strategy."""
    if endpoint.sensitivity is None or (analysis := endpoint.sensitivity.result) is None:
        return None
    estimand, occasion = endpoint.estimand, analysis.timing.occasion
    account, primary, items = account_of(analysis), endpoint.primary.result, []
    label = "Tipping point" + ", as a factor" * analysis.summary.is_ratio
    label += " (unadjusted)" if analysis.hypothesis.adjustment else ""
    entries = [
        Entry("tipping_point", label, words.decimals_of(analysis) + 1, analysis.summary.null)
    ]
    for strategy in analysis.strategies:
        place = Place(strategy, occasion)
        measures = [*comparison(place, analysis), Measure(label, "{}", entries, place)]
        items.append(Item(strategy_title(strategy), (), measures))
    if primary is not None:
        effect, *tests = comparison(Place(estimand.primary, occasion), primary)
        title = f"Primary analysis: {_method_name(primary)}"
        if estimand.display.is_compact and effect.label != (
            shared := items[0].of_contrasts[0].label
        ):
            title, effect = f"{title}, {effect.label}", effect._replace(label=shared)  # one column
        items.insert(0, Item(title, (), [effect, *tests]))
    sentences = list(account.sentences)
    if differences := why_mar_differs(analysis, primary):
        sentences.append(
            "The result under MAR differs from the primary one, because the sensitivity analysis "
            f"{words.joined(differences)}; {' with '.join(differences.values())} makes them equal."
        )
    title = f"sensitivity analysis for missing data, {words.time_in_words(estimand, occasion)}"
    problems = words.problems(endpoint.sensitivity)
    return _table(endpoint, title, ".2", items, sentences, problems, [" ".join(account.notes)])


def overall_table(run: Run) -> StudyTable | None:
    if run.overall is None:
        return None
    analysis, body, population = run.overall.result, Body(), None
    if analysis is not None:
        item = Item("Mean over the endpoints", (), comparison(Place(OVERALL, Occasion()), analysis))
        columns = _columns(analysis.estimand, analysis)._replace(
            results=analysis.results, sizes=Place(OVERALL)
        )
        body, population = columns.body([item]), analysis.estimand.population.name
    account, problems = account_of(analysis), words.problems(run.overall)
    footnotes = [" ".join(account.notes)]
    return StudyTable(
        "All endpoints together", None, population, account.sentences, problems, body, footnotes
    )


def _table(
    endpoint: Endpoint,
    subject: str,
    suffix: str,
    items: Sequence[Item],
    sentences: Sequence[str],
    problems: Sequence[str],
    footnotes: Sequence[str],
) -> StudyTable:
    """Put the endpoint's name, number, population and footnotes around one of its tables."""
    estimand, display = endpoint.estimand, endpoint.estimand.display
    columns = _columns(estimand, endpoint.primary.result)._replace(results=endpoint.results)
    return StudyTable(
        title=f"{display.label(endpoint.name)}: {subject}",
        number=display.table_number and display.table_number + suffix,
        population=estimand.population.name,
        sentences=sentences,
        problems=problems,
        body=columns.body(items),
        footnotes=list(filter(None, [*footnotes, *display.footnotes])),
    )


def _columns(estimand: Estimand, primary: Estimates | None) -> TableColumns:
    treatments = estimand.treatments
    pairs = [(group, treatments.reference) for group in treatments.groups if treatments.reference]
    if treatments.shows_all_pairs:
        pairs += [(later, earlier) for earlier, later in combinations(treatments.model_order, 2)]
    contrasts = [pair for pair in dict.fromkeys(pairs) if pair[0] != pair[1]]
    symbol = primary.summary.symbol if primary else "vs"
    return TableColumns(
        {}, treatments.groups, contrasts, Place(POPULATION), estimand.display, symbol
    )


def _source(population: Population) -> str:
    source, scale = os.path.basename(population.source.file or "the data"), population.data.scale
    rows = f" with {listing(population.conditions, 24)}" if population.conditions else ""
    text = f"Source: {source}{rows}."
    if scale and None in map(number_in, scale):
        text += f" The values are places on the scale {listing(scale, 24)}, from 1."
    return text
