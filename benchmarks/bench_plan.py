"""Two whole studies, each run as a user runs it, beside an earlier release.

RMNP2_BEFORE names the folder from which that release is imported: the `src` of a built checkout,
or the `site-packages` of an installation. Without it the times are only shown.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from harness import THREAD_VARIABLES, ratio, sample, seconds, show

DOCS = Path(__file__).parents[1] / "docs"
ENDPOINTS, SUBJECTS, VISITS = 4, 900, 3
ARMS = ["Placebo", "Low Dose", "High Dose"]
PLAN = """
file = "large.csv"
subject = "USUBJID"
visit = "AVISIT"
value = "AVAL"
baseline = "BASE"
group = "TRTP"
reference = "Placebo"
primary = "mmrm"
adjust = "dunnett"
subgroups = ["SEX"]
outputs = ["large.html", "large.docx", "large.xlsx"]
"""


def write_large_study(folder: Path) -> None:
    """Simulate a trial in which a fifth of the subjects drop out, and write its plan."""
    rng = np.random.default_rng(0)
    arm = np.arange(SUBJECTS) % len(ARMS)
    sex = rng.choice(["F", "M"], SUBJECTS)
    subjects = pd.DataFrame({"USUBJID": range(SUBJECTS), "TRTP": np.take(ARMS, arm), "SEX": sex})
    visits_attended = rng.choice([1, 2, VISITS], SUBJECTS, p=[0.1, 0.1, 0.8])
    parts, plan = [], PLAN
    for k in range(ENDPOINTS):
        values = 50 + 10 * sample(rng, SUBJECTS, 1 + VISITS, missing=0)
        values = (values - 0.5 * np.outer(arm, range(1 + VISITS))).round(1)
        for j in range(1, 1 + VISITS):
            row = {"PARAMCD": f"P{k}", "AVISIT": f"Week {4 * j}", "BASE": values[:, 0]}
            parts.append(subjects.assign(**row, AVAL=values[:, j])[visits_attended >= j])
        plan += f'[[endpoint]]\nname = "Score {k + 1}"\nwhere = ["PARAMCD=P{k}"]\n'
    pd.concat(parts).to_csv(folder / "large.csv", index=False)
    (folder / "large.toml").write_text(plan, encoding="utf-8")


def run_command(plan: Path, source: str | None = None) -> None:
    """Run a plan in a new process, with the threads and the cached bytecode that a user has."""
    unset = {*THREAD_VARIABLES, "PYTHONDONTWRITEBYTECODE"}
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    if source is not None:
        environment["PYTHONPATH"] = source
    command = [sys.executable, "-m", "rmnp2", "run", plan.name]
    subprocess.run(command, cwd=plan.parent, env=environment, check=True, capture_output=True)


def main() -> None:
    before = os.environ.get("RMNP2_BEFORE")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_large_study(folder)
        for file in ("first.toml", "trial.csv"):
            shutil.copy(DOCS / file, folder)
        for label, plan, repeats, target in (
            ("docs/first.toml", "first.toml", 3, 1.5),
            ("4 endpoints, 900 subjects, 3 arms", "large.toml", 2, 2),
        ):
            run_now = partial(run_command, folder / plan)
            if before:
                run_before = partial(run_now, os.path.abspath(before))
                times = seconds(run_before, run_now, repeats=repeats)
                ratio(f"{label}: before / now", *times, least=target)
            else:
                show(f"{label}: seconds", *seconds(run_now, repeats=repeats))
