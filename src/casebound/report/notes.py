"""Any note in words. Each subject holds the wording of its notes, and `subjects/__init__.py` the recipe."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from casebound.errors import listing
from casebound.report.labels import Labels
from casebound.report.subjects import SUBJECTS
from casebound.report.view import View
from casebound.report.wording import REMARK_WITHHELD, NoteKind, Wording
from casebound.results.notes import Note
from casebound.results.records import Failure, Findings
from casebound.results.sharing import Sharing


def _wording_of(note: Note) -> Wording:
    (wording,) = [subject.notes[note.code] for subject in SUBJECTS if note.code in subject.notes]
    return wording


def kind_of(note: Note) -> NoteKind:
    return _wording_of(note).kind


def sharing_of(note: Note) -> Sharing:
    return _wording_of(note).sharing


def worded(note: Note, labels: Labels | None = None) -> str:
    """Returns the note's text. Without `labels`, names are spelt as in the config and the files."""
    return _wording_of(note).of(note, labels)


def notes_across(views: Sequence[View], kind: NoteKind) -> list[str]:
    """Words each note once, and names the groups that it concerns unless it concerns them all."""
    return _across(views, lambda wording: wording if wording.kind == kind else None)


def in_a_paper(views: Sequence[View], kind: NoteKind) -> list[str]:
    """Words the notes for the text of the limitations, which leaves some caveats to its table."""

    def pick(wording: Wording) -> Wording | None:
        elsewhere = wording.sharing == Sharing.IN_REPORTS or (wording.is_premise and kind == "caveat")
        return wording.for_a_reader() if wording.kind == kind and not elsewhere else None

    return _across(views, pick)


def taken_on_trust(views: Sequence[View]) -> list[str]:
    return _across(views, lambda wording: wording.for_a_reader() if wording.is_premise else None)


def _across(views: Sequence[View], pick: Callable[[Wording], Wording | None]) -> list[str]:
    def text_of(note: Note, wording: Wording, labels: Labels) -> str:
        """Leaves out the counts if it can, so that a note reads the same for many groups."""
        general = len(views) > 1 and wording.kind != "reading"
        text = wording.of(replace(note, found=None) if general else note, labels)
        return wording.of(note, labels) if text is REMARK_WITHHELD else text

    concerned: dict[str, list[str]] = {}
    for view in views:
        picked = ((note, pick(_wording_of(note))) for note in view.findings.notes)
        for text in dict.fromkeys(text_of(note, wording, view.labels) for note, wording in picked if wording):
            concerned.setdefault(text, []).append(view.group)
    return [
        text if len(names) >= len(views) else f"{text} This concerns {listing(names, 12)}."
        for text, names in concerned.items()
    ]


def warnings_in(notes: Iterable[Note]) -> list[str]:
    return list(dict.fromkeys(worded(note) for note in notes if kind_of(note) == "warning"))


def before_failing(outcomes: Sequence[Findings | Failure]) -> list[str]:
    """Returns the warnings of each study that has no results, since they often name the cause."""
    reported = {each.study for each in outcomes if isinstance(each, Findings)}
    failed = (each for each in outcomes if each.study not in reported)
    return list(dict.fromkeys(f"{f.study}: Warning: {text}" for f in failed for text in warnings_in(f.notes)))
