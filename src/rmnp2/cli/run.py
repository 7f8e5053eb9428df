"""`rmnp2 run`: plans and legacy jobs by name, and their checks."""

import argparse
import dataclasses
import json
import sys
import textwrap
from collections import Counter
from typing import Any

from .._base.display import printable
from .._base.errors import InputError, counted
from ..legacy.compare import extent
from ..legacy.jobs import (
    AGREES,
    DIFFERS,
    FAILED,
    INCOMPLETE,
    SHOWN,
    WRITTEN,
    JobResult,
    each_job,
    run_job,
)

EXAMPLE = 'rmnp2 run plan.toml && rmnp2 run "archive/**/*.CTL" --check'

_STATUS = {WRITTEN: 0, SHOWN: 0, AGREES: 0, DIFFERS: 1, INCOMPLETE: 1, FAILED: 2}
_LISTED = 40  # differences of a plan, where one changed value can alter thousands
_READING = {
    "sheet": (str, "NAME", "with --against: the sheet or table that holds the figures"),
    "header": (int, "ROW", "with --against: the row of their header"),
    "encoding": (str, "NAME", "with --against: of text that is not Unicode"),
    "delimiter": (str, "CHAR", "with --against: a character, tab or blank"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "jobs",
        metavar="JOB",
        nargs="+",
        help="plans (.toml) and RMNP2's control files; *, ? and ** are wildcards",
    )
    checks = parser.add_mutually_exclusive_group()
    checks.add_argument(
        "--check",
        action="store_true",
        help="write nothing; compare a plan's figures with the stored PLAN.json, and a control "
        "file's report with the archived one that it names",
    )
    checks.add_argument(
        "--against",
        metavar="FILE",
        help="write nothing; compare a plan's figures with those in this table, or with PROC "
        "MIXED's Diffs or LSMeans",
    )
    parser.add_argument(
        "--exact",
        action="store_true",
        help="with --check: do not allow one unit in the last printed digit; for a plan, allow "
        "no difference at all",
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of lines")
    reading = parser.add_argument_group("reading the file of --against")
    for name, (kind, metavar, text) in _READING.items():
        reading.add_argument(f"--{name}", type=kind, metavar=metavar, help=text)


def run(options: argparse.Namespace) -> int:
    if options.exact and not options.check:
        raise InputError("--exact needs --check")
    if (given := _reading(options)) and options.against is None:
        raise InputError(f"--{min(given)} is for --against; for a plan's data, make it a key")
    outcomes = []
    authors: dict[object, str] = {}
    for job in each_job(options.jobs):
        found = job if isinstance(job, JobResult) else _attempt(job, options, authors)
        outcomes.append(found)
        for message in found.warnings:
            print(f"rmnp2: warning: {found.job}: {message}", file=sys.stderr)
        if not options.json:
            _show_details(found)

    status = max(_STATUS[found.outcome] for found in outcomes)
    if options.json:
        jobs = [dataclasses.asdict(found) for found in outcomes]
        record = {"status": status, "check": options.check, "exact": options.exact, "jobs": jobs}
        print(json.dumps(record, indent=2))
    else:
        for found in outcomes:
            print(f"{found.job}: {_summary(found, options.exact)}")
        if len(outcomes) > 1:
            print(_tally(outcomes))
    return status


def _attempt(job: str, options: argparse.Namespace, authors: dict[object, str]) -> JobResult:
    if not _is_plan(job):
        if options.against is not None:
            return JobResult(job, error="--against is for plans (.toml); this job has --check")
        return run_job(job, options.check, options.exact, authors)
    from .plan_jobs import check_plan_job, run_plan_job  # only plans need SciPy

    if options.check or options.against is not None:
        return check_plan_job(job, options.against, options.exact, **_reading(options))
    return run_plan_job(job, authors)


def _reading(options: argparse.Namespace) -> dict[str, Any]:
    return {
        name: value
        for name, value in vars(options).items()
        if name in _READING and value is not None
    }


def _is_plan(job: str) -> bool:
    return job.lower().endswith(".toml")


def _tally(outcomes: list[JobResult]) -> str:
    counts = Counter(found.outcome for found in outcomes)
    words = {kind: kind for kind in _STATUS} | {AGREES: "agreed", DIFFERS: "differed"}
    parts = (f"{counts[kind]:,} {word}" for kind, word in words.items() if counts[kind])
    return f"{counted(len(outcomes), 'job')}: {', '.join(parts)}."


def _show_details(found: JobResult) -> None:
    if found.report:
        print(found.report)
    for sentence in getattr(found, "sentences", ()):
        print(printable(textwrap.fill(sentence, 96)), end="\n\n")
    if found.differences:
        print(f"Differences in {found.job}:")
        shown = found.differences[: _LISTED if _is_plan(found.job) else None]
        for line in shown:
            print(f"  {printable(line)}")
        if more := len(found.differences) - len(shown):
            print(f"  and {more:,} more, which --json lists")
        print()
    if remarks := [*getattr(found, "notes", ()), *getattr(found, "hints", ())]:
        print(f"Notes on {found.job}:")
        for line in remarks:
            print(printable(textwrap.fill(line, 96, initial_indent="  ", subsequent_indent="    ")))
        print()


def _summary(found: JobResult, exact: bool) -> str:
    if found.outcome == FAILED:
        return f"FAILED: {found.error}"
    if found.outcome in (WRITTEN, INCOMPLETE):
        written = ", ".join(getattr(found, "outputs", [str(found.report_file)]))
        text = f"read {found.data_file}, wrote {written}"
        if failures := getattr(found, "failures", ()):
            text = f"INCOMPLETE: {'; '.join(failures)}; {text}"
    elif found.outcome == SHOWN:
        text = f"read {found.data_file}, printed the report above"
    elif _is_plan(found.job):
        text = _plan_summary(found)
    elif found.outcome == AGREES:
        text = f"agrees with {found.report_file}; {extent(found.compared, exact)}"
    else:
        text = f"DIFFERS from {found.report_file}; {counted(len(found.differences), 'difference')}"
    if found.warnings:
        text += f" ({counted(len(found.warnings), 'warning')})"
    return text


def _plan_summary(found: JobResult) -> str:
    from ..study.checking.result import extent

    compared = extent(found.compared, getattr(found, "not_compared", 0))
    if found.outcome == AGREES:
        return f"agrees with {found.report_file}; {compared}"
    differences = counted(len(found.differences), "difference")
    return f"DIFFERS from {found.report_file}; {differences} in {compared}"
