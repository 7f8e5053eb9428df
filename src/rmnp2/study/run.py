"""The run of a plan: read every endpoint's data, and only then compute."""

import os
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, NamedTuple

from .._base.environment import versions
from .._base.errors import Rmnp2Warning, located, quoted, warn
from .._base.parallel import progress
from .._base.results import Table, plain
from ..multilevel.formula.parsing import parse_formula
from .endpoint import Endpoint, analyse, prepare
from .figures import long_table
from .findings import Findings, attempt
from .layout import StudyTable
from .overall import overall
from .plan.file import Plan, PlannedEndpoint
from .plan.reading import Files, read_data
from .roles import Roles, decide
from .table import overall_table, study_tables

FORMAT, VERSION = "rmnp2 study", 1  # of the stored JSON


class Run(NamedTuple):
    """All that a study's outputs and checks are made from."""

    plan: Plan
    files: Files
    endpoints: list[Endpoint]
    overall: Findings | None

    def figures(self) -> Table:
        figures = {endpoint.name: endpoint.figures for endpoint in self.endpoints}
        return long_table(figures | ({"": self.overall.figures} if self.overall else {}))

    def failures(self) -> list[str]:
        failures = [f"{e.name}: {failure}" for e in self.endpoints for failure in e.failures()]
        if self.overall is not None and self.overall.failure:
            failures.append(self.overall.failure)
        return failures

    def overall_table(self) -> StudyTable | None:
        return overall_table(self.overall, self.plan.shared) if self.overall else None

    def tables(self) -> list[StudyTable]:
        tables = [table for endpoint in self.endpoints for table in study_tables(endpoint)]
        return [*tables, *filter(None, [self.overall_table()])]

    def record(self) -> dict[str, Any]:
        """What is stored as JSON."""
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


def read_endpoints(plan: Plan, files: Files) -> list[Endpoint]:
    def roles_of(endpoint: PlannedEndpoint) -> Roles:
        if endpoint.settings.formula is not None:  # its syntax; its columns are sought next
            parse_formula(endpoint.settings.formula, ())
        data = read_data(endpoint.file, endpoint.settings, files)
        return decide(data, endpoint.settings, "report", files)

    endpoints = []
    for endpoint in plan.endpoints:
        source = os.path.basename(endpoint.file) if isinstance(endpoint.file, str) else "the data"
        with _naming(str(endpoint.settings.name), plan):
            endpoints.append(prepare(partial(roles_of, endpoint), source))
    return endpoints


def compute(plan: Plan, prepared: list[Endpoint], files: Files) -> Run:
    endpoints, together = [], None
    with progress(len(prepared), "Endpoints") as advance:
        for endpoint in prepared:
            endpoints.append(analyse(endpoint))
            advance(1)
    for endpoint in endpoints:
        with _naming(endpoint.name, plan):
            for message in dict.fromkeys(endpoint.messages()):
                warn(message, Rmnp2Warning)
    if plan.overall:
        together = attempt("the overall test", partial(overall, endpoints, plan.shared))
        for message in filter(None, [*together.warnings, together.failure]):
            warn(message, Rmnp2Warning)
    return Run(plan, files, endpoints, together)


def _naming(name: str, plan: Plan) -> AbstractContextManager[None]:
    """Messages begin with the endpoint, if the plan lists its endpoints."""
    return located(f"endpoint {quoted(name)}") if "endpoint" in plan.stated else nullcontext()
