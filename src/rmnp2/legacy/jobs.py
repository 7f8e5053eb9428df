"""Many control files at once: running them, or checking them against their archived reports."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from .._base.errors import InputError, collected_warnings
from .._base.files import identity, read_bytes
from .compare import differences
from .dialogue import Job, converse
from .parse import parse_report, read_report
from .paths import SCREEN, FileFinder
from .program import report_of, write_report
from .wildcards import expand

WRITTEN, SHOWN, AGREES, DIFFERS, FAILED = "written", "shown", "agrees", "differs", "failed"
INCOMPLETE = "incomplete"  # a plan, some part of which could not be fitted


@dataclass
class JobResult:
    """The outcome of a control file or a plan. Its fields are the keys of `rmnp2 run --json`."""

    job: str
    outcome: str = FAILED
    data_file: str | None = None
    report_file: str | None = None  # the one written, or the archived one
    report: str | None = None  # the text, if the job sends it to the screen
    compared: int = 0
    differences: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


def find_jobs(patterns: Iterable[str]) -> Iterator[str | JobResult]:
    """Yield each file that the patterns name, once, and a failure for a pattern that names none."""
    seen = set()
    for pattern in patterns:
        try:
            paths = expand(pattern)
        except InputError as error:
            yield JobResult(pattern, error=str(error))
            continue
        for path in paths:
            key = identity(path) or path
            if key not in seen:
                seen.add(key)
                yield path


def run_job(
    control_file: str, check: bool, exact: bool, written_by: dict[object, str]
) -> JobResult:
    """Run a job from its own folder. `written_by` names the job behind each file written so far.

    With `check` nothing is written: the new report is compared with the one that the job names.
    """
    result = JobResult(control_file)
    with collected_warnings() as result.warnings:
        try:
            answers = io.BytesIO(read_bytes(control_file))
            job = converse(answers, lambda prompt: None, FileFinder(control_file, archived=check))
            result.data_file = job.data_file
            if job.output_file != SCREEN:
                result.report_file = job.output_file
            if check:
                _check(job, exact, result)
            else:
                _write_or_show(job, written_by, result)
        except InputError as error:
            result.error = str(error)
        except MemoryError:
            result.error = "the data do not fit in memory"
    return result


def _check(job: Job, exact: bool, result: JobResult) -> None:
    old = read_report(job.output_file)
    new = parse_report(report_of(job), "the new report")
    result.differences, result.compared = differences(old, new, exact=exact)
    result.outcome = DIFFERS if result.differences else AGREES


def _write_or_show(job: Job, written_by: dict[object, str], result: JobResult) -> None:
    if job.output_file == SCREEN:
        result.report = report_of(job)
        result.outcome = SHOWN
        return
    if other_job := written_by.get(identity(job.output_file)):
        raise InputError(f"{job.output_file} has just been written by {other_job}, and is kept")
    write_report(job.output_file, report_of(job))
    written_by[identity(job.output_file)] = result.job
    result.outcome = WRITTEN
