"""The one owner of the roles: the outcome, the baseline, the reference, and what adjusts what.

The commands differ in two defaults, each as it was released. Everything else is the same for all.

    command       the reference, if none is named        a baseline that is subtracted
    test          the second of two groups               adjusts the comparison
    multilevel    none: later groups less earlier ones   does not adjust the model, with a warning
    sensitivity   must be named                          adjusts, at each visit
    report        one named like a control, or the last  adjusts every analysis; so too in a plan
"""

import re
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from .._base.errors import DataWarning, InputError, counted, listing, warn
from .._base.results import Table
from .._base.types import Bools, Floats
from .._data.labels import as_factor, find_name, fold, names_like
from .._data.measures import RepeatedMeasures, changes_from, group_name, is_among, some_subjects
from ..tables.cells.sheet import as_argument
from . import formulas
from .plan.reading import Files, columns_of, read_events
from .plan.settings import Settings

Command = Literal["test", "multilevel", "sensitivity", "report"]

_CONTROL = re.compile(r"\b(placebo|pbo|control|ctrl|sham|vehicle|reference)\b")


@dataclass(frozen=True)
class Roles:
    """`data.values` is the outcome. A difference is a group less the `reference`."""

    settings: Settings
    data: RepeatedMeasures
    measured: RepeatedMeasures  # the same, before any logarithm is taken
    reference: str | None
    baseline_adjusts_model: bool = True
    events: Table | None = None

    @property
    def levels(self) -> "Floats | None":
        """The values as they were measured, unless the file has only their changes."""
        return self.measured.values if self.measured._outcome == "level" else self.measured._levels

    @property
    def members(self) -> dict[str, Bools]:
        """The subjects of each group."""
        if self.data.groups is None:
            return {"all": np.ones(len(self.data.values), dtype=bool)}
        return {name: self.data.groups == name for name in self.data.group_names}

    @property
    def groups_as_shown(self) -> list[str]:
        """In the order that `compare` gives, or else with the reference first."""
        first = None if self.settings.compare else self.reference
        return sorted(self.members, key=lambda name: name != first)

    def sizes(self, used: Bools) -> dict[str, int]:
        """How many of these subjects each group has."""
        return {name: int(used[members].sum()) for name, members in self.members.items()}

    @property
    def primary_visit(self) -> str | None:
        named = self.settings.primary_visit
        return named and find_name(named, self.data.visits, "primary visit")

    @property
    def tipping_visit(self) -> str:
        named = self.settings.tipping_visit or self.primary_visit or self.data.visits[-1]
        return find_name(named, self.data.visits, "visit")

    @property
    def deltas(self) -> dict[str, float]:
        by_group = {}
        for label, delta in self.settings.deltas():
            name = group_name(self.data, label)
            if name in by_group:
                raise InputError(f"--delta names the group {name!r} twice")
            by_group[name] = delta
        return by_group

    @property
    def strata(self) -> dict[str, Any]:
        return columns_of(self.data, self.settings.strata)

    @property
    def rank_covariates(self) -> dict[str, Any]:
        """Beside the baseline, which is ranked, and the strata."""
        return columns_of(self.data, self.settings.covariates)

    @property
    def covariates(self) -> dict[str, Any]:
        """Of the models, beside the baseline. The strata are factors there."""
        settings = self.settings
        named = columns_of(self.data, [*settings.covariates, *settings.factors, *settings.strata])
        return {name: column for name, column in self.data.covariates.items() if name in named}

    @property
    def model_covariates(self) -> dict[str, Any]:
        """Of a model without a formula of the user's."""
        covariates = self.covariates
        return self._with_baseline(covariates) if self.baseline_adjusts_model else covariates

    def imputation_covariates(self) -> dict[str, Any]:
        """The baseline, the covariates, and those of the formula as far as they can be taken."""
        taken, refused = formulas.covariates_in(self.settings.formula or "~", self.data)
        covariates = self._with_baseline({**self.covariates, **taken})
        for name, why in refused.items():
            if not (self.settings.log and name == self.data._names.baseline):
                problem = f"the sensitivity analysis cannot take {name} as the formula does"
                warn(f"{problem}: {why}", DataWarning)
        return covariates

    def _with_baseline(self, covariates: dict[str, Any]) -> dict[str, Any]:
        baseline = self.data.baseline
        if baseline is None or is_among(baseline, covariates.values()):
            return covariates
        return {self.data._names.baseline: baseline, **covariates}

    def warn_if_model_is_unadjusted(self) -> None:
        baseline, name = self.data.baseline, self.data._names.baseline
        covariates, remedy = self.model_covariates, f"--covariates {as_argument(name)}"
        if self.settings.formula is not None:
            covariates, _ = formulas.covariates_in(self.settings.formula, self.data)
            remedy = f"{formulas.term(name)} to its terms"
        if baseline is not None and not is_among(baseline, covariates.values()):
            warn(
                f"the model is not adjusted for the baseline {name}, as the win probability and "
                f"the sensitivity analysis are. To adjust it, add {remedy}",
                DataWarning,
            )

    def data_for(self, formula: str) -> RepeatedMeasures:
        """A formula that logs the outcome or subtracts the baseline itself gets the levels."""
        data = self.measured
        own_change = names_like(data._names.baseline, formulas.variables_of(formula).outcome)
        wants_levels = own_change or formulas.logs_outcome(formula)
        if wants_levels and data._outcome == "subtracted" and data._levels is not None:
            return replace(data, values=data._levels, _outcome="level", _levels=None)
        return data

    def within(self, keep: Bools) -> "Roles":
        """The roles in a subgroup, where a covariate or a stratum that is constant has none."""
        groups = tuple(name for name, size in self.sizes(keep).items() if size)
        if self.reference is not None and (self.reference not in groups or len(groups) < 2):
            raise InputError(f"its subjects are all of {listing(groups)}")
        data, measured = (some_subjects(d, keep, groups) for d in (self.data, self.measured))
        varies = [n for n, c in data.covariates.items() if len(as_factor(c, n).levels) > 1]
        names = {
            role: [name for name in getattr(self.settings, role) if names_like(name, varies)]
            for role in ("covariates", "factors", "strata")
        }
        return replace(self, settings=replace(self.settings, **names), data=data, measured=measured)  # type: ignore[arg-type]


def decide(
    data: RepeatedMeasures, settings: Settings, command: Command, files: Files | None = None
) -> Roles:
    roles = Roles(
        settings,
        data=_logged(data) if settings.log else data,
        measured=data,
        reference=_reference(data, settings, command),
        baseline_adjusts_model=command != "multilevel" or data._outcome != "subtracted",
        events=read_events(settings, files or Files()),
    )
    _ = roles.primary_visit, roles.tipping_visit, roles.deltas  # a wrong name is found now
    return roles


def _reference(data: RepeatedMeasures, settings: Settings, command: Command) -> str | None:
    names = data.group_names
    if data.groups is None:
        return None
    if settings.reference is not None:
        return group_name(data, settings.reference)
    if command == "multilevel" or len(names) < 2:
        return None
    if command == "sensitivity":
        raise InputError(f"name the reference with --reference: {listing(names)}")
    if command == "test":
        if len(names) > 2:
            raise InputError(
                f"the data have {counted(len(names), 'group')} ({listing(names)}); pick two with "
                "--compare A B, or compare each with one by --reference GROUP"
            )
        return names[1]
    controls = [name for name in names if _CONTROL.search(fold(name).replace("_", " "))]
    reference = controls[0] if len(controls) == 1 else names[-1]
    why = "is named like a control" if len(controls) == 1 else f"is the last of {listing(names)}"
    warn(
        f"every analysis takes {reference} as the reference, since it {why}; --reference names "
        "another",
        DataWarning,
    )
    return reference


def _logged(data: RepeatedMeasures) -> RepeatedMeasures:
    """The logarithms of the levels and of the baseline; a change becomes that of a ratio."""
    if data._outcome in ("change", "percent") or data.scale:
        kind = "ordinal" if data.scale else "changes"
        raise InputError(f"--log needs the values as they were measured, but these are {kind}")
    levels = data.values if data._levels is None else data._levels
    columns = levels if data.baseline is None else np.column_stack([data.baseline, levels])
    if (lacking := (columns <= 0).any(axis=1)).any():
        raise InputError(
            f"--log needs values above zero, and subject "
            f"{listing(data.subjects[lacking])} has another"
        )
    if data.baseline is None:
        return replace(data, values=np.log(levels))
    baseline = np.log(data.baseline)
    covariates = {
        name: baseline if is_among(data.baseline, [column]) else column
        for name, column in data.covariates.items()
    }
    values = changes_from(np.log(levels), baseline)
    return replace(
        data, values=values, baseline=baseline, covariates=covariates, _levels=np.log(levels)
    )
