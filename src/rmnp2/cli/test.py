"""`rmnp2 test`: which group tends to be higher, and RMNP2's tests that the groups are alike."""

import argparse

from .._base.errors import InputError
from ..report.ranks import ranks_account, ranks_printout
from ..report.sentences import Account
from ..study.analyses.ranks import compare_if_possible, run_pair_tests
from ..study.plan.settings import MISSING, RANKS, TESTS, keys_of
from . import shared

EXAMPLE = (
    "rmnp2 test trial.csv --group arm --visits week2 week4 week8 --baseline week0 --strata site"
)


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_settings(
        parser,
        ["reference", "covariates", "strata", *keys_of(TESTS, RANKS, MISSING)],
        reference="compare the others with this group, by Holm's method (default: second of two)",
    )
    parser.add_argument("--all", action="store_true", help="print every table")


def run(options: argparse.Namespace) -> None:
    settings = shared.settings_of(options)
    if settings.truncate and settings.mechanism != "mar":
        raise InputError("--truncate is used only with --mechanism mar")
    estimand = shared.read_estimand(options.file, settings, "test")
    analysis, obstacle = compare_if_possible(estimand)
    pairs = run_pair_tests(estimand, with_win_probabilities=options.all or options.json)
    printout = ranks_printout(estimand, analysis, pairs)
    account = Account([f"Which group is higher cannot be said: {obstacle}."])
    if analysis is not None:
        account = ranks_account(analysis)
    shared.show(printout if options.all else printout._replace(details=()), options, account)
