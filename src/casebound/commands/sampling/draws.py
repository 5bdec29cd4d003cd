"""Draws each design's sample from a cohort, and declares the study that analyses it."""

import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from casebound.arrays import Floats, Ints, Mask
from casebound.errors import InputError
from casebound.preparation.cohort.sampler import draw_sets


@dataclass(frozen=True)
class CohortFile:
    case: Mask
    stratum_of: Ints  # all 0 without matching
    strata: tuple[str, ...]  # empty without matching
    entry: Floats | None
    exit: Floats | None
    died: Mask  # of another cause


@dataclass(frozen=True)
class Drawn:
    """A sample. `declare` gets the final names of the added columns, and gives the study's own keys."""

    rows: Ints
    columns: Mapping[str, Ints | Floats]  # to add to the cohort's; "time" holds times
    declare: Callable[[Mapping[str, str]], dict[str, Any]]
    assumption: Callable[[Mapping[str, str]], dict[str, Any]] = lambda names: {}
    short_cases: int = 0  # cases with fewer controls than were asked for
    adjusts_for_strata: bool = False
    counts: Mapping[str, int] = field(default_factory=dict)


def _cases(cohort: CohortFile, fraction: float, rng: random.Random) -> list[int]:
    everyone = np.flatnonzero(cohort.case).tolist()
    return sorted(rng.sample(everyone, max(1, round(fraction * len(everyone)))))


def _outcome(names: Mapping[str, str]) -> dict[str, Any]:
    return {"outcome": {"column": names["case"], "case": 1}}


def classic(cohort: CohortFile, controls: int, case_fraction: float, rng: random.Random) -> Drawn:
    """Controls are drawn from those who never become cases, within each stratum."""
    cases, size = np.array(_cases(cohort, case_fraction, rng)), max(1, len(cohort.strata))
    wanted = np.bincount(cohort.stratum_of[cases], minlength=size)
    others = np.flatnonzero(~cohort.case)
    others = others[np.argsort(cohort.stratum_of[others], kind="stable")]
    pools = np.split(others, np.searchsorted(cohort.stratum_of[others], np.arange(1, size)))
    rows, short = cases.tolist(), 0
    for count, pool in zip(wanted.tolist(), pools, strict=True):
        rows += rng.sample(pool.tolist(), min(len(pool), count * controls))
        short += count if len(pool) < count * controls else 0
    shares = (np.bincount(cohort.stratum_of, cohort.case) / np.bincount(cohort.stratum_of)).tolist()
    by_stratum = {name: share for name, share, n in zip(cohort.strata, shares, wanted, strict=False) if n}
    rows.sort()
    return Drawn(
        np.array(rows),
        {"case": cohort.case[rows].astype(int)},
        lambda names: {"design": "classic", **_outcome(names)},
        lambda names: {"tau": {"by_stratum": by_stratum} if cohort.strata else shares[0]},
        short,
        adjusts_for_strata=True,
        counts={"cases": len(cases), "controls": len(rows) - len(cases)},
    )


def case_base(cohort: CohortFile, controls: int, case_fraction: float, rng: random.Random) -> Drawn:
    """The base series is drawn from everyone, independently of the cases."""
    if cohort.strata:
        raise InputError("A base series is drawn from everyone alike, so leave out --match.")
    cases, people = _cases(cohort, case_fraction, rng), len(cohort.case)
    base = rng.sample(range(people), min(people, controls * len(cases)))
    rows = np.union1d(cases, base)
    return Drawn(
        rows,
        {"case": cohort.case[rows].astype(int), "in_base": np.isin(rows, base).astype(int)},
        lambda names: {
            "design": "case_base",
            **_outcome(names),
            "in_base": {"column": names["in_base"], "value": 1},
        },
        short_cases=len(cases) if people < controls * len(cases) else 0,
        counts={"cases": len(cases), "members of the base series": len(base)},
    )


def density(cohort: CohortFile, controls: int, case_fraction: float, rng: random.Random) -> Drawn:
    """Each case gets a set of its own, from those in its stratum with entry < its time ≤ exit."""
    if cohort.exit is None:
        raise InputError(
            "Risk sets need --exit, the column with the time of each person's event or censoring."
        )
    cases = _cases(cohort, case_fraction, rng)
    entry = np.full(len(cohort.case), -np.inf) if cohort.entry is None else cohort.entry
    sets = draw_sets(entry, cohort.exit, np.array(cases), cohort.stratum_of, (), controls, rng, limited=False)
    sizes = sets.sizes
    columns: dict[str, Any] = {
        "set": np.arange(1, len(cases) + 1),
        "time": cohort.exit[sets.cases],
        "at_risk": sets.at_risk,
    }
    share = {"cases_sampled": len(cases) / int(cohort.case.sum())} if case_fraction < 1 else {}
    return Drawn(
        sets.members,
        {**{name: np.repeat(values, sizes) for name, values in columns.items()}, "case": sets.is_case},
        lambda names: {"design": "density", **_outcome(names), "set": names["set"], "time": names["time"]},
        lambda names: {"at_risk": {"column": names["at_risk"]}, **share},
        int((sizes <= controls).sum()),
        counts={"cases": len(cases), "controls": int(sizes.sum()) - len(cases)},
    )


SAMPLERS = {"classic": classic, "density": density, "case_base": case_base}
