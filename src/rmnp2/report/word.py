"""A study's tables, main plots and statistical methods as a Word document."""

import io
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any

from .._base.extras import require
from .._base.parallel import progress
from ..study.run import Run
from . import documents, pictures, tables
from .layout import Body, StudyTable
from .pictures import Picture

_PURPOSE = "a Word file"
_A4_INCHES, _MARGIN_INCHES = (8.27, 11.69), 0.9
_LABEL_STYLE, _NUMBER_STYLE, _NOTE_STYLE = "Table Label", "Table Number", "Table Note"
_FONT = "Arial"
_INCHES_A_CHARACTER, _CELL_MARGIN_INCHES = 0.061, 0.17  # at the tables' size of type
_MOST_CHARACTERS_A_LABEL = 32  # on one line


def study_as_docx(run: Run) -> bytes:
    parts: list[tuple[StudyTable, Sequence[Picture]]] = []
    parts += [(table, ()) for table in tables.subject_tables(run)]
    for endpoint in run.endpoints:
        parts.append((tables.main_table(endpoint), pictures.of_method(endpoint.primary.result)))
        if table := tables.subgroup_table(endpoint):
            parts.append((table, pictures.of_subgroups(endpoint)))
        if table := tables.sensitivity_table(endpoint):
            parts.append((table, pictures.of_strategies(endpoint)))
    if table := tables.overall_table(run):
        parts.append((table, ()))

    document = _Document(run.plan.title, documents.text_for_documents(run))
    with progress(len(parts), "Writing Word") as advance:
        numbered = documents.numbered([table for table, _ in parts])
        for table, (_, shown) in zip(numbered, parts, strict=True):
            document.add_table(table)
            for picture in shown:
                document.add_picture(picture, pictures.groups_of(run.endpoints))
            advance(1)
    paragraphs, references = documents.methods_of(run)
    record = [f"{name}: {text}" for name, text in documents.record_of(run, with_options=False)]
    document.start_section("Statistical methods", None, is_landscape=False)
    document.add_paragraphs(paragraphs)
    for heading, notes in (("References", references), ("Data and software", record)):
        if notes:
            document.add_paragraphs([heading], "Heading 2")
            document.add_paragraphs(notes, _NOTE_STYLE)
    return document.content()


class _Document:
    def __init__(self, title: str, fit_to_send: Callable[[str], str]) -> None:
        self._docx, self._units = require("docx", _PURPOSE), require("docx.shared", _PURPOSE)
        self._document = self._docx.Document()
        self._title = title
        self._fit_to_send = fit_to_send
        self._room_inches = (0.0, 0.0)  # the width and the height between the margins
        properties = self._document.core_properties
        properties.title = fit_to_send(title)[:255]
        properties.author = properties.last_modified_by = properties.comments = ""
        properties.created = properties.modified = datetime.now(UTC)
        for fonts in self._document.styles.element.xpath("//w:rFonts"):
            fonts.attrib.clear()  # the theme's font would win over one that is named
            fonts.ascii = fonts.hAnsi = _FONT
        self._style("Normal", 10, after=4)
        self._style("Heading 1", 12, after=4)
        self._style("Heading 2", 10, after=2, before=10)
        self._style("Header", 9, after=8)
        self._style("Footer", 9, after=0)
        self._style(_LABEL_STYLE, 8.5, after=1, before=1)
        self._style(_NUMBER_STYLE, 8.5, after=1, before=1).paragraph_format.alignment = 1  # centred
        self._style(_NOTE_STYLE, 8, after=0, before=3)

    def _style(self, name: str, points: float, after: int, before: int = 0) -> Any:
        styles = self._document.styles
        style = styles[name] if name in styles else styles.add_style(name, styles["Normal"].type)
        style.font.name, style.font.size = _FONT, self._units.Pt(points)
        style.font.color.rgb = self._units.RGBColor(0, 0, 0)
        style.paragraph_format.space_before = self._units.Pt(before)
        style.paragraph_format.space_after = self._units.Pt(after)
        style.paragraph_format.line_spacing = 1
        return style

    def _child(self, parent: Any, tag: str, **attributes: str) -> Any:
        """Append an element of WordprocessingML for which python-docx has no method."""
        xml = require("docx.oxml", _PURPOSE)
        child = xml.OxmlElement(f"w:{tag}", {xml.ns.qn(f"w:{k}"): v for k, v in attributes.items()})
        parent.append(child)
        return child

    def start_section(self, heading: str, population: str | None, is_landscape: bool) -> None:
        """Begin a new page. Its heading and population are repeated on the pages that follow."""
        is_first = not any(self._room_inches)
        section = self._document.sections[0] if is_first else self._document.add_section()
        width, height = _A4_INCHES[::-1] if is_landscape else _A4_INCHES
        self._room_inches = width - 2 * _MARGIN_INCHES, height - 2 * _MARGIN_INCHES - 0.4
        section.orientation = require("docx.enum.section", _PURPOSE).WD_ORIENT(int(is_landscape))
        section.page_width, section.page_height = map(self._units.Inches, (width, height))
        for side in ("left", "right", "top", "bottom"):
            setattr(section, f"{side}_margin", self._units.Inches(_MARGIN_INCHES))
        section.different_first_page_header_footer = True
        subheading = [f"Population: {population}"] if population else []
        section.header.is_linked_to_previous = False
        lines = [self._title, f"{heading} (continued)", *subheading]
        section.header.paragraphs[0].text = self._fit_to_send("\n".join(lines))
        if is_first:
            section.first_page_header.paragraphs[0].text = self._fit_to_send(self._title)
            for footer in (section.first_page_footer, section.footer):
                for words, field in (("Page ", "PAGE"), (" of ", "NUMPAGES")):
                    footer.paragraphs[0].add_run(words)
                    self._child(self._child(footer.part.element[0], "fldSimple", instr=field), "r")
        self.add_paragraphs([heading], "Heading 1")
        self.add_paragraphs(subheading)

    def add_paragraphs(self, texts: Sequence[str], style: str | None = None) -> None:
        for text in texts:
            self._document.add_paragraph(self._fit_to_send(text), style)

    def add_picture(self, picture: Picture, groups: Sequence[str]) -> None:
        room_across, room_down = self._room_inches
        scale = 0.95 * min(room_across / picture.width, room_down / picture.height, 1)
        image = io.BytesIO(picture.image("png", groups))
        self._document.add_picture(image, self._units.Inches(scale * picture.width))
        self._document.paragraphs[-1].paragraph_format.space_before = self._units.Pt(10)
        description = self._fit_to_send(picture.description)
        self._document.element.xpath("//wp:docPr")[-1].set("descr", description)

    def add_table(self, table: StudyTable) -> None:
        """Put a table on a new page, which is in landscape if the table needs the width."""
        widths = _column_inches(table.body)
        is_landscape = sum(widths) > _A4_INCHES[0] - 2 * _MARGIN_INCHES
        self.start_section(table.caption, table.population, is_landscape)
        self.add_paragraphs([*table.sentences, *table.problems])
        if table.body.blocks:
            spare = self._room_inches[0] - sum(widths)
            shares = [width / sum(widths) if spare < 0 else 1 / len(widths) for width in widths]
            self._add_body(table.body, [w + spare * s for w, s in zip(widths, shares, strict=True)])
        self.add_paragraphs(table.footnotes, _NOTE_STYLE)

    def _add_body(self, body: Body, widths: Sequence[float]) -> None:
        table = self._document.add_table(0, len(widths))
        table.autofit = False
        for column, width in zip(table.columns, widths, strict=True):
            column.width = self._units.Inches(width)
        spans = [(text.replace(" (N =", "\n(N ="), span) for text, span in body.heading_spans]
        head = [self._add_row(table, [("", 1), *spans], is_bold=True)]
        if body.subheadings:
            head.append(self._add_row(table, [(text, 1) for text in ("", *body.subheadings)]))
        for title, lines in body.blocks:
            if title:
                self._add_row(table, [(title, len(widths))], is_bold=True, points_above=4)
            for line in lines:
                span = 1 if len(line.cells) > 1 else len(widths) - 1
                cells = [(line.label, 1), *((cell.text, span) for cell in line.cells)]
                last = self._add_row(
                    table,
                    cells,
                    is_bold=line.stands_out,
                    ends_block=line is lines[-1],
                    indent_inches=0.15 if title else 0,
                )
        for row in head:
            self._child(row.get_or_add_trPr(), "tblHeader")  # repeated on every page
        for cell, sides in _ruled_cells(head, last).items():
            borders = self._child(cell.get_or_add_tcPr(), "tcBorders")
            for side in sides:
                self._child(borders, side, val="single", sz="6")

    def _add_row(
        self,
        table: Any,
        cells: Sequence[tuple[str, int]],
        *,
        is_bold: bool = False,
        ends_block: bool = False,
        points_above: int = 0,
        indent_inches: float = 0,
    ) -> Any:
        """Add texts with the columns that each spans. A page breaks only where a block ends."""
        table.add_row()
        row = self._document.element.body.tbl_lst[-1][-1]
        self._child(row.get_or_add_trPr(), "cantSplit")
        paragraph_of = require("docx.text.paragraph", _PURPOSE).Paragraph
        for place, (text, span) in enumerate(cells):
            cell = row.tc_lst[place]
            for covered in row.tc_lst[place + 1 : place + span]:
                cell.width, cell.grid_span = cell.width + covered.width, cell.grid_span + 1
                row.remove(covered)
            paragraph = paragraph_of(cell.p_lst[0], table)
            cell.p_lst[0].style = (_NUMBER_STYLE if place else _LABEL_STYLE).replace(" ", "")
            paragraph.paragraph_format.keep_with_next = not ends_block
            paragraph.add_run(self._fit_to_send(text)).bold = is_bold or None
            if not place and (points_above or indent_inches):
                paragraph.paragraph_format.space_before = self._units.Pt(points_above or 1)
                paragraph.paragraph_format.left_indent = self._units.Inches(indent_inches)
        return row

    def content(self) -> bytes:
        file = io.BytesIO()
        self._document.save(file)
        return file.getvalue()


def _ruled_cells(head: Sequence[Any], last_row: Any) -> dict[Any, list[str]]:
    """List the borders that make a rule above and below the head, and one below the table."""
    sides: dict[Any, list[str]] = {}
    for row, side in ((head[0], "top"), (head[-1], "bottom"), (last_row, "bottom")):
        for cell in row.tc_lst:
            sides.setdefault(cell, []).append(side)
    return sides


def _column_inches(body: Body) -> list[float]:
    """Estimate the width in which no number is broken, and no heading within a word."""
    lines = [line for block in body.blocks for line in block.lines]
    whole = [line for line in lines if len(line.cells) == len(body.headings)]
    longest_label = max((len(line.label) for line in whole), default=0)
    characters = [min(longest_label + 2, _MOST_CHARACTERS_A_LABEL)]
    for k, heading in enumerate(body.subheadings or body.headings):
        texts = [*heading.split(), *(line.cells[k].text for line in whole)]
        characters.append(max(map(len, texts)))
    return [count * _INCHES_A_CHARACTER + _CELL_MARGIN_INCHES for count in characters]
