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
        """Return the next line that is not empty. A spreadsheet saves an empty row as commas."""
        for number, text in self._lines:
            if text.strip().strip(",; \t"):
                self.line = number
                return text.strip()
        return None

    def place(self, record: Record, index: int) -> str:
        """Name the file, line and field of a record's value, for a message."""
        line, first = next(start for start in reversed(record.starts) if start[1] <= index)
        return f"{self.name}, line {line}, field {index - first + 1}"

    def read(self, count: int, *, comments: bool = False) -> Record | None:
        """Read the next `count` values, or return None at the end of the file.

        The rest of their line is ignored. They may wrap, but must then end with a line, so that
        a short line cannot take values from the next record. With `comments`, text may follow
        the values on each line of a wrapped record too.
        """
        values: list[float] = []
        starts: list[tuple[int, int]] = []
        while (text := self.next_line()) is not None:
            starts.append((self.line, len(values)))
            line_values, surplus = self._values(text, count - len(values), comments)
            if surplus and values:
                raise InputError(
                    f"{self._describe_short_record(starts, len(values), count)}; "
                    f"line {self.line} has too many to be the rest of the record"
                )
            values += line_values
            if len(values) == count:
                return Record(values, starts, surplus)
            if self._ask_for_more:
                self._ask_for_more(count - len(values))
        if starts:
            raise InputError(
                f"{self._describe_short_record(starts, len(values), count)}; then the file ends"
            )
        return None

    def _describe_short_record(self, starts: list[tuple[int, int]], total: int, count: int) -> str:
        first = starts[1][1] if len(starts) > 1 else total
        wrapped = f" ({total} with the next lines)" if total != first else ""
        return (
            f"{self.name}, line {starts[0][0]}, field {first + 1}: found "
            f"{counted(first, 'value')}{wrapped} where {count} are needed"
        )

    def _values(self, text: str, most: int, comments: bool) -> tuple[list[float], bool]:
        """Return the first values of a line, up to `most`, and whether another number follows."""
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
                raise InputError(f"{field}: {_describe_bad_number(word, number)}")
            if times > most - len(values):
                return values + [number] * (most - len(values)), True
            values += [number] * times
        return values, False

    def _refuse_decimal_comma(self, text: str, most: int) -> None:
        """Refuse `2,5` among blanks, which FORTRAN would silently read as two values."""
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


def _describe_bad_number(word: str, number: float | None) -> str:
    if number is not None or word.lower().lstrip("+-") in ("inf", "infinity"):
        return f"{quoted(word)} is infinite"
    if word.lower() in ("nan", "na", "n/a", ".", "*"):
        return f"{quoted(word)} is not a number; a missing value is a number below the indicator"
    return f"{quoted(word)} is not a number"
