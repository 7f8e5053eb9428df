"""The two groups of a comparison, with their strata and covariates, checked and arranged."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import DataWarning, InputError, counted, listing, quoted, warn
from ..._base.types import Array, Floats, Ints
from ..._data.input import (
    Outcomes,
    Variable,
    aligned,
    as_covariates,
    as_outcomes,
    missing_rows,
    take_rows,
)
from ..._data.labels import Factor, as_factor, find_name, subjects_listed
from ..._data.measures import group_name

BASELINE = "the baseline"  # its name among the covariates


class TwoGroups(NamedTuple):
    """The data of a comparison, with the subjects of the first group before those of the second."""

    outcomes: Outcomes
    names: tuple[str, str]
    sizes: tuple[int, int]
    rows: Ints  # where the subjects stand in the data that were given
    stratum: Ints  # from 0
    strata: tuple[str, ...]  # the names of the variables
    baseline: "Floats | None"
    covariates: dict[str, Variable]

    @property
    def variables(self) -> dict[str, Variable]:
        """All that the comparison adjusts for: the baseline, if any, and then the covariates."""
        if self.baseline is None:
            return self.covariates
        return {BASELINE: self.baseline, **self.covariates}

    @property
    def group(self) -> Array:
        return np.repeat(np.array([0, 1], dtype=np.int8), self.sizes)

    @property
    def cells(self) -> Ints:
        return 2 * self.stratum + self.group

    @property
    def stratum_sizes(self) -> Ints:
        """The number of subjects in each stratum (rows) and group (columns)."""
        return np.bincount(self.cells, minlength=2 * (self.stratum.max() + 1)).reshape(-1, 2)

    @property
    def group_rows(self) -> tuple[slice, slice]:
        return slice(None, self.sizes[0]), slice(self.sizes[0], None)


def as_two_groups(
    outcomes: Outcomes, groups: Factor, compare: Any, strata: Any, baseline: Any, covariates: Any
) -> TwoGroups:
    names = _compared_names(outcomes, groups, compare)
    members = [groups.codes == groups.names.index(name) for name in names]
    factors = {
        name: variable if isinstance(variable, Factor) else as_factor(variable, name)
        for name, variable in as_covariates(strata, outcomes, "stratum").items()
    }
    for name, factor in factors.items():
        unknown = missing_rows(factor)
        outcomes.leave_out(unknown & (members[0] | members[1]), f"whose {name} is missing")
        members = [member & ~unknown for member in members]

    first, second = (np.flatnonzero(member) for member in members)
    for name, rows in zip(names, (first, second), strict=True):
        check_group_size(name, len(rows))
    rows = np.concatenate([first, second])
    subjects = rows + 1 if outcomes.subjects is None else np.asarray(outcomes.subjects)[rows]
    baseline_values = _as_baseline(baseline, outcomes)
    factors = {name: factor.at(rows) for name, factor in factors.items()}
    design = TwoGroups(
        outcomes=outcomes._replace(values=outcomes.values.take(rows, axis=0), subjects=subjects),
        names=names,
        sizes=(len(first), len(second)),
        rows=rows,
        stratum=_stratum_codes(factors.values(), len(rows)),
        strata=tuple(factors),
        baseline=None if baseline_values is None else baseline_values[rows],
        covariates={
            name: take_rows(variable, rows)
            for name, variable in as_covariates(covariates, outcomes).items()
        },
    )
    _check_strata(design, factors)
    _warn_of_missing_covariates(design)
    return design


def check_group_size(name: str, size: int) -> None:
    if size < 2:
        count = "only one subject" if size else "no subject"
        raise InputError(f"group {name} has {count}; each group needs at least two")


def named_group(outcomes: Outcomes, groups: Factor, name: object) -> str:
    """Return the group that a user means by its name, or by its code in a labelled file."""
    if outcomes.trial is not None and groups.names == outcomes.trial.group_names:
        return group_name(outcomes.trial, name)
    return find_name(name, groups.names, "group")


def _compared_names(outcomes: Outcomes, groups: Factor, compare: Any) -> tuple[str, str]:
    if compare is None:
        names = list(groups.names)
        if len(names) != 2:
            advice = "two are needed"
            if len(names) > 2:
                advice = "pick two with compare=[A, B], or use compare_with_reference"
            raise InputError(
                f"the data have {counted(len(names), 'group')} ({listing(names)}); {advice}"
            )
    else:
        wanted = list(compare) if np.iterable(compare) and not isinstance(compare, str) else []
        names = [named_group(outcomes, groups, name) for name in wanted]
        if isinstance(compare, set | frozenset) or len(names) != 2 or names[0] == names[1]:
            raise InputError(f"compare must list two different groups, not {quoted(compare)}")
    return names[0], names[1]


def _as_baseline(baseline: Any, outcomes: Outcomes) -> "Floats | None":
    if baseline is False:
        return None
    if baseline is None:
        return None if outcomes.trial is None else outcomes.trial.baseline
    if isinstance(baseline, str):
        (variable,) = as_covariates(baseline, outcomes).values()
        if isinstance(variable, Factor):
            raise InputError(f"the baseline {baseline} holds text, which cannot be ranked")
        return variable
    given = aligned(as_outcomes(baseline, "baseline", ordinal=True), outcomes, "baseline")
    if len(given.labels) > 1:
        raise InputError(f"baseline must be one value a subject, not {len(given.labels)} columns")
    return given.values[:, 0]


def _stratum_codes(factors: Iterable[Factor], count: int) -> Ints:
    """Return a code for each subject's combination of the factors' levels."""
    codes: Ints = np.zeros(count, dtype=np.int64)
    for factor in factors:
        codes = codes * len(factor.levels) + factor.codes
        if codes.max() >= len(factor.levels):
            codes = np.unique(codes, return_inverse=True)[1]
    return codes


def _check_strata(design: TwoGroups, factors: dict[str, Factor]) -> None:
    counts = design.stratum_sizes
    one_sided = counts.min(axis=1) == 0
    if one_sided.all():
        raise InputError(
            f"no stratum of {listing(factors)} has both groups, so nothing can be compared. A "
            "measurement such as age belongs among the covariates"
        )
    if one_sided.any():
        examples = np.unique(design.stratum, return_index=True)[1][one_sided]
        levels = [np.array(factor.names)[factor.codes[examples]] for factor in factors.values()]
        strata = listing("/".join(combination) for combination in zip(*levels, strict=True))
        warn(
            f"left out {counted(int(counts[one_sided].sum()), 'subject')} whose stratum has only "
            f"one group ({'/'.join(factors)} = {strata}); merge small strata to use them",
            DataWarning,
        )


def _warn_of_missing_covariates(design: TwoGroups) -> None:
    for name, variable in design.variables.items():
        absent = np.flatnonzero(missing_rows(variable))
        if len(absent) == len(design.stratum):
            raise InputError(f"{name} is missing for every subject")
        absent = absent[~np.isnan(design.outcomes.values[absent]).all(axis=1)]
        if absent.size:
            subjects = subjects_listed(map(design.outcomes.subject, absent))
            warn(
                f"{name} is missing for {counted(absent.size, 'subject')}{subjects}. Their "
                "outcomes are compared all the same, without allowing for it",
                DataWarning,
            )
