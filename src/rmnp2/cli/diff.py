"""`rmnp2 diff`: compare two reports of the legacy program."""

import argparse

from .._base.errors import counted
from ..legacy.compare import differences, extent
from ..legacy.parse import read_report

EXAMPLE = "rmnp2 diff archive/PAIN.OUT pain.out"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("old", metavar="OLD.OUT", help="the earlier report")
    parser.add_argument("new", metavar="NEW.OUT", help="the report to compare with it")
    parser.add_argument(
        "--exact", action="store_true", help="do not allow one unit in the last printed digit"
    )


def run(options: argparse.Namespace) -> int:
    old, new = read_report(options.old), read_report(options.new)
    lines, compared = differences(old, new, exact=options.exact)
    outcome = counted(len(lines), "difference") if lines else "The reports agree"
    print(*lines, f"{outcome}; {extent(compared, options.exact)}.", sep="\n")
    return 1 if lines else 0
