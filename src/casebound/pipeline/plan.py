"""Plans the jobs, and names each one's output.

Snakemake decides by dates and by its own records, and both can mislead. So each output lies in a folder that
is named after a hash of all that it depends on: raw files, its slice of the config, and the code. A file that
exists is then up to date by construction, and changed content asks for a file that does not exist yet.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from casebound.audit.hashes import file_hash, key_of, source_files, value_hash
from casebound.audit.inputs import (
    NOT_NUMERIC_CODE,
    REPORT_PACKAGES,
    files_by_stage,
    input_files,
    package_versions,
)
from casebound.config.load import CONFIG_FILE, load_config
from casebound.config.project import Config, Project
from casebound.config.studies import Study
from casebound.pipeline.store import DERIVED

PLAN_FILE = f"{DERIVED}/plan"
PUBLISHED = f"{DERIVED}/published"

_STEP = "Now at "


@dataclass(frozen=True)
class Job:
    stage: str
    output: str
    inputs: tuple[str, ...] = ()  # the outputs of other jobs
    raw_bytes: int = 0  # the share of the extracts that it works on, from which a cluster's needs are scaled
    study: str = ""
    batch: int = 0

    @property
    def log(self) -> str:
        return f"{self.output.replace(DERIVED, 'logs', 1)}.log"

    @property
    def retry_mark(self) -> Path:
        """This file exists if an accident, such as a crash, shaped the output, so it is made again."""
        return Path(f"{self.output}.retry")

    def tell(self, step: str) -> None:
        """Writes a long job's present step to its log, where the progress bar looks for it."""
        print(f"{_STEP}{step}", flush=True)

    @property
    def step(self) -> str:
        """Returns the last step that the job wrote with `tell`."""
        with suppress(OSError):
            if told := re.findall(f"^{_STEP}(.*)\n", Path(self.log).read_text("utf-8", "replace"), re.M):
                return str(told[-1])
        return ""

    @property
    def title(self) -> str:
        return f"{self.stage} {self.study}".strip() + (f", batch {self.batch + 1}" if self.batch else "")


@dataclass(frozen=True)
class RawFile:
    sha256: str
    size: int
    touched: tuple[int, ...]  # its date, and the time of its last change, which Unix lets nobody set back

    @classmethod
    def at(cls, path: Path) -> "RawFile":
        """A file that cannot be read gets an empty hash. The job that needs it says what is wrong."""
        try:
            touched = _times(path)
            return cls(file_hash(path) if path.is_file() else "", path.stat().st_size, touched)
        except (OSError, ValueError):
            return cls("", 0, ())

    def still_at(self, path: Path) -> bool:
        with suppress(OSError, ValueError):
            if self.sha256 and _times(path) == self.touched:
                return True
        return RawFile.at(path).sha256 == self.sha256


def _times(path: Path) -> tuple[int, int]:
    return path.stat().st_mtime_ns, path.stat().st_ctime_ns


@dataclass(frozen=True)
class Plan:
    config: Config
    key: str  # a hash of everything that the reports depend on
    source_hash: str
    packages: Mapping[str, str]  # name → version
    raw: Mapping[str, RawFile]
    jobs: tuple[Job, ...]  # each after those that it needs

    def outputs(self, stage: str) -> list[str]:
        return [job.output for job in self.jobs if job.stage == stage]

    def preparing_together(self) -> list[list[Job]]:
        """Groups the prepare jobs of studies that read the same files. Each keeps its hash and output.

        Those that are done stand apart from those that are due, so that editing one study reruns no other.
        """
        project, together = self.config.project, defaultdict(list)
        for job in (job for job in self.jobs if job.stage == "prepare"):
            files = frozenset(files_by_stage(project, project.studies[job.study])["prepare"])
            together[files or job.study, Path(job.output).exists()].append(job)
        return list(together.values())


def batches_of(study: Study) -> int:
    return study.batches if study.for_each else 1


def make_plan(folder: Path, config_file: str = CONFIG_FILE) -> Plan:
    config, source, packages = load_config(folder, config_file), source_files(), package_versions()
    project, whole_source = config.project, value_hash(source)
    raw = {file: RawFile.at(folder / file) for file in input_files(project)}
    numeric_code = key_of(
        {name: sha256 for name, sha256 in source.items() if not name.startswith(NOT_NUMERIC_CODE)},
        {name: version for name, version in packages.items() if name not in REPORT_PACKAGES},
    )
    of_studies = (job for name in project.studies for job in _study_jobs(project, name, raw, numeric_code))
    jobs = list({job.output: job for job in of_studies}.values())  # an alternative may share a cohort
    found = tuple(job.output for job in jobs if job.stage in ("bounds", "intervals"))
    hashes = {file: facts.sha256 for file, facts in raw.items()}
    key = key_of(found, config.sha256, config_file, hashes, whole_source, packages)
    at, size = f"{DERIVED}/report/{key}", sum(facts.size for facts in raw.values())
    jobs += [
        Job("tables", f"{at}/tables", found, size),
        Job("figures", f"{at}/figures", found, size),
        Job("report", f"{at}/report", (f"{at}/tables", f"{at}/figures", *found), size),
        Job("publish", PUBLISHED, (f"{at}/report",)),
    ]
    return Plan(config, key, whole_source, packages, raw, tuple(jobs))


def _study_jobs(project: Project, name: str, raw: Mapping[str, RawFile], code: str) -> Iterator[Job]:
    """A stage's folder lies in that of the stage before, so its own hash need only cover what it adds."""
    study = project.studies[name]
    files, batches = files_by_stage(project, study), batches_of(study)
    size = sum(raw[file].size for file in files["prepare"])
    slug = re.sub(r"[^A-Za-z0-9_]", "_", name)[:24]

    def key(stage: str, *more: str) -> str:
        return key_of(project.read_by(stage, study), [raw[f].sha256 for f in files.get(stage, [])], *more)

    drawn = []
    if study.cohort:
        main = study.origin.study if study.origin else name
        drawn.append(f"{DERIVED}/cohorts/{key('cohort', code, main)}/sets")
        same = project.read_by("cohort", study) == project.read_by("cohort", project.studies[main])
        yield Job("cohort", drawn[0], (), sum(raw[f].size for f in files["cohort"]), main if same else name)
    dataset = f"{DERIVED}/studies/{slug}-{key('prepare', code, name, *drawn)}"  # the rows carry the name
    yield Job("prepare", f"{dataset}/prepared", tuple(drawn), size, name)
    fit_key, bounds_key, intervals_key = key("fit", name), key("bounds"), key("intervals")
    for batch in range(batches):
        model, share = f"{dataset}/{fit_key}-{batch}", (size // batches, name, batch)
        fit, bounds = f"{model}/fit", f"{model}/{bounds_key}/bounds"
        yield Job("fit", fit, (f"{dataset}/prepared",), *share)
        yield Job("bounds", bounds, (fit,), *share)
        yield Job("intervals", f"{model}/{bounds_key}/{intervals_key}/intervals", (fit, bounds), *share)
