"""A table for a study report, before it is text, HTML, Word or Excel: groups as its columns."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .._base.display import rounded
from .._base.results import Table

_P_DECIMALS = 3
_ABSENT = "-"


class Entry(NamedTuple):
    """One statistic in a line."""

    statistic: str
    label: str  # where it has a line to itself, as in Excel
    decimals: int = _P_DECIMALS

    @property
    def is_pvalue(self) -> bool:
        return self.statistic.endswith("pvalue")

    def text(self, row: Mapping[str, float]) -> str:
        if self.statistic not in row:
            return _ABSENT
        if self.is_pvalue and row[self.statistic] < 10**-_P_DECIMALS:
            return f"<{10**-_P_DECIMALS}"
        return rounded(row[self.statistic], self.decimals)


class Line(NamedTuple):
    """`rows` holds the statistics of each column, and `pattern` a {} for each of the `entries`."""

    label: str
    pattern: str
    entries: Sequence[Entry]
    rows: Sequence[Mapping[str, float]]

    def cells(self) -> list[str]:
        return [
            self.pattern.format(*(entry.text(row) for entry in self.entries))
            if any(entry.statistic in row for entry in self.entries)
            else ""
            for row in self.rows
        ]


class LineBlock(NamedTuple):
    title: str
    lines: Sequence[Line]


class StudyTable(NamedTuple):
    title: str
    sentences: Sequence[str]  # what it shows
    problems: Sequence[str]  # a failure, cautions and warnings
    headings: Sequence[str]  # of the groups' columns
    blocks: Sequence[LineBlock]
    footnotes: Sequence[str]

    def as_text(self) -> Table:
        rows = []
        for block in self.blocks:
            rows.append([block.title, *[""] * len(self.headings)])
            rows += [[f"  {line.label}", *line.cells()] for line in block.lines]
        texts = filter(None, [*self.sentences, *self.problems, *self.footnotes])
        columns = {name: [row[k] for row in rows] for k, name in enumerate(["", *self.headings])}
        return Table(
            self.title,
            columns if rows else {},
            " ".join(f"{text.removesuffix('.')}." for text in texts),
        )


def block_of(title: str, lines: Sequence[Line]) -> list[LineBlock]:
    """Without the lines that have no figure; and none at all if no line has one."""
    filled = [line for line in lines if any(line.cells())]
    return [LineBlock(title, filled)] if filled else []
