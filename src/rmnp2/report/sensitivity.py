"""The sensitivity analysis in words and tables."""

from typing import Any

import numpy as np

import rmnp2

from .._base.display import format_pvalue
from .._base.errors import counted, joined
from .._base.results import Table
from .._base.types import Floats
from ..sensitivity.strategies import MAR
from ..study.analyses.sensitivity import WITH_DELTA, SensitivityAnalysis
from ..study.estimand.terms import formula_to_show
from ..study.places import Place
from . import sentences as words
from .sentences import Account, Printout


def strategy_title(name: str) -> str:
    strategy = name.removesuffix(WITH_DELTA)
    title = strategy.replace("-", " ").capitalize()
    if strategy == MAR:
        title = "Missing at random (MAR)"
    return title if name == strategy else f"{title}, with delta"


def sensitivity_account(sensitivity: SensitivityAnalysis) -> Account:
    estimand, analysis = sensitivity.estimand, sensitivity.analysis
    formula = formula_to_show(estimand, estimand.events.covariates, by_time=True)
    points = words.in_shown_order(sensitivity.tipping_points, estimand)
    sentences = [_conclusion(sensitivity, point) for point in points]
    methods = [*_methods(sensitivity), *words.hypothesis_in_words(sensitivity)]
    return Account(sentences, (), words.statement(sensitivity, formula), methods, analysis.notes)


def _methods(sensitivity: SensitivityAnalysis) -> list[str]:
    estimand, analysis = sensitivity.estimand, sensitivity.analysis
    strategies = joined(map(_assumption, analysis.strategies))
    source = " (Carpenter et al., 2013)" if analysis.strategies != (MAR,) else ""
    factors, covariates = words.terms_in_words(estimand, estimand.events.covariates)
    inference = "Conditional means were imputed, with jackknife errors (Wolbers et al., 2022)."
    if (count := analysis.n_imputations) is not None:
        inference = f"{count:,} imputations were pooled by Rubin's rules (Rubin, 1987)."
    assumptions = "each of these assumptions" if len(analysis.strategies) > 1 else "this assumption"
    terms = joined(["treatment", *factors, *covariates])
    by_group = " for each group" if analysis.covariance_by_group else ""
    sentences = [
        f"In a sensitivity analysis, missing values were imputed under {assumptions}: "
        f"{strategies}{source}.",
        f"The imputation model had effects of {terms} at each visit and an unstructured "
        f"covariance{by_group}, and the completed data were analysed by least squares on the "
        "same terms.",
        inference,
    ]
    if deltas := estimand.events.deltas:
        amounts = joined(
            f"{delta:+g} in {estimand.display.label(g)}" for g, delta in deltas.items()
        )
        scale = " on the log scale" if sensitivity.summary.is_ratio else ""
        sentences.append(
            f"A delta was also added to the dropouts' imputed values{scale}: {amounts}."
        )
    return [
        *sentences,
        "The tipping point is the shift of a group's imputed values after dropout at which the "
        "unadjusted test is no longer significant.",
    ]


def _assumption(strategy: str) -> str:
    title = strategy_title(strategy)
    return title[0].lower() + title[1:]


def _conclusion(sensitivity: SensitivityAnalysis, point: "rmnp2.TippingPoint") -> str:
    """Say how much worse the dropouts would have to be for the result to lose significance."""
    estimand, summary = sensitivity.estimand, sensitivity.summary
    hypothesis = sensitivity.hypothesis
    place = Place(point.strategy, sensitivity.timing.occasion, point.group, point.reference)
    statistics = sensitivity.results[place]
    group, reference = words.pair_in_words(estimand, place)
    level = f"the {100 * point.alpha:g}% level"
    assumption = f"under {'MAR' if point.strategy == MAR else _assumption(point.strategy)}"
    margin = f", against the margin of {hypothesis.margin:g}" if hypothesis.margin else ""
    estimate = words.estimate_and_limits(sensitivity)[0].text(statistics)
    effect = (
        f"The {summary.noun} of {group} {summary.preposition} {reference} "
        f"{words.time_in_words(estimand, place.occasion)} "
        f"({estimate}, {words.pvalues_in_words(hypothesis, statistics)}{margin})"
    )
    if point.status == "not significant" or not hypothesis.rejects(statistics):
        return (
            f"{effect} was not significant at {level} {assumption}, so there is no tipping point."
        )
    level += ", unadjusted," if hypothesis.adjustment else ""

    def shift(count: int, group: str, delta: float) -> str:
        amount = f"{_three_digits(abs(delta))} units"
        if summary.is_ratio:
            amount = f"{_three_digits(100 * abs(summary.from_working_scale(delta) - 1))}%"
        return (
            f"would no longer be significant at {level} if the {counted(count, 'dropout')} of "
            f"{group} had been {amount} {'higher' if delta > 0 else 'lower'} "
            f"than imputed {assumption}"
        )

    if point.delta is not None:
        return f"{effect} {shift(point.dropouts, group, point.delta)}."
    never = f"{effect} never tips through {group}, which has no dropout by then"
    if point.reference_delta is None:
        return f"{never}, nor through {reference}."
    return f"{never}; it {shift(point.reference_dropouts, reference, point.reference_delta)}."


def _three_digits(number: float) -> str:
    """Write a number to three significant digits, without an exponent."""
    return np.format_float_positional(number, precision=3, fractional=False, trim="-")


def sensitivity_printout(sensitivity: SensitivityAnalysis) -> Printout:
    analysis, estimand = sensitivity.analysis, sensitivity.estimand
    tables = analysis.tables()
    details = []
    deltas = dict(estimand.events.deltas)
    record: dict[str, Any] = analysis.to_dict() | {"seed": None, "deltas": deltas, "shifted": None}
    if analysis.n_imputations is not None:
        record["seed"] = seed = estimand.seed
        tables[0] = Table(f"{tables[0].title}, seed {seed}", tables[0].columns, tables[0].note)
    if deltas:
        record["shifted"] = sensitivity.with_deltas()
        details.append(record["shifted"])
    for point in sensitivity.tipping_points:
        details += point.tables()
        if point.dropouts or point.reference_dropouts:
            details.append(_grid_of_pvalues(point))
    sentences = [_conclusion(sensitivity, point) for point in sensitivity.tipping_points]
    record |= {"tipping_points": sensitivity.tipping_points, "sentences": sentences}
    return Printout(tables, record, details)


def _grid_of_pvalues(point: "rmnp2.TippingPoint") -> Table:
    """Tabulate every other line of the grid, which is then narrow enough to print."""
    across, down, pvalues = as_matrix(point.grid)
    columns = {"": [f"{delta:g}" for delta in down[::2]]}
    for delta, column in zip(across[::2], pvalues[::2, ::2].T, strict=True):
        columns[f"{delta:g}"] = [format_pvalue(p) for p in column]
    return Table(
        f"p for each delta of {point.group} (across) and {point.reference} (down)", columns
    )


def as_matrix(grid: Table, name: str = "pvalue") -> tuple[Floats, Floats, Floats]:
    """Return the group's deltas, the reference's deltas, and one column of the grid as a matrix.

    The matrix has a row for each delta of the reference.
    """
    across, columns = np.unique(grid["delta"], return_inverse=True)
    down, rows = np.unique(grid["reference_delta"], return_inverse=True)
    matrix = np.empty((len(down), len(across)))
    matrix[rows, columns] = grid[name]
    return across, down, matrix
