"""CSV, TSV and blank-separated text."""

import re
from collections import Counter
from collections.abc import Sequence

from .._errors import DataWarning, InputError, counted, listing, quoted, warn
from .._files import decode
from .._types import Ints
from .fields import is_plain_ascii, split_fields
from .grid import Grid
from .header import SAMPLE_ROWS, names_found
from .sheet import Column, Sheet
from .textcolumn import Body, TextColumn

MAX_BYTES = 2_000_000_000  # places in the file are 32-bit
MAX_COLUMNS = 20_000
_SPELLED = {"tab": "\t", "\\t": "\t", "blank": " ", "space": " "}


class _TextGrid(Grid):
    def __init__(self, source: str, data: bytes, delimiter: str) -> None:
        self.source, self.blank_separated = source, delimiter == " "
        self._fields = fields = split_fields(data, delimiter)
        self._first, self._counts, self.numbers = fields.first, fields.counts, fields.lines
        if (wide := self._counts > MAX_COLUMNS).any():
            raise InputError(f"{source}, row {self.numbers[wide][0]}: over {MAX_COLUMNS:,} columns")
        if fields.spanning.size:
            rows = listing(fields.spanning)
            warn(f"{source}: a quoted cell runs over several lines in row {rows}", DataWarning)

    def row(self, place: int) -> list[str]:
        first = self._first[place]
        return [self._fields.cell(first + k) for k in range(self._counts[place])]

    def headings(self, header: list[str] | None, body: Ints) -> list[str]:
        counts = self._counts[body]
        header = [""] * counts.max() if header is None else header
        if (counts == len(header) + 1).all() and self._has_row_names(len(header), body):
            header = ["row", *header]
        width = len(header)
        odd = counts != width if self.blank_separated else counts > width
        for place in body[odd]:
            if self.blank_separated or any(cell.strip() for cell in self.row(place)[width:]):
                advice = (
                    "Between blanks, write a missing value as NA or a point, and quote text that "
                    "has blanks"
                    if self.blank_separated
                    else "Quote a cell that holds the delimiter, as a decimal comma does, or name "
                    "another --delimiter"
                )
                raise InputError(
                    f"{self.source}, row {self.numbers[place]}: "
                    f"{counted(self._counts[place], 'cell')} "
                    f"under a header of {width}. {advice}"
                )
        named = max((place for place, cell in enumerate(header, 1) if cell.strip()), default=width)
        if (short := self.numbers[body[counts < named]]).size:
            warn(
                f"{self.source}: row {listing(short)} has fewer cells than the header; the last "
                "columns count as missing there",
                DataWarning,
            )
        return header

    def _has_row_names(self, width: int, body: Ints) -> bool:
        """R's write.table gives each row its number, in quotes, under no heading."""
        fields = self._fields
        numbered = all(self.row(place)[0].isdigit() for place in body[:SAMPLE_ROWS])
        in_quotes = (fields.text[fields.starts[self._first[body]] - 1] == ord('"')).all()
        counting = [self.row(place)[0] for place in body[:3]] == ["1", "2", "3"]
        return (
            numbered
            and bool(in_quotes or (counting and self.blank_separated))
            and any(self.row(place)[width] for place in body[:SAMPLE_ROWS])
        )

    def columns(self, names: list[str], body: Ints) -> list[Column]:
        if len(names) * len(body) > 10**7 + 20 * len(self._fields.starts):
            raise InputError(f"{self.source}: nearly all rows are far shorter than the header")
        span = slice(body[0], body[-1] + 1)
        rows = Body(self._fields, self._first[span], self._counts[span], len(names))
        return [TextColumn(name, rows, place) for place, name in enumerate(names)]


def read_text(
    raw: bytes,
    source: str,
    wanted: Sequence[str],
    header: int | None,
    encoding: str | None,
    delimiter: str | None,
) -> Sheet:
    data, guessed = raw, False
    if encoding or not is_plain_ascii(raw):
        text, guessed = decode(raw, source, encoding)
        data = text.encode(errors="replace")
    if len(data) > MAX_BYTES:
        raise InputError(f"{source} has {len(data):,} bytes; the limit is {MAX_BYTES:,}")
    data = data if data.endswith(b"\n") else data + b"\n"

    delimiter = _SPELLED.get(delimiter, delimiter) if delimiter else _sniff(data, wanted)
    if (
        len(delimiter.encode(errors="replace")) != 1
        or not delimiter.isascii()
        or delimiter in '"\n\r'
    ):
        raise InputError(
            f"the delimiter must be one character, tab or blank, not {quoted(delimiter)}"
        )
    sheet = _TextGrid(source, data, delimiter).sheet(wanted, header)
    return sheet._replace(semicolons=delimiter == ";", guessed_encoding=guessed)


def _sniff(data: bytes, wanted: Sequence[str]) -> str:
    """The delimiter that shows the most wanted names, and then cuts the most lines alike."""
    head = data[: 1 << 18].decode(errors="ignore")
    lines = [line for line in re.split("\r\n?|\n", head)[: SAMPLE_ROWS // 2] if line.strip()]
    bare = [re.sub(r'"[^"]*"', "x", line) for line in lines]

    def merit(delimiter: str) -> tuple[int, bool, int]:
        split = delimiter.strip(" ") or None
        names = max(
            (names_found(line.replace('"', "").split(split), wanted) for line in lines), default=0
        )
        widths = Counter(len(line.split(split)) for line in bare)
        del widths[1]
        # A comma that only ever stands between digits is a decimal comma, unless nothing else cuts.
        only_decimal = delimiter == "," and not any(
            re.search(r"(?<![0-9]),|,(?![0-9])", line) for line in bare
        )
        credible = 2 * widths.total() > len(lines) and delimiter != " " and not only_decimal
        return names, credible, max(widths.values(), default=0)

    best = max("\t;|, ", key=merit)
    return best if 2 * merit(best)[2] > len(lines) or any(merit(best)[:2]) else "\t"
