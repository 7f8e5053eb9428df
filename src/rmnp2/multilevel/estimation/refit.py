"""Fits that give the estimates alone, for methods that fit one model to many samples."""

from copy import copy
from typing import NamedTuple

import numpy as np

from ..._base.errors import ConvergenceError
from ..._base.types import Bools, Floats
from ..._numerics.least_squares import positive_definite
from ..covariance.models import make_structure
from .condensed import Condenser
from .derivatives import Derivatives
from .design import Block, Observations, WorkingDesign
from .likelihood import LikelihoodModel, Point
from .optimize import minimize, nearby_optimum

_MIN_SHARE_KEPT = 1e-4  # share of the whole data's sum of squares, in any direction of [x, y]


class Refit(NamedTuple):
    """The estimates of a fit. The coefficient of a column that the earlier ones determine is 0."""

    coefficients: Floats
    covariances: Floats  # covariance groups by visits by visits
    point: Point


def refit(data: Observations) -> Refit:
    """Fit an unstructured covariance by REML.

    Raises InputError if the means fit exactly, and ConvergenceError if there is no optimum, as
    when two visits were never seen together.
    """
    structure = make_structure("unstructured", data.times)
    free = np.ones((len(data.covariance_groups), structure.size), dtype=bool)
    model = LikelihoodModel(WorkingDesign(data), structure, reml=True, free=free)
    return _in_given_units(minimize(model, thorough=False).point)


def _in_given_units(point: Point) -> Refit:
    if not positive_definite(point.matrices):  # the likelihood asks that only of each pattern
        raise ConvergenceError(
            "the covariance is valid for each subject's visits, but not for all visits together"
        )
    design = point.model.design
    coefficients = design.to_terms @ (design.ols + design.scale * point.coefficients)
    return Refit(coefficients + design.offset, point.matrices * design.scale**2, point)


class Refitter:
    """Refits in the working units of the whole data and from its optimum, on condensed rows.

    Each subject's x and y must be linear in its row of `columns`. A refit raises ConvergenceError
    if it fails, or if its sample may not determine all that the whole data do; only `refit` can
    then tell what is wrong.
    """

    def __init__(self, whole: Refit, columns: Floats) -> None:
        self._start = whole.point
        design = whole.point.model.design
        data = design.data
        seen = data.padded(np.ones(len(data.y))) > 0
        self._kinds = kinds = Condenser(np.column_stack([data.covariance_group, seen]), columns)
        subjects = data.padded(design.working_rows())
        self._influences = _influences(whole.point, subjects, seen)
        self._rows = kinds.condense(subjects)
        self._counts = np.bincount(kinds.kind).astype(float)
        self._floor = _MIN_SHARE_KEPT * _cross_products(self._rows)

        self._layout = []  # of each covariance group: its kinds, its rows, and a block of them
        for group in range(len(data.covariance_groups)):
            in_group = data.covariance_group[kinds.examples] == group
            rows = in_group[kinds.row_kind]
            _, starts, pattern = np.unique(
                kinds.row_kind[rows], return_index=True, return_inverse=True
            )
            patterns = seen[kinds.examples[in_group]]
            block = Block(self._rows[rows], pattern, starts, patterns, self._counts[in_group])
            self._layout.append((in_group, rows, block))

    def without(self, subject: int) -> Refit:
        counts = self._counts.copy()
        counts[self._kinds.kind[subject]] -= 1
        rows = self._kinds.without(self._rows, subject)
        return self._fit(rows, counts, self._start.theta - self._influences[..., subject])

    def weighted(self, weights: Floats) -> Refit:
        """Refit with each subject counted as often as its weight says, which need not be whole."""
        counts = np.bincount(self._kinds.kind, weights).astype(float)
        return self._fit(self._kinds.weighted(self._rows, weights), counts, self._start.theta)

    def _fit(self, condensed: Floats, counts: Floats, guess: Floats) -> Refit:
        if not positive_definite(_cross_products(condensed) - self._floor):
            raise ConvergenceError("the sample hardly determines one of the means")
        blocks = [
            block._replace(rows=condensed[rows], counts=counts[in_group])
            for in_group, rows, block in self._layout
        ]
        try:
            start = Point(_with_blocks(self._start.model, blocks), guess)
        except np.linalg.LinAlgError:
            raise ConvergenceError("the starting point is not valid") from None
        return _in_given_units(nearby_optimum(start))


def _with_blocks(model: LikelihoodModel, blocks: list[Block]) -> LikelihoodModel:
    design = copy(model.design)
    design.blocks = blocks
    return model._replace(design=design)


def _influences(optimum: Point, subjects: Floats, seen: Bools) -> Floats:
    """Return how far each subject has moved the optimum, to first order.

    The axes are covariance groups, parameters and subjects. Starting that far back spares the
    refit without the subject one of its two Newton steps.
    """
    codes = optimum.model.design.data.covariance_group
    members = [np.flatnonzero(codes == code) for code in range(len(optimum.theta))]
    singly = [  # each subject is a pattern of its own
        Block(subjects[m], np.arange(len(m)), np.arange(len(m)), seen[m], np.ones(len(m)))
        for m in members
    ]
    derivatives = Derivatives(Point(_with_blocks(optimum.model, singly), optimum.theta))
    gradients = np.zeros((*optimum.theta.shape, len(codes)))
    for group_gradients, rows, group in zip(gradients, members, derivatives.groups, strict=True):
        group_gradients[:, rows] = group.directions.traces(group.ww - group.uu - group.qq).T
    steps = -derivatives.basis @ np.linalg.solve(
        derivatives.hessian, gradients.reshape(-1, len(codes))
    )
    return np.asarray(steps.reshape(gradients.shape))


def _cross_products(rows: Floats) -> Floats:
    flat = rows.reshape(-1, rows.shape[2])
    return flat.T @ flat
