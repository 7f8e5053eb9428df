"""Which covariance parameters and entries the visit patterns can determine."""

import numpy as np

from .._errors import InputError, listing, warn
from .._linear import independent_columns
from .._types import Bools, Floats
from .covariance import Covariance
from .design import Block, Design
from .structures import RandomEffects, Structure


def identify(design: Design, structure: Structure, model: Covariance) -> tuple[Bools, Bools]:
    """For each stratum: the free parameters, and the entries of the matrix that are estimable."""
    data, t = design.data, len(design.data.visits)
    # A point without coincidences, at which the derivatives have their usual rank.
    generic = 0.55 + 0.35 * np.cos(np.arange(1.0, structure.size + 1) ** 2)
    slopes = structure.derivatives(generic).reshape(structure.size, -1)
    free, known = [], []
    for block, stratum in zip(design.blocks, data.strata, strict=True):
        where = f" in group {stratum}" if len(data.strata) > 1 else ""
        together = (block.together > 0).ravel()
        own = _determined(slopes[:, together])
        if isinstance(structure, RandomEffects) and slopes[~own][:, together].any():
            raise InputError(
                f"the {structure.size} parameters of {model} cannot be told apart with these "
                f"visits{where}; use fewer coefficients"
            )
        _check_variation(block, slopes, data.visits, where)
        entries = np.ones(t * t, dtype=bool) if own.all() else _in_span(slopes, together)
        _warn_of_entries(~entries.reshape(t, t), data.visits, where)
        free.append(own)
        known.append(entries.reshape(t, t))
    return np.array(free), np.array(known)


def _determined(slopes: Floats) -> Bools:
    if ((slopes != 0).sum(axis=0) <= 1).all():  # no entry depends on two parameters
        return np.asarray(slopes.any(axis=1))
    return independent_columns(slopes.T)


def _in_span(slopes: Floats, together: Bools) -> Bools:
    seen = slopes[:, together]
    rest = slopes - seen @ np.linalg.lstsq(seen, slopes, rcond=1e-10)[0]
    return np.asarray(abs(rest).max(axis=0) <= 1e-7 * abs(slopes).max(axis=0))


def _check_variation(block: Block, slopes: Floats, visits: tuple[str, ...], where: str) -> None:
    """Refuse a visit that has a variance of its own but no residual to estimate it from."""
    t = len(visits)
    squares = (block.rows[:, :, -1] ** 2).sum(axis=0)
    attended = block.seen.any(axis=0)
    exact = attended & (squares <= 1e-22 * block.counts.sum())
    if exact.any():
        varied = attended & ~exact
        if (alone := exact & ~_in_span(slopes, np.outer(varied, varied).ravel())[:: t + 1]).any():
            raise InputError(
                f"the variance at visit {listing(np.array(visits)[alone])}{where} cannot be "
                "estimated: the means fit it exactly, as with a constant outcome or one subject. "
                "Leave the visit out, or use a covariance with one variance"
            )


def _warn_of_entries(unknown: Bools, visits: tuple[str, ...], where: str) -> None:
    empty = unknown.diagonal()
    if empty.any():
        names = listing(np.array(visits)[empty])
        warn(f"nobody attended visit {names}{where}, so its variance cannot be estimated")
    if len(pairs := np.argwhere(np.triu(unknown & ~empty & ~empty[:, None]))):
        names = listing(f"{visits[j]} and {visits[k]}" for j, k in pairs)
        warn(
            f"visits {names} were never seen together{where}; their covariance cannot be estimated"
        )
