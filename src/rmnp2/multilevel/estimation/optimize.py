"""Finding the optimum: Fisher scoring from afar, Newton's method nearby, and no false success."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.errors import ConvergenceError
from ..._base.types import Floats
from ..._numerics.least_squares import positive_definite, triangular_inverse
from .derivatives import Derivatives
from .design import Block
from .likelihood import LikelihoodModel, Point

MOST_STEPS = 200

# A gain is twice the fall in the deviance that one more Newton step promises.
_CONVERGED_GAIN = 1e-11
_TRUSTED_GAIN = 1e-5  # below it, the gain of a step is lost in rounding
_NEWTON_GAIN = 2.0  # below it, Newton's step is trusted more than Fisher's
_SAME_OPTIMUM_GAIN = 0.5  # half a standard error from an optimum
_FLAT_CURVATURE = 1e-7  # as a share of that of a complete-data likelihood
_LEAST_CURVATURE = 1e-3  # what a step may count on, away from an optimum
_SINGULAR = 1e-10  # a conditional variance, as a share of the marginal one


class Optimum(NamedTuple):
    """A point where the deviance has a zero gradient and a positive definite Hessian."""

    point: Point
    derivatives: Derivatives
    steps: int


def minimize(
    model: LikelihoodModel, thorough: bool, report: Callable[[float], object] | None = None
) -> Optimum:
    """Search from the residuals' covariance. The search is repeated from independence if that
    fails, or if `thorough`: a structure that fits badly can have more than one optimum.

    `report` is told, after each step, what share of the current search is done.
    """
    best, failures = None, []
    for shares in ((1, 0.9, 0.5, 0), (0,)):
        try:
            optimum = descend(_start(model, shares), report, best)
        except ConvergenceError as error:
            failures.append(str(error))
            continue
        if best is None or optimum.point.deviance < best.point.deviance - 1e-6:
            best = optimum
        if not thorough:
            break
    if best is None:
        raise ConvergenceError(failures[0])
    return best


def descend(
    point: Point,
    report: Callable[[float], object] | None = None,
    known: Optimum | None = None,
    converged: float = _CONVERGED_GAIN,
) -> Optimum:
    """Go downhill to an optimum. A search that arrives beside the `known` one ends there."""
    for steps in range(MOST_STEPS):
        if known is not None and _is_beside(point, known):
            return known
        if point.conditioning < _SINGULAR:
            break
        try:
            derivatives = Derivatives(point)
            step, gain, curved = _step(derivatives, first=steps == 0)
        except np.linalg.LinAlgError:
            break
        if report is not None:
            report(_share_done(gain))
        if curved and gain < converged:
            return Optimum(point, derivatives, steps)
        del derivatives  # with many visits, they are most of the memory
        better = _line_search(point, step, trusted=curved and gain < _TRUSTED_GAIN)
        if better is None:
            break
        point = better
    else:
        raise ConvergenceError(f"it was still moving after {MOST_STEPS} steps")
    if point.conditioning < 1e-5:
        raise ConvergenceError("the covariance tends to a singular matrix")
    raise ConvergenceError("the likelihood is flat in some direction")


def nearby_optimum(point: Point) -> Point:
    """Find an optimum from close by, for estimates that need no derivatives after the last step.

    Near an optimum, Newton's step leaves about the square of its gain over the number of subjects.
    """
    subjects = min(block.together.min() for block in point.model.design.blocks)
    near = descend(point, converged=_TRUSTED_GAIN * math.sqrt(max(subjects, 1)))
    derivatives = near.derivatives
    step = -derivatives.basis @ np.linalg.solve(derivatives.hessian, derivatives.gradient)
    return _line_search(near.point, step, trusted=True) or descend(near.point).point


def _is_beside(point: Point, known: Optimum) -> bool:
    step = (point.theta - known.point.theta)[point.model.free]
    along = np.linalg.solve(known.derivatives.basis, step)
    close = along @ known.derivatives.hessian @ along < _SAME_OPTIMUM_GAIN
    return bool(close and point.deviance >= known.point.deviance)


def _share_done(gain: float) -> float:
    """Estimate a search's progress from the digits of its gain, from 1,000 down to convergence."""
    return math.log(1e3 / min(max(gain, _CONVERGED_GAIN), 1e3), 1e3 / _CONVERGED_GAIN)


def _start(model: LikelihoodModel, shares: tuple[float, ...]) -> Point:
    """Start from the covariance of the least-squares residuals, shrunk until it is valid."""
    targets = [_residual_covariance(block) for block in model.design.blocks]
    for share in shares:
        shrunk = [share * t + (1 - share) * np.diag(t.diagonal()) for t in targets]
        starts = map(model.structure.start, shrunk)
        theta = list(map(model.structure.holding, starts, model.free))
        try:
            return Point(model, np.array(theta))
        except np.linalg.LinAlgError:
            continue
    raise ConvergenceError("no valid starting point was found")


def _residual_covariance(block: Block) -> Floats:
    residuals = block.rows[:, :, -1]
    products = residuals.T @ residuals / np.maximum(block.together, 1)
    variances = np.where(products.diagonal() > 1e-24, products.diagonal(), 1)
    # Each correlation on the subjects seen at both visits, which keeps it between -1 and 1.
    squares = (residuals**2).T @ block.seen[block.pattern]
    correlation = residuals.T @ residuals / np.sqrt(squares * squares.T).clip(1e-300)
    np.fill_diagonal(correlation, 1)
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < 1e-6:
        correlation = (vectors * values.clip(max(1e-3, -values[0]))) @ vectors.T
    return np.asarray(correlation * np.sqrt(variances * variances[:, None]))


def _step(derivatives: Derivatives, first: bool) -> tuple[Floats, float, bool]:
    """Return a step downhill, the gain that it promises, and whether it is Newton's step with a
    positive definite Hessian.

    The curvature of the structure damps the scoring steps, except the first: from independence,
    that one goes straight to the moment estimates.
    """
    gradient, reference, damping = derivatives.gradient, derivatives.reference, None
    if derivatives.curvature is not None:
        values, vectors = np.linalg.eigh(derivatives.curvature)
        damping = (vectors * abs(values)) @ vectors.T
        reference = reference + damping
    far = np.linalg.norm(_inverse_root(reference) @ gradient) ** 2 > _NEWTON_GAIN
    matrix = derivatives.scoring if far else derivatives.hessian
    if far and not first and damping is not None:
        matrix = matrix + damping
    if positive_definite(matrix - (_LEAST_CURVATURE if far else _FLAT_CURVATURE) * reference):
        move = -np.linalg.solve(matrix, gradient)
        return derivatives.basis @ move, float(-gradient @ move), not far

    unit = _inverse_root(reference)  # these coordinates make the problem the same on any scale
    values, vectors = np.linalg.eigh(unit @ matrix @ unit.T)
    along = vectors.T @ (unit @ gradient)
    move = -along / np.maximum(abs(values), _LEAST_CURVATURE)
    if values[0] < -_FLAT_CURVATURE and abs(move[0]) < 0.1:  # leave a saddle point
        move[0] = -0.1 if along[0] > 0 else 0.1
    return derivatives.basis @ (unit.T @ (vectors @ move)), float(-along @ move), False


def _inverse_root(matrix: Floats) -> Floats:
    return triangular_inverse(np.asarray(np.linalg.cholesky(matrix)).T).T


def _line_search(point: Point, step: Floats, trusted: bool) -> Point | None:
    """Halve the step until the deviance falls. The gain of a trusted step is below rounding."""
    model = point.model
    for halvings in range(30):
        theta = point.theta.copy()
        theta[model.free] += step / 2**halvings
        try:
            trial = Point(model, np.array([model.structure.canonical(row) for row in theta]))
        except np.linalg.LinAlgError:
            continue
        gradual = trial.conditioning > point.conditioning / 20  # a leap can overshoot to singular
        if gradual and trial.deviance < point.deviance + (1e-5 if trusted else 0):
            return trial
    return None
