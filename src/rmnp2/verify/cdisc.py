"""Two tables of the CDISC pilot study, as atorus-research/CDISC_pilot_replication gives them."""

from typing import Any

import rmnp2

from ..datasets._sources import fetch
from .checks import PRINTED, Check, Figure, printed

_GROUPS = ("Placebo", "Xanomeline Low Dose", "Xanomeline High Dose")

# By analysis and statistic, a figure for each group; the differences are those from placebo.
_DESCRIBED = {
    ("population", "n"): ("79", "81", "74"),
    ("baseline", "mean"): ("24.1", "24.4", "21.3"),
    ("baseline", "sd"): ("12.19", "12.92", "11.74"),
    ("baseline", "median"): ("21.0", "21.0", "18.0"),
    ("observed", "mean"): ("26.7", "26.4", "22.8"),
    ("observed", "sd"): ("13.79", "13.18", "12.48"),
    ("observed", "median"): ("24.0", "25.0", "20.0"),
    ("change", "mean"): ("2.5", "2.0", "1.5"),
    ("change", "sd"): ("5.80", "5.55", "4.26"),
    ("change", "median"): ("2.0", "2.0", "1.0"),
}
_DIFFERENCES = {
    ("mmrm", "estimate"): ("-0.5", "-1.0"),
    ("mmrm", "standard_error"): ("0.82", "0.84"),
    ("mmrm", "low"): ("-2.1", "-2.7"),
    ("mmrm", "high"): ("1.1", "0.7"),
    ("mmrm", "pvalue"): ("0.569", "0.233"),
}
_HIGH_MINUS_LOW = {
    "estimate": "-0.5",
    "standard_error": "0.84",
    "low": "-2.2",
    "high": "1.1",
    "pvalue": "0.520",
}
# By variable and statistic, a result for each group and then for the total.
_CHARACTERISTICS = {
    ("AGE", "mean"): ("75.2", "75.7", "74.4", "75.1"),
    ("AGE", "sd"): ("8.59", "8.29", "7.89", "8.25"),
    ("AGE", "median"): ("76.0", "77.5", "76.0", "77.0"),
    ("SEX=F", "n"): ("53", "50", "40", "143"),
    ("SEX=F", "percent"): ("62", "60", "48", "56"),
    # The pilot's own table of reasons counts only those who left before week 24.
    ("DCREASCD=Adverse Event", "n"): ("8", "44", "40", "92"),
    ("DCREASCD=Adverse Event", "percent"): ("9", "52", "48", "36"),
}


def plan() -> dict[str, Any]:
    """State both tables. The efficacy table carries the last observation forward."""
    return {
        "file": str(fetch("adam_adqsadas.rda")),
        "subject-file": str(fetch("adam_adsl.rda")),
        "subject": "USUBJID",
        "visit": "AVISIT",
        "value": "AVAL",
        "baseline": "BASE",
        "group": "TRT01P",
        "reference": "Placebo",
        "characteristics": ["AGE", "SEX"],
        "disposition": "DCREASCD",
        "strata": ["SITEGR1"],
        "primary": "mmrm",
        "pairs": True,
        "dose": "TRT01PN",
        "permutations": 0,
        "endpoint": [{"where": ["PARAMCD=ACTOT", "EFFFL=Y", "ANL01FL=Y", "AVISITN=24"]}],
    }


def _results() -> dict[tuple[str, ...], float]:
    """Key the plan's results by subgroup or else analysis, statistic, group and reference."""
    return {
        (row["subgroup"] or row["analysis"], row["statistic"], row["group"], row["reference"]): row[
            "value"
        ]
        for row in rmnp2.run_plan(plan()).figures
    }


def _compared(
    ours: dict[tuple[str, ...], float],
    table: dict[tuple[str, str], Any],
    groups: tuple[str, ...],
    reference: str = "",
) -> list[Figure]:
    return [
        printed(f"{group or 'Total'}: {' '.join(key)}", text, ours[*key, group, reference])
        for key, texts in table.items()
        for group, text in zip(groups, texts, strict=True)
    ]


def _efficacy() -> list[Figure]:
    ours, (_, low, high) = _results(), _GROUPS
    between_doses = [
        printed(f"{high} minus {low}: mmrm {name}", text, ours["mmrm", name, high, low])
        for name, text in _HIGH_MINUS_LOW.items()
    ]
    return [
        *_compared(ours, _DESCRIBED, _GROUPS),
        *_compared(ours, _DIFFERENCES, _GROUPS[1:], "Placebo"),
        *between_doses,
        printed("Dose response: pvalue", "0.245", ours["trend", "pvalue", "", ""]),
    ]


def _demographics() -> list[Figure]:
    return _compared(_results(), _CHARACTERISTICS, (*_GROUPS, ""))


CHECKS = [
    Check("CDISC pilot study", "Table 14-3.01, from one plan", PRINTED, [_efficacy]),
    Check("CDISC pilot study", "Table 14-2.01, from the same plan", PRINTED, [_demographics]),
]
