"""`rmnp2 test`: which group tends to be higher, and RMNP2's tests that the groups are alike."""

import argparse

from .._base.errors import InputError
from ..study.comparison import compare_if_possible, tabulate
from ..study.plan.settings import MISSING, RANKS, TESTS, keys_of
from ..study.roles import decide
from . import shared

EXAMPLE = (
    "rmnp2 test trial.csv --group arm --visits week2 week4 week8 --baseline week0 --strata site"
)


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_settings(
        parser,
        ["reference", "covariates", "strata", *keys_of(TESTS, RANKS, MISSING)],
        reference="compare each other group with this one, by Holm (default: the second of two)",
    )
    parser.add_argument("--all", action="store_true", help="print every table")


def run(options: argparse.Namespace) -> None:
    settings = shared.settings_of(options)
    if settings.truncate and settings.mechanism != "mar":
        raise InputError("--truncate is used only with --mechanism mar")
    roles = decide(shared.read(options.file, settings), settings, "test")
    found = tabulate(compare_if_possible(roles), roles, everything=options.all or options.json)
    shared.show(found, options, details=options.all)
