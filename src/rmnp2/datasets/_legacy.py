"""Write the two examples of Davis's paper as the files that RMNP2 reads."""

import numpy as np

from . import _bundled_text, cholesterol, pain


def _pain_data() -> str:
    """Write PAIN.DAT: group, subject, minute 0 (which our source lacks), and minutes 30 to 180."""
    lines = []
    for code, group in enumerate(pain().split(), 1):
        for subject, row in zip(group.subjects, np.nan_to_num(group.values, nan=-1), strict=True):
            scores = "".join(f" {score!r:>5}" for score in [-1.0, *row.tolist()])
            lines.append(f"{code} {subject:3d}{scores}")
    return "\n".join(lines) + "\n"


def _cholesterol_data() -> str:
    """Write CHOLEST.DAT: three lines of options, then each patient's group and four increases."""
    lines = ["-998 5 1 4 3 2", "1 2", "2 3 4 5"]
    for code, group in enumerate(cholesterol().split(), 1):
        for row in np.nan_to_num(group.values, nan=-999):
            lines.append(f"{code}" + "".join(f" {value:4g}" for value in row))
    return "\n".join(lines) + "\n"


JOBS = {"PAIN": _pain_data, "CHOLEST": _cholesterol_data}


def job_files(job: str) -> dict[str, str]:
    """Return the text of an example's data file and control file, each under its file name."""
    return {f"{job}.DAT": JOBS[job](), f"{job}.CTL": _bundled_text(f"{job}.CTL")}
