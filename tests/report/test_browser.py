"""The report in headless Chromium."""

import csv
import os
import re
import shutil
import subprocess
import warnings
from io import BytesIO
from pathlib import Path

import pytest
from PIL import Image, ImageColor
from playwright.sync_api import expect, sync_playwright

from casebound.report.figures.sheet import BLUE
from casebound.report.files import named_tables
from tests.projects import configured, write_project
from tests.report.reports import (
    HOSTILE,
    HOSTILE_CONFIG,
    HOSTILE_TABLE,
    counts,
    grouped_project,
    write_reports,
)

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


LEVELS = "drink,age,status,n\n" + "".join(
    f"{drink},{age},{status},{n + 7 * len(age)}\n"
    for drink, cases, controls in (("0-9", 30, 380), ("10-19", 70, 270), ("=20+", 90, 100))
    for age in ("young", "middle-aged", "old")
    for status, n in (("case", cases), ("control", controls))
)


@pytest.fixture(scope="module")
def levels(tmp_path_factory):
    """An exposure of three levels, whose risks are printed per 100,000."""
    config = configured(
        assumption={"tau": [0.0005, 0.003]},
        study={"model": "drink + age", "labels": {"drink": 'Drinks, "units" a week'}, "risks_per": 100_000},
        contrast={"reference": {"drink": "0-9"}, "exposed": "each", "others": "standardize"},
    )
    return write_reports(write_project(tmp_path_factory.mktemp("levels"), config, heart=LEVELS), figures=True)


def saved(page, figure, button):
    with page.expect_download() as waiting:
        figure.get_by_role("button", name=button).click()
    return waiting.value.suggested_filename, Path(waiting.value.path()).read_bytes()


def test_each_table_is_saved_as_the_csv_file_of_its_name(visit, levels):
    page = unfolded(visit(levels[1]))
    tables = page.locator("figure.table")
    assert tables.count() == len(named_tables(levels[0])) == page.get_by_role("button", name="CSV").count()
    for name in ("main", "characteristics", "checklist"):
        file, content = saved(page, page.locator(f'[data-name="heart-{name}"]'), "CSV")
        assert content == (levels[1] / "tables" / file).read_bytes()


def test_a_copied_table_is_pasted_as_a_table_and_as_cells(visit, levels):
    page = visit(levels[1])
    page.locator('[data-name="heart-main"]').get_by_role("button", name="Copy").click()
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    page.evaluate("""document.body.insertAdjacentHTML(
        "afterbegin", "<div id=word contenteditable></div><textarea id=sheet></textarea>")""")
    for target in ("#word", "#sheet"):
        page.locator(target).press("ControlOrMeta+v")
    with (levels[1] / "tables/heart-main.csv").open(encoding="utf-8-sig") as file:
        expected = list(csv.reader(file))
    assert list(csv.reader(page.locator("#sheet").input_value().splitlines(), "excel-tab")) == expected
    assert page.locator("#word tr").nth(4).locator("td").all_text_contents() == ["=20+", *expected[4][1:]]
    assert page.locator("#word tr").count() == len(expected)
    expect(page.locator("#word")).to_contain_text("The risks assume that 0.05% to 0.3%")


def test_a_figure_is_saved_as_its_svg_and_as_a_png_at_300_dpi(visit, levels):
    page = visit(levels[1])
    figure = page.locator("figure.plot").first
    file, svg = saved(page, figure, "SVG")
    assert svg == (levels[1] / "figures" / file).read_bytes()
    file, png = saved(page, figure, "PNG")
    with Image.open(BytesIO(png)) as image, Image.open(levels[1] / "figures" / file) as drawn:
        assert image.size == pytest.approx(drawn.size, abs=3)
        assert image.info["dpi"] == pytest.approx((300, 300), abs=0.01)
        assert ImageColor.getrgb(BLUE) in {colour for _, colour in image.convert("RGB").getcolors(1 << 24)}


def test_what_is_saved_holds_no_count_that_is_hidden(visit, tmp_path):
    config = configured(disclosure={"suppress_below": 8, "round_to": 5})
    page = visit(write_reports(write_project(tmp_path, config, heart=counts(3, 417, 211, 609)))[1])
    cells = (
        saved(page, page.locator('[data-name="heart-main"]'), "CSV")[1].decode().replace("\n", ",").split(",")
    )
    assert "hidden" in cells and not {"3", "417", "211", "609"} & set(cells)


def test_one_slider_moves_all_the_levels(visit, levels):
    explorer = unfolded(visit(levels[1])).locator(".explorer")
    expect(explorer).to_have_count(1)
    expect(explorer.locator("tr.heading")).to_have_count(3)
    outputs = explorer.locator("td output")
    before = outputs.all_text_contents()
    assert len(before) == 1 + 2 * 3  # the reference's risk, and each level's with its ratio and difference
    explorer.get_by_role("slider").last.press("End")
    assert all(old != new for old, new in zip(before, outputs.all_text_contents(), strict=True))


@pytest.mark.parametrize("width", [390, 1280])
def test_a_trace_leaves_its_number_in_sight_and_gives_it_in_the_same_units(visit, levels, width):
    page = visit(levels[1], viewport={"width": width, "height": 800})
    row = levels[0].results["heart/smoking:10-19/registry/risk_exposed"]
    for number in page.locator(f'#study-1 [data-id="{row.id}"]').all():
        number.click()
        expect(page.locator("#trace")).to_contain_text(f"to {100_000 * row.bound_upper:.6g} per 100,000")
        a, b = number.bounding_box(), page.locator("#trace").bounding_box()
        sides = (("x", "width"), ("y", "height"))
        assert any(a[at] + a[size] <= b[at] or b[at] + b[size] <= a[at] for at, size in sides)
        page.keyboard.press("Escape")


def test_the_trace_of_a_crude_ratio_has_no_adjusted_model(visit, levels):
    page = visit(levels[1])
    for quantity, adjusted in (("odds_ratio", True), ("odds_ratio_unadjusted", False)):
        page.locator(f'#study-1 [data-id$="/{quantity}"]').first.click()
        text = page.locator("#trace").inner_text()
        assert "logistic regression: drink" in text and bool(re.search(r"\bage\b", text)) == adjusted
        page.keyboard.press("Escape")


def test_nothing_is_cut_off_on_a_phone(visit, levels):
    page = unfolded(visit(levels[1], viewport={"width": 390, "height": 800}))
    cut_off = """parts => parts.filter(part => part.getBoundingClientRect().right > 390
        || part.scrollWidth > part.clientWidth + 1).map(part => part.closest("[data-name]")?.dataset.name)"""
    assert page.locator("figure, .scroll, .plot img, .explorer table").evaluate_all(cut_off) == []


@pytest.mark.parametrize("width", [390, 1280])
def test_the_contents_follow_the_reader(visit, levels, width):
    page = visit(levels[1], viewport={"width": width, "height": 800})
    page.get_by_role("heading", name="Methods").evaluate("heading => heading.scrollIntoView()")
    expect(page.locator("nav [aria-current]")).to_have_text("Methods")
    expect(page.locator("nav summary")).to_be_in_viewport()
    if width < 1000:
        page.locator("nav summary").click()
    page.locator("nav").get_by_role("link", name="Main results").click()
    expect(page.get_by_role("heading", name="Main results")).to_be_in_viewport()
    expect(page.locator("nav [aria-current]")).to_have_text("Main results")


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")
def test_no_printed_page_ends_with_a_heading_and_none_has_a_button(visit, levels):
    page = visit(levels[1])
    headings = {
        " ".join(text.split()) for text in page.locator("main :is(h2, h3, h4, h5)").all_text_contents()
    }
    for height in range(190, 300, 18):  # so that the pages break at many places
        pdf = page.pdf(width="210mm", height=f"{height}mm")
        text = subprocess.run(
            ["pdftotext", "-layout", "-", "-"], input=pdf, capture_output=True
        ).stdout.decode()
        ends = [" ".join(sheet.strip().rpartition("\n")[2].split()) for sheet in text.split("\f")]
        assert len(ends) > 6 and not headings & set(ends)
        assert "Who paid" in text and "Copy" not in text and "Doubt the assumption" not in text


def test_the_table_of_groups_sorts_by_number_both_ways(visit, tmp_path):
    run, folder = write_reports(grouped_project(tmp_path, 12))
    table = visit(folder).locator("#findings table")
    ratios = sorted((r for r in run.results.values() if r.quantity == "odds_ratio"), key=lambda r: r.estimate)
    for expected in (ratios, ratios[::-1]):
        table.locator("thead button").last.click()
        cells = table.locator("tbody td:last-child > [data-id]").all()
        assert [cell.get_attribute("data-id") for cell in cells] == [result.id for result in expected]
