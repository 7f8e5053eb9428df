"""The primary analysis within each level of a variable, and the test that the levels agree."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from .._base.errors import DataWarning, InputError, counted, listing, warn
from .._base.results import FTestResult
from .._base.types import Bools, Floats
from .._data.labels import as_factor
from .._numerics.distributions import f_test
from .figures import RANKS, Figures, Place, statistics_in
from .plan.reading import columns_of
from .roles import Roles

_SUBJECTS_A_LEVEL = 4  # on average; with fewer, the variable is no grouping


def levels_of(roles: Roles) -> dict[str, dict[str, Bools]]:
    """For each variable, the subjects of each subgroup under its label, such as SEX=F."""
    found = {}
    for name, column in columns_of(roles.measured, roles.settings.subgroups).items():
        factor = as_factor(column, name)
        if len(factor.levels) * _SUBJECTS_A_LEVEL > len(column) or not factor.levels:
            raise InputError(
                f"--subgroups {name} has {counted(len(factor.levels), 'level')} for "
                f"{counted(len(column), 'subject')}; give a column of a few classes"
            )
        if (absent := factor.codes < 0).any():
            warn(
                f"{name} is missing for {counted(int(absent.sum()), 'subject')}, who are in none "
                f"of its subgroups: {listing(roles.data.subjects[absent])}",
                DataWarning,
            )
        found[name] = {f"{name}={level}": factor.codes == k for k, level in enumerate(factor.names)}
    return found


def interaction(
    figures: Figures, primary: Sequence[Place], name: str, levels: Sequence[str], ratios: bool
) -> Figures:
    """For each primary comparison, the test that the levels which have it have equal effects."""
    tests = {}
    for place in primary:
        rows = [figures.get(place._replace(subgroup=level), {}) for level in levels]
        effects = [_on_test_scale(row, place.analysis, ratios) for row in rows if _testable(row)]
        effects = [effect for effect in effects if math.isfinite(effect[0])]
        if len(effects) > 1:
            test = welch_test(*np.transpose(effects))
            tests[place._replace(subgroup=name)] = statistics_in(vars(test))
        if len(effects) < max(len(levels), 2):
            result = "the test compares only those" if len(effects) > 1 else "there is no test"
            warn(
                f"{name} has an estimate of {place.group} against {place.reference} in "
                f"{len(effects)} of its {counted(len(levels), 'level')}, so {result}"
            )
    return tests


def _testable(row: Mapping[str, float]) -> bool:
    return "estimate" in row and row.get("standard_error", 0) > 0


def _on_test_scale(
    row: Mapping[str, float], analysis: str, ratios: bool
) -> tuple[float, float, float]:
    """The estimate, its standard error and df: a win probability as a logit, a ratio as a log."""
    estimate, error, df = row["estimate"], row["standard_error"], row.get("df", math.inf)
    if analysis != RANKS:
        return (math.log(estimate) if ratios else estimate), error, df
    if not 0 < estimate < 1:
        return math.nan, math.nan, df
    return math.log(estimate / (1 - estimate)), error / (estimate * (1 - estimate)), df


def welch_test(estimates: Floats, errors: Floats, df: Floats) -> FTestResult:
    """Welch's (1951) F test that independent estimates have one mean. With infinite df it is the
    Wald chi-square test, Cochran's Q."""
    count, weights = len(estimates), errors**-2.0
    q = weights @ (estimates - np.average(estimates, weights=weights)) ** 2
    uncertainty = float(((1 - weights / weights.sum()) ** 2 / df).sum()) / (count**2 - 1)
    statistic = q / (count - 1) / (1 + 2 * (count - 2) * uncertainty)
    return f_test(float(statistic), count - 1, 1 / (3 * uncertainty) if uncertainty else math.inf)
