"""A check sets our results beside the published ones, and judges each by a tolerance."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from .._base.results import plain

MATCH, KNOWN, NOT_RUN, FAIL = "match", "known difference", "not run", "FAIL"

LITERAL = "Literal formula"  # the source of the checks that rest on no published result

# These two describe a tolerance to the reader.
PRINTED = "half a unit in the last printed digit"
MONTE_CARLO = "4 standard errors of the difference between two simulations, plus the rounding"
MAX_Z = 4  # among 400 results, chance alone exceeds this in one run of forty


class Known(NamedTuple):
    """Our result differs from the published one for this reason, and must keep the pinned value."""

    pinned: float
    reason: str


class Figure(NamedTuple):
    """One published number, with the number that we compute in its place."""

    name: str
    published: float
    computed: float
    tolerance: float
    known: Known | None = None

    @property
    def outcome(self) -> str:
        target = self.known.pinned if self.known else self.published
        if abs(self.computed - target) <= self.tolerance:  # a NaN therefore fails
            return KNOWN if self.known else MATCH
        return FAIL

    def to_dict(self) -> dict[str, Any]:
        known = self.known._asdict() if self.known else None
        return dict(plain({**self._asdict(), "known": known, "outcome": self.outcome}))


def printed(name: str, published: str, computed: Any, pinned: str = "", reason: str = "") -> Figure:
    """Require that our result rounds to the published digits, or to the pinned ones if given."""
    tolerance = 0.5 * 10.0 ** -len((pinned or published).partition(".")[2])
    known = Known(float(pinned), reason) if pinned else None
    return Figure(name, float(published), float(computed), tolerance, known)


class Check(NamedTuple):
    """A check recomputes one published table, in parts that can run in separate processes."""

    source: str
    table: str
    tolerance: str
    parts: Sequence[Callable[[], Iterable[Figure]]]
    slow: bool = False  # a slow check runs only with --full


class CheckResult(NamedTuple):
    source: str
    table: str
    tolerance: str
    outcome: str
    problem: str
    figures: list[Figure]

    def to_dict(self) -> dict[str, Any]:
        return {**self._asdict(), "figures": plain(self.figures)}
