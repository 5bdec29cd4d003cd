"""The report as a Word file, with real tables."""

import re
from collections.abc import Iterable
from io import BytesIO
from pathlib import Path
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile, ZipInfo

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Emu, Mm, Pt, RGBColor

from casebound.report.document import (
    Block,
    Bullets,
    Document,
    Figure,
    Finding,
    Line,
    Paragraph,
    Phrase,
    ReportTable,
    Row,
    Section,
    caption_labels,
    joined,
)
from casebound.report.formats.widths import column_shares, least_width

_TEXT_WIDTH, _TALLEST = Mm(166), Mm(205)
_INK, _ACCENT = RGBColor(0x1C, 0x24, 0x30), RGBColor(0x0B, 0x4F, 0x7C)
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_RUN_STYLES = {
    "": "",
    "strong": "<w:b/>",
    "name": "<w:i/>",
    "quiet": '<w:color w:val="56606E"/>',
    "citation": '<w:vertAlign w:val="superscript"/>',
    "code": '<w:rFonts w:ascii="Consolas" w:hAnsi="Consolas"/>',
}
_SMALL = '<w:sz w:val="18"/>'
_SMALLER = '<w:sz w:val="15"/>'
_ROOMY = 82  # characters in a line of a table at the usual size
_KEEP = "<w:keepNext/>"
_UNDER = '<w:spacing w:before="80" w:line="240" w:lineRule="auto"/>'
_MARGINS = "".join(f'<w:{side} w:w="60" w:type="dxa"/>' for side in ("left", "right"))
_ROLES = {"warning": '<w:shd w:val="clear" w:color="auto" w:fill="FDF3E1"/>'}


def word_file(figures: Path, document: Document) -> bytes:
    writer = _Writer(figures)
    writer.file.core_properties.title = _clean(document.title)[:255]
    writer.add((document.title,), _style("Title"))
    writer.add((Phrase(document.subtitle, "quiet"),))
    for part in document.sections:
        writer.blocks([part], 1, part)
    saved, whole = BytesIO(), BytesIO()
    writer.file.save(saved)
    # Packed again with the body, and without the time of day, so that the same results give the same bytes.
    with ZipFile(saved) as empty, ZipFile(whole, "w") as packed:
        for name in empty.namelist():
            content = empty.read(name)
            if name == "word/document.xml":
                content = content.replace(b"<w:body>", f"<w:body>{''.join(writer.body)}".encode(), 1)
            packed.writestr(ZipInfo(name), content, ZIP_STORED if name.endswith(".png") else ZIP_DEFLATED)
    return whole.getvalue()


class _Writer:
    """python-docx keeps the styles and pictures. The body is plain XML, since it is slow at long tables."""

    def __init__(self, figures: Path) -> None:
        self.figures = figures
        self.label = caption_labels()
        self.body: list[str] = []
        self.file = docx.Document()
        self.file.core_properties.author = self.file.core_properties.comments = ""
        layout = self.file.sections[0]
        layout.page_width, layout.page_height = Mm(210), Mm(297)
        layout.left_margin = layout.right_margin = layout.top_margin = layout.bottom_margin = Mm(22)
        footer = layout.footer.paragraphs[0]
        footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
        number = f'<w:fldSimple {nsdecls("w")} w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple>'
        footer._p.append(parse_xml(number))
        normal = self.file.styles["Normal"]
        normal.font.name, normal.font.size, normal.paragraph_format.space_after = "Calibri", Pt(10.5), Pt(7)
        self.file.styles["Heading 1"].font.size = Pt(17)
        self.file.styles["Caption"].font.bold = False
        for name in ("Title", "Heading 1", "Heading 2", "Heading 3", "Heading 4", "Caption"):
            self.file.styles[name].font.color.rgb = _ACCENT if name.startswith("Heading") else _INK

    def add(self, line: Line, properties: str = "", run: str = "") -> None:
        self.body.append(_paragraph(line, properties, run))

    def blocks(self, blocks: Iterable[Block], depth: int, part: Section) -> None:
        for block in blocks:
            match block:
                case Section(screen_only=False):
                    new_page = "<w:pageBreakBefore/>" if block.anchor not in ("", "findings") else ""
                    self.add((block.title,), _style(f"Heading{depth}") + new_page)
                    self.blocks(block.blocks, depth + 1, part)
                case Paragraph(screen_only=False):
                    run = _RUN_STYLES["quiet"] if block.role == "aside" else ""
                    self.add(block.line, _ROLES.get(block.role, ""), run)
                case Finding():
                    together = f'{_KEEP}<w:spacing w:after="40"/>' if block.detail else ""
                    self.add(tuple(map(_with_numbers_bold, block.claim)), together)
                    if len(block.bars) > 2:  # the claim tells only two of the levels
                        levels = joined(((f"{bar.label}: ", *bar.value) for bar in block.bars), "; ")
                        self.add(("By level, ", *levels, "."), together)
                    if block.detail:
                        self.add(block.detail, "", _RUN_STYLES["quiet"] + _SMALL)
                case Bullets(numbered=True):
                    # Word's own numbering would run on from one study's references to the next's.
                    for number, item in enumerate(block.items, 1):
                        self.add((f"{number}. ", *item), _style("List"))
                case Bullets():
                    for item in block.items:
                        self.add(item, _style("ListBullet"))
                case ReportTable():
                    self.caption(self.label("Table", part), block.caption, _KEEP)
                    footnote = _paragraph((Phrase(block.footnote, "quiet"),), _UNDER, _SMALL)
                    self.body.append(_table(block) + footnote)
                case Figure():
                    self.figure(block)
                    self.caption(self.label("Figure", part), block.caption)

    def caption(self, label: str, text: str, properties: str = "") -> None:
        line = (Phrase(f"{label} ", "strong"), text)
        self.add(line, f'{_style("Caption")}{properties}<w:spacing w:before="120" w:after="100"/>')

    def figure(self, figure: Figure) -> None:
        png = str(self.figures / f"{figure.name}.png")
        _, image = self.file.part.get_or_add_image(png)
        scale = min(1, _TEXT_WIDTH / image.width, _TALLEST / image.height)
        picture = self.file.part.new_pic_inline(png, Emu(int(scale * image.width)))
        picture.docPr.set("id", str(len(self.body)))
        picture.docPr.set("descr", _clean(figure.alt))
        self.body.append(f"<w:p><w:pPr>{_KEEP}</w:pPr><w:r><w:drawing>{picture.xml}</w:drawing></w:r></w:p>")


def _with_numbers_bold(part: Phrase | str) -> Phrase | str:
    return part if isinstance(part, str) else Phrase(part.text, "strong" if part.result else part.style)


def _style(name: str) -> str:
    return f'<w:pStyle w:val="{name}"/>'


def _clean(text: str) -> str:
    return _NOT_XML.sub(" ", text)


def _paragraph(line: Line, properties: str = "", run: str = "") -> str:
    runs = []
    for part in line:
        text, style = (part, "") if isinstance(part, str) else (part.text, _RUN_STYLES[part.style])
        style += "" if style == run else run
        content = f'<w:t xml:space="preserve">{escape(_clean(text))}</w:t>'
        runs.append(f"<w:r><w:rPr>{style}</w:rPr>{content}</w:r>")
    return f"<w:p><w:pPr>{properties}</w:pPr>{''.join(runs)}</w:p>"


def _border(side: str, eighths: int, colour: str = "1C2430") -> str:
    return f'<w:{side} w:val="single" w:sz="{eighths}" w:space="0" w:color="{colour}"/>'


def _table(table: ReportTable) -> str:
    widths = [int(share * _TEXT_WIDTH.twips) for share in column_shares(table, 100)]
    short = len(table.rows) <= 24
    size = _SMALL if least_width(table) <= _ROOMY else _SMALLER

    def row(entries: Row, header: bool = False) -> str:
        heading = len(entries) == 1
        cells = []
        for column, entry in enumerate(entries):
            layout = (
                f"{_KEEP if header or heading or short else ''}"
                '<w:spacing w:before="25" w:after="25" w:line="240" w:lineRule="auto"/>'
                f'<w:jc w:val="{"right" if column in table.numeric else "left"}"/>'
            )
            text = _paragraph(entry.line, layout, ("<w:b/>" if header or heading else "") + size)
            second = size if entry.has_interval else _RUN_STYLES["quiet"] + size
            text += _paragraph(entry.below, layout, second) if entry.below else ""
            properties = f'<w:tcW w:w="{sum(widths) if heading else widths[column]}" w:type="dxa"/>'
            properties += f'<w:gridSpan w:val="{len(widths)}"/>' if heading else ""
            properties += f"<w:tcBorders>{_border('bottom', 6)}</w:tcBorders>" if header else ""
            cells.append(f"<w:tc><w:tcPr>{properties}</w:tcPr>{text}</w:tc>")
        return f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' * header}</w:trPr>{''.join(cells)}</w:tr>"

    borders = _border("top", 10) + _border("bottom", 10) + _border("insideH", 2, "D5DAE1")
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    return (
        f'<w:tbl><w:tblPr><w:tblW w:w="{sum(widths)}" w:type="dxa"/><w:tblBorders>{borders}</w:tblBorders>'
        f'<w:tblLayout w:type="fixed"/><w:tblCellMar>{_MARGINS}</w:tblCellMar></w:tblPr>'
        f"<w:tblGrid>{grid}</w:tblGrid>"
        f"{row(table.header, header=True)}{''.join(map(row, table.rows))}</w:tbl>"
    )
