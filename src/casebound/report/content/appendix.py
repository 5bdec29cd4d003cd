"""A study's other tables and figures."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

from casebound.report.content.chapter import LONG, Chapter
from casebound.report.content.document import (
    Block,
    Bullets,
    Figure,
    Paragraph,
    ReportTable,
    Section,
    capitalised,
    section,
    walk,
)
from casebound.report.content.explorer import explorers
from casebound.report.content.findings.sentences import under_each
from casebound.report.content.parts import by_contrast
from casebound.report.content.tables import groups, results, study
from casebound.report.content.tables.dictionary import dictionary_tables
from casebound.report.content.tables.imputation import imputation_tables
from casebound.report.content.tables.ten_years import ten_year_tables
from casebound.report.content.tables.thresholds import tipping_blocks
from casebound.report.content.view import View, contrasts_across
from casebound.report.content.words.warnings import notes_across


def appendix_of(chapter: Chapter) -> Iterator[Section]:
    """What the findings or the chapter have shown is not repeated."""
    if not (views := chapter.views):
        return
    blocks = [
        *section("Assumptions", study.assumption_tables(views[0]) if chapter.study.assume else (), "12e"),
        *(_of_groups(views) if chapter.grouped else _of_one(views[0], chapter.of_results)),
        *section("Missing values", imputation_tables(views), "12c, 14b"),
        *section("Data dictionary", dictionary_tables(views), "7, 8, 11"),
    ]
    shown = {_identity(block) for block in walk([chapter.opening, chapter.body])} - {None}
    yield from section(chapter.title, _without(blocks, shown), folded=True)


def _identity(block: Block) -> tuple[str, str] | None:
    return (block.name, block.caption) if isinstance(block, ReportTable | Figure) else None


def _without(blocks: Iterable[Block], shown: set[tuple[str, str] | None]) -> Iterator[Block]:
    for block in blocks:
        if isinstance(block, Section):
            if rest := tuple(_without(block.blocks, shown)):
                yield replace(block, blocks=rest)
        elif _identity(block) not in shown:
            yield block


def _of_one(view: View, figures: list[Figure]) -> Iterator[Block]:
    if not view.parts:
        return
    tallies = [study.tally_table(view)] if view.findings.tallies else []
    tables = [study.flow_table(view), *tallies, study.description_table(view)]
    yield from section("The data", [*tables, *_reading([view])], "13, 14")
    for contrast in view.contrasts:
        yield from section(
            capitalised(view.comparison(contrast)), _results(view, contrast, figures), "16, 17"
        )
    yield from section("Other figures", (f for f in figures if f.contrast not in view.contrasts))
    if view.findings.coefficients:
        yield from section("Coefficients", [study.coefficient_table(view)])


def _results(view: View, contrast: str, figures: list[Figure]) -> Iterator[Block]:
    yield from under_each(view, contrast)
    tables = list(results.side_by_side(view, contrast))
    if (lead := view.lead(contrast)) and len(tables[0].rows) > LONG:
        yield results.by_place(view, contrast, lead)
    yield from tables
    yield from ten_year_tables(view, contrast)
    yield results.ratio_table(view, contrast)
    yield from results.compared(view, contrast)
    # An exposure's further levels set the other variables as its first does.
    is_first = contrast == by_contrast(view)[view.parts[contrast].contrast][0]
    if is_first and len(view.findings.profiles[contrast]) > 1:
        yield study.profile_table(view, contrast)
    yield from (figure for figure in figures if figure.contrast == contrast)
    yield from section("Tipping points", tipping_blocks([view], contrast))
    sliders = list(explorers(view, contrast))
    yield from sliders[:1]
    yield from section("Explore the other assumptions", sliders[1:], folded=True, screen_only=True)


def _of_groups(views: list[View]) -> Iterator[Block]:
    folded = partial(section, folded=True, screen_only=True)
    having = contrasts_across(views).items()
    further = (groups.across_groups(views, *each) for each in groups.analyses(views))
    yield from folded("Further results", further, "16c, 17")
    yield from folded("Tipping points", (b for c, own in having for b in tipping_blocks(own, c)), "17")
    yield from folded("Flow of rows", [groups.flow_across(views), *_reading(views)], "13, 14b")
    ratios = (table for contrast, own in having for table in groups.ratios_across(own, contrast))
    yield from folded("Crude and adjusted ratios", ratios, "16a")
    files = "results.csv, tables/counts.csv and tables/coefficients.csv"
    yield Paragraph((f"Every group's further quantities, counts and coefficients are in {files}.",), "aside")


def _reading(views: list[View]) -> Iterator[Block]:
    if notes := notes_across(views, "reading"):
        yield Section("Detected or tidied in the file", (Bullets(tuple((text,) for text in notes)),))
