"""The findings for the terminal: one table, and then the warnings."""

from collections.abc import Iterator, Sequence

from casebound.report.notes import notes_across
from casebound.report.outline import chapter_of
from casebound.report.parts import by_contrast
from casebound.report.subject import Chapter, TerminalRow
from casebound.report.subjects import SUBJECTS
from casebound.report.subjects.alternatives import warnings_of_alternatives
from casebound.report.subjects.imputation import in_brief
from casebound.report.view import title_of
from casebound.results.run import Run

_WIDEST_LABEL = 38  # so that the table fits 80 columns. A longer label has a line to itself.


def summary(run: Run) -> list[str]:
    """Returns the lines that a run prints, not yet wrapped."""
    names = run.config.project.main_studies
    rows: list[TerminalRow] = []
    warnings = []
    for name in names:
        chapter, title = chapter_of(run, name), title_of(run, name)
        if chapter.views:
            rows += [TerminalRow(""), TerminalRow(title), *_rows(chapter)]
            start = "Warning" if len(names) == 1 else f"Warning ({title})"
            texts = [*notes_across(chapter.views, "warning"), *warnings_of_alternatives(chapter)]
            warnings += [f"{start}: {text}" for text in texts]
    header = [TerminalRow("", "Estimate", "Interval")] if any(row.value for row in rows) else []
    return [*_aligned([*header, *rows[1:]]), *([""] if warnings else []), *warnings]


def _rows(chapter: Chapter) -> Iterator[TerminalRow]:
    yield from (TerminalRow(f"  {text}") for text in in_brief(chapter.views))
    if view := chapter.only_view:
        for contrast in (name for name, compared in by_contrast(view).items() if compared):
            for subject in SUBJECTS:
                yield from subject.contrast_terminal(view, contrast)
    for subject in SUBJECTS:
        yield from subject.terminal(chapter)
    yield from (TerminalRow(f"  Note: {text}") for text in notes_across(chapter.views, "advice"))


def _aligned(rows: Sequence[TerminalRow]) -> Iterator[str]:
    numbers = [row for row in rows if row.value]
    left = min(max((len(row.label) for row in numbers), default=0), _WIDEST_LABEL)
    middle = max((len(row.value) for row in numbers), default=0)
    for label, value, interval in rows:
        if not value or len(label) > left:
            yield label
        if value:
            yield f"{label if len(label) <= left else '':{left}}  {value:>{middle}}  {interval}".rstrip()
