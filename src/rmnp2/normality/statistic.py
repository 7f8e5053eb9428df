"""Compute the Lin-Mudholkar z of each whitened time point, and the chi-square of them all.

In Feng et al. (2009), z is equations 1 and 2, and the chi-square is equation 6. Equation 1 is
misprinted: U is the cube root of the variance of the sample without the subject.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.errors import InputError, counted, warn
from .._base.results import TestResult
from .._base.types import Floats
from .._data.dropout import EXTREME_WEIGHT, without_gaps
from .._data.input import Outcomes
from .._numerics import kernels
from .._numerics.distributions import chi_square_test
from .._numerics.least_squares import centred, check_magnitude
from .dropout import DropoutForm, DropoutModel, fit_dropout
from .results import NormalityResult
from .whitening import u_statistic_moments, usable_moments, whiten_sequential, whiten_symmetric


class NormalityOptions(NamedTuple):
    missing: str
    whitening: str
    dropout: DropoutForm
    truncate: bool

    @property
    def monotone(self) -> bool:
        """Tell whether the test takes the times in order, and so needs dropout without gaps."""
        return self.missing == "mar" or self.whitening == "sequential" or self.truncate


def normality_of_sample(
    outcomes: Outcomes,
    weights: "Floats | None",
    predictors: dict[str, Floats],
    options: NormalityOptions,
) -> NormalityResult:
    """Test one group for normality, from its model of dropout to its chi-square."""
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
        mcar_test=sum_of_tests([model.test for model in models]),
        weights=weights,
        n_excluded=int((~used).sum()),
        n_truncated=truncated,
    )


def sum_of_tests(tests: Sequence[TestResult | None]) -> TestResult | None:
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
            f"extreme weights: subject {outcomes.subject(row)} has the weight {largest:.1f} at "
            f"time {outcomes.labels[column]}, so few subjects decide the moments; the sequential "
            "whitening needs no weights"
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
