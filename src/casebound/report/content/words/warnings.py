"""The warnings and other notes of a study's groups and alternatives, each said once."""

from collections.abc import Iterator, Sequence

from casebound.config.imputing import is_complete_rows
from casebound.errors import listing
from casebound.report.content.document import Paragraph, Phrase
from casebound.report.content.notes import in_general, kind_of, worded
from casebound.report.content.view import View
from casebound.report.content.words.changes import declared_alternatives, name_of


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


def notes_of_alternatives(views: Sequence[View], kind: str) -> Iterator[str]:
    concerned: dict[str, list[str]] = {}
    for study in declared_alternatives(views[0]).values():
        assert study.origin
        name = study.origin.name
        own = [view.alternatives[name] for view in views if name in view.alternatives]
        for text in notes_across(own, kind):
            concerned.setdefault(text, []).append(f"“{name_of(views[0], study)}”")
    yield from (f"In {listing(names)}: {text}" for text, names in concerned.items())


def warnings_of(views: Sequence[View]) -> list[str]:
    """Why an alternative has no results, and its warnings that the main analysis does not have."""
    main, said = views[0], []
    for name, study in declared_alternatives(main).items():
        groups: dict[str, list[str]] = {}
        for failure in (failure for failure in main.run.failures if failure.study == name):
            reason = " ".join(main.run.reasons(failure))
            if failure.cause == "sparse":
                reason = (
                    f"The {'complete rows' if is_complete_rows(study) else 'data'} are too sparse for it."
                )
            groups.setdefault(reason, []).append(failure.group and main.group_name(failure.group))
        for reason, names in groups.items():
            where = f" for {listing(names)}" if any(names) else ""
            said.append(f"The sensitivity analysis “{name_of(main, study)}” has no results{where}. {reason}")
    return [*said, *notes_of_alternatives(views, "warning")]


def warning_paragraph(text: str) -> Paragraph:
    return Paragraph((Phrase("Warning. ", "strong"), text), "warning")
