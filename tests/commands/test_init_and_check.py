from pytest import approx

from tests.projects import CONFIG, TABLE, run_in_memory, write_project


def test_the_starter_project_runs_as_it_is(command, tmp_path):
    assert command("init", tmp_path / "new")[0] == 0
    results = run_in_memory(tmp_path / "new").results
    assert results["oesophagus/drinking/design/odds_ratio"].estimate == approx(36.7034)  # by R's glm
    names = {result.assumption for result in results.values()}
    assert names == {"design", "plausible", "unknown", "rare", "recall", "recall~none"}


def test_init_overwrites_nothing(command, tmp_path):
    code, _, errors = command("init", write_project(tmp_path))
    assert (code, (tmp_path / "config/config.yaml").read_text()) == (2, CONFIG)
    assert "already exists" in errors


def test_check_accounts_for_the_rows_and_writes_nothing(command, tmp_path):
    before = set(write_project(tmp_path, heart=TABLE + ",case,7\n").rglob("*"))
    code, output, _ = command("check", tmp_path)
    assert code == 0
    assert "Dropped. Missing smoker: rows 1 (cases 7, controls 0)" in output
    assert "Analysed: rows 4 (cases 1,000, controls 1,000)" in output
    assert set(tmp_path.rglob("*")) == before


def test_check_lists_the_problems_of_every_study_and_contrast_at_once(command, tmp_path):
    config = """\
    studies:
      heart: &heart
        design: classic
        data: data/raw/heart.csv
        outcome: {column: status, case: case}
        count: n
        model: smoker
        contrasts:
          smoking: {reference: {smoker: 0}, exposed: {smoker: daily}}
          other: {reference: {smoker: 0}, exposed: {smoker: often}}
      second: {<<: *heart, count: weight}
    """
    code, _, errors = command("check", write_project(tmp_path, config))
    assert code == 2
    assert [line.split(", line ")[1].split()[0] for line in errors.splitlines()] == ["9", "10", "11"]


def test_a_folder_without_a_config_gets_exit_2(command, tmp_path):
    code, _, errors = command("check", tmp_path)
    assert code == 2
    assert "casebound init" in errors
