"""Write docs/adqs.csv and adsl.csv, the manual's simulated trial as CDISC ADaM data sets.

150 subjects get placebo or one of two doses. A symptom score (SYMPTOT, lower is better) and a
sleep score are taken at baseline and at four visits. Subjects who do badly are likelier to leave.
"""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np

ARMS = {"Placebo": 0.0, "Low Dose": -2.0, "High Dose": -4.5}  # the effect at the last visit
WEEKS = np.array([0, 4, 8, 12, 24])
SITES = {"101": "Europe", "102": "Europe", "201": "Asia", "202": "Asia"}


def subject_rows(number: int, rng: np.random.RandomState) -> Iterator[dict[str, object]]:
    arm, site = list(ARMS)[number % 3], list(SITES)[number // 3 % 4]
    subject = {
        "USUBJID": f"S-{site}-{number + 1:03}",
        "SITEID": site,
        "REGION": SITES[site],
        "SEX": "FM"[rng.randint(2)],
        "AGE": rng.randint(25, 76),
        "TRTP": arm,
        "TRTPN": number % 3,
    }
    lasting = rng.normal(0, 4) + np.cumsum(rng.normal(0, 1.8, len(WEEKS)))
    course = (ARMS[arm] - 3) * np.sqrt(WEEKS / WEEKS[-1])
    scores = {
        "SYMPTOT": (32 + lasting + course + rng.normal(0, 2.2, len(WEEKS))).round(),
        "SLEEP": (6 - lasting / 8 + rng.normal(0, 0.8, len(WEEKS))).round(1),
    }
    changes = scores["SYMPTOT"] - scores["SYMPTOT"][0]
    leaves = rng.random_sample(len(WEEKS)) < 1 / (1 + np.exp(2.0 - 0.15 * changes))
    attended = next((k + 1 for k in range(1, len(WEEKS)) if leaves[k]), len(WEEKS))
    for parameter, values in scores.items():
        for week, value in zip(WEEKS[:attended], values, strict=False):
            yield {
                **subject,
                "PARAMCD": parameter,
                "AVISIT": f"Week {week}" if week else "Baseline",
                "AVISITN": week,
                "AVAL": f"{value:g}",
                "BASE": f"{values[0]:g}",
                "CHG": f"{round(value - values[0], 1):g}" if week else "",
            }


def subject_record(last_row: dict[str, object]) -> dict[str, object]:
    """Make a subject's row of ADSL from its last symptom score."""
    reason = "Lack of efficacy" if float(str(last_row["CHG"])) >= 0 else "Withdrew consent"
    traits = ("USUBJID", "SITEID", "REGION", "SEX", "AGE", "TRTP", "TRTPN")
    return {name: last_row[name] for name in traits} | {
        "DCREASCD": "Completed" if last_row["AVISITN"] == WEEKS[-1] else reason
    }


def main() -> None:
    rng = np.random.RandomState(1)  # the generator whose stream never changes
    rows = [row for number in range(150) for row in subject_rows(number, rng)]
    last_rows = {row["USUBJID"]: row for row in rows if row["PARAMCD"] == "SYMPTOT"}
    for name, table in (("adqs", rows), ("adsl", list(map(subject_record, last_rows.values())))):
        path = Path(__file__).parents[1] / "docs" / f"{name}.csv"
        with path.open("w", encoding="ascii", newline="") as file:
            writer = csv.DictWriter(file, list(table[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows(table)


if __name__ == "__main__":
    main()
