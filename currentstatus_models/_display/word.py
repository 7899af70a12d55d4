"""Word files with real headings, tables, captions and figures, by python-docx."""

import io
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._tools.aliases import Floats
from .._tools.files import StrPath, write_atomically
from .content import Table

try:
    import docx
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn
    from docx.shared import Inches, Pt, RGBColor
except ImportError as error:
    raise ImportError(
        "Writing a Word file needs python-docx. Install it with the extra 'word':"
        ' pip install "currentstatus_models[word]".'
    ) from error

_TEXT_INCHES = 6.3
# XML cannot hold these, and Word would take a carriage return for a new line.
_FORBIDDEN = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def _visible(text: str) -> str:
    """A control character becomes Unicode's picture of it."""
    return _FORBIDDEN.sub(
        lambda found: chr(0x2400 + ord(found[0])) if found[0] < " " else "\ufffd", text
    )


def _element(tag: str, *children: Any, **attributes: str) -> Any:
    element = OxmlElement(
        f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()}
    )
    element.extend(children)
    return element


def _rules(tag: str, *sides: str) -> Any:
    return _element(tag, *(_element(side, val="single", sz="6") for side in sides))


def _needed_inches(rows: list[list[str]], longest: int = 48) -> Floats:
    """For each column's longest word, and for its lines up to the `longest`."""
    columns = list(zip(*rows, strict=True))
    words = [max(map(len, " ".join(cells).split()), default=0) for cells in columns]
    lines = [
        max(map(len, "\n".join(cells[1:] or cells).split("\n"))) for cells in columns
    ]
    return np.asarray(
        np.maximum(np.minimum(words, 20), np.minimum(lines, longest)) / 14 + 0.22
    )


class WordFile:
    """A document that grows at its end."""

    def __init__(self, title: str) -> None:
        self.document: Any = docx.Document()
        self.counts: Counter[str] = Counter()
        properties, styles = self.document.core_properties, self.document.styles
        properties.title = _visible(title)[:255]
        properties.author = properties.comments = ""
        (section,) = self.document.sections
        section.left_margin = section.right_margin = Inches((8.5 - _TEXT_INCHES) / 2)
        for name in ("Title", "Heading 1", "Heading 2", "Caption"):
            styles[name].font.color.rgb = RGBColor(0, 0, 0)
        styles["Title"].font.size = Pt(18)
        styles["Caption"].font.bold = False
        styles["Caption"].paragraph_format.space_before = Pt(10)
        styles["Caption"].paragraph_format.space_after = Pt(5)
        for name, alignment in [("Table Text", 0), ("Table Number", 2)]:
            style = styles.add_style(name, styles["Normal"].type)
            style.font.size = Pt(9)
            style.paragraph_format.alignment = alignment
            style.paragraph_format.line_spacing = 1
            style.paragraph_format.space_before = Pt(2)
            style.paragraph_format.space_after = Pt(2)
        styles.add_style("Note", styles["Normal"].type).font.size = Pt(9)
        styles["Note"].paragraph_format.space_before = Pt(6)
        styles["Note"].paragraph_format.space_after = Pt(0)

    def write(self, style: str, *paragraphs: str) -> None:
        for text in paragraphs:
            self.document.add_paragraph(_visible(text), style)

    def _caption(self, kind: str, title: str, text: str = "") -> Any:
        """Its number is a field, so that Word renumbers it in a manuscript."""
        self.counts[kind] += 1
        paragraph = self.document.add_paragraph(style="Caption")
        runs = [f"{kind} ", str(self.counts[kind]), f". {_visible(title)}."]
        _, number, _ = (paragraph.add_run(part, "Strong").element for part in runs)
        field = _element("fldSimple", instr=rf"SEQ {kind} \* ARABIC")
        number.addprevious(field)
        field.append(number)
        paragraph.add_run(f" {_visible(text)}" * bool(text))
        return paragraph

    def table(self, table: Table) -> None:
        """With three rules, as in a journal. One without headers is a list of facts."""
        rows = [table.headers, *table.rows] if table.headers else table.rows
        if table.title:
            self._caption("Table", table.title).paragraph_format.keep_with_next = True
        grid = self.document.add_table(0, len(rows[0]))
        grid.autofit = False
        if table.headers and _needed_inches(rows).sum() > _TEXT_INCHES:
            # Each interval then stands below its estimate.
            rows = [rows[0]] + [
                [label, *(cell.replace(" (", "\n(") for cell in cells)]
                for label, *cells in table.rows
            ]
        needed = _needed_inches(rows)
        if needed.sum() > _TEXT_INCHES:
            # The longest texts give way first, so that no word has to break.
            room = _TEXT_INCHES - (least := _needed_inches(rows, 0)).sum()
            spare = needed - least
            needed = least + spare * max(room, 0) / max(spare.sum(), 1e-9)
        size = Pt(9 * min(max(1.001 * _TEXT_INCHES / needed.sum(), 0.6), 1) // 0.5 / 2)
        for column, share in zip(grid.columns, needed / needed.sum(), strict=True):
            column.width = Inches(share * _TEXT_INCHES)
        layout = grid._tbl.tblPr.find(qn("w:tblLayout"))
        layout.addprevious(_rules("tblBorders", "top", "bottom"))
        # Looking up a style by its name for each cell would take most of the time.
        styles = ["TableText", "TableNumber" if table.headers else "TableText"]
        for place, texts in enumerate(rows):
            row, is_header = grid.add_row(), not place and bool(table.headers)
            marks = ["cantSplit", *["tblHeader"] * is_header]
            row._tr.get_or_add_trPr().extend(map(_element, marks))
            for column, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
                (paragraph,) = cell.paragraphs
                paragraph._p.style = styles[column > 0]
                run = paragraph.add_run(_visible(text))
                run.bold, run.font.size = (
                    is_header or None,
                    size if size < Pt(8.9) else None,
                )
                if place < len(rows) - 1 < 20 or is_header:
                    paragraph.paragraph_format.keep_with_next = True
                if is_header:
                    cell._tc.get_or_add_tcPr().append(_rules("tcBorders", "bottom"))

    def facts(self, pairs: Iterable[tuple[str, str]]) -> None:
        self.table(Table("", [], list(map(list, pairs))))

    def figure(self, image: bytes, title: str, caption: str) -> None:
        paragraph = self.document.add_paragraph(style="Note")
        paragraph.paragraph_format.keep_with_next = True
        shape = paragraph.add_run().add_picture(io.BytesIO(image), Inches(_TEXT_INCHES))
        if (excess := shape.height / Inches(8)) > 1:
            shape.width, shape.height = int(shape.width / excess), Inches(8)
        shape._inline.docPr.set("descr", _visible(title))
        self._caption("Figure", title, caption)

    def save(self, path: StrPath) -> None:
        file = io.BytesIO()
        self.document.save(file)
        write_atomically(path, file.getvalue())
