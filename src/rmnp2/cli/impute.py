"""`rmnp2 impute` compares total scores after filling missing items with their means."""

import argparse
import re
import sys

import rmnp2

from .._base.errors import InputError, listing
from .._base.files import write_files
from ..report.export import as_text, row_files
from ..report.sentences import Printout
from ..study.plan.reading import read_data
from . import shared

EXAMPLE = "rmnp2 impute scores.csv --group arm --min-answered 10 -o imputed.csv"

# The reader calls the columns visits, in its count and in its notes on their order.
_VISIT = re.compile(r"^([\d,]+ subjects?, [\d,]+ |The (?:order of the )?)visit", re.MULTILINE)


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_settings(
        parser,
        ["alternative", "confidence_level"],
        alternative="greater tests that the contrast exceeds the null value",
    )
    parser.add_argument(
        "--weights",
        type=float,
        nargs="+",
        metavar="W",
        help="the weights of the contrast, one for each group (default for two: 1 -1)",
    )
    parser.add_argument(
        "--min-answered",
        type=int,
        default=1,
        metavar="N",
        help="exclude subjects who answered fewer items than this",
    )
    parser.add_argument(
        "--null", type=float, default=0, metavar="X", help="the value to test against"
    )
    shared.add_output(parser, "write the imputed table as .csv, .tsv or .xlsx")


def run(options: argparse.Namespace) -> None:
    shared.check_outputs(options, *options.output)
    settings = shared.settings_of(options)
    data = read_data(options.file, settings)
    print(_VISIT.sub(r"\1item", as_text(data.tables())) + "\n", file=sys.stderr)
    if len(data.group_names) > 2 and not options.weights:
        raise InputError(
            f"give --weights for the groups {listing(data.group_names)}, or pick two with "
            "--compare A B"
        )
    imputation = rmnp2.mean_imputation(
        data, data.groups, options.weights, min_answered=options.min_answered
    )
    tests, by_group = imputation.tables(
        null=options.null,
        alternative=settings.alternative,
        confidence_level=settings.confidence_level,
    )
    if options.output:
        columns = [(", ".join(settings.subject) or "subject", data.subjects)]
        if data.groups is not None:
            columns.append((options.group, data.groups))
        columns += zip(data.visits, imputation.imputed.T, strict=True)
        names, values = zip(*columns, strict=True)
        rows = zip(*(column.tolist() for column in values), strict=True)
        write_files(row_files(options.output, names, rows))
    record = {**imputation.to_dict(), "analyses": tests} if options.json else None
    shared.show(Printout([tests, by_group], record), options)
