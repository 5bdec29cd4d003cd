"""Holds today's code to what each release wrote. README.md describes the files."""

import json
import re
import tarfile
from decimal import Decimal
from fnmatch import fnmatchcase
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from tests.promises.record import DISCLOSURE, fresh_copy
from tests.promises.surface import analyses, command, facts, output_of, rows_of
from tests.runs import blank_figures, without_snakemake

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.txt"))
NUMBERS = ["bound_lower", "bound_upper", "estimate", "ci_lower", "ci_upper", "level", "mc_se"]
NAMES = ["study", "contrast", "assumption", "quantity", "stratum", "period"]


def run(project):
    with without_snakemake(figures=True):
        output_of("run", project)
    return project


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def then(release):
    return release / "every_design/reports"


@pytest.fixture(scope="module")
def now(release, tmp_path_factory):
    project = fresh_copy(release / "every_design", tmp_path_factory.mktemp("now") / "project")
    with blank_figures():  # the runs that follow the stored ones draw theirs
        return run(project) / "reports"


@pytest.fixture(scope="module")
def corrected(release):
    lines = (release / "corrected.txt").read_text("utf-8").splitlines()
    patterns = [line for line in lines if line and not line.startswith("#")]
    return lambda name: any(fnmatchcase(name, pattern) for pattern in patterns)


@pytest.fixture(scope="module")
def rounded(release):
    """Gives a text of the release with today's rounding, which may move a number by one in its last digit."""
    lines = [line for file in release.glob("rounded.txt") for line in file.read_text("utf-8").splitlines()]
    changes = {}
    for text, new in (line.split(" => ") for line in lines if line and not line.startswith("#")):
        start, old = text.rsplit(" ", 1)
        assert abs(Decimal(new) - Decimal(old)) <= Decimal(1).scaleb(Decimal(old).as_tuple().exponent)
        changes[text] = f"{start} {new}"
    pattern = re.compile(f"(?:{'|'.join(map(re.escape, changes))})(?!\\d)")
    return lambda text: pattern.sub(lambda found: changes[found[0]], text) if changes else text


@pytest.fixture(params=DISCLOSURE)
def stored(release, request, tmp_path):
    """A project just as the release left it."""
    with tarfile.open(release / "runs.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # Debian 12's Python has none
        archive.extractall(tmp_path)
    return tmp_path / request.param


def json_in(path):
    return json.loads(path.read_bytes())


def leaves(value, path=()):
    """Each plain value in a JSON document, by its path."""
    if not isinstance(value, dict | list):
        return {path: value}
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    return {at: leaf for key, part in parts for at, leaf in leaves(part, (*path, key)).items()}


def keys_of(document):
    """The path of every key, without positions in lists. Which libraries are used is no promise."""
    paths = [[step for step in path if isinstance(step, str)] for path in leaves(document)]
    paths = [path[:2] if path[:2] == ["software", "packages"] else path for path in paths]
    return {tuple(path[:length]) for path in paths for length in range(1, len(path) + 1)}


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def results_in(reports):
    return pd.read_csv(reports / "results.csv", keep_default_na=False, na_values=dict.fromkeys(NUMBERS, ""))


def assert_same_results(old, new, corrected):
    old, new = old.set_index("id"), new.set_index("id")
    assert sorted(set(old.index) - set(new.index)) == []
    assert new.loc[old.index, NAMES].to_dict("index") == old[NAMES].to_dict("index")
    ids = [name for name in old.index if not corrected(name)]
    assert new.method[ids].to_dict() == old.method[ids].to_dict()
    for column in NUMBERS:
        assert new[column][ids].to_dict() == approx(old[column][ids].to_dict(), rel=1e-6, nan_ok=True), column


def assert_same_counts(old, new, corrected):
    old, new = (
        {row["id"]: row["value"] for row in rows_of(each / "tables/counts.csv")} for each in (old, new)
    )
    assert sorted(old.keys() - new.keys()) == []
    assert {name: (n, new[name]) for name, n in old.items() if n != new[name] and not corrected(name)} == {}


def test_commands_flags_config_keys_python_names_and_columns_are_all_still_there(
    release, now, corrected, rounded
):
    promised = set(rounded((release / "surface.txt").read_text("utf-8")).splitlines())
    assert [fact for fact in sorted(promised - facts(now.parent)) if not corrected(fact)] == []


def test_a_stored_config_gives_the_same_results(then, now, corrected):
    assert_same_results(results_in(then), results_in(now), corrected)


def test_a_stored_config_gives_the_same_counts(then, now, corrected):
    assert_same_counts(then, now, corrected)


def test_a_stored_manuscript_is_filled_as_before(then, now, rounded):
    assert (now / "paper.md").read_text("utf-8") == rounded((then / "paper.md").read_text("utf-8"))


def test_analyze_gives_the_same_results_and_coefficients(then, corrected):
    found = analyses(then.parent).values()
    assert_same_results(results_in(then), pd.concat(each.results for each in found), corrected)
    fitted = pd.concat(each.coefficients for each in found).set_index(["study", "term"])
    for study in json_in(then / "manifest.json")["studies"].values():
        for analysis in study["analyses"]:
            for old in analysis["coefficients"]:
                new = fitted.loc[analysis["name"], old["term"]]
                assert [new.estimate, new.standard_error] == approx([old["estimate"], old["standard_error"]])


def test_every_file_is_still_written(then, now):
    assert [name for name in json_in(then / "manifest.json")["outputs"] if not (now / name).is_file()] == []


def test_a_new_manifest_has_every_key(then, now):
    assert keys_of(json_in(then / "manifest.json")) - keys_of(json_in(now / "manifest.json")) == set()


def test_a_new_trace_has_every_key(release, now):
    for old in json_in(release / "traces.json"):
        assert keys_of(old) - keys_of(json.loads(output_of("trace", old["id"], now, "--json"))) == set()


def test_a_stored_manifest_is_traced_as_its_release_traced_it(release, then):
    for old in json_in(release / "traces.json"):
        new = leaves(json.loads(output_of("trace", old["id"], then, "--json")))
        assert {path: new.get(path, "gone") for path in leaves(old)} == leaves(old)
        assert "config/config.yaml" in output_of("trace", old["id"], then) or "count" in old


def test_diff_blames_nothing_but_the_software_for_a_new_release(then, now, corrected):
    changes, _, moves = output_of("diff", then, now).partition("What moved")
    assert set(re.findall(r"^  (\w+)", changes, re.MULTILINE)) <= {"software"}
    moved = re.findall(r"^  (\S+): (?!added)", moves, re.MULTILINE)
    assert [name for name in moved if not corrected(name)] == []


def test_a_stored_run_and_its_archive_open_whole(stored):
    (archive,) = (stored / "reports/runs").iterdir()
    files = len(json_in(archive / "manifest.json")["outputs"]) + 1
    for folder in (stored, archive):
        code, said = command("verify", folder)
        assert f"{files} of {files} outputs are as they were written" in said
        assert said.count("is unchanged") == 2  # the config and the extract
        assert (code, "The code has changed" in said) in [(0, False), (1, True)]
    assert "No number moved." in output_of("diff", archive, stored)
    for row in rows_of(archive / "results.csv"):
        traced = json.loads(output_of("trace", row["id"], archive, "--json"))
        assert traced["result"]["ci_upper"] == float(row["ci_upper"])
    for row in rows_of(archive / "tables/counts.csv"):
        traced = json.loads(output_of("trace", row["id"], archive, "--json"))
        assert traced["count"]["value"] == (float(row["value"]) if row["value"] else None)


def test_a_new_run_replaces_stored_reports_and_loses_nothing(stored, corrected):
    reports = stored / "reports"
    (reports / "notes.txt").write_text("My own file")
    (archive,) = (reports / "runs").iterdir()
    before = contents(archive)
    with (stored / "config/config.yaml").open("a", encoding="utf-8") as config:
        config.write("title: A month later\n")
    run(stored)
    first, second = sorted((reports / "runs").iterdir())
    assert (first, contents(first)) == (archive, before)
    assert before.keys() <= contents(second).keys()
    assert contents(second).items() <= contents(reports).items()
    assert (reports / "notes.txt").read_text() == "My own file"
    assert list(reports.rglob("*.kept")) == []  # no old output was taken for the user's own
    assert command("verify", stored)[0] == 0
    assert_same_results(results_in(archive), results_in(reports), corrected)
    assert_same_counts(archive, reports, corrected)
