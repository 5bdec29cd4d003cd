"""Times whole processes, and watches the memory of everything that they start."""

import csv
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import psutil

HERE = Path(__file__).resolve().parent


@dataclass(frozen=True)
class Timing:
    seconds: float
    gigabytes: float
    ratio: float = float("nan")  # for x1, to show that all did the same work
    fit_seconds: float = float("nan")


def _resident(process: psutil.Process) -> int:
    """Pages that processes share are counted once."""
    total = 0
    with suppress(psutil.Error):
        for each in [process, *process.children(recursive=True)]:
            with suppress(psutil.Error):
                total += each.memory_full_info().pss
    return total


def _timed(command: Sequence[object]) -> tuple[Timing, str]:
    with tempfile.TemporaryFile("w+") as output:
        started, peak = time.perf_counter(), 0
        process = subprocess.Popen([str(part) for part in command], stdout=output, stderr=subprocess.STDOUT)
        watched = psutil.Process(process.pid)
        while process.returncode is None:
            peak = max(peak, _resident(watched))
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0.2, (time.perf_counter() - started) / 100))
        seconds = time.perf_counter() - started
        output.seek(0)
        printed = output.read()
    if process.returncode:
        sys.exit(f"{command} failed:\n{printed[-2000:]}")
    return Timing(seconds, peak / 1e9), printed


def peer(who: str, design: str, project: Path) -> Timing:
    program = ["Rscript", HERE / "peer.R"] if who == "R" else [sys.executable, HERE / "peer.py", who]
    timing, printed = _timed([*program, design, project / "data/raw/extract.csv"])
    ratio, fit_seconds = map(float, printed.split()[-2:])
    return replace(timing, ratio=ratio, fit_seconds=fit_seconds)


def workflow(project: Path, afresh: bool = True) -> Timing:
    for leftover in ("reports", "data/derived", ".snakemake", "logs") if afresh else ():
        shutil.rmtree(project / leftover, ignore_errors=True)
    timing, _ = _timed([sys.executable, "-m", "casebound", "run", project, "--cores", 2])
    with (project / "reports/results.csv").open(encoding="utf-8") as file:
        observed = (row for row in csv.DictReader(file) if row["assumption"] == "design")
        first = next(
            row for row in observed if row["quantity"] in ("odds_ratio", "rate_ratio", "odds_ratio_exact")
        )
    return replace(timing, ratio=float(first["estimate"]))


def sampling(cohort: Path) -> Timing:
    options = (
        "--design density --outcome ill --case 1 --exposure smoker --entry entry --exit exit --match sex"
    )
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "casebound", "sample", cohort, *options.split(), "--out", out]
        return _timed(command)[0]


def drawing(project: Path) -> Timing:
    """Reads the cohort, follows it up, draws its sets and writes them."""
    out = project / "sets.parquet"
    return _timed([sys.executable, "-m", "casebound", "data", "nested", project, "--out", out])[0]


def one_job() -> Timing:
    """Snakemake, as it comes, with one rule that writes an empty file."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "Snakefile")
        file.write_text('rule one:\n    output: "done"\n    shell: "touch {output}"\n', encoding="utf-8")
        return _timed([sys.executable, "-m", "snakemake", "-s", file, "-d", folder, "--cores", 2])[0]


def median(measure: Callable[[], Timing], times: int) -> Timing:
    return medians([measure], times)[0]


def medians(measures: Sequence[Callable[[], Timing]], times: int) -> list[Timing]:
    """They take turns, so that a slow spell of the machine falls on all alike."""
    rounds = [[measure() for measure in measures] for _ in range(times)]
    return [sorted(own, key=lambda timing: timing.seconds)[times // 2] for own in zip(*rounds, strict=True)]
