"""The report in headless Chromium."""

import os
import shutil
import warnings
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.projects import write_project
from tests.report.reports import HOSTILE, HOSTILE_CONFIG, HOSTILE_TABLE, grouped_project, write_reports

RISK = "heart/smoking/registry/risk_reference"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        names = ("chromium", "chromium-browser", "google-chrome", playwright.chromium.executable_path)
        if not (path := next(filter(None, map(shutil.which, names)), None)):
            message = "THE BROWSER TESTS DID NOT RUN: there is no Chromium. Run `make browser`."
            if os.environ.get("CI", "").lower() in ("true", "1"):
                pytest.fail(message)
            warnings.warn(message, stacklevel=1)
            pytest.skip(message)
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def visit(browser):
    """Opens a report. Afterwards, it must have logged no error and asked for nothing but itself."""
    trouble, pages = [], []

    def visit(folder: Path, **options):
        address, page = (folder / "report.html").as_uri(), browser.new_page(**options)
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("dialog", trouble.append)
        page.on("request", lambda r: r.url.startswith((address, "data:")) or trouble.append(r.url))
        page.goto(address)
        pages.append(page)
        return page

    yield visit
    for page in pages:
        page.close()
    assert trouble == []


def unfolded(page):
    for summary in page.locator("#appendix > details > summary").all():
        summary.click()
    return page


@pytest.fixture(scope="module")
def manski(tmp_path_factory):
    return write_reports(write_project(tmp_path_factory.mktemp("manski")), figures=True)[1]


def test_a_click_opens_the_trace_back_to_the_assumption_and_the_file(visit, manski):
    page = visit(manski)
    page.locator(f'[data-id="{RISK}"]').first.click()
    for text in (RISK, "logit(τ)", "Source: A test", "line 2", "data/raw/heart.csv, SHA-256"):
        expect(page.locator("#trace")).to_contain_text(text)
    page.get_by_role("button", name="Close").click()
    page.locator('[data-count="heart/counts/analysed/cases"]').click()
    expect(page.locator("#trace")).to_contain_text("data/raw/heart.csv, SHA-256")


def test_the_keyboard_opens_a_trace_and_returns_to_its_number(visit, manski):
    page = visit(manski)
    page.locator("#findings h3 a").focus()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#trace")).to_contain_text("heart/smoking/registry/risk_exposed")
    page.keyboard.press("Escape")
    expect(page.locator("#trace")).to_be_hidden()
    expect(page.locator("[data-id]").first).to_be_focused()


def test_the_slider_moves_the_bounds_and_finds_a_peak_inside_the_range(visit, manski):
    page = unfolded(visit(manski))
    explorer, declared = page.locator(".explorer"), page.locator(f'.explorer [data-id="{RISK}"]')
    risk, *_, difference = explorer.locator("td output").all()
    expect(explorer).to_contain_text("Exploration, not declared results")
    as_declared = " ".join(declared.all_text_contents())
    assert as_declared.startswith("4.0 to 12.2 (3.6 to 13.")
    expect(risk).to_have_text(as_declared)
    explorer.get_by_role("slider").last.press("End")
    expect(risk).to_contain_text("4.0 to 99.9 (3.6 to 99.9)")
    # Bayes' rule gives 0.000458 at τ = 0.999, and the peak is (√OR − 1)/(√OR + 1).
    expect(difference).to_contain_text("0.046 to 11.1 (")
    assert " ".join(declared.all_text_contents()) == as_declared
    explorer.get_by_role("button", name="Back to the declared range").click()
    expect(risk).to_have_text(as_declared)


def test_without_javascript_the_results_read_and_the_slider_is_absent(visit, manski):
    page = visit(manski, java_script_enabled=False)
    expect(page.locator(f'[data-id="{RISK}"]').first).to_be_visible()
    expect(page.locator(".plot img").first).to_be_visible()
    expect(page.locator(".explorer")).to_be_hidden()
    expect(page.get_by_text("Standard error")).to_be_hidden()
    page.emulate_media(media="print")
    expect(page.get_by_text("Standard error")).to_be_visible()


def test_hostile_labels_run_nothing_and_fit_a_phone(visit, tmp_path):
    folder = write_reports(write_project(tmp_path, HOSTILE_CONFIG, heart=HOSTILE_TABLE), figures=True)[1]
    page = unfolded(visit(folder, viewport={"width": 360, "height": 700}))
    expect(page.locator("h1")).to_have_text(HOSTILE["script"])
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.locator(".explorer select").select_option(label="site =1+1")
    expect(page.locator(".explorer table:visible [data-id]").first).to_have_attribute(
        "data-id", f"{RISK}/_1+1"
    )
    page.locator("[data-id]").first.click()
    expect(page.locator("#trace")).to_contain_text(HOSTILE["script"])


def test_the_table_of_groups_sorts_by_number_both_ways(visit, tmp_path):
    run, folder = write_reports(grouped_project(tmp_path, 12))
    table = visit(folder).locator("#findings table")
    ratios = sorted((r for r in run.results.values() if r.quantity == "odds_ratio"), key=lambda r: r.estimate)
    for expected in (ratios, ratios[::-1]):
        table.locator("thead button").last.click()
        cells = table.locator("tbody td:last-child > [data-id]").all()
        assert [cell.get_attribute("data-id") for cell in cells] == [result.id for result in expected]
