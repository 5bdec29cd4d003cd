"""Studies with sampling weights, or in clusters that differ in their level and in their effect."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr

from benchmarks.coverage import populations
from benchmarks.coverage.cohorts import COUNTED, DENSITY
from benchmarks.coverage.populations import FOLLOW_UP, Conditions
from benchmarks.coverage.registries import Registered, registry
from benchmarks.coverage.truth import World, keyed, of_cumulative_rates, of_rates

CORRELATION = 0.2  # of the normal variable behind the exposure, within a cluster
FRAILTY = 0.15  # the variance of a cluster's factor on the rate, and of its further factor for the exposed


@dataclass(frozen=True)
class Surveyed(Conditions):
    clusters: int = 0
    weighted: bool = False

    def chances(self, case: int) -> Any:
        """Each kind's relative chance of being sampled. It depends on the exposure, so weights matter."""
        x = self.people.x.to_numpy()
        return np.where(x, *((0.5, 1) if case else (1, 0.4))) if self.weighted else np.ones(len(x))

    def rows(self, kind: Any, **columns: Any) -> pd.DataFrame:
        own = {name: self.people[name].to_numpy()[kind] for name in ("s", "z", "x")}
        if self.weighted:
            own["w"] = 1 / np.where(columns["case"], self.chances(1)[kind], self.chances(0)[kind])
        return pd.DataFrame(own | columns)

    def frailties(self, rng: np.random.Generator) -> Any:
        """By cluster and kind. Their mean is 1, so the population's rates are the declared ones."""
        level, effect = rng.gamma(1 / FRAILTY, FRAILTY, (2, self.clusters or 1, 1))
        return level * effect ** self.people.x.to_numpy() if self.clusters else np.ones((1, len(self.people)))

    def analysing(self, world: World, draw: Callable[[np.random.Generator], pd.DataFrame]) -> World:
        keys = {"weights": "w" if self.weighted else None, "cluster": "g" if self.clusters else None}
        study = {key: value for key, value in world.study.items() if key not in ("count", "tables")}
        return replace(world, study=study | keys, draw=draw)


def _alike(cluster_of: Any, rng: np.random.Generator) -> Any:
    """Uniform numbers that are correlated within clusters."""
    shared, own = rng.normal(size=cluster_of.max() + 1)[cluster_of], rng.normal(size=len(cluster_of))
    return ndtr(np.sqrt(CORRELATION) * shared + np.sqrt(1 - CORRELATION) * own)


def classic(c: Surveyed) -> World:
    risk, by_exposure = c.risk(c.people.others, c.people.x), np.argsort(c.people.x.to_numpy(), kind="stable")
    groups = []
    for case, share in ((1, c.people.share * risk), (0, c.people.share * (1 - risk))):
        for stratum in c.stratum_factors:
            reached = (share * c.chances(case) * (c.people.s == stratum)).to_numpy()[by_exposure].cumsum()
            size = c.cases * (1 if case else c.controls) // len(c.stratum_factors)
            groups.append((case, size, reached / reached[-1]))
    case = np.repeat([each[0] for each in groups], [each[1] for each in groups])

    def draw(rng: np.random.Generator) -> pd.DataFrame:
        g = rng.integers(c.clusters, size=len(case)) if c.clusters else np.arange(len(case))
        uniform = np.split(_alike(2 * g + case, rng), np.cumsum([each[1] for each in groups]))
        kinds = [reached.searchsorted(own) for (*_, reached), own in zip(groups, uniform, strict=False)]
        return c.rows(by_exposure[np.concatenate(kinds)], case=case, g=g)

    return c.analysing(populations.classic(c), draw)


def _person_time(c: Surveyed, rng: np.random.Generator) -> Any:
    """By cluster and kind, as shares of each stratum's. Clusters differ in size."""
    sizes = rng.uniform(0.3, 1.7, (c.clusters or 1, 1))
    return sizes / sizes.sum() * c.people.share.to_numpy()


def _written_out(counts: Any) -> tuple[Any, Any]:
    """Each person's cluster and kind."""
    return np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])


def base_series(c: Surveyed) -> World:
    rate, total, *_ = populations.rate_world(c)

    def draw(rng: np.random.Generator) -> pd.DataFrame:
        time = _person_time(c, rng)
        cases = rng.poisson(total * time * rate.to_numpy() * c.frailties(rng) * c.chances(1))
        chances = (time * c.chances(0)).ravel()
        referents = rng.multinomial(c.cases * c.controls, chances / chances.sum()).reshape(time.shape)
        g, kind = np.hstack([_written_out(cases), _written_out(referents)])
        return c.rows(kind, case=1 * (np.arange(len(g)) < cases.sum()), g=g)

    return c.analysing(populations.base_series(c), draw)


def person_time(c: Surveyed) -> World:
    rate, total, *_ = populations.rate_world(c)

    def draw(rng: np.random.Generator) -> pd.DataFrame:
        time = total * _person_time(c, rng)
        events, (g, kind) = rng.poisson(time * rate.to_numpy() * c.frailties(rng)), np.indices(time.shape)
        return c.rows(kind.ravel(), g=g.ravel(), time=time.ravel(), events=events.ravel())

    return c.analysing(populations.person_time(c), draw)


def case_base(c: Surveyed) -> World:
    """Half of the diseased are sampled as cases. The base series takes more from some clusters."""
    risk = c.risk(c.people.others, c.people.x).to_numpy()
    size = 2 * c.cases / (c.people.share @ risk)

    def draw(rng: np.random.Generator) -> pd.DataFrame:
        everyone, in_base = size * _person_time(c, rng), rng.uniform(0, 2, (c.clusters, 1))
        diseased, in_base = (
            everyone * np.minimum(risk * c.frailties(rng), 1),
            in_base * c.cases * c.controls / size,
        )
        means = (diseased * (1 - in_base) / 2, diseased * in_base, (everyone - diseased) * in_base)
        parts = [_written_out(rng.poisson(mean)) for mean in means]
        (g, kind), sample = np.hstack(parts), np.repeat([0, 1, 2], [len(each[0]) for each in parts])
        return c.rows(kind, g=g, case=1 * (sample < 2), base=1 * (sample > 0))

    return c.analysing(populations.case_base(c), draw)


def matched(c: Surveyed) -> World:
    sets = np.tile(np.arange(c.cases), 1 + c.controls)
    case = np.arange(len(sets)) < c.cases

    def draw(rng: np.random.Generator) -> pd.DataFrame:
        g, shift = rng.integers(c.clusters, size=c.cases)[sets], 0.7 * rng.normal(size=c.cases)[sets]
        exposed = _alike(2 * g + case, rng) < expit(logit(c.exposed) + shift + np.log(c.ratio) * case)
        return pd.DataFrame({"set": sets, "case": 1 * case, "g": g, "x": 1 * exposed})

    return c.analysing(populations.matched(c), draw)


def density(c: Surveyed) -> World:
    """A steady population in clusters of one size. A set's controls come from its case's cluster."""
    rate, total, *_ = populations.rate_world(c)
    expected = total * (c.people.share * rate).to_numpy() / c.clusters

    def draw(rng: np.random.Generator) -> pd.DataFrame:
        g, kind = _written_out(rng.poisson(expected * c.frailties(rng)))
        sets = np.tile(np.arange(len(g)), 1 + c.controls)
        kind = np.append(kind, rng.choice(len(expected), len(g) * c.controls, p=c.people.share))
        case, time = 1 * (np.arange(len(sets)) < len(g)), rng.uniform(0, FOLLOW_UP, len(g))[sets]
        return c.rows(kind, case=case, g=g[sets], set=sets, time=time, at_risk=total / FOLLOW_UP)

    rates = np.array([1, c.ratio]) * -np.log1p(-c.level) / FOLLOW_UP
    truth = keyed({"rate_ratio": c.ratio} | of_rates(*rates) | of_cumulative_rates(*(FOLLOW_UP * rates)))
    study = c.study("density", periods={"all": [0, FOLLOW_UP]}, **DENSITY)
    return c.analysing(World(study, draw, truth, COUNTED), draw)


def incidence(households: int, design: str = "base_series") -> World:
    """Households of one to three people who are alike. Half of those of exposed cases are sampled."""
    world = registry(Registered(design, households, 3, (0.6, 0.2)))

    def draw(rng: np.random.Generator) -> pd.DataFrame:
        rows = world.draw(rng)
        w = 1 + rows.x.to_numpy() * rows.case.to_numpy()
        members = rng.integers(1, 4, len(rows)) * (rng.random(len(rows)) < 1 / w)
        return rows.assign(w=w, g=np.arange(len(rows))).take(np.repeat(np.arange(len(rows)), members))

    return replace(world, study={**world.study, "weights": "w", "cluster": "g"}, draw=draw)
