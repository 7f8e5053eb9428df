"""A table for a study report, before it is text, HTML, Word or Excel, in either of its styles."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from .._base.display import rounded
from .._base.results import Table
from ..study.estimand.parts import Display
from ..study.places import Place, Results

REFERENCE = "{reference}"  # stands in a label for the group that is compared with

_P_DECIMALS = 3
_MOST_EXTRA_DECIMALS = 6
_ABSENT = "-"


class Entry(NamedTuple):
    """One statistic, and how it is rounded."""

    statistic: str
    label: str  # where it stands by itself, as in Excel
    decimals: int = _P_DECIMALS
    threshold: float | None = None  # the value on whose side the verdict depends

    def decimals_for(self, value: float) -> int:
        """Add decimals until the rounded value lies on the same side of the threshold."""
        if self.threshold is None or value == self.threshold:
            return self.decimals
        most = self.decimals + _MOST_EXTRA_DECIMALS
        for decimals in range(self.decimals, most):
            shown = float(rounded(value, decimals))
            if (shown - self.threshold) * (value - self.threshold) > 0:
                return decimals
        return most

    def text(self, statistics: Mapping[str, float]) -> str:
        if self.statistic not in statistics:
            return _ABSENT
        value = statistics[self.statistic]
        decimals = self.decimals_for(value)
        least = 10.0**-decimals
        if self.statistic.endswith("pvalue") and not least <= value <= 1 - least:
            return f"<{least:.{decimals}f}" if value < least else f">{1 - least:.{decimals}f}"
        return rounded(value, decimals)


class Measure(NamedTuple):
    """The statistics that share a cell, such as a mean and its SD, and where they are found."""

    label: str
    pattern: str  # with a {} for each entry
    entries: Sequence[Entry]
    place: Place  # but for its group and reference


class Item(NamedTuple):
    """What a table says of a visit, subgroup or strategy: a block of lines, or a compact line."""

    title: str
    of_groups: Sequence[Measure] = ()
    of_contrasts: Sequence[Measure] = ()
    of_all_groups: Sequence[Measure] = ()
    stands_out: bool = False


class Cell(NamedTuple):
    measure: Measure
    statistics: Mapping[str, float]

    @property
    def text(self) -> str:
        _, pattern, entries, _ = self.measure
        if not any(entry.statistic in self.statistics for entry in entries):
            return ""
        return pattern.format(*(entry.text(self.statistics) for entry in entries))


class Line(NamedTuple):
    label: str
    cells: Sequence[Cell]  # a single one spans all columns
    stands_out: bool = False


class LineBlock(NamedTuple):
    """Lines between which no page breaks."""

    title: str
    lines: Sequence[Line]


class Body(NamedTuple):
    headings: Sequence[str] = ()  # of each column
    subheadings: Sequence[str] = ()  # in the compact style, where columns share a heading
    blocks: Sequence[LineBlock] = ()

    @property
    def heading_spans(self) -> list[tuple[str, int]]:
        """List each heading with the number of columns over which it stands."""
        if not self.subheadings:
            return [(heading, 1) for heading in self.headings]
        return [(heading, len(list(columns))) for heading, columns in groupby(self.headings)]


class StudyTable(NamedTuple):
    title: str
    number: str | None = None
    population: str | None = None
    sentences: Sequence[str] = ()  # the conclusions
    problems: Sequence[str] = ()  # failures, cautions and warnings
    body: Body = Body()
    footnotes: Sequence[str] = ()

    @property
    def caption(self) -> str:
        return f"Table {self.number}. {self.title}" if self.number else self.title

    def as_text(self) -> Table:
        headings, subheadings, blocks = self.body
        if subheadings:
            headings = [f"{a}: {b}" for a, b in zip(headings, subheadings, strict=True)]
        rows = []
        for title, lines in blocks:
            if title:
                rows.append([title])
            indent = "  " if title else ""
            rows += [[indent + line.label, *(cell.text for cell in line.cells)] for line in lines]
        columns: dict[str, list[str]] = {}
        for k, name in enumerate(["", *headings] if rows else []):
            unique_name = name + " " * k if name in columns else name
            columns[unique_name] = [row[k] if k < len(row) else "" for row in rows]
        texts = filter(None, [*self.sentences, *self.problems, *self.footnotes])
        title = self.caption
        if self.population:
            title += f"\nPopulation: {self.population}"
        return Table(title, columns, " ".join(f"{text.removesuffix('.')}." for text in texts))


class TableColumns(NamedTuple):
    """The groups and the contrasts of a table, which lay out its items."""

    results: Results
    groups: Sequence[str]  # a blank one is the total
    contrasts: Sequence[tuple[str, str]]
    sizes: Place  # of each group's N
    display: Display
    operator: str = ""  # between the groups of a contrast

    def body(self, items: Sequence[Item]) -> Body:
        return self._compact(items) if self.display.is_compact else self.full(items)

    def _cell(self, measure: Measure, group: str = "", reference: str = "") -> Cell:
        place = measure.place._replace(group=group, reference=reference)
        return Cell(measure, self.results.get(place, {}))

    def _heading(self, group: str) -> str:
        size = self.results.get(self.sizes._replace(group=group), {}).get("n", 0)
        return f"{self.display.label(group) or 'Total'} (N = {size:.0f})"

    def full(self, items: Sequence[Item]) -> Body:
        """Give each item a block, with a line for each measure and a column for each group."""
        blocks = []
        for item in items:
            lines = [Line(m.label, [self._cell(m, g) for g in self.groups]) for m in item.of_groups]
            for reference in dict.fromkeys(reference for _, reference in self.contrasts):
                for measure in item.of_contrasts:
                    named = _with_reference(measure, self.display.label(reference))
                    lines.append(
                        Line(named.label, [self._cell(named, g, reference) for g in self.groups])
                    )
            lines += [Line(measure.label, [self._cell(measure)]) for measure in item.of_all_groups]
            if lines := [line for line in lines if any(cell.text for cell in line.cells)]:
                blocks.append(LineBlock(item.title, lines))
        return Body([self._heading(group) for group in self.groups], (), blocks)

    def _compact(self, items: Sequence[Item]) -> Body:
        """Give each item one line, with a column for each measure of a group or a contrast."""
        sides = {(group, ""): self._heading(group) for group in self.groups}
        for pair in self.contrasts:
            sides[pair] = f" {self.operator} ".join(map(self.display.label, pair))
        columns: dict[tuple[tuple[str, str], str], dict[int, Cell]] = {}
        for side in sides:  # a group and its reference, which is blank for the group by itself
            _, reference = side
            for row, item in enumerate(items):
                for measure in item.of_contrasts if reference else item.of_groups:
                    if (cell := self._cell(measure, *side)).text:
                        columns.setdefault((side, measure.label), {})[row] = cell
        blank = Cell(Measure("", "", (), self.sizes), {})
        blocks = []
        for row, item in enumerate(items):
            cells = [column.get(row, blank) for column in columns.values()]
            lines = [Line(item.title, cells, item.stands_out)]
            for measure in item.of_all_groups:  # its label is too long for the first column
                label = measure.label.replace("{", "{{").replace("}", "}}")
                wide = measure._replace(pattern=f"{label}: {measure.pattern}")
                lines.append(Line(item.title, [self._cell(wide)]))
            if lines := [line for line in lines if any(cell.text for cell in line.cells)]:
                blocks.append(LineBlock("", lines))
        return Body([sides[side] for side, _ in columns], [label for _, label in columns], blocks)


def _with_reference(measure: Measure, reference: str) -> Measure:
    entries = [e._replace(label=e.label.replace(REFERENCE, reference)) for e in measure.entries]
    return measure._replace(label=measure.label.replace(REFERENCE, reference), entries=entries)
