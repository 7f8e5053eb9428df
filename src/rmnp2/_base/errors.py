"""Our exceptions and warnings, and the wording that their messages share."""

import itertools
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the place."""


class ConvergenceError(RuntimeError):
    """A model fit did not reach an optimum, so there is no result."""


class UnavailableError(RuntimeError):
    """An optional package or a published data set is absent. The message gives the remedy."""


class Rmnp2Warning(UserWarning):
    """Every warning of rmnp2 belongs to this class, so one filter can select them all."""


class DataWarning(Rmnp2Warning):
    """Something in the data is doubtful, or was left out."""


class EstimationWarning(Rmnp2Warning):
    """A quantity cannot be estimated, or its estimate deserves caution."""


WarningHandler = Callable[[str, type[Rmnp2Warning]], None]

# Each thread has its own, so that two studies that run side by side keep their warnings apart.
warning_handler: ContextVar[WarningHandler | None] = ContextVar("warning_handler", default=None)


def warn(message: str, category: type[Rmnp2Warning] = EstimationWarning) -> None:
    """Hand a warning to whoever collects them, or else issue it at the caller's own line."""
    if (handler := warning_handler.get()) is not None:
        handler(message, category)
        return
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("rmnp2."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def _handled_by(handler: WarningHandler | None) -> Iterator[None]:
    token = warning_handler.set(handler)
    try:
        yield
    finally:
        warning_handler.reset(token)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather the texts of our warnings, each once, instead of showing them."""
    messages: list[str] = []

    def record(message: str, _: type[Rmnp2Warning]) -> None:
        if message not in messages:
            messages.append(message)

    with _handled_by(record):
        yield messages


@contextmanager
def reworded(reword: Callable[[str], str]) -> Iterator[None]:
    """Pass the text of each of our errors and warnings through a function."""
    outer_handler = warning_handler.get()

    def pass_on(message: str, category: type[Rmnp2Warning]) -> None:
        with _handled_by(outer_handler):
            warn(reword(message), category)

    try:
        with _handled_by(pass_on):
            yield
    except (InputError, ConvergenceError) as error:
        raise type(error)(reword(str(error))) from None


def located(place: str) -> AbstractContextManager[None]:
    """Begin each of our errors and warnings with the place that it is about."""
    return reworded(lambda message: f"{place}, {message}")


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message: 'a, b, c and 4 more'."""
    remaining = iter(items)
    text = ", ".join(str(item)[:200] for item in itertools.islice(remaining, most))
    more = sum(1 for _ in remaining)
    return f"{text} and {more:,} more" if more else text


def joined(words: Iterable[str]) -> str:
    """Join one or more words as a sentence does: 'a, b and c'."""
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def counted(count: int, noun: str) -> str:
    """Write a count with its noun in the singular or plural: '1 subject', '2 subjects'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(value: object, most: int = 40) -> str:
    """Put a user's text in quotes, shortened and with its control characters made visible."""
    text = str(value)
    return repr(text if len(text) <= most else text[:most] + "...")


def nearest(name: object, known: Iterable[object]) -> str:
    """Suggest the known name that is closest to an unknown one, or else list them all."""
    import difflib

    by_folded = {str(item).casefold(): str(item) for item in known}
    close = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    if close:
        return f"did you mean {by_folded[close[0]]!r}?"
    return f"the choices are {listing(map(repr, by_folded.values()), 20)}"
