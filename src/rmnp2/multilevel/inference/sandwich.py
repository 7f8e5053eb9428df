"""The sandwich covariance of the coefficients (Liang and Zeger, 1986), its small-sample forms CR2
(Bell and McCaffrey, 2002) and CR3 (Mancl and DeRouen, 2001), and their df.

Each subject's rows X_i and residuals e_i are whitened by the fitted covariance, in coordinates
where X'X is the identity. With H_i = X_i X_i' and A_i = (I - H_i)^-k, the covariance is the sum of
X_i' A_i e_i e_i' A_i X_i.
"""

import numpy as np

from ..._base.errors import counted, warn
from ..._base.types import Floats
from ..estimation.likelihood import Point, whitened

POWERS = {"sandwich": 0.0, "cr2": 0.5, "cr3": 1.0}  # k
_EXACT = 1e-9  # a leverage so near to 1 leaves no residual


class Sandwich:
    def __init__(self, point: Point, form: str) -> None:
        design = point.model.design
        rows = whitened(design.data, point.matrices, design.working_rows() @ point.transform)
        self._x, residuals = np.ascontiguousarray(rows[:, :, :-1]), rows[:, :, -1]

        leverages, vectors = np.linalg.eigh(self._x @ self._x.swapaxes(1, 2))
        exact = leverages > 1 - _EXACT
        if exact.any():
            count = int(exact.any(axis=1).sum())
            warn(
                f"{counted(count, 'subject')} {'has' if count == 1 else 'have'} leverage 1, as at "
                "a site of one, so the sandwich standard errors of what involves their means are "
                "too small"
            )
        self._adjusted = self._x  # A_i X_i
        if POWERS[form]:
            factors = np.where(exact, np.inf, 1 - leverages) ** -POWERS[form]
            self._adjusted = (vectors * factors[:, None]) @ vectors.swapaxes(1, 2) @ self._x
        scores = np.einsum("itp,it->ip", self._adjusted, residuals)
        self.covariance: Floats = scores.T @ scores

    def df(self, loadings: Floats) -> Floats:
        """Return Bell and McCaffrey's df, (tr G)^2 / tr(G^2), for each contrast c.

        With a_i = A_i X_i c and b_i = X_i' a_i, G is diag(a_i'a_i) minus the matrix of b_i'b_l.
        """
        df = np.full(len(loadings), np.nan)
        for k, contrast in enumerate(loadings):
            a = self._adjusted @ contrast
            b = np.einsum("itp,it->ip", self._x, a)
            aa, bb = (a**2).sum(axis=1), (b**2).sum(axis=1)
            trace = (aa - bb).sum()
            if trace > _EXACT * (contrast @ contrast):
                df[k] = trace**2 / ((aa**2 - 2 * aa * bb).sum() + ((b.T @ b) ** 2).sum())
        return df
