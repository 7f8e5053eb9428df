"""The HTML report: each endpoint's sections, put into the template."""

import base64
from functools import partial
from importlib import resources
from typing import Any

from .._base.display import format_cell, shown_columns
from .._base.errors import InputError, Rmnp2Warning, warn
from .._base.extras import require
from .._base.parallel import progress
from .._base.results import Table
from ..study.run import Run
from .documents import methods_of, record_of, text_for_documents
from .layout import Entry
from .pictures import groups_of
from .sections import Section, section_of, sections_of
from .sentences import as_warning
from .tables import overall_table, subject_tables

# Any other column is headed by its name in words.
_HEADINGS = {
    "pvalue": "p",
    "adjusted_pvalue": "Adjusted p",
    "omnibus_pvalue": "Omnibus p",
    "wald": "Wald χ²",
    "wald_pvalue": "Wald p",
    "exact_F": "Exact F",
    "exact_pvalue": "Exact p",
    "lawley_hotelling": "Trace",
    "standard_error": "SE",
    "monte_carlo_error": "Monte Carlo SE",
    "df_denominator": "Denominator df",
    "n_x": "n, first",
    "n_y": "n, second",
    "aic": "AIC",
    "bic": "BIC",
    "by": "At",
    "time": "Visit",
    "level": "Group",
    "df": "df",
}


def study_as_html(run: Run) -> str:
    jinja2, groups = require("jinja2", "the report"), groups_of(run.endpoints)
    require("matplotlib", "the report")
    chapters: list[Any] = [(t.title, [(section_of("", t), [])]) for t in subject_tables(run)]
    with progress(len(run.endpoints), "Writing HTML") as advance:
        for endpoint in run.endpoints:
            sections = sections_of(endpoint)
            chapters.append(
                (
                    endpoint.estimand.display.label(endpoint.name),
                    [(s, _images(s, groups)) for s in sections],
                )
            )
            for text in (text for s in sections if s.folded for text in s.problems):
                warn(f"{endpoint.name}: {text.removeprefix('Warning: ')}", Rmnp2Warning)
            advance(1)
    if layout := overall_table(run):
        chapters.append((layout.title, [(section_of("", layout), [])]))

    source = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    fit_to_send = text_for_documents(run)
    environment = jinja2.Environment(
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: fit_to_send(value) if type(value) is str else value,  # not markup
    )
    environment.filters |= {
        "heading": _heading,
        "shown_columns": partial(shown_columns, format_of=_cell),
    }
    record = [(name, fit_to_send(text)) for name, text in record_of(run)]
    page = environment.from_string(source)
    return str(
        page.render(title=run.plan.title, chapters=chapters, methods=methods_of(run), record=record)
    )


def _cell(value: Any, column: str) -> str:
    """Format a cell of a method's own table, with p-values as the study's tables have them."""
    if column.endswith("pvalue") and isinstance(value, float) and value >= 0:
        return Entry(column, "", threshold=0.05).text({column: value})
    return format_cell(value, column)


def _images(section: Section, groups: list[str]) -> list[tuple[str, str]]:
    """Return each plot's description and data URL. In an <img>, an SVG can run no script."""
    images = []
    for picture in section.pictures:
        try:
            svg = base64.b64encode(picture.image("svg", groups)).decode()
            images.append((picture.description, f"data:image/svg+xml;base64,{svg}"))
        except InputError as error:
            section.problems.append(as_warning(str(error)))
    return images


def _heading(name: str, table: Table) -> str:
    """Put a column's name into words, unless it is a symbol or, in a matrix, the user's own."""
    if "" in table or len(name) == 1:
        return name
    return _HEADINGS.get(name, name[0].upper() + name[1:].replace("_", " "))
