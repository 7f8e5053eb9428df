"""`rmnp2 linearity` runs Cox and Wermuth's screen, or one of their other checks."""

import argparse
from typing import Any

import rmnp2

from .._base.errors import DataWarning, InputError, warn
from .._base.files import format_of, write_files
from .._base.results import Result
from .._data.input import as_outcomes
from .._data.labels import find_name, names_like
from .._data.measures import RepeatedMeasures
from ..report.export import ROW_FORMATS, table_files
from ..report.pictures import Picture
from ..report.sentences import Printout
from . import shared

EXAMPLE = "rmnp2 linearity study.sav --visits anxiety support age --adjust all -o plot.png"

_DEFAULT_TOP = 15
_DEFAULT_ALPHA = 0.05
_PLOT_FORMATS = (".png", ".svg")


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_settings(
        parser,
        ["covariates"],
        covariates="adjust the screen for these, as for --group",
        optional=True,
    )
    screen = parser.add_argument_group("the screen of squares and cross-products (the default)")
    screen.add_argument(
        "--adjust",
        nargs="+",
        metavar="COL",
        default=[],
        help="adjust for these of the variables, or for all",
    )
    screen.add_argument(
        "--terms", choices=("all", "squares", "products"), default="all", help="the terms to test"
    )
    screen.add_argument(
        "--top", type=int, default=_DEFAULT_TOP, metavar="N", help="how many terms to print"
    )
    shared.add_output(
        screen,
        "write every term as .csv, .tsv or .xlsx, or their normal plot (Cox and Wermuth's "
        "Figure 1) as .png or .svg",
    )
    group = parser.add_argument_group("other checks")
    other = group.add_mutually_exclusive_group()
    other.add_argument(
        "--dichotomy", action="store_true", help="the median-split test of each triple"
    )
    other.add_argument(
        "--counts",
        nargs=8,
        type=int,
        metavar="N",
        help="the median-split test of these counts, the first index fastest, without a FILE",
    )
    other.add_argument(
        "--correlations",
        nargs=3,
        metavar=("X", "Y", "BY"),
        help="compare the correlation of X and Y across a split of BY",
    )
    other.add_argument(
        "--ordinal",
        metavar="RESPONSE",
        help="check linear scores of the other variables as its predictors",
    )
    group.add_argument(
        "--ties",
        choices=("lower", "upper", "drop"),
        default="lower",
        help="where a value at the median goes",
    )
    group.add_argument(
        "--quadratic",
        nargs="+",
        metavar="COL",
        help="with --ordinal, the joint model's squared terms",
    )
    group.add_argument(
        "--alpha",
        type=float,
        default=_DEFAULT_ALPHA,
        help="with --ordinal, the significance level for suggesting that categories be merged",
    )


def run(options: argparse.Namespace) -> None:
    if (options.file is None) == (options.counts is None):
        raise InputError("give either FILE or --counts")
    _warn_of_unused_flags(options)
    if options.dichotomy or options.counts or options.correlations or options.ordinal:
        several_groups = options.group and len(options.compare or ()) != 1
        if options.adjust or options.covariates or options.output or several_groups:
            raise InputError(
                "--adjust, --covariates, -o and --group apply to the screen only; for the other "
                "checks, --group with --compare can pick one group"
            )
        result = _run_other_check(options)
        shared.show(Printout(result.tables(), result), options)
        return

    formats = (*ROW_FORMATS, *_PLOT_FORMATS)
    shared.check_outputs(options, *options.output, formats=formats)
    data = shared.read(options.file, shared.settings_of(options))
    names = options.adjust
    adjust = "all" if names == ["all"] else [_find_variable(data, name) for name in names]
    screen = rmnp2.linearity_screen(
        data, adjust=adjust, groups=data.groups, covariates=data.covariates, terms=options.terms
    )
    picture = Picture("Normal plot of the t statistics", screen.plot)
    images = {
        path: picture.image(suffix.removeprefix("."), groups=())
        for path in options.output
        if (suffix := format_of(path, formats)) in _PLOT_FORMATS
    }
    write_files(images | table_files([p for p in options.output if p not in images], screen.terms))
    shared.show(Printout(screen.tables(most=max(options.top, 1)), screen), options)


def _warn_of_unused_flags(options: argparse.Namespace) -> None:
    splits = options.dichotomy or options.correlations
    screen = not (splits or options.counts or options.ordinal)
    for flag, given, applies, purpose in (
        ("--terms", options.terms != "all", screen, "the screen"),
        ("--top", options.top != _DEFAULT_TOP, screen, "the screen"),
        ("--ties", options.ties != "lower", splits, "--dichotomy and --correlations"),
        ("--quadratic", options.quadratic, options.ordinal, "--ordinal"),
        ("--alpha", options.alpha != _DEFAULT_ALPHA, options.ordinal, "--ordinal"),
        ("--visits", options.visits, not (options.correlations or options.counts), "other checks"),
    ):
        if given and not applies:
            warn(f"{flag} has no effect here; it is for {purpose}", DataWarning)


def _find_variable(data: RepeatedMeasures, name: str) -> str:
    return find_name(name, data.visits, "variable")


def _run_other_check(options: argparse.Namespace) -> Result:
    if options.counts:
        return rmnp2.dichotomy_test(counts=options.counts)
    visits = options.correlations or options.visits
    if options.ordinal and visits and not names_like(options.ordinal, visits):
        visits = [options.ordinal, *visits]
    data = shared.read(options.file, shared.settings_of(options, visits=visits))
    if options.dichotomy:
        return rmnp2.dichotomy_test(data, ties=options.ties)
    numbers = as_outcomes(data, "the data").values
    columns: dict[str, Any] = dict(zip(data.visits, numbers.T, strict=True))
    if options.correlations:
        x, y, by = (columns[_find_variable(data, name)] for name in options.correlations)
        return rmnp2.compare_correlations(x, y, by, ties=options.ties)
    response = columns.pop(_find_variable(data, options.ordinal))
    if not columns:
        raise InputError("--ordinal needs predictors; name them with --visits")
    quadratic = options.quadratic and [_find_variable(data, name) for name in options.quadratic]
    return rmnp2.ordinal_scores(response, columns, quadratic=quadratic, alpha=options.alpha)
