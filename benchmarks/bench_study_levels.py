"""How often a plan's test of interaction and its MMRM reject a true null at 5%.

It takes about ten minutes. A test that should hold its level may miss 5% by three standard errors.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harness import sample, show
from rmnp2._base.errors import collected_warnings
from rmnp2.study.analyses.diagnostics import warn_of_unsuitable_model
from rmnp2.study.analyses.model import ModelAnalysis, fit_model
from rmnp2.study.analyses.ranks import compare_by_ranks
from rmnp2.study.analyses.subgroups import analyse_subgroups
from rmnp2.study.estimand.parts import Estimand
from rmnp2.study.estimand.resolve import resolve
from rmnp2.study.plan.reading import read_data
from rmnp2.study.plan.settings import Settings
from simulation import Bounds

INTERACTION_TRIALS, MODEL_TRIALS = 2000, 1000
VISITS = ("week 1", "week 2", "week 3")
REGION_CHANCES = {"north": 0.5, "south": 0.3, "west": 0.2}
CHANCE_OF_LEAVING = 0.1  # before the second visit, and again before the third
PLAN = Settings(
    group="group",
    reference="control",
    visits=VISITS,
    baseline="baseline",
    covariates_by_time=None,  # a plan's default: the baseline has an effect for each visit
)

Columns = dict[str, np.ndarray]


class Design(NamedTuple):
    """The treated group comes first. At the visits it has `spread` times the controls' SD, and is
    higher by `effect` times that SD in every region."""

    sizes: tuple[int, int]
    spread: float = 1
    effect: float = 0

    def __str__(self) -> str:
        spread = f", SD {self.spread}:1" if self.spread != 1 else ""
        effect = f", effect {self.effect} SD" if self.effect else ""
        return f"{self.sizes[0]}+{self.sizes[1]}{spread}{effect}"

    def draw(self, rng: np.random.Generator) -> Columns:
        count, groups = sum(self.sizes), np.repeat(["treated", "control"], self.sizes)
        values = sample(rng, count, 1 + len(VISITS), missing=0)
        values[groups == "treated", 1:] *= self.spread
        values[groups == "treated", 1:] += self.effect
        leaving = rng.random((count, len(VISITS) - 1)) < CHANCE_OF_LEAVING
        values[:, 2:][np.logical_or.accumulate(leaving, axis=1)] = np.nan
        regions = rng.choice(list(REGION_CHANCES), count, p=list(REGION_CHANCES.values()))
        outcomes = dict(zip(("baseline", *VISITS), values.T, strict=True))
        return {"group": groups, "region": regions, **outcomes}


def estimand_of(columns: Columns, settings: Settings) -> Estimand:
    return resolve(read_data(columns, settings), settings, "report")


def interaction_trial(columns: Columns) -> dict[str, bool]:
    """Test that the regions have one mean win probability, in a plan with permutations."""
    settings = replace(PLAN, primary="ranks", subgroups=["region"], permutations=199)
    primary = compare_by_ranks(estimand_of(columns, settings))
    interaction = analyse_subgroups(primary, compare_by_ranks, "region").interaction
    outcomes = {"a region left out": bool(interaction.warnings)}
    if not interaction.result:
        return outcomes | {"no test": True}
    (statistics,) = interaction.result.values()
    return outcomes | {"no test": False, "level": statistics["pvalue"] <= 0.05}


def model_trial(columns: Columns) -> dict[str, bool]:
    """Test the difference at the last visit, with one covariance and with one for each group."""
    pooled = fit_model(estimand_of(columns, PLAN))
    by_group = fit_model(estimand_of(columns, replace(PLAN, covariance_by_group=True)))
    with collected_warnings() as messages:
        warn_of_unsuitable_model(pooled)
    is_cautioned = any("--covariance-by-group" in message for message in messages)
    return {
        "one covariance": rejects(pooled),
        "by group": rejects(by_group),
        "cautioned": is_cautioned,
    }


def rejects(analysis: ModelAnalysis) -> bool:
    (place,) = analysis.primary_places
    return analysis.results[place]["pvalue"] <= 0.05


def show_rates(
    trial: Callable[[Columns], dict[str, bool]],
    design: Design,
    n_trials: int,
    targets: dict[str, Bounds],
) -> None:
    """Show how often each outcome occurs, among the trials that report it."""
    rng = np.random.default_rng(list(str(design).encode()))  # each design has its own seed
    with collected_warnings():
        trials = [trial(design.draw(rng)) for _ in range(n_trials)]
    for name in dict.fromkeys([*targets, *trials[0]]):
        rate = np.mean([outcomes[name] for outcomes in trials if name in outcomes])
        show(f"  {design}: {name}", float(rate), *targets.get(name, (None, None)))


def interaction_levels() -> None:
    print(f"The test of interaction, by ranks: {INTERACTION_TRIALS:,} trials a design")
    nominal = (0.035, 0.065)
    for design, level in (
        (Design((24, 24)), nominal),
        (Design((45, 45)), nominal),
        (Design((45, 45), effect=0.5), nominal),
        (Design((150, 150)), nominal),
        (Design((30, 90), spread=2), (0.035, 0.085)),  # liberal when a region has few treated
    ):
        targets = {"level": level, "no test": (None, 0.01)}
        show_rates(interaction_trial, design, INTERACTION_TRIALS, targets)


def model_levels() -> None:
    print(f"The MMRM at the last visit: {MODEL_TRIALS:,} trials a design")
    nominal, liberal, rare = (0.03, 0.07), (0.06, None), (None, 0.05)
    for design, pooled_level, cautioned in (
        (Design((30, 90), spread=2), liberal, (0.9, None)),
        (Design((50, 100), spread=1.5), liberal, (0.5, None)),
        (Design((60, 60), spread=2), nominal, rare),
        (Design((30, 90)), nominal, rare),
        (Design((15, 30)), nominal, rare),
    ):
        targets = {"one covariance": pooled_level, "by group": nominal, "cautioned": cautioned}
        show_rates(model_trial, design, MODEL_TRIALS, targets)


def main() -> None:
    interaction_levels()
    model_levels()
