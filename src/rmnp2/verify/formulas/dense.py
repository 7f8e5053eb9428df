"""Fit a made-up trial by generalised least squares, with a matrix row for every observation."""

from typing import Any, NamedTuple

import numpy as np

from ... import MultilevelResult, fit_multilevel
from ..._base.types import Floats
from .common import made_up

Y = made_up(20, 24, 4, 0.15)
GROUP = np.arange(24) % 3
BASE = np.cos(np.arange(24.0))
TIMES = np.array([1.0, 2.0, 4.0, 7.0])
WEIGHTS = 1.0 + (np.arange(96).reshape(24, 4) % 5)

SUBJECT, VISIT = np.nonzero(~np.isnan(Y))
VALUES = Y[SUBJECT, VISIT]
X = np.column_stack([np.eye(12)[4 * GROUP[SUBJECT] + VISIT], (BASE - BASE.mean())[SUBJECT]])
CONTRAST = np.eye(13)[7] - np.eye(13)[3]  # the second group minus the first, at the last visit


def our_fit(covariance: Any = "unstructured", **options: Any) -> MultilevelResult:
    return fit_multilevel(Y, GROUP, covariance, times=TIMES, covariates=BASE, **options)


def full_covariance(matrix: Floats, weighted: bool = False) -> Floats:
    """Expand the covariance of the visits to that of all the trial's observations."""
    v = matrix[np.ix_(VISIT, VISIT)] * (SUBJECT[:, None] == SUBJECT)
    w = WEIGHTS[SUBJECT, VISIT] if weighted else np.ones(len(v))
    return np.asarray(v / np.sqrt(np.outer(w, w)))


class GlsFit(NamedTuple):
    coefficients: Floats
    covariance: Floats
    residuals: Floats
    deviance: float


def solve_gls(v: Floats, reml: bool = True) -> GlsFit:
    w = np.linalg.inv(v)
    information = X.T @ w @ X
    coefficients = np.linalg.solve(information, X.T @ w @ VALUES)
    r = VALUES - X @ coefficients
    deviance = np.linalg.slogdet(v)[1] + r @ w @ r + len(r) * np.log(2 * np.pi)
    if reml:
        deviance += np.linalg.slogdet(information)[1] - len(information) * np.log(2 * np.pi)
    return GlsFit(coefficients, np.linalg.inv(information), r, float(deviance))
