"""Notes, flow steps and tallies are codes, and each has its words in one place."""

import ast
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from casebound.report.counts import STEPS, TALLIES, counts_of
from casebound.report.labels import Labels
from casebound.report.notes import worded
from casebound.report.subjects import SUBJECTS, rows
from casebound.report.wording import OPTIONAL, keywords, warning
from casebound.results.notes import NAMES, Note
from casebound.results.records import FlowStep
from tests.projects import ROOT, configured, run_in_memory, write_project

CATALOGUE = {code: wording for subject in SUBJECTS for code, wording in subject.notes.items()}
LABELS = {"smoker": "Smokes {daily}", "smoking": "Tobacco", "registry": "The registry", "n": "People"}


@cache
def every_call():
    trees = (ast.parse(path.read_bytes()) for path in (ROOT / "src/casebound").rglob("*.py"))
    return [(ast.unparse(n.func), n) for tree in trees for n in ast.walk(tree) if isinstance(n, ast.Call)]


def calls_of(*functions):
    """Each call in the package of a function with one of these names, such as `Note.of` or `.note`."""
    return [call for name, call in every_call() if name.endswith(functions)]


def texts_in(node):
    if isinstance(node, ast.IfExp):
        return texts_in(node.body) + texts_in(node.orelse)
    return [node.value] if isinstance(node, ast.Constant) else []


def notes_made():
    """The codes that each call can give, and its keywords. `Part.note` adds its column and file."""
    for call in calls_of("Note.of", ".note"):
        given = {keyword.arg for keyword in call.keywords}
        if None not in given:  # which is `Part.note` itself
            own = {"column", "file"} if call.func.attr == "note" else set()
            yield ast.unparse(call), texts_in(call.args[0]), given | own


def needed(template):
    return keywords(OPTIONAL.sub("", template))


@pytest.fixture(scope="module")
def labels(tmp_path_factory):
    run = run_in_memory(
        write_project(tmp_path_factory.mktemp("labelled"), configured(study={"labels": LABELS}))
    )
    return Labels(run.config.project.studies["heart"], run.findings[0])


def test_every_code_in_the_source_has_words_and_all_words_are_used():
    assert [call for call, codes, _ in notes_made() if not codes] == []
    assert {code for _, codes, _ in notes_made() for code in codes} == set(CATALOGUE)
    assert sum(len(subject.notes) for subject in SUBJECTS) == len(CATALOGUE)


def test_every_call_gives_the_values_that_its_words_use_and_no_others():
    for call, codes, given in notes_made():
        templates = [t for code in codes for t in (CATALOGUE[code].text, CATALOGUE[code].discreet) if t]
        assert set().union(*map(needed, templates)) <= given <= set().union(*map(keywords, templates)), call


def test_every_note_can_be_worded_without_the_data():
    assert [code for code, own in CATALOGUE.items() if not needed(own.discreet or own.text) <= NAMES] == []


def test_every_tally_and_every_step_of_the_flow_has_words():
    assert {code for call in calls_of("Tally") for code in texts_in(call.args[0])} == set(TALLIES)
    steps = {code for call in calls_of("Exclusion", ".step") for code in texts_in(call.args[1])}
    assert steps == set(STEPS)


def test_a_note_that_cannot_be_worded_without_the_data_is_withheld(monkeypatch):
    monkeypatch.setitem(rows.NOTES, "oldest", warning("The oldest in {column} is {age}."))
    note = Note.of("oldest", column="age", age=104)
    assert worded(note) == "The oldest in age is 104."
    assert worded(replace(note, found=None)).startswith("Disclosure control withholds")


def test_a_note_holds_plain_values_and_keeps_the_data_apart():
    note = Note.of("any", column="dose", rows=np.int64(3), values=np.array([1.5, 2]), period=None)
    assert {note} == {Note("any", (("column", "dose"),), (("rows", 3), ("values", (1.5, 2.0))))}
    assert type(dict(note.found)["rows"]) is int
    with pytest.raises(TypeError, match="not object"):
        Note.of("any", table=object())


def test_a_name_gets_its_label_except_where_it_has_to_be_typed(labels):
    note = Note.of("codes_as_a_line", contrast="smoking", column="smoker", values=[1, 2, 3])
    text = worded(note, labels)
    assert text.startswith(
        "The contrast “Tobacco” compares two of the few whole values of “Smokes {daily}” (1,"
    )
    assert "write C(smoker) in the model" in text
    assert worded(note).startswith("The contrast smoking compares two of the few whole values of smoker (1,")


def test_a_key_stands_in_quotes_in_a_report_and_a_users_backticks_stay(labels):
    note = Note.of("neither_case_nor_control", column="n", values=["`x`"])
    assert "'`x`', which “outcome” lists" in worded(note, labels)
    assert "'`x`', which `outcome` lists" in worded(note)


def test_data_and_readings_get_no_label(labels):
    warned = Note.of("neither_case_nor_control", column="n", values=["smoker"])
    assert worded(warned, labels).startswith("“People” also holds 'smoker',")
    assert worded(Note.of("stray_spaces", column="n", file="a.csv"), labels).startswith("In 'n' of a.csv,")


@pytest.mark.parametrize("name", ["{rows}", "{0.__class__}", "{", "[[x]]", "}}"])
def test_braces_and_brackets_in_a_name_stay_text(name):
    note = Note.of("codes_applied", column=name, file=name, rows=1)
    said = "values listed under missing.codes were read as missing (1 row)."
    assert worded(note) == f"In '{name}' of {name}, {said}"


def test_every_step_of_the_flow_has_an_id(labels):
    flow = tuple(
        FlowStep(code if code in ("read", "analysed") else "dropped", code, "x", 1, 1, 0) for code in STEPS
    )
    counts = counts_of(replace(labels.findings, flow=flow))
    assert len({counts[step, "rows"].id for step in flow}) == len(STEPS)


def test_columns_whose_ids_would_collide_keep_the_suffixes_of_the_first_release(labels):
    flow = tuple(FlowStep("dropped", "missing", name, 1, 1, 0) for name in ("a b", "a_b", "{c}"))
    counts = counts_of(replace(labels.findings, flow=flow))
    assert [(counts[step, "rows"].id, counts[step, "rows"].label) for step in flow] == [
        ("heart/counts/dropped/Missing_a_b-437b09/rows", "Missing a b: rows"),
        ("heart/counts/dropped/Missing_a_b-32de83/rows", "Missing a_b: rows"),
        ("heart/counts/dropped/Missing__c_/rows", "Missing {c}: rows"),
    ]
