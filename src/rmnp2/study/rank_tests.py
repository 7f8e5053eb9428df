"""RMNP2's own tests of two groups, as `rmnp2 test` and the HTML report both show them."""

from typing import Any

import rmnp2

from .._base.errors import InputError, warn
from .._base.results import Table, table_of_rows
from .._data.measures import RepeatedMeasures
from ..ranks.resampling import RESAMPLES
from .plan.settings import Settings

_PATIENCE = 5e9  # nanoseconds


def permutation_count(settings: Settings, nanoseconds_each: float) -> int:
    """A slow permutation test is run only if asked for. The cost is judged from the sizes, not by
    a clock, so that every machine decides alike."""
    if settings.permutations is not None:
        return settings.permutations
    return 0 if RESAMPLES * nanoseconds_each > _PATIENCE else RESAMPLES


class RankTests:
    """Wei-Lachin, Wei-Johnson and a permutation test of two groups."""

    def __init__(self, x: RepeatedMeasures, y: RepeatedMeasures, settings: Settings) -> None:
        self.x, self.y, self.seed, self.alternative = x, y, settings.seed, settings.alternative
        self.names = (*x.group_names, *y.group_names)
        self.tests = [rmnp2.wei_lachin(x, y), rmnp2.wei_johnson(x, y)]
        self.given = {
            test.method: test.combination(settings.weights, alternative=self.alternative)
            for test in self.tests
            if settings.weights
        }
        self.permuted = _permutation_test(x, y, settings)

    def summary(self) -> Table:
        """A line for each test."""
        rows = []
        for test in self.tests:
            equal = test.to_dict(self.alternative)["combinations"]["equal"]
            rows.append(_row(test.method.title(), test.omnibus, equal["z"], equal["pvalue"]))
            if own := self.given.get(test.method):
                rows.append(_row(f"{test.method.title()}, given weights", None, own.z, own.pvalue))
        if self.permuted:
            name = f"{self.permuted.method.title()}, permuted"
            mean = self.permuted.combination(alternative=self.alternative)
            rows.append(_row(name, self.permuted.omnibus, mean.z, mean.pvalue))
        side = "" if self.alternative == "two-sided" else f" ({self.alternative})"
        note = (
            f"The omnibus test, and z of the sum over the visits{side}. They show that groups "
            "differ, not that one is higher, and are not adjusted."
        )
        return table_of_rows(f"Tests that {' and '.join(self.names)} are alike", rows, note)

    def in_full(self) -> tuple[list[Table], dict[str, Any]]:
        """Every table, the unadjusted win probabilities included, and the same for JSON."""
        tables: list[Table] = []
        record: dict[str, Any] = {}
        for test in self.tests:
            tables += test.tables(alternative=self.alternative)
            entry = record[test.method.replace("-", "_")] = test.to_dict(self.alternative)
            if own := self.given.get(test.method):
                tables += own.tables()
                entry["combinations"]["given"] = own

        record |= {"permutation": None, "win_probability": None}
        if self.permuted:
            first, *rest = self.permuted.tables(alternative=self.alternative)
            title = first.title if self.permuted.exact else f"{first.title}, seed {self.seed}"
            tables += [Table(title, first.columns), *rest]
            record["permutation"] = {**self.permuted.to_dict(self.alternative), "seed": self.seed}
        try:
            win = rmnp2.win_probability(self.x, self.y)
        except InputError as error:
            warn(f"there are no win probabilities: {error}")
        else:
            first, *rest = win.tables(names=self.names)
            tables += [Table(first.title, first.columns, "Observed values, unadjusted."), *rest]
            record["win_probability"] = win
        return tables, record


def _row(
    name: str, omnibus: "rmnp2.TestResult | None", z: float | None, pvalue: float | None
) -> dict[str, Any]:
    return {
        "test": name,
        "omnibus": omnibus and omnibus.statistic,
        "df": omnibus and omnibus.df,
        "omnibus_pvalue": omnibus and omnibus.pvalue,
        "z": z,
        "pvalue": pvalue,
    }


def _permutation_test(
    x: RepeatedMeasures, y: RepeatedMeasures, settings: Settings
) -> "rmnp2.PermutationResult | None":
    n, t = len(x.values) + len(y.values), len(x.visits)
    each = n * t * (10 + t / 4 if settings.permute == "wei-lachin" else 15 + 5 * t) + t**3
    if count := permutation_count(settings, each):
        return rmnp2.permutation_test(
            x, y, settings.permute, n_resamples=count, rng=settings.seed, workers=settings.workers
        )
    if settings.permutations is None:
        warn(
            f"The {settings.permute.title()} permutation test was skipped, since it would take "
            f"about {RESAMPLES * each / 1e9:,.0f} seconds; --permutations {RESAMPLES} runs it.",
            rmnp2.Rmnp2Warning,
        )
    return None
