"""The planned analysis, run on trials that are simulated under a plan's assumptions."""

import math
from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from .._base.errors import ConvergenceError, InputError, collected_warnings, warn
from .._base.parallel import progress, run_tasks
from .._base.results import Result, Table, result, table_of_rows
from .._base.types import Floats, Ints, Workers
from .._numerics.distributions import t_pvalues
from ..multilevel.covariance.models import make_structure
from ..multilevel.estimation.design import Observations, WorkingDesign
from ..multilevel.estimation.likelihood import LikelihoodModel
from ..multilevel.estimation.optimize import minimize
from ..multilevel.inference.contrasts import FixedEffects
from ..ranks.comparison.compare import compare_groups
from ..ranks.resampling import RESAMPLES, monte_carlo_error
from .assumptions import Assumptions

_PERMUTATIONS_IN_TAIL = 50  # with so many, hardly any power is lost


@result
class SimulatedPower(Result):
    """The result of `SampleSizeResult.simulate`.

    Attributes
    ----------
    power, monte_carlo_error : float
        The share of all the trials that were significant, and its standard error.
    level, level_monte_carlo_error : float
        The same for those trials without the effect.
    n_trials : int
    n_failed : int
        The trials that could not be analysed. They count as not significant.
    """

    power: float
    monte_carlo_error: float
    level: float
    level_monte_carlo_error: float
    n_trials: int
    n_failed: int

    def tables(self) -> list[Table]:
        rows = [
            {"": "power", "estimate": self.power, "monte_carlo_error": self.monte_carlo_error},
            {
                "": "level",
                "estimate": self.level,
                "monte_carlo_error": self.level_monte_carlo_error,
            },
        ]
        note = f"Trials that could not be analysed, counted as not significant: {self.n_failed:,}."
        return [table_of_rows(f"Simulated trials: {self.n_trials:,}", rows, note)]


class _TrialPvalues(NamedTuple):
    with_effect: float
    without_effect: float
    failure: str = ""


def simulate_power(
    assumed: Assumptions,
    sizes: tuple[int, int],
    n_trials: int,
    rng: np.random.Generator,
    workers: Workers,
) -> SimulatedPower:
    task = partial(_one_trial, assumed, sizes, rng.integers(2**63, size=2).tolist())
    significant, failures = np.zeros(2), Counter[str]()
    with progress(n_trials, "Simulating") as advance:
        for trial in run_tasks(task, range(n_trials), workers):
            significant += np.array([trial.with_effect, trial.without_effect]) <= assumed.alpha
            if trial.failure:
                failures[trial.failure] += 1
            advance(1)
    if failures:
        warn(
            f"{failures.total():,} of {n_trials:,} simulated trials could not be analysed, and "
            f"count as not significant; most often, {failures.most_common(1)[0][0]}"
        )
    power, level = (significant / n_trials).tolist()
    return SimulatedPower(
        power=power,
        monte_carlo_error=monte_carlo_error(power, n_trials, exact=False),
        level=level,
        level_monte_carlo_error=monte_carlo_error(level, n_trials, exact=False),
        n_trials=n_trials,
        n_failed=failures.total(),
    )


def _one_trial(
    assumed: Assumptions, sizes: tuple[int, int], entropy: list[int], number: int
) -> _TrialPvalues:
    """Simulate and test one trial, from a stream of random numbers that its number decides."""
    rng = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(number,)))
    group = np.repeat([0, 1], sizes)
    y = null_trial(assumed, group, rng)
    if np.bincount(group[~np.isnan(y[:, -1])], minlength=2).min() < 2:
        return _TrialPvalues(math.nan, math.nan, "a group had fewer than two completers")
    try:
        with collected_warnings():  # a warning about one made-up trial would only mislead
            if assumed.sd is None:
                return _rank_pvalues(assumed, y, group, rng)
            return _mmrm_pvalues(assumed, y, group, assumed.effect / assumed.sd)
    except (ConvergenceError, InputError) as error:
        return _TrialPvalues(math.nan, math.nan, str(error))


def null_trial(assumed: Assumptions, group: Ints, rng: np.random.Generator) -> Floats:
    """Draw standard normal outcomes without an effect, as subjects by visits, with dropout."""
    shape = (len(group), len(assumed.correlation))
    y = rng.standard_normal(shape) @ np.linalg.cholesky(assumed.correlation).T
    return np.where(rng.random((len(group), 1)) < assumed.retention[group], y, np.nan)


def _rank_pvalues(
    assumed: Assumptions, y: Floats, group: Ints, rng: np.random.Generator
) -> _TrialPvalues:
    shift = math.sqrt(2) * special.ndtri(assumed.stated_effect)
    count = min(round(_PERMUTATIONS_IN_TAIL / assumed.alpha) - 1, RESAMPLES)
    test = partial(compare_groups, alternative=assumed.alternative, n_resamples=count, rng=rng)
    shifted = y + shift * (group == 0)[:, None]
    return _TrialPvalues(test(shifted, group).pvalue, test(y, group).pvalue)


def _mmrm_pvalues(assumed: Assumptions, y: Floats, group: Ints, shift: float) -> _TrialPvalues:
    """Test the last visit as `mmrm` does by default: unstructured, REML and Satterthwaite's df.

    A shift of one group moves the estimate and nothing else, so one fit gives both p-values.
    """
    used = ~np.isnan(y[:, 0])
    y, group, visits = y[used], group[used], y.shape[1]
    subject, visit = np.nonzero(~np.isnan(y))
    means, times = np.eye(2 * visits), np.arange(float(visits))
    data = Observations(
        y=y[subject, visit],
        x=means[visits * group[subject] + visit],
        terms=tuple(map(str, range(2 * visits))),
        subject=subject,
        visit=visit,
        visits=tuple(map(str, range(1, visits + 1))),
        times=times,
        covariance_group=np.zeros(len(y), dtype=int),
        covariance_groups=("all",),
    )
    structure = make_structure("unstructured", times)
    free = np.ones((1, structure.size), dtype=bool)
    model = LikelihoodModel(WorkingDesign(data), structure, reml=True, free=free)
    effects = FixedEffects(minimize(model, thorough=False), "satterthwaite", "model")
    difference = effects.estimates(means[[visits - 1]] - means[[-1]])
    t = (difference.estimate + np.array([shift, 0])) / difference.standard_error
    return _TrialPvalues(*t_pvalues(t, difference.df, assumed.alternative).tolist())
