"""A study again, with some keys replaced."""

import pandas as pd
import pytest

from casebound.audit.lookup import Traced
from casebound.audit.reports import Reports
from casebound.config.load import load_config
from casebound.errors import InputError
from casebound.report.catalogue import catalogue
from casebound.report.document import walk
from casebound.report.outline import outline
from tests.projects import configured, results_in, run_in_memory, write_project
from tests.runs import edit_config, run_jobs
from tests.studies import REFERENCE, people, row, study

CONFIG = """\
intervals: {draws: 200}
assumptions:
  a: {tau: [0.05, 0.15], source: A test}
studies:
  heart:
    design: classic
    data: data/raw/p.csv
    outcome: {column: case, case: 1}
    model: exposed + age + site
    contrasts:
      c: {reference: {exposed: 0}, exposed: {exposed: 1}}
    assume: [a]
"""


def gappy():
    frame = people(1, 600)
    return frame.assign(
        age=frame.age.mask(frame.index < 40), bmi=(frame.index % 17).where(frame.index % 9 > 0)
    )


def project(folder, alternatives, frame=None, **changes):
    config = configured(configured(CONFIG, **changes), study={"alternatives": alternatives})
    return write_project(folder, config, p=(gappy() if frame is None else frame).to_csv(index=False))


def line_with(words, folder):
    lines = (folder / "config/config.yaml").read_text(encoding="utf-8").splitlines()
    (number,) = (number for number, line in enumerate(lines, 1) if words in line)
    return number


def table_of(run):
    (table,) = (b for b in walk(outline(run).sections) if getattr(b, "name", "") == "heart-sensitivity")
    return [[entry.text for entry in line] for line in table.rows]


def test_only_an_alternative_model_keeps_to_the_rows_of_the_main_analysis():
    frame = gappy()
    alternatives = {
        "less": {"model": "exposed"},
        "other": {"model": "exposed + bmi"},
        "both": {"model": "exposed", "estimator": "firth"},
    }
    found = study(frame, model="exposed + age", alternatives=alternatives)
    expected = {
        "less": study(frame.dropna(subset="age")),
        "other": study(frame.dropna(), model="exposed + bmi"),
        "both": study(frame, estimator="firth"),
    }
    for name, alone in expected.items():
        own = row(found, "odds_ratio", study=f"study~{name}")
        assert own.id == f"study~{name}/c/design/odds_ratio"
        assert own.estimate == pytest.approx(row(alone, "odds_ratio").estimate)


def test_an_alternative_model_of_sets_keeps_to_the_same_rows():
    frame = pd.read_csv(REFERENCE / "one_case.csv")
    frame["year"] = frame.year.mask(frame.index % 7 == 0)
    found = study(
        frame, "matched", set="set", model="exposed + year", alternatives={"a": {"model": "exposed"}}
    )
    main, other = (own.drop(columns="study").to_numpy().tolist() for _, own in found.flow.groupby("study"))
    assert main == other


def test_missing_is_merged_key_by_key_and_an_empty_key_is_removed(tmp_path):
    alternatives = {"strict": {"missing": {"action": "refuse"}, "strata": None}}
    folder = project(tmp_path, alternatives, study={"missing": {"codes": [99]}, "strata": "site"})
    strict = load_config(folder).project.studies["heart~strict"]
    assert (strict.missing.codes, strict.missing.action, strict.strata) == ((99,), "refuse", None)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("{design: matched}", "cannot change the design"),
        ("{modle: exposed}", "Did you mean 'model'"),
        ("{alternatives: {b: {model: exposed}}}", "cannot have alternatives"),
        ("{for_each: site}", "has the groups of its study"),
        ("{}", "changes nothing"),
        ("{model: exposed+age+site, title: Again}", "changes nothing"),
        ("{model: age}", "'exposed' is not in the model"),
        ("{assume: b}", "no assumption 'b'"),
    ],
)
def test_a_mistaken_alternative_is_refused_at_its_line(tmp_path, keys, said):
    line = line_with("odd:", project(tmp_path, {"fine": {"model": "exposed"}, "odd": {"model": "TYPED"}}))
    edit_config(tmp_path, "{model: TYPED}", keys)
    with pytest.raises(InputError, match=rf"line {line} \(studies.heart.alternatives.odd.*{said}"):
        load_config(tmp_path)


def test_a_mistake_of_the_study_is_told_once(tmp_path):
    folder = project(tmp_path, {"a": {"model": "exposed"}, "b": {"estimator": "firth"}})
    edit_config(folder, "column: case", "column: status")
    ending, _ = run_jobs(folder)
    line = line_with("outcome:", folder)
    assert [problem.split(" (")[0] for problem in ending.problems] == [
        f"heart: config/config.yaml, line {line}"
    ]
    edit_config(folder, "assume: [a]", "assume: [b]")
    with pytest.raises(InputError) as raised:
        load_config(folder)
    assert len(raised.value.problems) == 1


def test_a_failing_alternative_spares_the_rest_which_are_traced_and_not_run_again(tmp_path):
    folder = project(tmp_path, {"less": {"model": "exposed + age"}, "odd": {"model": "exposed + weight"}})
    ending, _ = run_jobs(folder)
    assert ending.exit_code == 2
    assert f"line {line_with('odd:', folder)} (studies.heart.alternatives.odd.model)" in ending.problems[0]
    assert {own["study"] for own in results_in(folder).values()} == {"heart", "heart~less"}
    trace = dict(Traced.find(Reports.find(folder), "heart~less/c/design/odds_ratio").sections())
    assert trace["Assumption"][1].endswith(f"line {line_with('less:', folder)}")

    edit_config(folder, "weight", "bmi")
    ending, titles = run_jobs(folder)
    assert ending.exit_code == 0
    assert [title for title in titles if title.startswith("fit")] == ["fit heart~odd"]
    edit_config(folder, "age + site", "site")  # which leaves the alternatives more rows
    assert "fit heart~less" in run_jobs(folder)[1]


def test_analyze_warns_of_a_failing_alternative_and_repeats_no_warning():
    found = study(
        gappy(), model="exposed + age", alternatives={"a": {"model": "exposed"}, "b": {"id": "who"}}
    )
    assert set(found.results.study) == {"study", "study~a"}
    assert sum("dropped for missing values" in warning for warning in found.warnings) == 1
    assert found.warnings[-1].startswith("study~b has no results: ")


def test_one_table_and_one_figure_show_what_each_changed_and_whom_it_analysed(tmp_path):
    alternatives = {"age_only": {"model": "exposed + age"}, "more": {"model": "exposed + age + site + bmi"}}
    run = run_in_memory(project(tmp_path, alternatives))
    _, *lines = table_of(run)
    sizes = [gappy().dropna(subset=needed).case for needed in (["age"], ["age"], ["age", "bmi"])]
    assert [line[:3] for line in lines] == [
        [name, f"{case.sum()}", f"{(1 - case).sum()}"]
        for name, case in zip(
            ("Main analysis", "Age only (not adjusted for site)", "More (also adjusted for bmi)"),
            sizes,
            strict=True,
        )
    ]
    assert {figure.study for figure in catalogue(run)} == {"heart"}
    assert [figure.name for figure in catalogue(run) if figure.slot == "sensitivity"] == ["heart-sensitivity"]
    assert not any(findings.curves for findings in run.findings[1:])


def test_each_level_is_compared_and_a_sparse_one_spares_the_rest(tmp_path):
    levels = {"reference": {"site": "east"}, "exposed": "each"}
    frame = gappy().assign(bmi=lambda f: f.bmi.mask((f.site == "west") & (f.case == 1)))
    run = run_in_memory(project(tmp_path, {"more": {"model": "site + bmi"}}, frame, contrast=levels))
    lines = table_of(run)
    assert [len(line) > 1 for line in lines] == [False, True, True] * 2
    assert [line[3] == "–" for line in lines if len(line) > 1] == [False, False, False, True]


def test_each_group_has_its_own_alternatives(tmp_path):
    grouped = {"model": "exposed + age", "for_each": "site"}
    run = run_in_memory(project(tmp_path, {"crude": {"model": "exposed"}}, study=grouped))
    assert "heart~crude:west/c/a/risk_ratio" in run.results
    assert [line[0].split(",")[0] for line in table_of(run) if len(line) == 1] == ["East", "North", "West"]


def test_an_alternative_does_not_give_away_the_few_whom_it_drops(tmp_path):
    frame = people(1, 600).assign(bmi=lambda f: (f.index % 17).where(f.case.cumsum() * f.case != 1))
    alternatives = {"more": {"model": "exposed + bmi"}}
    run = run_in_memory(project(tmp_path, alternatives, frame, disclosure={"suppress_below": 10}))
    main, more = run.findings
    assert (more.description, more.tallies, len(more.flow)) == ((), (), 1)
    assert more.flow[0].cases is None
    assert more.flow[0].referents == main.flow[-1].referents == (frame.case == 0).sum()


def test_an_alternative_can_restrict_and_describe_by_derived_columns():
    frame, derived = gappy(), {"derive": {"old": "age >= 50"}}
    older = {"include": {"Older": "old"}}
    found = study(frame, describe=["old"], alternatives={"older": older}, **derived)
    alone = study(frame[frame.age >= 50])
    assert row(found, "odds_ratio", study="study~older").estimate == pytest.approx(
        row(alone, "odds_ratio").estimate
    )
