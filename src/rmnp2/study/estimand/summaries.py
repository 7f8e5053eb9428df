"""The measures by which a group is compared with another: all that differs between them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from scipy import special


@dataclass(frozen=True)
class Summary:
    """A population-level summary of ICH E9(R1). Its tests are made on a working scale."""

    name: str
    null: float  # its value if the groups are alike
    to_working_scale: Callable[[float], float]
    from_working_scale: Callable[[float], float]
    reverse: Callable[[float], float]  # into the value for the reference against the group
    noun: str  # as in "difference from Placebo"
    preposition: str
    operator: str = ""  # as in "Drug minus Placebo"
    symbol: str = "vs"  # the same in a heading
    mean_name: str = ""  # of a single group's estimate
    decimals: int | None = None  # one fewer than an estimate shows; by default those of the data
    is_ratio: bool = False  # if so, the outcome and standard errors are on the log scale

    def contrast_with(self, reference: str) -> str:
        return f"{self.noun} {self.preposition} {reference}"

    def boundary(self, margin: float, alternative: str) -> float:
        """Return the value that a test is against: the null value, or that of a margin."""
        if not margin:
            return self.null
        return -margin if alternative == "greater" and not self.is_ratio else margin


DIFFERENCE = Summary(
    name="difference of means",
    null=0.0,
    to_working_scale=float,
    from_working_scale=float,
    reverse=lambda difference: -difference,
    noun="difference",
    preposition="from",
    operator="minus",
    symbol="−",
    mean_name="LS mean",
)
RATIO = Summary(
    name="ratio of geometric means",
    null=1.0,
    to_working_scale=lambda ratio: math.log(ratio) if ratio else -math.inf,
    from_working_scale=math.exp,
    reverse=lambda ratio: 1 / ratio if ratio else math.inf,
    noun="ratio",
    preposition="to",
    operator="over",
    symbol="/",
    mean_name="Geometric LS mean",
    decimals=2,
    is_ratio=True,
)
RATIO_OF_CHANGES = replace(RATIO, mean_name="Geometric LS mean ratio to baseline")
WIN_PROBABILITY = Summary(
    name="win probability",
    null=0.5,
    to_working_scale=special.logit,
    from_working_scale=special.expit,
    reverse=lambda probability: 1 - probability,
    noun="win probability",
    preposition="against",
    decimals=2,
)
