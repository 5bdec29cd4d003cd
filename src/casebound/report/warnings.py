"""The warnings and other notes of a study's groups and alternatives, each said once."""

from casebound.errors import listing
from casebound.report.document import Paragraph, Phrase
from casebound.report.notes import in_general, kind_of, worded
from casebound.report.view import View


def notes_across(views: list[View], kind: str) -> list[str]:
    """Each note once, with the groups that it concerns unless it concerns them all."""
    concerned: dict[str, list[str]] = {}
    for view in views:
        word = in_general if len(views) > 1 and kind != "reading" else worded
        notes = (note for note in view.findings.notes if kind_of(note) == kind)
        for text in dict.fromkeys(word(note, view.labels) for note in notes):
            concerned.setdefault(text, []).append(view.group)
    return [
        text if len(names) >= len(views) else f"{text} This concerns {listing(names, 12)}."
        for text, names in concerned.items()
    ]


def warning_paragraph(text: str) -> Paragraph:
    return Paragraph((Phrase("Warning. ", "strong"), text), "warning")
