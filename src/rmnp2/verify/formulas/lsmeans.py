"""Check least-squares means as averages of the model's predictions, for each choice of weights."""

from typing import Any

import numpy as np
from scipy import stats

from ... import mmrm
from ..._base.types import Floats
from .common import Comparisons, literal_check, made_up
from .multilevel import BASE, GROUP, SUBJECT, VALUES, VISIT, full_covariance, solve_gls

_SITE = np.searchsorted([5, 11, 15, 20], np.arange(24), side="right")
_REGION = np.array([0, 0, 1, 1, 1])  # the region of each site


def _design_row(arm: int, visit: int, site: int, base: float) -> Floats:
    return np.concatenate([np.eye(12)[4 * arm + visit], np.eye(5)[site, 1:], [base, base**2]])


def _weighted_means() -> Comparisons:
    arm, site, base = GROUP[SUBJECT], _SITE[SUBJECT], BASE[SUBJECT]
    data = {"y": VALUES, "id": SUBJECT, "base": base}
    labels = {"arm": arm, "visit": VISIT, "site": site, "region": _REGION[site]}
    data |= {name: codes.astype(str) for name, codes in labels.items()}
    formula = "y ~ arm * visit + site + base + I(base ** 2)"
    fit, nested = (mmrm(f, data, "id", "visit", "cs") for f in (formula, formula + " + region"))
    x = np.array([_design_row(*case) for case in zip(arm, VISIT.tolist(), site, base, strict=True)])
    coefficients = solve_gls(full_covariance(fit.covariance), x=x).coefficients

    def average(sites: Any, bases: Any) -> list[Any]:
        """Average each arm's predictions at the last visit over these sites and baselines."""
        cases = list(np.broadcast(sites, bases))
        rows = [[_design_row(a, 3, *case) for case in cases] for a in range(3)]
        return list(np.mean(rows @ coefficients, axis=1))

    def our_means(model: Any, **options: Any) -> Any:
        return model.lsmeans("arm", **options).means["estimate"][-3:]

    equal_regions = [0, 1] * 3 + [2, 3, 4] * 2
    yield "equal weights", average(range(5), base.mean()), our_means(fit)
    yield "observed weights", average(site, base.mean()), our_means(fit, weights="observed")
    yield "counterfactual weights", average(_SITE, BASE), our_means(fit, weights="counterfactual")
    given = {"site": ["1", "4"], "base": 0.7}
    yield "at given values", average([1, 4], 0.7), our_means(fit, at=given)
    yield "sites within regions", average(equal_regions, base.mean()), our_means(nested)


def _check_ratios() -> Comparisons:
    """Check geometric means and their ratio against the two-sample t test of the logarithms."""
    y, arm = np.exp(made_up(24, 12, 1)[:, 0]), np.repeat(["a", "b"], [5, 7])
    a, b = y[:5], y[5:]
    geometric = [a.prod() ** (1 / 5), b.prod() ** (1 / 7)]
    ratio = geometric[1] / geometric[0]
    error = np.sqrt((5 * np.log(a).var() + 7 * np.log(b).var()) / 10 * (1 / 5 + 1 / 7))
    factor = np.exp(stats.t.ppf(0.975, 10) * error)

    data = {"y": y, "arm": arm, "id": np.arange(12), "visit": np.zeros(12)}
    fit = mmrm("log10(y) ~ arm", data, "id", "visit")
    ours = fit.lsmeans("arm", ratio=True)
    (row,) = ours.differences
    (margin,) = fit.lsmeans("arm", ratio=True, alternative="greater", margin=0.8).differences
    yield "geometric means", geometric, ours.means["estimate"]
    yield "ratio of geometric means", ratio, row["estimate"]
    yield "standard error of its logarithm", error, row["standard_error"]
    yield "limits of the ratio", [ratio / factor, ratio * factor], [row["low"], row["high"]]
    yield "a margin of 0.8", stats.t.sf(np.log(ratio / 0.8) / error, 10), margin["pvalue"]


CHECKS = [literal_check("least-squares means", _weighted_means, _check_ratios)]
