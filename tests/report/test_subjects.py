"""A toy bias gets its place in every output from one subject, and nothing else in report/ is changed."""

import subprocess
import sys
from dataclasses import replace

import pytest

from casebound.biases import BIASES
from casebound.config.assumptions import Assumption
from casebound.extracts.read import Sources
from casebound.report.catalogue import catalogue, drawings
from casebound.report.document import (
    Figure,
    Finding,
    Paragraph,
    ReportTable,
    plain,
    row_of,
    section,
    walk,
    words,
)
from casebound.report.estimates import Estimates, Units
from casebound.report.figures.drawing import Drawing
from casebound.report.figures.sheet import Sheet
from casebound.report.files import named_tables
from casebound.report.outline import outline
from casebound.report.subject import Premise, Reference, Subject, TerminalRow
from casebound.report.subjects import SUBJECTS
from casebound.report.summary import summary
from casebound.report.wording import warning
from casebound.results.notes import Note
from casebound.results.place import Scope
from casebound.stages.study import run_study
from tests.biases import toy
from tests.projects import ROOT, changed, configured, run_in_memory, write_project
from tests.report.reports import counts, lines


class Missed(toy.Missed):
    of: dict = {"smoker": 1}  # noqa: RUF012


class MissedControls(toy.MissedControls):
    def notes(self, results):
        return [Note.of("controls_missed", assumption=name) for name in self.declared]


class ToyAssumption(Assumption):
    missed: Missed | None = None


def corrected(view, assumption="registry"):
    return Estimates(view.bias_rows["smoking", assumption, Scope()], Units())


def sections(chapter):
    rows = ((words("Odds ratio"), corrected(chapter.view).entry("odds_ratio")),)
    table = ReportTable(chapter.view.table_name("missed"), "Corrected", row_of("Ratio", "Bounds"), rows)
    return section("Missed controls", [table, *chapter.drawn("missed")])


def uncorrected(chapter):
    stated = corrected(chapter.view, "registry~none").text("risk_ratio")
    return section("Uncorrected", [Paragraph((f"The risk ratio is {stated}.",))])


TOY = Subject(
    notes={"controls_missed": warning("{assumption} misses controls.", limitation="Controls were missed.")},
    findings=lambda chapter: [Finding((f"Corrected, it is {corrected(chapter.view).text('odds_ratio')}.",))],
    terminal=lambda chapter: [TerminalRow.of("Corrected", corrected(chapter.view), "odds_ratio")],
    sections=sections,
    methods={"assumptions": lambda chapter: ["We made up for missed controls.", Reference("A reference.")]},
    premises=lambda chapter: [Premise("tested", "No control was counted twice.", "p = 0.5")],
    appendix={"results": uncorrected},
    drawings=lambda chapter: [Drawing(chapter.name, "", ("missed",), "Missed.", "Empty.", Sheet, "missed")],
)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The odds ratio is 6 as observed, and 3 with twice as many exposed controls."""
    folder = tmp_path_factory.mktemp("toy")
    write_project(folder, configured(assumption={"tau": 0.1}), heart=counts(600, 400, 200, 800))
    plain_run = run_in_memory(folder)
    assumptions = {"registry": ToyAssumption(tau=0.1, missed={"found": [0.5, 1]}, source="A test")}
    project = plain_run.config.project.model_copy(update={"assumptions": assumptions})
    SUBJECTS.append(TOY)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(BIASES, "missed", MissedControls)
        findings = run_study("heart", project, assumptions, Sources(folder), figures=True)
        yield changed(plain_run, config=replace(plain_run.config, project=project), findings=tuple(findings))
    SUBJECTS.pop()


@pytest.fixture(scope="module")
def report(run):
    return outline(run, catalogue(run)).sections


def test_the_findings_have_the_subjects_finding_and_its_warning_and_name_the_bias(report):
    main, _, toy, warned = report[0].blocks[0].blocks
    assert plain(main.claim).startswith("If 10% of the population are cases, and some exposed controls were")
    assert plain(toy.claim) == "Corrected, it is 3.00 to 6.00."
    assert plain(warned.line) == "Warning. “Registry” misses controls."


def test_the_chapter_has_the_subjects_table_and_figure_before_the_methods(run, report):
    *_, missed, methods, _, _ = report[1].blocks
    assert (missed.title, methods.title) == ("Missed controls", "Methods")
    assert [block.name for block in missed.blocks] == ["heart-missed", "heart-missed"]
    assert lines(named_tables(run)["heart-missed"])[0][1].startswith("3.00 to 6.00 (")
    assert "heart-missed" in drawings(run)
    assert [b.name for b in walk(report) if isinstance(b, Figure)].count("heart-missed") == 1


def test_the_methods_have_the_subjects_sentence_limitation_and_reference(report):
    methods, limitations, references = report[1].blocks[-3:]
    said = " ".join(plain(each.line) for each in walk([methods]) if isinstance(each, Paragraph))
    assert "were missed (source: A test). We made up for missed controls.3 " in said
    assert references.blocks[0].items[2] == ("A reference.",)
    assert plain(limitations.blocks[1].line) == "Controls were missed."
    assert ["No control was counted twice.", "Tested", "p = 0.5"] in lines(limitations.blocks[-1])


def test_the_appendix_has_the_subjects_section_among_the_results(report):
    *_, toy, coefficients, _ = report[2].blocks[-1].blocks
    assert (toy.title, coefficients.title) == ("Uncorrected", "Coefficients")
    assert plain(toy.blocks[0].line) == "The risk ratio is 4.8."  # (1/4) / (1/19) = 4.75, by Bayes' rule


def test_the_terminal_has_the_subjects_row_and_its_warning(run):
    said = summary(run)
    assert said[-3].split()[:4] == ["Corrected", "3.00", "to", "6.00"]
    assert said[-1] == "Warning: “Registry” misses controls."


def test_other_subjects_do_not_take_a_corrected_ratio_for_the_models(run):
    assert sum(line.split()[:3] == ["Observed", "odds", "ratio"] for line in summary(run)) == 1
    ratios = [row[0] for row in lines(named_tables(run)["heart-ratios-smoking"])]
    assert ratios.count("Odds ratio") == 1


def test_every_module_of_subjects_is_listed_once():
    modules = list((ROOT / "src/casebound/report/subjects").glob("[a-z]*.py"))
    listed = [id(subject) for subject in SUBJECTS if subject is not TOY]
    assert len(set(listed)) == len(listed) == len(modules)


def test_importing_the_subjects_loads_no_library_for_drawing_writing_or_reading():
    code = "import sys, casebound.report.subjects; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    heavy = {"matplotlib", "PIL", "fontTools", "docx", "jinja2", "pandas", "scipy", "pyarrow", "formulaic"}
    assert "casebound.report.subjects.confounding" in loaded.split()
    assert heavy & set(loaded.split()) == set()
