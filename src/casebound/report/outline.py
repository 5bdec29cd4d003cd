"""The order of the report: the findings, a chapter for each study, and an appendix. The subjects fill it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from math import inf
from typing import get_args

from casebound.report.checklist import checklist
from casebound.report.document import (
    APPENDIX,
    Bar,
    Block,
    Bullets,
    Document,
    Explorer,
    Figure,
    Finding,
    Paragraph,
    Phrase,
    ReportTable,
    Section,
    capitalised,
    section,
    walk,
    warning_paragraph,
)
from casebound.report.methods import closing_sections
from casebound.report.notes import notes_across
from casebound.report.parts import by_contrast, declared_contrasts, exposure_name
from casebound.report.phrases import disclosure_words
from casebound.report.subject import AppendixPart, Chapter, OfContrast
from casebound.report.subjects import SUBJECTS
from casebound.report.subjects.confounding import what_remains
from casebound.report.subjects.groups import left_out
from casebound.report.subjects.imputation import in_brief
from casebound.report.view import View, title_of, views_of
from casebound.results.run import Run
from casebound.version import __version__

_GLOSSARY = {
    "Why an assumption?": (
        "A case-control study chooses how many cases to include, so it cannot tell how common the outcome "
        "is. It gives a ratio. To turn that into risks, something must be known or assumed about the "
        "population, most often the share of it who are cases, written τ (tau)."
    ),
    "Bounds.": (
        "Where the assumption is a range, each result is a range too: the least and the greatest value that "
        "it allows. No value inside is favoured. Bounds that all but coincide are given as one number; "
        "results.csv has both."
    ),
    "Intervals.": (
        "An interval adds the play of chance to the bounds. “≥95%” means that, in large samples, it covers "
        "the truth at least 95% of the time wherever in the range the assumed value lies."
    ),
    "A range is not a flat prior.": (
        "It does not claim that its values are equally likely: its interval has at least the stated "
        "posterior probability under every prior on that range. A flat prior is a claim, not ignorance, and "
        "the data never update a prior on τ, however large the sample."
    ),
    "Ratio and difference.": (
        "A risk ratio of 1.5 is a risk 50% higher. The risk difference says how many more cases that makes, "
        "and the number needed is how many people are exposed for each one. Where the difference may have "
        "either sign, the number needed runs from benefit, through infinity, to harm. “Harm” means more of "
        "the outcome."
    ),
    "Fractions.": (
        "The attributable fraction, 1 − 1/risk ratio, is the share of exposed cases that are in excess. Its "
        "counterpart for a lower risk is the prevented fraction, 1 − risk ratio. The population attributable "
        "fraction is the share of all cases that are in excess, over all the exposure's levels together. "
        "Below 0, it says how many more cases "
        "there would be if everyone had the reference value."
    ),
}


def chapter_of(run: Run, study: str, figures: Sequence[Figure] = ()) -> Chapter:
    return Chapter(run, study, views_of(run, study), [f for f in figures if f.study == study], notes_across)


def outline(run: Run, figures: Sequence[Figure] = ()) -> Document:
    guide = (Paragraph((Phrase(term, "strong"), f" {text}")) for term, text in _GLOSSARY.items())
    openings, bodies, appendix = [], [], [Section("How to read this report", tuple(guide), folded=True)]
    for number, name in enumerate(run.config.project.main_studies, 1):
        chapter, title, anchor = chapter_of(run, name, figures), title_of(run, name), f"study-{number}"
        openings.append(Section(title, tuple(_opening(chapter)), see=anchor))
        bodies.append(Section(title, tuple(_body(chapter)), anchor))
        shown = {_identity(block) for block in walk([openings[-1], bodies[-1]])} - {None}
        rest = tuple(_without(_appendix(chapter), shown))
        parts = (Section("Findings", (), strobe="18"), *bodies[-1].blocks, Section("Appendix", rest))
        appendix += section(title, (*rest, *checklist(chapter, parts)), folded=True)
    views = [View(run, findings) for findings in run.findings]
    protection = map(disclosure_words, views[:1])
    closing = [Paragraph((text,), "aside") for text in (what_remains(views), *protection) if text]
    subtitle = f"Made by casebound {__version__}. Every estimate is a row of results.csv."
    if run.digits:
        rounded = f"estimates of {run.digits} digits"
        subtitle += f" This is a release, so its tables and figures are made from {rounded}."
    sections = (
        Section("Findings", (*openings, *closing), "findings"),
        *bodies,
        Section("Appendix", tuple(appendix), APPENDIX),
    )
    return Document(run.config.project.title, subtitle, sections)


def leading(chapter: Chapter) -> list[Block]:
    """Returns the findings that a study opens with: those of each contrast, and then those of the whole."""
    view = chapter.only_view
    told: list[Finding] = []
    for contrast in declared_contrasts(view) if view else ():
        told += (each for subject in SUBJECTS for each in subject.contrast_findings(chapter.view, contrast))
    return [*_on_one_scale(told), *(block for subject in SUBJECTS for block in subject.findings(chapter))]


def _on_one_scale(findings: list[Finding]) -> list[Finding]:
    ends = [end for finding in findings for each in finding.bars for end in (*each.bounds, *each.interval)]
    longest = max((end for end in ends if 0 < end < inf), default=1)

    def shares(pair: tuple[float, float]) -> tuple[float, float]:
        return min(pair[0] / longest, 1), min(pair[1] / longest, 1)

    def scaled(bar: Bar) -> Bar:
        return replace(bar, bounds=shares(bar.bounds), interval=shares(bar.interval))

    return [replace(finding, bars=tuple(map(scaled, finding.bars))) for finding in findings]


def _opening(chapter: Chapter) -> Iterator[Block]:
    if description := chapter.study.description:
        yield Paragraph((description,), "aside")
    if not chapter.views:
        reason = [reason for failure in chapter.failures for reason in chapter.run.reasons(failure)][:1]
        yield Paragraph(("This study failed, so it has no results. ", *reason), "warning")
        return
    yield from leading(chapter)
    yield from (Paragraph((text,), "aside") for text in in_brief(chapter.views))
    yield from _warnings(chapter)


def _body(chapter: Chapter) -> Iterator[Block]:
    """Yields what a paper would print, in its order. Everything else belongs in the appendix."""
    if not chapter.views:
        yield Paragraph(("This study failed. None of its numbers, old or new, are shown.",), "warning")
        yield Bullets(tuple((r,) for f in chapter.failures if not f.group for r in chapter.run.reasons(f)))
        yield from left_out(chapter)
        return
    kind = f"{capitalised(chapter.view.method.design)}."
    yield Paragraph((Phrase(kind, "strong"), f" {chapter.study.description or ''}".rstrip()), "aside")
    yield from (replace(repeated, screen_only=True) for repeated in _warnings(chapter))
    for subject in SUBJECTS:
        yield from subject.sections(chapter)
    yield from closing_sections(chapter)


def _warnings(chapter: Chapter) -> Iterator[Paragraph]:
    yield from map(warning_paragraph, notes_across(chapter.views, "warning"))
    yield from (
        Paragraph((text,), "aside", screen_only=True) for text in notes_across(chapter.views, "advice")
    )


def _appendix(chapter: Chapter) -> Iterator[Block]:
    for part in get_args(AppendixPart) if chapter.views else ():
        if part == "results" and (view := chapter.only_view):
            yield from _by_contrast(view, chapter.figures_of_results)
        for subject in SUBJECTS:
            if part in subject.appendix:
                yield from subject.appendix[part](chapter)


def _by_contrast(view: View, figures: Sequence[Figure]) -> Iterator[Section]:
    """Each contrast has its tables, then its figures, and last what has a heading or a slider."""

    def told(title: str, name: str, parts: Iterable[OfContrast[Block]]) -> Iterator[Section]:
        blocks = [block for part in parts for block in part(view, name)]
        blocks += (figure for figure in figures if figure.contrast == name)
        blocks.sort(key=lambda block: isinstance(block, Section | Explorer))
        return section(capitalised(title), blocks)

    for name, compared in by_contrast(view).items():
        for each in compared:
            yield from told(view.comparison(each), each, (s.contrast_appendix for s in SUBJECTS))
        if compared and name not in compared:
            yield from told(
                f"{exposure_name(view, name)} as a whole", name, (s.exposure_appendix for s in SUBJECTS)
            )
    placed = {each for name, compared in by_contrast(view).items() if compared for each in (name, *compared)}
    yield from section("Other figures", (figure for figure in figures if figure.contrast not in placed))


def _identity(block: Block) -> tuple[str, str] | None:
    return (block.name, block.caption) if isinstance(block, ReportTable | Figure) else None


def _without(blocks: Iterable[Block], shown: set[tuple[str, str] | None]) -> Iterator[Block]:
    """Leaves out the tables and figures that were shown before, and any section that this empties."""
    for block in blocks:
        if isinstance(block, Section):
            if rest := tuple(_without(block.blocks, shown)):
                yield replace(block, blocks=rest)
        elif _identity(block) not in shown:
            yield block
