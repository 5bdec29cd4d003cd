"""A study's methods, limitations and references, in a paper's voice."""

from collections.abc import Iterable, Iterator
from typing import get_args

from casebound.report.document import (
    Block,
    Bullets,
    Entry,
    Line,
    Paragraph,
    Phrase,
    ReportTable,
    Row,
    Section,
    joined,
    passage,
    row_of,
    section,
    with_commas,
)
from casebound.report.notes import in_a_paper, taken_on_trust
from casebound.report.subject import Answers, Chapter, Premise, Reference, Sentence, Standing, Topic
from casebound.report.subjects import SUBJECTS
from casebound.version import __version__

_HEADINGS: dict[Topic, tuple[str, str]] = {  # each with the items of the checklist that it answers
    "design": ("Study design", "4"),
    "data": ("Participants and variables", ""),
    "model": ("Statistical model", "11, 12a"),
    "assumptions": ("Assumptions and absolute values", "12a"),
    "levels and subgroups": ("Levels and subgroups", ""),
    "further analyses": ("Further analyses", ""),
    "missing values": ("Missing values", "12c"),
    "intervals": ("Intervals", "12a"),
    "disclosure": ("Disclosure control", ""),
}
_STANDINGS: dict[Standing, str] = {"declared": "Declared", "tested": "Tested", "trusted": "Taken on trust"}
_ABOUT: dict[Standing, str] = {
    "declared": "Declared: it comes from outside the data, which cannot check it.",
    "tested": "Tested: a test that finds nothing does not show that it holds.",
}


def closing_sections(chapter: Chapter) -> Iterator[Section]:
    """Yields how the study was analysed, what its numbers rest on, and the works that these cite."""
    cited: list[Reference] = []

    def paragraph(sentences: Iterable[Sentence]) -> Iterator[Paragraph]:
        if line := _passage(sentences, cited):
            yield Paragraph(line, "methods")

    headed: list[Section] = []
    for topic, (heading, items) in _HEADINGS.items():
        sentences = list(_on(topic, chapter))
        answers = (each.items for each in sentences if isinstance(each, Answers))
        headed += section(heading, paragraph(sentences), with_commas(items, *answers))
    headed += section("Software", paragraph([f"The analysis used casebound {__version__}."]))
    yield from section("Methods", headed)
    limitations: list[Block] = [
        *paragraph(_on("limitations", chapter)),
        *paragraph(in_a_paper(chapter.views, "warning")),
        *paragraph(in_a_paper(chapter.views, "caveat")),
        *_premise_table(chapter),
    ]
    yield from section("Limitations", limitations, "19, 19.1")
    if cited:
        yield Section("References", (Bullets(tuple((each.text,) for each in cited), numbered=True),))


def _on(topic: Topic, chapter: Chapter) -> Iterator[Sentence]:
    for subject in SUBJECTS:
        if topic in subject.methods:
            yield from subject.methods[topic](chapter)


def _passage(sentences: Iterable[Sentence], cited: list[Reference]) -> Line:
    """Joins the sentences. A reference is added to `cited`, and its number to the sentence before it."""
    said: list[tuple[Line, set[int]]] = []
    for each in filter(None, sentences):
        if isinstance(each, Reference):
            cited += [each] * (each not in cited)
            for _, numbers in said[-1:]:
                numbers.add(cited.index(each) + 1)
        elif not isinstance(each, Answers):
            said.append(((each,) if isinstance(each, str) else each, set()))
    return joined(
        (*line, Phrase(",".join(map(str, sorted(numbers))), "citation")) if numbers else line
        for line, numbers in said
    )


def _premise_table(chapter: Chapter) -> Iterator[ReportTable]:
    premises = [premise for subject in SUBJECTS for premise in subject.premises(chapter)]
    premises += (Premise("trusted", text) for text in taken_on_trust(chapter.views))
    rows: list[Row] = []
    for standing in get_args(Standing):
        for each in dict.fromkeys(premise for premise in premises if premise.standing == standing):
            basis = (each.basis,) if isinstance(each.basis, str) else each.basis
            rows.append((*row_of(each.says, _STANDINGS[standing]), Entry(basis)))
    notes = (_ABOUT[standing] for standing in _ABOUT if any(each.standing == standing for each in premises))
    if rows:
        yield ReportTable(
            chapter.view.table_name("limitations"),
            "Every assumption that the numbers rest on",
            row_of("Assumption", "Standing", "Source or test"),
            tuple(rows),
            footnote=passage(*notes),
        )
