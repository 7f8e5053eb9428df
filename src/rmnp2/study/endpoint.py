"""One endpoint of a study: its primary analysis, those that support it, and its subgroups."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

from .analyses import diagnostics, sensitivity
from .analyses.description import describe_endpoint
from .analyses.estimates import Attempt, Estimates, attempt, requiring_groups
from .analyses.model import ModelAnalysis, fit_model
from .analyses.ranks import PairTests, RankAnalysis, compare_by_ranks, run_pair_tests
from .analyses.subgroups import SubgroupAnalysis, analyse_subgroups
from .analyses.trend import fit_dose_response
from .estimand.parts import Estimand
from .places import MMRM, Results


class PreparedEndpoint(NamedTuple):
    """An endpoint whose file has been read."""

    estimand: Estimand
    data_warnings: tuple[str, ...]
    options: str  # the flags of `rmnp2 report` that repeat its analysis


class Diagnostics(NamedTuple):
    pair_tests: Attempt[list[PairTests]]
    normality: Attempt[Any]
    linearity: Attempt[Any]


@dataclass(frozen=True)
class Endpoint:
    prepared: PreparedEndpoint
    model: Attempt[ModelAnalysis]
    ranks: Attempt[RankAnalysis]
    sensitivity: "Attempt[sensitivity.SensitivityAnalysis | None] | None"
    trend: Attempt[Estimates] | None
    subgroups: tuple[SubgroupAnalysis, ...]

    @property
    def estimand(self) -> Estimand:
        return self.prepared.estimand

    @property
    def name(self) -> str:
        return self.estimand.name

    @property
    def primary(self) -> Attempt[Estimates]:
        return self.model if self.estimand.primary == MMRM else self.ranks

    @property
    def support(self) -> Attempt[Estimates]:
        return self.ranks if self.primary is self.model else self.model

    @cached_property
    def results(self) -> Results:
        results = describe_endpoint(self.estimand)
        for tried in (self.primary, self.trend, self.support, self.sensitivity):
            if tried and tried.result:
                results |= tried.result.results
        for subgroups in self.subgroups:
            results |= subgroups.results
        return results

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The analyses that only the HTML report shows, which are run when it asks for them."""
        return Diagnostics(
            attempt("RMNP2's tests", partial(run_pair_tests, self.estimand)),
            attempt("the normality test", partial(diagnostics.check_normality, self.estimand)),
            attempt("the linearity screen", partial(diagnostics.check_linearity, self.estimand)),
        )

    def _asked_for(self) -> list[Attempt[object]]:
        """List the analyses that the plan names, as opposed to those that only support them."""
        asked: list[Attempt[object] | None] = [self.primary, self.trend]
        asked += [tried for subgroups in self.subgroups for tried in subgroups.attempts]
        if self.estimand.events.is_requested:
            asked.append(self.sensitivity)
        return list(filter(None, asked))

    def failures(self) -> list[str]:
        return [tried.failure for tried in self._asked_for() if tried.failure]

    def messages(self) -> list[str]:
        """List every warning and failure of the analyses, each once."""
        attempts = filter(None, [*self._asked_for(), self.support, self.sensitivity])
        return list(dict.fromkeys(text for tried in attempts for text in tried.messages()))


def analyse(prepared: PreparedEndpoint) -> Endpoint:
    """Run every analysis of an endpoint. One that fails does not stop the others."""
    estimand = prepared.estimand
    groups = [group for group, _ in estimand.treatments.contrasts]
    model = attempt("the multilevel model", partial(_fit_and_check, estimand))
    ranks = attempt("the win probability", partial(compare_by_ranks, estimand))
    if estimand.primary == MMRM:
        model = requiring_groups(model, groups)
    under_dropout = None
    if sensitivity.is_wanted(estimand):
        analysis = partial(sensitivity.unless_slow, estimand)
        under_dropout = attempt("the sensitivity analysis", analysis)
    trend = None
    if estimand.treatments.dose:
        trend = attempt("the dose response", partial(fit_dose_response, estimand))
    endpoint = Endpoint(prepared, model, ranks, under_dropout, trend, ())
    primary = endpoint.primary.result
    if primary is None or (endpoint.primary.failure and not primary.primary_places):
        return endpoint
    method = fit_model if endpoint.primary is model else compare_by_ranks
    subgroups = (analyse_subgroups(primary, method, name) for name in estimand.population.subgroups)
    return replace(endpoint, subgroups=tuple(subgroups))


def _fit_and_check(estimand: Estimand) -> ModelAnalysis:
    analysis = fit_model(estimand)
    diagnostics.warn_of_unsuitable_model(analysis)
    return analysis
