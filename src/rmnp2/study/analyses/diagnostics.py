"""The checks of the model's assumptions: normality, linearity, equal spreads and residuals."""

from collections.abc import Sequence

import numpy as np

import rmnp2

from ..._base.errors import DataWarning, joined, warn
from ..._base.results import Table
from ..._data.origin import origin_of
from ...multilevel.inference.spreads import smaller_group_spreads_more
from ..estimand.parts import Estimand, group_members
from ..estimand.terms import data_for_formula, value_of_each_subject
from ..places import MMRM
from ..plan.reading import columns_of
from .model import ModelAnalysis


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


def warn_of_unsuitable_model(analysis: ModelAnalysis) -> None:
    """Warn if the model of a study answers another question, or is likely to miss its level."""
    estimand, fit = analysis.estimand, analysis.fitted.fit
    if analysis.outcome != (stated := estimand.variable.description):
        warn(
            f"the model is of {analysis.outcome}, but the other analyses are of {stated}",
            DataWarning,
        )
    levels = origin_of(estimand.measured).levels
    is_binary = levels is not None and len(np.unique(levels[~np.isnan(levels)])) == 2
    if is_binary and estimand.primary == MMRM:
        warn(
            "the outcome has only two values, but the model takes it to be normal; "
            '`primary = "ranks"` assumes no distribution'
        )
    if fit.covariance_groups or fit.errors != "model":
        return
    data = estimand.data
    members = group_members(data)
    last_visit = list(analysis.timing.weights)[-1]
    residuals = fit.residuals("pearson").reshape(data.values.shape)
    at_last_visit = residuals[:, data.visits.index(last_visit)]
    for pair in estimand.treatments.contrasts:
        samples = (at_last_visit[members[group] & ~np.isnan(at_last_visit)] for group in pair)
        if smaller_group_spreads_more(*samples):
            warn(
                f"the smaller of the groups {joined(pair)} has the larger spread at "
                f"{last_visit}, so with one covariance for both the p-value is too small; "
                "--covariance-by-group gives each its own"
            )


def residual_table(analysis: ModelAnalysis) -> Table:
    """Tabulate each subject's fitted mean, residuals and conditional mean at each visit.

    The conditional mean is what a missing value is expected to be, given the subject's others.
    """
    estimand, fit = analysis.estimand, analysis.fitted.fit
    model = estimand.model
    if model.formula is None:
        data = estimand.data
        columns = data.to_long()
        arguments = {"y": data, "groups": data.groups, "covariates": model.covariates}
        mean = fit.predict(**arguments)
        expected = fit.predict(**arguments, weights=model.row_weights, conditional=True)
    else:
        data = data_for_formula(model.formula, estimand.measured)
        columns = data.to_long()
        for name, cells in data.varying.items():  # also at visits for which the file has no row
            constant = value_of_each_subject(cells)
            columns[name] = cells.ravel() if constant is None else constant.repeat(cells.shape[1])
        mean, expected = fit.predict(columns), fit.predict(columns, conditional=True)
    names = estimand.variable.columns
    shown = [names.subject, names.visit, names.value, *([names.group] if data.group_names else [])]
    return Table(
        "Diagnostics",
        {
            **{name: columns[name] for name in shown},
            "fitted": mean.ravel(),
            "residual": fit.residuals("response").ravel(),
            "pearson": fit.residuals("pearson").ravel(),
            "normalized": fit.residuals("normalized").ravel(),
            "conditional": expected.ravel(),
        },
    )
