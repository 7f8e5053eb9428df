"""`rmnp2 normality`: the test of Feng et al., within each group."""

import argparse

from ..study.assumptions import normality
from ..study.plan.reading import columns_of
from ..study.plan.settings import NORMALITY, keys_of
from . import shared

EXAMPLE = "rmnp2 normality trial.xlsx --group arm --mechanism mar --whitening sequential"


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_settings(
        parser,
        ["covariates", "mechanism", "truncate", *keys_of(NORMALITY)],
        covariates="mar: further predictors of dropout",
    )
    parser.add_argument(
        "--weights",
        nargs="+",
        metavar="COL",
        default=[],
        help="mar: a column of 1 / P(observed) for each visit",
    )


def run(options: argparse.Namespace) -> None:
    predictors = options.covariates or []
    settings = shared.settings_of(options, covariates=[*options.weights, *predictors])
    data = shared.read(options.file, settings)
    found = normality(
        data,
        settings,
        weights=columns_of(data, options.weights) or None,
        covariates=columns_of(data, predictors) or None,
    )
    shared.show(found, options)
