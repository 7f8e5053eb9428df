"""The checks of the model's assumptions, within each group."""

from collections.abc import Sequence

import rmnp2

from ..estimand.parts import Estimand
from ..plan.reading import columns_of


def check_normality(
    estimand: Estimand, weights: Sequence[str] = (), predictors: Sequence[str] = ()
) -> "rmnp2.NormalityResult | rmnp2.GroupedNormalityResult":
    """Run the test of Feng et al. The columns that are named give its model of dropout."""
    data = estimand.data
    return rmnp2.normality_test(
        data,
        estimand.ranks.mechanism,
        estimand.normality.whitening,
        groups=data.groups,
        dropout=estimand.normality.dropout,
        truncate=estimand.ranks.truncate,
        weights=columns_of(data, weights) or None,
        covariates=columns_of(data, predictors) or None,
    )


def check_linearity(estimand: Estimand) -> "rmnp2.LinearityResult | None":
    data = estimand.data
    if len(data.visits) < 2:
        return None
    return rmnp2.linearity_screen(data, groups=data.groups, covariates=estimand.covariates)
