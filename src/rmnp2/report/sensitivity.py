"""The sensitivity analysis in words and tables."""

from typing import Any

import numpy as np

import rmnp2

from .._base.display import format_pvalue
from .._base.errors import counted, listing
from .._base.results import Table, table_of_rows
from .._base.types import Floats
from ..sensitivity.strategies import MAR
from ..study.analyses.sensitivity import WITH_DELTA, SensitivityAnalysis
from ..study.estimand.terms import formula_to_show
from ..study.places import Place
from .sentences import Account, Printout, p_equals, statement, when


def strategy_title(name: str) -> str:
    strategy = name.removesuffix(WITH_DELTA)
    title = (
        "Missing at random (MAR)" if strategy == MAR else strategy.replace("-", " ").capitalize()
    )
    return title if name == strategy else f"{title}, with delta"


def sensitivity_account(sensitivity: SensitivityAnalysis) -> Account:
    estimand, analysis, hypothesis = (
        sensitivity.estimand,
        sensitivity.analysis,
        sensitivity.hypothesis,
    )
    notes = [f"{analysis.tables()[0].title}.", *analysis.notes]
    if deltas := estimand.events.deltas:
        amounts = listing((f"{delta:+g} in {group}" for group, delta in deltas.items()), 24)
        scale = ", on the log scale" if sensitivity.summary.is_ratio else ""
        notes.append(f"Delta is added to the dropouts' imputed values{scale}: {amounts}.")
    if hypothesis.margin:
        notes.append(f"The tests are against the margin, {hypothesis.margin:g}.")
    if hypothesis.adjustment:
        notes.append(
            f"Adjusted p-values are {hypothesis.adjustment.title()}'s; the intervals and the "
            "tipping points are not adjusted."
        )
    formula = formula_to_show(estimand, estimand.events.covariates, by_time=True)
    sentences = [_verdict(sensitivity, point) for point in sensitivity.tipping_points]
    return Account(sentences, (), statement(sensitivity, formula), notes)


def _verdict(sensitivity: SensitivityAnalysis, point: "rmnp2.TippingPoint") -> str:
    """Say how much worse the dropouts would have to be."""
    summary, hypothesis, occasion = (
        sensitivity.summary,
        sensitivity.hypothesis,
        sensitivity.timing.occasion,
    )
    statistics = sensitivity.results[Place(point.strategy, occasion, point.group, point.reference)]
    level, title = f"the {100 * point.alpha:g}% level", strategy_title(point.strategy)
    assumption = f"under {title[0].lower()}{title[1:]}"
    tests = ("" if hypothesis.alternative == "two-sided" else "one-sided ") + p_equals(point.pvalue)
    if hypothesis.margin:
        tests += f" against the margin, {hypothesis.margin:g}"
    if hypothesis.adjustment and "adjusted_pvalue" in statistics:
        tests += f"; by {hypothesis.adjustment.title()}, {p_equals(statistics['adjusted_pvalue'])}"
    effect = (
        f"The {summary.noun} of {point.group} {summary.preposition} {point.reference} "
        f"{when(occasion)} ({_three_digits(statistics['estimate'])}, {tests})"
    )
    if point.status == "not significant" or not hypothesis.rejects(statistics):
        return f"{effect} is not significant at {level} {assumption}, so it has nothing to tip."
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
        return f"{effect} {shift(point.dropouts, point.group, point.delta)}."
    never = f"{effect} never tips through {point.group}, which has no dropout by then"
    if point.reference_delta is None:
        return f"{never}, nor through {point.reference}."
    return f"{never}; it {shift(point.reference_dropouts, point.reference, point.reference_delta)}."


def _three_digits(number: float) -> str:
    """Write a number to three significant digits, without an exponent."""
    return np.format_float_positional(number, precision=3, fractional=False, trim="-")


def sensitivity_printout(sensitivity: SensitivityAnalysis) -> Printout:
    analysis, estimand = sensitivity.analysis, sensitivity.estimand
    tables, details, deltas = analysis.tables(), [], dict(estimand.events.deltas)
    record: dict[str, Any] = analysis.to_dict() | {"seed": None, "deltas": deltas, "shifted": None}
    if analysis.n_imputations is not None:
        record["seed"] = seed = estimand.seed
        tables[0] = Table(f"{tables[0].title}, seed {seed}", tables[0].columns, tables[0].note)
    if deltas:
        shifted = [analysis.shifted(deltas, name) for name in analysis.strategies]
        rows = [row for table in shifted for row in table]
        record["shifted"] = table_of_rows(shifted[0].title, rows)
        details.append(record["shifted"])
    for point in sensitivity.tipping_points:
        details += point.tables()
        if point.dropouts or point.reference_dropouts:
            details.append(_grid_of_pvalues(point))
    sentences = [_verdict(sensitivity, point) for point in sensitivity.tipping_points]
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
    """Return the group's deltas, the reference's, and a column of the grid as a matrix with a row
    for each of the reference's."""
    across, columns = np.unique(grid["delta"], return_inverse=True)
    down, rows = np.unique(grid["reference_delta"], return_inverse=True)
    matrix = np.empty((len(down), len(across)))
    matrix[rows, columns] = grid[name]
    return across, down, matrix
