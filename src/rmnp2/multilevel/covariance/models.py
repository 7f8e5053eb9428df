"""The covariance models that users name, and which of them contain which."""

import copy
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from ..._base.errors import InputError, nearest, quoted
from ..._base.options import as_numbers, check_count
from ..._base.types import Floats
from ..._data.labels import by_name, fold, row_labels
from ..._numerics.least_squares import independent_columns
from ..estimation.design import MAX_STRUCTURED_VISITS, MAX_VISITS
from .correlations import AnteDependence, Power, Scaled, Spatial, Toeplitz
from .structures import Banded, Linear, RandomEffects, Structure, Unstructured, lag_matrix

NAMES = (
    "independence", "cs", "csh", "ar1", "arh1", "toeplitz", "toeph", "ante", "spatial",
    "unstructured",
)  # fmt: skip
_BY_LAG = ("ar1", "arh1", "toeplitz", "toeph")

_MAX_RANDOM_COEFFICIENTS = 10  # where there are more than MAX_VISITS visits

# Each model is a special case of those listed for it, and of the unstructured one.
_CONTAINED_IN = {
    "csh": ("toeph",),
    "ar1": ("arh1", "toeplitz", "toeph", "ante"),
    "arh1": ("toeph", "ante"),
    "toeplitz": ("toeph",),
    "spatial": ("ante",),
}


@dataclass(frozen=True)
class MovingAverage:
    """A covariance model with one value for each lag up to `order`, and zero beyond it.

    Parameters
    ----------
    order : int
        The last lag with a covariance; 0 is independence.
    """

    order: int

    def __post_init__(self) -> None:
        check_count("the order of a moving average", self.order, 0)

    def __str__(self) -> str:
        return f"moving average ({self.order})"


@dataclass(frozen=True)
class RandomCoefficients:
    """A covariance model of `q` correlated random coefficients, plus independent errors.

    Parameters
    ----------
    q : int
        0 is independence, 1 a random intercept, 2 adds a slope, and the number of visits gives
        the unstructured model. By default, the number of columns of `basis`.
    basis : array_like, visits by functions, optional
        The first `q` columns are used. By default, powers of the time less its mean. The rows of
        a data frame or a dict are matched to the visits by their labels.
    heterogeneous : bool
        If true, each visit has its own error variance.
    """

    q: int | None = None
    basis: Any = None
    heterogeneous: bool = False
    _labelled_basis: Any = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.basis is not None:
            given = self.basis
            rows = list(given.values()) if isinstance(given, Mapping) else given
            basis = as_numbers("basis", rows)
            if isinstance(given, Mapping) or row_labels(given) is not None:
                object.__setattr__(self, "_labelled_basis", copy.deepcopy(given))
                basis = basis[:, None] if basis.ndim == 1 else basis
            if basis.ndim != 2:
                raise InputError("basis must be a table of visits by functions")
            object.__setattr__(self, "basis", tuple(map(tuple, basis.tolist())))
            object.__setattr__(self, "q", basis.shape[1] if self.q is None else self.q)
        check_count("the number of random coefficients", self.q, 0)

    def _for_visits(self, labels: tuple[str, ...]) -> "RandomCoefficients":
        rows = by_name(self._labelled_basis, labels, "rows of basis", "visit")
        if rows is self._labelled_basis:
            return RandomCoefficients(self.q, self.basis, self.heterogeneous)
        return RandomCoefficients(self.q, dict(zip(labels, rows, strict=True)), self.heterogeneous)

    def __str__(self) -> str:
        return f"random coefficients ({self.q}{', heterogeneous' if self.heterogeneous else ''})"


Covariance: TypeAlias = str | MovingAverage | RandomCoefficients


def covariance_named(name: str) -> Covariance:
    """Return the model that a name such as "ar1", "ma2" or "rch2" means, in any letter case."""
    folded = fold(name)
    if match := re.fullmatch(r"(ma|rc|rch)([0-9]{1,3})", folded):
        if match[1] == "ma":
            return MovingAverage(int(match[2]))
        return RandomCoefficients(int(match[2]), heterogeneous=match[1] == "rch")
    if folded not in NAMES:
        advice = nearest(folded, [*NAMES, "ma1", "rc2", "rch2"])
        raise InputError(f"there is no covariance {quoted(name)}; {advice}")
    return folded


def polynomials(times: Floats, count: int) -> tuple[Floats, tuple[str, ...]]:
    """Return the first powers of the centred times as columns, and their names."""
    names = ("intercept", "time", *(f"time^{k}" for k in range(2, count)))
    return np.vander(times - times.mean(), count, increasing=True), names[:count]


def uses_lags(covariance: Covariance) -> bool:
    return isinstance(covariance, MovingAverage) or covariance in _BY_LAG


def uses_order(covariance: Covariance) -> bool:
    if isinstance(covariance, RandomCoefficients):  # whose basis may be matched by position
        return covariance.basis is not None and covariance._labelled_basis is None
    return uses_lags(covariance) or covariance == "ante"


def uses_times(covariance: Covariance) -> bool:
    if isinstance(covariance, RandomCoefficients):
        return covariance.basis is None and (covariance.q or 0) > 1
    return covariance == "spatial"


def evenly_spaced(times: Floats) -> bool:
    steps = np.diff(times)
    return np.allclose(steps, steps[:1], rtol=1e-5, atol=0)


def as_candidates(covariance: Any, visits: tuple[str, ...]) -> list[Covariance]:
    """Turn the user's covariance, or list of them, into the models to be tried in turn."""
    candidates = list(covariance) if isinstance(covariance, list | tuple) else [covariance]
    if not candidates:
        raise InputError("the list of covariances is empty")
    classes = MovingAverage | RandomCoefficients
    models = [c if isinstance(c, classes) else covariance_named(str(c)) for c in candidates]
    return [m._for_visits(visits) if isinstance(m, RandomCoefficients) else m for m in models]


def simplified(covariance: Covariance, attended: int) -> Covariance:
    """Give a special case of a covariance model its usual name, as "independence" for ma0."""
    if isinstance(covariance, RandomCoefficients):
        if (covariance.q or 0) > attended:
            raise InputError(f"{covariance} needs at least {covariance.q} attended visits")
        if covariance.q == attended:
            return "unstructured"
        return covariance if covariance.q or covariance.heterogeneous else "independence"
    if isinstance(covariance, MovingAverage):
        return covariance if covariance.order else "independence"
    return covariance


def make_structure(covariance: Covariance, times: Floats) -> Structure:
    count = len(times)
    q = (covariance.q or 0) if isinstance(covariance, RandomCoefficients) else 0
    if count > MAX_VISITS and (q > _MAX_RANDOM_COEFFICIENTS or covariance == "unstructured"):
        raise InputError(
            f"there are {count} visits, and the {covariance} covariance takes at most "
            f"{MAX_VISITS}; one with fewer parameters takes {MAX_STRUCTURED_VISITS}"
        )
    if covariance == "unstructured":
        return Unstructured(count)
    if isinstance(covariance, RandomCoefficients):
        return RandomEffects(*_basis(covariance, times), covariance.heterogeneous)
    if isinstance(covariance, MovingAverage):
        return Banded(count, covariance.order)
    if covariance in ("independence", "toeplitz"):
        return Banded(count, 0 if covariance == "independence" else count)
    if covariance == "cs":
        return Linear(lag_matrix(count).clip(0, 1))
    heterogeneous = covariance not in ("ar1", "spatial")
    return Scaled(_correlation(covariance, times), count, heterogeneous)


def _correlation(name: str, times: Floats) -> Structure:
    if name == "spatial":
        return Spatial(times)
    if name == "toeph":
        return Toeplitz(len(times))
    if name == "ante":
        return AnteDependence(len(times))
    lags = lag_matrix(len(times))
    return Power(lags.clip(0, 1) if name == "csh" else lags)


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


def contains(larger: Covariance, smaller: Covariance, times: Floats, smaller_times: Floats) -> bool:
    """Tell whether one simplified covariance model is a special case of the other. A random
    intercept counts as compound symmetry, of which it is the non-negative half."""
    if larger == "unstructured" or smaller == "independence":
        return True
    if larger == smaller and (not uses_times(larger) or np.array_equal(times, smaller_times)):
        return True
    if isinstance(smaller, MovingAverage):
        wider = isinstance(larger, MovingAverage) and larger.order >= smaller.order
        return wider or larger in ("toeplitz", "toeph")
    if smaller == "cs":
        smaller = RandomCoefficients(1)
    if smaller == "spatial" and evenly_spaced(smaller_times):
        smaller = "ar1"
    if not isinstance(smaller, RandomCoefficients):
        return larger in _CONTAINED_IN.get(smaller, ())
    if smaller.q == 0 and larger in ("csh", "arh1", "toeph", "ante"):
        return True
    if larger in ("cs", "csh", "toeplitz", "toeph"):
        larger = RandomCoefficients(1)
    if not isinstance(larger, RandomCoefficients) or smaller.heterogeneous > larger.heterogeneous:
        return False
    both = np.hstack([_basis(larger, times)[0], _basis(smaller, smaller_times)[0]])
    return int(independent_columns(both).sum()) == larger.q
