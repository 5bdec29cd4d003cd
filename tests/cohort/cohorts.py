"""Small cohorts, and the ways in which these tests draw from them."""

import numpy as np
import pandas as pd

from casebound import analyze
from casebound.config.load import check_project
from casebound.extracts.read import Sources
from casebound.extracts.table import Numbers
from casebound.preparation.cohort.nested import cohort_of
from casebound.stages.prepare import prepared_rows

EXPOSURE = {"model": "x", "contrasts": {"x": {"reference": {"x": 0}, "exposed": {"x": 1}}}}
BY_STATUS = {
    "id": "person",
    "entry": "entry",
    "exit": "stop",
    "case": "status == 1",
    "competing": "status == 2",
}
BY_DATES = {
    "id": "person",
    "entry": "joined",
    "ends": {"case": "ill", "competing": "died", "censored": "left"},
}


def day(numbers):
    return pd.Timestamp("2000-01-01") + pd.to_timedelta(numbers, "D")


def population(size=600, seed=1, age_effect=0.0):
    """People with their follow-up in both forms: as days with a status, and as a date for each end."""
    rng = np.random.default_rng(seed)
    x, born, entry = (
        rng.integers(0, 2, size),
        -rng.integers(15_000, 30_000, size),
        rng.integers(0, 2000, size),
    )
    rate = np.exp(0.7 * x - age_effect * (born - born.mean()) / 365) / 8000
    ends = entry + np.ceil(
        [rng.uniform(500, 3000, size), rng.exponential(1 / rate), rng.exponential(9000, size)]
    )
    ends = np.minimum(ends, 20_000)
    return pd.DataFrame(
        {
            "person": [f"p{n}" for n in range(size)],
            "sex": rng.choice(["f", "m"], size),
            "x": x,
            "born": day(born),
            "entry": entry,
            "stop": ends.min(axis=0),
            "status": np.array([1, 2, 0])[ends[[1, 2, 0]].argmin(axis=0)],
            "joined": day(entry),
            "left": day(ends[0]),
            "ill": day(np.where(ends[1] <= ends.min(axis=0), ends[1], np.nan)),
            "died": day(np.where(ends[2] <= ends[0], ends[2], np.nan)),
        }
    )


def analysed(people, cohort, **keys):
    declared = {"data": people, "controls": 3, **cohort}
    return analyze(design="density", cohort=declared, intervals={"draws": 200}, **EXPOSURE | keys)


def drawn(people, cohort, name="s", seed=1, **keys):
    """Returns the sampled rows as a data frame, with dates as days since 1970, and the cohort's counts."""
    study = {
        "design": "density",
        "cohort": {"data": "people", "controls": "all", **cohort},
        **EXPOSURE,
        **keys,
    }
    project = check_project({"seed": seed, "studies": {name.partition("~")[0]: study}})
    sources = Sources(frames={"people": people})
    cohort = cohort_of(project, name, sources)
    table = prepared_rows(project.studies[name], sources, cohort)
    rows = {
        name: column.values
        if isinstance(column, Numbers)
        else np.array([*map(str, column.names), ""])[column.codes]
        for (name, _), column in table.columns.items()
    }
    return pd.DataFrame(rows).astype({"case": int}), {
        f"{each.code} {each.name}".strip(): each.value for each in cohort.counts
    }
