"""The words for every note. To add a note:

1. Where it arises: `Note.of("odd_rows", column=name, rows=count)`.
2. In the file here on its subject: `"odd_rows": warning("{column:quoted} is odd[[ in {rows:,} rows]].")`.
3. A keyword outside `results.notes.NAMES` is data: keep it within [[ ]], or add a second wording without it.
4. End a warning or a caveat with `.safe()`, unless its very presence tells of a person, as that of an empty
   cell or an odd value does. Without that, a release says only that a warning is withheld.

template.py lists what may stand in braces.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from casebound.report.labels import Labels
from casebound.report.notes import (
    absolute,
    confounding,
    events,
    files,
    imputation,
    incidence,
    models,
    preparing,
    rate_tables,
    release,
    rows,
    values,
    weighting,
)
from casebound.report.notes.template import NoteKind, Wording, filled
from casebound.results.notes import Note
from casebound.results.records import Failure, Findings
from casebound.results.sharing import Sharing

SUBJECTS = (
    files.WORDS,
    values.WORDS,
    events.WORDS,
    preparing.WORDS,
    rows.WORDS,
    weighting.WORDS,
    models.WORDS,
    absolute.WORDS,
    imputation.WORDS,
    incidence.WORDS,
    confounding.WORDS,
    rate_tables.WORDS,
    release.WORDS,
)
CATALOGUE: dict[str, Wording] = {code: words for subject in SUBJECTS for code, words in subject.items()}

_WITHHELD = "Disclosure control withholds a remark that would quote the data."


def kind_of(note: Note) -> NoteKind:
    return CATALOGUE[note.code].kind


def sharing_of(note: Note) -> Sharing:
    return CATALOGUE[note.code].sharing


def worded(note: Note, labels: Labels | None = None) -> str:
    """Without `labels`, names are as the config and the files spell them."""
    words = CATALOGUE[note.code]
    template = words.discreet or words.text if note.found is None else words.text
    # What was read is told in the file's own names, which is where one would look for it.
    own = None if words.kind == "reading" else labels
    try:
        return filled(template, dict((*note.names, *(note.found or ()))), own)
    except KeyError:
        if note.found is None:
            return _WITHHELD
        raise


def in_general(note: Note, labels: Labels) -> str:
    """Without its counts, a note is the same for many groups."""
    text = worded(replace(note, found=None), labels)
    return worded(note, labels) if text is _WITHHELD else text


def warnings_in(notes: Iterable[Note]) -> list[str]:
    return list(dict.fromkeys(worded(note) for note in notes if kind_of(note) == "warning"))


def before_failing(outcomes: Sequence[Findings | Failure]) -> list[str]:
    """For the terminal: the warnings of each study that has no results, which often name the cause."""
    reported = {each.study for each in outcomes if isinstance(each, Findings)}
    failed = (each for each in outcomes if each.study not in reported)
    return list(dict.fromkeys(f"{f.study}: Warning: {text}" for f in failed for text in warnings_in(f.notes)))
