"""The order of the report: the findings, a chapter for each study, and an appendix."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from math import inf

from casebound.errors import listing
from casebound.report.document import (
    Bar,
    Block,
    Bullets,
    Document,
    Figure,
    Finding,
    Paragraph,
    Phrase,
    ReportTable,
    Section,
    capitalised,
    passage,
    section,
    walk,
)
from casebound.report.methods import methods
from casebound.report.parts import by_contrast, declared_contrasts, parts_of
from casebound.report.phrases import disclosure_words
from casebound.report.subjects.alternatives import sensitivity_blocks
from casebound.report.subjects.assumptions import assumption_tables, by_scope, side_by_side, under_each
from casebound.report.subjects.characteristics import characteristics_tables, description_table
from casebound.report.subjects.confounding import confounding_blocks, confounding_findings, what_remains
from casebound.report.subjects.crude import ratio_table
from casebound.report.subjects.curves import explorers, tipping_blocks
from casebound.report.subjects.flow import flow_table, tally_table
from casebound.report.subjects.groups import (
    across_groups,
    analyses,
    flow_across,
    left_out,
    level_tables,
    ratios_across,
    subgroups_across,
)
from casebound.report.subjects.imputation import imputation_tables, in_brief, missing_value_blocks
from casebound.report.subjects.incidence import ten_year_tables
from casebound.report.subjects.levels import (
    level_findings,
)
from casebound.report.subjects.main import main_table, model_ratio
from casebound.report.subjects.model import coefficient_table
from casebound.report.subjects.preparation import dictionary_tables
from casebound.report.subjects.release import withheld_tables
from casebound.report.subjects.risks import (
    compared_tables,
    finding_under,
    profile_table,
    scopes_to_tell,
)
from casebound.report.subjects.scenarios import scenario_finding, scenario_tables
from casebound.report.subjects.subgroups import (
    subgroup_finding,
    subgroup_tables,
)
from casebound.report.view import View, contrasts_across, title_of, views_of
from casebound.report.warnings import notes_across, warning_paragraph
from casebound.results.run import Run
from casebound.version import __version__


def outline(run: Run, figures: Sequence[Figure] = ()) -> Document:
    chapters = [
        Chapter(run, name, f"study-{number}", [figure for figure in figures if figure.study == name])
        for number, name in enumerate(run.config.project.main_studies, 1)
    ]
    protection = [disclosure_words(View(run, findings)) for findings in run.findings[:1]]
    closing = [Paragraph((text,), "aside") for text in (what_remains(run.findings), *protection) if text]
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


_GLOSSARY = {
    "Why an assumption?": (
        "A case-control study chooses how many cases to include, so it cannot tell how common the outcome "
        "is. It gives a ratio. To turn that into risks, something must be known or assumed about the "
        "population, most often the share of it who are cases, written τ (tau)."
    ),
    "Bounds.": (
        "Where the assumption is a range, each result is a range too: the least and the greatest value that "
        "it allows. No value inside is favoured. Bounds that span under a tenth of their interval are given "
        "as one number, their middle; results.csv has both. If you doubt the range, widen it, or add an "
        "assumption that declares the value unknown."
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
        "fraction is the share of all cases that are in excess. Below 0, it says how many more cases "
        "there would be if everyone had the reference value."
    ),
}


def guide() -> Iterator[Paragraph]:
    yield from (Paragraph((Phrase(term, "strong"), f" {text}")) for term, text in _GLOSSARY.items())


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
        yield from confounding_findings(self.views)

    @cached_property
    def _across(self) -> list[ReportTable]:
        """The tables of a `for_each` study: the leading plain contrast, and each exposure with levels."""
        plain = [each for each in analyses(self.views) if each[0] in declared_contrasts(self.views[0])]
        first = (across_groups(self.views, *each) for each in plain[:1])
        return [*first, *level_tables(self.views)]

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
        yield from section("Subgroups", subgroups_across(self.views), "17")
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
            yield left_out(self.run, failures, self.views)

    def _warnings(self) -> Iterator[Block]:
        yield from map(warning_paragraph, notes_across(self.views, "warning"))
        yield from (Paragraph((text,), "aside") for text in notes_across(self.views, "advice"))


def leading(view: View) -> list[Finding]:
    """Each contrast under its leading assumption, or each scenario."""
    if not view.parts:
        return [scenario_finding(view, assumption) for assumption in view.study.assume]
    findings: list[Finding] = []
    for name, compared in by_contrast(view).items():
        if name in compared:
            findings += _contrast(view, name)
        elif compared:
            findings += level_findings(view, name, compared)
        findings += (subgroup_finding(view, test) for test in parts_of(view, name, "interaction"))
    return [*_on_one_scale(findings), *confounding_findings([view])]


def _on_one_scale(findings: list[Finding]) -> list[Finding]:
    ends = [end for finding in findings for each in finding.bars for end in (*each.bounds, *each.interval)]
    longest = max((end for end in ends if 0 < end < inf), default=1)

    def shares(pair: tuple[float, float]) -> tuple[float, float]:
        return min(pair[0] / longest, 1), min(pair[1] / longest, 1)

    def scaled(bar: Bar) -> Bar:
        return replace(bar, bounds=shares(bar.bounds), interval=shares(bar.interval))

    return [replace(finding, bars=tuple(map(scaled, finding.bars))) for finding in findings]


def _contrast(view: View, contrast: str) -> Iterator[Finding]:
    if lead := view.lead(contrast):
        for scope, remark in scopes_to_tell(view, contrast, lead):
            yield finding_under(view, contrast, lead, scope, remark)
    else:
        yield from model_ratio(view, contrast)


def appendix_of(chapter: Chapter) -> Iterator[Section]:
    """What the findings or the chapter have shown is not repeated."""
    if not (views := chapter.views):
        return
    blocks = [
        *section("Assumptions", assumption_tables(views[0]) if chapter.study.assume else (), "12e"),
        *(_of_groups(views) if chapter.grouped else _of_one(views[0], chapter.of_results)),
        *section("Missing values", imputation_tables(views), "12c, 14b"),
        *section("Data dictionary", dictionary_tables(views), "7, 8, 11"),
    ]
    shown = {_identity(block) for block in walk([chapter.opening, chapter.body])} - {None}
    yield from section(chapter.title, _without(blocks, shown), folded=True)


def _identity(block: Block) -> tuple[str, str] | None:
    return (block.name, block.caption) if isinstance(block, ReportTable | Figure) else None


def _without(blocks: Iterable[Block], shown: set[tuple[str, str] | None]) -> Iterator[Block]:
    for block in blocks:
        if isinstance(block, Section):
            if rest := tuple(_without(block.blocks, shown)):
                yield replace(block, blocks=rest)
        elif _identity(block) not in shown:
            yield block


def _of_one(view: View, figures: list[Figure]) -> Iterator[Block]:
    if not view.parts:
        return
    tallies = [tally_table(view)] if view.findings.tallies else []
    tables = [flow_table(view), *tallies, description_table(view)]
    yield from section("The data", [*tables, *_reading([view])], "13, 14")
    for contrast in view.contrasts:
        yield from section(
            capitalised(view.comparison(contrast)), _results(view, contrast, figures), "16, 17"
        )
    yield from section("Other figures", (f for f in figures if f.contrast not in view.contrasts))
    if view.findings.coefficients:
        yield from section("Coefficients", [coefficient_table(view)])


def _results(view: View, contrast: str, figures: list[Figure]) -> Iterator[Block]:
    yield from under_each(view, contrast)
    tables = list(side_by_side(view, contrast))
    if (lead := view.lead(contrast)) and len(tables[0].rows) > LONG:
        yield by_scope(view, contrast, lead)
    yield from tables
    yield from ten_year_tables(view, contrast)
    yield ratio_table(view, contrast)
    yield from compared_tables(view, contrast)
    # An exposure's further levels set the other variables as its first does.
    is_first = contrast == by_contrast(view)[view.parts[contrast].contrast][0]
    if is_first and len(view.findings.profiles[contrast]) > 1:
        yield profile_table(view, contrast)
    yield from (figure for figure in figures if figure.contrast == contrast)
    yield from section("Tipping points", tipping_blocks([view], contrast))
    sliders = list(explorers(view, contrast))
    yield from sliders[:1]
    yield from section("Explore the other assumptions", sliders[1:], folded=True, screen_only=True)


def _of_groups(views: list[View]) -> Iterator[Block]:
    folded = partial(section, folded=True, screen_only=True)
    having = contrasts_across(views).items()
    further = (across_groups(views, *each) for each in analyses(views))
    yield from folded("Further results", further, "16c, 17")
    yield from folded("Tipping points", (b for c, own in having for b in tipping_blocks(own, c)), "17")
    yield from folded("Flow of rows", [flow_across(views), *_reading(views)], "13, 14b")
    ratios = (table for contrast, own in having for table in ratios_across(own, contrast))
    yield from folded("Crude and adjusted ratios", ratios, "16a")
    files = "results.csv, tables/counts.csv and tables/coefficients.csv"
    yield Paragraph((f"Every group's further quantities, counts and coefficients are in {files}.",), "aside")


def _reading(views: list[View]) -> Iterator[Block]:
    if notes := notes_across(views, "reading"):
        yield Section("Detected or tidied in the file", (Bullets(tuple((text,) for text in notes)),))
