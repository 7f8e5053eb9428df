"""Which plots show each part of a study, at what size, and as what image."""

import io
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import InputError, Rmnp2Warning, warn
from .._base.extras import require
from .._base.parallel import progress
from ..study.analyses.estimates import Estimates
from ..study.analyses.model import ModelAnalysis
from ..study.endpoint import Endpoint
from ..study.estimand.parts import Estimand
from ..study.places import MMRM, RANKS, Place, Results
from ..study.run import Run
from .plots import study
from .plots.data import plot_missingness, plot_profiles
from .plots.drawing import literal, study_style
from .plots.sensitivity import plot_tipping_point
from .plots.typesetting import add_fallback_fonts, fit_margins
from .sensitivity import strategy_title
from .sentences import interval_name, occasion_title, subgroup_title
from .tables import occasions_of

_FULL_WIDTH_INCHES, _HALF_WIDTH_INCHES, _MAX_HEIGHT_INCHES = 7.5, 4.9, 16
_STYLE = {
    "font.size": 9.5,
    "axes.formatter.limits": (-7, 10),  # since a factor such as 1e6 would lie under the legend
    "axes.formatter.useoffset": False,
    "text.usetex": False,
    "text.hinting": "no_hinting",  # hinting is slow, and helps only coarse pixels
    "svg.fonttype": "none",  # so that the browser finds the fonts
    "svg.hashsalt": "rmnp2",  # in place of a random one
    "pdf.fonttype": 42,  # TrueType, since journals refuse Type 3
}
_STYLE_LOCK = threading.Lock()  # matplotlib has one style for all threads


class Picture(NamedTuple):
    """A plot that is yet to be drawn, with its title and its size in inches."""

    description: str
    plot: Callable[..., Any]  # it takes `ax`
    width: float = _HALF_WIDTH_INCHES
    height: float = 4
    label: Callable[[str], str] = str  # gives the display label of a group or a visit

    def image(self, kind: str, groups: Sequence[str]) -> bytes:
        """Draw the plot as "svg" or "png", in the colours of the study's `groups`."""
        file = io.BytesIO()
        with _matplotlib_style():
            self.save(file, kind, groups)
        return file.getvalue()

    def save(self, file: Any, kind: str, groups: Sequence[str]) -> None:
        size = self.width, self.height
        figure = require("matplotlib.figure", "plots").Figure(size, dpi=170, layout="none")
        require("matplotlib.backends.backend_agg", "plots").FigureCanvasAgg(figure)
        ax = figure.add_subplot()
        ax.locator_params(nbins=6)
        title = literal(self.description, 11 * self.width)
        title = figure.text(0, 1, title, va="top", weight="bold")
        options = {"pil_kwargs": {"compress_level": 1}} if kind == "png" else {}  # for speed
        try:
            with study_style(groups, self.label):
                self.plot(ax=ax)
            undrawable = add_fallback_fonts(ax, title, as_outlines=kind == "pdf")
            fit_margins(ax, title)
            figure.savefig(file, format=kind, dpi="figure", metadata={"Date": None}, **options)
        except (ValueError, OverflowError) as error:
            raise InputError(f"{self.description}: the plot cannot be drawn ({error})") from None
        if undrawable and kind != "svg":
            warn(
                f"the installed fonts lack some characters, such as {min(undrawable)!r}, "
                "so plots show boxes; install a font that has them, such as Noto Sans",
                Rmnp2Warning,
            )


@contextmanager
def _matplotlib_style() -> Iterator[None]:
    """Set the style of the report's plots, and silence matplotlib's own warnings."""
    matplotlib = require("matplotlib", "plots")
    with _STYLE_LOCK, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"matplotlib|numpy|rmnp2\.report")
        with np.errstate(all="ignore"):
            yield


def study_as_pdf(run: Run) -> bytes:
    """Draw each plot that the HTML report shows unfolded, as vectors on a page of its own."""
    file, groups = io.BytesIO(), groups_of(run.endpoints)
    pdf_pages = require("matplotlib.backends.backend_pdf", "plots").PdfPages
    with (
        _matplotlib_style(),
        pdf_pages(file, metadata={"Title": run.plan.title, "CreationDate": None}) as pages,
        progress(len(run.endpoints), "Writing PDF") as advance,
    ):
        for endpoint in run.endpoints:
            for picture in (
                *of_method(endpoint.primary.result),
                *of_subgroups(endpoint),
                *of_method(endpoint.support.result),
                *of_strategies(endpoint),
                *of_tipping_points(endpoint),
                *of_data(endpoint.estimand),
            ):
                picture.save(pages, "pdf", groups)
            advance(1)
    return file.getvalue()


def groups_of(endpoints: Sequence[Endpoint]) -> list[str]:
    return list(dict.fromkeys(group for e in endpoints for group in e.estimand.treatments.groups))


def of_method(analysis: Estimates | None) -> list[Picture]:
    """Picture a model's means, or else the win probabilities, at each visit."""
    if analysis is None or not (occasions := occasions_of(analysis)):
        return []
    estimand = analysis.estimand
    if isinstance(analysis, ModelAnalysis):
        plot, height = partial(study.plot_means, analysis), 4 + 0.17 * len(analysis.sizes)
        return [_picture(estimand, "least-squares means", plot, _FULL_WIDTH_INCHES, height)]
    rows = [(occasion_title(estimand, occasion), Place(RANKS, occasion)) for occasion in occasions]
    return [_forest("win probability by visit", analysis, analysis.results, rows)]


def of_subgroups(endpoint: Endpoint) -> list[Picture]:
    analysis, results, rows = endpoint.primary.result, endpoint.results, []
    if not (endpoint.subgroups and analysis and analysis.primary_places):
        return []
    primary = analysis.primary_places[0]
    for level in [None, *(level for variable in endpoint.subgroups for level in variable.levels)]:
        places = (Place(primary.analysis, None, group, "", level) for group in analysis.sizes)
        size = sum(results.get(place, {}).get("n", 0) for place in places)
        count = f"n = {size:,.0f}" if size else "no estimate"
        title = subgroup_title(endpoint.estimand, level) if level else "All subjects"
        rows.append((f"{title} ({count})", primary._replace(subgroup=level)))
    return [_forest("subgroup analyses", analysis, results, rows)]


def of_strategies(endpoint: Endpoint) -> list[Picture]:
    """Picture the result under each strategy, below the primary one if their scales agree."""
    if not (endpoint.sensitivity and (analysis := endpoint.sensitivity.result)):
        return []
    primary, occasion = endpoint.primary.result, analysis.timing.occasion
    rows = [(strategy_title(name), Place(name, occasion)) for name in analysis.strategies]
    if (
        isinstance(primary, ModelAnalysis)
        and occasion in occasions_of(primary)
        and study.outcome_scale(primary)
    ):
        title, interval = "Primary analysis", interval_name(primary.hypothesis)
        if interval != interval_name(analysis.hypothesis):
            title += f" ({interval})"
        rows.insert(0, (title, Place(MMRM, occasion)))
    return [_forest("sensitivity analysis for missing data", analysis, endpoint.results, rows)]


def of_tipping_points(endpoint: Endpoint) -> list[Picture]:
    if not (endpoint.sensitivity and (analysis := endpoint.sensitivity.result)):
        return []
    estimand = endpoint.estimand
    return [
        _picture(
            estimand,
            f"tipping point of {estimand.display.label(point.group)}{_working_scale(estimand)}",
            partial(plot_tipping_point, point),
        )
        for point in analysis.tipping_points
        if point.dropouts or point.reference_dropouts
    ]


def of_data(estimand: Estimand) -> list[Picture]:
    groups = [group for group in estimand.treatments.groups if group in estimand.data.group_names]
    data = replace(estimand.data, group_names=tuple(groups))
    outcome = study.outcome_name(estimand) + _working_scale(estimand)
    return [
        _picture(estimand, outcome, partial(plot_profiles, data)),
        _picture(estimand, "missing values", partial(plot_missingness, data)),
    ]


def _working_scale(estimand: Estimand) -> str:
    return ", on the log scale" if estimand.model.summary.is_ratio else ""


def _forest(
    subject: str, analysis: Estimates, results: Results, rows: Sequence[tuple[str, Place]]
) -> Picture:
    estimand, plot = analysis.estimand, partial(study.plot_forest, analysis, results, rows)
    height = min(1.5 + 0.16 * len(rows) * len(estimand.treatments.groups), _MAX_HEIGHT_INCHES)
    return _picture(estimand, subject, plot, _FULL_WIDTH_INCHES, height)


def _picture(
    estimand: Estimand,
    subject: str,
    plot: Callable[..., Any],
    width: float = _HALF_WIDTH_INCHES,
    height: float = 4.5,
) -> Picture:
    return Picture(
        f"{estimand.display.label(estimand.name)}: {subject}",
        plot,
        width,
        height,
        estimand.display.label,
    )
