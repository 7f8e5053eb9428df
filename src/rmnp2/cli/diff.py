"""`rmnp2 diff`: compare two reports of the legacy program."""

import argparse

from .._errors import counted
from .._files import decode, read_bytes
from ..legacy.compare import differences
from ..legacy.parse import parse_report

EXAMPLE = "rmnp2 diff archive/PAIN.OUT pain.out"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("old", metavar="OLD.OUT")
    parser.add_argument("new", metavar="NEW.OUT")
    parser.add_argument(
        "--exact", action="store_true", help="do not allow one unit in the last printed digit"
    )


def run(options: argparse.Namespace) -> int:
    old, new = (
        parse_report(decode(read_bytes(path), path)[0], path) for path in (options.old, options.new)
    )
    found, compared = differences(old, new, exact=options.exact)
    allowance = "exactly" if options.exact else "to one unit in the last printed digit"
    outcome = counted(len(found), "difference") if found else "The reports agree"
    print(*found, f"{outcome}; {counted(compared, 'figure')} compared {allowance}.", sep="\n")
    return 1 if found else 0
