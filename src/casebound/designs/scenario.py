"""What each way of choosing controls would estimate in a declared population.

Greenland and Thomas, Am J Epidemiol 1982;116:547-53. There are no data, and so no intervals.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from casebound.arrays import Floats
from casebound.config.assumptions import Assumption, Course, Population
from casebound.config.designs import ScenarioStudy
from casebound.designs.interface import Design
from casebound.errors import InputError, Problem
from casebound.estimands.estimand import Estimand
from casebound.estimands.question import Answer, Cell, Evaluate, Question
from casebound.inference.bounds import risk
from casebound.inference.draws import Draws
from casebound.inference.intervals import Limits
from casebound.results.notes import Note
from casebound.results.records import Distance, Method

_CONTROLS = {
    "odds_ratio_matched": "drawn at each case's time, analysed matched",
    "odds_ratio_unmatched": "drawn at each case's time, analysed unmatched",
    "odds_ratio_person_time": "drawn from all person-time",
    "odds_ratio_cumulative": "drawn at the end",
}
_LARGEST_CUMULATIVE_RATE = 200
_CAVEAT = Note.of("no_competing_risk_in_scenario")


class Scenario(Design[ScenarioStudy, None]):
    @property
    def method(self) -> Method:
        terms = "a1 = N·P·λ1, a0 = N·(1 − P)·λ0, a = a0 + a1 and A = ∫a1 / ∫a0"
        ratios = {
            "odds_ratio_matched": "∫a1·(1 − P) / ∫a0·P",
            "odds_ratio_unmatched": "A · ∫a·(1 − P) / ∫a·P",
            "odds_ratio_person_time": "A · ∫N·(1 − P) / ∫N·P",
            "odds_ratio_cumulative": "A · (1 − P) / P at the end",
            "standardized_morbidity_ratio": "∫a1 / ∫N·P·λ0",
        }
        return Method(
            design="design scenario",
            cases="cases",
            referents="controls",
            model="numerical integration",
            ratio=self.study.traits.ratio,
            paragraph=(
                "No data were analysed. For a declared population, with its size, exposed share and rates "
                "linear between the listed times, we worked out the odds ratio that a very large study would "
                "find under each way of choosing controls, and compared it with the true rate and risk "
                "ratios."
            ),
            references=(
                "Greenland S, Thomas DC. On the need for the rare disease assumption in case-control "
                "studies. Am J Epidemiol 1982;116:547-53.",
            ),
            formulas={
                **{quantity: f"{formula}, where {terms}" for quantity, formula in ratios.items()},
                "rate_ratio": "λ1 / λ0, at its least and its greatest over time",
                "risk_reference": "1 − exp(−∫λ0)",
                "risk_exposed": "1 − exp(−∫λ1)",
                "risk_ratio": "risk_exposed / risk_reference",
                "risk_odds_ratio": "the odds of risk_exposed / the odds of risk_reference",
                "attributable_fraction_exposed": "1 − 1 / risk_ratio",
            },
        )

    def questions(
        self, estimands: Sequence[Estimand[None]], assumptions: Mapping[str, Assumption]
    ) -> Iterable[Question]:
        for name, assumption in assumptions.items():
            assert assumption.population is not None
            values = _expected(name, assumption.population)
            truth, risk_ratio = values["rate_ratio"], values["risk_ratio"].lower
            distances = tuple(
                Distance(
                    name,
                    quantity,
                    controls,
                    value / min(max(value, truth.lower), truth.upper) - 1,
                    value / risk_ratio - 1,
                )
                for quantity, controls in _CONTROLS.items()
                for value in [values[quantity].lower]
            )
            under = partial(_constant, values)
            yield Question("", under, None, name, has_intervals=False, notes=(_CAVEAT,), distances=distances)


def _constant(values: Mapping[str, Limits], draws: Draws) -> Evaluate:
    return lambda _: {Cell(): Answer(others=values)}


class _Courses:
    def __init__(self, population: Population) -> None:
        self.population, self.times = population, np.array(population.times)

    def at(self, course: Course, t: Floats) -> Floats:
        return np.interp(t, self.times, np.broadcast_to(course, self.times.shape))

    def integral(self, course: Course, t: Floats) -> Floats:
        """Integrates from the start to t. Trapezoids are exact, since a course is linear between times."""
        heights = self.at(course, self.times)
        so_far = np.append(0, np.cumsum(np.diff(self.times) * (heights[1:] + heights[:-1]) / 2))
        last = np.searchsorted(self.times, t, "right") - 1
        return so_far[last] + (t - self.times[last]) * (heights[last] + self.at(course, t)) / 2

    def people(self, t: Floats) -> tuple[Floats, Floats]:
        """Returns the unexposed and the exposed who are at risk."""
        p = self.population
        size, share = self.at(p.size, t), self.at(p.exposed, t)
        left = [
            np.exp(-self.integral(rate, t)) if p.closed else 1 for rate in (p.rate_reference, p.rate_exposed)
        ]
        return size * (1 - share) * left[0], size * share * left[1]

    def quadrature(self) -> tuple[Floats, Floats]:
        """Returns gauss-Legendre nodes and weights, on 100 steps between each pair of times."""
        nodes, weights = np.polynomial.legendre.leggauss(12)
        edges = np.unique([np.linspace(start, end, 101) for start, end in pairwise(self.times)])
        half = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def _expected(name: str, population: Population) -> dict[str, Limits]:
    courses, rates = _Courses(population), (population.rate_reference, population.rate_exposed)
    end = courses.times[-1:]
    totals = np.concatenate([courses.integral(rate, end) for rate in rates])
    if totals.max() > _LARGEST_CUMULATIVE_RATE:
        message = (
            f"the rates add up to {totals.max():,.0f} events a person. Give them per person and unit of time."
        )
        raise InputError(Problem(message, ("assumptions", name, "population")))
    t, dt = courses.quadrature()
    (unexposed, exposed), (rate0, rate1) = courses.people(t), (courses.at(rate, t) for rate in rates)
    share, rest = exposed / (exposed + unexposed), unexposed / (exposed + unexposed)
    a0, a1 = unexposed * rate0 * dt, exposed * rate1 * dt
    case_odds, risks, at_end = a1.sum() / a0.sum(), risk(totals), courses.people(end)
    points = {
        "odds_ratio_matched": a1 @ rest / (a0 @ share),
        "odds_ratio_unmatched": case_odds * ((a0 + a1) @ rest) / ((a0 + a1) @ share),
        "odds_ratio_person_time": case_odds * (unexposed @ dt) / (exposed @ dt),
        "odds_ratio_cumulative": case_odds * at_end[0][0] / at_end[1][0],
        "standardized_morbidity_ratio": a1.sum() / (exposed * rate0 @ dt),
        "risk_reference": risks[0],
        "risk_exposed": risks[1],
        "risk_ratio": risks[1] / risks[0],
        "risk_odds_ratio": np.expm1(totals[1]) / np.expm1(totals[0]),
    }
    # A ratio of two lines is monotone, so its extremes lie at the listed times.
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = courses.at(rates[1], courses.times) / courses.at(rates[0], courses.times)
    least, most = float(np.nanmin(ratios)), float(np.nanmax(ratios))
    return {
        "rate_ratio": Limits(least, least if np.isclose(least, most, rtol=1e-12, atol=0) else most),
        **{quantity: Limits(float(value), float(value)) for quantity, value in points.items()},
    }


DESIGN_CLASS = Scenario
