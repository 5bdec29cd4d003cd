import pytest

from casebound.errors import InputError
from casebound.report.formats.manuscript import Quotable, filled
from tests.projects import configured, run_in_memory, write_project
from tests.report.reports import write_reports

RISK, ODDS = "heart/smoking/registry/risk_reference", "heart/smoking/design/odds_ratio"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return run_in_memory(write_project(tmp_path_factory.mktemp("manski")))


@pytest.fixture
def fill(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def fill(text, encoding="utf-8"):
        (tmp_path / "paper.md").write_text(text, encoding=encoding)
        return filled(run, "paper.md")

    return fill


def test_the_manuscript_lands_in_the_reports_with_its_numbers(tmp_path):
    project = write_project(tmp_path, configured(manuscript="text/paper.md"))
    (project / "text").mkdir()
    placeholders = " ".join(f'{{{{ {name}("{ODDS}") }}}}' for name in ("value", "level", "interval"))
    (project / "text/paper.md").write_text(f"OR {placeholders}\n")
    assert (write_reports(project)[1] / "paper.md").read_text() == "OR 1.56 95% 1.31 to 1.86\n"


@pytest.mark.parametrize(
    ("placeholder", "text"),
    [
        (f'value("{RISK}")', "0.040 to 0.122"),
        (f'value("{RISK}", per=1000)', "40 to 122"),
        (f'level("{RISK}")', "≥95%"),
        (f'assumed("{RISK}")', "5% to 15% of the population are cases"),
        ('value("heart/smoking/registry/number_needed")', "18 to 48"),
        ('value("heart/counts/analysed/cases")', "1,000"),
    ],
)
def test_a_placeholder_gives_manskis_value(fill, placeholder, text):
    assert fill(f"{{{{ {placeholder} }}}}") == text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_markdowns_own_braces_survive_however_the_file_was_saved(fill, encoding):
    text = "# Résultats {#sec:results}\n\n![](a.png){width=50%} {% raw %}\n"
    assert fill(text, encoding) == text


def test_an_unknown_id_fails_with_its_line_and_the_nearest_ids(fill):
    with pytest.raises(InputError, match=rf"paper.md, line 3: there is no result .* nearest ids are {ODDS}"):
        fill('Title\n\n{{ value("heart/smoking/design/odds_raito") }}')


@pytest.mark.parametrize(
    "placeholder",
    [
        "value.__globals__",
        "''.__class__.__mro__",
        "range(3)",
        "'a' * 10**10",
        "value(",
        "valu('x')",
        "value()",
        "value([])",
        f"value('{ODDS}', per=100)",
        f"value('{RISK}', per='many')",
        f"assumed('{ODDS}')",
        "assumed('heart/none')",
        "interval('heart/counts/analysed/cases')",
    ],
)
def test_anything_but_a_placeholder_is_refused_with_its_line(fill, placeholder):
    with pytest.raises(InputError, match=r"paper\.md, line 2: "):
        fill(f"Title\n{{{{ {placeholder} }}}}")


def test_only_a_causal_value_is_said_to_rest_on_the_limit_to_confounding(tmp_path):
    config = configured(assumption={"confounding": {"exposure": 2, "outcome": 3}})
    numbers = Quotable(run_in_memory(write_project(tmp_path, config)))
    assert "confounding" not in numbers.assumed("heart/smoking/registry/risk_ratio")
    assert "at most 2 with the exposure" in numbers.assumed("heart/smoking/registry/causal_risk_ratio")


def test_a_manuscript_in_another_encoding_is_refused(fill):
    with pytest.raises(InputError, match="not UTF-8"):
        fill("Résultats", "cp1252")
