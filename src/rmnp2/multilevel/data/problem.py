"""The data that `mmrm` and `fit_multilevel` prepare for the engine."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Floats, Ints
from ..estimation.design import Observations
from .schedule import Schedule


class Layout(NamedTuple):
    """The place of each observation in the user's data, so that results can be arranged alike."""

    places: Ints
    shape: tuple[int, ...]

    def arranged(self, values: Floats) -> Floats:
        cells = np.full(self.shape, np.nan)
        cells.flat[self.places] = values
        return cells


class Problem(NamedTuple):
    """Data that are ready to be fitted, whatever they came from."""

    data: Observations
    schedule: Schedule
    layout: Layout
    polynomial_means: bool = False
    main_effects: "Floats | None" = None  # of groups and covariates that have a column a visit
