"""A study's tables and main plots as a Word document."""

import io
from collections.abc import Sequence
from typing import Any

from .._base.display import printable
from .._base.extras import require
from .._base.parallel import progress
from ..study.run import Run
from . import pictures
from .layout import StudyTable
from .pictures import Picture
from .record import record_of
from .tables import main_table, overall_table, sensitivity_table, subgroup_table

_PURPOSE = "a Word file"
_PAGE, _MARGIN = (8.27, 11.69), 0.9  # A4, in inches
_LABEL, _NUMBER = "TableLabel", "TableNumber"  # styles of paragraphs
_FIRST_COLUMN = 2.5
_MOST_UPRIGHT = 3  # groups; with more, the page is turned


def study_as_docx(run: Run) -> bytes:
    groups = pictures.groups_of(run.endpoints)
    document = _Document(run.plan.title, groups)
    with progress(len(run.endpoints), "Writing Word") as advance:
        for endpoint in run.endpoints:
            document.add(main_table(endpoint), pictures.of_method(endpoint.primary.result))
            if layout := subgroup_table(endpoint):
                document.add(layout, pictures.of_subgroups(endpoint))
            if layout := sensitivity_table(endpoint):
                document.add(layout, pictures.of_strategies(endpoint))
            advance(1)
    if layout := overall_table(run.overall):
        document.add(layout, [])
    document.add_record(record_of(run))
    return document.content()


class _Document:
    def __init__(self, title: str, groups: Sequence[str]) -> None:
        self._docx, self._units = require("docx", _PURPOSE), require("docx.shared", _PURPOSE)
        self._document, self._groups, self._tables = self._docx.Document(), groups, 0
        turned = len(groups) > _MOST_UPRIGHT
        width, height = _PAGE[::-1] if turned else _PAGE
        self._room = width - 2 * _MARGIN, height - 2 * _MARGIN

        page = self._document.sections[0]
        page.orientation = require("docx.enum.section", _PURPOSE).WD_ORIENT(int(turned))
        page.page_width, page.page_height = map(self._units.Inches, (width, height))
        for side in ("left", "right", "top", "bottom"):
            setattr(page, f"{side}_margin", self._units.Inches(_MARGIN))
        page.header.paragraphs[0].text = printable(title)
        footer = page.footer.paragraphs[0]
        for words, field in (("Page ", "PAGE"), (" of ", "NUMPAGES")):
            footer.add_run(words)
            self._child(self._child(page.footer.part.element[0], "fldSimple", instr=field), "r")

        properties = self._document.core_properties
        properties.title, properties.author, properties.comments = printable(title)[:255], "", ""
        self._style("Normal", 10, after=4)
        self._style("Heading 1", 12, after=6)
        self._style(_LABEL, 9, after=1)
        self._style(_NUMBER, 9, after=1)
        centred = require("docx.enum.text", _PURPOSE).WD_ALIGN_PARAGRAPH.CENTER
        self._document.styles[_NUMBER].paragraph_format.alignment = centred
        self._style("Table Note", 8, after=0, before=3)

    def _style(self, name: str, size: int, after: int, before: int = 0) -> None:
        styles = self._document.styles
        style = styles[name] if name in styles else styles.add_style(name, styles["Normal"].type)
        style.font.name, style.font.size = "Arial", self._units.Pt(size)
        style.font.color.rgb = self._units.RGBColor(0, 0, 0)
        style.paragraph_format.space_before = self._units.Pt(before)
        style.paragraph_format.space_after = self._units.Pt(after)
        style.paragraph_format.line_spacing = 1

    def _child(self, parent: Any, tag: str, **attributes: str) -> Any:
        """An element of WordprocessingML for which python-docx has no method."""
        xml = require("docx.oxml", _PURPOSE)
        child = xml.OxmlElement(f"w:{tag}", {xml.ns.qn(f"w:{k}"): v for k, v in attributes.items()})
        parent.append(child)
        return child

    def _heading(self, text: str) -> None:
        heading = self._document.add_heading(printable(text), 1)
        heading.paragraph_format.page_break_before = self._tables > 0

    def add(self, layout: StudyTable, shown: Sequence[Picture]) -> None:
        """A table on a new page, with its sentences, footnotes and plots."""
        self._heading(f"Table {self._tables + 1}. {layout.title}")
        self._tables += 1
        for text in (*layout.sentences, *layout.problems):
            self._document.add_paragraph(printable(text))
        if layout.blocks:
            self._add_table(layout)
        for text in layout.footnotes:
            self._document.add_paragraph(printable(text), "Table Note")
        for picture in shown:
            scale = 0.95 * min(self._room[0] / picture.width, self._room[1] / picture.height, 1)
            image = io.BytesIO(picture.image("png", self._groups))
            self._document.add_picture(image, self._units.Inches(scale * picture.width))
            self._document.paragraphs[-1].paragraph_format.space_before = self._units.Pt(10)
            self._document.element.xpath("//wp:docPr")[-1].set(
                "descr", printable(picture.description)
            )

    def _add_table(self, layout: StudyTable) -> None:
        count, inches = len(layout.headings), self._units.Inches
        table = self._document.add_table(0, 1 + count)
        table.autofit = False
        widths = [_FIRST_COLUMN, *[(self._room[0] - _FIRST_COLUMN) / count] * count]
        for column, width in zip(table.columns, widths, strict=True):
            column.width = inches(width)

        headings = [heading.replace(" (N =", "\n(N =") for heading in layout.headings]
        self._add_row(table, ["", *headings], bold=True)
        for block in layout.blocks:
            cells = self._add_row(table, [block.title], bold=True)
            title = cells[0].merge(cells[-1]).paragraphs[0]
            title.paragraph_format.space_before = self._units.Pt(4)
            for line in block.lines:
                last = line is block.lines[-1]
                cells = self._add_row(table, [line.label, *line.cells()], last=last)
                cells[0].paragraphs[0].paragraph_format.left_indent = inches(0.15)

        rows = self._document.element.body.tbl_lst[-1].tr_lst
        for row in rows:
            self._child(row.get_or_add_trPr(), "cantSplit")
        self._child(rows[0].get_or_add_trPr(), "tblHeader")  # repeated on every page
        self._rule(rows[0], "top", "bottom")
        self._rule(rows[-1], "bottom")

    def _add_row(
        self, table: Any, texts: Sequence[str], bold: bool = False, last: bool = False
    ) -> Any:
        """A block's rows stay on one page, until its `last`."""
        cells = table.add_row().cells
        for place, (cell, text) in enumerate(zip(cells, texts, strict=False)):
            paragraph = cell.paragraphs[0]
            paragraph.paragraph_format.element.style = _NUMBER if place else _LABEL
            paragraph.paragraph_format.keep_with_next = not last
            paragraph.add_run(printable(text)).bold = bold or None
        return cells

    def _rule(self, row: Any, *sides: str) -> None:
        for cell in row.tc_lst:
            borders = self._child(cell.get_or_add_tcPr(), "tcBorders")
            for side in sides:
                self._child(borders, side, val="single", sz="6")

    def add_record(self, record: Sequence[tuple[str, str]]) -> None:
        self._heading("How these tables were made")
        for name, text in record:
            self._document.add_paragraph(printable(f"{name}: {text}"), "Table Note")

    def content(self) -> bytes:
        file = io.BytesIO()
        self._document.save(file)
        return file.getvalue()
