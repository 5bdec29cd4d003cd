"""The key under a figure."""

from collections.abc import Callable, Iterable, Mapping

from casebound.report.figures.sheet import INK, MARGIN, WIDTH, Pen, Sheet, Type

Symbol = Callable[[Sheet, float, float], None]
"""Draws itself around a point."""

_TYPE = Type(7, INK)
_SYMBOL = 22.0


def line(pen: Pen) -> Symbol:
    return lambda sheet, x, y: sheet.draw(pen, ((x - 9, y), (x + 9, y)))


def patch(pen: Pen, half: float = 3.5) -> Symbol:
    return lambda sheet, x, y: sheet.box(pen, x - 9, y - half, x + 9, y + half)


def marker(pen: Pen, radius: float, corners: int = 16) -> Symbol:
    return lambda sheet, x, y: sheet.marker(pen, x, y, radius, corners)


def add_key(sheet: Sheet, entries: Mapping[str, Symbol]) -> None:
    sheet.height += 4
    left, top = MARGIN, sheet.height
    for text, symbol in entries.items():
        lines = _TYPE.lines(text, WIDTH - 2 * MARGIN - _SYMBOL)
        width = _SYMBOL + max(map(_TYPE.width, lines), default=0)
        if left + width > WIDTH - MARGIN:
            left, top = MARGIN, sheet.height + 3
        symbol(sheet, left + 9, top + _TYPE.leading / 2)
        sheet.height = max(sheet.height, sheet.write(lines, left + _SYMBOL, top, _TYPE))
        left += width + 12


def of_those_drawn(sheet: Sheet, entries: Iterable[tuple[Pen, str, Symbol]]) -> dict[str, Symbol]:
    used = {shape.pen for shape in sheet.shapes}
    return {text: symbol for pen, text, symbol in entries if pen in used}
