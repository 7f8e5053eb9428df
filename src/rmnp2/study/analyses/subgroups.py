"""The primary analysis within each level of a variable, and the test of their interaction."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._base.errors import counted, warn
from ..._base.results import FTestResult
from ..._base.types import Floats
from ..._numerics.distributions import f_test
from ..estimand.parts import Estimand
from ..places import Results, Subgroup, statistics_in
from .description import count_subgroups
from .estimates import Attempt, Estimates, attempt, requiring_groups


@dataclass(frozen=True)
class SubgroupAnalysis:
    variable: str
    levels: Mapping[Subgroup, Attempt[Estimates]]
    interaction: Attempt[Results]
    counts: Results  # of each level's subjects, and of those who were seen at the primary visit

    @property
    def attempts(self) -> list[Attempt[object]]:
        return [*self.levels.values(), self.interaction]

    @property
    def results(self) -> Results:
        within_levels = {
            place._replace(subgroup=level): statistics
            for level, tried in self.levels.items()
            for place, statistics in (tried.result.results if tried.result else {}).items()
        }
        return self.counts | within_levels | (self.interaction.result or {})


def analyse_subgroups(
    primary: Estimates, method: Callable[[Estimand], Estimates], variable: str
) -> SubgroupAnalysis:
    """Repeat the `method` that gave the `primary` result in each level of a variable."""

    def within(level: Subgroup) -> Estimates:
        return method(primary.estimand.within(level))

    groups = list(dict.fromkeys(place.group for place in primary.primary_places))
    levels = {}
    for level in primary.estimand.population.subgroups[variable]:
        tried = attempt(f"the subgroup {level.label}", partial(within, level))
        levels[level] = requiring_groups(tried, groups)
    tests = attempt(f"the test of {variable}", partial(_interactions, primary, variable, levels))
    return SubgroupAnalysis(variable, levels, tests, count_subgroups(primary, list(levels)))


def _interactions(
    primary: Estimates, variable: str, levels: Mapping[Subgroup, Attempt[Estimates]]
) -> Results:
    """Test, for each primary comparison, that its effect is the same in all levels."""
    analyses = [tried.result for tried in levels.values() if tried.result]
    tests = {}
    for place in primary.primary_places:
        effects = [a.working_effect(place) for a in analyses if place in a.primary_places]
        effects = [effect for effect in effects if math.isfinite(effect[0]) and effect[1] > 0]
        if len(effects) > 1:
            test = welch_test(*np.transpose(effects))
            tests[place._replace(subgroup=Subgroup(variable))] = statistics_in(vars(test))
        if len(effects) < max(len(levels), 2):
            outcome = "the test compares only those" if len(effects) > 1 else "there is no test"
            warn(
                f"{variable} has an estimate of {place.group} against {place.reference} in "
                f"{len(effects)} of its {counted(len(levels), 'level')}, so {outcome}"
            )
    return tests


def welch_test(estimates: Floats, errors: Floats, df: Floats) -> FTestResult:
    """Test that independent estimates have one mean, by Welch's (1951) F.

    With infinite degrees of freedom this is the Wald chi-square test, Cochran's Q.
    """
    count = len(estimates)
    weights = errors**-2.0
    q = weights @ (estimates - np.average(estimates, weights=weights)) ** 2
    uncertainty = float(((1 - weights / weights.sum()) ** 2 / df).sum()) / (count**2 - 1)
    statistic = q / (count - 1) / (1 + 2 * (count - 2) * uncertainty)
    return f_test(float(statistic), count - 1, 1 / (3 * uncertainty) if uncertainty else math.inf)
