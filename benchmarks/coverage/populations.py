"""Populations without event times, and the classic, case-base, matched and rate studies of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from benchmarks.coverage.truth import (
    EXPOSURE,
    OUTCOME,
    World,
    around,
    keyed,
    of_cumulative_rates,
    of_rates,
    of_risks,
    with_gaps,
)

CONFOUNDING = (
    0.5  # the confounder's effect, per standard deviation, on the exposure's and the outcome's logit
)
STRATA = {"a": 1.0, "b": 2.0}  # how much commoner the disease is in each
FOLLOW_UP = 5


@dataclass(frozen=True)
class Conditions:
    cases: int
    level: float  # the risk of the unexposed, with the confounder at 0, in the first stratum
    exposed: float
    ratio: float
    confounder: bool = False
    strata: bool = False
    missing: float = 0.0
    controls: int = 2  # for each case
    estimator: str = "maximum_likelihood"

    @property
    def stratum_factors(self) -> dict[str, float]:
        return STRATA if self.strata else {"": 1.0}

    @cached_property
    def people(self) -> pd.DataFrame:
        """Each kind of person, with their share of their stratum and their relative odds or rate."""
        z = np.linspace(-2.5, 2.5, 11) if self.confounder else np.zeros(1)
        kinds = pd.MultiIndex.from_product([self.stratum_factors, z, [0, 1]], names=["s", "z", "x"]).to_frame(
            index=False
        )
        exposure, density = expit(logit(self.exposed) + CONFOUNDING * kinds.z), np.exp(-(kinds.z**2) / 2)
        return kinds.assign(
            share=np.where(kinds.x, exposure, 1 - exposure) * density / np.exp(-(z**2) / 2).sum(),
            others=kinds.s.map(self.stratum_factors) * np.exp(CONFOUNDING * kinds.z),
        )

    def risk(self, others: Any, x: Any) -> Any:
        return expit(logit(self.level) + np.log(others * self.ratio**x))

    def study(self, design: str, standardize: bool = False, **keys: Any) -> dict[str, Any]:
        contrasts = {"profile": {**EXPOSURE, "hold": {"z": 0} if self.confounder else {}}}
        if standardize:
            contrasts["average"] = {**EXPOSURE, "others": "standardize"}
        return {
            "design": design,
            "model": "x" + " + z" * self.confounder + " + s" * self.strata,
            "contrasts": contrasts,
            "estimator": self.estimator,
            "tables": not self.confounder and self.estimator == "maximum_likelihood",
            **({"strata": "s"} if self.strata else {}),
            **keys,
        }

    def classical(self, ratio: str = "odds_ratio") -> dict[str, float]:
        """The classical estimates that aim at the model's own ratio here."""
        pooled = ["crude"] * (not self.strata) + ["woolf"] if ratio == "odds_ratio" else []
        return dict.fromkeys((f"{ratio}_{name}" for name in ["mh", "test_based", *pooled]), self.ratio)


def _risk_truths(c: Conditions) -> dict[Any, float]:
    truth = keyed({"odds_ratio": c.ratio, **c.classical()})
    for stratum, factor in c.stratum_factors.items():
        own = c.people[c.people.s == stratum]
        reference, exposed, observed = (own.share @ c.risk(own.others, x) for x in (0, 1, own.x))
        averages = {
            **of_risks(reference, exposed),
            "population_attributable_fraction": 1 - reference / observed,
        }
        truth |= keyed(of_risks(c.risk(factor, 0), c.risk(factor, 1)), "profile", stratum)
        truth |= keyed(averages, "average", stratum)
    if not c.strata:
        crude = [np.average(c.risk(own.others, x), weights=own.share) for x, own in c.people.groupby("x")]
        truth |= keyed(
            {
                "odds_ratio_unadjusted": np.exp(np.diff(logit(crude))[0]),
                "risk_ratio_crude": crude[1] / crude[0],
            }
        )
    return truth


def _sampled(people: pd.DataFrame, weight: Any, size: int, rng: np.random.Generator) -> Any:
    """The same number from each stratum. The strata have equally many kinds of people, one after another."""
    weight = np.reshape(np.asarray(weight), (people.s.nunique(), -1))
    return rng.multinomial(size // len(weight), weight / weight.sum(axis=1, keepdims=True)).ravel()


def _stacked(people: pd.DataFrame, **columns: list[Any]) -> pd.DataFrame:
    """The kinds of people once for each entry of the lists."""
    copies, size = len(columns["n"]), len(people)
    added = {
        name: np.concatenate([np.broadcast_to(part, size) for part in parts])
        for name, parts in columns.items()
    }
    return pd.DataFrame({name: np.tile(people[name].to_numpy(), copies) for name in ("s", "z", "x")} | added)


def _by_stratum(c: Conditions, values: Any) -> Any:
    totals = values.groupby(c.people.s).sum().to_dict()
    return totals if c.strata else totals[""]


def classic(c: Conditions) -> World:
    people, risk = c.people, c.risk(c.people.others, c.people.x)
    diseased, healthy = people.share * risk, people.share * (1 - risk)

    def draw(rng: np.random.Generator) -> pd.DataFrame:
        counts = [
            _sampled(people, diseased, c.cases, rng),
            _sampled(people, healthy, c.cases * c.controls, rng),
        ]
        return with_gaps(_stacked(people, n=counts, case=[1, 0]), c.missing, rng)

    study = c.study("classic", c.confounder, outcome=OUTCOME, count="n")
    return World(study, draw, _risk_truths(c), around("tau", _by_stratum(c, diseased)))


def case_base_sample(
    people: pd.DataFrame, risk: Any, size: float, case_share: float, base_share: float, rng: Any
) -> pd.DataFrame:
    """Each diseased person is sampled as a case, and everyone for the base series, independently."""
    everyone = rng.multinomial(int(size), people.share)
    diseased = rng.binomial(everyone, risk)
    in_base = rng.binomial(diseased, base_share)
    counts = [
        rng.binomial(diseased - in_base, case_share),
        in_base,
        rng.binomial(everyone - diseased, base_share),
    ]
    return _stacked(people, n=counts, case=[1, 1, 0], base=[0, 1, 1])


CASE_BASE = {"outcome": OUTCOME, "count": "n", "in_base": {"column": "base", "value": 1}}


def case_base(c: Conditions) -> World:
    risk = c.risk(c.people.others, c.people.x)
    size = 2 * c.cases / (c.people.share @ risk)

    def draw(rng: np.random.Generator) -> pd.DataFrame:
        return with_gaps(
            case_base_sample(c.people, risk, size, 0.5, c.cases * c.controls / size, rng), c.missing, rng
        )

    return World(c.study("case_base", c.confounder, **CASE_BASE), draw, _risk_truths(c))


def matched(c: Conditions) -> World:
    """Sets share a factor that shifts their exposure, so only a matched analysis is right."""
    size = c.controls + 1

    def draw(rng: np.random.Generator) -> pd.DataFrame:
        z = rng.normal(size=(c.cases, size)) * c.confounder
        z[:, 0] += CONFOUNDING * c.confounder
        shift = (
            logit(c.exposed) + 0.7 * rng.normal(size=(c.cases, 1)) + np.log(c.ratio) * (np.arange(size) == 0)
        )
        columns = {"x": rng.binomial(1, expit(shift)).ravel(), "z": z.ravel()}
        sets = {"set": np.repeat(np.arange(c.cases), size), "case": np.tile(np.arange(size) == 0, c.cases)}
        return with_gaps(pd.DataFrame(columns | sets), c.missing, rng)

    truth = of_risks(c.level, c.risk(1.0, 1)) | dict.fromkeys(
        ["odds_ratio", "odds_ratio_unadjusted", "odds_ratio_mh"], c.ratio
    )
    del truth["risk_reference"]  # assumed, not estimated
    return World(
        c.study("matched", outcome=OUTCOME, set="set"), draw, keyed(truth), around("reference_risk", c.level)
    )


def rate_world(c: Conditions) -> tuple[Any, float, dict[str, Any], dict[Any, float]]:
    """Each kind's rate, each stratum's person-time, the keys for the follow-up, and the truth."""
    base = -np.log1p(-c.level) / FOLLOW_UP
    rate = base * c.people.others * c.ratio**c.people.x
    total = FOLLOW_UP * base * sum(c.stratum_factors.values())
    truth = keyed({"rate_ratio": c.ratio, **of_cumulative_rates(total, total * c.ratio)})
    for stratum, factor in c.stratum_factors.items():
        truth |= keyed(of_rates(base * factor, base * factor * c.ratio), stratum=stratum)
    if not c.strata:
        crude = [np.average(rate[own.index], weights=own.share) for _, own in c.people.groupby("x")]
        truth |= keyed({"rate_ratio_unadjusted": crude[1] / crude[0]})
    follow_up = dict.fromkeys(STRATA, FOLLOW_UP) if c.strata else FOLLOW_UP
    return rate, c.cases / (c.people.share @ rate), {"follow_up": follow_up}, truth


def person_time(c: Conditions) -> World:
    rate, total, keys, truth = rate_world(c)
    rows = c.people.assign(time=total * c.people.share)
    study = c.study("person_time", events="events", person_time="time", **keys)
    truth |= keyed(c.classical("rate_ratio"))
    return World(study, lambda rng: rows.assign(events=rng.poisson(rate * rows.time)), truth)


def base_series(c: Conditions) -> World:
    (rate, total, keys, truth), people = rate_world(c), c.people

    def draw(rng: np.random.Generator) -> pd.DataFrame:
        counts = [
            rng.poisson(rate * people.share * total),
            _sampled(people, people.share, c.cases * c.controls, rng),
        ]
        return with_gaps(_stacked(people, n=counts, case=[1, 0]), c.missing, rng)

    by_rate = around("overall_rate", _by_stratum(c, people.share * rate))
    assumptions = around("total_person_time", _by_stratum(c, people.share * total))
    assumptions |= {"point_rate": by_rate["point"], "low_edge_rate": by_rate["low_edge"]}
    return World(
        c.study("base_series", outcome=OUTCOME, count="n", **keys),
        draw,
        truth | keyed(c.classical()),
        assumptions,
    )
