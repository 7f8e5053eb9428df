"""Sobol's points, which fill the unit cube evenly, for integrals that need no random numbers.

They are those of `scipy.stats.qmc`. The first dimensions are computed here, since importing
`scipy.stats` takes far longer than an integral does.
"""

from functools import cache

import numpy as np

from .._base.types import Floats

# For each dimension after the first, the bits of its primitive polynomial and its first direction
# numbers (Joe and Kuo, 2008).
_GENERATORS = (
    (0b11, (1,)),
    (0b111, (1, 3)),
    (0b1011, (1, 3, 1)),
    (0b1101, (1, 1, 1)),
    (0b10011, (1, 1, 3, 3)),
    (0b11001, (1, 3, 5, 13)),
    (0b100101, (1, 1, 5, 5, 17)),
    (0b101001, (1, 1, 5, 5, 5)),
    (0b101111, (1, 1, 7, 11, 19)),
)


@cache
def sobol_points(dimensions: int, bits: int) -> Floats:
    """Return 2**bits points as read-only rows, each at the centre of its cell of the grid."""
    if dimensions > 1 + len(_GENERATORS):
        from scipy.stats import qmc

        corners = qmc.Sobol(dimensions, scramble=False).random_base2(bits) * 2**bits
    else:
        later = [_direction_numbers(p, first, bits) for p, first in _GENERATORS[: dimensions - 1]]
        corners = np.zeros((1, dimensions), dtype=int)
        for k, numbers in enumerate(np.transpose([[1] * bits, *later]), start=1):
            corners = np.vstack([corners, corners[::-1] ^ (numbers << (bits - k))])
    points: Floats = (corners + 0.5) / 2**bits
    points.flags.writeable = False
    return points


def _direction_numbers(polynomial: int, first: tuple[int, ...], count: int) -> list[int]:
    """Continue the first direction numbers by the recurrence that the polynomial defines."""
    numbers, degree = list(first), len(first)
    while len(numbers) < count:
        following = numbers[-degree]
        for lag in range(1, degree + 1):
            if (polynomial >> (degree - lag)) & 1:
                following ^= numbers[-lag] << lag
        numbers.append(following)
    return numbers[:count]
