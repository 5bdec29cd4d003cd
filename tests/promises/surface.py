"""The public surface of whichever casebound is imported, as facts of one line each."""

import csv
import hashlib
import inspect
import io
import json
import os
import re
import runpy
import sys
from contextlib import chdir, redirect_stdout
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import pandas as pd
from ruamel.yaml import YAML

import casebound

TABLES = (
    "--cases 600 400 --controls 490 510 --tau 0.05 0.15",
    "--cases 12 8 --controls 0 30 --estimator firth",
    "--cases 70 60 --base 112 288 --cases-in-base 12 8",
    "--cases 286 14 --person-time 160184 104428 --follow-up 4",
    "--cases 2 136 --person-time 0.06 0.94 --relative",
    "--cases 45 10 --base-series 14 41 --total-person-time 50000 60000",
    "--cases 45 10 --base-series 14 41 --overall-rate 0.001 0.002 --follow-up 5",
    "--rates 0.5 0.1 --exposed-share 0.5 --follow-up 5",
)
SAMPLES = (
    "--design classic --match sex --controls 1 --case-fraction 0.5 --seed 2",
    "--design case_base --exit age --controls 1",
    "--design density --exit age --adjust sex --read separator=,",
)
RECORDS = ("results", "counts", "coefficients", "curves", "timelines", "tipping_points")


def command(*arguments):
    """The exit code and output of `python -m casebound`, without the cost of a new process."""
    with (
        mock.patch.object(sys, "argv", ["casebound", *map(str, arguments)]),
        mock.patch.dict(os.environ, COLUMNS="300"),
        redirect_stdout(io.StringIO()) as output,
    ):
        try:
            runpy.run_module("casebound", run_name="__main__")
        except SystemExit as stop:
            return stop.code, re.sub(r"\x1b\[[\d;]*m", "", output.getvalue())


def output_of(*arguments):
    code, output = command(*arguments)
    assert code == 0, f"casebound {arguments} ended with {code}"
    return output


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def analyses(project):
    """What `analyze` finds for each study of a project."""
    config, found = YAML(typ="safe").load(project / "config/config.yaml"), {}
    with chdir(project):
        for name, study in config["studies"].items():
            data = study.pop("data", None)
            if isinstance(data, dict):
                data = {key: pd.read_csv(file) for key, file in data.items()}
            elif data:
                data = pd.read_csv(data)
            study["assume"] = {used: config["assumptions"][used] for used in study.get("assume", ())}
            study["intervals"] = config["intervals"] | study.get("intervals", {})
            found[name] = casebound.analyze(data, name=name, seed=config["seed"], **study)
    return found


def facts(project):
    """`project` is every_design, after a run."""
    people = (project / "data/raw/people.csv").read_text("utf-8")
    return {*_whatever_the_config(people), *_frames(project), *_files(project / "reports")}


@cache
def _whatever_the_config(people):
    return {*_commands(), *_answers(people), *_config(), *_python()}


def _help(*words):
    """Each entry of a help page, as its panel, its name and its whole line."""
    for panel, lines in re.findall(r"╭─ (\w+).*\n((?:│.*\n)+)", output_of(*words, "--help")):
        for line in lines.splitlines():
            if name := re.match(r"│ [ *]{0,6}([^\s*]+)", line):
                yield panel, name[1], line


def _commands():
    yield from (f"casebound {name}" for _, name, _ in _help())
    for word in [name for panel, name, _ in _help() if panel == "Commands"]:
        position = 0
        for panel, name, line in _help(word):
            if panel == "Arguments":
                position += 1
                name = f"argument {position}"
            yield f"casebound {word} {name}"
            if "[required]" not in line:
                yield f"casebound {word} {name} is optional"
            if default := re.search(r"\[default: (.*?)\]", line):
                yield f"casebound {word} {name} defaults to {default[1]}"


def _answers(people):
    for options in TABLES:
        for number in re.findall(r"\d+\.\d+", output_of("table", *options.split())):
            yield f"casebound table {options} shows {number}"
    with TemporaryDirectory() as scratch:
        cohort = Path(scratch, "cohort.csv")
        pd.read_csv(io.StringIO(people), dtype=str).dropna().to_csv(cohort, index=False)
        for number, options in enumerate(SAMPLES):
            out = Path(scratch, str(number))
            columns = ["--outcome", "case", "--case", "1", "--exposure", "smoker"]
            output_of("sample", cohort, *columns, *options.split(), "--out", out)
            output_of("check", out)
            for column, values in pd.read_csv(out / "data/raw/sample.csv", dtype=str).items():
                digest = hashlib.sha256(",".join(values).encode()).hexdigest()[:12]
                yield f"casebound sample {options} draws the column {column} with the hash {digest}"


def _config():
    file = Path(casebound.__file__).parents[2] / "workflow/schemas/config.schema.json"
    schema = json.loads(file.read_bytes())

    def walk(node, path):
        if "$ref" in node:
            yield from walk(schema["$defs"][node["$ref"].split("/")[-1]], path)
        for branch in (*node.get("oneOf", ()), *node.get("anyOf", ())):
            yield from walk(branch, path)
        for choice in node.get("enum", [node["const"]] if "const" in node else []):
            yield f"{path} may be {choice}"
        if "propertyNames" in node:
            yield from walk(node["propertyNames"], f"a key of {path}")
        if isinstance(node.get("additionalProperties"), dict):
            yield from walk(node["additionalProperties"], f"{path}.*")
        keys = node.get("properties", {})
        if "design" in keys:
            path += f"({keys['design']['const']})"
        for key, child in keys.items():
            yield f"{path}.{key}"
            if key not in node.get("required", ()):
                yield f"{path}.{key} is optional"
            if isinstance(child.get("default"), str | int | float):
                yield f"{path}.{key} defaults to {child['default']}"
            if key not in ("by_stratum", "by_group"):  # which hold the same forms again, without end
                yield from walk(child, f"{path}.{key}")

    return walk(schema, "config")


def _python():
    for name in casebound.__all__:
        public = getattr(casebound, name)
        if inspect.isclass(public):
            yield from (f"{name} is a {base.__name__}" for base in public.__mro__)
            continue
        for position, parameter in enumerate(inspect.signature(public).parameters.values(), 1):
            where = f" in position {position}" if parameter.kind <= parameter.POSITIONAL_OR_KEYWORD else ""
            yield f"{name} takes {parameter.name} as {parameter.kind.description}{where}"
            if parameter.default is not parameter.empty:
                yield f"{name}'s {parameter.name} defaults to {parameter.default!r}"
    for tau in (0.1, (0.05, 0.15), "unknown"):
        bounds = casebound.classifier_bounds([0.44], [0.55], cases=1000, controls=2000, tau=tau)
        yield from (f"classifier_bounds at {tau} has {k} {v:.5g}" for k, v in bounds.iloc[0].items())


def _frames(project):
    for name, found in analyses(project).items():
        for table in ("results", "coefficients", "flow"):
            for position, column in enumerate(getattr(found, table).columns, 1):
                yield f"analyze's {table} has {column} as column {position}"
        for step in found.flow.itertuples():
            said = f"analyze {step.study} flow: {step.kind}, {step.reason}"
            yield said
            yield f"{said}: {step.rows} {step.cases} {step.referents} {step.unclassified}"
        for warning in found.warnings:
            yield f"analyze {name} warns, in a {type(found.warnings).__name__} of {type(warning).__name__}"


def _files(reports):
    for path in (*reports.glob("*.csv"), *reports.glob("tables/*.csv")):
        if path.stem in RECORDS or "-set_rates-" in path.stem:
            for position, column in enumerate(rows_of(path)[0], 1):
                yield f"{path.name} has {column} as column {position}"
    for macro in re.findall(
        r"\\casebound[a-z]*\b(?!@)", (reports / "numbers.tex").read_text(encoding="utf-8")
    ):
        yield f"numbers.tex has {macro}"
