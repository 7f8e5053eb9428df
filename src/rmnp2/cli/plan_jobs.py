"""A plan as a job of `rmnp2 run`: its outputs, the record beside it, and its checks."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from .._base.errors import InputError, UnavailableError, collected_warnings, reworded
from .._base.files import check_targets, identity, read_bytes
from ..legacy.jobs import AGREES, DIFFERS, INCOMPLETE, WRITTEN, JobResult
from ..report.outputs import check_packages, write_with_record
from ..report.tables import conclusions
from ..study.checking.result import check, open_figures
from ..study.checking.stored import StoredRun, read_stored
from ..study.plan.file import Plan, in_plan_spelling, read_plan
from ..study.plan.reading import Files
from ..study.result import read_inputs
from ..study.run import compute


@dataclass
class PlanResult(JobResult):
    """The outcome of a plan. `report_file` is its record, or the file it is checked against."""

    outputs: list[str] = field(default_factory=list)  # those that were written
    sentences: list[str] = field(default_factory=list)  # of the primary analyses
    failures: list[str] = field(default_factory=list)
    not_compared: int = 0
    notes: list[str] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)


def run_plan_job(path: str, trust: bool, written_by: dict[object, str]) -> PlanResult:
    """Run a plan and write its files. `written_by` names the job behind each file so far."""
    result = PlanResult(path, report_file=_record_path(path))
    with _recording(result), reworded(in_plan_spelling):
        plan = read_plan(path, trust=trust)
        endpoints, files = read_inputs(plan)
        result.data_file = ", ".join(files.names())
        outputs = _checked_outputs(plan, files, written_by)
        run = compute(plan, endpoints, files)
        result.failures = list(map(in_plan_spelling, run.failures()))
        result.sentences = conclusions(run)
        write_with_record(run, outputs, _record_path(path))
        result.outputs = [*outputs, _record_path(path)]
        written_by.update(dict.fromkeys(map(identity, result.outputs), path))
        result.outcome = INCOMPLETE if result.failures else WRITTEN
    return result


def check_plan_job(
    path: str, trust: bool, against: str | None, exact: bool, **reading: Any
) -> PlanResult:
    """Compare a plan's results with a file, or else with its record. Nothing is written."""
    result = PlanResult(path, report_file=against or _record_path(path))
    with _recording(result):
        with reworded(in_plan_spelling):
            plan = read_plan(path, trust=trust)
        # The flags in a message about this file, such as --sheet, are the command's own.
        theirs = _read_record(path) if against is None else open_figures(against, **reading)
        with reworded(in_plan_spelling):
            endpoints, files = read_inputs(plan)
            result.data_file = ", ".join(files.names())
            run = compute(plan, endpoints, files)
        result.failures = list(map(in_plan_spelling, run.failures()))
        checked = check(run, theirs, exact)
        result.compared, result.not_compared = checked.compared, checked.not_compared
        result.differences = list(checked.differences)
        result.notes, result.hints = list(checked.notes), list(checked.hints)
        if result.differences:
            result.outcome = DIFFERS
        elif any(endpoint.primary.failure for endpoint in run.endpoints) or not checked.agrees:
            result.outcome = INCOMPLETE
        else:
            result.outcome = AGREES
    return result


@contextmanager
def _recording(result: PlanResult) -> Iterator[None]:
    """Put a job's warnings and its error into its result, so that the next job can run."""
    with collected_warnings() as result.warnings:
        try:
            yield
        except (InputError, UnavailableError) as error:
            result.error = str(error)
        except MemoryError:
            result.error = "the data do not fit in memory"


def _read_record(plan: str) -> StoredRun:
    path = _record_path(plan)
    if not os.path.exists(path):
        raise InputError(f"there is no {path} to compare with; a run without --check stores it")
    return read_stored(read_bytes(path), path)


def _record_path(plan: str) -> str:
    is_from_notepad = plan.lower().endswith(".toml.txt")
    return os.path.splitext(plan[: -len(".txt")] if is_from_notepad else plan)[0] + ".json"


def _checked_outputs(plan: Plan, files: Files, written_by: dict[object, str]) -> list[str]:
    """List the plan's outputs, but not its record, once all are known to be writable."""
    record = _record_path(str(plan.path))
    outputs = [os.path.join(plan.folder, name) for name in plan.outputs]
    outputs = [path for path in outputs if os.path.abspath(path) != os.path.abspath(record)]
    check_targets([*outputs, record], files.paths(plan.path), make_folders=True)
    check_packages(outputs)
    for path in (*outputs, record):
        if other_job := written_by.get(identity(path)):
            raise InputError(f"{path} has just been written by {other_job}, and is kept")
    return outputs
