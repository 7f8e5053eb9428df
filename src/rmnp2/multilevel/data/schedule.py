"""The times of a model's visits, and the warnings when a result rests on a guess about them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.errors import DataWarning, InputError, listing, warn
from ..._base.options import as_numbers
from ..._base.types import Floats
from ..._data.labels import by_name, check_visit_order, elapsed_times, label_text, number_in
from ..covariance.models import Covariance, evenly_spaced, uses_lags, uses_order, uses_times
from ..estimation.design import MAX_STRUCTURED_VISITS


class Schedule:
    """Visits in their order, with the times that the user gave or that their labels tell.

    `named` is false for the columns of a plain array, whose labels only count them. `guessed` says
    that the order is a guess, and `confirmed` that the user listed the visits. `wide` is true for
    the names of columns, which are text even if they spell numbers.

    The spatial covariance uses the `elapsed` times, which are 1, 2, 3 if nothing is known.
    Polynomials use `times`, which are the same except that evenly spaced text counts 1, 2, 3.
    """

    def __init__(
        self,
        labels: tuple[str, ...],
        times: Any,
        *,
        named: bool = True,
        guessed: bool = False,
        confirmed: bool = False,
        wide: bool = False,
    ) -> None:
        if len(labels) > MAX_STRUCTURED_VISITS:
            raise InputError(
                f"there are {len(labels):,} visits; a multilevel model takes at most "
                f"{MAX_STRUCTURED_VISITS}"
            )
        self.labels, self._named = labels, named
        self._guessed, self._confirmed = guessed, confirmed
        self._times_given = times is not None
        self._by_label = times_by_label(times, labels) is not None
        self._label_times = elapsed_times(labels) if named else None
        self._warned: set[str] = set()

        self.times = self.elapsed = np.arange(1.0, len(labels) + 1)
        if times is not None:
            self.times = self.elapsed = _checked_times(times, labels)
        elif self._label_times is not None:
            self.elapsed = self._label_times
            numbered = not wide and times_of_numbered_visits(labels)
            if numbered or not (evenly_spaced(self._label_times) and _rising(self._label_times)):
                self.times = self._label_times

    def times_for(self, covariance: Covariance) -> Floats:
        return self.elapsed if covariance == "spatial" else self.times

    def warn_of_guesses(self, covariance: Covariance, polynomial_means: bool) -> None:
        """Warn of each guess about the visits' order or times on which this fit depends."""
        needs_order = uses_order(covariance)
        needs_times = polynomial_means or uses_times(covariance)
        if self._times_given:
            self._check_given_times(needs_order, needs_times)
            return
        if not self._named or len(self.labels) < 3:
            return
        if needs_order and not self._confirmed:
            check_visit_order(self.labels, self._guessed, f"the {covariance} covariance")
            if uses_lags(covariance):
                self._check_spacing()
        if needs_times and self._label_times is None:
            self._warn_once(
                "the fit depends on the times of the visits, which their names do not give; they "
                f"were taken as {self._listed_times()}. Give `times` to confirm or correct that"
            )

    def _check_given_times(self, needs_order: bool, needs_times: bool) -> None:
        if _rising(self.times):
            return
        labelled = self._label_times
        as_labelled = labelled is not None and _rising(self.times[np.argsort(labelled)])
        by_position = self._named and not (self._by_label or self._confirmed or as_labelled)
        if needs_order or (needs_times and by_position):
            self._warn_once(
                f"the times do not rise in the order of the visits: {self._listed_times()}. The "
                "fit depends on that order; if it is wrong, give the visits in their order"
            )

    def _check_spacing(self) -> None:
        timed = [label for label in self.labels if elapsed_times([label]) is not None]
        times = elapsed_times(timed) if self._label_times is None else self._label_times
        if times is not None and not evenly_spaced(np.sort(times)):
            self._warn_once(
                f"the visits {listing(self.labels, 24)} are unevenly spaced, but lags count "
                "visits. Give their `times` to confirm that, or use the spatial covariance"
            )

    def _listed_times(self) -> str:
        pairs = zip(self.labels, self.times.tolist(), strict=True)
        return listing((f"{label} = {label_text(time)}" for label, time in pairs), 24)

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warn(message, DataWarning)


def times_of_numbered_visits(labels: Sequence[str]) -> list[float] | None:
    """Return labels that are evenly spaced numbers, such as 0, 4, 8, as times; otherwise None.

    That holds for long data and for the commands, which pass these as `times`. Left to itself,
    `fit_multilevel` counts such columns 1, 2, 3. Uneven times need no help: every fit reads them.
    """
    numbers = [number for number in map(number_in, labels) if number is not None]
    return numbers if len(numbers) == len(labels) and evenly_spaced(np.array(numbers)) else None


def times_by_label(times: Any, labels: tuple[str, ...]) -> "Floats | None":
    """Return each visit's time if `times` is a dict, a series or a frame; otherwise None."""
    columns = [label_text(column) for column in getattr(times, "columns", ())]
    if sorted(columns) == sorted(labels):
        times = {name: times[key] for name, key in zip(columns, times.columns, strict=True)}
    ordered = by_name(times, labels, "times", "visit")
    return None if ordered is times else as_numbers("times", ordered).ravel()


def _checked_times(times: Any, labels: tuple[str, ...]) -> Floats:
    values = times_by_label(times, labels)
    if values is None:
        values = as_numbers("times", times).ravel()
    if len(values) != len(labels) or len(set(values)) < len(labels):
        raise InputError(
            f"times must be {len(labels)} different numbers, one for each visit: "
            f"{listing(labels, 24)}"
        )
    return values


def _rising(times: Floats) -> bool:
    return bool((np.diff(times) > 0).all())
