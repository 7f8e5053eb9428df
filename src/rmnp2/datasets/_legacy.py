"""The paper's two examples as the files that RMNP2 reads."""

import numpy as np

from . import _bundled, cholesterol, pain


def _pain_data() -> str:
    """Group, subject, minute 0 (not in the source, so missing), minutes 30 to 180."""
    lines = []
    for code, group in enumerate(pain().split(), 1):
        for subject, row in zip(group.subjects, np.nan_to_num(group.values, nan=-1), strict=True):
            lines.append(
                f"{code} {subject:3d}" + "".join(f" {v!r:>5}" for v in [-1.0, *row.tolist()])
            )
    return "\n".join(lines) + "\n"


def _cholesterol_data() -> str:
    """Three lines of options; then group and the four increases."""
    lines = ["-998 5 1 4 3 2", "1 2", "2 3 4 5"]
    for code, group in enumerate(cholesterol().split(), 1):
        for row in np.nan_to_num(group.values, nan=-999):
            lines.append(f"{code}" + "".join(f" {value:4g}" for value in row))
    return "\n".join(lines) + "\n"


JOBS = {"PAIN": _pain_data, "CHOLEST": _cholesterol_data}


def job_files(job: str) -> dict[str, str]:
    """The data file and the control file of an example, by name."""
    return {f"{job}.DAT": JOBS[job](), f"{job}.CTL": _bundled(f"{job}.CTL")}
