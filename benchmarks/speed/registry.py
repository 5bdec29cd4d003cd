"""A density study whose x1 is looked up in prescriptions, of which as many match whatever the file's size."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from benchmarks.speed.data import study_rows, write_config, write_once

MATCHING = 1.5  # prescriptions a person
_START = np.datetime64("2010-01-01")
_WANTED = ["M01AB01", "M01AB05", "M01AE01", "M01AE02"]
_OTHERS = [f"{group}{kind:02}AA{drug:02}" for group in "ABCJN" for kind in range(10) for drug in range(10)]

_DERIVE = """\
    derive:
      found:
        events: data/raw/prescriptions.csv
        by: person
        date: dispensed
        index: index
        days: [-365, -1]
        codes: {atc: [M01AB*, M01AE*]}
        %s
      x1: found > 0
"""
FROM_SUPPLIES = "give: episode_days\n        supply: {days: 90, stockpile: true, grace: 30}"


def _study(start: int, size: int, people: int) -> pa.Table:
    table = study_rows(start, size, people, 0, sets=True).drop_columns("x1")
    person = np.random.default_rng(people).permutation(people)[start : start + size] + 1
    index = _START + table["day"].to_numpy().astype("timedelta64[D]")
    return table.append_column("person", pa.array(person)).append_column("index", pa.array(index))


def _prescriptions(start: int, size: int, people: int, events: int) -> pa.Table:
    """In no order, from a year before the first index date to the last."""
    rng = np.random.default_rng([events, start])
    wanted = rng.random(size) < MATCHING * people / events
    drug = np.where(wanted, rng.integers(len(_WANTED), size=size), rng.integers(len(_OTHERS), size=size))
    return pa.table(
        {
            "person": rng.integers(1, people + 1, size),
            "dispensed": _START + rng.integers(-365, 3651, size).astype("timedelta64[D]"),
            "atc": pa.array(_WANTED + _OTHERS).take(drug + len(_WANTED) * ~wanted),
        }
    )


def make_registry(folder: Path, people: int, events: int, give: str = "give: any") -> Path:
    folder = folder / f"events-{people}-{events}"
    write_config(folder, "density", _DERIVE % give)
    raw = folder / "data/raw"
    write_once(raw / "extract.csv", people, lambda start, size: _study(start, size, people))
    write_once(
        raw / "prescriptions.csv", events, lambda start, size: _prescriptions(start, size, people, events)
    )
    return folder
