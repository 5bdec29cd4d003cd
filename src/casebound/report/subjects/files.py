"""How a file was saved and laid out, and what was tidied as it was read."""

from collections.abc import Iterator

from casebound.report.document import Bullets, Section
from casebound.report.subject import Chapter, Subject
from casebound.report.wording import Wording, caveat, reading


def tidied(chapter: Chapter) -> Iterator[Section]:
    """Lists what was detected or tidied, from the notes of all subjects."""
    if notes := chapter.notes_across(chapter.views, "reading"):
        yield Section(
            "Detected or tidied in the file", (Bullets(tuple((text,) for text in notes)),), strobe="12.2"
        )


_AS_TEXT = "{file} was read as text in {encoding}, separated by {separator}."


def _skipped(what: str) -> Wording:
    return reading("{where}: skipped as " + what + " ({starts!r}).", "In {file}, " + what + " were skipped.")


NOTES = {
    "zip_archive": reading("{file} is a zip archive. '{part}' in it was read."),
    "sheet": reading("The sheet '{part}' of {file} was read."),
    "dataset": reading("{file} holds several datasets. '{part}' was read."),
    "r_frame": reading("{file} was read as a data frame from R."),
    "statistical_file": reading(
        "{file} was read as a file from {program}. Values that it declares missing count as missing."
    ),
    "text_file": reading(_AS_TEXT),
    "text_file_guessed": reading(_AS_TEXT + " If accented letters look wrong, set read.encoding."),
    "header_further_down": reading(
        "The column names of {file} are in row {row}. What stands above them was skipped.",
        "What stands above the column names of {file} was skipped.",
    ),
    "empty_rows": reading("Empty rows in {file} were skipped[[ ({rows:,})]]."),
    "label_rows": _skipped("labels under the column names"),
    "footnotes": _skipped("footnotes or stray cells under the data"),
    "stray_cells": reading("In {file}, stray cells far from all others were skipped[[: {cells}]]."),
    "merged_cells": reading("In {file}, a merged cell counts for each of its rows."),
    "columns_respelt": reading(
        "Columns of {file} were matched despite their spelling: {pairs}.",
        "Columns of {file} were matched despite their spelling.",
    ),
    "gaps_among_numbers": reading(
        "Among the numbers of {file}, {values!r} was read as missing.",
        "Among the numbers of {file}, a usual sign for a gap was read as missing.",
    ),
    "where_left_out": caveat(
        "Only the rows of {file} where {setting} were used.[[ That left out {rows:,} of {total:,}.]]"
        "[[ The condition was missing for {undecided:,} of those.]]"
    ).safe(),
    "decimal_commas": reading("The numbers of {file} were read with decimal commas."),
}


SUBJECT = Subject(notes=NOTES)
