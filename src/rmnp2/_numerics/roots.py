"""The root of a function of one variable, by the method of Chandrupatla (1997).

It stands in for SciPy's `brentq`, since importing `scipy.optimize` takes longer than all the
searches of a study together.
"""

import math
from collections.abc import Callable


def find_root(
    function: Callable[[float], float], low: float, high: float, tolerance: float
) -> float:
    """Return a point within `tolerance` of where the function changes sign between two limits."""
    # As in the paper, the root lies between x1 and x2, and x3 is the point last discarded.
    x1, x2 = float(low), float(high)
    f1, f2 = float(function(x1)), float(function(x2))
    if not (f1 <= 0 <= f2 or f2 <= 0 <= f1):
        raise ValueError(f"the function does not change sign between {low} and {high}")
    step = 0.5  # as a share of the way from x1 to x2
    while f1 and f2 and abs(x2 - x1) > (precision := tolerance + 4 * math.ulp(x1)):
        least_step = precision / abs(x2 - x1) / 2
        x = x1 + min(max(step, least_step), 1 - least_step) * (x2 - x1)
        f = float(function(x))
        if (f > 0) == (f1 > 0):
            x3, f3 = x1, f1
        else:
            x3, f3, x2, f2 = x2, f2, x1, f1
        x1, f1 = x, f

        # Interpolate the inverse function by a parabola where that is monotone; otherwise bisect.
        xi, phi = (x1 - x2) / (x3 - x2), (f1 - f2) / (f3 - f2)
        step = 0.5
        if 1 - math.sqrt(1 - xi) < phi < math.sqrt(xi):
            step = f1 / (f2 - f1) * f3 / (f2 - f3)
            step += (x3 - x1) / (x2 - x1) * f1 / (f3 - f1) * f2 / (f3 - f2)
    return x1 if abs(f1) < abs(f2) else x2
