"""Pooling the analyses of multiply imputed data."""

from typing import Any

import numpy as np

from .._base.types import Floats


def barnard_rubin_df(missing_information: Any, n_imputations: int, complete_df: Any) -> Floats:
    """Return the df for Rubin's rules in a small sample (Barnard and Rubin, 1999).

    The fraction of `missing_information` is (1 + 1/M) B / T, where B is the variance between the M
    imputations and T the total variance. Where it is 0, nothing was imputed: `complete_df` stands.
    """
    observed_df = (complete_df + 1) / (complete_df + 3) * complete_df * (1 - missing_information)
    df = 1 / (missing_information**2 / (n_imputations - 1) + 1 / observed_df)
    return np.asarray(np.where(missing_information > 0, df, complete_df))
