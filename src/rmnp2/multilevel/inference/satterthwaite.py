"""Satterthwaite's (1946) degrees of freedom, as Giesbrecht and Burns (1985) apply them to a
contrast in a mixed model, and Fai and Cornelius (1996) to several.

A contrast with the estimated variance v has 2 v^2 / (g'Wg) df, where g is the gradient of v by the
covariance parameters and W is their `parameter_covariance`. For a contrast c of unit variance, in
the coordinates of `estimation/derivatives.py`, g is c'P(A)c for each direction A.
"""

import numpy as np

from ..._base.types import Floats
from ..estimation.derivatives import Derivatives


class Satterthwaite:
    def __init__(self, derivatives: Derivatives) -> None:
        self.p = derivatives.p
        self.parameter_covariance = 2 * np.linalg.inv(derivatives.hessian)  # observed information

    def df(self, unit: Floats) -> Floats:
        """Return the df of each contrast in `unit`, whose rows must have length 1."""
        gradients = np.array([((unit @ p) * unit).sum(axis=1) for p in self.p])
        return np.asarray(2 / (gradients * (self.parameter_covariance @ gradients)).sum(axis=0))


def fai_cornelius_df(df: Floats) -> float:
    """Combine the df of uncorrelated contrasts into the denominator df of their F test, so that F
    has the mean of their average squared t (Fai and Cornelius, 1996)."""
    if df.min() <= 2 or np.isinf(df).all():
        return float(df.min())
    return float(2 + len(df) / (1 / (df - 2)).sum())
