"""The size of the effect: how often a subject of one group exceeds a subject of the other.

This is the Mann-Whitney probability. Its covariance is that of the placements (Brunner and Munzel,
2000, for one time point), from fortran/placements.f90.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from .._base.errors import InputError, listing, warn
from .._base.options import interval_tail
from .._base.results import ConfidenceInterval, Plotted, Result, Table, plain, result, table_of_rows
from .._base.types import Array, Bools, Floats, Ints
from .._data.input import noting_unused
from .._numerics import kernels
from .._numerics.roots import find_root
from .._numerics.sobol import sobol_points
from .samples import UNNAMED, Samples, TwoSampleResult, as_samples, size_text


@result
class AverageWinProbability(Result):
    """The mean of the win probabilities over time.

    Attributes
    ----------
    estimate, standard_error : float
    labels : tuple of str
        The time points that are averaged.
    """

    estimate: float
    standard_error: float
    labels: tuple[str, ...]
    _by_time: tuple[Floats, Floats, Ints]

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Return the confidence interval of the mean, which is symmetric on the logit scale.

        Parameters
        ----------
        confidence_level : float
        """
        tail = interval_tail(confidence_level)
        if self.standard_error > 0:
            low, high = _logit_interval(self.estimate, self.standard_error, tail)
        else:  # average intervals that hold together, by Bonferroni's inequality
            low, high = np.mean(
                pointwise_intervals(*self._by_time, tail / len(self.labels)), axis=1
            )
        return ConfidenceInterval(float(low), float(high), confidence_level)

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "confidence_interval": plain(self.confidence_interval())}

    def tables(self) -> list[Table]:
        interval = self.confidence_interval()
        row = {"estimate": self.estimate, "standard_error": self.standard_error}
        row |= {"low": interval.low, "high": interval.high}
        return [table_of_rows("Average over time, with its 95% CI", [row])]


@result
class WinProbabilityResult(TwoSampleResult, Plotted):
    """The result of `win_probability`. Its plot is `plot_win_probability`.

    Attributes
    ----------
    groups, labels, sizes
        As in `RankTestResult`.
    observed : ndarray
        Two rows: the subjects of x and of y seen at each time.
    estimate, standard_errors : ndarray
        One for each time point.
    covariance : ndarray
    average
        The mean over time: `estimate`, `standard_error`, `confidence_interval()`.
    """

    labels: tuple[str, ...]
    sizes: tuple[int, int]
    observed: Ints
    estimate: Floats
    standard_errors: Floats
    covariance: Floats
    average: AverageWinProbability

    _plot = "plot_win_probability"

    def confidence_interval(
        self, confidence_level: float = 0.95, *, simultaneous: bool = False
    ) -> ConfidenceInterval:
        """Return each time point's confidence interval, pointwise or simultaneous for all.

        Where the standard error is zero, the interval is a distribution-free bound.

        Parameters
        ----------
        confidence_level : float
        simultaneous : bool
        """
        tail = interval_tail(confidence_level)
        if simultaneous:
            known = ~np.isnan(self.standard_errors)
            tail = _simultaneous_tail(self.covariance[np.ix_(known, known)], confidence_level)
        low, high = pointwise_intervals(
            self.estimate, self.standard_errors, self.observed.min(0), tail
        )
        return ConfidenceInterval(low, high, confidence_level)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields and the 95% CIs as plain data, with None for NaN."""
        return {
            **super().to_dict(),
            "confidence_interval": plain(self.confidence_interval()),
            "simultaneous_interval": plain(self.confidence_interval(simultaneous=True)),
        }

    def tables(self, *, names: Sequence[str] = UNNAMED) -> list[Table]:
        """Return a table of the time points, and one of their average.

        Parameters
        ----------
        names : (str, str)
            To be shown in place of `groups`.
        """
        names = self._group_names(names)
        pointwise, joint = self.confidence_interval(), self.confidence_interval(simultaneous=True)
        columns = {
            "time": self.labels,
            "n_x": self.observed[0],
            "n_y": self.observed[1],
            "estimate": self.estimate,
            "standard_error": self.standard_errors,
            "low": pointwise.low,
            "high": pointwise.high,
            "simultaneous_low": joint.low,
            "simultaneous_high": joint.high,
        }
        title = f"Win probability of {names[0]} against {names[1]}, with 95% CIs"
        note = size_text(zip(names, self.sizes, strict=True), len(self.labels))
        return [Table(title, columns, note), *self.average.tables()]


def win_probability(x: Any, y: Any = None) -> WinProbabilityResult:
    """Estimate, at each time, the chance that a subject of x exceeds one of y; ties count half.

    Parameters
    ----------
    x, y : RepeatedMeasures, array_like or data frame, subjects by time points
        A trial of two groups alone, or the two groups, as for `wei_lachin`.

    Returns
    -------
    WinProbabilityResult

    References
    ----------
    Brunner and Munzel (2000), for the variance at one time point.

    Examples
    --------
    >>> import rmnp2
    >>> x = [[5, 7], [6, None], [8, 9], [3, 6]]
    >>> y = [[2, 3], [4, 8], [None, 1], [1, 5]]
    >>> rmnp2.win_probability(x, y).estimate.round(3)
    array([0.917, 0.833])
    """
    samples = as_samples(x, y)
    counts = samples.observed()
    usable = counts.min(axis=0) >= 2
    if not usable.any():
        raise InputError("no time point has two observed subjects in each group")

    wins = kernels.unadjusted_wins(samples.ranking, samples.group)
    estimate = _estimates(samples, wins, usable)
    covariance = np.where(np.outer(usable, usable), wins.residuals.T @ wins.residuals, np.nan)
    errors = np.sqrt(covariance.diagonal())
    _warn_of_degenerate_times(samples, estimate, errors)

    ones = np.ones(usable.sum())
    mean, variance, _ = kernels.combine(
        estimate[usable], covariance[np.ix_(usable, usable)], ones / len(ones)
    )
    average = AverageWinProbability(
        min(mean, 1.0),
        variance**0.5,
        tuple(label for label, use in zip(samples.labels, usable, strict=True) if use),
        (estimate[usable], errors[usable], counts.min(axis=0)[usable]),
    )
    wins_by_time = WinProbabilityResult(
        groups=samples.names,
        labels=samples.labels,
        sizes=samples.sizes,
        observed=counts,
        estimate=estimate,
        standard_errors=errors,
        covariance=covariance,
        average=average,
    )
    return noting_unused(wins_by_time, x)


def _estimates(samples: Samples, wins: kernels.Wins, usable: Bools) -> Floats:
    """Return the win probabilities, counting pairs directly where the kernel had too few values."""
    estimates = 0.5 + wins.estimates
    for j in np.flatnonzero(~usable).tolist():
        x, y = samples.observed_at(j)
        signs = (x[:, None] > y).astype(int) - (x[:, None] < y)
        estimates[j] = 0.5 + signs.mean() / 2 if signs.size else np.nan
    return estimates


def _warn_of_degenerate_times(samples: Samples, estimate: Floats, errors: Floats) -> None:
    bound = "the standard error is zero, and the interval is a conservative, distribution-free one"
    for times, message in (
        (
            np.isnan(errors),
            "a group has fewer than two observed subjects at time point {}, which gets no "
            "interval and is left out of the average",
        ),
        (
            (errors == 0) & (estimate != 0.5),
            f"the groups are completely separated at time point {{}}: {bound}",
        ),
        ((errors == 0) & (estimate == 0.5), f"all values are tied at time point {{}}: {bound}"),
    ):
        if times.any():
            warn("Win probability: " + message.format(listing(np.array(samples.labels)[times])))


def _logit_interval(estimate: Any, error: Any, tail: float) -> tuple[Any, Any]:
    half_width = -special.ndtri(tail) * error / (estimate * (1 - estimate))
    centre = special.logit(estimate)
    return special.expit(centre - half_width), special.expit(centre + half_width)


def pointwise_intervals(
    estimate: Floats, errors: Floats, pairs: Array, tail: float
) -> tuple[Floats, Floats]:
    """Return limits on the logit scale, or a distribution-free bound if the standard error is 0.

    In that case every pair came out alike. Of them, `pairs` are independent, so that outcome has a
    chance of at least tail^(1 / pairs); the other pairs could go either way.
    """
    chance = tail ** (1 / np.maximum(pairs, 1))
    inside = (errors > 0) & (estimate > 0) & (estimate < 1)
    low, high = _logit_interval(np.where(inside, estimate, np.nan), errors, tail)
    return (
        np.where(errors == 0, estimate * chance, low),
        np.where(errors == 0, 1 - (1 - estimate) * chance, high),
    )


def _simultaneous_tail(covariance: Floats, level: float) -> float:
    """Return the normal tail area beyond the `level` quantile of the largest absolute z.

    The radius of the normal vector is integrated exactly, and its direction over a fixed set
    of points, so that every call answers alike. Times without variance count as independent.
    """
    count = len(covariance)
    pointwise = (1 - level) / 2
    scale = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), 1))
    correlation = covariance / scale / scale[:, None]
    np.fill_diagonal(correlation, 1)
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    if count <= 60:
        points = special.ndtri(sobol_points(count, 14))
    else:  # so few Sobol points are uneven in more dimensions
        points = np.random.default_rng(0).normal(size=(2**14, count))
    reach = (abs(points @ root).max(axis=1) / np.linalg.norm(points, axis=1)).clip(1e-12)

    def excess(tail: float) -> float:
        return float(special.chdtrc(count, (special.ndtri(tail) / reach) ** 2).mean() - (1 - level))

    if count == 1 or excess(pointwise) <= 0:
        return pointwise
    if excess(pointwise / count) >= 0:
        return pointwise / count
    return find_root(excess, pointwise / count, pointwise, 1e-9 * pointwise)
