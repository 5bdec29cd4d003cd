"""Small projects on disk, and the ways in which tests run them."""

import csv
import io
import subprocess
import sys
from copy import deepcopy
from dataclasses import fields
from functools import cache
from pathlib import Path
from textwrap import dedent

from ruamel.yaml import YAML

from casebound.audit.inputs import files_of
from casebound.extracts.read import Sources
from casebound.pipeline.plan import make_plan
from casebound.preparation.assumed_values import with_tables_read
from casebound.results.records import Failure, Findings
from casebound.results.run import PrivateRun, shareable
from casebound.stages.study import run_study

ROOT = Path(__file__).resolve().parents[1]
RAW = ROOT / "data" / "raw"

TABLE = "smoker,status,n\n1,case,600\n0,case,400\n1,control,490\n0,control,510\n"
CONFIG = """\
assumptions:
  registry: {tau: [0.05, 0.15], source: A test}
studies:
  heart:
    design: classic
    data: data/raw/heart.csv
    outcome: {column: status, case: case}
    count: n
    model: smoker
    contrasts:
      smoking: {reference: {smoker: 0}, exposed: {smoker: 1}}
    assume: [registry]
"""


@cache
def parsed(text):
    return YAML(typ="safe").load(dedent(text))


def configured(base=CONFIG, *, study=(), contrast=(), assumption=(), studies=(), assumptions=(), **top):
    """A config as data: `base`, which is YAML or data, with some keys set. A key set to None is removed.

    `study` changes the first study, `contrast` its first contrast, and `assumption` the first assumption.
    `studies` and `assumptions` add whole ones by name. Any other keyword is a key at the top of the config.
    """
    config = deepcopy(parsed(base) if isinstance(base, str) else base)

    def change(keys, changes):
        for key, value in dict(changes).items():
            if value is None:
                del keys[key]
            else:
                keys[key] = value

    def first(named):
        return next(iter(named.values()))

    change(config, top)
    if study:
        change(first(config["studies"]), study)
    if contrast:
        change(first(first(config["studies"])["contrasts"]), contrast)
    if assumption:
        change(first(config["assumptions"]), assumption)
    if assumptions:
        change(config.setdefault("assumptions", {}), assumptions)
    change(config["studies"], studies)
    return config


def heart(**keys):
    """The study of CONFIG as data, with some keys set or removed."""
    return configured(study=keys)["studies"]["heart"]


def as_yaml(config):
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.sort_base_mapping_type_on_output, yaml.width = False, 10**6
    yaml.representer.ignore_aliases = lambda _: True
    yaml.dump(config, text)
    return text.getvalue()


def write_project(folder, config=CONFIG, **extracts):
    """`config` is YAML or data. Each keyword is the text of data/raw/KEYWORD.csv; the default is Manski's."""
    (folder / "config").mkdir(parents=True, exist_ok=True)
    (folder / "data/raw").mkdir(parents=True, exist_ok=True)
    text = dedent(config) if isinstance(config, str) else as_yaml(config)
    (folder / "config/config.yaml").write_text(text, encoding="utf-8")
    for name, text in (extracts or {"heart": TABLE}).items():
        (folder / f"data/raw/{name}.csv").write_text(text, encoding="utf-8")
    return folder


def reconfigure(folder, **changes):
    """Changes a project's config file, by the keywords of `configured`."""
    file = folder / "config/config.yaml"
    file.write_text(as_yaml(configured(file.read_text(encoding="utf-8"), **changes)), encoding="utf-8")
    return folder


def casebound(*arguments, **options):
    """The real command, in a process of its own."""
    command = [sys.executable, "-m", "casebound", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False, **options)


def snakemake(folder, *arguments):
    """Plain Snakemake. What it says on either stream is in `stdout`."""
    command = [sys.executable, "-m", "snakemake", *map(str, arguments), "--cores", "2"]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.run(command, cwd=folder, encoding="utf-8", check=False, **streams)


def results_in(folder):
    with (folder / "reports/results.csv").open(encoding="utf-8", newline="") as file:
        return {row["id"]: row for row in csv.DictReader(file)}


def run_in_memory(folder):
    """The run that the workflow would hand to the report, without starting Snakemake."""
    return shareable(private_run(folder), folder)


def changed(run, **parts):
    """The run with other findings, failures or set_tables."""
    return shareable(PrivateRun(**{f.name: getattr(run, f.name) for f in fields(PrivateRun)} | parts))


def private_run(folder):
    plan = make_plan(folder)
    project, sources = plan.config.project, Sources(folder)
    outcomes = [
        outcome
        for name, study in project.studies.items()
        for outcome in run_study(
            name, project, with_tables_read(project.assumptions_of(study), sources.table), sources, True
        )
    ]
    return PrivateRun(
        plan.config,
        tuple(outcome for outcome in outcomes if isinstance(outcome, Findings)),
        tuple(outcome for outcome in outcomes if isinstance(outcome, Failure)),
        {
            n: {file: plan.raw[file].sha256 for file in files_of(project, s)}
            for n, s in project.studies.items()
        },
        plan.source_hash,
    )
