"""A study's methods, ready to paste, with its limitations and references."""

from collections.abc import Iterable, Iterator
from typing import get_args

from casebound.report.document import Block, Bullets, Line, Paragraph, joined
from casebound.report.notes import notes_across
from casebound.report.phrases import AVERAGE_RATE
from casebound.report.subject import Chapter, Reference, Sentence, Topic
from casebound.report.subjects import SUBJECTS
from casebound.version import __version__


def methods(chapter: Chapter) -> Iterator[Block]:
    """Yields how the study was analysed, then what its numbers are and are not, and then the references."""
    analysis = [each for topic in get_args(Topic) if topic != "limitations" for each in _on(topic, chapter)]
    limitations = [*_caveats(chapter), *_on("limitations", chapter)]
    yield Paragraph(_passage([*analysis, f"The analysis used casebound {__version__}."]), "methods")
    if line := _passage(limitations):
        yield Paragraph(line, "methods")
    cited = dict.fromkeys(each for each in (*analysis, *limitations) if isinstance(each, Reference))
    yield Bullets(tuple((reference.text,) for reference in cited), numbered=True)


def _on(topic: Topic, chapter: Chapter) -> Iterator[Sentence]:
    for subject in SUBJECTS:
        if topic in subject.methods:
            yield from subject.methods[topic](chapter)


def _caveats(chapter: Chapter) -> Iterator[str]:
    """Yields what the results rest on, and what each warning that still stands means for a reader."""
    yield from notes_across(chapter.views, "caveat")
    if chapter.view.averages_rates:
        yield AVERAGE_RATE
    codes = {note.code for view in chapter.views for note in view.findings.notes}
    notes = (wording for subject in SUBJECTS for code, wording in subject.notes.items() if code in codes)
    yield from dict.fromkeys(wording.limitation for wording in notes)


def _passage(sentences: Iterable[Sentence]) -> Line:
    said = (each for each in sentences if each and not isinstance(each, Reference))
    return joined((each,) if isinstance(each, str) else each for each in said)
