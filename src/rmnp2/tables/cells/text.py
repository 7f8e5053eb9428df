"""Read CSV, TSV and blank-separated text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from itertools import compress, repeat

import numpy as np

from ..._base.errors import DataWarning, InputError, counted, listing, quoted, warn
from ..._base.types import Ints
from ..bytes import MAX_BYTES
from .header import SAMPLE_ROWS, column_names, count_wanted, find_table
from .sheet import SEPARATOR, Column, Request, Sheet

MAX_COLUMNS = 20_000
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "blank": " ", "space": " "}


def read_text(text: str, source: str, request: Request) -> Sheet:
    if request.sheet is not None:
        raise InputError(f"{source} is text, so it has no sheet {quoted(request.sheet)}")
    delimiter = request.delimiter or _guess_delimiter(text, request.wanted)
    delimiter = _DELIMITER_NAMES.get(delimiter, delimiter)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\n\r\0':
        raise InputError(
            f"the delimiter must be one character, tab or blank, not {quoted(delimiter)}"
        )
    blanks = delimiter == " "
    rows, numbers = _rows(text, source, delimiter)
    counts = np.fromiter(map(str.count, rows, repeat(SEPARATOR)), dtype=int) + 1
    if (wide := numbers[counts > MAX_COLUMNS]).size:
        raise InputError(f"{source}, row {wide[0]}: over {MAX_COLUMNS:,} columns")
    header, body, notes = find_table(
        source, lambda place: rows[place].split(SEPARATOR), numbers, request, blanks
    )
    rows, numbers, counts = rows[body], numbers[body], counts[body]
    if header is None:
        header = [""] * counts.max()
    elif (counts == len(header) + 1).all() and _has_row_names(text, rows, blanks):
        header = ["row", *header]
    _pad_rows(source, rows, numbers, counts, header, blanks)
    return Sheet(source, _columns(rows, header), numbers, notes, delimiter == ";")


def _rows(text: str, source: str, delimiter: str) -> tuple[list[str], Ints]:
    """Return the rows that are not empty, each as its joined cells, and their line numbers."""
    if delimiter != " " and _quotes_are_needless(text, delimiter):
        rows = text.replace('"', "").replace(delimiter, SEPARATOR).split("\n")
        numbers = np.arange(1, len(rows) + 1)
    else:
        rows = _csv_records(text, delimiter)
        heights = np.fromiter(map(str.count, rows, repeat("\n")), dtype=int) + 1
        numbers = np.cumsum(heights) - heights + 1
        if spanning := listing(numbers[heights > 1]):
            warn(f"{source}: a quoted cell runs over several lines in row {spanning}", DataWarning)
    filled = [bool(row.lstrip("\0 \t")) for row in rows]
    return list(compress(rows, filled)), numbers[np.array(filled, dtype=bool)]


def _quotes_are_needless(text: str, delimiter: str) -> bool:
    """Tell whether every pair of quotes encloses a whole cell that needs none."""
    if '"' not in text:
        return True
    ends = f"{re.escape(delimiter)}\n"
    cells = re.finditer(f'"(?<![^{ends}]")[^"{ends}]*"(?![^{ends}])', text)
    return text.count('"') == 2 * sum(1 for _ in cells)


def _csv_records(text: str, delimiter: str) -> list[str]:
    def read(text: str) -> list[str]:
        lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8")
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        return list(map(SEPARATOR.join, reader))

    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    usual_limit = csv.field_size_limit(MAX_BYTES)
    try:
        return read(text)
    except csv.Error:
        return read(_escape_stray_quotes(text, delimiter))
    finally:
        csv.field_size_limit(usual_limit)


def _escape_stray_quotes(text: str, delimiter: str) -> str:
    """Escape each quote that does not enclose a whole cell, so that it swallows no rows."""
    inside = f"[^{re.escape(delimiter)}\n]"
    blanks = "" if delimiter == " " else " *+"
    cell = f'(?<!{inside}){blanks}(?:("(?:[^"]++|"")*+"){blanks}(?!{inside})|("{inside}*))'
    return re.sub(cell, lambda match: match[1] or '"' + match[2].replace('"', '""') + '"', text)


def _has_row_names(text: str, rows: list[str], blanks: bool) -> bool:
    """Detect the row numbers that R's write.table puts first, in quotes and under no heading."""
    sample = [row.split(SEPARATOR) for row in rows[:SAMPLE_ROWS]]
    names = [cells[0] for cells in sample]
    in_quotes = len(re.findall(r'(?m)^ *"[0-9]+"', text)) >= len(rows)
    counting = blanks and names[:3] == ["1", "2", "3"]
    numbered = all(map(str.isdigit, names)) and (in_quotes or counting)
    return numbered and any(cells[-1] for cells in sample)


def _pad_rows(
    source: str, rows: list[str], numbers: Ints, counts: Ints, header: list[str], blanks: bool
) -> None:
    """Give every row as many cells as the header, where that loses nothing."""
    width = len(header)
    if width * len(rows) > 10**7 + 20 * counts.sum():
        raise InputError(f"{source}: nearly all rows are far shorter than the header")
    for place in np.flatnonzero(counts != width):
        cells = rows[place].split(SEPARATOR)
        if blanks or "".join(cells[width:]).strip():
            advice = (
                "Between blanks, write a missing value as NA or a point, and quote text that has "
                "blanks"
                if blanks
                else "Quote a cell that holds the delimiter, as a decimal comma does, or name "
                "another --delimiter"
            )
            problem = f"{counted(len(cells), 'cell')} under a header of {width}"
            raise InputError(f"{source}, row {numbers[place]}: {problem}. {advice}")
        rows[place] = SEPARATOR.join(cells[:width] + [""] * (width - len(cells)))
    named_places = [place for place, cell in enumerate(header, 1) if cell.strip()]
    if (short := numbers[counts < max(named_places, default=width)]).size:
        warn(
            f"{source}: row {listing(short)} has fewer cells than the header; the last columns "
            "count as missing there",
            DataWarning,
        )


def _columns(rows: list[str], header: list[str]) -> list[Column]:
    """Split the rows into columns, a thousand at a time so that few cells are objects at once."""
    pieces: list[list[str]] = [[] for _ in header]
    for start in range(0, len(rows), 1000):
        cells = SEPARATOR.join(rows[start : start + 1000]).split(SEPARATOR)
        for place, piece in enumerate(pieces):
            piece.append(SEPARATOR.join(cells[place :: len(header)]))
    return list(map(Column, column_names(header), map(SEPARATOR.join, pieces)))


def _guess_delimiter(text: str, wanted: Sequence[str]) -> str:
    """Pick the delimiter that shows the most wanted names, and then cuts the most lines alike."""
    lines = [line for line in text[: 1 << 18].split("\n")[: SAMPLE_ROWS // 2] if line.strip()]
    unquoted_lines = [re.sub(r'"[^"]*"', "x", line) for line in lines]

    def merit(delimiter: str) -> tuple[int, bool, int]:
        split = delimiter.strip(" ") or None
        wanted_counts = [count_wanted(line.replace('"', "").split(split), wanted) for line in lines]
        widths = Counter(len(line.split(split)) for line in unquoted_lines)
        del widths[1]
        # A comma that only ever stands between digits is a decimal comma, unless nothing else cuts.
        only_decimal = delimiter == "," and not any(
            re.search(r"(?<![0-9]),|,(?![0-9])", line) for line in unquoted_lines
        )
        credible = 2 * widths.total() > len(lines) and delimiter != " " and not only_decimal
        return max(wanted_counts, default=0), credible, max(widths.values(), default=0)

    best = max("\t;|, ", key=merit)
    return best if 2 * merit(best)[2] > len(lines) or any(merit(best)[:2]) else "\t"
