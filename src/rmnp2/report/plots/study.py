"""The plots of an endpoint, made from its results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..._base.extras import require
from ..._base.types import Ints
from ..._data.origin import origin_of
from ...study.analyses.estimates import Estimates
from ...study.analyses.model import ModelAnalysis
from ...study.estimand.parts import Estimand, group_members
from ...study.places import MMRM, Place, Results
from ..sentences import capitalized, interval_name, occasion_title, time_in_words
from ..tables import occasions_of
from . import drawing
from .drawing import Intervals, label_axes, label_of, plain_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_means(analysis: ModelAnalysis, *, ax: "Axes") -> None:
    """Draw each group's LS means from the baseline on, with the number analysed at each visit."""
    estimand, occasions, data = analysis.estimand, occasions_of(analysis), analysis.estimand.data
    places = [Place(MMRM, occasion) for occasion in occasions]
    labels = [occasion_title(estimand, occasion) for occasion in occasions]
    series = [_intervals(analysis.results, places, g, "") for g in estimand.treatments.groups]
    scale, mean_name = outcome_scale(analysis), analysis.summary.mean_name
    if scale is None:
        mean_name += f" of {analysis.outcome}"
    elif scale == "change" and not analysis.summary.is_ratio:
        mean_name += f" {outcome_name(estimand)}"
    y_label = f"{mean_name} ({100 * analysis.hypothesis.confidence_level:g}% CI)"
    if not all(occasion.visit and not occasion.by_levels for occasion in occasions):
        drawing.over_visits(plain_axes(ax), labels, series, joined=False)
        label_axes(ax, "", y_label)
        return

    is_used = ~np.isnan(analysis.fitted.fit.residuals().reshape(data.values.shape))
    members = {group: rows & is_used.any(axis=1) for group, rows in group_members(data).items()}
    counted = is_used[:, [data.visits.index(str(occasion.visit)) for occasion in occasions]]
    baselines = {"level": data.baseline, "change": np.zeros(len(is_used)), None: None}
    if (baseline := baselines[scale]) is not None:
        labels.insert(0, "Baseline" if scale == "change" else "Baseline (observed)")
        counted = np.column_stack([is_used.any(axis=1) & ~np.isnan(baseline), counted])
        for k, (group, *columns) in enumerate(series):
            values = baseline[counted[:, 0] & members.get(group, False)]
            mean = analysis.summary.from_working_scale(values.mean()) if values.size else np.nan
            series[k] = Intervals(group, *(np.append(mean, column) for column in columns))
    drawing.over_visits(plain_axes(ax), labels, series, joined=True)
    counts = {g: counted[rows].sum(axis=0) for g, rows in members.items()}
    _write_counts(ax, {g: counts[g] for g in estimand.treatments.groups if g in counts})
    label_axes(ax, "Number of subjects analysed", y_label)


def outcome_name(estimand: Estimand) -> str:
    names = {"level": "observed values", "percent": "percent change from baseline"}
    return names.get(estimand.variable.kind, "change from baseline")


def outcome_scale(analysis: ModelAnalysis) -> Literal["level", "change"] | None:
    """Tell whether a model is of the levels or of their changes. A formula may make it neither."""
    estimand, fit = analysis.estimand, analysis.fitted.fit
    if analysis.outcome == estimand.variable.description:
        return "level" if estimand.variable.kind == "level" else "change"
    outcomes = (fit.fitted + fit.residuals()).reshape(estimand.data.values.shape)
    levels, is_used = origin_of(estimand.data).levels, ~np.isnan(outcomes)
    is_of_levels = levels is not None and np.allclose(outcomes[is_used], levels[is_used])
    return "level" if is_of_levels else None


def _write_counts(ax: "Axes", counts: dict[str, Ints]) -> None:
    """Write a row of counts for each group below the labels of the visits."""
    ticks = ax.get_xticks().astype(int)
    size = 8.5 if len(ticks) <= 14 else 6
    tallest = max(label.get_window_extent().height for label in ax.get_xticklabels())
    for k, (group, row) in enumerate(counts.items()):
        points_below = 72 * tallest / ax.figure.dpi + 22 + 12 * k
        style: dict[str, Any] = {"color": drawing.style_of(group, list(counts))[0], "size": size}
        style["transform"] = require("matplotlib.transforms", "plots").offset_copy(
            ax.get_xaxis_transform(), ax.figure, y=-points_below, units="points"
        )
        ax.text(
            -0.5, 0, drawing.literal(label_of(group), 28, max_lines=1) + "  ", ha="right", **style
        )
        for tick in ticks:
            ax.text(tick, 0, f"{row[tick]:,}", ha="center", **style)


def plot_forest(
    analysis: Estimates, results: Results, rows: Sequence[tuple[str, Place]], *, ax: "Axes"
) -> None:
    """Draw each group against the reference, in rows that each have a label and a place."""
    estimand, summary, hypothesis = analysis.estimand, analysis.summary, analysis.hypothesis
    labels, places = zip(*rows, strict=True)
    groups, reference = estimand.treatments.groups, str(estimand.treatments.reference)
    series = [_intervals(results, places, g, reference) for g in groups if g != reference]
    if hypothesis.alternative == "less":  # the open end of a ratio, 0, would squeeze the rest
        series = [intervals._replace(low=intervals.low - np.inf) for intervals in series]
    elif hypothesis.alternative == "greater":
        series = [intervals._replace(high=intervals.high + np.inf) for intervals in series]
    boundary = summary.boundary(hypothesis.margin, hypothesis.alternative)
    margin = boundary if hypothesis.margin else None
    drawing.forest(plain_axes(ax), labels, series, groups, summary.null, margin)
    contrast = capitalized(summary.contrast_with(label_of(reference)))
    if len({place.occasion for place in places}) == 1:
        contrast += f" {time_in_words(estimand, places[0].occasion)}"
    label_axes(ax, f"{contrast} ({interval_name(hypothesis)})")


def _intervals(results: Results, places: Sequence[Place], group: str, reference: str) -> Intervals:
    rows = [results.get(p._replace(group=group, reference=reference), {}) for p in places]
    limits = [
        (row["estimate"], row.get("low", -np.inf), row.get("high", np.inf))
        if "estimate" in row
        else (np.nan,) * 3
        for row in rows
    ]
    return Intervals(group, *np.transpose(limits))
