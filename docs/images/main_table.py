"""Remakes main-table.png from the tutorial's finished report. Run with `make picture`."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import sync_playwright

from casebound.commands.init import init
from tests.manual import STEPS, follow
from tests.report.reports import write_reports

PICTURE = Path(__file__).with_name("main-table.png")

with TemporaryDirectory() as folder, sync_playwright() as playwright:
    project = Path(folder)
    init(project)
    (project / "config/config.yaml").write_text("")
    for step in STEPS[:5]:  # up to the absolute risks
        follow(step, project)
    _, reports = write_reports(project)
    installed = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    page = playwright.chromium.launch(executable_path=installed).new_page(device_scale_factor=1.25)
    page.goto((reports / "report.html").as_uri())
    table = page.locator("figure.table", has_text="Odds ratios and absolute risks").first
    table.evaluate("table => table.style.padding = '12px'")
    table.screenshot(path=PICTURE)
Image.open(PICTURE).convert("RGB").quantize(32).save(PICTURE, optimize=True)
