"""The order of the report: the findings, each study in the order of a paper, and an appendix."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from casebound.errors import listing
from casebound.report.content import groups, levels_across, opening, result_tables, sentences, study_tables
from casebound.report.content.characteristics import characteristics_tables
from casebound.report.content.confounding import confounding_blocks
from casebound.report.content.dictionary import dictionary_tables
from casebound.report.content.document import (
    Block,
    Bullets,
    Document,
    Figure,
    Paragraph,
    Phrase,
    ReportTable,
    Section,
    capitalised,
    walk,
)
from casebound.report.content.explorer import explorers
from casebound.report.content.imputation import in_brief
from casebound.report.content.imputation_tables import imputation_tables, missing_value_blocks
from casebound.report.content.limitations import caveat
from casebound.report.content.main_table import main_table
from casebound.report.content.methods import guide, methods
from casebound.report.content.paper_layout import declared_contrasts
from casebound.report.content.sensitivity import sensitivity_blocks
from casebound.report.content.subgroup_table import subgroup_tables
from casebound.report.content.ten_years import ten_year_tables
from casebound.report.content.thresholds import tipping_blocks
from casebound.report.content.view import View, contrasts_across, title_of
from casebound.report.content.withheld import withheld_tables
from casebound.results.records import Failure
from casebound.results.run import Run
from casebound.version import __version__

_LONG = 30  # rows of a table that starts folded


def outline(run: Run, figures: Sequence[Figure] = ()) -> Document:
    chapters = [
        _Chapter(run, name, f"study-{number}", [figure for figure in figures if figure.study == name])
        for number, name in enumerate(run.config.project.main_studies, 1)
    ]
    protection = [study_tables.disclosure_words(View(run, findings)) for findings in run.findings[:1]]
    closing = [Paragraph((text,), "aside") for text in (caveat(run.findings), *protection) if text]
    appendix = (
        Section("How to read this report", tuple(guide()), folded=True),
        *(section for chapter in chapters for section in chapter.appendix()),
    )
    rounded = f" This is a release, so its tables and figures are made from estimates of {run.digits} digits."
    return Document(
        run.config.project.title,
        f"Made by casebound {__version__}. Every estimate is a row of results.csv."
        + rounded * bool(run.digits),
        (
            Section("Findings", (*(chapter.opening() for chapter in chapters), *closing), "findings"),
            *(chapter.section for chapter in chapters),
            Section("Appendix", appendix, "appendix"),
        ),
    )


def _section(title: str, blocks: Iterable[Block], strobe: str = "", **options: bool) -> Iterator[Section]:
    """A section, unless it would be empty."""
    if content := tuple(blocks):
        yield Section(title, content, "", "", strobe, **options)


def _identity(block: Block) -> tuple[str, str] | None:
    return (block.name, block.caption) if isinstance(block, ReportTable | Figure) else None


def _without(blocks: Iterable[Block], shown: set[tuple[str, str] | None]) -> Iterator[Block]:
    for block in blocks:
        if isinstance(block, Section):
            if rest := tuple(_without(block.blocks, shown)):
                yield replace(block, blocks=rest)
        elif _identity(block) not in shown:
            yield block


def _first_levels(view: View) -> list[str]:
    """Plain contrasts, and the first level of each exposure, whose others set the other variables alike."""
    return [compared[0] for compared in opening.by_contrast(view).values() if compared]


class _Chapter:
    def __init__(self, run: Run, name: str, anchor: str, figures: list[Figure]) -> None:
        self.beside_alternatives = [figure for figure in figures if figure.slot == "sensitivity"]
        self.diagrams = [figure for figure in figures if figure.slot == "flow"]
        figures = [figure for figure in figures if figure.slot not in ("flow", "sensitivity")]
        self.run, self.anchor, self.figures = run, anchor, figures
        self.title, self.study = title_of(run, name), run.config.project.studies[name]
        self.views = [View(run, findings) for findings in run.findings if findings.study == name]
        self.failures: list[Failure] = [failure for failure in run.failures if failure.study == name]
        self.grouped = any(view.findings.group for view in self.views)
        self.analyses = groups.analyses(self.views) if self.grouped else []

    def opening(self) -> Section:
        blocks: list[Block] = (
            [Paragraph((self.study.description,), "aside")] if self.study.description else []
        )
        if not self.views:
            reason = [reason for failure in self.failures for reason in self.run.reasons(failure)][:1]
            blocks.append(Paragraph(("This study failed, so it has no results. ", *reason), "warning"))
        elif self.grouped:
            blocks += self._overview()
        else:
            blocks += opening.leading(self.views[0])
        blocks += (Paragraph((text,), "aside") for text in in_brief(self.views))
        blocks += self._warnings()
        return Section(self.title, tuple(blocks), see=self.anchor)

    @cached_property
    def _across(self) -> list[ReportTable]:
        """The tables of a `for_each` study: the leading plain contrast, and each exposure with levels."""
        plain = [each for each in self.analyses if each[0] in declared_contrasts(self.views[0])][:1]
        return [
            *(groups.across_groups(self.views, *each) for each in plain),
            *levels_across.level_tables(self.views),
        ]

    def _overview(self) -> Iterator[Block]:
        count = f"{len(self.views):,} of {len(self.views) + len(self.failures):,}"
        left_out = {
            said: [
                groups.group_name(self.views[0], f.group)
                for f in self.failures
                if (f.cause == "sparse") == sparse
            ]
            for said, sparse in (("Too sparse to fit", True), ("Failed", False))
        }
        rest = "".join(f" {said}: {listing(names)}." for said, names in left_out.items() if names)
        column = groups.group_column(self.views[0])
        yield Paragraph((f"The study was repeated for each value of {column}: {count} have results.{rest}",))
        yield from self._across[:1]
        yield from self.figures[:1]

    @cached_property
    def section(self) -> Section:
        return Section(self.title, tuple(self._blocks()), self.anchor)

    def _blocks(self) -> Iterator[Block]:
        if not self.views:
            yield Paragraph(("This study failed. None of its numbers, old or new, are shown.",), "warning")
            yield Bullets(tuple((r,) for f in self.failures if not f.group for r in self.run.reasons(f)))
            yield from self._left_out()
            return
        view = self.views[0]
        kind = f"{capitalised(view.findings.method.design)}."
        yield Paragraph((Phrase(kind, "strong"), f" {self.study.description or ''}".rstrip()), "aside")
        yield from self._warnings()
        yield from self._grouped_sections() if self.grouped else self._paper(view)
        yield from _section("Withheld estimates", withheld_tables(self.views), folded=True)
        yield from _section("Methods", methods(self.views), "12")

    def _paper(self, view: View) -> Iterator[Block]:
        """What a paper would print, in its order. Everything else belongs in `_details`."""
        if not view.parts:
            yield from _section("Results", self._scenarios(view))
            return
        yield from _section("Participants", self._flow(view), "13")
        yield from _section("Characteristics", self._characteristics(view), "14")
        yield from _section("Missing values", missing_value_blocks(self.views), "12c, 14b")
        yield from _section("Main results", [*self._main_table(view), *self._main_figures(view)], "15, 16")
        yield from _section("Risks by age", self._by_age(view), "16")
        yield from _section("Subgroups", self._subgroups(view), "17")
        yield from _section("Sensitivity analyses", self._sensitivity(view), "12e, 17")
        yield from self._confounding()

    def _scenarios(self, view: View) -> Iterator[Block]:
        for name in self.study.assume:
            yield from result_tables.scenario_tables(view, name)
        yield from self.figures

    def _flow(self, view: View) -> Iterator[Block]:
        yield from self.diagrams
        if not self.diagrams:
            yield study_tables.flow_table(view)

    def _characteristics(self, view: View) -> Iterator[Block]:
        yield from characteristics_tables(self.views)

    def _main_table(self, view: View) -> Iterator[Block]:
        yield main_table(view)

    def _main_figures(self, view: View) -> Iterator[Block]:
        main = [figure for figure in self.figures if figure.slot == "main"]
        yield from main or [figure for figure in self.figures if not figure.slot][:1]

    def _by_age(self, view: View) -> Iterator[Block]:
        for contrast in view.contrasts:
            yield from [f for f in self.figures if (f.slot, f.contrast) == ("ages", contrast)][:1]
            yield from list(ten_year_tables(view, contrast))[:1]

    def _subgroups(self, view: View) -> Iterator[Block]:
        yield from subgroup_tables(view)
        yield from (figure for figure in self.figures if figure.slot == "subgroups")

    def _sensitivity(self, view: View) -> Iterator[Block]:
        yield from sensitivity_blocks(self.views)
        yield from self.beside_alternatives

    def _confounding(self, folded: bool = False) -> Iterator[Block]:
        """The first figure of each contrast. The others are in the appendix."""
        figures: dict[str, Figure] = {}
        for figure in (each for each in self.figures if each.slot == "confounding"):
            figures.setdefault(figure.contrast, figure)
        blocks = [*confounding_blocks(self.views), *figures.values()]
        yield from _section("Unmeasured confounding", blocks, "12e, 19", folded=folded)

    def _grouped_sections(self) -> Iterator[Block]:
        yield from _section("Groups without results", self._left_out(), folded=len(self.failures) > _LONG)
        yield from _section("Levels", self._across[1:], "16")
        yield from _section("Subgroups", levels_across.subgroup_tables(self.views), "17")
        yield from _section("Figures", self.figures[1:])
        view, many = self.views[0], len(self.views) > _LONG // 3
        yield from _section("Characteristics", self._characteristics(view), "14", folded=many)
        yield from _section("Missing values", missing_value_blocks(self.views), "12c, 14b", folded=many)
        yield from _section("Sensitivity analyses", self._sensitivity(view), "12e, 17", folded=many)
        yield from self._confounding(folded=many)

    def appendix(self) -> Iterator[Section]:
        """The study's other tables and figures. One that its chapter has shown is not repeated."""
        if not self.views:
            return
        view = self.views[0]
        assumptions = study_tables.assumption_tables(view) if self.study.assume else ()
        details = self._grouped_details() if self.grouped else self._details(view)
        blocks = [*_section("Assumptions", assumptions, "12e"), *details]
        blocks += _section("Missing values", imputation_tables(self.views), "12c, 14b")
        blocks += _section("Data dictionary", dictionary_tables(self.views), "7, 8, 11")
        shown = {_identity(block) for block in walk([self.opening(), self.section])} - {None}
        yield from _section(self.title, _without(blocks, shown), folded=True)

    def _details(self, view: View) -> Iterator[Block]:
        if not view.parts:
            return
        tallies = [study_tables.tally_table(view)] if view.findings.tallies else []
        rows = [study_tables.flow_table(view), *tallies, study_tables.description_table(view)]
        yield from _section("The data", [*rows, *self._reading()], "13, 14")
        for contrast in view.contrasts:
            yield from _section(
                capitalised(view.comparison(contrast)), self._results(view, contrast), "16, 17"
            )
        yield from _section("Other figures", (f for f in self.figures if f.contrast not in view.contrasts))
        if view.findings.coefficients:
            yield from _section("Coefficients", [study_tables.coefficient_table(view)])

    def _results(self, view: View, contrast: str) -> Iterator[Block]:
        lead = view.lead(contrast)
        yield from sentences.under_each(view, contrast)
        tables = list(result_tables.side_by_side(view, contrast))
        if lead and len(tables[0].rows) > _LONG:
            yield result_tables.by_place(view, contrast, lead)
        yield from tables
        yield from ten_year_tables(view, contrast)
        yield result_tables.ratio_table(view, contrast)
        yield from result_tables.compared(view, contrast)
        if len(view.findings.profiles[contrast]) > 1 and contrast in _first_levels(view):
            yield study_tables.profile_table(view, contrast)
        yield from (figure for figure in self.figures if figure.contrast == contrast)
        yield from _section("Tipping points", tipping_blocks([view], contrast))
        sliders = list(explorers(view, contrast))
        yield from sliders[:1]
        yield from _section("Explore the other assumptions", sliders[1:], folded=True, screen_only=True)

    def _grouped_details(self) -> Iterator[Block]:
        views, having = self.views, contrasts_across(self.views).items()
        details: list[tuple[str, Iterable[Block], str]] = [
            (
                "Further results",
                (groups.across_groups(views, *each) for each in self.analyses),
                "16c, 17",
            ),
            ("Tipping points", (b for c, own in having for b in tipping_blocks(own, c)), "17"),
            ("Flow of rows", [groups.flow_across(views), *self._reading()], "13, 14b"),
            (
                "Crude and adjusted ratios",
                (t for c, own in having for t in groups.ratios_across(own, c)),
                "16a",
            ),
        ]
        for title, blocks, strobe in details:
            yield from _section(title, blocks, strobe, folded=True, screen_only=True)
        files = "results.csv, tables/counts.csv and tables/coefficients.csv"
        yield Paragraph(
            (f"Every group's further quantities, counts and coefficients are in {files}.",), "aside"
        )

    def _left_out(self) -> Iterator[Block]:
        if failures := [failure for failure in self.failures if failure.group]:
            yield groups.left_out(self.run, failures, self.views)

    def _warnings(self) -> Iterator[Block]:
        for text in self._notes("warning"):
            yield Paragraph((Phrase("Warning. ", "strong"), text), "warning")

    def _notes(self, kind: str) -> list[str]:
        return groups.notes_across(self.views, kind)

    def _bullets(self, kind: str) -> Iterator[Block]:
        if notes := self._notes(kind):
            yield Bullets(tuple((text,) for text in notes))

    def _reading(self) -> Iterator[Block]:
        yield from _section("Detected or tidied in the file", self._bullets("reading"))
