"""Studies in which the exposure is misreported or sways who takes part, or in which a factor confounds it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.coverage.truth import World

SENSITIVITY = {"cases": 0.92, "controls": 0.8}
SPECIFICITY = 0.95
TAKING_PART = 0.7  # an exposed control's chance, over an unexposed one's
STRENGTH = 2  # of the unmeasured factor, with both the exposure and the outcome


def _as_reported(frame: pd.DataFrame, selects: bool, rng: np.random.Generator) -> pd.DataFrame:
    case, exposed = frame.case.to_numpy(bool), frame.x.to_numpy(bool)
    people = rng.binomial(frame.get("n", 1), np.where(selects & exposed & ~case, TAKING_PART, 1))
    detected = np.where(case, SENSITIVITY["cases"], SENSITIVITY["controls"])
    yes = rng.binomial(people, np.where(exposed, detected, 1 - SPECIFICITY))
    rows = pd.concat([frame.assign(x=1, n=yes), frame.assign(x=0, n=people - yes)], ignore_index=True)
    return rows[rows.n > 0]


def misreported(make: Callable[..., World], conditions: Any, selects: bool) -> World:
    """The true values are declared as they are, and at the edges of ranges."""
    world, of = make(conditions), {"of": {"x": 1}}

    def declared(specificity: Any, taking_part: Any) -> dict[str, Any]:
        keys = {"misclassified": {**of, "sensitivity": SENSITIVITY, "specificity": specificity}}
        selection = {"selection": {**of, "controls": taking_part}} if selects else {}
        return {**world.assumptions.get("point_rate", world.assumptions["point"]), **keys, **selection}

    return replace(
        world,
        study={**world.study, "tables": False},
        draw=lambda rng: _as_reported(world.draw(rng), selects, rng),
        assumptions={
            "point": declared(SPECIFICITY, TAKING_PART),
            "low_edge": declared([SPECIFICITY - 0.03, SPECIFICITY], [TAKING_PART, 1]),
        },
        observed_is_biased=True,
    )


def confounded(make: Callable[..., World], conditions: Any, power: int) -> World:
    """The factor raises (1) or lowers (−1) the risk of the exposed as far as its strength allows.

    The causal values then lie at an end of their bounds, where they are hardest to cover.
    """
    world, bias, truth = make(conditions), STRENGTH**2 / (2 * STRENGTH - 1), {}
    for (contrast, quantity, stratum), exposed in world.truth.items():
        if quantity == "risk_exposed":
            without = exposed / world.truth[contrast, "risk_ratio", stratum] * bias**power
            truth[contrast, "causal_risk_ratio", stratum] = exposed / without
            truth[contrast, "causal_risk_difference", stratum] = exposed - without
    confounding = {"confounding": {"exposure": STRENGTH, "outcome": STRENGTH}}
    return replace(world, truth=truth, assumptions={"edge": {**world.assumptions["point"], **confounding}})
