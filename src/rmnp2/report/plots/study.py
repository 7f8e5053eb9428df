"""The plots of an endpoint, made from its results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...study.analyses.estimates import Estimates
from ...study.analyses.model import ModelAnalysis
from ...study.places import MMRM, Place, Results
from ..sentences import interval_name, when
from ..tables import occasions_of
from .drawing import Intervals, forest, label_axes, over_visits, plain_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_means(analysis: ModelAnalysis, *, ax: "Axes") -> None:
    estimand, occasions = analysis.estimand, occasions_of(analysis)
    places = [Place(MMRM, occasion) for occasion in occasions]
    labels = [occasion.label or "Mean of the visits" for occasion in occasions]
    series = [_intervals(analysis.results, places, g, "") for g in estimand.treatments.groups]
    are_visits = all(occasion.visit and not occasion.by_levels for occasion in occasions)
    over_visits(plain_axes(ax), labels, series, joined=are_visits)
    interval = f"{100 * analysis.hypothesis.confidence_level:g}% interval"
    mean = f"{analysis.summary.mean_name} and {interval}"
    label_axes(ax, f"{estimand.name}: {analysis.outcome}", mean)


def plot_forest(
    analysis: Estimates, results: Results, rows: dict[str, Place], *, ax: "Axes"
) -> None:
    """Draw each group against the reference at the places in `rows`, which are by their labels."""
    treatments, places = analysis.estimand.treatments, list(rows.values())
    reference = str(treatments.reference)
    series = [
        _intervals(results, places, g, reference) for g in treatments.groups if g != reference
    ]
    forest(plain_axes(ax), list(rows), series, analysis.summary.null, treatments.groups)
    time = when(places[0].occasion, "") if len({place.occasion for place in places}) == 1 else ""
    contrast, interval = (
        analysis.summary.contrast_with(reference),
        interval_name(analysis.hypothesis),
    )
    label_axes(
        ax, f"{analysis.estimand.name} {time}".strip() + f": {contrast}, with its {interval}"
    )


def _intervals(results: Results, places: Sequence[Place], group: str, reference: str) -> Intervals:
    rows = [results.get(p._replace(group=group, reference=reference), {}) for p in places]
    limits = [
        (row["estimate"], row.get("low", -np.inf), row.get("high", np.inf))
        if "estimate" in row
        else (np.nan,) * 3
        for row in rows
    ]
    return Intervals(group, *np.transpose(limits))
