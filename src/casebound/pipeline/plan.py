"""Which jobs a project needs.

Snakemake decides by dates and by its own records, and both can mislead. So each job's output is named after
a hash of everything that it depends on: raw files, its slice of the config, and the code. A file that exists
is then up to date by construction, and changed content asks for a file that does not exist yet.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from casebound.config.load import CONFIG_FILE, load_config
from casebound.config.project import Config, Project
from casebound.config.studies import Study
from casebound.config.values import GroupTable, set_columns
from casebound.pipeline.hashes import file_hash, key_of, source_hash

DERIVED = "data/derived"
PLAN_FILE = f"{DERIVED}/plan.pkl"
STAGES = ("prepare", "fit", "bounds", "intervals", "tables", "figures", "report", "publish")

_WORDS_ONLY = {"title", "description", "labels", "time_unit"}
_AFTER_FIT = {"assume", "intervals"}
_AFTER_PREPARE = {"contrasts", "tables", "estimator"}


@dataclass(frozen=True)
class Job:
    stage: str
    name: str
    inputs: tuple[str, ...] = ()
    study: str = ""
    batch: int = 0
    raw_bytes: int = 0  # the share of the extracts that it works on, from which a cluster's needs are scaled

    @property
    def output(self) -> str:
        return f"{DERIVED}/{self.stage}/{self.name}"

    @property
    def title(self) -> str:
        return f"{self.stage} {self.study}".strip() + (f", batch {self.batch + 1}" if self.batch else "")


@dataclass(frozen=True)
class RawFile:
    sha256: str
    size: int
    modified: int

    @classmethod
    def at(cls, path: Path) -> "RawFile":
        """A file that cannot be read gets an empty hash. The job that needs it says what is wrong."""
        try:
            status = path.stat()
            return cls(file_hash(path) if path.is_file() else "", status.st_size, status.st_mtime_ns)
        except (OSError, ValueError):
            return cls("", 0, 0)


@dataclass(frozen=True)
class Plan:
    config: Config
    source_hash: str
    raw: Mapping[str, RawFile]
    jobs: tuple[Job, ...]

    def job(self, stage: str, name: str) -> Job:
        return next(job for job in self.jobs if (job.stage, job.name) == (stage, name))

    def of_stage(self, stage: str) -> list[Job]:
        return [job for job in self.jobs if job.stage == stage]

    @property
    def target(self) -> str:
        return self.jobs[-1].output


def assumption_tables(project: Project, study: Study) -> list[str]:
    values = (value for a in project.assumptions_of(study).values() for value in a.values.values())
    return [value.table for value in values if isinstance(value, GroupTable)]


def files_of(project: Project, study: Study) -> list[str]:
    return [*study.files.values(), *assumption_tables(project, study)]


def batches_of(study: Study) -> int:
    return getattr(study, "batches", 1) if getattr(study, "for_each", None) else 1


def make_plan(folder: Path, config_file: str = CONFIG_FILE) -> Plan:
    config, code = load_config(folder, config_file), source_hash()
    project = config.project
    files = [file for study in project.studies.values() for file in files_of(project, study)]
    raw = {
        file: RawFile.at(folder / file)
        for file in dict.fromkeys([*files, *filter(None, [project.manuscript])])
    }
    jobs = [job for name in project.studies for job in _study_jobs(project, name, raw, code)]
    found = tuple(job.output for job in jobs if job.stage in ("bounds", "intervals"))
    key = key_of(found, config.sha256, config_file, {file: facts.sha256 for file, facts in raw.items()})
    size = sum(facts.size for facts in raw.values())
    tables, figures = Job("tables", key, found, raw_bytes=size), Job("figures", key, found)
    report = Job("report", key, (tables.output, figures.output))
    return Plan(config, code, raw, (*jobs, tables, figures, report, Job("publish", key, (report.output,))))


def _study_jobs(project: Project, name: str, raw: Mapping[str, RawFile], code: str) -> Iterator[Job]:
    study, settings = project.studies[name], project.intervals_of(project.studies[name])
    assumptions = project.assumptions_of(study)
    keys = study.model_dump(mode="json", exclude=_WORDS_ONLY | _AFTER_FIT)
    thresholds = [c.pop("thresholds") for c in keys.get("contrasts", {}).values()]
    for contrast in keys.get("contrasts", {}).values():
        del contrast["compare_with"]
    columns = sorted(
        {c for a in assumptions.values() for value in a.values.values() for c in set_columns(value)}
    )
    extracts = [raw[file] for file in study.files.values()]
    reading = {key: value for key, value in keys.items() if key not in _AFTER_PREPARE}
    prepared = key_of(code, name, reading, columns, [facts.sha256 for facts in extracts])
    fitted = key_of(prepared, keys, settings.level)
    declared = {used: a.model_dump(mode="json", exclude={"source"}) for used, a in assumptions.items()}
    bounded = key_of(fitted, declared, [raw[file].sha256 for file in assumption_tables(project, study)])
    simulated = key_of(bounded, settings.model_dump(), project.seed, thresholds)

    slug, size = re.sub(r"[^A-Za-z0-9_]", "_", name), sum(facts.size for facts in extracts)
    prepare = Job("prepare", f"{slug}-{prepared}", (), name, 0, size)
    yield prepare
    for batch in range(batches := batches_of(study)):
        fit = Job("fit", f"{slug}-{fitted}-{batch}", (prepare.output,), name, batch, size // batches)
        bounds = Job("bounds", f"{slug}-{bounded}-{batch}", (fit.output,), name, batch, size // batches)
        inputs = (fit.output, bounds.output)
        yield from (
            fit,
            bounds,
            Job("intervals", f"{slug}-{simulated}-{batch}", inputs, name, batch, size // batches),
        )
