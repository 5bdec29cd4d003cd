"""Keeps a report small enough to e-mail, however many strata or groups it has. The files keep everything."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from casebound.report.document import (
    Block,
    Bullets,
    Document,
    Explorer,
    Figure,
    Paragraph,
    ReportTable,
    Section,
    passage,
    walk,
)

_LARGEST = 9_500_000  # bytes
_MOST_ROWS = (2_000, 1_000, 500, 200, 100, 50, 20)  # of one table, tried in turn
_MOST_CELLS = 40_000  # more than these would never fit, and take long to write
_ROWS_A_FIGURE, _ROWS_A_SLIDER = 50, 10


def within_the_limit(document: Document, written: Callable[[Document], bytes]) -> bytes:
    """Writes as much of each long table and each run of figures as lets the file fit."""
    for most in _MOST_ROWS:
        shorter = replace(document, sections=tuple(_section(each, most) for each in document.sections))
        tables = (block for block in walk(shorter.sections) if isinstance(block, ReportTable))
        hopeful = sum(len(table.rows) * len(table.header) for table in tables) <= _MOST_CELLS
        if hopeful and len(content := written(shorter)) <= _LARGEST:
            return content
    return content if hopeful else written(shorter)


def _section(section: Section, most: int) -> Section:
    return replace(section, blocks=tuple(_blocks(section.blocks, most)))


def _blocks(blocks: Sequence[Block], most: int) -> Iterator[Block]:
    left_out = [block for block in blocks if isinstance(block, Figure)][most // _ROWS_A_FIGURE :]
    for block in blocks:
        match block:
            case Section():
                yield _section(block, most)
            case ReportTable() if len(block.rows) > most:
                said = f"Here are {most:,} of its {len(block.rows):,} lines; tables/{block.name}.csv has all."
                yield replace(block, rows=block.rows[:most], footnote=passage(said, block.footnote))
            case Bullets(numbered=False) if len(block.items) > most:
                yield Bullets((*block.items[:most], (f"There are {len(block.items) - most:,} more.",)))
            case Explorer() if len(block.views) > (shown := most // _ROWS_A_SLIDER):
                said = f"It shows the first {shown:,} of {len(block.views):,}; tables/curves.csv has all."
                yield replace(block, views=block.views[:shown], footnote=passage(said, block.footnote))
            case Figure() if block in left_out:
                if block is left_out[0]:
                    said = f"The other figures, from {block.name}.pdf on, are in figures/."
                    yield Paragraph((said,), "aside")
            case _:
                yield block
