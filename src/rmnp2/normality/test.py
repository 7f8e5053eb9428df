"""Test for normality by the Lin-Mudholkar z of each whitened time point, and their chi-square.

In Feng et al. (2009), z is equations 1 and 2, and the chi-square is equation 6. Equation 1 is
misprinted: U is the cube root of the variance of the sample without the subject.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, get_args, overload

import numpy as np

from .._base.errors import DataWarning, InputError, counted, listing, located, warn
from .._base.options import check_choice
from .._base.results import TestResult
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
from .._data.labels import match_columns, subjects_listed
from .._data.patterns import EXTREME_WEIGHT, without_gaps
from .._numerics import kernels
from .._numerics.distributions import chi_square_test
from .._numerics.least_squares import centred, check_magnitude
from .dropout import DropoutForm, DropoutModel, fit_dropout
from .results import GroupedNormalityResult, NormalityResult
from .whitening import u_statistic_moments, usable_moments, whiten_sequential, whiten_symmetric


class _Options(NamedTuple):
    missing: str
    whitening: str
    dropout: DropoutForm
    truncate: bool

    @property
    def monotone(self) -> bool:
        """Tell whether the test takes the times in order, and so needs dropout without gaps."""
        return self.missing == "mar" or self.whitening == "sequential" or self.truncate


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
    options = _Options(missing, whitening, dropout, truncate)
    outcomes = as_outcomes(y, "y")
    if options.monotone:
        outcomes.check_order("the normality test")
    factor = optional_groups(groups, outcomes)
    given = None if weights is None else _matched_weights(weights, outcomes)
    predictors = _dropout_predictors(covariates, outcomes)
    if groups is None or groups is False:
        pooled = _test_one_group(outcomes, given, predictors, options)
        return noting_unused(pooled, y, covariates)

    by_group = {}
    for code, name in enumerate(factor.names):
        rows = factor.codes == code
        sample = outcomes.at(rows)
        group_weights = None if given is None else given[rows]
        group_predictors = {term: column[rows] for term, column in predictors.items()}
        with located(f"in group {name}"):
            by_group[name] = _test_one_group(sample, group_weights, group_predictors, options)
    statistic = sum(group.statistic for group in by_group.values())
    total = chi_square_test(statistic, len(by_group) * len(outcomes.labels))
    mcar = _sum_of_tests([group.mcar_test for group in by_group.values()])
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


def _test_one_group(
    outcomes: Outcomes, weights: "Floats | None", predictors: dict[str, Floats], options: _Options
) -> NormalityResult:
    missing, whitening = options.missing, options.whitening
    labels, values, truncated = outcomes.labels, outcomes.values, 0
    if options.monotone:
        values, truncated = without_gaps(outcomes, options.truncate)
    used = outcomes._replace(values=values).with_values()
    _check_times(values, labels)
    check_magnitude(values, labels)

    models: tuple[DropoutModel, ...] = ()
    if weights is not None:
        weights = _checked_weights(weights, outcomes, values)
    elif missing == "mar":
        models, weights = fit_dropout(values, labels, options.dropout, covariates=predictors)

    deviations = centred(values[used])
    used_weights = None if weights is None else weights[used]
    if whitening == "sequential":
        moments = u_statistic_moments(deviations, used_weights)
        whitened = whiten_sequential(deviations, labels)
    else:
        _warn_of_extreme_weights(weights, outcomes)
        moments = usable_moments(deviations, used_weights, labels)
        whitened = whiten_symmetric(deviations, moments)

    z = np.array([_lin_mudholkar(c, label) for c, label in zip(whitened.T, labels, strict=True)])
    return NormalityResult(
        **vars(chi_square_test(float(z @ z), len(z))),
        labels=labels,
        n_subjects=int(used.sum()),
        observed=(~np.isnan(values)).sum(axis=0),
        z=z,
        pvalues=np.array([kernels.normal_pvalue(value) for value in z]),
        missing=missing,
        whitening=whitening,
        means=moments.means + np.nanmax(values[used] - deviations, axis=0),
        covariance=moments.covariance,
        estimator=moments.estimator,
        dropout=models,
        mcar_test=_sum_of_tests([model.test for model in models]),
        weights=weights,
        n_excluded=int((~used).sum()),
        n_truncated=truncated,
    )


def _sum_of_tests(tests: Sequence[TestResult | None]) -> TestResult | None:
    """Add up independent chi-square tests. Return None if none has a degree of freedom."""
    informative = [test for test in tests if test is not None and test.df]
    if not informative:
        return None
    df = int(sum(test.df or 0 for test in informative))
    return chi_square_test(sum(test.statistic for test in informative), df)


def _check_times(values: Floats, labels: tuple[str, ...]) -> None:
    for column, label in zip(values.T, labels, strict=True):
        seen = column[~np.isnan(column)]
        if len(seen) < 4:
            raise InputError(f"time {label} has {counted(len(seen), 'value')}; the test needs 4")
        if seen.min() == seen.max():
            raise InputError(f"time {label} is constant; leave it out")
    if len(values) <= len(labels):
        raise InputError(f"{len(labels)} times need more than {len(values)} subjects")


def _checked_weights(weights: Floats, outcomes: Outcomes, values: Floats) -> Floats:
    invalid = ~np.isnan(values) & ~(weights >= 1)
    if invalid.any():
        row, column = np.argwhere(invalid)[0]
        raise InputError(
            f"the weight in row {outcomes.subject(row)}, column {outcomes.labels[column]} is "
            f"{weights[row, column]}; weights are 1 / P(observed), so at least 1"
        )
    return np.where(np.isnan(values), np.nan, weights)


def _warn_of_extreme_weights(weights: "Floats | None", outcomes: Outcomes) -> None:
    if weights is not None and (largest := np.nanmax(weights)) > EXTREME_WEIGHT:
        row, column = np.argwhere(weights == largest)[0]
        warn(
            f"extreme weights: 1 subject{subjects_listed([outcomes.subject(row)])} has the weight "
            f"{largest:.1f} at time {outcomes.labels[column]}, so few subjects decide the moments; "
            "the sequential whitening needs no weights"
        )


def _lin_mudholkar(column: Floats, label: str) -> float:
    """Return Fisher's z for correlating each value with the cube root of the others' variance."""
    x = centred(column[~np.isnan(column)])
    n = len(x)
    squares_without_each = np.maximum(x @ x - x**2 * n / (n - 1), 0)
    roots = np.cbrt(squares_without_each)  # U of equation 1, but for a constant factor
    u = roots - roots.mean()
    varies = np.ptp(roots) > 1e-12 * roots.max()
    correlation = x @ u / np.sqrt((x @ x) * (u @ u)) if varies else 1.0
    if abs(correlation) > 1 - 1e-12:
        raise InputError(f"time {label} takes only two values, so it is not normal and has no z")
    return float(np.sqrt(n / 3) * np.arctanh(correlation))  # equation 2
