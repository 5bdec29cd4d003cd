"""Any note in words. Each subject holds the wording of its notes, and `subjects/__init__.py` the recipe."""

from collections.abc import Iterable, Sequence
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


def _in_general(note: Note, labels: Labels) -> str:
    """Leaves out the counts, so that a note reads the same for many groups."""
    text = worded(replace(note, found=None), labels)
    return worded(note, labels) if text is REMARK_WITHHELD else text


def notes_across(views: Sequence[View], kind: NoteKind) -> list[str]:
    """Words each note once, and names the groups that it concerns unless it concerns them all."""
    concerned: dict[str, list[str]] = {}
    for view in views:
        word = _in_general if len(views) > 1 and kind != "reading" else worded
        notes = (note for note in view.findings.notes if kind_of(note) == kind)
        for text in dict.fromkeys(word(note, view.labels) for note in notes):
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
