"""The options and the output that the analysis subcommands share."""

import argparse
import sys
from typing import Any

from .._errors import InputError
from .._files import same_file
from .._measures import RepeatedMeasures
from .._options import ALTERNATIVES, check_count
from ..report.analyses import RESAMPLES, Relabelling, Shown, sentence
from ..report.export import as_json, as_text
from ..tables.reader import read_table

_MANY: dict[str, Any] = {"nargs": "+", "action": "extend"}

_FILE_OPTIONS: dict[str, tuple[Any, str, dict[str, Any]]] = {
    "group": ("COL", "the column of groups", {}),
    "compare": ("GROUP", "use only these groups, in this order", _MANY),
    "visits": ("COL", "the columns of a wide table, or the visits of a long one, in order", _MANY),
    "subject": ("COL", "the column that identifies subjects", {}),
    "visit": ("COL", "long table: the column of visits", {}),
    "value": ("COL", "long table: the column of outcomes", {}),
    "baseline": ("COL", "analyse change from this column, or from this visit of a long table", {}),
    "missing": ("CODE", "codes that mean missing, beside blank, NA, N/A, . and *", _MANY),
    "sheet": ("NAME", "the sheet of a workbook, or the data frame of an R file", {}),
    "header": ("ROW", "the row of the header; 0 if there is none", {"type": int}),
    "encoding": ("NAME", "of text that is not Unicode, such as cp1251", {}),
    "delimiter": ("CHAR", "a character, tab or blank", {}),
    "decimal": ("MARK", "the decimal mark: . or ,", {}),
}


def add_file_options(
    parser: argparse.ArgumentParser,
    *,
    covariates: str = "",
    json: bool = True,
    optional: bool = False,
) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?" if optional else None,
        help="text, Excel, SAS, SPSS, Stata or R; - for standard input",
    )
    if json:
        parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    group = parser.add_argument_group("reading the file")
    for name, (metavar, text, extra) in _FILE_OPTIONS.items():
        group.add_argument(f"--{name}", metavar=metavar, help=text, **extra)
    if covariates:
        group.add_argument("--covariates", metavar="COL", help=covariates, **_MANY)


def file_options(options: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(options, name, None) for name in (*_FILE_OPTIONS, "covariates")}


def read(options: argparse.Namespace, source: Any = None, **changes: Any) -> RepeatedMeasures:
    """Read the file, and say on standard error what it held."""
    data = read_table(source or options.file, **file_options(options) | changes)
    print(as_text(map(sentence, data._summary())).replace("\n\n", "\n") + "\n", file=sys.stderr)
    return data


def show(shown: Shown, options: argparse.Namespace) -> None:
    print(as_json(shown.data) if options.json else as_text(shown.tables))


def check_output(options: argparse.Namespace) -> None:
    if options.output and same_file(
        options.output, "/dev/stdin" if options.file == "-" else options.file
    ):
        raise InputError(f"the output file {options.output} is the input file")


def add_alternative(parser: argparse.ArgumentParser, meaning: str) -> None:
    parser.add_argument(
        "--alternative", choices=ALTERNATIVES, default="two-sided", help=f"greater: {meaning}"
    )


def add_permutation_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the permutation test")
    group.add_argument(
        "--permutations",
        type=int,
        metavar="N",
        help=f"relabellings; 0 for none (default: {RESAMPLES}, unless that takes long)",
    )
    group.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    group.add_argument(
        "--permute",
        choices=("wei-lachin", "wei-johnson"),
        default="wei-lachin",
        help="the statistics to permute",
    )
    group.add_argument("--workers", type=int, default=1, metavar="N", help="threads; -1 for all")


def relabelling(options: argparse.Namespace) -> Relabelling:
    check_count("--permutations", options.permutations or 0, 0)
    check_count("--seed", options.seed, 0)
    return Relabelling(options.permutations, options.seed, options.permute, options.workers)
