"""The two reports that the RMNP2 paper prints, through the whole legacy program."""

import math
from functools import partial

from ..datasets import _bundled
from ..datasets._legacy import job_files
from ..legacy.compare import printed_value
from ..legacy.datafile import read_trial
from ..legacy.dialogue import ask_options
from ..legacy.freeformat import Source
from ..legacy.parse import parse_report
from ..legacy.program import analyse
from .checks import Check, Figure


def _figures(job: str) -> list[Figure]:
    files = job_files(job)
    options = ask_options(
        Source(f"{job}.CTL", files[f"{job}.CTL"].splitlines()), lambda _, read: read()
    )
    text = analyse(read_trial(files[f"{job}.DAT"].encode(), f"{job}.DAT", options))
    ours = parse_report(text, "our report").sections

    def value(cell: str) -> float:
        number = printed_value(cell)
        return math.nan if number is None else float(number)

    return [
        Figure(f"{section}, {name}", value(cell), value(ours[section].get(name, "")), 0)
        for section, cells in parse_report(_bundled(f"{job}.OUT"), f"{job}.OUT").sections.items()
        for name, cell in cells.items()
    ]


CHECKS = [
    Check("Davis, RMNP2", table, "none, every printed digit", [partial(_figures, job)])
    for job, table in (("PAIN", "Table 4, labour pain"), ("CHOLEST", "Table 8, cholesterol"))
]
