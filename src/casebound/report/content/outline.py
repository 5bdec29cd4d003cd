"""The order of the report: the findings, a chapter for each study, and an appendix."""

from collections.abc import Sequence

from casebound.report.content.appendix import appendix_of
from casebound.report.content.chapter import Chapter
from casebound.report.content.document import Document, Figure, Paragraph, Section
from casebound.report.content.methods.guide import guide
from casebound.report.content.methods.limitations import caveat
from casebound.report.content.view import View
from casebound.report.content.words.remarks import disclosure_words
from casebound.results.run import Run
from casebound.version import __version__


def outline(run: Run, figures: Sequence[Figure] = ()) -> Document:
    chapters = [
        Chapter(run, name, f"study-{number}", [figure for figure in figures if figure.study == name])
        for number, name in enumerate(run.config.project.main_studies, 1)
    ]
    protection = [disclosure_words(View(run, findings)) for findings in run.findings[:1]]
    closing = [Paragraph((text,), "aside") for text in (caveat(run.findings), *protection) if text]
    appendix = (
        Section("How to read this report", tuple(guide()), folded=True),
        *(each for chapter in chapters for each in appendix_of(chapter)),
    )
    subtitle = f"Made by casebound {__version__}. Every estimate is a row of results.csv."
    if run.digits:
        rounded = f"estimates of {run.digits} digits"
        subtitle += f" This is a release, so its tables and figures are made from {rounded}."
    sections = (
        Section("Findings", (*(chapter.opening for chapter in chapters), *closing), "findings"),
        *(chapter.body for chapter in chapters),
        Section("Appendix", appendix, "appendix"),
    )
    return Document(run.config.project.title, subtitle, sections)
