"""The findings, the terminal and the order of a report with levels, subgroups and an alternative."""

import docx
import pytest

from casebound.report.document import ReportTable, Section, plain, walk
from casebound.report.formats.word import word_file
from casebound.report.outline import chapter_of, leading, outline
from casebound.report.summary import summary
from tests.projects import run_in_memory, write_project

CONFIG = """\
assumptions:
  registry: {tau: [0.01, 0.02], source: A test}
studies:
  heart:
    design: classic
    data: data/raw/heart.csv
    outcome: {column: status, case: case}
    count: n
    model: alcohol + sex
    contrasts:
      drink: {reference: {alcohol: 0-39}, exposed: each, trend: true}
      most: {reference: {alcohol: 0-39}, exposed: {alcohol: 80+}, by: {sex: f}}
    alternatives:
      crude: {model: alcohol}
    assume: [registry]
    labels: {alcohol: Alcohol (g/day), sex: {f: women, m: men}}
"""
# The odds ratios are 2 and 4 in both sexes.
TABLE = "sex,alcohol,status,n\n" + "".join(
    f"{sex},{level},case,{cases}\n{sex},{level},control,100\n"
    for sex in "fm"
    for level, cases in (("0-39", 25), ("40-79", 50), ("80+", 100))
)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return run_in_memory(write_project(tmp_path_factory.mktemp("opening"), CONFIG, heart=TABLE))


def test_an_exposure_opens_with_the_ratio_at_each_level_and_a_bar_for_each(run):
    ratios, risks, *_ = leading(chapter_of(run, run.findings[0].study))
    # Woolf's limits: 2·exp(±1.96·√(1/100 + 1/50 + 2/200)) is 1.351 to 2.960.
    assert plain(ratios.claim).startswith(
        "Against alcohol 0-39 g/day, the odds ratio is 2.00 (95% interval 1.35 to 2.96) for alcohol 40-79 "
        "g/day and "
    )
    assert plain(ratios.claim).endswith("; p for trend <0.001.")
    assert [bar.label for bar in risks.bars] == [f"alcohol {each} g/day" for each in ("0-39", "40-79", "80+")]


def test_subgroups_are_told_with_their_test_and_their_additive_interaction(run):
    finding = leading(chapter_of(run, run.findings[0].study))[-1]
    assert " among women and " in plain(finding.claim)
    assert plain(finding.claim).endswith(" among men; p for interaction >0.99.")
    assert "the risk difference among men, less that among women, is " in plain(finding.detail)


def test_the_terminal_has_a_line_for_each_level_and_subgroup_within_80_columns(run):
    lines = [line for line in summary(run) if "%: " in line]
    assert sum(line.startswith("    Odds ratio") for line in lines) == 5
    assert max(map(len, lines)) <= 80


def test_a_chapter_has_the_order_of_a_paper_and_the_appendix_repeats_none_of_its_tables(run):
    _, chapter, appendix = outline(run).sections
    assert [block.title for block in chapter.blocks if isinstance(block, Section)] == [
        "Participants",
        "Characteristics",
        "Main results",
        "Subgroups",
        "Sensitivity analyses",
        "Methods",
        "Limitations",
        "References",
    ]
    assert all(section.folded for section in appendix.blocks)
    names = [block.name for block in walk([chapter, appendix]) if isinstance(block, ReportTable)]
    assert len(names) == len(set(names))


def test_the_methods_cover_each_analysis(run):
    methods = " ".join(
        plain(b.line) for b in walk(outline(run).sections) if getattr(b, "role", "") == "methods"
    )
    for words in ("standardised differences", "For trend", "subgroups of sex", "“Crude”", "at their means"):
        assert words in methods


def test_in_word_an_interval_is_set_as_its_estimate_is(run, tmp_path):
    (tmp_path / "report.docx").write_bytes(word_file(tmp_path, outline(run)))
    file = docx.Document(tmp_path / "report.docx")
    cells = (cell for table in file.tables for row in table.rows for cell in row.cells)
    cell = next(cell for cell in cells if cell.text == "2.00\n(1.35 to 2.96)")
    claim = next(paragraph for paragraph in file.paragraphs if paragraph.text.startswith("Against"))
    pairs = [
        [line.runs[0] for line in cell.paragraphs],
        [r for r in claim.runs if r.text in ("2.00", "1.35 to 2.96")],
    ]
    for pair in pairs:
        estimate, interval = ((r.bold, r.font.size, r.font.color.rgb) for r in pair)
        assert estimate == interval
