"""Reproduce the two reports that Davis prints, by running the whole legacy program."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from .._base.types import Floats
from .._numerics import kernels
from ..datasets import _bundled_text
from ..datasets._legacy import job_files
from ..legacy.compare import printed_value
from ..legacy.datafile import read_trial
from ..legacy.dialogue import ask_options
from ..legacy.freeformat import Source
from ..legacy.parse import parse_report
from ..legacy.program import analyse
from ..legacy.report import WEIGHT_NAMES
from ..ranks.wei import correlation_of
from .checks import Check, Figure

SOURCE = "Davis, RMNP2"


def _whole_report(job: str) -> Iterator[Figure]:
    files = job_files(job)
    control_file = Source(f"{job}.CTL", files[f"{job}.CTL"].splitlines())
    options = ask_options(control_file, lambda _, read: read())
    report = analyse(read_trial(files[f"{job}.DAT"].encode(), f"{job}.DAT", options))
    ours = parse_report(report, "our report").sections
    for section, cells in parse_report(_bundled_text(f"{job}.OUT"), f"{job}.OUT").sections.items():
        for name, cell in cells.items():
            our_cell = ours[section].get(name, "")
            yield Figure(f"{section}, {name}", _parse_number(cell), _parse_number(our_cell), 0)


def _parse_number(cell: str) -> float:
    number = printed_value(cell)
    return math.nan if number is None else float(number)


def _rounding_error(cell: str) -> float:
    """Return half a unit in the last printed digit of a number."""
    number = printed_value(cell)
    return math.nan if number is None else 0.5 * 10.0 ** int(number.as_tuple().exponent)


def _derived_cells(statistics: Floats, covariance: Floats) -> dict[str, float]:
    """Compute the cells of a report that follow from a method's statistics and their covariance."""
    tests = kernels.standardize(statistics, covariance)
    cells = {f"standardized statistics, time {j}": z for j, z in enumerate(tests.z.tolist(), 1)}
    for (j, k), correlation in np.ndenumerate(correlation_of(covariance)):
        cells[f"correlation matrix, row {j + 1}, column {k + 1}"] = correlation
    for name, weights in zip(WEIGHT_NAMES, tests.weights.T, strict=True):
        statistic, variance, z = kernels.combine(statistics, covariance, weights)
        pvalue = kernels.normal_pvalue(z) / 2
        row = {"statistic": statistic, "variance": variance, "z": z, "P": pvalue}
        cells |= {f"combination {name}, {column}": value for column, value in row.items()}
    cells["omnibus test, statistic"] = tests.omnibus
    cells["omnibus test, DF"] = len(tests.kept)
    cells["omnibus test, P"] = kernels.chi_square_tail(tests.omnibus, len(tests.kept))
    return cells


def _from_printed_moments(job: str, section: str) -> Iterator[Figure]:
    """Recompute a section of a report from its printed statistics and covariance, without the data.

    A result may be off by its own rounding, and by as much as the rounding of each input moves it.
    """
    cells = parse_report(_bundled_text(f"{job}.OUT"), f"{job}.OUT").sections[section]
    times = range(1, sum(name.startswith("statistics") for name in cells) + 1)

    def derive(raised_cell: str = "") -> dict[str, float]:
        """Derive the results with one printed input raised to the top of its rounding interval."""

        def read(name: str) -> float:
            return _parse_number(cells[name]) + _rounding_error(cells[name]) * (name == raised_cell)

        statistics = [read(f"statistics, time {j}") for j in times]
        covariance = [
            [read(f"covariance matrix, row {min(j, k)}, column {max(j, k)}") for k in times]
            for j in times
        ]
        return _derived_cells(np.array(statistics), np.array(covariance))

    ours = derive()
    perturbed = [derive(name) for name in cells if name not in ours]
    for name, computed in ours.items():
        from_inputs = sum(abs(other[name] - computed) for other in perturbed)
        tolerance = _rounding_error(cells[name]) + from_inputs
        yield Figure(f"{job}, {section}, {name}", _parse_number(cells[name]), computed, tolerance)


_JOBS = ("PAIN", "CHOLEST")
_SECTIONS = ("Wei-Lachin analysis", "Wei-Johnson analysis")
_EXACT = "none, every printed digit"

CHECKS = [
    Check(SOURCE, "Table 4, labour pain", _EXACT, [partial(_whole_report, "PAIN")]),
    Check(SOURCE, "Table 8, cholesterol", _EXACT, [partial(_whole_report, "CHOLEST")]),
    Check(
        SOURCE,
        "Tables 4 and 8, the rest of each report from its printed statistics and covariances",
        "the rounding of each result and of those that it is computed from",
        [partial(_from_printed_moments, job, section) for job in _JOBS for section in _SECTIONS],
    ),
]
