"""The fitted covariance and its parameters in the user's units, with their standard errors."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._base.results import Table, table_of_rows
from ..._base.types import Floats
from .identification import Identified
from .optimize import Optimum


class FittedCovariance:
    """`matrices` is covariance groups by visits by visits. `reported` is the same, with NaN for
    what the data leave open. Standard errors come from the observed information, by the delta
    method."""

    def __init__(
        self, optimum: Optimum, parameter_covariance: Floats, identified: Sequence[Identified]
    ) -> None:
        self._model, self._theta = optimum.point.model, optimum.point.theta
        self._basis, self._parameter_covariance = optimum.derivatives.basis, parameter_covariance
        self._identified = identified
        self._unit = self._model.design.scale**2
        self.matrices = optimum.point.matrices * self._unit
        self.reported = np.where([group.entries for group in identified], self.matrices, np.nan)
        self.boundary = any(map(self._model.structure.on_boundary, self._theta))

    def _standard_errors(self, group: int, slopes: Floats) -> Floats:
        """Apply the delta method to quantities with these slopes by one group's parameters."""
        free = self._model.free
        start = int(free[:group].sum())
        along = slopes[:, free[group]] @ self._basis[start : start + int(free[group].sum())]
        variances = ((along @ self._parameter_covariance) * along).sum(axis=1)
        return np.asarray(np.sqrt(variances.clip(0)))

    @cached_property
    def standard_errors(self) -> Floats:
        errors = np.empty(self.matrices.shape)
        j, k = np.triu_indices(len(self.matrices[0]))
        for group, theta in enumerate(self._theta):
            slopes = self._model.structure.derivatives(theta)[:, j, k].T
            errors[group, j, k] = errors[group, k, j] = self._standard_errors(group, slopes)
        return np.where(np.isnan(self.reported), np.nan, errors * self._unit)

    def table(self) -> Table:
        """Tabulate the parameters that are reported beside the matrix, such as correlations."""
        data, rows = self._model.design.data, []
        for group, theta in enumerate(self._theta):
            shown = self._model.structure.describe(theta, data.visits)
            first = len(theta) - len(shown.names)
            errors = self._standard_errors(group, np.pad(shown.slopes, [(0, 0), (first, 0)]))
            errors[~shown.slopes.any(axis=1)] = np.nan  # on the boundary
            unit = self._unit if shown.variances else 1.0
            units = np.where(self._identified[group].parameters[first:], unit, np.nan)
            label = {"group": data.covariance_groups[group]} if len(self._theta) > 1 else {}
            estimates = zip((shown.values * units).tolist(), (errors * units).tolist(), strict=True)
            for name, (value, error) in zip(shown.names, estimates, strict=True):
                rows.append(label | {"parameter": name, "estimate": value, "standard_error": error})
        return table_of_rows("Covariance parameters", rows)

    def valid_for_all_visits(self) -> bool:
        """Tell whether the whole matrix is a covariance; only each subject's part has to be."""
        for matrix in self.reported:
            if not np.isnan(matrix).any():
                scale = np.sqrt(abs(matrix.diagonal()).clip(1e-200))
                if np.linalg.eigvalsh(matrix / scale / scale[:, None])[0] < -1e-12:
                    return False
        return True
