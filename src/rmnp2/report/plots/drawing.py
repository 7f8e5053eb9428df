"""The colours, axes and legends that all plots share, and their two ways to draw intervals."""

import math
import textwrap
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import rmnp2

from ..._base.errors import InputError
from ..._base.extras import require
from ..._base.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # colour-blind safe
MARKERS = "osD^vP"
GREY, INK = "#6b7280", "#111827"
DASHED: dict[str, Any] = {"color": GREY, "linewidth": 1, "linestyle": "--"}

_LETTERS_PER_INCH = 13
_study: ContextVar[tuple[Sequence[str], Callable[[str], str]]] = ContextVar(
    "study", default=((), str)
)


@contextmanager
def study_style(groups: Sequence[str], label: Callable[[str], str] = str) -> Iterator[None]:
    """Give a study's groups the same colours in every plot, and show its names by their labels."""
    token = _study.set((groups, label))
    try:
        yield
    finally:
        _study.reset(token)


def style_of(group: str, groups: Sequence[str]) -> tuple[str, str]:
    """Return the colour and the marker of one of a plot's groups."""
    study_groups, _ = _study.get()
    index = (study_groups if group in study_groups else groups).index(group)
    return COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)]


def label_of(name: str) -> str:
    """Return the label of a group or a visit in the study that is being drawn, or else its name."""
    _, label = _study.get()
    return label(name)


def check_result_class(result: object, *class_names: str) -> None:
    if not isinstance(result, tuple(getattr(rmnp2, name) for name in class_names)):
        raise InputError(
            f"this plot needs a result of the kind {' or '.join(class_names)}, "
            f"not {type(result).__name__}"
        )


def plain_axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        ax = require("matplotlib.pyplot", "plots").subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(text: str, width: float = 32, max_lines: int = 5) -> str:
    """Wrap a user's text to a width in letters, and keep matplotlib from reading it as math."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    characters = max(int(width * len(text) / (_width_in_letters(text) or 1)), 1)
    lines = textwrap.fill(printable, characters, max_lines=max_lines, placeholder="\u2026")
    return lines.replace("$", r"\$")


def _width_in_letters(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def label_axes(ax: "Axes", x_label: str = "", y_label: str = "") -> None:
    width, height = np.maximum(np.array(ax.bbox.size) / ax.figure.dpi * _LETTERS_PER_INCH, 30)
    row_label_width = max((len(tick.get_text()) for tick in ax.get_yticklabels()), default=0)
    width -= min(row_label_width, 32) / 2  # the layout will take this room from the axes
    ax.set(xlabel=literal(x_label, width), ylabel=literal(y_label, height))


def visit_ticks(ax: "Axes", labels: Sequence[str]) -> None:
    """Label at most 24 visits along the x axis, at a slant if they would overlap."""
    positions = range(0, len(labels), math.ceil(len(labels) / 24))
    shown = [literal(labels[k], 24) for k in positions]
    letters = len(shown) * (max(map(_width_in_letters, shown)) + 1)
    is_crowded = letters > 0.9 * ax.bbox.width / ax.figure.dpi * _LETTERS_PER_INCH
    slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if is_crowded else {}
    ax.set_xticks(positions, shown, **slant)
    ax.set_xlim(-0.5, len(labels) - 0.5)


def legend_above(ax: "Axes", handles: Sequence[Any], labels: Sequence[str]) -> None:
    room = ax.bbox.width / ax.figure.dpi * _LETTERS_PER_INCH
    legend = ax.legend(
        handles,
        ["x"] * len(labels),  # a label that starts with _ would be dropped, so they are set below
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=max(int(room / (max(map(_width_in_letters, labels), default=0) + 5)), 1),
        frameon=False,
        borderaxespad=0.2,
        columnspacing=1.2,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(literal(label, max(room - 6, 24)))


class Intervals(NamedTuple):
    """A group's estimates, one for each label of an axis; NaN where it has none."""

    group: str
    estimate: Floats
    low: Floats
    high: Floats


def over_visits(
    ax: "Axes", visits: Sequence[str], series: Sequence[Intervals], joined: bool
) -> None:
    """Draw each group's estimates with vertical intervals, side by side at each visit."""
    handles, groups = [], [intervals.group for intervals in series]
    for k, (group, estimate, low, high) in enumerate(series):
        colour, marker = style_of(group, groups)
        shifted = np.arange(len(visits)) + 0.3 * ((k + 0.5) / len(series) - 0.5)
        ax.vlines(shifted, low, high, color=colour, linewidth=1.5)
        size, line = 6 if len(visits) <= 24 else 2, "-" if joined else "none"
        handles += ax.plot(shifted, estimate, color=colour, marker=marker, ms=size, ls=line)
    visit_ticks(ax, visits)
    if len(series) > 1:
        legend_above(ax, handles, [label_of(group) for group in groups])


def forest(
    ax: "Axes",
    rows: Sequence[str],
    series: Sequence[Intervals],
    groups: Sequence[str],
    null: float,
    margin: float | None,
) -> None:
    """Draw a forest plot, with lines at the value of no effect and at any margin.

    The open end of an interval runs to the edge. `groups`, with the reference, sets the colours.
    """
    numbers = np.append([intervals[1:] for intervals in series], [null, margin or null])
    least, most = np.percentile(numbers[np.isfinite(numbers)], [0, 100])
    padding = 0.06 * (most - least or 1)
    edges = least - padding, most + padding
    ax.axvline(null, color=GREY, linewidth=1)
    handles, labels = [], [label_of(intervals.group) for intervals in series]
    for k, (group, estimate, low, high) in enumerate(series):
        colour, marker = style_of(group, groups)
        heights = np.arange(len(rows)) + 0.7 * ((k + 0.5) / len(series) - 0.5)
        ax.hlines(heights, low.clip(*edges), high.clip(*edges), color=colour, linewidth=2.5)
        handles += ax.plot(estimate, heights, marker, color=colour, markerfacecolor="white")
    if margin is not None:
        handles.append(ax.axvline(margin, color=INK, linewidth=1, linestyle="--"))
        labels.append(f"Margin, {margin:g}".replace("-", "\u2212"))
    ax.set_yticks(range(len(rows)), [literal(row) for row in rows])
    ax.set(xlim=edges, ylim=(len(rows) - 0.4, -0.6))
    legend_above(ax, handles, labels)
