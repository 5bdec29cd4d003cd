import json

import pytest

from casebound.config.project import Project
from casebound.designs import design_of
from casebound.report.counts import counts_of
from casebound.report.formats.page import page
from casebound.report.outline import outline
from casebound.report.subjects.preparation import defined_in
from casebound.results.place import Place
from casebound.results.records import Findings
from tests.projects import configured, run_in_memory
from tests.registry import CONFIG, KINDS, write_registry
from tests.report.reports import prose, read, write_reports, written_page

EVENTS = {"events": "e.csv", "by": "id", "date": "day", "index": "start"}
STUDY = {
    "design": "classic",
    "data": "d.csv",
    "outcome": {"column": "ill", "case": 1},
    "model": "x",
    "contrasts": {"c": {"reference": {"x": 0}, "exposed": {"x": 1}}},
}
COUNTS = {
    "gut/counts/join/1/without_partner": 30,
    "gut/counts/codes/nsaid/atc.M01AB_": 60,
    "gut/counts/codes/nsaid/atc.M01AB_/matched/M01AB05": 60,
    "gut/counts/codes/nsaid/atc.M01AE01": 66,
}


def dictionary_counts(run):
    counts = [count for findings in run.findings for count in counts_of(findings).values() if count.of]
    assert len(counts) == len({count.id for count in counts})
    return {count.id: count.value for count in counts}


def protected(below):
    return configured(CONFIG, disclosure={"suppress_below": below, "round_to": 5})


@pytest.mark.parametrize(
    ("declared", "words"),
    [
        ("years(born, start)", "the completed years from born to start"),
        ("weight / (height / 100)**2", "weight / (height / 100)^2"),
        ("a - (b - c) * -d", "a − (b − c) × (−d)"),
        ("(-2) ** a / (b * c)", "(−2)^a / (b × c)"),
        (
            "a > 1 and (b <= 2 or c != 'no')",
            "1 if a is over 1 and (b is at most 2 or c is not “no”), and otherwise 0",
        ),
        ("a not in [1, 2, 3]", "1 if a is not 1, 2 or 3, and otherwise 0"),
        ("a < date('2020-01-31')", "1 if a is before 2020-01-31, and otherwise 0"),
        ("max(a, if_missing(b, 0))", "the greatest of a and (b, or 0 where that is missing)"),
        ({"cut": "a", "at": [25, 30]}, "a in categories: under 25; 25 to under 30; 30 or more"),
        ({"recode": "a", "to": {"no": [0], "yes": [1, 2]}}, "a regrouped: “no” for 0; “yes” for 1 or 2"),
        ({"when": {"late": "a > 5"}, "else": "early"}, "“late” if a is over 5; otherwise “early”"),
        (
            {**EVENTS, "days": [-365, -1], "codes": {"atc": ["M01*", "N02BE01"]}},
            "1 if the person has a record in e.csv whose atc is N02BE01, or begins with M01, dated 1 to 365 "
            "days before start, and otherwise 0",
        ),
        (
            {**EVENTS, "days": ["ever", "ever"], "codes": {"main": ["K25"], "second": ["K26"]}},
            "1 if the person has a record in e.csv whose main is K25, or whose second is K26, dated at any "
            "time, and otherwise 0",
        ),
        (
            {**EVENTS, "days": ["ever", 0], "give": "count"},
            "the number of the person's records in e.csv, dated at any time up to and including the day of "
            "start",
        ),
        (
            {**EVENTS, "days": [-7, 1], "give": {"sum": "dose"}},
            "the sum of dose over the person's records in e.csv, dated from 7 days before start to 1 day "
            "after start; 0 without one",
        ),
    ],
)
def test_a_definition_is_said_in_words(declared, words):
    study = Project.model_validate({"studies": {"s": {**STUDY, "derive": {"x": declared}}}}).studies["s"]
    (defined,) = defined_in(study, Findings(Place("s"), design_of(study).method))
    assert defined.says == words


def test_the_dictionary_is_in_the_page_and_in_tables_and_its_counts_are_traced(tmp_path):
    _, folder = write_reports(write_registry(tmp_path))
    shown = written_page(folder)
    assert {id: int(shown.numbers["data-count"][id][0]) for id in COUNTS} == COUNTS
    assert COUNTS.keys() <= shown.traces["numbers"].keys()
    assert "doubled: crp × 2 (config/config.yaml, line 18)" in shown.traces["lines"]
    dictionary = (folder / "tables/gut-dictionary.csv").read_text(encoding="utf-8")
    assert "“low” is under 8.46912; “high” is 8.46912 or more" in dictionary  # 2 × (1.23456 + 3)
    files = [
        "tables/gut-codes.tex",
        "tables/gut-joins.md",
        *(f"figures/gut-flow.{e}" for e in ("svg", "pdf", "png")),
    ]
    assert all((folder / file).exists() for file in files)


def test_the_methods_leave_the_definitions_to_a_supplementary_table(tmp_path):
    run = run_in_memory(write_registry(tmp_path))
    assert "Definitions and code lists are in the supplementary tables" in prose(run)
    assert "crp × 2" not in prose(run) and "data/raw" not in prose(run).split("Warning")[0]
    assert "crp × 2" in read(run).text and "age is at least 40" in read(run).text


def test_each_group_has_its_own_joins_and_quantiles_and_the_study_has_the_codes(tmp_path):
    run = run_in_memory(write_registry(tmp_path, configured(CONFIG, study={"for_each": "site"})))
    shown = read(run)
    wanted = {f"gut:{site}/counts/join/1/without_partner": 15 for site in "AB"} | dict(
        list(COUNTS.items())[1:]
    )
    assert {id: int(shown.numbers["data-count"][id][0]) for id in wanted} == wanted
    assert "The quantiles at which each group was cut" in shown.text


def test_disclosure_control_rounds_counts_and_quantiles_and_writes_no_range(tmp_path):
    run = run_in_memory(write_registry(tmp_path, protected(8)))
    assert dictionary_counts(run) == dict(zip(COUNTS, (30, 60, 60, 65), strict=True))
    assert all(d.range is None and not d.levels and d.rows is None for d in run.findings[0].definitions)
    html = page(run, outline(run), None)
    assert "8.47 or more (rounded)" in html and "8.469" not in html


def test_the_dictionary_hides_its_counts_when_the_flow_hides_anybody(tmp_path):
    kinds = [*KINDS[:2], (70, False, "M01AE01", 5), *KINDS[3:]]  # 15 without a partner, less 10 controls
    run = run_in_memory(write_registry(tmp_path, protected(8), kinds))
    assert dictionary_counts(run) == {id: None for id in COUNTS if "/matched/" not in id}


def test_the_quantiles_of_few_referents_are_withheld(tmp_path):
    run = run_in_memory(write_registry(tmp_path, protected(51)))  # 100 controls, in two groups
    traces = json.dumps(read(run).traces)
    assert "the cut points are withheld" in traces and "8.47 " not in traces


@pytest.mark.parametrize(
    ("below", "listed"), [(0, ["M01AB05", "M01AB01", "M01AB55", "M01AE019"]), (8, ["M01AB05"])]
)
def test_a_rare_value_is_neither_named_nor_left_over_under_disclosure(tmp_path, below, listed):
    """M01AB* matches 60 + 20 + 3 records, so to show the 20 beside the 60 would give the 3 away."""
    project = write_registry(tmp_path, protected(below) if below else CONFIG)
    drugs = project / "data/raw/drugs.csv"
    header, first = drugs.read_text().splitlines()[:2]
    at = header.split(",").index("atc")
    for code, records in (("M01AB01", 20), ("M01AB55", 3), ("M01AE019", 2)):
        cells = ["99999", *first.split(",")[1:at], code, *first.split(",")[at + 1 :]]
        drugs.write_text(drugs.read_text().rstrip() + f"\n{','.join(cells)}" * records)
    run = run_in_memory(project)
    assert [id.split("/")[-1] for id in dictionary_counts(run) if id.count("/") == 6] == listed
    html = page(run, outline(run), None)
    assert [code for code in ("M01AB05", "M01AB01", "M01AB55", "M01AE019") if code in html] == listed
