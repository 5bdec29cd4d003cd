import json
import shutil
from unittest import mock

import pytest
from typer.testing import CliRunner

from casebound.cli import app
from casebound.errors import InputError
from casebound.release.folder import whole_or_nothing
from tests.projects import casebound, configured, reconfigure, write_project
from tests.release.releases import RULES, rows_of
from tests.report.reports import counts
from tests.runs import contents, copy_of, edit, edit_config, run_jobs

RATIO = "heart/smoking/design/odds_ratio"
CELLS = (61, 43, 47, 88)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = write_project(tmp_path_factory.mktemp("project"), configured(**RULES), heart=counts(*CELLS))
    run_jobs(folder)
    return folder


@pytest.fixture
def project(finished, tmp_path):
    return copy_of(finished, tmp_path / "project")


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def release(project, out, *more):
    return command("release", project, "--out", out, "--formats", "csv,txt,json", *more)


def ratio_in(folder):
    return next(row["estimate"] for row in rows_of(folder / "results.csv") if row["id"] == RATIO)


def a_month_later(project, *added):
    (project / "data/raw/heart.csv").write_text(counts(*(a + b for a, b in zip(CELLS, added, strict=True))))
    with mock.patch("casebound.report.files.write_documents"):  # slow, and a release reads none of them
        run_jobs(project)


def test_a_release_has_only_its_formats_names_its_run_and_can_be_traced_and_verified_elsewhere(
    project, tmp_path
):
    (project / "reports/mine.csv").write_text("an exact count")
    before, out = contents(project / "reports"), tmp_path / "new" / "out"
    done = casebound("release", project, "--out", out, "--formats", "csv,png,svg,txt,json")
    assert done.returncode == 0, done.stderr
    assert contents(project / "reports") == before
    assert {name.rpartition(".")[2] for name in contents(out)} == {"csv", "png", "svg", "txt", "json"}
    assert not [name for name in contents(out) if "mine" in name or name.startswith("runs")]
    run_id = json.loads(before["manifest.json"])["run_id"]
    shutil.rmtree(project)
    traced = command("trace", RATIO, out).output
    assert "Estimate: 2.67\n" in traced  # 60 × 90 / (45 × 45), from the rounded counts
    assert "Intercept: not shown" in traced
    assert json.loads(command("trace", "heart/smoking/registry/risk_ratio", out, "--json").output)[
        "assumption"
    ]
    verified = command("verify", out)
    assert verified.exit_code == 0
    assert all(run_id in text for text in (traced, verified.output, (out / "checkers_sheet.txt").read_text()))
    (out / ".extra").write_text("an exact count")
    edit(out / "tables/counts.csv", "60", "61")
    failed = command("verify", out)
    assert failed.exit_code == 1
    assert ".extra is no part" in failed.output
    assert "counts.csv was edited" in failed.output
    edit(out / "manifest.json", run_id, "another")
    assert "`casebound release` restores it" in command("verify", out).output


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda p: reconfigure(p, disclosure=None), "has no `disclosure`"),
        (lambda p: edit_config(p, "0.15", "0.2"), "stale: the config has changed"),
        (lambda p: edit(p / "data/raw/heart.csv", "61", "62"), "stale: data/raw/heart.csv has changed"),
        (lambda p: edit(p / "reports/results.csv", "wald", "Wald"), "stale: reports/results.csv has changed"),
        (lambda p: shutil.rmtree(p / "reports"), "no sound manifest.json"),
    ],
)
def test_a_project_without_rules_or_with_stale_reports_is_refused(project, tmp_path, change, said):
    change(project)
    with pytest.raises(InputError, match=said):
        release(project, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_reports_of_other_code_are_refused(finished, tmp_path):
    with (
        mock.patch("casebound.pipeline.plan.source_files", dict),
        pytest.raises(InputError, match="code has"),
    ):
        release(finished, tmp_path / "out")


@pytest.mark.parametrize(
    ("out", "more", "said"),
    [
        ("config", (), "is not empty"),
        ("config/config.yaml", (), "is not a folder"),
        ("reports/out", (), "inside reports/"),
        ("config/../data/out", (), "inside data/"),
        ("out", ("--formats", "csv,xlsx"), "writes no xlsx"),
        ("out", ("--formats", "png"), "add csv"),
        ("out", ("--against", "reports"), "not a whole release"),
    ],
)
def test_a_wrong_option_is_refused_and_changes_nothing(finished, monkeypatch, out, more, said):
    monkeypatch.chdir(finished)
    before = contents(finished)
    with pytest.raises(InputError, match=said):
        release(".", out, *more)
    assert contents(finished) == before


@pytest.mark.parametrize("exists", [False, True])
def test_a_release_that_fails_leaves_nothing(finished, tmp_path, exists):
    if exists:
        (tmp_path / "out").mkdir()
    with mock.patch("casebound.release.folder.write_manifest", side_effect=OSError), pytest.raises(OSError):
        release(finished, tmp_path / "out")
    assert list(tmp_path.rglob("*")) == [tmp_path / "out"] * exists


@pytest.mark.parametrize("exists", [False, True])
def test_what_a_killed_release_left_is_removed_by_the_next(project, tmp_path, exists):
    out = tmp_path / "outbox" / "march"
    (out if exists else out.parent).mkdir(parents=True)
    with (
        mock.patch("casebound.release.folder.write_manifest", side_effect=OSError),
        mock.patch("casebound.release.folder.shutil.rmtree"),  # a killed process tidies nothing
        pytest.raises(OSError),
    ):
        release(project, out)
    assert list(out.parent.rglob(".*.partial"))
    release(project, out)
    assert ratio_in(out) == "2.67"
    assert not list(out.parent.rglob(".*"))


def test_a_release_that_is_still_being_written_is_left_alone(finished, tmp_path):
    with whole_or_nothing(tmp_path) as scratch:
        (scratch / "first.csv").touch()
        with pytest.raises(OSError, match="Another release is being written"):
            release(finished, tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["first.csv"]


def test_a_folder_that_only_looks_empty_is_told_what_it_holds(finished, tmp_path):
    (tmp_path / ".DS_Store").touch()
    with pytest.raises(InputError, match=r"it holds \.DS_Store"):
        release(finished, tmp_path)


def test_a_release_without_json_says_why_it_cannot_be_traced_or_verified(project, tmp_path):
    assert (
        "no manifest.json"
        in command("release", project, "--out", tmp_path / "out", "--formats", "csv").output
    )
    for arguments in (["verify"], ["trace", RATIO]):
        with pytest.raises(InputError, match="--formats includes json"):
            command(*arguments, tmp_path / "out")


def test_it_is_the_same_after_data_derived_was_cleaned(project, tmp_path):
    release(project, tmp_path / "first")
    shutil.rmtree(project / "data/derived")
    (tmp_path / "second").mkdir()
    release(project, tmp_path / "second")
    first, second = (contents(tmp_path / name) | {"manifest.json": b""} for name in ("first", "second"))
    assert first == second


@pytest.mark.parametrize(
    ("added", "exactly", "roughly"),
    [
        ((0, 0, 0, 0), "2.67", "2.67"),
        ((2, 0, 0, 1), "", ""),
        ((3, 40, 40, 40), "", "1.17"),  # only the exact counts can tell that one cell grew by a few
        ((20, 20, 20, 20), "2.08", "2.08"),
    ],
)
def test_against_withholds_what_differs_by_a_few_people(project, tmp_path, added, exactly, roughly):
    release(project, tmp_path / "first")
    a_month_later(project, *added)
    for name, expected in (("exactly", exactly), ("roughly", roughly)):
        said = release(project, tmp_path / name, "--against", tmp_path / "first").output
        assert ratio_in(tmp_path / name) == expected
        assert ("no exact counts" in said) == (name == "roughly")
        if roughly == "":
            assert {row["value"] for row in rows_of(tmp_path / name / "tables/counts.csv")} <= {"", "0"}
            assert "The counts of heart are withheld" in said
            assert "Withheld" in command("trace", RATIO, tmp_path / name).output
        shutil.rmtree(project / "data/releases")


def test_a_study_that_was_withheld_is_still_held_against_its_last_release_until_it_has_grown(
    project, tmp_path
):
    release(project, tmp_path / "0")
    for month, added in enumerate([(1, 0, 0, 0), (2, 0, 0, 0), (8, 0, 0, 0)], 1):
        a_month_later(project, *added)
        release(project, tmp_path / str(month), "--against", tmp_path / str(month - 1))
    assert [ratio_in(tmp_path / str(month)) for month in range(4)] == ["2.67", "", "", "3.11"]
    assert (project / "data/releases/.gitignore").read_text() == "*\n"
