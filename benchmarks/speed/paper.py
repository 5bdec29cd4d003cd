"""Two small projects on the Ille-et-Vilaine counts: the starter, and the tables of a whole paper."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

from casebound.commands.init import STARTER

_PAPER = """\
intervals: {draws: 100000}
assumptions:
  plausible: {tau: [0.0005, 0.003], source: Invented for the benchmark}
  wide: {tau: [0.01, 0.6], source: Invented for the benchmark}
studies:
  levels:
    design: classic
    data: data/raw/ille_et_vilaine.csv
    outcome: {column: status, case: case}
    count: n
    describe: [age, tobacco, alcohol]
    model: alcohol + tobacco + age
    contrasts:
      alcohol:
        reference: {alcohol: 0-39}
        exposed: each
        trend: {0-39: 20, 40-79: 60, 80-119: 100, 120+: 140}
    alternatives:
      age_only: {model: alcohol + age}
    assume: [plausible]
  jointly:
    design: classic
    data: data/raw/ille_et_vilaine.csv
    outcome: {column: status, case: case}
    count: n
    model: drinker + smoker + age
    contrasts:
      drinking: {reference: {drinker: light}, exposed: {drinker: heavy}, by: {smoker: light}}
    assume: [plausible, wide]
"""
_SCREEN = """\
assumptions:
  guests: {tau: [0.2, 0.3], source: Invented}
studies:
  dinner:
    design: classic
    data: data/raw/guests.csv
    outcome: {column: ill, case: 1}
    screen: {columns: ["food_*"], exposed: "yes"}
    assume: [guests]
"""


def make_starter(folder: Path, name: str = "starter") -> Path:
    return shutil.copytree(STARTER, folder / name, dirs_exist_ok=True)


def make_screen(folder: Path, columns: int = 200) -> Path:
    """An outbreak of 40 cases and 80 controls, with attack rates for each of many exposures."""
    folder, rng = make_starter(folder, "screen"), np.random.default_rng(1)
    eaten = rng.random((120, columns)) < rng.uniform(0.05, 0.8, columns)
    rows = pd.DataFrame(np.where(eaten, "yes", "no")).add_prefix("food_").assign(ill=[1] * 40 + [0] * 80)
    rows.to_csv(folder / "data/raw/guests.csv", index=False)
    (folder / "config/config.yaml").write_text(_SCREEN, encoding="utf-8")
    return folder


def make_paper(folder: Path) -> Path:
    """Levels with a trend and an alternative model, and the joint effects of drinking and smoking."""
    folder = make_starter(folder, "paper")
    extract = folder / "data/raw/ille_et_vilaine.csv"
    rows = pd.read_csv(extract)
    rows["drinker"] = np.where(rows.alcohol.isin(["80-119", "120+"]), "heavy", "light")
    rows["smoker"] = np.where(rows.tobacco == "0-9", "light", "heavy")
    rows.to_csv(extract, index=False)
    (folder / "config/config.yaml").write_text(_PAPER, encoding="utf-8")
    return folder
