"""Check sample sizes against R's longpower 1.0.27 and WMWssp, and power against its integral."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import integrate, stats

from .. import SampleSizeResult, sample_size
from .checks import PRINTED, Check, Figure, printed
from .formulas.common import Comparisons, literal_check

_RETENTION = [[1, 0.76, 0.63, 0.52], [1, 0.87, 0.81, 0.78]]


def _plan_two_to_one() -> SampleSizeResult:
    return sample_size(
        difference=1.8, sd=2, correlation=0.6, retention=_RETENTION, ratio=2, power=0.9
    )


def _normal_sizes(planned: SampleSizeResult) -> tuple[float, float]:
    return planned.large_sample or (np.nan, np.nan)


def _published_sizes() -> Iterator[Figure]:
    equal = sample_size(
        difference=0.5, sd=1, correlation=0.25, structure="cs", retention=[1, 0.9, 0.8, 0.7]
    )
    n1, n2 = _normal_sizes(_plan_two_to_one())
    one_visit = sample_size(win_probability=0.349)
    repeated = sample_size(win_probability=0.6, correlation=0.7, retention=[1, 0.9, 0.8, 0.7])
    yield printed("compound symmetry, each group", "86.99175", _normal_sizes(equal)[0])
    yield printed("AR(1), the first group", "55.08197", n1)
    yield printed("AR(1), the second group", "27.54099", n2)
    yield printed("win probability, one visit", "114.74467", sum(_normal_sizes(one_visit)))
    yield printed("four visits (not published)", "196.789", sum(_normal_sizes(repeated)))


def _integrate_power(sizes: tuple[int, int], sides: int, difference: float = 1.8) -> float:
    """Sum the information of the dropout patterns, and integrate over the estimated error."""
    visits, variance = np.arange(4), 0.0
    covariance = 2**2 * 0.6 ** abs(visits - visits[:, None])
    for n, retention in zip(sizes, _RETENTION, strict=True):
        information = np.zeros((4, 4))
        for seen, share in enumerate(-np.diff(retention, append=0), 1):
            information[:seen, :seen] += n * share * np.linalg.inv(covariance[:seen, :seen])
        variance += np.linalg.inv(information)[-1, -1]
    df = 0.52 * sizes[0] + 0.78 * sizes[1] - 2
    z, critical = stats.norm(difference / np.sqrt(variance)), stats.t.isf(0.05 / sides, df)
    s = np.linspace(0, 4, 401)
    rejects = z.sf(critical * s) + (z.cdf(-critical * s) if sides == 2 else 0)
    return float(integrate.trapezoid(rejects * stats.chi.pdf(s, df, scale=df**-0.5), s))


def _sizes_and_power() -> Comparisons:
    ours = _plan_two_to_one()
    n2 = next(n for n in range(20, 60) if _integrate_power((2 * n, n), 2) >= 0.9)
    small = partial(sample_size, sd=2, correlation=0.6, retention=_RETENTION, sizes=(20, 15))
    one_sided, slight = small(difference=-1.8, alternative="less"), small(difference=0.2)
    yield "the smallest sizes", [2 * n2, n2], ours.sizes
    yield "power of the smallest sizes", _integrate_power((2 * n2, n2), 2), ours.power
    yield "one-sided power of 20 + 15", _integrate_power((20, 15), 1), one_sided.power
    yield "both tails, of a slight effect", _integrate_power((20, 15), 2, 0.2), slight.power


CHECKS = [
    Check("R, longpower and WMWssp", "large-sample sizes", PRINTED, [_published_sizes]),
    literal_check("sample sizes by the noncentral t", _sizes_and_power),
]
