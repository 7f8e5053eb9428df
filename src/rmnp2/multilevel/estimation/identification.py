"""Which covariance parameters and entries the data can determine."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.errors import InputError, listing
from ..._base.types import Bools, Floats
from ..._numerics.least_squares import COLLINEAR, independent_columns
from ..covariance.models import Covariance
from ..covariance.structures import RandomEffects, Structure
from .design import Block, Observations, WorkingDesign


class Identified(NamedTuple):
    """What the data of one covariance group can determine of its parameters and its matrix."""

    free: Bools  # as many parameters as can be fitted
    parameters: Bools  # those whose value does not depend on where the others are held
    entries: Bools
    warnings: list[str]  # given only if this covariance is used


def identify(design: WorkingDesign, structure: Structure, model: Covariance) -> list[Identified]:
    data, t = design.data, len(design.data.visits)
    # A point without coincidences, at which the derivatives have their usual rank.
    generic = 0.55 + 0.35 * np.cos(np.arange(1.0, structure.size + 1) ** 2)
    slopes = structure.derivatives(generic).reshape(structure.size, -1)
    by_group = []
    for block, group in zip(design.blocks, data.covariance_groups, strict=True):
        where = f" in group {group}" if len(data.covariance_groups) > 1 else ""
        together = (block.together > 0).ravel()
        seen = slopes[:, together]
        free = _free_parameters(seen)
        if isinstance(structure, RandomEffects) and seen[~free].any():
            raise InputError(
                f"the {structure.size} parameters of {model} cannot be told apart with these "
                f"visits{where}; use fewer coefficients"
            )
        _check_variation(block, slopes, data.visits, where)
        entries = np.ones(t * t, dtype=bool) if free.all() else _in_span(slopes, seen)
        parameters = _in_span(np.eye(structure.size), seen) if seen[~free].any() else free
        entries = entries.reshape(t, t)
        warnings = list(_unknown_entry_warnings(~entries, data.visits, where))
        by_group.append(Identified(free, parameters, entries, warnings))
    return by_group


def _share_no_entry(slopes: Floats) -> bool:
    """Tell whether each entry of the matrix depends on at most one parameter."""
    return bool(((slopes != 0).sum(axis=0) <= 1).all())


def _free_parameters(slopes: Floats) -> Bools:
    if _share_no_entry(slopes):
        return np.asarray(slopes.any(axis=1))
    return independent_columns(slopes.T)


def _in_span(slopes: Floats, seen: Floats) -> Bools:
    """Mark the columns of `slopes` that are combinations of the columns of `seen`."""
    if _share_no_entry(seen):
        return np.asarray(~slopes[~seen.any(axis=1)].any(axis=0))
    rest = slopes - seen @ (np.linalg.pinv(seen, 1e-10) @ slopes)
    return np.asarray(abs(rest).max(axis=0) <= COLLINEAR * abs(slopes).max(axis=0))


def _check_variation(block: Block, slopes: Floats, visits: tuple[str, ...], where: str) -> None:
    """Refuse a visit that has a variance of its own but no residual to estimate it from."""
    squares = (block.rows[:, :, -1] ** 2).sum(axis=0)
    attended = block.seen.any(axis=0)
    exact = attended & (squares <= 1e-22 * block.counts.sum())
    if not exact.any():
        return
    varied = attended & ~exact
    variances = slopes[:, :: len(visits) + 1]
    alone = exact & ~_in_span(variances, slopes[:, np.outer(varied, varied).ravel()])
    if alone.any():
        raise InputError(
            f"the variance at visit {listing(np.array(visits)[alone])}{where} cannot be "
            "estimated: the means fit it exactly, as with a constant outcome or one subject, or "
            "its values vanish beside those of the other visits. Leave the visit out, or rescale it"
        )


def _unknown_entry_warnings(unknown: Bools, visits: tuple[str, ...], where: str) -> Iterator[str]:
    empty = unknown.diagonal()
    if empty.any():
        names = listing(np.array(visits)[empty])
        yield f"nobody attended visit {names}{where}, so its variance cannot be estimated"
    pairs = np.argwhere(np.triu(unknown & ~empty & ~empty[:, None]))
    if len(pairs):
        names = listing(f"{visits[j]} and {visits[k]}" for j, k in pairs)
        yield (
            f"visits {names} were never seen together{where}; their covariance cannot be estimated"
        )


def visits_without_variation(data: Observations) -> list[str]:
    """List the visits at which the outcome is constant, or an exact function of the terms."""
    enough = data.x.shape[1] + 50  # rows to clear nearly any visit
    labels = []
    for visit, label in enumerate(data.visits):
        rows = np.flatnonzero(data.visit == visit)
        samples = rows[:enough], rows
        if len(rows) > 2 and all(_fits_exactly(data.x[r], data.y[r]) for r in samples):
            labels.append(label)
    return labels


def _fits_exactly(x: Floats, y: Floats) -> bool:
    """Tell whether y is a linear function of x and a constant, with residual df to spare."""
    x, y = x - x[0], y - y[0]  # this stands for the constant
    if not y.any():
        return True
    sizes = abs(x).max(axis=0)
    x = x[:, sizes > 0] / sizes[sizes > 0]
    coefficients, _, rank, _ = np.linalg.lstsq(x, y, rcond=COLLINEAR)
    return bool(len(y) > rank + 2 and abs(y - x @ coefficients).max() <= 1e-10 * abs(y).max())
