"""Seeded projects to time: 10 covariates, of which 5 are binary, and 4 controls for each case."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

COVARIATES = [f"x{i}" for i in range(1, 11)]
EFFECTS = np.array([0.7, 0.3, -0.2, 0.1, 0, 0.3, -0.2, 0.1, 0.05, 0])
SET_SIZE = 5
_ROWS_AT_ONCE = 500_000

_CONFIG = """\
assumptions:
  declared: {{{assumption}, source: Invented for the benchmark}}
studies:
  bench:
    design: {design}
    data: data/raw/extract.csv
    outcome: {{column: case, case: 1}}
    model: {model}
    contrasts:
      exposure: {{reference: {{x1: 0}}, exposed: {{x1: 1}}}}
    assume: [declared]
"""
_DENSITY = "    set: set\n    time: day\n    periods: {first_year: [0, 365], ten_years: [0, 3650]}\n"


def study_rows(start: int, size: int, total: int, group_size: int, sets: bool) -> pa.Table:
    rng = np.random.default_rng([total, start])
    x = np.column_stack([rng.random((size, 5)) < 0.3, rng.normal(size=(size, 5)).round(3)])
    # The Gumbel trick picks each set's case with probability proportional to its rate.
    score = (x @ EFFECTS + rng.gumbel(size=size)).reshape(-1, SET_SIZE)
    row = np.arange(start, start + size)
    columns = {"case": (score == score.max(axis=1, keepdims=True)).ravel().astype(np.int8)}
    if sets:
        span = group_size or total
        day = 1 + (row % span) // SET_SIZE * SET_SIZE * 3650 // span
        columns |= {"set": row // SET_SIZE + 1, "day": day, "at_risk": 2 * span - day * span // 7300}
    if group_size:
        columns["diagnosis"] = np.char.add("D", (row // group_size).astype(str))
    return pa.table(columns | dict(zip(COVARIATES, x.T, strict=True)))


def write_once(path: Path, rows: int, piece: Callable[[int, int], pa.Table]) -> None:
    """Keeps a file that is already there, since its folder's name says what it holds."""
    if path.exists():
        return
    with (partial := path.with_suffix(".partial")).open("wb") as file:
        for start in range(0, rows, _ROWS_AT_ONCE):
            table = piece(start, min(_ROWS_AT_ONCE, rows - start))
            file.write(b"" if start else ",".join(table.column_names).encode() + b"\n")
            csv.write_csv(table, file, csv.WriteOptions(include_header=False, quoting_style="none"))
    partial.rename(path)


def write_config(folder: Path, design: str, further_keys: str, assumption: str = "") -> None:
    sets = design == "density"
    for part in ("config", "data/raw"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    assumption = assumption or ("at_risk: {column: at_risk}" if sets else "tau: [0.05, 0.15]")
    config = _CONFIG.format(assumption=assumption, design=design, model=" + ".join(COVARIATES))
    (folder / "config/config.yaml").write_text(config + _DENSITY * sets + further_keys, encoding="utf-8")


def make_project(folder: Path, design: str, rows: int, group_size: int = 0) -> Path:
    folder = folder / f"{design}-{rows}-{group_size}"
    extract, sets = folder / "data/raw/extract.csv", design == "density"
    write_config(folder, design, "    for_each: diagnosis\n" * bool(group_size))
    write_once(extract, rows, lambda start, size: study_rows(start, size, rows, group_size, sets))
    return folder


def make_corrected(folder: Path, design: str, rows: int) -> Path:
    """The project of `make_project`, with four ranges for the exposure's misclassification: 16 corners."""
    folder = make_project(folder / "corrected", design, rows)
    level = "at_risk: {column: at_risk}" if design == "density" else "tau: [0.05, 0.15]"
    sensitivity = "sensitivity: {cases: [0.85, 1], controls: [0.75, 0.95]}"
    specificity = "specificity: {cases: [0.95, 1], controls: [0.96, 1]}"
    write_config(
        folder, design, "", f"{level}, misclassified: {{of: {{x1: 1}}, {sensitivity}, {specificity}}}"
    )
    return folder


def make_with_gaps(folder: Path, rows: int, imputations: int, standardize: bool = False) -> Path:
    """A classic study in which the exposure and two numbers are each missing for a fifth of the rows."""

    def piece(start: int, size: int) -> pa.Table:
        table, rng = study_rows(start, size, rows, 0, False), np.random.default_rng(start)
        gaps = {
            name: pa.array(table[name].to_numpy(), mask=rng.random(size) < 0.2) for name in ("x1", "x6", "x7")
        }
        return pa.table({name: gaps.get(name, table[name]) for name in table.column_names})

    folder = folder / f"gaps-{rows}"
    write_config(folder, "classic", f"    missing: {{action: impute, imputations: {imputations}}}\n")
    if standardize:
        config = folder / "config/config.yaml"
        config.write_text(
            config.read_text("utf-8").replace("x1: 1}}", "x1: 1}, others: standardize}"), "utf-8"
        )
    write_once(folder / "data/raw/extract.csv", rows, piece)
    return folder


def make_cohort(folder: Path, people: int) -> Path:
    """With late entry, and an event in one person in ten."""
    rng, file = np.random.default_rng(people), folder / f"cohort-{people}.csv"
    entry = rng.integers(0, 2000, people)
    columns = {"id": np.arange(people), "entry": entry, "exit": entry + rng.integers(1, 3650, people)}
    flags = {
        name: rng.binomial(1, share, people) for name, share in (("ill", 0.1), ("smoker", 0.3), ("sex", 0.5))
    }
    csv.write_csv(pa.table(columns | flags), file)
    return file


def make_nested(folder: Path, people: int) -> Path:
    """A cohort with late entry, in which one in fifty becomes a case and gets four matched controls."""
    folder, rng = folder / f"nested-{people}", np.random.default_rng(people)
    for part in ("config", "data/raw"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    (folder / "config/config.yaml").write_text(NESTED, encoding="utf-8")
    entry = rng.integers(0, 2000, people)
    columns = {
        "id": rng.permutation(people),
        "entry": entry,
        "exit": entry + rng.integers(1, 3650, people),
        "ill": 1 * (rng.permutation(people) < people // 50),
        "sex": rng.integers(0, 2, people),
        "born": rng.integers(0, 20_000, people),
        "x1": rng.integers(0, 2, people),
    }
    write_once(folder / "data/raw/extract.csv", people, pa.table(columns).slice)
    return folder


NESTED = """\
studies:
  nested:
    design: density
    cohort:
      {data: data/raw/extract.csv, id: id, entry: entry, exit: exit, case: ill == 1, controls: 4,
      match: {sex: exact, born: 730}}
    model: x1
    contrasts: {exposure: {reference: {x1: 0}, exposed: {x1: 1}}}
"""


def make_case_cohort(folder: Path, cases: int, members: int) -> Path:
    """A cohort of ten times the subcohort, with late entry, followed until it has had the cases."""
    folder, size, rng = folder / f"case-cohort-{cases}-{members}", 10 * members, np.random.default_rng(cases)
    keys = "    in_base: {column: sub, value: 1}\n    entry: entry\n    exit: exit\n"
    write_config(folder, "case_cohort", keys, f"cohort_size: {size}")
    x = np.column_stack([rng.random((size, 5)) < 0.3, rng.normal(size=(size, 5)).round(3)])
    entry = rng.integers(-1000, 1000, size).clip(0)
    event = entry + np.ceil(1e5 * rng.exponential(size=size) * np.exp(-x @ EFFECTS))
    is_case, sub = event.argsort(kind="stable").argsort() < cases, np.arange(size) < members
    exit_ = np.maximum(entry + 1, np.minimum(event, event[is_case].max()))
    columns = {"case": 1 * is_case, "sub": 1 * sub, "entry": entry, "exit": exit_}
    rows = pa.table(columns | dict(zip(COVARIATES, x.T, strict=True))).filter(is_case | sub)
    write_once(folder / "data/raw/extract.csv", len(rows), rows.slice)
    return folder
