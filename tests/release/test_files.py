"""Everything that a reader could find in the release of a project of many designs."""

import json
import re
from base64 import b64decode
from contextlib import chdir
from decimal import Decimal
from unittest import mock

import pytest

from casebound.audit.hashes import file_hash
from casebound.release.folder import FORMATS, write_release
from tests.audit.scan import text_under
from tests.release.releases import EXTREMES, RARE_NAMES, in_memory, risk_sets, rows_of, write_registry
from tests.report.reports import Page

NUMBERS = ("bound_lower", "bound_upper", "estimate", "ci_lower", "ci_upper", "mc_se")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    project, folder = write_registry(tmp_path_factory.mktemp("registry")), tmp_path_factory.mktemp("release")
    private, release = in_memory(project)
    with chdir(project), mock.patch("casebound.report.figures.render.DPI", 20):
        write_release(release, folder, "0123456789abcdef", (), FORMATS)
    return project, private, folder


@pytest.fixture(scope="module")
def texts(made):
    found = {name: text for name, text in text_under(made[2]).items() if not name.endswith((".png", ".pdf"))}
    images = re.findall(r"base64,([\w+/=]+)", found["report.html"])
    found["report.html"] = re.sub(r"base64,[\w+/=]+", "", found["report.html"])
    return found | {f"image-{i}.svg": b64decode(image).decode() for i, image in enumerate(images)}


def digits(number):
    return len(Decimal(number.replace(",", "")).normalize().as_tuple().digits)


def test_no_file_has_a_rare_name_an_id_an_extreme_a_date_or_a_hash_of_the_data(made, texts):
    hashes = [file_hash(path)[:12] for path in [*made[0].glob("data/raw/*"), made[0] / "config/config.yaml"]]
    planted = [
        *RARE_NAMES,
        "PID7",
        "SET8",
        "10234",
        "9876.5",
        *risk_sets().day.unique(),
        *hashes,
        str(made[0]),
    ]
    for name, text in texts.items():
        words = re.sub(r'\s(?:d|x|y|transform)="[^"]*"', "", text) if name.endswith(".svg") else text
        words = f"{name} {words}".casefold()
        assert [each for each in (*planted, *EXTREMES) if each.casefold() in words] == [], name
    assert "unnamed-" in texts["results.csv"]


def test_no_number_that_a_reader_sees_has_more_than_three_digits(texts):
    page = Page(texts["report.html"])
    body = re.sub(r"<(script|style).*?</\1>", "", texts["report.html"], flags=re.S)
    seen = {
        name: text for name, text in texts.items() if name.endswith((".csv", ".md", ".txt", "numbers.tex"))
    }
    seen |= {
        name: " ".join(re.findall(r">([^<]+)<", text))
        for name, text in texts.items()
        if name.endswith((".svg", ".docx"))
    }
    seen |= {"page": " ".join(re.findall(r">([^<]+)<", body)), "traces": " ".join(page.traces["lines"])}
    seen["slider"] = " ".join(
        re.findall(r'<script type="application/json"[^>]*>(.*?)</script>', texts["report.html"], re.S)
    )
    seen["attributes"] = " ".join(
        value or "" for _, own in page.tags for key, value in own.items() if key.startswith("data-")
    )
    seen["manifest"] = json.dumps(json.loads(texts["manifest.json"])["studies"])
    long = {
        name: found[:5]
        for name, text in seen.items()
        if (found := [n for n in re.findall(r"(?<![\w.])\d+\.\d+(?![\d.])", text) if digits(n) > 3])
    }
    assert long == {}


def test_every_row_is_kept_and_is_empty_or_from_the_rounded_counts_or_the_runs_own_rounded(made):
    _, private, folder = made
    rows = {row["id"]: row for row in rows_of(folder / "results.csv")}
    assert len(rows) == len(private.results)
    for id, row in rows.items():
        if row["note"] == "withheld":
            assert {row[column] for column in (*NUMBERS, "level", "method")} == {""}
        elif "from the rounded counts" not in row["note"]:
            exact = [getattr(private.results[id], column) for column in NUMBERS]
            own = [float(row[column] or "nan") for column in NUMBERS]
            assert own == pytest.approx(exact, rel=0.005, nan_ok=True)
    shown = {row["study"] for row in rows.values() if row["note"] != "withheld"}
    assert shown == {
        "paper",
        "paper~crude",
        "filled",
        "filled~complete_rows",
        "sites:lung",
        "nested",
        "cohort",
        "subcohort",
    }
    assert [id for id, row in rows.items() if row["study"] == "subcohort" and row["bound_lower"]] == [
        "subcohort/smoking/design/odds_ratio"
    ]


def test_tables_and_the_manuscript_say_withheld_and_no_sentence_or_figure_uses_it(texts):
    assert "withheld" in texts["tables/pairs-main.csv"]
    assert re.search(r"^skin,\w+,withheld", texts["tables/sites-groups-smoking-by_site.csv"], re.M)
    assert re.search(r"^Mainland.*withheld", texts["tables/paper-sensitivity.csv"], re.M)
    assert re.fullmatch(r"Shown: \d\.\d+\.\nNot shown: withheld \(withheld\)\.\n", texts["paper.md"])
    assert not [id for id in Page(texts["report.html"]).numbers["data-id"] if id.startswith("pairs/")]
    assert not [name for name in texts if name.startswith("figures/pairs")]
    assert "not estimable" not in texts["report.html"]
    for name in ("curves", "tipping_points", "strength_curves", "dose_curves"):
        assert "paper," in texts[f"tables/{name}.csv"]
        assert not re.search("oldest|pairs|mainland|skin", texts[f"tables/{name}.csv"])


def test_the_sheet_lists_every_file_and_each_model(made):
    folder = made[2]
    lines = {row["name"]: row for row in rows_of(folder / "checkers_sheet.csv")}
    files = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    assert {name for name, row in lines.items() if row["kind"] == "file"} == files
    assert all(row["shows"] and int(row["smallest_count"] or 8) >= 8 for row in lines.values())
    assert lines["tables/cohort-results-smoking.csv"]["smallest_count"] == "20"  # 37 events, rounded down
    sizes = {
        name: (row["rows"], row["coefficients"], row["degrees_of_freedom"]) for name, row in lines.items()
    }
    assert sizes["sites:lung"] == ("240", "2", "238")
    assert sizes["nested"] == ("450", "1", "299")
    assert "paper/smoking:sex" in sizes
