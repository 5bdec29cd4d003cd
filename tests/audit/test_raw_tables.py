"""Trace, verify, diff and check, for a study that is prepared in its config."""

import json

import pytest

from tests.projects import configured
from tests.registry import CONFIG, write_registry
from tests.runs import copy_of, edit, run_jobs

RATIO = "gut/drug/design/odds_ratio"
FURTHER = ("labs", "drugs", "codes")


@pytest.fixture(scope="module")
def registry(tmp_path_factory):
    folder = write_registry(tmp_path_factory.mktemp("registry"))
    assert run_jobs(folder)[0].exit_code == 0
    return folder


def test_a_trace_goes_from_each_variable_to_what_it_rests_on_its_line_and_its_files(registry, command):
    traced = json.loads(command("trace", RATIO, registry, "--json").out)
    assert [(each["name"], each["line"], each["files"]) for each in traced["definitions"]] == [
        ("nsaid", 11, ["data/raw/drugs.csv", "data/raw/codes.csv"]),
        ("start", 10, []),
        ("half", 19, []),
        ("doubled", 18, []),
        ("data/raw/labs.csv", 8, ["data/raw/labs.csv"]),
        ("Aged 40 or over", 22, []),
        ("Under 90", 23, []),
    ]
    assert all(len(traced["inputs"][f"data/raw/{name}.csv"]) == 64 for name in FURTHER)
    printed = command("trace", RATIO, registry).out
    assert "Criterion “Under 90”: age is under 90 (config/config.yaml, line 23)" in printed


def test_the_count_of_a_code_traces_to_its_variable(registry, command):
    traced = json.loads(command("trace", "gut/counts/codes/nsaid/atc.M01AE01", registry, "--json").out)
    assert traced["count"]["value"] == 66 and [each["name"] for each in traced["definitions"]] == ["nsaid"]


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("data/raw/labs.csv", "\n1,2.23456", "\n1,9.5", "data"),
        ("data/raw/drugs.csv", "\n2,2020-01-03,M01AB05", "", "data"),
        ("data/raw/codes.csv", "M01AE01", "A02BC01", "code list “nsaid”"),
        ("config/config.yaml", "{file: data/raw/codes.csv, column: code}", "[N02*]", "code list “nsaid”"),
        ("config/config.yaml", "[ever, -1]", "[-140, -1]", "definition “nsaid”"),
        ("config/config.yaml", "age >= 40", "age >= 20", "criterion “Aged 40 or over”"),
        (
            "config/config.yaml",
            "Aged 40 or over: age >= 40\n      Under 90: age < 90",
            "Under 90: age < 90\n      Aged 40 or over: age >= 40",
            "criterion",
        ),
    ],
)
def test_verify_sees_a_change_and_diff_names_it_as_the_cause(
    registry, tmp_path, command, file, old, new, cause
):
    project = copy_of(registry, tmp_path / "later")
    edit(project / file, old, new)
    verified = command("verify", project)
    assert verified.code == 1 and f"{file} has changed" in verified.out + verified.err
    assert run_jobs(project)[0].exit_code == 0
    assert f"What moved in gut, after a change of: {cause}\n" in command("diff", registry, project).out


def test_diff_names_a_definition_whose_conditions_changed_places(tmp_path, command):
    rules = {"high": "crp > 4", "middle": "crp > 2", "low": "crp > 0"}
    for name, order in {"old": ("high", "middle", "low"), "new": ("middle", "high", "low")}.items():
        config = configured(CONFIG)
        config["studies"]["gut"]["derive"]["half"] = {"when": {level: rules[level] for level in order}}
        run_jobs(write_registry(tmp_path / name, config))
    assert "definition “half”" in command("diff", tmp_path / "old", tmp_path / "new").out


def test_check_shows_the_counts_levels_and_ranges_of_each_step(registry, command):
    printed = " ".join(command("check", registry).out.split())
    for line in (
        "rows without a partner: 30 of 243",
        "from 2020-06-01 to 2020-06-01; missing in 0 of 243 rows",
        "0 (117), 1 (126); missing in 0 of 243 rows",
        "records by atc: M01AB* (60), M01AE01 (66)",
        "unused: age + 1 from 31 to 71; missing in 27 of 243 rows",
        "Not known to meet: Aged 40 or over: rows 27 (cases 9, controls 18)",
    ):
        assert line in printed


def test_a_part_that_is_added_fails_verify_and_is_read_by_the_next_run(tmp_path, command):
    config = configured(CONFIG)
    config["studies"]["gut"]["derive"]["nsaid"]["events"] = "data/raw/drug*.csv"
    old = write_registry(tmp_path / "old", config)
    run_jobs(old)
    assert command("verify", old).code == 0
    new = copy_of(old, tmp_path / "new")
    header = (new / "data/raw/drugs.csv").read_text().splitlines()[0]
    (new / "data/raw/drugs_late.csv").write_text("\n".join([header, *["240,2020-01-03,M01AE01"] * 2]))
    assert "data/raw/drugs_late.csv has appeared since the run" in command("verify", new).out
    run_jobs(new)
    traced = json.loads(command("trace", "gut/counts/codes/nsaid/atc.M01AE01", new, "--json").out)
    assert traced["count"]["value"] == 68 and len(traced["inputs"]["data/raw/drugs_late.csv"]) == 64
    assert "M01AB* matched M01AB05 (60)" in command("check", new).out
