"""Lenth's (2016) reference grid: the values of a formula's variables at which its predictions are
averaged into least-squares means. The average is over the grid, or over the subjects as they are.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import InputError, listing
from ..._base.options import check_number
from ..._base.types import Array, Bools, Floats, Ints
from ..._data.input import Variable, take_rows
from ..._data.labels import Factor, as_factor, find_name, label_text, number_in
from ..estimation.design import Observations
from ..formula.matrix import ModelMatrix
from .lsmeans import MeanCells

WEIGHTINGS = ("equal", "observed", "counterfactual")
_MAX_CELLS = 2_000_000


class _Axis(NamedTuple):
    """The values that a variable takes on the grid."""

    names: tuple[str, ...]
    values: Variable
    codes: "Ints | None"  # each observation's place among them, or -1; None if they were chosen


class Grid:
    """The grid of a formula's variables. Those `shown` tell the means apart, and the levels of the
    last of them are compared.

    The `axes` are the variables that are shown, those in `at`, and the others that are averaged
    over. `followers` maps a variable to the axis that determines it, as the visit does the week and
    the arm its dose; to vary them apart would be to predict what cannot occur. `varying` holds the
    variables that change within any subject.
    """

    def __init__(
        self,
        formula: ModelMatrix,
        visit: str,
        data: Observations,
        shown: list[str],
        at: Mapping[str, Any],
        weighting: str,
    ) -> None:
        self.formula, self.visit, self.subject = formula, visit, data.subject
        self.shown, self.at, self.weighting = shown, at, weighting
        values = {n: v.codes if isinstance(v, Factor) else v for n, v in formula.variables.items()}
        same_subject = np.diff(data.subject) == 0
        self.varying = {n for n, v in values.items() if (np.diff(v)[same_subject] != 0).any()}
        self._set_by_visit = {
            name for name in self.varying if _determines(data.visit, values[name])
        }

        self.axes: dict[str, _Axis] = {}
        self.followers: dict[str, str] = {}
        asked, others = [*shown, *at], [visit] if visit in formula.variables else []
        if weighting != "counterfactual":
            others = formula.factor_variables()
        for name in dict.fromkeys([*asked, *sorted(others, key=lambda name: name != visit)]):
            if name in asked or name not in self.followers:
                self.axes[name] = self._axis(name)
                for follower in self._determined_by(name, values):
                    self.followers.setdefault(follower, name)
        self.followers = {n: axis for n, axis in self.followers.items() if n not in self.axes}
        self.shape = [len(axis.names) for axis in self.axes.values()]
        if (size := math.prod(self.shape)) > _MAX_CELLS:
            raise InputError(f"the factors have {size:,} combinations; the limit is {_MAX_CELLS:,}")

    def _determined_by(self, name: str, values: Mapping[str, Array]) -> list[str]:
        candidates = []
        if name in self._set_by_visit and self.axes[name].codes is not None:
            candidates = [other for other in values if other in self._set_by_visit]
        elif name in self.shown and self.formula.is_factor(name):  # nesting sees to other factors
            numeric = (other for other in values if not self.formula.is_factor(other))
            candidates = [other for other in numeric if np.ptp(values[other])]
        codes = np.unique(values[name], return_inverse=True)[1] if candidates else None
        return [other for other in candidates if _determines(codes, values[other])]

    def at_places(self, places: Mapping[str, Ints]) -> dict[str, Variable]:
        """Return the variables' values at these places on some axes, with their followers'."""
        variables = {n: take_rows(self.axes[n].values, places[n], keep_levels=True) for n in places}
        for name, leader in self.followers.items():
            if leader in places:
                axis = self.axes[leader]
                rows = np.array([np.argmax(axis.codes == k) for k in range(len(axis.names))])
                variable = self.formula.variables[name]
                variables[name] = take_rows(variable, rows[places[leader]], keep_levels=True)
        return variables

    def counts(self, names: Sequence[str]) -> Array:
        """Count the observations that have these variables' values, at each point of the grid."""
        codes = np.array([self.axes[name].codes for name in self.axes if name in names])
        counts = np.zeros([len(axis.names) for name, axis in self.axes.items() if name in names])
        np.add.at(counts, tuple(codes[:, (codes >= 0).all(axis=0)]), 1)
        return counts.reshape([len(a.names) if n in names else 1 for n, a in self.axes.items()])

    def possible(self) -> Bools:
        """Mark the points of the grid that can occur, unlike a late visit in the early period."""
        timed = [
            n for n, axis in self.axes.items() if n in self._set_by_visit and axis.codes is not None
        ]
        return np.broadcast_to(self.counts(timed) > 0 if len(timed) > 1 else True, self.shape)

    def within_subjects(self) -> tuple[bool, bool]:
        """Tell whether the means, and their differences, belong to chosen values of a variable
        that changes within subjects. The between-within df depend on that."""
        chosen = {n for n in self.at if (c := self.axes[n].codes) is None or (c < 0).any()}
        chosen.update(self.shown)
        chosen |= {name for name, leader in self.followers.items() if leader in chosen}
        factor = self.shown[-1]
        compared = {factor, *(name for name, leader in self.followers.items() if leader == factor)}
        changing = chosen & self.varying
        interact = any(
            term & compared and term & changing for term in self.formula.term_variables()
        )
        return bool(changing), interact

    def _axis(self, name: str) -> _Axis:
        variable = self.formula.variables[name]
        chosen = _listed(name, self.at[name]) if name in self.at else None
        if chosen is not None and not self.formula.is_factor(name):
            numbers = [_number(name, value) for value in chosen]
            return _Axis(tuple(map(label_text, numbers)), np.array(numbers), None)

        factor = variable if isinstance(variable, Factor) else as_factor(variable, name)
        kept = np.arange(len(factor.levels))
        if chosen is not None:
            wanted = {find_name(level, factor.names, f"level of {name}") for level in chosen}
            kept = np.flatnonzero([level in wanted for level in factor.names])
        places = np.full(len(factor.levels), -1)
        places[kept] = range(len(kept))
        values: Variable = Factor(kept, factor.levels)
        if not isinstance(variable, Factor):
            values = np.array(factor.levels)[kept]
        return _Axis(tuple(factor.names[k] for k in kept), values, places[factor.codes])


def mean_cells(grid: Grid) -> MeanCells:
    """Return the weights on the formula's terms that give each least-squares mean."""
    average = _over_subjects if grid.weighting == "counterfactual" else _over_levels
    sums, totals, notes = average(grid)
    if not totals.any():
        raise InputError("no subject has the levels that `at` chooses")
    notes += [f"{name} takes its value at each {axis}." for name, axis in grid.followers.items()]
    for name in grid.at:
        if name not in grid.shown:
            axis = grid.axes[name]
            levels = axis.names if axis.codes is not None else [f"{float(n):g}" for n in axis.names]
            over = "Averaged over" if len(levels) > 1 else "At"
            notes.append(f"{over} {name} = {listing(levels, 24)}.")

    *by, factor = grid.shown
    by_levels = list(itertools.product(*(grid.axes[name].names for name in by)))
    exist = totals.reshape(len(by_levels), -1) > 0
    weights = sums / np.where(totals > 0, totals, 1)[:, None]
    means_within, differences_within = grid.within_subjects()
    return MeanCells(
        weights=weights.reshape(*exist.shape, -1),
        exist=exist,
        levels=grid.axes[factor].names,
        by=dict(zip(by, zip(*by_levels, strict=True), strict=True)),
        means_within=means_within,
        differences_within=differences_within,
        note=" ".join(notes),
    )


def _over_levels(grid: Grid) -> tuple[Floats, Floats, list[str]]:
    """Average over the factors' levels, with the covariates at their means. Return each shown
    cell's weighted sum of design rows, its sum of weights, and the sentences of a note."""
    formula, axes = grid.formula, grid.axes
    weights, notes = grid.possible().astype(float), []
    for inner, outer in formula.nesting(grid.visit).items():
        if axes.keys() >= {inner, *outer}:
            present = grid.counts([*outer, inner]) > 0
            weights *= present / present.sum(axis=list(axes).index(inner), keepdims=True).clip(1)
            notes.append(f"{inner} is nested in {listing(outer)}.")
    others = [n for n, axis in axes.items() if n not in grid.shown and axis.codes is not None]
    if grid.weighting == "observed" and others:
        weights = (weights > 0) * grid.counts(others)

    used = np.flatnonzero(weights)
    variables = grid.at_places(dict(zip(axes, np.nonzero(weights), strict=True)))
    for name, variable in formula.variables.items():
        if name not in variables and not isinstance(variable, Factor):
            variables[name] = np.full(len(used), variable.mean())
    count = math.prod(grid.shape[: len(grid.shown)])
    sums = np.zeros((count, len(formula.terms)))
    if used.size:
        rows = weights.flat[used][:, None] * formula.rows(variables, len(used))
        np.add.at(sums, used // (weights.size // count), rows)
    return sums, weights.reshape(count, -1).sum(axis=1), notes


def _over_subjects(grid: Grid) -> tuple[Floats, Floats, list[str]]:
    """Average over the subjects, each given every level of the factor and of the visit; a trait
    such as sex picks those who have it. The result is like that of `_over_levels`."""
    formula, axes, varying = grid.formula, grid.axes, grid.varying
    coded = {name: axis.codes for name, axis in axes.items() if axis.codes is not None}
    traits = [name for name in coded if name not in varying and name != grid.shown[-1]]
    as_observed = varying - {*axes, *grid.followers}
    if as_observed:  # a covariate that changes is taken where it was observed
        population = np.ones(len(grid.subject), dtype=bool)
        matched = [name for name in coded if name in varying or name in traits]
    else:
        population, matched = np.diff(grid.subject, prepend=-1) > 0, traits

    count = math.prod(grid.shape[: len(grid.shown)])
    sums, totals = np.zeros((count, len(formula.terms))), np.zeros(count)
    for point in np.argwhere(grid.possible()):
        place, chosen = dict(zip(axes, point, strict=True)), population.copy()
        for name in matched:
            picks = name in grid.shown or name in varying
            chosen &= coded[name] == place[name] if picks else coded[name] >= 0
        rows = np.flatnonzero(chosen)
        if not rows.size:
            continue
        variables = {n: take_rows(v, rows, keep_levels=True) for n, v in formula.variables.items()}
        assigned = {name: np.full(rows.size, k) for name, k in place.items() if name not in traits}
        variables |= grid.at_places(assigned)
        cell = np.ravel_multi_index(point, grid.shape) // (math.prod(grid.shape) // count)
        sums[cell] += formula.rows(variables, rows.size).mean(axis=0)
        totals[cell] += 1

    noun = "rows" if as_observed else "subjects"
    whose = f"the {noun} with that {' and '.join(matched)}" if matched else f"all {noun}"
    return sums, totals, [f"Averaged over the covariates of {whose}."]


def _determines(codes: Any, values: Array) -> bool:
    """Tell whether all rows with the same code have the same value."""
    by_code = np.zeros(codes.max() + 1)
    by_code[codes] = values
    return bool((by_code[codes] == values).all())


def _number(name: str, value: Any) -> float:
    spelt = number_in(value) if isinstance(value, str) else None
    return check_number(f"the value of {name} in `at`", value if spelt is None else spelt)


def _listed(name: str, values: Any) -> list[Any]:
    listed = [values] if np.ndim(values) == 0 and not isinstance(values, set) else list(values)
    if not listed:
        raise InputError(f"`at` gives no value for {name}")
    return listed
