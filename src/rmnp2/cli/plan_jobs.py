"""A plan as a job of `rmnp2 run`: its outputs, the stored figures beside it, and its checks."""

import json
import os
from dataclasses import dataclass, field
from typing import Any

from .._base.errors import InputError, UnavailableError, collected_warnings
from .._base.files import check_targets, decode, identity, read_bytes
from ..legacy.jobs import AGREES, DIFFERS, INCOMPLETE, WRITTEN, JobResult
from ..report.tables import conclusions
from ..study.checking.result import check, open_figures
from ..study.checking.stored import StoredRun, read_stored
from ..study.endpoint import PreparedEndpoint
from ..study.plan.file import Plan, read_plan
from ..study.plan.reading import Files
from ..study.result import as_study
from ..study.run import FORMAT, Run, compute, read_endpoints


@dataclass
class PlanResult(JobResult):
    """`report_file` is the stored JSON, or the file that the plan is checked against."""

    outputs: list[str] = field(default_factory=list)  # those that were written
    sentences: list[str] = field(default_factory=list)  # of the primary analyses
    failures: list[str] = field(default_factory=list)
    not_compared: int = 0
    notes: list[str] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)


def run_plan_job(path: str, authors: dict[object, str]) -> PlanResult:
    """`authors` holds the job that wrote each file so far."""
    found = PlanResult(path, report_file=stored_path(path))
    with collected_warnings() as found.warnings:
        try:
            plan = read_plan(path)
            endpoints, files = _read_inputs(plan, found)
            outputs = _outputs(plan, files, authors)
            _deliver(compute(plan, endpoints, files), outputs, authors, found)
        except (InputError, UnavailableError) as error:
            found.error = str(error)
    return found


def check_plan_job(path: str, against: str | None, exact: bool, **reading: Any) -> PlanResult:
    """Against a file, or else against the stored run. Nothing is written."""
    found = PlanResult(path, report_file=against or stored_path(path))
    with collected_warnings() as found.warnings:
        try:
            plan = read_plan(path)
            theirs = _stored_run(path) if against is None else open_figures(against, **reading)
            endpoints, files = _read_inputs(plan, found)
            run = compute(plan, endpoints, files)
            found.failures = run.failures()
            done = check(run, theirs, exact)
        except (InputError, UnavailableError) as error:
            found.error = str(error)
            return found
    found.outcome = AGREES if done.agrees else DIFFERS
    found.compared, found.not_compared = done.compared, done.not_compared
    found.differences = list(done.differences)
    found.notes, found.hints = list(done.notes), list(done.hints)
    return found


def _read_inputs(plan: Plan, found: PlanResult) -> tuple[list[PreparedEndpoint], Files]:
    files = Files(plan.folder)
    endpoints = read_endpoints(plan, files)
    found.data_file = ", ".join(files.names())
    return endpoints, files


def _stored_run(plan: str) -> StoredRun:
    path = stored_path(plan)
    if not os.path.exists(path):
        raise InputError(f"there is no {path} to compare with; a run without --check stores it")
    return read_stored(read_bytes(path), path)


def stored_path(plan: str) -> str:
    return os.path.splitext(plan)[0] + ".json"


def _outputs(plan: Plan, files: Files, authors: dict[object, str]) -> list[str]:
    """All that the job will write, none of which may replace what is not its own."""
    stored = stored_path(str(plan.path))
    outputs = [files.path(name) for name in plan.outputs]
    outputs = [
        *(path for path in outputs if os.path.abspath(path) != os.path.abspath(stored)),
        stored,
    ]
    check_targets(outputs, files.paths(plan.path), make_folders=True)
    for path in outputs:
        if author := authors.get(identity(path)):
            raise InputError(f"{path} has just been written by {author}, and is kept")
    if os.path.exists(stored) and not _holds_a_study(stored):
        raise InputError(f"{stored} is not a study's figures, and is kept; rename it or the plan")
    return outputs


def _holds_a_study(path: str) -> bool:
    try:
        return bool(json.loads(decode(read_bytes(path), path)[0])["format"] == FORMAT)
    except (ValueError, TypeError, KeyError):
        return False


def _deliver(run: Run, outputs: list[str], authors: dict[object, str], found: PlanResult) -> None:
    study, found.failures = as_study(run), run.failures()
    found.sentences = conclusions(run)
    for path in outputs:
        try:
            os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot create the folder of {path}: {error.strerror}") from None
        study.write(path)
        found.outputs.append(path)
        authors[identity(path)] = found.job
    found.outcome = INCOMPLETE if study.failures else WRITTEN
