"""Decide whether a stated number agrees with ours: by its digits, as a bound, or by a tolerance."""

import math
import operator
from statistics import NormalDist
from typing import NamedTuple

from ..._base.display import rounded
from ..places import Statistics

ON_ESTIMATES_SCALE = ("estimate", "low", "high", "tipping_point")  # ratios if the outcome is logged

_BOUNDS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
# SAS stops iterating earlier than we do, which takes these tolerances at the usual standard errors.
_ESTIMATE_TOLERANCE, _DF_TOLERANCE, _USUAL_ERRORS = 5e-4, 0.1, (0.5, 2.0)
_RELATIVE_TOLERANCE = 1e-6  # of a statistic that needs no fit
_PVALUE_DECIMALS = 3  # at which a p-value of 0 or 1 must hold, since Excel saves 0.000 as 0


class Stated(NamedTuple):
    """A number as someone gave it, with the precision that its text shows."""

    text: str
    value: float
    decimals: int | None = None  # None for a bound, and in a stored run
    unrounded: bool = True
    bound: str = ""  # such as "<"

    def nearest_to(self, ours: float) -> float:
        """Return the number nearest to ours that would have been printed as this text."""
        if self.bound:
            return ours if _BOUNDS[self.bound](ours, self.value) else self.value
        half_unit = 0 if self.decimals is None else 0.5 * 10.0**-self.decimals
        return min(max(ours, self.value - half_unit), self.value + half_unit)

    def as_statistic(self, statistic: str) -> "Stated":
        """Return the number with the precision that is demanded of this statistic."""
        if statistic.endswith("pvalue") and self.value in (0, 1) and self.decimals is not None:
            return self._replace(decimals=max(self.decimals, _PVALUE_DECIMALS))
        return self


def agrees(stated: Stated, statistic: str, ours: Statistics, is_ratio: bool) -> bool:
    if statistic not in ours:
        return False
    if stated.bound:
        return bool(_BOUNDS[stated.bound](ours[statistic], stated.value))
    if stated.unrounded and is_close(stated.value, statistic, ours, is_ratio):
        return True
    decimals = stated.decimals
    return decimals is not None and float(rounded(ours[statistic], decimals)) == stated.value


def is_close(
    theirs: float, statistic: str, ours: Statistics, is_ratio: bool, multiple: float = 1
) -> bool:
    """Tell whether a number is within this multiple of the tolerance of our statistic.

    The tolerance of a limit, a t or a p-value follows from that of an estimate. Beyond the usual
    standard errors it shrinks and grows with them, so that the outcome's unit does not decide.
    """
    value, error = ours[statistic], ours.get("standard_error")
    if statistic == "df":
        tolerance = _DF_TOLERANCE
    elif statistic.endswith("pvalue"):
        if not 0 <= theirs <= 1:
            return False
        theirs, value = normal_deviate(theirs), normal_deviate(value)
        tolerance = 2 * _ESTIMATE_TOLERANCE * (1 + value)
    elif not error:
        size = max(abs(value), ours.get("sd", 0) / 1000)  # a mean may be zero but for rounding
        tolerance = 0 if statistic == "n" else _RELATIVE_TOLERANCE * size
    else:
        if is_ratio and statistic in ON_ESTIMATES_SCALE and min(theirs, value) > 0:
            theirs, value = math.log(theirs), math.log(value)
        usual_error = min(max(error, _USUAL_ERRORS[0]), _USUAL_ERRORS[1])
        tolerance = _ESTIMATE_TOLERANCE * error / usual_error
        if statistic == "t":
            tolerance *= (1 + abs(value)) / error
        elif statistic not in ("estimate", "standard_error"):
            tolerance *= 3  # a limit is an estimate and about two standard errors
    return abs(theirs - value) <= multiple * tolerance


def normal_deviate(pvalue: float) -> float:
    """Return the z of a two-sided p-value, on whose scale 1e-5 and 4e-4 are far apart."""
    return -NormalDist().inv_cdf(min(max(pvalue, 1e-300), 1) / 2)
