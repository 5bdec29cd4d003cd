"""Writes what a release promises into its folder. README.md says how to run it."""

import json
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.promises.surface import facts, output_of, rows_of

KEPT = ("manifest.json", "results.csv", "paper.md", "tables/counts.csv")
DISCLOSURE = {"open": "", "protected": "disclosure: {suppress_below: 8, round_to: 5}\n"}


def run(project):
    done = subprocess.run(
        [sys.executable, "-m", "casebound", "run", project],
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return project


def fresh_copy(project, folder):
    return shutil.copytree(project, folder, ignore=shutil.ignore_patterns("reports"))


def record_every_design(release, scratch):
    project = run(fresh_copy(release / "every_design", scratch / "every_design"))
    for name in KEPT:
        target = release / "every_design/reports" / name
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(project / "reports" / name, target)
    others = (file for file in release.parent.glob("*/surface.txt") if file.parent != release)
    new = facts(project).difference(*(file.read_text("utf-8").splitlines() for file in others))
    (release / "surface.txt").write_text("".join(f"{fact}\n" for fact in sorted(new)), "utf-8")
    results = {
        (row["study"], row["assumption"]): row["id"] for row in rows_of(project / "reports/results.csv")
    }
    counts = {row["id"].split("/")[2]: row["id"] for row in rows_of(project / "reports/tables/counts.csv")}
    traces = [
        json.loads(output_of("trace", id_, project, "--json"))
        for id_ in (*results.values(), *counts.values())
    ]
    lines = ",\n".join(map(json.dumps, traces))
    (release / "traces.json").write_text(f"[\n{lines}\n]\n", "utf-8")


def record_whole_runs(release, scratch):
    def anonymous(entry):
        entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
        return entry

    with tarfile.open(release / "runs.tar.xz", "w:xz", dereference=True) as archive:
        for name, rules in DISCLOSURE.items():
            project = fresh_copy(release / "small", scratch / name)
            with (project / "config/config.yaml").open("a", encoding="utf-8") as config:
                config.write(rules)
            run(project)
            for part in ("config", "data/raw", "reports"):
                archive.add(project / part, f"{name}/{part}", filter=anonymous)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        record_every_design(Path(sys.argv[1]), Path(folder))
        record_whole_runs(Path(sys.argv[1]), Path(folder))
