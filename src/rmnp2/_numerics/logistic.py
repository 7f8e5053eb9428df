"""Logistic regression with an optional ridge, for the models of dropout."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._base.types import Bools, Floats
from . import kernels

# Under separation the log odds grow by about 1 a step. After many more steps than this, the
# growth would be lost in rounding and pass for convergence.
_MOST_STEPS = 25


class Logistic(NamedTuple):
    """A logistic regression. The deviance and the covariance include the ridge, if any."""

    coefficients: Floats
    covariance: Floats
    log_odds: Floats
    deviance: float
    converged: bool


def fit_logistic(
    design: Floats, event: Bools, start: Floats, ridge: "Floats | None" = None
) -> Logistic:
    """Maximize the log likelihood minus sum(ridge * coefficients^2) / 2, by Newton's method."""
    penalty = np.zeros(len(start)) if ridge is None else ridge
    sign = np.where(event, 1.0, -1.0)

    def deviance(coefficients: Floats) -> float:
        log_likelihood = special.log_expit(sign * (design @ coefficients)).sum()
        return float(-2 * log_likelihood + penalty @ coefficients**2)

    beta, current, converged = start, deviance(start), False
    for _ in range(_MOST_STEPS):
        miss = special.expit(-sign * (design @ beta))  # the chance of what did not happen
        information = (design.T * (miss * (1 - miss))) @ design + np.diag(penalty)
        covariance, kept, _ = kernels.syminv(information)
        if len(kept) < len(beta):
            break
        step = covariance @ (design.T @ (sign * miss) - penalty * beta)
        converged = bool(abs(step).max() < 1e-8)
        if converged:
            break
        while (trial := deviance(beta + step)) > current * (1 + 1e-12):
            step /= 2
        beta, current = beta + step, trial
    return Logistic(beta, covariance, design @ beta, current, converged)
