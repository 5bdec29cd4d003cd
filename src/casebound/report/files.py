"""Writes the tables and documents of a run into a folder that will become reports/."""

import csv
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from casebound.records import RESULT_COLUMNS, Findings
from casebound.run import Run


def write_tables(
    run: Run, set_rates: Iterable[tuple[Findings, str, str, Mapping[str, Any]]], folder: Path
) -> None:
    with (folder / "results.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(RESULT_COLUMNS)
        for result in run.results.values():
            writer.writerow(
                value if value == value else "" for value in (getattr(result, c) for c in RESULT_COLUMNS)
            )


def write_documents(run: Run, folder: Path) -> None:
    """`folder` already holds the tables and figures."""
    (folder / "report.html").write_text("<!doctype html>", encoding="utf-8")
