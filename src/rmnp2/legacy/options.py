"""Options A to I: their prompts and the values that they allow."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from .._base.errors import InputError
from .._data.input import MAX_TIMES
from .._data.labels import label_text
from .freeformat import Source

MAX_VARIABLES = 100_000


class JobOptions(NamedTuple):
    """The answers to RMNP2's options B to I, in which indices count from 1."""

    missing_below: float
    variables: int
    group_index: int
    group_codes: tuple[float, ...]
    time_indices: tuple[int, ...]
    methods: tuple[str, ...]
    list_data: bool


_MEANING = {
    "A": "where the options are",
    "B": "the missing value indicator",
    "C": "the number of variables",
    "D": "the index of the group identifier",
    "E": "the group codes",
    "F": "the number of time points",
    "G": "the indices of the time points",
    "H": "the test statistics",
    "I": "the raw data listing",
}
_METHODS = {1: ("wei-lachin",), 2: ("wei-johnson",), 3: ("wei-lachin", "wei-johnson")}


class Answers:
    """The options given so far, against which each new one is checked."""

    def __init__(self) -> None:
        self.given: dict[str, Any] = {}

    def prompt(self, letter: str) -> str:
        """Return an option's prompt in the original's words, whose "maximum of 100" is not ours."""
        variables = self.given.get("C", 0)
        return {
            "A": "ARE INPUT PARAMETERS INCLUDED AT THE BEGINNING OF YOUR DATA FILE?\n(1=YES, 2=NO)",
            "B": "ENTER MISSING VALUE INDICATOR\n(VALUES LESS THAN THIS VALUE ARE MISSING)",
            "C": "ENTER THE TOTAL NUMBER OF VARIABLES TO BE READ IN (MAXIMUM OF 100)",
            "D": f"ENTER THE INDEX OF THE GROUP IDENTIFIER (MUST BE IN THE RANGE 1- {variables})",
            "E": "ENTER THE GROUP IDENTIFICATION CODES",
            "F": "ENTER THE NUMBER OF TIME POINTS AT WHICH THE TEST STATISTICS\n"
            f"ARE TO BE CALCULATED (MAXIMUM OF {self._max_time_points()})",
            "G": "ENTER THE INDICES OF THE TIME POINTS TO BE USED",
            "H": "INDICATE WHICH TEST STATISTICS ARE TO BE COMPUTED\n"
            "(1=WEI-LACHIN, 2=WEI-JOHNSON, 3=BOTH)",
            "I": "DO YOU WISH TO LIST THE RAW DATA? (1=YES, 2=NO)",
        }[letter]

    def read(self, source: Source, letters: str) -> None:
        """Read and check one record that holds these options."""
        counts = [self._value_count(letter) for letter in letters]
        try:
            record = source.read(sum(counts), comments=True)
        except InputError as error:
            raise InputError(f"{error}; expected {_describe(letters)}") from None
        if record is None:
            raise EOFError(
                f"{source.name} ends after line {source.line}, before {_describe(letters)}"
            )
        offset = 0
        for letter, count in zip(letters, counts, strict=True):
            values = record.values[offset : offset + count]
            for i, value in enumerate(values):
                if fault := self._fault(letter, value, values[:i]):
                    raise InputError(
                        f"{source.place(record, offset + i)}: {_describe(letter)} {fault}"
                    )
            if letter not in "BE":  # all but the indicator and the group codes are whole numbers
                values = [int(value) for value in values]
            self.given[letter] = tuple(values) if letter in "EG" else values[0]
            offset += count

    def options(self) -> JobOptions:
        return JobOptions(
            missing_below=self.given["B"],
            variables=self.given["C"],
            group_index=self.given["D"],
            group_codes=self.given["E"],
            time_indices=self.given["G"],
            methods=_METHODS[self.given["H"]],
            list_data=self.given["I"] == 1,
        )

    def _value_count(self, letter: str) -> int:
        if letter == "G":
            return int(self.given["F"])
        return 2 if letter == "E" else 1

    def _max_time_points(self) -> int:
        return int(min(self.given.get("C", 0) - 1, MAX_TIMES))

    def _fault(self, letter: str, value: float, earlier: Sequence[float]) -> str | None:
        if math.isnan(value):
            return "is empty"
        shown = label_text(value)
        if letter in "BE":
            return f"must differ, but both are {shown}" if value in earlier else None
        least = 2 if letter == "C" else 1
        variables = self.given.get("C", 0)
        most = {
            "A": 2,
            "C": MAX_VARIABLES,
            "D": variables,
            "F": self._max_time_points(),
            "G": variables,
            "H": 3,
            "I": 2,
        }[letter]
        if not (value.is_integer() and least <= value <= most):
            return f"cannot be {shown}; give a whole number from {least} to {most:,}"
        if letter == "G" and value == self.given["D"]:
            return f"cannot include {shown}, the index of the group identifier"
        if earlier and value <= earlier[-1]:
            return f"must ascend, but {shown} follows {label_text(earlier[-1])}"
        return None


def _describe(letters: str) -> str:
    if len(letters) > 1:
        return f"options {', '.join(letters)}"
    return f"option {letters} ({_MEANING[letters]})"


def read_header(source: Source) -> JobOptions:
    """Read the three records of options at the head of a data file."""
    answers = Answers()
    try:
        for letters in ("BCDFHI", "E", "G"):
            answers.read(source, letters)
    except EOFError as error:
        raise InputError(str(error)) from None
    return answers.options()
