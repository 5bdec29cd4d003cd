import re

import docx
import pytest

from casebound.report.summary import summary
from tests.projects import reconfigure, run_in_memory
from tests.report.reports import Page, grouped_project, read, write_reports, written_page


@pytest.fixture(scope="module")
def grouped(tmp_path_factory):
    return write_reports(grouped_project(tmp_path_factory.mktemp("grouped"), 40))


def test_the_report_opens_with_one_sortable_table_of_the_groups_and_names_the_sparse_one(grouped):
    html = (grouped[1] / "report.html").read_text(encoding="utf-8")
    opening = Page(html.split('id="study-1"')[0])
    assert ["data-sortable" in attributes for tag, attributes in opening.tags if tag == "table"] == [True]
    assert {f"heart:D{n}/smoking/registry/risk_difference" for n in range(1, 41)} < {
        *opening.numbers["data-id"]
    }
    assert "40 of 41 have results. Too sparse to fit: thin." in opening.text
    assert "D2 (0.002 to 0.01)" in opening.text


def test_every_number_of_every_group_traces(grouped):
    run, folder = grouped
    shown = written_page(folder)
    assert "heart:D40/smoking/unknown/risk_ratio" in shown.numbers["data-id"]
    assert shown.numbers["data-id"].keys() <= run.results.keys() & shown.traces["numbers"].keys()


def test_no_file_is_written_for_a_single_group_and_word_gets_the_overview_only(grouped):
    assert not [path for path in grouped[1].rglob("*") if "D1" in path.name]
    assert [len(table.rows) for table in docx.Document(grouped[1] / "report.docx").tables].count(41) == 1


def test_the_terminal_counts_the_groups_instead_of_listing_them(grouped):
    assert summary(grouped[0])[1].startswith(
        "  40 of 41 values of diagnosis have results. Too sparse to fit: 1."
    )


def test_a_group_has_its_label_among_the_tipping_points_and_those_left_out(tmp_path):
    project = grouped_project(tmp_path, 2)
    labels = {"diagnosis": {"D1": "Gout", "thin": "Yaws"}}
    reconfigure(project, study={"labels": labels}, contrast={"thresholds": {"risk_ratio": 1.1}})
    run = run_in_memory(project)
    text = read(run).text
    assert "Gout" in text.split("Tipping points")[1]
    assert "Yaws" in text.split("Why each group")[1]
    assert not re.search(r"D1|\bthin", text)
