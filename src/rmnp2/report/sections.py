"""What each section of the HTML report shows of an endpoint, from the primary analysis down."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from .._base.results import Table
from ..study.analyses.estimates import Attempt, attempt
from ..study.endpoint import Endpoint
from ..study.places import MMRM, RANKS
from . import pictures, tables
from .documents import with_warnings_as_footnotes
from .layout import StudyTable
from .model import model_printout
from .pictures import Picture
from .plots.methods import plot_linearity, plot_residuals
from .ranks import ranks_printout
from .sensitivity import sensitivity_printout
from .sentences import Printout, problems

_ABOUT_THE_SUPPORT = {  # by the primary method
    RANKS: "The model assumes normality, and that values are missing at random given the others.",
    MMRM: "The win probability is the chance that a subject of a group has a higher value than "
    "one of the reference, with ties counted as half. It assumes no distribution.",
}
_ABOUT_SENSITIVITY = (
    "No data can show that values are missing at random. Here they are imputed under other "
    "assumptions about the dropouts, and shifted until the conclusion changes."
)
_ABOUT_NORMALITY = (
    "The test of Feng et al. looks mainly for skewness; a negative z points to a long right "
    "tail. A small p casts doubt on the multilevel model, not on the rank tests."
)
_ABOUT_LINEARITY = (
    "Cox and Wermuth's t statistics for curvature and interaction among the visits. Under "
    "multivariate normality they lie near the dashed line."
)
_LINEARITY_TERMS_SHOWN = 5


@dataclass
class Section:
    """A part of the HTML report, with its sentences, tables and plots."""

    title: str  # none for the primary analysis, which follows the endpoint's name
    about: Sequence[str] = ()  # notes on the method
    lead: Sequence[str] = ()  # conclusions, which are printed first
    problems: list[str] = field(default_factory=list)
    layout: StudyTable | None = None
    pictures: Sequence[Picture] = ()
    tables: Sequence[Table] = ()
    folded: bool = False  # until the reader opens it; its heading says if it has problems


def section_of(
    title: str, layout: StudyTable, shown: Sequence[Picture] = (), *about: str
) -> Section:
    layout = with_warnings_as_footnotes(layout)
    return Section(title, about, layout.sentences, [*layout.problems], layout, shown)


def sections_of(endpoint: Endpoint) -> list[Section]:
    main, support = tables.main_table(endpoint), endpoint.support
    sections = [section_of("", main, pictures.of_method(endpoint.primary.result))]
    if layout := tables.subgroup_table(endpoint):
        sections.append(section_of("Subgroups", layout, pictures.of_subgroups(endpoint)))
    account = tables.account_of(support.result)
    about = [
        _ABOUT_THE_SUPPORT[endpoint.estimand.primary],
        *account.statement,
        " ".join(account.notes),
    ]
    warnings, shown = problems(support, account.cautions), pictures.of_method(support.result)
    sections.append(
        Section(f"In support: {support.title}", about, account.sentences, warnings, None, shown)
    )
    title = "Sensitivity analysis for missing data"
    if layout := tables.sensitivity_table(endpoint):
        shown = [*pictures.of_strategies(endpoint), *pictures.of_tipping_points(endpoint)]
        sections.append(section_of(title, layout, shown, _ABOUT_SENSITIVITY))
    elif endpoint.sensitivity is not None:
        sections.append(Section(title, problems=problems(endpoint.sensitivity)))
    return [
        *sections,
        _data_section(endpoint),
        *_detail_sections(endpoint),
        *_diagnostic_sections(endpoint),
    ]


def _data_section(endpoint: Endpoint) -> Section:
    data, shown = endpoint.estimand.data, pictures.of_data(endpoint.estimand)
    labelled = replace(data, visits=tuple(map(endpoint.estimand.display.label, data.visits)))
    return Section("The data", about=[str(labelled).splitlines()[0], *data.notes], pictures=shown)


def _detail_sections(endpoint: Endpoint) -> list[Section]:
    """Show every table of each analysis, as its own command prints them."""
    sections, model, pair_tests = [], endpoint.model.result, endpoint.diagnostics.pair_tests
    if model is not None:
        sections.append(_printout_section(endpoint.model, partial(model_printout, model)))
        plot = partial(plot_residuals, model.fitted.fit)
        sections[-1].pictures = [
            Picture("Normal plot of the residuals", plot),
            Picture("Residuals against the fitted means", partial(plot, against="fitted")),
        ]
    if pair_tests.result is not None:
        tabulate = partial(
            ranks_printout, endpoint.estimand, endpoint.ranks.result, pair_tests.result
        )
        sections.append(_printout_section(endpoint.ranks, tabulate))
        sections[-1].problems += problems(pair_tests)
    elif endpoint.ranks.result is not None:
        sections.append(Section("RMNP2's tests", problems=problems(pair_tests), folded=True))
    if endpoint.sensitivity and (analysis := endpoint.sensitivity.result):
        sections.append(
            _printout_section(endpoint.sensitivity, partial(sensitivity_printout, analysis))
        )
    return sections


def _printout_section(tried: Attempt[Any], tabulate: Callable[[], Printout]) -> Section:
    printed = attempt(f"the tables of {tried.title}", tabulate)
    return Section(
        f"All tables of {tried.title}",
        about=tables.account_of(tried.result).statement,
        problems=problems(printed),
        tables=[*printed.result.tables, *printed.result.details] if printed.result else [],
        folded=True,
    )


def _diagnostic_sections(endpoint: Endpoint) -> list[Section]:
    _, normality, linearity = endpoint.diagnostics
    normal = Section("Normality", [_ABOUT_NORMALITY], problems=problems(normality), folded=True)
    linear = Section("Linearity", [_ABOUT_LINEARITY], problems=problems(linearity), folded=True)
    if normality.result is not None:
        normal.tables = normality.result.tables()
    if (screen := linearity.result) is not None:
        linear.tables = screen.tables(most=_LINEARITY_TERMS_SHOWN)
        plot = partial(plot_linearity, screen)
        linear.pictures = [Picture("Normal plot of the t statistics", plot, 5.5)]
    return [normal, linear]
