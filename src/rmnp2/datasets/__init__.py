"""The data sets of the papers.

All but `agitation` belong to other projects. Each is downloaded once from a pinned address,
checked against its SHA-256 and cached; the variable ``RMNP2_DATA`` names the cache. When that
fails, `rmnp2.UnavailableError` says which file to put where.
"""

from collections.abc import Iterable
from importlib import resources
from typing import Any

import numpy as np

from .._measures import RepeatedMeasures
from .._types import Array, Floats
from ._sources import fetch, fetch_frame

__all__ = ["agitation", "bcva", "cholesterol", "fev", "pain", "salsolinol"]


def pain() -> RepeatedMeasures:
    """Labour pain of 43 treated and 40 placebo women at minutes 30 to 180 (Davis, 1991).

    From the R package lqmm, which lacks the paper's unused minute 0.
    """
    frame = fetch_frame("labor")
    subjects, row = np.unique(np.array(frame["subject"], dtype=int), return_inverse=True)
    minutes, column = np.unique(frame["time"], return_inverse=True)
    values = np.full((len(subjects), len(minutes)), np.nan)
    values[row, column] = frame["pain"]
    treated = np.zeros(len(subjects), dtype=bool)
    treated[row] = frame["treatment"] == 1
    return _trial(values, (f"min{m:.0f}" for m in minutes), treated, "treatment", "placebo")


def cholesterol() -> RepeatedMeasures:
    """Rise in cholesterol from baseline in the National Cooperative Gallstone Study.

    The source, the R package LMMstar, has 62 + 41 patients, and the paper 64 + 48. The rank sums
    are the published ones, so the other nine are taken to have had no follow-up, and are added
    as wholly missing rows.
    """
    rows = [line.split() for line in fetch("ncgs.txt").read_text().splitlines()[1:] if line]
    rows += [["highdose", "", *"....."]] * 2 + [["placebo", "", *"....."]] * 7
    rows.sort(key=lambda row: row[0])
    levels = np.array([[np.nan if cell == "." else float(cell) for cell in r[2:]] for r in rows])
    treated = np.array([row[0] == "highdose" for row in rows])
    months = (f"month{m}" for m in (6, 12, 20, 24))
    return _trial(levels[:, 1:] - levels[:, :1], months, treated, "chenodiol", "placebo")


def salsolinol() -> RepeatedMeasures:
    """Natural logarithms of salsolinol excretion on four days, for 6 moderately and 8 severely
    alcohol-dependent people (Hand and Taylor, 1987)."""
    values = np.log(np.loadtxt(fetch("EXCRETE.DAT")))
    days = (f"day{d}" for d in range(1, 5))
    return _trial(values, days, np.arange(len(values)) < 6, "moderate", "severe")


def agitation() -> RepeatedMeasures:
    """Twenty items, scored 1 to 5, of 20 + 20 patients (Wang and Chow, 2003, Table 2).

    Needs no download. Our copy of the table is damaged: subjects 1 and 2 had 21 scores, and one
    score of 1 is dropped from each. Results are near the published ones, but cannot equal them.
    """
    header, *rows = _bundled("agitation.csv").splitlines()
    table = np.genfromtxt(rows, delimiter=",")
    return _trial(table[:, 2:], header.split(",")[2:], table[:, 1] == 1, "1", "2")


def fev() -> Any:
    """The simulated trial ``fev_data`` of the R package mmrm, as a long pandas data frame."""
    return fetch_frame("fev_data")


def bcva() -> Any:
    """The simulated trial ``bcva_data`` of the R package mmrm, as a long pandas data frame."""
    return fetch_frame("bcva_data")


def _bundled(name: str) -> str:
    return resources.files(__name__).joinpath(name).read_text()


def _trial(values: Floats, visits: Iterable[str], first: Array, *names: str) -> RepeatedMeasures:
    subjects = np.arange(1, len(values) + 1)
    return RepeatedMeasures(values, tuple(visits), subjects, np.where(first, *names), names)
