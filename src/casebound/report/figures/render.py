"""A sheet as SVG, PDF and PNG.

Shapes and words go straight onto a matplotlib figure. Its Axes, with their ticks and layout, would take
several times as long as all the rest.
"""

import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

import matplotlib
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox, Transform, TransformedBbox
from PIL import Image

from casebound.report.figures.drawing import Drawing, stand_in
from casebound.report.figures.sheet import MARGIN, WIDTH, Box, Pen, Shape, Sheet, Type, Words, cut_font

DPI = 300
_SETTINGS: Any = {
    "svg.hashsalt": "casebound",
    "svg.fonttype": "none",  # text stays text, which a reader can search and an editor can change
    "font.sans-serif": ["DejaVu Sans", "Arial"],  # a reader of the SVG may lack matplotlib's own
    "pdf.fonttype": 42,  # TrueType, since journals refuse Type 3
    "path.snap": False,
    "text.hinting": "no_hinting",
}


def save_all(drawings: Mapping[str, Drawing], folder: Path) -> None:
    """Writes three files for every drawing. Those of a drawing that fails say that it could not be drawn."""
    sheets = {}
    for name, drawing in drawings.items():
        try:
            sheets[name] = drawing.draw()
        except Exception as error:
            sheets[name] = stand_in(error)
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch, ThreadPoolExecutor(1) as pool:
        fonts = _fonts(sheets.values(), Path(scratch))
        for name, sheet in sheets.items():
            try:
                _save(sheet, folder, name, fonts, pool)
            except Exception as error:
                sheet = stand_in(error)
                _save(sheet, folder, name, _fonts([sheet], Path(mkdtemp(dir=scratch))), pool)


def _fonts(sheets: Iterable[Sheet], folder: Path) -> dict[bool, Path]:
    """Returns the plain and the bold font, cut down to the characters on the sheets."""
    characters: dict[bool, set[str]] = {}
    for words in (words for sheet in sheets for words in sheet.words):
        characters.setdefault(words.type.bold, set()).update(words.text)
    return {bold: cut_font(used, bold, folder) for bold, used in characters.items()}


def _save(sheet: Sheet, folder: Path, name: str, fonts: Mapping[bool, Path], pool: Executor) -> None:
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure = _figure(sheet)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba(), "raw", "RGBA", 0, 1)
        # It is compressed while the other two formats are drawn.
        png = pool.submit(image.convert("RGB").save, folder / f"{name}.png", dpi=(DPI, DPI), compress_level=1)
        figure.savefig(folder / f"{name}.svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        for line in figure.artists:
            if isinstance(line, _Line):
                line.get_fontproperties().set_file(fonts[line.get_fontweight() == "bold"])
        figure.savefig(
            folder / f"{name}.pdf", metadata=dict.fromkeys(("Creator", "Producer", "CreationDate"))
        )
        png.result()


def _figure(sheet: Sheet) -> Figure:
    height = sheet.height + MARGIN
    figure = Figure(figsize=(WIDTH / 72, height / 72), dpi=DPI)
    to_page = Affine2D().translate(0, -height).scale(1 / 72, -1 / 72) + figure.dpi_scale_trans
    alike: dict[tuple[Pen, Box | None], list[Shape]] = {}
    for shape in sheet.shapes:
        alike.setdefault((shape.pen, shape.clip), []).append(shape)
    for (pen, clip), shapes in alike.items():
        patch = PathPatch(
            _outline(shapes),
            transform=to_page,
            zorder=pen.layer,
            facecolor=pen.fill or "none",
            edgecolor=pen.stroke or "none",
            linewidth=pen.width if pen.stroke else 0,
            linestyle=(0, [dash / pen.width for dash in pen.dashes]) if pen.dashes else "solid",
            alpha=pen.opacity,
            joinstyle="round",
        )
        if clip:
            patch.set_clip_box(TransformedBbox(Bbox.from_extents(*clip), to_page))
        figure.add_artist(patch)
    for words in sheet.words:
        figure.add_artist(_Line(words, to_page))
    return figure


class _Line(Text):
    """Text that is already laid out. Text's own drawing would measure it again for each format."""

    def __init__(self, words: Words, to_page: Transform) -> None:
        size = words.type.size
        super().__init__(words.x, words.y + 0.36 * size, words.text, fontproperties=_font(words.type))
        self.set_horizontalalignment(words.align)
        self.set_transform(to_page)
        self.set_zorder(100)
        self._words = words

    def draw(self, renderer: RendererBase) -> None:
        start = (self._words.box[0], self.get_position()[1])
        x, y = self.get_transform().transform(start)
        if renderer.flipy():
            y = renderer.get_canvas_width_height()[1] - y
        pen = renderer.new_gc()
        pen.set_foreground(self._words.type.colour)
        renderer.draw_text(pen, x, y, self._words.text, self.get_fontproperties(), 0, mtext=self)
        pen.restore()


def _outline(shapes: list[Shape]) -> Outline:
    points, codes = [], []
    for shape in shapes:
        closed = shape.pen.fill is not None
        points += [*shape.points, *shape.points[:closed]]
        codes += [Outline.MOVETO, *[Outline.LINETO] * (len(shape.points) - 1), *[Outline.CLOSEPOLY] * closed]
    return Outline(points, codes)


@cache
def _font(type: Type) -> FontProperties:
    weight = "bold" if type.bold else "normal"
    return FontProperties(family=["sans-serif"], size=type.size, weight=weight)
