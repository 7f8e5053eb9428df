"""Where the fields of delimited text begin and end. All of it works on arrays of bytes, so that
a large file makes no Python object for each cell."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._types import Array, Bools

_NEWLINE, _RETURN, _QUOTE = b'\n\r"'
_PIECE = 1 << 20  # bytes, which fit the cache


class Fields(NamedTuple):
    """Slices of `text`, without the blanks and quotes around them. Then, for each row that is
    not empty: its first field, how many it has, and the line on which it begins."""

    text: Array
    starts: Array
    ends: Array
    first: Array
    counts: Array
    lines: Array
    spanning: Array  # the lines that begin a row of several lines, by a newline inside quotes

    def cell(self, field: int) -> str:
        return decoded(self.text[self.starts[field] : self.ends[field]].tobytes())


def decoded(cell: bytes) -> str:
    return cell.decode().replace('""', '"')


def is_plain_ascii(raw: bytes) -> bool:
    """Whether the bytes need no decoding: no high bit, no zero byte and no Ctrl-Z."""
    text = np.frombuffer(raw, dtype=np.int8)
    pieces = [slice(start, start + _PIECE) for start in range(0, len(raw), _PIECE)]
    return all(
        text[piece].min() > 0 and raw.find(26, piece.start, piece.stop) < 0 for piece in pieces
    )


def split_fields(data: bytes, delimiter: str) -> Fields:
    """`data` is UTF-8 that ends with a newline. The delimiter " " means any run of blanks."""
    cuts = [0]
    while cuts[-1] < len(data):
        cuts.append(data.find(b"\n", cuts[-1] + _PIECE) + 1 or len(data))
    found = [_split(data[a:b], delimiter, len(cuts) == 2) for a, b in pairwise(cuts)]
    parts = list(filter(None, found))
    if len(parts) < len(found):  # a cut may lie inside quotes, or line ends are old Mac ones
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        parts, cuts = list(filter(None, [_split(data, delimiter, True)])), [0]

    fields = lines = 0
    for (part, count), cut in zip(parts, cuts, strict=False):
        offsets = (cut, cut, fields, 0, lines, lines)
        for values, offset in zip(part, offsets, strict=True):
            values += offset
        fields, lines = fields + len(part[0]), lines + count
    joined = (np.concatenate(column) for column in zip(*(part for part, _ in parts), strict=True))
    return Fields(np.frombuffer(data, dtype=np.uint8), *joined)


def _split(data: bytes, delimiter: str, whole: bool) -> tuple[tuple[Array, ...], int] | None:
    """The arrays of `Fields` and the number of lines; None if the file needs more care."""
    text = np.frombuffer(data, dtype=np.uint8)
    separators = b" \t\r" if delimiter == " " else delimiter.encode()
    returns = b"\r" in data
    if returns and ((text[:-1] == _RETURN) & (text[1:] != _NEWLINE)).any():
        return None
    marks = np.flatnonzero(_is_any(text, separators + b"\n"))
    quotes = np.flatnonzero(text == _QUOTE) if b'"' in data else marks[:0]
    if not _alternate(text, quotes, separators):
        if not whole:
            return None
        quotes = _field_quotes(data, separators)
    before = np.searchsorted(marks, quotes)
    if enclosing := (before[::2] != before[1::2]).any():
        marks = marks[np.searchsorted(quotes, marks) % 2 == 0]

    starts, ends, closes = np.append(0, marks[:-1] + 1), marks, text.take(marks) == _NEWLINE
    if delimiter == " ":
        keep = (ends > starts) | closes
        starts, ends, closes = starts[keep], ends[keep], closes[keep]
    last = np.flatnonzero(closes)
    first = np.append(0, last[:-1] + 1)
    counts, lines, total = last + 1 - first, np.arange(1, len(last) + 1), len(last)
    if enclosing:
        newlines = np.flatnonzero(text == _NEWLINE)
        lines, total = 1 + np.searchsorted(newlines, starts[first]), len(newlines)
    if delimiter == " ":
        counts -= ends[last] == starts[last]  # blanks at the end of a line open no field
    elif returns:
        ends[last] -= text[ends[last] - 1] == _RETURN

    _unwrap(data, delimiter, starts, ends, np.searchsorted(ends, quotes[::2]))
    filled = np.logical_or.reduceat(ends > starts, first)
    rows = (
        first[filled],
        counts[filled],
        lines[filled],
        lines[np.diff(lines, append=total + 1) > 1],
    )
    return tuple(values.astype(np.int32) for values in (starts, ends, *rows)), total


def _is_any(text: Array, choices: bytes) -> Bools:
    found: Bools = text == choices[0]
    for choice in choices[1:]:
        found |= text == choice
    return found


def _alternate(text: Array, quotes: Array, separators: bytes) -> bool:
    """Whether the quotes open and close fields in turn, as programs write them."""
    outside = np.append(text[quotes[::2] - 1], text[quotes[1::2] + 1])
    return len(quotes) % 2 == 0 and bool(_is_any(outside, separators + b'\r\n"').all())


def _field_quotes(data: bytes, separators: bytes) -> Array:
    """The quotes around whole fields. Any other, as in 5'10", is part of its text."""
    edge = b"[\r\n%s]" % re.escape(separators)
    padding = b"" if b" " in separators else b" *+"
    field = rb'(?:\A|(?<=%s))%s(")(?:[^"]++|"")*+"(?=%s%s)' % (edge, padding, padding, edge)
    spans = [(match.start(1), match.end() - 1) for match in re.finditer(field, data)]
    return np.array(spans, dtype=int).ravel()


def _unwrap(data: bytes, delimiter: str, starts: Array, ends: Array, quoted: Array) -> None:
    """Take blanks off every field, and quotes off the `quoted` ones."""
    text = np.frombuffer(data, dtype=np.uint8)
    blanks = b" " in data or (delimiter != "\t" and b"\t" in data)
    if blanks:
        _trim(text, starts, ends)
    left, right = starts[quoted], ends[quoted] - 1
    quoted = quoted[(left < right) & (text[left] == _QUOTE) & (text[right] == _QUOTE)]
    starts[quoted] += 1
    ends[quoted] -= 1
    if blanks and quoted.size:
        _trim(text, starts, ends)


def _trim(text: Array, starts: Array, ends: Array) -> None:
    """Move both ends past blanks. Longer runs are rare, and are left to the reader of the cell."""
    for edge, offset, step in ((starts, 0, 1), (ends, -1, -1)):
        active = np.flatnonzero(_is_any(text[edge + offset], b" \t"))
        for _ in range(64):
            if not (active := active[starts[active] < ends[active]]).size:
                break
            edge[active] += step
            active = active[_is_any(text[edge[active] + offset], b" \t")]
