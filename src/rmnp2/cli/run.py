"""`rmnp2 run`: plans and legacy jobs by name, and their checks."""

import argparse
import dataclasses
import json
import os
import re
import sys
import textwrap
from collections import Counter
from contextlib import suppress
from typing import Any

from .._base.display import printable
from .._base.errors import InputError, counted
from .._base.files import decode
from ..legacy.compare import extent
from ..legacy.jobs import (
    AGREES,
    DIFFERS,
    FAILED,
    INCOMPLETE,
    SHOWN,
    WRITTEN,
    JobResult,
    find_jobs,
    run_job,
)

EXAMPLE = 'rmnp2 run plan.toml && rmnp2 run "archive/**/*.CTL" --check'

_STATUS = {WRITTEN: 0, SHOWN: 0, AGREES: 0, DIFFERS: 1, INCOMPLETE: 1, FAILED: 2}
_MAX_DIFFERENCES_SHOWN = 40  # of a plan, where one changed value can alter thousands
_AGAINST_FLAGS = {
    "sheet": (str, "NAME", "the sheet or table that holds the results"),
    "header": (int, "ROW", "the row of the header"),
    "encoding": (str, "NAME", "the encoding of text that is not Unicode"),
    "delimiter": (str, "CHAR", "what separates the columns: a character, tab or blank"),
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
        help="write nothing; compare a plan's results with the stored PLAN.json, and a control "
        "file's report with the archived one that it names",
    )
    checks.add_argument(
        "--against",
        metavar="FILE",
        help="write nothing; compare a plan's results with those in this table, or with PROC "
        "MIXED's Diffs or LSMeans, or with a table of R's emmeans",
    )
    parser.add_argument(
        "--exact",
        action="store_true",
        help="with --check: do not allow one unit in the last printed digit; for a plan, allow "
        "no difference at all",
    )
    parser.add_argument(
        "--trust", action="store_true", help="let a plan's formula run any Python code"
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of lines")
    reading = parser.add_argument_group("reading the file of --against")
    for name, (kind, metavar, text) in _AGAINST_FLAGS.items():
        reading.add_argument(f"--{name}", type=kind, metavar=metavar, help=text)


def run(options: argparse.Namespace) -> int:
    if options.exact and not options.check:
        raise InputError("--exact needs --check")
    if (given := _against_options(options)) and options.against is None:
        raise InputError(f"--{min(given)} is for --against; for a plan's data, make it a key")
    results = []
    written_by: dict[object, str] = {}
    for job in find_jobs(options.jobs):
        result = job if isinstance(job, JobResult) else _run_or_check(job, options, written_by)
        results.append(result)
        for message in result.warnings:
            print(f"rmnp2: warning: {result.job}: {message}", file=sys.stderr)
        if not options.json:
            _show_details(result)

    status = max(_STATUS[result.outcome] for result in results)
    if options.json:
        jobs = [dataclasses.asdict(result) for result in results]
        record = {"status": status, "check": options.check, "exact": options.exact, "jobs": jobs}
        print(json.dumps(record, indent=2))
    else:
        for result in results:
            print(f"{result.job}: {_summary(result, options.exact)}")
        if len(results) > 1:
            print(_tally(results))
    return status


def _run_or_check(
    job: str, options: argparse.Namespace, written_by: dict[object, str]
) -> JobResult:
    if not os.path.exists(job) and os.path.isfile(f"{job}.txt"):  # Windows hides that ending
        return JobResult(job, error=f"there is no such file, but there is {job}.txt; run that")
    if not _is_plan(job):
        if options.against is not None:
            return JobResult(job, error="--against is for plans (.toml); this job has --check")
        return run_job(job, options.check, options.exact, written_by)
    from .plan_jobs import check_plan_job, run_plan_job  # only plans need SciPy

    if options.check or options.against is not None:
        reading = _against_options(options)
        return check_plan_job(job, options.trust, options.against, options.exact, **reading)
    return run_plan_job(job, options.trust, written_by)


def _against_options(options: argparse.Namespace) -> dict[str, Any]:
    typed = {name: getattr(options, name) for name in _AGAINST_FLAGS}
    return {name: value for name, value in typed.items() if value is not None}


def _is_plan(job: str) -> bool:
    """Tell a plan from a control file by its name, or by a first line that sets a key."""
    if job.lower().endswith((".toml", ".toml.txt")):
        return True
    with suppress(OSError, InputError):
        if os.path.isfile(job):  # a pipe can be read only once
            with open(job, "rb") as file:
                start, _ = decode(file.read(10_000), job)
            return bool(re.match(r"(?:\s|#.*+)*+(?:\[\[|[A-Za-z][\w-]*\s*=)", start))
    return False


def _tally(results: list[JobResult]) -> str:
    counts = Counter(result.outcome for result in results)
    words = {kind: kind for kind in _STATUS} | {AGREES: "agreed", DIFFERS: "differed"}
    parts = (f"{counts[kind]:,} {word}" for kind, word in words.items() if counts[kind])
    return f"{counted(len(results), 'job')}: {', '.join(parts)}."


def _show_details(result: JobResult) -> None:
    if result.report:
        print(result.report)
    for sentence in getattr(result, "sentences", ()):
        print(printable(textwrap.fill(sentence, 96)), end="\n\n")
    if result.differences:
        print(f"Differences in {result.job}:")
        shown = result.differences[: _MAX_DIFFERENCES_SHOWN if _is_plan(result.job) else None]
        for line in shown:
            print(f"  {printable(line)}")
        if more := len(result.differences) - len(shown):
            print(f"  and {more:,} more, which --json lists")
        print()
    if remarks := [*getattr(result, "notes", ()), *getattr(result, "hints", ())]:
        print(f"Notes on {result.job}:")
        for line in remarks:
            print(printable(textwrap.fill(line, 96, initial_indent="  ", subsequent_indent="    ")))
        print()


def _summary(result: JobResult, exact: bool) -> str:
    if result.outcome == FAILED:
        return f"FAILED: {result.error}"
    if hasattr(result, "failures"):
        text = _plan_summary(result)
    elif result.outcome == WRITTEN:
        text = f"read {result.data_file}, wrote {result.report_file}"
    elif result.outcome == SHOWN:
        text = f"read {result.data_file}, printed the report above"
    elif result.outcome == AGREES:
        text = f"agrees with {result.report_file}; {extent(result.compared, exact)}"
    else:
        differences = counted(len(result.differences), "difference")
        text = f"DIFFERS from {result.report_file}; {differences}"
    if result.warnings:
        text += f" ({counted(len(result.warnings), 'warning')})"
    return text


def _plan_summary(result: Any) -> str:
    from ..study.checking.result import extent

    compared = extent(result.compared, result.not_compared)
    if result.outputs:
        text = f"read {result.data_file}, wrote {', '.join(result.outputs)}"
    elif result.outcome == DIFFERS:
        differences = counted(len(result.differences), "difference")
        text = f"DIFFERS from {result.report_file}; {differences} in {compared}"
    elif result.outcome == AGREES:
        text = f"agrees with {result.report_file}; {compared}"
    else:
        text = f"so {result.report_file} is not confirmed; {compared}"
    if result.outcome == INCOMPLETE:
        return printable(f"INCOMPLETE: {'; '.join(result.failures)}; {text}")
    return text
