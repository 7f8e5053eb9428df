"""`rmnp2 verify` recomputes the published tables with the installed product."""

import argparse
import platform
import textwrap

from .._base.environment import versions
from .._base.errors import UnavailableError
from .._base.extras import require
from ..datasets._sources import cache_folder
from ..report.export import as_json
from ..verify.checks import FAIL, KNOWN, LITERAL, MATCH, NOT_RUN, CheckResult
from ..verify.runner import run_checks

EXAMPLE = "rmnp2 verify --full --workers 4 --json > validation.json"

# The checks need these to download the data, to read R's files, and to parse formulas.
_OPTIONAL_PACKAGES = ("pooch", "rdata", "formulaic")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--full", action="store_true", help="add the whole simulation tables (minutes)"
    )
    parser.add_argument("--strict", action="store_true", help="fail if a check cannot be run")
    parser.add_argument(
        "--workers",
        type=int,
        default=1,
        metavar="N",
        help="the number of processes for --full; -1 for one on each core",
    )
    parser.add_argument("--json", action="store_true", help="print a record of every result")


def run(options: argparse.Namespace) -> int:
    checks = run_checks(options.full, options.workers)
    outcomes = [check.outcome for check in checks]
    counts = {outcome: outcomes.count(outcome) for outcome in (MATCH, KNOWN, NOT_RUN, FAIL)}
    passed = not (counts[FAIL] or (options.strict and counts[NOT_RUN]))
    if options.json:
        record = {
            "passed": passed,
            "full": options.full,
            "strict": options.strict,
            "counts": counts,
            "versions": versions(),
            "platform": platform.platform(),
            "checks": checks,
        }
        print(as_json(record))
    else:
        software = ", ".join(f"{name} {version}" for name, version in versions().items())
        print(f"{software} on {platform.platform()}")
        for check in checks:
            print("", *_describe_check(check), sep="\n")
        print("\n" + ", ".join(f"{outcome}: {count}" for outcome, count in counts.items()))
        if counts[NOT_RUN]:
            print("", *_describe_unchecked(checks), _remedy(), sep="\n")
    return 0 if passed else 1


def _describe_check(check: CheckResult) -> list[str]:
    """Return a check's outcome as lines of text, with every result that does not match."""
    matches = sum(result.outcome == MATCH for result in check.figures)
    tally = f"{len(check.figures)} results compared, {matches} match. Tolerance: {check.tolerance}."
    lines = [f"[{check.outcome}] {check.source}: {check.table}", _indented(tally)]
    if check.problem:
        lines.append(_indented(check.problem))
    origin = "formula" if check.source == LITERAL else "published"
    lines_by_reason: dict[str, list[str]] = {}
    for result in check.figures:
        if result.outcome == MATCH:
            continue
        line = f"      {result.name}: {origin} {result.published:.9g}, ours {result.computed:.7g}"
        if result.known:
            line += f", pinned {result.known.pinned:.9g}"
        reason = result.known.reason if result.known and result.outcome == KNOWN else FAIL
        lines_by_reason.setdefault(reason, []).append(line)
    for reason, differences in lines_by_reason.items():
        lines += [_indented(reason + ":"), *differences]
    return lines


def _indented(text: str) -> str:
    lines = textwrap.wrap(text, 96, break_long_words=False, break_on_hyphens=False)
    return textwrap.indent("\n".join(lines), "    ")


def _describe_unchecked(checks: list[CheckResult]) -> list[str]:
    """Name each paper or program of which some checks could not be run."""
    lines = ["These sources are not checked in full:"]
    for source in dict.fromkeys(check.source for check in checks if check.outcome == NOT_RUN):
        outcomes = [check.outcome for check in checks if check.source == source]
        lines.append(f"    {source}: {outcomes.count(NOT_RUN)} of {len(outcomes)} not run")
    return lines


def _remedy() -> str:
    """Give the one command that lets the remaining checks run."""
    absent_packages = []
    for package in _OPTIONAL_PACKAGES:
        try:
            require(package, "verify")
        except UnavailableError:
            absent_packages.append(package)
    if absent_packages:
        return (
            "Run this command, and then verify again; it downloads the published data once:\n"
            f"    pip install {' '.join(absent_packages)}"
        )
    return (
        f"Their data files in {cache_folder()} are absent or damaged.\n"
        "Save the files named above there, or run this where the internet can be reached:\n"
        "    rmnp2 verify"
    )
