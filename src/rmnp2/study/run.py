"""The run of a plan: read every endpoint's data, and only then compute."""

import os
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from .._base.environment import versions
from .._base.errors import (
    DataWarning,
    InputError,
    Rmnp2Warning,
    collected_warnings,
    located,
    quoted,
    warn,
)
from .._base.parallel import progress
from .._base.results import Table, plain
from ..multilevel.formula.variables import variables_in
from .analyses.estimates import Attempt, attempt
from .analyses.overall import compare_overall
from .analyses.ranks import RankAnalysis
from .analyses.subjects import SubjectSummary, summarize_subjects
from .endpoint import Endpoint, PreparedEndpoint, analyse
from .estimand.parts import InputTable
from .estimand.resolve import OverallQuestion, display_of, groups_as_shown, population_of, resolve
from .estimand.terms import formula_to_show
from .places import CHARACTERISTICS, DISPOSITION, LabelledResults, by_labels, long_table
from .plan.file import Plan, PlannedEndpoint
from .plan.reading import Files, read_data, read_events, read_population

FORMAT, VERSION = "rmnp2 study", 1  # of the stored JSON


class Run(NamedTuple):
    """All that a study's outputs and checks are made from."""

    plan: Plan
    files: Files
    endpoints: list[Endpoint]
    overall: Attempt[RankAnalysis] | None
    subjects: list[SubjectSummary]  # the characteristics and the disposition

    def results(self) -> dict[str, LabelledResults]:
        """Return the results by endpoint. Those of the whole study have a blank one."""
        results = {endpoint.name: by_labels(endpoint.results) for endpoint in self.endpoints}
        overall = self.overall.result if self.overall else None
        for analysis in filter(None, [overall, *self.subjects]):
            results.setdefault("", {}).update(by_labels(analysis.results))
        return results

    def figures(self) -> Table:
        return long_table(self.results())

    def failures(self) -> list[str]:
        failures = [f"{e.name}: {failure}" for e in self.endpoints for failure in e.failures()]
        if self.overall is not None and self.overall.failure:
            failures.append(self.overall.failure)
        return failures

    def record(self) -> dict[str, Any]:
        """Return what is stored as JSON."""
        return {
            "format": FORMAT,
            "version": VERSION,
            "title": self.plan.title,
            "plan": plain(self.plan.stated),
            "inputs": self.files.checksums(),
            "versions": versions(),
            "failures": self.failures(),
            "figures": list(self.figures()),
        }


def read_endpoints(plan: Plan, files: Files) -> list[PreparedEndpoint]:
    endpoints = []
    for endpoint in plan.endpoints:
        with _naming(str(endpoint.settings.name), plan):
            endpoints.append(_prepare(endpoint, files))
    return endpoints


def _prepare(endpoint: PlannedEndpoint, files: Files) -> PreparedEndpoint:
    """Read and resolve an endpoint. Its warnings are kept, and are shown even if that fails."""
    file, settings = endpoint
    source = InputTable(os.path.normpath(file) if isinstance(file, str) else None, settings.sheet)
    try:
        with collected_warnings() as data_warnings:
            if settings.formula is not None:  # a fault of syntax comes before one of the columns
                variables_in(settings.formula)
            data = read_data(file, settings, files)
            estimand = resolve(data, settings, "report", source, read_events(settings, files))
    finally:
        for message in data_warnings:
            warn(message, DataWarning)
    default_formula = formula_to_show(estimand, estimand.model.covariates, None)
    return PreparedEndpoint(estimand, tuple(data_warnings), settings.as_flags(default_formula))


def compute(plan: Plan, prepared: list[PreparedEndpoint], files: Files) -> Run:
    """Analyse the endpoints that have been read, and then issue the warnings of each."""
    reference = prepared[0].estimand.treatments.reference
    keys = [key for key in (CHARACTERISTICS, DISPOSITION) if plan.stated.get(key)]
    subjects = [_summarize_subjects(key, plan, files, reference) for key in keys]
    endpoints = []
    with progress(len(prepared), "Endpoints") as advance:
        for endpoint in prepared:
            endpoints.append(analyse(endpoint))
            advance(1)
    for analysed in endpoints:
        with _naming(analysed.name, plan):
            for message in analysed.messages():
                warn(message, Rmnp2Warning)
    overall = None
    if plan.overall:
        overall = attempt("the overall test", partial(_compare_overall, endpoints, plan))
        for message in overall.messages():
            warn(message, Rmnp2Warning)
    return Run(plan, files, endpoints, overall, subjects)


def _summarize_subjects(
    key: str, plan: Plan, files: Files, reference: str | None
) -> SubjectSummary:
    settings, columns = plan.shared, plan.stated[key]
    factors = columns if key == DISPOSITION else ()  # a reason for leaving may be a number
    with located(key):
        data, conditions = read_population(plan.file, settings, files, columns, factors)
    file = settings.subject_file or plan.file
    population = population_of(data, settings, InputTable(file if isinstance(file, str) else None))
    population = replace(population, conditions=conditions)
    groups = groups_as_shown(data, settings, reference)
    return summarize_subjects(key, population, groups, display_of(data, settings))


def _compare_overall(endpoints: list[Endpoint], plan: Plan) -> RankAnalysis:
    primaries = []
    for endpoint in endpoints:
        if endpoint.primary.result is None or endpoint.primary.failure:
            raise InputError(f"{endpoint.name} has no primary analysis")
        primaries.append(endpoint.primary.result)
    return compare_overall(primaries, OverallQuestion(plan.shared))


def _naming(name: str, plan: Plan) -> AbstractContextManager[None]:
    """Begin messages with the endpoint, if the plan lists its endpoints."""
    return located(f"endpoint {quoted(name)}") if "endpoint" in plan.stated else nullcontext()
