"""A registry's project of every design, with things planted in its extracts that must not leave."""

import csv

import numpy as np
import pandas as pd

from casebound.extracts.read import Sources
from casebound.pipeline.plan import make_plan
from casebound.release.protected import protected
from casebound.release.source import recomputed_material
from tests.projects import configured, write_project

RULES = {"disclosure": {"suppress_below": 8, "round_to": 5}, "intervals": {"draws": 200}}
RARE_NAMES = ("Rockall", "Absinthe", "Kuru", "Sealand", "Falconer", "Fatalis")
EXTREMES = ("107.31", "11.173", "987.65")

REGISTRY = """\
manuscript: paper.md
assumptions:
  registry: {tau: [0.05, 0.15], source: A test}
  by_site:
    {tau: {by_group: {lung: [0.01, 0.03], skin: 0.02, Kuru: 0.001, Fatalis: 0.001}}, source: A test}
  doubted: {tau: 0.1, confounding: {exposure: 2, outcome: 2}, source: A test}
  known: {reference_risk: 0.02, source: A test}
  counted: {at_risk: 5000, source: A test}
  rates: {incidence: {rate: 200, per: 100000}, source: A test}
studies:
  paper:
    design: classic
    data: data/raw/people.csv
    outcome: {column: case, case: 1}
    id: person
    age: age
    age_spans: {middle: [40, 70], oldest: [95, 105]}
    derive:
      work: {recode: job, to: {inside: [clerk], outside: [farmer, Falconer]}}
      size: {cut: dose, quantiles: 3}
    model: smoker + drink + region + age + dose
    describe: [age, region, work, size]
    contrasts:
      smoking:
        {reference: {smoker: 0}, exposed: {smoker: 1}, by: {sex: f}, thresholds: {risk_ratio: 1.5}}
      drinking:
        {reference: {drink: none}, exposed: each, trend: {none: 0, some: 1, much: 2, Absinthe: 3}}
      dosing: {reference: {dose: 40}, exposed: {dose: [50, 60]}}
    tables: true
    e_values: true
    assume: [registry, doubted, rates]
    labels: {region: {label: Region, Rockall: The isle of Rockall}}
    alternatives:
      crude: {model: smoker + drink + dose}
      mainland: {include: {On land: region != "Rockall"}}
  sites:
    design: classic
    data: data/raw/sites.csv
    outcome: {column: case, case: 1}
    count: n
    for_each: site
    model: smoker
    contrasts: &smoking
      smoking: {reference: {smoker: 0}, exposed: {smoker: 1}}
    assume: [by_site]
  filled:
    design: classic
    data: data/raw/gaps.csv
    outcome: {column: case, case: 1}
    model: smoker + region + age
    missing: {action: impute, imputations: 5}
    contrasts: *smoking
  pairs:
    design: matched
    data: data/raw/pairs.csv
    outcome: {column: case, case: 1}
    set: set
    model: smoker
    contrasts: *smoking
    assume: [known]
  nested:
    design: density
    data: data/raw/sets.csv
    outcome: {column: case, case: 1}
    set: set
    time: day
    model: smoker
    contrasts: *smoking
    assume: [counted]
  cohort:
    design: person_time
    data: data/raw/time.csv
    events: events
    person_time: years
    strata: area
    follow_up: 5
    model: smoker + area
    contrasts: *smoking
  subcohort:
    design: case_base
    data: data/raw/base.csv
    outcome: {column: case, case: 1}
    in_base: {column: base, value: 1}
    count: n
    model: smoker
    contrasts: *smoking
"""
PAPER = """\
Shown: {{ value("paper/smoking/design/odds_ratio") }}.
Not shown: {{ value("pairs/smoking/design/odds_ratio") }} ({{ interval("pairs/smoking/design/odds_ratio") }}).
"""


def people(size=900):
    rng = np.random.default_rng(18)
    frame = pd.DataFrame(
        {
            "person": [f"PID{700000 + i}" for i in range(size)],
            "smoker": rng.integers(0, 2, size),
            "sex": rng.choice(["f", "m"], size),
            "drink": rng.choice(["none", "some", "much"], size).astype(object),
            "region": rng.choice(["north", "south"], size).astype(object),
            "job": rng.choice(["clerk", "farmer"], size).astype(object),
            "age": rng.uniform(30, 80, size).round(2),
            "dose": rng.normal(50, 10, size).round(3),
        }
    )
    frame["case"] = (rng.random(size) < 0.3 + 0.2 * frame.smoker).astype(int)
    frame.loc[:7, "case"] = [1, 0] * 4
    frame.loc[:3, "region"], frame.loc[4:7, "drink"], frame.loc[8:9, "job"] = (
        "Rockall",
        "Absinthe",
        "Falconer",
    )
    frame.loc[10, "age"], frame.loc[11, "dose"], frame.loc[12, "dose"] = map(float, EXTREMES)
    return frame


def risk_sets(size=150):
    rng = np.random.default_rng(19)
    days = np.datetime64("2011-01-02") + np.sort(rng.choice(3000, size, replace=False))
    case = np.tile([1, 0, 0], size)
    return pd.DataFrame(
        {
            "set": np.repeat([f"SET{800000 + i}" for i in range(size)], 3),
            "day": np.repeat(days, 3).astype("datetime64[D]").astype(str),
            "case": case,
            "smoker": (rng.random(3 * size) < 0.35 + 0.2 * case).astype(int),
        }
    )


def pairs(both, case_alone, control_alone, neither):
    kinds = [(1, 1)] * both + [(1, 0)] * case_alone + [(0, 1)] * control_alone + [(0, 0)] * neither
    return "set,case,smoker\n" + "".join(f"{i},1,{a}\n{i},0,{b}\n" for i, (a, b) in enumerate(kinds))


def table(column, **tables):
    """Each has its exposed cases, other cases, exposed controls and other controls."""
    cells = ("1,1", "0,1", "1,0", "0,0")
    rows = (
        f"{name},{cell},{n}\n" for name, own in tables.items() for cell, n in zip(cells, own, strict=True)
    )
    return f"{column},smoker,case,n\n" + "".join(rows)


def write_registry(folder):
    write_project(
        folder,
        configured(REGISTRY, **RULES),
        people=people().to_csv(index=False),
        sites=table(
            "site", lung=(61, 43, 47, 88), skin=(3, 41, 37, 92), Kuru=(1, 2, 2, 1), Fatalis=(2, 1, 0, 3)
        ),
        gaps=people().assign(age=lambda rows: rows.age.where(rows.index % 8 > 0)).to_csv(index=False),
        pairs=pairs(40, 30, 4, 50),
        sets=risk_sets().to_csv(index=False),
        time="area,smoker,events,years\n"
        "east,0,41,10234.567\neast,1,83,9876.543\nwest,0,37,8123.456\nwest,1,66,7654.321\n"
        "Sealand,0,1,51.234\nSealand,1,2,43.219\n",
        base="smoker,case,base,n\n1,1,0,70\n0,1,0,52\n1,1,1,3\n0,1,1,2\n1,0,1,140\n0,0,1,213\n",
    )
    (folder / "paper.md").write_text(PAPER, encoding="utf-8")
    return folder


def material_in(folder):
    return recomputed_material(make_plan(folder), Sources(folder))


def in_memory(folder):
    """The exact run, and what a release would show of it."""
    material = material_in(folder)
    return material.run, protected(material, "0123456789abcdef", folder=folder)


def withheld_in(release):
    return {row.id for findings in release.run.findings for row in findings.withheld}


def shown_in(release):
    return {row.id for findings in release.run.findings for row in findings.results}


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
