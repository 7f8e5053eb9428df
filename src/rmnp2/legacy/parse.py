"""Reading a report of RMNP2 back, in_our_layout or the original's, whatever its spacing."""

import itertools
import re
from typing import NamedTuple

from .._base.errors import InputError, quoted
from .._base.files import decode, read_bytes
from . import report

# The printed digits belong to the pattern, so that a number that was cut short does not match.
_EXPONENT = r"-?0?\.[0-9]{%d}(?:[ED][+-][0-9]{2,3}|[+-][0-9]{3})"
_FIXED = r"-?[0-9]{0,300}\.[0-9]{%d}"
_WHOLE = r"[0-9]{1,12}"
_ANY = r"-?(?:[0-9]{1,300}\.?[0-9]{0,300}|\.[0-9]{1,300})(?:E[+-][0-9]{1,3})?"
_METHODS = ("WEI-LACHIN", "WEI-JOHNSON")


class Report(NamedTuple):
    """A parsed report of RMNP2: the text of each cell, by its section and its name."""

    sections: dict[str, dict[str, str]]
    unread_listing: bool  # whether it lists the raw data in a layout that we do not know


def _any_spacing(words: str) -> str:
    """Build a regular expression that matches these words with any spacing."""
    return r"\s*+".join(map(re.escape, words.replace(" ", "")))


class _Scanner:
    def __init__(self, text: str, name: str) -> None:
        self.text, self.name, self.place = text.upper(), name, 0

    def take(self, pattern: str) -> str | None:
        """Consume and return the next text if it matches the pattern; else return None."""
        match = re.compile(rf"\s*+({pattern})").match(self.text, self.place)
        if match is None:
            return None
        self.place = match.end()
        return match[1]

    def need(self, pattern: str, what: str) -> str:
        text = self.take(pattern)
        if text is None:
            rest = self.text[self.place :].lstrip()
            line = self.text.count("\n", 0, len(self.text) - len(rest)) + 1
            seen = quoted(rest.partition("\n")[0].strip()) if rest else "the end of the file"
            fault = "is truncated or damaged" if self.place else "is not an RMNP2 report"
            raise InputError(
                f"{self.name} {fault}: at line {line}, expected {what} but found {seen}"
            )
        return text

    def words(self, words: str) -> None:
        self.need(_any_spacing(words), quoted(words, 60))

    def number(self, pattern: str, what: str) -> str:
        """Consume a number, the word UNDEFINED, or the asterisks of a field that overflowed."""
        return self.need(rf"(?:{pattern})(?![0-9])|{report.UNDEFINED}|\*+", what)


def read_report(path: str) -> Report:
    text, _ = decode(read_bytes(path), path)
    return parse_report(text, path)


def is_bare_report(raw: bytes) -> bool:
    """Tell whether a file begins and ends as a report does, with no remark typed around it."""
    text = raw.decode("ascii", "ignore").replace("\0", "").strip("\x1a \t\r\n\f")
    opening = "|".join(_any_spacing(words) for words in (report.BANNER[:40], report.SETTINGS[0]))
    ending = re.compile(rf"\s*({_any_spacing(report.OMNIBUS)}|{report.WARNING})")
    return bool(re.match(opening, text) and ending.match(text.splitlines()[-1]))


def parse_report(text: str, name: str) -> Report:
    """Parse one whole report, passing over the banner or any remark above its options."""
    scanner = _Scanner(text, name)
    if first := re.search(_any_spacing(f"{report.SETTINGS[0]}:"), scanner.text):
        scanner.place = first.start()
    settings = _settings(scanner)
    sections = {"options": settings}
    times = int(settings["number of time points"])

    headings = [_any_spacing(f"{method} ANALYSIS:") for method in _METHODS]
    following = re.compile("|".join(headings)).search(scanner.text, scanner.place)
    listing = scanner.text[scanner.place : following.start()] if following else ""
    scanner.place += len(listing)
    in_our_layout = listing.lstrip().startswith("RAW DATA FOR GROUP 1 (. = MISSING)")
    if in_our_layout:
        sections["raw data listing"] = _listing(listing)

    for method, heading in zip(_METHODS, headings, strict=True):
        if scanner.take(heading):
            sections[f"{method.title()} analysis"] = _analysis(scanner, times)
    if not following:
        scanner.words("WEI-LACHIN ANALYSIS:")
    rest = " ".join(scanner.text[scanner.place :].split())
    # A typed remark may follow, but no piece of another analysis or report.
    if "WEI-JOHNSON ANALYSIS:".startswith(rest) or re.search(
        r"\.[0-9]{3}|ANALYSIS:|INDICATOR:", rest
    ):
        scanner.need(r"\Z", "the end of the report")
    return Report(sections, unread_listing=bool(listing.strip()) and not in_our_layout)


def _settings(scanner: _Scanner) -> dict[str, str]:
    cells: dict[str, str] = {}

    def read_several(name: str, count: int) -> None:
        for k in range(1, count + 1):
            cells[f"{name} ({k})"] = scanner.number(_ANY, f"the {name}")

    for setting in report.SETTINGS:
        scanner.words(f"{setting}:")
        name = setting.lower()
        if name == "missing value indicator":
            cells[name] = scanner.number(_ANY, f"the {name}")
        elif name == "group identifiers":
            read_several(name, 2)
        elif name == "indices of time points":
            read_several(name, int(cells["number of time points"]))
        else:
            cells[name] = scanner.need(_WHOLE, f"the {name}")
    return cells


def _listing(text: str) -> dict[str, str]:
    cells: dict[str, str] = {}
    group = ""
    for line in text.splitlines():
        words = line.split()
        if not words or words[0] == "SUBJECT":
            continue
        if words[0] == "RAW":  # RAW DATA FOR GROUP 1 ...
            group = " ".join(words[3:5]).lower()
            continue
        subject, *values = words
        for time, value in enumerate(values, 1):
            cells[f"{group}, subject {subject}, time {time}"] = value
    return cells


def _analysis(scanner: _Scanner, times: int) -> dict[str, str]:
    cells = {}

    def read(name: str, pattern: str) -> str:
        cells[name] = scanner.number(pattern, name)
        return cells[name]

    def read_vector(heading: str, name: str, pattern: str) -> None:
        scanner.words(heading)
        for time in range(1, times + 1):
            read(f"{name}, time {time}", pattern)

    def read_matrix(heading: str, name: str, pattern: str) -> None:
        scanner.words(heading)
        for row, column in itertools.product(range(1, times + 1), repeat=2):
            read(f"{name}, row {row}, column {column}", pattern)

    read_vector(report.STATISTICS, "statistics", _EXPONENT % 5)
    read_matrix(report.COVARIANCE, "covariance matrix", _EXPONENT % 5)
    read_vector(report.STANDARDIZED, "standardized statistics", _FIXED % 5)
    read_matrix(report.CORRELATION, "correlation matrix", _FIXED % 5)

    scanner.words(report.COMBINATIONS)
    scanner.words(" ".join(report.COMBINATION_COLUMNS))
    for weights in report.WEIGHT_NAMES:
        scanner.words(weights)
        read(f"combination {weights}, statistic", _EXPONENT % 4)
        read(f"combination {weights}, variance", _EXPONENT % 4)
        read(f"combination {weights}, z", _FIXED % 3)
        read(f"combination {weights}, P", _FIXED % 3)

    scanner.words(f"{report.OMNIBUS} =")
    if read("omnibus test, statistic", _FIXED % 3) != report.UNDEFINED:
        scanner.words("DF=")
        read("omnibus test, DF", _WHOLE)
        scanner.words("P=")
        read("omnibus test, P", _FIXED % 3)
    while scanner.take(rf"{report.WARNING}[^\n]*"):
        pass
    return cells
