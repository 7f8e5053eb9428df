"""Check the Hodges-Lehmann shift and its intervals, by forming all the differences."""

import itertools
from functools import partial

import numpy as np
from scipy import stats

from ..._base.types import Floats
from ...ranks.shift import location_shift
from .common import Comparisons, literal_check, two_groups
from .placements import placement_moments, satterthwaite_df


def _shifts(c: Floats) -> Comparisons:
    x, y = two_groups()
    x += np.sin(np.arange(x.size)).reshape(x.shape) / 30  # so that no two differences tie
    y += np.cos(np.arange(y.size)).reshape(y.shape) / 30
    differences = (x[:, None] - y[None]).reshape(-1, 3)
    seen = ~np.isnan(differences)
    order = np.argsort(differences[seen])
    ascending = differences[seen][order]
    share = np.cumsum((seen / seen.sum(axis=0) * c)[seen][order])
    shift = ascending[np.searchsorted(share, 0.5)]

    sides = [placement_moments(x - shift + nudge, y)[1] for nudge in (-1e-9, 1e-9)]
    parts = max(sides, key=lambda side: np.sum(side @ c @ c))  # the tie goes to the larger variance
    group_df = np.array([(~np.isnan(group)).sum(axis=0) @ c - 1 for group in (x, y)])
    reach = stats.t.ppf(0.975, satterthwaite_df(parts, group_df, c)) * np.sqrt(
        np.sum(parts @ c @ c)
    )
    limits = ascending[np.searchsorted(share, [0.5 - reach, 0.5 + reach])]
    ours = location_shift(x, y, weights=None if c.min() == c.max() else 10 * c)
    interval = ours.common.confidence_interval()
    yield "shifts", np.nanmedian(differences, axis=0), ours.estimate
    yield "common shift", shift, ours.common.estimate
    yield "interval of the common shift", limits, [interval.low, interval.high]


def _classical() -> Comparisons:
    """Check the interval without ties against Wilcoxon's exact distribution over 792 splits."""
    x, y = np.split(np.sin(np.arange(12.0) ** 2), [5])
    won = [sum(ranks) - sum(range(5)) for ranks in itertools.combinations(range(12), 5)]
    k = np.sort(won)[int(0.025 * len(won))]
    ascending = np.sort((x[:, None] - y).ravel())
    ours = location_shift(x[:, None], y[:, None]).confidence_interval(method="classical")
    yield "exact classical interval", ascending[[k - 1, -k]], [ours.low, ours.high]


_PARTS = [partial(_shifts, c) for c in (np.full(3, 1 / 3), np.array([0.7, 0, 0.3]))]
CHECKS = [literal_check("shifts", *_PARTS, _classical)]
