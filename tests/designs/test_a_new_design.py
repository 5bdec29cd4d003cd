"""A design is its declaration and one module. Nothing else in the package knows which designs there are."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from casebound.config.load import check_project
from casebound.config.studies import Study
from casebound.errors import InputError
from tests.projects import ROOT, configured, results_in, write_project

PACKAGE = ROOT / "src" / "casebound"
DECLARATION = """
class ToySurveyStudy(Study):
    traits = Traits(ratio="odds_ratio", keys=("outcome",))

    design: Annotated[Literal["toy_survey"], PREPARE]


AnyStudy = Annotated[ToySurveyStudy |"""
RUN = "import sys, pathlib, tests.runs as r; sys.exit(r.run_jobs(pathlib.Path.cwd(), True)[0].exit_code)"


def test_a_toy_design_in_two_files_runs_through_to_a_report(tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / "src" / "casebound")
    shutil.copytree(ROOT / "workflow", tmp_path / "workflow")
    shutil.copy(Path(__file__).with_name("toy_survey.py"), package / "designs")
    declarations = package / "config" / "designs.py"
    before, _, after = declarations.read_text(encoding="utf-8").partition("AnyStudy = Annotated[")
    declarations.write_text(before + DECLARATION + after, encoding="utf-8")
    project = write_project(tmp_path / "project", configured(study={"design": "toy_survey", "assume": None}))

    path = {"PYTHONPATH": os.pathsep.join([str(package.parent), str(ROOT)])}
    subprocess.run([sys.executable, "-c", RUN], cwd=project, env=os.environ | path, check=True)

    results = results_in(project)
    by_hand = {"risk_exposed": 600 / 1090, "risk_reference": 400 / 910, "odds_ratio": 600 * 510 / (400 * 490)}
    for quantity, expected in by_hand.items():
        row = results[f"heart/smoking/design/{quantity}"]
        assert float(row["estimate"]) == pytest.approx(expected)
        assert float(row["ci_lower"]) < expected < float(row["ci_upper"])
    page = (project / "reports" / "report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("Toy survey", "We asked everybody.", "<figure"))
    assert 'data-id="heart/smoking/design/risk_exposed"' in page


def test_nothing_probes_a_study_or_asks_for_its_designs_name():
    designs = {design.design_name() for design in Study.__subclasses__()}
    probes = []
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            match node:
                case ast.Call(ast.Name("getattr" | "hasattr"), [subject, ast.Constant(), *_]):
                    is_probe = re.search(r"study$|studies\[", ast.unparse(subject))
                case ast.Call(ast.Name("isinstance"), [_, kinds]):
                    is_probe = re.search(r"(Study|Design)\b", ast.unparse(kinds))
                case ast.Compare(ast.Attribute(ast.Name("self" | "order"), "design")) if (
                    "sampling" in path.parts
                ):
                    is_probe = False  # the design of a sample that is to be drawn, which is no study yet
                case ast.Compare(ast.Attribute(attr="design"), _, others):
                    is_probe = any(repr(name) in ast.unparse(each) for each in others for name in designs)
                case _:
                    is_probe = False
            if is_probe:
                probes.append(f"{path.name}: {ast.unparse(node)}")
    assert probes == []


def test_a_key_of_another_design_is_refused_with_the_designs_that_take_it():
    with pytest.raises(InputError, match="a classic study takes no `set`, which is for matched, density"):
        check_project(configured(study={"set": "pair"}))


def test_a_stored_study_holds_only_the_keys_of_its_design():
    stored = check_project(configured()).studies["heart"].model_dump()
    assert "strata" in stored
    assert not stored.keys() & {"set", "relative", "periods"}
