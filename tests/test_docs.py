import re
from pkgutil import resolve_name

import pytest

from tests.manual import PAGES, blocks_in
from tests.projects import ROOT


def anchors_of(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_to_a_file_and_to_its_heading(page):
    text = page.read_text(encoding="utf-8")
    for file, anchor in re.findall(r'(?:\]\(|<img src=")(?!https?:)([^)"#]*)#?([^)"]*)', text):
        target = page.parent / (file or page.name)
        assert target.exists() and (not anchor or anchor in anchors_of(target)), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in readme] == []


def test_the_python_examples_run(capsys):
    for example in blocks_in("python", (ROOT / "docs/python.md").read_text(encoding="utf-8")):
        exec(example, {})
    printed = capsys.readouterr().out
    assert "study/smoking/plausible/risk_ratio" in printed
    assert "risk_difference_upper" in printed


def test_each_section_of_the_methods_names_functions_that_exist():
    text = (ROOT / "docs/methods.md").read_text(encoding="utf-8")
    for section in re.split(r"^##+ ", text.partition("## References")[0], flags=re.M)[1:]:
        names = re.findall(r"`(\w+(?:\.\w+)+)`", section)
        assert names, section.splitlines()[0]
        for name in names:
            assert callable(resolve_name(f"casebound.{name}")), name
