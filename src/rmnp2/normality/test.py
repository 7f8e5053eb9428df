"""`normality_test` checks its options here, and runs the test within each group."""

from typing import Any, Literal, get_args, overload

import numpy as np

from .._base.errors import DataWarning, InputError, listing, located, warn
from .._base.options import check_choice
from .._base.types import Floats
from .._data.input import (
    Outcomes,
    aligned,
    as_covariates,
    as_outcomes,
    missing_rows,
    noting_unused,
    numeric_columns,
    optional_groups,
)
from .._data.labels import match_columns
from .._numerics.distributions import chi_square_test
from .dropout import DropoutForm
from .results import GroupedNormalityResult, NormalityResult
from .statistic import NormalityOptions, normality_of_sample, sum_of_tests


@overload
def normality_test(
    y: Any,
    missing: Literal["mcar", "mar"] = ...,
    whitening: Literal["symmetric", "sequential"] = ...,
    *,
    dropout: DropoutForm = ...,
    weights: Any = ...,
    truncate: bool = ...,
    groups: Literal[False] | None = ...,
    covariates: Any = ...,
) -> NormalityResult: ...
@overload
def normality_test(
    y: Any,
    missing: Literal["mcar", "mar"] = ...,
    whitening: Literal["symmetric", "sequential"] = ...,
    *,
    dropout: DropoutForm = ...,
    weights: Any = ...,
    truncate: bool = ...,
    groups: Any,
    covariates: Any = ...,
) -> GroupedNormalityResult: ...
def normality_test(
    y: Any,
    missing: Literal["mcar", "mar"] = "mcar",
    whitening: Literal["symmetric", "sequential"] = "symmetric",
    *,
    dropout: DropoutForm = "last",
    weights: Any = None,
    truncate: bool = False,
    groups: Any = None,
    covariates: Any = None,
) -> NormalityResult | GroupedNormalityResult:
    """Test incomplete repeated measures for multivariate normality.

    The test looks mainly for skewness.

    Parameters
    ----------
    y : RepeatedMeasures, array_like or data frame, subjects by time points
    missing : {"mcar", "mar"}
        "mar" weights the moments by the inverse chance of being observed, and needs monotone
        dropout. On complete data the two agree.
    whitening : {"symmetric", "sequential"}
        "symmetric" is the published form. "sequential" takes residuals on the earlier times; it
        needs monotone dropout, and keeps its level when dropout depends strongly on the outcome.
    dropout : {"last", "history", "pooled"}
        Under MAR, each time has its own model of dropout, on the last value or on all earlier
        ones. "pooled" has one intercept and one slope on the last value for all times, as in the
        paper's Example 2.
    weights : array_like of the shape of y, optional
        Under MAR, your own 1 / P(observed), in place of the dropout models.
    truncate : bool
        Cut each subject at the first gap, which makes any data monotone.
    groups : one label for each subject, optional
        Test each group by itself, since a difference in means is no fault in normality, and add
        up the chi-squares.
        Without ``trial.groups`` here, a trial is pooled with a warning; False pools on purpose.
    covariates : array_like or data frame, or names of the covariates of y, optional
        Under MAR, further predictors of dropout. Text and categoricals are factors.

    Returns
    -------
    NormalityResult or GroupedNormalityResult
        The grouped result is returned when `groups` is given.

    References
    ----------
    Feng et al. (2009). Testing normality for longitudinal studies with missing data.

    Examples
    --------
    >>> import numpy as np, rmnp2
    >>> y = np.random.default_rng(0).exponential(size=(80, 3))
    >>> rmnp2.normality_test(y).pvalue < 0.001
    True
    """
    check_choice("missing", missing, ("mcar", "mar"))
    check_choice("whitening", whitening, ("symmetric", "sequential"))
    check_choice("dropout", dropout, get_args(DropoutForm))
    if weights is not None and (missing, whitening) != ("mar", "symmetric"):
        raise InputError('weights are used only with missing="mar" and whitening="symmetric"')
    if covariates is not None and (missing != "mar" or weights is not None):
        raise InputError('covariates enter the dropout models: give missing="mar", and no weights')
    if dropout != "last" and (missing != "mar" or weights is not None):
        warn(
            f'dropout="{dropout}" has no effect: dropout is modelled only under MAR '
            '(missing="mar", or --mechanism mar) and without weights of your own',
            DataWarning,
        )
    options = NormalityOptions(missing, whitening, dropout, truncate)
    outcomes = as_outcomes(y, "y")
    if options.monotone:
        outcomes.check_order("the normality test")
    factor = optional_groups(groups, outcomes)
    given = None if weights is None else _matched_weights(weights, outcomes)
    predictors = _dropout_predictors(covariates, outcomes)
    if groups is None or groups is False:
        pooled = normality_of_sample(outcomes, given, predictors, options)
        return noting_unused(pooled, y, covariates)

    by_group = {}
    for code, name in enumerate(factor.names):
        rows = factor.codes == code
        sample = outcomes.at(rows)
        group_weights = None if given is None else given[rows]
        group_predictors = {term: column[rows] for term, column in predictors.items()}
        with located(f"in group {name}"):
            by_group[name] = normality_of_sample(sample, group_weights, group_predictors, options)
    statistic = sum(group.statistic for group in by_group.values())
    total = chi_square_test(statistic, len(by_group) * len(outcomes.labels))
    mcar = sum_of_tests([group.mcar_test for group in by_group.values()])
    together = GroupedNormalityResult(**vars(total), groups=by_group, mcar_test=mcar)
    return noting_unused(together, y, covariates)


def _dropout_predictors(covariates: Any, outcomes: Outcomes) -> dict[str, Floats]:
    variables = as_covariates(covariates, outcomes)
    has_values = ~np.isnan(outcomes.values).all(axis=1)
    for name, variable in variables.items():
        rows = np.flatnonzero(missing_rows(variable) & has_values)
        if rows.size:
            subjects = listing(map(outcomes.subject, rows))
            raise InputError(f"covariate {name} is missing for subject {subjects}")
    return numeric_columns(variables)


def _matched_weights(weights: Any, outcomes: Outcomes) -> Floats:
    """Put the rows and columns of the user's weights in the order of the outcomes."""
    given = aligned(as_outcomes(weights, "weights"), outcomes, "weights")
    if given.values.shape != outcomes.values.shape:
        raise InputError(f"weights must have the shape of y, {outcomes.values.shape}")
    if not (given.named and outcomes.named):
        return given.values
    places = match_columns(outcomes.labels, given.labels, "y and weights")
    return given.values if places is None else given.values[:, places]
