"""`rmnp2 normality`: the test of Feng et al., within each group."""

import argparse

from ..report.sentences import Printout
from ..study.analyses.diagnostics import check_normality
from ..study.plan.settings import NORMALITY, keys_of
from . import shared

EXAMPLE = "rmnp2 normality trial.xlsx --group arm --mechanism mar --whitening sequential"


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_settings(
        parser,
        ["covariates", "mechanism", "truncate", *keys_of(NORMALITY)],
        covariates="with mar, further predictors of dropout",
    )
    parser.add_argument(
        "--weights",
        nargs="+",
        metavar="COL",
        default=[],
        help="with mar, a column of 1 / P(observed) for each visit",
    )


def run(options: argparse.Namespace) -> None:
    predictors = options.covariates or []
    settings = shared.settings_of(options, covariates=[*options.weights, *predictors])
    estimand = shared.read_estimand(options.file, settings, "multilevel")
    result = check_normality(estimand, options.weights, predictors)
    shared.show(Printout(result.tables(), result), options)
