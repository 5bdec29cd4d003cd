"""A reports folder, or an archived copy of one, as an outsider finds it."""

import csv
import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Any, Self

from casebound.audit.hashes import file_hash, value_hash
from casebound.errors import InputError

FORMAT_VERSION = 1
"""Raise this when a key of manifest.json changes its meaning or goes, and go on reading older versions."""

PROTECTION = 2
"""Raise this when the rules of disclosure control close a leak, so that older archives are pointed out."""

REPORTS = "reports"
MANIFEST = "manifest.json"
CRATE = "ro-crate-metadata.json"
RESULTS = "results.csv"
RUNS = "runs"
SHEET = "checkers_sheet"  # of a release


def write_manifest(manifest: dict[str, Any], folder: Path) -> None:
    text = json.dumps({**manifest, "checksum": value_hash(manifest)}, indent=1, ensure_ascii=False)
    (folder / MANIFEST).write_text(f"{text}\n", encoding="utf-8")


class UnreadableManifestError(InputError):
    """The manifest is there, but is not one that casebound wrote."""


@dataclass(frozen=True)
class Reports:
    folder: Path
    manifest: dict[str, Any]

    @classmethod
    def find(cls, path: Path) -> Self:
        """Reads the reports at `path`, which is a project, its reports folder, or an archived run."""
        for folder in (path / REPORTS, path):
            if (folder / MANIFEST).is_file():
                return cls._read(folder)
        if _has_a_sheet(path):
            raise InputError(
                f"{path} is a release without its {MANIFEST}, which this command needs. A release has one if "
                f"--formats includes json. {SHEET}.csv names the run that it came from."
            )
        raise InputError(
            f"There is no {MANIFEST} in {path} or in {path / REPORTS}. Name a project that has been run, "
            f"its {REPORTS} folder, or a folder in {REPORTS}/{RUNS}."
        )

    @classmethod
    def at(cls, folder: Path) -> Self | None:
        """Reads this very folder, or returns None without a sound manifest. A newer format is refused."""
        try:
            return cls._read(folder)
        except (UnreadableManifestError, OSError):
            return None

    @classmethod
    def _read(cls, folder: Path) -> Self:
        path = folder / MANIFEST
        damaged = UnreadableManifestError(f"{path} was edited or damaged. {_writer(folder)} restores it.")
        try:
            manifest = json.loads(path.read_bytes())
            version = int(manifest["format_version"])
        except (ValueError, KeyError, TypeError):
            raise damaged from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this casebound reads up to {FORMAT_VERSION}. "
                "Install a newer casebound."
            )
        checksum = manifest.pop("checksum", None)
        if checksum != value_hash(manifest):
            raise damaged
        # Publishing deletes the outputs that an earlier manifest lists, so none may lie outside the folder.
        if any(name.anchor or ".." in name.parts for name in map(PureWindowsPath, manifest["outputs"])):
            raise damaged
        return cls(folder, manifest)

    @cached_property
    def results(self) -> dict[str, dict[str, str]]:
        path = self.folder / RESULTS
        try:
            with path.open(encoding="utf-8-sig", newline="") as file:
                return {row["id"]: row for row in csv.DictReader(file, restval="")}
        except (FileNotFoundError, KeyError, UnicodeDecodeError, csv.Error):
            raise InputError(
                f"{path} is missing or damaged. {_writer(self.folder)} writes it again."
            ) from None

    @cached_property
    def counts(self) -> dict[str, dict[str, Any]]:
        """Maps each count's id to its record, which names its study or group."""
        return self._listed("counts")

    @cached_property
    def counts_and_summaries(self) -> dict[str, dict[str, Any]]:
        """Adds the means, quartiles and standardised differences to `counts`. An older manifest has none."""
        return self.counts | self._listed("summaries")

    def _listed(self, kind: str) -> dict[str, dict[str, Any]]:
        return {
            name: {**count, "study": analysis["name"]}
            for study in self.manifest["studies"].values()
            for analysis in study["analyses"]
            for name, count in analysis.get(kind, {}).items()
        }

    @property
    def run_id(self) -> str:
        return str(self.manifest["run_id"])

    @property
    def is_release(self) -> bool:
        return "release" in self.manifest

    @property
    def disclosure(self) -> dict[str, int] | None:
        rules: dict[str, int] | None = self.manifest["config"]["resolved"]["disclosure"]
        return rules

    @property
    def protection(self) -> int:
        return int(self.manifest.get("protection", 1))

    def state_of(self, output: str) -> str | None:
        """Returns "missing" or "edited", or None for an output that is as it was written."""
        if not (self.folder / output).is_file():
            return "missing"
        return None if file_hash(self.folder / output) == self.manifest["outputs"].get(output) else "edited"

    def damage(self) -> Iterator[tuple[str, str]]:
        return ((name, state) for name in self.manifest["outputs"] if (state := self.state_of(name)))

    @property
    def files(self) -> list[str]:
        """Lists what the run wrote, with the manifest last."""
        return [*self.manifest["outputs"], MANIFEST]

    @property
    def intact(self) -> bool:
        return not any(self.damage())


def _has_a_sheet(folder: Path) -> bool:
    """Tells whether the folder is a release, which has a checker's sheet even without a manifest."""
    return (folder / f"{SHEET}.csv").is_file()


def _writer(folder: Path) -> str:
    return "`casebound release`" if _has_a_sheet(folder) else "`casebound run`"
