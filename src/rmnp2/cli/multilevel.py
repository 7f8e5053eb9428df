"""`rmnp2 multilevel`: the multilevel model or MMRM of a file."""

import argparse
from collections.abc import Sequence

from .._base.files import write_files
from .._base.results import Table
from ..report.export import table_files
from ..report.model import model_account, model_printout
from ..study.analyses.diagnostics import residual_table
from ..study.analyses.model import fit_model
from ..study.plan.settings import MEANS, MODEL, keys_of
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
        help="choose the covariance by step-down tests at this level (default: 0.10, by ML)",
    )
    shared.add_output(parser, "write the tables as .csv, .tsv or .xlsx")
    parser.add_argument(
        "--residuals",
        metavar="FILE",
        help="write fitted values, residuals and predictions as .csv, .tsv or .xlsx",
    )


def run(options: argparse.Namespace) -> None:
    shared.check_outputs(options, *options.output, options.residuals)
    settings = shared.settings_of(options)
    settings.check_formula()
    analysis = fit_model(shared.read_estimand(options.file, settings, "multilevel"), options.select)
    printout = model_printout(analysis)
    contents = table_files(options.output, _stacked(printout.tables)) if options.output else {}
    if options.residuals:
        contents |= table_files([options.residuals], residual_table(analysis))
    write_files(contents)
    shared.show(printout, options, model_account(analysis)._replace(sentences=()))


def _stacked(tables: Sequence[Table]) -> Table:
    """Stack the tables for one file, with each table's title on its rows and its note on the first.

    A matrix, whose first column has no heading, gets a row for each entry.
    """
    rows = []
    for table in tables:
        table_rows = list(table)
        if "" in table:
            visits = list(table.columns)[1:]
            table_rows = [
                {"by": row[""], "level": visit, "estimate": row[visit]}
                for row in table_rows
                for visit in visits
            ]
        for place, row in enumerate(table_rows):
            rows.append({"table": table.title, **row, "note": "" if place else table.note})
    names = [*dict.fromkeys(name for row in rows for name in row if name != "note"), "note"]
    return Table("", {name: [row.get(name) for row in rows] for name in names})
