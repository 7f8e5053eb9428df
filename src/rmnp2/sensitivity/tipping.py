"""The tipping point: the delta at which a difference stops being significant."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from .._base.errors import InputError
from .._base.options import as_numbers
from .._base.results import Plotted, Result, Table, result
from .._base.types import Floats
from .._numerics.roots import find_root
from ..multilevel.inference.comparison import Comparison
from .effects import Effects
from .trial import MEAN, AnalysedTrial

_GRID_STEPS = 10  # of the default grid, on each side of zero

_Status = Literal["tips", "not significant", "never tips"]


@result
class TippingPoint(Result, Plotted):
    """The result of `SensitivityResult.tipping_point`.

    Its plot is `plot_tipping_point`, and its main table `grid`.

    Attributes
    ----------
    strategy, group, reference, visit : str
        The visit is "" for the mean over visits.
    alpha, margin : float
    alternative : str
    estimate, pvalue : float
        Of the group minus the reference, without a delta.
    status : {"tips", "not significant", "never tips"}
        What shifting the group's dropouts does. It never tips if the group has none.
    delta : float or None
        Added to the group's imputed values, it makes p equal `alpha`. None unless it tips.
    reference_delta : float or None
        The same for the imputed values of the reference alone.
    subjects, reference_subjects : int
    dropouts, reference_dropouts : int
        How many subjects each delta shifts at this visit, or at any visit of the mean.
    grid : Table
        delta, reference_delta, estimate, standard_error and pvalue, for every pair of deltas.
    """

    strategy: str
    group: str
    reference: str
    visit: str
    alpha: float
    alternative: str
    margin: float
    estimate: float
    pvalue: float
    status: _Status
    delta: float | None
    reference_delta: float | None
    subjects: int
    reference_subjects: int
    dropouts: int
    reference_dropouts: int
    grid: Table

    _plot = "plot_tipping_point"
    _main_table = "grid"

    @property
    def _hypothesis(self) -> Comparison:
        return Comparison(alternative=self.alternative, margin=self.margin)

    def tables(self) -> list[Table]:
        when = "in the mean over visits" if self.visit == MEAN else f"at visit {self.visit}"
        side = "" if self.alternative == "two-sided" else "one-sided "
        title = (
            f"Tipping point of {self.group} minus {self.reference} {when}, "
            f"{self.strategy}, {side}alpha = {self.alpha:g}"
        )
        deltas = [self.delta, self.reference_delta]
        columns = {
            "shifted": [self.group, self.reference],
            "subjects": [self.subjects, self.reference_subjects],
            "dropouts": [self.dropouts, self.reference_dropouts],
            "delta": deltas,
            "status": [_status(self.pvalue < self.alpha, delta) for delta in deltas],
        }
        return [Table(title, columns, self._hypothesis.note(()))]


class Difference(NamedTuple):
    """One group minus the reference at one visit under one strategy, each given by its index."""

    trial: AnalysedTrial
    effects: Effects
    hypothesis: Comparison
    strategy: int
    compared: int
    visit: int

    @property
    def groups(self) -> list[int]:
        """The indices of the compared group and of the reference among all the groups."""
        name = self.trial.compared[self.compared]
        return [self.trial.groups.names.index(name), self.trial.reference]

    def at(self, pairs: Any) -> dict[str, Floats]:
        """Evaluate the difference at each pair of the group's delta and the reference's."""
        deltas = np.zeros((len(pairs), len(self.trial.groups.levels)))
        deltas[:, self.groups] = pairs
        shifted = self.effects.at(self.strategy, deltas)
        columns = {
            "estimate": shifted.estimate,
            "standard_error": shifted.standard_error,
            "pvalue": shifted.pvalue(self.hypothesis),
        }
        return {name: column[:, self.compared, self.visit] for name, column in columns.items()}


def tipping_point(
    difference: Difference, strategy: str, alpha: float, deltas: Any, reference_deltas: Any
) -> TippingPoint:
    trial = difference.trial
    unshifted = {name: float(column[0]) for name, column in difference.at([(0, 0)]).items()}
    significant = unshifted["pvalue"] < alpha
    tip, reference_tip = (
        _tipping_delta(difference, side, alpha) if significant else None for side in (0, 1)
    )

    deviation = float(trial.with_mean(np.nanstd(trial.values, axis=0))[difference.visit])
    default_axis = _round_steps(max(1.5 * abs(tip or reference_tip or 0), deviation))
    group_axis = _grid_axis("deltas", deltas, default_axis)
    reference_axis = _grid_axis("reference_deltas", reference_deltas, default_axis)
    pairs = np.column_stack(
        [np.tile(group_axis, len(reference_axis)), np.repeat(reference_axis, len(group_axis))]
    )
    grid = {"delta": pairs[:, 0], "reference_delta": pairs[:, 1], **difference.at(pairs)}

    subjects = np.bincount(trial.groups.codes)[difference.groups]
    shifted_share = trial.with_mean(trial.shiftable, axis=1)[:, difference.visit]
    dropouts = np.count_nonzero(shifted_share, axis=0)[difference.groups]
    return TippingPoint(
        strategy=strategy,
        group=trial.compared[difference.compared],
        reference=trial.groups.names[trial.reference],
        visit=trial.analysed_visits[difference.visit],
        alpha=alpha,
        alternative=difference.hypothesis.alternative,
        margin=float(difference.hypothesis.margin),
        estimate=unshifted["estimate"],
        pvalue=unshifted["pvalue"],
        status=_status(significant, tip),
        delta=tip,
        reference_delta=reference_tip,
        subjects=int(subjects[0]),
        reference_subjects=int(subjects[1]),
        dropouts=int(dropouts[0]),
        reference_dropouts=int(dropouts[1]),
        grid=Table("", grid),
    )


def _status(significant: bool, delta: float | None) -> _Status:
    if not significant:
        return "not significant"
    return "never tips" if delta is None else "tips"


def _tipping_delta(difference: Difference, side: int, alpha: float) -> float | None:
    """Find the delta of the group (side 0) or of the reference (side 1) at which p = alpha.

    It lies between no delta, where p < alpha, and the delta that takes the estimate to its null
    value, where p is 1, or 1/2 for a one-sided test.
    """
    effects, cell = difference.effects, (difference.compared, difference.visit)
    slope = effects.slopes[cell][difference.groups[side]]
    if abs(slope) < 1e-12:
        return None
    delta_to_null = (
        difference.hypothesis.null - effects.estimate[difference.strategy][cell]
    ) / slope

    def excess(share: float) -> float:
        pair = share * delta_to_null * np.eye(2)[side]
        return float(difference.at([pair])["pvalue"][0]) - alpha

    return float(delta_to_null * find_root(excess, 0, 1, 1e-14))


def _round_steps(reach: float) -> Floats:
    """Return an axis of round, equal steps that extends at least `reach` on each side of zero."""
    exponent = math.floor(math.log10(reach / _GRID_STEPS))
    size = next(
        size for size in (1, 2, 2.5, 5, 10, 20) if size * 10.0**exponent * _GRID_STEPS >= reach
    )
    return np.array([float(f"{k * size}e{exponent}") for k in range(-_GRID_STEPS, _GRID_STEPS + 1)])


def _grid_axis(name: str, given: Any, default: Floats) -> Floats:
    if given is None:
        return default
    deltas = np.atleast_1d(as_numbers(name, given))
    if deltas.ndim != 1 or deltas.size == 0:
        raise InputError(f"{name} must be a list of at least one number")
    return deltas
