import csv
import re

import pytest
from pytest import approx

from casebound.config.yaml_file import parse_yaml, written
from tests.projects import ROOT, TABLE, run_in_memory

FIXTURES = ROOT / "tests/extracts/fixtures"
ODD = ["a: b", "# not a comment", "{x}", "true", "True", "007", "1.10", "~", 'say "hi"', "C:\\new", "é ≥ 5"]
ODD += ["two\nlines", "a\u2028b", "a\x85b", "*star", "- dash", "it's", "“curly”", "[1, 2]", "1e3", "null"]


def drafted(command, folder, text=TABLE, name="my extract.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    assert command("init", folder / "new", "--from", folder / name)[0] == 0
    return folder / "new/config/config.yaml"


def fill(config, *answers):
    """Replaces the marks outside the comments, in order."""
    left = iter(answers)
    lines = config.read_text(encoding="utf-8").split("\n")
    filled = (s if s.lstrip().startswith("#") else re.sub("FILL_IN", lambda _: next(left), s) for s in lines)
    config.write_text("\n".join(filled).replace("# count: FILL_IN", "count: n"), encoding="utf-8")


@pytest.mark.parametrize("verb", ["check", "run"])
def test_every_gap_is_named_with_its_line_at_once(command, tmp_path, verb):
    lines = drafted(command, tmp_path).read_text().splitlines()
    code, _, errors = command(verb, tmp_path / "new")
    named = [lines[int(n) - 1].split(":")[0].strip() for n in re.findall(r"line (\d+)", errors)]
    assert code == 2
    assert named == ["design", "column", "case", "model", "reference", "exposed", "tau", "source"]


def test_a_filled_in_draft_gives_the_tables_odds_ratio(command, tmp_path):
    name = 'Smokes: "daily" #1'
    rows = f'"{name.replace(chr(34), 2 * chr(34))}",status,n\n1,case,60\n0,case,40\n1,no,20\n0,no,80\n'
    config = drafted(command, tmp_path, rows)
    assert f"#   {written(name)}: 0, 1\n" in config.read_text()
    compared = (written(name), "0", written(name), "1")
    fill(config, "classic", "status", "case", f"`{name}`", *compared, "0.1", "Registry: table #3")
    results = run_in_memory(tmp_path / "new").results
    assert results["main/exposure/design/odds_ratio"].estimate == approx(60 * 80 / (40 * 20))


@pytest.mark.parametrize("text", ODD)
def test_odd_text_is_written_so_that_it_reads_back(text):
    data, _ = parse_yaml(f"{written(text)}: [{written(text)}]", "config")
    assert {key: [str(value)] for key, (value,) in data.items()} == {text: [text]}


def test_odd_names_and_levels_add_nothing_to_the_config(command, tmp_path):
    with (tmp_path / "odd.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([ODD] + [[f"x{t}" for t in ODD], ["y"] * 21] * 3)
    assert command("init", tmp_path / "odd", "--from", tmp_path / "odd.csv")[0] == 0
    plain, _ = parse_yaml(drafted(command, tmp_path, name="odd.csv").read_text(), "config")
    assert parse_yaml((tmp_path / "odd/config/config.yaml").read_text(encoding="utf-8"), "config")[0] == plain


@pytest.mark.parametrize("ending", ["csv", "dta", "ods", "rds", "sas7bdat", "sav", "xls", "xpt"])
def test_any_format_is_copied_whole_and_its_outcome_is_a_candidate(command, tmp_path, ending):
    source = FIXTURES / f"sets.{ending}"
    assert command("init", tmp_path, "--from", source)[0] == 0
    assert (tmp_path / "data/raw" / source.name).read_bytes() == source.read_bytes()
    candidates = (tmp_path / "config/config.yaml").read_text().split("their values:")[1].split("column:")[0]
    assert "case" in candidates.lower()


def test_values_that_belong_to_one_person_are_not_quoted(command, tmp_path):
    config = drafted(command, tmp_path, "name,case\nAda,1\nBo,0\nCy,1\nDi,0\n")
    assert "Ada" not in config.read_text()


def test_neither_a_config_nor_an_extract_is_overwritten(command, tmp_path):
    config = drafted(command, tmp_path)
    copy = tmp_path / "new/data/raw/my extract.csv"
    copy.write_text(TABLE + "1,case,1\n")
    assert command("init", tmp_path / "new", "--from", copy)[0] == 2
    config.unlink()
    assert command("init", tmp_path / "new", "--from", tmp_path / "my extract.csv")[0] == 2
    assert not config.exists()
    assert command("init", tmp_path / "new", "--from", copy)[0] == 0
    assert copy.read_text() == TABLE + "1,case,1\n"


@pytest.mark.parametrize("text", [None, "", "a,b\n"])
def test_an_absent_or_empty_extract_makes_no_project(command, tmp_path, text):
    if text is not None:
        (tmp_path / "x.csv").write_text(text)
    assert command("init", tmp_path / "new", "--from", tmp_path / "x.csv")[0] == 2
    assert not (tmp_path / "new").exists()


def test_read_keys_go_into_the_draft(command, tmp_path):
    (tmp_path / "x.csv").write_text("An,old,header\n" + TABLE)
    assert command("init", tmp_path, "--from", tmp_path / "x.csv", "--read", "header_row=2")[0] == 0
    data, _ = parse_yaml((tmp_path / "config/config.yaml").read_text(), "config")
    assert data["studies"]["main"]["read"] == {"header_row": 2}


def test_no_id_is_offered_as_a_count(command, tmp_path):
    header = "PersonID,löpnummer,record,household,match_set,status,n,antal\n"
    rows = (
        f"{i // 2 * 7},{i * i + 3},{i + 1},{900_001 + i // 2 * 13},{i // 2 * 3},"
        f"{i % 2},{i % 3 + 1},{i * i % 47}\n"
        for i in range(60)
    )
    draft = drafted(command, tmp_path, header + "".join(rows)).read_text(encoding="utf-8")
    assert "# Candidates: n, antal\n    # count:" in draft
