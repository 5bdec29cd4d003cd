"""Holds a run against an earlier release.

A release has only protected counts. So the exact ones behind it stay in the project, in data/releases/.
"""

import csv
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_
from pathlib import Path
from typing import Self

from casebound.audit.hashes import file_hash, key_of
from casebound.audit.install import make_ignored
from casebound.audit.reports import RESULTS, SHEET
from casebound.config.options import Disclosure
from casebound.errors import InputError
from casebound.release.census import Where
from casebound.release.differences import ExactCounts, Nearness
from casebound.results.disclosure.suppression import limit_of
from casebound.results.place import Place
from casebound.results.records import FlowStep

LEDGERS = "data/releases"


def _ledger_of(release: Path, project: Path) -> Path:
    return project / LEDGERS / f"{key_of(*(file_hash(release / n) for n in (RESULTS, f'{SHEET}.csv')))}.json"


def keep_ledger(release: Path, counts: Sequence[ExactCounts]) -> None:
    path = _ledger_of(release, Path())
    make_ignored(path.parent)
    entries = (json.dumps(vars(each) | {"cells": list(each.cells.items())}) for each in counts)
    path.write_text("[\n" + ",\n".join(dict.fromkeys(entries)) + "\n]\n", encoding="utf-8")


@dataclass(frozen=True)
class Earlier:
    folder: Path
    run_id: str
    exact: tuple[ExactCounts, ...] | None  # with those of the releases that it was held against in its turn
    rounded: tuple[ExactCounts, ...]

    @classmethod
    def at(cls, folder: Path, project: Path) -> Self:
        try:
            ledger = _ledger_of(folder, project)
            run_id = next(row["run_id"] for row in _rows(folder / f"{SHEET}.csv"))
            return cls(folder, run_id, _exact(ledger), _rounded(folder / "tables/counts.csv"))
        except (OSError, ValueError, KeyError, StopIteration, csv.Error):
            raise InputError(
                f"--against: {folder} is not a whole release. Name a folder that `casebound release` wrote, "
                f"with its {RESULTS}, {SHEET}.csv and tables/counts.csv."
            ) from None

    def nearness(self, new: ExactCounts, shown: FlowStep, run_id: str, rules: Disclosure) -> Nearness:
        """Compares an analysis with this release. `shown` is its flow's last line, once protected."""
        limit = limit_of(rules)
        if self.exact is not None:
            found = [_exactly(new, old, limit) for old in self.exact if new.overlaps(old)]
        else:
            same = (old for old in self.rounded if new.overlaps(old) and run_id != self.run_id)
            found = [_roughly(new, shown, old, limit + 2 * rules.round_to) for old in same]
        return reduce(or_, found, Nearness())


def _exactly(new: ExactCounts, old: ExactCounts, limit: int) -> Nearness:
    # Other data with the same totals and other ratios: some values were corrected, and maybe only a few.
    same = new.name == old.name and list(new.totals) == list(old.totals)
    alike = all(list(cells) == list(old.cells.get(where, cells)) for where, cells in new.cells.items())
    corrected = same and alike and new.files != old.files and _rounded_off(new) != _rounded_off(old)
    return Nearness(corrected) | new.by_people(old, new.gaps(old), limit) | new.by_cells(old, limit)


def _rounded_off(counted: ExactCounts) -> list[str]:
    return [f"{ratio:.8g}" for ratio in counted.ratios]


def _roughly(new: ExactCounts, shown: FlowStep, old: ExactCounts, margin: int) -> Nearness:
    """Compares rounded totals, which can show that two analyses are far apart but not that they are equal."""
    now = (shown.cases, shown.referents)[: len(new.totals)]
    close = [
        count is None or abs(count - then) < margin for count, then in zip(now, old.totals, strict=False)
    ]
    return Nearness(all(close), in_a_cell=frozenset(new.cells if any(close) else ()))


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def _exact(ledger: Path) -> tuple[ExactCounts, ...] | None:
    try:
        entries = [ExactCounts(**entry) for entry in json.loads(ledger.read_bytes())]
        return tuple(replace(e, cells={Where(*where): n for where, n in e.cells}) for e in entries)  # type: ignore[misc]
    except (OSError, ValueError, TypeError):
        return None


def _rounded(path: Path) -> tuple[ExactCounts, ...]:
    """Reads the rounded totals of each analysis whose cases an earlier release shows."""
    totals: dict[str, dict[str, str]] = {}
    for row in _rows(path):
        start, _, side = row["id"].rpartition("/")
        if start.endswith("/counts/analysed") and side in ("cases", "referents"):
            totals.setdefault(row["study"], {})[side] = row["value"]

    def counted(name: str, sides: Mapping[str, str]) -> ExactCounts:
        place = Place.stored_as(name)
        return ExactCounts(name, place.study, place.group.value, {}, [float(n or 0) for n in sides.values()])

    return tuple(counted(name, sides) for name, sides in totals.items() if sides["cases"])
