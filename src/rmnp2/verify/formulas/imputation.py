"""Check Wang and Chow's mean imputation, by imputing again without each subject."""

import numpy as np
from scipy import stats

from ..._base.types import Floats
from ...imputation import mean_imputation
from .common import Comparisons, literal_check, made_up


def _mean_total(items: Floats) -> float:
    filled = np.where(np.isnan(items), np.nanmean(items, axis=0), items)
    return float(filled.sum(axis=1).mean())


def _contrast_of_totals() -> Comparisons:
    groups, weights = [made_up(10, 14, 4, 0.2), made_up(11, 19, 4, 0.2)], [2, -1]
    estimate = jackknife = linearization = completers = 0.0
    for items, weight in zip(groups, weights, strict=True):
        n, total = len(items), _mean_total(items)
        estimate += weight * total
        without_each = np.array([_mean_total(np.delete(items, i, axis=0)) for i in range(n)])
        jackknife += weight**2 * (n - 1) / n * np.sum((without_each - total) ** 2)
        answered = np.mean(~np.isnan(items), axis=0)
        linearized = np.nansum((items - np.nanmean(items, axis=0)) / answered, axis=1)
        linearization += weight**2 * np.var(linearized, ddof=1) / n
        totals = items[~np.isnan(items).any(axis=1)].sum(axis=1)
        completers += weight**2 * np.var(totals, ddof=1) / len(totals)
    ours = mean_imputation(np.vstack(groups), np.repeat([1, 2], [14, 19]), weights)
    upper = estimate + stats.norm.ppf(0.975) * np.sqrt(jackknife)
    yield "estimate", estimate, ours.estimate
    yield "jackknife standard error", np.sqrt(jackknife), ours.se_jackknife
    yield "linearization standard error", np.sqrt(linearization), ours.se_linearization
    yield "completers' standard error", np.sqrt(completers), ours.completers.standard_error
    yield "upper limit", upper, ours.confidence_interval().high
    pvalue = ours.test(17, alternative="greater", variance="linearization").pvalue
    yield "one-sided p", stats.norm.sf((estimate - 17) / np.sqrt(linearization)), pvalue


CHECKS = [literal_check("item imputation", _contrast_of_totals)]
