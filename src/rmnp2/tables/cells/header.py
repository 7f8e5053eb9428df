"""Find the header among the first rows, and the end of the table among the last."""

import re
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise, zip_longest

import numpy as np

from ..._base.errors import InputError, counted, quoted
from ..._base.types import Array
from ..._data.labels import fold, tidy
from .sheet import Request, Sheet

SAMPLE_ROWS = 200

_NUMBER = re.compile(r"[+-]?[0-9]*[.,]?[0-9]+(e[+-]?[0-9]+)?", re.IGNORECASE)


class NoRowsError(InputError):
    """A table has only its header, which some callers can accept."""


def count_wanted(cells: Sequence[str], wanted: Sequence[str]) -> int:
    return len({fold(cell) for cell in cells} & {fold(name) for name in wanted})


def find_table(
    source: str,
    row: Callable[[int], list[str]],
    numbers: Array,
    request: Request,
    blank_separated: bool = False,
) -> tuple[list[str] | None, slice, list[str]]:
    """Return the header, the slice of the rows of data, and notes on what was skipped.

    `row` gives the cells of each row that is not empty, and `numbers` are those rows' numbers in
    the file.
    """
    count = len(numbers)
    if count == 0:
        raise InputError(f"{source} is empty")
    two_row_headers: dict[int, list[str]] = {}  # by the place of the second
    if request.header is None:
        sample = [row(place) for place in range(min(SAMPLE_ROWS, count))]
        for place, (upper, lower) in enumerate(pairwise(sample[:10])):
            if names := _header_of_two_rows(upper, lower):
                sample[place : place + 2] = [""], names
                two_row_headers[place + 1] = names
                break
        header_place = _find_header(source, sample, numbers, request.wanted, blank_separated)
    elif request.header == 0:
        header_place = -1
    elif request.header in numbers:
        header_place = int(np.searchsorted(numbers, request.header))
    else:
        raise InputError(f"{source}: row {request.header} is empty, so it is not the header")

    header = two_row_headers.get(header_place) or row(header_place) if header_place >= 0 else None
    tail = range(header_place + 1, count)[-20:]
    last = [row(place) for place in tail]
    footer_count = _count_footer_rows(last, numbers[tail.start :], len(header or row(0)))
    body = slice(header_place + 1, count - footer_count)
    if body.start >= body.stop:
        raise NoRowsError(f"{source} has a header in row {numbers[header_place]}, but no data")
    notes = []
    if (above := header_place - (header_place in two_row_headers)) > 0:
        notes.append(f"Skipped {counted(above, 'row')} above the header; --header names another.")
    if footer_count:
        notes.append(f"Skipped {counted(footer_count, 'row')} of remarks under the table.")
    return header, body, notes


def _find_header(
    source: str,
    sample: list[list[str]],
    numbers: Array,
    wanted: Sequence[str],
    blank_separated: bool,
) -> int:
    """Pick the first row that is about as wide as the data and has the most wanted names."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in sample]
    later = sorted(filled[len(filled) // 2 :])
    width = later[len(later) // 2] if blank_separated else later[-1]
    least = max(min(width, 2), width - 1)

    def merit(i: int) -> tuple[int, bool, bool, int]:
        fits = least <= filled[i] and (filled[i] <= width or not blank_separated)
        has_hash = " ".join(sample[i]).lstrip().startswith("# ")
        comment = has_hash and (blank_separated or len(sample[i][0]) > 1)
        wanted_count = count_wanted(sample[i], wanted) if filled[i] >= min(width, 2) else 0
        return wanted_count, not comment, fits, -i

    # A row that has the names of numbered columns by chance must not beat the real header.
    wanted = [name for name in wanted if not _NUMBER.fullmatch(name)]
    best = max(range(len(sample)), key=merit)
    numeric = [cell for cell in map(str.strip, sample[best]) if _NUMBER.fullmatch(cell)]
    if numeric and not count_wanted(sample[best], wanted):
        for above in reversed(range(max(best - 2, 0), best)):  # Prism may have a row between
            shape = "".join("x" if cell.strip() else " " for cell in sample[above])
            if re.match(" ?x+ +x", shape) and not any(map(_NUMBER.fullmatch, sample[above])):
                return above  # each name heads several columns
        lacking = f", and no row has a column {quoted(wanted[0])}" if wanted else ""
        if not (wanted and len(numeric) < filled[best] and _are_rising_integers(numeric)):
            raise InputError(
                f"{source}: row {numbers[best]} has numbers such as {numeric[0]}, so it "
                f"may be data or the header{lacking}. Say --header "
                f"{numbers[best]}, or --header 0 for none"
            )
    return best


def _header_of_two_rows(upper: list[str], lower: list[str]) -> list[str] | None:
    """Join two rows such as 'Group, Weight, ,' over ', Day 7, Day 14', if they are a header."""
    upper, lower = [tidy(cell) for cell in upper], [tidy(cell) for cell in lower]
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    shape = "".join(".ulb"[bool(above) + 2 * bool(below)] for above, below in pairs)
    numeric = list(filter(_NUMBER.fullmatch, lower))
    # Each column has a name in the upper row, the lower, or both, where a span of columns begins.
    if not re.fullmatch(r"\.*u+(bl+u*)+\.*", shape) or any(map(_NUMBER.fullmatch, upper)):
        return None
    if numeric and not _are_rising_integers(numeric):
        return None
    titles = accumulate([above for above, _ in pairs], lambda last, above: str(above or last))
    return [
        f"{title} {below}" if below and lower.count(below) > 1 else below or above
        for title, (above, below) in zip(titles, pairs, strict=True)
    ]


def one_table(sheet: Sheet) -> Sheet:
    """Return the sheet, but refuse it if its header comes again, as that of a second table.

    The names must come again in all columns, or in the first two if they are rare there.
    """
    columns = [column for column in sheet.columns if not column.name.startswith("column ")]
    if len(columns) < 2 or not (rows := columns[0].rows_with(columns[0].name)).size:
        return sheet
    repeats_name = np.array([np.isin(rows, c.rows_with(c.name)) for c in columns[:50]])
    rare = 5 * len(rows) < len(sheet.rows) and not _NUMBER.fullmatch(columns[0].name)
    is_header = repeats_name.all(axis=0) | (rare and repeats_name[1].all())
    if is_header.any() and not all(_NUMBER.fullmatch(column.name) for column in columns):
        number = sheet.rows[rows[is_header][0]]
        raise InputError(
            f"{sheet.source}, row {number}: the header comes again, so this is a second table. "
            f"Keep one table a sheet, or read on from here with --header {number}. If both hold "
            "the same outcome of different subjects, remove this row"
        )
    return sheet


def _are_rising_integers(numbers: list[str]) -> bool:
    values = [float(number.replace(",", ".")) for number in numbers]
    return len(values) > 1 and values == sorted(set(values)) and all(map(float.is_integer, values))


def column_names(cells: Sequence[str]) -> list[str]:
    """Tidy the headings, and name a column that has none by its number."""
    return [tidy(cell) or f"column {place}" for place, cell in enumerate(cells, 1)]


def _count_footer_rows(last: Sequence[Sequence[str]], numbers: Array, width: int) -> int:
    """Count the remarks under the table: rows of one cell of words, which follow an empty row or
    begin as a comment."""
    count = 0
    for i in range(len(last) - 1, 0, -1):
        cells = [cell.strip() for cell in last[i] if cell.strip()]
        if width < 3 or len(cells) != 1 or not re.search(r"[^\W\d]", cells[0]):
            break
        if cells[0].startswith("#") or numbers[i] > numbers[i - 1] + 1:
            count = len(last) - i
    return count
