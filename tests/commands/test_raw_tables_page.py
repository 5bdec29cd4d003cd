"""docs/raw-tables.md, followed step by step, and the invented tables."""

import re
import runpy
import shutil

from casebound.report.notes import warnings_in
from tests.projects import RAW, ROOT, run_in_memory, write_project
from tests.runs import contents

PAGE = (ROOT / "docs/raw-tables.md").read_text(encoding="utf-8")


def test_each_step_prints_what_the_page_shows_and_none_draws_a_warning(tmp_path, command):
    *steps, question = re.findall(r"```yaml\n(.*?)```", PAGE, re.S)
    shutil.copytree(RAW / "invented/registry", tmp_path / "data/raw")
    for done, shown in enumerate(re.findall(r"```text\n(.*?)```", PAGE, re.S), 1):
        code, printed, _ = command("check", write_project(tmp_path, "".join(steps[:done])))
        assert code == 0 and "Warning" not in printed
        assert {line.strip() for line in shown.splitlines()} <= {
            line.strip() for line in printed.splitlines()
        }
    assert done == len(steps)
    run = run_in_memory(write_project(tmp_path, re.sub(r"    model: .*\n.*\n.*\n", question, "".join(steps))))
    ratio = run.results["bleeding/drug/design/rate_ratio"]
    assert f"{ratio.estimate:.2f}, with an interval of {ratio.ci_lower:.2f} to {ratio.ci_upper:.2f}" in PAGE
    risks = (
        run.results[f"bleeding/drug/own/risk_{each}@five_years"].estimate for each in ("exposed", "reference")
    )
    assert "{:.1%} with the drug and {:.1%} without".format(*risks) in PAGE
    assert warnings_in(run.findings[0].notes) == []


def test_the_invented_tables_are_what_their_script_writes(tmp_path):
    (tmp_path / "raw").mkdir()
    runpy.run_path(shutil.copy(ROOT / "data/invent.py", tmp_path), run_name="__main__")
    assert contents(tmp_path / "raw/invented") == contents(RAW / "invented")
