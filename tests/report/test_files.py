import csv
import shutil
import subprocess
import sys
from dataclasses import replace
from math import inf, nan
from zipfile import ZipFile

import docx
import numpy as np
import pyarrow as pa
import pytest

from casebound.report.catalogue import catalogue
from casebound.report.files import write_documents, write_tables
from casebound.report.formats.latex_text import escaped
from casebound.results.records import RESULT_COLUMNS, SetTable
from tests.projects import changed, write_project
from tests.report.reports import HOSTILE, HOSTILE_CONFIG, HOSTILE_TABLE, Page, write_reports, written_page


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    return write_reports(
        write_project(tmp_path_factory.mktemp("hostile"), HOSTILE_CONFIG, heart=HOSTILE_TABLE), figures=True
    )


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_results_csv_is_sorted_and_keeps_every_bit(hostile):
    run, folder = hostile
    header, *rows = rows_of(folder / "results.csv")
    assert tuple(header) == RESULT_COLUMNS
    assert [row[0] for row in rows] == sorted(run.results)
    for row in (dict(zip(header, row, strict=True)) for row in rows):
        result = run.results[row["id"]]
        assert (float(row["bound_lower"]), float(row["ci_upper"])) == (result.bound_lower, result.ci_upper)
        assert (row["estimate"] == "") == (result.bound_lower != result.bound_upper)


def test_an_infinite_or_negative_number_stays_a_number(hostile, tmp_path):
    run, _ = hostile
    (findings,) = run.findings
    odd = replace(findings.results[0], ci_lower=-0.25, ci_upper=inf, mc_se=nan)
    write_tables(changed(run, findings=(replace(findings, results=(odd,), curves=()),)), tmp_path)
    row = dict(zip(*rows_of(tmp_path / "results.csv"), strict=True))
    assert (row["ci_lower"], row["ci_upper"], row["mc_se"]) == ("-0.25", "inf", "")


def test_no_cell_of_any_csv_is_a_formula(hostile):
    cells = {cell for path in hostile[1].rglob("*.csv") for row in rows_of(path) for cell in row}
    assert {"'=1+1", "'@<b>", "-2"} <= cells
    for cell in cells:
        if cell.startswith(("=", "+", "-", "@")):
            assert float(cell) < 0


def test_the_rates_of_every_set_are_written_with_text_kept_as_text(hostile, tmp_path):
    run, _ = hostile
    columns = {
        "set": pa.array(["007", "=1+1", "-3"]),
        "stratum": pa.array(["+a", "b", "b"]).dictionary_encode(),
        "rate": np.array([-0.1, nan, inf]),
    }
    groups = [SetTable("heart", group, "smoking", "registry", columns) for group in ("-x", "y")]
    write_tables(changed(run, set_tables=lambda: groups), tmp_path)
    assert rows_of(tmp_path / "tables/heart-set_rates-smoking-registry.csv")[:5] == [
        ["group", "set", "stratum", "rate"],
        ["'-x", "007", "'+a", "-0.1"],
        ["'-x", "'=1+1", "b", ""],
        ["'-x", "-3", "b", "inf"],
        ["y", "007", "'+a", "-0.1"],
    ]


def test_labels_are_text_in_html(hostile):
    shown = written_page(hostile[1])
    assert all(label in shown.text for label in HOSTILE.values())
    assert [tag for tag, _ in shown.tags].count("script") == 2
    assert f"Source: {HOSTILE['script']}" in shown.traces["lines"]


def test_labels_are_text_in_markdown(hostile):
    from markdown_it import MarkdownIt

    source = (hostile[1] / "tables/heart-results-smoking.md").read_text(encoding="utf-8")
    shown = Page(MarkdownIt().enable("table").render(source))
    assert HOSTILE["latex"] in shown.text
    assert "site: @<b>" in shown.text
    assert [tag for tag, _ in shown.tags].count("th") == 2


def test_word_has_real_tables_the_figures_and_the_labels_as_written(hostile):
    run, folder = hostile
    file = docx.Document(folder / "report.docx")
    first_rows = [[cell.text for cell in table.rows[1].cells][::2] for table in file.tables]
    assert [HOSTILE["formula"], HOSTILE["script"]] in first_rows
    assert HOSTILE["latex"] in [paragraph.text for paragraph in file.paragraphs]
    assert len(file.inline_shapes) == len(catalogue(run)) > 0
    assert {part.date_time[0] for part in ZipFile(folder / "report.docx").infolist()} == {1980}


def test_latex_special_characters_are_escaped():
    assert escaped(r"50% & $x_1$ \b") == r"50\% \& \$x\_1\$ \textbackslash{}b"


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex")
def test_every_table_and_number_compiles_under_pdflatex_with_labels_as_written(hostile, tmp_path):
    shutil.copytree(hostile[1], tmp_path, dirs_exist_ok=True)
    tables = "".join(rf"\input{{tables/{p.name}}}\clearpage" for p in sorted(tmp_path.glob("tables/*.tex")))
    ratio = "heart/smoking/design/odds_ratio"

    def compiled(body):
        preamble = r"\documentclass{article}\input{numbers}"
        (tmp_path / "paper.tex").write_text(rf"{preamble}\begin{{document}}{body}\end{{document}}")
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")

    assert compiled(rf"OR \casebound{{{ratio}}} (\caseboundci{{{ratio}}}).{tables}").returncode == 0
    text = subprocess.check_output(["pdftotext", "paper.pdf", "-"], cwd=tmp_path, text=True)
    assert "OR 1.56 (1.13 to 2.16)." in text  # Woolf's interval for three times 60, 40, 49, 51
    assert "50% & $x" in text
    assert "</script><script>" in text
    assert "There is no value with the id heart/nothing" in compiled(r"\casebound{heart/nothing}").stdout


def test_the_same_run_gives_the_same_bytes_and_names_no_folder(hostile, tmp_path):
    run, folder = hostile
    shutil.copytree(folder / "figures", tmp_path / "figures")
    write_tables(run, tmp_path)
    write_documents(run, tmp_path)
    for path in filter(lambda path: path.is_file(), folder.rglob("*")):
        assert path.read_bytes() == (tmp_path / path.relative_to(folder)).read_bytes()
        assert str(folder.parent).encode() not in path.read_bytes()


def test_writing_a_report_imports_no_heavy_library():
    modules = "casebound.report.files, casebound.report.formats.page, casebound.report.formats.word"
    code = f"import sys, {modules}; print(*{{'pandas', 'scipy', 'matplotlib'}} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
