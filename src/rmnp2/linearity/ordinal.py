"""Check linear scores of ordinal predictors, as in Cox and Wermuth (1994), section 3."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import DataWarning, InputError, counted, listing, nearest, warn
from .._base.options import as_numbers, check_probability
from .._base.results import FTestResult, Result, Table, result, table_of_rows
from .._base.types import Bools, Floats
from .._data.input import (
    Outcomes,
    aligned,
    as_outcomes,
    named_columns,
    noting_unused,
    subject_places,
)
from .._data.labels import (
    Factor,
    OrderedLabels,
    as_factor,
    declared_levels,
    has_chosen_order,
    label_text,
    natural_key,
    row_labels,
)
from .._numerics.distributions import f_test, t_pvalues
from .._numerics.least_squares import (
    Regression,
    check_magnitude,
    correlation_matrix,
    partial_correlation,
    regress,
)
from .dichotomy import SPLIT_OR_POOL

_NEGLIGIBLE_SHARE = 1 / 3  # a step below this share of the largest one suggests a merge


@result
class OrdinalScoresResult(Result):
    """`ordinal_scores` returns these tests of linear scores, and the scores that fit better.

    Attributes
    ----------
    n_subjects : int
        The complete rows.
    terms : Table
        For each `predictor`: the t of its square alone beside all linear terms (`t_single`,
        `pvalue_single`); and in the joint model, `t_joint`, `pvalue_joint` and the coefficients
        `linear` and `quadratic`, with `t_linear` and `pvalue_linear` of the former.
    correlations : Table
        For each `term` of the joint model, its `marginal` correlation with the response, and the
        `partial` one given all the other terms, as in the paper's Table 4.
    test : FTestResult
        The F test that all the squares of the joint model are zero.
    levels, scores, fitted_scores : dict
        For each predictor its levels, their linear scores, and their scores in the joint model.
    merge : dict
        For each predictor, the pairs of neighbouring levels that might be merged.
    """

    n_subjects: int
    terms: Table
    test: FTestResult
    levels: dict[str, tuple[str, ...]]
    scores: dict[str, Floats]
    fitted_scores: dict[str, Floats]
    merge: dict[str, tuple[tuple[str, str], ...]]
    correlations: Table

    def tables(self) -> list[Table]:
        rows = [
            {
                "predictor": name,
                "level": level,
                "score": self.scores[name][i],
                "fitted_score": self.fitted_scores[name][i],
                "merge_with": dict(self.merge[name]).get(level, ""),
            }
            for name, levels in self.levels.items()
            for i, level in enumerate(levels)
        ]
        joint = Table("All squares of the joint model", self.test.tables()[0].columns)
        predictors = counted(len(self.levels), "predictor")
        note = f"{counted(self.n_subjects, 'subject')} and {predictors}."
        terms = Table(self.terms.title, self.terms.columns, note)
        return [terms, joint, self.correlations, table_of_rows("Scores", rows)]


class _ScoredPredictor(NamedTuple):
    """A predictor's levels are listed with their scores, from low to high."""

    levels: tuple[str, ...]
    scores: Floats
    values: Floats  # each subject's score; NaN if missing


def ordinal_scores(
    response: Any,
    predictors: Any = None,
    *,
    scores: Mapping[str, Mapping[Any, float]] | None = None,
    quadratic: Any = None,
    alpha: float = 0.05,
) -> OrdinalScoresResult:
    """Check linear scores of ordinal predictors by adding their squares to the regression.

    Parameters
    ----------
    response : array_like, one number for each subject
        Or, alone, a trial or a table of numbers: the response, and then the predictors.
    predictors : array_like or data frame, subjects by predictors
        Numbers, or ordered categoricals. Three equally spaced levels are scored -1, 0, 1,
        four -3, -1, 1, 3, and so on; numbers keep their relative spacing.
    scores : dict, optional
        Your own scores of a predictor, ``{name: {level: score}}``; needed for plain text.
    quadratic : names, optional
        The predictors whose squares enter the joint model; by default all.
    alpha : float
        Levels might be merged if the square is significant at this level in the joint model, and
        their fitted scores differ by under a third of the largest step.

    Returns
    -------
    OrdinalScoresResult

    References
    ----------
    Cox and Wermuth (1994), section 3.

    Examples
    --------
    >>> import numpy as np, rmnp2
    >>> grade = np.repeat([1, 2, 3], 30)
    >>> response = np.random.default_rng(0).normal(3.0 * (grade == 3))
    >>> rmnp2.ordinal_scores(response, {"grade": grade}).merge
    {'grade': (('1', '2'),)}
    """
    check_probability("alpha", alpha)
    outcome = as_outcomes(response, "response")
    if one_table := predictors is None:
        if len(outcome.labels) < 2:
            raise InputError(
                "give `predictors`, or a table of the response and then the predictors"
            )
        outcome.warn_of_pooling(SPLIT_OR_POOL)
        predictors = dict(zip(outcome.labels[1:], outcome.values.T[1:], strict=True))
        outcome = outcome._replace(values=outcome.values[:, :1], labels=outcome.labels[:1])
    if len(outcome.labels) != 1:
        raise InputError(f"response must be one variable, not {len(outcome.labels)}")
    scales = _scored_predictors(predictors, outcome, {} if scores is None else scores)
    names = list(scales)
    y, linear = outcome.values[:, 0], np.column_stack([scale.values for scale in scales.values()])
    complete = ~np.isnan(y) & ~np.isnan(linear).any(axis=1)
    if dropped := int((~complete).sum()):
        warn(f"left out {counted(dropped, 'row')} with a missing value", DataWarning)
    y, linear = y[complete], linear[complete]
    check_magnitude(np.column_stack([y, linear]), ["the response", *names])
    squared = _chosen_squares(quadratic, names)
    if len(y) < (needed := len(names) + squared.sum() + 2):
        raise InputError(f"there are {counted(len(y), 'complete row')}; the model needs {needed}")

    design = np.hstack([linear, linear**2 * squared])  # a square that is not wanted is all zero
    joint = regress(y, design)
    if joint.exact:
        raise InputError("the predictors fit the response exactly, so there is nothing to test")
    slope, curvature = np.split(joint.coefficients, 2)
    if np.isnan(slope).any():
        redundant = listing(np.array(names)[np.isnan(slope)])
        raise InputError(f"predictor {redundant} is constant, or a linear function of the others")
    singles = [regress(y, np.column_stack([linear, column**2])) for column in linear.T]
    terms = _table_of_terms(names, singles, joint, squared)

    fitted, merge = {}, {}
    for i, (name, scale) in enumerate(scales.items()):
        fitted[name] = fitted_scores(scale.scores, slope[i], np.nan_to_num(curvature[i]))
        steps = negligible_steps(fitted[name]) if terms["pvalue_joint"][i] < alpha else []
        merge[name] = tuple((scale.levels[k], scale.levels[k + 1]) for k in steps)
    check = OrdinalScoresResult(
        n_subjects=len(y),
        terms=terms,
        test=_nested_f_test(regress(y, linear), joint),
        levels={name: scale.levels for name, scale in scales.items()},
        scores={name: scale.scores for name, scale in scales.items()},
        fitted_scores=fitted,
        merge=merge,
        correlations=_correlation_table(y, design, names, joint),
    )
    return noting_unused(check, response) if one_table else check


def _chosen_squares(quadratic: Any, names: list[str]) -> Bools:
    """Mark the predictors whose squares enter the joint model."""
    if quadratic is None:
        return np.ones(len(names), dtype=bool)
    chosen = [quadratic] if isinstance(quadratic, str) else list(quadratic)
    _check_predictor_names("quadratic", chosen, names)
    return np.isin(names, chosen)


def fitted_scores(scores: Floats, linear: float, quadratic: float) -> Floats:
    return linear * scores + quadratic * scores**2 + 0.0  # adding 0.0 removes a negative zero


def negligible_steps(fitted: Floats) -> list[int]:
    """List the levels whose fitted score is close to that of the next level."""
    steps = abs(np.diff(fitted))
    return [int(k) for k in np.flatnonzero(steps < _NEGLIGIBLE_SHARE * steps.max())]


def _table_of_terms(
    names: list[str], singles: list[Regression], joint: Regression, squared: Bools
) -> Table:
    single = np.array([fit.t[-1] for fit in singles])
    t_linear, t_joint = np.split(joint.t, 2)
    slope, curvature = np.split(joint.coefficients, 2)
    if (failed := np.isnan(single) | (np.isnan(t_joint) & squared)).any():
        warn(
            f"the square of {listing(np.array(names)[failed])} cannot be estimated: the predictor "
            "has two levels, or the other terms determine it"
        )
    columns = {
        "predictor": names,
        "t_single": single,
        "pvalue_single": t_pvalues(single, [fit.df for fit in singles]),
        "t_joint": t_joint,
        "pvalue_joint": t_pvalues(t_joint, joint.df),
        "linear": slope,
        "quadratic": curvature,
        "t_linear": t_linear,
        "pvalue_linear": t_pvalues(t_linear, joint.df),
    }
    return Table("Squares of the linear scores", columns)


def _correlation_table(y: Floats, design: Floats, names: list[str], joint: Regression) -> Table:
    fitted = ~np.isnan(joint.coefficients)
    terms = np.array([*names, *(f"{name}^2" for name in names)])
    columns = {
        "term": terms[fitted].tolist(),
        "marginal": correlation_matrix(np.column_stack([y, design[:, fitted]]))[0, 1:],
        "partial": partial_correlation(joint.t[fitted], joint.df),
    }
    return Table("Correlations with the response", columns)


def _nested_f_test(smaller: Regression, larger: Regression) -> FTestResult:
    df = smaller.df - larger.df
    gain, rest = smaller.residuals - larger.residuals, larger.residuals
    ratio = float(gain @ gain / (rest @ rest))
    return f_test(ratio * larger.df / df if df else np.nan, df, larger.df)


def _check_predictor_names(option: str, given: Iterable[Any], names: Sequence[str]) -> None:
    for name in given:
        if name not in names:
            raise InputError(f"{option} names no predictor {name!r}; {nearest(name, names)}")


def _scored_predictors(
    predictors: Any, response: Outcomes, scores: Mapping[str, Any]
) -> dict[str, _ScoredPredictor]:
    """Score each predictor, and put its rows in the order of those of the response."""
    columns = named_columns(predictors)
    if columns is None and declared_levels(predictors) is not None:
        columns = {str(getattr(predictors, "name", None) or 1): predictors}
    elif columns is None:
        table = aligned(as_outcomes(predictors, "predictors"), response, "predictors")
        columns = dict(zip(table.labels, table.values.T, strict=True))
    _check_predictor_names("scores", scores, list(columns))
    by_name = {}
    for name, column in columns.items():
        scored = _score_predictor(name, column, scores.get(name))
        places = subject_places(response, row_labels(column), len(column), f"predictor {name}")
        by_name[name] = scored._replace(values=scored.values[places])
    return by_name


def _score_predictor(name: str, column: Any, given: Any) -> _ScoredPredictor:
    factor = as_factor(column, f"predictor {name}", keep_unused=given is None)
    if len(factor.levels) < 2:
        raise InputError(f"predictor {name} has fewer than two levels")
    if given is not None:
        scores = _given_scores(name, factor, given)
    elif _has_an_order(column):
        scores = _standard_scores(np.arange(len(factor.levels), dtype=float))
    elif any(isinstance(v, str) for v in factor.levels):
        kind = "text" if declared_levels(column) is None else "an unordered categorical"
        raise InputError(
            f"predictor {name} is {kind} ({listing(factor.names)}), whose order is unknown; code "
            "it as numbers or as an ordered categorical, or give its `scores`"
        )
    else:
        scores = _standard_scores(as_numbers(f"predictor {name}", factor.levels))
    order = np.argsort(scores, kind="stable")
    values = np.where(factor.codes < 0, np.nan, scores[factor.codes])
    return _ScoredPredictor(tuple(factor.names[i] for i in order), scores[order], values)


def _has_an_order(column: Any) -> bool:
    """Tell whether someone chose the order of the levels; a merely sorted order is no scale."""
    if isinstance(column, OrderedLabels):
        return list(column.levels) != sorted(column.levels, key=natural_key)
    return has_chosen_order(column)


def _given_scores(name: str, factor: Factor, given: Any) -> Floats:
    if not hasattr(given, "items"):
        raise InputError(f"the scores of {name} must be a dict with a number for each level")
    score_of = {label_text(level): score for level, score in given.items()}
    if unscored := [level for level in factor.levels if label_text(level) not in score_of]:
        raise InputError(f"the scores of {name} lack the level {listing(map(repr, unscored))}")
    return as_numbers(f"the scores of {name}", [score_of[level] for level in factor.names])


def _standard_scores(values: Floats) -> Floats:
    """Centre the scores on the middle of the scale, in whole numbers where the spacing allows."""
    steps: Floats = (values - values[0]) / np.diff(values).min()
    span = float(steps[-1])
    if round(span) % 2:  # an even number of levels: -3, -1, 1, 3
        return 2 * steps - span
    return steps - span / 2
