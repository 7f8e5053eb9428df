"""The observations of a model, arranged by visit pattern for the likelihood."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._base.errors import InputError
from ..._base.types import Array, Bools, Floats, Ints
from ..._data.patterns import patterns
from ..._numerics.least_squares import (
    COLLINEAR,
    centred,
    check_magnitude,
    independent_columns,
    r_factor,
    spread,
    triangular_inverse,
)

# With a parameter for each pair, second derivatives take memory in the fourth power of the visits.
MAX_VISITS = 60
MAX_STRUCTURED_VISITS = 300


class Observations(NamedTuple):
    """The data of a model, with a row for each observed outcome, by subject and then by visit."""

    y: Floats
    x: Floats
    terms: tuple[str, ...]  # the columns of x
    subject: Ints  # counting from 0, without gaps
    visit: Ints
    visits: tuple[str, ...]
    times: Floats
    covariance_group: Ints  # for each subject, which covariance matrix it has
    covariance_groups: tuple[str, ...]
    weights: "Floats | None" = None  # each divides the variance of its row

    def padded(self, values: Floats) -> Floats:
        """Arrange the observations' values by subject and visit, with zeros at unseen visits."""
        cells = np.zeros((len(self.covariance_group), len(self.visits), *values.shape[1:]))
        cells[self.subject, self.visit] = values
        return cells


class Block(NamedTuple):
    """The subjects that share a covariance matrix.

    The likelihood needs only each pattern's cross-products of the rows [x, y], so a pattern with
    many subjects is replaced by the few rows of its QR factor.
    """

    rows: Floats  # rows by visits by (columns of x, then y); zero at an unseen visit
    pattern: Ints  # of each row, ascending
    starts: Ints  # the first row of each pattern
    seen: Bools  # patterns by visits
    counts: Floats  # the real subjects of each pattern

    @property
    def together(self) -> Floats:
        """For each pair of visits, the number of subjects that were seen at both."""
        return (self.seen.T * self.counts) @ self.seen

    def by_pattern(self, values: Floats) -> Floats:
        """Sum the rows' values within each pattern of visits."""
        if values.size < 1000 * len(self.starts):  # reduceat is quick only for small parts
            return np.add.reduceat(values, self.starts)
        sums, sizes = values[self.starts], np.bincount(self.pattern)
        for k in np.flatnonzero(sizes > 1):
            sums[k] = values[self.starts[k] : self.starts[k] + sizes[k]].sum(axis=0)
        return sums


class WorkingDesign:
    """The data in working units: x is orthonormal, and y is the scaled least-squares residual.

    With b the working coefficients, `to_terms @ (ols + scale * b) + offset` solves the model in
    the user's terms, with zero for a column that the earlier ones determine.
    """

    def __init__(self, data: Observations) -> None:
        self.data = data
        n, p = data.x.shape
        values = np.column_stack([data.x, data.y])
        check_magnitude(values, [*data.terms, "the outcome"])
        origin = np.zeros(p + 1)
        if (data.x[:, 0] == 1).all():  # with an intercept, large means need not cost accuracy
            deviations = centred(values[:, 1:])
            origin[1:], values[:, 1:] = values[0, 1:] - deviations[0], deviations
        units = spread(values)
        blocks = _blocks(data, _weighted(values / units, data))

        stacked = np.vstack([block.rows[block.seen[block.pattern]] for block in blocks])
        triangle = r_factor(stacked)
        kept = independent_columns(triangle)
        self.rank = rank = int(kept[:-1].sum())
        if rank == 0:
            raise InputError("the model has no mean to estimate")
        if n <= rank or not kept[-1]:
            raise InputError(
                f"the {rank} mean parameters fit the {n} observations exactly, so no variance can "
                "be estimated"
            )
        q, r = np.linalg.qr(triangle[:, kept])
        inverse = triangular_inverse(r)
        transform = np.zeros((p + 1, rank + 1))
        transform[kept] = inverse * np.append(np.ones(rank), np.sqrt(n - rank))
        self._origin, self._transform = origin, transform / units[:, None]
        self.blocks = [block._replace(rows=block.rows @ transform) for block in blocks]

        self.scale = float(units[-1] * r[-1, -1] / np.sqrt(n - rank))
        self.ols = r[:-1, -1] * units[-1]
        self.to_terms = transform[:-1, :-1] / units[:-1, None]
        self.to_terms[0] -= origin[:-1] @ self.to_terms
        self.offset = np.append(origin[-1], np.zeros(p - 1))
        self.log_det = 2 * float(np.log(abs(r.diagonal() * units[kept])[:-1]).sum())  # of x'x

        # Each column of `null` is a direction in which the coefficients are not determined.
        null = -np.eye(p)[:, ~kept[:-1]]
        null[kept[:-1]] = inverse[:-1, :-1] @ q[:, :-1].T @ triangle[:, ~kept]
        null = np.where(abs(null) < 1e-7, 0, null) / units[:-1, None]
        intercept = null[0] - origin[:-1] @ null
        rounding = 1e-9 * (abs(null[0]) + abs(origin[:-1]) @ abs(null))
        null[0] = np.where(abs(intercept) <= rounding, 0, intercept)
        self._null = null

    def working_rows(self) -> Floats:
        """Return [x, y] of each observation in working units, times the root of its weight."""
        values = np.column_stack([self.data.x, self.data.y]) - self._origin
        return _weighted(values @ self._transform, self.data)

    def estimable(self, contrasts: Floats) -> Bools:
        """Tell for each row of weights on the user's terms whether the data determine it."""
        return np.asarray(~self._undetermined(contrasts).any(axis=1))

    def estimable_part(self, contrasts: Floats) -> Floats:
        """Return orthonormal combinations of the contrasts that span their estimable part."""
        undetermined = self._undetermined(contrasts)
        if not undetermined.any():
            return contrasts
        combinations = linalg.null_space((undetermined / spread(undetermined)).T, rcond=COLLINEAR)
        return np.asarray(combinations.T @ contrasts)

    def independent(self, contrasts: Floats) -> Floats:
        """Drop each contrast that the earlier ones imply, whatever the units of the outcome."""
        return np.asarray(contrasts[independent_columns((contrasts @ self.to_terms).T)])

    def _undetermined(self, contrasts: Floats) -> Floats:
        """Return each contrast's part in each direction that the data leave open, rounded to 0."""
        size = abs(contrasts).max(axis=1, keepdims=True, initial=0)
        weights = np.where(abs(contrasts) < 1e-13 * size, 0, contrasts)
        parts = weights @ self._null
        return np.where(abs(parts) <= COLLINEAR * (abs(weights) @ abs(self._null)), 0, parts)


def _weighted(rows: Floats, data: Observations) -> Floats:
    return rows if data.weights is None else rows * np.sqrt(data.weights)[:, None]


def _blocks(data: Observations, values: Floats) -> "list[Block]":
    row_at = np.full((len(data.covariance_group), len(data.visits)), -1)
    row_at[data.subject, data.visit] = np.arange(len(values))
    blocks = []
    for group in range(len(data.covariance_groups)):
        places = row_at[data.covariance_group == group]
        seen, members = zip(*patterns(places >= 0), strict=True)
        rows = [_pattern_rows(values, places[m], s) for s, m in zip(seen, members, strict=True)]
        sizes = [len(part) for part in rows]
        pattern, starts = np.repeat(np.arange(len(rows)), sizes), np.cumsum([0, *sizes[:-1]])
        counts = np.array([len(m) for m in members], dtype=float)
        blocks.append(Block(np.concatenate(rows), pattern, starts, np.array(seen), counts))
    return blocks


def _pattern_rows(values: Floats, places: Array, seen: Bools) -> Floats:
    """Return the rows of one pattern's subjects, or fewer rows with the same cross-products."""
    width = int(seen.sum()) * values.shape[1]
    if len(places) <= 2 * width:
        return np.asarray(values[places] * seen[:, None])
    rows = np.empty((0, width))
    step = max(4 * width, 2048)  # pieces that fit the cache
    for start in range(0, len(places), step):
        piece = values[places[start : start + step, seen]].reshape(-1, width)
        rows = r_factor(np.vstack([rows, piece]))
    padded = np.zeros((len(rows), len(seen), values.shape[1]))
    padded[:, seen] = rows.reshape(len(rows), -1, values.shape[1])
    return padded
