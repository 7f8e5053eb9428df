"""The root finder, Sobol's points and Dunnett's integral, each against SciPy."""

import math
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

from rmnp2._numerics import multiplicity
from rmnp2._numerics.roots import find_root
from rmnp2._numerics.sobol import sobol_points


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x**3 - 2 * x - 5,
        lambda x: math.exp(-20 * x) - 1e-9,
        lambda x: (x - 1.1) ** 5,
        lambda x: 1.0 if x > math.e else -1.0,
        lambda x: x,
        lambda x: x - 1.5,
        lambda x: x - 3,
    ],
)
@pytest.mark.parametrize("tolerance", [1e-6, 0])
def test_a_root_is_that_of_scipy(function, tolerance):
    expected = optimize.bisect(function, 0, 3, xtol=1e-15)
    assert_allclose(find_root(function, 0, 3, tolerance), expected, rtol=0, atol=tolerance + 1e-14)


@pytest.mark.parametrize("function", [math.exp, lambda x: math.nan])
def test_a_root_needs_a_change_of_sign(function):
    with pytest.raises(ValueError, match="sign"):
        find_root(function, 0, 3, 1e-6)


@pytest.mark.parametrize("dimensions", [1, 2, 10, 11])
def test_sobol_points_are_those_of_scipy(dimensions):
    expected = stats.qmc.Sobol(dimensions, scramble=False).random_base2(14) + 2.0**-15
    assert_array_equal(sobol_points(dimensions, 14), expected)


@pytest.mark.parametrize("df", [1, 2.5, 12, 800.3, 1e7])
def test_interpolated_quantiles_are_those_of_scipy(df):
    tails = sobol_points(1, 8)[:, 0]
    expected = stats.chi2.isf(tails, df + 1)
    assert_allclose(multiplicity._chi_square_quantiles(tails, df + 1), expected, rtol=1e-7)
    for beyond in (1, 0.025, 1e-6):
        expected = stats.t.isf(beyond * tails, df)
        assert_allclose(multiplicity._t_quantiles(beyond * tails, df), expected, 1e-6, 1e-7)


@pytest.mark.parametrize(("df", "rho", "bound"), [(8, 0.3, 1), (60, 0.5, 2.2), (800, 0.7, 6)])
def test_two_comparisons_equal_the_integral_of_the_bivariate_t(df, rho, bound):
    def second_inside(first):
        scale = math.sqrt((df + first**2) / (df + 1) * (1 - rho**2))
        low, high = stats.t.cdf([-bound, bound], df + 1, rho * first, scale)
        return stats.t.pdf(first, df) * (high - low)

    only_first = 2 * integrate.quad(second_inside, bound, np.inf, epsabs=0, epsrel=1e-7)[0]
    tail = multiplicity._LargestT(np.array([[1, rho], [rho, 1]]), df, 2).tail(bound)
    assert_allclose(tail, 2 * stats.t.sf(bound, df) + only_first, rtol=1e-4)


def test_dunnetts_adjustment_loads_neither_scipy_stats_nor_optimize():
    script = """
import sys, numpy, rmnp2
y = numpy.random.default_rng(0).normal(size=(30, 2))
rmnp2.fit_multilevel(y, numpy.arange(30) % 3).lsmeans(reference=0, adjust="dunnett")
print(*{"scipy.stats", "scipy.optimize"} & set(sys.modules), end="")
"""
    assert subprocess.check_output([sys.executable, "-c", script]) == b""
