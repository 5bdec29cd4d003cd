"""Short ways to declare a study in a test, and to read its results."""

import numpy as np
import pandas as pd

from casebound import analyze
from tests.projects import ROOT

REFERENCE = ROOT / "tests" / "reference"
OUTCOME = {"column": "case", "case": 1}
EXPOSURE = {"reference": {"exposed": 0}, "exposed": {"exposed": 1}}


def two_by_two(exposed_cases, other_cases, exposed_controls, other_controls):
    counts = [exposed_cases, other_cases, exposed_controls, other_controls]
    return pd.DataFrame({"exposed": [1, 0, 1, 0], "case": [1, 1, 0, 0], "n": counts})


def people(seed, size=400):
    """A case-control sample with a binary exposure, an age and a three-level site."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "exposed": rng.binomial(1, 0.4, size),
            "age": rng.integers(30, 70, size),
            "site": rng.choice(["east", "north", "west"], size),
        }
    )
    eta = -0.6 + 0.9 * frame.exposed + 0.03 * (frame.age - 50) + 0.5 * (frame.site == "west")
    return frame.assign(case=rng.binomial(1, 1 / (1 + np.exp(-eta))))


def study(frame, design="classic", assume=None, contrast=None, **keys):
    """One contrast named c, of `exposed`, under one assumption named a."""
    defaults = {"model": "exposed", "contrasts": {"c": {**EXPOSURE, **(contrast or {})}}}
    if design != "person_time":
        defaults["outcome"] = OUTCOME
    if isinstance(frame, pd.DataFrame) and "n" in frame:
        defaults["count"] = "n"
    assumptions = {"a": {**assume, "source": "A test"}} if assume else {}
    return analyze(frame, design=design, assume=assumptions, **(defaults | keys))


def row(analysis, quantity, **where):
    rows = analysis.results
    for column, value in {"quantity": quantity, **where}.items():
        rows = rows[rows[column] == value]
    assert len(rows) == 1, rows
    return rows.iloc[0]


def bounds(analysis, quantity, **where):
    return tuple(row(analysis, quantity, **where)[["bound_lower", "bound_upper"]])


def interval(analysis, quantity, **where):
    return tuple(row(analysis, quantity, **where)[["ci_lower", "ci_upper"]])


def assert_same_numbers(first, second, rtol=1e-7):
    columns = ["id", "bound_lower", "bound_upper", "ci_lower", "ci_upper"]
    pd.testing.assert_frame_equal(first.results[columns], second.results[columns], rtol=rtol, atol=0)
