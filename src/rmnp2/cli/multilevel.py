"""`rmnp2 multilevel`: the multilevel model or MMRM of a file."""

import argparse
from collections.abc import Sequence

from .._base.results import Table
from ..report.export import write_table
from ..study.model import diagnostics, model, tabulate
from ..study.plan.settings import MEANS, MODEL, keys_of
from ..study.roles import decide
from . import shared

EXAMPLE = (
    "rmnp2 multilevel adqs.xpt --subject USUBJID --visit AVISIT --value CHG --group TRTP \\\n"
    "    --covariates BASE --df kenward-roger --reference Placebo"
)


def configure(parser: argparse.ArgumentParser) -> None:
    names = ["reference", "covariates", "factors", "alternative", "confidence_level"]
    shared.add_settings(parser, [*names, *keys_of(MODEL, MEANS)])
    parser.add_argument(
        "--select",
        type=float,
        nargs="?",
        const=0.10,
        metavar="ALPHA",
        help="choose the covariance by the step-down (default: 0.10, by ML)",
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="write the tables as .csv, .tsv or .xlsx"
    )
    parser.add_argument(
        "--residuals",
        metavar="FILE",
        help="write fitted values, residuals and predictions as .csv, .tsv or .xlsx",
    )


def run(options: argparse.Namespace) -> None:
    shared.check_outputs(options, options.output, options.residuals)
    settings = shared.settings_of(options)
    roles = decide(shared.read(options.file, settings), settings, "multilevel")
    found = tabulate(model(roles, select=options.select))
    if options.residuals:
        write_table(options.residuals, diagnostics(found, roles))
    if options.output:
        write_table(options.output, _as_one(found.tables))
    shared.show(found, options)


def _as_one(tables: Sequence[Table]) -> Table:
    """Each row begins with the title of its table, and a table's first row ends with its note.
    A matrix has a row for each entry."""
    rows = []
    for table in tables:
        own = list(table)
        if "" in table:
            visits = list(table.columns)[1:]
            own = [{"by": row[""], "level": v, "estimate": row[v]} for row in own for v in visits]
        for place, row in enumerate(own):
            rows.append({"table": table.title, **row, "note": "" if place else table.note})
    names = [*dict.fromkeys(name for row in rows for name in row if name != "note"), "note"]
    return Table("", {name: [row.get(name) for row in rows] for name in names})
