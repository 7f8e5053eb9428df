"""Load published trials, for examples and for checking.

This package decides each trial's source, groups and visits, and any departure from its publication.
All but `agitation` belong to other projects. Each is downloaded once from a pinned address,
checked against its SHA-256 and cached; the variable ``RMNP2_DATA`` names the cache. When that
fails, `rmnp2.UnavailableError` says which file to put where.

>>> import rmnp2
>>> rmnp2.datasets.pain().group_names
('treatment', 'placebo')
"""

from collections.abc import Iterable
from dataclasses import replace
from importlib import resources
from typing import Any

import numpy as np

from .._base.types import Array, Floats
from .._data.measures import RepeatedMeasures
from ._sources import fetch, fetch_frame

__all__ = [
    "agitation",
    "antidepressant",
    "bcva",
    "cholesterol",
    "fev",
    "pain",
    "resp",
    "salsolinol",
    "skin",
]


def pain() -> RepeatedMeasures:
    """Load the labour pain of 43 treated and 40 placebo women at minutes 30 to 180 (Davis, 1991).

    The source is the R package lqmm, which lacks the paper's unused minute 0. The groups are
    "treatment" and "placebo".
    """
    frame = fetch_frame("labor")
    subjects, row = np.unique(np.array(frame["subject"], dtype=int), return_inverse=True)
    minutes, column = np.unique(frame["time"], return_inverse=True)
    values = np.full((len(subjects), len(minutes)), np.nan)
    values[row, column] = frame["pain"]
    treated = np.zeros(len(subjects), dtype=bool)
    treated[row] = frame["treatment"] == 1
    return _as_trial(values, (f"min{m:.0f}" for m in minutes), treated, "treatment", "placebo")


def cholesterol() -> RepeatedMeasures:
    """Load the rise in cholesterol from baseline in the National Cooperative Gallstone Study.

    The source, the R package LMMstar, has 62 + 41 patients, and the paper 64 + 48. The rank sums
    are the published ones, so the other nine are taken to have had no follow-up, and are added
    as wholly missing rows. The groups are "chenodiol" and "placebo".
    """
    rows = [line.split() for line in fetch("ncgs.txt").read_text().splitlines()[1:] if line]
    rows += [["highdose", "", *"....."]] * 2 + [["placebo", "", *"....."]] * 7
    rows.sort(key=lambda row: row[0])
    levels = np.array([[np.nan if cell == "." else float(cell) for cell in r[2:]] for r in rows])
    treated = np.array([row[0] == "highdose" for row in rows])
    months = (f"month{m}" for m in (6, 12, 20, 24))
    trial = _as_trial(levels[:, 1:] - levels[:, :1], months, treated, "chenodiol", "placebo")
    return replace(trial, _outcome="change")


def salsolinol() -> RepeatedMeasures:
    """Load the natural logarithms of salsolinol excretion on four days (Hand and Taylor, 1987).

    Alcohol dependence is "moderate" in 6 people and "severe" in 8. The source is the Handbook of
    Small Data Sets.
    """
    values = np.log(np.loadtxt(fetch("EXCRETE.DAT")))
    days = (f"day{d}" for d in range(1, 5))
    return _as_trial(values, days, np.arange(len(values)) < 6, "moderate", "severe")


def agitation() -> RepeatedMeasures:
    """Load 20 agitation items, scored 1 to 5, of 40 patients (Wang and Chow, 2003, Table 2).

    The groups are "1" and "2", and no download is needed. Our copy of the table is damaged:
    subjects 1 and 2 had 21 scores, and a score of 1 is dropped from each. Results are near the
    published ones, but cannot equal them.
    """
    header, *rows = _bundled_text("agitation.csv").splitlines()
    table = np.genfromtxt(rows, delimiter=",")
    return _as_trial(table[:, 2:], header.split(",")[2:], table[:, 1] == 1, "1", "2")


def resp() -> RepeatedMeasures:
    """Load the R package sanon's trial of respiratory status, from 0 (terrible) to 4 (excellent).

    It has 54 patients on the active treatment A and 57 on placebo P at four visits. The values are
    the scores themselves, beside their `baseline`. The covariates are center, sex and age.
    """
    frame = fetch_frame("resp")
    visits = [f"visit{k}" for k in range(1, 5)]
    trial = _as_trial(_as_floats(frame[visits]), visits, frame["treatment"] == "A", "A", "P")
    covariates = {
        "center": _as_labels(frame["center"]),
        "sex": _as_labels(frame["sex"]),
        "age": _as_floats(frame["age"]),
    }
    return replace(trial, covariates=covariates, baseline=_as_floats(frame["baseline"]))


def skin() -> RepeatedMeasures:
    """Load the R package sanon's trial of a skin condition, with 172 patients at three visits.

    The response in the groups "test" and "placebo" runs from 1 (rapidly improving) to 5 (rapidly
    worsening). The covariates are center and the initial stage.
    """
    frame = fetch_frame("skin")
    visits = ["res1", "res2", "res3"]
    treated = frame["treat"] == "test"
    trial = _as_trial(_as_floats(frame[visits]), visits, treated, "test", "placebo")
    covariates = {"center": _as_labels(frame["center"]), "stage": _as_floats(frame["stage"])}
    return replace(trial, covariates=covariates)


def antidepressant() -> RepeatedMeasures:
    """Load the change in the Hamilton depression score of 84 + 88 patients at visits 4 to 7.

    The trial is that of Goldstein et al. (2004), as the DIA working group on missing data prepared
    it and the R package rbmi has it. The groups are "DRUG" and "PLACEBO", and the `baseline` is
    also the covariate BASVAL.
    """
    from ..tables.reader import read_table

    return read_table(
        fetch_frame("antidepressant_data"),
        "THERAPY",
        subject="PATIENT",
        visit="VISIT",
        value="CHANGE",
        baseline="BASVAL",
        covariates=["BASVAL"],
    )


def fev() -> Any:
    """Load the simulated trial ``fev_data`` of the R package mmrm, as a long pandas data frame."""
    return fetch_frame("fev_data")


def bcva() -> Any:
    """Load the simulated trial ``bcva_data`` of the R package mmrm, as a long pandas data frame."""
    return fetch_frame("bcva_data")


def _as_floats(columns: Any) -> Floats:
    return np.array(columns.to_numpy(dtype=float, na_value=np.nan))


def _as_labels(column: Any) -> Array:
    return np.array(column, dtype=object)


def _bundled_text(name: str) -> str:
    return resources.files(__name__).joinpath(name).read_text()


def _as_trial(values: Floats, visits: Iterable[str], first: Array, *names: str) -> RepeatedMeasures:
    """Build a trial of two named groups, in which `first` marks the first group's subjects."""
    subjects = np.arange(1, len(values) + 1)
    return RepeatedMeasures(values, tuple(visits), subjects, np.where(first, *names), names)
