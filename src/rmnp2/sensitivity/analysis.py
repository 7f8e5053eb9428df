"""The function `sensitivity_analysis`, from its arguments to its result."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from .._base.errors import ConvergenceError, DataWarning, InputError, counted, listing, warn
from .._base.options import as_generator, check_choice, check_count
from .._base.parallel import worker_count
from .._base.results import Table, table_of_rows
from .._base.types import Alternative, Seed, Workers
from .._data.input import noting_unused
from .._data.labels import subjects_listed
from ..multilevel.inference.comparison import Comparison
from .imputer import Imputer
from .jackknife import jackknife
from .result import SensitivityResult, effect_rows
from .rubin import BAYESIAN_NOTE, Draws, rubin
from .strategies import LAST_MEAN, STRATEGIES, as_strategies
from .trial import AnalysedTrial, as_trial

INFERENCES = ("jackknife", "rubin")
IMPUTATIONS = 1000  # by default
MAX_IMPUTATIONS = 100_000


def sensitivity_analysis(
    y: Any,
    groups: Any = None,
    *,
    reference: object = None,
    covariates: Any = None,
    strategies: str | Sequence[str] = STRATEGIES,
    events: Any = None,
    covariance_by_group: bool = False,
    inference: Literal["jackknife", "rubin"] = "jackknife",
    n_imputations: int = IMPUTATIONS,
    confidence_level: float = 0.95,
    alternative: Alternative = "two-sided",
    margin: float = 0,
    weights: Any = None,
    rng: Seed = None,
    workers: Workers = 1,
) -> SensitivityResult:
    """Compare groups with a reference under several assumptions about those who dropped out.

    Missing values are imputed from a normal model with free means and covariance, and each visit
    is then analysed by least squares on the group and the covariates.

    Parameters
    ----------
    y : array_like, data frame or RepeatedMeasures, subjects by visits
        The visits must be in the order of time. A `RepeatedMeasures` gives its groups, and its
        baseline as a covariate.
    groups : one label for each subject
    reference : label
        The group with which the others are compared, and from which their dropouts borrow. It
        must be named.
    covariates : array_like, data frame, or names of the data's covariates, optional
        Text and categoricals are factors. A subject that lacks one is left out, with a warning.
    strategies : str or list of str
        Of "mar", "jump-to-reference", "copy-reference", "copy-increments" and "last-mean".
    events : dict or table, optional
        ``{subject: visit}`` or ``{subject: (visit, strategy)}``, or a table with the columns
        subject, visit and, if wanted, strategy; all by label. The visit is the first that the
        event affects. A subject's own strategy holds in every row of the result. A subject that
        is not listed has its event at the visit after its last value.
    covariance_by_group : bool
        A covariance matrix for each group. Under Rubin's rules the analysis of each visit then has
        a variance for each group as well.
    inference : {"jackknife", "rubin"}
        Conditional means with the jackknife, which takes no random numbers; or multiple
        imputation with Rubin's rules.
    n_imputations : int
        Used only by Rubin's rules; at most 100,000.
    confidence_level : float
    alternative : {"two-sided", "less", "greater"}
        "greater" tests that a group's mean exceeds the reference's, with a one-sided CI.
    margin : float
        For non-inferiority: how much worse than the reference a group may be. "greater" tests
        against -margin, and "less" against +margin.
    weights : array_like or dict, optional
        A weight for each visit, in order or by label; they are scaled to add up to 1. The result
        then also has the weighted mean over visits, in rows whose visit is "".
    rng, workers
        As for `permutation_test`.

    Returns
    -------
    SensitivityResult
        The `table` of each strategy's differences, and their `tipping_point()`.

    Raises
    ------
    ConvergenceError, InputError
        If a refit of the jackknife fails, or too many bootstrap samples do.

    References
    ----------
    Carpenter, Roger and Kenward (2013), for the strategies.

    Wolbers et al. (2022), for conditional means and the jackknife; Rubin (1987), for his rules.

    Examples
    --------
    >>> import rmnp2
    >>> y = [[1, 3], [2, 5], [4, 4], [3, None], [5, 8], [6, 9], [4, None], [7, 9], [5, 6], [8, 12]]
    >>> a = rmnp2.sensitivity_analysis(y, ["placebo"] * 5 + ["drug"] * 5, reference="placebo")
    >>> a.shifted({"drug": -1}, strategy="jump-to-reference")["estimate"].round(2)
    array([3.  , 2.52])
    """
    chosen = as_strategies(strategies)
    check_choice("inference", inference, INFERENCES)
    count = check_count("n_imputations", n_imputations, 2)
    if inference == "rubin" and count > MAX_IMPUTATIONS:
        raise InputError(f"n_imputations is too large: the limit is {MAX_IMPUTATIONS:,}")
    if inference == "jackknife" and count != IMPUTATIONS:
        warn('the jackknife makes no random imputations; n_imputations is for inference="rubin"')
    hypothesis = Comparison(reference, confidence_level, alternative, margin)
    hypothesis.check()
    generator = as_generator(rng)
    if not callable(workers):
        worker_count(workers)

    trial = as_trial(y, groups, reference, covariates, events, weights)
    chosen, notes = _usable_strategies(trial, chosen)
    if events is not None and not trial.events.listed.any():
        notes.append("No events are listed, so each dropout's event follows its last value.")
    try:
        imputer = Imputer(trial, chosen, bool(covariance_by_group))
        if inference == "rubin":
            effects, draws = rubin(imputer, count, int(generator.integers(2**63)), workers)
        else:
            effects, draws = jackknife(imputer, workers), None
    except ConvergenceError as error:
        remedy = "let the groups share one covariance" if covariance_by_group else "leave it out"
        raise ConvergenceError(
            f"{error}. The usual cause is a visit with so few subjects, or so few distinct values, "
            f"that the other visits and the covariates fit it exactly; {remedy}"
        ) from None

    unshifted = np.zeros(len(trial.groups.levels))
    rows = []
    for index in range(len(chosen)):
        rows += effect_rows(imputer, effects, index, unshifted, hypothesis)
    analysis = SensitivityResult(
        table=table_of_rows("", rows),
        counts=_counts_by_group(trial),
        strategies=chosen,
        group_names=trial.groups.names,
        reference=trial.groups.names[trial.reference],
        visits=trial.visits,
        covariates=tuple(trial.covariates),
        inference=inference,
        covariance_by_group=bool(covariance_by_group),
        confidence_level=float(confidence_level),
        alternative=alternative,
        margin=float(margin),
        weights=None if trial.visit_weights is None else tuple(trial.visit_weights.tolist()),
        n_imputations=None if draws is None else count,
        replaced_samples=() if draws is None else draws.replaced,
        notes=(*_notes(trial, draws), *notes),
        _hypothesis=hypothesis,
        _imputer=imputer,
        _effects=effects,
        _draws=draws,
    )
    return noting_unused(analysis, y, covariates, baseline_used=True)


def _usable_strategies(
    trial: AnalysedTrial, strategies: tuple[str, ...]
) -> tuple[tuple[str, ...], list[str]]:
    """Return the strategies that the data allow, and a note if last mean had to be left out."""
    no_last_mean = (trial.events.visit == 0) & np.isnan(trial.values).any(axis=1)

    def reason(rows: Any) -> str:
        return (
            f"it is undefined for {counted(int(rows.sum()), 'subject')} with no visit before the "
            f"event{subjects_listed(trial.subjects[rows])}"
        )

    asked_by_event = no_last_mean & (trial.events.strategy == LAST_MEAN)
    if asked_by_event.any():
        raise InputError(f"events cannot ask for {LAST_MEAN}: {reason(asked_by_event)}")
    undefined = no_last_mean & (trial.events.strategy == "")
    if LAST_MEAN not in strategies or not undefined.any():
        return strategies, []
    problem = f"{reason(undefined)}; events can give such a subject another strategy"
    if strategies == (LAST_MEAN,):
        raise InputError(f"{LAST_MEAN} cannot be used: {problem}")
    warn(f"{LAST_MEAN} is left out: {problem}", DataWarning)
    others = tuple(strategy for strategy in strategies if strategy != LAST_MEAN)
    return others, [f"The strategy {LAST_MEAN} is left out: {reason(undefined)}."]


def _counts_by_group(trial: AnalysedTrial) -> Table:
    missing = np.isnan(trial.values)
    by_subject = {
        "subjects": np.ones(len(missing)),
        "dropouts": (missing & trial.affected).any(axis=1),
        "imputed": missing.sum(axis=1),
        "observed_after_event": (~missing & trial.affected).sum(axis=1),
    }
    columns = {
        name: np.bincount(trial.groups.codes, weights=values).astype(int)
        for name, values in by_subject.items()
    }
    return Table("", {"group": trial.groups.names, **columns})


def _notes(trial: AnalysedTrial, draws: Draws | None) -> list[str]:
    missing, notes = np.isnan(trial.values), []
    if not (missing & trial.affected).any():
        notes.append("No value is missing from an event on, so there is no dropout to impute.")
    empty = missing.all(axis=1)
    if empty.any():
        notes.append(
            f"Every visit is imputed for {counted(int(empty.sum()), 'subject')} without any value"
            f"{subjects_listed(trial.subjects[empty])}."
        )
    if trial.events.listed.any():
        with_strategy = int((trial.events.strategy != "").sum())
        notes.append(
            f"Events were given for {counted(int(trial.events.listed.sum()), 'subject')}, "
            f"{with_strategy:,} with a strategy that holds in every row. All other dropouts take "
            "the row's strategy."
        )
    if draws is not None and draws.bayesian:
        notes.append(f"Too many bootstrap samples could not be fitted, so {BAYESIAN_NOTE}.")
    if draws is not None and draws.replaced:
        notes.append(f"A new bootstrap sample was needed in imputation {listing(draws.replaced)}.")
    return notes
