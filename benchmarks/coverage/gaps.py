"""Studies whose values are missing at random, in a way that misleads an analysis of the complete rows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from benchmarks.coverage.populations import Conditions
from benchmarks.coverage.truth import EXPOSURE, OUTCOME, World, around, keyed, of_risks

MISSING = 0.4  # in two of the four cells that the outcome and another column make
IMPUTATIONS = 10

_SHARES = {"a": (0.35, 0.10), "b": (0.18, 0.12), "c": (0.13, 0.12)}  # by level: unexposed, and exposed
_OWN_RATIO = {"a": 1.0, "b": 1.5, "c": 2.5}
_INTERACTION = {"a": 1.0, "b": 2.0, "c": 0.5}


def with_imputed(make: Callable[..., World], column: str, beside: str, c: object) -> World:
    """`column` has gaps among the cases in whom `beside` is above 0, and among the other referents."""
    world = make(c)

    def draw(rng: np.random.Generator) -> pd.DataFrame:
        rows = world.draw(rng)
        if "n" in rows:
            rows = rows.loc[rows.index.repeat(rows.n)].drop(columns="n")
        gaps = ((rows.case == 1) == (rows[beside] > 0)).to_numpy() & (rng.random(len(rows)) < MISSING)
        return rows.assign(**{column: rows[column].mask(gaps)})

    keys = {"count": None, "tables": False, "missing": {"action": "impute", "imputations": IMPUTATIONS}}
    return replace(world, study={**world.study, **keys}, draw=draw)


def classic_with_a_factor(c: Conditions) -> World:
    """The exposure's ratio differs between the three levels of z."""
    people = pd.DataFrame(
        [(z, x, _SHARES[z][x]) for z in _SHARES for x in (0, 1)], columns=["z", "x", "share"]
    )

    def risk(z: str, x: int) -> float:
        return float(expit(logit(c.level) + np.log(_OWN_RATIO[z] * (c.ratio * _INTERACTION[z]) ** x)))

    diseased = people.share * [*map(risk, people.z, people.x)]
    groups = {1: (c.cases, diseased), 0: (c.cases * c.controls, people.share - diseased)}

    def draw(rng: np.random.Generator) -> pd.DataFrame:
        drawn = (people.assign(case=y, n=rng.multinomial(n, w / w.sum())) for y, (n, w) in groups.items())
        return pd.concat(drawn, ignore_index=True)

    truth = {}
    for z in _SHARES:
        own = of_risks(risk(z, 0), risk(z, 1)) | {"odds_ratio": c.ratio * _INTERACTION[z]}
        excess = risk(z, 1) - risk(z, 0) - risk("a", 1) + risk("a", 0)
        own |= {"ratio_of_ratios": _INTERACTION[z], "interaction_contrast": excess}
        truth |= keyed({q: value for q, value in own.items() if q != "number_needed"}, f"exposure:z={z}")
    contrasts = {"exposure": {**EXPOSURE, "by": {"z": "a"}}}
    study = {"design": "classic", "outcome": OUTCOME, "model": "x + z", "contrasts": contrasts}
    return World(study, draw, truth, around("tau", diseased.sum()))
