"""The sample size as a protocol states it, with every assumption."""

import numpy as np

from .._base.errors import counted, joined
from .assumptions import Assumptions, Pilot


def protocol_paragraph(
    assumed: Assumptions, sizes: tuple[int, int], power: float, structure: str | None
) -> str:
    """Write the protocol's paragraph. `structure` is None if the correlation came as a matrix."""
    groups = f"{sizes[0]:,} in the first group and {sizes[1]:,} in the second"
    if sizes[0] == sizes[1]:
        groups = f"{sizes[0]:,} in each group"
    reached = "over 99.9%" if power > 0.999 else f"{power:.1%}"
    sides = "two-sided" if assumed.alternative == "two-sided" else "one-sided"
    effect, analysis, outcomes, method = (
        _mmrm_phrases(assumed) if assumed.sd else _rank_phrases(assumed)
    )
    return " ".join(
        [
            f"With {sum(sizes):,} subjects randomized, {groups}, the trial has {reached} power to",
            f"detect {effect}.",
            f"The test is {sides} at the {100 * assumed.alpha:g}% level, {analysis}.",
            f"The outcomes are assumed to be {outcomes}.",
            *_correlation_sentence(assumed, structure),
            _retention_sentence(assumed),
            f"The power is that of {method}.",
        ]
    )


def pilot_sentence(pilot: Pilot, taken: list[str]) -> str:
    """Say which assumptions, those that `taken` names, came from the pilot."""
    sentences = [f"A pilot of {pilot.subjects:,} subjects gave the {joined(taken)}."]
    if pilot.gaps and "retention" in taken:
        sentences.append(f"Its {counted(pilot.gaps, 'gap')} before a later value counted as seen.")
    if taken != ["retention"]:
        sentences.append("Any covariates of its model are assumed to be in the analysis too.")
    return " ".join(sentences)


def _mmrm_phrases(assumed: Assumptions) -> tuple[str, str, str, str]:
    visits = len(assumed.correlation)
    when = f"the last of {visits} visits" if visits > 1 else "one visit"
    return (
        f"a difference of {assumed.effect:g}, the first group's mean minus the second's, at {when}",
        "in a mixed model for repeated measures with a mean for each group and visit and an "
        "unstructured covariance",
        f"normal, with a standard deviation of {assumed.sd:.4g} at that visit in both groups",
        "a noncentral t with the variance of Lu, Luo and Chen (2008), on the expected completers "
        "minus 2 degrees of freedom",
    )


def _rank_phrases(assumed: Assumptions) -> tuple[str, str, str, str]:
    visits = len(assumed.correlation)
    when = f"averaged over {visits} visits" if visits > 1 else "at one visit"
    return (
        f"a win probability of {assumed.stated_effect:g}, the chance that a subject of the first "
        f"group exceeds one of the second, {when}",
        "by the studentized permutation test",
        "without ties, and on some scale normal with the same spread in both groups",
        "a normal approximation with the variance under no effect, as in Noether (1987)",
    )


def _correlation_sentence(assumed: Assumptions, structure: str | None) -> list[str]:
    matrix = assumed.correlation
    if len(matrix) == 1:
        return []
    opening = "The correlation" if assumed.sd else "On that scale the correlation"
    if structure == "ar1":
        return [f"{opening} is {matrix[0, 1]:g} between adjacent visits, and decays as in AR(1)."]
    if structure == "cs":
        return [f"{opening} is {matrix[0, 1]:g} between any two visits."]
    rows = [joined(f"{rho:.3g}" for rho in matrix[j, :j]) for j in range(1, len(matrix))]
    by_visit = "; ".join(f"{row} for visit {j}" for j, row in enumerate(rows, 2))
    return [f"{opening} with the earlier visits is {by_visit}."]


def _retention_sentence(assumed: Assumptions) -> str:
    if (assumed.retention == 1).all():
        return "Nobody drops out."
    first, second = (joined(f"{100 * r:.3g}%" for r in group) for group in assumed.retention)
    shares = f"{first} of the first group and {second} of the second"
    if np.array_equal(*assumed.retention):
        shares = f"{first} of each group"
    return f"Visit by visit, {shares} are observed; dropout is monotone and completely at random."
