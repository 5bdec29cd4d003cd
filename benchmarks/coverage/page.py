"""Writes the figures into docs/validation.md, between its markers, and draws its plot."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.coverage.bar import COMPLETE_ROWS, HIGHEST, LEAST_CASES, LOWEST
from benchmarks.coverage.cells import CELLS
from benchmarks.coverage.published import PRINTED

_PLACE = {(cell.design, cell.conditions): position for position, cell in enumerate(CELLS)}


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _spread(rows: pd.DataFrame) -> str:
    return (
        " to ".join(dict.fromkeys(f"{end:.1f}" for end in rows.coverage.agg(["min", "max"])))
        if len(rows)
        else ""
    )


def _cells(results: pd.DataFrame) -> list[tuple[tuple[str, str], pd.DataFrame]]:
    return sorted(results.groupby(["design", "conditions"]), key=lambda cell: _PLACE[cell[0]])


def _headline(results: pd.DataFrame) -> str:
    ours = results[results.method == "calibrated"]
    kinds = {
        f"A point, at least {LEAST_CASES} cases": ours.point & ours.barred,
        "A range": ~ours.point,
        f"A point, fewer than {LEAST_CASES} cases": ~ours.barred,
    }
    rows = []
    for warns in (False, True):
        for name, kind in kinds.items():
            if len(own := ours[kind & (ours.warns == warns)]):
                missed = str(own.misses.sum()) if own.barred.any() else "It does not apply"
                rows.append([name, "Yes" if warns else "No", f"{len(own):,}", _spread(own), missed])
    runs = results[results.method != COMPLETE_ROWS].groupby(["design", "conditions", "method"])
    table = _table(["Default method", "casebound warns", "Checks", "Coverage, %", "Miss the bar"], rows)
    return f"{table}\n\nThe study took {runs.cpu_seconds.first().sum() / 60:.0f} minutes of processor time."


def _by_cell(results: pd.DataFrame) -> str:
    rows = []
    for (design, conditions), own in _cells(results):
        ours, theirs = (own[own.method == method] for method in ("calibrated", "published"))
        missed = ", ".join(f"`{name}`" for name in ours.quantity[ours.misses].unique())
        fitted = (
            f"{ours.replicates.max():,} of {ours.tried.max():,}"
            if ours.replicates.max() < ours.tried.max()
            else f"{ours.tried.max():,}"
        )
        spreads = [_spread(part) for part in (ours[ours.point], ours[~ours.point], theirs)]
        rows.append([design, conditions, fitted, *spreads, f"{ours.warned.max():.0f}", missed])
    header = ["Design", "Conditions", "Replicates", "Point", "Range", "`published`", "Warned, %", "Misses"]
    return _table(header, rows)


def _imputation(results: pd.DataFrame) -> str:
    rows = []
    for name, own in _cells(results[results.imputes]):
        rows.append(
            [*name, *(_spread(own[own.method == method]) for method in ("calibrated", COMPLETE_ROWS))]
        )
    return _table(["Design", "Conditions", "Imputed", "Complete rows"], rows)


def _chui_lee(results: pd.DataFrame) -> str:
    rows = []
    for table, printed in PRINTED.items():
        own = results[
            (results.conditions == f"Chui and Lee's table {table}") & (results.method == "published")
        ]
        for (contrast, quantity), (truth, variance) in printed.items():
            for row in own[(own.contrast == contrast) & (own.quantity == quantity)].itertuples():
                found = [
                    f"{row.scaled_mean:.4f}",
                    "" if variance is None else f"{variance:.2f}",
                    f"{100 * row.scaled_variance:.2f}",
                ]
                rows.append(
                    [
                        str(table),
                        f"{contrast}: `{quantity}`",
                        "" if truth is None else f"{truth:.4f}",
                        *found,
                        f"{row.coverage:.1f}",
                    ]
                )
    header = ["Table", "Quantity", "Printed truth", "Our mean", "Printed variance × 100", "Ours", "Coverage"]
    return _table(header, rows)


def _wilms(results: pd.DataFrame) -> str:
    own = results[
        results.conditions.str.contains("Wilms") & results.quantity.isin(["risk_reference", "risk_exposed"])
    ]
    return _table(
        ["Design", "Analysis", "Quantity", "Whole cohort", "Bias", "Width", "Coverage ± its error"],
        [
            [
                r.design,
                r.conditions.split(", ")[1],
                f"`{r.quantity}`",
                f"{r.truth:.3f}",
                f"{r.bias:+.4f}",
                f"{r.width:.3f}",
                f"{r.coverage:.1f} ± {r.coverage_se:.1f}",
            ]
            for _, cell in _cells(own)
            for r in cell.itertuples()
        ],
    )


def _plot(results: pd.DataFrame, file: Path) -> None:
    cells = _cells(results[results.point])
    figure = Figure((10, 1.4 + 0.25 * len(cells)), layout="constrained")
    axes = figure.subplots()
    axes.axvspan(LOWEST, HIGHEST, color="0.9", label="The bar")
    styles = {"calibrated": ("o", "#0b4f80", -0.12), "published": ("x", "#c8641e", 0.2)}
    for method, (marker, colour, shift) in styles.items():
        points = [
            (c, i + shift) for i, (_, own) in enumerate(cells) for c in own.coverage[own.method == method]
        ]
        x, y = np.reshape(points, (-1, 2)).T
        axes.plot(
            np.maximum(x, 85),
            y,
            marker,
            color=colour,
            markersize=3.5,
            alpha=0.75,
            label=method,
            clip_on=False,
        )
    axes.set_yticks(range(len(cells)), [": ".join(name).replace("`", "") for name, _ in cells], fontsize=7.5)
    axes.set_xticks([85, 90, 95, 100], ["≤ 85", "90", "95", "100"])
    axes.set(xlim=(84.5, 100.5), ylim=(len(cells) - 0.4, -0.6), xlabel="Coverage of a 95% interval, %")
    axes.grid(axis="y", linewidth=0.3)
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    figure.savefig(file, dpi=110)


def write(results: pd.DataFrame, docs: Path) -> None:
    text = (docs / "validation.md").read_text(encoding="utf-8")
    for name, part in {
        "headline": _headline,
        "cells": _by_cell,
        "imputation": _imputation,
        "chui-lee": _chui_lee,
        "wilms": _wilms,
    }.items():
        text = re.sub(
            rf"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", f"\n{part(results)}\n\n", text, count=1
        )
    (docs / "validation.md").write_text(text, encoding="utf-8")
    _plot(results, docs / "images/coverage.png")
