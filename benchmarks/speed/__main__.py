"""Prints each figure beside its target, and exits with 1 if a target is missed."""

import argparse
import compileall
import itertools
import math
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.speed.data import (
    make_case_cohort,
    make_cohort,
    make_corrected,
    make_nested,
    make_project,
    make_with_gaps,
)
from benchmarks.speed.measure import Timing, drawing, median, medians, one_job, peer, sampling, workflow
from benchmarks.speed.paper import make_paper, make_screen, make_starter
from benchmarks.speed.registry import FROM_SUPPLIES, make_registry
from casebound.audit.hashes import PACKAGE

Line = tuple[str, str, str, str, bool | None]  # work, ours, the peer's, the target, and whether it is met
MILLION = 1_000_000


def _shown(timing: Timing) -> str:
    return f"{timing.seconds:.1f} s, {timing.gigabytes:.1f} GB"


def _against(ours: Timing, who: str, theirs: Timing, tolerance: float = 1e-6) -> str:
    if not math.isclose(ours.ratio, theirs.ratio, rel_tol=tolerance):
        sys.exit(f"The ratios differ: {ours.ratio} here, {theirs.ratio} by {who}.")
    return f"{who}: {_shown(theirs)}; {theirs.seconds / ours.seconds:.2f} × our time"


def density(folder: Path) -> Iterator[Line]:
    project = make_project(folder, "density", MILLION)
    r = median(lambda: peer("R", "density", project), 3)
    alone = sorted(peer("casebound", "density", project).fit_seconds for _ in range(3))[1]
    theirs = f"`clogit`: {r.fit_seconds:.1f} s; {r.fit_seconds / alone:.1f} × our time"
    yield (
        "Conditional logit alone, 1 million rows",
        f"{alone:.2f} s",
        theirs,
        "10 ×",
        r.fit_seconds >= 10 * alone,
    )
    ours = median(lambda: workflow(project), 3)
    yield (
        "Density study, 1 million rows",
        _shown(ours),
        _against(ours, "R", r),
        "1 ×",
        ours.seconds <= r.seconds,
    )
    project = make_project(folder, "density", 10 * MILLION)
    large, r = workflow(project), peer("R", "density", project)
    met = r.seconds >= 3 * large.seconds and large.gigabytes < 4 and large.seconds <= 11 * ours.seconds
    growth = f"{_shown(large)}; {large.seconds / ours.seconds:.1f} × the row above"
    target = "3 ×; under 4 GB; at most 11 × the row above"
    yield "Density study, 10 million rows", growth, _against(large, "R", r), target, met
    project = make_project(folder, "density", MILLION // 10)  # statsmodels would take minutes for a million
    ours, theirs_ = workflow(project), peer("statsmodels", "density", project)
    yield (
        "Density study, 100,000 rows",
        _shown(ours),
        _against(ours, "statsmodels", theirs_, 1e-3),
        "none",
        None,
    )


def case_cohort(folder: Path) -> Iterator[Line]:
    project = make_case_cohort(folder, 20_000, 50_000)
    ours, r = (peer(who, "case_cohort", project) for who in ("analyze", "R"))
    _against(ours, "R", r)
    theirs = f"`coxph`: {r.fit_seconds:.1f} s; {r.fit_seconds / ours.fit_seconds:.1f} × our time"
    work = "Case-cohort fit alone, 20,000 cases and 50,000 members"
    yield work, f"{ours.fit_seconds:.2f} s", theirs, "1 ×", ours.fit_seconds <= r.fit_seconds
    whole = workflow(project)
    yield "The whole study", _shown(whole), _against(whole, "R", r), "none", None


def classic(folder: Path) -> Iterator[Line]:
    project = make_project(folder, "classic", 10 * MILLION)
    ours, theirs = medians([lambda: workflow(project), lambda: peer("statsmodels", "classic", project)], 3)
    r = peer("R", "classic", project)
    met = ours.seconds <= r.seconds and ours.gigabytes < 4
    yield "Classic study, 10 million rows", _shown(ours), _against(ours, "R", r), "1 ×; under 4 GB", met
    met = ours.seconds <= theirs.seconds
    yield "The same", _shown(ours), _against(ours, "statsmodels", theirs), "1 ×", met


def events(folder: Path) -> Iterator[Line]:
    project = make_registry(folder, MILLION, 30 * MILLION)
    ours, r = medians([lambda: workflow(project), lambda: peer("R", "events", project)], 3)
    met = ours.seconds <= r.seconds and ours.gigabytes < 3
    work = "Density study, 1 million rows, with 30 million events"
    yield work, _shown(ours), _against(ours, "R", r), "1 ×; under 3 GB", met
    few, many = (workflow(make_registry(folder, MILLION, size * MILLION)) for size in (10, 100))
    yield "The same matching events among 10 million", _shown(few), "", "none", None
    met = many.gigabytes <= 1.25 * few.gigabytes
    yield "And among 100 million", _shown(many), "", "at most 1.25 × the memory of the row above", met


def supplies(folder: Path) -> Iterator[Line]:
    plain, ours = (
        workflow(make_registry(folder, MILLION, 30 * MILLION, give)) for give in ("give: any", FROM_SUPPLIES)
    )
    met = ours.seconds <= 1.25 * plain.seconds and ours.gigabytes < 3
    yield (
        "Episodes of use from 30 million events",
        _shown(ours),
        f"`give: any`: {_shown(plain)}",
        "at most 1.25 × its time; under 3 GB",
        met,
    )


def imputation(folder: Path) -> Iterator[Line]:
    project = make_with_gaps(folder, 100_000, 20)
    ours, r = workflow(project), peer("R", "imputed", project)
    theirs = _against(ours, "`mice` and `glm`", r, tolerance=0.01)  # each has its own random draws
    yield "20 imputations of 100,000 rows", _shown(ours), theirs, "5 ×", r.seconds >= 5 * ours.seconds
    # A standardised contrast keeps every fit's rows, so it is where memory could grow.
    few, many = (workflow(make_with_gaps(folder, 100_000, m, standardize=True)) for m in (5, 20))
    yield "The same, standardised, with 5 imputations", _shown(few), "", "none", None
    met = many.gigabytes <= 1.1 * few.gigabytes
    yield "And with 20", _shown(many), "", "at most 1.1 × the memory of the row above", met


def corrections(folder: Path) -> Iterator[Line]:
    for design, sample in (("classic", "unmatched"), ("density", "in sets of 5")):
        projects = (make(folder, design, 100_000) for make in (make_project, make_corrected))
        plain, ours = medians([partial(workflow, project) for project in projects], 3)
        yield (
            f"16 corners of misclassification on 100,000 rows, {sample}",
            _shown(ours),
            f"Without them: {_shown(plain)}",
            "at most 3 × its time",
            ours.seconds <= 3 * plain.seconds,
        )


def groups(folder: Path) -> Iterator[Line]:
    for design in ("classic", "density"):
        ours = workflow(make_project(folder, design, MILLION, group_size=2_000))
        yield f"500 {design} groups of 2,000 rows", _shown(ours), "", "under 60 s", ours.seconds < 60


def small(folder: Path) -> Iterator[Line]:
    project, steps = make_project(folder, "classic", 2_000), itertools.count(16)
    config = project / "config/config.yaml"
    declared = config.read_text(encoding="utf-8")

    def with_another_tau() -> Timing:
        config.write_text(declared.replace("0.15", f"0.{next(steps)}"), encoding="utf-8")
        return workflow(project, afresh=False)

    for work, measure, limit in (
        ("One small study", lambda: workflow(project), 10),
        ("Then nothing changed", lambda: workflow(project, afresh=False), 2),
        ("Then one τ changed", with_another_tau, 7),
    ):
        ours = median(measure, 3)
        yield work, _shown(ours), "", f"under {limit} s", ours.seconds < limit


def starter(folder: Path) -> Iterator[Line]:
    first, paper = make_starter(folder), make_paper(folder)
    bare, ours, tables = medians([one_job, lambda: workflow(first), lambda: workflow(paper)], 5)
    theirs = f"Snakemake with one job: {_shown(bare)}; {bare.seconds / ours.seconds:.2f} × our time"
    yield "The starter project", _shown(ours), theirs, "0.5 ×", ours.seconds <= 2 * bare.seconds
    growth = f"{_shown(tables)}; {tables.seconds / ours.seconds:.1f} × the row above"
    met = tables.seconds <= 2 * ours.seconds
    yield "A paper's tables, with 100,000 draws", growth, "", "at most 2 × the row above", met


def screen(folder: Path) -> Iterator[Line]:
    first, many = make_starter(folder), make_screen(folder)
    usual, ours = medians([lambda: workflow(first), lambda: workflow(many)], 3)
    beside = f"The starter: {_shown(usual)}; {usual.seconds / ours.seconds:.2f} × our time"
    yield "A screen of 200 columns", _shown(ours), beside, "0.5 ×", ours.seconds <= 2 * usual.seconds


def sample(folder: Path) -> Iterator[Line]:
    ours = sampling(make_cohort(folder, MILLION))
    yield "Risk sets drawn from a cohort of 1 million", _shown(ours), "", "under 60 s", ours.seconds < 60


def nested(folder: Path) -> Iterator[Line]:
    tenth, whole = (make_nested(folder, people) for people in (MILLION // 10, MILLION))
    few, ours = medians([lambda: drawing(tenth), lambda: drawing(whole)], 3)
    r = 10 * peer("R", "nested", whole).fit_seconds
    theirs = f"`ccwc`, as ten times a tenth of the cases: {r:,.0f} s; {r / ours.seconds:.0f} × our time"
    work = "`cohort`: 1 million people, 20,000 cases, 4 controls matched on sex and a caliper"
    yield work, _shown(ours), theirs, "20 ×; under 2 GB", r >= 20 * ours.seconds and ours.gigabytes < 2
    yield (
        "A tenth of them",
        _shown(few),
        "",
        "at least a twelfth of the row above",
        12 * few.seconds >= ours.seconds,
    )


PARTS = {
    part.__name__: part
    for part in (
        density,
        case_cohort,
        classic,
        events,
        supplies,
        corrections,
        imputation,
        groups,
        small,
        starter,
        screen,
        sample,
        nested,
    )
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument(
        "--folder", type=Path, help="where to keep the data, about 9 GB; by default it is deleted"
    )
    options, missed = parser.parse_args(), False
    libraries = ["Rscript", "-e", "library(survival); library(data.table); library(mice); library(Epi)"]
    if not shutil.which("Rscript") or subprocess.run(libraries, capture_output=True, check=False).returncode:
        sys.exit(
            "The benchmark needs R. On Debian: "
            "apt-get install r-cran-survival r-cran-data.table r-cran-mice r-cran-epi"
        )
    compileall.compile_dir(PACKAGE, quiet=1)  # as pip does on installing it, and has done for the peers
    print("| Work | casebound | Peer | Target | Met |\n| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.parts or PARTS:
            for *cells, met in PARTS[name](options.folder or Path(scratch)):
                print(
                    "|", " | ".join([*cells, {True: "yes", False: "**no**", None: ""}[met]]), "|", flush=True
                )
                missed |= met is False
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
