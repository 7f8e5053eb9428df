"""Many subjects, condensed into a few rows with the same cross-products.

Let A hold the subjects of one kind, and A = QR. Whatever is linear in a subject's row of A, as X is
in the covariates, has the same cross-products in the few rows of Q'X as in X. With q the row of Q
that belongs to a subject, those without it are the cross-products of (I - qq' / (1 + s)) Q'X, where
s = sqrt(1 - q'q). So leaving out a subject touches none of the others.
"""

import math

import numpy as np

from ..._base.types import Array, Floats, Ints
from ..._numerics.least_squares import r_factor


class Condenser:
    """Condenses each kind of subject: those whose rows of `traits` agree. `columns` is A.

    Attributes
    ----------
    kind : of each subject, numbered in the order of the traits
    row_kind : of each condensed row, ascending
    examples : a subject of each kind
    """

    def __init__(self, traits: Array, columns: Floats) -> None:
        _, self.examples, kind = np.unique(traits, axis=0, return_index=True, return_inverse=True)
        self.kind = kind.ravel()
        self._members = [np.flatnonzero(self.kind == k) for k in range(len(self.examples))]
        parts = (columns[members] for members in self._members)
        self._bases = [np.linalg.qr(part[:, part.any(axis=0)])[0] for part in parts]
        sizes = [basis.shape[1] for basis in self._bases]
        self.row_kind = np.repeat(np.arange(len(sizes)), sizes)
        ends = np.cumsum(sizes)
        self._rows = [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]

    def condense(self, values: Floats) -> Floats:
        """Return Q'X of every kind, for values X whose first axis runs over the subjects."""
        pairs = zip(self._bases, self._members, strict=True)
        return np.concatenate([np.tensordot(q.T, values[members], 1) for q, members in pairs])

    def combinations(self, subjects: Ints) -> Floats:
        """Return, for each subject, the weights on the condensed rows that give its own row."""
        weights = np.zeros((len(subjects), len(self.row_kind)))
        for kind in np.unique(self.kind[subjects]):
            of_kind = self.kind[subjects] == kind
            places = self._members[kind].searchsorted(subjects[of_kind])
            weights[of_kind, self._rows[kind]] = self._bases[kind][places]
        return weights

    def without(self, condensed: Floats, subject: int) -> Floats:
        """Return condensed rows whose cross-products leave out one subject."""
        kind = self.kind[subject]
        rows, q = self._rows[kind], self._bases[kind][self._members[kind].searchsorted(subject)]
        flat = condensed.reshape(len(condensed), -1).copy()
        flat[rows] -= np.outer(q / (1 + math.sqrt(max(1 - float(q @ q), 0))), q @ flat[rows])
        return flat.reshape(condensed.shape)

    def weighted(self, condensed: Floats, weights: Floats) -> Floats:
        """Return condensed rows in whose cross-products each subject counts by its weight."""
        flat, roots = condensed.reshape(len(condensed), -1), np.sqrt(weights)[:, None]
        kinds = zip(self._bases, self._members, self._rows, strict=True)
        parts = [r_factor(q * roots[members]) @ flat[rows] for q, members, rows in kinds]
        return np.concatenate(parts).reshape(condensed.shape)
