import json

from casebound.audit.lookup import Traced
from casebound.audit.reports import Reports
from casebound.pipeline.plan import make_plan
from tests.designs.risk_sets import many_sets
from tests.projects import write_project
from tests.runs import edit, run_jobs

CONFIG = """\
intervals: {draws: 200}
assumptions:
  registry:
    incidence: {table: data/raw/ill.csv, ages: ages, rate: rate, per: 1000}
    mortality: &deaths {table: data/raw/dead.csv, ages: ages, rate: rate, per: 1000}
    source: A test
  counted: {at_risk: {column: at_risk}, mortality: *deaths, source: A test}
studies:
  s:
    design: density
    data: data/raw/sets.csv
    outcome: {column: case, case: 1}
    set: set
    time: time
    age: time
    periods: {p: [1, 3]}
    age_spans: {a: [2, 4]}
    model: exposed
    contrasts: {c: {reference: {exposed: 0}, exposed: {exposed: 1}}}
    assume: [registry, counted]
"""
FILES = {
    "sets": many_sets().to_csv(index=False),
    "ill": "ages,rate\nAll ages,5\n<2,4\n2,5\n3,6\n4+,7\n",
    "dead": "ages,rate\n0,10\n1-2,20\n3+,30\n",
}


def test_a_trace_names_the_rows_of_the_tables_that_its_number_used(tmp_path):
    run_jobs(write_project(tmp_path, CONFIG, **FILES))
    reports = Reports.find(tmp_path)

    def tables(number):
        return dict(Traced.find(reports, f"s/c/{number}").sections()).get("Rate tables")

    ill = "incidence: 'rate' of data/raw/ill.csv, rows 4 to 5"
    assert tables("registry/risk_exposed@a") == [ill, "mortality: 'rate' of data/raw/dead.csv, rows 3 to 4"]
    assert tables("registry/rate_exposed@a") == [ill]
    assert tables("counted/risk_exposed@p") == ["mortality: 'rate' of data/raw/dead.csv, row 3"]
    assert tables("counted/rate_exposed@p") is None
    assert {"data/raw/ill.csv", "data/raw/dead.csv"} < reports.manifest["inputs"].keys()
    crate = json.loads((tmp_path / "reports/ro-crate-metadata.json").read_text(encoding="utf-8"))
    assert "data/raw/dead.csv" in str(crate)


def test_a_changed_table_reruns_the_bounds_but_not_the_fit(tmp_path):
    before = make_plan(write_project(tmp_path, CONFIG, **FILES))
    edit(tmp_path / "data/raw/dead.csv", "30", "31")
    after = make_plan(tmp_path)
    assert before.outputs("fit") == after.outputs("fit")
    assert before.outputs("bounds") != after.outputs("bounds")
