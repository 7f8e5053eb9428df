"""One run of RMNP2, from the dialogue to the written report."""

import io
import sys

from .._base.errors import collected_warnings, warn
from .._base.files import existing_bytes, read_bytes, write_files
from ..ranks.samples import as_samples
from ..ranks.wei import WEIGHTINGS, rank_test
from . import report
from .datafile import JobData, read_trial
from .dialogue import Job, converse
from .parse import is_bare_report
from .paths import SCREEN


def analyse(trial: JobData) -> str:
    """Run a job's rank tests and return its report, which repeats any warning that they give."""
    times = (f"{i} (variable {index})" for i, index in enumerate(trial.options.time_indices, 1))
    samples = as_samples(*trial.groups)._replace(labels=tuple(times))
    blocks = [report.heading(trial)]
    for method in trial.options.methods:
        with collected_warnings() as messages:
            result = rank_test(method, samples)
            for weighting in WEIGHTINGS:
                result.combination(weighting)
        for message in messages:
            warn(message)
        blocks.append(report.analysis(result, messages))
    return "\n\n".join(blocks) + "\n"


def report_of(job: Job) -> str:
    return analyse(read_trial(read_bytes(job.data_file), job.data_file, job.options))


def write_report(path: str, text: str) -> None:
    """Replace an earlier report, as the original did, but keep any other file of that name."""
    write_files({path: text}, [path] if is_bare_report(existing_bytes(path)) else [])


def run() -> None:
    job = converse(sys.stdin.buffer if sys.stdin else io.BytesIO(), _say)
    _say(f"\nReading {job.data_file}")
    text = report_of(job)
    if job.output_file == SCREEN:
        sys.stdout.write(text)
    else:
        write_report(job.output_file, text)
        _say(f"Results written to {job.output_file}")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
