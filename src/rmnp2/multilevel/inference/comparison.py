"""How least-squares means are compared: the options, their checks, and the note on them."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from ..._base.errors import InputError
from ..._base.options import ALTERNATIVES, check_choice, check_number, check_probability
from ..._data.labels import label_text
from ..._numerics.distributions import sides_of
from ..._numerics.multiplicity import ADJUSTMENTS
from ..formula.logarithm import Logarithm


class Comparison(NamedTuple):
    reference: object = None
    confidence_level: float = 0.95
    alternative: str = "two-sided"
    margin: float = 0
    adjust: str | None = None
    logarithm: Logarithm | None = None  # of the outcome, if ratios are wanted

    def check(self) -> None:
        check_probability("confidence_level", self.confidence_level)
        check_choice("alternative", self.alternative, ALTERNATIVES)
        self._check_margin()
        if self.adjust is not None:
            check_choice("adjust", self.adjust, ADJUSTMENTS)
        if self.adjust == "dunnett" and self.reference is None:
            raise InputError("Dunnett's method compares each level with a reference; name it")
        if self.adjust == "tukey" and (self.reference is not None or self.sides == 1):
            raise InputError(
                "Tukey's method is for two-sided tests of all pairs; otherwise adjust by "
                '"holm", or by "dunnett" with a reference'
            )

    def _check_margin(self) -> None:
        if check_number("margin", self.margin) < 0 and self.logarithm is None:
            raise InputError(
                "margin is how much worse than the reference a level may be, so it is not "
                'negative: with alternative="greater", a margin of 2 tests against -2'
            )
        if self.margin and self.alternative == "two-sided":
            raise InputError(
                'a margin needs a one-sided test: alternative "greater" if high values are good, '
                'else "less"'
            )
        if self.margin and self.logarithm is not None:
            valid = 0 < self.margin <= 1 if self.alternative == "greater" else self.margin >= 1
            if not valid:
                raise InputError(
                    "the margin of a ratio is itself a ratio: below 1 with alternative "
                    f'"greater", as 0.8, and above 1 with "less", as 1.25; not {self.margin:g}'
                )

    @property
    def sides(self) -> int:
        return sides_of(self.alternative)

    @property
    def null(self) -> float:
        """The difference under the null hypothesis, on the scale of the fit."""
        if self.logarithm is not None:
            return math.log(self.margin or 1, self.logarithm.base)
        return (-self.margin if self.alternative == "greater" else self.margin) + 0.0

    def note(self, by: Iterable[str]) -> str:
        noun = "difference" if self.logarithm is None else "ratio"
        sentences = []
        if self.sides == 1:
            side = "above" if self.alternative == "greater" else "below"
            bound = self.null if self.logarithm is None else self.margin or 1
            sentences.append(f"One-sided tests that a {noun} is {side} {label_text(bound)}.")
        if self.adjust is not None:
            by_names = " and ".join(by)
            family = f"the {noun}s at each {by_names}" if by_names else f"these {noun}s"
            sentences.append(f"Adjusted by {self.adjust.title()}'s method for {family}.")
        if self.adjust == "holm":
            sentences.append("Each interval has the level of its step; they are not simultaneous.")
        elif self.adjust is not None:
            sentences.append("The intervals are simultaneous.")
        return " ".join(sentences)
