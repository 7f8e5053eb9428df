"""Many control files at once: running them, or checking them against their archived reports."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from .._base.errors import InputError, collected_warnings
from .._base.files import identity, read_bytes
from .compare import differences
from .dialogue import Job, converse
from .parse import parse_report, read_report
from .paths import SCREEN, Places
from .program import report_of, write_report
from .wildcards import expand

WRITTEN, SHOWN, AGREES, DIFFERS, FAILED = "written", "shown", "agrees", "differs", "failed"
INCOMPLETE = "incomplete"  # a plan, some part of which could not be fitted


@dataclass
class JobResult:
    """What became of one job."""

    job: str
    outcome: str = FAILED
    data_file: str | None = None
    report_file: str | None = None  # the one written, or the archived one
    report: str | None = None  # the text, if the job sends it to the screen
    compared: int = 0
    differences: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


def each_job(patterns: Iterable[str]) -> Iterator[str | JobResult]:
    """Each file that the patterns name, once; for a pattern that names none, its failure."""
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


def run_job(control_file: str, check: bool, exact: bool, authors: dict[object, str]) -> JobResult:
    """Run a job from its own folder. `authors` holds the job that wrote each file so far.

    With `check` nothing is written: the new report is compared with the one that the job names.
    """
    found = JobResult(control_file)
    with collected_warnings() as found.warnings:
        try:
            answers = io.BytesIO(read_bytes(control_file))
            job = converse(answers, lambda prompt: None, Places(control_file, archived=check))
            found.data_file = job.data_file
            if job.output_file != SCREEN:
                found.report_file = job.output_file
            if check:
                _check(job, exact, found)
            else:
                _deliver(job, authors, found)
        except InputError as error:
            found.error = str(error)
        except MemoryError:
            found.error = "the data do not fit in memory"
    return found


def _check(job: Job, exact: bool, found: JobResult) -> None:
    old = read_report(job.output_file)
    new = parse_report(report_of(job), "the new report")
    found.differences, found.compared = differences(old, new, exact=exact)
    found.outcome = DIFFERS if found.differences else AGREES


def _deliver(job: Job, authors: dict[object, str], found: JobResult) -> None:
    if job.output_file == SCREEN:
        found.report = report_of(job)
        found.outcome = SHOWN
        return
    if author := authors.get(identity(job.output_file)):
        raise InputError(f"{job.output_file} has just been written by {author}, and is kept")
    write_report(job.output_file, report_of(job))
    authors[identity(job.output_file)] = found.job
    found.outcome = WRITTEN
