"""The function `sample_size` and its result."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from .._base.errors import InputError, quoted, warn
from .._base.options import (
    ALTERNATIVES,
    as_generator,
    check_choice,
    check_count,
    check_number,
    check_probability,
)
from .._base.results import Plotted, Result, Table, result, table_of_rows
from .._base.types import Alternative, Floats, Seed, Workers
from ..multilevel.result import ModelFit
from .assumptions import Assumptions, as_effect, as_pilot, as_visits
from .formulas import (
    MAX_GROUP_SIZE,
    allocated,
    enough_completers,
    large_sample_sizes,
    power_of,
    smallest_sizes,
)
from .paragraph import pilot_sentence, protocol_paragraph
from .simulation import SimulatedPower, simulate_power

TRIALS = 1000  # by default
MAX_TRIALS = 1_000_000
MAX_SIMULATED_SUBJECTS = 1_000_000  # in one trial

_EFFECT_FACTORS = (1, 0.9, 0.8)
_HAZARD_FACTOR = 1.5
_FEW_COMPLETERS = 10


@result
class SampleSizeResult(Result, Plotted):
    """The result of `sample_size`. Its plot is `plot_power`, and its main table `scenarios`.

    Attributes
    ----------
    sizes : tuple of int
        The subjects to randomize to the first and to the second group.
    power : float
        The power of those sizes.
    target_power : float or None
        The power that was asked for; None if the sizes were given.
    large_sample : tuple of float or None
        The unrounded sizes for `target_power` by normal quantiles, to compare with other software.
    paragraph : str
        The sizes and every assumption, for the protocol.
    scenarios : Table
        If the effect is 10% or 20% smaller, or the hazard of dropout half as high again: the
        difference or win_probability; completing_1 and completing_2, the groups' retention at the
        last visit; the power of `sizes`; and, with a `target_power`, the n1 and n2 that reach it.
    difference, sd, win_probability : float or None
    correlation : ndarray, visits by visits
    retention : ndarray, two groups by visits
    alpha : float
    alternative : str
    """

    sizes: tuple[int, int]
    power: float
    target_power: float | None
    large_sample: tuple[float, float] | None
    paragraph: str
    scenarios: Table
    difference: float | None
    sd: float | None
    win_probability: float | None
    correlation: Floats
    retention: Floats
    alpha: float
    alternative: str
    _assumed: Assumptions

    _plot = "plot_power"
    _main_table = "scenarios"

    def power_curve(self) -> Table:
        """Tabulate n1, n2 and power at up to 50 sizes in the planned ratio, to twice `sizes`."""
        steps = np.unique(np.linspace(1, 2 * min(self.sizes), 50).round().astype(int)).tolist()
        sizes = [allocated(smaller, self.sizes[0] / self.sizes[1]) for smaller in steps]
        rows = [
            {"n1": pair[0], "n2": pair[1], "power": power_of(self._assumed, pair)}
            for pair in sizes
            if enough_completers(self._assumed, pair)
        ]
        return table_of_rows("Power by size", rows)

    def simulate(
        self, n_trials: int = TRIALS, *, rng: Seed = None, workers: Workers = 1
    ) -> SimulatedPower:
        """Run the planned analysis on trials of these sizes, simulated under the assumptions.

        The MMRM is that of `mmrm` with its defaults. The win probability is tested by
        `compare_groups` with 50 / alpha - 1 permutations, and at most 9,999.

        Parameters
        ----------
        n_trials : int
        rng, workers
            As for `permutation_test`.

        Returns
        -------
        SimulatedPower
            The `power` and the `level`, their Monte Carlo errors, and the trials that failed.

        Examples
        --------
        >>> import rmnp2
        >>> planned = rmnp2.sample_size(difference=1, sd=1, correlation=0.5, retention=[1, 0.8])
        >>> simulated = planned.simulate(100, rng=0)
        >>> abs(simulated.power - planned.power) < 3 * simulated.monte_carlo_error
        True
        """
        count = check_count("n_trials", n_trials, 1)
        if count > MAX_TRIALS:
            raise InputError(f"n_trials is too large: the limit is {MAX_TRIALS:,} simulated trials")
        if sum(self.sizes) > MAX_SIMULATED_SUBJECTS:
            raise InputError(
                f"a trial of {sum(self.sizes):,} subjects is too large to simulate: the limit is "
                f"{MAX_SIMULATED_SUBJECTS:,}"
            )
        return simulate_power(self._assumed, self.sizes, count, as_generator(rng), workers)

    def tables(self) -> list[Table]:
        return [Table("", {}, self.paragraph), self.scenarios]


def sample_size(
    *,
    difference: float | None = None,
    sd: float | None = None,
    win_probability: float | None = None,
    correlation: Any = None,
    structure: Literal["ar1", "cs"] = "ar1",
    retention: Any = None,
    pilot: ModelFit | None = None,
    ratio: float | None = None,
    power: float | None = None,
    sizes: Sequence[int] | None = None,
    alpha: float = 0.05,
    alternative: Alternative = "two-sided",
) -> SampleSizeResult:
    """Find the subjects that two groups need for a power, or the power of given sizes.

    Parameters
    ----------
    difference, sd : float
        For the MMRM: the first group's mean minus the second's at the last visit, and the standard
        deviation there. If the model has covariates, `sd` and `correlation` are those that remain.
    win_probability : float
        Instead, for `compare_groups`: the mean over the visits of the chance that a subject of
        the first group exceeds one of the second.
    correlation : float, or array_like of visits by visits
    structure : {"ar1", "cs"}
        Whether one number is the correlation of adjacent visits, or of any two.
    retention : list of float, or two lists, optional
        The share of a group that is still observed at each visit. By default nobody drops out.
    pilot : result of `mmrm` or `fit_multilevel`, optional
        Gives whichever of `sd`, `correlation` and `retention` is not given.
    ratio : float, default 1
        n1 / n2.
    power : float, default 0.8
    sizes : (n1, n2), optional
        Instead of `power` and `ratio`.
    alpha : float
    alternative : {"two-sided", "less", "greater"}
        "greater" means that the first group is higher.

    Returns
    -------
    SampleSizeResult
        It prints as a paragraph for the protocol, and a table of worse cases.

    References
    ----------
    Lu, Luo and Chen (2008). Sample size estimation for repeated measures analysis in randomized
    clinical trials with missing data. International Journal of Biostatistics 4(1).

    Noether (1987). Sample size determination for some common nonparametric tests. JASA 82, 645-647.

    Examples
    --------
    >>> import rmnp2
    >>> visits = {"correlation": 0.7, "retention": [1, 0.9, 0.8]}
    >>> rmnp2.sample_size(difference=3, sd=8, **visits).sizes
    (131, 131)
    >>> round(rmnp2.sample_size(win_probability=0.6, sizes=(80, 80), **visits).power, 2)
    0.69
    """
    check_choice("alternative", alternative, ALTERNATIVES)
    alpha, pilot_text = check_probability("alpha", alpha), ""
    if pilot is not None:
        estimates, taken = as_pilot(pilot), []
        if sd is None and difference is not None:
            sd, taken = estimates.sd, ["standard deviation"]
        if correlation is None:
            correlation, taken = estimates.correlation, [*taken, "correlation"]
        if retention is None:
            retention, taken = estimates.retention, [*taken, "retention"]
        pilot_text = f" {pilot_sentence(estimates, taken)}" if taken else ""
    effect, sd = as_effect(difference, sd, win_probability, alternative)
    matrix, shares = as_visits(correlation, structure, retention)
    assumed = Assumptions(effect, sd, matrix, shares, alpha, alternative)

    if sizes is None:
        power, ratio = _checked_target(power, ratio, alpha)
        pair, target = smallest_sizes(assumed, power, ratio), (power, ratio)
    elif power is None and ratio is None:
        pair, target = _given_sizes(sizes, assumed), None
    else:
        raise InputError("the sizes decide the power and the ratio; give either those or these")
    if (completers := (shares[:, -1] * pair).min()) < max(_FEW_COMPLETERS, len(matrix)):
        warn(
            f"a group expects only {completers:.3g} completers, so the formula for the power may "
            "be far off; simulate the trial"
        )
    reached = power_of(assumed, pair)
    structure_name = None if np.ndim(correlation) else structure
    return SampleSizeResult(
        sizes=pair,
        power=reached,
        target_power=power,
        large_sample=None if target is None else large_sample_sizes(assumed, *target),
        paragraph=protocol_paragraph(assumed, pair, reached, structure_name) + pilot_text,
        scenarios=_scenarios(assumed, pair, target),
        difference=None if sd is None else effect,
        sd=sd,
        win_probability=None if win_probability is None else float(win_probability),
        correlation=matrix,
        retention=shares,
        alpha=alpha,
        alternative=alternative,
        _assumed=assumed,
    )


def _checked_target(power: Any, ratio: Any, alpha: float) -> tuple[float, float]:
    power = check_probability("power", 0.8 if power is None else power)
    ratio = check_number("ratio", 1 if ratio is None else ratio)
    if power <= alpha:
        raise InputError(
            f"the power, {power:g}, must be above alpha, {alpha:g}, which is the chance of a "
            "significant result without any effect"
        )
    if ratio <= 0:
        raise InputError(f"ratio is n1 / n2, so it must be above 0, not {ratio:g}")
    return power, ratio


def _given_sizes(sizes: Any, assumed: Assumptions) -> tuple[int, int]:
    if np.array(sizes, dtype=object).shape != (2,):
        raise InputError(f"sizes must be two numbers, one for each group, not {quoted(sizes)}")
    n1, n2 = (check_count("each of the sizes", size, 2) for size in sizes)
    if max(n1, n2) > MAX_GROUP_SIZE:
        raise InputError(f"a group can have at most {MAX_GROUP_SIZE:,} subjects")
    if not enough_completers(assumed, (n1, n2)):
        raise InputError(f"with the sizes {n1} and {n2}, a group expects fewer than two completers")
    return n1, n2


def _scenarios(
    assumed: Assumptions, sizes: tuple[int, int], target: tuple[float, float] | None
) -> Table:
    hazards = (1, _HAZARD_FACTOR) if (assumed.retention < 1).any() else (1,)
    rows = []
    for hazard in hazards:
        for share in _EFFECT_FACTORS:
            worse = assumed._replace(
                effect=share * assumed.effect, retention=assumed.retention**hazard
            )
            row = {
                "win_probability" if assumed.sd is None else "difference": worse.stated_effect,
                "completing_1": float(worse.retention[0, -1]),
                "completing_2": float(worse.retention[1, -1]),
                "power": power_of(worse, sizes) if enough_completers(worse, sizes) else np.nan,
            }
            if target is not None:
                row["n1"], row["n2"] = smallest_sizes(worse, *target)
            rows.append(row)
    note = f"The power is that of {sizes[0]:,} + {sizes[1]:,} subjects"
    note += "." if target is None else f"; n1 and n2 would reach {100 * target[0]:g}%."
    return table_of_rows("If the effect is smaller, or more drop out", rows, note)
