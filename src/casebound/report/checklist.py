"""The STROBE checklist for case-control studies, with RECORD's items for routinely collected data.

The numbers are theirs, and the words ours. A section names the items that it answers in `Section.strobe`.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from casebound.config.preparing import Events
from casebound.report.document import Block, ReportTable, Row, Section, row_of, section, words
from casebound.report.subject import Chapter


class Item(NamedTuple):
    number: str  # one with a dot, such as 6.1, is RECORD's
    asks: str
    left: str = ""  # to the author, even where a section answers it


_ITEMS = {
    "Title, abstract and introduction": (
        Item("1a", "The design, named in the title or the abstract"),
        Item("1b", "An abstract that fairly sums up the work and its findings"),
        Item("1.1", "The kind of data and the databases, in the title or the abstract"),
        Item("1.2", "The region and the years, in the title or the abstract"),
        Item("1.3", "Any linkage of databases, in the title or the abstract"),
        Item("2", "What was known, and why the study was done"),
        Item("3", "The aims, and any hypotheses fixed beforehand"),
    ),
    "Methods": (
        Item("4", "The outline of the design"),
        Item("5", "Where and when people were recruited, exposed and followed"),
        Item("6a", "Who was eligible, and how cases and controls were found", "their sources, and why these"),
        Item("6b", "If matched: on what, and how many controls for a case"),
        Item("6.1", "The codes or rules that selected the people"),
        Item("6.2", "How those codes or rules were validated"),
        Item("6.3", "If databases were linked: how many people remained at each step"),
        Item("7", "How outcome, exposures and covariates are defined", "those that came ready in the file"),
        Item("7.1", "Every code and rule behind those variables"),
        Item("8", "How each variable was measured, and whether alike in cases and controls"),
        Item("9", "What was done against bias", "what was done in the design"),
        Item("10", "Why the study has this size"),
        Item("11", "How quantities were modelled or grouped", "the reasons for any groups"),
        Item("12a", "The statistical methods, and the control of confounding"),
        Item("12b", "How subgroups and interactions were examined, if they were"),
        Item("12c", "What was done about missing values"),
        Item("12d", "If matched: how the analysis allowed for it"),
        Item("12e", "The sensitivity analyses, if any"),
        Item("12.1", "How much of the database the investigators could see"),
        Item("12.2", "How the data were cleaned", "what was done before these files were made"),
        Item("12.3", "How databases were linked, if they were", "how good the linkage is"),
    ),
    "Results": (
        Item("13a", "How many people there were at each stage", "the stages before these files were made"),
        Item("13b", "Why people dropped out at each stage", "who declined, and why"),
        Item("13c", "A flow diagram, if it helps"),
        Item("13.1", "How the people were selected from the database", "the steps before these files"),
        Item("14a", "The participants' characteristics, exposures and confounders"),
        Item("14b", "How many lack each variable"),
        Item("15", "The numbers at each level of exposure"),
        Item("16a", "Crude and adjusted estimates, with intervals", "why these confounders were chosen"),
        Item("16b", "The limits of the categories, if a quantity was grouped"),
        Item("16c", "Absolute risks over a meaningful time, where relevant"),
        Item("17", "Subgroups, interactions and sensitivity analyses, if any"),
    ),
    "Discussion and other information": (
        Item("18", "The main findings, against the aims", "their bearing on the aims"),
        Item(
            "19", "The limitations, with the direction and size of any bias", "those particular to the study"
        ),
        Item("19.1", "What follows from data not gathered for this question", "those particular to the data"),
        Item("20", "A cautious reading, in the light of other evidence"),
        Item("21", "To whom else the results apply"),
        Item("22", "Who paid, and what part they had"),
        Item("22.1", "How to get the protocol, the data and the code"),
    ),
}
_SOURCES = (
    "The items are in our own words. For those of STROBE, see von Elm E, Altman DG, Egger M, et al. Lancet "
    "2007;370:1453-7."
)
_RECORD = " For those of RECORD, see Benchimol EI, Smeeth L, Guttmann A, et al. PLoS Med 2015;12:e1001885."


def checklist(chapter: Chapter, parts: Iterable[Block]) -> Iterator[Section]:
    """Says for each item which sections of these `parts` answer it, or that the author must."""
    study = chapter.study
    if not (chapter.views and study.traits.reads_data):
        return
    routine = study.cohort is not None or any(isinstance(form, Events) for form in study.derive.values())
    places: dict[str, dict[str, None]] = {}
    for number, place in _answers(parts):
        places.setdefault(number, {})[place] = None

    def row(item: Item) -> Row:
        name = f"{'RECORD' if '.' in item.number else 'STROBE'} {item.number}"
        found = places.get(item.number, {}) | places.get(item.number.rstrip("abcde"), {})
        left = item.left and f"The author must add {item.left}."
        answer = words(f"{'; '.join(found)}.", left) if found else words("The author must answer this.")
        return (*row_of(name, item.asks), answer)

    rows: list[Row] = []
    for heading, items in _ITEMS.items():
        rows += [row_of(heading), *(row(item) for item in items if routine or "." not in item.number)]
    table = ReportTable(
        chapter.view.table_name("checklist"),
        f"The STROBE checklist for case-control studies{', with the items of RECORD' * routine}",
        row_of("Item", "What is asked", "Where it is answered"),
        tuple(rows),
        footnote=_SOURCES + _RECORD * routine,
    )
    yield from section("Checklist", [table])


def _answers(blocks: Iterable[Block], within: str = "") -> Iterator[tuple[str, str]]:
    """Yields each item's number with the name of a section that answers it, such as "Methods: Intervals"."""
    for block in blocks:
        if isinstance(block, Section):
            name = f"{within}: {block.title}" if within else block.title
            yield from ((number, name) for number in block.strobe.split(", ") if number)
            yield from _answers(block.blocks, within or block.title)
