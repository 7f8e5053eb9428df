"""The checks of the model's assumptions, within each group."""

from typing import Any

import rmnp2

from .._data.measures import RepeatedMeasures
from .findings import Findings
from .plan.settings import Settings
from .roles import Roles

_TERMS_SHOWN = 5


def normality(data: RepeatedMeasures, settings: Settings, **dropout_model: Any) -> Findings:
    found = rmnp2.normality_test(
        data,
        settings.mechanism,
        settings.whitening,
        groups=data.groups,
        dropout=settings.dropout,
        truncate=settings.truncate,
        **dropout_model,
    )
    return Findings.of(found)


def linearity(roles: Roles) -> Findings:
    data = roles.data
    screen = rmnp2.linearity_screen(data, groups=data.groups, covariates=roles.covariates)
    return Findings(tables=screen.tables(most=_TERMS_SHOWN), record=screen, results=[screen])
