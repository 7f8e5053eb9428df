"""Which group is higher: the mean win probability, with the shift and RMNP2's tests beside it."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

import rmnp2

from .._base.errors import ConvergenceError, InputError, counted, listing, located, warn
from .._base.results import Table
from .._data.labels import declared_levels
from .._data.measures import RepeatedMeasures
from .._numerics.multiplicity import holm
from ..ranks.comparison.design import BASELINE, check_group_size
from . import formulas
from .figures import RANKS, Figures, Place, counts, statistics_in
from .findings import Findings, Statement
from .plan.settings import Settings
from .rank_tests import RankTests, permutation_count
from .roles import Roles
from .sentences import Effect
from .statement import outcome_in_words, outcome_term
from .verdict import cautions, further_figures, method_notes, verdict


def compare(roles: Roles, across: str = "") -> Findings:
    """Each group against the reference. The results are one comparison a group, and then, if
    there are several, all of them together. `across` names the columns, if they are no visits."""
    data, settings, pairs = roles.data, roles.settings, _pairs(roles)
    further = len(settings.covariates) + (data.baseline is not None)
    each = len(data.values) * (len(data.visits) + further) * (10 + 2 * further)
    options: dict[str, Any] = {
        "strata": roles.strata,
        "covariates": roles.rank_covariates,
        "weights": settings.weights or None,
        "mechanism": settings.mechanism,
        "truncate": settings.truncate and settings.mechanism == "mar",
        "alternative": settings.alternative,
        "n_resamples": 0 if settings.mechanism == "mar" else permutation_count(settings, each),
        "n_imputations": settings.imputations if settings.mechanism == "mar" else None,
        "rng": settings.seed,
        "workers": settings.workers,
    }
    if len(pairs) == 1:
        found = Findings(results=[rmnp2.compare_groups(data, compare=pairs[0], **options)])
    else:
        together = rmnp2.compare_with_reference(data, reference=roles.reference, **options)
        found = Findings(results=[*together.comparisons.values(), together])
    comparisons, visit = found.each(rmnp2.ComparisonResult), roles.primary_visit or ""
    found.statement = _statement(roles, comparisons)
    found.figures = counts(RANKS, found.statement.subjects) | _figures(comparisons, settings, visit)
    for comparison in comparisons:
        place = Place(RANKS, visit, *comparison.groups)
        effect = Effect(place, found.figures[place], 0.5, settings)
        found.sentences.append(verdict(comparison, effect, across))
    found.cautions = cautions(comparisons, data.baseline is not None) if not across else []
    found.notes = method_notes(comparisons, settings.seed)
    return found


def _figures(
    comparisons: "list[rmnp2.ComparisonResult]", settings: Settings, visit: str
) -> Figures:
    """Of each visit and of their mean. Holm's method adjusts for the groups, for the mean and at
    the primary `visit`."""
    figures = {}
    for found in comparisons:
        mean, by_visit, *_ = found.tables(confidence_level=settings.confidence_level)
        for row in by_visit:
            place = Place(RANKS, row["visit"], *found.groups)
            figures[place] = statistics_in({**row, "adjusted_pvalue": None})
        figures[Place(RANKS, "", *found.groups)] = statistics_in(
            {**next(iter(mean)), "df": found.df}
        )
    for label in {"", visit}:
        rows = [figures[Place(RANKS, label, *found.groups)] for found in comparisons]
        if not all("pvalue" in row for row in rows):
            raise InputError(f"the primary visit {label} has too few values")
        if len(rows) > 1:
            for row, pvalue in zip(rows, holm(np.array([r["pvalue"] for r in rows])), strict=True):
                row["adjusted_pvalue"] = float(pvalue)
    return figures


def compare_if_possible(roles: Roles) -> Findings:
    """Without a mean win probability, a sentence says why, and RMNP2's tests can still be shown.
    They cannot stand in for a comparison that was to be adjusted."""
    settings = roles.settings
    _pairs(roles)
    try:
        return compare(roles)
    except (InputError, ConvergenceError) as error:
        if settings.strata or settings.covariates or settings.mechanism == "mar":
            raise
        warn(f"there is no mean win probability: {error}")
        return Findings([f"Which group is higher cannot be said: {error}."])


def _pairs(roles: Roles) -> list[tuple[str, str]]:
    data, names = roles.data, roles.data.group_names
    if data.groups is None:
        raise InputError("the rank tests compare two groups; name their column with --group")
    if roles.reference is None or len(names) < 2:
        raise InputError(
            f"the data have {counted(len(names), 'group')} ({listing(names)}); two are needed"
        )
    for name in names:
        check_group_size(name, int((data.groups == name).sum()))
    return [(name, roles.reference) for name in names if name != roles.reference]


def _statement(roles: Roles, comparisons: "list[rmnp2.ComparisonResult]") -> Statement:
    data, first = roles.data, comparisons[0]
    sizes = {g: n for c in comparisons for g, n in zip(c.groups, c.sizes, strict=True)}
    tested = first.groups[0] if len(comparisons) == 1 else "each group"
    direction = f"the chance that {tested} exceeds {roles.reference}"
    if first.alternative != "two-sided":
        side = "higher" if first.alternative == "greater" else "lower"
        direction += f"; the test is that {tested} is {side}"
    adjusters = [
        f"rank({formulas.term(data._names.baseline)})"
        if name == BASELINE
        else formulas.term(name, declared_levels(data.covariates[name]))
        for name in first.covariates
    ]
    adjusters += [f"strata({formulas.term(name)})" for name in first.strata]
    group = formulas.term(data._names.group)
    model = formulas.formula_of(f"rank({outcome_term(roles)})", None, [group], adjusters)
    if unused := [
        name for name in roles.covariates if name not in {*first.covariates, *first.strata}
    ]:
        model += f"; not adjusted for {listing(unused)}"
    subjects = {name: sizes[name] for name in data.group_names}
    return Statement(outcome_in_words(roles), subjects, direction, model)


def tabulate(found: Findings, roles: Roles, *, everything: bool = True) -> Findings:
    """With the tables. The details and the record are left out unless `everything` is asked for."""
    pairs, level = _pairs(roles), roles.settings.confidence_level
    comparisons = {c.groups[0]: c for c in found.each(rmnp2.ComparisonResult)}
    found = replace(found, tables=[], details=[])
    for together in found.each(rmnp2.ReferenceResult):
        found.tables += together.tables(confidence_level=level)
    by_group = {}
    for name, reference in pairs:
        with located(f"for {name} against {reference}") if len(pairs) > 1 else nullcontext():
            groups = roles.data.split(name, reference)
            by_group[name] = _add_pair(
                found, groups, comparisons.get(name), roles.settings, everything
            )
    if not everything:
        return found

    whole: Any = found.results[-1] if found.results else None
    record = whole and whole.to_dict(confidence_level=level)
    if len(pairs) == 1:
        found.record = {"groups": pairs[0], "comparison": record, **by_group[pairs[0][0]]}
    else:
        found.record = {"groups": roles.data.group_names, "comparison": record}
        for key in by_group[pairs[0][0]]:
            found.record[key] = {name: entries[key] for name, entries in by_group.items()}
    return found


def _add_pair(
    found: Findings,
    groups: tuple[RepeatedMeasures, ...],
    comparison: "rmnp2.ComparisonResult | None",
    settings: Settings,
    everything: bool,
) -> dict[str, Any]:
    """Add the tables of one pair of groups, and return its entries for JSON."""
    x, y = groups
    level = settings.confidence_level
    shift = _shift(x, y, comparison.weights if comparison and settings.weights else None)
    tests = RankTests(x, y, settings)
    if comparison:
        mean, by_visit, *rest = comparison.tables(confidence_level=level)
        title = f"Chance that {' exceeds '.join(tests.names)}, with {100 * level:g}% intervals"
        note = further_figures(comparison, shift, level, settings.seed)
        found.tables.append(Table(title, by_visit.columns, note))
        found.details += [Table(mean.title, mean.columns), *rest]
    found.tables.append(tests.summary())
    if not everything:
        return {}
    if shift:
        first, *rest = shift.tables(names=tests.names, confidence_level=level)
        found.details += [Table(first.title, first.columns, "Observed values, unadjusted."), *rest]
    tables, record = tests.in_full()
    found.details += tables
    return {"shift": shift and shift.to_dict(confidence_level=level), **record}


def _shift(x: RepeatedMeasures, y: RepeatedMeasures, weights: Any) -> "rmnp2.ShiftResult | None":
    if x.scale:  # an ordinal outcome has no units
        return None
    try:
        return rmnp2.location_shift(x, y, weights=weights)
    except InputError as error:
        warn(f"there are no shifts: {error}")
        return None
