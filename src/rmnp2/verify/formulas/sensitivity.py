"""Check reference-based imputation one subject at a time, with every model fitted from scratch."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ... import RepeatedMeasures, fit_multilevel, sensitivity_analysis
from ..._base.types import Array, Floats, Ints
from ...sensitivity.rubin import bootstrap_sample, noise
from ...sensitivity.strategies import STRATEGIES
from .common import Comparisons, Tolerance, barnard_rubin_df, least_squares, literal_check, made_up

_TOLERANCE = Tolerance(0, 2e-5, "2e-5, since two searches for one optimum stop a little apart")


class Sample(NamedTuple):
    y: Floats
    group: Ints  # the reference group is 0
    covariate: Floats
    event: Ints  # the first visit affected, from 0
    strategy: Array  # one for each subject

    def at(self, rows: Any) -> "Sample":
        """Select the subjects in these rows."""
        return Sample(*(part[rows] for part in self))

    def under(self, strategy: str) -> "Sample":
        """Give every subject this strategy."""
        return self._replace(strategy=np.full(len(self.y), strategy))


class Fit(NamedTuple):
    means: Floats  # groups by visits, where the covariate is 0
    slopes: Floats  # the covariate's slope at each visit
    covariances: Floats  # one for each group


def fit(sample: Sample, by_group: bool = False) -> Fit:
    """Estimate the covariance by REML, and then the means by generalised least squares."""
    y, groups, t = sample.y.copy(), sample.group.max() + 1, sample.y.shape[1]
    for i in np.flatnonzero(sample.strategy != "mar"):
        y[i, sample.event[i] :] = np.nan
    used = np.flatnonzero(~np.isnan(y).all(axis=1))
    model = fit_multilevel(
        y[used],
        sample.group[used],
        df="asymptotic",
        covariates=sample.covariate[used],
        covariates_by_time=True,
        covariance_by_group=by_group,
    )
    covariances = np.broadcast_to(model.covariance, (groups, t, t))
    left, right = np.zeros(((groups + 1) * t,) * 2), np.zeros((groups + 1) * t)
    for i in used:
        seen = ~np.isnan(y[i])
        x = np.kron([*np.eye(groups)[sample.group[i]], sample.covariate[i]], np.eye(t))[seen]
        inverse = np.linalg.inv(covariances[sample.group[i]][seen][:, seen])
        left += x.T @ inverse @ x
        right += x.T @ inverse @ y[i, seen]
    coefficients = np.linalg.solve(left, right).reshape(groups + 1, t)
    return Fit(coefficients[:-1], coefficients[-1], covariances)


def _subject_moments(sample: Sample, i: int, strategy: str, model: Fit) -> tuple[Floats, Floats]:
    """Return a subject's mean and covariance under a strategy (Carpenter, Roger and Kenward)."""
    k = sample.event[i]
    mu = model.means[sample.group[i]] + sample.covariate[i] * model.slopes
    rho = model.means[0] + sample.covariate[i] * model.slopes
    sigma, reference = model.covariances[sample.group[i]], model.covariances[0]
    if strategy == "mar" or k == len(mu):
        return mu, sigma
    if strategy == "last-mean":
        return np.append(mu[:k], [mu[k - 1]] * (len(mu) - k)), sigma
    if strategy == "copy-reference" or k == 0:
        return rho, reference
    step = mu[k - 1] - rho[k - 1] if strategy == "copy-increments" else 0
    slope = reference[k:, :k] @ np.linalg.inv(reference[:k, :k])
    later = reference[k:, k:] - slope @ (reference[:k, :k] - sigma[:k, :k]) @ slope.T
    joined = np.block([[sigma[:k, :k], sigma[:k, :k] @ slope.T], [slope @ sigma[:k, :k], later]])
    return np.append(mu[:k], rho[k:] + step), joined


def _impute_subject(sample: Sample, i: int, strategy: str, model: Fit, normal: Floats) -> Floats:
    mean, covariance = _subject_moments(sample, i, strategy, model)
    row: Floats = sample.y[i].copy()
    gap, seen = np.isnan(row), ~np.isnan(row)
    slope = covariance[gap][:, seen] @ np.linalg.inv(covariance[seen][:, seen])
    variance = covariance[gap][:, gap] - slope @ covariance[seen][:, gap]
    row[gap] = mean[gap] + slope @ (row - mean)[seen] + np.linalg.cholesky(variance) @ normal[gap]
    return row


def filled(sample: Sample, model: Fit, normal: "Floats | None" = None) -> Floats:
    """Fill the gaps with conditional means or, given standard normal numbers, with draws."""
    normal = np.zeros(sample.y.shape) if normal is None else normal
    y = sample.y.copy()
    for i in np.flatnonzero(np.isnan(y).any(axis=1)).tolist():
        y[i] = _impute_subject(sample, i, sample.strategy[i], model, normal[i])
        if sample.strategy[i] == "copy-reference":  # a gap before the event keeps its own mean
            k = sample.event[i]
            y[i, :k] = _impute_subject(sample, i, "jump-to-reference", model, normal[i])[:k]
    return y


def _final_ancova(
    sample: Sample, y: Floats, deltas: Floats, by_group: bool = False
) -> tuple[float, list[float], list[float]]:
    """Return the groups' difference at the last visit, each residual variance's term in the
    variance of that difference, and the df of those terms."""
    shifted = np.isnan(sample.y[:, -1]) & (sample.event < y.shape[1])
    response = y[:, -1] + deltas[sample.group] * shifted
    regression = least_squares(response, sample.group.astype(float), sample.covariate)
    estimate = regression.coefficients[0]
    if not by_group:
        return estimate, [(estimate / regression.t[0]) ** 2], [regression.df]
    x = np.column_stack([np.ones(len(y)), sample.group, sample.covariate])
    inverse, terms, dfs = np.linalg.inv(x.T @ x), [], []
    for rows in (sample.group == 0, sample.group == 1):
        dfs.append(rows.sum() - np.trace(x[rows] @ inverse @ x[rows].T))
        variance = np.sum(regression.residuals[rows] ** 2) / dfs[-1]
        terms.append(variance * (inverse @ x[rows].T @ x[rows] @ inverse)[1, 1])
    return estimate, terms, dfs


def _made_up_trial(n: int) -> tuple[Sample, RepeatedMeasures]:
    values = made_up(14, n, 5)
    y, group, event = values[:, 1:], np.arange(n) % 2, np.full(n, 4)
    y += 1.5 * np.outer(group, np.arange(1, 5))
    event[:7] = 1, 1, 2, 2, 3, 3, 3
    y[np.arange(4) >= event[:, None]] = np.nan
    y[5, 1] = y[8, 0] = y[9, 2] = np.nan  # these subjects return after a gap
    data = RepeatedMeasures(y, tuple("1234"), np.arange(n), group, baseline=values[:, 0])
    return Sample(y, group, values[:, 0], event, np.full(n, "mar")), data


def _check_means() -> Comparisons:
    sample, data = _made_up_trial(30)
    sample.event[9] = 1  # it has a value after its event, then a gap, and then a value
    ours = sensitivity_analysis(data, reference=0, events={9: 2}, covariance_by_group=True)
    missing = np.isnan(sample.y)
    for strategy in STRATEGIES:
        literal = filled(sample.under(strategy), fit(sample.under(strategy), by_group=True))
        imputed = ours.imputed(strategy)["value"][missing.ravel()]
        yield strategy, literal[missing], imputed

    by_subject = {1: "last-mean", 3: "copy-reference", 5: "mar"}
    events = {i: (sample.event[i] + 1, strategy) for i, strategy in by_subject.items()} | {9: 2}
    strategies = np.array([by_subject.get(i, "copy-increments") for i in range(30)])
    mixed = sample._replace(strategy=strategies)
    ours = sensitivity_analysis(data, reference=0, events=events, strategies="copy-increments")
    imputed = ours.imputed("copy-increments")["value"][missing.ravel()]
    yield "subjects' own strategies", filled(mixed, fit(mixed))[missing], imputed


def _check_jackknife() -> Comparisons:
    n, deltas = 20, np.array([0.5, -2])
    sample, data = _made_up_trial(n)
    sample = sample.under("jump-to-reference")
    parts = [sample, *(sample.at(np.arange(n) != i) for i in range(n))]
    completed = [(part, filled(part, fit(part))) for part in parts]

    def inference(deltas: Floats) -> tuple[float, float, float]:
        estimates = np.array([_final_ancova(part, y, deltas)[0] for part, y in completed])
        estimate, without = estimates[0], estimates[1:]
        error = np.sqrt((n - 1) / n * np.sum((without - np.mean(without)) ** 2))
        return estimate, error, 2 * stats.norm.sf(abs(estimate / error))

    ours = sensitivity_analysis(data, reference=0, strategies="jump-to-reference")
    row = list(ours.shifted(dict(enumerate(deltas)), "jump-to-reference"))[-1]
    tip = ours.tipping_point("jump-to-reference", deltas=deltas[1], reference_deltas=deltas[0])
    estimate, error, pvalue = inference(deltas)
    yield "estimate with deltas", estimate, row["estimate"]
    yield "jackknife standard error", error, row["standard_error"]
    yield "p with deltas", pvalue, row["pvalue"]
    yield "upper limit", estimate + stats.norm.ppf(0.975) * error, row["high"]
    yield "p at the tipping point", inference(np.array([0, tip.delta]))[2], 0.05
    yield "p where the reference tips", inference(np.array([tip.reference_delta, 0]))[2], 0.05
    yield "p in the grid", pvalue, tip.grid["pvalue"]


def _check_rubin(by_group: bool) -> Comparisons:
    m, deltas, strategy = 5, np.array([0.5, -12]), "copy-increments"
    sample, data = _made_up_trial(48 if by_group else 36)
    sample = sample.under(strategy)
    analyse = partial(sensitivity_analysis, data, reference=0, inference="rubin", rng=0)
    ours = analyse(strategies=strategy, n_imputations=m, covariance_by_group=by_group)
    entropy = int(np.random.default_rng(0).integers(2**63))  # so that both draw the same numbers
    analyses = []
    for number in range(1, m + 1):
        model = fit(sample.at(bootstrap_sample(sample.group, entropy, number, attempt=1)), by_group)
        y = filled(sample, model, noise(sample.y.shape, entropy, number))
        analyses.append(_final_ancova(sample, y, deltas, by_group))
    estimates, terms, dfs = map(np.array, zip(*analyses, strict=True))

    between, within = estimates.var(ddof=1), terms.mean(axis=0)
    complete_df = within.sum() ** 2 / np.sum(within**2 / dfs[0])
    total = within.sum() + (1 + 1 / m) * between
    df = barnard_rubin_df((1 + 1 / m) * between / total, m, complete_df)
    estimate, error = estimates.mean(), np.sqrt(total)
    row = list(ours.shifted(dict(enumerate(deltas)), strategy))[-1]
    missing, drawn = np.isnan(sample.y), ours.imputed(strategy)["value"]
    yield f"pooled estimate with deltas{', by group' * by_group}", estimate, row["estimate"]
    yield "standard error by Rubin's rules", error, row["standard_error"]
    yield "logarithm of the df", np.log(df), np.log(row["df"])
    yield "p by Student's t", 2 * stats.t.sf(abs(estimate / error), df), row["pvalue"]
    yield "lower limit", estimate - stats.t.ppf(0.975, df) * error, row["low"]
    yield "Monte Carlo error", np.sqrt(between / m), row["monte_carlo_error"]
    yield "the last set of draws", y[missing], drawn[-y.size :][missing.ravel()]


_PARTS = (_check_means, _check_jackknife, partial(_check_rubin, False), partial(_check_rubin, True))
CHECKS = [literal_check("sensitivity to missing data", *_PARTS, tolerance=_TOLERANCE)]
