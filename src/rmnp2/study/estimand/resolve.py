"""The one step from an endpoint's settings and data to its `Estimand`.

The commands differ in two defaults, each as it was released. Everything else is the same for all.

    command       the reference, if none is named        a baseline that is subtracted
    test          the second of two groups               adjusts the comparison
    multilevel    none: later groups minus earlier ones  does not adjust the model, with a warning
    sensitivity   must be named                          adjusts, at each visit
    report        one named like a control, or the last  adjusts every analysis; so too in a plan
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from ..._base.errors import DataWarning, InputError, counted, listing, quoted, warn
from ..._base.results import Table
from ..._data.input import as_weights
from ..._data.labels import as_factor, find_name, fold, names_like, number_in, subjects_listed
from ..._data.measures import RepeatedMeasures, group_name, some_subjects
from ..._data.origin import logarithms_of, origin_of
from ..._data.summaries import decimals_of
from ...multilevel.formula.variables import variables_in
from ...sensitivity.analysis import IMPUTATIONS
from ...sensitivity.strategies import STRATEGIES
from ..places import MMRM, OVERALL, RANKS, Occasion, Subgroup
from ..plan.reading import columns_of
from ..plan.settings import Settings
from . import parts, summaries
from .parts import Columns, Estimand, InputTable, Timing, at_visit, group_sizes
from .terms import covariates_of_formula, with_baseline

Command = Literal["test", "multilevel", "sensitivity", "report"]

_CONTROL = re.compile(r"\b(placebo|pbo|control|ctrl|sham|vehicle|reference)\b")
_FEWEST_SUBJECTS_A_LEVEL = 4  # on average; with fewer, the variable is no grouping
_MOST_SUBGROUP_LEVELS = 100


def resolve(
    everyone: RepeatedMeasures,
    settings: Settings,
    command: Command,
    source: InputTable | None = None,
    events: Table | None = None,
) -> Estimand:
    """Decide what every analysis of these data is to answer. A wrong name is found here."""
    reference = _reference(everyone, settings, command)
    measured = _without_empty_groups(everyone, reference)
    data = logarithms_of(measured) if settings.log else measured
    named = columns_of(data, [*settings.covariates, *settings.factors, *settings.strata])
    covariates = {name: column for name, column in data.covariates.items() if name in named}
    stated_visit = _stated_visit(data, settings)

    of_formula, departures = covariates_of_formula(settings.formula, measured, data)
    terms = covariates if settings.formula is None else of_formula
    is_unadjusted = command == "multilevel" and origin_of(data).kind == "subtracted"
    if settings.formula is None and not is_unadjusted:
        terms = with_baseline(terms, data)
    model = _model(data, settings, terms, stated_visit)
    timing = model.timing
    if settings.primary == RANKS and not stated_visit:
        timing = _mean_over(data.visits, settings.weights or np.ones(len(data.visits)))

    imputation_terms = with_baseline({**covariates, **of_formula}, data)
    population = population_of(everyone, settings, source or InputTable())
    subgroups = _subgroups(measured, settings.subgroups)
    return Estimand(
        name=str(settings.name),
        primary=settings.primary or MMRM,
        population=replace(population, subgroups=subgroups),
        treatments=_treatments(everyone, data, settings, reference),
        variable=_variable(measured, settings, timing),
        events=_events(data, settings, events, timing, imputation_terms, departures),
        hypothesis=_hypothesis(settings),
        model=model,
        ranks=_ranks(data, settings, stated_visit),
        normality=parts.NormalityCheck(settings.whitening, settings.dropout),
        display=display_of(everyone, settings),
        measured=measured,
        data=data,
        covariates=covariates,
        seed=settings.seed,
        workers=settings.workers,
    )


def _reference(data: RepeatedMeasures, settings: Settings, command: Command) -> str | None:
    names = data.group_names
    if data.groups is None:
        return None
    if settings.reference is not None:
        return group_name(data, settings.reference)
    if command == "multilevel" or len(names) < 2:
        return None
    if command == "sensitivity":
        raise InputError(f"name the reference with --reference: {listing(names)}")
    if command == "test":
        if len(names) > 2:
            raise InputError(
                f"the data have {counted(len(names), 'group')} ({listing(names)}); pick two with "
                "--compare A B, or compare each with one by --reference GROUP"
            )
        return names[1]
    controls = [name for name in names if _CONTROL.search(fold(name).replace("_", " "))]
    if len(controls) == 1:
        reference, why = controls[0], "is named like a control"
    else:
        reference, why = names[-1], f"is the last of {listing(names)}"
    warn(
        f"every analysis takes {reference} as the reference, since it {why}; --reference names "
        "another",
        DataWarning,
    )
    return reference


def _stated_visit(data: RepeatedMeasures, settings: Settings) -> str | None:
    typed = settings.primary_visit
    if typed and not names_like(typed, data.visits) and re.search("mean|average|all", fold(typed)):
        raise InputError(
            f"there is no primary visit {quoted(typed)}; for the mean over visits, leave it out, "
            "and with the model add by = []"
        )
    return find_name(typed, data.visits, "primary visit") if typed else None


def _without_empty_groups(data: RepeatedMeasures, reference: str | None) -> RepeatedMeasures:
    """Set aside each group that has no value at all, if a comparison remains without it."""
    sizes = group_sizes(data, np.count_nonzero(~np.isnan(data.values), axis=1) > 0)
    kept = tuple(name for name in data.group_names if sizes[name])
    empty = [name for name in data.group_names if name not in kept]
    if data.groups is None or not empty or len(kept) < 2 or reference in empty:
        return data
    warn(f"no analysis compares the group {listing(empty)}, which has no value", DataWarning)
    return some_subjects(data, np.isin(data.groups, kept), kept)


def population_of(
    data: RepeatedMeasures, settings: Settings, table: InputTable
) -> parts.Population:
    return parts.Population(settings.population, table, tuple(settings.where), data, subgroups={})


def display_of(data: RepeatedMeasures, settings: Settings) -> parts.Display:
    """Decide how the tables look. Where the user gives a column no label, take the file's."""
    labels = [*origin_of(data).column_labels.items(), *settings.labels_by_name().items()]
    return parts.Display(
        labels={fold(name): label for name, label in labels if label},
        is_compact=settings.table_style == "compact",
        table_number=settings.table_number,
        footnotes=tuple(settings.footnotes),
    )


def groups_as_shown(
    data: RepeatedMeasures, settings: Settings, reference: str | None
) -> tuple[str, ...]:
    """Order the groups as `compare` gives them, or else as the file does, the reference first."""
    if settings.compare:
        return data.group_names
    return tuple(sorted(origin_of(data).group_order, key=lambda name: name != reference))


def _treatments(
    everyone: RepeatedMeasures, data: RepeatedMeasures, settings: Settings, reference: str | None
) -> parts.Treatments:
    groups = groups_as_shown(everyone, settings, reference)
    all_pairs = settings.pairs or settings.reference is None
    order = groups if settings.pairs else everyone.group_names
    return parts.Treatments(
        groups=groups or ("all",),
        reference=reference,
        contrasts=tuple((g, reference) for g in data.group_names if reference and g != reference),
        all_pairs=all_pairs,
        model_order=tuple(sorted(order, key=lambda name: all_pairs and name != reference)),
        shows_all_pairs=settings.pairs or (all_pairs and settings.adjust is not None),
        dose=_dose(data, settings) if settings.dose else {},
    )


def _dose(data: RepeatedMeasures, settings: Settings) -> Columns:
    if data.groups is None:
        raise InputError("--dose takes the place of the groups; name their column with --group")
    columns = {origin_of(data).columns.group: data.groups, **data.covariates}
    name = find_name(settings.dose, columns, "column")
    doses = as_factor(columns[name], name)
    numbers = [number_in(level) for level in doses.levels]
    if None in numbers or len(numbers) < 2:
        raise InputError(
            f"--dose needs at least two numbers, but {name} has {listing(doses.names)}"
        )
    if (lacking := doses.codes < 0).any():
        raise InputError(
            f"--dose {name} is missing in {listing(np.unique(data.groups[lacking]))}; give every "
            "subject a dose, which is 0 for a placebo"
        )
    return {name: np.array(numbers)[doses.codes]}


def _subgroups(data: RepeatedMeasures, names: Sequence[str]) -> dict[str, tuple[Subgroup, ...]]:
    subgroups = {}
    for name, column in columns_of(data, names).items():
        factor = as_factor(column, name)
        most = min(len(column) // _FEWEST_SUBJECTS_A_LEVEL, _MOST_SUBGROUP_LEVELS)
        if not 0 < len(factor.levels) <= most:
            raise InputError(
                f"--subgroups {name} has {counted(len(factor.levels), 'level')} for "
                f"{counted(len(column), 'subject')}; give a column of a few classes, at most {most}"
            )
        if (absent := factor.codes < 0).any():
            warn(
                f"{name} is missing for {counted(int(absent.sum()), 'subject')}"
                f"{subjects_listed(data.subjects[absent])}, who are in none of its subgroups",
                DataWarning,
            )
        order = origin_of(data).level_orders.get(name, factor.names)
        subgroups[name] = tuple(Subgroup(name, level) for level in order if level in factor.names)
    return subgroups


def _variable(data: RepeatedMeasures, settings: Settings, timing: Timing) -> parts.Variable:
    columns, kind, levels, *_ = origin_of(data)
    is_long = settings.visit is not None  # a wide table has no name for its values
    value = columns.value if is_long else f"the value in {listing(data.visits, 6)}"
    if settings.log:
        divisor = "" if data.baseline is None else f" over {columns.baseline}"
        description = f"{value}{divisor}, on the log scale"
    elif kind == "subtracted":
        change = f"change in {value}" if is_long else "change"
        description = f"{change} from {columns.baseline}"
    elif kind == "level":
        description = value
    else:
        change = "percent change" if kind == "percent" else "change"
        start = "baseline" if data.baseline is None else columns.baseline
        description = f"{value}, a {change} from {start}"
    decimals = settings.decimals
    if decimals is None:
        decimals = decimals_of(data.values if levels is None else levels)
    return parts.Variable(
        description, kind, columns, timing, decimals, settings.decimals is not None
    )


def _events(
    data: RepeatedMeasures,
    settings: Settings,
    table: Table | None,
    primary: Timing,
    covariates: Columns,
    departures: dict[str, str],
) -> parts.IntercurrentEvents:
    deltas: dict[str, float] = {}
    for label, delta in settings.deltas():
        if (name := group_name(data, label)) in deltas:
            raise InputError(f"--delta names the group {name!r} twice")
        deltas[name] = delta
    occasion = primary.occasion
    if settings.tipping_visit:
        occasion = Occasion(find_name(settings.tipping_visit, data.visits, "visit"))
    is_rubin = settings.inference == "rubin"
    return parts.IntercurrentEvents(
        table=table,
        strategies=tuple(settings.strategies or STRATEGIES),
        deltas=deltas,
        tipping_strategy=settings.tipping_point,
        tipping_occasion=occasion,
        is_requested=bool(settings.strategies or settings.events or deltas),
        inference=settings.inference,
        imputations=(settings.imputations if is_rubin else None) or IMPUTATIONS,
        covariates=covariates,
        departures=departures,
    )


def _hypothesis(settings: Settings) -> parts.Hypothesis:
    return parts.Hypothesis(
        alternative=settings.alternative,
        margin=settings.margin or 0,
        confidence_level=settings.confidence_level,
        adjustment=settings.adjust,
        better=settings.better,
    )


def _model(
    data: RepeatedMeasures, settings: Settings, covariates: Columns, stated_visit: str | None
) -> parts.Model:
    summary = summaries.DIFFERENCE
    if settings.log:
        summary = summaries.RATIO if data.baseline is None else summaries.RATIO_OF_CHANGES
    return parts.Model(
        summary=summary,
        timing=at_visit(stated_visit) if stated_visit else _timing_of_means(data, settings),
        formula=settings.formula,
        covariates=covariates,
        covariates_by_time=settings.covariates_by_time,
        degree=settings.degree,
        times=tuple(settings.times),
        row_weights=settings.row_weights,
        covariance=tuple(settings.covariances()),
        covariance_by_group=settings.covariance_by_group,
        method=settings.method,
        df=settings.df,
        errors=settings.errors,
        fallback_errors=settings.fallback_errors,
        by=None if settings.by is None else tuple(settings.by),
        at=settings.levels_at(),
        mean_weights=settings.mean_weights,
    )


def _timing_of_means(data: RepeatedMeasures, settings: Settings) -> Timing:
    """Take the last of the visits that `at` keeps, or their mean if `by` lacks the visit."""
    column = origin_of(data).columns.visit
    at = settings.levels_at()
    typed = [level for name in names_like(column, at) for level in at[name]]
    kept = {visit for level in typed for visit in names_like(level, data.visits)} or data.visits
    visits = [visit for visit in data.visits if visit in kept]
    counts = np.count_nonzero(~np.isnan(data.values), axis=0)
    by = settings.by
    if by is None:
        by = [column] if settings.formula is None else variables_in(settings.formula).terms
    if names_like(column, by) or len(data.visits) == 1:
        observed = [visit for visit in visits if counts[data.visits.index(visit)]]
        last = (observed or visits)[-1]
        if last != visits[-1] and settings.primary == MMRM:
            warn(f"{visits[-1]} has no value, so {last} becomes the primary visit", DataWarning)
        return at_visit(last)
    weights = np.where(np.isin(data.visits, visits) & (counts > 0), 1.0, 0.0)
    if settings.mean_weights == "observed":
        weights *= counts
    return _mean_over(data.visits, weights)


def _mean_over(visits: Sequence[str], weights: object) -> Timing:
    shares = as_weights(weights, visits, "visit")
    if (shares < 0).any():
        raise InputError("the weights of a mean over visits must not be negative")
    pairs = zip(visits, (shares / shares.sum()).tolist(), strict=True)
    return Timing(Occasion(), {visit: share for visit, share in pairs if share})


def _ranks(data: RepeatedMeasures, settings: Settings, stated_visit: str | None) -> parts.Ranks:
    return parts.Ranks(
        summary=summaries.WIN_PROBABILITY,
        occasion=Occasion(stated_visit),
        weights=tuple(settings.weights),
        strata=columns_of(data, settings.strata),
        covariates=columns_of(data, settings.covariates),
        mechanism=settings.mechanism,
        truncate=settings.truncate,
        imputations=settings.imputations if settings.mechanism == "mar" else None,
        permutations=settings.permutations,
        permuted_test=settings.permute,
    )


class OverallQuestion:
    """The test of all endpoints together, as the keys above the first endpoint state it.

    Baselines and covariates differ from one endpoint to the next, and are not used.
    """

    def __init__(self, shared: Settings) -> None:
        self.strata = tuple(shared.strata)
        self._settings = Settings(
            strata=shared.strata,
            alternative="two-sided" if shared.alternative == "two-sided" else "greater",
            confidence_level=shared.confidence_level,
            margin=shared.margin,
            better="higher",
            permutations=shared.permutations,
            population=shared.population,
            labels=shared.labels,
            table_style=shared.table_style,
            seed=shared.seed,
            workers=shared.workers,
        )

    def asked_of(self, data: RepeatedMeasures, weights: list[float], first: Estimand) -> Estimand:
        """Resolve the test for data whose columns are the outcomes, with higher as better."""
        settings = replace(self._settings, reference=first.treatments.reference, weights=weights)
        estimand = resolve(data, settings, "report")
        groups = tuple(name for name in first.treatments.groups if name in data.group_names)
        description = (
            f"{listing(data.visits, 60)}; each reversed if need be, so that higher is better"
        )
        return replace(
            estimand,
            primary=OVERALL,
            treatments=replace(
                estimand.treatments, groups=tuple(dict.fromkeys(groups + data.group_names))
            ),
            variable=replace(estimand.variable, description=description),
        )
