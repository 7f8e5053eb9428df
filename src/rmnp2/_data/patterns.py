"""Group the subjects by their pattern of missing values."""

from collections.abc import Iterator

import numpy as np

from .._base.types import Bools, Ints


def patterns(seen: Bools) -> Iterator[tuple[Bools, Ints]]:
    """Yield each distinct row of `seen`, with the indices of the rows that equal it."""
    packed = np.packbits(seen, axis=1)
    order = np.lexsort(packed.T)
    starts = np.flatnonzero((packed[order[1:]] != packed[order[:-1]]).any(axis=1)) + 1
    for rows in np.split(order, starts):
        yield seen[rows[0]], rows
