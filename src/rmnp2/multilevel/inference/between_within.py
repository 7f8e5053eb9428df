"""The residual df, divided into those between subjects and those within them (Schluchter and
Elashoff, 1990)."""

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Floats
from ..._numerics.least_squares import COLLINEAR, centred, independent_columns, spread
from ..estimation.design import WorkingDesign

_ROUNDING = 1e-12


class BetweenWithin:
    """SAS's rule goes by the terms as they are written: one that changes within any subject has
    the within df, even if its columns add up to something constant, as those of ARM:VISIT do.

    A contrast has the between df if it involves any other term. With an unstructured covariance
    all have the between df. `main_effects` are sums of columns that count as terms of their own.
    """

    def __init__(
        self, design: WorkingDesign, unstructured: bool, main_effects: "Floats | None"
    ) -> None:
        data = design.data
        first_rows = np.searchsorted(data.subject, data.subject)
        changes = abs(data.x - data.x[first_rows]).max(axis=0)
        self._units = spread(data.x)
        self._terms = np.eye(len(data.terms))[changes <= _ROUNDING * self._units]
        if main_effects is not None:
            self._terms = np.vstack([self._terms, main_effects])

        columns = data.x[np.unique(first_rows)] @ self._terms.T
        rank = int(independent_columns(columns).sum())
        if _has_a_constant(design):  # it counts however the factors are coded
            rank = 1 + int(independent_columns(centred(columns)).sum())
        self.between = len(columns) - rank
        self.within = self.between if unstructured else len(data.y) - design.rank - self.between
        if self.between < 1 or (self.within < 1 and rank < design.rank):
            where = "between" if self.between < 1 else "within"
            raise InputError(f"the means leave no degrees of freedom {where} subjects")

    def df(self, contrasts: Floats) -> Floats:
        largest = abs(contrasts / self._units).max(axis=1, keepdims=True)
        parts = abs(contrasts @ self._terms.T) / (self._terms @ self._units)
        involved = (parts > _ROUNDING * largest).any(axis=1)
        return np.where(involved, float(self.between), float(self.within))


def _has_a_constant(design: WorkingDesign) -> bool:
    weights = design.data.weights
    constant = np.ones(len(design.data.y)) if weights is None else np.sqrt(weights)
    x = design.working_rows()[:, :-1]  # orthonormal
    residual = constant - x @ (constant @ x)
    return bool(np.linalg.norm(residual) <= COLLINEAR * np.linalg.norm(constant))
