"""What a journal asks of the report: methods, limitations, a checklist, plain words and a modest size."""

from dataclasses import replace
from math import inf

import pytest

from casebound.report.abridging import within_the_limit
from casebound.report.catalogue import catalogue
from casebound.report.digits import beside
from casebound.report.document import (
    Document,
    Figure,
    Paragraph,
    Phrase,
    ReportTable,
    Section,
    plain,
    row_of,
    walk,
)
from casebound.report.files import named_tables
from casebound.report.labels import Labels
from casebound.report.outline import outline
from casebound.report.subjects import SUBJECTS
from casebound.report.wording import OPTIONAL, keywords
from casebound.results.notes import Note
from tests.projects import changed, configured, run_in_memory, write_project
from tests.report.reports import lines, read, table

DRINKS = "units,sex,status,n\n" + "".join(
    f"{units},{sex},{status},{n + 9 * (sex == 'm') * units}\n"
    for units, cases, controls in ((0, 30, 380), (1, 70, 270), (5, 90, 100))
    for sex in "fm"
    for status, n in (("case", cases), ("control", controls))
)


def drinking(folder, **contrast):
    config = configured(
        study={
            "derive": {"drink": {"when": {"none": "units == 0", "heavy": "units > 2"}, "else": "other"}},
            "model": "drink + sex",
        },
        contrast={"reference": {"drink": "none"}, "exposed": "each", **contrast},
    )
    return run_in_memory(write_project(folder, config, heart=DRINKS))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return drinking(tmp_path_factory.mktemp("means"), by={"sex": "f"})


def part(run, title):
    return next(b for b in walk(outline(run).sections) if isinstance(b, Section) and b.title == title)


def text_of(section):
    return " ".join(plain(block.line) for block in walk([section]) if isinstance(block, Paragraph))


def test_the_methods_have_headings_and_cite_each_reference_by_its_number(run):
    methods, references = part(run, "Methods"), part(run, "References").blocks[0].items
    assert [each.title for each in methods.blocks][:2] == ["Study design", "Participants and variables"]
    phrases = (
        p for b in walk([methods]) if isinstance(b, Paragraph) for p in b.line if isinstance(p, Phrase)
    )
    assert [phrase.text for phrase in phrases if phrase.style == "citation"] == ["1,2"]
    assert [item[0].split()[0] for item in references] == ["King", "Manski"]


def test_every_warning_stands_in_the_limitations_without_its_advice(run):
    notes = (
        Note.of("thin_subgroup", contrast="smoking", column="sex", limit=5),
        Note.of("unsteady_limits", setting=1000),
    )
    said = text_of(part(changed(run, findings=(replace(run.findings[0], notes=notes),)), "Limitations"))
    assert "Some subgroups of sex are thin" in said
    assert "Some interval limits are unsteady with 1,000 draws." in said and "Raise" not in said


def test_a_warning_for_a_reader_is_a_whole_sentence_that_needs_no_further_value():
    for code, wording in (each for subject in SUBJECTS for each in subject.notes.items()):
        short = wording.for_a_reader()
        assert short.text.count("[[") == short.text.count("]]"), code
        for ours, theirs in ((short.text, wording.text), (short.discreet or short.text, wording.discreet)):
            assert keywords(OPTIONAL.sub("", ours)) <= keywords(theirs or wording.text), code


def test_each_assumption_is_declared_tested_or_taken_on_trust(run):
    declared, tested, *trusted = lines(table(run, "heart-limitations"))
    assert declared == ["5% to 15% of the population are cases.", "Declared", "A test"]
    assert tested[1] == "Tested" and tested[2].startswith("p for interaction")
    assert {row[1] for row in trusted} == {"Taken on trust"}
    assert any("was closed" in row[0] for row in trusted)


def test_the_checklist_has_all_22_items_and_points_only_to_sections_that_exist(run):
    answers = {item.split()[1]: answer for item, _, answer in lines(table(run, "heart-checklist"))}
    assert {int(number.rstrip("abcde")) for number in answers} == set(range(1, 23))
    assert answers["12b"] == "Methods: Levels and subgroups."
    assert answers["17"] == "Subgroups."
    assert answers["22"] == answers["12e"] == "The author must answer this."


def test_the_attributable_fraction_is_printed_once_for_all_the_levels(tmp_path):
    run = drinking(tmp_path, others="standardize")
    shown = [id for id in read(run).numbers["data-id"] if id.endswith("/population_attributable_fraction")]
    assert len(shown) == 1
    assert "drink as a whole, and not for one level" in table(run, "heart-attributable-smoking").footnote


def test_a_risk_at_the_samples_means_names_its_profile_wherever_it_stands(run):
    profile = "at the sample's average for sex"
    assert f", both {profile}. That is" in read(run).text
    assert all(profile in figure.caption for figure in catalogue(run) if figure.slot in ("main", ""))
    assert profile in table(run, "heart-main").footnote


def test_a_columns_heading_gives_the_confidence_of_its_own_intervals(run):
    for name, shown in named_tables(run).items():
        for column, heading in enumerate(shown.header):
            ids = (
                p.result for row in shown.rows if row[1:] for p in row[column].below if isinstance(p, Phrase)
            )
            if "95%" in heading.text:
                assert ("≥" in heading.text) == any(run.results[id].at_least for id in ids if id), name


def test_a_level_made_by_else_is_explained(run):
    for name in ("heart-main", "heart-characteristics"):
        assert (
            "“other” is everybody else: it leaves out those for whom units is 0" in table(run, name).footnote
        )


def test_a_year_has_no_comma_and_a_level_does_not_repeat_its_column(run):
    assert beside(1987.731, 9.52, 3) == ("1987.73", "9.52")
    assert beside(21987.7, inf, 3)[0] == "21,987.7"
    study = run.config.project.studies["heart"].model_copy(
        update={"labels": {"sex": {"m": "Men", "f": "Women"}}}
    )
    labels = Labels(study, run.findings[0])
    assert [labels.setting("sex", level) for level in "mf"] == ["Men", "Women"]
    assert labels.setting("menopause", "premenopausal") == "premenopausal"


@pytest.mark.parametrize(("size", "rows", "figures"), [(100, 1500, 30), (20_000, 200, 4)])
def test_a_file_that_would_pass_10_mb_shows_the_first_and_names_the_rest(size, rows, figures):
    long = ReportTable("groups", "Groups", row_of("A", "B"), tuple(row_of(str(n), "x") for n in range(1500)))
    drawn = (Figure(f"plot-{n}", "s", "", "", "") for n in range(30))
    tried = []

    def written(document):
        tried.append(document.sections[0].blocks)
        return bytes(size * len(tried[-1][0].rows))

    assert len(within_the_limit(Document("", "", (Section("", (long, *drawn)),)), written)) < 10**7
    shown, *rest = tried[-1]
    assert shown.rows == long.rows[:rows]
    assert sum(isinstance(block, Figure) for block in rest) == figures
    assert ("tables/groups.csv" in shown.footnote) == isinstance(rest[-1], Paragraph) == (rows < 1500)
