"""One study's part of the findings, and its chapter, in the order of a paper."""

from collections.abc import Iterator
from functools import cached_property

from casebound.errors import listing
from casebound.report.content.document import (
    Block,
    Bullets,
    Figure,
    Paragraph,
    Phrase,
    ReportTable,
    Section,
    capitalised,
    passage,
    section,
)
from casebound.report.content.findings import confounding
from casebound.report.content.findings.opening import leading
from casebound.report.content.methods.paragraph import methods
from casebound.report.content.parts import declared_contrasts
from casebound.report.content.tables import groups, levels_across
from casebound.report.content.tables.characteristics import characteristics_tables
from casebound.report.content.tables.confounding import confounding_blocks
from casebound.report.content.tables.imputation import missing_value_blocks
from casebound.report.content.tables.main import main_table
from casebound.report.content.tables.scenarios import scenario_tables
from casebound.report.content.tables.sensitivity import sensitivity_blocks
from casebound.report.content.tables.study import flow_table
from casebound.report.content.tables.subgroups import subgroup_tables
from casebound.report.content.tables.ten_years import ten_year_tables
from casebound.report.content.tables.withheld import withheld_tables
from casebound.report.content.view import View, title_of, views_of
from casebound.report.content.words.imputation import in_brief
from casebound.report.content.words.warnings import notes_across, warning_paragraph
from casebound.results.run import Run

LONG = 30  # rows of a table that starts folded


class Chapter:
    def __init__(self, run: Run, name: str, anchor: str, figures: list[Figure]) -> None:
        self.run, self.anchor, self.figures = run, anchor, figures
        self.title, self.study = title_of(run, name), run.config.project.studies[name]
        self.views = views_of(run, name)
        self.failures = [failure for failure in run.failures if failure.study == name]
        self.grouped = any(view.findings.group for view in self.views)
        self.of_results = [figure for figure in figures if figure.slot not in ("flow", "sensitivity")]

    @cached_property
    def opening(self) -> Section:
        return Section(self.title, tuple(self._findings()), see=self.anchor)

    @cached_property
    def body(self) -> Section:
        return Section(self.title, tuple(self._blocks()), self.anchor)

    def _findings(self) -> Iterator[Block]:
        if self.study.description:
            yield Paragraph((self.study.description,), "aside")
        if not self.views:
            reason = [reason for failure in self.failures for reason in self.run.reasons(failure)][:1]
            yield Paragraph(("This study failed, so it has no results. ", *reason), "warning")
            return
        yield from self._overview() if self.grouped else leading(self.views[0])
        yield from (Paragraph((text,), "aside") for text in in_brief(self.views))
        yield from self._warnings()

    def _overview(self) -> Iterator[Block]:
        view, count = self.views[0], f"{len(self.views):,} of {len(self.views) + len(self.failures):,}"
        said = [f"The study was repeated for each value of {view.group_column}: {count} have results."]
        for status, sparse in (("Too sparse to fit", True), ("Failed", False)):
            if names := [view.group_name(f.group) for f in self.failures if (f.cause == "sparse") == sparse]:
                said.append(f"{status}: {listing(names)}.")
        yield Paragraph((passage(*said),))
        yield from self._across[:1]
        yield from self.of_results[:1]
        yield from confounding.findings(self.views)

    @cached_property
    def _across(self) -> list[ReportTable]:
        """The tables of a `for_each` study: the leading plain contrast, and each exposure with levels."""
        plain = [each for each in groups.analyses(self.views) if each[0] in declared_contrasts(self.views[0])]
        first = (groups.across_groups(self.views, *each) for each in plain[:1])
        return [*first, *levels_across.level_tables(self.views)]

    def _blocks(self) -> Iterator[Block]:
        if not self.views:
            yield Paragraph(("This study failed. None of its numbers, old or new, are shown.",), "warning")
            yield Bullets(tuple((r,) for f in self.failures if not f.group for r in self.run.reasons(f)))
            yield from self._left_out()
            return
        view = self.views[0]
        kind = f"{capitalised(view.method.design)}."
        yield Paragraph((Phrase(kind, "strong"), f" {self.study.description or ''}".rstrip()), "aside")
        yield from self._warnings()
        if self.grouped:
            yield from self._groups()
        elif view.parts:
            yield from self._paper(view)
        else:
            tables = (table for name in self.study.assume for table in scenario_tables(view, name))
            yield from section("Results", [*tables, *self.of_results])
        yield from section("Withheld estimates", withheld_tables(self.views), folded=True)
        yield from section("Methods", methods(self.views), "12")

    def _paper(self, view: View) -> Iterator[Block]:
        """What a paper would print, in its order. Everything else belongs in the appendix."""
        yield from section("Participants", self._drawn("flow") or [flow_table(view)], "13")
        yield from self._people()
        main = self._drawn("main") or self._drawn("")[:1]
        yield from section("Main results", [main_table(view), *main], "15, 16")
        yield from section("Risks by age", self._by_age(view), "16")
        yield from section("Subgroups", [*subgroup_tables(view), *self._drawn("subgroups")], "17")
        yield from self._doubts()

    def _groups(self) -> Iterator[Block]:
        yield from section("Groups without results", self._left_out(), folded=len(self.failures) > LONG)
        yield from section("Levels", self._across[1:], "16")
        yield from section("Subgroups", levels_across.subgroup_tables(self.views), "17")
        yield from section("Figures", self.of_results[1:])
        many = len(self.views) > LONG // 3
        yield from self._people(folded=many)
        yield from self._doubts(folded=many)

    def _people(self, folded: bool = False) -> Iterator[Block]:
        yield from section("Characteristics", characteristics_tables(self.views), "14", folded=folded)
        yield from section("Missing values", missing_value_blocks(self.views), "12c, 14b", folded=folded)

    def _by_age(self, view: View) -> Iterator[Block]:
        for contrast in view.contrasts:
            yield from [figure for figure in self._drawn("ages") if figure.contrast == contrast][:1]
            yield from list(ten_year_tables(view, contrast))[:1]

    def _doubts(self, folded: bool = False) -> Iterator[Block]:
        blocks = [*sensitivity_blocks(self.views), *self._drawn("sensitivity")]
        yield from section("Sensitivity analyses", blocks, "12e, 17", folded=folded)
        first: dict[str, Figure] = {}  # of each contrast; the others are in the appendix
        for figure in self._drawn("confounding"):
            first.setdefault(figure.contrast, figure)
        blocks = [*confounding_blocks(self.views), *first.values()]
        yield from section("Unmeasured confounding", blocks, "12e, 19", folded=folded)

    def _drawn(self, slot: str) -> list[Figure]:
        return [figure for figure in self.figures if figure.slot == slot]

    def _left_out(self) -> Iterator[Block]:
        if failures := [failure for failure in self.failures if failure.group]:
            yield groups.left_out(self.run, failures, self.views)

    def _warnings(self) -> Iterator[Block]:
        yield from map(warning_paragraph, notes_across(self.views, "warning"))
        yield from (Paragraph((text,), "aside") for text in notes_across(self.views, "advice"))
