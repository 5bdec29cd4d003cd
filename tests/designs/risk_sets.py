"""Small samples of risk sets, and what each set adds to the cumulative rate."""

from itertools import combinations

import numpy as np
import pandas as pd

from tests.projects import RAW
from tests.studies import study

COUNTED = {"at_risk": {"column": "at_risk"}}
WILMS = pd.read_csv(RAW / "wilms_risk_sets.csv").assign(exposed=lambda f: 1 * (f.histology == "unfavourable"))
BANDS = pd.DataFrame({"ages": ["<2", "2", "3+"], "rate": [10, 30, 50]})
TABLE = {"table": BANDS, "ages": "ages", "rate": "rate", "per": 100}
KEYS = {"periods": {"all": [0.5, 4]}, "intervals": {"draws": 200}}


def density(rows, assume=COUNTED, **keys):
    return study(rows, "density", assume, **({"set": "set", "time": "time"} | keys))


def small_sets(seed, cases=(1, 1, 1, 1)):
    """Sets of five. In each, a case is exposed and a control is not, or the reverse, so the fit is finite."""
    rng = np.random.default_rng(seed)
    sets = []
    for j, d in enumerate(cases):
        exposed = [1 - j % 2, *rng.integers(0, 2, 3), j % 2]
        sets.append(
            pd.DataFrame(
                {"set": j, "time": j + 1, "at_risk": 40 - j, "case": np.arange(5) < d, "exposed": exposed}
            )
        )
    return pd.concat(sets, ignore_index=True)


def many_sets(size=150):
    rng = np.random.default_rng(5)
    rows = pd.DataFrame({"set": np.repeat(np.arange(size), 4), "at_risk": 500})
    rows["time"] = np.repeat(rng.uniform(0.6, 4, size), 4)
    rows["exposed"], rows["z"], rows["sex"] = *rng.integers(0, 2, (2, 4 * size)), rows.set % 2
    pull = rows.exposed + 0.5 * rows.z + rng.gumbel(size=4 * size)
    return rows.assign(case=1 * (pull == pull.groupby(rows.set).transform("max")))


def contributions(rows, ratio, at_risk):
    """f of each set, by enumerating the ways of choosing its cases, and whether it has several."""

    def e(r, d):
        return sum(np.prod(chosen) for chosen in combinations(r, d))

    f, tied = [], []
    for (_, members), size in zip(rows.groupby("set"), at_risk, strict=True):
        n, d, r = len(members), int(members.case.sum()), ratio ** members.exposed.to_numpy()
        f.append((n - d + 1) / (size - d + 1) * e(r, d - 1) / e(r, d))
        tied.append(d > 1)
    return f, tied
