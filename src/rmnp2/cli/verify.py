"""`rmnp2 verify`: recompute the published tables with the installed product."""

import argparse
import textwrap

from .._base.environment import platform_name, versions
from ..report.export import as_json
from ..verify.checks import FAIL, KNOWN, LITERAL, MATCH, NOT_RUN, CheckResult
from ..verify.runner import run_checks

EXAMPLE = "rmnp2 verify --full --workers 4 --json > validation.json"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--full", action="store_true", help="add the whole simulation tables (minutes)"
    )
    parser.add_argument("--strict", action="store_true", help="fail if a check cannot be run")
    parser.add_argument(
        "--workers", type=int, default=1, metavar="N", help="processes for --full; -1 for all"
    )
    parser.add_argument("--json", action="store_true", help="print a record of every figure")


def run(options: argparse.Namespace) -> int:
    outcomes = run_checks(options.full, options.workers)
    counts = {
        kind: sum(o.outcome == kind for o in outcomes) for kind in (MATCH, KNOWN, NOT_RUN, FAIL)
    }
    passed = not (counts[FAIL] or (options.strict and counts[NOT_RUN]))
    if options.json:
        record = {
            "passed": passed,
            "full": options.full,
            "strict": options.strict,
            "counts": counts,
        }
        print(
            as_json(
                {**record, "versions": versions(), "platform": platform_name(), "checks": outcomes}
            )
        )
    else:
        print(
            ", ".join(f"{name} {version}" for name, version in versions().items()),
            "on",
            platform_name(),
        )
        for outcome in outcomes:
            print("", *_lines(outcome), sep="\n")
        print("\n" + ", ".join(f"{kind}: {count}" for kind, count in counts.items()))
    return 0 if passed else 1


def _lines(outcome: CheckResult) -> list[str]:
    def wrapped(text: str) -> str:
        return textwrap.fill(
            text,
            100,
            initial_indent="    ",
            subsequent_indent="    ",
            break_long_words=False,
            break_on_hyphens=False,
        )

    matches = sum(figure.outcome == MATCH for figure in outcome.figures)
    lines = [
        f"[{outcome.outcome}] {outcome.source}: {outcome.table}",
        wrapped(
            f"{len(outcome.figures)} figures compared, {matches} match. Tolerance: "
            f"{outcome.tolerance}."
        ),
    ]
    if outcome.problem:
        lines.append(wrapped(outcome.problem))
    origin = "formula" if outcome.source == LITERAL else "published"
    by_reason: dict[str, list[str]] = {}
    for figure in outcome.figures:
        if figure.outcome == MATCH:
            continue
        line = f"      {figure.name}: {origin} {figure.published:.9g}, ours {figure.computed:.7g}"
        if figure.known:
            line += f", pinned {figure.known.pinned:.9g}"
        reason = figure.known.reason if figure.known and figure.outcome == KNOWN else FAIL
        by_reason.setdefault(reason, []).append(line)
    for reason, figures in by_reason.items():
        lines += [wrapped(reason + ":"), *figures]
    return lines
