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


def make_starter(folder: Path, name: str = "starter") -> Path:
    return shutil.copytree(STARTER, folder / name, dirs_exist_ok=True)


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
