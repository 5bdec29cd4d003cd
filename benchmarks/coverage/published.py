"""Chui and Lee's three simulations (PLoS ONE 2013;8:e83275), and samples from the real Wilms cohort."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy.optimize import brentq
from scipy.special import expit

from benchmarks.coverage.cohorts import COUNTED, DENSITY, risk_sets
from benchmarks.coverage.populations import CASE_BASE, case_base_sample
from benchmarks.coverage.truth import EXPOSURE, OUTCOME, World, keyed, of_risks

# table → (contrast, quantity) → the printed truth and 100 × the variance, on the log or logit scale
PRINTED: dict[int, dict[tuple[str, str], tuple[float | None, float | None]]] = {
    1: {
        ("x1", "odds_ratio"): (None, 1.83),
        ("x1", "risk_ratio"): (0.8128, 1.40),
        ("x1", "risk_ratio_crude"): (0.8128, 1.50),
        ("x1", "risk_reference"): (-2.5465, 2.56),
        ("x1", "risk_exposed"): (-1.6303, 3.07),
    },
    2: {
        ("x1", "risk_ratio"): (0.8629, 0.46),
        ("x2", "risk_ratio"): (1.6569, 1.59),
        ("x3", "risk_ratio"): (2.3203, 2.68),
        ("x1", "risk_reference"): (-3.2708, None),
    },
    3: {
        ("x1z0", "risk_ratio"): (0.8536, 1.72),
        ("x0z1", "risk_ratio"): (1.0159, 1.59),
        ("x1z1", "risk_ratio"): (1.7678, 3.02),
        ("x1z0", "risk_reference"): (-3.0995, None),
    },
}
_KINDS = {  # x, z, share
    1: [(0, 0, 0.7), (1, 0, 0.3)],
    2: [(0, 0, 0.5), (1, 0, 0.3), (2, 0, 0.1), (3, 0, 0.1)],
    3: [(0, 0, 0.42), (1, 0, 0.18), (0, 1, 0.28), (1, 1, 0.12)],
}


def chui_lee(table: int) -> World:
    people = pd.DataFrame(_KINDS[table], columns=["x", "z", "share"]).assign(s="")
    effect = (np.log(2.5) * people.x + np.log(3) * people.z).to_numpy()
    risk = expit(brentq(lambda a: people.share @ expit(a + effect) - 0.1, -9, 0) + effect)
    variables, contrasts, truth = ["x", "z"] if table == 3 else ["x"], {}, {}
    for i in range(1, len(people)):
        exposed = {name: int(people[name][i]) for name in variables}
        name = "".join(f"{variable}{value}" for variable, value in exposed.items())
        contrasts[name] = {"reference": dict.fromkeys(variables, 0), "exposed": exposed}
        ratios = {
            "odds_ratio": np.exp(effect[i]),
            **({"risk_ratio_crude": risk[1] / risk[0]} if table == 1 else {}),
        }
        truth |= keyed(of_risks(risk[0], risk[i]) | ratios, name)
    study = {
        "design": "case_base",
        "model": " + ".join(variables),
        "contrasts": contrasts,
        "tables": table == 1,
    }
    return World(
        study | CASE_BASE, lambda rng: case_base_sample(people, risk, 100_000, 0.05, 0.005, rng), truth
    )


def _wilms() -> pd.DataFrame:
    cohort = pd.read_csv(Path(__file__).resolve().parents[2] / "data/raw/wilms_cohort.csv")
    columns = {"x": (cohort.histology == "unfavourable").astype(int), "case": cohort.relapsed}
    return cohort[["stage", "age_months", "day"]].astype({"stage": "category"}).assign(**columns)


def _averaged(design: str, cohort: pd.DataFrame) -> tuple[dict[str, Any], dict[Any, float]]:
    """The same model, fitted to the whole cohort and averaged over it."""
    model = "x + stage + age_months"
    fitted = smf.logit(f"case ~ {model}", cohort).fit(disp=0)
    truth = keyed(of_risks(*(fitted.predict(cohort.assign(x=x)).mean() for x in (0, 1))), "average")
    contrasts = {"average": {**EXPOSURE, "others": "standardize"}}
    return {"design": design, "outcome": OUTCOME, "model": model, "contrasts": contrasts}, truth


def wilms_classic(adjusted: bool) -> World:
    """300 cases and 600 controls. Sampling with replacement makes the cohort stand for a population."""
    cohort = _wilms()
    groups = [(np.flatnonzero(cohort.case == case), size) for case, size in ((1, 300), (0, 600))]
    study, truth = _averaged("classic", cohort)
    if not adjusted:
        study |= {"model": "x", "contrasts": {"profile": EXPOSURE}}
        truth = keyed(of_risks(*cohort.groupby("x").case.mean()))

    def draw(rng: np.random.Generator) -> pd.DataFrame:
        return cohort.take(np.concatenate([rng.choice(rows, size) for rows, size in groups]))

    return World(study, draw, truth, {"point": {"tau": cohort.case.mean()}})


def wilms_case_base() -> World:
    """Every relapse and a sixth of everyone, as in the real study, from a resampled cohort."""
    cohort = _wilms()
    study, truth = _averaged("case_base", cohort)

    def draw(rng: np.random.Generator) -> pd.DataFrame:
        rows = cohort.take(rng.integers(len(cohort), size=len(cohort)))
        rows = rows.assign(base=rng.binomial(1, 1 / 6, len(rows)))
        return rows[(rows.base == 1) | (rows.case == 1)]

    return World(study | {"in_base": CASE_BASE["in_base"]}, draw, truth)


def wilms_density() -> World:
    """Three controls a case, from a resampled cohort, against the Kaplan-Meier risks at five years."""
    cohort, days, risks = _wilms(), 1826, []
    for _, group in cohort.groupby("x"):
        events = group.day[(group.case == 1) & (group.day <= days)].value_counts()
        risks.append(1 - np.prod([1 - count / (group.day >= day).sum() for day, count in events.items()]))

    def draw(rng: np.random.Generator) -> pd.DataFrame:
        x, day, case = cohort[["x", "day", "case"]].to_numpy()[rng.integers(len(cohort), size=len(cohort))].T
        sets = risk_sets(np.zeros(len(day)), day, np.flatnonzero(case), 3, rng)
        return pd.DataFrame({**sets, "x": x[sets["person"]]})

    study = {
        "design": "density",
        "model": "x",
        "contrasts": {"profile": EXPOSURE},
        "periods": {"all": [0, days]},
    }
    return World(study | DENSITY, draw, keyed(of_risks(*risks)), COUNTED)
