"""Rows of cells, from text or from a spreadsheet, cut down to the table that they hold."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from .._errors import InputError
from .._types import Array, Ints
from .header import SAMPLE_ROWS, column_names, find_header, footer_rows, skipped_notes
from .sheet import Column, Sheet


class Grid(ABC):
    """The rows that are not empty; `numbers` are their numbers in the file."""

    source: str
    numbers: Array
    blank_separated = False

    @abstractmethod
    def row(self, place: int) -> list[str]: ...

    @abstractmethod
    def headings(self, header: list[str] | None, body: Ints) -> list[str]:
        """The header, checked against the rows under it and given a cell for each column."""

    @abstractmethod
    def columns(self, names: list[str], body: Ints) -> list[Column]: ...

    def sample(self) -> list[list[str]]:
        return [self.row(place) for place in range(min(SAMPLE_ROWS, len(self.numbers)))]

    def sheet(self, wanted: Sequence[str], header_row: int | None) -> Sheet:
        if len(self.numbers) == 0:
            raise InputError(f"{self.source} is empty")
        if header_row is None:
            top = find_header(
                self.source, self.sample(), self.numbers, wanted, self.blank_separated
            )
        elif header_row == 0:
            top = -1
        elif (top := int(np.searchsorted(self.numbers, header_row))) == len(
            self.numbers
        ) or self.numbers[top] != header_row:
            raise InputError(f"{self.source}: row {header_row} is empty, so it is not the header")

        header = self.row(top) if top >= 0 else None
        body = np.arange(top + 1, len(self.numbers))
        tail = body[-20:]
        last = [self.row(place) for place in tail]
        below = footer_rows(self.source, last, self.numbers[tail], len(header or self.row(0)))
        body = body[: len(body) - below]
        if len(body) == 0:
            raise InputError(f"{self.source} has a header in row {self.numbers[top]}, but no data")
        names = column_names(self.headings(header, body))
        columns = self.columns(names, body)
        return Sheet(self.source, columns, self.numbers[body], skipped_notes(max(top, 0), below))
