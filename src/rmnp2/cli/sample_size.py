"""`rmnp2 sample-size`: the subjects that a trial needs, or the power of given sizes."""

import argparse
import sys

import rmnp2

from .._base.errors import InputError, listing
from .._base.options import check_count
from .._base.results import Table
from ..power.assumptions import STRUCTURES
from ..power.sizing import TRIALS
from ..report.export import as_text
from ..report.sentences import Printout
from ..study.analyses.model import fit_pilot
from ..study.plan.keys import spelt
from ..study.plan.settings import Settings
from . import shared

EXAMPLE = "rmnp2 sample-size --difference 3 --sd 8 --correlation 0.7 --retention 1 0.9 0.8"

_NUMBERS = {
    "difference": ("X", "the first group's mean minus the second's at the last visit, for an MMRM"),
    "sd": ("X", "the standard deviation at the last visit"),
    "win_probability": ("P", "the mean win probability over the visits, instead of --difference"),
    "correlation": ("R", "the correlation between visits"),
    "ratio": ("X", "the allocation ratio n1 / n2 (default: 1)"),
    "power": ("P", "the power to be reached (default: 0.8)"),
    "alpha": ("P", "the significance level (default: 0.05)"),
}
_WITHOUT_A_FILE = ("alternative", "seed", "workers")


def configure(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "the trial to be planned",
        "FILE is a pilot; it gives whichever of --sd, --correlation and --retention is absent",
    )
    for name, (metavar, text) in _NUMBERS.items():
        group.add_argument(f"--{spelt(name)}", type=float, metavar=metavar, help=text)
    group.add_argument(
        "--structure",
        choices=STRUCTURES,
        help="the correlation is that of adjacent visits (ar1, the default), or of any two (cs)",
    )
    group.add_argument(
        "--retention",
        type=float,
        nargs="+",
        action="append",
        metavar="R",
        help="the share still observed at each visit; repeat the flag for the second group",
    )
    group.add_argument(
        "--sizes",
        type=int,
        nargs=2,
        metavar="N",
        help="give the power of these group sizes instead",
    )
    group.add_argument(
        "--simulate",
        type=int,
        nargs="?",
        const=TRIALS,
        metavar="N",
        help=f"also run the analysis on simulated trials (default: {TRIALS})",
    )
    shared.add_settings(
        parser,
        ["covariates", "factors", *_WITHOUT_A_FILE],
        optional=True,
        alternative="greater tests that the first group is higher",
        seed="the seed of the simulated trials (default: 0)",
    )


def run(options: argparse.Namespace) -> None:
    settings = shared.settings_of(options)
    if options.simulate is not None:
        check_count("--simulate", options.simulate, 1)
    typed = {
        name: getattr(options, name) for name in (*_NUMBERS, "structure", "retention", "sizes")
    }
    planned = rmnp2.sample_size(
        pilot=_pilot(options, settings),
        alternative=settings.alternative,
        **{name: value for name, value in typed.items() if value is not None},
    )
    tables = planned.tables()
    record = {**planned.to_dict(), "simulation": None}
    if options.simulate:
        simulated = planned.simulate(options.simulate, rng=settings.seed, workers=settings.workers)
        tables += simulated.tables()
        record["simulation"] = simulated
    shared.show(Printout(tables, record), options)


def _pilot(options: argparse.Namespace, settings: Settings) -> "rmnp2.ModelFit | None":
    if options.file is None:
        unused = [name for name in shared.given_settings(options) if name not in _WITHOUT_A_FILE]
        if unused:
            raise InputError(f"--{spelt(unused[0])} is for reading a pilot, but no FILE is given")
        return None
    estimand = shared.read_estimand(options.file, settings, "multilevel")
    covariates = estimand.events.covariates
    means = "visit" if estimand.data.groups is None else "group and visit"
    adjusted = f"adjusted at each visit for {listing(covariates)}" if covariates else "unadjusted"
    sentence = f"The pilot's model has a mean for each {means}, and is {adjusted}."
    print(as_text([Table("", {}, sentence)]) + "\n", file=sys.stderr)
    return fit_pilot(estimand)
