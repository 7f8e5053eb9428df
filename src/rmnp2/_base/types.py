"""Define the type aliases that the whole package shares."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

Floats: TypeAlias = "NDArray[np.float64]"
Ints: TypeAlias = "NDArray[np.integer[Any]]"
Bools: TypeAlias = "NDArray[np.bool_]"
Array: TypeAlias = "NDArray[Any]"

Alternative: TypeAlias = Literal["two-sided", "less", "greater"]
Seed: TypeAlias = "int | np.random.SeedSequence | np.random.Generator | None"
Workers: TypeAlias = int | Callable[..., Iterable[Any]]
