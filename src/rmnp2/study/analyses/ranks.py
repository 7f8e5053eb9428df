"""Which group is higher: the win probability, with the shift and RMNP2's own tests beside it."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import rmnp2

from ..._base.errors import ConvergenceError, InputError, counted, listing, located, warn
from ..._numerics.multiplicity import holm
from ...ranks.comparison.design import check_group_size
from ...ranks.comparison.result import logit_effect
from ...ranks.resampling import RESAMPLES
from ..estimand.parts import Estimand, Timing, at_visit, group_sizes
from ..places import RANKS, Occasion, Place, Results, statistics_in, subject_counts
from .estimates import Estimates

_MAX_PERMUTATION_NANOSECONDS = 5e9


@dataclass(frozen=True)
class RankAnalysis(Estimates):
    comparisons: "Mapping[str, rmnp2.ComparisonResult]"  # of each group with the reference
    together: "rmnp2.ReferenceResult | None"  # if there are several

    def working_effect(self, place: Place) -> tuple[float, float, float]:
        return logit_effect(self.comparisons[place.group], (place.occasion or Occasion()).visit)


@dataclass(frozen=True)
class PairTests:
    """RMNP2's tests of one group against the reference, and their unadjusted effects."""

    groups: tuple[str, str]
    asymptotic: "tuple[rmnp2.RankTestResult, ...]"  # Wei-Lachin and Wei-Johnson
    weighted: Mapping[str, Any]  # by method, the combination with the user's weights
    permuted: "rmnp2.PermutationResult | None"
    shift: "rmnp2.ShiftResult | None"
    win: "rmnp2.WinProbabilityResult | None"


def compare_by_ranks(estimand: Estimand) -> RankAnalysis:
    """Estimate each group's win probability against the reference, and test that it is a half."""
    data, ranks = estimand.data, estimand.ranks
    pairs = _pairs(estimand)
    hypothesis = replace(estimand.hypothesis, margin=0, adjustment="holm")
    is_mar = ranks.mechanism == "mar"
    n_covariates = len(ranks.covariates) + (data.baseline is not None)
    nanoseconds = len(data.values) * (len(data.visits) + n_covariates) * (10 + 2 * n_covariates)
    options: dict[str, Any] = {
        "strata": ranks.strata,
        "covariates": ranks.covariates,
        "weights": ranks.weights or None,
        "mechanism": ranks.mechanism,
        "truncate": ranks.truncate and is_mar,
        "alternative": hypothesis.alternative,
        "n_resamples": 0 if is_mar else _permutation_count(estimand, nanoseconds),
        "n_imputations": ranks.imputations,
        "rng": estimand.seed,
        "workers": estimand.workers,
    }
    together = None
    if len(pairs) > 1:
        together = rmnp2.compare_with_reference(data, reference=pairs[0][1], **options)
        comparisons = together.comparisons
    else:
        comparisons = {pairs[0][0]: rmnp2.compare_groups(data, compare=pairs[0], **options)}

    analysed: dict[str, int] = {}
    for comparison in comparisons.values():
        analysed.update(zip(comparison.groups, comparison.sizes, strict=True))
    sizes = {group: analysed[group] for group in data.group_names}
    shares = zip(data.visits, comparisons[pairs[-1][0]].weights.tolist(), strict=True)
    timing = Timing(Occasion(), {visit: share for visit, share in shares if share})
    if ranks.occasion.visit is not None:
        timing = at_visit(ranks.occasion.visit)
    results = subject_counts(RANKS, sizes) | _results(list(comparisons.values()), estimand)
    return RankAnalysis(
        estimand, ranks.summary, hypothesis, timing, sizes, results, comparisons, together
    )


def compare_if_possible(estimand: Estimand) -> tuple[RankAnalysis | None, str]:
    """Compare by ranks, or else return why not, so that RMNP2's tests can still be shown.

    Those tests cannot stand in for a comparison that was to be adjusted, whose error is raised.
    """
    ranks = estimand.ranks
    _pairs(estimand)  # without two groups there are no tests at all
    try:
        return compare_by_ranks(estimand), ""
    except (InputError, ConvergenceError) as error:
        if ranks.strata or ranks.covariates or ranks.mechanism == "mar":
            raise
        warn(f"there is no mean win probability: {error}")
        return None, str(error)


def _pairs(estimand: Estimand) -> list[tuple[str, str]]:
    """List each group with the reference, or raise an error if they cannot be compared."""
    data, names = estimand.data, estimand.data.group_names
    if data.groups is None:
        raise InputError("the rank tests compare two groups; name their column with --group")
    if estimand.treatments.reference is None or len(names) < 2:
        raise InputError(
            f"the data have {counted(len(names), 'group')} ({listing(names)}); two are needed"
        )
    for name, size in group_sizes(data).items():
        check_group_size(name, size)
    return [pair for pair in estimand.treatments.contrasts if pair[0] in names]


def _permutation_count(estimand: Estimand, nanoseconds_each: float) -> int:
    """Return the number of permutations, which is 0 for a slow test that was not asked for.

    The cost is judged from the sizes, not by a clock, so that every machine decides alike.
    """
    if estimand.ranks.permutations is not None:
        return estimand.ranks.permutations
    return 0 if RESAMPLES * nanoseconds_each > _MAX_PERMUTATION_NANOSECONDS else RESAMPLES


def _results(comparisons: "list[rmnp2.ComparisonResult]", estimand: Estimand) -> Results:
    """Key the comparisons' statistics, with Holm's p-values for the mean and the primary visit."""
    level = estimand.hypothesis.confidence_level
    results = {}
    for comparison in comparisons:
        mean, by_visit, *_ = comparison.tables(confidence_level=level)
        for row in by_visit:
            place = Place(RANKS, Occasion(row["visit"]), *comparison.groups)
            results[place] = statistics_in({**row, "adjusted_pvalue": None})
        place = Place(RANKS, Occasion(), *comparison.groups)
        results[place] = statistics_in({**next(iter(mean)), "df": comparison.df})
    for occasion in {Occasion(), estimand.ranks.occasion}:
        rows = [results[Place(RANKS, occasion, *c.groups)] for c in comparisons]
        if not all("pvalue" in row for row in rows):
            raise InputError(f"the primary visit {occasion.label} has too few values")
        if len(rows) > 1:
            for row, pvalue in zip(rows, holm(np.array([r["pvalue"] for r in rows])), strict=True):
                row["adjusted_pvalue"] = float(pvalue)
    return results


def run_pair_tests(estimand: Estimand, with_win_probabilities: bool = True) -> list[PairTests]:
    pairs = _pairs(estimand)
    tests = []
    for group, reference in pairs:
        with located(f"for {group} against {reference}") if len(pairs) > 1 else nullcontext():
            tests.append(_test_pair(estimand, (group, reference), with_win_probabilities))
    return tests


def _test_pair(estimand: Estimand, pair: tuple[str, str], with_win: bool) -> PairTests:
    x, y = estimand.data.split(*pair)
    weights = estimand.ranks.weights
    shift = win = None
    if not x.scale:  # an ordinal outcome has no units
        try:
            shift = rmnp2.location_shift(x, y, weights=weights or None)
        except InputError as error:
            warn(f"there are no shifts: {error}")
    asymptotic = rmnp2.wei_lachin(x, y), rmnp2.wei_johnson(x, y)
    alternative = estimand.hypothesis.alternative
    weighted = {
        t.method: t.combination(weights, alternative=alternative) for t in asymptotic if weights
    }
    permuted = _permutation_test(estimand, x, y)
    try:
        win = rmnp2.win_probability(x, y) if with_win else None
    except InputError as error:
        warn(f"there are no win probabilities: {error}")
    return PairTests(pair, asymptotic, weighted, permuted, shift, win)


def _permutation_test(
    estimand: Estimand, x: "rmnp2.RepeatedMeasures", y: "rmnp2.RepeatedMeasures"
) -> "rmnp2.PermutationResult | None":
    method = estimand.ranks.permuted_test
    n, t = len(x.values) + len(y.values), len(x.visits)
    nanoseconds = n * t * (10 + t / 4 if method == "wei-lachin" else 15 + 5 * t) + t**3
    if count := _permutation_count(estimand, nanoseconds):
        return rmnp2.permutation_test(
            x, y, method, n_resamples=count, rng=estimand.seed, workers=estimand.workers
        )
    if estimand.ranks.permutations is None:
        warn(
            f"The {method.title()} permutation test was skipped, since it would take about "
            f"{RESAMPLES * nanoseconds / 1e9:,.0f} seconds; --permutations {RESAMPLES} runs it.",
            rmnp2.Rmnp2Warning,
        )
    return None
