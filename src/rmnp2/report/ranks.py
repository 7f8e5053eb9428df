"""The win probability and RMNP2's tests in words and tables."""

from collections.abc import Sequence
from typing import Any

import rmnp2

from .._base.errors import joined, listing
from .._base.results import Table, table_of_rows
from .._data.labels import declared_levels
from ..ranks.comparison.design import BASELINE
from ..ranks.comparison.result import adjustment_text, against_mcar, method_text, monte_carlo_text
from ..study.analyses.ranks import PairTests, RankAnalysis
from ..study.estimand.parts import Estimand
from ..study.estimand.terms import FormulaWriter, term
from ..study.places import OVERALL, Place
from . import sentences as words
from .sentences import Account, Printout, p_equals


def ranks_account(analysis: RankAnalysis) -> Account:
    estimand = analysis.estimand
    comparisons = list(analysis.comparisons.values())
    places = words.in_shown_order(analysis.primary_places, estimand)
    sentences = [_conclusion(analysis, place) for place in places]
    if estimand.hypothesis.margin:
        sentences.append("This is a test of superiority: the margin applies only to the means.")
    cautions = [] if estimand.primary == OVERALL else _cautions(comparisons, estimand)
    methods = [*_methods(analysis, comparisons[0]), *words.hypothesis_in_words(analysis)]
    remarks = _sources_of_pvalues(comparisons, estimand)
    return Account(sentences, cautions, _statement(analysis), methods, remarks)


def _conclusion(analysis: RankAnalysis, place: Place) -> str:
    comparison, hypothesis = analysis.comparisons[place.group], analysis.hypothesis
    columns, time = "visits", _mean_in_words(comparison)
    if place.analysis == OVERALL:
        columns, time = "endpoints", "averaged over the endpoints"
    elif place.occasion and place.occasion.visit:
        time = words.time_in_words(analysis.estimand, place.occasion)
    _, reference = words.pair_in_words(analysis.estimand, place)
    text = (
        f"{words.claim(analysis, place, 'tended to be')}: {time}, its "
        f"{analysis.summary.contrast_with(reference)} was "
        f"{words.estimate_in_words(analysis, place)}."
    )
    if hypothesis.better == "lower":
        text += " That is the chance of a higher value, so below 0.5 is better."
    significant = [row["estimate"] for row in comparison.by_visit if hypothesis.rejects(row)]
    if significant and min(significant) < analysis.summary.null < max(significant):
        text += f" The direction differs between {columns}."
    return text


def _mean_in_words(comparison: "rmnp2.ComparisonResult") -> str:
    weights = comparison.weights
    shares = weights[weights > 0]
    if len(shares) == 1:
        return f"at {words.visit_in_words(comparison.by_visit['visit'][weights.argmax()])}"
    if shares.min() < shares.max():
        return "averaged over the visits with the given weights"
    if len(shares) < len(weights):
        return f"averaged over {len(shares)} of the {len(weights)} visits"
    return "averaged over the visits"


def _methods(analysis: RankAnalysis, comparison: "rmnp2.ComparisonResult") -> list[str]:
    estimand, label = analysis.estimand, analysis.estimand.display.label
    outcome = words.outcome_in_words(estimand).replace("values", "value")
    sentences = [
        "The groups were compared by the win probability: the chance that a subject has a higher "
        f"{outcome} than a subject of the reference group, with ties counting half (Brunner and "
        "Munzel, 2000)."
    ]
    if estimand.primary == OVERALL:
        sentences[0] = (
            "The one-directional Wei–Lachin test (Lachin, 2014) averaged, over the endpoints' "
            "primary visits, the chance that a subject does better than one of the reference group."
        )
    adjustments = []
    if comparison.strata:
        adjustments.append(f"stratified by {joined(map(label, comparison.strata))}")
    if comparison.covariates:
        adjustments.append(f"adjusted for {joined(map(label, comparison.covariates))}")
    if adjustments:
        sentences.append(f"It was {joined(adjustments)} (Kawaguchi et al., 2011).")
    if comparison.n_imputations:
        missing = (
            f"imputed {comparison.n_imputations:,} times as missing at random, and the results "
            "pooled by Rubin's rules (Rubin, 1987)"
        )
    elif comparison.mechanism == "mar":
        missing = "allowed for by weights, from a model of dropout given the previous value"
    else:
        missing = "assumed to be missing completely at random"
    sentences.append(f"Missing values were {missing}.")
    if comparison.df is None:
        sentences.append("Inference was by a studentized permutation test (Pauly et al., 2016).")
    return sentences


def _statement(analysis: RankAnalysis) -> list[str]:
    estimand, columns = analysis.estimand, analysis.estimand.variable.columns
    first, *others = analysis.comparisons.values()
    tested = "each group" if others else first.groups[0]
    direction = f"the win probability of {tested} against {estimand.treatments.reference}"
    if first.alternative != "two-sided":
        side = "higher" if first.alternative == "greater" else "lower"
        direction += f"; the test is that {tested} is {side}"
    terms = [term(columns.group)]
    for name in first.covariates:
        levels = declared_levels(estimand.covariates.get(name))
        terms.append(f"rank({term(columns.baseline)})" if name == BASELINE else term(name, levels))
    terms += [f"strata({term(name)})" for name in first.strata]
    model = f"rank({FormulaWriter(estimand, columns).outcome()}) ~ {' + '.join(terms)}"
    if unused := [n for n in estimand.covariates if n not in {*first.covariates, *first.strata}]:
        model += f"; not adjusted for {listing(unused)}"
    if first.mechanism == "mar":
        model += f"; {adjustment_text(first)}"
    return words.statement(analysis, model, direction=direction)


def _sources_of_pvalues(
    comparisons: Sequence["rmnp2.ComparisonResult"], estimand: Estimand
) -> list[str]:
    notes = []
    for comparison in comparisons:
        is_random = comparison.n_imputations or (comparison.n_resamples and not comparison.exact)
        seed = f", seed {estimand.seed}" if is_random else ""
        note = f"P-values are from {method_text(comparison)}{seed}."
        notes.append(f"{note} {monte_carlo_text(comparison)}" if comparison.n_imputations else note)
    if len(set(notes)) == 1:
        return notes[:1]
    groups = (estimand.display.label(comparison.groups[0]) for comparison in comparisons)
    return [f"{group}: {note}" for group, note in zip(groups, notes, strict=True)]


def _cautions(comparisons: Sequence["rmnp2.ComparisonResult"], estimand: Estimand) -> list[str]:
    """Say what the reader of the conclusions must know about the missing values."""
    if estimand.data.baseline is not None and any(c.dropout for c in comparisons):
        return [
            "Caution: the baseline enters the model of dropout, but is not adjusted for. With "
            "--imputations 100 it is."
        ]
    evidence = []
    for comparison in comparisons:
        if test := against_mcar(comparison):
            groups = joined(map(estimand.display.label, comparison.groups))
            pair = f" in {groups}" if len(comparisons) > 1 else ""
            evidence.append(f"{p_equals(test.pvalue)}{pair}")
    if not evidence:
        return []
    return [
        f"Caution: missing a visit depends on the value before it ({'; '.join(evidence)}), so "
        "values are not missing completely at random and this answer may be biased. To allow for "
        "that, use --mechanism mar or `rmnp2 multilevel`."
    ]


def ranks_printout(
    estimand: Estimand, analysis: RankAnalysis | None, pairs: Sequence[PairTests]
) -> Printout:
    """Gather the tables of the win probability, if there is one, and of RMNP2's tests."""
    level = estimand.hypothesis.confidence_level
    comparisons = analysis.comparisons if analysis else {}
    together = analysis.together if analysis else None
    tables = together.tables(confidence_level=level) if together else []
    printouts = {
        pair.groups[0]: _pair_printout(estimand, comparisons.get(pair.groups[0]), pair)
        for pair in pairs
    }
    tables += [table for printout in printouts.values() for table in printout.tables]
    details = [table for printout in printouts.values() for table in printout.details]

    whole = together or next(iter(comparisons.values()), None)
    record: dict[str, Any] = {
        "groups": pairs[0].groups if len(pairs) == 1 else estimand.data.group_names,
        "comparison": whole.to_dict(confidence_level=level) if whole else None,
    }
    for key, entry in printouts[pairs[0].groups[0]].record.items():
        by_group = {group: printout.record[key] for group, printout in printouts.items()}
        record[key] = entry if len(pairs) == 1 else by_group
    return Printout(tables, record, details)


def _pair_printout(
    estimand: Estimand, comparison: "rmnp2.ComparisonResult | None", pair: PairTests
) -> Printout:
    level, alternative = estimand.hypothesis.confidence_level, estimand.hypothesis.alternative
    tables, details = [], []
    if comparison:
        mean, by_visit, *rest = comparison.tables(confidence_level=level)
        title = f"Win probability of {' against '.join(pair.groups)}, with {100 * level:g}% CIs"
        tables.append(Table(title, by_visit.columns, _further_results(estimand, comparison, pair)))
        details += [Table(mean.title, mean.columns), *rest]
    tables.append(_summary_of_tests(pair, alternative))

    record: dict[str, Any] = {"shift": pair.shift and pair.shift.to_dict(confidence_level=level)}
    if pair.shift:
        details += _as_unadjusted(pair.shift.tables(names=pair.groups, confidence_level=level))
    for test in pair.asymptotic:
        details += test.tables(alternative=alternative)
        entry = record[test.method.replace("-", "_")] = test.to_dict(alternative)
        if weighted := pair.weighted.get(test.method):
            details += weighted.tables()
            entry["combinations"]["given"] = weighted
    record |= {"permutation": None, "win_probability": pair.win}
    if pair.permuted:
        first, *rest = pair.permuted.tables(alternative=alternative)
        title = first.title if pair.permuted.exact else f"{first.title}, seed {estimand.seed}"
        details += [Table(title, first.columns), *rest]
        record["permutation"] = {**pair.permuted.to_dict(alternative), "seed": estimand.seed}
    if pair.win:
        details += _as_unadjusted(pair.win.tables(names=pair.groups))
    return Printout(tables, record, details)


def _as_unadjusted(tables: list[Table]) -> list[Table]:
    first, *rest = tables
    return [Table(first.title, first.columns, "Observed values, unadjusted."), *rest]


def _further_results(
    estimand: Estimand, comparison: "rmnp2.ComparisonResult", pair: PairTests
) -> str:
    """Write the note under the win probabilities: the win odds, the omnibus test and the shift."""
    level = estimand.hypothesis.confidence_level
    odds = comparison.confidence_interval(level, scale="odds")
    omnibus = comparison.omnibus
    parts = [
        *_sources_of_pvalues([comparison], estimand),
        f"Win odds {comparison.win_odds:.2f} ({odds.low:.2f} to {odds.high:.2f}).",
    ]
    if omnibus.pvalue >= 0:  # not NaN
        parts.append(
            f"Omnibus F({omnibus.df}, {omnibus.df_denominator:.1f}) = {omnibus.statistic:.2f}, "
            f"{p_equals(omnibus.pvalue)}."
        )
    if pair.shift:
        limits = pair.shift.common.confidence_interval(level)
        parts.append(
            "Median difference of the observed values, unadjusted: "
            f"{pair.shift.common.estimate:.5g} ({limits.low:.5g} to {limits.high:.5g})."
        )
    return " ".join(parts)


def _test_row(name: str, omnibus: Any, z: float, pvalue: float) -> dict[str, Any]:
    return {
        "test": name,
        "omnibus": omnibus and omnibus.statistic,
        "df": omnibus and omnibus.df,
        "omnibus_pvalue": omnibus and omnibus.pvalue,
        "z": z,
        "pvalue": pvalue,
    }


def _summary_of_tests(pair: PairTests, alternative: Any) -> Table:
    rows = []
    for test in pair.asymptotic:
        name = test.method.title()
        equal = test.to_dict(alternative)["combinations"]["equal"]
        rows.append(_test_row(name, test.omnibus, equal["z"], equal["pvalue"]))
        if weighted := pair.weighted.get(test.method):
            rows.append(_test_row(f"{name}, given weights", None, weighted.z, weighted.pvalue))
    if permuted := pair.permuted:
        name = f"{permuted.method.title()}, permuted"
        mean = permuted.combination(alternative=alternative)
        rows.append(_test_row(name, permuted.omnibus, mean.z, mean.pvalue))
    side = "" if alternative == "two-sided" else f" ({alternative})"
    note = (
        f"The omnibus test, and z of the sum over the visits{side}. They show that groups "
        "differ, not that one is higher, and are not adjusted."
    )
    return table_of_rows(f"Tests that {joined(pair.groups)} are alike", rows, note)
