"""FORTRAN's list-directed input: numbers between blanks or commas, `1.5D2`, `3*0.0`."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from .._base.errors import InputError, counted, quoted

_PLAIN_LINE = re.compile(r"[0-9eE+\-. \t]*")
_SPREADSHEET_LINE = re.compile(r'[0-9eE+\-.,; \t"]*')  # perhaps with semicolons or quotes
_SEPARATOR = re.compile(r"\s*,\s*|\s+")
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))"
    r"(?:[EDQ](?P<exponent>[+-]?[0-9]+)|(?P<bare_exponent>[+-][0-9]+))?",
    re.IGNORECASE,
)
_REPEAT = re.compile(r"([1-9][0-9]{0,17})\*(.*)")
_WITH_ANY_MARK = re.compile(r"[+-]?[0-9]*[.,]?[0-9]+(?:\.[0-9]*)?")


class Record(NamedTuple):
    """The values of one READ. An empty field, as between two commas, is NaN."""

    values: list[float]
    starts: list[tuple[int, int]]  # each line's number, and the index of its first value
    surplus: bool  # whether another number follows on the line


class Source:
    """Numbered lines, read a record at a time."""

    def __init__(
        self, name: str, lines: Iterable[str], ask_for_more: Callable[[int], None] | None = None
    ) -> None:
        self.name = name
        self._ask_for_more = ask_for_more  # called with the number of values that a record lacks
        self._lines: Iterator[tuple[int, str]] = enumerate(lines, 1)
        self.line = 0

    def next_line(self) -> str | None:
        """The next line that holds anything; a spreadsheet saves an empty row as commas."""
        for number, text in self._lines:
            if text.strip().strip(",; \t"):
                self.line = number
                return text.strip()
        return None

    def place(self, record: Record, index: int) -> str:
        """File, line and field of a record's value."""
        line, first = next(start for start in reversed(record.starts) if start[1] <= index)
        return f"{self.name}, line {line}, field {index - first + 1}"

    def read(self, count: int, *, comments: bool = False) -> Record | None:
        """The next `count` values, or None at the end.

        The rest of their line is ignored. They may wrap, but must then end with a line, so that
        a short line cannot take values from the next record. With `comments`, text may follow
        the values on each line of a wrapped record too.
        """
        values: list[float] = []
        starts: list[tuple[int, int]] = []
        while (text := self.next_line()) is not None:
            starts.append((self.line, len(values)))
            found, surplus = self._values(text, count - len(values), comments)
            if surplus and values:
                raise InputError(
                    f"{self._short(starts, len(values), count)}; line {self.line} has too many "
                    "to be the rest of the record"
                )
            values += found
            if len(values) == count:
                return Record(values, starts, surplus)
            if self._ask_for_more:
                self._ask_for_more(count - len(values))
        if starts:
            raise InputError(f"{self._short(starts, len(values), count)}; then the file ends")
        return None

    def _short(self, starts: list[tuple[int, int]], found: int, count: int) -> str:
        first = starts[1][1] if len(starts) > 1 else found
        wrapped = f" ({found} with the next lines)" if found != first else ""
        return (
            f"{self.name}, line {starts[0][0]}, field {first + 1}: found "
            f"{counted(first, 'value')}{wrapped} where {count} are needed"
        )

    def _values(self, text: str, most: int, comments: bool) -> tuple[list[float], bool]:
        """At most `most` values of a line, and whether a number follows them."""
        if _PLAIN_LINE.fullmatch(text):
            words = text.split(None, most)
            try:
                values = list(map(float, words[:most]))
                if math.isfinite(sum(values)):
                    return values, len(words) > most
            except ValueError:
                pass
        if _SPREADSHEET_LINE.fullmatch(text):
            text = text.rstrip("; \t")
            if ";" in text:
                text = text.replace(",", ".").replace(";", ",")
            text = re.sub(r'"([^",]*)"', r"\1", text)
        self._refuse_decimal_comma(text, most)

        values = []
        for word in _SEPARATOR.split(text.rstrip(", \t"), most + 1):
            times = 1
            if repeat := _REPEAT.fullmatch(word):
                times, word = int(repeat[1]), repeat[2]
            number = _number(word) if word else math.nan
            if len(values) == most or (number is None and comments and values):
                return values, number is not None
            if number is None or math.isinf(number):
                field = f"{self.name}, line {self.line}, field {len(values) + 1}"
                raise InputError(f"{field}: {_complaint(word, number)}")
            if times > most - len(values):
                return values + [number] * (most - len(values)), True
            values += [number] * times
        return values, False

    def _refuse_decimal_comma(self, text: str, most: int) -> None:
        """FORTRAN would read `2,5` as two values, and drop the end of the line in silence."""
        words = text.split(None, most)[:most]
        if len(words) == most and all(_WITH_ANY_MARK.fullmatch(word) for word in words):
            for field, word in enumerate(words, 1):
                if "," in word:
                    raise InputError(
                        f"{self.name}, line {self.line}, field {field}: {quoted(word)} may be one "
                        "number or two; write decimals with a point, and no thousands separator"
                    )


def _number(word: str) -> float | None:
    match = _NUMBER.fullmatch(word.replace("\u2212", "-"))
    if not match or (match["bare_exponent"] and "." not in word):  # 2024-01 is no number
        return None
    exponent = match["exponent"] or match["bare_exponent"] or "0"
    return float(f"{match['digits']}e{exponent}")


def _complaint(word: str, number: float | None) -> str:
    if number is not None or word.lower().lstrip("+-") in ("inf", "infinity"):
        return f"{quoted(word)} is infinite"
    if word.lower() in ("nan", "na", "n/a", ".", "*"):
        return f"{quoted(word)} is not a number; a missing value is a number below the indicator"
    return f"{quoted(word)} is not a number"
