"""What a reader sees of imputation, and what a reader under disclosure control does not."""

import pytest
import yaml

from casebound.audit.changes import changes, moves
from casebound.audit.lookup import Traced
from casebound.audit.reports import Reports
from casebound.report.counts import counts_of
from casebound.report.files import named_tables
from tests.imputation.gaps import IMPUTE, at_random
from tests.projects import run_in_memory, write_project
from tests.release.releases import in_memory
from tests.report.reports import prose, written_page
from tests.runs import archives_of, edit_config, run_jobs
from tests.simulated import risk_sets
from tests.studies import EXPOSURE, OUTCOME, people

ROWS = at_random(people(1), "exposed", "age")
RULES = {"disclosure": {"suppress_below": 8, "round_to": 1}}


def project(folder, rows=ROWS, top=None, **keys):
    study = {"design": "classic", "data": "data/raw/p.csv", "outcome": OUTCOME, "model": "exposed + age"}
    study |= {"contrasts": {"c": EXPOSURE}, "missing": IMPUTE} | keys
    return write_project(
        folder, yaml.safe_dump({"studies": {"s": study}} | (top or {})), p=rows.to_csv(index=False)
    )


def lines(table):
    return [[entry.text for entry in row] for row in table.rows]


def values(run):
    return {count.id: count.value for each in run.findings for count in counts_of(each).values()}


def with_gaps(**gaps):
    """Each column lacks a value in so many cases, from one position on."""
    rows = people(1).sort_values("case", ascending=False, ignore_index=True)
    return rows.assign(**{c: rows[c].mask(rows.index.isin(range(at, at + n))) for c, (at, n) in gaps.items()})


def test_the_table_has_the_gaps_and_the_observed_values_of_the_file(tmp_path):
    tables = named_tables(run_in_memory(project(tmp_path)))
    age, mean, exposed, _, level = lines(tables["s-imputation"])
    for column, group in ((1, ROWS[ROWS.case == 1]), (3, ROWS[ROWS.case == 0])):
        for line, gaps in ((age, group.age.isna()), (exposed, group.exposed.isna())):
            assert line[column + 1] == f"{gaps.sum()} ({gaps.mean():.1%})"
        assert mean[column] == f"{group.age.mean():.1f} ({group.age.std():.1f})"
        assert level[column] == f"{group.exposed.mean():.1%}"
    assert all("only if it was recorded" in tables[name].footnote for name in ("s-main", "s-description"))


@pytest.mark.parametrize(
    ("keys", "imputing", "table"),
    [({}, 1, "s"), ({"missing": {}, "alternatives": {"filled": {"missing": IMPUTE}}}, 2, "s~filled")],
)
def test_the_imputed_result_stands_beside_the_complete_rows(tmp_path, keys, imputing, table):
    run = run_in_memory(project(tmp_path, **keys))
    tables = named_tables(run)
    imputed, complete = (lines(tables["s-sensitivity"])[row] for row in (imputing, 3 - imputing))
    assert [int(imputed[1]), int(complete[1])] == [ROWS.case.sum(), ROWS.dropna().case.sum()]
    fraction = values(run)[f"{table}/summaries/missing_information/c/odds_ratio"]
    assert (imputed[-1], complete[-1]) == (f"{fraction:.0%}", "–")
    assert f"{table}-imputation" in tables and "taken to be missing at random" in prose(run)
    assert ("Wald interval" in prose(run)) == bool(keys)


def test_the_methods_state_the_imputation_model(tmp_path):
    rows = at_random(risk_sets(1), "bmi", "site", "exposed")
    keys = {
        "set": "set",
        "time": "time",
        "contrasts": {"c": EXPOSURE | {"by": {"sex": rows.sex.tolist()[0]}}},
    }
    said = prose(
        run_in_memory(project(tmp_path, rows, design="density", model="exposed + bmi + site", **keys))
    )
    for words in (
        "imputed 3 times by chained equations, with 10 cycles",
        "logistic regression for exposed, multinomial logistic regression for site, and predictive mean",
        "held the outcome, bmi, exposed, sex, site and time",
        "exposed × sex, alone and times the outcome",
        "other members of a person's set",
        "the D1 statistic",
        "Missing values of bmi, exposed and site were imputed 3 times.",  # beside the findings
    ):
        assert words in said
    assert "likelihood-ratio" not in said


def test_only_the_groups_with_gaps_are_in_the_table(tmp_path):
    rows = people(1, 900)
    rows = rows.assign(age=rows.age.mask((rows.site != "east") & (rows.index % 5 == 0)))
    run = run_in_memory(project(tmp_path, rows, for_each="site"))
    assert [line for line in lines(named_tables(run)["s-imputation"]) if len(line) == 1] == [
        ["north"],
        ["west"],
    ]
    assert "separately in each group" in prose(run) and "needed imputing" not in prose(run)


def test_a_study_without_gaps_says_that_nothing_needed_imputing(tmp_path):
    said = prose(run_in_memory(project(tmp_path, people(1))))
    assert "nothing needed imputing" in said and "Rubin" not in said


def test_complete_rows_that_are_too_sparse_are_no_error(tmp_path, command):
    rows = people(8)
    rows = rows.assign(age=rows.age.mask(rows.index % 2 == 0), site=rows.site.mask(rows.index % 2 == 1))
    outcome, _ = run_jobs(project(tmp_path, rows, model="exposed + age + site"))
    assert (outcome.exit_code, list(outcome.problems)) == (0, [])
    assert "The complete rows are too sparse" in " ".join(outcome.findings)
    assert command("check", tmp_path).code == 0


def test_a_failing_alternative_that_the_user_named_complete_rows_fails_the_run(tmp_path):
    rows = people(8).assign(copy=lambda rows: rows.case)
    alternatives = {"complete_rows": {"model": "exposed + copy"}}
    run = run_in_memory(project(tmp_path, rows, missing={"action": "drop"}, alternatives=alternatives))
    assert run.exit_code == 2


def test_the_complete_rows_draw_no_warning_for_the_rows_that_they_drop(tmp_path):
    _, complete = run_in_memory(project(tmp_path)).findings
    assert {note.code for note in complete.notes if "incomplete" in note.code} == {"some_incomplete"}


def test_the_numbers_are_traced_and_diff_names_what_drew_other_values(tmp_path):
    run_jobs(project(tmp_path, top={"seed": 1}))
    reports = Reports.at(tmp_path / "reports")
    seed = reports.manifest["studies"]["s"]["analyses"][0]["imputation"]["seed"]
    clickable = written_page(tmp_path / "reports").traces["numbers"]
    for id in ("c/design/odds_ratio", "counts/missing/age/cases", "summaries/imputed/age/mean/referents"):
        assert f"seed {seed}" in dict(Traced.find(reports, f"s/{id}").sections())["Imputation"][0]
        assert f"s/{id}" in clickable
    pooling = dict(Traced.find(reports, "s/c/design/odds_ratio").sections())["Pooling"]
    assert "Fraction of missing information" in pooling[1]
    for edit in (("seed: 1", "seed: 2"), ("imputations: 3", "imputations: 4")):
        edit_config(tmp_path, *edit)
        run_jobs(tmp_path)
        old, new = map(Reports.at, archives_of(tmp_path)[-2:])
        moved = moves(old, new)
        assert {"s/c/design/odds_ratio", "s/summaries/imputed/age/mean/cases"} <= {move.id for move in moved}
        assert all("imputation" in move.causes(changes(old, new)) for move in moved)


def test_under_disclosure_nothing_is_shown_of_a_few_gaps(tmp_path):
    rows = with_gaps(exposed=(0, 3), age=(10, 20))
    found = values(run_in_memory(project(tmp_path, rows, RULES)))
    assert [found[f"s/counts/missing/{column}/cases"] for column in ("exposed", "age")] == [None, 20]
    assert {found[f"s/summaries/{kind}/exposed/share.1/cases"] for kind in ("observed", "imputed")} == {None}
    share = rows[rows.case == 0].exposed.mean()
    assert found["s/summaries/observed/exposed/share.1/referents"] == round(share, 2)
    assert found["s/summaries/observed/age/mean/cases"] == round(rows[rows.case == 1].age.mean(), 1)
    assert found["s~complete_rows/counts/analysed/cases"] is None  # 23 short, of whom 20 lack an age


@pytest.mark.parametrize(("start", "is_shown"), [(2, False), (10, True), (18, False), (20, True)])
def test_the_complete_rows_do_not_give_the_few_who_lack_only_one_value_or_both(tmp_path, start, is_shown):
    rows = with_gaps(exposed=(0, 20), age=(start, 20))
    found = values(run_in_memory(project(tmp_path, rows, RULES)))
    assert found["s~complete_rows/counts/analysed/cases"] == (rows.dropna().case.sum() if is_shown else None)


def test_the_included_less_the_analysed_do_not_give_a_few_gaps(tmp_path):
    rows = with_gaps(exposed=(0, 23), site=(20, 40))  # 3 cases lack both, and go for want of a stratum
    found = values(run_in_memory(project(tmp_path, rows, RULES, strata="site", model="exposed + site")))
    assert found["s/counts/missing/exposed/cases"] == 20
    assert [found[f"s/counts/included/exposed/{row}/cases"] for row in ("missing", "level.1")] == [None, None]


@pytest.mark.parametrize("exposed_controls", [None, 4])
def test_a_release_has_only_the_counts_and_tells_of_imputation_even_if_it_withholds_all(
    tmp_path, exposed_controls
):
    rows = ROWS.drop(ROWS.query("exposed == 1 and case == 0").index[exposed_controls or len(ROWS) :])
    _, release = in_memory(project(tmp_path, rows, RULES))
    assert bool(release.run.findings[0].results) == (exposed_controls is None)
    assert [len(line) for line in lines(named_tables(release.run)["s-imputation"])] == [3, 3]
    assert "Rubin's rules" in prose(release.run) and "needed imputing" not in prose(release.run)
