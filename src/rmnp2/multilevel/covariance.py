"""The covariance models that users name, and which of them contain which."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._errors import InputError
from .._linear import independent_columns
from .._options import as_numbers, check_choice, check_count
from .._types import Floats
from .structures import Linear, RandomEffects, Scaled, Structure, triangle_labels

NAMES = ("independence", "cs", "csh", "ar1", "arh1", "toeplitz", "unstructured")


@dataclass(frozen=True)
class MovingAverage:
    """One covariance for each lag up to `order`, and zero beyond it."""

    order: int

    def __post_init__(self) -> None:
        check_count("the order of a moving average", self.order, 0)

    def __str__(self) -> str:
        return f"moving average ({self.order})"


@dataclass(frozen=True)
class RandomCoefficients:
    """Correlated random coefficients of `q` functions of time, plus independent errors.

    Parameters
    ----------
    q : int
        0 is independence, 1 a random intercept, 2 adds a slope, and the number of visits gives
        the unstructured model. By default, the number of columns of `basis`.
    basis : array_like, visits by functions, optional
        The first `q` columns are used. By default, powers of the time less its mean.
    heterogeneous : bool
        An error variance for each visit.
    """

    q: int | None = None
    basis: Any = None
    heterogeneous: bool = False

    def __post_init__(self) -> None:
        if self.basis is not None:
            basis = as_numbers("basis", self.basis)
            if basis.ndim != 2:
                raise InputError("basis must be a table of visits by functions")
            object.__setattr__(self, "basis", tuple(map(tuple, basis.tolist())))
            object.__setattr__(self, "q", basis.shape[1] if self.q is None else self.q)
        check_count("the number of random coefficients", self.q, 0)

    def __str__(self) -> str:
        return f"random coefficients ({self.q}{', heterogeneous' if self.heterogeneous else ''})"


Covariance: TypeAlias = str | MovingAverage | RandomCoefficients


def polynomials(times: Floats, count: int) -> tuple[Floats, tuple[str, ...]]:
    """Powers of the centred times, with their names."""
    names = ("intercept", "time", *(f"time^{k}" for k in range(2, count)))
    return np.vander(times - times.mean(), count, increasing=True), names[:count]


def uses_lags(covariance: Covariance) -> bool:
    return covariance in ("ar1", "arh1", "toeplitz") or isinstance(covariance, MovingAverage)


def simplified(covariance: Covariance, attended: int) -> Covariance:
    """Check a model, and give a special case its usual name."""
    if isinstance(covariance, RandomCoefficients):
        if (covariance.q or 0) > attended:
            raise InputError(f"{covariance} needs at least {covariance.q} attended visits")
        if covariance.q == attended:
            return "unstructured"
        return covariance if covariance.q or covariance.heterogeneous else "independence"
    if isinstance(covariance, MovingAverage):
        return covariance if covariance.order else "independence"
    check_choice("covariance", covariance, NAMES)
    return covariance


def make_structure(covariance: Covariance, times: Floats) -> Structure:
    lags = abs(np.arange(len(times)) - np.arange(len(times))[:, None])
    if isinstance(covariance, RandomCoefficients):
        return RandomEffects(*_basis(covariance, times), covariance.heterogeneous)
    if isinstance(covariance, MovingAverage):
        return Linear(np.where(lags <= covariance.order, lags, -1))
    if covariance in ("csh", "ar1", "arh1"):
        return Scaled(lags.clip(0, 1) if covariance == "csh" else lags, covariance != "ar1")
    labels = {"independence": -lags.clip(0, 1), "cs": lags.clip(0, 1), "toeplitz": lags}
    return Linear(labels.get(covariance, triangle_labels(len(times))))


def _basis(model: RandomCoefficients, times: Floats) -> tuple[Floats, tuple[str, ...]]:
    q = model.q or 0
    if model.basis is None:
        return polynomials(times, q)
    basis = np.array(model.basis)
    if len(basis) != len(times) or basis.shape[1] < q:
        raise InputError(f"basis must have a row for each of {len(times)} visits, and {q} columns")
    if not independent_columns(basis[:, :q]).all():
        raise InputError("the columns of basis are linearly dependent")
    return basis[:, :q], tuple(f"coefficient {h + 1}" for h in range(q))


def contains(larger: Covariance, smaller: Covariance, times: Floats) -> bool:
    """Whether one simplified model is a special case of the other. A random intercept counts as
    compound symmetry, of which it is the non-negative half."""
    if larger in ("unstructured", smaller) or smaller == "independence":
        return True
    if isinstance(smaller, MovingAverage):
        wider = isinstance(larger, MovingAverage) and larger.order >= smaller.order
        return wider or larger == "toeplitz"
    if smaller == "cs":
        smaller = RandomCoefficients(1)
    if not isinstance(smaller, RandomCoefficients):
        return smaller == "ar1" and larger in ("arh1", "toeplitz")
    if smaller.q == 0 and larger in ("csh", "arh1"):
        return True
    if larger in ("cs", "csh", "toeplitz"):
        larger = RandomCoefficients(1)
    if not isinstance(larger, RandomCoefficients) or smaller.heterogeneous > larger.heterogeneous:
        return False
    both = np.hstack([_basis(larger, times)[0], _basis(smaller, times)[0]])
    return int(independent_columns(both).sum()) == larger.q
