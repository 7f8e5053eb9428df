"""Which plots show each part of a study, at what size, and as what image."""

import io
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import rmnp2

from .._base.errors import InputError
from .._base.extras import require
from ..study.analyses.estimates import Estimates
from ..study.analyses.model import ModelAnalysis
from ..study.analyses.sensitivity import SensitivityAnalysis
from ..study.endpoint import Endpoint
from ..study.places import RANKS, Place, Results
from .plots import study
from .plots.drawing import colours_of, literal
from .plots.sensitivity import plot_tipping_point
from .sensitivity import strategy_title
from .tables import occasions_of

_WIDTH, _TALLEST = 7.5, 16  # inches
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "rmnp2", "font.size": 9.5, "text.usetex": False}


class Picture(NamedTuple):
    description: str
    plot: Callable[..., Any]  # it takes `ax`
    width: float = 5
    height: float = 3.7

    def image(self, kind: str, groups: Sequence[str]) -> bytes:
        """As "svg" or "png". The study's `groups` keep their colours."""
        matplotlib, file = require("matplotlib", "the report"), io.BytesIO()
        with (
            matplotlib.rc_context(_STYLE),
            colours_of(groups),
            warnings.catch_warnings(action="ignore"),
            np.errstate(all="ignore"),
        ):
            figure = require("matplotlib.figure", "the report").Figure(
                (self.width, self.height), layout="constrained"
            )
            try:
                self.plot(ax=figure.add_subplot())
                figure.savefig(file, format=kind, dpi=170, metadata={"Date": None})
            except (ValueError, OverflowError) as error:
                raise InputError(f"the plot cannot be drawn ({error})") from None
        return file.getvalue()


def groups_of(endpoints: Sequence[Endpoint]) -> list[str]:
    return list(dict.fromkeys(group for e in endpoints for group in e.estimand.treatments.groups))


def of_method(analysis: Estimates | None) -> list[Picture]:
    if analysis is None or not occasions_of(analysis):
        return []
    if isinstance(analysis, ModelAnalysis):
        description = f"{analysis.estimand.name}: least-squares means"
        return [Picture(description, partial(study.plot_means, analysis), _WIDTH, 3.8)]
    rows = {o.label or "Mean of the visits": Place(RANKS, o) for o in occasions_of(analysis)}
    return [_forest("win probabilities", analysis, analysis.results, rows)]


def of_subgroups(endpoint: Endpoint) -> list[Picture]:
    analysis, results, rows = endpoint.primary.result, endpoint.results, {}
    assert analysis is not None
    primary = analysis.primary_places[0]
    for level in [None, *(level for own in endpoint.subgroups for level in own.levels)]:
        places = (Place(primary.analysis, None, group, "", level) for group in analysis.sizes)
        size = sum(results.get(place, {}).get("n", 0) for place in places)
        count = f"n = {size:,.0f}" if size else "no estimate"
        rows[f"{level.label if level else 'All subjects'} ({count})"] = primary._replace(
            subgroup=level
        )
    return [_forest("subgroups", analysis, results, rows)]


def of_strategies(endpoint: Endpoint) -> list[Picture]:
    analysis = _sensitivity_of(endpoint)
    rows = {strategy_title(s): Place(s, analysis.timing.occasion) for s in analysis.strategies}
    return [_forest("strategies", analysis, analysis.results, rows)]


def of_tipping_points(endpoint: Endpoint) -> list[Picture]:
    analysis = _sensitivity_of(endpoint)
    title = endpoint.name + ", on the log scale" * analysis.summary.is_ratio

    def plot(point: "rmnp2.TippingPoint", ax: Any) -> None:
        plot_tipping_point(point, ax=ax).figure.suptitle(literal(title, 50), size=10)

    return [
        Picture(f"Tipping-point map of {point.group}", partial(plot, point), 4.9, 4.6)
        for point in analysis.tipping_points
        if point.dropouts or point.reference_dropouts
    ]


def _sensitivity_of(endpoint: Endpoint) -> SensitivityAnalysis:
    assert endpoint.sensitivity is not None
    assert endpoint.sensitivity.result is not None
    return endpoint.sensitivity.result


def _forest(what: str, analysis: Estimates, results: Results, rows: dict[str, Place]) -> Picture:
    estimand, plot = analysis.estimand, partial(study.plot_forest, analysis, results, rows)
    height = min(1.3 + 0.16 * len(rows) * len(estimand.treatments.groups), _TALLEST)
    return Picture(f"{estimand.name}: forest plot of the {what}", plot, _WIDTH, height)
